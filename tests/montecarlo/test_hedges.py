import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pricer
from market_data import Currency, InputError, Market, Smile, simulate_scenarios
from products import Autocallable, Call, Forward, Future, Put, Stock, WorstOfCall, WorstOfPut
from tests.market_data.test_american import TODAY, quantlib

AS_OF = dt.date(2026, 1, 2)
A = {"assets": ["A"]}
FLAT = Market({"A": 100}, {"A": 0.25}, rate=0.05, dividend_yields={"A": 0.02}, as_of=AS_OF)
CURVE = {0.5: 0.3, 2: 0.24}
STRIKES = np.array([50, 70, 85, 100, 115, 140])
SMILE = Smile(expiries=[0.5, 2], strikes=STRIKES, vols=0.25 - np.outer([0.16, 0.1], np.log(STRIKES / 100)))


def abroad(vol=0.25, dividends=None):
    dollar = Currency(fx=0.9, rate=0.045, vol=0.1, correlations={"A": -0.4})
    return Market(
        {"A": 100},
        {"A": vol},
        rate={0.5: 0.02, 3: 0.03},
        dividend_yields={"A": 0.01},
        as_of=AS_OF,
        dividends=dividends and {"A": dividends},
        currency="EUR",
        foreign={"USD": dollar},
        asset_currencies={"A": "USD"},
    )


def value(product, market, **settings):
    return pricer.price(product, market, **settings).value


def test_each_hedge_is_its_formula_and_needs_no_paths():
    terms = A | {"strike": 95, "maturity": "2027-01-02", "notional": -10}
    book = {kind.__name__: kind(**terms) for kind in (Forward, Future, Put, Call)} | {"Stock": Stock(**A)}
    prices = pricer.price_book(book, FLAT)
    gain = 100 * np.exp(0.03) - 95
    options = [-10 * quantlib(sign, 95, 0.25, 0.05, 0.02, 365, european=True) for sign in (-1, 1)]
    assert prices["value"].tolist() == pytest.approx([-10 * gain * np.exp(-0.05), -10 * gain, *options, 100])
    assert not prices["stderr"].any() and not prices["paths"].any()
    in_levels = Put(**terms | {"strike": 0.76, "initial_levels": [125], "notional": -1250})
    assert value(in_levels, FLAT) == pytest.approx(options[0])


@pytest.mark.parametrize(("kind", "sign"), [(Put, -1), (Call, 1)])
def test_an_american_and_its_spread_are_quantlibs(kind, sign):
    option = kind(**A, strike=105, maturity=2, american=True, funding_spread=0.03)
    # Discounting 3% more at the same forward is a rate and a yield that are both 3% higher.
    assert value(option, FLAT) == pytest.approx(quantlib(sign, 105, 0.25, 0.08, 0.05, 730), abs=1e-4 * 105)


@pytest.mark.parametrize(("kind", "sign"), [(Put, -1), (Call, 1)])
def test_an_american_on_curves_with_cash_dividends_is_quantlibs(kind, sign):
    """QuantLib gets each dividend as a yield for one day that lowers the forward by as much."""
    market = FLAT.replace(
        vols={"A": {1: 0.35, 2: 0.28}}, rate={1: 0.02, 2: 0.05}, dividends={"A": {0.4: 4, 1.4: 5}}
    )
    ql.Settings.instance().evaluationDate, count = TODAY, ql.Actual365Fixed()
    days = np.array([0, 145, 146, 365, 510, 511, 730])
    rates = np.exp(-np.interp(days, [0, 365, 730], [0, 0.02, 0.1]))
    yields = [market.forward("A", day / 365) / 100 * rate for day, rate in zip(days, rates, strict=True)]
    dates = [TODAY + int(day) for day in days]
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(
            ql.YieldTermStructureHandle(ql.DiscountCurve(dates, list(curve), count))
            for curve in (yields, rates)
        ),
        ql.BlackVolTermStructureHandle(
            ql.BlackVarianceCurve(TODAY, [dates[3], dates[6]], [0.35, 0.28], count)
        ),
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(sign, 95), ql.AmericanExercise(TODAY, TODAY + 730))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 2920, 800))
    assert value(kind(**A, strike=95, maturity=2, american=True), market) == pytest.approx(
        option.NPV(), abs=95e-4
    )


def test_a_foreign_share_is_converted_and_a_foreign_option_is_a_quanto_unless_told():
    market, terms = abroad(), A | {"strike": 100, "maturity": 0.5}
    assert [value(Stock(**A, currency=code), market) for code in (None, "USD", "EUR")] == [90] * 3
    assert value(Future(**terms, currency="USD"), market) == pytest.approx(90 * np.expm1(0.035 / 2))
    forward = 100 * np.exp((0.035 + 0.4 * 0.25 * 0.1) / 2)
    quanto = ql.blackFormula(1, 100, forward, 0.25 * 0.5**0.5, np.exp(-0.01))
    assert value(Call(**terms), market) == pytest.approx(quanto)
    moved = pd.DataFrame({"A": [110], "fx:USD": [0.8]})
    assert pricer.price_at(Stock(**A), market, moved).value == pytest.approx([88])


@pytest.mark.parametrize("currency", [None, "USD"])
@pytest.mark.parametrize("elapsed", [0, 0.3])
def test_a_european_is_what_the_paths_give(currency, elapsed):
    market = abroad(CURVE, {0.2: 2, 0.9: 3})
    terms = A | {"strike": 95, "maturity": 1.5, "currency": currency, "funding_spread": 0.01}
    simulated = pricer.price(WorstOfPut(**terms), market, elapsed=elapsed)
    assert value(Put(**terms), market, elapsed=elapsed) == pytest.approx(
        simulated.value, abs=4 * simulated.stderr
    )


def test_an_option_has_the_smiles_vol_at_its_strike():
    market = FLAT.replace(vols={"A": SMILE})
    vol = float(market.implied_vol("A", 1, 70))
    assert vol > 0.28
    for american in (False, True):
        expected = quantlib(-1, 70, vol, 0.05, 0.02, 365, european=not american)
        assert value(Put(**A, strike=70, maturity=1, american=american), market) == pytest.approx(
            expected, abs=2e-3
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vol", "dividends", "currency"),
    [(CURVE, None, None), (SMILE, {0.01: 1, 0.6: 2}, "USD"), (SMILE.by_moneyness(100), None, None)],
    ids=["quanto on a curve", "sticky strike with dividends", "quanto at sticky moneyness"],
)
def test_a_scenario_is_a_market(vol, dividends, currency):
    market, rng = abroad(vol, dividends), np.random.default_rng(0)
    ranges = {"A": (75, 120), "vol:A": (-0.04, 0.12), "rate": (-0.005, 0.005), "rate:USD": (-0.005, 0.005)}
    ranges |= {"fx:USD": (0.8, 1), "correlation": (-1, 1)}
    scenarios = pd.DataFrame({name: rng.uniform(*ends, 300) for name, ends in ranges.items()})
    terms = A | {"strike": 100, "maturity": 1, "currency": currency}
    for hedge in (Stock(**A), Forward(**terms), Future(**terms), Call(**terms), Put(**terms, american=True)):
        expected = [value(hedge, market.under(row), elapsed=0.04) for _, row in scenarios[:12].iterrows()]
        within = 5e-3 if getattr(hedge, "american", False) else 1e-9
        found = pricer.price_at(hedge, market, scenarios, elapsed=0.04).value
        assert found[:12] == pytest.approx(expected, abs=within)


def test_an_american_on_a_grid_of_spots_is_quantlibs():
    spots = np.linspace(40, 180, 2001)
    found = pricer.price_grid(Put(**A, strike=100, maturity=1, american=True), FLAT, [spots]).value[::50]
    assert found == pytest.approx(
        [quantlib(-1, 100, 0.25, 0.05, 0.02, 365, s) for s in spots[::50]], abs=0.01
    )


def test_a_wide_range_of_spots_costs_no_accuracy_at_a_sharp_boundary():
    market, spots = (
        FLAT.replace(vols={"A": 0.05}, rate=0.08),
        np.r_[np.linspace(97, 103, 25), np.geomspace(1, 1e4, 99)],
    )
    found = pricer.price_at(Put(**A, strike=100, maturity=1, american=True), market, spots).value[:25]
    assert found == pytest.approx([quantlib(-1, 100, 0.05, 0.08, 0.02, 365, s) for s in spots[:25]], abs=0.01)


def test_a_surface_of_a_foreign_share_has_its_exchange_rate():
    scenarios = pd.DataFrame({"A": np.linspace(90, 110, 50), "fx:USD": np.linspace(1, 0.8, 50)})
    surface = pricer.compress(Stock(**A), abroad(), scenarios=scenarios, atol=1e-3)
    assert surface(scenarios) == pytest.approx(scenarios.prod(axis=1).to_numpy(), abs=1e-3)


def test_an_expiry_fixes_at_the_scenario_unless_todays_spot_has_fixed_it():
    def aged(days, elapsed):
        put = Put(**A, strike=105, maturity=AS_OF + dt.timedelta(days), american=True)
        return pricer.price_at(put, FLAT, [80, 120], elapsed=elapsed).value.tolist()

    assert aged(3, 0.04) == aged(0, 0) == [25, 0]
    assert aged(0, 0.04) == [5, 5]
    assert aged(-1, 0) == [0, 0]


def test_a_share_keeps_a_dividend_so_that_its_forward_still_hedges_it():
    market = Market({"A": 100}, {"A": 0.2}, dividends={"A": {0.02: 3, 0.5: 3}})
    shares, forward = (
        pricer.price_at(hedge, market, [97], elapsed=0.04).value[0] - value(hedge, market)
        for hedge in (Stock(**A), Forward(**A, strike=90, maturity=1))
    )
    assert (shares, forward) == pytest.approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("american", [False, True])
def test_greeks_are_differences_of_quantlibs_prices(american):
    def price(spot=100.0, vol=0.25, rate=0.05, days=365):
        return quantlib(-1, 105, vol, rate, 0.02, days, spot, european=not american)

    found = pricer.greeks(Put(**A, strike=105, maturity=1, american=american), FLAT)
    expected = [
        price(100.5) - price(99.5),
        4 * (price(100.5) - 2 * price() + price(99.5)),
        500 * (price(vol=0.251) - price(vol=0.249)),
        500 * (price(rate=0.051) - price(rate=0.049)),
        365 / 2 * (price(days=364) - price(days=366)),
    ]
    figures = [found.delta["A"], found.gamma.loc["A", "A"], found.vega["A"], found.rho, found.theta]
    assert figures == pytest.approx(expected, rel=5e-3 if american else 2e-4)


def test_greeks_abroad():
    shares = pricer.greeks(Stock(**A, notional=10), abroad())
    assert (shares.delta["A"], shares.fx["USD"]) == pytest.approx((9, 1000))
    assert (shares.gamma.loc["A", "A"], shares.vega["A"], shares.theta, shares.rho) == (0, 0, 0, 0)
    quanto = pricer.greeks(Forward(**A, strike=0, maturity=2), abroad())
    assert (quanto.rho, quanto.foreign_rho["USD"]) == pytest.approx((-2 * quanto.value, 2 * quanto.value))
    assert quanto.fx.empty and "no paths" in repr(quanto)


@pytest.mark.slow
def test_a_delta_hedge_takes_away_most_of_a_new_notes_var():
    market = Market({"A": 100, "B": 50}, {"A": 0.25, "B": 0.3}, correlation=0.5, rate=0.03)
    note = Autocallable(
        assets=["A", "B"],
        initial_levels=[100, 50],
        notional=-1e6,
        observations=np.arange(1, 9) / 4,
        autocall_levels=1,
        coupon=0.025,
        coupon_barrier=0.7,
        knock_in=0.6,
    )
    greeks = pricer.greeks(note, market)
    hedges = {name: Stock(assets=[name], notional=-delta) for name, delta in greeks.delta.items()}
    scenarios = simulate_scenarios(market, 1 / 252, 1000)
    alone, hedged = (pricer.revalue({"note": note} | more, market, scenarios) for more in ({}, hedges))
    assert abs(hedged.var()) + hedged.var_error() < alone.var() / 5
    # What is left is long gamma, and so a small gain even in the worst scenarios.
    moves = scenarios.to_numpy() - [100, 50]
    by_gamma = np.sort(np.einsum("ni,ij,nj->n", moves, greeks.gamma, moves) / 2)
    assert hedged.var() == pytest.approx(-by_gamma[9], abs=hedged.var_error() + alone.var() / 1000)


def test_a_run_gives_each_hedge_its_value_in_the_scenarios_market():
    market = abroad(dividends={0.02: 2})
    terms = A | {"strike": 100, "currency": "USD", "notional": -3}
    book = {
        "shares": Stock(**A, notional=2),
        "expiring": Call(**terms, maturity=0.01),
        "put": Put(**terms, maturity=1, american=True),
    }
    scenarios = simulate_scenarios(market, 0.04, 1000).assign(**{"rate:USD": 0.002})
    run = pricer.revalue(book, market, scenarios, elapsed=0.04)
    today = sum(value(hedge, market) for hedge in book.values())
    moved = [
        sum(value(h, market.under(row), elapsed=0.04) for h in book.values())
        for _, row in scenarios[:5].iterrows()
    ]
    assert run.pnl[:5].tolist() == pytest.approx(np.subtract(moved, today), abs=0.01)
    assert set(run.trades["method"]) == {"formula"}


def test_a_subclass_with_its_own_payoff_goes_on_paths():
    class Doubled(Call):
        def payoff(self, levels):
            return 2 * super().payoff(levels)

    terms = A | {"strike": 100, "maturity": 1}
    assert value(Doubled(**terms), FLAT) == pytest.approx(2 * value(WorstOfCall(**terms), FLAT), rel=2e-3)
    with pytest.raises(InputError, match="payoff of your own"):
        Doubled(**terms, american=True)


def test_bad_hedges_are_refused():
    with pytest.raises(InputError, match="must name one asset"):
        Stock(assets=["A", "B"])
    with pytest.raises(InputError, match="strike must not be negative"):
        Put(**A, strike=-1, maturity=1)
    put = Put(**A, strike=100, maturity=1)
    with pytest.raises(InputError, match="JPY"):
        value(replace(put, currency="JPY"), abroad())
    with pytest.raises(InputError, match="leaves no forward"):
        pricer.price_at(put, abroad(dividends={0.5: 5}), [4])
    with pytest.raises(InputError, match="one currency"):
        pricer.price_book({code: replace(put, currency=code) for code in ("USD", "EUR")}, FLAT)


@pytest.mark.parametrize(("maturity", "value"), [(0.25, 40), (4 / 365, 40), (2 / 365, 35)])
def test_an_aged_american_call_has_been_exercised_for_the_dividend(maturity, value):
    market = Market({"A": 100}, {"A": 0.2}, dividends={"A": {3 / 365: 5}})
    call = Call(assets=["A"], strike=60, maturity=maturity, american=True)
    assert pricer.price_at(call, market, [[95]], elapsed=5 / 365).value[0] == pytest.approx(value)
