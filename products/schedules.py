"""Regular observation dates."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from market_data import InputError
from market_data.calendars import trading_days
from market_data.checks import calendar_date
from products.fields import MAX_DATES

_PERIOD = re.compile(r"([1-9]\d{0,3}) ?([dwmy])")
_LONGEST_STUB = dt.timedelta(days=7)
_LONGEST_CLOSURE = dt.timedelta(days=21)


def schedule(
    start: dt.date | str, end: dt.date | str, every: str = "3m", calendar: str | None = None
) -> list[dt.date]:
    """Dates after `start` up to and including `end`, each rolled to the following trading day.

    `every` is a number of days, weeks, months or years, such as "2w" or "6m", counted from `start`.
    `calendar` is an exchange's code such as "XNYS"; without one every weekday trades. An `end` between
    two regular dates makes a short last period, or a long one if it is within a week of the earlier.
    """
    first, last = calendar_date(start, "schedule: start"), calendar_date(end, "schedule: end")
    period = _PERIOD.fullmatch(every.strip().lower()) if isinstance(every, str) else None
    if period is None:
        raise InputError(f"schedule: every must be like '1d', '2w', '3m' or '1y', got {every!r}")
    if last <= first:
        raise InputError(f"schedule: end, {last}, must be after start, {first}")
    count, unit = int(period[1]), period[2]
    due: list[dt.date] = []
    while (day := _after(first, count * (len(due) + 1), unit)) < last:
        due.append(day)
    if due and unit in "my" and last - due[-1] <= _LONGEST_STUB:
        due.pop()
    open_days = trading_days(calendar, first, last + _LONGEST_CLOSURE)
    rolled = np.unique(open_days[open_days.searchsorted(np.array([*due, last], dtype="datetime64[D]"))])
    if len(rolled) > MAX_DATES:
        raise InputError(f"schedule: that makes {len(rolled):,} dates, and the most is {MAX_DATES:,}")
    return rolled.tolist()


def _after(day: dt.date, count: int, unit: str) -> dt.date:
    if unit in "dw":
        return day + dt.timedelta(days=count * (7 if unit == "w" else 1))
    return (pd.Timestamp(day) + pd.DateOffset(months=count * (12 if unit == "y" else 1))).date()
