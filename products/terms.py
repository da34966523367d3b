"""What any product's terms say. These are functions, since a new member could collide with a subclass's."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import singledispatch
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from market_data import Market
from market_data.types import Floats, Time
from products.fields import Tags, TermError, is_ours, retimed

if TYPE_CHECKING:
    from products.product import P, Product

Measure = str | Sequence[float]  # "worst", "best", or a basket's weights

DAYS_A_YEAR = 365  # Actual/365 Fixed
# A level that is on a barrier but for the rounding of spot / initial level counts as on it.
ON_BARRIER = 1 - 1e-12


def at_or_above(levels: ArrayLike, barrier: ArrayLike) -> NDArray[np.bool_]:
    """Whether each level has reached the barrier."""
    return np.asarray(levels) >= np.multiply(barrier, ON_BARRIER)


def is_before(earlier: Time, later: Time, *, or_on: bool = False) -> bool:
    """Order two times. A date against years passes here, and is checked once `as_of` is known."""
    if isinstance(earlier, dt.date) and isinstance(later, dt.date):
        return earlier < later or (or_on and earlier == later)
    if isinstance(earlier, dt.date) or isinstance(later, dt.date):
        return True
    return earlier < later or (or_on and earlier == later)


def label(product: "Product") -> str:
    """`WorstOfPut on A, B`, to begin a message with."""
    assets = product.assets if isinstance(product.assets, tuple) else ()
    shown = ", ".join(map(str, assets[:5])) + (", ..." if len(assets) > 5 else "")
    return type(product).__name__ + (f" on {shown}" if shown else "")


def refuse(product: "Product", name: str, reason: str) -> NoReturn:
    raise TermError(f"{label(product)}: {name} {reason}", name)


@singledispatch
def dates(product: "Product") -> tuple[Time, ...]:
    """The times whose levels the payoff reads."""
    if hasattr(product, "observations"):
        return tuple(product.observations)
    if hasattr(product, "maturity"):
        return (product.maturity,)
    refuse(product, "maturity", "is missing: a product needs a `maturity` or an `observations` field")


@singledispatch
def payment_dates(product: "Product") -> tuple[Time, ...]:
    """When each column of the payoff is paid."""
    *earlier, last = dates(product)
    return tuple(getattr(product, "payment_dates", None) or (*earlier, getattr(product, "maturity", last)))


def years(time: Time) -> float:
    """A time of a trade that is already in years."""
    if isinstance(time, dt.date):
        raise TypeError(f"{time} has not been turned into years")
    return time


def in_years(product: "P", as_of: dt.date | None) -> "P":
    """The same terms, with every date as years from `as_of`."""

    def convert(name: str, time: Time) -> float:
        if not isinstance(time, dt.date):
            return time
        if as_of is None:
            refuse(product, name, f"is the date {time}, so the market needs an `as_of` date")
        return (time - as_of).days / DAYS_A_YEAR

    return retimed(product, convert)


def measured(levels: Floats, measure: Measure) -> Floats:
    """The worst, the best or the weighted sum along the last axis."""
    if isinstance(measure, str):
        return levels.min(axis=-1) if measure == "worst" else levels.max(axis=-1)
    return levels @ np.array(measure)


def per_date(values: float | Sequence[float | None] | None, count: int) -> Floats:
    """One level a date, infinite where it cannot be reached."""
    listed = values if isinstance(values, Sequence) else [values] * count
    return np.array([np.inf if value is None else value for value in listed])


def units(product: "Product") -> Floats:
    """Spots over these are levels."""
    return np.array(product.initial_levels or [1.0] * len(product.assets))


def levels_today(product: "Product", market: Market) -> Floats:
    return np.array(list(market.select(product.assets).spots.values())) / units(product)


def currency(product: "Product") -> str | None:
    """The currency of its payments, or None for the market's."""
    return product.currency if is_ours(product, "currency") else None


def funding_spread(product: "Product") -> float:
    return product.funding_spread if is_ours(product, "funding_spread") else 0.0


def tags(product: "Product") -> Mapping[str, str]:
    return (product.tags if is_ours(product, "tags") else None) or Tags({})


def seasoned_on(product: "Product") -> dt.date | None:
    """The day up to which, not including it, its state fields count the closes."""
    return product.seasoned_on if is_ours(product, "seasoned_on") else None
