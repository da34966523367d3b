"""Weighted tensor cross: an MPS from a few blocks of a function's values, never its whole grid.

A pass runs along the axes. Each core comes from the function on (left anchors) x (the axis's nodes) x
(right anchors). Anchors are drawn from sample points, and each bond keeps the directions that matter on
those samples, so the rank is spent where the function will be used rather than in the box's corners.
A rough first pass shows which samples make telling right anchors: random ones miss the tails.
"""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import scipy.fft

from pricer.readout.cross_anchors import Samples, advance, right_anchors, spanning_rows
from pricer.readout.cross_rounding import limit_rank
from pricer.runtime.blas import one_blas_thread
from pricer.runtime.progress import report_progress
from pricer.surface import Axis, Patch, SurfaceError

# A pass keeps spare directions, and rounding then picks the best: it knows both sides of a bond, where
# a pass sees the right side only at its anchors. That buys more accuracy than further anchors do.
_SPARE_RANK = 2
_LEFT_ANCHORS, _RIGHT_ANCHORS = 1.3, 1.15  # for each direction kept
_SHORT_TRAIN = 20  # axes
MAX_BLOCK_POINTS = 2**24
MAX_DEGREE = 2**10
_GUIDED = 0.75  # of the right anchors; the rest are random, to catch what the guide missed
_NEGLIGIBLE = 1e-12  # of the largest singular value
_BATCH_NUMBERS = 2**22

Function = Callable[[np.ndarray], np.ndarray]


@runtime_checkable
class BlockFunction(Protocol):
    """A function that is faster on a left x right block than point by point."""

    def block(self, left: np.ndarray, right: np.ndarray, order: Sequence[int]) -> np.ndarray:
        """`[m, n]`; the columns of `left` and then of `right` are the axes in `order`."""

    def splits(self, order: Sequence[int], cut: int) -> bool:
        """Whether `block` is fast when `left` has `cut` columns."""


@dataclass(frozen=True)
class Cross:
    """What `cross` found, why it stopped adding rank, and how many values it took."""

    patch: Patch
    stopped: str
    evaluations: int


@one_blas_thread()
def cross(
    function: Function,
    axes: Sequence[Axis],
    *,
    degree: int | Sequence[int],
    rank: int,
    seed: int | Sequence[int] = 0,
    samples: Samples | None = None,
    order: Sequence[int] | None = None,
    guide: Patch | None = None,
) -> Cross:
    """Fit `function`, `[n, d] -> [n]`, with bonds of at most `rank`.

    `degree` is one number, or one to each axis. `samples`, `sample_count(rank)` points of the box, say where
    accuracy matters; by default, everywhere. `order` is the axes' order along the cores. `guide`, an earlier
    fit in that order, saves the first pass.
    """
    order = list(range(len(axes)) if order is None else order)
    degrees = np.broadcast_to(degree, len(axes))[order].tolist()
    check_cross(degrees, rank)
    rng = np.random.default_rng(seed)
    if samples is None:
        samples = _everywhere(axes, sample_count(max(bond_limits(degrees, rank))), rng)
    evaluations = 0
    if guide is None and len(axes) > 1:
        guide, _, evaluations = _one_pass(function, axes, order, degrees, rank // 2 + 1, samples, None, rng)
    patch, cut_off, taken = _one_pass(function, axes, order, degrees, rank + _SPARE_RANK, samples, guide, rng)
    if max(patch.ranks, default=1) > rank:
        patch, rounded_off = limit_rank(patch, samples, rank)
        cut_off = np.hypot(cut_off, rounded_off).tolist()
    return Cross(patch, _why_stopped(cut_off, bond_limits(degrees, rank), rank), evaluations + taken)


def _one_pass(
    function: Function,
    axes: Sequence[Axis],
    order: Sequence[int],
    degrees: Sequence[int],
    rank: int,
    samples: Samples,
    guide: Patch | None,
    rng: np.random.Generator,
) -> tuple[Patch, list[float], int]:
    """The fit, the share of the function's norm that each bond left out, and the count of values."""
    points, weights = samples.points[:, order], samples.weights
    limits = bond_limits(degrees, rank)
    right_rows = [rng.permutation(len(points))[: anchor_counts(limit, len(axes))[1]] for limit in limits[:-1]]
    if guide is not None:
        guided = right_anchors(guide, samples, [int(_GUIDED * len(rows)) for rows in right_rows])
        for rows, chosen in zip(right_rows, guided, strict=True):
            rows[: len(chosen)] = chosen
    left_functions, left_rows = weights[:, None], np.array([weights.argmax()])
    right_rows.append(left_rows)  # the last core has no axes to its right: any one row serves

    cores, evaluations, cut_off = [], 0, []
    for place, (index, degree, rows) in enumerate(zip(order, degrees, right_rows, strict=True)):
        left, right = points[left_rows, :place], points[rows, place + 1 :]
        values = fibres(function, left, axes[index].nodes(degree), right, order)
        evaluations += values.size
        least_squares = np.linalg.pinv(left_functions[left_rows]) * weights[left_rows]
        core = np.tensordot(least_squares, to_series(values, [1]), 1)
        if place < len(axes) - 1:
            core *= weights[rows]
            on_samples = advance(left_functions, core, axes[index].functions(points[:, place], degree))
            mixing, lost = _leading_directions(on_samples, limits[place])
            core, left_functions = core @ mixing, on_samples @ mixing
            left_rows = spanning_rows(left_functions, anchor_counts(mixing.shape[1], len(axes))[0])
            cut_off.append(lost)
        cores.append(core)
        report_progress("Sampling the cross", place + 1, len(axes))
    return Patch(axes, cores, order), cut_off, evaluations


def _everywhere(axes: Sequence[Axis], count: int, rng: np.random.Generator) -> Samples:
    """Chebyshev's density, so that the faces are held as well as the middle."""
    scaled = np.cos(rng.uniform(0, np.pi, (len(axes), count)))
    return Samples.alike(
        np.column_stack([axis.unscaled(row) for axis, row in zip(axes, scaled, strict=True)])
    )


def sample_count(rank: int) -> int:
    """How many samples a cross of this rank needs."""
    return max(512, 96 * rank)


def bond_limits(degrees: Sequence[int], rank: int) -> list[int]:
    """The largest useful bond to the right of each core."""
    cuts = range(1, len(degrees) + 1)
    return [min(rank, math.prod(degrees[:cut]), math.prod(degrees[cut:])) for cut in cuts]


def block_sizes(degrees: Sequence[int], rank: int) -> list[int]:
    """The most values that a pass takes for each core; `degrees` are in the cores' order."""
    limits = bond_limits(degrees, rank + _SPARE_RANK)
    counts = [anchor_counts(limit, len(degrees)) for limit in limits[:-1]]
    lefts, rights = [1, *(left for left, _ in counts)], [*(right for _, right in counts), 1]
    return [math.prod(sizes) for sizes in zip(lefts, degrees, rights, strict=True)]


def check_cross(degrees: Sequence[int], rank: int) -> None:
    """Refuse a cross too large for memory."""
    if max(degrees) > MAX_DEGREE:
        raise SurfaceError(
            f"degree={max(degrees)} is past the cross's limit: use degree={MAX_DEGREE} or less"
        )
    if (largest := max(block_sizes(degrees, rank))) > MAX_BLOCK_POINTS:
        most = bisect(range(1, rank), MAX_BLOCK_POINTS, key=lambda fewer: max(block_sizes(degrees, fewer)))
        raise SurfaceError(
            f"rank={rank} needs blocks of {largest:,} points, too large for memory "
            f"(the limit is {MAX_BLOCK_POINTS:,}): use rank={most} or less"
        )


def fibres(
    function: Function, left: np.ndarray, nodes: np.ndarray, right: np.ndarray, order: Sequence[int]
) -> np.ndarray:
    """`[left, node, right]`: the function at every join of a left anchor, a node and a right anchor."""
    column, place = nodes[:, None], left.shape[1]
    # The nodes join one side or the other. Each side's rows are prepared once, so take the smaller total.
    preparation = {
        place: left.size + len(nodes) * (right.size + len(right)),
        place + 1: len(nodes) * (left.size + len(left)) + right.size,
    }
    splits = function.splits if isinstance(function, BlockFunction) else lambda order, cut: False
    cuts = [cut for cut in preparation if 0 < cut < len(order) and splits(order, cut)]
    cut = min(cuts, key=preparation.__getitem__, default=place + 1)
    sides = (left, _join(column, right)) if cut == place else (_join(left, column), right)
    if cuts and isinstance(function, BlockFunction):
        values = function.block(*sides, order)
    else:
        rows = max(1, _BATCH_NUMBERS // (len(right) * len(order)))
        batches = (_join(sides[0][at : at + rows], right) for at in range(0, len(sides[0]), rows))
        values = np.concatenate([function(batch[:, np.argsort(order)]) for batch in batches])
    values = np.reshape(values, (len(left), len(nodes), len(right)))
    if not np.isfinite(values).all():
        row, node, other = np.argwhere(~np.isfinite(values))[0]
        point = np.r_[left[row], nodes[node], right[other]][np.argsort(order)]
        raise SurfaceError(f"the target is not finite at {point.tolist()}: it is {values[row, node, other]}")
    return values


def to_series(values: np.ndarray, dimensions: Sequence[int]) -> np.ndarray:
    """Values at the nodes -> the coefficients that interpolate them, along these dimensions."""
    series = scipy.fft.dctn(values, axes=dimensions, norm="forward")
    for dimension in dimensions:
        np.moveaxis(series, dimension, 0)[1:] *= 2
    return series


def anchor_counts(directions: int, axes: int) -> tuple[int, int]:
    """The left and the right anchors of a bond. Each core passes on some of the values' roughness, so a
    long train needs more of them to average it."""
    surplus = directions * min(max(axes / _SHORT_TRAIN, 1), 6) ** 0.55
    return math.ceil(_LEFT_ANCHORS * surplus), math.ceil(_RIGHT_ANCHORS * surplus)


def _join(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.hstack([np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))])


def _leading_directions(on_samples: np.ndarray, limit: int) -> tuple[np.ndarray, float]:
    """The mix of columns that is orthonormal on the samples, and the relative size of what it leaves out."""
    _, singular, directions = np.linalg.svd(np.linalg.qr(on_samples, mode="r"))
    if singular[0] == 0:
        return directions[:1].T, 0.0
    singular, scale = singular / singular[0], singular[0] / math.sqrt(len(on_samples))
    needed = int(np.sum(singular > _NEGLIGIBLE))
    kept = min(limit, needed)
    return directions[:kept].T / (singular[:kept] * scale), float(np.linalg.norm(singular[kept:needed]))


def _why_stopped(cut_off: Sequence[float], limits: Sequence[int], rank: int) -> str:
    if not any(cut_off):
        return "converged: more rank would add nothing on the points sampled"
    bond = int(np.argmax(cut_off))
    limit = "rank" if limits[bond] == rank else "degree"
    return f"{limit} limit: bond {bond + 1} left out {cut_off[bond]:.1e} of the function's norm"
