"""Prices by Monte Carlo: at today's spots, at many points, on a grid, and of a book."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from market_data import InputError, Market
from market_data.scenarios.table import axis_points, trade_axes
from pricer.model.draws import DEFAULT_PATHS, Sampling
from pricer.montecarlo._choice import valuation, warned
from pricer.montecarlo._estimate import Estimate
from pricer.montecarlo._trade import check_inputs
from pricer.runtime.progress import report_progress
from products import Product
from products.book import check_currencies
from products.hedges import value_currency
from products.records import type_name


def price(
    product: Product,
    market: Market,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    engine: str = "sobol",
    elapsed: float = 0.0,
) -> Estimate:
    """The value of `product` in currency, as `.value` and `.stderr`.

    Args:
        paths: Rounded up to 16 to 32 independent sets, each a power of two; `.paths` is the count used.
        seed: The same seed gives the same numbers, whatever the thread count.
        engine: "sobol" for scrambled Sobol paths, "tff" for TF Quant Finance's pseudo-random ones.
        elapsed: Years by which the trade has aged, in an unchanged market.

    Raises:
        InputError: Naming the trade and the field or asset at fault.
    """
    function = warned(valuation(product, market, paths=paths, seed=seed, engine=engine, elapsed=elapsed))
    result = function.estimate(function.today[None])
    return Estimate(float(result.value[0]), float(result.stderr[0]), result.paths)


def price_at(
    product: Product,
    market: Market,
    spots: ArrayLike | pd.DataFrame,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    engine: str = "sobol",
    elapsed: float = 0.0,
) -> Estimate:
    """`price` at many points on shared paths: `.value` and `.stderr` are arrays `[n]`.

    `spots` is `[n, asset]` in the order of `product.assets`, one such row, or a DataFrame of scenarios,
    matched by name. A row's value is the price in `market.under(row)`.
    """
    check_inputs(product, market)
    table = _as_table(spots, product.assets)
    axes = tuple(trade_axes(table, market, product.assets, value_currency(product, market)))
    function = valuation(product, market, axes=axes, paths=paths, seed=seed, engine=engine, elapsed=elapsed)
    points = axis_points(table, market, axes)
    warned(function.over(points.min(axis=0), points.max(axis=0)))
    return function.estimate(points)


def price_grid(
    product: Product,
    market: Market,
    axes: Sequence[ArrayLike] | Mapping[str, ArrayLike],
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    engine: str = "sobol",
    elapsed: float = 0.0,
) -> Estimate:
    """`price` on the tensor grid of one array of spots per asset, given in order or by name.

    `.value` and `.stderr` have one dimension per asset, in the order of `product.assets`.
    """
    function = warned(valuation(product, market, paths=paths, seed=seed, engine=engine, elapsed=elapsed))
    assets = product.assets
    if len(axes) != len(assets) or (isinstance(axes, Mapping) and set(axes) != set(assets)):
        raise InputError(f"axes must hold one array of spots for each of {', '.join(assets)}, and no other")
    given = [axes[asset] for asset in assets] if isinstance(axes, Mapping) else axes
    nodes = [
        _numbers(spots, f"axes: the spots of {asset!r}") for asset, spots in zip(assets, given, strict=True)
    ]
    for asset, spots in zip(assets, nodes, strict=True):
        if spots.ndim != 1 or not len(spots) or not ((spots > 0) & (spots < np.inf)).all():
            raise InputError(f"axes: the spots of {asset!r} must be a list of finite numbers above zero")
    return function.grid_estimate(nodes)


def price_book(
    book: Mapping[str, Product],
    market: Market,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    engine: str = "sobol",
) -> pd.DataFrame:
    """`price` for each trade: a table by id of `value`, `stderr`, `type`, `notional` and `paths`.

    Raises:
        InputError: Naming every trade that cannot be priced, so that no total leaves one out.
    """
    if not isinstance(book, Mapping):
        raise InputError(f"book must map trade ids to products, got {type(book).__name__}")
    Sampling.checked(paths, seed, engine)  # a bad setting is no trade's fault
    if isinstance(market, Market):
        check_currencies(book, market)
    rows, faults = [], []
    for done, (name, product) in enumerate(book.items(), 1):
        try:
            result = price(product, market, paths=paths, seed=seed, engine=engine)
            rows.append(
                (result.value, result.stderr, type_name(type(product)), product.notional, result.paths)
            )
        except InputError as error:
            faults.append(f"trade {name!r}: {error}")
        report_progress("Trades", done, len(book))
    if faults:
        raise InputError("\n".join(faults))
    columns = ["value", "stderr", "type", "notional", "paths"]
    return pd.DataFrame(rows, index=pd.Index(list(book), name="id", tupleize_cols=False), columns=columns)


def _as_table(spots: ArrayLike | pd.DataFrame, assets: Sequence[str]) -> pd.DataFrame:
    if isinstance(spots, pd.DataFrame):
        return spots
    if isinstance(spots, pd.Series | Mapping):
        return pd.DataFrame({name: np.atleast_1d(values) for name, values in spots.items()})
    points = _numbers(spots, "spots")
    points = points.reshape(-1, 1) if len(assets) == 1 and points.ndim < 2 else np.atleast_2d(points)
    if points.ndim != 2 or points.shape[1] != len(assets):
        raise InputError(
            f"spots must have shape [n, {len(assets)}], for {', '.join(assets)}; got {points.shape}"
        )
    return pd.DataFrame(points, columns=list(assets), copy=False)


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers ({error})") from None
