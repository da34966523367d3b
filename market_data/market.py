"""The market that trades are priced in."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from market_data.checks import asset_names, calendar_date
from market_data.correlation import checked_correlation
from market_data.errors import InputError, listing, suggestion
from market_data.limits import MAX_ASSETS, check_limit
from market_data.quotes import FrozenMap, checked_rate, checked_spot, checked_vol
from market_data.types import Curve

_FIELDS = ("spots", "vols", "correlation", "rate", "dividend_yields", "as_of")


class Market:
    """Spots, vols, correlation, rate and dividend yields in one currency. Immutable.

    Args:
        spots: Price by asset name. Its order is the order of `assets`.
        vols: Implied vol by asset, as a decimal: a number, or `{years: vol}`.
        correlation: One number for every pair, a matrix in the order of `spots`, or a labelled
            DataFrame, which may hold other assets too. Needed for two or more assets.
        rate: Continuously compounded: a number, or `{years: zero rate}`.
        dividend_yields: Continuously compounded, by asset, each like `rate`. An asset left out pays none.
        as_of: The date that dated trades count their time from.

    Curves are linear in rate x time and in total variance, and keep their first and last quote
    outside their tenors.

    Raises:
        InputError: Naming the field and the asset at fault.

    >>> Market({"A": 100, "B": 80}, {"A": 0.2, "B": {1: 0.3, 2: 0.28}}, correlation=0.5).assets
    ('A', 'B')
    """

    __slots__ = ("_as_of", "_correlation", "_dividend_yields", "_rate", "_spots", "_vols")

    def __init__(
        self,
        spots: Mapping[str, float],
        vols: Mapping[str, Curve],
        correlation: Any = None,
        rate: Curve = 0.0,
        dividend_yields: Mapping[str, Curve] | None = None,
        as_of: dt.date | str | None = None,
    ) -> None:
        assets = _names(spots, "spots")
        if not assets:
            raise InputError("spots is empty: a market needs at least one asset")
        check_limit(len(assets), MAX_ASSETS, "assets", "market")
        self._spots = _by_asset(spots, assets, "spots", "spot", checked_spot)
        self._vols = _by_asset(vols, assets, "vols", "vol", checked_vol)
        self._correlation = checked_correlation(correlation, assets)
        self._rate = checked_rate(rate, "rate")
        yields = {} if dividend_yields is None else dividend_yields
        self._dividend_yields = _by_asset(
            yields, assets, "dividend_yields", "dividend yield", checked_rate, default=0.0
        )
        self._as_of = None if as_of is None else calendar_date(as_of, "as_of")

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self._spots)

    @property
    def spots(self) -> Mapping[str, float]:
        return self._spots

    @property
    def vols(self) -> Mapping[str, Curve]:
        return self._vols

    @property
    def correlation(self) -> pd.DataFrame:
        """A labelled copy of the matrix."""
        labels = pd.Index(self.assets)
        return pd.DataFrame(self._correlation, index=labels, columns=labels, copy=True)

    @property
    def rate(self) -> Curve:
        return self._rate

    @property
    def dividend_yields(self) -> Mapping[str, Curve]:
        return self._dividend_yields

    @property
    def as_of(self) -> dt.date | None:
        return self._as_of

    def select(self, assets: Iterable[str]) -> "Market":
        """The market of these assets alone, in this order."""
        names = asset_names([assets] if isinstance(assets, str) else assets, "assets")
        position = {asset: i for i, asset in enumerate(self._spots)}
        for name in names:
            if name not in position:
                raise InputError(f"the market has no asset {name!r}. {suggestion(name, position)}")
        rows = [position[name] for name in names]
        return Market(
            {name: self._spots[name] for name in names},
            {name: self._vols[name] for name in names},
            self._correlation[np.ix_(rows, rows)],
            self._rate,
            {name: self._dividend_yields[name] for name in names},
            self._as_of,
        )

    def replace(self, **fields: Any) -> "Market":
        """A new market with these whole fields changed, such as `market.replace(rate=0.04)`."""
        for name in fields:
            if name not in _FIELDS:
                raise InputError(f"a market has no field {name!r}. {suggestion(name, _FIELDS)}")
        return Market(**{name: getattr(self, name) for name in _FIELDS} | fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market):
            return NotImplemented
        return self._key() == other._key() and np.array_equal(self._correlation, other._correlation)

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._table().to_string(max_rows=30, max_cols=12)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._heading()}</p>{self._table().to_html(max_rows=30, max_cols=12)}"

    def _key(self) -> tuple[Any, ...]:
        return self.assets, self._spots, self._vols, self._rate, self._dividend_yields, self._as_of

    def _heading(self) -> str:
        date = f" as of {self._as_of}" if self._as_of else ""
        return f"Market{date}, rate {_percent(self._rate)}"

    def _table(self) -> pd.DataFrame:
        quotes = {
            "spot": list(self._spots.values()),
            "vol": [_percent(vol) for vol in self._vols.values()],
            "yield": [_percent(rate) for rate in self._dividend_yields.values()],
        }
        return pd.concat([pd.DataFrame(quotes, index=list(self.assets)), self.correlation.round(3)], axis=1)


def _percent(quote: Curve) -> str:
    if isinstance(quote, Mapping):
        return " ".join(f"{tenor:g}y:{_percent(value)}" for tenor, value in quote.items())
    return f"{100 * quote:.4g}%"


def _names(values: Any, field: str) -> tuple[str, ...]:
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"{field} must map asset names to values, as in {{'A': ...}}, not {values!r}")
    return asset_names(values.keys(), field)


def _by_asset(
    values: Any,
    assets: tuple[str, ...],
    field: str,
    noun: str,
    check: Callable[[Any, str], Any],
    default: float | None = None,
) -> FrozenMap[str, Any]:
    known = set(assets)
    for name in _names(values, field):
        if name not in known:
            raise InputError(f"{field} names {name!r}, which has no spot. {suggestion(name, assets)}")
    missing = [asset for asset in assets if asset not in values]
    if missing and default is None:
        raise InputError(f"{field} has no {noun} for {listing(map(repr, missing))}")
    return FrozenMap({name: check(values.get(name, default), f"the {noun} of {name!r}") for name in assets})
