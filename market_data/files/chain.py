"""Listed options' quotes, as Cboe and yfinance save them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from market_data.chain_quotes import COLUMNS, SIGNS
from market_data.files.disk import FilePath
from market_data.files.tables import (
    CellTable,
    Column,
    ReadOptions,
    find_header,
    fold,
    is_missing,
    looks_like_date,
    make_column,
    parse_dates,
    read_numbers,
    read_table,
    records_below,
)

_SPELLINGS = {
    "expiry": "expiry expiration expirationdate expirydate expiredate expdate exdate maturity",
    "strike": "strike strikeprice",
    "kind": "kind type optiontype callput putcall cp cpflag right",
    "bid": "bid bidprice bestbid bideod",
    "ask": "ask askprice offer bestoffer askeod",
    "symbol": "contractsymbol contractname optionsymbol option contract calls puts symbol",
    "root": "root",
    "last_trade": "lasttrade lasttradedate lasttradetime lasttradedateest lasttradedateedt",
}
_FIELDS = {word: field for field, words in _SPELLINGS.items() for word in words.split()}
_SIDED = re.compile(r"(calls?|puts?|c|p)(bid|ask)|(bid|ask)(calls?|puts?)")
# The OCC's symbol: root, year, month, day, C or P, and the strike in thousandths.
_SYMBOL = r"(?i)^(?:O:)?(?P<root>[A-Z][A-Z0-9.]*?) *(?P<expiry>\d{6})(?P<kind>[CP])(?P<strike>\d{8})$"

_Side = dict[str, Column]


def read_option_chain(
    path: FilePath,
    *more: FilePath,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Every quote in the files, a row each: `expiry`, `strike`, `kind` ("call" or "put"), `bid` and `ask`.

    A file has a row for each option, or calls and puts side by side. Where it tells them, `root` and
    `last_trade` follow, and `.attrs` holds the `spot` and the `date` of its title. `Market.with_chain`
    decides which quotes to use. The options are those of `read_history`.
    """
    options = ReadOptions(sheet, encoding, separator, decimal, dayfirst)
    return chain_in([read_table(file, options) for file in (path, *more)])


def chain_in(tables: Sequence[CellTable]) -> pd.DataFrame:
    parts = []
    titles: dict[str, float | str] = {}
    for table in tables:
        header = find_header(table, lambda cell: _field(cell)[0] is not None)
        if header is None:
            raise table.source.error("found no option chain: no row has headers such as Strike, Bid and Ask")
        titles |= _title(table, header)
        parts += [
            _quotes(side, kind) for kind, side in _sides(_without_repeated_header(table, header), header)
        ]
    chain = pd.concat(parts, ignore_index=True)
    chain = chain[[*COLUMNS, *(name for name in ("root", "last_trade") if name in chain)]]
    chain.attrs.update(titles)
    return chain


def _field(header: str) -> tuple[str | None, str | None]:
    """A header's field, and the kind of option if it names one."""
    word = fold(header)
    if match := _SIDED.fullmatch(word):
        return match[2] or match[3], _kind(match[1] or match[4])
    return _FIELDS.get(word), _kind(word) if word in ("calls", "puts") else None


def _kind(word: str) -> str:
    return "call" if SIGNS[word] > 0 else "put"


def _title(table: CellTable, header: int) -> dict[str, float | str]:
    """Cboe's lines above the header: 'Last: 4500.53' and 'Date: February 5 2022, 8:09 PM EST'."""
    found: dict[str, float | str] = {}
    for cell in (cell for row in table.head[:header] for cell in row):
        if match := re.fullmatch(r"Last: *(\d+(\.\d+)?)", cell):
            found["spot"] = float(match[1])
        elif (match := re.match(r"Date: *(\w+ \d+,? \d{4})", cell)) and looks_like_date(match[1]):
            with suppress(ValueError):
                found["date"] = str(_dates(make_column(table.source, "", [0], [match[1]]))[0])
    return found


def _without_repeated_header(table: CellTable, header: int) -> CellTable:
    """Downloads that were joined keep each one's header."""
    index = next(i for i, name in enumerate(table.head[header]) if _field(name)[0])
    repeats = np.array(table.columns[index].cells(), dtype=object) == table.head[header][index]
    repeats[: header + 1] = False
    return table.take(np.flatnonzero(~repeats))


def _sides(table: CellTable, header: int) -> list[tuple[str | None, _Side]]:
    """The columns of all options, or those of the calls and those of the puts."""
    named = [(*_field(name), name, column) for name, column in records_below(table, header)]
    found: dict[str, list[tuple[str | None, Column]]] = {field: [] for field in _SPELLINGS}
    for field, kind, name, column in named:
        # A column of symbols may hold the underlying's, and a 'type' may be 'American'.
        if field == "symbol" and not pd.Series(column.cells()).str.match(_SYMBOL).any() and not kind:
            continue
        if field == "kind" and fold(name) == "type" and fold(column.cell(0)) not in SIGNS:
            continue
        if field:
            found[field].append((kind, column))
    count = len(found["bid"])
    if count not in (1, 2) or len(found["ask"]) != count:
        raise table.source.error(
            f"found {count} column(s) of bids and {len(found['ask'])} of asks. A chain has one of each, or "
            "one each for calls and for puts; last prices are too old to give vols"
        )
    stated = [kind for kind, _ in found["bid"] if kind] or [kind for kind, _ in found["symbol"] if kind]
    kinds: list[str | None] = [*stated] if len(stated) == count else [None] if count == 1 else ["call", "put"]
    sides = []
    for place, kind in enumerate(kinds):
        side = {}
        for field, columns in found.items():
            own = [column for said, column in columns if said and said == kind]
            if columns:
                side[field] = own[0] if own else columns[min(place, len(columns) - 1)][1]
        sides.append((kind, side))
    return sides


def _quotes(side: _Side, kind: str | None) -> pd.DataFrame:
    source = side["bid"].source
    if kind:  # a strike may be listed on one side alone
        own = [side[field].filled() for field in ("bid", "ask", "symbol") if field in side]
        side = {field: column.take(np.flatnonzero(np.any(own, axis=0))) for field, column in side.items()}
    quotes = pd.DataFrame({name: read_numbers(side[name], percents=False) for name in ("bid", "ask")})
    symbols = pd.Series(side["symbol"].cells() if "symbol" in side else [""] * len(quotes), dtype=object)
    parts = symbols.str.extract(_SYMBOL)
    coded: dict[str, pd.Series] = {
        "expiry": pd.to_datetime(parts["expiry"], format="%y%m%d", errors="coerce"),
        "strike": parts["strike"].astype(float) / 1000,
        "kind": parts["kind"].map(lambda letter: _kind(letter.lower()), na_action="ignore"),
    }
    for field, values in coded.items():
        if field == "expiry" and values.notna().all():  # a symbol leaves no doubt of day and month
            quotes[field] = values
        elif field in side:
            quotes[field] = _READERS[field](side[field])
        elif values.notna().all():
            quotes[field] = values
        elif field == "kind" and kind:
            quotes[field] = kind
        elif values.notna().any():
            row = int(values.isna().argmax())
            raise side["symbol"].error(row, f"{symbols[row]!r} is not a symbol such as SPX240621C05000000")
        else:
            raise source.error(
                f"there is no column {field!r}, and no symbol such as SPX240621C05000000 tells it"
            )
    if "root" in side or parts["root"].notna().any():
        quotes["root"] = side["root"].cells() if "root" in side else parts["root"].fillna("")
    if "last_trade" in side:
        quotes["last_trade"] = _dates(side["last_trade"], required=False)
    return quotes


def _dates(column: Column, required: bool = True) -> np.ndarray:
    dates, faults = parse_dates(column)
    for position, cell in enumerate(column.cells()):
        if cell in faults and (required or not is_missing(cell)):
            raise column.error(position, faults[cell])
    return dates


def _kinds(column: Column) -> np.ndarray:
    words = [fold(cell) for cell in column.cells()]
    for position, word in enumerate(words):
        if word not in SIGNS:
            raise column.error(position, f"{column.cell(position)[:60]!r} is neither a call nor a put")
    return np.array(list(map(_kind, words)))


def _strikes(column: Column) -> np.ndarray:
    return read_numbers(column, percents=False, required=True)


_READERS: dict[str, Callable[[Column], np.ndarray]] = {"expiry": _dates, "strike": _strikes, "kind": _kinds}
