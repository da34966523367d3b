"""Dupire's local vol, as the coefficients of a step of second weak order.

With x the log of level over forward, a step is `x += a + b Z + c (Z^2 - 1)`. `b` is the local deviation
averaged over where the step may go, `c` comes from its slope, and `a` keeps the forward exact. For each
stretch of time, `b` and `c` are polynomials in `u = y / sqrt(1 + y^2)`, where y is x in units of its spread.
A polynomial needs no table look-up in the vector lanes, and is smooth in the spot and the vol shift.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from market_data.slices import density_factor
from market_data.types import Floats
from market_data.vol_surface import LOWEST_VOL, VolSurface
from pricer.runtime.threads import kernel

# A row of coefficients: the powers of b, those of c, and y = x * row[SCALE] + row[ORIGIN].
B_POWERS, C_POWERS = 18, 12
SCALE = B_POWERS + C_POWERS
ORIGIN, ROW = SCALE + 1, SCALE + 2
REACH = 0.99  # of u: 12 deviations, beyond which the local vol is flat
_WIDTH = 1.7  # deviations in a unit of y
_NODES = 56
_GRID = np.linspace(-REACH, REACH, _NODES)
# A scenario can leave a wing with an arbitrage. Its local vol is then held within these.
_LEAST_DENSITY, _LEAST_FORWARD_VARIANCE, _HIGHEST_VOL = 0.012, 0.002, 5.0
_QUADRATURE = math.sqrt(1.5)  # Gauss-Hermite's outer nodes, half a step on

_density_factor = numba.njit(forceinline=True)(density_factor)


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
    splines = np.ascontiguousarray(surface.slices.polynomials.transpose(1, 2, 0))
    moves = np.stack([surface.offsets(spots), surface.shifts + shifts[:, None]], axis=-1)
    _tabulate(splines, np.column_stack([knots.widths, knots.ends]), moves, stretches, _PROJECTION, table)
    return table


@kernel
def _tabulate(
    splines: Floats, knots: Floats, moves: Floats, stretches: Stretches, projection: Floats, table: Floats
) -> None:
    places = _GRID / np.sqrt(1 - _GRID**2)
    vols, row = np.empty(_NODES + 3), np.empty(SCALE)
    for term in range(len(table)):
        move = moves[term]
        for stretch in range(len(stretches.spans)):
            span, step = stretches.spans[stretch], stretches.steps[stretch]
            middle = _variances(splines, knots, move, stretches, stretch, 0.0)[1]
            width = _WIDTH * math.sqrt(middle)
            for node in range(_NODES):
                k = width * places[node] - middle / 2
                gain, w, slope, bend = _variances(splines, knots, move, stretches, stretch, k)
                slope = min(slope, 2 * w / k) if k > 0 else max(slope, 2 * w / min(k, -1e-300))
                floor = _LEAST_FORWARD_VARIANCE * w * span / stretches.middles[stretch]
                local = _above(gain, floor) / _above(_density_factor(k, w, slope, bend), _LEAST_DENSITY)
                vols[node + 1] = math.sqrt(min(local / span, _HIGHEST_VOL**2) * step)
            vols[0], vols[-2], vols[-1] = vols[1], vols[-3], vols[-3]
            row[:] = 0.0
            for node in range(_NODES):
                here = vols[node + 1]
                y = places[node] - here * here / (4 * width)
                reach = _QUADRATURE * here / width
                down, up = _between(vols, y - reach), _between(vols, y + reach)
                mean = (down + 4 * _between(vols, y) + up) / 6
                c = (up - down) / (4 * _QUADRATURE)
                b = mean * (1 - c)
                for power in range(B_POWERS):
                    row[power] += projection[node, power] * b
                for power in range(B_POWERS, SCALE):
                    row[power] += projection[node, power] * c
            for power in range(SCALE):
                table[term, stretch, power] = row[power]
            table[term, stretch, SCALE], table[term, stretch, ORIGIN] = 1 / width, middle / (2 * width)


@numba.njit(forceinline=True)
def _variances(
    splines: Floats, knots: Floats, moves: Floats, stretches: Stretches, stretch: int, k: float
) -> tuple[float, float, float, float]:
    """What the total variance at k gains over a stretch; then its mean there, with two derivatives in k."""
    gain = w = slope = bend = 0.0
    spans = splines.shape[1]
    for entry in range(4):
        start, end = stretches.weights[stretch, entry, 0], stretches.weights[stretch, entry, 1]
        if start == 0 and end == 0:
            continue
        row, scale = stretches.rows[stretch, entry], stretches.scales[stretch, entry]
        at, width, pace = (k + moves[row, 0]) * scale, knots[row, 0], spans / 2 / knots[row, 1]
        root = math.sqrt(at * at + width * width)
        place = math.copysign(math.log((abs(at) + root) / width), at) * pace + spans / 2
        place = min(max(place, 0.0), spans)
        span = min(int(place), spans - 1)
        x, speed = place - span, pace / root * scale
        b, c, d = splines[row, span, 1], splines[row, span, 2], splines[row, span, 3]
        fitted = math.exp(splines[row, span, 0] + x * (b + x * (c + x * d)))
        first = (b + x * (2 * c + 3 * d * x)) * speed
        second = (2 * c + 6 * d * x) * speed * speed - first * at * scale / (root * root)
        vol = fitted + moves[row, 1]
        if vol < LOWEST_VOL:
            vol, fitted = LOWEST_VOL, 0.0
        gain += (end - start) * vol * vol
        w += (end + start) / 2 * vol * vol
        slope += (end + start) * vol * fitted * first
        bend += (end + start) * fitted * (fitted * first * first + vol * (second + first * first))
    return gain, w, slope, bend


@numba.njit(forceinline=True)
def _above(value: float, floor: float) -> float:
    """`value` itself from twice the floor up, and smoothly down to the floor at zero."""
    return value if value > 2 * floor else floor + max(value, 0.0) ** 2 / (4 * floor)


@numba.njit(forceinline=True)
def _between(padded: Floats, y: float) -> float:
    """Catmull-Rom's cubic through the values at the nodes."""
    place = (min(max(y / math.sqrt(1 + y * y), -REACH), REACH) + REACH) * ((_NODES - 1) / (2 * REACH))
    node = int(place)
    x, before, left, right, after = (
        place - node,
        padded[node],
        padded[node + 1],
        padded[node + 2],
        padded[node + 3],
    )
    cubic = 3 * (left - right) + after - before
    return left + x / 2 * (right - before + x * (2 * before - 5 * left + 4 * right - after + x * cubic))
