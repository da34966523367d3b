"""A currency other than the market's own."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from market_data.checks import asset_names, finite_number
from market_data.errors import InputError
from market_data.quotes import FrozenMap, checked_rate, checked_spot, one_vol
from market_data.types import Curve


@dataclass(frozen=True, init=False)
class Currency:
    """A foreign currency, as the market's own sees it. Immutable.

    Args:
        fx: The market's currency for one unit of this one: 0.9 for USD in a EUR market.
        rate: Its continuously compounded rate: a number, or `{years: zero rate}`.
        vol: The vol of `fx`, as a decimal.
        correlations: Of each asset with `fx`. One that a quanto needs is never defaulted.

    >>> Currency(fx=0.9, rate=0.04, vol=0.08, correlations={"A": -0.2}).fx
    0.9
    """

    fx: float
    rate: Curve
    vol: float
    correlations: Mapping[str, float]

    def __init__(
        self, *, fx: float, rate: Curve, vol: float, correlations: Mapping[str, float] | None = None
    ) -> None:
        object.__setattr__(self, "fx", checked_spot(fx, "a currency's fx"))
        object.__setattr__(self, "rate", checked_rate(rate, "a currency's rate"))
        object.__setattr__(self, "vol", one_vol(vol, "a currency's FX vol"))
        object.__setattr__(self, "correlations", _correlations({} if correlations is None else correlations))


def currency_code(value: object, what: str) -> str:
    if not isinstance(value, str) or not value or value != value.strip():
        raise InputError(f"{what} must be a currency's code such as 'USD', not {value!r}")
    return str(value)


def _correlations(given: object) -> FrozenMap[str, float]:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"a currency's correlations must map asset names to numbers, not {given!r}")
    values = {}
    for asset in asset_names(given.keys(), "a currency's correlations"):
        what = f"the correlation of {asset!r} with the exchange rate"
        values[asset] = finite_number(given[asset], what)
        if abs(values[asset]) > 1:
            raise InputError(f"{what} must lie between -1 and 1, not {values[asset]:g}")
    return FrozenMap(values)
