"""Two short ways to write a note on the worst level: the reverse convertible and the autocallable."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields

from market_data import Market
from market_data.types import Floats, Time
from products import terms
from products.barrier import Watched
from products.checks import check_level, check_one_each, paid_out_of_turn
from products.events import Event, events
from products.fields import TermError, is_ours, state, term, unchecked
from products.notes.blocks import Autocall, Coupon, KnockIn, Redemption
from products.notes.consistency import could_be_percent
from products.notes.note import Note
from products.notes.sheet import term_sheet
from products.terms import label, refuse

Levels = float | Sequence[float | None] | None
_NOTE_FIELDS = tuple(declared.name for declared in fields(Note))


@dataclass(frozen=True, kw_only=True, repr=False)
class WorstOfNote(Watched):
    """Coupons, then the notional back, less a loss if the barrier was breached.

    `coupon` is a fraction of notional per period. `final_level` is the worst level on the last
    observation, needed only between that date and its payment.
    """

    observations: Sequence[Time] = term("times")
    coupon: float = term("number")
    knock_in: float = term("number")
    strike: float = term("number", 1.0)
    payment_dates: Sequence[Time] | None = term("times", None)
    final_level: float | None = state("number")

    def payoff(self, levels: Floats, lows: Floats | None = None) -> Floats:
        """The amounts per unit of notional, `[path, date]`, for `levels[path, date, asset]`.

        `lows[path, asset]` is the lowest level watched; it defaults to the lowest of `levels`.
        """
        in_turn = tuple(map(float, range(len(self.observations))))
        return as_note(unchecked(self, observations=in_turn, payment_dates=None, start=None)).payoff(
            levels, lows
        )

    def size(self, market: Market) -> float:
        return abs(self.notional)

    def __str__(self) -> str:
        return term_sheet(as_note(self), label(self))

    def _check(self) -> None:
        if self.initial_levels is None:
            refuse(self, "initial_levels", "is missing: a note's barriers are fractions of them")
        super()._check()
        check_level(self, "strike")
        check_level(self, "final_level")
        if self.strike == 0:
            refuse(self, "strike", "must be positive")
        self._check_coupon("coupon", could_be_percent=self.coupon >= 1)
        check_one_each(self, "payment_dates", len(self.observations), "observation")
        if fault := paid_out_of_turn(self.observations, terms.payment_dates(self)):
            refuse(self, "payment_dates", fault)

    def _check_coupon(self, name: str, *, could_be_percent: bool) -> None:
        value = getattr(self, name)
        if value < 0 or could_be_percent:
            refuse(self, name, f"is {value:g}, but is a fraction of notional from 0 to 1: write 0.02 for 2%")


class BarrierReverseConvertible(WorstOfNote):
    """Pays `coupon` for every observation. At the end it repays `min(1, worst level / strike)` if
    knocked in, else the notional."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Autocallable(WorstOfNote):
    """A worst-of autocallable, Phoenix notes included.

    On each observation the coupon (with `memory`, the missed ones too) is paid if the worst level is at
    or above `coupon_barrier`; then the note repays its notional and ends if that level is at or above
    the autocall level. Both take one number or one per date, where `None` means no coupon, or no call,
    on that date. Never called, it repays `min(1, worst level / strike)` if knocked in, else
    `1 + survival_coupon`.

    For a live note, `missed_coupons` counts those that memory still owes, and `unpaid_coupons` those
    earned whose payment date is ahead. It runs until `called_on` says otherwise.
    """

    autocall_levels: Levels = term("levels")
    coupon_barrier: Levels = term("levels")
    memory: bool = term("flag", False)
    survival_coupon: float = term("number", 0.0)
    missed_coupons: int | None = state("count")
    unpaid_coupons: int | None = state("count")
    called_on: Time | None = state("time")

    def _check(self) -> None:
        super()._check()
        for name in ("autocall_levels", "coupon_barrier"):
            check_one_each(self, name, len(self.observations), "observation")
            check_level(self, name)
        if self.coupon_barrier is None and self.coupon:
            refuse(self, "coupon_barrier", "is missing: write 0 for a coupon that is always paid")
        too_much = could_be_percent(self.survival_coupon, self.start, self.observations)
        self._check_coupon("survival_coupon", could_be_percent=too_much)
        if self.missed_coupons and not self.memory:
            refuse(self, "missed_coupons", f"is {self.missed_coupons}, but without memory none is owed")


AnyNote = Note | WorstOfNote


def as_note(product: AnyNote) -> Note:
    """The same terms and state, in blocks."""
    if isinstance(product, Note):
        return product
    dates, paid = product.observations, product.payment_dates
    coupon, call, intact = Coupon(dates=dates, amount=product.coupon, payment_dates=paid), None, 1.0
    if isinstance(product, Autocallable):
        barriers = product.coupon_barrier
        reached = tuple(terms.per_date(barriers, 1).tolist()) if isinstance(barriers, tuple) else barriers
        coupon = unchecked(coupon, barrier=math.inf if reached is None else reached, memory=product.memory)
        call = Autocall(dates=dates, level=product.autocall_levels, payment_dates=paid)
        intact += product.survival_coupon
    redemption = Redemption(
        date=dates[-1],
        profile=[(0, intact)],
        knocked_in=[(0, 0), (product.strike, 1), (product.strike + 1, 1)],
        payment_date=paid[-1] if paid else None,
    )
    # Its own checks have passed, and they allow a little that a note written in blocks may not say.
    return unchecked(
        object.__new__(Note),
        **{name: getattr(product, name) for name in _NOTE_FIELDS if is_ours(product, name)}
        | {"coupons": (coupon,), "call": call, "redemption": redemption}
        | {"knock_in": KnockIn(level=product.knock_in, monitoring=product.monitoring)},
    )


@contextmanager
def in_blocks(product: WorstOfNote) -> Iterator[Note]:
    """The product as a note, whose faults are told under the product's own name."""
    note = as_note(product)
    try:
        yield note
    except TermError as error:
        raise TermError(str(error).replace(label(note), label(product), 1), error.field) from None


@events.register
def _(product: WorstOfNote) -> list[Event]:
    return events(as_note(product))
