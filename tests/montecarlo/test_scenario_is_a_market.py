"""Every short cut against the price in `market.under(scenario)`, on the same draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import Currency, Market
from pricer.montecarlo import decided_today, valuation
from products import Autocallable, BasketCall, WorstOfBarrierPut, WorstOfPut
from tests.montecarlo.formulas import flat_market, stulz_worst_of_put
from tests.montecarlo.trades import MARKET, ON, PHOENIX

DOLLAR = Currency(fx=0.9, rate=0.05, vol=0.12, correlations={"A": 0.3, "B": -0.4, "C": 0.1})
DESK = MARKET.replace(
    currency="EUR",
    foreign={"USD": DOLLAR},
    asset_currencies={"B": "USD"},
    dividends={"A": {0.02: 1.0, 0.3: 2.0, 1.3: 2.0}},
)
TRADES = {
    "daily note": replace(PHOENIX, monitoring="daily", funding_spread=0.01),
    "note in dollars": replace(PHOENIX, currency="USD"),
    "continuous put": WorstOfBarrierPut(**ON, strike=1, maturity=1, knock_in=0.7, monitoring="continuous"),
    "call": BasketCall(**ON, strike=0.95, maturity=2),
}
RANGES = {
    "A": (75, 115),
    "B": (40, 62),
    "C": (140, 220),
    "vol:A": (-0.04, 0.12),
    "vol:B": (-0.04, 0.12),
    "rate": (-0.01, 0.015),
    "rate:USD": (-0.005, 0.005),
    "correlation": (-0.3, 0.6),
    "fx:USD": (0.8, 1.0),
}


def scenarios(columns, count=40):
    rng = np.random.default_rng(0)
    return pd.DataFrame({name: rng.uniform(*RANGES[name], count) for name in columns})


@pytest.mark.parametrize("columns", [list(RANGES)[:5], list(RANGES)], ids=["spots and vols", "all factors"])
@pytest.mark.parametrize("name", TRADES)
def test_a_table_of_scenarios_equals_each_ones_market(name, columns):
    table = scenarios(columns)
    found = pricer.price_at(TRADES[name], DESK, table, paths=2**14, elapsed=0.04)
    for row in range(0, len(table), 8):
        alone = pricer.price(TRADES[name], DESK.under(table.iloc[row]), paths=2**16, elapsed=0.04, seed=1)
        assert found.value[row] == pytest.approx(
            alone.value, abs=4 * np.hypot(alone.stderr, found.stderr[row])
        )


@pytest.mark.parametrize("shift", [-1.0, -0.4, 0.3, 0.97, 1.0])
def test_correlation_between_its_nodes_matches_stulz(shift):
    market = flat_market([100, 90], [0.3, 0.2], 0.5, 0.03)
    table = pd.DataFrame(
        {"A": 100.0, "B": 90.0, "correlation": [shift, *np.linspace(-1, 1, 30)], "rate": 0.0}
    )
    table["rate"] = np.linspace(0.02, -0.02, len(table))
    found = pricer.price_at(WorstOfPut(assets=["A", "B"], strike=100, maturity=1), market, table, paths=2**16)
    correlation = min(0.5 + 0.5 * shift, 1 - 1e-9)
    exact = stulz_worst_of_put([100, 90], [0.3, 0.2], correlation, 0.05, 100)
    assert found.value[0] == pytest.approx(exact, abs=0.01)


def test_the_tables_bias_is_measured_and_bounds_what_it_does_to_a_price():
    note, table = TRADES["daily note"], scenarios(list(RANGES)[:5], 24)
    box = table.min().to_numpy(), table.max().to_numpy()
    tabled = valuation(note, DESK, axes=list(table), box=box, paths=2**15)
    apart = [pricer.price(note, DESK.under(row), paths=2**15).value for _, row in table.iterrows()]
    assert 0 < tabled.bias < 0.01
    assert abs(np.mean(tabled(table.to_numpy()) - apart)) < tabled.bias + 0.003


def test_inside_a_box_a_value_does_not_depend_on_the_other_points_and_outside_it_is_still_right():
    table = scenarios(list(RANGES)[:5]).to_numpy()
    settings = {"axes": list(RANGES)[:5], "paths": 2**12}
    boxed = valuation(TRADES["daily note"], DESK, box=(table.min(axis=0), table.max(axis=0)), **settings)
    far = np.array([[40, 50, 200, 0.5, -0.15]])
    together = boxed(np.vstack([table, far]))
    np.testing.assert_allclose(together[:3], boxed(table[:3]), rtol=1e-12)
    np.testing.assert_allclose(
        together[-1:], valuation(TRADES["daily note"], DESK, **settings)(far), rtol=1e-12
    )


def test_direct_prices_take_every_close_and_agree():
    table = scenarios(RANGES, 6).drop(columns="fx:USD")
    direct = valuation(TRADES["daily note"], DESK, axes=list(table), paths=2**13, direct=True, seed=3)
    assert direct.trade.timeline.steps >= 504
    apart, tabled = direct.estimate(table.to_numpy()), pricer.price_at(TRADES["daily note"], DESK, table)
    assert (abs(apart.value - tabled.value) < 4 * np.hypot(apart.stderr, tabled.stderr)).all()


@pytest.mark.parametrize(("spot", "decided"), [(69, True), (71, False)])
def test_only_what_is_decided_ties_an_aged_trade_to_todays_spots(spot, decided):
    market = Market({"A": spot}, {"A": 0.3})
    terms = {"assets": ["A"], "initial_levels": [100], "coupon": 0.02, "knock_in": 0.7, "coupon_barrier": 0.8}
    note = Autocallable(**terms, observations=[0.5, 1], autocall_levels=1, monitoring="daily")
    assert decided_today(note, market, 0.0) is None
    assert decided_today(note, market, 0.01) == ([spot / 100] if decided else None)
    assert decided_today(replace(note, observations=[0, 1]), market, 0.01) == [spot / 100]


def test_aligned_draws_cancel_between_a_barrier_put_and_its_plain_hedge():
    terms = ON | {"strike": 1, "maturity": 1}
    puts = WorstOfBarrierPut(**terms, knock_in=0.99, monitoring="daily"), WorstOfPut(**terms)
    spots = np.array([list(MARKET.spots.values())])
    barrier, plain = (valuation(put, MARKET, paths=2**12, aligned=True).replicates(spots) for put in puts)
    assert (barrier - plain).std() < plain.std() / 10
    expected = pricer.price(puts[1], MARKET)
    assert plain.mean() == pytest.approx(expected.value, abs=plain.std(ddof=1) + 4 * expected.stderr)
