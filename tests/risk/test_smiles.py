"""A live quanto note with cash dividends and smiles, through a run, its surface and its cache."""

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import Currency, Market
from products import Autocallable
from tests.market_data.smiles import skew

ELAPSED = 10 / 365
NOTE = Autocallable(
    assets=["A", "B"],
    initial_levels=[110, 52],
    notional=100,
    start="2025-12-10",
    observations=pd.date_range("2026-03-10", periods=4, freq="91D"),
    autocall_levels=1.0,
    coupon=0.02,
    coupon_barrier=0.7,
    knock_in=0.6,
    monitoring="daily",
    knocked_in=False,
)


def market_of(sticky):
    smile = skew(0.25, 0.02, eta=0.7)
    return Market(
        {"A": 100, "B": 50},
        {"A": smile.by_strike(100) if sticky == "strike" else smile, "B": 0.3},
        0.5,
        0.02,
        as_of="2026-02-02",
        dividends={"A": {"2026-02-05": 1, "2026-08-05": 2}},
        currency="EUR",
        foreign={"USD": Currency(fx=0.9, rate=0.04, vol=0.1, correlations={"A": -0.3})},
        asset_currencies={"A": "USD"},
    )


def scenarios():
    moves = np.random.default_rng(0).uniform(-0.25, 0.08, (200, 2))
    moves[0] = -0.25
    return pd.DataFrame(
        {"A": 100 * (1 + moves[:, 0]), "B": 50 * (1 + moves[:, 1]), "vol:A": -0.48 * moves[:, 0]}
    )


@pytest.mark.slow
@pytest.mark.parametrize("sticky", ["moneyness", "strike"])
@pytest.mark.parametrize("method", ["mc", "surface"])
def test_a_runs_pnl_is_the_price_in_each_scenarios_market(sticky, method, tmp_path):
    market, table, atol = market_of(sticky), scenarios(), 0.3
    settings = {"elapsed": ELAPSED, "atol": atol, "method": method, "cache": tmp_path}
    run = pricer.revalue({"note": NOTE}, market, table, **settings)
    assert run.trades.loc["note", "model"] == "local vol"
    assert run.trades.loc["note", "within_tolerance"]
    today = pricer.price(NOTE, market).value
    for row in range(4):
        later = pricer.price(NOTE, market.under(table.iloc[row]), elapsed=ELAPSED)
        assert run.pnl.iloc[row] == pytest.approx(later.value - today, abs=atol)
    if method == "surface":
        stored = set(tmp_path.glob("*.npz"))
        pricer.revalue({"note": NOTE}, market_of(sticky), table, **settings)
        assert set(tmp_path.glob("*.npz")) == stored
        other = market_of("strike" if sticky == "moneyness" else "moneyness")
        pricer.revalue({"note": NOTE}, other, table, **settings)
        assert set(tmp_path.glob("*.npz")) > stored
