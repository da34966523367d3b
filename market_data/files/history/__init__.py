"""Price histories from files, and the rules for their flaws."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from market_data.checks import asset_names
from market_data.closes import spacing, warn_of_flaws
from market_data.errors import InputError, listing, warn
from market_data.files.disk import FilePath
from market_data.files.history._layout import AssetCloses, find_series
from market_data.files.tables import ReadOptions, read_table
from market_data.limits import MAX_ASSETS, MAX_CELLS, MAX_DATES, check_limit
from market_data.quotes import MAX_VOL


def read_history(
    *paths: FilePath,
    adjusted: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    vols: bool = False,
) -> pd.DataFrame:
    """Closes from CSV, workbook or Parquet files: ascending dates, a column per asset, NaN for no price.

    The files may be wide, long, in side-by-side blocks or one per asset. A file that names no asset
    takes its stem as the name. Nothing is filled in, and whatever is left out gets a `DataWarning`.

    Args:
        adjusted: Where a file has both, take the adjusted close (for returns) or the plain one (for
            checking barriers).
        sheet: The sheet of a workbook that has several.
        encoding: The code page of a file that is not Unicode, such as `"cp1250"`.
        separator: The character between cells.
        decimal: The decimal mark, `"."` or `","`, where `1.234` could be either.
        dayfirst: Whether `01/02/2024` is in February, where the file does not show it.
        vols: The files hold implied vols, as decimals or percents, and the result has decimals.

    Raises:
        InputError: Naming the file, the row, the column and any option that would settle it.
    """
    if not paths:
        raise InputError("read_history needs the path of at least one file")
    options = ReadOptions(sheet, encoding, separator, decimal, dayfirst)
    return joined_history([(path, options) for path in paths], adjusted, vols)


def joined_history(
    files: Sequence[tuple[FilePath, ReadOptions]], adjusted: bool, vols: bool = False
) -> pd.DataFrame:
    where = listing((path for path, _ in files), 3)
    by_asset: dict[str, list[AssetCloses]] = {}
    for path, options in files:
        for series in find_series(read_table(path, options), path, adjusted, vols):
            by_asset.setdefault(series.asset, []).append(series)
        check_limit(len(by_asset), MAX_ASSETS, "assets", where)
    asset_names(by_asset, where)
    dates = np.unique(np.concatenate([series.dates for parts in by_asset.values() for series in parts]))
    check_limit(len(dates), MAX_DATES, "dates", where)
    check_limit(len(dates) * len(by_asset), MAX_CELLS, "cells (dates x assets)", where)

    flaws: dict[str, list[str]] = {}
    closes = {asset: _closes(parts, dates, where, flaws) for asset, parts in by_asset.items()}
    history = pd.DataFrame(closes, index=pd.DatetimeIndex(pd.to_datetime(dates.astype(str)), name="Date"))
    history = _without_empty_lines(history, where)
    for asset in history:
        _note_holes(history[asset], flaws)
    for rule, cases in flaws.items():
        warn(f"{where}: {rule}: {listing(cases)}")
    if vols:  # they jump in earnest
        history.loc[:, history.median() > MAX_VOL] /= 100
    else:
        warn_of_flaws(history)
    _, gaps = spacing(history.index)
    if ends := [day.date() for day in history.index[1:][gaps]]:
        warn(f"{where}: no return is taken over the gap before {listing(ends)}")
    return history


def _closes(
    parts: list[AssetCloses], dates: np.ndarray, where: str, flaws: dict[str, list[str]]
) -> np.ndarray:
    """One asset's closes on `dates`."""
    asset = parts[0].asset
    positions = np.searchsorted(dates, np.concatenate([part.dates for part in parts]))
    prices = np.concatenate([part.prices for part in parts])
    _note(flaws, "a price of zero is taken as no price", asset, dates[positions[prices == 0]])
    positions, prices = positions[prices > 0], prices[prices > 0]

    closes = np.full(len(dates), np.nan)
    closes[positions] = prices
    counts = np.bincount(positions, minlength=len(dates))
    conflicts = np.unique(positions[closes[positions] != prices])
    if 2 * len(conflicts) > np.count_nonzero(counts):
        raise InputError(
            f"{where}: {asset!r} has several different prices on most dates, such as {dates[conflicts[0]]}. "
            "A history holds one close per asset and date"
        )
    closes[conflicts], counts[conflicts] = np.nan, 0
    _note(flaws, "a repeated date with one price is kept once", asset, dates[counts > 1])
    _note(flaws, "a repeated date with different prices is taken as no price", asset, dates[conflicts])
    return closes


def _without_empty_lines(history: pd.DataFrame, where: str) -> pd.DataFrame:
    priced = history.notna()
    rows, columns = priced.any(axis=1), priced.any(axis=0)
    if not rows.any():
        raise InputError(f"{where}: there are no prices")
    if not columns.all():
        warn(f"{where}: dropped {listing(map(repr, history.columns[~columns]))}: no price on any date")
    if not rows.all():
        days = listing(day.date() for day in history.index[~rows])
        warn(f"{where}: dropped {(~rows).sum():,} row(s) with no price: {days}")
    return history.loc[rows, columns]


def _note_holes(closes: pd.Series, flaws: dict[str, list[str]]) -> None:
    asset, dates = str(closes.name), closes.index.to_numpy().astype("datetime64[D]")
    priced = closes.notna().to_numpy()
    first, last = np.flatnonzero(priced)[[0, -1]]
    if first > 0:
        _note(flaws, "a late listing stays empty before its first price", asset, [dates[first]])
    if last < len(dates) - 1:
        _note(flaws, "prices that end early stay empty after their last date", asset, [dates[last]])
    holes = dates[first:last][~priced[first:last]]
    _note(flaws, "a date with no price (a holiday or a gap) stays empty", asset, holes)


def _note(flaws: dict[str, list[str]], rule: str, asset: str, dates: Iterable[np.datetime64]) -> None:
    dates = list(dates)
    if dates:
        flaws.setdefault(rule, []).append(f"{asset!r} ({listing(dates, 2)})")
