from dataclasses import replace

import numpy as np
import pytest

import pricer
from market_data import Market
from products import Coupon, IssuerCall, KnockIn, Note, Redemption
from tests.payoffs.lattice import callable_note, optimal_value

MARKET = Market({"A": 100}, {"A": 0.25}, rate=0.03)
SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("count", "correlation", "published"),
    [
        (2, 0.6, 98.243),
        (2, 0.1, 97.634),
        (5, 0.6, 94.872),
        (5, 0.1, 90.810),
        pytest.param(30, 0.6, 86.126, marks=SLOW),
        pytest.param(30, 0.1, 72.393, marks=SLOW),
    ],
)
def test_the_published_callable_convertibles(count, correlation, published):
    """Becker, Cheridito and Jentzen, "Deep optimal stopping", JMLR 20 (2019), table 3."""
    assets, months = [f"S{k}" for k in range(count)], np.arange(1, 13) / 12
    drop = {asset: {0.5: 5.0} for asset in assets}  # a twentieth of the forward
    market = Market(dict.fromkeys(assets, 100), dict.fromkeys(assets, 0.2), correlation, dividends=drop)
    note = Note(
        assets=assets,
        initial_levels=[100] * count,
        notional=100,
        coupons=[Coupon(dates=months, amount=0.07 / 12)],
        call=IssuerCall(dates=months[:-1]),
        knock_in=KnockIn(level=0.7, monitoring="daily", touch=True),
        redemption=Redemption(date=1, profile=[(0, 1)], knocked_in=[(0, 0), (1, 1), (2, 1)]),
    )
    found = pricer.price(note, market)
    print(found, published)
    assert found.value == pytest.approx(published, abs=0.1)


@pytest.mark.parametrize("memory", [False, True])
def test_the_fitted_rule_is_near_the_optimal_one_today_and_in_a_scenario(memory):
    note = callable_note(monitoring="maturity", memory=memory)
    found = pricer.price_at(note, MARKET, [[100], [80]], paths=2**17)
    for value, error, spot in zip(found.value, found.stderr, [100, 80], strict=True):
        assert -4 * error < value - optimal_value(note, spot, 0.25, 0.03) < 0.1


@pytest.mark.parametrize("vol", [0.0, 0.3])
@pytest.mark.parametrize(("coupon", "years"), [(0.05, 1), (0.01, 3)])
def test_a_bond_is_called_at_once_if_it_pays_more_than_the_rate_and_else_never(vol, coupon, years):
    bond = Note(
        assets=["A"],
        initial_levels=[100],
        coupons=[Coupon(dates=[1, 2, 3], amount=coupon)],
        call=IssuerCall(dates=[1, 2]),
        redemption=Redemption(date=3, profile=[(0, 1)]),
    )
    market, discounts = MARKET.replace(vols={"A": vol}), np.exp(-0.03 * np.arange(1, years + 1))
    assert pricer.price(bond, market, paths=1024).value == pytest.approx(coupon * discounts.sum() + discounts[-1], rel=1e-6)
    assert pricer.note_statistics(bond, market, paths=1024).expected_life == years


def test_a_note_that_gains_as_the_asset_falls_is_called_when_it_has_fallen():
    end = Redemption(date=2, profile=[(0, 1.8), (1, 0.8), (2, 0.8)])
    note = Note(assets=["A"], initial_levels=[100], call=IssuerCall(dates=[1.999]), redemption=end)
    capped = replace(note, call=None, redemption=replace(end, profile=[(0, 1), (0.8, 1), (1, 0.8), (2, 0.8)]))
    assert pricer.price(note, MARKET).value == pytest.approx(pricer.price(capped, MARKET).value, abs=3e-4)


def test_the_fair_coupon_allows_for_the_issuer_calling_sooner():
    note = callable_note(monitoring="maturity")
    fair = pricer.note_statistics(note, MARKET, paths=2**15).fair_coupon
    assert optimal_value(callable_note(fair, "maturity"), 100, 0.25, 0.03) == pytest.approx(100, abs=0.1)


def test_the_greeks_are_those_of_the_optimal_call():
    note = callable_note(monitoring="maturity")
    greeks = pricer.greeks(note, MARKET)

    def slope(spot=0.0, vol=0.0, rate=0.0):
        up, down = (optimal_value(note, 100 + s * spot, 0.25 + s * vol, 0.03 + s * rate) for s in (1, -1))
        return (up - down) / (2 * (spot + vol + rate))

    assert greeks.delta["A"] == pytest.approx(slope(spot=1), rel=0.05)
    assert greeks.vega["A"] == pytest.approx(slope(vol=0.005), rel=0.1)
    assert greeks.rho == pytest.approx(slope(rate=0.002), rel=0.1)
