"""What every product shares: assets, levels, dates and the checks on them."""

import copy
import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd

from market_data import Market
from market_data.checks import calendar_date
from market_data.types import Time
from products import terms
from products.fields import TermError, checked, kind_of, term
from products.terms import DAYS_A_YEAR, is_before
from products.terms import ON_BARRIER as ON_BARRIER
from products.terms import at_or_above as at_or_above

P = TypeVar("P", bound="Product")
# A subclass written before these fields existed may use their names for something else.
LATER_FIELDS = ("currency", "funding_spread", "tags", "seasoned_on")
_WIDEST_SPREAD = 0.25
_PERCENT_LIKE = (20.0, 500.0)
_HIGHEST_USUAL_LEVEL = 10.0


class Remaining(NamedTuple):
    """What is left of a trade on a day."""

    product: "Product | None"  # the same trade on its future dates alone, in years; None once all is fixed
    receivables: tuple[tuple[float, float], ...] = ()  # (years, amount per unit of notional), already fixed


@dataclass(frozen=True, kw_only=True, repr=False)
class Product:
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
    _pays_by_date: ClassVar[bool] = True  # whether `payoff` may return `[path, date]`
    # Set by `seasoned` on its result: the trade as it was given, and the day.
    _seasoning: ClassVar[tuple[Any, dt.date] | None] = None

    def payoff(self, levels: np.ndarray) -> np.ndarray:
        """Per unit of notional, for `levels[path, date, asset]`: `[path]`, paid on the last date,
        or `[path, date]`, paid for each date."""
        raise NotImplementedError(f"{type(self).__name__} must define payoff(levels)")

    def size(self, market: Market) -> float:
        """The amount of currency that a relative tolerance is a fraction of."""
        return abs(self.notional) * (abs(getattr(self, "strike", 0.0)) or 1.0)

    def seasoned(self, history: pd.DataFrame, as_of: dt.date | str) -> Self:
        """This trade, with all that the closes in `history` before `as_of` decide filled in."""
        day = calendar_date(as_of, f"{self._label}: as_of")
        given = self._seasoning[0] if self._seasoning else self
        result = given._with(**given._state_from(history, day))
        object.__setattr__(result, "_seasoning", (given, day))
        return result

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        for name in LATER_FIELDS:
            if name in vars(cls):  # a constant, method or property of that name must not become our field
                cls.__annotations__.setdefault(name, ClassVar)

    def __post_init__(self) -> None:
        for declared in fields(self):
            kind, value = kind_of(declared), getattr(self, declared.name)
            if kind is None or (value is None and declared.default is None):
                continue
            try:
                object.__setattr__(self, declared.name, checked(kind, self._by_asset(declared.name, value)))
            except ValueError as error:
                self._refuse(declared.name, str(error).strip())
        self._check()

    def __repr__(self) -> str:
        given = (f for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in given)})"

    def _with(self, **changes: Any) -> Self:
        return with_terms(self, **changes)

    def _by_asset(self, name: str, value: Any) -> Any:
        """Put a mapping or a labelled Series in the order of `assets`."""
        by_position = isinstance(value, pd.Series) and pd.api.types.is_integer_dtype(value.index)
        if name not in ("initial_levels", "weights") or by_position or not hasattr(value, "keys"):
            return value
        missing = [asset for asset in self.assets if asset not in value]
        if missing:
            raise ValueError(f"has no entry for {missing[0]!r}")
        if name == "weights" and (extra := [asset for asset in dict(value) if asset not in self.assets]):
            raise ValueError(f"names {extra[0]!r}, which is not one of the assets")
        return [value[asset] for asset in self.assets]

    def _check(self) -> None:
        """Refuse terms that contradict each other. Subclasses extend it."""
        if abs(spread := terms.funding_spread(self)) > _WIDEST_SPREAD:
            self._refuse("funding_spread", f"is {spread:g}, but is a rate: write 0.005 for 50 basis points")
        self._check_one_each("initial_levels", len(self.assets), "asset")
        if self.initial_levels is not None and min(self.initial_levels) <= 0:
            self._refuse("initial_levels", f"must be positive, got {min(self.initial_levels):g}")
        for earlier, later in pairwise(self._dates):
            if not is_before(earlier, later):
                self._refuse("observations", f"must rise strictly, but {later} follows {earlier}")
        if not is_before(self._dates[-1], self._payment_dates[-1], or_on=True):
            name = "payment_dates" if getattr(self, "payment_dates", None) else "maturity"
            self._refuse(name, f"has {self._payment_dates[-1]}, before its observation, {self._dates[-1]}")

    def _check_one_each(self, name: str, count: int, of: str) -> None:
        values = getattr(self, name)
        if isinstance(values, tuple) and len(values) != count:
            self._refuse(name, f"has {len(values)} entries, but needs one per {of}: {count}")

    def _check_level(self, name: str, scale: float = 1.0) -> None:
        """Refuse a negative level, or one written in percent."""
        values = getattr(self, name)
        for level in values if isinstance(values, tuple) else (values,):
            if level is not None and level < 0:
                self._refuse(name, f"must not be negative, got {level:g}")
            if level is not None:
                self._check_fraction(name, level, scale)

    def _check_fraction(self, name: str, level: float, scale: float) -> None:
        if self.initial_levels is None:
            return
        size = abs(level) / scale
        if _PERCENT_LIKE[0] <= size <= _PERCENT_LIKE[1]:
            self._refuse_percent(name, level)
        if max(_HIGHEST_USUAL_LEVEL, min(self.initial_levels) / 4) < size <= 2 * max(self.initial_levels):
            self._refuse(
                name, f"is {level:g}, like a price, but with initial_levels it is a fraction of them"
            )

    def _refuse_percent(self, name: str, level: float) -> NoReturn:
        self._refuse(
            name,
            f"is {level:g}, but with initial_levels it is a fraction of the initial level: "
            f"write {level / 100:g} for {level:g}%",
        )

    def _refuse(self, name: str, reason: str) -> NoReturn:
        raise TermError(f"{self._label}: {name} {reason}", name)

    @property
    def _label(self) -> str:
        return terms.label(self)

    @property
    def _dates(self) -> tuple[Any, ...]:
        return terms.dates(self)

    @property
    def _payment_dates(self) -> tuple[Any, ...]:
        return terms.payment_dates(self)

    @property
    def _units(self) -> np.ndarray:
        return terms.units(self)

    def _levels_today(self, market: Market) -> np.ndarray:
        return np.array(list(market.select(self.assets).spots.values())) / self._units

    def _remaining(self, as_of: dt.date | None) -> Remaining:
        """Split the trade at `as_of`. An observation on that day is still to come."""
        years: dict[str, Any] = {}
        for declared in fields(self):
            name, value = declared.name, getattr(self, declared.name)
            if value is not None and kind_of(declared) == "time":
                years[name] = self._years(name, value, as_of)
            elif value is not None and kind_of(declared) == "times":
                years[name] = tuple(self._years(name, time, as_of) for time in value)
        in_years = self._with(**years)
        if any(isinstance(time, dt.date) for time in (*in_years._dates, *in_years._payment_dates)):
            self._refuse("observations", "and maturity must be dataclass fields to hold dates")
        if self._seasoning and as_of and self != self._seasoning[0]:
            day = self._seasoning[1]
            if any(isinstance(t, dt.date) and min(day, as_of) <= t < max(day, as_of) for t in self._dates):
                self._refuse("as_of", f"is {as_of}, across an observation from {day}: call seasoned again")
        return in_years._without_past(sum(time < 0 for time in in_years._dates))

    def _years(self, name: str, time: Time, as_of: dt.date | None) -> float:
        if not isinstance(time, dt.date):
            return time
        if as_of is None:
            self._refuse(name, f"is the date {time}, so the market needs an `as_of` date")
        return (time - as_of).days / DAYS_A_YEAR

    def _without_past(self, past: int) -> Remaining:
        """`_remaining`, for a trade in years whose first `past` dates lie before today."""
        if self._payment_dates[-1] < 0:
            return Remaining(None)
        if past:
            self._refuse("observations", "begin before as_of, and this product has no field for their levels")
        return Remaining(self)

    def _state_from(self, history: pd.DataFrame, as_of: dt.date) -> dict[str, Any]:
        """The fields that `seasoned` fills in."""
        return {}


def with_terms(product: P, **changes: object) -> P:
    """`dataclasses.replace` without a user's own `__post_init__`, which may convert a field again."""
    changed = copy.copy(product)
    for name, value in changes.items():
        object.__setattr__(changed, name, value)
    Product.__post_init__(changed)
    return changed
