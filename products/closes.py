"""A trade's past, read from a table of closes."""

import datetime as dt
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import pandas as pd

from market_data import InputError
from market_data.closes import warn_of_flaws, warn_of_restated
from market_data.errors import warn
from market_data.types import Floats, Time
from products import terms

if TYPE_CHECKING:
    from products.product import Product

DAY = dt.timedelta(days=1)
_LONG_WEEKEND = 5  # days from one close to the next over Easter
_LONGEST_HOLIDAY = 12  # exchanges in Asia shut for up to eleven days
_OPEN_SHARE, _HOLIDAYS_IN_A_ROW = 0.88, 3  # of weekdays: no exchange has more holidays than these allow
_CLOSES_FOR_SCALE = 60  # before the first day that matters: they say what a usual move is


class Closes:
    """The levels of `product`'s assets on the days before `as_of`. The table is read on first use."""

    def __init__(self, product: "Product", history: pd.DataFrame, as_of: dt.date) -> None:
        self._product, self._history, self.as_of = product, history, as_of
        self.since = terms.seasoned_on(product)
        times = (getattr(product, "start", None), *terms.dates(product)[:1])
        self.first_day = min((time for time in times if isinstance(time, dt.date)), default=None)

    def begin_by(self, day: dt.date) -> bool:
        """Whether the table goes back to `day`, or to the Monday after it."""
        index = self._history.index if isinstance(self._history, pd.DataFrame) else []
        days = pd.to_datetime(index, format="ISO8601", errors="coerce").tz_localize(None).dropna()
        return len(days) > 0 and days.min() <= pd.offsets.BDay().rollforward(pd.Timestamp(day))

    @cached_property
    def levels(self) -> pd.DataFrame:
        history, assets = self._history, list(self._product.assets)
        if not isinstance(history, pd.DataFrame) or pd.api.types.is_numeric_dtype(history.index):
            self._fail("must be a DataFrame of closes indexed by date, as read_history gives")
        for asset in assets:
            if list(history.columns).count(asset) != 1:
                self._fail(f"needs exactly one column for {asset!r}")
        try:
            days = pd.DatetimeIndex(pd.to_datetime(history.index, format="ISO8601")).tz_localize(None)
            closes = history[assets].astype(float).set_axis(days.normalize())
        except (TypeError, ValueError) as error:
            self._fail(f"must hold numbers, indexed by date ({error})")
        if closes.index.has_duplicates:
            self._fail(f"repeats the date {closes.index[closes.index.duplicated()][0].date()}")
        closes = closes[closes.index < pd.Timestamp(self.as_of)].sort_index().dropna(how="all")
        return closes.div(terms.units(self._product).tolist())

    def past(self, name: str, times: Iterable[Time]) -> list[dt.date]:
        """Those of a field's dates that lie before `as_of`, and that the trade's state does not hold yet."""
        days = []
        for time in times:
            if not isinstance(time, dt.date):
                if time < 0:
                    terms.refuse(self._product, name, "must be given as dates to be looked up in a history")
            elif (self.since or time) <= time < self.as_of:
                days.append(time)
        return days

    def on(self, day: dt.date) -> Floats:
        """The levels on an observation date. No other day's close stands in for a missing one."""
        row = int(self._days.searchsorted(np.datetime64(day)))
        found = row < len(self._days) and self._days[row] == np.datetime64(day)
        levels = self.levels.to_numpy()[row] if found else np.full(len(self._product.assets), np.nan)
        for asset, level in zip(self._product.assets, levels, strict=True):
            if not 0 < level < np.inf:
                self._fail(f"has no valid close for {asset!r} on the observation date {day}")
        return levels

    def watched(self, first: dt.date, last: Time) -> pd.DataFrame:
        """The levels from `first` to `last` that the trade's state does not hold yet."""
        first, last = self._span(first, last)
        watched = self.levels.loc[pd.Timestamp(first) : pd.Timestamp(last)]
        for row, column in np.argwhere(watched.to_numpy() <= 0)[:1]:
            asset, day = watched.columns[column], watched.index[row].date()
            self._fail(f"has a close of zero or less for {asset!r} on {day}")
        return watched

    def check_gaps(self, first: dt.date, last: Time) -> None:
        """Refuse, or warn of, days without closes on which a barrier is watched."""
        first, last = self._span(first, last)
        if first > last:
            return
        ends = np.array([first - DAY, last + DAY], dtype="datetime64[D]")
        inside = (self._days > ends[0]) & (self._days < ends[1])
        weekdays = np.busday_count(first, last + DAY)
        for asset, known in zip(self._product.assets, self.levels.notna().to_numpy().T, strict=True):
            days = np.concatenate([ends[:1], self._days[inside & known], ends[1:]])
            gaps = np.diff(days).astype(int)
            widest = int(gaps.argmax())
            problem = (
                f"has no close for {asset!r} between {days[widest]} and {days[widest + 1]}, "
                "so a breach of the barrier there would be missed"
            )
            if gaps[widest] > _LONGEST_HOLIDAY:
                self._fail(problem)
            if gaps[widest] > _LONG_WEEKEND or (self.since and len(days) == 2 and np.busday_count(*days) > 1):
                warn(f"{terms.label(self._product)}: the history {problem}")
            elif (count := len(days) - 2) < _OPEN_SHARE * weekdays - _HOLIDAYS_IN_A_ROW:
                warn(
                    f"{terms.label(self._product)}: the history has closes for {asset!r} on {count} of the "
                    f"{weekdays} weekdays from {first} to {last}, and a barrier is watched on every one"
                )

    def warn_of_flaws(self, last: Time) -> None:
        """Name frozen, split or restated closes in the trade's life up to `last`."""
        if self.first_day is None:
            return
        first, last = self._span(self.first_day, last)
        begin, end = self._days.searchsorted(np.array([first, last + DAY], dtype="datetime64[D]"))
        if begin >= end:
            return
        closes = self.levels.iloc[max(begin - _CLOSES_FOR_SCALE, 0) : end] * terms.units(self._product)
        closes = closes.where((closes > 0) & (closes < np.inf))
        warn_of_flaws(closes, since=first - DAY if self.since else first)
        start, initial = getattr(self._product, "start", None), self._product.initial_levels
        # A seasoned note's initial levels may be an average or a low, which no one close is near.
        may_be_derived = self.since and hasattr(self._product, "initial_dates")
        # A few closes long after the start cannot say how far the asset may have come.
        is_too_short = self.since and len(closes) < _CLOSES_FOR_SCALE // 3
        if initial and isinstance(start, dt.date) and not (may_be_derived or is_too_short):
            warn_of_restated(closes, dict(zip(self._product.assets, initial, strict=True)), start)

    @cached_property
    def _days(self) -> np.ndarray:
        return self.levels.index.to_numpy().astype("datetime64[D]")

    def _span(self, first: dt.date, last: Time) -> tuple[dt.date, dt.date]:
        yesterday = self.as_of - DAY
        return max(first, self.since or first), min(last, yesterday) if isinstance(
            last, dt.date
        ) else yesterday

    def _fail(self, problem: str) -> NoReturn:
        raise InputError(f"{terms.label(self._product)}: the history {problem}")
