"""Checks of single values and names."""

import datetime as dt
import math
import numbers
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd

from market_data.errors import InputError, listing

VOL_PREFIX = "vol:"


def finite_number(value: object, what: str) -> float:
    # NumPy counts a time span as an integer, which would read 3 months as 3 years.
    if isinstance(value, bool | np.bool_ | np.timedelta64) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{what} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {number}")
    return number


def whole_number(value: object, what: str, least: int) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool | np.timedelta64):
        number: float = int(value)
    else:
        number = finite_number(value, what)
    if number != int(number) or number < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(number)


def calendar_date(value: object, what: str) -> dt.date:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, dt.date) and value is not pd.NaT:
        return dt.date(value.year, value.month, value.day)
    if isinstance(value, str):
        with suppress(ValueError):
            return dt.date.fromisoformat(value)
    raise InputError(f"{what} must be a date such as 2025-01-31, not {value!r}")


def refuse_repeats(names: Iterable[object], what: str) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{what}: {listing(map(repr, repeated))} is repeated")


def asset_names(names: Iterable[object], what: str) -> tuple[str, ...]:
    names = tuple(names)
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{what}: an asset's name must be text, not {name!r}")
        if name == "*" or name.startswith(VOL_PREFIX):
            raise InputError(f"{what}: {name!r} cannot name an asset; scenarios use '*' and 'vol:NAME'")
    refuse_repeats(names, what)
    return tuple(map(str, names))
