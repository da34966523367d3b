"""A note's cash flows along given paths. This is the definition that every kernel is tested against."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_data.types import Floats, Time
from products.notes.blocks import Autocall, Coupon, KnockIn, paid_on
from products.notes.periods import by_leg, coupon_periods, knock_in_window
from products.notes.profiles import amount_at
from products.terms import ON_BARRIER, at_or_above, measured, per_date, years

if TYPE_CHECKING:
    from products.notes.note import Note

Flags = NDArray[np.bool_]
Counts = NDArray[np.int64]
# Whether the issuer calls: given the index of the call date, and each path's measure and knock-in so far.
CallRule = Callable[[int, Floats, Flags], Flags]


class Flow(NamedTuple):
    kind: str  # "coupon", "call" or "redemption"
    observed: float
    paid: Time
    amounts: Floats  # [path]
    counts: Counts  # [path]: how many coupons that is, or 1 where the note ends
    leg: int | None = None


def is_breach(barrier: KnockIn, measure: Floats) -> Flags:
    return measure * ON_BARRIER <= barrier.level if barrier.touch else ~at_or_above(measure, barrier.level)


def last_amounts(leg: Coupon, index: int, counts: Counts | int) -> Floats:
    """The sum of that many coupons up to the one at `index`. Any before the first listed are like it."""
    if not isinstance(leg.amount, tuple):
        return np.multiply(counts, leg.amount)
    sums = np.append(0.0, np.cumsum(leg.amount[index::-1]))
    return sums[np.minimum(counts, index + 1)] + np.maximum(counts - (index + 1), 0) * leg.amount[0]


def initial_levels(note: "Note", closes: Floats) -> Floats:
    """`[path, asset]`, from `closes[path, date, asset]` on the next initial dates of a note in years."""
    past = sum(years(time) < 0 for time in note.initial_dates or ())
    known = np.array(note.initial_fixings or (0.0 if note.initial == "average" else np.inf))
    if note.initial == "lowest":
        return np.minimum(known, closes.min(axis=1, initial=np.inf))
    return (past * known + closes.sum(axis=1)) / max(past + closes.shape[1], 1)


class Walk:
    """A note in years, from its state today, along `levels[path, close, asset]` at the rising `times`.

    The times are all the closes that a daily watch sees, and include the note's dates from today on.
    `lows[path, asset]` stands in for them in the knock-in. Only dates before `until` are observed.
    """

    def __init__(
        self,
        note: "Note",
        times: Floats,
        levels: Floats,
        *,
        lows: Floats | None = None,
        issuer_calls: CallRule | None = None,
        until: float = np.inf,
    ) -> None:
        self._note, self._times, self._until, self._issuer_calls = note, times, until, issuer_calls
        self._initial = None
        if note.initial_dates and years(note.initial_dates[0]) < until:
            self._initial = initial_levels(note, levels[:, np.isin(times, np.array(note.initial_dates))])
        self._measure = self.measure_of(levels)
        self._lowest = None if lows is None else self.measure_of(np.asarray(lows)[:, None])[:, 0]
        self.alive = np.ones(len(levels), dtype=bool)
        self.missed = [np.full(len(levels), count or 0) for count in by_leg(note, "missed_coupons")]

    def run(self) -> Iterator[Flow]:
        note = self._note
        coupons = [{time: index for index, time in enumerate(leg.dates)} for leg in note.coupons]
        calls = {time: index for index, time in enumerate(note.call.dates if note.call else ())}
        for time in map(years, note.observations):
            if not 0 <= time < self._until:
                continue
            for leg, dates in enumerate(coupons):
                if time in dates:
                    yield self._coupon(leg, dates[time])
            if time in calls:
                yield self._call(calls[time])
            if time == note.redemption.date:
                amounts = np.where(
                    self.alive, redemption(note, self.final_measure(), self.breached(time)), 0.0
                )
                yield Flow("redemption", time, paid_on(note.redemption)[0], amounts, self.alive.astype(int))

    def measure_of(self, levels: Floats) -> Floats:
        """`[path, n]`, for `levels[path, n, asset]`."""
        return measured(
            levels if self._initial is None else levels / self._initial[:, None], self._note.measure
        )

    def at(self, time: Time) -> Floats:
        return self._measure[:, self._times.searchsorted(years(time))]

    def breached(self, time: float) -> Flags:
        """Whether a watched knock-in has been breached by then."""
        note, barrier = self._note, self._note.knock_in
        if barrier is None or barrier.monitoring == "maturity" or note.knocked_in:
            return np.full(len(self.alive), bool(note.knocked_in))
        if self._lowest is not None:
            return is_breach(barrier, self._lowest)
        first, last = knock_in_window(note)
        watched = (self._times >= years(first or 0.0)) & (self._times <= min(years(last), time))
        return is_breach(barrier, self._measure[:, watched].min(axis=1, initial=np.inf))

    def final_measure(self) -> Floats:
        end = self._note.redemption
        ahead = [self.at(time) for time in end.averaging or [end.date] if years(time) >= 0]
        total = sum(ahead, np.full(len(self.alive), sum(self._note.fixings)))
        return total / (len(self._note.fixings) + len(ahead))

    def days(self, leg: int, index: int) -> tuple[Counts, Counts]:
        """How many closes of a coupon's period are at or above its barrier, and how many below."""
        note, coupon = self._note, self._note.coupons[leg]
        since, date = coupon_periods(note, coupon)[index]
        is_current = index == 0 or years(coupon.dates[index - 1]) < 0
        inside = (self._times <= years(date)) & ((self._times > years(since or 0.0)) | (self._times == date))
        reached = at_or_above(self._measure[:, inside], per_date(coupon.barrier, len(coupon.dates))[index])
        above, below = (is_current * (by_leg(note, name)[leg] or 0) for name in ("days_above", "days_below"))
        return above + reached.sum(axis=1), below + (~reached).sum(axis=1)

    def _coupon(self, leg: int, index: int) -> Flow:
        coupon = self._note.coupons[leg]
        date, share = coupon.dates[index], np.ones(len(self.alive))
        if coupon.watch != "date":
            above, below = self.days(leg, index)
            share = above / (above + below) if coupon.watch == "rata" else share * (below == 0)
        elif coupon.barrier is not None:
            share *= at_or_above(self.at(date), per_date(coupon.barrier, len(coupon.dates))[index])
        counts = (self.alive & (share > 0)) * (1 + self.missed[leg])
        self.missed[leg] = np.where(counts > 0, 0, self.missed[leg] + (self.alive & coupon.memory))
        amounts = share * last_amounts(coupon, index, counts)
        return Flow("coupon", years(date), paid_on(coupon)[index], amounts, counts, leg)

    def _call(self, index: int) -> Flow:
        call = self._note.call
        assert call is not None
        time, called = years(call.dates[index]), np.zeros_like(self.alive)
        if isinstance(call, Autocall):
            if (level := per_date(call.level, len(call.dates))[index]) < np.inf:
                called = self.alive & at_or_above(self.at(time), level)
        elif self._issuer_calls:
            called = self.alive & self._issuer_calls(index, self.at(time), self.breached(time))
        self.alive = self.alive & ~called
        amounts = called * per_date(call.amount, len(call.dates))[index]
        return Flow("call", time, paid_on(call)[index], amounts, called.astype(int))


def redemption(note: "Note", final: Floats, breached: Flags) -> Floats:
    """What a note that was never called repays, by its final measure and any breach of a watched barrier."""
    end, barrier = note.redemption, note.knock_in
    if barrier is None or end.knocked_in is None:
        return amount_at(end.profile, final)
    if barrier.monitoring == "maturity":
        breached = breached | is_breach(barrier, final)
    return np.where(breached, amount_at(end.knocked_in, final), amount_at(end.profile, final))
