"""A trade's past levels, read from a table of closes."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from market_data import InputError
from market_data.errors import warn
from products.product import Product, at_or_above

_LONG_WEEKEND = 5  # days from one close to the next over Easter
_LONGEST_HOLIDAY = 12  # exchanges in Asia shut for up to eleven days


class Closes:
    """The levels of `product`'s assets on the days before `as_of`."""

    def __init__(self, product: Product, history: pd.DataFrame, as_of: dt.date) -> None:
        self._product, self._as_of = product, as_of
        if not isinstance(history, pd.DataFrame) or pd.api.types.is_numeric_dtype(history.index):
            self._fail("must be a DataFrame of closes indexed by date, as read_history gives")
        for asset in product.assets:
            if list(history.columns).count(asset) != 1:
                self._fail(f"needs exactly one column for {asset!r}")
        try:
            days = pd.DatetimeIndex(pd.to_datetime(history.index, format="ISO8601")).tz_localize(None)
            closes = history[list(product.assets)].astype(float).set_axis(days.normalize())
        except (TypeError, ValueError) as error:
            self._fail(f"must hold numbers, indexed by date ({error})")
        if closes.index.has_duplicates:
            self._fail(f"repeats the date {closes.index[closes.index.duplicated()][0].date()}")
        self._levels = closes[closes.index < pd.Timestamp(as_of)].sort_index() / product._units

    def past(self, name: str, times: Sequence[Any]) -> list[dt.date]:
        """Those of a field's dates that lie before `as_of`."""
        if any(not isinstance(time, dt.date) and time < 0 for time in times):
            self._product._refuse(name, "must be given as dates to be looked up in a history")
        return [time for time in times if isinstance(time, dt.date) and time < self._as_of]

    def on(self, day: dt.date) -> np.ndarray:
        """The levels on an observation date. No other day's close stands in for a missing one."""
        levels = self._levels.reindex([pd.Timestamp(day)]).iloc[0]
        for asset, level in levels.items():
            if not 0 < level < np.inf:
                self._fail(f"has no valid close for {asset!r} on the observation date {day}")
        return levels.to_numpy()

    def any_below(self, barrier: float) -> bool:
        return not at_or_above(self._levels.fillna(np.inf), barrier).all()

    def breached(self, barrier: float, first: dt.date, last: Any) -> bool:
        """Whether any close from `first` to `last` was below `barrier`."""
        yesterday = self._as_of - dt.timedelta(days=1)
        end = pd.Timestamp(min(last, yesterday) if isinstance(last, dt.date) else yesterday)
        watched = self._levels.loc[pd.Timestamp(first) : end]
        for asset, levels in watched.items():
            if (levels <= 0).any():
                self._fail(f"has a close of zero or less for {asset!r} on {levels.idxmin().date()}")
        if not at_or_above(watched.fillna(np.inf), barrier).all():
            return True
        day = pd.Timedelta(days=1)
        for asset, levels in watched.items():
            self._check_gaps(str(asset), [pd.Timestamp(first) - day, *levels.dropna().index, end + day])
        return False

    def _check_gaps(self, asset: str, days: list[pd.Timestamp]) -> None:
        gaps = pd.DatetimeIndex(days).diff().days[1:]
        widest = int(np.argmax(gaps))
        problem = (
            f"has no close for {asset!r} between {days[widest].date()} and {days[widest + 1].date()}, "
            "so a breach of the barrier there would be missed"
        )
        if gaps[widest] > _LONGEST_HOLIDAY:
            self._fail(problem)
        if gaps[widest] > _LONG_WEEKEND:
            warn(f"{self._product._label}: the history {problem}")

    def _fail(self, problem: str) -> None:
        raise InputError(f"{self._product._label}: the history {problem}")
