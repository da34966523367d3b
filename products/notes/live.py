"""What is left of a note on a day, given its state. All times here are in years from that day."""

import numpy as np

from products.barrier import check_watch, watch_from_today
from products.fields import unchecked
from products.life import SEASON_IT, Remaining, check_not_for_today, is_paid_off, without_past
from products.notes.blocks import Autocall, Coupon, Scheduled, paid_on
from products.notes.note import Note
from products.notes.periods import by_leg, coupon_periods, knock_in_window
from products.notes.shorthand import Autocallable, WorstOfNote, in_blocks
from products.notes.walk import last_amounts, redemption
from products.terms import DAYS_A_YEAR, at_or_above, per_date, refuse, seasoned_on, years

Receivables = tuple[tuple[float, float], ...]
_SAME_DAY = 1e-9


@without_past.register
def _(note: Note, past: int) -> Remaining:
    if note.initial_levels is not None and years(note.start or 0.0) > 0:
        refuse(
            note,
            "start",
            "lies after as_of, but initial_levels are already fixed. A forward start has initial_dates in "
            "their place, and a barrier that is watched later has a start of its own",
        )
    return _split(note)


@without_past.register
def _(trade: WorstOfNote, past: int) -> Remaining:
    with in_blocks(trade) as note:
        rest, receivables = _split(note)
    if rest is None:
        return Remaining(None, receivables)
    ahead: dict[str, object] = {"payment_dates": paid_on(note.coupons[0])[past:]}
    for name in ("observations", "autocall_levels", "coupon_barrier"):
        if isinstance(values := getattr(trade, name, None), tuple):
            ahead[name] = values[past:]
    if isinstance(trade, Autocallable):
        ahead["unpaid_coupons"] = None
    return Remaining(unchecked(trade, **ahead, **watch_from_today(trade)), receivables)


def _split(note: Note) -> Remaining:
    if note.called_on is not None:
        return Remaining(None, _after_call(note, years(note.called_on)))
    if is_paid_off(note):
        return Remaining(None)
    if years(note.redemption.date) < 0:
        return Remaining(None, (*coupons_due(note, 0.0), *_final_payment(note)))
    for leg, missed in zip(note.coupons, by_leg(note, "missed_coupons"), strict=True):
        _check_missed(note, leg, missed)
    due = coupons_due(note, 0.0)
    if note.final_level is not None:
        refuse(note, "final_level", "is given, but the last observation is not before as_of")
    _check_knocked_in(note)
    _check_days(note)
    _check_fixings(note)
    rest = unchecked(note, unpaid_coupons=None, unpaid_amounts=None, unpaid_dates=None)
    return Remaining(rest, due)


def past_dates(block: Scheduled, until: float = 0.0) -> int:
    return sum(years(time) < until for time in block.dates)


def _pays(leg: Coupon) -> bool:
    return bool(per_date(leg.amount, 1).any())


def _check_missed(note: Note, leg: Coupon, missed: int | None) -> None:
    past = past_dates(leg)
    if not (leg.memory and _pays(leg) and past < len(leg.dates)):
        return
    if missed is None and past:
        cause = "is missing: the note has memory and an observation before as_of"
        refuse(note, "missed_coupons", f"{cause}. {SEASON_IT}")
    if missed and missed > past > 0 and seasoned_on(note) is None:
        refuse(note, "missed_coupons", f"is {missed}, but {past} observations are past")
    if missed:
        check_not_for_today(note, "missed_coupons", leg.dates[0])


def _check_knocked_in(note: Note) -> None:
    barrier, is_over = note.knock_in, years(note.redemption.date) < 0
    if barrier and not (is_over and barrier.monitoring == "maturity"):
        past = int(years(note.observations[0]) < 0)
        check_watch(note, "knocked_in", barrier.monitoring, knock_in_window(note)[0], past)


def _check_days(note: Note) -> None:
    for number, leg in enumerate(note.coupons):
        past = past_dates(leg)
        if leg.watch == "date" or past == len(leg.dates):
            continue
        since = coupon_periods(note, leg)[past][0]
        days = None if since is None else max(round(-years(since) * DAYS_A_YEAR) - 1, 0)
        names = ("days_below", "days_above") if leg.watch == "rata" else ("days_below",)
        counts = [by_leg(note, name)[number] for name in names]
        for name, count in zip(names, counts, strict=True):
            if count is None and days:
                refuse(note, name, f"is missing: a watched coupon's period began before as_of. {SEASON_IT}")
        if days is not None and (total := sum(count or 0 for count in counts)) > days:
            refuse(note, names[0], f"makes {total} closes, but {days} days of the period are before as_of")


def _check_fixings(note: Note) -> None:
    past = sum(years(time) < 0 for time in note.initial_dates or ())
    if past and past == len(note.initial_dates or ()):
        cause = "all lie before as_of. Give initial_levels in their place, or call seasoned(history, as_of)"
        refuse(note, "initial_dates", cause)
    if past and note.initial_fixings is None:
        refuse(note, "initial_fixings", f"is missing: an initial date is before as_of. {SEASON_IT}")
    if note.initial_fixings is not None and not past:
        refuse(note, "initial_fixings", "is given, but no initial date is before as_of")
    past = sum(years(time) < 0 for time in note.redemption.averaging or ())
    if len(note.fixings) != past:
        cause = f"has {len(note.fixings)} entries, but needs one per averaging date before as_of: {past}"
        refuse(note, "fixings", cause)


def coupons_due(note: Note, until: float) -> Receivables:
    """The coupons that were observed before `until` and are still to be paid."""
    stated = zip(map(years, note.unpaid_dates or ()), note.unpaid_amounts or (), strict=True)
    due = [(paid, amount) for paid, amount in stated if paid >= 0]
    for leg, count in zip(note.coupons, by_leg(note, "unpaid_coupons"), strict=True):
        past = past_dates(leg, until)
        paid, amounts = [years(time) for time in paid_on(leg)], per_date(leg.amount, len(leg.dates))
        ahead = [index for index in range(past) if paid[index] >= 0]
        if leg.barrier is None and past:
            due += [(paid[index], float(amounts[index])) for index in ahead]
        elif note.unpaid_amounts is None and _check_unpaid(note, leg, count, past, len(ahead)):
            owed = float(last_amounts(leg, max(past - 1, 0), count or 0))
            due.append((paid[ahead[-1]] if ahead else 0.0, owed))
    return tuple(due)


def _check_unpaid(note: Note, leg: Coupon, count: int | None, past: int, ahead: int) -> bool:
    """Whether the count says that anything is owed."""
    if ahead and _pays(leg) and count is None:
        refuse(note, "unpaid_coupons", f"is missing: a past observation's payment date is ahead. {SEASON_IT}")
    if not count:
        return False
    since, most = seasoned_on(note), past if leg.memory and ahead else ahead
    if past and count > most and not (since and leg.memory and ahead):
        again = f". It was seasoned on {since}: call seasoned again" if since else ""
        refuse(note, "unpaid_coupons", f"is {count}, but the dates allow at most {most}{again}")
    if not past:
        check_not_for_today(note, "unpaid_coupons", leg.dates[0])
    if leg.watch == "rata" and since is None:
        refuse(note, "unpaid_coupons", "cannot say what a pro rata coupon earned: give unpaid_amounts")
    return True


def _after_call(note: Note, called_on: float) -> Receivables:
    call = note.call
    assert call is not None
    if called_on > 0:
        refuse(note, "called_on", "lies after as_of")
    listed = [index for index, time in enumerate(call.dates) if abs(years(time) - called_on) <= _SAME_DAY]
    if not listed:
        if years(note.observations[0]) < 0 or call.payment_dates is not None or called_on == 0:
            refuse(note, "called_on", "must be one of the observations on which the note can be called")
        return coupons_due(note, 0.0)
    index, time = listed[0], years(call.dates[listed[0]])
    level = per_date(call.level, len(call.dates))[index] if isinstance(call, Autocall) else 0.0
    if level == np.inf:
        refuse(note, "called_on", "is a date on which the note cannot be called")
    until, paid = time + _SAME_DAY, years(paid_on(call)[index])
    if paid < 0 and all(
        years(day) < 0 for leg in note.coupons for day in paid_on(leg)[: past_dates(leg, until)]
    ):
        return ()
    due = coupons_due(note, until)
    for leg, unpaid, missed in zip(
        note.coupons, by_leg(note, "unpaid_coupons"), by_leg(note, "missed_coupons"), strict=True
    ):
        if time in leg.dates and leg.watch == "date" and _pays(leg) and note.unpaid_amounts is None:
            at = leg.dates.index(time)
            earned = level >= per_date(leg.barrier, len(leg.dates))[at] and years(paid_on(leg)[at]) >= 0
            if earned and (not unpaid or missed):
                cause = "must count the coupons that the call earned, missed ones included"
                refuse(note, "unpaid_coupons", cause)
    return (*due, (paid, float(per_date(call.amount, len(call.dates))[index]))) if paid >= 0 else due


def _final_payment(note: Note) -> Receivables:
    call, end = note.call, note.redemption
    paid = years(paid_on(end)[0])
    if paid < 0:
        return ()
    if note.final_level is None:
        refuse(note, "final_level", "is missing: the last observation is past, and its payment ahead")
    on_the_last_date = isinstance(call, Autocall) and call.dates[-1] == end.date and not end.averaging
    if (
        isinstance(call, Autocall)
        and on_the_last_date
        and at_or_above(note.final_level, per_date(call.level, 1)[-1])
    ):
        return ((years(paid_on(call)[-1]), float(per_date(call.amount, 1)[-1])),)
    _check_knocked_in(note)
    return (
        (paid, float(redemption(note, np.array([note.final_level]), np.array([bool(note.knocked_in)]))[0])),
    )
