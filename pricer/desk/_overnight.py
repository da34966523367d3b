"""What happens to a trade between two markets' days: its state, its payments and its events."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.calendars import trading_days
from market_data.closes import checked_history
from market_data.curves import exchange_rate
from market_data.errors import listing, warn
from products import Product, Stock, terms
from products.closes import Closes
from products.events import Event, coming_events, measure
from products.hedges import value_currency
from products.life import payments, remaining
from products.notes import AnyNote, Autocall, IssuerCall, Note, as_note
from products.product import with_terms

CALLED = "called"
_FAR_APART = 0.1  # in log spot: more than a market taken during the day differs from the close
# What an observation is named when the measure is at or above its level, and when it is below.
_OUTCOMES = {
    "coupon": ("coupon earned", "coupon missed"),
    "autocall": (CALLED, "not called"),
    "knock-in": (None, "knocked in"),
    "knock-out": (None, "knocked out"),
}
# After these it is another trade, whose vega and the rest are not those of before.
TURNING_POINTS = (CALLED, "knocked in", "knocked out", "redemption", "expiry", "initial fixing")


class Happening(NamedTuple):
    date: dt.date
    event: str
    paid: float = 0.0  # in the market's currency


class Overnight(NamedTuple):
    earlier: Product
    later: Product
    happenings: list[Happening]


def is_dated(product: Product) -> bool:
    return isinstance(product, Stock) or isinstance(terms.dates(product)[-1], dt.date)


def closes_between(before: Market, after: Market, closes: pd.DataFrame | None) -> pd.DataFrame:
    """From the first day to the last. The markets' spots stand for their own days, but a close comes first
    on the day that is over."""
    assert before.as_of is not None
    assert after.as_of is not None
    days = pd.DatetimeIndex([before.as_of, after.as_of])
    spots = pd.DataFrame([dict(before.spots), dict(after.spots)], days)
    if closes is None:
        return spots
    if not isinstance(closes, pd.DataFrame):
        raise InputError(f"closes must be a DataFrame indexed by date, not a {type(closes).__name__}")
    known = checked_history(closes, [asset for asset in before.assets if asset in closes] or before.assets)
    first = known.reindex(days[:1]).iloc[0]
    apart = first[abs(np.log(first / spots.iloc[0][first.index])) > _FAR_APART]
    if len(apart):
        pairs = (f"{asset!r} ({close:g}, not {before.spots[str(asset)]:g})" for asset, close in apart.items())
        warn(
            f"the closes of {before.as_of} are far from that day's spots: {listing(pairs)}. They decide "
            "that day's events, and must be unadjusted, and in the market's units"
        )
    return known[(known.index >= days[0]) & (known.index < days[1])].combine_first(spots)


def warn_of_unseen_days(
    trades: Iterable[Product], before: Market, after: Market, closes: pd.DataFrame
) -> None:
    """Name the watched trading days after an asset's last close. A hole before that may be a holiday."""
    first, last = before.as_of, after.as_of
    assert first is not None
    assert last is not None
    watched = {
        asset
        for trade in trades
        for event in coming_events(trade, first)
        if event.watch != "date" and not (isinstance(event.since, dt.date) and event.since >= last)
        for asset in trade.assets
    }
    unseen = []
    for asset in sorted(watched):
        known = closes[asset].dropna().index
        latest = known[known < pd.Timestamp(last)].max().date()
        days = trading_days(before.calendars.get(asset), first, last).tolist()
        if missing := [day for day in days if latest < day < last]:
            unseen.append(f"{asset!r} (from {missing[0]})")
    if unseen:
        warn(
            f"there are no closes between the two markets for {listing(unseen)}, so a breach of a barrier "
            "on those days is missed. Give `closes`"
        )


def as_it_stood(product: Product, day: dt.date | None, closes: pd.DataFrame | None) -> Product:
    """The trade's state on the first day: from `closes` where they can say, or else as it is given."""
    if closes is None or day is None or not is_dated(product) or terms.seasoned_on(product) == day:
        return product
    past = Closes(product, closes, day)
    has_past = past.first_day is not None and past.first_day < day and past.begin_by(past.first_day)
    return product.seasoned(closes, day) if has_past or terms.seasoned_on(product) else product


def overnight(product: Product, before: Market, after: Market, closes: pd.DataFrame) -> Overnight:
    """`product` has its state as on the first day, and `closes` are from `closes_between`."""
    first, last = before.as_of, after.as_of
    assert first is not None
    assert last is not None
    called_on = _issuer_called(product, first)
    earlier = with_terms(product, called_on=None) if called_on else product
    remaining(earlier, first)  # refuses a state that is missing or out of date
    trade = with_terms(earlier, seasoned_on=first) if terms.is_ours(product, "seasoned_on") else earlier
    if called_on and called_on <= last and isinstance(trade, Note):
        trade = with_terms(trade, call=_certain_call(trade, called_on))
    happenings = _observed(trade, first, last, closes[list(product.assets)])

    scale = product.notional * exchange_rate(before, value_currency(product, before))
    for paid in payments(trade, closes, first, last):
        happenings.append(Happening(paid.date, f"{paid.kind} paid", scale * paid.amount))
    for asset in product.assets if remaining(earlier, first).product else ():
        for day, amount in {**before.dividends.get(asset, {}), **after.dividends.get(asset, {})}.items():
            if isinstance(day, dt.date) and first < day <= last:
                cash = scale * amount / terms.units(product)[0] if isinstance(product, Stock) else 0.0
                happenings.append(Happening(day, f"dividend of {asset}", cash))
    return Overnight(earlier, trade.seasoned(closes, last), sorted(happenings, key=lambda each: each.date))


def _issuer_called(product: Product, since: dt.date) -> dt.date | None:
    """No close shows an issuer's call, so the book states it, though it was still to come on `since`."""
    if not (isinstance(product, AnyNote) and isinstance(as_note(product).call, IssuerCall)):
        return None
    day = as_note(product).called_on
    return day if isinstance(day, dt.date) and day > since else None


def _certain_call(note: Note, day: dt.date) -> Autocall:
    assert note.call is not None
    if day not in note.call.dates:
        terms.refuse(note, "called_on", "must be one of the observations on which the note can be called")
    levels = [0.0 if date == day else None for date in note.call.dates]
    return Autocall(
        dates=note.call.dates, level=levels, amount=note.call.amount, payment_dates=note.call.payment_dates
    )


def _observed(product: Product, first: dt.date, last: dt.date, closes: pd.DataFrame) -> list[Happening]:
    rest = remaining(product, first).product
    if rest is None:
        return []
    levels = closes.ffill().to_numpy() / terms.units(rest)
    days = [day.date() for day in closes.index]
    path = dict(zip(days, terms.measured(levels, measure(product)), strict=True))
    if getattr(rest, "initial_dates", None):
        path = {}  # its levels are not known yet

    found: list[Happening] = []
    for event in coming_events(product, first):
        if happening := _outcome(event, path, last, product):
            found.append(happening)
    end = min((each.date for each in found if each.event in (CALLED, "knocked out")), default=last)
    return list(dict.fromkeys(each for each in found if each.date <= end))


def _outcome(event: Event, path: dict[dt.date, float], last: dt.date, product: Product) -> Happening | None:
    if not isinstance(event.date, dt.date):
        return None
    note = as_note(product) if isinstance(product, AnyNote) else None
    is_averaged = note and note.redemption.averaging and (event.kind, event.watch) == ("knock-in", "date")
    if event.level is None or event.kind not in _OUTCOMES or event.watch == "rata" or is_averaged or not path:
        name = {"issuer call": "issuer's call date", "knock-in": "redemption"}.get(event.kind, event.kind)
        return Happening(event.date, name) if event.date <= last else None

    since = event.date if event.watch == "date" else event.since
    touch = event.kind == "knock-in" and note and note.knock_in and note.knock_in.touch
    held, failed = _OUTCOMES[event.kind]
    for day, level in path.items():
        is_watched = terms.is_before(day if since is None else since, day, or_on=True) and day <= event.date
        is_below = not terms.at_or_above(level, event.level) or (
            touch and np.isclose(level, event.level, 1e-12)
        )
        if is_watched and is_below:
            return Happening(day, failed)
    if held is None or event.date > last:
        return None
    return Happening(event.date, held if event.watch == "date" else event.kind)
