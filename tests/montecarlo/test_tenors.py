"""Theta where a trade's date is on a tenor, so that its forward vol or rate changes there."""

import numpy as np
import pytest
from scipy.stats import norm

import pricer
from market_data import Market
from products import Forward, Note, Put, Redemption, WorstOfBarrierPut, WorstOfPut
from tests.market_data.smiles import skew

RISING = Market({"A": 100}, {"A": {1: 0.2, 2: 0.3}})


@pytest.mark.parametrize("kind", [Put, WorstOfPut])
def test_theta_is_of_the_vol_before_the_tenor(kind):
    found = pricer.greeks(kind(assets=["A"], strike=100, maturity=1), RISING, paths=2**13)
    assert found.theta == pytest.approx(-100 * norm.pdf(0.1) * 0.1, rel=3e-3)


def test_theta_is_of_the_rate_and_the_yield_before_the_tenor():
    rates = Market({"A": 100}, {"A": 0.2}, rate={1: 0.02, 2: 0.05})
    bond = Note(
        assets=["A"], initial_levels=[100], redemption=Redemption(date=0.5, profile=[(0, 1)], payment_date=1)
    )
    assert pricer.greeks(bond, rates, paths=1024).theta == pytest.approx(0.02 * np.exp(-0.02), rel=3e-3)
    yields = Market({"A": 100}, {"A": 0}, dividend_yields={"A": {1: 0.02, 2: 0.05}})
    for trade, sign in ((Forward, 1), (WorstOfPut, -1)):
        found = pricer.greeks(trade(assets=["A"], strike=150, maturity=1), yields)
        assert found.theta == pytest.approx(sign * 2 * np.exp(-0.02), rel=1e-3)


def test_theta_near_a_daily_barrier_is_as_without_the_later_tenor():
    put = WorstOfBarrierPut(assets=["A"], strike=100, knock_in=97, monitoring="daily", maturity=1)
    found, flat = (
        pricer.greeks(put, market, paths=2**14) for market in (RISING, RISING.replace(vols={"A": 0.2}))
    )
    assert found.theta == pytest.approx(flat.theta, abs=4 * np.hypot(found.stderr.theta, flat.stderr.theta))
    assert found.stderr.theta < 0.3


def test_theta_on_a_smiles_expiry_is_the_next_days_change():
    market, terms = RISING.replace(vols={"A": skew(0.25)}), {"assets": ["A"], "strike": 100, "maturity": 1}
    today, tomorrow = (
        pricer.price(Put(**terms | {"maturity": 1 - days / 365}), market).value for days in (0, 1)
    )
    found = pricer.greeks(WorstOfPut(**terms), market, paths=2**14)
    assert found.theta == pytest.approx((tomorrow - today) * 365, rel=0.02)
