"""A book made small enough to carry in a page, over the range of a few sliders, with its measured error."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX
from market_data.curves import total_variance
from market_data.types import Floats
from pricer.compression import ToleranceError, compress
from pricer.desk._book import TradeId, held_market, own_seed, paths_for
from pricer.montecarlo import valuation
from pricer.risk import for_each_trade
from pricer.surface import Surface, SurfaceError
from products import Product, terms
from products.life import remaining

SPOT_STEPS = range(-20, 21)  # percent
_VOL_STEPS = range(-5, 11)  # points
_BUDGET = 1.5  # core-seconds of the cost model, for each surface
_RTOL = 4e-3
_FITTED, _CHECKED = 2000, 200  # settings of the sliders
_BUILD, _CHECK = 721, 722  # independent uses of the seed
_MARGIN = 1e-6  # keeps a slider's end inside the box, however a browser rounds


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Each trade's value for whole steps of each spot and of all vols together.

    Attributes:
        values: For a trade on one asset a table `[spot step, vol step]`, and for any other a surface.
        missing: Why each of the other trades has neither.
        checks: For settings of the sliders that no fit saw: `pnl` by these values, and `full_revaluation`.
        errors: Each trade's largest difference there.
    """

    spots: Mapping[str, float]
    vol_steps: range
    values: dict[Hashable, Floats | Surface]
    missing: dict[Hashable, str]
    checks: pd.DataFrame
    errors: pd.Series


class _Carried(NamedTuple):
    values: Floats | Surface
    pnl: Floats  # [setting]
    reference: Floats


def what_if(book: Mapping[TradeId, Product], market: Market, *, seed: int = 0) -> WhatIf:
    held = held_market(book, market)
    vol_steps = range(_lowest_vol_step(book, held), _VOL_STEPS.stop)
    checked = _settings(held, vol_steps, _CHECKED, np.random.default_rng([seed, _CHECK]))
    carry = partial(_carried, held, vol_steps, checked, paths_for(book, 2**18, 2**13), seed)
    results = dict(zip(book, for_each_trade("What-if surfaces", carry, dict(book.items())), strict=True))
    carried = {name: result for name, result in results.items() if isinstance(result, _Carried)}
    nothing = np.zeros(len(checked))
    totals = {
        "pnl": sum((each.pnl for each in carried.values()), nothing),
        "full_revaluation": sum((each.reference for each in carried.values()), nothing),
    }
    errors = [np.abs(each.pnl - each.reference).max() for each in carried.values()]
    return WhatIf(
        spots=held.spots,
        vol_steps=vol_steps,
        values={name: each.values for name, each in carried.items()},
        missing={name: why for name, why in results.items() if isinstance(why, str)},
        checks=pd.DataFrame(totals),
        errors=pd.Series(errors, pd.Index(list(carried), tupleize_cols=False), dtype=float),
    )


def _lowest_vol_step(book: Mapping[TradeId, Product], market: Market) -> int:
    """The slider stops where a lower shift would break some trade's vol."""
    lives = dict.fromkeys(market.assets, 0.0)
    for product in book.values():
        if rest := remaining(product, market.as_of).product:
            for asset in product.assets:
                lives[asset] = max(lives[asset], terms.years(terms.dates(rest)[-1]))
    for step in range(_VOL_STEPS.start, 0):
        try:
            for asset, life in lives.items():
                total_variance(market.select(asset), [life], [[step / 100 - _MARGIN]])
        except InputError:
            continue
        return step
    return 0


def _settings(market: Market, vol_steps: range, count: int, rng: np.random.Generator) -> np.ndarray:
    """`[setting, asset + 1]`, the vols last and today first. Sliders are left in the middle, moved together,
    set anywhere, and pushed to their ends."""
    shape, end = (count, len(market.assets)), SPOT_STEPS[-1]
    anywhere, together = rng.choice(SPOT_STEPS, shape), rng.choice(SPOT_STEPS, (count, 1))
    few = rng.random(shape) < rng.random((count, 1)) ** 2
    kinds = [np.where(few, anywhere, 0), np.where(few, anywhere, together), anywhere]
    kinds.append(np.where(few, -1, 1) * np.where(together > 0, end, -end))
    spots = np.choose(np.arange(count)[:, None] % len(kinds), kinds)
    vols = rng.choice([*vol_steps, *[0] * 4, *[vol_steps[0], vol_steps[-1]] * 2], count)
    settings = np.column_stack([spots, vols])
    settings[0] = 0
    return settings


def _carried(
    market: Market, vol_steps: range, checked: np.ndarray, paths: int, seed: int, product: Product
) -> _Carried | str:
    own = market.select(product.assets)
    settings = checked[:, [*map(market.assets.index, product.assets), -1]]
    points = _scenarios(own, settings)
    axes = list(points.columns)
    values: Floats | Surface
    try:
        if len(own.assets) == 1 or remaining(product, own.as_of).product is None:
            grid = np.array([[spot] * len(own.assets) + [vol] for spot in SPOT_STEPS for vol in vol_steps])
            function = valuation(product, own, axes=axes, paths=paths, seed=own_seed(product, seed, _BUILD))
            values = function(_scenarios(own, grid).to_numpy()).reshape(len(SPOT_STEPS), -1)
            found = values[settings[:, 0] - SPOT_STEPS.start, settings[:, -1] - vol_steps.start]
        else:
            values = _surface(product, own, vol_steps, seed)
            found = values(points)
        full = valuation(product, own, axes=axes, paths=paths, seed=own_seed(product, seed, _CHECK))(
            points.to_numpy()
        )
    except (InputError, SurfaceError) as error:
        return str(error)
    return _Carried(values, found - found[0], full - full[0])


def _surface(product: Product, market: Market, vol_steps: range, seed: int) -> Surface:
    rng, count = np.random.default_rng([seed, _BUILD]), len(market.assets)
    ends = np.array([[SPOT_STEPS[end]] * count + [vol_steps[end]] for end in (0, -1)], dtype=float)
    ends += 100 * _MARGIN * np.array([[-1] * count + [-bool(vol_steps[0])], [1] * (count + 1)])
    bounds = {str(axis): (low, high) for axis, (low, high) in _scenarios(market, ends).items()}
    scenarios = _scenarios(market, _settings(market, vol_steps, _FITTED, rng))
    try:
        return compress(
            product, market, scenarios=scenarios, bounds=bounds, rtol=_RTOL, budget=_BUDGET,
            seed=own_seed(product, seed, _BUILD),
        )  # fmt: skip
    except ToleranceError as missed:  # the page states the error that there is
        return missed.surface


def _scenarios(market: Market, settings: np.ndarray) -> pd.DataFrame:
    spots = {
        asset: spot * (1 + settings[:, place] / 100)
        for place, (asset, spot) in enumerate(market.spots.items())
    }
    return pd.DataFrame(spots | {VOL_PREFIX + asset: settings[:, -1] / 100 for asset in market.assets})
