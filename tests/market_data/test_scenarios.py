import statistics
from itertools import pairwise
from math import exp, log, sqrt

import numpy as np
import pandas as pd
import pytest

from market_data import (
    DataWarning,
    InputError,
    Market,
    estimate_market,
    historical_scenarios,
    read_scenarios,
    simulate_scenarios,
    stress_scenarios,
)
from market_data.scenarios.table import scenario_points

MARKET = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5, 0.03, {"B": 0.05})


def walk(dates):
    steps = np.random.default_rng(1).normal(0, 0.01, (len(dates), 2))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index=dates, columns=["A", "B"])


def log_returns(closes):
    return [log(later / earlier) for earlier, later in pairwise(closes)]


def test_simulated_spots_have_the_markets_forwards_and_covariance():
    market = MARKET.replace(vols={"A": 0.2, "B": {1: 0.3, 2: sqrt(0.125)}})  # forward vols of 30%, then 40%
    spots = simulate_scenarios(market, 2.0, 400_000)
    assert spots.mean().tolist() == pytest.approx([100 * exp(0.06), 80 * exp(-0.04)], rel=3e-3)
    cross = 0.5 * 0.2 * (0.3 + 0.4)
    assert np.log(spots).cov().to_numpy() == pytest.approx(
        np.array([[0.08, cross], [cross, 0.25]]), rel=0.015
    )


def test_a_seed_fixes_the_scenarios_and_more_of_them_keep_the_first():
    few = simulate_scenarios(MARKET, 0.1, 10, seed=3)
    assert np.allclose(simulate_scenarios(MARKET, 0.1, 1000, seed=3)[:10], few, rtol=1e-14)
    assert not np.allclose(simulate_scenarios(MARKET, 0.1, 10, seed=4), few)


def test_a_correlation_of_one_moves_assets_together():
    spots = simulate_scenarios(Market(dict.fromkeys("ABC", 1), dict.fromkeys("ABC", 0.2), 1), 1, 50)
    assert spots["A"].tolist() == pytest.approx(spots["C"].tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("horizon", "n", "message"),
    [
        (-1, 5, "negative"),
        (np.nan, 5, "finite"),
        (1, 0, "at least 1"),
        (1, 2.5, "whole"),
        (1, 10**12, "limit"),
    ],
)
def test_a_bad_simulation_is_refused(horizon, n, message):
    with pytest.raises(InputError, match=message):
        simulate_scenarios(MARKET, horizon, n)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"A": [1.0]}, "no column for 'B'"),
        ({"A": [1, 2], "B": [1, np.nan]}, "row 1, column 'B'"),
        ({"A": [1, -2], "B": [1, 1]}, "row 1, column 'A'"),
        ({"A": [1], "B": ["x"]}, "row 0, column 'B'"),
        ({"A": [1], "B": [1], "vol:a": [0.1]}, "Did you mean 'vol:A'"),
        ({"A": [1], "B": [1], "vol:A": [10]}, "must be a decimal"),
    ],
)
def test_a_bad_scenario_table_is_refused_with_its_row(columns, message):
    with pytest.raises(InputError, match=message):
        scenario_points(pd.DataFrame(columns), ["A", "B"])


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


def test_a_named_asset_overrides_the_star():
    table = stress_scenarios(MARKET, {"crash": {"A": -0.4, "*": -0.2, "vol:*": 0.1}, "rally": {"B": 0.5}})
    assert table.loc["crash"].to_dict() == {"A": 60, "B": 64, "vol:A": 0.1, "vol:B": 0.1}
    assert table.loc["rally"].to_dict() == {"A": 100, "B": 120, "vol:A": 0, "vol:B": 0}


def test_the_standard_ladders_leave_out_a_negative_vol():
    with pytest.warns(DataWarning, match="vol -5 points"):
        table = stress_scenarios(MARKET.replace(vols={"A": 0.04, "B": 0.3}))
    assert table.loc["spot -30%"].tolist() == pytest.approx([70, 56, 0, 0])
    assert table["vol:A"].min() == 0


@pytest.mark.parametrize(
    ("moves", "message"),
    [({"a": -0.1}, "Did you mean 'A'"), ({"*": -20}, "decimals"), ({"vol:A": -0.3}, "negative")],
)
def test_a_bad_shock_is_named(moves, message):
    with pytest.raises(InputError, match=f"shock 'x': .*{message}"):
        stress_scenarios(MARKET, {"x": moves})


@pytest.mark.parametrize(
    ("kind", "rows"),
    [
        ("spots", "007;40;110,0;5%\nNA;80;90;-1,5%"),
        ("returns", "007;(50%);10%;0,05\nNA;0;-10%;-0,015"),
        ("log_returns", f"007;{log(0.5)};{log(1.1)};5%\nNA;0;{log(0.9)};-1.5%"),
    ],
)
def test_each_kind_of_scenario_file_gives_spots(saved, kind, rows):
    table = read_scenarios(saved(f"My scenarios\n\nScenario; b ;A;Vol: A\n{rows}"), MARKET, kind=kind)
    assert (list(table.index), list(table.columns)) == (["007", "NA"], ["A", "B", "vol:A"])
    assert table.to_numpy() == pytest.approx(np.array([[110, 40, 0.05], [90, 80, -0.015]]))


def test_scenarios_written_by_pandas_read_back_exactly(tmp_path):
    scenarios = simulate_scenarios(MARKET, 0.1, 300)
    scenarios.to_csv(tmp_path / "s.csv")
    scenarios.to_parquet(tmp_path / "s.parquet")
    for name in ("s.csv", "s.parquet"):
        assert read_scenarios(tmp_path / name, MARKET, kind="spots").equals(scenarios)


def test_a_totals_row_is_no_scenario(saved):
    with pytest.warns(DataWarning, match="left out row 4, 'Total'"):
        assert (
            len(read_scenarios(saved("name,A,B\nx,99,81\ny,98,79\nTotal,197,160"), MARKET, kind="spots")) == 2
        )


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("A,B\n0.01,-0.02", "spots", "row 2, column 'B'.*--kind"),
        ("A,B\n101,79", "returns", "--kind"),
        ("A,B\n1%,2%", "spots", "percentage"),
        ("A,B\n1%,2%\n2,1%", "returns", "row 3, column 'A': '2' has no % sign"),
        ("A,B\n101,79\n102", "spots", "row 3, column 'B'"),
        ("A,B\n1,101,79", "spots", "under no header"),
        ("A,BB\n101,79", "spots", "no column for 'B'. Did you mean 'BB'"),
        ("A,B,A\n1,2,3", "spots", "more than one column"),
        ("A,B,vol_A\n101,79,0.1", "spots", "write vol:NAME"),
        ("A,B,vol:A\n101,79,5", "spots", "write 5%"),
        ("A,B\n101,79", "prices", "kind must be"),
    ],
)
@pytest.mark.filterwarnings("ignore::market_data.DataWarning")
def test_a_scenario_file_that_would_mislead_is_refused(saved, text, kind, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(saved(text), MARKET, kind=kind)
