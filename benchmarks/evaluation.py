"""Evaluating a surface of 5 axes, degree 16 and rank 16, against PyChebyshev, teneva and a matrix product."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import teneva
from pychebyshev import ChebyshevTT
from threadpoolctl import threadpool_limits

from benchmarks._harness import Row, main, ratio_row, timed, timed_in_turn
from pricer.runtime.threads import thread_count
from pricer.surface import Axis, Patch, Surface

POINTS = 1_000_000
PEERS = ("PyChebyshev", "teneva")
_BATCH = 2_000  # PyChebyshev is fastest while its arrays stay in cache


def random_cores(axes: int = 5, degree: int = 16, rank: int = 16) -> list[np.ndarray]:
    bonds, random = [1, *[rank] * (axes - 1), 1], np.random.default_rng(0)
    return [
        random.normal(size=(bonds[k], degree, bonds[k + 1])) / np.sqrt(degree * bonds[k]) for k in range(axes)
    ]


def as_surface(cores: list[np.ndarray]) -> Surface:
    return Surface([Patch([Axis(f"x{k}", -1, 1, "chebyshev") for k in range(len(cores))], cores)])


def by_peer(name: str, points: np.ndarray) -> np.ndarray:
    """The same cores in the peer's own evaluator. Our Chebyshev axes run the other way."""
    cores = random_cores()
    with threadpool_limits(1):
        if name == "teneva":
            return teneva.func_get(-points, cores)
        train = ChebyshevTT(lambda *_: 0.0, 5, [(-1, 1)] * 5, [16] * 5, max_rank=16)
        train._coeff_cores, train._built = cores, True  # it has no constructor from cores
        return np.concatenate([train.eval_batch(-part) for part in np.split(points, len(points) // _BATCH)])


def run() -> list[Row]:
    cores, threads = random_cores(), thread_count()
    surface = as_surface(cores)
    points = np.random.default_rng(1).uniform(-1, 1, (POINTS, 5))
    matrix = np.random.default_rng(2).normal(size=(2048, 2048))
    for name in PEERS:
        np.testing.assert_allclose(by_peer(name, points[:_BATCH]), surface(points[:_BATCH]), atol=1e-10)
    # Neither peer uses threads, so each gets one process per core.
    shares = [share.reshape(-1, 5) for share in np.array_split(points.reshape(-1, _BATCH, 5), threads)]
    with ProcessPoolExecutor(threads, get_context("spawn")) as pool:
        peers = [lambda name=name: list(pool.map(partial(by_peer, name), shares)) for name in PEERS]
        ours, product, *theirs = timed_in_turn([lambda: surface(points), lambda: matrix @ matrix, *peers], 7)
    work = "evaluate 1e6 points, 5 axes, degree and rank 16"
    rows = [ratio_row(work, ours, name, timing, 40) for name, timing in zip(PEERS, theirs, strict=True)]

    peak = 2 * len(matrix) ** 3 / product.median
    rate = 2 * surface.dof * POINTS / ours.median
    flops = f"**{rate / peak:.0%}**: {rate / 1e9:.0f} of {peak / 1e9:.0f} Gflop/s"
    rows.append(Row("the same, against NumPy's float64 matrix product", flops, "50%", rate >= peak / 2))

    some = points[:100_000]
    price, *costs = timed_in_turn(
        [partial(call, some) for call in (surface, surface.delta, surface.gamma)], 15
    )
    for name, most, cost in zip(("delta", "gamma"), (5, 25), costs, strict=True):
        ratio = cost.median / price.median
        rows.append(
            Row(
                f"{name} at 1e5 points",
                f"**{ratio:.1f} times** the price: {cost}",
                f"at most {most}",
                ratio <= most,
            )
        )
    one = timed(lambda: [surface(point) for point in some[:2000]]).per(2000)
    return [*rows, Row("one point at a time", str(one))]


if __name__ == "__main__":
    main(run)
