"""Telling the close among an open, a high, a low and a close by their values, whatever their headers."""

from itertools import permutations

import numpy as np

from market_data.types import Floats

_LEAST_ROWS = 8
_MOST_COLUMNS = 12


def close_of_bars(prices: dict[int, Floats]) -> int | None:
    """The key of the closes, if these columns, by rising date, hold one asset's bars.

    A high and a low bracket the other two within a few days' moves. Of those two, the open starts near the
    close before it. Separate assets do neither.
    """
    if not 4 <= len(prices) <= _MOST_COLUMNS:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = {key: np.log(values) for key, values in prices.items() if np.mean(values > 0) > 0.8}
    complete = np.isfinite(list(logs.values())).all(axis=0) if logs else np.zeros(0, bool)
    if complete.sum() < _LEAST_ROWS:
        return None
    logs = {key: values[complete] for key, values in logs.items()}
    for high, low in permutations(logs, 2):
        inside = [
            key
            for key, values in logs.items()
            if key not in (high, low) and np.mean((logs[low] <= values) & (values <= logs[high])) >= 0.95
        ]
        if len(inside) != 2:
            continue
        for opening, close in permutations(inside):
            overnight = abs(logs[opening][1:] - logs[close][:-1]).mean()
            two_days = abs(logs[close][1:] - logs[opening][:-1]).mean()
            if overnight < 0.6 * two_days and (logs[high] - logs[low]).mean() < 4 * two_days:
                return close
    return None
