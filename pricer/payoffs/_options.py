"""Puts and calls through the fused kernels."""

from collections.abc import Callable

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook
from pricer.payoffs._grid_sweep import swept_sums
from pricer.payoffs._option_kernels import maximum_sums, option_sums, reduce_half
from pricer.payoffs._payoff import GrowthPayoff, Prepared
from pricer.payoffs._table import Points
from products.asian import AsianBasket
from products.european import GeometricBasket, Option, Rainbow, Weighted, is_best_of, option_sign, weights

_HEAVY_VARIANCE = 0.25  # from here on a lognormal's upper tail is most of a call's error


class OptionPayoff(GrowthPayoff):
    """`max(slope * U + offset, 0)`, with U the sum (`add`) or the minimum of `scales * level`."""

    splits = True
    never_negative = True
    add = True

    def __init__(self, option: Option, contract: Contract, outlook: Outlook) -> None:
        super().__init__(contract, outlook)
        self.scales: Floats = np.ones(len(contract.today))
        self.slope = option_sign(option) * float(contract.discounts[-1])
        self.offset = -self.slope * option.strike

    def cost(self, terms: int) -> float:
        return 4e-11 * (1 + len(self.scales)) + self._mixing_cost(terms)

    def kept_numbers(self, terms: int) -> int:
        return len(self.scales) if terms == 1 else super().kept_numbers(terms)

    @property
    def tail_variance(self) -> float:
        return float(self.outlook.variances[-1, self.slope * self.scales > 0].max(initial=0.0))

    def bends(self) -> Floats:
        return self.contract.dates[-1:]

    def sums_of(self, growth: Floats, levels: Floats) -> Floats:
        scaled = np.ascontiguousarray(levels * self.scales, dtype=np.float32)
        return option_sums(growth, scaled, self.add, self.slope, self.offset)

    def half(self, prepared: Prepared, points: Points, left: bool) -> Floats:
        if not self.add:  # the payoff of a minimum is the larger, or the smaller, of the halves' payoffs
            shape = (self.slope, self.offset, 0.0, self._block_sign)
        elif left:  # max(l + r, 0) = max(l, -r) + r
            shape = (self.slope, self.offset, -np.inf, 1.0)
        else:
            shape = (self.slope, 0.0, -np.inf, -1.0)
        parts = []
        for growth, some in self._own(prepared, points):
            scaled = np.ascontiguousarray(some.levels * self.scales[points.assets], dtype=np.float32)
            parts.append(reduce_half(growth, some.assets, scaled, self.add, shape).reshape(len(scaled), -1))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def block_sums(self, left: Floats, right: Floats) -> Floats:
        sums = maximum_sums(left, right)
        return sums - right.sum(axis=1, dtype=float) if self.add else sums * self._block_sign

    def _mixing_cost(self, terms: int) -> float:
        return (terms > 1) * 5e-11 * (8 + terms) * self.contract.rows * len(self.scales)

    @property
    def _block_sign(self) -> float:
        return 1.0 if self.slope < 0 else -1.0


class RainbowPayoff(OptionPayoff):
    add = False

    def __init__(self, option: Rainbow, contract: Contract, outlook: Outlook) -> None:
        super().__init__(option, contract, outlook)
        self._is_worst_of_call = option_sign(option) > 0 and not is_best_of(option)
        if is_best_of(option):  # the best level is minus the worst of their negatives
            self.scales, self.slope = -self.scales, -self.slope

    @property
    def tail_variance(self) -> float:
        return float(self.outlook.variances[-1].min()) if self._is_worst_of_call else super().tail_variance

    def on_grid(self, levels: list[Floats]) -> Callable[[Prepared], Floats]:
        """`sums` as a tensor over the grid of one array of levels per asset, for a table of one term."""
        shape = np.array([len(axis) for axis in levels])
        nodes, places = np.zeros((len(shape), shape.max())), []
        for row, axis, scale in zip(nodes, levels, self.scales, strict=True):
            row[: len(axis)] = np.sort(scale * axis)
            places.append(np.argsort(np.argsort(scale * axis)))
        as_given = np.arange(shape.prod()).reshape(shape)[np.ix_(*places)]
        return lambda growth: swept_sums(growth, nodes, shape, self.slope, self.offset).take(as_given)


class BasketPayoff(OptionPayoff):
    """Baskets, Asians and options on one asset. Where the payoff has a heavy tail, the paths price the
    opposite option and put-call parity adds the forward."""

    def __init__(self, option: Option, contract: Contract, outlook: Outlook) -> None:
        super().__init__(option, contract, outlook)
        fixings = option.fixings if isinstance(option, AsianBasket) else ()
        count, settled = len(fixings) + len(contract.dates), contract.settled
        self.scales = (weights(option) if isinstance(option, Weighted) else self.scales) / count
        self.offset += self.slope * (sum(fixings) / count + settled * float(self.scales @ contract.today))
        self._forwards: Floats = np.zeros(len(self.scales))
        self._forward_offset = 0.0
        opposite = outlook.variances[-1, self.slope * self.scales < 0].max(initial=0.0)
        if outlook.forwards and self.tail_variance > max(_HEAVY_VARIANCE, opposite):
            growth, paid = (part[settled:] for part in outlook.forwards)
            self._forwards = self.slope * self.scales * growth.sum(axis=0)
            self._forward_offset = self.offset - self.slope * float(self.scales @ (growth * paid).sum(axis=0))
            self.slope, self.offset = -self.slope, -self.offset

    def known(self, points: Points) -> Floats:
        return (points.levels * self._forwards[points.assets]).sum(axis=1)

    @property
    def constant(self) -> float:
        return super().constant + self._forward_offset

    def reduced(self, growth: Floats) -> Floats:
        if growth.shape[2] == 1:
            return growth
        return (
            growth[:, :, self.contract.settled :].sum(axis=2, keepdims=True, dtype=float).astype(np.float32)
        )


class GeometricPayoff(OptionPayoff):
    """The basket is itself one asset, so a point costs less than a block's would."""

    splits = False

    def __init__(self, option: GeometricBasket, contract: Contract, outlook: Outlook) -> None:
        super().__init__(option, contract, outlook)
        self._weights = weights(option)
        self._unit = abs(option.strike) or 1.0  # powers of the spots can pass float32's range

    def cost(self, terms: int) -> float:
        return 8e-11 + 4 * self._mixing_cost(terms)

    @property
    def tail_variance(self) -> float:
        exposures = self._weights * np.sqrt(self.outlook.variances[-1])
        return float(exposures @ self.outlook.correlation @ exposures) * (self.slope > 0)

    def reduced(self, growth: Floats) -> Floats:
        return np.exp((np.log(growth) * self._weights.astype(np.float32)[:, None]).sum(axis=3, keepdims=True))

    def sums_of(self, growth: Floats, levels: Floats) -> Floats:
        baskets = (np.prod(levels**self._weights, axis=1, keepdims=True) / self._unit).astype(np.float32)
        return self._unit * option_sums(growth, baskets, True, self.slope, self.offset / self._unit)
