"""Rates and correlation as axes. They move every path and payment, so the trade is valued in a few shifted
markets on the same draws, and a point is a polynomial through those values."""

from collections.abc import Iterator, Sequence

import numpy as np

from market_data.scenarios.table import CORRELATION
from market_data.types import Floats
from pricer.model.polynomial import Polynomial, chebyshev_ticks
from pricer.montecarlo._trade import Trade

# The widest range for 3, 4 and 5 ticks; beyond, 7. A rate's is in standard deviations of the last level.
_RATE_RANGES = (0.12, 0.4, 0.8)
_CORRELATION_RANGES = (0.12, 0.3, 0.5)
_WIDEST_RATE_RANGE = 2.0
_MOST_TICKS = 7


class Blend:
    """Over a box of the factors' shifts. `markets[k]` holds the shifts of the k-th market."""

    def __init__(self, trade: Trade, names: Sequence[str], low: Floats, high: Floats) -> None:
        self._names, self._low, self._high = names, np.minimum(low, 0), np.maximum(high, 0)
        years = trade.dates[-1]
        reach = years / np.sqrt(max(trade.outlook.variances[-1].min(), 1e-30))
        ticks, self.is_smooth = [], True
        for name, least, most in zip(names, self._low, self._high, strict=True):
            if name == CORRELATION:
                ends = _sides(np.array([least, most])).max(axis=0)
                ticks += [_ticks(0.0, end, end, _CORRELATION_RANGES) for end in ends]
            else:
                ticks.append(_ticks(least, most, (most - least) * reach, _RATE_RANGES))
                self.is_smooth &= bool((most - least) * reach <= _WIDEST_RATE_RANGE)
        self._at = names.index(CORRELATION) if CORRELATION in names else None
        self._polynomial = Polynomial(ticks, () if self._at is None else (self._at, self._at + 1))
        self.markets = nodes = self._polynomial.nodes
        if self._at is not None:
            self.markets = np.delete(nodes, self._at + 1, axis=1)
            self.markets[:, self._at] = 1 - (1 - nodes[:, self._at + 1]) ** 2 - nodes[:, self._at]

    def holds(self, shifts: Floats) -> bool:
        return bool(((shifts >= self._low) & (shifts <= self._high)).all())

    def shares(self, shifts: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each market, and its weight in each of `shifts[n, factor]`."""
        at = self._at
        variables = (
            shifts if at is None else np.hstack([shifts[:, :at], _sides(shifts[:, at]), shifts[:, at + 1 :]])
        )
        weights = self._polynomial.weights(variables)
        return zip(self.markets, np.where(abs(weights) > 1e-12, weights, 0.0).T, strict=True)


def _sides(shifts: Floats) -> Floats:
    """A correlation shift has a kink at 0. Towards 1, prices follow the root of what is left."""
    return np.column_stack([np.maximum(-shifts, 0), 1 - np.sqrt(1 - np.maximum(shifts, 0))])


def _ticks(low: float, high: float, size: float, ranges: tuple[float, ...]) -> Floats:
    """Today's market first, in place of the tick nearest to it."""
    if low == high:
        return np.zeros(1)
    count = 3 + int(np.searchsorted(ranges, size)) if size <= ranges[-1] else _MOST_TICKS
    middle, half = (low + high) / 2, (high - low) / 2
    return np.append(0.0, middle + half * chebyshev_ticks(count, -middle / half)[1:])
