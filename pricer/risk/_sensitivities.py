"""A book's Greeks and stress ladders today. A report shows them; a run does not need them."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX
from market_data.errors import listing, warn
from market_data.scenarios.stress import CORRELATION_LADDER, FX_LADDER, RATE_LADDER, SPOT_LADDER
from market_data.scenarios.table import AxisKind, axis_kind, neutral_axes
from market_data.types import Floats
from pricer.montecarlo import greeks
from pricer.risk._ledger import Valuers
from pricer.risk._valuer import Valuer
from pricer.risk._workers import Failure, for_each_trade
from products.hedges import value_currency

ALL_SPOTS, ALL_VOLS = "*", VOL_PREFIX + "*"
# Spots and exchange rates move by a return, the others by a shift.
SHOCKS: dict[AxisKind, tuple[float, ...]] = {
    "spot": tuple(move for move in SPOT_LADDER if move),
    "vol": (-0.1, -0.05, -0.02, 0.02, 0.05, 0.1),
    "rate": RATE_LADDER,
    "correlation": CORRELATION_LADDER,
    "fx": FX_LADDER,
}

_GREEKS = ("delta", "gamma", "vega")
# For a family alone. The more there are, the more their noise averages out.
_PATHS, _FEWEST_PATHS, _FAMILIES_A_HALVING = 2**14, 2**12, 8
_MOST_PATHS = 2**16  # a shock is large, and needs none of the paths that a close hedge does

Rung = tuple[str, float]


def book_greeks(valuers: Valuers, market: Market) -> pd.DataFrame:
    assets = _assets_held(valuers, market)
    places = {asset: place for place, asset in enumerate(assets)}
    total = np.zeros((len(assets), len(_GREEKS)))
    errors: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(len(_GREEKS)))
    results = for_each_trade("Greeks", partial(_greeks, _paths(valuers)), valuers)
    for valuer, (figures, stderr) in zip(valuers.values(), results, strict=True):
        rows = [places[asset] for asset in valuer.position.product.assets]
        total[rows] += figures
        # A family shares its draws, so that hedges cancel. The sum of its standard errors bounds its own.
        for row, error in zip(rows, stderr, strict=True):
            errors[valuer.position.family, row] += error
    variances = np.zeros_like(total)
    for (_, row), error in errors.items():
        variances[row] += error**2
    table = np.column_stack([[market.spots[asset] for asset in assets], total, np.sqrt(variances)])
    columns = ["spot", *_GREEKS, *(f"{greek}_stderr" for greek in _GREEKS)]
    return pd.DataFrame(table, index=pd.Index(assets, name="asset"), columns=columns)


def _greeks(paths: int, valuer: Valuer) -> list[Floats]:
    position = valuer.position
    result = greeks(position.product, position.market, paths=paths, seed=position.own_seed)
    return [np.column_stack([part.delta, np.diag(part.gamma), part.vega]) for part in (result, result.stderr)]


def stress_ladders(valuers: Valuers, market: Market) -> pd.DataFrame:
    """A step that some trade cannot take has no P&L, and a warning says why."""
    total: dict[Rung, float] = defaultdict(float)
    refused: dict[Rung, str] = {}
    results = for_each_trade("Stress ladders", partial(_ladders, market, _paths(valuers)), valuers)
    for name, by_rung in zip(valuers, results, strict=True):
        for rung, pnl in by_rung.items():
            total[rung] += np.nan if isinstance(pnl, Failure) else pnl
            if isinstance(pnl, Failure):
                refused.setdefault(rung, f"trade {name}: {pnl.reason}")
    if refused:
        steps = listing([f"{factor} {shock:+g}" for factor, shock in refused], len(refused))
        warn(
            f"the ladders have no P&L for {steps}, which cannot be priced. For {next(iter(refused.values()))}"
        )
    order = {factor: place for place, factor in enumerate([ALL_SPOTS, ALL_VOLS, *neutral_axes(market)])}
    rungs = sorted(total, key=lambda rung: (order[rung[0]], rung[1]))
    return pd.DataFrame([(*rung, total[rung]) for rung in rungs], columns=["factor", "shock", "pnl"])


def _ladders(market: Market, paths: int, valuer: Valuer) -> dict[Rung, float | Failure]:
    product = valuer.position.product
    today = neutral_axes(market, product.assets, value_currency(product, market))
    kinds = {axis: axis_kind(axis, market.spots) for axis in today}
    spots, vols = ([axis for axis in today if kinds[axis] == kind] for kind in ("spot", "vol"))

    def ladder(factor: str, axes: list[str]) -> dict[Rung, dict[str, float]]:
        kind = kinds[axes[0]]
        return {
            (factor, shock): {a: today[a] * (1 + shock) if kind in ("spot", "fx") else shock for a in axes}
            for shock in SHOCKS[kind]
        }

    by_spots = ladder(ALL_SPOTS, spots)
    for asset in spots:
        by_spots |= ladder(asset, [asset])
    others = [ladder(axis, [axis]) for axis in today if axis not in (*spots, *vols)]
    results: dict[Rung, float | Failure] = {}
    for moves in (by_spots, ladder(ALL_VOLS, vols), *others):  # paths are simulated once for each
        results |= _climbed(valuer, paths, today, moves)
    return results


def _climbed(
    valuer: Valuer, paths: int, today: dict[str, float], moves: dict[Rung, dict[str, float]]
) -> dict[Rung, float | Failure]:
    axes = tuple(dict.fromkeys([*valuer.position.product.assets, *next(iter(moves.values()))]))
    points = np.array([[(today | move)[axis] for axis in axes] for move in ({}, *moves.values())])
    box = points.min(axis=0), points.max(axis=0)
    position = replace(valuer.position, axes=axes, today=points[:1], box=box, elapsed=0.0)
    try:
        sampled = position.sample(
            points[1:],
            valuer.simulation._replace(paths=int(np.clip(valuer.simulation.paths, paths, _MOST_PATHS))),
        )
    except InputError as error:  # such as a vol below zero, or a spot below its dividends
        if len(moves) == 1:
            return dict.fromkeys(moves, Failure(str(error)))
        return {rung: _climbed(valuer, paths, today, {rung: move})[rung] for rung, move in moves.items()}
    return dict(zip(moves, sampled.pnl.mean(axis=0).tolist(), strict=True))


def _paths(valuers: Valuers) -> int:
    families = {valuer.position.family for valuer in valuers.values() if not valuer.traits.is_exact}
    return max(_FEWEST_PATHS, _PATHS >> (len(families) // _FAMILIES_A_HALVING))


def _assets_held(valuers: Valuers, market: Market) -> list[str]:
    held = {asset for valuer in valuers.values() for asset in valuer.position.product.assets}
    return [asset for asset in market.assets if asset in held]
