import statistics
from itertools import pairwise
from math import log, sqrt

import numpy as np
import pandas as pd
import pytest

from market_data import (
    DataWarning,
    InputError,
    Market,
    estimate_market,
    historical_scenarios,
)

MARKET = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5, 0.03, {"B": 0.05})


def walk(dates):
    steps = np.random.default_rng(1).normal(0, 0.01, (len(dates), 2))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index=dates, columns=["A", "B"])


def log_returns(closes):
    return [log(later / earlier) for earlier, later in pairwise(closes)]


@pytest.mark.parametrize(("frequency", "per_year"), [("B", 252), ("D", 365), ("W-FRI", 52), ("ME", 12)])
def test_estimates_are_annualised_by_the_historys_frequency(frequency, per_year):
    history = walk(pd.date_range("2020-01-06", periods=80, freq=frequency))
    market = estimate_market(history.iloc[::-1], rate=0.02, window=60)
    a, b = (log_returns(history[asset][-61:]) for asset in "AB")
    assert market.vols["A"] == pytest.approx(statistics.stdev(a) * sqrt(per_year))
    assert market.correlation.at["A", "B"] == pytest.approx(statistics.correlation(a, b))
    assert (market.spots["B"], market.as_of) == (history["B"].iloc[-1], history.index[-1].date())


def test_a_late_listing_shortens_the_correlation_but_not_the_other_vol():
    history = walk(pd.bdate_range("2020-01-06", periods=80))
    history.iloc[:30, 1] = np.nan
    with pytest.warns(DataWarning, match=r"left 30 of 80 dates out of the correlation.*'B' \(30\)"):
        market = estimate_market(history)
    a, b = log_returns(history["A"]), log_returns(history["B"][30:])
    assert market.vols["A"] == pytest.approx(statistics.stdev(a) * sqrt(252))
    assert market.correlation.at["A", "B"] == pytest.approx(statistics.correlation(a[30:], b))


def test_no_return_spans_a_long_gap():
    history = walk(pd.bdate_range("2020-01-06", periods=100))
    history = history.drop(history.index[40:60])
    with pytest.warns(DataWarning, match="gap before 2020-03-30"):
        vol = estimate_market(history).vols["A"]
    with pytest.warns(DataWarning, match="gap before 2020-03-30"):
        assert len(historical_scenarios(history, MARKET, days=5)) == 2 * (40 - 5)
    returns = log_returns(history["A"][:40]) + log_returns(history["A"][40:])
    assert vol == pytest.approx(statistics.stdev(returns) * sqrt(252))


@pytest.mark.filterwarnings("ignore:a jump")
def test_historical_scenarios_apply_past_returns_to_todays_spots_and_fill_nothing():
    dates = pd.bdate_range("2024-01-08", periods=4)
    history = pd.DataFrame({"B": [10, 11, np.nan, 22], "A": [50, 40, 45, 50], "other": np.nan}, index=dates)
    with pytest.warns(DataWarning, match="left 1 of 4 dates out"):
        scenarios = historical_scenarios(history, MARKET)
    assert list(scenarios.index) == [dates[1], dates[3]]
    assert scenarios.to_numpy() == pytest.approx(np.array([[80, 88], [125, 160]]))
    latest = historical_scenarios(history.fillna(11), MARKET, days=2, window=1)
    assert latest.to_numpy() == pytest.approx(np.array([[125, 160]]))


def test_a_history_that_cannot_serve_is_refused():
    history = walk(pd.bdate_range("2020-01-06", periods=30))
    for bad, window, message in [
        (history, 30, "only 29 returns"),
        (history[["A"]], None, "no asset 'B'"),
        (history.reset_index(drop=True), None, "date as the index"),
        (pd.concat([history, history]), None, "more than one row for 2020-01-06"),
        (history - 100, None, "must be above zero"),
    ]:
        with pytest.raises(InputError, match=message):
            historical_scenarios(bad, MARKET, window=window)
