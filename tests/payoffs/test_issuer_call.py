from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import DataWarning, Market
from products import Coupon, IssuerCall, KnockIn, Note, Redemption
from tests.payoffs.lattice import callable_note, optimal_value

MARKET = Market({"A": 100}, {"A": 0.25}, rate=0.03)
SLOW = pytest.mark.slow


def convertible(count, correlation):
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
    return pricer.price(note, market)


@pytest.mark.parametrize(
    ("count", "correlation", "published"),
    [
        (2, 0.6, 98.243),
        (2, 0.1, 97.634),
        (5, 0.6, 94.872),
        (5, 0.1, 90.810),
        pytest.param(30, 0.6, 86.126, marks=SLOW),
    ],
)
def test_the_published_callable_convertibles(count, correlation, published):
    """Becker, Cheridito and Jentzen, "Deep optimal stopping", JMLR 20 (2019), table 3."""
    assert convertible(count, correlation).value == pytest.approx(published, abs=0.1)


@SLOW
def test_thirty_assets_that_are_nearly_sure_to_knock_in_make_the_call_nearly_worthless():
    """That table gives 72.393 here, which is more than the note is worth with no call at all."""
    rng, logs, low = np.random.default_rng(0), np.zeros((50_000, 30), dtype=np.float32), np.zeros(50_000)
    for day in range(1, 253):
        common, own = rng.standard_normal((len(logs), 1), "f"), rng.standard_normal(logs.shape, "f")
        logs += 0.2 / 252**0.5 * (0.1**0.5 * common + 0.9**0.5 * own) - 0.02 / 252 + (day == 126) * -0.0512933
        low = np.minimum(low, logs.min(axis=1))
    uncalled = 7 + 100 * np.where(low <= np.log(0.7), np.exp(logs.min(axis=1)).clip(max=1), 1)
    error = float(uncalled.std()) / len(uncalled) ** 0.5
    assert uncalled.mean() + 5 * error < 72.393
    assert convertible(30, 0.1).value == pytest.approx(float(uncalled.mean()), abs=4 * error)


@pytest.mark.parametrize(("spot", "shift"), [(100, 0), (80, 0), (100, -0.04), (100, 0.04), (80, 0.12)])
def test_the_fitted_rule_is_near_the_optimal_one_today_and_in_a_scenario(spot, shift):
    note = callable_note(monitoring="maturity")
    found = pricer.price_at(note, MARKET, {"A": spot, "vol:A": shift}, paths=2**17)
    assert -4 * found.stderr[0] < found.value[0] - optimal_value(note, spot, 0.25 + shift, 0.03) < 0.06


def test_a_call_that_is_due_is_the_lower_of_calling_and_going_on_and_today_stays_decided():
    later = callable_note(monitoring="maturity")
    due = replace(later, call=IssuerCall(dates=[0, *later.call.dates], amount=[0.99] + [1] * 10))
    spots = np.arange(80.0, 131, 5)[:, None]
    optimal = [min(optimal_value(later, spot, 0.25, 0.03), 99) for spot in spots[:, 0]]
    np.testing.assert_allclose(pricer.price_at(due, MARKET, spots).value, optimal, atol=0.1)
    for today, like in [(125, [99, 99]), (85, None)]:
        market, scenarios = MARKET.replace(spots={"A": today}), {"A": [85, 125], "vol:A": [0.1, -0.04]}
        found, alive = (
            pricer.price_at(note, market, pd.DataFrame(scenarios), elapsed=0.01).value
            for note in (due, later)
        )
        np.testing.assert_allclose(found, like or alive, atol=0.1)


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
    assert pricer.price(bond, market, paths=1024).value == pytest.approx(
        coupon * discounts.sum() + discounts[-1], rel=1e-6
    )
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


@pytest.mark.parametrize("vol", [0, 1e-4])
@pytest.mark.parametrize(("spot", "values"), [(120, [1, 1]), (80, [0.5, 1.5])])
def test_todays_call_stays_decided_when_nothing_is_random(vol, spot, values):
    note = Note(
        assets=["A"],
        initial_levels=[100],
        call=IssuerCall(dates=[0]),
        redemption=Redemption(date=1, profile=[(0, 0), (1, 1)]),
    )
    aged = pricer.price_at(note, Market({"A": spot}, {"A": vol}), [[50], [150]], elapsed=0.01, paths=1024)
    assert aged.value == pytest.approx(values, abs=1e-4)


def test_a_rule_at_a_vol_near_zero_is_doubted():
    with pytest.warns(DataWarning, match="issuer's rule is coarse"):
        pricer.price(callable_note(monitoring="maturity"), MARKET.replace(vols={"A": 0.01}), paths=1024)
