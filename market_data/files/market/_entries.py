"""The entries of a market file: their keys, their curves, and the tables that they name."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from market_data.checks import refuse_repeats
from market_data.errors import InputError
from market_data.files.tables import (
    CellTable,
    FileSource,
    fold,
    ignored_message,
    looks_like_date,
    match_names,
    read_table,
    tenor_years,
    toml_number,
)

Entries = dict[str, Any]  # as the user wrote them; `Market` checks each

TOP_KEYS = {
    fold(key): key for key in ("as_of", "rate", "assets", "correlation", "currency", "foreign", "dividends")
}
_MISTAKES = (
    dict.fromkeys(("div", "dividend", "dividends", "yield", "q"), "Did you mean 'dividend_yield'?")
    | dict.fromkeys(("r", "interestrate", "riskfreerate"), "Did you mean 'rate'?")
    | dict.fromkeys(("date", "valuationdate"), "Did you mean 'as_of'?")
    | dict.fromkeys(
        ("spot", "spots", "vol", "vols", "dividendyield", "dividendyields"), "It belongs under [assets.NAME]."
    )
    | dict.fromkeys(TOP_KEYS, "It belongs at the top of the market file, above the first [table].")
)
_LINK_KEYS = ("file", "sheet", "encoding", "separator", "decimal", "dayfirst")


def known_keys(
    entries: Iterable[tuple[str, object]], known: Mapping[str, str], place: str, source: FileSource
) -> Entries:
    """The values by field. A misspelt key is refused, and any other is ignored with a warning."""
    pairs = list(entries)
    fields, faults, ignored = match_names((name for name, _ in pairs), known, _MISTAKES)
    if faults:
        raise source.error(place + " ".join(faults.values()))
    if ignored:
        source.warn(place + ignored_message(ignored))
    return {fields[name]: value for name, value in pairs if name in fields}


def names_a_file(entry: object) -> bool:
    if isinstance(entry, dict):
        return isinstance(entry.get("file"), str)
    return isinstance(entry, str) and bool(re.search(r"\.[A-Za-z]+$", entry.strip()))


def linked_table(entry: object, source: FileSource, extra: Iterable[str] = ()) -> tuple[CellTable, Entries]:
    """The table that `"name.csv"` or `{file = "name.xlsx", sheet = "..."}` names, and its `extra` keys."""
    link = entry if isinstance(entry, dict) else {"file": entry}
    stated = known_keys(link.items(), {key: key for key in (*_LINK_KEYS, *extra)}, "", source)
    others = {key: stated.pop(key) for key in extra if key in stated}
    file = Path(source.name).parent / stated.pop("file").strip().replace("\\", "/")
    return read_table(file, replace(source.options, **stated)), others


def curve(value: object, what: str, source: FileSource) -> object:
    """A number, or numbers by tenor."""
    if not isinstance(value, dict):
        return toml_number(value, what, source)
    points = [(tenor(key, what), toml_number(quote, what, source)) for key, quote in flattened(value)]
    refuse_repeats((years for years, _ in points), f"the tenors of {what}")
    return dict(points)


def flattened(entries: Entries) -> Iterator[tuple[str, object]]:
    """TOML reads the bare key 0.5 as a table 0 that holds the key 5, and BRK.B alike."""
    for key, value in entries.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{rest}", inner) for rest, inner in value.items())
        else:
            yield key, value


def tenor(text: str, what: str) -> float:
    years = tenor_years(text) or tenor_years(f"{text}y")
    if years is None:
        raise InputError(
            f"{what}: {text!r} is not a tenor; write years, or such as 6m or 2y. Keys below a [table] line "
            "belong to that table"
        )
    return years


def time(value: object, what: str) -> object:
    """A date or a tenor that is written as text. Anything else is left for its field's own check."""
    if not isinstance(value, str) or re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        return value
    if looks_like_date(value):
        raise InputError(f"{what}: write {value!r} as year-month-day, such as 2026-03-20")
    return tenor(value, what)


def spelling(assets: list[str]) -> Callable[[str], str]:
    """Gives a name from another file the market's own letter case."""
    by_case = {asset.casefold(): asset for asset in assets}
    return lambda name: name if name in assets else by_case.get(name.casefold(), name)
