"""A correlation matrix from a file: full, either triangle, or a list of pairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from market_data.checks import asset_names
from market_data.correlation import ROUNDING, well_formed
from market_data.errors import InputError
from market_data.files.disk import FilePath
from market_data.files.tables import (
    CellTable,
    Column,
    ReadOptions,
    fold,
    is_missing,
    looks_like_number,
    read_numbers,
    read_table,
    records_below,
    without_footer,
)
from market_data.limits import MAX_ASSETS, check_limit

_VALUE_HEADERS = ("correlation", "corr", "correl", "rho", "ρ", "value", "korrelation")  # noqa: RUF001

# A column of values, and for each of its cells the names of the two assets.
_Entries = Iterator[tuple[Column, list[str], list[str]]]


def read_correlation(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A labelled correlation matrix from a CSV, workbook or Parquet file.

    The file holds the full matrix, either triangle, or a row for each pair. Every pair must be given.
    A matrix that is not positive semidefinite is returned with a warning, so that it can be passed to
    `nearest_correlation`; `Market` refuses it. The options are those of `read_history`.
    """
    table = read_table(path, ReadOptions(sheet, encoding, separator, decimal))
    matrix = correlation_in(table)
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest < -ROUNDING:
        table.source.warn(
            f"not positive semidefinite (smallest eigenvalue {lowest:.4g}), so no market will take it; "
            "nearest_correlation repairs it"
        )
    return matrix


def correlation_in(table: CellTable) -> pd.DataFrame:
    position: dict[str, int] = {}
    names: list[str] = []

    def places(cells: list[str]) -> np.ndarray:
        for name in dict.fromkeys(cells):
            if position.setdefault(_key(name), len(names)) == len(names):
                names.append(name)
        check_limit(len(names), MAX_ASSETS, "assets", table.source.name)
        return np.array([position[_key(cell)] for cell in cells], dtype=int)

    table = _without_row_numbers(table)
    entries = list(_matrix_entries(table) or _pair_entries(table))
    is_matrix = len(entries) > 1
    for _, firsts, seconds in entries:  # names keep the order of the header, or of their first mention
        places(
            seconds[:1]
            if is_matrix
            else [name for pair in zip(firsts, seconds, strict=True) for name in pair]
        )
    rows = places(entries[0][1])
    given = np.full((len(names), len(names)), np.nan)
    for column, _, seconds in entries:
        columns = np.repeat(places(seconds[:1]), len(rows)) if is_matrix else places(seconds)
        _enter(given, rows, columns, column, names)
    table.source.confirm_names(names)
    if is_matrix and not np.isnan(given.diagonal()).all():  # only a triangle without its diagonal lacks names
        no_row, no_column = (np.flatnonzero(np.isnan(given).all(axis=axis)) for axis in (1, 0))
        if len(no_row) and len(no_column):
            raise table.source.error(
                f"{names[no_row[0]]!r} has no row and {names[no_column[0]]!r} has no column; is one misspelt?"
            )

    if np.all(given.diagonal() == 100):  # percents without their sign
        given /= 100
    given = np.where(np.isnan(given), given.T, given)
    np.fill_diagonal(given, np.nan_to_num(given.diagonal(), nan=1.0))
    try:
        asset_names(names, "correlation")
        return pd.DataFrame(well_formed(given, names), index=names, columns=names)
    except InputError as error:
        raise table.source.error(str(error)) from None


def _without_row_numbers(table: CellTable) -> CellTable:
    """Less the 0, 1, 2, ... that pandas writes in front, unless the header has them as names too."""
    count = list(map(str, range(len(table) - 1)))
    is_count = len(table.columns) > 2 and table.columns[0].cells() == ["", *count]
    if is_count and list(table.head[0][1:]) != count:
        return CellTable(table.source, table.columns[1:])
    return table


def _enter(
    given: np.ndarray, rows: np.ndarray, columns: np.ndarray, column: Column, names: list[str]
) -> None:
    values = read_numbers(column)
    filled = np.flatnonzero(~np.isnan(values))
    cells = rows[filled], columns[filled]
    earlier = given[cells]
    given[cells] = values[filled]
    for i in filled[(given[cells] != values[filled]) | (abs(earlier - values[filled]) > 0)][:1]:
        raise column.error(i, f"{names[rows[i]]!r} and {names[columns[i]]!r} have two different correlations")


def _matrix_entries(table: CellTable) -> list[tuple[Column, list[str], list[str]]]:
    """The entries under the first row whose names come again down the first or the last column."""
    sides = {side: [_key(cell) for cell in table.columns[side].cells(MAX_ASSETS + 100)] for side in (0, -1)}
    for header, row in enumerate(table.head[:-1]):
        for side, labels in sides.items():
            names = [cell for cell in (row[1:] if side == 0 else row[:-1]) if cell]
            below = set(labels[header + 1 :])
            shared = [name for name in names if _key(name) in below]
            # In a list of pairs, names stand below the names too.
            under = table.head[header + 1][:2]
            is_pair = len(row) == 3 and not any(looks_like_number(cell) or is_missing(cell) for cell in under)
            if len(shared) >= max(1, len(names) / 2) and all(map(_may_be_name, names)) and not is_pair:
                if side == 0 and not row[-1] and _key(row[0]) in below:  # R writes no corner cell
                    return _grid(table, header, side, ["", *row[:-1]])
                return _grid(table, header, side, list(row))
    return _unlabelled_grid(table)


def _grid(
    table: CellTable, header: int, side: int, names: list[str]
) -> list[tuple[Column, list[str], list[str]]]:
    body = without_footer(table.take(np.arange(header + 1, len(table))))
    labels = body.columns[side]
    for position in np.flatnonzero(~labels.filled())[:1]:
        raise labels.error(position, "the asset's name is missing")
    firsts = labels.cells()
    keys = set(map(_key, firsts))
    entries = []
    for name, column in zip(names, body.columns, strict=True):
        if column is labels or not (name or column.filled().any()):
            continue
        if not name:
            raise column.error(int(column.filled().argmax()), "this value stands under no asset's name")
        if _key(name) in keys or any(map(looks_like_number, column.cells())):
            entries.append((column.named(name), firsts, [name] * len(firsts)))
        else:
            table.source.warn(f"ignored column {name!r}: it holds no correlations")
    return entries


def _unlabelled_grid(table: CellTable) -> list[tuple[Column, list[str], list[str]]]:
    """Names above a square of numbers, with none beside it."""
    header = len(table) - len(table.columns) - 1
    if not 0 <= header < len(table.head) - 1 or not all(table.head[header]):
        return []
    diagonal = [column.cell(header + 1 + i) for i, column in enumerate(table.columns)]
    if not all(cell.startswith("1") and looks_like_number(cell) for cell in diagonal):
        return []
    names = list(table.head[header])
    return [(column, names, [name] * len(names)) for name, column in records_below(table, header)]


def _pair_entries(table: CellTable) -> _Entries:
    header = next(
        (
            i
            for i, row in enumerate(table.head)
            if sum(map(bool, row)) > 2 and set(map(fold, row)) & {*_VALUE_HEADERS}
        ),
        None,
    )
    if header is not None:
        records = records_below(table, header)
        values = [column for name, column in records if fold(name) in _VALUE_HEADERS]
        others = [(name, column) for name, column in records if name and fold(name) not in _VALUE_HEADERS]
    else:
        rows = [i for i, row in enumerate(table.head) if all(row) and any(map(looks_like_number, row))]
        if rows[:1] == [0] and table.head[0][-1] == "0" and _names_only_a_header(table):
            rows = rows[1:]
        body = without_footer(table.take(np.arange(rows[0] if rows else len(table), len(table))))
        values = [column for column in body.columns if rows and not _may_be_name(column.cell(0))]
        values = values or body.columns[-1:]
        others = [("", column) for column in body.columns if column is not values[0]] if rows else []
    if len(values) != 1 or len(others) < 2 or not all(map(_may_be_name, others[0][1].cells(5))):
        raise table.source.error(
            "found no correlations. Expected the assets' names above and beside a matrix or triangle, or "
            "three columns: Asset 1, Asset 2, Correlation"
        )
    if len(others) > 2:
        table.source.warn(f"took the assets from columns {others[0][1].label} and {others[1][1].label}")
    for _, column in others[:2]:
        for position in np.flatnonzero(~column.filled())[:1]:
            raise column.error(position, "the asset's name is missing")
    yield values[0], others[0][1].cells(), others[1][1].cells()


def _names_only_a_header(table: CellTable) -> bool:
    """Whether the first row's names never come again, as in pandas' `level_0, level_1, 0`."""
    below = {cell for column in table.columns[:-1] for cell in column.cells()[1:]}
    return len(table) > 1 and below.isdisjoint(table.head[0][:-1])


def _may_be_name(cell: str) -> bool:
    """7203 may be a ticker; 0.64 is not."""
    return cell.isdigit() or not looks_like_number(cell)


def _key(name: str) -> str:
    return " ".join(name.casefold().split())
