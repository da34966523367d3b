"""When a note's blocks look at the levels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from market_data.types import Time
from products.notes.blocks import Coupon, paid_on
from products.terms import is_before

if TYPE_CHECKING:
    from products.notes.note import Note


def schedules(note: "Note") -> list[tuple[Sequence[Time], Sequence[Time]]]:
    """The dates and the payment dates of each block that pays."""
    blocks = [*note.coupons, *([note.call] if note.call else [])]
    return [
        *((block.dates, paid_on(block)) for block in blocks),
        ((note.redemption.date,), paid_on(note.redemption)),
    ]


def observations(note: "Note") -> tuple[Time, ...]:
    paying = (date for observed, _ in schedules(note) for date in observed)
    return tuple(sorted({*paying, *(note.initial_dates or ()), *(note.redemption.averaging or ())}))


def watched_from(note: "Note") -> Time | None:
    """Barriers count once the note has started and its initial levels are fixed. None is today."""
    if note.initial_dates and (note.start is None or is_before(note.start, note.initial_dates[-1])):
        return note.initial_dates[-1]
    return note.start


def knock_in_window(note: "Note") -> tuple[Time | None, Time]:
    """Its first and its last close."""
    start, end = (note.knock_in.start, note.knock_in.end) if note.knock_in else (None, None)
    return watched_from(note) if start is None else start, note.redemption.date if end is None else end


def coupon_periods(note: "Note", leg: Coupon) -> list[tuple[Time | None, Time]]:
    """Each runs from just after its first time to its second."""
    return list(zip([watched_from(note), *leg.dates], leg.dates, strict=False))


def by_leg(note: "Note", name: str) -> list[int | None]:
    """A count for each leg. A single number is for the one leg that has a use for it."""
    value = getattr(note, name)
    if isinstance(value, tuple):
        return list(value)
    return [value if uses(leg, name) or len(note.coupons) == 1 else None for leg in note.coupons]


def uses(leg: Coupon, name: str) -> bool:
    """Whether this state field bears on the leg."""
    return {
        "missed_coupons": leg.memory,
        "unpaid_coupons": leg.barrier is not None,
        "days_above": leg.watch == "rata",
        "days_below": leg.watch != "date",
    }[name]
