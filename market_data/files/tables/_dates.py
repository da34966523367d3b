"""Dates as people write them. A column has one order of day, month and year.

pandas and dateutil guess the order from one cell, or cell by cell; here the whole column decides.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from market_data.files.tables._cells import SERIAL_ZERO, TEXT, Column, fold
from market_data.limits import MAX_DATES, check_limit

# English, German, French, Spanish, Italian, Dutch and Portuguese, less accents. Three letters will do.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:T|[ ,]+)(?:\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=T)\d{4,6})\s*(?:[AaPp]\.?[Mm]\.?)?"
    r"\s*(?:[A-Z]{1,5})?\s*(?:[+-]\d\d(?::?\d\d)?)?(?:\s*\[?[A-Za-z]+/\w+\]?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})\s?[-/.年년]\s?(\d\d?)\s?[-/.月월]\s?(\d\d?)\s?[.日일]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{4}|\d\d)\.?")
_SHORT_YEARS = re.compile(r"\d\d[-/. ]+(?:\d\d?|[^\W\d]+)[-/. ]+\d\d\.?")
_SERIAL = re.compile(r"([1-7]\d{4})(?:[.,]\d+)?")


class _Parts(NamedTuple):
    """With a style of '/', '-' or '.', the month and the day may be the other way round."""

    style: str
    year: int
    month: int
    day: int


def looks_like_date(cell: str, *, serials: bool = False) -> bool:
    parts = _parts(cell)
    return parts is not None and (serials or parts.style != "serial")


def parse_dates(column: Column, *, is_series: bool = False) -> tuple[np.ndarray, dict[str, str]]:
    """Each cell's date as written, whatever its time and zone, or NaT; and what is wrong with bad cells.

    Raises only if the order of day, month and year is in doubt.
    """
    cells = (column.text if column.typed is None else pa.array(column.cells(), TEXT)).dictionary_encode()
    check_limit(len(cells.dictionary), MAX_DATES, "different dates", column.source.name)
    parsed = {cell: _parts(cell, column.source.serial_zero) for cell in cells.dictionary.to_pylist()}
    dated = {cell: parts for cell, parts in parsed.items() if parts}
    unordered = {cell: parts for cell, parts in dated.items() if parts.style in "/-."}
    # A spreadsheet set to another country converts half of such a column, swapping day and month.
    styles = {cell: parts.style if cell in unordered else "ordered" for cell, parts in dated.items()}
    usual = [style for style, _ in Counter(styles.values()).most_common(1)]
    mixed = [cell for cell, style in styles.items() if style not in usual]
    dayfirst = _is_day_first(column, unordered)

    dates, faults = [], {}
    for cell, parts in parsed.items():
        date = _date(parts, swap=dayfirst and cell in unordered) if parts else None
        if date is None:
            order = f" with the {'day' if dayfirst else 'month'} first" if cell in unordered else ""
            faults[cell] = f"{cell[:60]!r} is not a date{order}"
        dates.append(date)
    for cell in mixed:
        faults[cell] = f"{cell!r} is spelt unlike the column's other dates, so day and month may be swapped"
    if faults.keys().isdisjoint(dated) and column.source.options.dayfirst is None:
        # With no series to tell by, 15-Jan-27 is taken as Excel and Bloomberg mean it.
        series = [date for date in dates if date] if is_series else None
        _refuse_year_first(column, dated if is_series else unordered, series)
    return np.array(dates, dtype="datetime64[D]")[cells.indices.to_numpy()], faults


def time_of_day(cell: str) -> int:
    """The seconds since midnight of a stamp in UTC or in no stated zone; 0 for any other cell."""
    match = re.search(r"[T ](\d\d):(\d\d)(?::(\d\d)[.\d]*)? ?(?:Z|UTC|GMT)? ?(?:\+00:?(?:00)?)?$", cell)
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0) if match else 0


def month_number(word: str) -> int | None:
    return _MONTH_NUMBERS.get(fold(word))


def _is_day_first(column: Column, unordered: dict[str, _Parts]) -> bool:
    source = column.source
    if source.options.dayfirst is not None:
        return source.options.dayfirst
    votes = _votes(unordered.values())
    if votes:
        return votes.most_common(1)[0][0]
    doubtful = [cell for cell, parts in unordered.items() if parts.month != parts.day]
    if all(unordered[cell].style == "." for cell in doubtful):  # no country writes month.day.year
        return True
    if source.day_orders is None:
        pieces = {piece.strip() for cell in source.sample for piece in cell.split("|")}
        found = [parts for parts in map(_parts, pieces) if parts and parts.style in "/-"]
        source.day_orders = list(_votes(found))
    if len(source.day_orders) == 1:
        return source.day_orders[0]
    raise column.error(
        column.cells().index(doubtful[0]),
        f"day and month cannot be told apart in {doubtful[0]!r}. Pass dayfirst=True (--dayfirst) or "
        "dayfirst=False (--monthfirst)",
    )


def _votes(found: Iterable[_Parts]) -> Counter[bool]:
    return Counter(parts.month > 12 for parts in found if (parts.month > 12) != (parts.day > 12))


def _refuse_year_first(column: Column, dated: dict[str, _Parts], series: list[dt.date] | None) -> None:
    """27/01/15 may be in 2015 or in 2027. A series is trusted if the year last brings its dates closer."""
    if not dated or not all(_SHORT_YEARS.fullmatch(_TIME.sub("", cell)) for cell in dated):
        return
    rivals = []
    for parts in dated.values():
        year, month = (parts.day, parts.month) if parts.style == "named" else (parts.month, parts.day)
        if (rival := _date(_Parts("", _year(year), month, parts.year % 100), swap=False)) is None:
            return
        rivals.append(rival)
    if series is None or max(rivals) - min(rivals) < max(series) - min(series):
        cell = next(iter(dated))
        raise column.error(
            column.cells().index(cell),
            f"{cell!r} may have its year first or last. Write four-digit years, or if the year "
            "is last, pass dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)",
        )


def _date(parts: _Parts, swap: bool) -> dt.date | None:
    try:
        return dt.date(parts.year, *((parts.day, parts.month) if swap else (parts.month, parts.day)))
    except ValueError:
        return None


def _parts(cell: str, serial_zero: dt.date = SERIAL_ZERO) -> _Parts | None:
    if not 5 <= len(cell) <= 80:
        return None
    cell = _WEEKDAY.sub("", _TIME.sub("", " ".join(cell.split())))
    if match := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        return _Parts("iso", *map(int, match.groups()))
    if match := _YEAR_LAST.fullmatch(cell):
        return _Parts(match[2], _year(int(match[4])), int(match[1]), int(match[3]))
    if match := _SERIAL.fullmatch(cell):
        date = serial_zero + dt.timedelta(int(match[1]))
        return _Parts("serial", date.year, date.month, date.day)
    return _with_month_name(cell)


def _with_month_name(cell: str) -> _Parts | None:
    words = [fold(word) for word in re.findall(r"[^\W\d]+", cell)]
    words = [word for word in words if word not in ("st", "nd", "rd", "th", "er", "de", "of")]
    figures = re.findall(r"\d+", cell)
    if len(words) != 1 or words[0] not in _MONTH_NUMBERS or len(figures) != 2 or "|" in cell:
        return None
    year, day = figures if len(figures[0]) == 4 else figures[::-1]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    return _Parts("named", _year(int(year)), _MONTH_NUMBERS[words[0]], int(day))


def _year(written: int) -> int:
    return written if written > 99 else written + (2000 if written < 69 else 1900)
