import numpy as np
import pytest
import QuantLib as ql

from market_data.american import ExerciseMarket, european_prices, exercise_premium
from market_data.black import black, implied_deviation

TODAY = ql.Date(2, 1, 2026)


def flat_carry(rate, paid, days, spot=100.0):
    return ExerciseMarket(days / 365, lambda t: spot * np.exp((rate - paid) * t), lambda t: np.exp(-rate * t))


def american(sign, strike, deviation, carry):
    european = carry.discount(carry.expiry) * black(sign, carry.forward(carry.expiry), strike, deviation)
    return european + exercise_premium(sign, [strike], [deviation], carry)[0, 0]


def quantlib(sign, strike, vol, rate, paid, days, spot=100.0, european=False):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, paid, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, count)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
    if european:
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
        option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
        return option.NPV()
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))
    if min(rate, paid) < 0:  # its fixed-point engine takes no double boundary
        option.setPricingEngine(ql.BinomialVanillaEngine(process, "lr", 3001))
    else:
        option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return option.NPV()


def test_black_is_quantlibs_and_inverts():
    strikes = np.array([40.0, 90, 100, 130, 250])
    for sign in (-1, 1):
        expected = [ql.blackFormula(sign, strike, 103.0, 0.35) for strike in strikes]
        assert black(sign, 103, strikes, 0.35) == pytest.approx(expected, abs=1e-12)
        assert implied_deviation(sign, 103, strikes, expected) == pytest.approx(0.35, abs=1e-10)
    assert black(-1, [90, 100, 0], 100, [0, 0, 0.2]).tolist() == [10, 0, 100]
    assert np.isnan(implied_deviation(1, 100, 90, [9.9, 10, 100, np.nan])).all()


@pytest.mark.parametrize("seed", range(40))
def test_american_is_quantlibs(seed):
    rng = np.random.default_rng(seed)
    sign, days = int(rng.choice([-1, 1])), int(rng.choice([2, 30, 180, 365, 1095, 1825]))
    vol, rate, paid = rng.choice([0.08, 0.2, 0.4, 0.9]), rng.uniform(-0.02, 0.1), rng.uniform(-0.02, 0.08)
    deviation = vol * np.sqrt(days / 365)
    strike = 100 * np.exp(rng.uniform(-1, 1) * min(1.5 * deviation, 0.7))
    ours = american(sign, strike, deviation, flat_carry(rate, paid, days))
    assert ours == pytest.approx(quantlib(sign, strike, vol, rate, paid, days), abs=1e-4 * strike)


def test_negative_rates_give_a_put_two_boundaries():
    for spot in (20.0, 45.0, 70.0, 100.0):
        ours = american(-1, 100, 0.1 * np.sqrt(3), flat_carry(-0.01, -0.03, 1095, spot))
        assert ours == pytest.approx(quantlib(-1, 100, 0.1, -0.01, -0.03, 1095, spot), abs=0.01)


@pytest.mark.parametrize("ex_day", [1, 100, 364])
def test_a_call_is_exercised_just_before_a_dividend(ex_day):
    """With one ex-date, the call is the better of exercising then and of a European from there on."""
    rate, vol, ex_date = 0.03, 0.3, ex_day / 365
    carry = ExerciseMarket(
        1.0,
        lambda t: 100 * np.exp(rate * t) * np.where(t >= ex_date, 0.92, 1),
        lambda t: np.exp(-rate * t),
        [ex_date],
    )
    draws = np.linspace(-8, 8, 4001)
    cum = 100 * np.exp((rate - vol**2 / 2) * ex_date + vol * np.sqrt(ex_date) * draws)
    growth, left = np.exp(rate * (1 - ex_date)), vol * np.sqrt(1 - ex_date)
    for strike in (70.0, 80.0, 100.0):
        held = [ql.blackFormula(1, strike, 0.92 * spot * growth, left, 1 / growth) for spot in cum]
        expected = np.average(np.maximum(held, cum - strike), weights=np.exp(-(draws**2) / 2))
        assert american(1, strike, vol, carry) == pytest.approx(
            expected / np.exp(rate * ex_date), abs=1e-4 * strike
        )


def test_without_vol_the_best_day_is_taken():
    days = np.linspace(0, 5, 100_001)
    best = (100 * np.exp(-0.05 * days) - 55 * np.exp(-0.1 * days)).max()
    assert american(-1, 100, 0, flat_carry(0.05, 0.1, 1825, 55.0)) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(("sign", "days"), [(-1, 20), (-1, 700), (1, 365)])
def test_quotes_lose_their_premium(sign, days):
    strikes = 100 * np.exp(sign * np.linspace(-0.08, 0.5, 12) * np.sqrt(days / 365))
    terms = [(sign, strike, 0.25 - 0.3 * np.log(strike / 100), 0.05, 0.04, days) for strike in strikes]
    found = european_prices(sign, strikes, [quantlib(*one) for one in terms], flat_carry(0.05, 0.04, days))
    assert found == pytest.approx([quantlib(*one, european=True) for one in terms], abs=3e-3)


def test_a_quote_at_its_exercise_value_implies_nothing():
    assert np.isnan(european_prices(-1, [150, 100, 100], [50, np.nan, 0], flat_carry(0.05, 0, 365))).all()
