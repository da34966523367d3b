"""Interpolation in a few variables, on a triangle of a grid."""

import itertools
from collections.abc import Sequence

import numpy as np

from market_data.types import Floats


class Polynomial:
    """Takes the first of each variable's `ticks`, then those whose positions add up to at most the highest.

    Two variables of three ticks need 6 nodes, not 9. No node has both variables of an `apart` pair off
    their first ticks: they stand for the two sides of a kink.
    """

    def __init__(self, ticks: Sequence[Floats], apart: tuple[int, ...] = ()) -> None:
        self._ticks = ticks
        highest = max(map(len, ticks)) - 1
        self._powers = np.array(
            [
                powers
                for powers in itertools.product(*(range(len(axis)) for axis in ticks))
                if sum(powers) <= highest and not (apart and all(powers[variable] for variable in apart))
            ]
        )
        self.nodes = np.column_stack(
            [axis[powers] for axis, powers in zip(ticks, self._powers.T, strict=True)]
        )
        self._inverse = np.linalg.inv(self._basis(self.nodes))

    def weights(self, points: Floats) -> Floats:
        """`[..., node]`, for `points[..., variable]`."""
        return self._basis(points) @ self._inverse

    def _basis(self, points: Floats) -> Floats:
        """Newton's, in which each node's own function is zero at the nodes before it."""
        basis = np.ones((*points.shape[:-1], len(self._powers)))
        for variable, axis in enumerate(self._ticks):
            if len(axis) > 1:
                gaps = (points[..., variable, None] - np.roll(axis, 1)) / np.ptp(axis)
                gaps[..., 0] = 1.0
                basis *= np.cumprod(gaps, axis=-1)[..., self._powers[:, variable]]
        return basis


def chebyshev_ticks(count: int, first: float = 0.0) -> Floats:
    """Extrema on [-1, 1]. The one nearest `first` leads, and each next lies farthest from those before."""
    left = list(np.sin(np.linspace(-np.pi / 2, np.pi / 2, count))) if count > 1 else [0.0]
    ticks = [left.pop(int(np.argmin(np.round(np.abs(np.subtract(left, first)), 9))))]
    while left:
        distances = np.abs(np.subtract.outer(left, ticks)).prod(axis=1)
        ticks.append(left.pop(int(np.argmax(np.round(distances, 9)))))
    return np.array(ticks)
