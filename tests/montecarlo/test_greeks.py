from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

import pricer
from market_data import DataWarning
from products import Autocallable, BasketCall, WorstOfBarrierPut, WorstOfDigital, WorstOfPut
from tests.market_data.smiles import skew
from tests.montecarlo.formulas import TODAY, barrier_put, flat_market, process, stulz_worst_of_put, valued
from tests.montecarlo.trades import MARKET, TRADES


def figures(greeks):
    return [greeks.delta.iloc[0], greeks.gamma.iloc[0, 0], greeks.vega.iloc[0], greeks.theta, greeks.rho]


@pytest.mark.parametrize("days", [365, 3])
@pytest.mark.parametrize(
    ("product", "payoff"),
    [
        (WorstOfPut, ql.PlainVanillaPayoff(ql.Option.Put, 101)),
        (BasketCall, ql.PlainVanillaPayoff(ql.Option.Call, 101)),
        (WorstOfDigital, ql.CashOrNothingPayoff(ql.Option.Call, 101, 1)),
    ],
)
def test_one_asset_matches_black_scholes(product, payoff, days):
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
    valued(option, ql.AnalyticEuropeanEngine(process(100, 0.3, 0.04, 0.01)))
    market = flat_market([100], 0.3, rate=0.04, yields=0.01)
    found = pricer.greeks(product(assets=["A"], strike=101, maturity=days / 365), market, paths=2**18)
    expected = [option.delta(), option.gamma(), option.vega(), option.theta(), option.rho()]
    np.testing.assert_allclose(figures(found), expected, rtol=5e-3)
    assert found.delta["A"] == pytest.approx(option.delta(), rel=2e-4)
    assert found.correlation == 0


def test_two_assets_match_stulz():
    def exact(spots=(0, 0), vols=(0, 0), correlation=0.0, rate=0.0, days=0):
        moved = np.add([100, 90], spots), np.add([0.3, 0.2], vols), 0.5 + correlation, 0.03 + rate
        return stulz_worst_of_put(*moved, 100, 365 + days)

    def slope(name, step):
        return (exact(**{name: step}) - exact(**{name: -step})) / (2 * np.sum(step))

    market = flat_market([100, 90], [0.3, 0.2], 0.5, 0.03)
    found = pricer.greeks(WorstOfPut(assets=["A", "B"], strike=100, maturity=1), market, paths=2**18)
    unit = np.eye(2)
    gamma = [
        [(exact(a + b) - exact(a - b) - exact(b - a) + exact(-a - b)) / 0.04 for a in unit / 10]
        for b in unit / 10
    ]
    np.testing.assert_allclose(found.delta, [slope("spots", move / 10) for move in unit], rtol=1e-3)
    np.testing.assert_allclose(found.gamma, gamma, rtol=1e-2)
    np.testing.assert_allclose(found.vega, [slope("vols", move / 1000) for move in unit], rtol=1e-3)
    expected = [-365 * slope("days", 1), slope("rate", 1e-4), slope("correlation", 1e-3)]
    np.testing.assert_allclose([found.theta, found.rho, found.correlation], expected, rtol=2e-3)


def test_a_phoenix_has_steady_greeks_and_honest_errors():
    market = flat_market([90] * 3, [0.25, 0.3, 0.35], 0.5, 0.03)
    note = Autocallable(
        assets=market.assets,
        initial_levels=[100] * 3,
        observations=np.arange(1, 7) / 2,
        autocall_levels=1,
        coupon=0.04,
        coupon_barrier=0.7,
        memory=True,
        knock_in=0.6,
    )
    runs = [pricer.greeks(note, market, paths=2**15, seed=seed) for seed in range(16)]
    assert "integrated out" in runs[0].method
    for name, most in (("delta", 0.01), ("gamma", 0.1)):
        values = np.array([getattr(run, name) for run in runs])
        spread = values.std(axis=0, ddof=1)
        assert (spread < most * np.abs(values.mean(axis=0))).all()
        assert 1 / 1.5 < spread.mean() / np.mean([getattr(run.stderr, name) for run in runs]) < 1.5


@pytest.mark.parametrize("spot", [100, 81, 80.2])
def test_bumps_never_cross_a_watched_barrier(spot):
    put = WorstOfBarrierPut(assets=["A"], strike=110, maturity=1, knock_out=80, monitoring="continuous")
    found = pricer.greeks(put, flat_market([spot], 0.3), paths=2**18)
    down, up = (barrier_put(ql.Barrier.DownOut, spot + move, 0.3, 0, 0, 110, 80) for move in (-0.01, 0.01))
    assert found.delta["A"] == pytest.approx((up - down) / 0.02, abs=4 * found.stderr.delta["A"] + 1e-3)
    assert "could not be integrated out" in found.method


@pytest.mark.parametrize("name", TRADES)
def test_every_product_has_finite_greeks_that_print(name):
    found = pricer.greeks(TRADES[name], MARKET, paths=2**12)
    assert np.isfinite([*figures(found), found.correlation, *figures(found.stderr)]).all()
    assert found.value == pytest.approx(
        pricer.price(TRADES[name], MARKET, paths=2**14).value, abs=8 * found.stderr.value + 0.3
    )
    assert "gamma C" in repr(found)


def test_at_the_edge_of_valid_markets_differences_are_one_sided():
    put = WorstOfPut(assets=["A", "B"], strike=100, maturity=1)
    found = pricer.greeks(put, flat_market([100, 90], [0.3, 0.2], 1.0))
    exact = [stulz_worst_of_put([100, 90], [0.3, 0.2], rho, 0, 100) for rho in (0.999, 0.9999999)]
    assert found.correlation == pytest.approx((exact[1] - exact[0]) / 1e-3, rel=0.05)
    with pytest.warns(DataWarning, match="kink"):
        at_zero_vol = pricer.greeks(replace(put, assets=["A"]), flat_market([100], 0.0))
    assert at_zero_vol.vega["A"] == pytest.approx(100 / np.sqrt(2 * np.pi), rel=1e-3)


@pytest.mark.parametrize(("maturity", "delta"), [(0, [0, -1]), (-1, [0, 0])])
def test_at_and_after_expiry(maturity, delta):
    found = pricer.greeks(
        WorstOfPut(assets=["A", "B"], strike=100, maturity=maturity), flat_market([100, 90], rate=0.05)
    )
    np.testing.assert_allclose(found.delta, delta, atol=1e-10)
    np.testing.assert_allclose(
        [*found.gamma.to_numpy().flat, *found.vega, found.theta, found.rho], 0, atol=1e-10
    )


@pytest.mark.parametrize(("spot", "delta"), [(99.5, -1), (101, 0)])
def test_on_expiry_day_near_the_strike_delta_is_the_payoffs_slope(spot, delta):
    found = pricer.greeks(WorstOfPut(assets=["A"], strike=100, maturity=0), flat_market([spot]))
    assert (found.delta["A"], found.gamma.iloc[0, 0]) == pytest.approx((delta, 0), abs=1e-9)


@pytest.mark.parametrize(("days", "spot"), [(3, 82), (73, 90)])
def test_theta_brings_a_future_start_closer(days, spot):
    def exact(years):
        def later(z):
            level = spot * np.exp(0.3 * years**0.5 * z - 0.045 * years)
            return barrier_put(ql.Barrier.DownOut, level, 0.3, 0, 0, 100, 80, 365 - days) * norm.pdf(z)

        return quad(later, (np.log(80 / spot) + 0.045 * years) / (0.3 * years**0.5) + 1e-9, 8)[0]

    start = days / 365
    put = WorstOfBarrierPut(
        assets=["A"], strike=100, maturity=1, knock_out=80, monitoring="continuous", start=start
    )
    found = pricer.greeks(put, flat_market([spot], 0.3), paths=2**18)
    expected = (exact(start - 1e-4) - exact(start + 1e-4)) / 2e-4
    assert found.theta == pytest.approx(expected, abs=4 * found.stderr.theta)
    assert found.stderr.theta < abs(expected) / 2


def test_theta_under_a_daily_barrier_is_the_change_from_day_to_day():
    put = WorstOfBarrierPut(assets=["A"], strike=100, maturity=10 / 252, knock_out=80, monitoring="daily")
    market = flat_market([83], 0.3)
    shorter, longer = (
        pricer.price(replace(put, maturity=days / 252), market, paths=2**20) for days in (9, 11)
    )
    assert pricer.greeks(put, market, paths=2**18).theta == pytest.approx(
        (shorter.value - longer.value) * 126, rel=0.02
    )


@pytest.mark.parametrize(("maturity", "vol"), [(1 / 365, 0.2), (0.5, 0.01), (1, 0.0)])
def test_rounding_is_not_passed_off_as_gamma(maturity, vol):
    call = BasketCall(assets=["A"], initial_levels=[100], strike=0.5, maturity=maturity, notional=1e6)
    found = pricer.greeks(call, flat_market([103.7], vol, rate=0.03))
    assert abs(found.gamma.iloc[0, 0]) <= 4 * found.stderr.gamma.iloc[0, 0] + 1e-5


def test_an_observation_that_decides_nothing_leaves_the_bumps_wide():
    note = replace(TRADES["convertible"], observations=[1 / 365, 0.5, 1], monitoring="daily")
    assert "bumped by 5% " in pricer.greeks(note, MARKET, paths=1024).method


def test_on_expiry_day_at_the_strike_gamma_is_not_invented():
    with pytest.warns(DataWarning, match="kink"):
        found = pricer.greeks(WorstOfPut(assets=["A"], strike=100, maturity=0), flat_market([100]))
    assert (found.delta["A"], found.gamma.iloc[0, 0]) == pytest.approx((-0.5, 0))


@pytest.mark.parametrize(("spot", "first"), [(99, "2026-03-04"), (78, "2026-03-03"), (97, "2026-03-06")])
def test_a_barrier_out_of_reach_leaves_theta_before_an_observation_as_it_is(spot, first):
    market = flat_market([spot], 0.25, rate=0.02).replace(as_of="2026-03-02")
    terms = {
        "assets": ["A"],
        "initial_levels": [100],
        "coupon": 0.04,
        "coupon_barrier": 0.8,
        "knock_in": 0.15,
    }
    note = Autocallable(**terms, observations=[first, "2026-09-02", "2027-03-02"], autocall_levels=1.0)
    daily = pricer.greeks(replace(note, monitoring="daily"), market, paths=2**17)
    assert daily.theta == pytest.approx(pricer.greeks(note, market).theta, abs=4 * daily.stderr.theta)
    assert daily.stderr.theta < abs(daily.theta) / 10


def test_theta_keeps_what_today_has_decided():
    terms = {"assets": ["A"], "initial_levels": [100], "coupon": 0.04, "coupon_barrier": 0.8, "knock_in": 0.7}
    called = Autocallable(**terms, observations=[0, 0.5], payment_dates=[0.1, 0.6], autocall_levels=1.0)
    found = pricer.greeks(called, flat_market([100.1], 0.25, rate=0.05))
    assert found.theta == pytest.approx(0.05 * 1.04 * np.exp(-0.005), rel=1e-3)


@pytest.mark.parametrize("days", [10, 60])
def test_theta_near_a_daily_barrier_under_a_smile_is_the_change_from_day_to_day(days):
    put = WorstOfBarrierPut(assets=["A"], strike=100, maturity=days / 252, knock_out=80, monitoring="daily")
    market = flat_market([84]).replace(vols={"A": skew(0.3)})
    shorter, longer = (
        pricer.price(replace(put, maturity=(days + more) / 252), market, paths=2**19) for more in (-2, 2)
    )
    found = pricer.greeks(put, market, paths=2**17)
    error = np.hypot(found.stderr.theta, 63 * np.hypot(shorter.stderr, longer.stderr))
    assert found.theta == pytest.approx((shorter.value - longer.value) * 63, abs=4 * error)
    assert error < found.theta / 10
