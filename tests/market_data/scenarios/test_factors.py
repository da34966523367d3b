"""Rates, correlation and exchange rates, in every source of scenarios."""

from math import exp, log, sqrt

import numpy as np
import pandas as pd
import pytest

from market_data import (
    Currency,
    DataWarning,
    InputError,
    Market,
    Smile,
    historical_scenarios,
    read_scenarios,
    simulate_scenarios,
    stress_scenarios,
)
from market_data.scenarios.table import axis_points, neutral_axes, trade_axes

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")

USD = Currency(fx=0.8, rate=0.06, vol=0.1, correlations={"A": 0.2, "B": -0.4})
PLAIN = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5, 0.01)
MARKET = PLAIN.replace(currency="EUR", foreign={"USD": USD}, asset_currencies={"B": "USD"})
DAYS = pd.bdate_range("2025-01-06", periods=4)
CLOSES = pd.DataFrame({"A": [50, 51, 50, 52], "B": [10, 10.5, 10, 11]}, DAYS)


def test_a_trade_has_the_axes_that_can_move_it():
    assert list(neutral_axes(MARKET, ["B", "A"])) == [
        "B",
        "A",
        "vol:B",
        "vol:A",
        "rate",
        "rate:USD",
        "correlation",
    ]
    assert neutral_axes(MARKET, ["B"], "USD") == {"B": 80, "vol:B": 0, "rate:USD": 0, "fx:USD": 0.8}
    table = pd.DataFrame({"fx:USD": [0.7], "rate:USD": [0.0], "rate": [0.01], "A": [90], "other": [1]})
    assert list(trade_axes(table, MARKET, ["A"], "USD")) == ["A", "rate", "fx:USD"]
    assert axis_points(table.drop(columns="fx:USD"), MARKET, ["A", "vol:A", "fx:USD"]).tolist() == [
        [90, 0, 0.8]
    ]


def test_an_asset_called_rate_keeps_its_column(saved):
    market = Market({"rate": 50, "FX": 5}, {"rate": 0.2, "FX": 0.2}, 0)
    table = stress_scenarios(market, {"x": {"rate": -0.5}})
    assert table.to_dict("list") == {"rate": [25], "FX": [5]}
    assert trade_axes(table, market, ["FX"]) == {"FX": 5}
    assert list(read_scenarios(saved("rate,FX\n49,5"), market, kind="spots", assets=["FX"])) == ["FX"]


@pytest.mark.parametrize(
    "name", ["rates", "rate_shift", "corr", "corelation", "fx_usd", "fx:UDS", "USD fx", "rate:EUR"]
)
def test_a_misspelt_factor_is_refused_everywhere(saved, name):
    table = pd.DataFrame({"A": [100], "B": [80], name: [0.01]})
    with pytest.raises(InputError, match=name):
        trade_axes(table, MARKET, ["A"])
    with pytest.raises(InputError, match=name):
        read_scenarios(saved(table.to_csv(index=False)), MARKET, kind="spots")
    with pytest.raises(InputError, match=name):
        stress_scenarios(MARKET, {"x": {name: 0.01}})


@pytest.mark.parametrize(
    ("name", "value"), [("rate", 0.5), ("rate:USD", -1.0), ("correlation", 1.5), ("fx:USD", -1.0)]
)
def test_a_factor_out_of_range_is_refused_everywhere(saved, name, value):
    table = pd.DataFrame({"A": [100], "B": [80], name: [value]})
    with pytest.raises(InputError, match=f"row 0, column '{name}'"):
        trade_axes(table, MARKET, ["A", "B"], "USD")
    with pytest.raises(InputError, match=f"row 2, column '{name}'"):
        read_scenarios(saved(table.to_csv(index=False)), MARKET, kind="spots")
    with pytest.raises(InputError, match=f"shock 'x'.*{name}"):
        stress_scenarios(MARKET, {"x": {name: value}})


def test_a_file_and_a_stress_give_the_same_row(saved):
    right = {"A": 90, "B": 72, "rate": 0.01, "rate:USD": -0.005, "correlation": 0.5, "fx:USD": 0.88}
    shock = {"*": -0.1, "rate:*": 0.01, "rate:USD": -0.005, "correlation": 0.5, "fx:*": 0.1}
    header = "A,B,Rate,rate:USD,correlation,FX: USD\n"
    for table in (
        stress_scenarios(MARKET, {"x": shock}),
        read_scenarios(saved(header + "-10%,-10%,1%,-0.5%,0.5,10%"), MARKET, kind="returns"),
        read_scenarios(saved(header + "90,72,0.01,-0.005,0.5,0.88"), MARKET, kind="spots"),
    ):
        assert table.iloc[0].to_dict() == pytest.approx(right)


def test_each_step_of_a_ladder_moves_one_factor():
    table = stress_scenarios(MARKET)
    moved = table - pd.Series(neutral_axes(MARKET))
    for step, axis, size in [
        ("rate -100 bp", "rate", -0.01),
        ("rate:USD +50 bp", "rate:USD", 0.005),
        ("correlation +0.25", "correlation", 0.25),
        ("fx:USD -10%", "fx:USD", -0.08),
    ]:
        assert moved.loc[step][moved.loc[step] != 0].to_dict() == pytest.approx({axis: size})
    assert list(stress_scenarios(PLAIN, factors=True))[4:] == ["rate", "correlation"]


def test_a_shift_that_breaks_only_a_late_tenor_stays_in_the_ladder():
    assert "vol -5 points" in stress_scenarios(PLAIN.replace(vols={"A": {1: 0.2, 4: 0.101}, "B": 0.3})).index


def test_histories_of_vols_and_exchange_rates_give_their_columns():
    vols = pd.DataFrame({"B": [0.30, 0.27, np.nan, 0.35]}, DAYS)
    fx = pd.DataFrame({"USD": [0.80, 0.84, 0.9, 0.798]}, DAYS)
    with pytest.warns(DataWarning, match="left 1 of 4 dates out.*'vol:B'"):
        table = historical_scenarios(CLOSES, MARKET, vols=vols, fx=fx)
    assert list(table) == ["A", "B", "vol:B", "fx:USD"]
    right = [[102, 84, -0.03, 0.84], [100 * 52 / 51, 80 * 11 / 10.5, 0.08, 0.76]]
    assert table.to_numpy() == pytest.approx(np.array(right))


def test_histories_that_would_mislead_are_named():
    with pytest.raises(InputError, match="not percents"):
        historical_scenarios(CLOSES, MARKET, vols=CLOSES)
    with pytest.raises(InputError, match="no column for any of 'USD'"):
        historical_scenarios(CLOSES, MARKET, fx=pd.DataFrame({"EURUSD": 1.25}, DAYS))
    with pytest.warns(DataWarning, match="seems inverted"):
        historical_scenarios(CLOSES, MARKET, fx=pd.DataFrame({"USD": 1.25}, DAYS))
    with pytest.warns(DataWarning, match="ignored 'b'. Did you mean 'B'"):
        historical_scenarios(CLOSES, MARKET, vols=pd.DataFrame({"A": 0.2, "b": 0.2}, DAYS))


@pytest.mark.parametrize("days", [1, 5])
def test_filtering_scales_each_return_by_todays_vol_over_that_days(days):
    returns = np.random.default_rng(0).normal(size=500) * np.where(np.arange(500) < 450, 0.01, 0.03)
    history = pd.DataFrame(
        {"A": 100 * np.exp(np.r_[0, returns.cumsum()])}, pd.bdate_range("2020-01-06", periods=501)
    )
    variances = [1e-4]  # forgotten long before the window
    for move in returns:
        variances.append(0.94 * variances[-1] + 0.06 * move**2)
    scaled = [move * sqrt(variances[-1] / then) for move, then in zip(returns, variances, strict=False)]
    table = historical_scenarios(history, PLAIN.select("A"), days, 200, filtered=True)
    assert table["A"].tolist() == pytest.approx(
        [100 * exp(sum(scaled[end - days : end])) for end in range(301, 501)]
    )


def test_simulated_exchange_rates_have_the_markets_law():
    table = simulate_scenarios(MARKET.replace(dividends={"A": {0.5: 3}}), 2, 400_000)
    assert table["A"].mean() == pytest.approx(100 * exp(0.02) - 3 * exp(0.015), rel=2e-3)
    # A dollar deposit and a dollar share, both turned into euros, earn the euro's rate.
    assert table["fx:USD"].mean() * exp(0.12) == pytest.approx(0.8 * exp(0.02), rel=1e-3)
    assert (table["B"] * table["fx:USD"]).mean() == pytest.approx(64 * exp(0.02), rel=2e-3)
    logs = np.log(table)
    assert logs.corr()["fx:USD"].tolist() == pytest.approx([0.2, -0.4, 1], abs=0.005)
    assert logs["fx:USD"].std() == pytest.approx(0.1 * sqrt(2), rel=0.005)


def test_a_missing_or_impossible_fx_correlation_is_named():
    for correlations, message in [
        ({"A": 0.2}, "no correlation with 'B'"),
        ({"A": 0.9, "B": -0.9}, "do not fit"),
    ]:
        usd = Currency(fx=0.8, rate=0, vol=0.1, correlations=correlations)
        with pytest.warns(DataWarning, match=message):
            simulate_scenarios(MARKET.replace(foreign={"USD": usd}), 1, 10)


def test_a_smile_is_simulated_at_its_vol_at_the_money():
    smile = Smile(expiries=[1], moneyness=[0.8, 1, 1.2], vols=[[0.25, 0.2, 0.17]])
    logs = np.log(simulate_scenarios(Market({"A": 100}, {"A": smile}), 1, 200_000)["A"])
    assert (logs.mean(), logs.std()) == pytest.approx((log(100) - 0.02, 0.2), abs=2e-3)
