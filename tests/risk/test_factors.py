"""Rates, correlation and exchange rates in runs, with hedges and smiles. A scenario is a market."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import Currency, DataWarning, InputError, Market, Smile
from pricer.risk import revalue
from products import Autocallable, BasketPut, Forward, GeometricBasketPut, Put, Stock, WorstOfBarrierPut
from tests.risk.books import PUT, black_put, ten_days

MARKET = Market(
    {"A": 100.0, "B": 80.0, "J": 3000.0},
    {"A": 0.2, "B": 0.3, "J": 0.25},
    0.5,
    rate=0.03,
    currency="EUR",
    foreign={"JPY": Currency(fx=0.006, rate=0.01, vol=0.1)},
    asset_currencies={"J": "JPY"},
)
BOOK = {
    "basket": GeometricBasketPut(assets=["A", "B"], strike=90.0, maturity=1.0, notional=-2000),
    "yen": BasketPut(assets=["J"], strike=3000.0, maturity=1.0, notional=5000, currency="JPY"),
    "shares": Stock(assets=["J"], notional=1000),
}
TODAY = {
    "A": 100,
    "B": 80,
    "J": 3000,
    "vol:B": 0,
    "rate": 0,
    "rate:JPY": 0,
    "correlation": 0,
    "fx:JPY": 0.006,
}
SPREADS = [8, 6, 200, 0.03, 0.01, 0.01, 0.4, 0.0005]
SCENARIOS = pd.Series(TODAY) + pd.DataFrame(
    np.random.default_rng(0).uniform(-1, 1, (400, 8)) * SPREADS, columns=list(TODAY)
)


def book_value(row):
    rate, yen_rate, vol, shift = (
        0.03 + row["rate"],
        0.01 + row["rate:JPY"],
        0.3 + row["vol:B"],
        row["correlation"],
    )
    variance = (0.04 + vol**2 + 2 * (0.5 + 0.5 * shift) * 0.2 * vol) / 4
    forward = np.sqrt(row["A"] * row["B"]) * np.exp(rate - (0.04 + vol**2) / 4 + variance / 2)
    yen = 5000 * black_put(row["J"] * np.exp(yen_rate), 3000, 0.0625, np.exp(-yen_rate)) + 1000 * row["J"]
    return row["fx:JPY"] * yen - 2000 * black_put(forward, 90, variance, np.exp(-rate))


@pytest.mark.parametrize("method", ["mc", pytest.param("surface", marks=pytest.mark.slow)])
def test_every_factor_moves_the_pnl_and_the_evidence_as_the_closed_form_says(method, tmp_path):
    run = revalue(BOOK, MARKET, SCENARIOS, method=method, cache=tmp_path)
    exact = book_value(SCENARIOS) - book_value(TODAY)
    assert run.trades["method"].tolist() == [method, method, "formula"]
    assert run.trades["model"].tolist() == ["Black-Scholes", "Black-Scholes", "linear"]
    assert run.trades.at["yen", "tolerance"] == pytest.approx(5e-4 * 5000 * 3000 * 0.006)
    np.testing.assert_allclose(run.pnl, exact, atol=run.trades["tolerance"][:2].sum())
    worst = run.evidence.worst
    assert (abs(worst["full_revaluation"] - exact[worst.index]) <= 5 * worst["stderr"]).all()
    assert {"return:fx:JPY", "rate", "rate:JPY", "correlation"} < set(run.worst())
    if method == "surface":
        assert revalue(BOOK, MARKET, SCENARIOS, cache=tmp_path).trades["cached"].tolist() == [
            True,
            True,
            False,
        ]
        dearer = MARKET.replace(foreign={"JPY": Currency(fx=0.006, rate=0.010001, vol=0.1)})
        assert revalue(BOOK, dearer, SCENARIOS, cache=tmp_path).trades["cached"].tolist() == [
            True,
            False,
            False,
        ]


def test_the_ladders_take_every_factor():
    ladders = revalue(BOOK, MARKET, SCENARIOS[["A", "B", "J"]][:5], atol=5).ladders()
    assert list(ladders["factor"].unique()) == [
        "*",
        "vol:*",
        "A",
        "B",
        "J",
        "rate",
        "rate:JPY",
        "correlation",
        "fx:JPY",
    ]
    for factor, shock, pnl in ladders[ladders["factor"].isin(TODAY)].itertuples(index=False):
        moved = TODAY | {factor: TODAY[factor] * (1 + shock) or shock}
        assert pnl == pytest.approx(book_value(moved) - book_value(TODAY), abs=10)


def test_a_misspelt_factor_is_refused():
    with pytest.raises(InputError, match="fx:JYP"):
        revalue(BOOK, MARKET, SCENARIOS.rename(columns={"fx:JPY": "fx:JYP"}))


def test_a_shift_that_breaks_only_tenors_past_a_trades_life_does_not_refuse_it():
    market = Market({"A": 100}, {"A": {0.5: 0.3, 5.0: 0.11}})
    book = {"short": replace(PUT, maturity=0.25), "long": replace(PUT, maturity=3.0)}
    run = revalue(book, market, pd.DataFrame({"A": [100.0, 95], "vol:A": [-0.08, 0]}), atol=5)
    assert list(run.failures) == ["long"]
    exact = 1000 * (black_put(100, 100, 0.22**2 / 4, 1) - black_put(100, 100, 0.3**2 / 4, 1))
    assert run.trade_pnl("short")[0] == pytest.approx(exact, abs=5)
    assert run.without("long").ladders()["pnl"].notna().all()


def test_hedges_take_no_paths_and_no_surface(tmp_path):
    book = {
        "put": Put(assets=["A"], strike=100, maturity=1.0, notional=1000),
        "forward": Forward(assets=["B"], strike=70, maturity=2.0, notional=-10),
    }
    scenarios = ten_days(100_000)
    run = revalue(book, MARKET, scenarios, method="surface", cache=tmp_path)
    put = 1000 * black_put(np.append(100, scenarios["A"]) * np.exp(0.03), 100, 0.04, np.exp(-0.03))
    np.testing.assert_allclose(run.pnl, put[1:] - put[0] - 10 * (scenarios["B"] - 80), atol=1e-6)
    assert set(run.trades["method"]) == {"formula"} and not run.trades["paths"].any()
    assert run.var_error() == 0 and not run.warnings and not list(tmp_path.iterdir())


def test_an_american_hedge_draws_no_false_alarm():
    put = Put(assets=["A"], strike=100, maturity=1.0, notional=1000, american=True)
    run = revalue({"put": put}, MARKET, ten_days(300).assign(**{"vol:A": np.linspace(0, 0.05, 300)}))
    assert not run.warnings and run.evidence.max_difference < 1e-3 * run.es()


def test_what_todays_spots_decided_never_finds_another_states_surface(tmp_path):
    put = WorstOfBarrierPut(
        assets=["A"], strike=100, maturity=0.1, knock_in=90, monitoring="daily", start=0.0
    )
    scenarios = pd.DataFrame({"A": np.linspace(85, 100, 50)})
    for spot in (90.5, 89.5):
        market = Market({"A": spot}, {"A": 0.2})
        run = revalue(
            {"put": put}, market, scenarios, elapsed=0.02, rtol=5e-3, method="surface", cache=tmp_path
        )
        assert not run.trades["cached"].item()
    plain = black_put(scenarios["A"], 100, 0.04 * 0.08, 1) - black_put(89.5, 100, 0.04 * 0.1, 1)
    np.testing.assert_allclose(run.pnl, plain, atol=0.5)


def test_a_state_that_is_out_of_date_is_among_the_runs_warnings():
    put = WorstOfBarrierPut(
        assets=["A"], strike=100, maturity="2026-06-01", knock_in=70, monitoring="daily", start="2026-01-02",
        knocked_in=False, seasoned_on="2026-03-02",
    )  # fmt: skip
    with pytest.warns(DataWarning, match="Call seasoned again") as caught:
        run = revalue(
            {"put": put}, Market({"A": 100}, {"A": 0.2}, as_of="2026-03-09"), ten_days(5), rtol=0.01
        )
    assert sum("seasoned" in str(warning.message) for warning in caught) == 1
    assert any(sentence.startswith("Trade put") for sentence in run.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["strikes", "moneyness"])
def test_a_note_under_a_smile_is_its_price_in_each_scenarios_market_and_is_cached(rule, tmp_path):
    def market_with(skew):
        ratios = np.array([0.6, 0.8, 1.0, 1.2, 1.4])
        levels = {rule: ratios * (100 if rule == "strikes" else 1)}
        smile = Smile(expiries=[0.5, 1.0], vols=[0.22 - skew * np.log(ratios)] * 2, **levels)
        return Market({"A": 100.0, "B": 80.0}, {"A": smile, "B": 0.3}, 0.5, rate=0.03)

    note = Autocallable(
        assets=["A", "B"], initial_levels=[105, 85], observations=[0.5, 1.0], autocall_levels=1.0,
        coupon=0.04, coupon_barrier=0.8, knock_in=0.7, notional=-100,
    )  # fmt: skip
    market, scenarios = market_with(0.15), ten_days(400).assign(**{"vol:A": np.linspace(-0.02, 0.05, 400)})
    run = revalue({"note": note}, market, scenarios, method="surface", cache=tmp_path, atol=0.2)
    assert run.trades.loc["note", ["method", "model"]].tolist() == ["surface", "local vol"]
    today = pricer.price(note, market).value
    for row in (run.pnl.idxmin(), run.pnl.idxmax()):
        moved = pricer.price(note, market.under(scenarios.loc[row])).value
        assert run.pnl[row] == pytest.approx(moved - today, abs=0.2)
    again = [
        revalue({"note": note}, market_with(k), scenarios, cache=tmp_path, atol=0.2) for k in (0.15, 0.1501)
    ]
    assert [run.trades["cached"].item() for run in again] == [True, False]
