"""Writing a market file, in the oldest format that holds it."""

from collections.abc import Mapping

import numpy as np
import tomli_w

from market_data.files.disk import FilePath, atomic_write
from market_data.market import Market
from market_data.smile import Smile, levels_of
from market_data.types import Curve, Time


def write_market(market: Market, path: FilePath) -> None:
    """Write a TOML file that `read_market` reads back equal. A failure leaves any earlier file whole."""
    has_smile = any(isinstance(vol, Smile) for vol in market.vols.values())
    is_plain = not (has_smile or market.dividends or market.currency or market.foreign or market.calendars)
    top = {
        "format": 1 if is_plain else 2,
        "as_of": market.as_of,
        "currency": market.currency,
        "rate": _stored(market.rate),
    }
    parts = [_toml(top)]
    for asset in market.assets:
        vol = market.vols[asset]
        entries = {
            "spot": market.spots[asset],
            "vol": None if isinstance(vol, Smile) else _stored(vol),
            "dividend_yield": _stored(market.dividend_yields[asset]),
            "currency": market.asset_currencies.get(asset),
            "calendar": market.calendars.get(asset),
            "dividends": _stored(market.dividends[asset]) if asset in market.dividends else None,
        }
        parts.append(_toml(entries, "assets", asset))
        if isinstance(vol, Smile):
            parts.append(_smile(vol, asset))
    for code, other in market.foreign.items():
        quotes = {"fx": other.fx, "rate": _stored(other.rate), "vol": other.vol}
        parts.append(_toml(quotes | {"correlations": dict(other.correlations) or None}, "foreign", code))
    parts.append(
        _toml({"assets": market.assets}, "correlation") + _rows("matrix", market.correlation.to_numpy())
    )
    with atomic_write(path) as file:
        file.write("\n".join(parts).encode())


def _toml(entries: Mapping[str, object], *table: str) -> str:
    document: dict[str, object] = {key: value for key, value in entries.items() if value is not None}
    for name in reversed(table):
        document = {name: document}
    return tomli_w.dumps(document)


def _smile(smile: Smile, asset: str) -> str:
    levels = "moneyness" if smile.strikes is None else "strikes"
    return (
        _toml({}, "assets", asset, "vol")
        + f"expiries = [{', '.join(map(str, smile.expiries))}]\n"
        + f"{levels} = {levels_of(smile).tolist()}\n"
        + _rows("vols", smile.vols)
    )


def _rows(key: str, matrix: np.ndarray) -> str:
    """tomli-w would give every entry a line of its own."""
    return f"{key} = [\n" + "".join(f"    {row},\n" for row in matrix.tolist()) + "]\n"


def _stored(quote: Curve | Mapping[Time, float]) -> object:
    if isinstance(quote, Mapping):
        return {str(time).removesuffix(".0"): value for time, value in quote.items()}
    return quote
