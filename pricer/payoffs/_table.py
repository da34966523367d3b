"""Paths as payoffs read them. Paths lie in tiles of 64, so that a tile's numbers are adjacent in memory.

On a path, an asset's log level in a row is `log(levels[point, asset]) + weights[point, asset] @ logs[terms]`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_data.types import Floats
from pricer.runtime.lanes import TILE, WIDTH32, exp, fma, load, splat, store
from pricer.runtime.threads import kernel

_BATCH_NUMBERS = 2**16  # rows made for single points are used while they are still in cache


class Table(NamedTuple):
    """A chunk of paths. The last two are there for a smoothed payoff alone."""

    logs: Floats  # float32 [tile, row, asset, term, 64]
    factor: Floats | None = None  # [tile, 64]: a standard normal, in which the logs are linear
    loadings: Floats | None = None  # [date, asset, term]: their slopes in it


class Points(NamedTuple):
    """Where a payoff is wanted, on all the assets or on one side of a block."""

    assets: NDArray[np.int64]
    levels: Floats  # [point, asset]
    weights: Floats  # float32 [point, asset, term]
    shifts: Floats  # [point, asset], of the vols

    def part(self, rows: slice | np.ndarray) -> "Points":
        return Points(self.assets, self.levels[rows], self.weights[rows], self.shifts[rows])

    def batches(self, logs: Floats) -> Iterator[tuple[slice, "Points"]]:
        size = max(1, _BATCH_NUMBERS // (logs[:, :, 0, 0].size * len(self.assets)))
        for first in range(0, len(self.levels), size):
            yield slice(first, first + size), self.part(slice(first, first + size))


def grown(logs: Floats) -> Floats:
    """Level over starting level, `[1, tile, row, asset, 64]`, from logs of one term."""
    assets = logs.shape[2]
    return mixed(logs, np.arange(assets), np.ones((1, assets, 1), dtype=np.float32))


@kernel
def mixed(logs: np.ndarray, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`[point, tile, row, asset, 64]`: each point's own level over its starting level."""
    tiles, rows, _, terms, _ = logs.shape
    result = np.empty((len(weights), tiles, rows, len(assets), TILE), dtype=np.float32)
    for tile in range(tiles):
        for row in range(rows):
            for column in range(len(assets)):
                for point in range(len(weights)):
                    for lane in range(0, TILE, WIDTH32):
                        log = splat(np.float32(0))
                        for term in range(terms):
                            part = load(logs, (tile, row, assets[column], term, lane))
                            log = fma(part, weights[point, column, term], log)
                        store(result, (point, tile, row, column, lane), exp(log))
    return result
