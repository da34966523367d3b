"""The early-exercise premium of one option at very many points, from a table of solutions.

The rest of a hedge's value is its forward, its discount factor and `market_data.black`.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from market_data.american import Carry, exercise_premium
from market_data.types import Floats

# From `[case, factor]` to each case's deviation and carry. The first factor is the log of the spot.
Cases = Callable[[Floats], tuple[Floats, Carry]]

_FEW_POINTS = 48  # solving each costs no more than a table
_SPOT_STEPS = 1024
_TAIL = 1e-5  # of the strike: what the last terms of a factor's polynomial may weigh
_NODES = (3, 5, 8, 12, 18, 27)
_MOST_CASES = 2_500
_NUMBERS_A_PASS = 2**18


def premiums(sign: int, strike: float, points: Floats, cases: Cases, spot_matters: bool) -> Floats:
    """American less European value at `points[n, factor]`.

    A premium scales with the spot and the strike together, so one solution serves every spot, unless
    `spot_matters` to the carry or the vol, as with cash dividends or a smile.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    moving = (high > low) & (spot_matters | (np.arange(len(low)) > 0))
    if len(points) <= _FEW_POINTS and moving.any():
        return strike * _solved(sign, strike, points, points[:, :1], cases)[:, 0]
    if len(points) <= _FEW_POINTS:
        return strike * _solved(sign, strike, points[:1], points[:, :1].T, cases)[0]
    logs = np.linspace(low[0], high[0], _SPOT_STEPS + 1)
    table = _table(lambda nodes: _solved(sign, strike, nodes, logs[None], cases), low, high, moving)
    scaled = 2 * (points - low) / np.where(high > low, high - low, 1.0) - 1
    if table is None:  # too wide a range for one table
        widest = 1 + int(np.argmax((high - low)[1:])) if moving[1:].any() else 0
        result = np.empty(len(points))
        for half in (scaled[:, widest] < 0, scaled[:, widest] >= 0):
            result[half] = premiums(sign, strike, points[half], cases, spot_matters)
        return result
    own_spot = chebyshev.chebvander(np.linspace(-1, 1, len(logs)), len(table) - 1)
    return strike * np.maximum(_looked_up(np.einsum("k...x,xk->x...", table, own_spot), scaled), 0.0)


def _solved(sign: int, strike: float, nodes: Floats, logs: Floats, cases: Cases) -> Floats:
    """Premiums over the strike, `[case, log spot]`, with each case's own carry and vol."""
    deviations, carry = cases(nodes)
    strikes = strike * np.exp(nodes[:, :1] - logs)
    return exercise_premium(sign, strikes, deviations, carry) / strikes


def _table(solve: Callable[[Floats], Floats], low: Floats, high: Floats, moving: np.ndarray) -> Floats | None:
    """Chebyshev coefficients `[*factors, log spot]`. Each factor gets nodes until its last terms are small."""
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


def _looked_up(table: Floats, scaled: Floats) -> Floats:
    """`table[spot step, *terms]` at points scaled to [-1, 1]: linear in the spot, a polynomial in the rest."""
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
        result[first : first + size] = values[:, 0]
    return result
