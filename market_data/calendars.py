"""Trading days by exchange, from the exchange-calendars library, which is imported on first use."""

import datetime as dt
from functools import cache

import numpy as np
from numpy.typing import NDArray

from market_data.errors import InputError, suggestion, warn

Days = NDArray[np.datetime64]
_USUAL_YEARS = (2000, 2049)  # one build serves nearly every trade


def checked_calendar(code: object, what: str) -> str:
    import exchange_calendars

    known = exchange_calendars.get_calendar_names()
    if not isinstance(code, str) or code not in known:
        raise InputError(
            f"{what} must be an exchange's code such as 'XNYS', not {code!r}. {suggestion(code, known)}"
        )
    return str(code)


def trading_days(calendar: str | None, first: dt.date, last: dt.date) -> Days:
    """The exchange's trading days from `first` to `last`, both included. Weekdays without a calendar.

    Most exchanges' holidays follow rules, which hold for any year. Some are announced year by year: outside
    the years that the library has, every day of the exchange's working week trades, with a warning.
    """
    days = np.arange(np.datetime64(first, "D"), np.datetime64(last, "D") + 1)
    if calendar is None or not len(days):
        return days[np.is_busday(days)]
    years = min(first.year, _USUAL_YEARS[0]), max(last.year, _USUAL_YEARS[1])
    open_days, known_from, known_to = _open_days(calendar, *years)
    if last > known_to or first < known_from:
        edge = f"end on {known_to}. After" if last > known_to else f"start on {known_from}. Before"
        warn(f"the holidays of {calendar} {edge} that, every day of its working week counts as a trading day")
    return open_days[open_days.searchsorted(days[0]) : open_days.searchsorted(days[-1], side="right")]


@cache
def _open_days(calendar: str, first_year: int, last_year: int) -> tuple[Days, dt.date, dt.date]:
    """The trading days of these years, and the span in which holidays are known."""
    import exchange_calendars

    first, last = dt.date(first_year, 1, 1), dt.date(last_year, 12, 31)
    start, end = first, last
    try:
        exchange = exchange_calendars.get_calendar(checked_calendar(calendar, "a calendar"), start, end)
    except ValueError:  # past its bounds, which only an instance tells
        exchange = exchange_calendars.get_calendar(checked_calendar(calendar, "a calendar"))
        start = max(first, exchange.bound_min().date()) if exchange.bound_min() else first
        end = min(last, exchange.bound_max().date()) if exchange.bound_max() else last
        exchange = exchange_calendars.get_calendar(calendar, start, end)
    days = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    known = (days >= np.datetime64(start)) & (days <= np.datetime64(end))
    sessions = exchange.sessions.to_numpy().astype("datetime64[D]")
    open_days = days[np.where(known, np.isin(days, sessions), np.is_busday(days, exchange.weekmask))]
    open_days.flags.writeable = False
    return open_days, start, end
