"""`revalue`, and the checks of its arguments."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from market_data import InputError, Market
from market_data.checks import finite_number, whole_number
from market_data.errors import listing, warn
from pricer.compression import positive_number
from pricer.risk._cache import Cache
from pricer.risk._cluster import check_client
from pricer.risk._job import Job
from pricer.risk._run import RiskRun, Settings
from pricer.risk._scenarios import ScenarioSet
from products import Product

METHODS = ("auto", "surface", "mc")


def revalue(
    book: Mapping[Any, Product],
    market: Market,
    scenarios: pd.DataFrame,
    *,
    elapsed: float = 0.0,
    atol: float | None = None,
    rtol: float | None = None,
    method: str = "auto",
    cache: str | os.PathLike[str] | None = None,
    client: Any = None,
    seed: int = 0,
) -> RiskRun:
    """The book's P&L in every scenario, checked against Monte Carlo on independent paths.

        run = revalue({"put-1": put}, market, scenarios)
        run.var(0.99), run.es(0.975)

    Args:
        book: Products by trade id.
        scenarios: A row each: a column of spots per asset, and any `vol:NAME` columns of vol shifts.
        elapsed: Years by which the trades age in the scenarios. P&L is counted from today's value.
        atol, rtol: Each trade's tolerance, in currency or as a fraction of its size.
        method: "surface", "mc", or "auto" for whichever is cheaper, trade by trade. Monte Carlo takes
            over wherever a surface does not reach or misses the tolerance.
        cache: A folder in which surfaces are kept for later runs.
        client: A dask.distributed `Client` to spread the work over. No disk need be shared.

    Returns:
        The run. A trade that cannot be priced is in its `failures`, and the others' results are kept.

    Raises:
        InputError: A setting or a scenario is bad, or no trade can be priced.
    """
    _check_book(book, market)
    check_client(client)
    settings = _checked_settings(elapsed, atol, rtol, method, seed)
    assets = dict.fromkeys(asset for product in book.values() for asset in product.assets)
    job = Job(dict(book), market, ScenarioSet(scenarios, assets), settings, Cache(cache), client)
    run = job.run()
    for sentence in run.warnings:
        warn(sentence)
    return run


def _check_book(book: Any, market: Any) -> None:
    if not isinstance(book, Mapping):
        raise InputError(
            f"book must map trade ids to products, as in {{'put-1': put}}, not a {type(book).__name__}"
        )
    if not book:
        raise InputError("the book has no trades")
    if strays := [name for name, product in book.items() if not isinstance(product, Product)]:
        raise InputError(f"the book holds something other than a product under {listing(map(repr, strays))}")
    if not isinstance(market, Market):
        raise InputError(f"market must be a Market, not a {type(market).__name__}")


def _checked_settings(
    elapsed: float, atol: float | None, rtol: float | None, method: str, seed: int
) -> Settings:
    if method not in METHODS:
        raise InputError(f"method must be one of {listing(map(repr, METHODS))}, not {method!r}")
    elapsed = finite_number(elapsed, "elapsed")
    if elapsed < 0:
        raise InputError(f"elapsed is in years and cannot be negative, but is {elapsed:g}")
    if atol is not None and rtol is not None:
        raise InputError("give atol or rtol, not both")
    atol = None if atol is None else positive_number(atol, "atol")
    rtol = None if rtol is None else positive_number(rtol, "rtol")
    return Settings(elapsed, atol, rtol, method, whole_number(seed, "seed", 0))
