"""Puts and calls through the fused kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from market_data.curves import log_growth
from pricer.montecarlo._grid_sweep import swept_sums
from pricer.montecarlo._paths import Increments
from pricer.montecarlo._payoff_kernels import maximum_sums, option_sums, reduce_half
from pricer.montecarlo._payoffs import Payoff
from pricer.montecarlo._trade import Trade

_HEAVY_VARIANCE = 0.25  # from here on a lognormal's upper tail is most of a call's error


class OptionPayoff(Payoff):
    """`max(slope * U + offset, 0)`, with U the sum (`add`) or the minimum of `scales * level`."""

    splits = True
    never_negative = True
    add = True

    def __init__(self, trade: Trade) -> None:
        super().__init__(trade)
        self.option = trade.rest
        self.scales = np.ones(len(trade.market.assets))
        self.slope = self.option._sign * float(trade.discounts[-1])
        self.offset = -self.slope * self.option.strike

    @property
    def cost(self) -> float:
        return 4e-11 * (1 + len(self.scales))

    @property
    def tail_variance(self) -> float:
        return float(self.trade.variances[self.slope * self.scales > 0].max(initial=0.0))

    def bends(self) -> np.ndarray:
        return self.trade.dates[-1:]

    def sums(self, table: np.ndarray, levels: np.ndarray) -> np.ndarray:
        scaled = np.ascontiguousarray(levels * self.scales, dtype=np.float32)
        return option_sums(table, scaled, self.add, self.slope, self.offset)

    def half(
        self, table: np.ndarray, columns: np.ndarray, levels: np.ndarray, assets: np.ndarray, left: bool
    ) -> np.ndarray:
        if not self.add:  # the payoff of a minimum is the larger, or the smaller, of the halves' payoffs
            shape = (self.slope, self.offset, 0.0, self._block_sign)
        elif left:  # max(l + r, 0) = max(l, -r) + r
            shape = (self.slope, self.offset, -np.inf, 1.0)
        else:
            shape = (self.slope, 0.0, -np.inf, -1.0)
        scaled = np.ascontiguousarray(levels * self.scales[assets], dtype=np.float32)
        return reduce_half(table, columns, scaled, self.add, shape).reshape(len(levels), -1)

    def block_sums(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        sums = maximum_sums(left, right)
        return sums - right.sum(axis=1, dtype=float) if self.add else sums * self._block_sign

    @property
    def _block_sign(self) -> float:
        return 1.0 if self.slope < 0 else -1.0


class RainbowPayoff(OptionPayoff):
    add = False

    def __init__(self, trade: Trade) -> None:
        super().__init__(trade)
        if self.option._best:  # the best level is minus the worst of their negatives
            self.scales, self.slope = -self.scales, -self.slope

    @property
    def tail_variance(self) -> float:
        worst_of_call = self.option._sign > 0 and not self.option._best
        return float(self.trade.variances.min()) if worst_of_call else super().tail_variance

    def on_grid(self, levels: list[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """`sums` as a tensor over the grid of one array of levels per asset."""
        shape = np.array([len(axis) for axis in levels])
        nodes, places = np.zeros((len(shape), shape.max())), []
        for row, axis, scale in zip(nodes, levels, self.scales, strict=True):
            row[: len(axis)] = np.sort(scale * axis)
            places.append(np.argsort(np.argsort(scale * axis)))
        as_given = np.arange(shape.prod()).reshape(shape)[np.ix_(*places)]
        return lambda table: swept_sums(table, nodes, shape, self.slope, self.offset).take(as_given)


class BasketPayoff(OptionPayoff):
    """Baskets, Asians and options on one asset. Where the payoff has a heavy tail, the paths price the
    opposite option and put-call parity adds the forward."""

    def __init__(self, trade: Trade) -> None:
        super().__init__(trade)
        fixings = getattr(self.option, "fixings", ())
        count = len(fixings) + len(trade.dates)
        self.scales = getattr(self.option, "_weights", self.scales) / count
        self.offset += self.slope * sum(fixings) / count
        self._forwards, self._forward_offset = np.zeros(len(self.scales)), 0.0
        opposite = trade.variances[self.slope * self.scales < 0].max(initial=0.0)
        if self.tail_variance > max(_HEAVY_VARIANCE, opposite):
            growth = np.exp(log_growth(trade.market, trade.dates)).sum(axis=0)
            self._forwards, self._forward_offset = self.slope * self.scales * growth, self.offset
            self.slope, self.offset = -self.slope, -self.offset

    def known(self, levels: np.ndarray, assets: Any = slice(None)) -> np.ndarray:
        return (levels * self._forwards[assets]).sum(axis=1)

    @property
    def constant(self) -> float:
        return super().constant + self._forward_offset

    def prepare(self, table: np.ndarray, increments: Increments, moments: np.ndarray) -> np.ndarray:
        if table.shape[2] == 1:
            return table
        return table.sum(axis=2, keepdims=True, dtype=float).astype(np.float32)


class GeometricPayoff(OptionPayoff):
    """The basket is itself one asset, so a point costs less than a block's would."""

    splits = False

    @property
    def cost(self) -> float:
        return 8e-11

    @property
    def tail_variance(self) -> float:
        exposures = self.option._weights * np.sqrt(self.trade.variances)
        return float(exposures @ self.trade.market.correlation.to_numpy() @ exposures) * (self.slope > 0)

    def prepare(self, table: np.ndarray, increments: Increments, moments: np.ndarray) -> np.ndarray:
        weights = self.option._weights.astype(np.float32)[:, None]
        return np.exp((np.log(table) * weights).sum(axis=3, keepdims=True))

    def sums(self, table: np.ndarray, levels: np.ndarray) -> np.ndarray:
        unit = abs(self.option.strike) or 1.0  # powers of the spots can pass float32's range
        baskets = np.prod(levels**self.option._weights, axis=1, keepdims=True) / unit
        return unit * option_sums(table, baskets.astype(np.float32), True, self.slope, self.offset / unit)
