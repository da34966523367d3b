"""Local vol against references that share no code with it."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import norm, qmc

import pricer
from market_data import Currency, DataWarning, InputError, Market, Smile
from pricer.montecarlo import repriced_smile, valuation
from products import Autocallable, Product, WorstOfBarrierPut, WorstOfPut
from tests.market_data.smiles import EXPIRIES, MONEYNESS, black, shifted_lognormal, skew, ssvi, sx5e
from tests.montecarlo.formulas import TODAY, assert_within_error, barrier_put

QUARTERS = np.arange(1, 13) / 4


def phoenix(assets, monitoring="daily"):
    return Autocallable(
        assets=assets,
        initial_levels=[100] * len(assets),
        notional=100,
        observations=QUARTERS,
        autocall_levels=1.0,
        coupon=0.02,
        coupon_barrier=0.7,
        memory=True,
        knock_in=0.6,
        monitoring=monitoring,
    )


def test_the_paths_reprice_the_euro_stoxx_quotes():
    table = repriced_smile(sx5e(), "SX5E", paths=2**17)
    deviations = table.quote * np.sqrt(table.expiry)
    deltas = norm.cdf(np.log(2772.7 / table.strike) / deviations + deviations / 2)
    misses = (table.repriced - table.quote)[(deltas > 0.1) & (deltas < 0.9)].to_numpy()
    assert len(misses) > 100
    assert np.sqrt(np.mean(misses**2)) < 0.001
    assert abs(misses).max() < 0.003


@pytest.mark.parametrize(
    ("kind", "field"), [(ql.Barrier.DownIn, "knock_in"), (ql.Barrier.DownOut, "knock_out")]
)
@pytest.mark.parametrize(("barrier", "years"), [(60, 3), (85, 1)])
def test_a_shifted_lognormal_barrier_is_black_scholes_on_shifted_levels(kind, field, barrier, years):
    market = Market({"A": 100}, {"A": shifted_lognormal(100, 100, 0.125)})
    put = WorstOfBarrierPut(
        assets=["A"], strike=100, maturity=years, monitoring="continuous", **{field: barrier}
    )
    expected = barrier_put(kind, 200.0, 0.125, 0.0, 0.0, 200.0, barrier + 100.0, 365 * years)
    assert pricer.price(put, market, paths=2**17).value == pytest.approx(expected, abs=0.05)


def shifted_phoenix(shifts, vols, correlation):
    """Exact quarterly levels on Sobol points. Days are filled in for the paths whose payment they decide."""
    count, root = len(vols), np.linalg.cholesky(correlation)
    variances, components = np.linalg.eigh(np.kron(np.minimum.outer(QUARTERS, QUARTERS), correlation))
    draws = norm.ppf(qmc.Sobol(12 * count, seed=1).random(2**18))
    motions = (draws @ (components * np.sqrt(variances))[:, ::-1].T).reshape(-1, 12, count)

    def worst(motion, times):
        return ((100 + shifts) * np.exp(vols * motion - vols**2 * times[:, None] / 2) - shifts).min(
            axis=2
        ) / 100

    levels, alive, owed, paid = worst(motions, QUARTERS), True, 0.0, 0.0
    for level in levels.T:
        owed = owed + 0.02
        paid = paid + alive * (owed * (level >= 0.7) + (level >= 1))
        owed, alive = owed * (level < 0.7), alive & (level < 1)
    breached = levels.min(axis=1) < 0.6
    open_rows, shares = np.flatnonzero(alive & ~breached), np.arange(1, 64) / 63
    nodes, random = np.pad(motions[open_rows], ((0, 0), (1, 0), (0, 0))), np.random.default_rng(0)
    for quarter in range(12):
        walk = random.normal(0, 252**-0.5, (len(open_rows), 63, count)).cumsum(axis=1) @ root.T
        start, end = nodes[:, quarter, None], nodes[:, quarter + 1, None]
        days = start + walk + shares[:, None] * (end - start - walk[:, -1:])
        breached[open_rows] |= worst(days, (quarter + shares) / 4).min(axis=1) < 0.6
    return 100 * np.mean(paid + alive * np.where(breached, levels[:, -1], 1))


@pytest.mark.slow
def test_a_shifted_lognormal_phoenix_equals_a_plain_daily_simulation():
    shifts, vols = np.array([100.0, 50.0, 0.0]), np.array([0.12, 0.18, 0.22])
    correlation = np.array([[1, 0.6, 0.4], [0.6, 1, 0.5], [0.4, 0.5, 1]])
    smiles = {"A": shifted_lognormal(100, 100, 0.12), "B": shifted_lognormal(100, 50, 0.18), "C": 0.22}
    market = Market(dict.fromkeys("ABC", 100), smiles, correlation)
    found = pricer.price(phoenix(list("ABC")), market, paths=2**19)
    assert found.value == pytest.approx(shifted_phoenix(shifts, vols, correlation), abs=0.05)


def steep_process(rate, dividend_yield):
    """QuantLib under SSVI's own local vol, which Dupire's formula gives by differences."""
    times, strikes = np.geomspace(1e-3, 2.1, 150), 100 * np.exp(np.sinh(np.linspace(-4.2, 3.6, 500)) / 12)
    k, h = np.log(strikes / 100)[:, None] - (rate - dividend_yield) * times, 1e-4
    low, w, high = (ssvi(times, k + move) ** 2 * times for move in (-h, 0, h))
    slope, bend = (high - low) / (2 * h), (high - 2 * w + low) / h**2
    gain = (ssvi(times + 1e-7, k) ** 2 * (times + 1e-7) - w) / 1e-7
    local = np.sqrt(gain / (1 - k * slope / w + (k**2 / w**2 - 1 / w - 1 / 4) * slope**2 / 4 + bend / 2))
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    surface = ql.FixedLocalVolSurface(
        TODAY, times.tolist(), strikes.tolist(), ql.Matrix(local.tolist()), count
    )
    surface.enableExtrapolation()
    return ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, count)) for r in (dividend_yield, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.4, count)),
        ql.LocalVolTermStructureHandle(surface),
    )


@pytest.mark.parametrize(
    ("kind", "field", "barrier", "years"),
    [
        (ql.Barrier.DownIn, "knock_in", 60, 2),
        (ql.Barrier.DownOut, "knock_out", 60, 2),
        (ql.Barrier.DownIn, "knock_in", 80, 1),
        (ql.Barrier.DownOut, "knock_out", 75, 1),
    ],
)
def test_barriers_on_a_steep_skew_match_finite_differences(kind, field, barrier, years):
    option = ql.BarrierOption(
        kind,
        barrier,
        0.0,
        ql.PlainVanillaPayoff(ql.Option.Put, 100),
        ql.EuropeanExercise(TODAY + 365 * years),
    )
    scheme = ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(
        ql.FdBlackScholesBarrierEngine(steep_process(0.03, 0.01), 400, 600, 2, scheme, True)
    )
    market = Market({"A": 100}, {"A": skew(growth=0.02)}, rate=0.03, dividend_yields={"A": 0.01})
    put = WorstOfBarrierPut(
        assets=["A"], strike=100, maturity=years, monitoring="continuous", **{field: barrier}
    )
    assert pricer.price(put, market, paths=2**17).value == pytest.approx(option.NPV(), abs=0.05)


@pytest.mark.parametrize("sticky", ["moneyness", "strike"])
def test_with_cash_dividends_a_european_is_blacks_formula_at_its_quote(sticky):
    forward = ((100 * np.exp(0.012) - 3) * np.exp(0.03) - 4) * np.exp(0.018)
    smile = skew(eta=0.7) if sticky == "moneyness" else skew(eta=0.7).by_strike(100)
    market = Market({"A": 100}, {"A": smile}, rate=0.03, dividends={"A": {0.4: 3, 1.4: 4}})
    for column in (2, 7):
        strike, deviation = 100 * MONEYNESS[column], smile.vols[4, column] * np.sqrt(2)
        found = pricer.price(WorstOfPut(assets=["A"], strike=strike, maturity=2), market)
        assert found.value == pytest.approx(np.exp(-0.06) * black(forward, strike, deviation, -1), abs=0.02)


def test_a_quanto_drifts_by_its_local_vol():
    """Spot + 100 stays lognormal in the payment currency, with the drift of its own constant vol."""
    dollar = Currency(fx=0.9, rate=0.0, vol=0.15, correlations={"A": -0.6})
    fields = {"rate": 0.02, "currency": "EUR", "foreign": {"USD": dollar}, "asset_currencies": {"A": "USD"}}
    market = Market({"A": 100}, {"A": shifted_lognormal(100, 100, 0.125)}, **fields)
    expected = np.exp(-0.04) * black(200 * np.exp(0.6 * 0.15 * 0.125 * 2), 195, 0.125 * np.sqrt(2), -1)
    assert_within_error(pricer.price(WorstOfPut(assets=["A"], strike=95, maturity=2), market), expected)


def test_a_flat_smile_gives_the_black_scholes_price_beyond_its_last_expiry_too():
    flat = Smile(expiries=[0.5, 1], moneyness=[0.8, 1, 1.2], vols=np.full((2, 3), 0.25))
    found = pricer.price(WorstOfPut(assets=["A"], strike=90, maturity=3), Market({"A": 100}, {"A": flat}))
    assert_within_error(found, black(100, 90, 0.25 * np.sqrt(3), -1))


@dataclass(frozen=True, kw_only=True)
class SquaredLevel(Product):
    maturity: float = EXPIRIES[3]

    def payoff(self, levels):
        return (levels[:, -1, 0] / 100) ** 2


def test_a_users_own_product_is_priced_under_the_smile():
    market = Market({"A": 100}, {"A": shifted_lognormal(100, 100, 0.125)})
    assert_within_error(pricer.price(SquaredLevel(assets=["A"]), market), 1 + 4 * np.expm1(0.125**2), 1e-4)


def two_smiles(sticky):
    smiles = {"A": skew(0.22, 0.03, eta=0.8), "B": skew(0.3, 0.03, rho=-0.5, eta=0.7)}
    if sticky == "strike":
        smiles = {asset: smile.by_strike(100) for asset, smile in smiles.items()}
    return Market({"A": 100, "B": 100}, smiles, 0.6, 0.03)


@pytest.mark.parametrize("sticky", ["moneyness", "strike"])
@pytest.mark.parametrize("direct", [False, True])
def test_a_scenarios_value_is_the_price_in_its_market(sticky, direct):
    market, note = two_smiles(sticky), phoenix(["A", "B"])
    scenarios = pd.DataFrame(
        [[75, 75, 0.12, 0.12], [80, 104, 0.07, -0.02], [115, 91, -0.04, 0.03]],
        columns=["A", "B", "vol:A", "vol:B"],
    )
    box = np.array([75, 75, -0.04, -0.04]), np.array([120, 120, 0.12, 0.12])
    function = valuation(note, market, axes=list(scenarios), box=box, paths=2**15, direct=direct)
    found = function.estimate(scenarios.to_numpy(float))
    for value, stderr, (_, row) in zip(found.value, found.stderr, scenarios.iterrows(), strict=True):
        expected = pricer.price(note, market.under(row), paths=2**15)
        assert value == pytest.approx(
            expected.value, abs=3 * np.hypot(stderr, expected.stderr) if direct else 0.05
        )


@pytest.mark.parametrize("sticky", ["moneyness", "strike"])
def test_a_europeans_delta_and_vega_follow_the_sticky_rule(sticky):
    def put(spot, shift=0.0):
        level = 90 / 100 if sticky == "strike" else 90 / spot
        vol = ssvi(1, np.log(level) - 0.03, 0.22, eta=0.8) + shift
        return np.exp(-0.03) * black(spot * np.exp(0.03), 90, vol, -1)

    greeks = pricer.greeks(WorstOfPut(assets=["A"], strike=90, maturity=1), two_smiles(sticky))
    assert greeks.delta["A"] == pytest.approx((put(100.1) - put(99.9)) / 0.2, abs=0.002)
    assert greeks.gamma.iat[0, 0] == pytest.approx(put(101) - 2 * put(100) + put(99), rel=0.05)
    assert greeks.vega["A"] == pytest.approx((put(100, 0.001) - put(100, -0.001)) / 0.002, rel=0.01)


def test_the_tensorflow_engine_refuses_a_smile():
    with pytest.raises(InputError, match="engine='tff' simulates Black-Scholes only"):
        pricer.price(phoenix(["A"]), two_smiles("strike"), engine="tff")


def test_a_move_that_takes_the_smile_to_the_edge_of_arbitrage_is_warned_of():
    market = Market({"A": 100}, {"A": skew(0.3, rho=-0.85, eta=1.3).by_strike(100)})
    put = WorstOfPut(assets=["A"], strike=130, maturity=1)
    with warnings.catch_warnings(action="error"):
        pricer.price_at(put, market, [[75], [105]], paths=1024)
    with pytest.warns(DataWarning, match="at a spot of 130, the paths of 'A' miss its smile"):
        pricer.price_at(put, market, [[100], [160]], paths=1024)
    with pytest.warns(DataWarning, match="miss its smile"):
        pricer.price(put, market.under({"A": 130}), paths=1024)
