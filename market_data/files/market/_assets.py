"""What a market file says of each asset, inline or in a table."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from market_data.checks import finite_number, refuse_repeats
from market_data.errors import InputError, listing, suggestion
from market_data.files.market._entries import (
    Entries,
    curve,
    flattened,
    known_keys,
    linked_table,
    names_a_file,
    spelling,
    time,
)
from market_data.files.smile import smile_in
from market_data.files.tables import (
    CellTable,
    Column,
    FileSource,
    find_header,
    fold,
    parse_dates,
    read_numbers,
    records_below,
    toml_number,
)
from market_data.quotes import checked_rate, checked_spot, checked_vol
from market_data.smile import Smile
from market_data.types import Time

_QUOTES = {"spot": "spot", "vol": "vol", "dividendyield": "dividend_yield"}
_QUOTES |= {"price": "spot", "volatility": "vol", "impliedvol": "vol", "divyield": "dividend_yield"}
_QUOTES |= dict.fromkeys(("lastprice", "pxlast", "close"), "spot")
_QUOTES |= {"smile": "vol", "currency": "currency", "ccy": "currency", "calendar": "calendar"}
_NAMES = dict.fromkeys(("asset", "ticker", "symbol", "underlying"), "asset")
_ASSET_KEYS = _QUOTES | {"dividends": "dividends", "cashdividends": "dividends", "chain": "chain"}
_ASSET_COLUMNS = _QUOTES | _NAMES
_DIVIDEND_COLUMNS = _NAMES | dict.fromkeys(("exdate", "exdividenddate", "exdivdate", "date"), "ex_date")
_DIVIDEND_COLUMNS |= dict.fromkeys(("amount", "cashamount", "dividend", "dividends"), "amount")
_SMILE_KEYS = {key: key for key in ("expiries", "strikes", "moneyness", "vols")}
_CHECKS: dict[str, Callable[[object, str], object]] = {
    "spot": checked_spot,
    "vol": checked_vol,
    "dividend_yield": checked_rate,
}


def asset_entries(entry: object, source: FileSource) -> dict[str, Entries]:
    """For each field, its value by asset. A `chain` is left as it is written."""
    by_asset = _tabled(linked_table(entry, source)[0]) if names_a_file(entry) else _inline(entry, source)
    quotes: dict[str, Entries] = {field: {} for field in _ASSET_KEYS.values()}
    for asset, fields in by_asset.items():
        for name, value in fields.items():
            what = f"the {name} of {asset!r}"
            if name == "spot" and "%" in str(value):
                raise InputError(f"{what} must be a price, not {value!r}")
            if name == "vol":
                value = _vol(value, asset, fields["spot"], source)
            elif name == "dividends":
                value = _dividends(value, asset, source)
            elif name in _CHECKS:
                value = curve(value, what, source)
            quotes[name][asset] = value
    return quotes


def _inline(entries: object, source: FileSource) -> dict[str, Entries]:
    if not isinstance(entries, dict):
        raise InputError("assets must be tables such as [assets.NAME], or the name of a CSV or workbook")
    by_asset = {}
    for asset, entry in entries.items():
        if not isinstance(entry, dict):
            raise InputError(f"asset {asset!r} must be a table with a spot and a vol, not {entry!r}")
        for key, value in entry.items():
            if isinstance(value, dict) and "spot" in value:
                raise InputError(f'a name with a point goes in quotes: [assets."{asset}.{key}"]')
        fields = by_asset[asset] = known_keys(entry.items(), _ASSET_KEYS, f"asset {asset!r}: ", source)
        for name in ("spot",) if "chain" in fields else ("spot", "vol"):
            if name not in fields:
                raise InputError(f"asset {asset!r} has no {name}")
        if {"chain", "vol"} <= fields.keys():
            raise InputError(f"asset {asset!r} has both a vol and a chain, which gives its vols")
    source.confirm_names(entries)
    return by_asset


def _columns(table: CellTable, known: Mapping[str, str], needed: tuple[str, ...]) -> dict[str, Column]:
    header = find_header(table, lambda cell: fold(cell) in known)
    if header is None:
        raise table.source.error(f"expected the columns {listing(needed)}")
    records = records_below(table, header)
    if not any(known.get(fold(name)) == "asset" for name, _ in records):
        records = [("asset" if fold(name) in ("", "name") else name, column) for name, column in records]
    columns = known_keys([record for record in records if record[0]], known, "", table.source)
    for name in needed:
        if name not in columns:
            raise table.source.error(f"there is no column {name!r}")
    if "asset" in columns:
        for position in np.flatnonzero(~columns["asset"].filled())[:1]:
            raise columns["asset"].error(position, "the asset's name is missing")
        table.source.confirm_names(columns["asset"].cells())
    return columns


def _tabled(table: CellTable) -> dict[str, Entries]:
    columns = _columns(table, _ASSET_COLUMNS, ("asset", "spot", "vol"))
    assets = columns.pop("asset").cells()
    refuse_repeats(assets, table.source.name)
    by_asset: dict[str, Entries] = {asset: {} for asset in assets}
    for name, column in columns.items():
        cells = column.cells()
        is_text = [name not in _CHECKS or (name == "vol" and names_a_file(cell)) for cell in cells]
        numeric = column.take(np.flatnonzero(np.logical_not(is_text)))
        numbers = iter(read_numbers(numeric, percents=name != "spot", required=name != "dividend_yield"))
        for position, (asset, cell) in enumerate(zip(assets, cells, strict=True)):
            value = cell if is_text[position] else next(numbers)
            try:
                if cell not in ("", "-"):
                    what = f"the {name} of {asset!r}"
                    by_asset[asset][name] = value if is_text[position] else _CHECKS[name](value, what)
            except InputError as error:
                raise column.error(position, str(error)) from None
    return by_asset


def _vol(entry: object, asset: str, spot: object, source: FileSource) -> object:
    what = f"the vol of {asset!r}"
    if names_a_file(entry):
        shown = replace(source, options=replace(source.options, percents_as_shown=True))
        table, stated = linked_table(entry, shown, ("by", "asset"))
        today = checked_spot(toml_number(spot, "a spot", source), f"the spot of {asset!r}")
        return smile_in(table, stated.get("by"), stated.get("asset", asset), today)
    if not isinstance(entry, dict) or _SMILE_KEYS.keys().isdisjoint(map(fold, entry)):
        return curve(entry, what, source)
    keys = known_keys(entry.items(), _SMILE_KEYS, f"{what}: ", source)
    if not all(isinstance(keys.get(name), list) for name in {"expiries", "vols", *keys}):
        raise InputError(f"{what}: a smile has the lists expiries, vols, and strikes or moneyness")

    def numbers(value: object) -> object:
        if isinstance(value, list):
            return [numbers(item) for item in value]
        return value if isinstance(value, float) else finite_number(toml_number(value, what, source), what)

    keys = {
        name: [time(x, what) for x in value] if name == "expiries" else numbers(value)
        for name, value in keys.items()
    }
    try:
        return Smile(**keys)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def _dividends(entry: object, asset: str, source: FileSource) -> object:
    what = f"the dividends of {asset!r}"
    if names_a_file(entry):
        return tabled_dividends(entry, source, [asset], only=asset).get(asset, {})
    if not isinstance(entry, dict):
        raise InputError(
            f"{what} are cash by ex-date, as in {{ 2026-03-20 = 1.2 }}. Did you mean 'dividend_yield'?"
        )
    paid = list(flattened(entry))
    for _, amount in paid:
        if "%" in str(amount):
            raise InputError(f"{what} are cash, not {amount!r}. Did you mean 'dividend_yield'?")
    times = [time(when, what) for when, _ in paid]
    refuse_repeats(times, f"the ex-dates of {what}")
    return {when: toml_number(amount, what, source) for when, (_, amount) in zip(times, paid, strict=True)}


def tabled_dividends(
    entry: object, source: FileSource, assets: list[str], only: str | None = None
) -> dict[str, dict[Time, float]]:
    """A table of `asset`, `ex_date` and `amount`. One that is `only` an asset's need not name it."""
    table = linked_table(entry, source)[0]
    columns = _columns(
        table, _DIVIDEND_COLUMNS, ("ex_date", "amount") if only else ("asset", "ex_date", "amount")
    )
    dates, faults = parse_dates(columns["ex_date"])
    amounts = read_numbers(columns["amount"], percents=False, required=True)
    names = columns["asset"].cells() if "asset" in columns else [assets[0]] * len(dates)
    names = list(map(spelling(assets), names))
    paid: dict[str, dict[Time, float]] = {}
    for position, (name, cell) in enumerate(zip(names, columns["ex_date"].cells(), strict=True)):
        if cell in faults:
            raise columns["ex_date"].error(position, faults[cell])
        if dates[position].item() in paid.setdefault(name, {}):
            raise columns["ex_date"].error(position, f"{name!r} has two dividends on {cell}; give their sum")
        paid[name][dates[position].item()] = float(amounts[position])
    strangers = [name for name in paid if name not in assets]
    if strangers and only not in paid:
        table.source.warn(
            f"ignored the dividends of {listing(map(repr, strangers))}. {suggestion(strangers[0], assets)}"
        )
    return {name: own for name, own in paid.items() if name in assets}
