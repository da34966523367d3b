"""The one way to a trade's valuation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from market_data import InputError, Market
from market_data.checks import finite_number
from market_data.errors import listing, warn
from market_data.scenarios.table import neutral_axes
from pricer.model.draws import DEFAULT_PATHS, Sampling, Seed
from pricer.montecarlo._hedge import HedgeValuation
from pricer.montecarlo._hedge_formula import HedgeFormula
from pricer.montecarlo._simulated import Box, Simulated
from pricer.montecarlo._trade import Trade, check_inputs
from pricer.montecarlo._valuation import Valuation
from products import Product
from products.hedges import is_hedge, value_currency
from products.terms import label

Checked = TypeVar("Checked", bound=Valuation)


def valuation(
    product: Product,
    market: Market,
    *,
    axes: Sequence[str] | None = None,
    box: Box | None = None,
    paths: int = DEFAULT_PATHS,
    seed: Seed = 0,
    engine: str = "sobol",
    elapsed: float = 0.0,
    scrambles: int | None = None,
    smooth: bool = False,
    direct: bool = False,
    aligned: bool = False,
) -> Valuation:
    """The trade's value over `axes`: its spots, then any other columns of `neutral_axes`.

    Args:
        box: The lowest and the highest point that will be asked for, so that all calls share one table.
            A point outside is still priced, on a table of its own.
        smooth: Integrate the payoff's jumps out, where that is possible.
        direct: Take no short cut. Each point is simulated in its own market, close by close.
        aligned: Trades on the same assets and seed then share their last levels' draws, whatever their
            other dates, so that their noise cancels in a hedge. Quicker to set up; other numbers.
    """
    check_inputs(product, market)
    elapsed = finite_number(elapsed, "elapsed")
    if elapsed < 0:
        raise InputError(f"elapsed must be a time in years, zero or more, got {elapsed!r}")
    neutral = neutral_axes(market, product.assets, value_currency(product, market))
    names = tuple(axes or product.assets)
    if names[: len(product.assets)] != tuple(product.assets) or not set(names) <= set(neutral):
        raise InputError(
            f"{label(product)}: the axes must be its spots, then some of "
            f"{listing(list(neutral)[len(product.assets) :])}; got {listing(names)}"
        )
    sampling = replace(
        Sampling.checked(paths, seed, engine, scrambles), aligned=aligned and engine == "sobol"
    )
    today = {name: neutral[name] for name in names}
    if is_hedge(product):
        return HedgeValuation(HedgeFormula(product, market, elapsed), today, box, sampling, direct)
    return Simulated(Trade(product, market, elapsed, direct), today, sampling, box, smooth)


def warned(function: Checked) -> Checked:
    for doubt in function.doubts:
        warn(doubt)
    return function
