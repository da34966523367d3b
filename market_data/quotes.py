"""A market's quotes: one number, or a curve of them by tenor."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import TypeVar

import pandas as pd

from market_data.checks import finite_number, refuse_repeats
from market_data.errors import InputError
from market_data.types import Curve

# Past these, a figure is far more likely a percentage without its sign than a real quote.
MAX_VOL = 4.0
MAX_RATE = 1.0
VARIANCE_ROUNDING = 1e-12

Key = TypeVar("Key")
Value = TypeVar("Value")


class FrozenMap(Mapping[Key, Value]):
    """A read-only dict that, unlike a mapping proxy, pickles and hashes."""

    def __init__(self, items: Mapping[Key, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Key) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def checked_spot(value: object, what: str) -> float:
    spot = finite_number(value, what)
    if spot <= 0:
        raise InputError(f"{what} must be above zero, not {spot:g}")
    return spot


def checked_rate(value: object, what: str) -> Curve:
    return _quote(value, what, _one_rate)


def checked_vol(value: object, what: str) -> Curve:
    quote = _quote(value, what, one_vol)
    if isinstance(quote, Mapping):
        for (early, first), (late, second) in pairwise(quote.items()):
            if second**2 * late < first**2 * early - VARIANCE_ROUNDING:
                raise InputError(
                    f"{what}: total variance falls from {first**2 * early:.6g} at {early:g} years "
                    f"to {second**2 * late:.6g} at {late:g} years"
                )
    return quote


def _one_rate(value: object, what: str) -> float:
    rate = finite_number(value, what)
    if abs(rate) >= MAX_RATE:
        raise InputError(_missing_percent(rate, what))
    return rate


def one_vol(value: object, what: str) -> float:
    vol = finite_number(value, what)
    if vol < 0:
        raise InputError(f"{what} cannot be negative, but is {vol:g}")
    if vol > MAX_VOL:
        raise InputError(_missing_percent(vol, what))
    return vol


def _missing_percent(value: float, what: str) -> str:
    return f"{what} is {value:g}, which means {value:.0%}. For {value:g}%, write {value / 100:g}"


def _quote(value: object, what: str, check: Callable[[object, str], float]) -> Curve:
    if not isinstance(value, Mapping | pd.Series):
        return check(value, what)
    points = [(finite_number(tenor, f"a tenor of {what}"), quote) for tenor, quote in value.items()]
    refuse_repeats((tenor for tenor, _ in points), f"the tenors of {what}")
    if not points or min(tenor for tenor, _ in points) <= 0:
        raise InputError(f"{what}: a curve needs one or more tenors, each above zero years")
    return FrozenMap({tenor: check(quote, f"{what} at {tenor:g} years") for tenor, quote in sorted(points)})
