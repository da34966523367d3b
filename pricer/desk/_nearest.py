"""The point nearest the origin at which a function reaches a target. It may have jumps and several basins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from market_data.types import Floats
from pricer.runtime.progress import report_progress

Batched = Callable[[Floats], Floats]  # [n, dimension] -> [n]

_RANDOM_DIRECTIONS = 96
_SHELLS = 24
_STARTS = 4
_ROUNDS = 30
_BLENDS = np.array([1.0, 0.5, 0.2, 0.05])  # of the way from a direction to its gradient
_JOSTLES = 12
_CUTS = 8


class Nearest(NamedTuple):
    direction: Floats
    radius: float
    highest: float  # below the target where it was not reached, and then the most that was seen


def nearest(
    function: Batched, target: float, hints: Floats, reach: float, rng: np.random.Generator
) -> Nearest:
    """Climb on a sphere from several starts, and shrink the sphere whenever one of them passes `target`.

    `hints[n, dimension]` are directions worth trying. The origin must fall short of the target.
    """
    size = hints.shape[1]
    slope = _gradients(function, np.zeros((1, size)), 0.5)
    directions = _unit(np.vstack([slope, hints, -hints, rng.standard_normal((_RANDOM_DIRECTIONS, size))]))
    highest = -np.inf
    for radius in reach * np.linspace(0, 1, _SHELLS + 1)[1:] ** 1.5:
        values = function(radius * directions)
        highest = max(highest, values.max())
        if highest >= target:
            break
    starts = _spread_out(directions[np.argsort(-values)])
    best, step = starts[0], 0.3
    if highest >= target:
        radius = _crossing(function, target, best, radius)

    for done in range(1, _ROUNDS + 1):
        uphill = _unit(_gradients(function, radius * starts, step * radius / 3))
        moves = [
            np.zeros((len(starts), 1, size)),
            _BLENDS[:, None] * (uphill - starts)[:, None],
            step * _unit(rng.standard_normal((len(starts), _JOSTLES, size))),  # a gradient sees no jump
        ]
        tried = _unit(starts[:, None] + np.concatenate(moves, axis=1))
        values = function(radius * tried.reshape(-1, size)).reshape(len(starts), -1)
        earlier, starts = starts, tried[np.arange(len(starts)), values.argmax(axis=1)]
        highest = max(highest, values.max())
        if values.max() >= target:
            best = starts[values.max(axis=1).argmax()]
            radius = _crossing(function, target, best, radius)
        report_progress("Reverse stress", done, _ROUNDS)
        if np.abs(starts - earlier).max() < step / 3:
            step /= 2.5
        if step < 1e-3:
            break
    return Nearest(best, float(radius), float(highest))


def _crossing(function: Batched, target: float, direction: Floats, outer: float) -> float:
    """The least radius found on the ray that reaches the target, as `outer` does."""
    radii = outer * (1 - np.geomspace(1, 1e-4, _CUTS + 1))
    for _ in range(3):
        reached = np.append(function(np.outer(radii[1:], direction)) >= target, True)
        first = int(reached.argmax())
        inner, outer = np.append(radii, outer)[first : first + 2]
        radii = np.linspace(inner, outer, _CUTS, endpoint=False)
    return outer


def _gradients(function: Batched, points: Floats, step: float) -> Floats:
    size = points.shape[1]
    bumped = points[:, None, None] + step * np.stack([np.eye(size), -np.eye(size)])
    values = function(bumped.reshape(-1, size)).reshape(len(points), 2, size)
    return values[:, 0] - values[:, 1]


def _spread_out(directions: Floats) -> Floats:
    """The first few that lie at least 60 degrees apart, so that they climb different hills."""
    kept = directions[:1]
    for direction in directions[1:]:
        if len(kept) < _STARTS and (kept @ direction).max() < 0.5:
            kept = np.vstack([kept, direction])
    return kept


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
