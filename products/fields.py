"""The kinds of field that a product has, and how each is checked and stored."""

import copy
import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import MISSING, Field, field, fields
from typing import TYPE_CHECKING, Any, TypeGuard, TypeVar

import numpy as np
import pandas as pd

from market_data import InputError
from market_data.checks import calendar_date, finite_number, whole_number
from market_data.types import Time

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

T = TypeVar("T")
D = TypeVar("D", bound="DataclassInstance")

_KIND_BY_NAME = {"maturity": "time", "observations": "times", "payment_dates": "times"}
_BY_ASSET = ("initial_levels", "initial_fixings", "weights", "measure")
MAX_DATES = 2_600  # ten years of daily fixings
MAX_YEARS = 100


class TermError(InputError):
    """A trade's terms are wrong. `field` names the term at fault."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class Tags(Mapping[str, str]):
    """A mapping that cannot change, so that a product can be hashed."""

    def __init__(self, entries: Mapping[str, str]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, name: str) -> str:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def term(
    kind: str,
    default: object = MISSING,
    *,
    compare: bool = True,
    check: Callable[[object], object] | None = None,
) -> Any:
    """A dataclass field whose value is checked as `kind`, or by `check` for a kind of its own."""
    return field(default=default, compare=compare, metadata={"kind": kind, "check": check})


def state(kind: str, default: object = None) -> Any:
    """A field that says what a trade's past decided, and that `seasoned` fills in."""
    return field(default=default, metadata={"kind": kind, "state": True})


def is_ours(terms: object, name: str) -> bool:
    """Whether this field is declared by `term`. A user's subclass may give the name another meaning."""
    declared = getattr(terms, "__dataclass_fields__", {}).get(name)
    return declared is not None and "kind" in declared.metadata


def kind_of(declared: Field[object]) -> str | None:
    """A field's kind. In a user's own class, the fields that hold its dates are known by name."""
    return declared.metadata.get("kind") or _KIND_BY_NAME.get(declared.name)


def store_checked(terms: "DataclassInstance", label: Callable[[], str]) -> None:
    """Check each field by its kind, and keep it in its immutable form."""
    for declared in fields(terms):
        kind, value = kind_of(declared), getattr(terms, declared.name)
        if kind is None or (value is None and declared.default is None):
            continue
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        try:
            if declared.name in _BY_ASSET:
                value = _by_asset(declared.name, value, getattr(terms, "assets", ()))
            object.__setattr__(terms, declared.name, (declared.metadata.get("check") or _CHECKS[kind])(value))
        except ValueError as error:
            raise TermError(f"{label()}: {declared.name} {str(error).strip()}", declared.name) from None


def unchecked(terms: D, **changes: object) -> D:
    """A copy with these values, which must already be in their stored form."""
    changed = copy.copy(terms)
    for name, value in changes.items():
        object.__setattr__(changed, name, value)
    return changed


def retimed(terms: D, convert: Callable[[str, Time], Time]) -> D:
    """A copy with each time passed through `convert(field name, time)`, those in a note's blocks too."""
    changes: dict[str, object] = {}
    for declared in fields(terms):
        name, kind, value = declared.name, kind_of(declared), getattr(terms, declared.name)
        if value is None:
            continue
        if kind == "time":
            changes[name] = convert(name, value)
        elif kind == "times":
            changes[name] = tuple(convert(name, time) for time in value)
        elif kind == "block":
            changes[name] = retimed(value, convert)
        elif kind == "blocks":
            changes[name] = tuple(retimed(block, convert) for block in value)
    return unchecked(terms, **changes)


def mixes_times(terms: "DataclassInstance") -> bool:
    """Whether some times are dates and others years."""
    kinds = set()

    def noted(_: str, time: Time) -> Time:
        kinds.add(type(time))
        return time

    retimed(terms, noted)
    return len(kinds) > 1


def listed(value: object, check: Callable[[object], T]) -> tuple[T, ...]:
    if not is_list(value):
        raise ValueError(f"must be a list, got {value!r}")
    return tuple(check(item) for item in value)


def is_list(value: object) -> TypeGuard[Iterable[object]]:
    # A mapping or a set would be read in an order that the user did not choose.
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def number(value: object) -> float:
    return finite_number(value, "")


def _by_asset(name: str, value: object, assets: Sequence[str]) -> object:
    """Put a mapping or a labelled Series in the order of `assets`."""
    by_position = isinstance(value, pd.Series) and pd.api.types.is_integer_dtype(value.index)
    if by_position or not isinstance(value, Mapping | pd.Series):
        return value
    missing = [asset for asset in assets if asset not in value]
    if missing:
        raise ValueError(f"has no entry for {missing[0]!r}")
    if name in ("weights", "measure") and (extra := [asset for asset in dict(value) if asset not in assets]):
        raise ValueError(f"names {extra[0]!r}, which is not one of the assets")
    return [value[asset] for asset in assets]


def _one_or_each(check: Callable[[object], T]) -> Callable[[object], T | tuple[T, ...]]:
    return lambda value: listed(value, check) if is_list(value) else check(value)


def _count(value: object) -> int:
    return whole_number(value, "", 0)


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be text, got {value!r}")
    return str(value)


def _names(value: object) -> tuple[str, ...]:
    names = listed(value, _text)
    if not names:
        raise ValueError("must name at least one asset")
    if len(set(names)) < len(names):
        raise ValueError(f"repeats {next(name for name in names if names.count(name) > 1)!r}")
    return names


def _time(value: object) -> Time:
    if isinstance(value, str | dt.date | np.datetime64):
        return calendar_date(value, "")
    years = number(value)
    if abs(years) > MAX_YEARS:
        raise ValueError(f"must be a date, or a time in years of at most {MAX_YEARS}, got {value!r}")
    return years


def _times(value: object) -> tuple[Time, ...]:
    times = listed(value, _time)
    if not 1 <= len(times) <= MAX_DATES:
        raise ValueError(f"must hold 1 to {MAX_DATES:,} dates, got {len(times):,}")
    if len({type(time) for time in times}) > 1:
        raise ValueError("mixes dates with times in years")
    return times


def _flag(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"must be True or False, got {value!r}")
    return bool(value)


def _function(value: object) -> object:
    if not callable(value):
        raise ValueError(f"must be a function, got {value!r}")
    return value


def _currency(value: object) -> str:
    code = _text(value).strip()
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError(f"must be a code of three letters, such as 'EUR', got {value!r}")
    if code in ("GBp", "ZAc"):
        raise ValueError(f"is {code!r}, a hundredth of a currency: give the notional in whole units")
    return code.upper()


def _tags(value: object) -> Tags | None:
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a mapping such as {{'desk': 'EQ1'}}, got {value!r}")
    for name, tag in value.items():
        if not isinstance(tag, str | int | np.integer):
            raise ValueError(f"must hold text or whole numbers, but {name!r} is {tag!r}")
    return Tags({_text(name): str(tag) for name, tag in value.items()}) or None


_CHECKS: dict[str, Callable[[object], object]] = {
    "names": _names,
    "number": number,
    "numbers": lambda value: listed(value, number),
    "levels": _one_or_each(lambda value: None if value is None else number(value)),
    "amounts": _one_or_each(number),
    "counts": _one_or_each(_count),
    "time": _time,
    "times": _times,
    "flag": _flag,
    "count": _count,
    "text": _text,
    "function": _function,
    "currency": _currency,
    "tags": _tags,
    "date": lambda value: calendar_date(value, ""),
}
