"""A book's cells by field, from a table or from TOML."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from market_data.files.disk import FilePath
from market_data.files.tables import (
    Column,
    ReadOptions,
    Source,
    find_header,
    fold,
    ignored_message,
    match_names,
    read_table,
    read_toml,
    records_below,
)
from market_data.limits import MAX_TRADES, check_limit
from products.fields import kind_of
from products.records import PRODUCT_TYPES

KINDS = {
    term.name: "time" if kind_of(term) == "date" else kind_of(term) or ""
    for kind in PRODUCT_TYPES.values()
    for term in fields(kind)
    if term.name not in ("currency", "tags")
}
_KNOWN = {fold(name): name for name in ("id", "type", "currency", *KINDS)}
_KNOWN |= {"tradeid": "id", "producttype": "type", "product": "type", "ccy": "currency"}
# Ignoring a column with one of these names would price another trade than the one meant.
_MISTAKES = {
    word: advice
    for words, advice in {
        "nominal quantity qty amount size position units multiplier contracts principal facevalue side "
        "direction buysell longshort": "The amount goes in 'notional', negative for a short position.",
        "barrier barrierlevel ki ko": "Did you mean 'knock_in', 'knock_out' or 'coupon_barrier'?",
        "expiry expiration expirydate tenor": "Did you mean 'maturity'?",
        "underlying underlyings ticker tickers": "Did you mean 'assets'?",
        "initial initialprice initialprices initialfixing initialspots": "Did you mean 'initial_levels'?",
        "cap floor participation gearing leverage rebate exercise": "No product has such a term.",
    }.items()
    for word in words.split()
}


@dataclass
class BookCells:
    source: Source
    rows: list[int]  # each trade's row in a table, or its number in a TOML file
    cells: dict[str, list[Any]]
    is_table: bool
    faults: list[str] = field(default_factory=list)
    in_percent: set[str] = field(default_factory=set)  # the fields whose header has a % sign

    def place(self, trade: int) -> str:
        return f"{'row' if self.is_table else 'entry'} {self.rows[trade]}"


def book_cells(path: FilePath, options: ReadOptions) -> BookCells:
    is_toml = Path(str(path)).suffix.lower() == ".toml"
    return _from_toml(path, options) if is_toml else _from_table(path, options)


def _from_table(path: FilePath, options: ReadOptions) -> BookCells:
    table = read_table(path, options)
    header = find_header(table, lambda cell: fold(cell) in _KNOWN)
    if header is None:
        raise table.source.error("no row has the headers of a book: id, type, assets, ...")
    records = records_below(table, header)
    check_limit(len(records[0][1]), MAX_TRADES, "trades", table.source.name)
    if not any(_KNOWN.get(fold(name)) == "id" for name, _ in records):
        records = [(name or "id", column) for name, column in records]
    book = BookCells(table.source, records[0][1].rows.tolist(), {}, is_table=True)
    known = _known((name for name, _ in records if name), book, f"row {table.rows[header]}")
    book.cells = {known[name]: _values(column) for name, column in records if name in known}
    book.in_percent = {known[name] for name, column in records if name in known and column.in_percent}
    return book


def _values(column: Column) -> list[Any]:
    values = column.text.to_pylist()
    if column.typed is not None:
        for i in np.flatnonzero(~np.isnan(column.typed)):
            values[i] = float(column.typed[i])
    return values


def _from_toml(path: FilePath, options: ReadOptions) -> BookCells:
    document, source = read_toml(path, options)
    lists = [key for key in document if fold(key) in ("trade", "trades")]
    trades = document.pop(lists[0]) if lists else None
    if not isinstance(trades, list) or not trades or not all(isinstance(trade, dict) for trade in trades):
        raise source.error("there are no trades; write each under a line [[trades]], with its id and type")
    check_limit(len(trades), MAX_TRADES, "trades", source.name)
    book = BookCells(source, list(range(1, len(trades) + 1)), {}, is_table=False)
    for key, value in document.items():
        if isinstance(value, list | dict) or fold(key) in _KNOWN:
            book.faults.append(f"{key!r} stands outside every [[trades]] entry, where it would do nothing")
        else:
            _known([key], book, "the top of the file")

    matched: dict[tuple[str, ...], dict[str, str]] = {}
    for position, trade in enumerate(trades):
        keys = tuple(trade)
        if keys not in matched:
            matched[keys] = _known(keys, book, book.place(position))
        for key, name in matched[keys].items():
            if name not in book.cells:
                book.cells[name] = [None] * len(trades)
            book.cells[name][position] = trade[key]
    return book


def _known(names: Iterable[str], book: BookCells, place: str) -> dict[str, str]:
    known, faults, ignored = match_names(names, _KNOWN, _MISTAKES)
    book.faults += [f"{place}: {fault}" for fault in faults.values()]
    if ignored:
        book.source.warn(f"{place}: {ignored_message(ignored)}")
    return known
