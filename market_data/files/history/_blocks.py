"""Cutting a history into blocks side by side: each a column of dates, and the columns that go with it."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from market_data.closes import day_early, moved_message
from market_data.files.history import _words as words
from market_data.files.history._stamps import with_spelt_dates
from market_data.files.tables import (
    CellTable,
    Column,
    is_missing,
    looks_like_date,
    looks_like_number,
    parse_dates,
    time_of_day,
)
from market_data.limits import MAX_ASSETS, check_limit

_SAMPLE_CELLS = 30


@dataclass
class DatedColumns:
    """Column 0 of `headers` and `columns` is the dates'."""

    headers: list[list[str]]
    columns: list[Column]
    dates: np.ndarray


def find_blocks(table: CellTable) -> list[DatedColumns]:
    table = with_spelt_dates(table)
    starts = _date_columns(table, least=2)
    if not starts:
        table = _with_dates_down(table)
        starts = _date_columns(table, least=1)
    if not starts:
        raise table.source.error(
            "found no column of dates with rows of prices. Dates look like 2024-01-31, 31/01/2024 or "
            "31 Jan 2024"
        )
    dates_close_blocks = starts[0] > 0 and starts[-1] == len(table.columns) - 1
    edges = (
        [0, *(start + 1 for start in starts)] if dates_close_blocks else [0, *starts[1:], len(table.columns)]
    )
    blocks = []
    for start, (left, right) in zip(starts, pairwise(edges), strict=True):
        others = [index for index in range(left, right) if index != start]
        blocks.append(_block(CellTable(table.source, [table.columns[index] for index in (start, *others)])))
    return blocks


def _date_columns(table: CellTable, least: int) -> list[int]:
    dated, spelt = [], []
    titled: dict[int, str] = {}
    for index, column in enumerate(table.columns):
        top = [row[index] for row in table.head]
        title = next((i for i, cell in enumerate(top) if words.field_word(cell) in words.DATE), None)
        below = column.take(np.flatnonzero(column.filled())[-_SAMPLE_CELLS:]).cells()
        # Bare numbers are dates only under a header that says so: volumes can look just like them.
        cells = below if title is None else [cell for cell in top[title + 1 :] if cell] + below
        count = sum(
            looks_like_date(cell, serials=True) and (title is not None or not looks_like_number(cell))
            for cell in cells
        )
        if count >= (least if title is None else 1) and 3 * count >= len(cells):
            dated.append(index)
            titled |= {} if title is None else {index: words.field_word(top[title])}
            spelt += [index] * any(looks_like_date(cell) and not looks_like_number(cell) for cell in below)
    if set(spelt) & set(titled):  # prices near 20,000 under the ticker DAY are not serial numbers
        titles = {titled[index] for index in spelt if index in titled}
        dated = [index for index in dated if index in spelt or titled.get(index) in titles]
    named = [index for index in dated if index in titled]
    if len(named) != 1:
        return dated
    # Beside one column called Date, other dates start a block only if they run on like a history's own
    # and have something to date. An ex-dividend date repeats, or is mostly blank.
    return [index for index in dated if index in titled or _starts_block(table, index, named[0])]


def _starts_block(table: CellTable, index: int, titled: int) -> bool:
    if not titled + 1 < index < len(table.columns) - 1:
        return False
    top = [row[index] for row in table.head]
    start = next((i for i, cell in enumerate(top) if looks_like_date(cell)), len(top))
    dates = [cell for cell in top[start:] if cell]
    if len(set(dates)) < len(dates) or top[start : start + len(dates)] != dates:
        return False
    # The fields of one asset, such as Open and Close, belong together whatever stands between them.
    fields = [words.field_word(row[index + 1]) for row in table.head[:start]]
    earlier = {words.field_word(cell) for row in table.head[:start] for cell in row[:index]}
    return words.PRICES.isdisjoint(earlier) or bool(words.FIELDS & earlier & set(fields))


def _with_dates_down(table: CellTable) -> CellTable:
    """`table`, with rows and columns exchanged if its dates run along a row."""
    for position, row in enumerate(table.head[:-1]):
        if sum(looks_like_date(cell) and not looks_like_number(cell) for cell in row) > max(1, len(row) / 2):
            check_limit(len(table) - position - 1, MAX_ASSETS, "assets", table.source.name)
            return table.take(np.arange(position, len(table))).transposed()
    return table


def _block(table: CellTable) -> DatedColumns:
    """Cut a block into its header rows and its dated rows."""
    titles = [i for i, row in enumerate(table.head) if words.field_word(row[0]) in words.DATE]
    dated = [i for i, row in enumerate(table.head) if looks_like_date(row[0], serials=True)]
    after_title = [i for i in dated if titles and i > titles[0]]
    first = next(iter(after_title or [i for i in dated if any(table.head[i][1:])]), None)
    if first is None:
        raise table.source.error(f"found no dates in the first rows of column {table.columns[0].label}")
    headers = [list(row) for row in table.head[:first] if any(row)]
    # A row with a bad date must not pass for a header. Whole numbers may be tickers, if none were named yet.
    title = [words.field_word(cell) for cell in table.head[titles[0]][1:] if cell] if after_title else []
    is_named = bool(title) and not (words.PRICES.intersection(title) and len(title) > len(set(title)))
    for position in range(titles[0] + 1 if after_title else max(first - 1, 0), first):
        cells = list(table.head[position][1:])
        if any(looks_like_number(cell) and (is_named or not cell.isdigit()) for cell in cells):
            raise table.columns[0].error(position, f"{table.head[position][0]!r} is not a date")

    body = table.take(np.arange(first, len(table)))
    dates, faults = parse_dates(body.columns[0], is_series=True)
    keep = ~np.isnat(dates)
    last = len(keep) - 1 - keep[::-1].argmax()
    cells = body.columns[0].cells()
    has_values = np.logical_or.reduce([column.filled() for column in body.columns])
    for position in np.flatnonzero(has_values & np.array([cell in faults for cell in cells])).tolist():
        row = body.row(position)
        if row in headers or _is_void(row):  # joined exports repeat their header
            continue
        has_numbers = any(map(looks_like_number, row[1:]))
        is_footer = position > last and not (has_numbers and not re.fullmatch(r"[^\W\d]\D*", row[0]))
        if keep[position] or looks_like_date(row[0]) or not is_footer:
            raise body.columns[0].error(position, faults[row[0]] if row[0] else "the date is missing")
        text = next(filter(None, row))[:60]
        table.source.warn(f"left out row {body.rows[position]}, {text!r}, as a footer")
    columns = body.take(np.flatnonzero(keep)).columns
    return DatedColumns(headers, columns, _local_dates(columns[0], dates[keep]))


def _local_dates(column: Column, dates: np.ndarray) -> np.ndarray:
    """Midnight in London's summer, Frankfurt or Tokyo, converted to UTC, falls on the day before."""
    cells = column.text.dictionary_encode()
    seconds = np.array([time_of_day(cell) for cell in cells.dictionary.to_pylist()])[cells.indices.to_numpy()]
    early = day_early(dates, seconds)
    if early.any():
        column.source.warn(moved_message(column.cell(int(early.argmax())), int(early.sum())))
    return dates + early.astype("timedelta64[D]")


def _is_void(row: list[str]) -> bool:
    return all(map(is_missing, row))
