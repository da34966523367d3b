"""Scenarios from a file."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from market_data.checks import VOL_PREFIX
from market_data.errors import InputError, listing, suggestion
from market_data.files.disk import FilePath
from market_data.files.tables import (
    CellTable,
    Column,
    ReadOptions,
    find_header,
    fold,
    looks_like_number,
    read_numbers,
    read_table,
    records_below,
)
from market_data.market import Market
from market_data.scenarios.table import (
    CORRELATION,
    AxisKind,
    axis_kind,
    factor_fault,
    in_range,
    neutral_axes,
    seems_inverted,
)
from market_data.types import Floats

KINDS = ("spots", "returns", "log_returns")
_LABELS = ("scenario", "scenarioid", "scenarioname", "name", "label", "date", "id", "index", "")
_ADVICE = {
    "vol": "For 5 points, write 5%",
    "rate": "For 25 basis points, write 0.25%",
    "correlation": "It lies between -1 and 1",
}
_FAR = 4.0  # a typical spot this many times from today's suggests the wrong `kind`


def read_scenarios(
    path: FilePath,
    market: Market,
    *,
    kind: Literal["spots", "returns", "log_returns"],
    assets: Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Scenarios from a CSV, workbook or Parquet file: a row each, a column per asset.

    Columns `vol:NAME`, `vol:*`, `rate`, `rate:CCY` and `correlation` hold shifts. A column of labels becomes
    the index, as text.

    Args:
        kind: What the assets' and the `fx:CCY` columns hold. It is never guessed. Returns move today's.
        assets: The assets to read, each of which must have a column. By default, all of the market's.
        sheet, encoding, separator, decimal: As for `read_history`.
    """
    if kind not in KINDS:
        raise InputError(f"kind must be 'spots', 'returns' or 'log_returns' (--kind), not {kind!r}")
    wanted = market if assets is None else market.select(assets)
    options = ReadOptions(sheet, encoding, separator, decimal)
    today = {CORRELATION: 0.0} | neutral_axes(market)
    stars = {axis: VOL_PREFIX + "*" for axis in today if axis_kind(axis, market.spots) == "vol"}
    columns, others = _axis_columns(read_table(path, options), [*today, "vol:*"], wanted.assets)
    _refuse_strays(others, market)

    values = {}
    for axis in neutral_axes(wanted) | {CORRELATION: 0.0}:
        column = columns.get(axis, columns.get(stars.get(axis, axis)))
        if column is None or (axis in market.spots and axis not in wanted.spots):
            continue
        holds = axis_kind(axis, market.spots)
        values[axis] = (
            _spots(column, today[axis], kind) if holds in ("spot", "fx") else _shifts(column, holds)
        )
        if holds == "fx" and kind == "spots":
            _warn_of_inverted(column, values[axis], today[axis])
    return pd.DataFrame(values, index=_labels(others, "not in the market"))


def read_points(path: FilePath, axes: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    """A file's columns for these axes, as they stand, by label or else by their row in the file."""
    columns, others = _axis_columns(read_table(path, options), axes, axes)
    values = {axis: read_numbers(columns[axis], required=True) for axis in axes}
    labels = _labels(others, "not among the axes")
    return pd.DataFrame(
        values, index=pd.Index(columns[axes[0]].rows, name="row") if labels is None else labels
    )


def _axis_columns(
    table: CellTable, axes: Sequence[str], needed: Sequence[str]
) -> tuple[dict[str, Column], dict[str, Column]]:
    """The columns of these axes, and the other columns, by name."""
    names = _AxisNames(axes)
    header = find_header(table, lambda cell: names.match(cell) is not None)
    if header is None:
        raise table.source.error(f"no row has the headers {listing(map(repr, needed))}")
    columns: dict[str, Column] = {}
    others: dict[str, Column] = {}
    for name, column in records_below(table, header):
        axis = names.match(name)
        if axis in columns:
            raise table.source.error(f"{axis!r} has more than one column")
        (columns if axis else others)[axis or name] = column
    for axis in needed:
        if axis not in columns:
            hint = f" {suggestion(axis, others)}" if others else ""
            raise table.source.error(f"no column for {axis!r}.{hint}")
    return columns, others


class _AxisNames:
    """Matches a header to an asset or its vol: exactly, or but for case and spacing if that is unique."""

    def __init__(self, axes: Sequence[str]) -> None:
        self._exact = set(axes)
        self._loose: dict[str, str | None] = {}
        for axis in self._exact:
            self._loose[self._key(axis)] = None if self._key(axis) in self._loose else axis

    def match(self, header: str) -> str | None:
        return header if header in self._exact else self._loose.get(self._key(header))

    @staticmethod
    def _key(name: str) -> str:
        return "".join(name.casefold().split())


def _spots(column: Column, spot: float, kind: str) -> np.ndarray:
    values = read_numbers(column, percents=kind != "spots", required=True)
    with np.errstate(over="ignore"):
        spots = values if kind == "spots" else spot * (1 + values if kind == "returns" else np.exp(values))
    advice = f"Does the file hold {kind.replace('_', ' ')}, as kind= (--kind) says?"
    advice += "" if kind == "spots" else " Write 2% or 0.02, not 2"
    for position in np.flatnonzero(~((spots > 0) & np.isfinite(spots)))[:1]:
        raise column.error(position, f"{column.cell(position)} gives a spot of {spots[position]:g}. {advice}")
    typical = float(np.median(spots))
    message = f"column {column.label} gives spots near {typical:.6g}, against {spot:g} today. {advice}"
    if kind != "spots" and typical > _FAR * spot:
        raise column.source.error(message)
    if not 1 / _FAR < typical / spot < (_FAR if kind == "spots" else 1.8):
        column.source.warn(message)
    return spots


def _warn_of_inverted(column: Column, rates: Floats, today: float) -> None:
    typical = float(np.median(rates))
    if seems_inverted(typical, today):
        column.source.warn(
            f"column {column.label} is near {typical:.6g}, against {today:g} today. Is it inverted?"
        )


def _shifts(column: Column, kind: AxisKind) -> Floats:
    shifts = read_numbers(column, required=True)
    for position in np.flatnonzero(abs(shifts) >= 1 if kind == "vol" else ~in_range(shifts, kind))[:1]:
        size = shifts[position]
        raise column.error(position, f"a {kind} shift of {size:g} is {size:.0%}. {_ADVICE[kind]}")
    return shifts


def _refuse_strays(others: dict[str, Column], market: Market) -> None:
    """A misspelt factor would be a shock that is never applied."""
    for name, column in others.items():
        if fault := factor_fault(name, market):
            raise column.source.error(f"column {fault}")
        is_vol = re.search(r"(^|[\W_])vol(s|atility)?($|[\W_])", name, re.IGNORECASE)
        if is_vol and name.partition(":")[2].strip() not in others.keys() - {""}:
            raise column.source.error(f"column {name!r} is the vol of no asset; write vol:NAME or vol:*")


def _labels(others: dict[str, Column], why_ignored: str) -> pd.Index | None:
    """The index, from the columns that are no asset's. The rest are ignored, with a warning."""
    named = [name for word in _LABELS for name in others if fold(name) == word]
    texts = [name for name, column in others.items() if not looks_like_number(column.cell(0))]
    texts = [name for name in texts if len(others[name].text.unique()) == len(others[name])]
    label = next((name for name in named + texts if others[name].filled().any()), None)
    ignored = [name for name in others if name != label]
    if ignored:
        others[ignored[0]].source.warn(f"ignored {listing(map(repr, ignored))}: {why_ignored}")
    if label is None:
        return None
    cells = others[label].cells()
    if not label and cells == list(map(str, range(len(cells)))):  # pandas' own row numbers
        return None
    others[label].source.confirm_names(cells)
    return pd.Index(cells, name=label or None)
