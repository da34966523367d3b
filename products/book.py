"""What must hold of a book's trades together."""

from collections.abc import Mapping
from typing import Any

from market_data import InputError, Market
from market_data.errors import listing
from products.product import Product
from products.terms import currency


def check_currencies(book: Mapping[Any, Product], market: Market) -> None:
    """A market that names no currency is in that of its trades, so they must agree on one."""
    if market.currency or market.foreign:
        return
    codes = sorted(
        {code for trade in book.values() if isinstance(trade, Product) and (code := currency(trade))}
    )
    if len(codes) > 1:
        raise InputError(
            f"the trades are in {listing(codes)}, but the market has one currency and no exchange rates: "
            "give it `currency` and `foreign`"
        )
