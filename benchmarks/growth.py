"""How time and memory grow with assets, scenarios and threads, and what a first call waits for."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import numba

import pricer
from benchmarks._harness import Row, Timing, isolated, main, timed
from benchmarks._markets import factor_market
from market_data import simulate_scenarios
from pricer.runtime.threads import thread_count
from products import WorstOfPut

HORIZON = 10 / 252
FIRST_PRICE = """
import market_data, pricer, products
market = market_data.Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5)
put = products.WorstOfPut(assets=["A", "B"], strike=90, maturity=1)
pricer.price(put, market)
"""
FIRST_SURFACE = FIRST_PRICE + "pricer.compress(put, market, horizon=0.04)([100, 80])"


def build_and_evaluate(assets: int, scenarios: int, threads: int) -> tuple[Timing, Timing, int]:
    numba.set_num_threads(threads)
    market = factor_market(assets)
    put = WorstOfPut(assets=market.assets, strike=100, maturity=1)
    surface = pricer.compress(put, market, horizon=HORIZON)
    build = timed(lambda: pricer.compress(put, market, horizon=HORIZON), 3, warm_up=False)
    points = simulate_scenarios(market, HORIZON, scenarios)
    return build, timed(lambda: surface(points, outside="nan")), surface.dof


def growth(assets: int, scenarios: int, threads: int) -> Row:
    (build, evaluation, dof), peak = isolated(build_and_evaluate, assets, scenarios, threads)
    return Row(
        f"{assets} assets, {scenarios:,} scenarios, {threads} thread{'s' * (threads > 1)}",
        f"build {build}; evaluate {evaluation}; {dof:,} parameters; peak {peak / 1e6:,.0f} MB",
    )


def first_calls() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "a script's first price": ["-c", FIRST_PRICE],
            "a script's first surface": ["-c", FIRST_SURFACE],
            "`pricer demo`": ["-m", "pricer_cli", "demo", "--out", folder],
            "`pricer --help`": ["-m", "pricer_cli", "--help"],
        }
        for number, (work, arguments) in enumerate(commands.items()):
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels{number}"}
            seconds = []
            for _ in range(2 if "demo" in arguments else 6):
                start = time.perf_counter()
                subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
                seconds.append(time.perf_counter() - start)
            rows.append(
                Row(
                    f"{work}, imports included",
                    f"{seconds[0]:.2g} s cold; {statistics.median(seconds[1:]):.2g} s with kernels cached",
                )
            )
    return rows


def run() -> list[Row]:
    threads = thread_count()
    return [
        *(growth(assets, 10**6, threads) for assets in (2, 5, 10, 20, 50)),
        *(growth(5, scenarios, threads) for scenarios in (10**4, 10**7)),
        growth(20, 10**6, 1),
        *first_calls(),
    ]


if __name__ == "__main__":
    main(run)
