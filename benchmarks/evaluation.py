"""Evaluating a surface of 5 axes, degree 16 and rank 16, against PyChebyshev, teneva and a matrix product."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import teneva
from pychebyshev import ChebyshevTT
from threadpoolctl import threadpool_limits

from benchmarks._harness import Row, main, ratio_row, timed, timed_in_turn
from pricer import compress
from pricer.paper import paper_problem
from pricer.runtime.threads import thread_count
from pricer.surface import Surface, parts_of

POINTS = 1_000_000
PEERS = ("PyChebyshev", "teneva")
_BATCH = 2_000  # PyChebyshev is fastest while its arrays stay in cache


def paper_surface() -> Surface:
    """The paper's put over three months, at its degree and rank, to a tenth of its error."""
    put, market, _ = paper_problem()
    return compress(put, market, horizon=0.25, method="cross", degree=16, rank=16, atol=0.05)


def by_peer(name: str, cores: list[np.ndarray], points: np.ndarray) -> np.ndarray:
    """Our cores in the peer's own evaluator, at scaled points. Our Chebyshev axes run the other way."""
    with threadpool_limits(1):
        if name == "teneva":
            return teneva.func_get(-points, cores)
        train = ChebyshevTT(lambda *_: 0.0, 5, [(-1, 1)] * 5, [16] * 5, max_rank=16)
        train._coeff_cores, train._built = cores, True  # it has no constructor from cores
        return np.concatenate([train.eval_batch(-part) for part in np.split(points, len(points) // _BATCH)])


def run() -> list[Row]:
    surface, threads = paper_surface(), thread_count()
    (patch,) = parts_of(surface).patches
    precise = Surface([patch])  # with no tolerance, it stays in double precision
    cores = [core.copy() for core in patch.train]
    scaled = np.random.default_rng(1).uniform(-1, 1, (POINTS, 5))
    points = np.column_stack(
        [axis.unscaled(column) for axis, column in zip(patch.axes, scaled.T, strict=True)]
    )
    matrix = np.random.default_rng(2).normal(size=(2048, 2048))
    for name in PEERS:
        np.testing.assert_allclose(by_peer(name, cores, scaled[:_BATCH]), surface(points[:_BATCH]), atol=1e-9)
    # Neither peer uses threads, so each gets one process per core.
    shares = [share.reshape(-1, 5) for share in np.array_split(scaled.reshape(-1, _BATCH, 5), threads)]
    with ProcessPoolExecutor(threads, get_context("spawn")) as pool:
        peers = [lambda name=name: list(pool.map(partial(by_peer, name, cores), shares)) for name in PEERS]
        ours, double, product, *theirs = timed_in_turn(
            [lambda: surface(points), lambda: precise(points), lambda: matrix @ matrix, *peers], 7
        )
    work = "evaluate 1e6 points, 5 axes, degree and rank 16"
    rows = [ratio_row(work, ours, name, timing, 60) for name, timing in zip(PEERS, theirs, strict=True)]

    rows.append(ratio_row("the same in double precision", double, PEERS[0], theirs[0], 30))
    rounding, stated = np.abs(surface(points) - precise(points)).max(), parts_of(surface).metadata["rounding"]
    measured = f"{rounding:.1e}; {stated:.1e} is counted in the stated error"
    rows.append(
        Row("largest rounding of single precision on those points", measured, "5e-04", rounding <= 5e-4)
    )

    peak = 2 * len(matrix) ** 3 / product.median
    rate = 2 * surface.dof * POINTS / double.median
    flops = f"**{rate / peak:.0%}**: {rate / 1e9:.0f} of {peak / 1e9:.0f} Gflop/s"
    rows.append(
        Row("double precision, against NumPy's float64 matrix product", flops, "50%", rate >= peak / 2)
    )

    some = points[:100_000]
    price, *costs = timed_in_turn(
        [partial(call, some) for call in (precise, surface.delta, surface.gamma)], 15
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
