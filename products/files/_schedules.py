"""A second table, with a row for each date of each note."""

import datetime as dt
import re
from dataclasses import replace
from pathlib import Path

from market_data.files.disk import FilePath
from market_data.files.tables import (
    ReadOptions,
    find_header,
    fold,
    ignored_message,
    match_names,
    read_table,
    records_below,
)
from products.files._cells import Fault, field_values
from products.files._columns import plain_name
from products.files._layout import BookCells, schedule_sheets

# Each column gives one entry of a list in the trade's own row.
_COLUMNS = {
    spelling: name
    for name, spellings in {
        "id": "id tradeid trade",
        "observations": "date observation observations observationdate",
        "payment_dates": "paymentdate paymentdates payment paydate",
        "coupon": "coupon couponamount",
        "coupon_barrier": "couponbarrier",
        "autocall_levels": "calllevel autocalllevel autocalllevels",
        "call_amount": "callamount",
    }.items()
    for spelling in spellings.split()
}
_LATER_LEG = re.compile(r"coupon\d+_(amount|barrier)")
_NOT_BY_DATE = "A schedule has date, payment_date, coupon, coupon_barrier, call_level and call_amount."
Schedule = dict[str, list[object]]


def find_schedules(book: FilePath, options: ReadOptions) -> tuple[FilePath, ReadOptions] | None:
    """A workbook's sheet Schedules, or the file NAME-schedules beside NAME."""
    path = Path(str(book)).expanduser()
    if path.suffix.lower() != ".toml" and (sheets := schedule_sheets(book)):
        return book, replace(options, sheet=sheets[0])
    beside = path.with_name(f"{path.stem}-schedules{path.suffix}")
    return (beside, replace(options, sheet=None)) if beside.is_file() else None


def read_schedules(path: FilePath, options: ReadOptions, book: BookCells) -> dict[str, Schedule]:
    """Each trade's lists, in the order of their dates. Faults go into `book.faults`."""
    table = _table(path, options)
    values = {name: field_values(table, name) for name in table.cells if name != "id"}
    trades, rows = set(book.texts("id")), dict[str, list[dict[str, object]]]()
    for position, trade in enumerate(table.texts("id")):
        row = {name: None if cells[position] is ... else cells[position] for name, cells in values.items()}
        faults = {name: value.reason for name, value in row.items() if isinstance(value, Fault)}
        for name, value in row.items():
            if isinstance(value, list) and len(value) > 1:
                faults[name] = "takes one value, since each date has its own row"
            elif isinstance(value, list):
                row[name] = value[0]
        if trade not in trades or not trade:
            faults["id"] = "is no trade of the book" if trade else "is missing"
        if row["observations"] is None:
            faults["observations"] = "is missing"
        for name, reason in faults.items():
            column = {"observations": "date", "autocall_levels": "call_level"}.get(name, name)
            table.faults.append(f"{table.place(position)}, column {column!r}, trade {trade[:60]!r}: {reason}")
        if not faults:
            rows.setdefault(trade, []).append(row)
    book.faults += [f"{table.source.name}, {fault}" for fault in table.faults]
    return {trade: _lists(own) for trade, own in rows.items()}


def _table(path: FilePath, options: ReadOptions) -> BookCells:
    table = read_table(path, options)
    header = find_header(table, lambda cell: fold(cell) in _COLUMNS)
    records = [] if header is None else records_below(table, header)
    headers = [name for name, _ in records if name]
    plain = {fold(name): plain_name(name) or "" for name in headers}
    legs = {spelling: name for spelling, name in plain.items() if _LATER_LEG.fullmatch(name)}
    misplaced = {spelling: _NOT_BY_DATE for spelling, name in plain.items() if name}
    misplaced |= dict.fromkeys(("amount", "barrier", "level"), _NOT_BY_DATE)
    known, faults, ignored = match_names(headers, _COLUMNS | legs, misplaced)
    if header is None or not {"id", "observations"} <= set(known.values()):
        raise table.source.error("no row has the headers of a schedule: id, date, coupon, call_level, ...")
    place = f"row {table.rows[header]}"
    if ignored:
        table.source.warn(f"{place}: {ignored_message(ignored)}")
    cells = BookCells(table.source, records[0][1].rows.tolist(), is_table=True)
    cells.faults += [f"{place}: {fault}" for fault in faults.values()]
    for name, column in records:
        if name in known:
            cells.add(known[name], column)
    return cells


def _lists(rows: list[dict[str, object]]) -> Schedule:
    def order(row: dict[str, object]) -> tuple[bool, object]:
        return isinstance(row["observations"], dt.date), row["observations"]

    rows = sorted(rows, key=order)
    lists = {name: [row[name] for row in rows] for name in rows[0]}
    if any(date is not None for date in lists.get("payment_dates", ())):
        pairs = zip(lists["observations"], lists["payment_dates"], strict=True)
        lists["payment_dates"] = [date if paid is None else paid for date, paid in pairs]
    return {name: values for name, values in lists.items() if any(value is not None for value in values)}
