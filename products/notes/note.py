"""A note made of blocks."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from market_data import Market
from market_data.types import Floats, Time
from products import terms
from products.events import Event, events, measure
from products.fields import is_list, listed, number, retimed, state, term, unchecked
from products.notes.blocks import Autocall, Coupon, IssuerCall, KnockIn, Redemption
from products.notes.consistency import check_blocks, check_note
from products.notes.periods import coupon_periods, knock_in_window, observations, schedules
from products.notes.profiles import jump_levels
from products.notes.sheet import term_sheet
from products.notes.walk import Walk
from products.product import Product
from products.terms import Measure, per_date


def _one_of(*kinds: type) -> Callable[[object], object]:
    def check(value: object) -> object:
        if not isinstance(value, kinds):
            names = " or ".join(f"{kind.__name__}(...)" for kind in kinds)
            raise ValueError(f"must be {names}, got {value!r}")
        return value

    return check


def _coupons(value: object) -> object:
    return listed(value if is_list(value) else [] if value is None else [value], _one_of(Coupon))


def _measure(value: object) -> Measure:
    if is_list(value):
        return listed(value, number)
    if value not in ("worst", "best"):
        raise ValueError(f"must be 'worst', 'best' or a basket's weights, got {value!r}")
    return str(value)


@dataclass(frozen=True, kw_only=True, repr=False)
class Note(Product):
    """Coupons, a call, a knock-in and a redemption, all decided by one `measure` of the assets' levels.

    The measure is the "worst" level, the "best", or a basket by its weights. In place of `initial_levels`
    a note may have `initial_dates`, whose "average" or "lowest" close is each asset's initial level.

    The fields from `knocked_in` on say what a live note's past decided; `seasoned` fills them in. Those
    that count coupons or days take one number, or one per leg of `coupons`. `print(note)` gives its terms.
    """

    start: Time | None = term("time", None)
    measure: Measure = term("measure", "worst", check=_measure)
    coupons: Sequence[Coupon] = term("blocks", (), check=_coupons)
    call: Autocall | IssuerCall | None = term("block", None, check=_one_of(Autocall, IssuerCall))
    knock_in: KnockIn | None = term("block", None, check=_one_of(KnockIn))
    redemption: Redemption = term("block", check=_one_of(Redemption))
    initial_dates: Sequence[Time] | None = term("times", None)
    initial: str = term("text", "average")

    knocked_in: bool | None = state("flag")
    missed_coupons: int | Sequence[int] | None = state("counts")
    unpaid_coupons: int | Sequence[int] | None = state("counts")
    called_on: Time | None = state("time")
    final_level: float | None = state("number")
    fixings: Sequence[float] = state("numbers", ())  # the measure on the past averaging dates
    initial_fixings: Sequence[float] | None = state("numbers")  # by asset, over the past initial dates
    days_above: int | Sequence[int] | None = state("counts")  # closes so far in a watched coupon's period
    days_below: int | Sequence[int] | None = state("counts")
    unpaid_amounts: Sequence[float] | None = state("numbers")  # where a count cannot say what is owed
    unpaid_dates: Sequence[Time] | None = state("times")

    @property
    def jumps(self) -> bool:  # type: ignore[override]
        """Whether any level changes the payoff by a step."""
        has_barrier = any(leg.barrier is not None for leg in self.coupons)
        return bool(has_barrier or self.call or self.knock_in or jump_levels(self.redemption.profile))

    @property
    def observations(self) -> tuple[Time, ...]:
        """Every date of every block, in order."""
        return observations(self)

    def payoff(self, levels: Floats, lows: Floats | None = None) -> Floats:
        """The amounts per unit of notional, `[path, date]`, for `levels[path, date, asset]`.

        The dates are `observations`. They are all the closes that it watches, unless `lows[path, asset]`
        gives the lowest levels for the knock-in. With `initial_dates` the levels are spots. An issuer never
        calls here: that takes a market.
        """
        note, levels = self, np.asarray(levels)
        first = self.observations[0]
        if isinstance(first, dt.date):
            start = self.start if isinstance(self.start, dt.date) else first - dt.timedelta(days=1)
            note = terms.in_years(unchecked(self, start=start), start)
        elif isinstance(self.start, dt.date):
            note = retimed(self, lambda _, time: 0.0 if isinstance(time, dt.date) else time)
        times = np.array(terms.dates(note), dtype=float)
        amounts = np.zeros(levels.shape[:2])
        for flow in Walk(note, times, levels, lows=lows).run():
            amounts[:, times.searchsorted(flow.observed)] += flow.amounts
        return amounts

    def size(self, market: Market) -> float:
        return abs(self.notional)

    def __str__(self) -> str:
        return term_sheet(self, terms.label(self))

    def _check(self) -> None:
        check_blocks(self)
        super()._check()
        check_note(self)


@terms.dates.register
def _(note: Note) -> tuple[Time, ...]:
    """A note in years keeps its past dates, as negative times, and its payoff does not read those."""
    times = note.observations
    return tuple(time for time in times if isinstance(time, dt.date) or time >= 0) or times[-1:]


@terms.payment_dates.register
def _(note: Note) -> tuple[Time, ...]:
    """For each date the latest payment of any block, and for the last date the latest of all."""
    latest: dict[Time, Time] = {}
    for observed, paid in schedules(note):
        for date, payment in zip(observed, paid, strict=True):
            if payment != date and terms.is_before(latest.get(date, date), payment):
                latest[date] = payment
    last = note.redemption.date
    for payment in list(latest.values()):
        if terms.is_before(latest.get(last, last), payment):
            latest[last] = payment
    return tuple(latest.get(date, date) for date in terms.dates(note))


@measure.register
def _(note: Note) -> Measure:
    return note.measure


@events.register
def _(note: Note) -> list[Event]:
    found = [Event(date, "initial fixing") for date in note.initial_dates or ()]
    for leg in note.coupons:
        watch = "daily" if leg.watch == "every_day" else leg.watch
        for (since, date), level in zip(
            coupon_periods(note, leg), per_date(leg.barrier, len(leg.dates)), strict=True
        ):
            if leg.barrier is None:
                found.append(Event(date, "coupon"))
            elif level < np.inf:
                after = since + dt.timedelta(days=1) if isinstance(since, dt.date) else since
                found.append(Event(date, "coupon", float(level), watch, None if watch == "date" else after))
    if isinstance(note.call, Autocall):
        levels = zip(note.call.dates, per_date(note.call.level, len(note.call.dates)), strict=True)
        found += [Event(date, "autocall", float(level)) for date, level in levels if level < np.inf]
    elif note.call:
        found += [Event(date, "issuer call") for date in note.call.dates]
    end = note.redemption
    found += [Event(date, "fixing") for date in end.averaging or ()]
    if note.knock_in and not note.knocked_in:
        (since, until), watch = knock_in_window(note), note.knock_in.monitoring
        found.append(
            Event(until, "knock-in", note.knock_in.level, "date" if watch == "maturity" else watch, since)
        )
    profiles = [*([] if note.knocked_in else [end.profile]), *([end.knocked_in] if end.knocked_in else [])]
    jumps: list[float | None] = [*sorted({level for points in profiles for level in jump_levels(points)})]
    found += [Event(end.date, "redemption", level) for level in jumps or [None]]
    if note.called_on is not None:
        return []
    return sorted(found, key=lambda event: event.date)
