"""Dates that only a whole column reveals: bare figures such as Unix times, and months without a day."""

import calendar
import datetime as dt
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from market_data.files.history import _words as words
from market_data.files.tables import TEXT, CellTable, Column, looks_like_date, looks_like_number, month_number
from market_data.limits import MAX_DATES

_Reading = Callable[[str], dt.date]  # raises ValueError for a cell that it does not fit
_ORDERS = ("%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y", "%Y%m")
_LONGEST_STEP = 95  # days: a quarter


def with_spelt_dates(table: CellTable) -> CellTable:
    """`table`, with each column of such dates written out.

    They count only in a file with no other dates: under a header that says so, or if they run in order.
    """
    tops = list(zip(*table.head, strict=True))
    has_dates = any(
        2 * sum(looks_like_date(cell) and not looks_like_number(cell) for cell in top) > sum(map(bool, top))
        for top in tops
    )
    titled = [any(words.field_word(cell) in words.DATE for cell in top) for top in tops]
    columns = list(table.columns)
    for index, top in enumerate(tops):
        if not has_dates and (titled[index] or not any(titled)):
            columns[index] = _spelt(columns[index], top, titled[index])
    return (
        table
        if all(a is b for a, b in zip(columns, table.columns, strict=True))
        else CellTable(table.source, columns)
    )


def _spelt(column: Column, top: tuple[str, ...], titled: bool) -> Column:
    plain: list[_Reading] = [_figures("%Y%m%d"), lambda cell: _serial(cell, column)]
    sample = [cell for cell in top[len(top) // 2 :] if cell][:5]
    readings = [*plain, _unix, _month, _short_month, *map(_figures, _ORDERS)]
    readings = [reading for reading in readings if any(_try(reading, cell) for cell in sample)]
    cells = column.cells() if readings else []
    distinct = dict.fromkeys(cells)
    if len(distinct) > MAX_DATES:
        return column
    found = []
    for reading in readings:
        dates = {cell: date for cell in distinct if (date := _try(reading, cell))}
        misfits = any(cell.isdecimal() and cell not in dates for cell in distinct)
        days = np.array([dates[cell].toordinal() for cell in cells if cell in dates])
        if not misfits and (_runs_in_order(days) or (titled and reading in (_unix, _month))):
            # Of 240603 as 3 June 2024 and as 24 June 2003, the right one keeps the dates closest together.
            found.append((np.ptp(days), dates))
    if not found:
        return column
    dates = min(found, key=lambda rival: rival[0])[1]
    text = [str(dates[cell]) if cell in dates else cell for cell in cells]
    return replace(column, text=pa.array(text, TEXT), typed=None)


def _runs_in_order(days: np.ndarray) -> bool:
    """Whether these rise or fall by short steps. A long table starts again with each asset."""
    steps = np.diff(days)
    steps = steps[steps != 0]
    if len(steps) < 2:
        return False
    return bool(abs(np.sign(steps).mean()) >= 0.6 and np.median(abs(steps)) <= _LONGEST_STEP)


def _try(reading: _Reading, cell: str) -> dt.date | None:
    try:
        return reading(cell)
    except ValueError:
        return None


def _matched(pattern: str, cell: str) -> re.Match[str]:
    if match := re.fullmatch(pattern, cell):
        return match
    raise ValueError(cell)


def _unix(cell: str) -> dt.date:
    """Seconds since 1970 in UTC, or thousandths, millionths or billionths of them, from 1973 to 2039."""
    seconds = _matched(r"([1-9]\d{8}|1\d{9}|2[01]\d{8})(?:\d{3}){0,3}(?:\.0*)?", cell)[1]
    return dt.datetime(1970, 1, 1) + dt.timedelta(seconds=int(seconds))


def _figures(order: str) -> _Reading:
    width = len(dt.date(2000, 1, 1).strftime(order))

    def read(cell: str) -> dt.date:
        # A spreadsheet drops the leading zero of 030624.
        figures = _matched(rf"\d{{{width - 1},{width}}}", cell)[0].zfill(width)
        date = dt.datetime.strptime(figures, order).date()
        if date.strftime(order) != figures or not 1900 <= date.year < 2100:
            raise ValueError(cell)
        return date if "%d" in order else _month_end(date.year, date.month)

    return read


def _serial(cell: str, column: Column) -> dt.date:
    return column.source.serial_zero + dt.timedelta(int(_matched(r"[2-5]\d{4}", cell)[0]))


def _month(cell: str) -> dt.date:
    """Nov 2021, 2021-11, 11/2021 or 2021M11: a month's close is its last day's."""
    year, month = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>\d\d?|[^\W\d]{3,10})"
    parts = re.fullmatch(rf"{year}[-/ M]{month}", cell) or _matched(rf"{month}\.?[-/ ]{year}", cell)
    number = int(parts["month"]) if parts["month"].isdecimal() else month_number(parts["month"])
    return _month_end(int(parts["year"]), number or 0)


def _short_month(cell: str) -> dt.date:
    """Nov-21, as a spreadsheet shows a month."""
    name, year = _matched(r"([^\W\d]{3,10})\.?[-/ ](\d\d)", cell).groups()
    return _month_end(dt.datetime.strptime(year, "%y").year, month_number(name) or 0)


def _month_end(year: int, month: int) -> dt.date:
    return dt.date(year, month, calendar.monthrange(year, month)[1])
