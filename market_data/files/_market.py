"""The market file: TOML, format 1. docs/files.md describes it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from market_data.checks import finite_number, refuse_repeats
from market_data.correlation import nearest_correlation, well_formed
from market_data.errors import InputError, listing
from market_data.files._correlation import correlation_in
from market_data.files.disk import FilePath, atomic_write
from market_data.files.tables import (
    FORMAT_VERSION,
    ReadOptions,
    Source,
    Table,
    find_header,
    fold,
    ignored_message,
    match_names,
    read_numbers,
    read_table,
    read_toml,
    records_below,
    toml_number,
)
from market_data.market import Market
from market_data.quotes import checked_rate, checked_spot, checked_vol
from market_data.types import Curve

_KEYS = {fold(key): key for key in ("as_of", "rate", "assets", "correlation")}
_QUOTES = {"spot": "spot", "vol": "vol", "dividendyield": "dividend_yield"}
_QUOTES |= {"price": "spot", "volatility": "vol", "impliedvol": "vol", "divyield": "dividend_yield"}
_QUOTES |= dict.fromkeys(("lastprice", "pxlast", "close"), "spot")
_ASSET_COLUMNS = _QUOTES | dict.fromkeys(("asset", "ticker", "symbol", "underlying"), "asset")
_CHECKS = {"spot": checked_spot, "vol": checked_vol, "dividend_yield": checked_rate}
_MISTAKES = (
    dict.fromkeys(("div", "dividend", "dividends", "yield", "q"), "Did you mean 'dividend_yield'?")
    | dict.fromkeys(("r", "interestrate", "riskfreerate"), "Did you mean 'rate'?")
    | dict.fromkeys(("date", "valuationdate"), "Did you mean 'as_of'?")
    | dict.fromkeys(
        ("spot", "spots", "vol", "vols", "dividendyield", "dividendyields"), "It belongs under [assets.NAME]."
    )
    | dict.fromkeys(_KEYS, "It belongs at the top of the market file, above the first [table].")
)
_HIGH_RATE = 0.25
_TENORS_A_YEAR = {"": 1, "y": 1, "m": 12, "w": 365 / 7, "d": 365}


def read_market(
    path: FilePath,
    *,
    repair_correlation: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Market:
    """A market from a TOML file, whose assets and correlation stand inline or name a table beside it.

    Args:
        repair_correlation: Replace a matrix that is not positive semidefinite by the nearest valid one,
            with a warning that says how far it moved.
        encoding, separator, decimal: As for `read_history`.
    """
    document, source = read_toml(path, ReadOptions(None, encoding, separator, decimal))
    with _named(source):
        keys = _known(document, _KEYS, "", source)
        if "assets" not in keys:
            raise InputError("there are no assets; write [assets.NAME] with a spot and a vol for each")
        table = _linked_table(keys["assets"], path, source)
        quotes = _inline_assets(keys["assets"], source) if table is None else _tabled_assets(table)
        assets = list(quotes["spot"])
        table = _linked_table(keys.get("correlation"), path, source)
        if table is None:
            correlation = _inline_correlation(keys.get("correlation"), source)
        else:
            correlation = correlation_in(table).rename(index=_spelling(assets), columns=_spelling(assets))
        if repair_correlation and correlation is not None:
            correlation = _repaired(correlation, assets)
        if "rate" not in keys:
            source.warn("there is no rate, so it is zero")
        rate = _quote(keys.get("rate", 0.0), "rate", source)
        market = Market(
            quotes["spot"], quotes["vol"], correlation, rate, quotes["dividend_yield"], keys.get("as_of")
        )
    _warn_of_high_rates(market, source)
    return market


def write_market(market: Market, path: FilePath) -> None:
    """Write a TOML file that `read_market` reads back equal. A failure leaves any earlier file whole."""
    document: dict[str, Any] = {"format": FORMAT_VERSION}
    if market.as_of:
        document["as_of"] = market.as_of
    document["rate"] = _stored(market.rate)
    document["assets"] = {
        asset: {
            "spot": spot,
            "vol": _stored(market.vols[asset]),
            "dividend_yield": _stored(market.dividend_yields[asset]),
        }
        for asset, spot in market.spots.items()
    }
    document["correlation"] = {"assets": market.assets}
    # tomli-w would give every entry a line of its own.
    rows = "".join(f"    {row},\n" for row in market.correlation.to_numpy().tolist())
    with atomic_write(path) as file:
        file.write(f"{tomli_w.dumps(document)}matrix = [\n{rows}]\n".encode())


def _warn_of_high_rates(market: Market, source: Source) -> None:
    """A yield of 0.5% that lost its sign is a valid 50%."""
    quotes = {f"the dividend yield of {asset!r}": quote for asset, quote in market.dividend_yields.items()}
    high = []
    for what, quote in ({"the rate": market.rate} | quotes).items():
        value = max(quote.values(), key=abs) if isinstance(quote, Mapping) else quote
        if abs(value) >= _HIGH_RATE:
            high.append(f"{what} is {value:.0%}")
    if high:
        source.warn(f"{listing(high)} a year; is a % sign missing?")


@contextmanager
def _named(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise source.error(str(error).removeprefix(f"{source.name}: ")) from None


def _known(entries: Any, known: Mapping[str, str], place: str, source: Source) -> dict[str, Any]:
    """`entries` by field. `entries` is a table's keys and values, or a list of such pairs."""
    pairs = list(entries.items()) if isinstance(entries, dict) else entries
    fields, faults, ignored = match_names((name for name, _ in pairs), known, _MISTAKES)
    if faults:
        raise source.error(place + " ".join(faults.values()))
    if ignored:
        source.warn(place + ignored_message(ignored))
    return {fields[name]: value for name, value in pairs if name in fields}


def _linked_table(entry: Any, path: FilePath, source: Source) -> Table | None:
    """The table that `"name.csv"` or `{file = "name.xlsx", sheet = "..."}` names, if `entry` is such."""
    if isinstance(entry, str) and re.search(r"\.[A-Za-z]+$", entry.strip()):
        entry = {"file": entry}
    if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
        return None
    options = asdict(source.options)
    stated = _known(
        entry, {key: key for key in ("file", "sheet", "encoding", "separator", "decimal")}, "", source
    )
    file = Path(path).parent / stated.pop("file").strip().replace("\\", "/")
    return read_table(file, ReadOptions(**options | stated))


def _inline_assets(entries: Any, source: Source) -> dict[str, dict[str, Any]]:
    if not isinstance(entries, dict):
        raise InputError("assets must be tables such as [assets.NAME], or the name of a CSV or workbook")
    quotes: dict[str, dict[str, Any]] = {field: {} for field in _CHECKS}
    for asset, entry in entries.items():
        if not isinstance(entry, dict):
            raise InputError(f"asset {asset!r} must be a table with a spot and a vol, not {entry!r}")
        for key, value in entry.items():
            if isinstance(value, dict) and "spot" in value:
                raise InputError(f'a name with a point goes in quotes: [assets."{asset}.{key}"]')
        fields = _known(entry, _QUOTES, f"asset {asset!r}: ", source)
        for field in ("spot", "vol"):
            if field not in fields:
                raise InputError(f"asset {asset!r} has no {field}")
        for field, value in fields.items():
            if field == "spot" and "%" in str(value):
                raise InputError(f"the spot of {asset!r} must be a price, not {value!r}")
            quotes[field][asset] = _quote(value, f"the {field} of {asset!r}", source)
    source.confirm_names(entries)
    return quotes


def _tabled_assets(table: Table) -> dict[str, dict[str, Any]]:
    header = find_header(table, lambda cell: fold(cell) in _ASSET_COLUMNS)
    if header is None:
        raise table.source.error("expected the columns asset, spot, vol and perhaps dividend_yield")
    records = records_below(table, header)
    if not any(_ASSET_COLUMNS.get(fold(name)) == "asset" for name, _ in records):
        records = [("asset" if fold(name) in ("", "name") else name, column) for name, column in records]
    columns = _known([record for record in records if record[0]], _ASSET_COLUMNS, "", table.source)
    for field in ("asset", "spot", "vol"):
        if field not in columns:
            raise table.source.error(f"there is no column {field!r}")
    for position in np.flatnonzero(~columns["asset"].filled())[:1]:
        raise columns["asset"].error(position, "the asset's name is missing")
    assets = columns.pop("asset").cells()
    refuse_repeats(assets, table.source.name)
    table.source.confirm_names(assets)

    quotes: dict[str, dict[str, Any]] = {field: {} for field in _CHECKS}
    for field, column in columns.items():
        values = read_numbers(column, percents=field != "spot", required=field != "dividend_yield")
        for position, (asset, cell) in enumerate(zip(assets, column.cells(), strict=True)):
            try:
                if cell not in ("", "-"):
                    quotes[field][asset] = _CHECKS[field](values[position], f"the {field} of {asset!r}")
            except InputError as error:
                raise column.error(position, str(error)) from None
    return quotes


def _inline_correlation(entry: Any, source: Source) -> Any:
    if not isinstance(entry, dict | list):
        return toml_number(entry, "correlation", source)
    keys = (
        _known(entry, {"assets": "assets", "matrix": "matrix"}, "correlation: ", source)
        if isinstance(entry, dict)
        else {}
    )
    names, rows = keys.get("assets", ()), keys.get("matrix", ())
    is_square = isinstance(names, list) and isinstance(rows, list) and len(rows) == len(names)
    if not is_square or not all(isinstance(row, list) and len(row) == len(rows) for row in rows):
        raise InputError(
            "a matrix is written under [correlation] as assets = [names] and matrix = [a full row for each]"
        )
    values = [
        [finite_number(toml_number(x, "a correlation", source), "a correlation") for x in row] for row in rows
    ]
    labels = list(map(str, names))
    return pd.DataFrame(values, index=labels, columns=labels)


def _spelling(assets: list[str]) -> Any:
    """Gives a name from another file the market's own letter case."""
    by_case = {asset.casefold(): asset for asset in assets}
    return lambda name: name if name in assets else by_case.get(name.casefold(), name)


def _repaired(correlation: Any, assets: list[str]) -> Any:
    if not isinstance(correlation, pd.DataFrame):
        value = finite_number(correlation, "correlation")
        if abs(value) > 1:
            return value  # no rounding fault: the market refuses it
        correlation = pd.DataFrame(np.where(np.eye(len(assets)), 1.0, value), index=assets, columns=assets)
    used = correlation.columns.isin(assets)
    block = correlation.loc[used, used]
    well_formed(block.to_numpy(), list(block.columns))
    return nearest_correlation(block)


def _quote(value: Any, what: str, source: Source) -> Any:
    if not isinstance(value, dict):
        return toml_number(value, what, source)
    points = []
    for key, quote in value.items():
        # TOML reads the bare key 0.5 as a table 0 that holds the key 5.
        parts = (
            {f"{key}.{rest}": inner for rest, inner in quote.items()}
            if isinstance(quote, dict)
            else {key: quote}
        )
        for tenor, number in parts.items():
            match = re.fullmatch(r"(\d*\.?\d+(?:e[+-]?\d+)?)\s*([ymwd]?)", tenor.strip().lower())
            if not match:
                raise InputError(
                    f"{what}: {tenor!r} is not a tenor; write years, or such as 6m or 2y. Keys below a "
                    "[table] line belong to that table"
                )
            points.append((float(match[1]) / _TENORS_A_YEAR[match[2]], toml_number(number, what, source)))
    refuse_repeats((tenor for tenor, _ in points), f"the tenors of {what}")
    return dict(points)


def _stored(quote: Curve) -> Any:
    if isinstance(quote, Mapping):
        return {repr(tenor).removesuffix(".0"): value for tenor, value in quote.items()}
    return quote
