import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

from market_data import DataWarning, InputError, Market, estimate_market, historical_scenarios, read_history
from market_data.closes import warn_of_restated

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")

DAYS, ROW = pd.bdate_range("2025-01-06", periods=250, name="Date"), np.arange(250)
STEPS = np.random.default_rng(5).normal(0, 0.01, (250, 2))
STEPS[150, 1] = 0.025
CLEAN = pd.DataFrame(100 * np.exp(STEPS.cumsum(axis=0)), DAYS, ["A", "B"])
MARKET = Market({"A": 100, "B": 100}, {"A": 0.2, "B": 0.2}, 0.3)
B = CLEAN["B"]


def said(use, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use(*arguments)
    return [str(warning.message) for warning in caught]


@pytest.fixture(params=["estimate", "scenarios", "file"])
def use(request, saved):
    return {
        "estimate": estimate_market,
        "scenarios": lambda history: historical_scenarios(history, MARKET),
        "file": lambda history: read_history(saved(history.to_csv())),
    }[request.param]


@pytest.mark.parametrize("ratio", [5 / 4, 4 / 3, 3 / 2, 2, 3, 10, 2 / 3, 1 / 8])
def test_a_split_is_named_with_its_day(use, ratio):
    with pytest.warns(DataWarning, match=r"like a split.*: 'B' \(2025-08-04: [^,]*$"):
        use(CLEAN.assign(B=B / np.where(ROW < 150, 1, ratio)))


@pytest.mark.parametrize(
    ("closes", "message"),
    [
        (B.mask(ROW > 210).ffill(), r"frozen.*'B' \(2025-10-27 to 2025-12-19"),
        (B.mask((ROW > 100) & (ROW < 106)).ffill(), r"frozen.*'B' \(2025-05-26 to 2025-06-02"),
        (B * np.where(ROW == 150, 1.3, 1), r"bad print.*'B' \(2025-08-04"),
    ],
)
def test_other_flaws_are_named_as_what_they_are(use, closes, message):
    with pytest.warns(DataWarning, match=message):
        use(CLEAN.assign(B=closes))


def test_pounds_among_pence_are_no_split(saved):
    [message] = said(read_history, saved(CLEAN.assign(B=B / np.where(ROW == 150, 100, 1)).to_csv()))
    assert "'B' (2025-08-04, a hundred times smaller" in message and "split" not in message


def test_clean_closes_a_shared_crash_and_filled_weekends_pass(use):
    assert said(use, CLEAN) == []
    assert said(use, CLEAN.div(np.where(ROW < 150, 1, 4 / 3), axis=0)) == []
    assert said(use, CLEAN.asfreq("D").ffill()) == []


def test_a_flaw_before_the_window_is_not_named():
    split = CLEAN.assign(B=B / np.where(ROW < 150, 1, 2))
    assert said(historical_scenarios, split, MARKET, 1, 99) == said(estimate_market, split, 0, 99) == []
    assert said(historical_scenarios, split, MARKET, 1, 100)


def test_penny_stocks_do_not_bury_a_split():
    pennies = {f"P{i}": np.random.default_rng(i).choice([0.01, 0.02], 250, p=[0.9, 0.1]) for i in range(15)}
    history = CLEAN.assign(**pennies, Z=B / np.where(ROW < 150, 1, 2))
    ticks, split = said(historical_scenarios, history, Market(*[dict.fromkeys(history, 1)] * 2, 0))
    assert "one tick" in ticks and split.count("'") == 2 and "'Z'" in split


@pytest.mark.slow
def test_thirty_years_of_real_crashes_give_a_few_lines():
    datasets = pytest.importorskip("skfolio.datasets")
    closes = datasets.load_sp500_dataset()
    assert len(said(estimate_market, closes)) <= 2
    assert said(estimate_market, closes["2018":]) == said(estimate_market, datasets.load_sp500_index()) == []


def test_closes_on_another_basis_than_the_initial_levels_are_named():
    levels, start = CLEAN.iloc[0].to_dict(), dt.date(2025, 1, 6)
    assert said(warn_of_restated, CLEAN * 1.01, levels, start) == []
    assert said(warn_of_restated, CLEAN[100:] * 0.8, levels, start) == []
    for closes in (CLEAN.assign(B=B * 0.9), CLEAN.assign(B=B / 2)[10:]):
        with pytest.warns(DataWarning, match=r"initial levels: 'B' [^']*restated"):
            warn_of_restated(closes, levels, start)


def test_columns_that_share_no_dates_are_named():
    history = CLEAN.assign(OLD=B.where(ROW < 50), NEW=B.where(ROW > 90))
    with pytest.raises(InputError, match=r"'OLD' and 'NEW' share no dates.*drop\(columns=\['OLD'\]\)"):
        estimate_market(history)


def test_nothing_after_as_of_is_used():
    future = CLEAN.mul(np.where(ROW > 200, 3, 1), axis=0)
    day = DAYS[200]
    assert estimate_market(future, window=60, as_of=day) == estimate_market(CLEAN[:201], window=60)
    with pytest.warns(DataWarning, match="49 date.*after as_of"):
        scenarios = historical_scenarios(future, MARKET.replace(as_of=day), window=60)
    assert scenarios.to_numpy() == pytest.approx(100 * np.exp(STEPS[141:201]))
    with pytest.raises(InputError, match="starts on 2025-01-06, after as_of"):
        historical_scenarios(CLEAN, MARKET.replace(as_of="2024-12-31"))
