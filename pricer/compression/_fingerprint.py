"""A digest of all that fixes a price function."""

import hashlib
import json

from market_data import Market
from market_data.records import market_record
from products import Product
from products.records import product_record


def fingerprint(product: Product, market: Market, *, elapsed: float = 0.0) -> str:
    """Changes with any term, vol, rate, yield, correlation or date.

    Spots only move the point, and other assets play no part, so neither is in it. Nor is code: for a
    product that is not built in, equal fingerprints do not prove equal prices.
    """
    quotes = market_record(market.select(product.assets))
    del quotes["spots"]
    record = {"product": product_record(product), "market": quotes, "elapsed": float(elapsed)}
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
