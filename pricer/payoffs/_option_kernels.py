"""Fused kernels: sums over a chunk's paths of puts and calls, at many points.

An asset's level on a path is `levels[point, asset] * table[..., asset, path]`. A table with one entry on
its first axis is shared by all points. Lanes add in float32 for at most 1,024 paths, totals in float64.
"""

import numpy as np

from pricer.runtime.lanes import TILE, WIDTH32, Quad, fma, load, maximum, minimum, splat, store, total
from pricer.runtime.threads import helper, kernel

_GROUP = 1024 // TILE
_L1_NUMBERS = 6144
_L2_NUMBERS = 65536


@helper
def _quad(array: np.ndarray, at: tuple[int, ...]) -> Quad:
    """The tile at `array[at]`, as four lanes."""
    return (
        load(array, (*at, 0)),
        load(array, (*at, WIDTH32)),
        load(array, (*at, 2 * WIDTH32)),
        load(array, (*at, 3 * WIDTH32)),
    )


@helper
def _combine(
    table: np.ndarray, at: tuple[int, ...], columns: np.ndarray, levels: np.ndarray, point: int, add: bool
) -> Quad:
    """The sum, or else the minimum, over `columns` of level x growth, for the tile and row `at`."""
    a, b, c, d = _quad(table, (*at, columns[0]))
    level = levels[point, 0]
    a, b, c, d = a * level, b * level, c * level, d * level
    for k in range(1, len(columns)):
        e, f, g, h = _quad(table, (*at, columns[k]))
        level = levels[point, k]
        if add:
            a, b, c, d = fma(e, level, a), fma(f, level, b), fma(g, level, c), fma(h, level, d)
        else:
            a, b = minimum(a, e * level), minimum(b, f * level)
            c, d = minimum(c, g * level), minimum(d, h * level)
    return a, b, c, d


@kernel
def option_sums(table: np.ndarray, levels: np.ndarray, add: bool, slope: float, offset: float) -> np.ndarray:
    """The sum over paths of `max(slope * combined level + offset, 0)`."""
    tiles, columns = table.shape[1], np.arange(table.shape[3])
    group = max(1, min(_GROUP, _L1_NUMBERS // (len(columns) * TILE)))
    sums = np.zeros(len(levels))
    for first in range(0, tiles, group):
        for point in range(len(levels)):
            own = min(point, len(table) - 1)
            running = splat(np.float32(0))
            for tile in range(first, min(first + group, tiles)):
                a, b, c, d = _combine(table, (own, tile, 0), columns, levels, point, add)
                pair = maximum(fma(a, slope, offset), 0.0) + maximum(fma(b, slope, offset), 0.0)
                running += pair + (maximum(fma(c, slope, offset), 0.0) + maximum(fma(d, slope, offset), 0.0))
            sums[point] += total(running)
    return sums


@kernel
def reduce_half(
    table: np.ndarray, columns: np.ndarray, levels: np.ndarray, add: bool, shape: tuple[float, ...]
) -> np.ndarray:
    """`[point, tile, row, 64]`: `sign * max(slope * combined level + offset, floor)` over `columns`."""
    slope, offset, floor, sign = shape
    half = np.empty((len(levels), table.shape[1], table.shape[2], TILE), dtype=np.float32)
    for point in range(len(levels)):
        own = min(point, len(table) - 1)
        for tile in range(table.shape[1]):
            for row in range(table.shape[2]):
                quad = _combine(table, (own, tile, row), columns, levels, point, add)
                for k in range(4):
                    shaped = maximum(fma(quad[k], slope, offset), floor) * sign
                    store(half, (point, tile, row, k * WIDTH32), shaped)
    return half


@kernel
def maximum_sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`[m, n]`: the sum over paths of `max(left[m, path], right[n, path])`, blocked like a matrix product."""
    rows, columns, paths = len(left), len(right), left.shape[1]
    sums = np.zeros((rows + 1, columns + 1))  # ragged edges repeat the last point, into the margin
    span, panel = _GROUP * TILE, _L2_NUMBERS // (_GROUP * TILE)
    for first in range(0, paths, span):
        for first_column in range(0, columns, panel):
            for i in range(0, rows, 2):  # a larger block than two by two overflows the registers of AVX2
                i1 = min(i + 1, rows - 1)
                for j in range(first_column, min(first_column + panel, columns), 2):
                    j1 = min(j + 1, columns - 1)
                    a0 = a1 = b0 = b1 = splat(np.float32(0))
                    for at in range(first, min(first + span, paths), WIDTH32):
                        x, y = load(right, (j, at)), load(right, (j1, at))
                        a, b = load(left, (i, at)), load(left, (i1, at))
                        a0, a1 = a0 + maximum(a, x), a1 + maximum(a, y)
                        b0, b1 = b0 + maximum(b, x), b1 + maximum(b, y)
                    for k, (even, odd) in enumerate(((a0, a1), (b0, b1))):
                        sums[i + k, j] += total(even)
                        sums[i + k, j + 1] += total(odd)
    return sums[:rows, :columns]
