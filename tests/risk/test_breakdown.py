"""Whose risk it is, and what a trade adds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from market_data import InputError
from pricer.risk import IncompleteRunError, _ledger, _position, revalue
from products import Stock, WorstOfPut
from tests.risk.books import BOOK, GEOMETRIC, MARKET, PUT, exact_geometric, exact_put, ten_days

SCENARIOS = ten_days(1000)
TAGGED = {
    "put": replace(PUT, tags={"desk": "EQ1", "counterparty": "X"}),
    "geometric": replace(GEOMETRIC, tags={"desk": "EQ2"}),
    "shares": Stock(assets=["A"], notional=300, tags={"desk": "EQ1"}),
    "more": Stock(assets=["C"], notional=-50),
}
EXACT = {
    "EQ1": exact_put(SCENARIOS["A"]) - exact_put(100) + 300 * (SCENARIOS["A"] - 100),
    "EQ2": exact_geometric(SCENARIOS["A"], SCENARIOS["B"]) - exact_geometric(100, 80),
    "(none)": -50 * (SCENARIOS["C"] - 40),
}


@pytest.fixture(scope="module", params=["kept", "tiled", "surface"])
def run_of(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "tiled":
            patch.setattr(_ledger, "MOST_KEPT_PRICES", 0)
        method = "surface" if request.param == "surface" else "mc"
        yield lambda book: revalue(book, MARKET, SCENARIOS, atol=5, method=method)


@pytest.fixture(scope="module")
def run(run_of):
    return run_of(TAGGED)


@pytest.fixture
def priced(monkeypatch):
    """The types of the products that are valued from here on."""
    seen, real = set(), _position.valuation

    def valuation(product, *arguments, **settings):
        seen.add(type(product).__name__)
        return real(product, *arguments, **settings)

    monkeypatch.setattr(_position, "valuation", valuation)
    return seen


def test_each_groups_figures_are_those_of_its_closed_form(run):
    table, tail = run.by("desk"), sum(EXACT.values()).nsmallest(25).index
    assert list(table.index) == list(EXACT) and list(table) == ["value", "var", "es", "contribution"]
    values = exact_put(100) + 30_000, exact_geometric(100, 80), -2000
    for value, (desk, pnl) in zip(values, EXACT.items(), strict=True):
        expected = value, -pnl.nsmallest(10).max(), -pnl.nsmallest(25).mean(), -pnl[tail].mean()
        np.testing.assert_allclose(table.loc[desk], expected, atol=5)
    assert table["contribution"].sum() == pytest.approx(run.es())
    with pytest.raises(InputError, match="no trade.*'Desk'.*Did you mean 'desk'"):
        run.by("Desk")


def test_contributions_by_asset_are_each_assets_own_loss_and_half_of_the_joint_one(run):
    a, b, c = SCENARIOS.loc[run.pnl.nsmallest(25).index].to_numpy().T
    from_b = (
        exact_geometric(100, b) - exact_geometric(100, 80) + exact_geometric(a, b) - exact_geometric(a, 80)
    ) / 2
    parts = run.contributions_by_asset()
    assert list(parts.index) == ["A", "B", "C"] and parts.sum() == pytest.approx(run.es())
    np.testing.assert_allclose(parts[["B", "C"]], [-from_b.mean(), 50 * (c - 40).mean()], atol=5)


@pytest.mark.slow
def test_ageing_and_rates_have_contributions_of_their_own():
    scenarios = ten_days(20_000).assign(rate=np.linspace(0, 0.01, 20_000))
    run = revalue({"put": PUT}, MARKET, scenarios, elapsed=0.1, method="mc")
    parts = run.contributions_by_asset()
    assert list(parts.index) == ["A", "rate", "time"] and parts.sum() == pytest.approx(run.es())
    assert parts["time"] == pytest.approx(exact_put(100) - exact_put(100, years=0.9), abs=10)


def test_added_trades_alone_are_priced_and_give_a_fresh_runs_figures(run_of, run, priced):
    before = run.pnl
    more = run.with_trades({"call": BOOK["call"]})
    assert priced == {"BasketCall"}
    fresh = run_of(TAGGED | {"call": BOOK["call"]})
    np.testing.assert_allclose(more.pnl, fresh.pnl, atol=1e-6)
    assert more.var_error() == pytest.approx(fresh.var_error(), rel=1e-3)
    assert more.evidence.worst.index.equals(fresh.evidence.worst.index)
    assert list(more.trades.index) == [*TAGGED, "call"] and list(run.trades.index) == list(TAGGED)
    pd.testing.assert_series_equal(run.pnl, before)


def test_trades_are_taken_out_without_pricing_the_rest(run, priced):
    fewer = run.without(["geometric", "more"])
    assert priced <= {"GeometricBasketPut", "Stock"}
    np.testing.assert_allclose(fewer.pnl, EXACT["EQ1"], atol=5)
    assert fewer.var() == pytest.approx(run.by("desk").at["EQ1", "var"])
    assert list(run.without("put").book) == ["geometric", "shares", "more"]


@pytest.mark.parametrize("method", ["surface", "mc"])
def test_an_opposite_that_is_added_later_cancels_a_refined_trade(method):
    run = revalue({"worst": BOOK["worst"]}, MARKET, SCENARIOS, accuracy=2e-3, method=method)
    half = replace(BOOK["worst"], notional=5e4)
    assert run.with_trades({"one": half, "two": half}).pnl.abs().max() < 1e-6


def test_bad_ids_are_refused_by_name(run):
    with pytest.raises(InputError, match="already has 'put'"):
        run.with_trades({"put": PUT})
    with pytest.raises(InputError, match="no trade 'putt'. Did you mean 'put'"):
        run.without(["putt"])
    with pytest.raises(InputError, match="no priced trade"):
        run.without(TAGGED)


def test_an_added_trade_that_fails_is_named_and_can_be_taken_out(run):
    more = run.with_trades({"stray": WorstOfPut(assets=["Z"], strike=90, maturity=1)})
    with pytest.raises(IncompleteRunError, match="stray"):
        more.by("desk")
    assert more.without("stray").var() == run.var()
