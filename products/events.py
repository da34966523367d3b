"""The dates and barriers in a trade's terms."""

import datetime as dt
from functools import singledispatch
from typing import NamedTuple

from market_data.types import Time
from products.product import Product
from products.terms import Measure, dates, is_before


class Event(NamedTuple):
    """One observation, or one barrier that is watched from `since` to `date`.

    `kind` is "coupon", "autocall", "issuer call", "knock-in", "knock-out", "redemption" (with a level
    where it jumps), "fixing", "initial fixing" or "expiry".
    """

    date: Time
    kind: str
    level: float | None = None  # of the trade's `measure`
    watch: str = "date"  # or "daily", "continuous", "rata"
    since: Time | None = None  # None: from today


@singledispatch
def events(product: Product) -> list[Event]:
    """All of them by date, past ones too, less those that the trade's state has made idle."""
    return [Event(time, "fixing") for time in dates(product)[:-1]] + [
        Event(time, "expiry") for time in dates(product)[-1:]
    ]


@singledispatch
def measure(product: Product) -> Measure:
    """What the events' levels are compared with."""
    return "worst"


def coming_events(product: Product, as_of: dt.date | None) -> list[Event]:
    """Those that end on `as_of` or later."""

    def is_ahead(time: Time) -> bool:
        return is_before(as_of if as_of and isinstance(time, dt.date) else 0.0, time, or_on=True)

    return [event for event in events(product) if is_ahead(event.date)]
