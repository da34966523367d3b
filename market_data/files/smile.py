"""Implied vols from a matrix or a long table."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from market_data.errors import InputError, listing, suggestion
from market_data.files._smile_axes import (
    LEVEL_WORDS,
    TIME_WORDS,
    is_label,
    read_expiries,
    read_levels,
    times_run_across,
)
from market_data.files.disk import FilePath
from market_data.files.tables import (
    CellTable,
    Column,
    ReadOptions,
    find_header,
    fold,
    looks_like_date,
    make_column,
    parse_numbers,
    read_table,
    records_below,
    without_footer,
)
from market_data.limits import MAX_SMILE_EXPIRIES, MAX_SMILE_STRIKES, check_limit
from market_data.quotes import MAX_VOL
from market_data.smile import Smile
from market_data.types import Floats, Time

_VOL = re.compile(r"(mid|black)?(imp|impl|implied)?(vols?|volatility|iv|ivol|sigma)(mid)?(pct|percent)?")
_BESIDE = re.compile(
    rf"{TIME_WORDS.pattern}|date|fwd|forward|spot|rate|yield|^div|dividend|asset|ticker|symbol", re.I
)
_ASSET = ("asset", "ticker", "symbol", "underlying")


def read_smile(
    path: FilePath,
    *,
    by: Literal["strike", "moneyness"] | None = None,
    asset: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Smile:
    """A smile from a matrix, either way round, or a table of `expiry`, `strike` or `moneyness`, and `vol`.

    Expiries are dates, tenors such as `6M`, or years. Vols are decimals or percents.

    Args:
        by: What the levels are, where neither a header nor a % sign says so.
        asset: Whose rows to read, in a long table of several assets.
        sheet, encoding, separator, decimal, dayfirst: As for `read_history`.
    """
    options = ReadOptions(sheet, encoding, separator, decimal, dayfirst, percents_as_shown=True)
    return smile_in(read_table(path, options), by, asset)


def smile_in(table: CellTable, by: str | None, asset: str | None, spot: float | None = None) -> Smile:
    """`spot` helps to tell bare strikes from bare moneyness."""
    if by not in (None, "strike", "moneyness"):
        raise InputError(f"by must be 'strike' or 'moneyness', not {by!r}")
    header = find_header(table, lambda cell: _long_field(cell) is not None)
    fields = set() if header is None else set(map(_long_field, table.head[header]))
    if header is not None and {"vol", "level"} <= fields:
        times, levels, words, vols = _long(table, header, by, asset)
    else:
        times, levels, words, vols = _matrix(table)
    values, by_strike = read_levels(levels, words, by, spot)
    quotes = pd.DataFrame({"expiry": times, "level": values, "vol": _vols(vols)}).dropna().drop_duplicates()
    for row in quotes.index[quotes.duplicated(["expiry", "level"])][:1]:
        raise table.source.error(
            f"there are two different vols at {times[row]} and {levels.cell(row)}; a smile has one"
        )
    if quotes.empty:
        raise table.source.error("there are no vols")
    check_limit(quotes["expiry"].nunique(), MAX_SMILE_EXPIRIES, "expiries", table.source.name)
    check_limit(quotes["level"].nunique(), MAX_SMILE_STRIKES, "strikes", table.source.name)
    try:
        matrix = quotes.pivot_table(index="expiry", columns="level", values="vol")
        across = {"strikes" if by_strike else "moneyness": matrix.columns.to_numpy()}
        return Smile(expiries=list(matrix.index), vols=matrix.to_numpy(), **across)
    except InputError as error:
        raise table.source.error(str(error)) from None


def _long_field(header: str) -> str | None:
    word = fold(re.sub(r"[(\[].*", "", header))
    if _VOL.fullmatch(word):
        return "vol"
    if word in _ASSET:
        return "asset"
    if LEVEL_WORDS.search(header) or word in ("k", "ks", "delta"):
        return "level"
    return "time" if TIME_WORDS.search(header) or word in ("t", "date") else None


def _long(
    table: CellTable, header: int, by: str | None, asset: str | None
) -> tuple[list[Time], Column, str, list[Column]]:
    found: dict[str | None, list[tuple[str, Column]]] = {}
    for name, column in records_below(table, header):
        found.setdefault(_long_field(name), []).append((name, column))
    if "time" not in found:
        raise table.source.error("there is no column of expiries")
    if len(found["vol"]) > 1:
        raise table.source.error(
            f"any of {listing(repr(name) for name, _ in found['vol'])} may hold the vols"
        )
    rows = _rows_of(found["asset"][0][1], asset) if "asset" in found else np.arange(len(found["vol"][0][1]))
    # A column called Date is the quotes' own, if another holds expiries.
    unit, times = min(
        found["time"], key=lambda pair: (not TIME_WORDS.search(pair[0]), not _is_dated(pair[1]))
    )
    words, levels = min(
        found["level"], key=lambda pair: ((by or "strike") not in fold(pair[0]), "delta" in fold(pair[0]))
    )
    words = "strike" if fold(words) == "k" else words
    return read_expiries(times.take(rows), unit), levels.take(rows), words, [found["vol"][0][1].take(rows)]


def _rows_of(names: Column, asset: str | None) -> np.ndarray:
    cells = np.array(names.cells(), dtype=object)
    known = list(dict.fromkeys(cells))
    if asset in known:
        return np.flatnonzero(cells == asset)
    if len(known) > 1:
        advice = f"none is {asset!r}. {suggestion(asset, known)}" if asset else "choose one with asset="
        raise names.source.error(f"there are vols of {listing(map(repr, known))}; {advice}")
    if asset:
        names.source.warn(f"the vols of {known[0]!r} are taken for {asset!r}")
    return np.arange(len(cells))


def _is_dated(column: Column) -> bool:
    return looks_like_date(column.cell(len(column) - 1))


def _matrix(table: CellTable) -> tuple[list[Time], Column, str, list[Column]]:
    """Each cell's expiry and level, the words that say what the levels are, and the columns of vols."""
    source = table.source
    labelled = [[i for i, cell in enumerate(row) if i and is_label(cell)] for row in table.head]
    most = max(map(len, labelled))
    header = next((at for at, found in enumerate(labelled) if found and 2 * len(found) > most), None)
    if header is None or header == len(table) - 1:
        raise source.error(
            "found no vols: expected expiries along one side and strikes along the other, or the columns "
            "expiry, strike and vol"
        )
    names, places = table.head[header], labelled[header]
    body = without_footer(table.take(np.arange(header + 1, len(table))))
    for index, column in enumerate(body.columns):
        if index > places[0] and index not in places and column.filled().any():
            raise table.columns[index].error(header, f"{names[index]!r} is neither a strike nor an expiry")
    # A terminal puts the expiry's date and its forward beside the tenor.
    first = min(
        range(places[0]), key=lambda i: (not _is_dated(body.columns[i]), not TIME_WORDS.search(names[i]))
    )
    down = body.columns[first]
    if len(body) > 1 and not is_label(down.cell(0)) and "%" in names[places[0]] and _rises(body, places):
        body = body.take(np.arange(1, len(body)))  # the strikes under their moneyness
        down = body.columns[first]
    for index in range(places[0]):
        # Under any other header, a column before the first label may be vols that have lost theirs.
        is_stray = is_label(names[index]) if index == first else not _BESIDE.search(names[index])
        if is_stray and body.columns[index].filled().any() and not _counts_rows(body.columns[index]):
            raise table.columns[index].error(
                header, f"{names[index]!r} heads neither the vols nor their labels"
            )
    if unused := [names[i] for i in range(places[0]) if i != first and names[i]]:
        source.warn(f"ignored {listing(map(repr, unused))}: the vols stand beside {names[first]!r}")

    across = make_column(
        source, "of the header", [table.rows[header]] * len(places), [names[i] for i in places]
    )
    if all(
        table.columns[i].text[header].as_py() == "" for i in places
    ):  # numbers that a workbook stores as such
        across = make_column(source, across.label, across.rows, [float(names[i]) for i in places])
    titles = " ".join(cell for row in table.head[:header] for cell in row)
    corner = names[first]
    words = corner if LEVEL_WORDS.search(corner) else f"{corner} {titles}"
    each_across, each_down = np.divmod(np.arange(len(places) * len(body)), len(body))
    vols = [body.columns[i].named(names[i]) for i in places]
    if times_run_across(across, down, corner):
        times = read_expiries(across, corner)
        return [times[i] for i in each_across], down.take(each_down), words, vols
    times = read_expiries(down, corner)
    return [times[i] for i in each_down], across.take(each_across), words, vols


def _counts_rows(column: Column) -> bool:
    return column.cells() == list(map(str, range(len(column))))


def _rises(body: CellTable, places: list[int]) -> bool:
    row = make_column(body.source, "", places, [body.columns[i].cell(0) for i in places])
    return bool((np.diff(parse_numbers(row).values) > 0).all())


def _vols(columns: list[Column]) -> Floats:
    """The columns one after another, as decimals. Bare figures are percents if most are too high for vols."""
    parsed = [parse_numbers(replace(column, in_percent=False)) for column in columns]
    bare = np.concatenate([numbers.values[~numbers.percent & (numbers.values > 0)] for numbers in parsed])
    in_percent = len(bare) > 0 and np.median(bare) > (1 if columns[0].in_percent else MAX_VOL)
    for numbers in parsed:
        plain = ~numbers.percent
        if in_percent:
            numbers.reject(plain & (numbers.values > 0) & (numbers.values < 1), "is a decimal among percents")
            numbers.values[plain] = [
                float(f"{value}e-2") if 1 <= value < 1e9 else value for value in numbers.values[plain]
            ]
        numbers.reject(numbers.values > MAX_VOL, "is too high for a vol; is it a percent among decimals?")
        numbers.reject(numbers.values < 0, "is negative, which a vol cannot be")
        for position in np.flatnonzero(numbers.bad)[:1]:
            raise numbers.column.error(position, numbers.reason(position))
    vols = np.concatenate([numbers.values for numbers in parsed])
    if zeros := int((vols == 0).sum()):
        columns[0].source.warn(f"{zeros:,} vol(s) of zero are taken as no quote")
    return np.where(vols == 0, np.nan, vols)
