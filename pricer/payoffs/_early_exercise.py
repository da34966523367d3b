"""The early-exercise premium of one option at very many points, from a table of solutions.

The rest of a hedge's value is its forward, its discount factor and `market_data.black`.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from market_data.american import ExerciseMarket, exercise_premium
from market_data.types import Floats

# From `[case, factor]` to each case's deviation and carry. The factors are the log of the spot, one for the
# vol, and shifts of the rates of growth and of discount.
Cases = Callable[[Floats], tuple[Floats, ExerciseMarket]]

_USUAL_RANGES = np.array([0.5, 0.1, 0.02, 0.02])
_FEW_POINTS = 48  # solving each costs no more than a table
_SPOT_STEPS = 1024
_WIDEST_LOGS = 1.2  # of the spots in one table: any wider, and its steps are too coarse
_TAIL = 4e-5  # of the strike: what the last terms of a factor's polynomial may weigh
_NODES = (3, 5, 8, 12, 18, 27)
_MOST_CASES = 2_500
_NUMBERS_A_PASS = 2**18


class Premiums:
    """American less European value at `points[n, factor]`.

    A premium scales with the spot and the strike together, so one solution serves every spot, unless
    `spot_matters` to the carry, as with cash dividends. Calls inside `box`, its
    lowest and highest point, share one table. With `direct` there is no table.
    """

    def __init__(
        self, sign: int, strike: float, cases: Cases, spot_matters: bool, box: Floats | None, direct: bool
    ) -> None:
        self._sign, self._strike, self._cases = sign, strike, cases
        self._spot_matters, self._box, self._direct = spot_matters, box, direct

    def __call__(self, points: Floats) -> Floats:
        corners = np.array([points.min(axis=0), points.max(axis=0)])
        if self._direct or len(points) <= _FEW_POINTS:
            if self._direct or self._moving(corners).any() or np.ptp(corners[:, 0]) > _WIDEST_LOGS:
                return self._strike * self._solved(points, points[:, :1])[:, 0]
            return self._strike * self._solved(points[:1], points[:, :1].T)[0]
        box = self._box
        is_inside = box is not None and (box[0] <= corners[0]).all() and (corners[1] <= box[1]).all()
        if box is not None and is_inside and self._boxed is not None:
            return self._strike * _looked_up(self._boxed, points, box)
        if (table := self._tabulated(corners)) is not None:
            return self._strike * _looked_up(table, points, corners)
        # Too wide a range for one table.
        ranges = np.ptp(corners, axis=0)
        widest = 0 if ranges[0] > _WIDEST_LOGS else np.argmax(ranges * self._moving(corners) / _USUAL_RANGES)
        lower, result = points[:, widest] < corners[:, widest].mean(), np.empty(len(points))
        result[lower], result[~lower] = self(points[lower]), self(points[~lower])
        return result

    @cached_property
    def _boxed(self) -> Floats | None:
        return None if self._box is None else self._tabulated(self._box)

    def _moving(self, corners: Floats) -> np.ndarray:
        return (corners[1] > corners[0]) & (self._spot_matters | (np.arange(corners.shape[1]) > 0))

    def _tabulated(self, corners: Floats) -> Floats | None:
        """`[spot step, *terms of the other factors]`."""
        if np.ptp(corners[:, 0]) > _WIDEST_LOGS:
            return None
        logs = np.linspace(corners[0, :1], corners[1, :1], _SPOT_STEPS + 1).T
        table = _table(lambda nodes: self._solved(nodes, logs), corners[0], corners[1], self._moving(corners))
        if table is None:
            return None
        own_spot = chebyshev.chebvander(np.linspace(-1, 1, logs.size), len(table) - 1)
        return np.ascontiguousarray(np.einsum("k...x,xk->x...", table, own_spot))

    def _solved(self, nodes: Floats, logs: Floats) -> Floats:
        """Premiums over the strike, `[case, log spot]`, with each case's own carry and vol."""
        deviations, carry = self._cases(nodes)
        strikes = self._strike * np.exp(nodes[:, :1] - logs)
        return exercise_premium(self._sign, strikes, deviations, carry) / strikes


def _table(solve: Callable[[Floats], Floats], low: Floats, high: Floats, moving: np.ndarray) -> Floats | None:
    """Chebyshev coefficients `[*factors, log spot]`. A factor gets nodes until its last terms are small."""
    grades = np.zeros(len(low), dtype=int)
    while grades.max() < len(_NODES):
        counts = np.where(moving, np.take(_NODES, grades), 1).tolist()
        if math.prod(counts) > _MOST_CASES:
            break
        units = [chebyshev.chebpts2(count) if count > 1 else -np.ones(1) for count in counts]
        grid = np.stack(np.meshgrid(*units, indexing="ij"), axis=-1).reshape(-1, len(low))
        table = solve(low + (high - low) * (grid + 1) / 2).reshape(*counts, -1)
        tails = np.zeros(len(low))
        for axis in np.flatnonzero(moving).tolist():
            fit = np.linalg.inv(chebyshev.chebvander(units[axis], counts[axis] - 1))
            tails[axis] = np.abs(np.tensordot(fit[max(2, counts[axis] - 2) :], table, (1, axis))).max()
        if tails.max() > _TAIL:
            grades += (tails > _TAIL).astype(int) + (tails > 10 * _TAIL) * (grades == 0)
            continue
        for axis, unit in enumerate(units):
            fit = np.linalg.inv(chebyshev.chebvander(unit, len(unit) - 1))
            table = np.moveaxis(np.tensordot(fit, table, (1, axis)), 0, axis)
        return table
    return None


def _looked_up(table: Floats, points: Floats, corners: Floats) -> Floats:
    """Linear in the spot, and a polynomial in the other factors."""
    low, high = corners
    scaled = 2 * (points - low) / np.where(high > low, high - low, 1.0) - 1
    rows, result = table.reshape(len(table), -1), np.empty(len(scaled))
    size = max(1, _NUMBERS_A_PASS // rows.shape[1])
    for first in range(0, len(scaled), size):
        some = scaled[first : first + size]
        place = (some[:, 0] + 1) * (_SPOT_STEPS / 2)
        step = np.minimum(place.astype(int), _SPOT_STEPS - 1)
        values = rows[step]
        values += (place - step)[:, None] * (rows[step + 1] - values)
        for axis, count in enumerate(table.shape[1:], 1):
            if count > 1:
                terms = chebyshev.chebvander(some[:, axis], count - 1)
                values = (terms[:, None] @ values.reshape(len(some), count, -1))[:, 0]
        result[first : first + size] = np.maximum(values[:, 0], 0.0)
    return result
