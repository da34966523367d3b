"""The market file: TOML, formats 1 and 2. docs/files.md describes it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd

from market_data.checks import finite_number, refuse_repeats
from market_data.correlation import nearest_correlation, well_formed
from market_data.currency import Currency
from market_data.errors import InputError, listing
from market_data.files._correlation import correlation_in
from market_data.files.chain import chain_in
from market_data.files.disk import FilePath
from market_data.files.market._assets import asset_entries, tabled_dividends
from market_data.files.market._entries import (
    TOP_KEYS,
    Entries,
    curve,
    flattened,
    known_keys,
    linked_table,
    names_a_file,
    spelling,
)
from market_data.files.market._writing import write_market
from market_data.files.tables import (
    FileSource,
    ReadOptions,
    read_toml,
    toml_number,
)
from market_data.market import Market

__all__ = ["read_market", "write_market"]

_HIGH_RATE = 0.25
_SHORT_TENOR = 0.25  # a dividend or a chain's basis is a high yield over less
_CURRENCY_KEYS = {key: key for key in ("fx", "rate", "vol", "correlations")} | {"fxvol": "vol"}


def read_market(
    path: FilePath,
    *,
    repair_correlation: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Market:
    """A market from a TOML file, whose parts stand inline or name a table beside it.

    Args:
        repair_correlation: Replace a matrix that is not positive semidefinite by the nearest valid one,
            with a warning that says how far it moved.
        encoding, separator, decimal, dayfirst: As for `read_history`.
    """
    document, source = read_toml(path, ReadOptions(None, encoding, separator, decimal, dayfirst), newest=2)
    with _named(source):
        keys = known_keys(document.items(), TOP_KEYS, "", source)
        if "assets" not in keys:
            raise InputError("there are no assets; write [assets.NAME] with a spot and a vol for each")
        quotes = asset_entries(keys["assets"], source)
        assets = list(quotes["spot"])
        correlation = _correlation(keys.get("correlation"), assets, repair_correlation, source)
        if "rate" not in keys:
            source.warn("there is no rate, so it is zero")
        fields: Entries = {
            "vols": dict.fromkeys(quotes["chain"], 0.0) | quotes["vol"],  # a chain fills in its own
            "correlation": correlation,
            "rate": curve(keys.get("rate", 0.0), "rate", source),
            "dividend_yields": quotes["dividend_yield"],
            "as_of": keys.get("as_of"),
            "dividends": _dividends(keys.get("dividends"), quotes["dividends"], assets, source),
            "calendars": quotes["calendar"],
        }
        market = Market(quotes["spot"], **fields, **_currencies(keys, quotes["currency"], source))
        for asset, entry in quotes["chain"].items():
            if not names_a_file(entry):
                raise InputError(f"the chain of {asset!r} must name a file, not {entry!r}")
            table, stated = linked_table(entry, source, ["american"])
            market = market.with_chain(asset, chain_in([table]), **stated)
    _warn_of_high_rates(market, source)
    return market


def _dividends(entry: object, inline: Entries, assets: list[str], source: FileSource) -> Entries:
    if entry is None:
        return inline
    if not names_a_file(entry):
        raise InputError("dividends belong under [assets.NAME], or name a table of asset, ex_date and amount")
    tabled = tabled_dividends(entry, source, assets)
    refuse_repeats([*inline, *tabled], "dividends are given both inline and in a table")
    return inline | tabled


def _currencies(keys: Entries, by_asset: Entries, source: FileSource) -> Entries:
    own, foreign = keys.get("currency"), keys.get("foreign", {})
    if not isinstance(foreign, dict) or not all(isinstance(entry, dict) for entry in foreign.values()):
        raise InputError("a foreign currency is a table such as [foreign.USD], with its fx, rate and vol")
    is_remark = source.stated_format == 1 or (source.stated_format is None and own is None)
    if is_remark and not foreign and any(code != own for code in by_asset.values()):  # as format 1 has it
        source.warn(
            "ignored the assets' 'currency', so all are priced in one. To use it, write format = 2, the "
            "market's own currency, and [foreign.CODE] for each other"
        )
        by_asset = {}
    others = {code: _currency(entry, code, source) for code, entry in foreign.items()}
    return {"currency": own, "foreign": others, "asset_currencies": by_asset}


def _currency(entry: Entries, code: str, source: FileSource) -> Currency:
    place = f"foreign currency {code!r}"
    keys = known_keys(entry.items(), _CURRENCY_KEYS, f"{place}: ", source)
    if missing := [name for name in ("fx", "rate", "vol") if name not in keys]:
        raise InputError(f"{place} has no {listing(missing)}")
    try:
        for name, value in keys.items():
            if name != "correlations":
                keys[name] = curve(value, name, source)
            elif isinstance(value, dict):
                keys[name] = {asset: toml_number(x, "a correlation", source) for asset, x in flattened(value)}
        return Currency(**keys)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _correlation(entry: object, assets: list[str], repair: bool, source: FileSource) -> object:
    if names_a_file(entry):
        matrix = correlation_in(linked_table(entry, source)[0])
        found: object = matrix.rename(index=spelling(assets), columns=spelling(assets))
    else:
        found = _inline_correlation(entry, source)
    return _repaired(found, assets) if repair and found is not None else found


def _warn_of_high_rates(market: Market, source: FileSource) -> None:
    """A yield of 0.5% that lost its sign is a valid 50%."""
    quotes = {f"the dividend yield of {asset!r}": quote for asset, quote in market.dividend_yields.items()}
    quotes |= {f"the rate of {code}": other.rate for code, other in market.foreign.items()}
    high = []
    for what, quote in ({"the rate": market.rate} | quotes).items():
        points = quote if isinstance(quote, Mapping) else {1.0: quote}
        shortest = min(_SHORT_TENOR, max(points)) if "yield" in what else 0.0
        value = max((rate for years, rate in points.items() if years >= shortest), key=abs)
        if abs(value) >= _HIGH_RATE:
            high.append(f"{what} is {value:.0%}")
    if high:
        source.warn(f"{listing(high)} a year; is a % sign missing?")


@contextmanager
def _named(source: FileSource) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise source.error(str(error).removeprefix(f"{source.name}: ")) from None


def _inline_correlation(entry: object, source: FileSource) -> object:
    if not isinstance(entry, dict | list):
        return toml_number(entry, "correlation", source)
    keys = (
        known_keys(entry.items(), {"assets": "assets", "matrix": "matrix"}, "correlation: ", source)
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


def _repaired(correlation: object, assets: list[str]) -> object:
    if not isinstance(correlation, pd.DataFrame):
        value = finite_number(correlation, "correlation")
        if abs(value) > 1:
            return value  # no rounding fault: the market refuses it
        correlation = pd.DataFrame(np.where(np.eye(len(assets)), 1.0, value), index=assets, columns=assets)
    used = correlation.columns.isin(assets)
    block = correlation.loc[used, used]
    well_formed(block.to_numpy(), list(block.columns))
    return nearest_correlation(block)
