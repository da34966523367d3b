"""A book's cells by column, from a table or from TOML."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from market_data.errors import suggestion
from market_data.files.disk import FilePath
from market_data.files.tables import (
    Column,
    FileSource,
    ReadOptions,
    find_header,
    fold,
    ignored_message,
    make_column,
    read_table,
    read_toml,
    records_below,
    sheet_names,
)
from market_data.limits import MAX_TRADES, check_limit
from products.files._columns import TAG, column_kind, is_block_column, is_header, match_columns, plain_name

NEWEST_FORMAT = 2
_TABLES = {"coupons": "coupon", "knockin": "knock_in"} | {name: name for name in ("coupon", "redemption")}
_TABLES |= dict.fromkeys(("call", "autocall", "issuercall"), "call")


@dataclass
class BookCells:
    source: FileSource
    rows: list[int]  # each trade's row in a table, or its number in a TOML file
    is_table: bool
    cells: dict[str, list[object]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    in_percent: set[str] = field(default_factory=set)  # the columns whose header has a % sign

    def place(self, trade: int) -> str:
        return f"{'row' if self.is_table else 'entry'} {self.rows[trade]}"

    def texts(self, name: str) -> list[str]:
        return make_column(
            self.source, name, self.rows, self.cells.get(name, [None] * len(self.rows))
        ).cells()

    def add(self, name: str, column: Column) -> None:
        values = column.text.to_pylist()
        if column.typed is not None:
            for i in np.flatnonzero(~np.isnan(column.typed)):
                values[i] = float(column.typed[i])
        self.cells[name] = values
        if column.in_percent:
            self.in_percent.add(name)


def book_cells(path: FilePath, options: ReadOptions) -> BookCells:
    is_toml = Path(str(path)).suffix.lower() == ".toml"
    return _from_toml(path, options) if is_toml else _from_table(path, options)


def schedule_sheets(path: FilePath) -> list[str]:
    """The sheets named as schedules. A workbook's only sheet is the book, whatever its name."""
    names = (
        sheet_names(path) if Path(str(path)).expanduser().is_file() else []
    )  # a pipe can be read only once
    return [name for name in names if fold(name) in ("schedule", "schedules") and len(names) > 1]


def _from_table(path: FilePath, options: ReadOptions) -> BookCells:
    table = read_table(path, options, besides=schedule_sheets(path))
    header = find_header(table, is_header)
    if header is None:
        raise table.source.error("no row has the headers of a book: id, type, assets, ...")
    records = records_below(table, header)
    check_limit(len(records[0][1]), MAX_TRADES, "trades", table.source.name)
    if not any(plain_name(name) == "id" for name, _ in records):
        records = [(name or "id", column) for name, column in records]
    book = BookCells(table.source, records[0][1].rows.tolist(), is_table=True)
    types = {cell for name, column in records if plain_name(name) == "type" for cell in column.cells()}
    place = f"row {table.rows[header]}"
    known = _known((name for name, _ in records if name), set(map(fold, types)), book, place)
    for name, column in records:
        if known.get(name, "").startswith(TAG) and known[name] in book.cells:
            book.source.warn(f"{place}: ignored a second column for the tag {name!r}")
        elif name in known:
            book.add(known[name], column)
    return book


def _from_toml(path: FilePath, options: ReadOptions) -> BookCells:
    document, source = read_toml(path, options, newest=NEWEST_FORMAT)
    lists = [key for key in document if fold(key) in ("trade", "trades")]
    trades = document.pop(lists[0]) if lists else None
    if not isinstance(trades, list) or not trades or not all(isinstance(trade, dict) for trade in trades):
        raise source.error("there are no trades; write each under a line [[trades]], with its id and type")
    check_limit(len(trades), MAX_TRADES, "trades", source.name)
    book = BookCells(source, list(range(1, len(trades) + 1)), is_table=False)
    for key, value in document.items():
        if isinstance(value, list | dict) or is_header(key):
            book.faults.append(f"{key!r} stands outside every [[trades]] entry, where it would do nothing")
        elif fold(key) not in ("desk", "counterparty"):
            _known([key], set(), book, "the top of the file")
        else:
            source.warn(f"the top of the file: {key!r} is no trade's tag; write it in each [[trades]] entry")

    matched: dict[tuple[str, ...], dict[str, str]] = {}
    for position, trade in enumerate(trades):
        kind = next((fold(str(trade[key])) for key in trade if plain_name(key) == "type"), "")
        entries = list(_flattened(trade, kind == "note", book, book.place(position)))
        keys = (kind, *(key for key, _ in entries))
        if keys not in matched:
            matched[keys] = _known(keys[1:], {kind}, book, book.place(position))
        for key, value in entries:
            if name := matched[keys].get(key):
                if name not in book.cells:
                    book.cells[name] = [None] * len(trades)
                book.cells[name][position] = value
    return book


def _flattened(
    trade: dict[str, object], is_note: bool, book: BookCells, place: str
) -> Iterator[tuple[str, object]]:
    """An entry's keys as a table's columns: `dates` in its second `[[trades.coupons]]` is `coupon2_dates`."""
    for key, value in trade.items():
        items = value if isinstance(value, list) else [value]
        tables = [item for item in items if isinstance(item, dict)]
        if isinstance(value, dict) and fold(key) == "tags":
            yield from ((TAG + name, tag) for name, tag in value.items())
        elif not is_note or len(tables) < len(items) or (not items and fold(key) != "coupons"):
            yield key, value
        elif fold(key) not in _TABLES:
            known = ["coupons", "autocall", "issuer_call", "knock_in", "redemption", "tags"]
            book.faults.append(f"{place}: {key!r} is no block of a note. {suggestion(key, known)}")
        elif len(tables) > 1 and _TABLES[fold(key)] != "coupon":
            book.faults.append(f"{place}: a note has one {key!r}, not {len(tables)}")
        else:
            if fold(key) in ("autocall", "issuercall"):
                yield "call_type", key
            for number, table in enumerate(tables, 1):
                prefix = _TABLES[fold(key)] + (str(number) if number > 1 else "")
                yield from _block_entries(prefix, table, book, f"{place}, {key!r}")


def _block_entries(
    prefix: str, table: dict[str, object], book: BookCells, place: str
) -> Iterator[tuple[str, object]]:
    if not table:
        book.faults.append(f"{place}: the table is empty")
    for key, value in table.items():
        name = plain_name(f"{prefix}_{key}") or ""
        if is_block_column(name) and column_kind(name):
            yield name, value
        else:  # most likely a key of the trade, written below a block's header
            hint = "The trade's own keys go above its blocks" if is_header(key) else "See the block's fields"
            book.faults.append(f"{place}: {key!r} is not a field of this block. {hint}")


def _known(names: Iterable[str], types: set[str], book: BookCells, place: str) -> dict[str, str]:
    known, faults, ignored = match_columns(names, types)
    book.faults += [f"{place}: {fault}" for fault in faults]
    if ignored:
        book.source.warn(f"{place}: {ignored_message(ignored)}")
    return known
