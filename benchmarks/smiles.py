"""Smiles: the fit beside QuantLib's Andreasen-Huge, and a local-vol Phoenix beside ORE's."""

import datetime as dt
import itertools
import json
import time
from pathlib import Path

import numpy as np
import QuantLib as ql
from scipy.stats import norm

import pricer
from benchmarks._harness import Row, Timing, isolated, main, ratio_row, timed, timed_in_turn
from benchmarks._markets import skewed_vols
from benchmarks._ore import ore_price
from market_data import Market, Smile
from pricer.montecarlo import repriced_smile
from products import Autocallable

EURO_STOXX = json.loads((Path(__file__).parents[1] / "tests/market_data/sx5e_2010.json").read_text())
AS_OF = dt.date(2026, 1, 5)
ORE_PATHS, ORE_SEEDS = 2048, range(1, 7)
_NUDGES = itertools.count()


def unseen(spot: float) -> float:
    """A spot at which no fit is cached."""
    return spot * (1 + 1e-12 * next(_NUDGES))


def our_fit() -> Market:
    smile = Smile(**{name: EURO_STOXX[name] for name in ("expiries", "strikes", "vols")})
    return Market({"SX5E": unseen(EURO_STOXX["spot"])}, {"SX5E": smile})


def andreasen_huge() -> float:
    """Its rms error in vol."""
    today, spot, quotes = ql.Date(1, 3, 2010), EURO_STOXX["spot"], ql.CalibrationSet()
    ql.Settings.instance().evaluationDate = today
    for years, vols in zip(EURO_STOXX["expiries"], EURO_STOXX["vols"], strict=True):
        for strike, vol in zip(EURO_STOXX["strikes"], vols, strict=True):
            if vol:
                payoff = ql.PlainVanillaPayoff(ql.Option.Put if strike < spot else ql.Option.Call, strike)
                option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + round(365 * years)))
                quotes.push_back((option, ql.SimpleQuote(vol)))
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    fit = ql.AndreasenHugeVolatilityInterpl(quotes, ql.QuoteHandle(ql.SimpleQuote(spot)), flat, flat)
    return fit.calibrationError().third()


def fit_rows() -> list[Row]:
    ours, theirs = timed_in_turn([our_fit, andreasen_huge], 5)
    table = repriced_smile(our_fit(), "SX5E", paths=2**18)
    deviations = table["quote"] * np.sqrt(table["expiry"])
    deltas = norm.cdf(np.log(EURO_STOXX["spot"] / table["strike"]) / deviations + deviations / 2)
    fitted = 100 * np.sqrt(np.mean((table["fitted"] - table["quote"]) ** 2))
    misses = 100 * (table["repriced"] - table["quote"])[abs(deltas - 0.5) < 0.4]
    rms, most = np.sqrt(np.mean(misses**2)), misses.abs().max()
    return [
        ratio_row("fitting 155 Euro Stoxx quotes", ours, "Andreasen-Huge", theirs, 1),
        Row("the fit, in vol points", f"{fitted:.3f} rms", "0.05", fitted <= 0.05),
        Row(
            "repriced on paths, 10 to 90 delta",
            f"{rms:.3f} rms, {most:.2f} at most",
            "0.1, 0.3",
            rms <= 0.1 and most <= 0.3,
        ),
    ]


def phoenix() -> tuple[Autocallable, Market]:
    expiries = [AS_OF + dt.timedelta(weeks=weeks) for weeks in (4, 13, 26, 52, 104, 156)]
    years, strikes = np.array([(day - AS_OF).days / 365 for day in expiries]), np.arange(20, 251, 2.5)
    smiles = {
        asset: Smile(expiries=expiries, strikes=strikes, vols=skewed_vols(vol, years, strikes / 100))
        for asset, vol in {"A": 0.2, "B": 0.25, "C": 0.3}.items()
    }
    note = Autocallable(
        assets=list(smiles),
        initial_levels=[100] * 3,
        notional=100,
        start=AS_OF,
        observations=[AS_OF + dt.timedelta(weeks=13 * quarter) for quarter in range(1, 13)],
        autocall_levels=1.0,
        coupon=0.025,
        coupon_barrier=0.7,
        memory=True,
        knock_in=0.6,
        monitoring="daily",
    )
    return note, Market(dict.fromkeys(smiles, unseen(100)), smiles, 0.5, as_of=AS_OF)


def ore_runs() -> list[tuple[float, float]]:
    """Each seed's price and seconds. ORE carries a QuantLib of its own, so it gets its own process."""
    note, market = phoenix()
    runs = []
    for seed in ORE_SEEDS:
        start = time.perf_counter()
        runs.append((ore_price(note, market, ORE_PATHS, seed), time.perf_counter() - start))
    return runs


def phoenix_rows() -> list[Row]:
    prices, seconds = np.array(isolated(ore_runs)[0]).T
    noise, paths = prices.std(ddof=1), 1024
    note, market = phoenix()
    while (
        np.std([pricer.price(note, market, paths=paths, seed=seed).value for seed in range(20)], ddof=1)
        > noise
    ):
        paths *= 2
    ours = timed(lambda: pricer.price(*phoenix(), paths=paths))
    best, error = pricer.price(note, market, paths=2**19), noise / np.sqrt(len(prices))
    theirs = Timing(float(np.median(seconds)), seconds.min(), seconds.max())
    return [
        Row(
            "a 3-asset Phoenix with a daily knock-in, under local vol",
            f"{best.value:.2f} ± {best.stderr:.2f}; ORE {prices.mean():.2f} ± {error:.2f}",
            "agree",
            abs(best.value - prices.mean()) <= 3 * np.hypot(error, best.stderr),
        ),
        ratio_row(f"its smiles fitted and its price within {noise:.2f}", ours, "ORE", theirs, 20),
    ]


def run() -> list[Row]:
    return fit_rows() + phoenix_rows()


if __name__ == "__main__":
    main(run)
