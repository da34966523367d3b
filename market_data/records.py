"""A market as plain JSON data, for stored files and fingerprints."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from market_data.currency import Currency
from market_data.curves import vol_of
from market_data.errors import InputError
from market_data.market import Market
from market_data.smile import Smile, smile_arguments
from market_data.types import Curve, Time
from market_data.vol_surface import VolSurface

MarketRecord = dict[str, Any]


def market_record(market: Market) -> MarketRecord:
    """Lists follow `assets`, so the record means the same after its keys are sorted.

    A field that the first release lacked is left out at its default, so that stored fingerprints still match.
    """
    later = {
        "dividends": {
            asset: [[_stored_time(time), amount] for time, amount in paid.items()]
            for asset, paid in market.dividends.items()
        },
        "currency": market.currency,
        "foreign": {
            code: vars(other) | {"rate": _pairs(other.rate), "correlations": dict(other.correlations)}
            for code, other in market.foreign.items()
        },
        "asset_currencies": dict(market.asset_currencies),
        "calendars": dict(market.calendars),
    }
    return {
        "assets": list(market.assets),
        "spots": list(market.spots.values()),
        "vols": [
            smile_arguments(quote) if isinstance(quote, Smile) else _pairs(quote)
            for quote in market.vols.values()
        ],
        "dividend_yields": [_pairs(quote) for quote in market.dividend_yields.values()],
        "correlation": market.correlation.to_numpy().tolist(),
        "rate": _pairs(market.rate),
        "as_of": market.as_of.isoformat() if market.as_of else None,
    } | {name: value for name, value in later.items() if value}


def pricing_record(market: Market, assets: Sequence[str], currency: str | None = None) -> MarketRecord:
    """All of the market that fixes a trade's price as a function of its spots, and no more."""
    record = market_record(market.select(assets))
    del record["spots"]
    used = {currency, *(market.asset_currencies.get(asset) for asset in assets)}
    foreign = {code: other for code, other in record.pop("foreign", {}).items() if code in used}
    for code, other in foreign.items():
        if code != currency:  # a quanto does not feel the exchange rate
            del other["fx"]
    # A smile's surface is not fixed by its quotes alone: it was fitted at some forwards, and then shifted.
    surfaces = {asset: vol for asset in assets if isinstance(vol := vol_of(market, asset), VolSurface)}
    fits = {asset: [vol.anchors.tolist(), vol.shifts.tolist()] for asset, vol in surfaces.items()}
    return record | {name: value for name, value in (("foreign", foreign), ("smile_fits", fits)) if value}


def market_arguments(record: MarketRecord) -> MarketRecord:
    """The keywords of the `Market` in a record."""
    arguments = {name: value for name, value in record.items() if name != "assets"}
    for name in ("spots", "vols", "dividend_yields"):
        arguments[name] = dict(zip(record["assets"], map(_curve, record[name]), strict=True))
    arguments["rate"] = _curve(record["rate"])
    if "dividends" in record:
        arguments["dividends"] = {asset: dict(paid) for asset, paid in record["dividends"].items()}
    if "foreign" in record:
        arguments["foreign"] = {
            code: Currency(**other | {"rate": _curve(other["rate"])})
            for code, other in record["foreign"].items()
        }
    return arguments


def market_from_record(record: MarketRecord) -> Market:
    try:
        return Market(**market_arguments(record))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"the stored market is damaged: {error}") from None


def _stored_time(time: Time) -> float | str:
    return time.isoformat() if isinstance(time, dt.date) else time


def _pairs(quote: Curve) -> float | list[list[float]]:
    return [list(point) for point in quote.items()] if isinstance(quote, Mapping) else quote


def _curve(stored: object) -> object:
    if isinstance(stored, dict):
        return Smile(**stored)
    return dict(stored) if isinstance(stored, list) else stored
