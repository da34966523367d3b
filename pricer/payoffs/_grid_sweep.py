"""A worst-of or best-of option on a whole tensor grid, without visiting each point on each path.

On one path the payoff is, up to its sign, the minimum of one rising sequence per axis. Raising a threshold
through those values moves a corner through the grid, a node at a time, and the points beyond that corner
are those whose minimum has not been passed. So a path adds one step to each corner that it visits, and a
cumulative sum along every axis then gives all the points at once.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pricer.runtime.threads import kernel


def sub_grids(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Cut a grid into grids of at most `most` points."""
    cuts = []
    for length in reversed(shape):
        step = max(1, min(length, most))
        cuts.append([slice(first, first + step) for first in range(0, length, step)])
        most //= step
    return itertools.product(*reversed(cuts))


@kernel
def swept_sums(
    table: np.ndarray, nodes: np.ndarray, shape: np.ndarray, slope: float, offset: float
) -> np.ndarray:
    """`option_sums` of a minimum, flat over the grid whose axis k is `nodes[k, :shape[k]]`, rising."""
    axes, sign = len(shape), 1.0 if slope > 0 else -1.0
    strides = np.ones(axes, dtype=np.int64)
    for axis in range(axes - 1, 0, -1):
        strides[axis - 1] = strides[axis] * shape[axis]
    sums = np.zeros(strides[0] * shape[0])
    corner, values = np.empty(axes, dtype=np.int64), np.empty(axes)
    for tile in range(table.shape[1]):
        for lane in range(table.shape[4]):
            for axis in range(axes):
                corner[axis] = 0
                values[axis] = sign * max(
                    slope * nodes[axis, 0] * table[0, tile, 0, axis, lane] + offset, 0.0
                )
            at, reached = 0, 0.0
            while True:
                lowest = 0
                for axis in range(1, axes):
                    lowest = axis if values[axis] < values[lowest] else lowest
                sums[at] += sign * (values[lowest] - reached)
                reached = values[lowest]
                corner[lowest] += 1
                if corner[lowest] == shape[lowest] or (sign < 0 and reached == 0):
                    break
                at += strides[lowest]
                level = nodes[lowest, corner[lowest]] * table[0, tile, 0, lowest, lane]
                values[lowest] = sign * max(slope * level + offset, 0.0)
    for axis in range(axes):
        stride, run = strides[axis], strides[axis] * shape[axis]
        for first in range(0, len(sums), run):
            earlier, later = sums[first : first + run - stride], sums[first + stride : first + run]
            for k in range(len(later)):
                later[k] += earlier[k]
    return sums
