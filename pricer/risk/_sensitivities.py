"""A book's Greeks and stress ladders today. A report shows them; a run does not need them."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX
from market_data.curves import total_variance, vol_knots
from pricer.montecarlo import greeks
from pricer.risk._ledger import Valuers
from pricer.risk._trade import Trade
from pricer.risk._valuer import Valuer
from pricer.risk._workers import for_each_trade

ALL_SPOTS, ALL_VOLS = "*", VOL_PREFIX + "*"
SPOT_RETURNS = (-0.3, -0.2, -0.1, -0.05, 0.05, 0.1, 0.2, 0.3)
VOL_SHIFTS = (-0.1, -0.05, -0.02, 0.02, 0.05, 0.1)

_GREEKS = ("delta", "gamma", "vega")
_GREEK_PATHS = 2**14


def book_greeks(valuers: Valuers, market: Market) -> pd.DataFrame:
    assets = _assets_held(valuers, market)
    columns = [*_GREEKS, *(f"{greek}_stderr" for greek in _GREEKS)]
    total = pd.DataFrame(0.0, index=pd.Index(assets, name="asset"), columns=columns)
    # Trades share draws, so that hedges cancel. The sum of their standard errors bounds the book's.
    for valuer, figures in zip(valuers.values(), for_each_trade("Greeks", _greeks, valuers), strict=True):
        total.loc[list(valuer.trade.product.assets)] += figures
    total.insert(0, "spot", [market.spots[asset] for asset in assets])
    return total


def _greeks(valuer: Valuer) -> np.ndarray:
    trade = valuer.trade
    result = greeks(trade.product, trade.market, paths=_GREEK_PATHS, seed=trade.seed)
    return np.column_stack(
        [
            column
            for part in (result, result.stderr)
            for column in (part.delta, np.diag(part.gamma), part.vega)
        ]
    )


def stress_ladders(valuers: Valuers, market: Market) -> pd.DataFrame:
    assets = _assets_held(valuers, market)
    rungs = [(ALL_SPOTS, move) for move in SPOT_RETURNS]
    rungs += [(ALL_VOLS, shift) for shift in VOL_SHIFTS if _can_shift(market.select(assets), shift)]
    rungs += [(asset, move) for asset in assets for move in SPOT_RETURNS]
    total = dict.fromkeys(rungs, 0.0)
    for by_rung in for_each_trade("Stress ladders", partial(_ladders, rungs), valuers):
        for rung, pnl in by_rung.items():
            total[rung] += pnl
    return pd.DataFrame([(*rung, pnl) for rung, pnl in total.items()], columns=["factor", "shock", "pnl"])


def _ladders(rungs: list[tuple[str, float]], valuer: Valuer) -> dict[tuple[str, float], float]:
    assets = tuple(valuer.trade.product.assets)
    trade = replace(valuer.trade, elapsed=0.0, axes=(*assets, *(VOL_PREFIX + asset for asset in assets)))
    felt = [rung for rung in rungs if rung[0] in (ALL_SPOTS, ALL_VOLS, *assets)]
    points = np.vstack([trade.today, *(_shocked(trade, *rung) for rung in felt)])
    prices = trade.estimate_within(points, trade.tolerance, valuer.paths).value
    return dict(zip(felt, prices[1:] - prices[0], strict=True))


def _shocked(trade: Trade, factor: str, shock: float) -> np.ndarray:
    point, count = trade.today[0], len(trade.product.assets)
    if factor == ALL_VOLS:
        point[count:] += shock
    else:
        point[slice(count) if factor == ALL_SPOTS else trade.axes.index(factor)] *= 1 + shock
    return point


def _can_shift(market: Market, shift: float) -> bool:
    try:
        total_variance(market, [1.0, *vol_knots(market)], np.full((1, len(market.assets)), shift))
    except InputError:  # a vol below zero, or a falling variance
        return False
    return True


def _assets_held(valuers: Mapping[Hashable, Valuer], market: Market) -> list[str]:
    held = {asset for valuer in valuers.values() for asset in valuer.trade.product.assets}
    return [asset for asset in market.assets if asset in held]
