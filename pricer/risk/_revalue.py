"""`revalue`: the way into a risk run."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from market_data import InputError, Market
from market_data.errors import warn
from pricer.risk._cache import Cache
from pricer.risk._cluster import check_client
from pricer.risk._job import Job
from pricer.risk._run import RiskRun, check_book
from pricer.risk._scenarios import ScenarioSet
from pricer.risk._settings import checked_settings
from products import Product

if TYPE_CHECKING:
    from distributed import Client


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
    client: "Client | None" = None,
    seed: int = 0,
    accuracy: float | None = None,
) -> RiskRun:
    """The book's P&L in every scenario, checked against Monte Carlo on independent paths.

        run = revalue({"put-1": put}, market, scenarios)
        run.var(0.99), run.es(0.975)

    Args:
        book: Products by trade id.
        scenarios: A row each: a column of spots per asset, and any `vol:NAME`, `rate`, `rate:CCY`,
            `correlation` and `fx:CCY` columns.
        elapsed: Years by which the trades age in the scenarios. P&L is counted from today's value.
        atol, rtol: Each trade's tolerance, in currency or as a fraction of its size.
        method: "surface", "mc", or "auto" for whichever is cheaper, trade by trade. Monte Carlo takes
            over wherever a surface does not reach or misses the tolerance.
        cache: A folder in which surfaces are kept for later runs.
        client: A dask.distributed `Client` to spread the work over. No disk need be shared.
        accuracy: The relative error allowed in the book's VaR 99% and ES 97.5%, at two standard errors.
            Given, it alone governs. With none of it, `atol` and `rtol`, each trade meets its default
            tolerance and the run also refines to 1%.

    Returns:
        The run. A trade that cannot be priced is in its `failures`, and the others' results are kept.

    Raises:
        InputError: A setting or a scenario is bad, or no trade can be priced.
    """
    check_book(book)
    if not isinstance(market, Market):
        raise InputError(f"market must be a Market, not a {type(market).__name__}")
    check_client(client)
    settings = checked_settings(elapsed, atol, rtol, method, seed, accuracy)
    job = Job(ScenarioSet(scenarios, market), settings, Cache(cache))
    job.add(book, client)
    run = RiskRun(job, job.evidence(job.assessments[-1], client))
    for sentence in run.warnings:
        warn(sentence)
    return run
