"""The two axes of a file of vols: which is which, and what their labels mean."""

import re
from dataclasses import replace

import numpy as np

from market_data.files.tables import (
    Column,
    fold,
    looks_like_date,
    looks_like_number,
    parse_dates,
    parse_numbers,
    read_numbers,
    tenor_years,
)
from market_data.types import Floats, Time

TIME_WORDS = re.compile(
    r"exp(ir|\b|[_ ]?date)|matur|tenor|\bterm\b|years?\b|months?\b|days?\b|\b(ttm|dte)\b", re.I
)
LEVEL_WORDS = re.compile(r"strike|moneyness|\bk ?/ ?[sf]", re.I)
_MONEYNESS = re.compile(r"moneyness|\bk ?/ ?s|(% ?(of )?|/ ?)spot|relative|strike\W*%", re.I)
_OTHER_SCALES = re.compile(r"delta|\bk ?/ ?f|(forward|fwd|log)[\W_]*moneyness|(% ?(of )?)(forward|fwd)", re.I)
_DELTA = re.compile(r"\d+ ?(d|delta|Δ) ?(c|p|call|put)?|\d+ ?[cp]", re.I)
_SERIAL_DATES = (20_000, 80_000)


def is_label(cell: str) -> bool:
    return _is_time(cell) or looks_like_number(cell) or fold(cell) == "atm" or bool(_DELTA.fullmatch(cell))


def _is_time(cell: str) -> bool:
    return tenor_years(cell) is not None or looks_like_date(cell)


def times_run_across(across: Column, down: Column, corner: str) -> bool:
    """Told by the labels' spelling; for bare numbers, by the corner's first word and by their range."""
    sides = [column.cells() for column in (across, down)]
    timed = [any(map(_is_time, cells)) for cells in sides]
    if all(timed) or any(_DELTA.fullmatch(cell) and not _is_time(cell) for cells in sides for cell in cells):
        raise _not_by_strike(across)
    if any(timed):
        return timed[0]
    levelled = [any("%" in cell or fold(cell) == "atm" for cell in cells) for cells in sides]
    if levelled[0] != levelled[1]:
        return levelled[1]

    time, level = TIME_WORDS.search(corner), LEVEL_WORDS.search(corner)
    if time:
        return bool(level and level.start() < time.start())
    values = [abs(read_numbers(column, required=True)) + 1e-9 for column in (across, down)]
    if (values[0].max() > 50) != (values[1].max() > 50):
        return bool(values[1].max() > 50)
    # Expiries span a far wider ratio than strikes.
    spans = [np.log(own.max() / own.min()) for own in values]
    if max(spans) > 2 * min(spans) > 0:
        return bool(spans[0] > spans[1])
    if level:
        return True
    raise down.source.error(
        "cannot tell the expiries from the strikes. Head the first column 'expiry' or 'strike', or write "
        "tenors such as 6M"
    )


def read_expiries(column: Column, header: str) -> list[Time]:
    cells = column.cells()
    if any(map(looks_like_date, cells)) or all(_is_serial(cell) for cell in cells):
        dates, faults = parse_dates(column)
        for position, cell in enumerate(cells):
            if cell in faults:
                raise column.error(position, faults[cell])
        return dates.tolist()
    tenors = [tenor_years(cell) for cell in cells]
    bare = np.flatnonzero([tenor is None for tenor in tenors])
    numbers = read_numbers(column.take(bare), percents=False, required=True)
    unit = re.search(r"year|month|day|dte", header.lower())
    whole = set(numbers) if (numbers % 1 == 0).all() else set()
    if not unit and whole and max(whole) >= 12 and not whole & {5, 10}:
        position = int(bare[numbers.argmax()])
        raise column.error(
            position,
            f"an expiry of {cells[position]} may be days, months or years. Write tenors such as "
            f"{cells[position]}M, or put the unit in the header",
        )
    years = iter(numbers / {"year": 1, "month": 12, "day": 365, "dte": 365}[unit[0] if unit else "year"])
    return [float(next(years)) if tenor is None else tenor for tenor in tenors]


def _is_serial(cell: str) -> bool:
    return cell.isdecimal() and _SERIAL_DATES[0] < float(cell) < _SERIAL_DATES[1]


def read_levels(column: Column, words: str, by: str | None, spot: float | None) -> tuple[Floats, bool]:
    """The levels, and whether they are strikes rather than moneyness."""
    if by is None and _OTHER_SCALES.search(words):
        raise _not_by_strike(column)
    at_the_money = np.array([fold(cell) == "atm" for cell in column.cells()])
    others = replace(column.take(np.flatnonzero(~at_the_money)), in_percent=False)
    values = read_numbers(others, required=True)
    is_relative = parse_numbers(others).percent.any() or at_the_money.any()
    if is_relative and by == "strike":
        raise column.source.error("the levels are relative to the spot, so by='strike' does not fit")
    if by is None and (is_relative or _MONEYNESS.search(words)):
        by = "moneyness"
    elif by is None:
        by = _meaning_of_bare(column, values, spot, bool(LEVEL_WORDS.search(words)))
    if by == "moneyness" and len(values) and np.median(values) > 10:
        values = values / 100
    levels = np.ones(len(column))
    levels[~at_the_money] = values
    if by == "moneyness" and (levels.min() > 1.25 or levels.max() < 0.75):
        raise column.source.error(
            f"a moneyness is strike over spot, near 1 or 100%, but these run from {levels.min():g} to "
            f"{levels.max():g}"
        )
    return levels, by == "strike"


def _meaning_of_bare(column: Column, values: Floats, spot: float | None, called_strikes: bool) -> str:
    low, high = values.min(), values.max()
    near_one, near_hundred = low <= 1 <= high <= 5, 100 in values and high <= 400
    if called_strikes or not (near_one or near_hundred):
        return "strike"
    is_far = spot is not None and not low / 2 <= spot <= 2 * high
    by, other = ("moneyness", "strike") if near_one or is_far else ("strike", "moneyness")
    column.source.warn(
        f"nothing says what {low:g} to {high:g} are, so the smile is read by {by}. If it is by {other}, "
        f"write '{other}' in the corner or pass by='{other}'"
    )
    return by


def _not_by_strike(column: Column) -> ValueError:
    return column.source.error(
        "the vols seem to be by delta, or by moneyness on the forward. Save them by strike, or by strike "
        "over spot"
    )
