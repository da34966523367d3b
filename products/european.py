"""Puts and calls on one number made from the assets' levels at maturity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from market_data import Market
from market_data.types import Floats, Time
from products.checks import check_fraction, check_level, check_one_each
from products.events import measure
from products.fields import term
from products.product import Product
from products.terms import Measure, levels_today, refuse


class PutSide:
    """Marks an option as a put. Any other is a call."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Option(Product):
    """A put or a call on `_underlying`."""

    strike: float = term("number")

    def payoff(self, levels: Floats) -> Floats:
        """The amount per unit of notional, `[path]`, for `levels[path, date, asset]`."""
        return np.maximum(option_sign(self) * (self._underlying(np.asarray(levels)) - self.strike), 0.0)

    def size(self, market: Market) -> float:
        level = abs(self.strike) or self._underlying(levels_today(self, market)[None, None])[0]
        return abs(self.notional) * float(level)

    def _underlying(self, levels: Floats) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, repr=False)
class Rainbow(Option):
    """An option on the worst or the best level."""

    maturity: Time = term("time")

    def _underlying(self, levels: Floats) -> Floats:
        return levels[:, -1].max(axis=1) if is_best_of(self) else levels[:, -1].min(axis=1)

    def _check(self) -> None:
        super()._check()
        check_level(self, "strike")


@dataclass(frozen=True, kw_only=True, repr=False)
class Weighted(Option):
    """An option on weighted levels. Without `weights` they are equal and sum to 1."""

    weights: Sequence[float] | None = term("numbers", None)

    def _check(self) -> None:
        super()._check()
        check_one_each(self, "weights", len(self.assets), "asset")
        if not weights(self).any():
            refuse(self, "weights", "are all zero")
        check_fraction(self, "strike", self.strike, float(np.abs(weights(self)).sum()))


@dataclass(frozen=True, kw_only=True, repr=False)
class Arithmetic(Weighted):
    """An option on a weighted sum of levels."""

    def size(self, market: Market) -> float:
        return abs(self.notional) * float(np.abs(weights(self)) @ levels_today(self, market))


@dataclass(frozen=True, kw_only=True, repr=False)
class Basket(Arithmetic):
    maturity: Time = term("time")

    def _underlying(self, levels: Floats) -> Floats:
        return levels[:, -1] @ weights(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class GeometricBasket(Weighted):
    maturity: Time = term("time")

    def _underlying(self, levels: Floats) -> Floats:
        return np.prod(levels[:, -1] ** weights(self), axis=1)


class WorstOfPut(Rainbow, PutSide):
    """Pays `max(strike - worst level, 0)` at `maturity`."""


class WorstOfCall(Rainbow):
    """Pays `max(worst level - strike, 0)` at `maturity`."""


class BestOfPut(Rainbow, PutSide):
    """Pays `max(strike - best level, 0)` at `maturity`."""


class BestOfCall(Rainbow):
    """Pays `max(best level - strike, 0)` at `maturity`."""


class BasketPut(Basket, PutSide):
    """Pays `max(strike - sum of weight x level, 0)` at `maturity`. Signed weights make a spread."""


class BasketCall(Basket):
    """Pays `max(sum of weight x level - strike, 0)` at `maturity`. Signed weights make a spread."""


class GeometricBasketPut(GeometricBasket, PutSide):
    """Pays `max(strike - product of level ** weight, 0)` at `maturity`."""


class GeometricBasketCall(GeometricBasket):
    """Pays `max(product of level ** weight - strike, 0)` at `maturity`."""


def option_sign(option: Option) -> int:
    """+1 for a call, -1 for a put."""
    return -1 if isinstance(option, PutSide) else 1


def is_best_of(option: Rainbow) -> bool:
    return isinstance(option, BestOfPut | BestOfCall)


def weights(option: Weighted) -> Floats:
    return np.array(option.weights or [1 / len(option.assets)] * len(option.assets))


@measure.register
def _(option: Rainbow) -> Measure:
    return "best" if is_best_of(option) else "worst"


@measure.register
def _(option: Arithmetic) -> Measure:
    return tuple(weights(option).tolist())
