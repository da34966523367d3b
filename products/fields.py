"""The kinds of field that a product has, and how each is checked and stored."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import MISSING, Field, field
from typing import Any

import numpy as np

from market_data import InputError
from market_data.checks import calendar_date, finite_number, whole_number
from market_data.types import Time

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


def term(kind: str, default: object = MISSING, *, compare: bool = True) -> Any:
    """A dataclass field whose value is checked as `kind`."""
    return field(default=default, compare=compare, metadata={"kind": kind})


def is_ours(terms: object, name: str) -> bool:
    """Whether this field is declared by `term`. A user's subclass may give the name another meaning."""
    declared = getattr(terms, "__dataclass_fields__", {}).get(name)
    return declared is not None and "kind" in declared.metadata


def kind_of(declared: Field[Any]) -> str | None:
    """A field's kind. In a user's own class, the fields that hold its dates are known by name."""
    by_name = {"maturity": "time", "observations": "times", "payment_dates": "times"}
    return declared.metadata.get("kind") or by_name.get(declared.name)


def checked(kind: str, value: Any) -> Any:
    """`value` in its stored, immutable form. Raises ValueError with the reason alone."""
    return _CHECKS[kind](value[()] if isinstance(value, np.ndarray) and not value.ndim else value)


def _number(value: Any) -> float:
    return finite_number(value, "")


def _is_list(value: Any) -> bool:
    # A mapping or a set would be read in an order that the user did not choose.
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def _list(value: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    if not _is_list(value):
        raise ValueError(f"must be a list, got {value!r}")
    return tuple(check(item) for item in value)


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be text, got {value!r}")
    return str(value)


def _names(value: Any) -> tuple[str, ...]:
    names = _list(value, _text)
    if not names:
        raise ValueError("must name at least one asset")
    if len(set(names)) < len(names):
        raise ValueError(f"repeats {next(name for name in names if names.count(name) > 1)!r}")
    return names


def _levels(value: Any) -> float | tuple[float | None, ...] | None:
    def level(item: Any) -> float | None:
        return None if item is None else _number(item)

    return _list(value, level) if _is_list(value) else level(value)


def _time(value: Any) -> Time:
    if isinstance(value, str | dt.date | np.datetime64):
        return calendar_date(value, "")
    years = _number(value)
    if abs(years) > MAX_YEARS:
        raise ValueError(f"must be a date, or a time in years of at most {MAX_YEARS}, got {value!r}")
    return years


def _times(value: Any) -> tuple[Time, ...]:
    times = _list(value, _time)
    if not 1 <= len(times) <= MAX_DATES:
        raise ValueError(f"must hold 1 to {MAX_DATES:,} dates, got {len(times):,}")
    if len({type(time) for time in times}) > 1:
        raise ValueError("mixes dates with times in years")
    return times


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"must be True or False, got {value!r}")
    return bool(value)


def _function(value: Any) -> Any:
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


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "names": _names,
    "number": _number,
    "numbers": lambda value: _list(value, _number),
    "levels": _levels,
    "time": _time,
    "times": _times,
    "flag": _flag,
    "count": lambda value: whole_number(value, "", 0),
    "text": _text,
    "function": _function,
    "currency": _currency,
    "tags": _tags,
    "date": lambda value: calendar_date(value, ""),
}
