"""The parts of a note. Amounts are fractions of the notional, and levels are those of the note's measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import NoReturn

from market_data.types import Time
from products.barrier import MONITORING
from products.checks import falling, paid_out_of_turn
from products.fields import TermError, is_list, listed, number, store_checked, term
from products.terms import is_before

Profile = Sequence[tuple[float, float]]
WATCHES = ("date", "every_day", "rata")


def _barriers(value: object) -> float | tuple[float, ...]:
    def barrier(item: object) -> float:
        if item is None:
            raise ValueError("has None for a date: write 0 if that coupon is always paid, or inf if never")
        return math.inf if isinstance(item, float) and item == math.inf else number(item)

    return listed(value, barrier) if is_list(value) else barrier(value)


def _points(value: object) -> Profile:
    def point(item: object) -> tuple[float, float]:
        pair = listed(item, number) if is_list(item) else ()
        if len(pair) != 2:
            raise ValueError(f"must be a list of (measure, amount) points, but holds {item!r}")
        return pair

    points = listed(value, point)
    measures = [measure for measure, _ in points]
    if not points:
        raise ValueError("needs at least one (measure, amount) point")
    if measures[0] < 0:
        raise ValueError(f"must not have a negative measure, got {measures[0]:g}")
    for earlier, later in pairwise(measures):
        if later < earlier:
            raise ValueError(f"must rise in the measure, but {later:g} follows {earlier:g}")
        if measures.count(later) > 2:
            raise ValueError(f"gives the measure {later:g} more than twice; twice is a jump")
    return points


@dataclass(frozen=True, kw_only=True, repr=False)
class Block:
    """Checks what it can alone. The note checks the units, and the blocks against each other."""

    def __post_init__(self) -> None:
        store_checked(self, lambda: type(self).__name__)
        self._check()

    def __repr__(self) -> str:
        given = (f for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in given)})"

    def _check(self) -> None:
        """Refuse terms that contradict each other."""

    def _refuse(self, name: str, reason: str) -> NoReturn:
        raise TermError(f"{type(self).__name__}: {name} {reason}", name)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scheduled(Block):
    """A block that is observed on `dates`, and pays on `payment_dates` or else at once."""

    dates: Sequence[Time] = term("times")
    payment_dates: Sequence[Time] | None = term("times", None)

    def _check(self) -> None:
        if fault := falling(self.dates):
            self._refuse("dates", fault)
        for declared in fields(self):
            values = getattr(self, declared.name)
            if isinstance(values, tuple) and len(values) != len(self.dates):
                self._refuse(
                    declared.name, f"has {len(values)} entries, but needs one per date: {len(self.dates)}"
                )
        if self.payment_dates and (fault := paid_out_of_turn(self.dates, self.payment_dates)):
            self._refuse("payment_dates", fault)


@dataclass(frozen=True, kw_only=True, repr=False)
class Coupon(Scheduled):
    """Pays `amount` for each date if the measure is at or above `barrier`, or always without one.

    `watch` says when it must be: on the "date", on "every_day" of the period, or it pays pro "rata" of
    the days on which it is. A period is the closes after the previous date, or after the note's start,
    up to the date. With `memory`, a coupon that is paid brings those missed before it.
    """

    amount: float | Sequence[float] = term("amounts")
    barrier: float | Sequence[float] | None = term("levels", None, check=_barriers)
    memory: bool = term("flag", False)
    watch: str = term("text", "date")

    def _check(self) -> None:
        super()._check()
        if self.watch not in WATCHES:
            self._refuse("watch", f"must be one of {', '.join(WATCHES)}, got {self.watch!r}")
        if self.barrier is None and self.watch != "date":
            self._refuse("watch", f"is {self.watch!r}, but there is no barrier to watch")
        if self.barrier is None and self.memory:
            self._refuse("memory", "is True, but without a barrier no coupon is ever missed")
        if self.memory and self.watch == "rata":
            self._refuse("memory", "cannot go with watch='rata', which pays part of a coupon")


@dataclass(frozen=True, kw_only=True, repr=False)
class Autocall(Scheduled):
    """Ends the note for `amount`, after that date's coupons, if the measure is at or above `level`.

    A level of `None` means no call on that date.
    """

    level: float | Sequence[float | None] | None = term("levels")
    amount: float | Sequence[float] = term("amounts", 1.0)


@dataclass(frozen=True, kw_only=True, repr=False)
class IssuerCall(Scheduled):
    """Ends the note for `amount`, after that date's coupons, if that costs the issuer less than going on."""

    amount: float | Sequence[float] = term("amounts", 1.0)


@dataclass(frozen=True, kw_only=True, repr=False)
class KnockIn(Block):
    """A breach is a measure below `level`, or with `touch` at it too.

    `monitoring` is "maturity" (the final measure), "daily" or "continuous". The last two watch from `start`
    to `end`, both included: by default from the note's start to its redemption date.
    """

    level: float = term("number")
    monitoring: str = term("text", "maturity")
    touch: bool = term("flag", False)
    start: Time | None = term("time", None)
    end: Time | None = term("time", None)

    def _check(self) -> None:
        if self.monitoring not in MONITORING:
            self._refuse("monitoring", f"must be one of {', '.join(MONITORING)}, got {self.monitoring!r}")
        for name in ("start", "end"):
            if self.monitoring == "maturity" and getattr(self, name) is not None:
                self._refuse(name, "is given, but with monitoring='maturity' there is no period to watch")
        if (
            self.start is not None
            and self.end is not None
            and not is_before(self.start, self.end, or_on=True)
        ):
            self._refuse("end", f"is {self.end}, before the start, {self.start}")


@dataclass(frozen=True, kw_only=True, repr=False)
class Redemption(Block):
    """What a note that was never called repays, by its measure on `date` or averaged over `averaging`.

    `profile` is a line through `(measure, amount)` points, continued past the ends; one point is a
    constant. A measure given twice is a jump, and takes the later amount. `knocked_in` replaces the
    profile after a breach.
    """

    date: Time = term("time")
    profile: Profile = term("points", check=_points)
    knocked_in: Profile | None = term("points", None, check=_points)
    averaging: Sequence[Time] | None = term("times", None)
    payment_date: Time | None = term("time", None)

    def _check(self) -> None:
        if self.averaging and (fault := falling(self.averaging)):
            self._refuse("averaging", fault)
        if self.averaging and not is_before(self.averaging[-1], self.date, or_on=True):
            self._refuse("averaging", f"has {self.averaging[-1]}, after the date, {self.date}")
        if self.payment_date is not None and not is_before(self.date, self.payment_date, or_on=True):
            self._refuse("payment_date", f"is {self.payment_date}, before the date, {self.date}")


def paid_on(block: Scheduled | Redemption) -> Sequence[Time]:
    """The payment date for each of its dates."""
    if isinstance(block, Redemption):
        return (block.date if block.payment_date is None else block.payment_date,)
    return block.payment_dates or block.dates
