"""Each kind of note against closed forms, and against the same trade written another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import norm

import pricer
from market_data import InputError, Market, Smile, simulate_scenarios
from products import Autocall, Autocallable, Coupon, IssuerCall, KnockIn, Note, Redemption, schedule
from tests.montecarlo.formulas import barrier_put, black

VOL, RATE, YIELD = 0.25, 0.03, 0.02
MARKET = Market({"A": 100}, {"A": VOL}, rate=RATE, dividend_yields={"A": YIELD}, as_of="2026-01-02")
BOND = np.exp(-RATE)


def option(sign, strike, years=1.0):
    return black(sign, np.exp((RATE - YIELD) * years), strike, VOL**2 * years, np.exp(-RATE * years))


def call(strike):
    return option(1, strike)


def put(strike):
    return option(-1, strike)


def above(strike, years=1.0):
    return norm.cdf(((RATE - YIELD - VOL**2 / 2) * years - np.log(strike)) / (VOL * np.sqrt(years)))


def note(profile, knocked_in=None, **blocks):
    end = Redemption(date=1, profile=profile, knocked_in=knocked_in)
    return Note(**{"assets": ["A"], "initial_levels": [100], "redemption": end} | blocks)


SHARE, LINE = np.exp(-YIELD), [(0, 0), (1, 1)]
REPLICATED = {
    "buffered": (
        note([(0, 0.15), (0.85, 1), (1, 1), (1.1, 1.2), (2, 1.2)]),
        BOND - put(0.85) + 2 * (call(1) - call(1.1)),
    ),
    "geared": (note([(0, 0), (0.8, 1), (1, 1), (2, 2.5)]), BOND - put(0.8) / 0.8 + 1.5 * call(1)),
    "digital": (note([(0, 0), (1, 1), (1, 1.15)]), BOND - put(1) + 0.15 * BOND * above(1)),
    "twin-win": (
        note([(0, 2), (1, 1), (2, 2)], LINE, knock_in=KnockIn(level=0.7)),
        SHARE + 2 * (put(1) - put(0.7) - 0.3 * BOND * (1 - above(0.7))),
    ),
    "protected": (note([(0, 1), (1, 1), (2, 1.6)]), BOND + 0.6 * call(1)),
    "discount": (note([(0, 0), (0.95, 0.95), (2, 0.95)]), SHARE - call(0.95)),
    "bonus": (
        note([(0, 1.1), (1.1, 1.1), (2, 2)], LINE, knock_in=KnockIn(level=0.75, monitoring="continuous")),
        SHARE + barrier_put(ql.Barrier.DownOut, 1.0, VOL, RATE, YIELD, 1.1, 0.75),
    ),
    "two legs": (
        note(
            [(0, 1)],
            coupons=[Coupon(dates=[0.5, 1], amount=0.01), Coupon(dates=[1], amount=0.04, barrier=1.05)],
        ),
        1.01 * BOND + 0.01 * BOND**0.5 + 0.04 * BOND * above(1.05),
    ),
    "range accrual": (
        note([(0, 1)], coupons=[Coupon(dates=[1], amount=0.08, barrier=0.9, watch="rata")]),
        BOND * (1 + 0.08 * above(0.9, np.arange(1, 253) / 252).mean()),
    ),
    "forward start": (
        note([(0, 1), (1, 1), (2, 2)], initial_levels=None, initial_dates=[0.25]),
        BOND + BOND**0.25 * option(1, 1, 0.75),
    ),
}


@pytest.mark.parametrize("kind", REPLICATED)
def test_a_note_equals_its_static_replication(kind):
    product, expected = REPLICATED[kind]
    found = pricer.price(product, MARKET)
    assert found.value == pytest.approx(expected, abs=3 * found.stderr)


def test_a_digital_notes_greeks_are_smooth():
    product = REPLICATED["digital"][0]

    def value(level):
        return BOND - level * put(1 / level) + 0.15 * BOND * above(1 / level)

    greeks = pricer.greeks(product, MARKET, paths=4096)
    assert "integrated out" in greeks.method
    assert greeks.delta["A"] == pytest.approx((value(1.001) - value(0.999)) / 0.2, rel=1e-3)
    assert greeks.gamma.loc["A", "A"] == pytest.approx((value(1.01) - 2 * value(1) + value(0.99)), rel=0.01)


@pytest.mark.parametrize("initial", ["average", "lowest"])
def test_a_forward_start_has_no_delta_until_it_fixes(initial):
    blocks = {"knock_in": KnockIn(level=0.7, monitoring="daily"), "call": Autocall(dates=[0.6], level=1)}
    ahead = note([(0, 1)], LINE, initial_levels=None, initial_dates=[0.1, 0.2], initial=initial, **blocks)
    greeks = pricer.greeks(ahead, MARKET, paths=2048)
    assert (greeks.delta["A"], greeks.gamma.loc["A", "A"]) == (0, 0)
    assert greeks.vega["A"] < -0.1
    fixed_today = pricer.price_at(replace(ahead, initial_dates=[0]), MARKET, [[90]], elapsed=0.01)
    as_struck = pricer.price_at(note([(0, 1)], LINE, **blocks), MARKET, [[90]], elapsed=0.01)
    assert fixed_today.value == pytest.approx(as_struck.value, abs=1e-4)


def test_a_basket_exactly_on_its_barrier_today_has_reached_it():
    market = Market({"A": 7, "B": 11, "C": 13}, dict.fromkeys("ABC", 0.3), 0.5)
    terms = {"assets": list("ABC"), "initial_levels": [7, 11, 13], "measure": [0.1, 0.7, 0.2]}
    basket = note(LINE, call=Autocall(dates=[0], level=1, amount=1.25), **terms)
    found = pricer.price_at(basket, market, [[7, 11, 13], [7, 11, 12.999999]])
    assert found.value == pytest.approx([1.25, 1], abs=1e-3)
    assert pricer.greeks(basket, market, paths=1024).delta.tolist() == [0, 0, 0]


QUARTERS = schedule("2026-01-02", "2028-01-02")
COMMON = {"assets": ["A", "B"], "initial_levels": [100, 50], "start": "2026-01-02", "notional": 100}
PHOENIX = Autocallable(
    **COMMON,
    observations=QUARTERS,
    autocall_levels=[None] + [1] * 7,
    coupon=0.02,
    coupon_barrier=0.7,
    memory=True,
    knock_in=0.6,
    monitoring="daily",
)
IN_BLOCKS = Note(
    **COMMON,
    coupons=[Coupon(dates=QUARTERS, amount=0.02, barrier=0.7, memory=True)],
    call=Autocall(dates=QUARTERS[1:], level=1),
    knock_in=KnockIn(level=0.6, monitoring="daily"),
    redemption=Redemption(date=QUARTERS[-1], profile=[(0, 1)], knocked_in=[(0, 0), (1, 1), (2, 1)]),
)
SMILE = Smile(expiries=[1, 2], moneyness=[0.6, 0.8, 1, 1.2], vols=[[0.33, 0.28, 0.24, 0.22]] * 2)


@pytest.mark.parametrize("vol", [0.24, SMILE])
def test_an_autocallable_and_its_blocks_have_one_price_and_one_fair_coupon(vol):
    market = Market({"A": 100, "B": 50}, {"A": vol, "B": 0.3}, 0.5, rate=RATE, as_of="2026-01-02")
    short, long = (pricer.note_statistics(product, market, paths=2048) for product in (PHOENIX, IN_BLOCKS))
    pd.testing.assert_series_equal(short.call_probabilities, long.call_probabilities)
    assert long.fair_coupon == pytest.approx(short.fair_coupon, rel=1e-5)
    fair = replace(IN_BLOCKS, coupons=[replace(IN_BLOCKS.coupons[0], amount=long.fair_coupon)])
    assert pricer.price(fair, market, paths=2048).value == pytest.approx(100, abs=1e-3)


def test_the_statistics_of_a_note_with_two_legs():
    legs = [Coupon(dates=[0.5, 1], amount=[0.01, 0.03]), Coupon(dates=[1], amount=0.04, barrier=1.05)]
    statistics = pricer.note_statistics(note([(0, 0.2), (0.8, 1), (2, 1)], coupons=legs), MARKET)
    rest = BOND - put(0.8) + 0.04 * BOND * above(1.05)
    assert statistics.fair_coupon == pytest.approx((1 - rest) / (0.5 * BOND**0.5 + 1.5 * BOND), abs=1e-4)
    assert statistics.loss_probability == pytest.approx(1 - above(0.8), abs=1e-3)
    assert np.isnan(pricer.note_statistics(REPLICATED["protected"][0], MARKET, paths=1024).fair_coupon)


def test_a_subclass_with_its_own_payoff_is_priced_by_it_or_refused():
    class Doubled(Note):
        def payoff(self, levels, lows=None):
            return 2 * super().payoff(levels, lows)

    bonus, accrual = REPLICATED["bonus"][0], REPLICATED["range accrual"][0]
    doubled, plain = (
        pricer.price(product, MARKET, paths=1024).value for product in (Doubled(**vars(bonus)), bonus)
    )
    assert doubled == pytest.approx(2 * plain, rel=1e-5)
    with pytest.raises(InputError, match="payoff is overridden"):
        pricer.price(Doubled(**vars(accrual)), MARKET)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Pricing error")
def test_a_live_callable_note_compresses_and_takes_part_in_a_cached_run(tmp_path):
    market = Market({"A": 95, "B": 52}, {"A": 0.24, "B": 0.3}, 0.5, rate=RATE, as_of="2026-06-25")
    live = replace(IN_BLOCKS, call=IssuerCall(dates=QUARTERS[1:-1]), knocked_in=False, missed_coupons=1)
    scenarios = simulate_scenarios(market, 10 / 252, 200, seed=1)
    settings = {"elapsed": 14 / 365, "atol": 1.0, "cache": tmp_path, "method": "surface"}
    first, again = (pricer.revalue({"note": live}, market, scenarios, **settings) for _ in range(2))
    assert (first.trades["cached"].item(), again.trades["cached"].item()) == (False, True)
    direct = (
        pricer.price_at(live, market, scenarios, elapsed=14 / 365).value - pricer.price(live, market).value
    )
    np.testing.assert_allclose(again.pnl, direct, atol=1.0)


def test_a_payoff_of_ones_own_is_refused_where_one_observation_has_two_payment_dates():
    class Doubled(Note):
        def payoff(self, levels, lows=None):
            return 2 * super().payoff(levels, lows)

    note = Doubled(
        assets=["A"],
        initial_levels=[100],
        coupons=[Coupon(dates=[1], amount=0.05, payment_dates=[2])],
        redemption=Redemption(date=1, profile=[(0, 1)]),
    )
    with pytest.raises(InputError, match="pay that on different dates"):
        pricer.price(note, MARKET)
