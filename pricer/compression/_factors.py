"""The scenario columns that can be axes of one trade's surface, and how far each can go."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX, finite_number
from market_data.curves import cash_dividends, total_variance
from market_data.errors import suggestion
from market_data.scenarios.table import axis_kind, in_range, neutral_axes, trade_axes
from products import Product
from products.hedges import value_currency
from products.life import remaining
from products.terms import dates

Bounds = Mapping[str, tuple[float, float]]

# The least room around today's value: in log for a spot, and as a share of an exchange rate.
_LEAST_REACH = {"spot": 0.01, "vol": 0.0025, "rate": 0.0005, "correlation": 0.01, "fx": 0.01}


class Factors:
    """Attributes:
    market: Of the trade's assets alone.
    today: Each column that can move the trade, in the order of a surface's axes, and its value today.
    life: Years to the trade's last date.
    """

    def __init__(self, product: Product, market: Market) -> None:
        self.market, self._whole = market.select(product.assets), market
        self._currency = value_currency(product, market)
        self.today = neutral_axes(market, product.assets, self._currency)
        left = remaining(product, market.as_of).product
        self.life = 0.0 if left is None else float(np.array(dates(left)).max(initial=0.0))
        self._dividends = cash_dividends(self.market, [self.life])[0]

    def moved_by(self, scenarios: pd.DataFrame) -> list[str]:
        """The columns that the table moves. A vol's counts even if it is all zeros, to give a vega."""
        moved = trade_axes(scenarios, self._whole, self.market.assets, self._currency)
        return [name for name in self.today if name in moved or (name in scenarios and self._is_vol(name))]

    def least_reach(self, name: str) -> float:
        kind = axis_kind(name, self.market.assets)
        return _LEAST_REACH[kind] * (self.today[name] if kind == "fx" else 1.0)

    def priceable(self, name: str, needed: float, wanted: float) -> float:
        """A value from `needed` toward `wanted` that keeps short of any at which there is no price."""
        self._check(name, needed)
        clearance = 3 if self._is_vol(name) else 1  # a price bends sharply as a vol nears zero
        for share in 0.8 ** np.arange(20):
            try:
                self._check(name, wanted + (clearance * share - 1) * (wanted - needed))
            except InputError:
                continue
            return float(wanted + (share - 1) * (wanted - needed))
        return needed

    def checked_bounds(self, bounds: Bounds) -> dict[str, tuple[float, float]]:
        if not isinstance(bounds, Mapping):
            raise InputError(f"bounds must map axis names to (low, high), not be a {type(bounds).__name__}")
        checked = {}
        for name, ends in bounds.items():
            if name not in self.today:
                raise InputError(
                    f"bounds: {name!r} is no axis of this product. {suggestion(name, self.today)}"
                )
            if np.shape(np.array(ends, dtype=object)) != (2,):
                raise InputError(f"bounds for {name!r} must be a pair (low, high), not {ends!r}")
            low, high = (finite_number(end, f"bounds for {name!r}") for end in ends)
            is_level = axis_kind(name, self.market.assets) in ("spot", "fx")
            if low >= high or (is_level and low <= 0):
                rule = "0 < low < high" if is_level else "low < high"
                raise InputError(f"bounds for {name!r} need {rule}, not ({low:g}, {high:g})")
            for end in (low, high):
                self._check(name, end)
            checked[name] = (low, high)
        return checked

    def _is_vol(self, name: str) -> bool:
        return axis_kind(name, self.market.assets) == "vol"

    def _check(self, name: str, value: float) -> None:
        assets = self.market.assets
        kind = axis_kind(name, assets)
        if kind == "vol":
            total_variance(
                self.market, [self.life], [[value * (VOL_PREFIX + asset == name) for asset in assets]]
            )
        if not in_range(np.array(value), kind):
            unit = "from -1 to 1" if kind == "correlation" else "a decimal, 0.01 for one point"
            raise InputError(f"{name!r} cannot be {value:g}: a {kind} shift is {unit}")
        if kind == "spot" and value <= (paid := self._dividends[assets.index(name)]):
            raise InputError(f"a spot of {value:g} for {name!r} is less than its cash dividends, {paid:g}")
