"""Puts and calls on one number made from the assets' levels at maturity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from market_data import Market
from market_data.types import Time
from products.fields import term
from products.product import Product


@dataclass(frozen=True, kw_only=True, repr=False)
class Option(Product):
    """A put or a call on `_underlying`."""

    strike: float = term("number")

    _sign: ClassVar[int]  # +1 for a call, -1 for a put

    def payoff(self, levels: np.ndarray) -> np.ndarray:
        """The amount per unit of notional, `[path]`, for `levels[path, date, asset]`."""
        return np.maximum(self._sign * (self._underlying(np.asarray(levels)) - self.strike), 0.0)

    def size(self, market: Market) -> float:
        level = abs(self.strike) or self._underlying(self._levels_today(market)[None, None])[0]
        return abs(self.notional) * float(level)

    def _underlying(self, levels: np.ndarray) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, repr=False)
class Rainbow(Option):
    """An option on the worst or the best level."""

    maturity: Time = term("time")

    _best: ClassVar[bool]

    def _underlying(self, levels: np.ndarray) -> np.ndarray:
        return levels[:, -1].max(axis=1) if self._best else levels[:, -1].min(axis=1)

    def _check(self) -> None:
        super()._check()
        self._check_level("strike")


@dataclass(frozen=True, kw_only=True, repr=False)
class Weighted(Option):
    """An option on weighted levels. Without `weights` they are equal and sum to 1."""

    weights: Sequence[float] | None = term("numbers", None)

    @property
    def _weights(self) -> np.ndarray:
        return np.array(self.weights or [1 / len(self.assets)] * len(self.assets))

    def _check(self) -> None:
        super()._check()
        self._check_one_each("weights", len(self.assets), "asset")
        if not self._weights.any():
            self._refuse("weights", "are all zero")
        self._check_fraction("strike", self.strike, float(np.abs(self._weights).sum()))


@dataclass(frozen=True, kw_only=True, repr=False)
class Arithmetic(Weighted):
    """An option on a weighted sum of levels."""

    def size(self, market: Market) -> float:
        return abs(self.notional) * float(np.abs(self._weights) @ self._levels_today(market))


@dataclass(frozen=True, kw_only=True, repr=False)
class Basket(Arithmetic):
    maturity: Time = term("time")

    def _underlying(self, levels: np.ndarray) -> np.ndarray:
        return levels[:, -1] @ self._weights


@dataclass(frozen=True, kw_only=True, repr=False)
class GeometricBasket(Weighted):
    maturity: Time = term("time")

    def _underlying(self, levels: np.ndarray) -> np.ndarray:
        return np.prod(levels[:, -1] ** self._weights, axis=1)


class WorstOfPut(Rainbow):
    """Pays `max(strike - worst level, 0)` at `maturity`."""

    _sign, _best = -1, False


class WorstOfCall(Rainbow):
    """Pays `max(worst level - strike, 0)` at `maturity`."""

    _sign, _best = 1, False


class BestOfPut(Rainbow):
    """Pays `max(strike - best level, 0)` at `maturity`."""

    _sign, _best = -1, True


class BestOfCall(Rainbow):
    """Pays `max(best level - strike, 0)` at `maturity`."""

    _sign, _best = 1, True


class BasketPut(Basket):
    """Pays `max(strike - sum of weight x level, 0)` at `maturity`. Signed weights make a spread."""

    _sign = -1


class BasketCall(Basket):
    """Pays `max(sum of weight x level - strike, 0)` at `maturity`. Signed weights make a spread."""

    _sign = 1


class GeometricBasketPut(GeometricBasket):
    """Pays `max(strike - product of level ** weight, 0)` at `maturity`."""

    _sign = -1


class GeometricBasketCall(GeometricBasket):
    """Pays `max(product of level ** weight - strike, 0)` at `maturity`."""

    _sign = 1


def option_sign(option: Option) -> int:
    """+1 for a call, -1 for a put."""
    return option._sign


def is_best_of(option: Rainbow) -> bool:
    return option._best


def weights(option: Weighted) -> np.ndarray:
    return option._weights
