"""Shares, forwards, futures and options on one asset. They are valued by formula, with no paths."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from market_data import Market
from market_data.types import Floats, Time
from products import terms
from products.checks import check_level
from products.closes import Closes
from products.events import Event, events
from products.fields import term
from products.life import Payment, paid_by
from products.product import Product


@dataclass(frozen=True, kw_only=True, repr=False)
class Hedge(Product):
    """`notional` units of a contract on one asset."""

    def _check(self) -> None:
        super()._check()
        if len(self.assets) != 1:
            terms.refuse(
                self, "assets", f"must name one asset, not {len(self.assets)}: book a trade for each"
            )


class Stock(Hedge):
    """`notional` shares, worth their spot.

    A share is never a quanto: whatever its `currency`, a foreign one is worth its spot times the exchange
    rate. Aged by `elapsed`, it keeps the cash dividends that go ex in that time.
    """

    def payoff(self, levels: Floats) -> Floats:
        return np.asarray(levels)[:, -1, 0]

    def size(self, market: Market) -> float:
        return abs(self.notional) * float(terms.levels_today(self, market)[0])


@terms.dates.register
def _(stock: Stock) -> tuple[Time, ...]:
    return (0.0,)


@events.register
def _(stock: Stock) -> list[Event]:
    return []


@paid_by.register
def _(stock: Stock, closes: Closes) -> list[Payment]:
    """Its dividends are the market's to say."""
    return []


@dataclass(frozen=True, kw_only=True, repr=False)
class Struck(Hedge):
    strike: float = term("number")
    maturity: Time = term("time")

    def size(self, market: Market) -> float:
        return abs(self.notional) * (self.strike or float(terms.levels_today(self, market)[0]))

    def _check(self) -> None:
        super()._check()
        check_level(self, "strike")


class Linear(Struck):
    def payoff(self, levels: Floats) -> Floats:
        return np.asarray(levels)[:, -1, 0] - self.strike


class Forward(Linear):
    """Pays `spot - strike` at `maturity`, and is worth the forward less the strike, discounted."""


class Future(Linear):
    """Worth the forward less `strike`, not discounted, since its margin is settled every day."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Vanilla(Struck):
    american: bool = term("flag", False)

    def _check(self) -> None:
        super()._check()
        if self.american and not is_hedge(self):
            terms.refuse(self, "american", "is True, but a payoff of your own is paid at maturity only")

    def payoff(self, levels: Floats) -> Floats:
        """What exercise at `maturity` pays."""
        return np.maximum(exercise_sign(self) * (np.asarray(levels)[:, -1, 0] - self.strike), 0.0)


class Put(Vanilla):
    """Pays `max(strike - spot, 0)` at `maturity`, or if `american` whenever its holder likes before."""


class Call(Vanilla):
    """Pays `max(spot - strike, 0)` at `maturity`, or if `american` whenever its holder likes before."""


def exercise_sign(option: Vanilla) -> int:
    return -1 if isinstance(option, Put) else 1


def is_hedge(product: object) -> TypeGuard[Hedge]:
    """Whether a formula values it. A subclass with a payoff of its own needs paths."""
    return isinstance(product, Hedge) and type(product).payoff in (
        Stock.payoff,
        Linear.payoff,
        Vanilla.payoff,
    )


def value_currency(product: Product, market: Market) -> str | None:
    """The currency from which any product's value is converted; None stands for the market's."""
    if isinstance(product, Stock):
        return market.asset_currencies.get(product.assets[0])
    return terms.currency(product)
