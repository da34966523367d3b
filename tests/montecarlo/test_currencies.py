"""Quantos, cash dividends, funding spreads and calendars, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pricer
from market_data import Currency, InputError, Market
from products import BarrierReverseConvertible, BasketCall, BasketPut, WorstOfBarrierPut
from tests.montecarlo.formulas import black

DOLLAR = Currency(fx=0.9, rate=0.05, vol=0.12, correlations={"US": -0.4, "EU": 0.3, "JP": 0.2})
YEN = Currency(fx=0.006, rate=0.005, vol=0.1, correlations={"JP": -0.5})
MARKET = Market(
    dict.fromkeys(["EU", "US", "JP"], 100),
    dict.fromkeys(["EU", "US", "JP"], 0.3),
    0.5,
    rate=0.02,
    currency="EUR",
    foreign={"USD": DOLLAR, "JPY": YEN},
    asset_currencies={"US": "USD", "JP": "JPY"},
)


def within_three_errors(result, expected):
    assert result.value == pytest.approx(expected, abs=3 * result.stderr + 1e-6 * abs(expected))


@pytest.mark.parametrize(
    ("asset", "currency", "drift", "rate", "fx"),
    [
        ("US", None, 0.05 + 0.4 * 0.3 * 0.12, 0.02, 1),
        ("US", "USD", 0.05, 0.05, 0.9),
        ("EU", "USD", 0.02 + 0.3 * 0.3 * 0.12, 0.05, 0.9),
        ("JP", "USD", 0.005 + 0.3 * (0.5 * 0.1 + 0.2 * 0.12), 0.05, 0.9),
    ],
)
def test_a_quanto_is_blacks_formula_on_the_adjusted_forward(asset, currency, drift, rate, fx):
    call = BasketCall(assets=[asset], strike=105, maturity=2, currency=currency)
    expected = fx * black(1, 100 * np.exp(2 * drift), 105, 0.18, np.exp(-2 * rate))
    within_three_errors(pricer.price(call, MARKET), expected)


def test_a_quanto_without_its_correlation_is_refused():
    with pytest.raises(InputError, match="'US'.*JPY"):
        pricer.price(BasketCall(assets=["US"], strike=105, maturity=2, currency="JPY"), MARKET)


def test_greeks_by_currency():
    found = pricer.greeks(BasketCall(assets=["US"], strike=105, maturity=2, currency="USD"), MARKET)
    lower = (np.log(100 / 105) + 0.1 - 0.09) / 0.18**0.5
    assert found.fx["USD"] == pytest.approx(black(1, 100 * np.exp(0.1), 105, 0.18, np.exp(-0.1)), rel=1e-3)
    assert found.foreign_rho["USD"] == pytest.approx(0.9 * 2 * 105 * np.exp(-0.1) * norm.cdf(lower), rel=1e-3)
    assert found.rho == 0
    assert "fx USD" in repr(found)


@pytest.mark.parametrize(
    ("kind", "sign", "vol"), [(BasketPut, -1, 0.3), (BasketCall, 1, 0.3), (BasketCall, 1, 0.6)]
)
def test_cash_dividends_stay_fixed_as_the_spot_moves_and_the_trade_ages(kind, sign, vol):
    market = Market({"A": 100}, {"A": vol}, rate=0.04, dividends={"A": {0.05: 2.0, 0.6: 3.0, 1.6: 4.0}})
    spots = np.linspace(30, 200, 12)
    found = pricer.price_at(kind(assets=["A"], strike=95, maturity=1.1), market, spots, elapsed=0.1)
    expected = black(sign, spots * np.exp(0.04) - 3 * np.exp(0.02), 95, vol**2, np.exp(-0.04))
    assert (abs(found.value - expected) < 3 * found.stderr + 1e-4 * 95).all()
    alone = pricer.price(
        kind(assets=["A"], strike=95, maturity=1.1), market.under({"A": spots[5]}), elapsed=0.1
    )
    within_three_errors(alone, expected[5])


def test_theta_on_the_eve_of_a_dividend_is_not_the_dividend():
    market = Market({"A": 100}, {"A": 0.3}, dividends={"A": {1 / 365: 5.0}})
    found = pricer.greeks(BasketPut(assets=["A"], strike=95, maturity=1), market)
    assert found.theta == pytest.approx(-95 * norm.pdf(0.15) * 0.15, rel=0.01)


def test_a_funding_spread_discounts_and_leaves_the_forward():
    on = {"assets": ["EU"], "funding_spread": 0.015}
    note = BarrierReverseConvertible(**on, initial_levels=[100], observations=[3], coupon=0, knock_in=0)
    within_three_errors(pricer.price(note, MARKET), np.exp(-3 * 0.035))
    put = BasketPut(**on, strike=100, maturity=3)
    within_three_errors(pricer.price(put, MARKET), black(-1, 100 * np.exp(0.06), 100, 0.27, np.exp(-0.105)))


def test_each_asset_is_watched_on_its_own_exchanges_days():
    # London is shut on Good Friday and Easter Monday, 3 and 6 April 2026; New York only on the Friday.
    shut = {"A": ["2026-04-03", "2026-04-06"], "B": ["2026-04-03"]}
    market = Market(
        {"A": 81, "B": 82},
        {"A": 0.3, "B": 0.3},
        0.0,
        as_of="2026-04-02",
        calendars={"A": "XLON", "B": "XNYS"},
    )
    put = WorstOfBarrierPut(
        assets=["A", "B"], strike=100, knock_out=80, monitoring="daily", maturity="2026-04-08"
    )
    days, rng = pd.date_range("2026-04-03", "2026-04-08"), np.random.default_rng(0)
    closes = np.exp(np.cumsum(rng.normal(-0.045 / 365, 0.3 / 365**0.5, (2, 400_000, 6)), axis=2))
    closes *= np.array([81, 82])[:, None, None]
    alive = np.ones(400_000, dtype=bool)
    for own, holidays in zip(closes, shut.values(), strict=True):
        alive &= own[:, (days.day_of_week < 5) & ~days.isin(pd.to_datetime(holidays))].min(axis=1) >= 80
    paid, found = alive * (100 - closes[:, :, -1].min(axis=0)), pricer.price(put, market)
    assert found.value == pytest.approx(
        paid.mean(), abs=4 * np.hypot(found.stderr, paid.std() / 400_000**0.5)
    )
