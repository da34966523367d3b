"""What is left of a trade on a day, and what it has paid."""

import datetime as dt
from dataclasses import fields
from functools import singledispatch
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data.errors import warn
from market_data.types import Time
from products.closes import DAY, Closes
from products.events import events
from products.fields import mixes_times
from products.product import Product, with_terms
from products.terms import dates, in_years, label, payment_dates, refuse, seasoned_on, years

SEASON_IT = "State it, or fill it in with seasoned(history, as_of)"
_LAST_EVENTS = ("expiry", "redemption")  # after these a missing state is refused by name


class Remaining(NamedTuple):
    """What is left of a trade on a day."""

    product: Product | None  # the same trade on its future dates alone, in years; None once all is fixed
    receivables: tuple[tuple[float, float], ...] = ()  # (years, amount per unit of notional), already fixed


class Payment(NamedTuple):
    date: dt.date
    kind: str  # "coupon", "call", "redemption" or "payoff"
    amount: float  # per unit of notional


def remaining(product: Product, as_of: dt.date | None) -> Remaining:
    """Split the trade at `as_of`. An observation on that day is still to come."""
    trade = in_years(product, as_of)
    if mixes_times(product):  # only now can dates be put in order with years
        trade = with_terms(trade)
    if any(isinstance(time, dt.date) for time in (*dates(trade), *payment_dates(trade))):
        refuse(product, "observations", "and maturity must be dataclass fields to hold dates")
    since = seasoned_on(product)
    if since and as_of and since != as_of and not is_paid_off(trade):
        _check_unseen_closes(product, since, as_of)
    return without_past(trade, sum(years(time) < 0 for time in dates(trade)))


def is_paid_off(trade: Product) -> bool:
    """Whether all payments of a trade in years lie before today."""
    paid = payment_dates(trade)
    return bool(paid) and max(map(years, paid)) < 0


@singledispatch
def without_past(trade: Product, past: int) -> Remaining:
    """`remaining`, for a trade in years whose first `past` dates lie before today."""
    if is_paid_off(trade):
        return Remaining(None)
    if past:
        refuse(trade, "observations", "begin before as_of, and this product has no field for their levels")
    return Remaining(trade)


def check_not_for_today(trade: Product, name: str, first: Time) -> None:
    """State that no listed date explains may be meant for the observation today, and would count twice."""
    if first == 0 and seasoned_on(trade) is None:
        refuse(
            trade,
            name,
            "is given, but the first observation is today and fixes at the market's spots. Leave today's "
            "out; if it is from earlier dates, list those too or set seasoned_on to as_of",
        )


def payments(product: Product, history: pd.DataFrame, since: dt.date, until: dt.date) -> list[Payment]:
    """What a dated trade, with its state as on `since`, pays from that day up to but not on `until`.

    `history` needs only the closes of those days.
    """
    remaining(product, since)  # refuses a state that is missing or out of date
    trade = product if seasoned_on(product) == since else with_terms(product, seasoned_on=since)
    paid = paid_by(trade, Closes(trade, history, until))
    return sorted(payment for payment in paid if payment.amount and since <= payment.date < until)


@singledispatch
def paid_by(product: Product, closes: Closes) -> list[Payment]:
    """What the trade is owed on `closes.since` or earns on those closes. It may list other days' too."""
    paid = payment_dates(product)
    if not closes.past("payment_dates", paid):
        return []
    days = closes.past("observations", dates(product))
    levels = np.ones((1, len(days) if days[-1:] == [dates(product)[-1]] else len(paid), len(product.assets)))
    levels[0, : len(days)] = [closes.on(day) for day in days]
    amounts = np.asarray(product.payoff(levels))[0]
    flows = zip(paid, amounts, strict=True) if amounts.ndim else [(paid[-1], amounts)]
    return [Payment(day, "payoff", float(amount)) for day, amount in flows if isinstance(day, dt.date)]


def _check_unseen_closes(product: Product, since: dt.date, as_of: dt.date) -> None:
    """The state counts the closes before `since`, and the market takes those before `as_of` as past."""
    first, last = min(since, as_of), max(since, as_of) - DAY
    stale = f"is {as_of}, but the trade was seasoned on {since}, across"
    if as_of < since:
        undecided = {name: None for name in ("knocked_in", "knocked_out") if getattr(product, name, None)}
        if isinstance(called := getattr(product, "called_on", None), dt.date) and called >= as_of:
            refuse(product, "as_of", f"{stale} its call: call seasoned again")
        product = with_terms(product, **undecided)
    unseen = []
    for event in events(product):
        if not isinstance(event.date, dt.date):
            continue
        decides = event.level is not None or (event.kind.endswith("fixing") and _has_state(product))
        if decides and event.kind not in _LAST_EVENTS and first <= event.date <= last:
            refuse(product, "as_of", f"{stale} the observation on {event.date}: call seasoned again")
        begin = max(event.since, first) if isinstance(event.since, dt.date) else first
        if event.watch != "date" and np.busday_count(begin, min(event.date, last) + DAY) > 0:
            unseen.append(event.kind)
    if unseen:
        warn(
            f"{label(product)}: as_of {stale} closes that its {unseen[0]} barrier watches, so its state may "
            "be wrong. Call seasoned again"
        )


def _has_state(product: Product) -> bool:
    return any(declared.metadata.get("state") for declared in fields(product))
