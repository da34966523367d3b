"""100 new trades over a million scenarios, and how it grows: `python -m benchmarks.risk [--release DIR]`."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pricer
from benchmarks._harness import Row, Timing, in_release, isolated, table, timed
from benchmarks._markets import factor_market
from market_data import Market, simulate_scenarios
from products import Autocallable, BasketCall, BasketPut, BestOfCall, Product, WorstOfCall, WorstOfPut

ASSETS, TRADES, SCENARIOS = 20, 100, 1_000_000
_TIME_THE_RELEASE = f"""
from benchmarks.risk import _cold_and_cached
cold, cached = _cold_and_cached(1, {SCENARIOS}, 3)[:2]
print(cold, cached.median)
"""


def make_book(market: Market, count: int) -> dict[str, Product]:
    """Of every ten trades, seven are European options and three are quarterly Phoenix notes."""
    random = np.random.default_rng(1)
    book: dict[str, Product] = {}
    for number in range(count):
        assets = random.choice(market.assets, random.integers(3, 6), replace=False).tolist()
        terms: dict[str, Any] = {
            "assets": assets,
            "initial_levels": [market.spots[asset] * random.uniform(0.9, 1.1) for asset in assets],
            "notional": random.choice([-1, 1]) * random.uniform(1e6, 5e6),
        }
        if number % 10 < 7:
            kind = (WorstOfPut, BasketCall, BestOfCall, BasketPut, WorstOfCall)[random.integers(5)]
            product = kind(strike=random.uniform(0.9, 1.1), maturity=random.uniform(0.5, 2.0), **terms)
        else:
            product = Autocallable(
                observations=np.arange(1, 4 * random.integers(1, 4) + 1) / 4,
                autocall_levels=1.0,
                coupon=0.02,
                coupon_barrier=0.7,
                knock_in=0.6,
                memory=True,
                **terms,
            )
        book[f"trade-{number}"] = product
    return book


def _inputs(trades: int, scenarios: int) -> tuple[dict[str, Product], Market, pd.DataFrame]:
    market = factor_market(ASSETS)
    return make_book(market, trades), market, simulate_scenarios(market, 10 / 252, scenarios, seed=2)


def _seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def _cold_and_cached(parts: int, scenarios: int, repeats: int) -> tuple[float, Timing, pd.DataFrame, str]:
    """The mean time of a run, with the book cut into `parts` that are revalued apart."""
    pricer.revalue(*_inputs(10, 1000), method="surface", rtol=0.002)  # loads the compiled kernels
    book, *inputs = _inputs(TRADES, scenarios)
    books = [{name: book[name] for name in names} for names in np.array_split(list(book), parts)]
    with tempfile.TemporaryDirectory() as cache:

        def revalue_all() -> tuple[pd.DataFrame, str]:
            for part in books:
                run = pricer.revalue(part, *inputs, cache=cache)
            return run.trades, f"{run.evidence.max_difference / run.es():.2%} of ES, zone {run.evidence.zone}"

        cold, (trades, evidence) = _seconds(revalue_all)
        cached = timed(revalue_all, repeats, warm_up=False)
    return cold / parts, cached.per(parts), trades, evidence


def run(checkout: Path | None = None) -> list[Row]:
    (cold, cached, trades, evidence), peak = isolated(_cold_and_cached, 1, SCENARIOS, 3)
    shares = trades["error"] / trades["tolerance"]
    times = [f"{cold:.1f} s", str(cached)]
    for place, theirs in enumerate(in_release(checkout, _TIME_THE_RELEASE) if checkout else ()):
        times[place] += (
            f"; the release {theirs:.1f} s: {theirs / (cold, cached.median)[place]:.1f} times faster"
        )
    rows = [
        Row("100 trades x 1e6 scenarios, empty cache", times[0], "15 s", cold <= 15),
        Row("the same, from the cache", times[1], "4 s", cached.median <= 4),
        Row("trades by surface", f"{(trades['method'] == 'surface').sum()} of {TRADES}"),
        Row(
            "largest error found in a trade",
            f"{shares.max():.0%} of its tolerance",
            "100%",
            shares.max() <= 1,
        ),
        Row("largest difference in the book's P&L", evidence),
        Row("peak memory", f"{peak / 1e9:.2f} GB", "2 GB", peak < 2e9),
    ]
    for what, sizes in (("scenarios", (1, SCENARIOS // 10)), ("trades", (10, SCENARIOS))):
        (small_cold, small_cached, _, _), small_peak = isolated(_cold_and_cached, *sizes, 1)
        growth = cold / small_cold, cached.median / small_cached.median
        measured = (
            f"{growth[0]:.1f} times the time with an empty cache, {growth[1]:.1f} from the cache; "
            f"{peak / small_peak:.1f} times the memory"
        )
        rows.append(
            Row(f"that run, against a tenth of the {what}", measured, "about 10 times", max(growth) <= 11)
        )
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--release", type=Path, metavar="DIR", help="a checkout of version 1.0.0, to time too"
    )
    print(table(run(parser.parse_args().release)))
