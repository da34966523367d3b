"""What every product shares: assets, levels, dates and the checks on them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import singledispatch
from itertools import takewhile
from typing import ClassVar, Self, TypeVar

import pandas as pd

from market_data import Market
from market_data.checks import calendar_date
from market_data.types import Floats
from products import terms
from products.checks import check_one_each, falling
from products.closes import Closes
from products.fields import store_checked, term, unchecked
from products.terms import is_before, label, refuse

P = TypeVar("P", bound="Product")
# A subclass written before these fields existed may use their names for something else.
LATER_FIELDS = ("currency", "funding_spread", "tags", "seasoned_on")
_WIDEST_SPREAD = 0.25


class _YieldsNames:
    """A subclass's constant, method or property keeps its name, though one of `LATER_FIELDS` has it too."""

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        for name in _hidden_fields(cls):
            cls.__annotations__.setdefault(name, ClassVar)

    def __new__(cls, *_: object, **__: object) -> Self:
        if _hidden_fields(cls):  # it is no dataclass itself, and the `__init__` that it inherits sets them
            dataclass(frozen=True, kw_only=True, repr=False)(cls)
        return super().__new__(cls)


def _hidden_fields(kind: type) -> list[str]:
    """Those that the class, or a base ahead of its first dataclass, defines."""
    plain = takewhile(lambda base: "__dataclass_fields__" not in vars(base), kind.__mro__)
    return [name for base in plain for name in LATER_FIELDS if name in vars(base)]


@dataclass(frozen=True, kw_only=True, repr=False)
class Product(_YieldsNames):
    """The terms of a trade, and its payoff. It knows nothing of how it is priced.

    To add a product, subclass this as a frozen, keyword-only dataclass with a `maturity` or an
    `observations` field and a `payoff` method. Set `jumps = True` if that payoff is discontinuous.

    An asset's *level* is its spot over its initial level, or the spot itself without
    `initial_levels`. Strikes and barriers are levels. A negative `notional` is a short position.

    It pays in `currency`, by default the market's. `funding_spread` is added to the rate that discounts
    its payments. `tags`, such as `{"desk": "EQ1"}`, change no price. `seasoned` sets `seasoned_on`.
    """

    assets: Sequence[str] = term("names")
    initial_levels: Sequence[float] | None = term("numbers", None)
    notional: float = term("number", 1.0)
    currency: str | None = term("currency", None)
    funding_spread: float = term("number", 0.0)
    tags: Mapping[str, str] | None = term("tags", None)
    seasoned_on: dt.date | None = term("date", None, compare=False)

    jumps: ClassVar[bool] = False
    _as_given: ClassVar[Self | None] = None  # on a result of `seasoned`: the trade that it began with

    def payoff(self, levels: Floats) -> Floats:
        """Per unit of notional, for `levels[path, date, asset]`: `[path]`, paid on the last date,
        or `[path, date]`, paid for each date."""
        raise NotImplementedError(f"{type(self).__name__} must define payoff(levels)")

    def size(self, market: Market) -> float:
        """The amount of currency that a relative tolerance is a fraction of."""
        return abs(self.notional) * (abs(getattr(self, "strike", 0.0)) or 1.0)

    def seasoned(self, history: pd.DataFrame, as_of: dt.date | str) -> Self:
        """This trade, with all that the closes in `history` before `as_of` decide filled in.

        A trade that is already seasoned needs only the closes from its `seasoned_on`.
        """
        day = calendar_date(as_of, f"{label(self)}: as_of")
        trade, given = self, self._as_given or self
        since = terms.seasoned_on(self)
        if since is not None and (day < since or _reaches_back(Closes(given, history, since))):
            if self._as_given:
                return self._as_given.seasoned(history, day)
            trade = _unseasoned(self, since, day)
        state = state_from(trade, Closes(trade, history, day))
        if terms.is_ours(self, "seasoned_on"):
            state["seasoned_on"] = day
        return unchecked(with_terms(trade, **state), _as_given=given)

    def __post_init__(self) -> None:
        store_checked(self, lambda: label(self))
        self._check()

    def __repr__(self) -> str:
        given = (f for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in given)})"

    def _check(self) -> None:
        """Refuse terms that contradict each other. Subclasses extend it."""
        observed, paid = terms.dates(self), terms.payment_dates(self)
        if abs(spread := terms.funding_spread(self)) > _WIDEST_SPREAD:
            refuse(self, "funding_spread", f"is {spread:g}, but is a rate: write 0.005 for 50 basis points")
        check_one_each(self, "initial_levels", len(self.assets), "asset")
        if self.initial_levels is not None and min(self.initial_levels) <= 0:
            refuse(self, "initial_levels", f"must be positive, got {min(self.initial_levels):g}")
        if fault := falling(observed):
            refuse(self, "observations", fault)
        if observed and not is_before(observed[-1], paid[-1], or_on=True):
            name = "payment_dates" if getattr(self, "payment_dates", None) else "maturity"
            refuse(self, name, f"has {paid[-1]}, before its observation, {observed[-1]}")


def with_terms(product: P, **changes: object) -> P:
    """`dataclasses.replace` without a user's own `__post_init__`, which may convert a field again."""
    changed = unchecked(product, **changes)
    vars(changed).pop("_as_given", None)
    Product.__post_init__(changed)
    return changed


@singledispatch
def state_from(product: Product, closes: Closes) -> dict[str, object]:
    """The fields that `seasoned` fills in. With `closes.since`, the trade's state holds all before that."""
    return {}


def _reaches_back(closes: Closes) -> bool:
    """Whether the trade had a past by then, and the history holds all of it."""
    first = closes.first_day
    return first is not None and first < closes.as_of and closes.begin_by(first)


def _unseasoned(trade: P, since: dt.date, day: dt.date) -> P:
    """The trade less the state that its history will give again. What closes cannot show is kept."""
    past = sum(isinstance(time, dt.date) and time < since for time in terms.dates(trade))
    missed = getattr(trade, "missed_coupons", None) or 0
    counts = [len(getattr(trade, "fixings", ())), *(missed if isinstance(missed, tuple) else [missed])]
    if max(counts) > past:  # it has a past before the dates that it lists
        if day < since:
            refuse(trade, "seasoned_on", f"is {since}, and its state then cannot be taken back to {day}")
        return trade
    cleared = {f.name: f.default for f in fields(trade) if f.metadata.get("state")}
    for name in ("knocked_in", "knocked_out"):
        if getattr(trade, name, None) and since <= day:
            cleared.pop(name, None)
    if isinstance(called := getattr(trade, "called_on", None), dt.date) and called < day:
        cleared.pop("called_on", None)
    return with_terms(trade, seasoned_on=None, **cleared)
