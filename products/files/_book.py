"""Reading a book of trades."""

from collections.abc import Iterator
from dataclasses import MISSING, fields
from typing import Any

from market_data.errors import listing, suggestion
from market_data.files.disk import FilePath
from market_data.files.tables import ReadOptions, fold, make_column
from products.fields import TermError
from products.files._book_cells import Fault, Percent, field_values
from products.files._book_layout import KINDS, BookCells, book_cells
from products.product import Product
from products.records import PRODUCT_TYPES

_TYPES = {fold(name): name for name in PRODUCT_TYPES}
_LEVELS = ("strike", "knock_in", "knock_out", "fixings")
_MOST_FAULTS = 200


def read_book(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> dict[str, Product]:
    """Products by trade id, from a CSV, workbook, Parquet or TOML file.

    Each trade has an `id`, a `type` such as `worst_of_put`, and that product's fields. In a cell, `|`
    parts the items of a list, and a blank takes the field's default. The options are those of
    `market_data.read_history`.

    Raises:
        InputError: Listing all of the file's faults, each with its row and column.
    """
    book = book_cells(path, ReadOptions(sheet, encoding, separator, decimal, dayfirst))
    book.faults += [f"no trade has its {name!r}" for name in ("id", "type") if name not in book.cells]
    trades = dict(_trades(book)) if {"id", "type"} <= book.cells.keys() else {}
    currencies = {text.upper() for text in _texts(book, "currency") if text}
    if len(currencies) > 1:
        book.faults.append(f"the trades are in {listing(sorted(currencies))}, but a book has one currency")
    if len(book.faults) == 1:
        raise book.source.error(book.faults[0])
    if book.faults:
        shown = "".join(f"\n  {fault}" for fault in book.faults[:_MOST_FAULTS])
        more = f"\n  and {len(book.faults) - _MOST_FAULTS:,} more" if len(book.faults) > _MOST_FAULTS else ""
        raise book.source.error(f"{len(book.faults):,} faults:{shown}{more}")
    book.source.confirm_names([*trades, *(asset for trade in trades.values() for asset in trade.assets)])
    return trades


def _trades(book: BookCells) -> Iterator[tuple[str, Product]]:
    """The trades that can be made. The others' faults go into `book.faults`."""
    values = {name: field_values(book, name) for name in book.cells if name in KINDS}
    first_seen: dict[str, int] = {}
    without_notional = []
    for position, (trade_id, kind) in enumerate(zip(_texts(book, "id"), _texts(book, "type"), strict=True)):
        terms = {name: column[position] for name, column in values.items() if column[position] is not ...}
        faults = {name: value.reason for name, value in terms.items() if isinstance(value, Fault)}
        if not trade_id:
            faults["id"] = "is missing"
        elif first_seen.setdefault(trade_id, position) != position:
            faults["id"] = f"repeats the id in {book.place(first_seen[trade_id])}"
        if "notional" in values and "notional" not in terms:
            without_notional.append(trade_id)
            if book.cells["notional"][position]:  # a dash may mean zero, and n/a a failed look-up
                faults["notional"] = f"{book.cells['notional'][position]!r} is not a number"
        product = _product(kind, terms, faults)
        if product is not None:
            yield trade_id, product
        for name, reason in faults.items():
            place = f"{book.place(position)}, {'column' if book.is_table else 'key'} {name!r}"
            book.faults.append(f"{place}, trade {trade_id[:60]!r}: {reason}")
    if without_notional and not book.faults:
        book.source.warn(f"no notional for {listing(map(repr, without_notional))}, so it is 1")


def _product(kind: str, terms: dict[str, Any], faults: dict[str, str]) -> Product | None:
    if fold(kind) not in _TYPES:
        unknown = f"{kind[:60]!r} is no type of product. {suggestion(kind, PRODUCT_TYPES)}"
        faults["type"] = unknown if kind else "is missing"
        return None
    kind = _TYPES[fold(kind)]
    declared = {term.name: term for term in fields(PRODUCT_TYPES[kind])}
    for name in [name for name in terms if name not in declared]:
        value = terms.pop(name)
        # Spreadsheets fill a column all the way down, even where it says nothing.
        last_dates = terms.get("observations")
        repeats_last_date = name == "maturity" and isinstance(last_dates, list) and value == last_dates[-1]
        if not (value is False or repeats_last_date or (name, value) == ("monitoring", "maturity")):
            faults.setdefault(name, f"{kind} has no such field; leave it blank")
    for name, term in declared.items():
        if term.default is MISSING and name not in terms:
            faults[name] = f"is missing, and {kind} needs it"
    for name, value in terms.items():
        is_percent = isinstance(value[0] if isinstance(value, list) else value, Percent)
        if is_percent and name in ("notional", "initial_levels"):
            faults[name] = "is an amount, not a percentage"
        elif is_percent and name in _LEVELS and "initial_levels" not in terms:
            faults[name] = "is a percentage, so the trade needs the initial_levels that it is a percentage of"
    if faults.keys() - {"id"}:
        return None
    try:
        return PRODUCT_TYPES[kind](**terms)
    except TermError as error:
        faults[error.field] = str(error)
        return None


def _texts(book: BookCells, name: str) -> list[str]:
    return make_column(book.source, name, book.rows, book.cells.get(name, [None] * len(book.rows))).cells()
