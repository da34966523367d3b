"""Hedges: a million scenarios, and American options beside QuantLib."""

from functools import partial

import numpy as np
import pandas as pd
import QuantLib as ql

import pricer
from benchmarks._harness import Row, main, timed
from market_data import Market, Smile
from products import Call, Forward, Put

SCENARIOS = 10**6
FLAT = Market({"A": 100}, {"A": 0.25}, rate=0.04, dividend_yields={"A": 0.01})


def million() -> list[Row]:
    rng = np.random.default_rng(0)
    moves = {"A": 100 * np.exp(rng.normal(0, 0.05, SCENARIOS)), "vol:A": rng.uniform(-0.04, 0.12, SCENARIOS)}
    scenarios = pd.DataFrame(moves | {"rate": rng.normal(0, 0.001, SCENARIOS)})
    strikes = np.array([50, 70, 85, 100, 115, 140])
    smile = Smile(
        expiries=[0.5, 2], strikes=strikes, vols=0.25 - np.outer([0.16, 0.1], np.log(strikes / 100))
    )
    full = FLAT.replace(vols={"A": smile}, dividends={"A": dict.fromkeys((0.1, 0.35, 0.6, 0.85), 1.0)})
    terms = {"assets": ["A"], "strike": 100, "maturity": 1}
    hedges = {"forward": Forward(**terms), "put": Put(**terms), "American put": Put(**terms, american=True)}
    rows = []
    for setting, market in (("a flat market", FLAT), ("a smile and cash dividends", full)):
        for name, hedge in hedges.items():
            time = timed(partial(pricer.price_at, hedge, market, scenarios), 3)
            work = f"a million scenarios of spot, vol and rate: {name}, {setting}"
            rows.append(Row(work, str(time), "seconds", time.median < 10))
    return rows


def beside_quantlib(count: int = 300) -> Row:
    """Up to 5 years, at vols of 5% to 90% and rates and yields up to 12%."""
    rng, today, days_count, errors = np.random.default_rng(1), ql.Date(2, 1, 2026), ql.Actual365Fixed(), []
    ql.Settings.instance().evaluationDate = today
    for _ in range(count):
        sign, days = int(rng.choice([-1, 1])), int(rng.choice([2, 30, 180, 365, 1095, 1825]))
        vol, (rate, paid) = rng.choice([0.05, 0.2, 0.4, 0.9]), rng.uniform(0, 0.12, 2) * [1, rng.integers(2)]
        strike = 100 * np.exp(rng.uniform(-1, 1) * min(1.5 * vol * np.sqrt(days / 365), 0.7))
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(100)),
            *(
                ql.YieldTermStructureHandle(ql.FlatForward(today, quote, days_count))
                for quote in (paid, rate)
            ),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days_count)),
        )
        theirs = ql.VanillaOption(
            ql.PlainVanillaPayoff(sign, strike), ql.AmericanExercise(today, today + days)
        )
        theirs.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
        ours = (Call if sign > 0 else Put)(assets=["A"], strike=strike, maturity=days / 365, american=True)
        market = Market({"A": 100}, {"A": vol}, rate=rate, dividend_yields={"A": paid})
        errors.append(abs(pricer.price(ours, market).value - theirs.NPV()) / strike)
    measured = f"{max(errors):.1e} at most, {np.sqrt(np.mean(np.square(errors))):.1e} rms"
    return Row(
        f"{count} American options against QuantLib, of the strike", measured, "1e-4", max(errors) < 1e-4
    )


def run() -> list[Row]:
    return [*million(), beside_quantlib()]


if __name__ == "__main__":
    main(run)
