"""One column's cells, down a whole book, as the values that a product takes."""

import ast
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from market_data.files.tables import Column, fold, looks_like_date, make_column, parse_dates, parse_numbers
from products.files._columns import column_kind
from products.files._layout import BookCells

_LISTS = ("names", "numbers", "times")
_ONE_OR_EACH = ("amounts", "counts")
_PYTHON_POINTS = re.compile(r"\[(?:[\[(]-?[\d.]+, ?-?[\d.]+[\])](?:, ?|(?=\])))+\]")
_PYTHON_LIST = re.compile(r"\[(?:(?:'[^'\\]*'|-?\d+(?:\.\d+)?(?:e[+-]\d+)?|None)(?:, |(?=\])))*\]")
_NOT_APPLICABLE = ("", "-", "\u2013", "\u2014", "n/a", "na", "none", "null")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "ja", "vrai", "oui", "verdadero", "si"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"), False)


@dataclass(frozen=True)
class Fault:
    """Stands in for the value of a cell that cannot be read."""

    reason: str


class Percent(float):
    """A number that was written with a % sign."""


def field_values(book: BookCells, name: str) -> list[object]:
    """For each trade its value, a `Fault`, or `...` where the cell is blank.

    The items of all the lists are read as one column, so that they share their number and date formats.
    """
    kind, cells = column_kind(name) or "", [_unbracketed(cell) for cell in book.cells[name]]
    items = [_items(cell, kind) for cell in cells]
    counts = [len(pieces) for pieces in items]
    flat = [piece for pieces in items for piece in pieces]
    column = make_column(book.source, repr(name), np.repeat(book.rows, counts), flat)
    values = iter(_READERS[kind](replace(column, in_percent=name in book.in_percent)))
    return [
        _joined([next(values) for _ in range(count)], kind, isinstance(cell, list))
        for cell, count in zip(cells, counts, strict=True)
    ]


def _unbracketed(cell: object) -> object:
    """pandas saves a list as its Python text, such as "['A', 'B']"."""
    if isinstance(cell, str) and (_PYTHON_LIST.fullmatch(cell) or _PYTHON_POINTS.fullmatch(cell)):
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(cell)
    return cell


def _items(cell: object, kind: str) -> list[object]:
    if kind == "points":
        return _coordinates(_items(cell, "numbers"))
    if isinstance(cell, list):
        return cell
    if cell is None or cell == "":
        return []
    return [*cell.split("|")] if isinstance(cell, str) and kind != "text" else [cell]


def _coordinates(points: list[object]) -> list[object]:
    """Points such as `0.6:1` or `[0.6, 1]`, flat. One number alone is a constant."""
    pairs = [point.split(":") if isinstance(point, str) else point for point in points]
    if len(pairs) == 1 and not (isinstance(pairs[0], list | tuple) and len(pairs[0]) > 1):
        return points
    flat: list[object] = []
    for pair in pairs:
        flat += pair if isinstance(pair, list | tuple) and len(pair) == 2 else [None, None]
    return flat


def _joined(values: list[object], kind: str, is_list: bool) -> object:
    for value in values:
        if isinstance(value, Fault):
            return value
    if kind == "levels" and values:
        return values if is_list or len(values) > 1 else values[0]
    if values in ([], [None]):
        return ...
    if kind == "points" and None in values:
        return Fault("must be points of a measure and an amount, as in 0:0|1:1|2:1")
    if kind == "points":
        return [(0.0, values[0])] if len(values) == 1 else list(zip(values[::2], values[1::2], strict=True))
    if None in values and kind != "amounts":
        return Fault("has an empty entry in its list")
    if kind in _LISTS or (kind in _ONE_OR_EACH and len(values) > 1):
        return values
    if kind == "measure" and not isinstance(values[0], str):
        return values
    return values[0] if len(values) == 1 else Fault(f"takes one value, not a list of {len(values)}")


def _names(column: Column) -> list[object]:
    return [
        Fault(f"holds {cell}") if re.match(r"#[A-Z/]{3}", cell) else cell or None for cell in column.cells()
    ]


def _words(column: Column) -> list[object]:
    return [None if _is_blank(cell) else cell.casefold() for cell in column.cells()]


def _flags(column: Column) -> list[object]:
    return [
        None
        if _is_blank(cell)
        # pandas writes 1.0 and 0.0 in a column that has blanks.
        else _FLAGS.get(fold(re.sub(r"[.,]0+$", "", cell)), Fault(f"{cell[:60]!r} is neither true nor false"))
        for cell in column.cells()
    ]


def _numbers(column: Column) -> list[object]:
    numbers = parse_numbers(column)
    values: list[object] = numbers.values.tolist()
    for i in np.flatnonzero(numbers.percent).tolist():
        values[i] = Percent(numbers.values[i])
    cells = column.cells()
    for i in np.flatnonzero(np.isnan(numbers.values)).tolist():
        if numbers.bad[i]:
            values[i] = Fault(numbers.reason(i))
        else:
            values[i] = None if _is_blank(cells[i]) else Fault(f"{cells[i][:60]!r} is not a number")
    return values


def _levels(column: Column) -> list[object]:
    """A barrier of `inf` is never reached."""
    pairs = zip(column.cells(), _numbers(column), strict=True)
    return [math.inf if cell.casefold() == "inf" else number for cell, number in pairs]


def _measures(column: Column) -> list[object]:
    """A word, or a basket's weights."""
    is_word = np.array([cell[:1].isalpha() for cell in column.cells()], dtype=bool)
    words, numbers = (
        iter(read(column.take(np.flatnonzero(rows))))
        for read, rows in ((_words, is_word), (_numbers, ~is_word))
    )
    return [next(words if word else numbers) for word in is_word]


def _codes(column: Column) -> list[object]:
    return [None if _is_blank(cell) else cell for cell in column.cells()]


def _times(column: Column) -> list[object]:
    cells = column.cells()
    is_date = {cell: looks_like_date(cell, serials=True) for cell in set(cells)}
    dated = np.array([is_date[cell] for cell in cells], dtype=bool)
    values: list[object] = [None] * len(cells)
    if dated.any():
        dates, faults = parse_dates(column.take(np.flatnonzero(dated)))
        for i, date in zip(np.flatnonzero(dated), dates.tolist(), strict=True):
            values[i] = Fault(faults[cells[i]]) if cells[i] in faults else date
    for i, years in zip(np.flatnonzero(~dated), _numbers(column.take(np.flatnonzero(~dated))), strict=True):
        if isinstance(years, Fault | Percent):
            years = Fault(f"{cells[i][:60]!r} is neither a date nor a number of years")
        values[i] = years
    return values


def _is_blank(cell: str) -> bool:
    return cell.casefold() in _NOT_APPLICABLE


_READERS: dict[str, Callable[[Column], list[object]]] = {
    "names": _names,
    "text": _words,
    "flag": _flags,
    "time": _times,
    "times": _times,
    "date": _times,
    "levels": _levels,
    "measure": _measures,
    "currency": _codes,
} | dict.fromkeys(("number", "numbers", "amounts", "count", "counts", "points"), _numbers)
