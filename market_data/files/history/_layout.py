"""Finding which of a history's columns holds whose closes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from market_data.errors import listing
from market_data.files.disk import FilePath
from market_data.files.history import _words as words
from market_data.files.history._bars import close_of_bars
from market_data.files.history._blocks import DatedColumns, find_blocks
from market_data.files.tables import (
    CellTable,
    Column,
    fold,
    is_missing,
    looks_like_number,
    parse_numbers,
    read_numbers,
)
from market_data.limits import MAX_ASSETS, check_limit
from market_data.types import Floats

_SAMPLE_CELLS = 30
_MOST_FIELDS = 12
_TICKER = re.compile(r"[A-Z0-9^]{1,5}([.-][A-Z]{1,2})?")
_BLOOMBERG_NAME = re.compile(r".+ (Equity|Index|Comdty|Curncy)", re.IGNORECASE)

_Labels = dict[str, list[tuple[str, int]]]


@dataclass
class AssetCloses:
    asset: str
    dates: np.ndarray
    prices: np.ndarray


def find_series(table: CellTable, path: FilePath, adjusted: bool, percents: bool) -> list[AssetCloses]:
    blocks = find_blocks(table)
    stem = Path(path).stem if len(blocks) == 1 else None
    found = [series for block in blocks for series in _block_series(block, stem, adjusted, percents)]
    if not found:
        raise table.source.error("found dates, but no column of prices beside them")
    table.source.confirm_names(series.asset for series in found)
    return found


def _block_series(block: DatedColumns, stem: str | None, adjusted: bool, percents: bool) -> list[AssetCloses]:
    numeric = [0] + [i for i, column in enumerate(block.columns) if i and _kind(column) != "text"]
    main = _main_row([[row[i] for i in numeric] for row in block.headers])
    _spread_merged_fields(block.headers, main)
    header = block.headers[main] if block.headers else [""] * len(block.columns)
    names = _name_column(block, header)
    labels, ignored = _labels(block, main, header, names, stem)
    series = []
    used: dict[str, None] = {}
    for asset, fields in labels.items():
        chosen, plain = (_close_columns(block, asset, fields, choice) for choice in (adjusted, False))
        prices = _prices(block, header, asset, chosen, percents)
        closes = prices if plain == chosen else _prices(block, header, asset, plain, percents)
        used |= dict.fromkeys(header[index] for index in chosen)
        groups = {asset: np.arange(len(prices))} if names is None else _groups(block.columns[names])
        for name, rows in groups.items():
            series.append(AssetCloses(name, block.dates[rows], prices[rows]))
            _check_last_close(block.columns[0], series[-1], closes[rows])
    if ignored:
        read = listing(map(repr, used))
        block.columns[0].source.warn(f"ignored {listing(map(repr, ignored))}; the prices are in {read}")
    return series


def _prices(block: DatedColumns, header: list[str], asset: str, indices: list[int], percents: bool) -> Floats:
    """One column, or the mid of a bid and an ask."""
    sides = []
    for index in indices:
        column = block.columns[index].named(header[index] or asset)
        sides.append(read_numbers(column, percents=percents))
        for position in np.flatnonzero(sides[-1] < 0)[:1]:
            raise column.error(position, f"a price cannot be negative, but is {column.cell(position)}")
    return np.where(np.min(sides, axis=0) == 0, 0.0, np.mean(sides, axis=0))


def _main_row(headers: list[list[str]]) -> int:
    """The header row that names the fields, or failing that the assets."""
    rows = [i for i, row in enumerate(headers) if any(row[1:])]
    titled = [i for i in rows if words.field_word(headers[i][0]) in words.DATE]
    priced = [i for i in rows if any(words.field_word(cell) in words.PRICES for cell in headers[i][1:])]
    if titled and (titled[-1] in priced or not priced or _has_distinct_names(headers[titled[-1]])):
        fields = [i for i in priced if i > titled[-1] and len(headers[i]) > 2]
        return (fields or titled)[-1]
    named = [i for i in rows if _has_distinct_names(headers[i])]
    labelled = [i for word in ("name", *words.ASSET) for i in named if fold(headers[i][0]) == word]
    return (priced or labelled[:1] or named or rows or [0])[-1]


def _spread_merged_fields(headers: list[list[str]], main: int) -> None:
    """A field in a merged cell above several tickers is the field of each."""
    if main + 1 < len(headers):
        fields, tickers = headers[main : main + 2]
        for i in range(2, len(fields)):
            if not fields[i] and tickers[i] and words.field_word(fields[i - 1]) in words.FIELDS:
                fields[i] = fields[i - 1]


def _has_distinct_names(row: list[str]) -> bool:
    names = [cell for cell in row[1:] if cell]
    return len(set(names)) == len(names)


def _name_column(block: DatedColumns, header: list[str]) -> int | None:
    """In a long table, the column that names each row's asset."""
    folded = [fold(cell) for cell in header]
    has_price = any(words.field_word(cell) in words.PRICES or words.split_header(cell) for cell in header[1:])
    repeats = 2 * len(np.unique(block.dates)) <= len(block.dates) + 1 and len(block.dates) > 1
    texts = [i for i in range(1, len(header)) if _kind(block.columns[i]) == "text"]
    coded = [folded[i] for i in texts if folded[i].endswith(("code", "ticker", "symbol"))]
    for word in (*words.ASSET, *coded):
        if word in folded[1:]:
            index = folded.index(word, 1)
            column = block.columns[index]
            is_constant = len(set(column.cells())) == 1
            if column.filled().any() and (
                repeats or (has_price and (is_constant or word not in ("id", "name")))
            ):
                return index
    return texts[0] if repeats and len(texts) == 1 and len(set(block.columns[texts[0]].cells())) > 1 else None


def _labels(
    block: DatedColumns, main: int, header: list[str], names: int | None, stem: str | None
) -> tuple[_Labels, list[str]]:
    """For each asset, its fields and their columns; and the headers of numbers that are not used.

    A long table has one entry, for all its assets.
    """
    source = block.columns[0].source
    values = [
        i for i in range(1, len(header)) if i != names and not _counts_rows(block.columns[i], header[i])
    ]
    priced = [i for i in values if words.field_word(header[i]) in words.PRICES]
    is_ticker = len(priced) == 1 and fold(header[priced[0]]) in words.ALSO_NAMES and names is None
    if is_ticker and any(
        _kind(block.columns[i]) == "number" and words.field_word(header[i]) not in words.FIELDS
        for i in values
    ):
        priced = []
    fields = {words.field_word(header[i]) for i in values}
    if not priced and (sides := [pair for pair in words.SIDES if fields.issuperset(pair)]):
        priced = [i for i in values if words.field_word(header[i]) == sides[0][0]]
    if priced:
        return _field_labels(block, main, values, priced, "" if names is not None else stem)
    numeric = [i for i in values if _kind(block.columns[i]) == "number"]
    joined = [i for i in numeric if (words.split_header(header[i]) or ("", ""))[1] in words.PRICES]
    if stem and not joined and (close := _close_by_values(block, numeric, names)):
        return {stem: [("close", close)]}, [header[i] for i in numeric if i != close]
    if names is not None and joined:  # S_DQ_CLOSE: the rest of the header is a vendor's prefix
        values = joined
    labels = _asset_labels(block, header, values, stem)
    if names is not None and len(labels) > 1:
        raise source.error(f"any of {listing(map(repr, labels))} may hold the closes; call that column Close")
    return labels, []


def _close_by_values(block: DatedColumns, numeric: list[int], names: int | None) -> int | None:
    if not 4 <= len(numeric) <= _MOST_FIELDS:
        return None
    rows = (
        np.arange(len(block.dates)) if names is None else max(_groups(block.columns[names]).values(), key=len)
    )
    rows = rows[np.argsort(block.dates[rows], kind="stable")][-250:]
    return close_of_bars({i: parse_numbers(block.columns[i].take(rows)).values for i in numeric})


def _field_labels(
    block: DatedColumns, main: int, values: list[int], priced: list[int], stem: str | None
) -> tuple[_Labels, list[str]]:
    """Headers that name fields. `stem` is empty where a column names the assets, None if a row must."""
    source, header = block.columns[0].source, block.headers[main]
    assets = None if stem == "" else _asset_row(block.headers, main, priced, stem is None)
    if assets is None and stem is None:
        raise source.error(f"no asset is named above the dates in column {block.columns[0].label}")
    labels: _Labels = {}
    ignored = []
    for i in values:
        field = words.field_word(header[i])
        if field in words.FIELDS:
            labels.setdefault(assets[i] if assets else stem or "", []).append((field, i))
        elif _kind(block.columns[i]) == "number":
            _require_name(block.columns[i], header[i])
            ignored.append(header[i])
    return labels, ignored


def _asset_labels(block: DatedColumns, header: list[str], values: list[int], stem: str | None) -> _Labels:
    """Headers that name assets."""
    source = block.columns[0].source
    fields = [header[i] for i in values if words.field_word(header[i]) in ("open", "high", "low")]
    if len(fields) == 3:
        raise source.error(f"there is {listing(fields)}, but no column of closes")
    labels: _Labels = {}
    for i in values:
        kind = _kind(block.columns[i])
        if kind == "text" or fold(header[i]) == "volume":
            source.warn(f"ignored column {header[i] or block.columns[i].label!r}: it holds no prices")
        elif header[i] or kind == "number":
            asset, field = words.split_header(header[i]) or (header[i], "close")
            asset = asset or (stem if stem and len(values) == 1 else "")
            _require_name(block.columns[i], asset)
            labels.setdefault(asset, []).append((field, i))
    return labels


def _asset_row(headers: list[list[str]], main: int, priced: list[int], is_needed: bool) -> list[str] | None:
    """Each column's asset, from a header row near the fields' row. A merged cell covers those after it."""
    is_bloomberg = words.field_word(headers[main][priced[0]]).startswith("px")
    several = len({words.field_word(headers[main][i]) for i in priced}) < len(priced)
    for index in sorted(
        range(len(headers)), key=lambda i: (fold(headers[i][0]) not in words.ASSET, abs(i - main))
    ):
        row = headers[index]
        label = fold(row[0])
        is_labelled = label in words.ASSET or label in words.DATE
        cells = (
            pd.Series(["" if is_labelled else row[0], *row[1:]]).replace("", None).ffill().fillna("").tolist()
        )
        assets = [cells[i] for i in priced]
        if index == main or not all(assets) or any(words.field_word(cell) in words.PRICES for cell in assets):
            continue
        if several:
            if len({(cells[i], words.field_word(headers[main][i])) for i in priced}) == len(priced):
                return cells
        elif len(set(assets)) == 1:
            # Above a file's only prices, a line is more often a title than a name.
            is_ticker = _TICKER.fullmatch(row[0]) and not any(row[1:])
            is_name = index == main - 1 and (is_needed or is_bloomberg or is_ticker)
            if is_name or is_labelled or _BLOOMBERG_NAME.fullmatch(assets[0]):
                return [assets[0]] * len(row)
    return None


def _close_columns(
    block: DatedColumns, asset: str, fields: list[tuple[str, int]], adjusted: bool
) -> list[int]:
    source = block.columns[0].source
    for word in words.ADJUSTED + words.CLOSE if adjusted else words.CLOSE + words.ADJUSTED:
        columns = [index for field, index in fields if field == word]
        if len(columns) > 1:
            letters = listing(block.columns[index].label for index in columns)
            raise source.error(f"columns {letters} all hold the closes of {asset!r}; give each its own name")
        if columns:
            return columns
    for pair in words.SIDES:
        columns = [index for field, index in fields if field in pair]
        if len(columns) == 2:
            return columns
    raise source.error(f"{asset!r} has no column of closes")


def _groups(names: Column) -> dict[str, np.ndarray]:
    for position in np.flatnonzero(~names.filled())[:1]:
        raise names.error(position, "the asset's name is missing")
    codes, assets = pd.factorize(np.array(names.cells(), dtype=object))
    check_limit(len(assets), MAX_ASSETS, "assets", names.source.name)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(assets, rows, strict=True))


def _check_last_close(column: Column, series: AssetCloses, closes: np.ndarray) -> None:
    priced = np.flatnonzero((series.prices > 0) & (closes > 0))
    if len(priced):
        last = priced[series.dates[priced].argmax()]
        if not np.isclose(series.prices[last], closes[last], rtol=1e-4, atol=0):
            column.source.warn(
                f"the last adjusted close of {series.asset!r}, {series.prices[last]:g}, is not its close, "
                f"{closes[last]:g}, so it is no spot. For plain closes pass adjusted=False (--unadjusted)"
            )


def _kind(column: Column) -> str:
    """'number' if a sample of the column holds any, else 'text' or 'empty'."""
    filled = np.flatnonzero(column.filled())
    sample = column.take(filled[:: max(1, len(filled) // _SAMPLE_CELLS)]).cells()
    if any(map(looks_like_number, sample)):
        return "number"
    return "empty" if all(map(is_missing, sample)) else "text"


def _counts_rows(column: Column, header: str) -> bool:
    """Whether this is the row number that pandas and R write in front."""
    if fold(header) not in ("", "unnamed0", "index", "no", "row"):
        return False
    cells = column.cells(_SAMPLE_CELLS)
    return all(map(str.isdecimal, cells)) and (column.label == "A" or cells[:3] in (list("012"), list("123")))


def _require_name(column: Column, name: str) -> None:
    if not name:
        position = int(column.filled().argmax())
        raise column.error(
            position,
            f"{column.cell(position)!r} stands under no header. Name the column; or if a number holds the "
            "separator, quote it",
        )
