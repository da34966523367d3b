"""A digest of all that fixes a price function."""

import hashlib
import json

from products.hedges import value_currency

from market_data import Market
from market_data.records import pricing_record
from pricer.montecarlo import decided_today
from products import Product
from products.records import product_record


def fingerprint(product: Product, market: Market, *, elapsed: float = 0.0) -> str:
    """Changes with any term, vol, rate, yield, correlation or date.

    Spots only move the point, so they are not in it, unless the trade is aged past something that they
    decide today. Nor are other assets, nor code: for a product that is not built in, equal fingerprints
    do not prove equal prices.
    """
    quotes = pricing_record(market, product.assets, value_currency(product, market))
    record = {"product": product_record(product), "market": quotes, "elapsed": float(elapsed)}
    if (decided := decided_today(product, market, elapsed)) is not None:
        record["decided"] = decided
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
