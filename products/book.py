"""What must hold of a book's trades together."""

from collections.abc import Mapping
from typing import Any

from market_data import InputError, Market
from market_data.errors import listing, warn
from products.hedges import Stock, is_hedge, value_currency
from products.product import Product
from products.terms import currency


def check_currencies(book: Mapping[Any, Product], market: Market) -> None:
    """A market that names no currency is in that of its trades, so they must agree on one."""
    if market.currency or market.foreign:
        _doubt_shares(book, market)
        return
    codes = sorted(
        {code for trade in book.values() if isinstance(trade, Product) and (code := currency(trade))}
    )
    if len(codes) > 1:
        raise InputError(
            f"the trades are in {listing(codes)}, but the market has one currency and no exchange rates: "
            "give it `currency` and `foreign`"
        )


def _doubt_shares(book: Mapping[Any, Product], market: Market) -> None:
    """A share's own `currency` changes no value, so a market that lacks it would go unnoticed."""
    others = [
        f"{name!r} ({currency(trade)})"
        for name, trade in book.items()
        if isinstance(trade, Stock)
        and market.currency
        and currency(trade) not in (None, market.currency, value_currency(trade, market))
    ]
    if others:
        warn(
            f"the market has these shares in another currency than the book gives them: {listing(others)}. "
            "They are valued in the market's quotes; if those are foreign, give the asset its currency there"
        )


def unstated_quantos(book: Mapping[str, Product], market: Market) -> list[str]:
    """The hedges that are quantos only for want of a `currency`. Listed contracts hardly ever are."""
    return [
        name
        for name, trade in book.items()
        if is_hedge(trade)
        and value_currency(trade, market) is None
        and market.asset_currencies.get(trade.assets[0]) in market.foreign
    ]
