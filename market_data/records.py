"""A market as plain JSON data, for stored files and fingerprints."""

from collections.abc import Mapping
from typing import Any

from market_data.errors import InputError
from market_data.market import Market
from market_data.types import Curve


def market_record(market: Market) -> dict[str, Any]:
    """Lists follow `assets`, so the record means the same after its keys are sorted."""
    return {
        "assets": list(market.assets),
        "spots": list(market.spots.values()),
        "vols": [_pairs(quote) for quote in market.vols.values()],
        "dividend_yields": [_pairs(quote) for quote in market.dividend_yields.values()],
        "correlation": market._correlation.tolist(),
        "rate": _pairs(market.rate),
        "as_of": market.as_of.isoformat() if market.as_of else None,
    }


def market_from_record(record: Mapping[str, Any]) -> Market:
    try:
        spots, vols, yields = (
            dict(zip(record["assets"], map(_curve, record[field]), strict=True))
            for field in ("spots", "vols", "dividend_yields")
        )
        return Market(spots, vols, record["correlation"], _curve(record["rate"]), yields, record["as_of"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the stored market is damaged: {error}") from None


def _pairs(quote: Curve) -> Any:
    return [list(point) for point in quote.items()] if isinstance(quote, Mapping) else quote


def _curve(stored: Any) -> Any:
    return dict(stored) if isinstance(stored, list) else stored
