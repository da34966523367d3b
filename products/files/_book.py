"""Reading a book of trades."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import MISSING, fields, replace

from market_data.errors import listing, suggestion
from market_data.files.disk import FilePath
from market_data.files.tables import ReadOptions, fold
from products.fields import TermError
from products.files._cells import Fault, Percent, field_values
from products.files._columns import TAG, TYPES, column_kind
from products.files._layout import BookCells, book_cells
from products.files._notes import Terms, with_blocks
from products.files._schedules import Schedule, find_schedules, read_schedules
from products.notes import Note
from products.product import Product
from products.records import PRODUCT_TYPES

_LEVELS = ("strike", "knock_in", "knock_out", "fixings")
_AMOUNTS = ("notional", "initial_levels", "initial_fixings")
_FILLERS = (
    ("monitoring", "maturity"),
    ("coupon_watch", "date"),
    ("measure", "worst"),
    ("initial", "average"),
)
_MOST_FAULTS = 200
_LONGEST_ROLL = 14  # days by which holidays and short months can make two regular periods differ


def read_book(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    schedules: FilePath | None = None,
) -> dict[str, Product]:
    """Products by trade id, from a CSV, workbook, Parquet or TOML file.

    Each trade has an `id`, a `type` such as `worst_of_put`, and that product's fields. In a cell, `|`
    parts the items of a list, and a blank takes the field's default. Columns `desk`, `counterparty` and
    `tag:NAME` become tags. The options are those of `market_data.read_history`.

    A note's blocks are nested tables in TOML, and columns such as `coupon_amount` in a table. `schedules`
    is a table with a row for each of their dates: by default the workbook's sheet Schedules, or the file
    `NAME-schedules.csv` beside `NAME.csv`.

    Raises:
        InputError: Listing all of the file's faults, each with its row and column.
    """
    options = ReadOptions(sheet, encoding, separator, decimal, dayfirst)
    book = book_cells(path, options)
    book.faults += [f"no trade has its {name!r}" for name in ("id", "type") if name not in book.cells]
    trades: dict[str, Product] = {}
    if {"id", "type"} <= book.cells.keys():
        found = (schedules, replace(options, sheet=None)) if schedules else None
        found = found or (find_schedules(path, options) if _may_have_schedules(book) else None)
        trades = dict(_trades(book, read_schedules(*found, book) if found else {}))
    if len(book.faults) == 1:
        raise book.source.error(book.faults[0])
    if book.faults:
        shown = "".join(f"\n  {fault}" for fault in book.faults[:_MOST_FAULTS])
        more = f"\n  and {len(book.faults) - _MOST_FAULTS:,} more" if len(book.faults) > _MOST_FAULTS else ""
        raise book.source.error(f"{len(book.faults):,} faults:{shown}{more}")
    book.source.confirm_names([*trades, *(asset for trade in trades.values() for asset in trade.assets)])
    return trades


def _may_have_schedules(book: BookCells) -> bool:
    """Otherwise a sheet of that name is the user's own business."""
    return any(
        kind == "note" or (kind in ("autocallable", "barrierreverseconvertible") and not observations)
        for kind, observations in zip(map(fold, book.texts("type")), book.texts("observations"), strict=True)
    )


def _trades(book: BookCells, schedules: dict[str, Schedule]) -> Iterator[tuple[str, Product]]:
    """The trades that can be made. The others' faults go into `book.faults`."""
    values = {name: field_values(book, name) for name in book.cells if column_kind(name)}
    _drop_currency_in_words(book, values)
    tags = {name.removeprefix(TAG): book.texts(name) for name in book.cells if name.startswith(TAG)}
    first_seen: dict[str, int] = {}
    without_notional, with_stub = [], []
    for position, (trade_id, kind) in enumerate(zip(book.texts("id"), book.texts("type"), strict=True)):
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
        for name, listed in schedules.get(trade_id, {}).items():
            if terms.get(name) is not None:
                faults[name] = "is given in the trade's schedule too; leave one blank"
            terms[name] = listed[0] if name == "coupon" and len(set(listed)) == 1 else listed
        terms["tags"] = {name: texts[position] for name, texts in tags.items() if texts[position]} or None
        product = _product(kind, terms, faults)
        if isinstance(product, Note) and _pays_in_full_for_a_stub(product, terms):
            with_stub.append(trade_id)
        if product is not None:
            yield trade_id, product
        for name, reason in faults.items():
            place = f"{book.place(position)}, {'column' if book.is_table else 'key'} {name!r}"
            book.faults.append(f"{place}, trade {trade_id[:60]!r}: {reason}")
    if without_notional and not book.faults:
        book.source.warn(f"no notional for {listing(map(repr, without_notional))}, so it is 1")
    if with_stub and not book.faults:
        book.source.warn(
            f"'every' leaves a short last period before the maturity of {listing(map(repr, with_stub))}, and "
            "it pays a whole coupon. If that is not meant, list the dates or the coupons"
        )


def _pays_in_full_for_a_stub(note: Note, row: Terms) -> bool:
    """A payment date given as the maturity would add a coupon that the note does not have."""
    if not any(name.endswith("every") and name != "call_every" and row[name] for name in row):
        return False
    for leg in note.coupons:
        days = [day.toordinal() for day in (note.start, *leg.dates) if isinstance(day, dt.date)][-3:]
        if isinstance(leg.amount, float) and len(days) == 3:
            usual, last = days[1] - days[0], days[2] - days[1]
            if last < usual - _LONGEST_ROLL:
                return True
    return False


def _drop_currency_in_words(book: BookCells, values: dict[str, list[object]]) -> None:
    """One currency for the whole book, written as 'Euro' or '$', can only be meant as the market's."""
    written = {text.upper(): text for text in book.texts("currency") if text}
    if len(written) == 1 and any(isinstance(value, str) for value in values["currency"]):
        (text,) = written.values()
        if not re.fullmatch("[A-Za-z]{3}", text) or text in ("GBp", "ZAc"):
            book.source.warn(
                f"the currency {text[:60]!r} is no code such as 'EUR', so it is taken as the market's"
            )
            del values["currency"]


def _product(kind: str, terms: Terms, faults: dict[str, str]) -> Product | None:
    if fold(kind) not in TYPES:
        unknown = f"{kind[:60]!r} is no type of product. {suggestion(kind, PRODUCT_TYPES)}"
        faults["type"] = unknown if kind else "is missing"
        return None
    kind = TYPES[fold(kind)]
    try:
        if kind == "note":
            if faults.keys() - {"id"}:
                return None
            terms = with_blocks(terms)
        _check_fields(kind, terms, faults)
        return None if faults.keys() - {"id"} else PRODUCT_TYPES[kind](**terms)  # type: ignore[arg-type]
    except TermError as error:
        faults[error.field] = str(error)
        return None


def _check_fields(kind: str, terms: Terms, faults: dict[str, str]) -> None:
    """Take out the columns that the type lacks, and note what is missing or in the wrong units."""
    declared = {term.name: term for term in fields(PRODUCT_TYPES[kind])}
    last_dates = terms.get("observations")
    for name in [name for name in terms if name not in declared]:
        value = terms.pop(name)
        # Spreadsheets fill a column all the way down, even where it says nothing.
        repeats_last_date = name == "maturity" and isinstance(last_dates, list) and value == last_dates[-1]
        if not (value is False or value is None or repeats_last_date or (name, value) in _FILLERS):
            faults.setdefault(name, f"{kind} has no such field; leave it blank")
    for name, term in declared.items():
        if term.default is MISSING and name not in terms:
            faults[name] = f"is missing, and {kind} needs it"
    for name, value in terms.items():
        is_percent = isinstance(value[0] if isinstance(value, list) and value else value, Percent)
        if is_percent and name in _AMOUNTS:
            faults[name] = "is an amount, not a percentage"
        elif is_percent and name in _LEVELS and not {"initial_levels", "initial_dates"} & terms.keys():
            faults[name] = "is a percentage, so the trade needs the initial_levels that it is a percentage of"
