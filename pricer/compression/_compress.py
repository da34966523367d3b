"""`compress`: a product and a market in, a validated price surface out."""

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import finite_number, whole_number
from market_data.limits import check_limit
from market_data.records import market_record
from pricer.compression._box import find_region
from pricer.compression._build import build_as_given
from pricer.compression._factors import Bounds
from pricer.compression._fingerprint import fingerprint
from pricer.compression._job import DEFAULT_BUDGET, BuildJob
from pricer.compression._search import search_to_tolerance
from pricer.compression._tolerance import positive_number, resolve_tolerance
from pricer.readout import MAX_GRID_POINTS, check_fit
from pricer.readout.cross import check_cross
from pricer.runtime.blas import one_blas_thread
from pricer.surface import Record, Surface
from pricer.surface.axis import BASES
from products import Product
from products.records import product_record

METHODS = ("auto", "cross", "svd", "circuit")
MAX_SURFACE_ASSETS = 200


@one_blas_thread()
def compress(
    product: Product,
    market: Market,
    *,
    horizon: float | None = None,
    scenarios: pd.DataFrame | None = None,
    bounds: Bounds | None = None,
    elapsed: float = 0.0,
    atol: float | None = None,
    rtol: float | None = None,
    method: str = "auto",
    basis: str = "chebyshev",
    degree: int | None = None,
    rank: int | None = None,
    paths: int | None = None,
    sweeps: int = 5,
    budget: float = DEFAULT_BUDGET,
    seed: int = 0,
    engine: str = "sobol",
) -> Surface:
    """The product's price as a surface over its assets' spots, and over any other columns of a scenario.

        surface = compress(put, market, horizon=10 / 252, atol=0.01)
        surface(scenarios), surface.validation.max_error

    Args:
        horizon: years over which the spots move by the market's own law. Sets the box, weights the fit
            and supplies the validation points.
        scenarios: the same from a table, in place of `horizon`. Its `vol:NAME` columns become axes, and so
            do `rate`, `rate:CCY`, `correlation` and `fx:CCY` where it moves them.
        bounds: `{axis: (low, high)}`; overrides the box, or adds one of those axes. Given alone, it means
            uniform in the box. With none of the three, the paper's box and scenarios are used.
        elapsed: years by which the trade has aged.
        atol, rtol: the bound on `validation.max_error`, in currency or as a fraction of the trade's size.
            By default `rtol=5e-4`, or 2e-3 for a payoff that jumps.
        method: "cross", "svd" (a full grid), "circuit" (the paper's gates), or "auto" for the cheapest.
        basis: "chebyshev" in log spot, or the paper's "cosine" in spot.
        degree, rank, paths: each is chosen unless given. With `degree` and `rank` and no tolerance, that
            very surface is built and its error reported.
        sweeps: passes over the gates, for `method="circuit"`.
        budget: the work that the search may spend, in core-seconds of a fixed cost model.

    Raises:
        ToleranceError: the tolerance cannot be met. It gives the cause and carries the best surface.
        ValueError: a setting or a scenario is bad.
    """
    if not isinstance(product, Product) or not isinstance(market, Market):
        given = f"{type(product).__name__} and {type(market).__name__}"
        raise InputError(f"compress takes a product and a Market, not {given}")
    check_limit(len(product.assets), MAX_SURFACE_ASSETS, "assets", "compress")
    whole, market = market, market.select(product.assets)
    tolerance = resolve_tolerance(product, market, atol, rtol)
    settings: Record = {
        "elapsed": _years(elapsed, "elapsed"),
        "method": _one_of(method, "method", METHODS),
        "degree": None if degree is None else whole_number(degree, "degree", 1),
        "rank": None if rank is None else whole_number(rank, "rank", 1),
        "paths": None if paths is None else whole_number(paths, "paths", 1),
        "sweeps": whole_number(sweeps, "sweeps", 1),
        "budget": positive_number(budget, "budget"),
        "seed": whole_number(seed, "seed", 0),
        "engine": engine,
    }
    horizon = None if horizon is None else _years(horizon, "horizon")
    rng = np.random.default_rng([settings["seed"], 0xC0DE])
    region, law = find_region(product, whole, horizon, scenarios, bounds, _one_of(basis, "basis", BASES), rng)
    asked = {
        "horizon": horizon,
        "scenarios": law["scenarios"],
        "bounds": None if bounds is None else {name: list(map(float, ends)) for name, ends in bounds.items()},
        "atol": None if atol is None else float(atol),
        "rtol": None if rtol is None else float(rtol),
        "basis": basis,
    }
    record = {
        "product": product_record(product),
        "market": market_record(market),
        "fingerprint": fingerprint(product, market, elapsed=settings["elapsed"]),
        "law": law["law"],
        "held": law["held"],
        "settings": settings | asked,
    }
    job = BuildJob(product, market, region, tolerance=tolerance, rng=rng, record=record, **settings)
    _refuse_early(job)
    if job.degree and job.rank and atol is None and rtol is None:
        return build_as_given(job, job.degree, job.rank)
    return search_to_tolerance(job)


def _refuse_early(job: BuildJob) -> None:
    """Settings that the method cannot take, or too large for memory, are refused before any pricing."""
    axes, degree, rank = len(job.region.axes), job.degree, job.rank
    if job.method == "svd" and degree:
        check_fit([degree] * axes, degree=degree, rank=rank or 1, method="svd")
    elif degree or rank:
        check_cross([degree or 16] * axes, rank or 1)
    if job.method == "circuit" and (degree or rank):
        # The circuit's rules on degree and rank do not depend on the axes, and a cross needs no grid.
        size = degree or max(2, 1 << ((rank or 1) - 1).bit_length())
        grid = [size] * (axes if size**axes <= MAX_GRID_POINTS else 2)
        check_fit(grid, degree=size, rank=rank or 1, method="circuit")


def _years(value: object, name: str) -> float:
    years = finite_number(value, name)
    if years < 0:
        raise InputError(f"{name} is in years and cannot be negative, but is {years:g}")
    return years


def _one_of(value: object, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
