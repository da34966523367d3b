"""What the desk's questions ask of a book as a whole."""

import zlib
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.types import Floats
from pricer.montecarlo import DEFAULT_PATHS
from pricer.risk import check_book
from products import Product
from products.book import check_currencies
from products.hedges import is_hedge

TradeId = TypeVar("TradeId", bound=Hashable)
SCRAMBLES = 16


@contextmanager
def naming(trade: Hashable) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"trade {trade}: {error}") from None


def held_market(book: Mapping[TradeId, Product], market: Market) -> Market:
    """The market of the book's assets alone."""
    check_book(book)
    if not isinstance(market, Market):
        raise InputError(f"market must be a Market, not a {type(market).__name__}")
    check_currencies(book, market)
    held = {asset for product in book.values() for asset in product.assets}
    for name, product in book.items():
        if not set(product.assets) <= set(market.assets):
            with naming(name):
                market.select(product.assets)
    return market.select(asset for asset in market.assets if asset in held)


def paths_for(book: Mapping[TradeId, Product], total: int, fewest: int) -> int:
    """A power of two for each trade, so that a large book takes little longer than a small one."""
    simulated = max(1, sum(not is_hedge(product) for product in book.values()))
    return min(DEFAULT_PATHS, max(fewest, total >> (simulated - 1).bit_length()))


def own_seed(product: Product, *seeds: int) -> int:
    """Trades on the same assets share their draws, so that a hedge's noise cancels. Others' averages out."""
    return zlib.crc32(repr((*seeds, *product.assets)).encode())


def by_scramble(replicates: Floats) -> Floats:
    """As `SCRAMBLES` independent rows, so that trades add up row by row and hedges' noise cancels."""
    if len(replicates) < SCRAMBLES:  # an exact value, repeated
        return np.repeat(replicates[:1], SCRAMBLES, axis=0)
    return np.array([rows.mean(axis=0) for rows in np.array_split(replicates, SCRAMBLES)])


def standard_error(rows: Floats) -> Floats:
    return np.asarray(rows.std(axis=0, ddof=1) / np.sqrt(len(rows)))


def trade_index(book: Mapping[TradeId, Product]) -> pd.Index:
    return pd.Index(list(book), name="trade", tupleize_cols=False)
