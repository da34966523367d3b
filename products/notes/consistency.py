"""A note's blocks against each other, and their numbers against the units that they should have."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from market_data.types import Time
from products.checks import check_down_barrier, check_one_each, falling
from products.notes.blocks import Autocall, Profile
from products.notes.periods import by_leg, knock_in_window, uses
from products.notes.profiles import amount_at
from products.terms import DAYS_A_YEAR, is_before, per_date, refuse

if TYPE_CHECKING:
    from products.notes.note import Note

_HIGHEST = 10.0  # of a level or a repayment: more is a percent or a price
_HIGHEST_YIELD = 0.4
_WEIGHTS_SLACK = 0.02  # three times 0.33


def could_be_percent(amount: float, start: Time | None, dates: Sequence[Time]) -> bool:
    """Whether a coupon of 1 or more is too much for the time that it is earned in."""
    first, last = dates[0] if start is None else start, dates[-1]
    if isinstance(last, dt.date):
        life = (last - first).days / DAYS_A_YEAR if isinstance(first, dt.date) else 0.0
        if start is None and len(dates) > 1:  # it began a period before its first date
            life *= len(dates) / (len(dates) - 1)
    else:
        life = last - (min(first, 0.0) if isinstance(first, float) else 0.0)
    return amount >= 1 and amount > _HIGHEST_YIELD * life


def check_blocks(note: "Note") -> None:
    """What must hold before the note's dates can be put in one order."""
    end, fixed = note.redemption, note.initial_dates[-1] if note.initial_dates else None
    if note.initial_levels is None and fixed is None:
        refuse(
            note, "initial_levels", "or initial_dates must be given: a note's levels are fractions of them"
        )
    if note.initial_levels is not None and fixed is not None:
        refuse(note, "initial_levels", "and initial_dates are both given; leave one out")
    if note.initial not in ("average", "lowest"):
        refuse(note, "initial", f"must be 'average' or 'lowest', got {note.initial!r}")
    if note.initial != "average" and fixed is None:
        refuse(note, "initial", f"is {note.initial!r}, but there are no initial_dates to take it over")
    if fault := falling(note.initial_dates or ()):
        refuse(note, "initial_dates", fault)
    for name, what, times in _times(note):
        if isinstance(times[0], dt.date) != isinstance(end.date, dt.date):
            refuse(note, name, f"and redemption mix dates with times in years: {times[0]} and {end.date}")
        if not is_before(times[-1], end.date, or_on=True):
            refuse(note, name, f"has {what} {times[-1]}, after the redemption date, {end.date}")
        if name == "initial_dates":
            continue
        if note.start is not None and not is_before(note.start, times[0], or_on=True):
            refuse(note, "start", f"is {note.start}, after {what} {times[0]} of {name}")
        if fixed is not None and not is_before(fixed, times[0], or_on=name == "knock_in"):
            refuse(note, "initial_dates", f"end on {fixed}, which is not before {what} {times[0]} of {name}")


def _times(note: "Note") -> Iterator[tuple[str, str, Sequence[Time]]]:
    if note.initial_dates:
        yield "initial_dates", "the date", note.initial_dates
    for leg in note.coupons:
        yield "coupons", "the date", leg.dates
    if note.call:
        yield "call", "the date", note.call.dates
    for name in ("start", "end"):
        if (time := getattr(note.knock_in, name, None)) is not None:
            yield "knock_in", f"the {name}", [time]
    if note.redemption.averaging:
        yield "redemption", "the averaging date", note.redemption.averaging
    yield "redemption", "the date", [note.redemption.date]


def check_note(note: "Note") -> None:
    _check_measure(note)
    _check_knock_in(note)
    for leg in note.coupons:
        amounts = per_date(leg.amount, 1)
        if amounts.min() < 0 or could_be_percent(amounts.max(), note.start, leg.dates):
            wrong = amounts.min() if amounts.min() < 0 else amounts.max()
            refuse(
                note, "coupons", f"has the amount {wrong:g}, but it is a fraction of notional: 0.02 for 2%"
            )
        _check_range(note, "coupons", "barrier", leg.barrier)
        if leg.watch != "date" and leg.dates[0] == note.start:
            refuse(note, "coupons", f"has the date {note.start}, the note's start, so no days to watch")
    if note.call:
        _check_range(note, "call", "amount", note.call.amount)
    if isinstance(note.call, Autocall):
        _check_range(note, "call", "level", note.call.level)
        if note.call.level is None:
            refuse(note, "call", "has no level; for a note that cannot be called, leave the call out")
    _check_profile(note, "profile", note.redemption.profile)
    _check_profile(note, "knocked_in", note.redemption.knocked_in)
    _check_state(note)


def _check_range(note: "Note", name: str, what: str, values: float | Sequence[float | None] | None) -> None:
    for value in per_date(values, 1).tolist():
        if value < 0:
            refuse(note, name, f"has the {what} {value:g}, which must not be negative")
        if _HIGHEST < value < np.inf:
            refuse(
                note,
                name,
                f"has the {what} {value:g}, but it is a fraction: write {value / 100:g} for {value:g}%",
            )


def _check_profile(note: "Note", what: str, points: Profile | None) -> None:
    if points is None:
        return
    measures = [measure for measure, _ in points if measure > 0]
    if measures and len(points) > 1:
        _check_range(note, "redemption", f"{what} point at", measures[0])
    _check_range(note, "redemption", f"{what} amount", float(np.abs(amount_at(points, [0.0, 1.0])).max()))


def _check_measure(note: "Note") -> None:
    if isinstance(note.measure, str):
        return
    check_one_each(note, "measure", len(note.assets), "asset")
    if min(note.measure) < 0 or abs(sum(note.measure) - 1) > _WEIGHTS_SLACK:
        refuse(note, "measure", f"must be weights of 0 or more that sum to 1, got {list(note.measure)}")


def _check_knock_in(note: "Note") -> None:
    barrier, profile = note.knock_in, note.redemption.knocked_in
    if barrier is None:
        if profile is not None:
            refuse(note, "redemption", "has a knocked_in profile, but the note has no knock_in")
        if note.knocked_in:
            refuse(note, "knocked_in", "is True, but the note has no knock_in")
        return
    if profile is None:
        refuse(note, "knock_in", "changes nothing, as the redemption has no knocked_in profile")
    _check_range(note, "knock_in", "level", barrier.level)
    check_down_barrier(note, "knock_in", barrier.level, may_be_above=False)
    if barrier.monitoring == "continuous" and note.measure != "worst" and len(note.assets) > 1:
        refuse(note, "knock_in", "can have continuous monitoring only if the measure is 'worst'; use 'daily'")
    since, until = knock_in_window(note)
    if since is not None and not is_before(since, until, or_on=True):
        refuse(note, "knock_in", f"has the end {until}, before the watch begins on {since}")


def _check_state(note: "Note") -> None:
    for name in ("missed_coupons", "unpaid_coupons", "days_above", "days_below"):
        value = getattr(note, name)
        check_one_each(note, name, len(note.coupons), "leg of coupons")
        users = sum(uses(leg, name) for leg in note.coupons)
        if isinstance(value, int) and value and users != 1 and len(note.coupons) != 1:
            refuse(note, name, f"is {value}, but needs one count per leg of coupons: {len(note.coupons)}")
        for leg, count in zip(note.coupons, by_leg(note, name), strict=True):
            if count and not uses(leg, name) and name != "unpaid_coupons":
                lacks = "memory" if name == "missed_coupons" else "the watch that it counts for"
                refuse(note, name, f"is {count} for a coupon without {lacks}")
    if note.called_on is not None and note.call is None:
        refuse(note, "called_on", "is given, but the note has no call")
    if note.fixings and not note.redemption.averaging:
        refuse(note, "fixings", "are given, but the redemption has no averaging")
    if note.initial_fixings is not None and (
        not note.initial_dates or min(note.initial_fixings, default=0) <= 0
    ):
        refuse(note, "initial_fixings", "must be positive closes, and need initial_dates")
    check_one_each(note, "initial_fixings", len(note.assets), "asset")
    _check_range(note, "fixings", "level", note.fixings)
    _check_range(note, "final_level", "value", note.final_level)
    _check_range(note, "unpaid_amounts", "amount", note.unpaid_amounts)
    if len(note.unpaid_amounts or ()) != len(note.unpaid_dates or ()):
        refuse(note, "unpaid_amounts", "and unpaid_dates must be given together, one date for each amount")
