"""From one asset's log levels at the nodes to a table's rows. Every model's kernel ends with this."""

import numba
import numpy as np

from pricer.model.draws import Draws
from pricer.model.timeline import Rows
from pricer.runtime.lanes import TILE, WIDTH32, fma, load, minimum, splat, sqrt, store
from pricer.runtime.threads import helper

UNWATCHED = 40.0  # the low of a window without a close: a log level that no path reaches
LEVEL, DEVIATION, _AT_CLOSES, _THROUGHOUT = range(4)


@numba.njit(forceinline=True)
def new_path(steps: int) -> np.ndarray:
    """Room for 16 paths. The model fills `[LEVEL, node]`, from 0, and each step's `[DEVIATION, step]`."""
    return np.zeros((4, steps + 1, WIDTH32), dtype=np.float32)


@helper
def fill_rows(
    path: np.ndarray, draws: Draws, rows: Rows, bends: np.ndarray, at: tuple[int, ...], logs: np.ndarray
) -> None:
    """Write `logs[tile, :, asset, term, lane:]`, for `at = (tile, asset, term, lane)`.

    Within a step a path is a Brownian bridge, drawn exactly. `bends[term, asset, close]` is how far the
    forward at a close lies off the straight line through its step; infinite if the asset does not trade.
    """
    tile, asset, term, lane = at
    dates = len(rows.date_nodes)
    for date in range(dates):
        store(logs, (tile, date, asset, term, lane), load(path, (LEVEL, rows.date_nodes[date], 0)))
    if not len(rows.windows):
        return
    group = min((tile * TILE + lane) // WIDTH32, len(draws.bridges) - 1)
    for step in range(len(rows.throughout)):
        level, deviation = load(path, (LEVEL, step, 0)), load(path, (DEVIATION, step, 0))
        move, low = load(path, (LEVEL, step + 1, 0)) - level, splat(np.float32(np.inf))
        for close in range(np.uint64(rows.first_closes[step]), np.uint64(rows.first_closes[step + 1])):
            line = fma(move, rows.shares[close], bends[np.uint64(term), np.uint64(asset), close])
            low = minimum(low, fma(deviation, draws.bridges[np.uint64(group), np.uint64(asset), close], line))
        store(path, (_AT_CLOSES, step, 0), level + low)
        if rows.throughout[step]:
            reach = sqrt(fma(load(draws.dips, (tile, step, asset, lane)), deviation * deviation, move * move))
            store(path, (_THROUGHOUT, step, 0), fma(move - reach, 0.5, level))
    for window in range(len(rows.windows)):
        first, kind = rows.windows[window, 0], _AT_CLOSES if rows.windows[window, 2] else _THROUGHOUT
        low = minimum(load(path, (LEVEL, first, 0)) + rows.openings[window, asset], UNWATCHED)
        for step in range(first, rows.windows[window, 1]):
            low = minimum(low, load(path, (kind, step, 0)))
        store(logs, (tile, dates + window, asset, term, lane), low)
