"""Our cross against teneva's and PyChebyshev's, on a worst-of put over ten-day scenarios.

All sample the same Monte Carlo function, in log spot on the same box, and a peer may take as many values
as we did. Each peer tries several settings, and its best error is the one counted. Figures are medians
over seeds, each of which has its own paths and its own random starts.
"""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numba
import numpy as np
import teneva
from matplotlib.figure import Figure
from pychebyshev import ChebyshevTT

import pricer
from benchmarks._harness import Row, main
from benchmarks._markets import factor_market
from market_data import Market, simulate_scenarios
from pricer.montecarlo import Valuation
from pricer.readout import cross as _cross
from pricer.runtime.threads import thread_count
from products import WorstOfPut
from reports._figures import BLUE, FULL_WIDTH, GREEN, ORANGE, chart

HORIZON = 10 / 252
DEGREE = 8
RANKS = (4, 8, 12)
PATHS = 2**19
SEEDS = 5
TENEVA_SETTINGS = ((6, False), (8, False), (6, True), (8, True))
PYCHEBYSHEV_SETTINGS = ((5, 1), (6, 1))  # degree and sweeps
CHART = Path("out/bench/error-against-time.png")

Function = Callable[[np.ndarray], np.ndarray]
Fit = tuple[Function, int]  # the fit, and how many values it took


class Result(NamedTuple):
    error: float
    seconds: float
    values: int


def in_blocks(function: Valuation, points: np.ndarray) -> np.ndarray:
    """A peer's batch is part of a block too, so it gets the same fast kernels as we do."""
    if len(points) < 64:
        return function(points)
    axes = points.shape[1]
    splits = [
        [np.unique(side, axis=0, return_inverse=True) for side in np.hsplit(points, [cut])]
        for cut in range(1, axes)
    ]
    (left, rows), (right, columns) = min(
        splits, key=lambda sides: (len(sides[0][0]) + axes) * (len(sides[1][0]) + axes)
    )
    return function.block(left, right, range(axes))[rows.ravel(), columns.ravel()]


def by_teneva(function: Function, box: np.ndarray, seed: int, budget: int, degree: int, grows: bool) -> Fit:
    """Its rank grows from 1, or is the largest at which one sweep there and back fits the budget."""
    rank = 1 if grows else int(math.sqrt(budget / (2 * (len(box) - 1) * degree)))
    info: dict[str, Any] = {}
    train = teneva.cross(
        lambda index: function(teneva.ind_to_poi(index, *box.T, degree, "cheb")),
        teneva.rand([degree] * len(box), rank, seed=seed),
        m=budget,
        dr_min=int(grows),
        dr_max=int(grows),
        info=info,
        cache={},
    )
    series = teneva.func_int(train)
    return lambda points: teneva.func_get(points, series, *box.T), info["m"]


def by_pychebyshev(function: Function, box: np.ndarray, seed: int, degree: int, sweeps: int) -> Fit:
    """It has no budget to set, and its rank stops at the degree."""
    train = ChebyshevTT(
        lambda point, _: float(function(np.array([point]))[0]),
        len(box),
        box.tolist(),
        [degree] * len(box),
        max_rank=degree,
        max_sweeps=sweeps,
    )
    threads = thread_count()
    numba.set_num_threads(1)  # it asks for one point at a time, which one thread prices sooner
    train.build(verbose=False, seed=seed)
    numba.set_num_threads(threads)
    return train.eval_batch, train.total_build_evals


Contest = tuple[dict[str, list[Result]], float]


def contest(assets: int) -> Contest:
    """Each tool's result at each of our ranks, and the sampled function's own largest error."""
    market = factor_market(assets)
    put = WorstOfPut(assets=market.assets, strike=100, maturity=1)
    scenarios = simulate_scenarios(market, HORIZON, 2000, seed=77).to_numpy()
    reference = pricer.price_at(put, market, scenarios, paths=2**24, seed=78).value
    results, noise = zip(
        *(one_round(put, market, scenarios, reference, seed) for seed in range(SEEDS)), strict=True
    )
    medians = {name: np.median([result[name] for result in results], axis=0) for name in results[0]}
    return {name: [Result(*row) for row in rows] for name, rows in medians.items()}, float(np.median(noise))


def one_round(
    put: WorstOfPut, market: Market, scenarios: np.ndarray, reference: np.ndarray, seed: int
) -> Contest:
    settings = {"horizon": HORIZON, "method": "cross", "degree": DEGREE, "paths": PATHS, "seed": seed}
    pricer.compress(put, market, rank=2, **settings)  # loads the kernels
    ours = []
    for rank in RANKS:
        with patch.object(_cross, "fibres", wraps=_cross.fibres) as fibres:
            start = time.perf_counter()
            surface = pricer.compress(put, market, rank=rank, **settings)
            seconds = time.perf_counter() - start
        calls = [call.args for call in fibres.call_args_list]
        values = sum(len(left) * len(nodes) * len(right) for _, left, nodes, right, _ in calls)
        ours.append(Result(np.abs(surface(scenarios) - reference).max(), seconds, values))
    sampled, box = calls[0][0], np.log(surface.bounds)

    def result(peer: Callable[..., Fit], *arguments: Any) -> Result:
        start = time.perf_counter()
        fit, values = peer(lambda logs: in_blocks(sampled, np.exp(logs)), box, seed, *arguments)
        seconds = time.perf_counter() - start
        return Result(np.abs(fit(np.log(scenarios)) - reference).max(), seconds, values)

    tries = {
        "teneva": [result(by_teneva, run.values, *choice) for run in ours for choice in TENEVA_SETTINGS],
        "PyChebyshev": [result(by_pychebyshev, *choice) for choice in PYCHEBYSHEV_SETTINGS],
    }
    none = Result(math.inf, math.nan, 0)  # no setting takes so few values
    best = {
        name: [min((tried for tried in results if tried.values <= run.values), default=none) for run in ours]
        for name, results in tries.items()
    }
    return {"mps-pricer": ours, **best}, np.abs(sampled(scenarios) - reference).max()


@chart
def error_against_time(contests: dict[int, dict[str, list[Result]]]) -> Figure:
    figure = Figure(FULL_WIDTH)
    for axes, (assets, results) in zip(figure.subplots(1, 2, sharey=True), contests.items(), strict=True):
        for (name, runs), colour in zip(results.items(), (BLUE, ORANGE, GREEN), strict=True):
            axes.loglog(
                [run.seconds for run in runs], [run.error for run in runs], "o-", color=colour, label=name
            )
        axes.set(title=f"{assets} assets", xlabel="build time, seconds")
    figure.axes[0].set_ylabel("largest error on 2,000 scenarios")
    figure.axes[0].legend()
    return figure


def run() -> list[Row]:
    contests, noise = {}, {}
    for assets in (10, 20):
        contests[assets], noise[assets] = contest(assets)
    CHART.parent.mkdir(parents=True, exist_ok=True)
    CHART.write_bytes(error_against_time(contests))
    rows = []
    for assets, results in contests.items():
        rows.append(
            Row(f"largest error of the sampled function itself, {assets} assets", f"{noise[assets]:.4f}")
        )
        for rank, (ours, *peers) in zip(RANKS, zip(*results.values(), strict=True), strict=True):
            ratio = ours.error / min(peers).error
            each = (
                f"{name} {run.error:.4f} ({run.values:,.0f} values, {run.seconds:.1f} s)"
                for name, run in zip(results, (ours, *peers), strict=True)
            )
            work = f"largest error, {assets} assets, our rank {rank}"
            rows.append(
                Row(work, f"**{ratio:.2f} of the best peer's**: {'; '.join(each)}", "0.5", ratio <= 0.5)
            )
    return rows


if __name__ == "__main__":
    main(run)
