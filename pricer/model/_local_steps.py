"""Dupire's local vol, as the coefficients of a step of second weak order.

With x the log of level over forward, a step is `x += a + b Z + c (Z^2 - 1)`. `a` keeps the forward exact,
and `b` and `c` give the step its mean and its skew. For each stretch of time they are polynomials in
`u = y / sqrt(1 + y^2)`, where y is x in units of its spread.
A polynomial needs no table look-up in the vector lanes, and is smooth in the spot and the vol shift.
"""

import math
from typing import NamedTuple

import numpy as np

from market_data.types import Floats
from market_data.vol_surface import LOWEST_VOL, VolSurface
from pricer.runtime.lanes import (
    WIDTH32,
    Lanes,
    exp,
    fma,
    if_at_least,
    load,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
)
from pricer.runtime.threads import helper, kernel

# A row of coefficients: the powers of b, those of c, and y = x * row[SCALE] + row[ORIGIN].
B_POWERS, C_POWERS = 18, 12
SCALE = B_POWERS + C_POWERS
ORIGIN, ROW = SCALE + 1, SCALE + 2
REACH = 0.99  # of u: 12 deviations, beyond which the local vol is flat
_WIDTH = 1.7  # deviations in a unit of y
_NODES = 4 * WIDTH32
_GRID = np.linspace(-REACH, REACH, _NODES)
# A scenario can leave a wing with an arbitrage. Its local vol is then held within these.
_LEAST_DENSITY, _LEAST_FORWARD_VARIANCE, _HIGHEST_VOL = 0.012, 0.002, 5.0
_IMPLICIT = 1 - math.sqrt(0.5)  # second order, and exact in the limit of a long step
LARGEST_BEND = 0.2  # of c: the step's exponential has a mean only below a half
_OFFSET, _SHIFT, _KNOT_WIDTH, _PACE = range(4)


def _projection() -> Floats:
    """`[node, power of b or of c]`: least squares, closest where most paths are."""
    deviations = _WIDTH * _GRID / np.sqrt(1 - _GRID**2)
    weights = 0.03 + np.exp(-(deviations**2) / 8)
    powers = weights[:, None] * _GRID[:, None] ** range(B_POWERS)
    return np.ascontiguousarray(
        (np.vstack([np.linalg.pinv(powers[:, :n]) for n in (B_POWERS, C_POWERS)]) * weights).T
    )


_PROJECTION = _projection()


class Stretches(NamedTuple):
    """Spans of time over which the local vol is taken as constant, and the slices that each one reads."""

    spans: Floats  # [stretch]
    middles: Floats
    steps: Floats  # the typical step within each
    rows: np.ndarray  # [stretch, 4]
    scales: Floats  # [stretch, 4]: the factor on k
    weights: Floats  # [stretch, 4, (start, end)]: of the squared vol, in the total variance

    @classmethod
    def of(cls, surface: VolSurface, edges: Floats, steps: Floats) -> "Stretches":
        sides, scale = surface.bracket(edges)
        rows, weights = (np.column_stack(parts) for parts in zip(*sides, strict=True))
        rows, scales = np.hstack([rows[:-1], rows[1:]]), np.repeat([scale[:-1], scale[1:]], 2, axis=0).T
        both = np.zeros((*rows.shape, 2))
        both[:, :2, 0], both[:, 2:, 1] = (weights * edges[:, None])[:-1], (weights * edges[:, None])[1:]
        for late in (2, 3):  # a slice that both ends read is read once
            for early in (1, 0):
                same = (rows[:, late] == rows[:, early]) & (scales[:, late] == scales[:, early])
                both[same, early] += both[same, late]
                both[same, late] = 0
        return cls(
            np.diff(edges), (edges[1:] + edges[:-1]) / 2, steps, rows, np.ascontiguousarray(scales), both
        )


def step_coefficients(surface: VolSurface, stretches: Stretches, spots: Floats, shifts: Floats) -> Floats:
    """float32 `[term, stretch, ROW]`, for each term's spot and vol shift."""
    knots, table = surface.slices.knots, np.empty((len(spots), len(stretches.spans), ROW), dtype=np.float32)
    splines = surface.slices.polynomials.transpose(1, 2, 0).astype(np.float32, order="C")
    moves = np.empty((len(spots), len(splines), 4))
    moves[..., _OFFSET], moves[..., _SHIFT] = surface.offsets(spots), surface.shifts + shifts[:, None]
    moves[..., _KNOT_WIDTH], moves[..., _PACE] = knots.widths, splines.shape[1] / 2 / knots.ends
    _tabulate(splines, moves, stretches, _PROJECTION, table)
    return table


@kernel
def _tabulate(
    splines: Floats, moves: Floats, stretches: Stretches, projection: Floats, table: Floats
) -> None:
    spans, middles, steps, rows, scales, weights = stretches
    places = (_GRID / np.sqrt(1 - _GRID**2)).astype(np.float32)
    work, sums = np.empty((5, WIDTH32), dtype=np.float32), np.empty(ROW)
    local, solving = np.empty(_NODES, dtype=np.float32), np.empty((5, _NODES))
    b, c = np.empty(_NODES), np.empty(_NODES)
    for term in range(len(table)):
        move = moves[term]
        for stretch in range(len(spans)):
            read = (rows[stretch], scales[stretch], weights[stretch])
            variance = total(_variances(splines, move, read, splat(np.float32(0)), work)[1]) / WIDTH32
            width, share = _WIDTH * math.sqrt(variance), spans[stretch] / middles[stretch]
            for node in range(0, _NODES, WIDTH32):
                k = fma(load(places, node), width, -variance / 2)
                gain, w, slope, bend = _variances(splines, move, read, k, work)
                # Dupire's denominator, as in `density_factor`
                lean = maximum(1.0 - k * slope / (w + w), 0.0)
                density = lean * lean - slope * slope * (0.25 / w + 1 / 16) + bend * 0.5
                rate = _above(gain, w * (_LEAST_FORWARD_VARIANCE * share)) / _above(density, _LEAST_DENSITY)
                store(local, node, minimum(rate / spans[stretch], _HIGHEST_VOL**2) * steps[stretch])
            _match_moments(local, places, width, solving, b, c)

            # In float64, since the powers nearly cancel.
            sums[:] = 0.0
            for node in range(_NODES):
                for power in range(B_POWERS):
                    sums[power] += projection[node, power] * b[node]
                for power in range(B_POWERS, SCALE):
                    sums[power] += projection[node, power] * c[node]
            sums[SCALE], sums[ORIGIN] = 1 / width, variance / (2 * width)
            for column in range(ROW):
                table[term, stretch, column] = sums[column]


@helper
def _variances(
    splines: Floats, moves: Floats, read: tuple[np.ndarray, Floats, Floats], k: Lanes, work: Floats
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """What the total variance at k gains over a stretch; then its mean there, with two derivatives in k.

    This is `VolSurface.vols` in lanes.
    """
    rows, scales, weights = read
    gain = w = slope = bend = splat(np.float32(0))
    for entry in range(len(rows)):
        start, end, row, scale = weights[entry, 0], weights[entry, 1], rows[entry], scales[entry]
        if start == 0 and end == 0:
            continue
        at, width, pace = (k + moves[row, _OFFSET]) * scale, moves[row, _KNOT_WIDTH], moves[row, _PACE]
        root = sqrt(fma(at, at, width * width))
        far = log((maximum(at, 0.0 - at) + root) / width) * pace
        x, a, b, c, d = _cubic(
            splines, row, if_at_least(at, 0.0, far, 0.0 - far) + splines.shape[1] / 2, work
        )
        fitted, speed = exp(fma(fma(fma(d, x, c), x, b), x, a)), (pace * scale) / root
        first = fma(fma(d * 3.0, x, c + c), x, b) * speed
        second = fma(d * 6.0, x, c + c) * speed * speed - first * at * scale / (root * root)
        vol = maximum(fitted + moves[row, _SHIFT], LOWEST_VOL)
        fitted = if_at_least(LOWEST_VOL, vol, 0.0, fitted)
        gain, w = fma(vol * vol, end - start, gain), fma(vol * vol, (end + start) / 2, w)
        slope = fma(vol * fitted * first, end + start, slope)
        bend = fma(fitted * fma(first * first, fitted + vol, vol * second), end + start, bend)
    return gain, w, slope, bend


@helper
def _cubic(splines: Floats, row: int, place: Lanes, work: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """How far each lane is through its span of `splines[row, span, power]`, and that span's powers."""
    last = splines.shape[1] - 1
    store(work, (0, 0), minimum(maximum(place, 0.0), last + 1))
    for lane in range(WIDTH32):
        span = np.uint64(min(int(work[0, lane]), last))
        work[0, lane] -= np.float32(span)
        for power in range(4):
            work[1 + power, lane] = splines[np.uint64(row), span, power]
    return load(work, (0, 0)), load(work, (1, 0)), load(work, (2, 0)), load(work, (3, 0)), load(work, (4, 0))


@helper
def _match_moments(local: Floats, places: Floats, width: float, work: Floats, b: Floats, c: Floats) -> None:
    """From `local`, the local variance times the step, to the b and c with the step's true mean and skew.

    The variance that a path gathers is `(exp(L) - 1) / L` of the local one, where L is the diffusion's
    generator over a step. Two implicit solves give that, even across a narrow peak of local vol. The mean
    is minus half of it, and the skew comes from its slope.
    """
    lower, upper, pivots, once, twice = work[0], work[1], work[2], work[3], work[4]
    lower[0], upper[0], pivots[0], lower[-1], upper[-1], pivots[-1] = 0.0, 0.0, 1.0, 0.0, 0.0, 1.0
    for node in range(1, _NODES - 1):
        left, right = width * (places[node] - places[node - 1]), width * (places[node + 1] - places[node])
        spread = _IMPLICIT * local[node] / (left + right)
        lower[node], upper[node] = spread * (1 / left + 0.5), spread * max(1 / right - 0.5, 0.0)
    for node in range(1, _NODES - 1):
        pivots[node] = 1 / (1 + upper[node] + lower[node] * (1 - upper[node - 1] * pivots[node - 1]))
    _solve(lower, upper, pivots, local, once)
    _solve(lower, upper, pivots, once, twice)
    for node in range(_NODES):
        once[node] = _IMPLICIT * once[node] + (1 - _IMPLICIT) * twice[node]
    for node in range(_NODES):
        before, after = max(node - 1, 0), min(node + 1, _NODES - 1)
        bend = (once[after] - once[before]) / (4 * width * (places[after] - places[before]))
        limit = min(LARGEST_BEND, 0.5 * math.sqrt(once[node]))
        c[node] = bend = min(max(bend, -limit), limit)
        b[node] = math.sqrt((once[node] - bend * bend * (2 + 8 / 3 * bend)) * (1 - 2 * bend))


@helper
def _solve(lower: Floats, upper: Floats, pivots: Floats, given: Floats, found: Floats) -> None:
    """Thomas's algorithm, for off-diagonals of `-lower` and `-upper`."""
    value = 0.0
    for node in range(_NODES):
        found[node] = value = given[node] * pivots[node] + lower[node] * pivots[node] * value
    for node in range(_NODES - 2, -1, -1):
        found[node] = value = found[node] + upper[node] * pivots[node] * value


@helper
def _above(value: Lanes, floor: Lanes | float) -> Lanes:
    """`value` itself from twice the floor up, and smoothly down to the floor at zero."""
    positive = maximum(value, 0.0)
    return if_at_least(value, floor + floor, value, positive * positive / (floor * 4.0) + floor)
