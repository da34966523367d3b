"""Which products are notes to the kernels, and what a note reads of the paths. Times are years from as_of."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Watch
from products import IssuerCall, KnockIn, Note, Product, Redemption, WorstOfBarrierPut, WorstOfDigital
from products.barrier import barrier, was_breached
from products.fields import unchecked
from products.notes import WorstOfNote, as_note
from products.notes.periods import coupon_periods, knock_in_window, schedules
from products.records import is_built_in
from products.terms import dates, payment_dates, refuse, years

_SAME_TIME = 1e-9


def note_of(rest: Product | None) -> Note | None:
    """The note that pays the same, if there is one. A subclass may have a payoff of its own."""
    if isinstance(rest, Note):
        if type(rest).payoff is not Note.payoff:
            _check_own_payoff(rest)
            return None
        note = rest
    elif rest is None or not is_built_in(rest):
        return None
    elif isinstance(rest, WorstOfNote):
        note = as_note(rest)
    elif isinstance(rest, WorstOfDigital | WorstOfBarrierPut):
        note = _option_as_note(rest)
    else:
        return None
    return unchecked(note, measure="worst") if note.measure == "best" and len(note.assets) == 1 else note


def _option_as_note(option: WorstOfDigital | WorstOfBarrierPut) -> Note:
    """Unchecked, as an option's levels may be prices."""
    note = unchecked(object.__new__(Note), assets=option.assets)
    strike, nothing = option.strike, [(0.0, 0.0)]
    if isinstance(option, WorstOfDigital):
        return unchecked(
            note, redemption=Redemption(date=option.maturity, profile=[(strike, 0), (strike, 1)])
        )
    put = [(0.0, strike), (strike, 0.0), (2 * strike, 0.0)]
    intact, breached = (nothing, put) if option.knock_out is None else (put, nothing)
    return unchecked(
        note,
        start=option.start,
        knock_in=KnockIn(level=barrier(option), monitoring=option.monitoring),
        knocked_in=was_breached(option),
        redemption=Redemption(date=option.maturity, profile=intact, knocked_in=breached),
    )


def _check_own_payoff(note: Note) -> None:
    watches_closes = is_watched(note) and note.measure != "worst"
    if (
        watches_closes
        or isinstance(note.call, IssuerCall)
        or any(leg.watch != "date" for leg in note.coupons)
    ):
        cause = "sees only the observations and the lowest levels, which is too little for these blocks"
        refuse(note, "payoff", f"is overridden, and so {cause}")
    due = dict(zip(dates(note), payment_dates(note), strict=True))
    for observed, paid in schedules(note):
        if any(due.get(date, payment) != payment for date, payment in zip(observed, paid, strict=True)):
            cause = "gives one amount for each observation, but its blocks pay that on different dates"
            refuse(note, "payoff", f"is overridden, and so {cause}")


def is_watched(note: Note) -> bool:
    """Whether a close, or any moment, from today on can still knock the note in."""
    barrier = note.knock_in
    is_open = years(knock_in_window(note)[1]) >= 0 and not note.knocked_in
    return barrier is not None and barrier.monitoring != "maturity" and is_open


def reads_lows(note: Note) -> bool:
    """Whether the lowest measure is the measure of each asset's lowest level."""
    return note.measure == "worst" or len(note.assets) == 1


def note_readings(note: Note, closes: Callable[[Floats], Floats]) -> tuple[Floats, list[Watch]]:
    """The dates and the watches. Where lows do not serve, every close is a date.

    `closes(times)` gives the closes from today to the last of the times.
    """
    observed, watches, spans = np.array(dates(note), dtype=float), [], []
    if note.knock_in and is_watched(note):
        first, last = (max(years(time or 0.0), 0.0) for time in knock_in_window(note))
        if reads_lows(note):
            # The issuer must know of a breach on each date on which it may call.
            calls = map(years, note.call.dates if isinstance(note.call, IssuerCall) else ())
            cuts = [first, *(time for time in calls if first <= time < last), last]
            watches += [Watch(*pair, note.knock_in.monitoring == "daily") for pair in pairwise(cuts)]
        else:
            spans.append((first, last, True))
    for number, leg in enumerate(note.coupons):
        for index, period in enumerate(coupon_periods(note, leg) if leg.watch != "date" else ()):
            since, date = years(period[0] or 0.0), years(period[1])
            if date >= 0 and leg.watch == "every_day" and reads_lows(note):
                counts_today = since < 0 and bool((closes(observed) == 0).any())
                watches.append(Watch(max(since, 0.0), date, True, counts_today, (number, index)))
            elif date >= 0:
                spans.append((since, date, False))
    if not spans:
        return observed, watches
    days = closes(np.append(observed, np.maximum([span[:2] for span in spans], 0.0)))
    inside = [(days >= first if closed else days > first) & (days <= last) for first, last, closed in spans]
    wanted = np.any(inside, axis=0)
    is_new = observed.searchsorted(days - _SAME_TIME) == observed.searchsorted(days + _SAME_TIME)
    return np.sort(np.append(observed, days[wanted & is_new])), watches
