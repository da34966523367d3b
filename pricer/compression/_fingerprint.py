"""A digest of all that fixes a price function."""

import hashlib
import json

from market_data import Market
from market_data.records import pricing_record
from pricer.montecarlo import decided_today
from products import Product
from products.hedges import value_currency
from products.product import with_terms
from products.records import product_record
from products.terms import currency


def fingerprint(product: Product, market: Market, *, elapsed: float = 0.0) -> str:
    """Changes with any term, vol, rate, yield, correlation or date.

    Spots only move the point, so they are not in it, unless the trade is aged past something that they
    decide today. Nor are other assets, nor code: for a product that is not built in, equal fingerprints
    do not prove equal prices.
    """
    quotes = pricing_record(market, product.assets, value_currency(product, market))
    # A market that names no currency is in that of its trades, so naming one changes no price.
    is_named = market.currency or market.foreign or not currency(product)
    terms = product_record(product if is_named else with_terms(product, currency=None))
    record = {"product": terms, "market": quotes, "elapsed": float(elapsed)}
    if (decided := decided_today(product, market, elapsed)) is not None:
        record["decided"] = decided
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
