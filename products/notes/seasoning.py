"""A note's state from its closes: the payoff's own walk, along the one path that happened."""

import datetime as dt

import numpy as np
import pandas as pd

from market_data.types import Floats, Time
from products.barrier import check_start_is_known
from products.closes import DAY, Closes
from products.events import events
from products.fields import is_ours, retimed, unchecked
from products.life import Payment, check_not_for_today, paid_by, remaining
from products.notes.blocks import Autocall, IssuerCall, paid_on
from products.notes.live import coupons_due, past_dates
from products.notes.note import Note
from products.notes.periods import by_leg, coupon_periods, knock_in_window, schedules, watched_from
from products.notes.shorthand import WorstOfNote, in_blocks
from products.notes.walk import Flags, Flow, Walk, initial_levels
from products.product import state_from
from products.terms import DAYS_A_YEAR, in_years, refuse, years

State = dict[str, object]
_FAR_ABOVE = 1e30  # the level of an asset before its first close, which so breaches nothing
_TO_REPLAY = (
    "missed_coupons",
    "unpaid_coupons",
    "unpaid_amounts",
    "unpaid_dates",
    "days_above",
    "days_below",
)


@state_from.register
def _(note: Note, closes: Closes) -> State:
    return _Replay(note, closes).state() if _has_a_past(note, closes) else {}


@state_from.register
def _(product: WorstOfNote, closes: Closes) -> State:
    with in_blocks(product) as note:
        return {name: value for name, value in state_from(note, closes).items() if is_ours(product, name)}


@paid_by.register
def _(note: Note, closes: Closes) -> list[Payment]:
    return _Replay(note, closes).payments() if isinstance(note.redemption.date, dt.date) else []


@paid_by.register
def _(product: WorstOfNote, closes: Closes) -> list[Payment]:
    with in_blocks(product) as note:
        return paid_by(note, closes)


def _has_a_past(note: Note, closes: Closes) -> bool:
    closes.past("observations", note.observations)
    closes.past("payment_dates", (time for _, paid in schedules(note) for time in paid))
    barrier, first = note.knock_in, knock_in_window(note)[0]
    if barrier and barrier.monitoring != "maturity" and not note.knocked_in:
        closes.past("start", [] if first is None else [first])
        if first is None and closes.since is None and not closes.past("observations", note.observations):
            check_start_is_known(note, closes, barrier.level)
    if closes.since is None and note.observations[0] == closes.as_of:
        for name in ("missed_coupons", "unpaid_coupons"):
            if any(by_leg(note, name)):
                check_not_for_today(note, name, 0.0)
    return (closes.first_day is not None and closes.first_day < closes.as_of) or closes.since is not None


class _Replay:
    """Times are in years from `origin`: the day that the note's state is for, or else its first day."""

    def __init__(self, note: Note, closes: Closes) -> None:
        self._given, self._closes = note, closes
        self._origin = closes.since or closes.first_day or closes.as_of
        self._now = self._time(closes.as_of)
        self._is_over = (
            closes.since is not None
            and isinstance(note.called_on, dt.date)
            and (note.called_on < closes.since)
        )
        if closes.since is None and closes.past("observations", note.observations):
            note = unchecked(note, **dict.fromkeys((*_TO_REPLAY, "initial_fixings")), fixings=())
        self._note = _from(note, self._origin, closes.as_of)
        self._times, self._levels = self._path()
        self._walk = Walk(
            self._note, self._times, self._levels, issuer_calls=self._was_called, until=self._now
        )
        with np.errstate(invalid="ignore"):  # closes that lack are refused below
            self._flows = [] if self._is_over else list(self._walk.run())
        self._call = next((flow for flow in self._flows if flow.kind == "call" and flow.counts[0]), None)
        self._last = self._day(self._call.observed) if self._call else note.redemption.date
        if not self._is_over:
            self._check_closes()

    def state(self) -> State:
        note = self._note
        if self._is_over:
            return self._unpaid()
        state = self._initial_state()
        if any(past_dates(leg, self._now) for leg in note.coupons):
            state |= self._unpaid() | {"missed_coupons": self._missed()}
        called_on = self._last if self._call else None
        stated = self._given.called_on
        is_seen = isinstance(note.call, Autocall) and past_dates(note.call, self._now)
        if is_seen and stated not in (None, called_on):
            refuse(note, "called_on", f"is {stated}, but by the history it is {called_on}")
        if self._call:
            return state | {"called_on": called_on, "days_above": None, "days_below": None}
        return state | self._final_state() | self._barrier_state() | self._days_state()

    def payments(self) -> list[Payment]:
        coupons = coupons_due(self._note, years(self._note.called_on or 0.0) + 1e-9 * self._is_over)
        owed = remaining(self._note, None).receivables
        ending = "redemption" if self._note.called_on is None else "call"
        return [
            *(Payment(self._day(due[0]), "coupon" if due in coupons else ending, due[1]) for due in owed),
            *(Payment(self._day(flow.paid), flow.kind, float(flow.amounts[0])) for flow in self._flows),
        ]

    def _time(self, day: dt.date) -> float:
        return (day - self._origin).days / DAYS_A_YEAR

    def _day(self, time: Time) -> dt.date:
        return self._origin + round(years(time) * DAYS_A_YEAR) * DAY

    def _path(self) -> tuple[Floats, Floats]:
        """An asset keeps its last close over its own holidays. `_check_closes` finds the closes that lack."""
        closes = self._closes.levels.ffill()
        days = pd.DatetimeIndex(closes.index)
        # A weekend that was filled in from Friday is no close, and must not accrue.
        is_filled = (days.day_of_week > 4) & (closes == closes.shift()).all(axis=1)
        named = [time for time in self._given.observations if isinstance(time, dt.date)]
        closes = closes[~is_filled | days.isin(pd.DatetimeIndex(named))].loc[pd.Timestamp(self._origin) :]
        times = (
            (pd.DatetimeIndex(closes.index) - pd.Timestamp(self._origin)).to_numpy()
            / np.timedelta64(1, "D")
            / DAYS_A_YEAR
        )
        levels = np.vstack([closes.to_numpy(), np.full(len(self._note.assets), np.nan)])
        return np.append(times, np.inf), np.nan_to_num(levels, nan=_FAR_ABOVE)[None]

    def _was_called(self, index: int, measure: Floats, breached: Flags) -> Flags:
        call = self._note.call
        return np.array([isinstance(call, IssuerCall) and call.dates[index] == self._note.called_on])

    def _check_closes(self) -> None:
        note, closes = self._given, self._closes
        needed = [] if note.redemption.averaging else [note.redemption.date]
        for event in events(unchecked(note, called_on=None)):
            if (event.kind in ("coupon", "autocall") and event.level is not None) or event.kind.endswith(
                "fixing"
            ):
                needed.append(event.date)
        for day in closes.past("observations", sorted(set(needed))):
            if self._time(day) <= (self._call.observed if self._call else np.inf):
                closes.on(day)
        for leg in note.coupons:
            since = coupon_periods(note, leg)[0][0]
            if leg.watch == "date":
                continue
            if since is None and closes.since is None:
                refuse(note, "start", "is missing: it says from which close the first coupon was watched")
            first = since + DAY if isinstance(since, dt.date) else self._origin
            last = min(leg.dates[-1], self._last)
            closes.watched(first, last)
            closes.check_gaps(first, last)
        closes.warn_of_flaws(self._last)

    def _initial_state(self) -> State:
        dates = np.array(self._note.initial_dates or ())
        if not (dates < self._now).any():
            return {}
        fixings = initial_levels(self._note, self._levels[:, np.isin(self._times, dates)])[0]
        if dates[-1] < self._now:
            gone: State = {"initial_dates": None, "initial": "average", "initial_fixings": None}
            return gone | {"initial_levels": fixings, "start": watched_from(self._given)}
        return {"initial_fixings": fixings}

    def _each(self, counts: list[int]) -> object:
        return counts[0] if len(counts) == 1 else counts

    def _missed(self) -> object:
        for leg, stated in enumerate(by_leg(self._given, "missed_coupons")):
            if not stated or self._closes.since:
                continue
            # A stated count may be from before the first date listed, or may already include these dates.
            flows, runs = [flow for flow in self._flows if flow.leg == leg], [0]
            for flow in flows:
                runs.append(0 if flow.counts[0] else runs[-1] + 1)
            if 0 not in runs[1:] or stated not in runs or any(map(self._is_unpaid, flows)):
                cause = "cannot be placed in time: list every observation, and leave it out"
                refuse(self._note, "missed_coupons", cause)
        return self._each([int(missed[0]) for missed in self._walk.missed])

    def _is_unpaid(self, flow: Flow) -> bool:
        return flow.kind == "coupon" and bool(flow.counts[0]) and years(flow.paid) >= self._now

    def _unpaid(self) -> State:
        """A count for each leg, and the amounts themselves where the counts do not fix them."""
        note, counts = self._note, []
        ended = years(note.called_on or 0.0) + 1e-9 if self._is_over else 0.0
        flows = [flow for flow in self._flows if self._is_unpaid(flow)]
        for number, (leg, stated) in enumerate(
            zip(note.coupons, by_leg(note, "unpaid_coupons"), strict=True)
        ):
            owed = [years(time) for time in paid_on(leg)[: past_dates(leg, ended)] if years(time) >= 0]
            still = sum(time >= self._now for time in owed)
            is_counted = stated and leg.barrier is not None and note.unpaid_amounts is None
            if is_counted and 0 < still < len(owed) and (leg.memory or stated != len(owed)):
                refuse(note, "unpaid_coupons", "cannot be placed in time: give the closes from the start")
            carried = 0 if not (stated and still) else max(stated - (len(owed) - still), 1)
            counts.append(carried + sum(int(flow.counts[0]) for flow in flows if flow.leg == number))
        if not counts:
            return {}
        certain = coupons_due(unchecked(note, unpaid_amounts=(), unpaid_dates=()), ended)
        due = list(coupons_due(note, ended))
        for known in certain:
            due.remove(known)
        due = [(paid, amount) for paid, amount in due if paid >= self._now]
        due += [
            (years(flow.paid), float(flow.amounts[0]))
            for flow in flows
            if note.coupons[flow.leg or 0].barrier is not None
        ]
        is_plain = len(due) <= 1 and all(leg.watch != "rata" for leg in note.coupons)
        is_plain &= all(
            sum(years(a) < self._now <= years(b) for a, b in zip(leg.dates, paid_on(leg), strict=True)) <= 1
            for leg in note.coupons
        )
        exact = bool(due) and not is_plain
        return {
            "unpaid_coupons": self._each(counts),
            "unpaid_amounts": [amount for _, amount in due] if exact else None,
            "unpaid_dates": [self._day(paid) for paid, _ in due] if exact else None,
        }

    def _final_state(self) -> State:
        end = self._note.redemption
        fixed = [
            float(self._walk.at(time)[0]) for time in end.averaging or () if 0 <= years(time) < self._now
        ]
        state: State = {"fixings": [*self._note.fixings, *fixed]}
        if years(end.date) >= 0:
            state["final_level"] = self._walk.final_measure()[0] if years(end.date) < self._now else None
        return state

    def _barrier_state(self) -> State:
        note, closes = self._given, self._closes
        if note.knock_in is None or note.knock_in.monitoring == "maturity" or note.knocked_in:
            return {}
        first, last = knock_in_window(note)
        first = closes.since if first is None else first
        if first is None:
            check_start_is_known(note, closes, note.knock_in.level)
        if not isinstance(first, dt.date) or first >= closes.as_of:
            return {}
        closes.watched(first, last)
        breached = bool(self._walk.breached(self._now)[0])
        if not breached:
            closes.check_gaps(first, last)
        return {"knocked_in": breached}

    def _days_state(self) -> State:
        if all(leg.watch == "date" for leg in self._note.coupons):
            return {}
        above, below = [], []
        for number, leg in enumerate(self._note.coupons):
            index = past_dates(leg, self._now)
            is_watched = leg.watch != "date" and index < len(leg.dates)
            days = [int(count[0]) for count in self._walk.days(number, index)] if is_watched else [0, 0]
            above.append(days[0] * (leg.watch == "rata"))
            below.append(days[1])
        return {"days_above": self._each(above), "days_below": self._each(below)}


def _from(note: Note, origin: dt.date, as_of: dt.date) -> Note:
    """In years from `origin`. Times that are already in years count from `as_of`."""
    lag = (as_of - origin).days / DAYS_A_YEAR
    return in_years(retimed(note, lambda _, time: time if isinstance(time, dt.date) else time + lag), origin)
