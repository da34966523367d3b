"""A note as a list of steps along a table's rows, with all amounts discounted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract
from pricer.payoffs.notes._readings import reads_lows
from products import Autocall, Coupon, Note
from products.notes.blocks import Profile, paid_on
from products.notes.periods import by_leg, coupon_periods, knock_in_window
from products.notes.profiles import segments
from products.notes.walk import last_amounts
from products.terms import ON_BARRIER, at_or_above, per_date, years

# What a step does, where x is the measure in its row and "reached" is x >= its level.
COUPON = 0  # owes `amount` more in leg `slot`; pays all that is owed if reached, else keeps `extra` times it
CALL = 1  # pays and ends if reached
KNOCK = 2  # a breach unless reached
FINAL = 3  # adds `amount` times x to the final measure
COUNT = 4  # adds 1 to the leg's tally if reached
ALL_DAYS = 5  # COUPON, with the leg's tally for x
RATA = 6  # pays `amount` times the sum of the leg's tally and `extra`
ISSUER = 7  # CALL where a point's rule says so; `slot` is the rule's date


class Seen(IntEnum):
    """Where a step's measure comes from."""

    ON_PATH = 0
    AT_POINT = 1
    TODAY = 2


class Step(NamedTuple):
    action: int
    row: int  # -1 if it reads none
    seen: Seen
    slot: int = 0
    level: float = 0.0
    amount: float = 0.0
    discount: float = 0.0  # for a call, times the amount repaid
    extra: float = 0.0


class Ramp(NamedTuple):
    """Part of a redemption: `slope` for each unit of the final measure from `low` to `high`, and `jump`
    from `jump_at` on."""

    intact: float
    low: float
    high: float
    slope: float
    jump_at: float
    jump: float


@dataclass(frozen=True)
class Programme:
    steps: tuple[Step, ...]
    owed: tuple[float, ...]  # by leg
    intact: bool
    final: float  # what is known of the final measure
    barrier: float  # on the final measure
    cash: tuple[float, float]  # the redemption at a final measure of 0: breached, intact
    ramps: tuple[Ramp, ...]

    def decided(self, seen: Seen, measure: float) -> "Programme":
        """With this measure put into the steps that see it. Their levels are then 0 or infinite."""

        def side(level: float, of: float = measure) -> float:
            return 0.0 if at_or_above(of, level) else np.inf

        steps, final, intact = [], self.final, self.intact
        for step in self.steps:
            if step.action == ISSUER:
                steps.append(step)
            elif step.seen == seen and step.action == FINAL and seen == Seen.TODAY:
                final += step.amount * measure
            elif step.seen == seen and step.action == KNOCK:
                intact &= not side(step.level)
                steps += [] if intact else [Step(KNOCK, -1, Seen.ON_PATH, level=np.inf)]
            elif step.seen == seen and step.action != FINAL:
                steps.append(step._replace(row=-1, seen=Seen.ON_PATH, level=side(step.level)))
            elif intact or step.action != KNOCK:
                steps.append(step)
            if steps and steps[-1].action == CALL and steps[-1].level == 0:
                return replace(self, steps=tuple(steps)).called_at(len(steps) - 1)
        result = replace(self, steps=tuple(steps), final=final)
        weight = result.weight_at_point
        if weight is None or (seen == Seen.TODAY and weight):
            return result
        known = final + weight * measure
        ramps = tuple(ramp._replace(jump_at=side(ramp.jump_at, known)) for ramp in self.ramps)
        return replace(result, barrier=side(self.barrier, known), ramps=ramps)

    @property
    def weight_at_point(self) -> float | None:
        """A point's share in the final measure; None if the paths have one too."""
        finals = [step for step in self.steps if step.action == FINAL]
        return None if any(step.seen == Seen.ON_PATH for step in finals) else sum(s.amount for s in finals)

    @property
    def edges(self) -> Floats:
        """The measures of a point at which the value jumps, highest first."""
        steps = [step for step in self.steps if step.seen == Seen.AT_POINT and step.action != FINAL]
        levels = [step.level for step in steps]
        if weight := self.weight_at_point:
            jumps = [self.barrier, *(ramp.jump_at for ramp in self.ramps if ramp.jump)]
            levels += [(level - self.final) / weight for level in jumps]
        return np.array(sorted({level for level in levels if 0 < level < np.inf}, reverse=True))

    def called_at(self, index: int) -> "Programme":
        """Ended for certain by the call in that step."""
        steps = [step for step in self.steps[:index] if step.action != ISSUER]
        call = Step(CALL, -1, Seen.ON_PATH, discount=self.steps[index].discount)
        return replace(self, steps=(*steps, call), barrier=0.0, cash=(0.0, 0.0), ramps=())

    def issuer_calls(self, seen: Seen) -> list[int]:
        return [k for k, step in enumerate(self.steps) if step.action == ISSUER and step.seen == seen]

    def without(self, indices: list[int]) -> "Programme":
        return replace(self, steps=tuple(step for k, step in enumerate(self.steps) if k not in indices))


def programme_of(note: Note, contract: Contract) -> Programme:
    steps = sorted(_Writer(note, contract).steps(), key=lambda timed: timed[:2])
    end, barrier = note.redemption, note.knock_in
    discount = float(contract.discount([years(paid_on(end)[0])])[0])
    profiles = (end.knocked_in or end.profile, end.profile)
    owed = []
    for leg, missed in zip(note.coupons, by_leg(note, "missed_coupons"), strict=True):
        past = sum(years(time) < 0 for time in leg.dates)
        owed.append(
            float(last_amounts(leg, past - 1, missed or 0))
            if past
            else (missed or 0) * per_date(leg.amount, 1)[0]
        )
    return Programme(
        steps=tuple(step for _, _, step in steps),
        owed=tuple(owed),
        intact=not note.knocked_in,
        final=sum(note.fixings) / len(end.averaging or [0]),
        barrier=_breach_level(note) if barrier and barrier.monitoring == "maturity" else 0.0,
        cash=(discount * segments(profiles[0]).intercepts[0], discount * segments(profiles[1]).intercepts[0]),
        ramps=tuple(
            ramp
            for intact in ((0, 1) if barrier else (1,))
            for ramp in _ramps(profiles[intact], intact, discount)
        ),
    )


def _breach_level(note: Note) -> float:
    """The lowest measure that is no breach."""
    assert note.knock_in is not None
    return note.knock_in.level / ON_BARRIER**3 if note.knock_in.touch else note.knock_in.level


def _ramps(points: Profile, intact: int, discount: float) -> Iterator[Ramp]:
    starts, intercepts, slopes = segments(points)
    for k, (low, high) in enumerate(pairwise([0.0, *starts[1:], np.inf])):
        jump = intercepts[k] - intercepts[k - 1] + (slopes[k] - slopes[k - 1]) * low if k else 0.0
        if abs(jump) < 1e-9 * max(1.0, abs(intercepts[k]), abs(intercepts[k - 1])):
            jump = 0.0
        if jump or slopes[k]:
            yield Ramp(intact, low, high, slopes[k] * discount, low, jump * discount)


class _Writer:
    """Gives each step with its time, and its rank among those at that time."""

    def __init__(self, note: Note, contract: Contract) -> None:
        self._note, self._contract, self._times = note, contract, contract.times
        self._rows = {time: row for row, time in enumerate(contract.times.tolist())}
        self._fixed = contract.fixed

    def steps(self) -> Iterator[tuple[float, int, Step]]:
        yield from self._knocks()
        for number, leg in enumerate(self._note.coupons):
            yield from self._coupons(number, leg)
        yield from self._calls()
        end = self._note.redemption
        averaged = [years(time) for time in end.averaging or [end.date]]
        for time in averaged:
            if time >= 0:
                yield time, 4, Step(FINAL, *self._on(time), amount=1 / len(averaged))

    def _on(self, time: float) -> tuple[int, Seen]:
        row = self._rows[time]
        return row, Seen.TODAY if row < self._contract.settled else Seen(row < self._fixed)

    def _in_watch(self, index: int) -> Iterator[tuple[int, Seen]]:
        contract = self._contract
        if contract.saw_today[index]:
            yield -1, Seen.TODAY
        if contract.watching[index]:
            yield -1, Seen.AT_POINT
        yield len(self._times) + index, Seen.ON_PATH

    def _knocks(self) -> Iterator[tuple[float, int, Step]]:
        note = self._note
        if note.knock_in is None or note.knock_in.monitoring == "maturity" or note.knocked_in:
            return
        level = _breach_level(note)
        for index, watch in enumerate(self._contract.watches):
            if watch.coupon is None:
                for row, seen in self._in_watch(index):
                    yield watch.end, 0, Step(KNOCK, row, seen, level=level)
        first, last = (years(time or 0.0) for time in knock_in_window(note))
        for time in [] if reads_lows(note) else self._times[(self._times >= first) & (self._times <= last)]:
            yield time, 0, Step(KNOCK, *self._on(time), level=level)

    def _coupons(self, number: int, leg: Coupon) -> Iterator[tuple[float, int, Step]]:
        count, times = len(leg.dates), self._times
        amounts, levels = per_date(leg.amount, count).tolist(), per_date(leg.barrier or 0.0, count).tolist()
        discounts = self._contract.discount(np.maximum(np.array(paid_on(leg), dtype=float), 0.0)).tolist()
        above, below = (by_leg(self._note, name)[number] or 0 for name in ("days_above", "days_below"))
        watches = {watch.coupon: index for index, watch in enumerate(self._contract.watches)}
        for index, period in enumerate(coupon_periods(self._note, leg) if any(amounts) else ()):
            since, date = years(period[0] or 0.0), years(period[1])
            if date < 0:
                continue
            pay = (number, levels[index], amounts[index], discounts[index], float(leg.memory))
            if leg.watch == "date":
                where = (-1, Seen.ON_PATH) if levels[index] in (0, np.inf) else self._on(date)
                yield date, 2, Step(COUPON, *where, *pay)
                continue
            if (number, index) in watches:
                days = [(date, where) for where in (*self._in_watch(watches[number, index]), self._on(date))]
            else:
                days = [(time, self._on(time)) for time in times[(times > since) & (times < date)].tolist()]
                days.append((date, self._on(date)))
            for time, where in days:
                yield time, 1, Step(COUNT, *where, number, levels[index])
            step = Step(ALL_DAYS, -1, Seen.ON_PATH, *pay)._replace(level=len(days) + below - 0.5)
            if leg.watch == "rata":
                step = step._replace(
                    action=RATA, amount=step.amount / (len(days) + above + below), extra=above
                )
            yield date, 2, step
            above = below = 0

    def _calls(self) -> Iterator[tuple[float, int, Step]]:
        call = self._note.call
        if call is None:
            return
        count, paid = len(call.dates), np.maximum(np.array(paid_on(call), dtype=float), 0.0)
        repaid = (per_date(call.amount, count) * self._contract.discount(paid)).tolist()
        levels = per_date(call.level if isinstance(call, Autocall) else 0.0, count).tolist()
        ahead = 0
        for time, level, amount in zip(map(years, call.dates), levels, repaid, strict=True):
            if time < 0 or level == np.inf:
                continue
            if isinstance(call, Autocall):
                yield time, 3, Step(CALL, *self._on(time), level=level, discount=amount)
            else:
                yield time, 3, Step(ISSUER, *self._on(time), ahead, discount=amount)
                ahead += 1
