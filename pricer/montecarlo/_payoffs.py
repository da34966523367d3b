"""How a product's payoff is summed over a growth table. This base goes through the product's own NumPy."""

from typing import Any

import numpy as np

from market_data import InputError
from market_data.curves import log_growth
from pricer.montecarlo._paths import Increments
from pricer.montecarlo._trade import Trade

_BATCH_NUMBERS = 2**17


class Payoff:
    """The discounted payoff per unit of notional is `sums` over the paths, plus `known(levels)`."""

    never_negative = False
    splits = False  # whether `half` and `block_sums` exist

    def __init__(self, trade: Trade) -> None:
        self.trade = trade
        # The worst levels today at which the price jumps, highest first.
        self.edges = np.zeros(0)

    @property
    def cost(self) -> float:
        """Rough seconds per path and point."""
        return 1e-9 * (4 + 2 * self.trade.timeline.rows * len(self.trade.market.assets))

    @property
    def tail_variance(self) -> float:
        """The variance of the lognormal whose upper tail the sampled payoff may follow; 0 if bounded."""
        return float(self.trade.variances.max())

    def bends(self) -> np.ndarray:
        """The times at which the payoff has a kink or a jump that today's spots may well reach."""
        return self.trade.dates

    def frozen(self, piece: int) -> "Payoff":
        """This payoff with today's worst level taken to be below the first `piece` edges, and no others."""
        return self

    def known(self, levels: np.ndarray, assets: Any = slice(None)) -> np.ndarray:
        """The part of the value that needs no paths and is linear in the levels of `assets`."""
        return np.zeros(len(levels))

    @property
    def constant(self) -> float:
        """The part of the value that needs neither paths nor levels."""
        return self.trade.receivable

    def prepare(self, table: np.ndarray, increments: Increments, moments: np.ndarray) -> Any:
        """Whatever of `table` is the same at every spot, in the form that `sums` takes."""
        return table

    def sums(self, table: Any, levels: np.ndarray) -> np.ndarray:
        """`[point]`, for `levels[point, asset]`."""
        growth = by_path(table)
        batch = max(1, _BATCH_NUMBERS // growth[:, :, 0].size)
        sums = np.empty(len(levels))
        for first in range(0, len(levels), batch):
            some = slice(first, first + batch)
            paths = levels[some].T[:, :, None] * (growth[:, :, some] if len(table) > 1 else growth)
            values = self._discounted(paths.reshape(*paths.shape[:2], -1).transpose(2, 0, 1), levels[some])
            sums[some] = values.reshape(len(levels[some]), -1).sum(axis=1)
        return sums

    def half(
        self, table: np.ndarray, columns: np.ndarray, levels: np.ndarray, assets: np.ndarray, left: bool
    ) -> np.ndarray:
        """One side of a block: `assets`, found in `columns` of the table, reduced for each point."""
        raise NotImplementedError

    def block_sums(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """`[m, n]`, for every pair of points from two halves."""
        raise NotImplementedError

    def _discounted(self, paths: np.ndarray, today: np.ndarray) -> np.ndarray:
        trade = self.trade
        if trade.rest is None:
            return np.zeros(len(paths))
        levels, lows = levels_and_lows(trade, paths, today)
        amounts = np.asarray(trade.rest.payoff(levels) if lows is None else trade.rest.payoff(levels, lows))
        shapes = [levels.shape[:1], levels.shape[:2]][: 1 + trade.rest._pays_by_date]
        if amounts.shape not in shapes or amounts.dtype.kind not in "biuf":
            raise InputError(
                f"{trade.product._label}: payoff must return real numbers of shape {shapes[0]}, one a path; "
                f"for levels of shape {levels.shape} it returned {amounts.dtype} of shape {amounts.shape}"
            )
        if not np.isfinite(amounts).all():
            raise InputError(f"{trade.product._label}: payoff returned NaN or infinity on some paths")
        return amounts * trade.discounts[-1] if amounts.ndim == 1 else (amounts * trade.discounts).sum(axis=1)


def by_path(table: np.ndarray) -> np.ndarray:
    """A growth table as float64 `[row, asset, point or 1, path]`."""
    reordered = np.ascontiguousarray(table.transpose(2, 3, 0, 1, 4), dtype=float)
    return reordered.reshape(*reordered.shape[:3], -1)


def levels_and_lows(trade: Trade, paths: np.ndarray, today: np.ndarray) -> tuple[np.ndarray, Any]:
    """Split `paths[point x path, row, asset]` into the levels on the dates and the lowest levels watched."""
    dates = len(trade.dates)
    lows = paths[:, dates] if paths.shape[1] > dates else None
    if trade.timeline.watched_today:
        now = np.repeat(today, len(paths) // len(today), axis=0)
        lows = now if lows is None else np.minimum(lows, now)
    return paths[:, :dates], lows


def forward_table(trade: Trade) -> np.ndarray:
    """The growth table of the one path that a market without variance takes, in float64."""
    timeline = trade.timeline
    growth = np.exp(log_growth(trade.market, timeline.times))
    rows = growth[timeline.date_nodes]
    if timeline.watch.any():
        rows = np.vstack([rows, growth[1:][timeline.watch > 0].min(axis=0)])
    return rows[None, None, :, :, None]
