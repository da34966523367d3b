"""Choosing each trade's method, and making its valuer."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from pricer.compression import DEFAULT_BUDGET, ToleranceError, compress
from pricer.risk._trade import MOST_PATHS, Estimate, Trade
from pricer.risk._valuer import Valuer, outside
from pricer.surface import Surface, parts_of, with_parts
from products.life import remaining

PATHS_KEY = "monte_carlo_paths"  # in a surface's metadata: saves a cached run the search for them

_PROBE_POINTS = 24
_MOST_OUTSIDE = 0.01  # the share of scenarios beyond its box at which a cached surface is replaced
# Room in the box, in log spot, for the spots to move before the surface is used again.
_LEAST_ROOM = 0.06
_ROOM_PER_RANGE = 0.1
# A build's cost in the units of `Valuation.cost`. A model, since a clock would make runs differ.
_BUILD_SECONDS = 0.15
_BUILD_PRICES_PER_AXIS = 3000
_SURFACE_SECONDS_PER_AXIS = 1.5e-8


def first_valuer(trade: Trade, sample: np.ndarray, count: int, method: str, stored: Surface | None) -> Valuer:
    """The valuer for `count` prices of points like those of `sample`, given what the cache holds."""
    if stored is not None and _may_serve(stored, trade, sample):
        return _by_surface(trade, sample, stored, "from the cache", cached=True)
    direct = trade.estimate_within(_probe(trade, sample), trade.tolerance)
    if direct.is_exact or trade.tolerance == 0:
        return _by_monte_carlo(trade, direct, _why_exact(trade))
    if method == "mc":
        return _by_monte_carlo(trade, direct, "as asked")
    if method == "auto" and not _surface_pays(len(trade.axes), count, direct.cost):
        return _by_monte_carlo(trade, direct, "cheaper than building a surface")
    reason = "as asked" if method == "surface" else "cheaper than Monte Carlo"
    return _by_new_surface(trade, sample, direct, reason, trade.tolerance, _budget(method, count, direct))


def better_valuer(missed: Valuer, sample: np.ndarray, count: int, method: str, misses: int) -> Valuer:
    """What replaces a valuer that failed its check: a new surface, then Monte Carlo, then more paths."""
    trade = missed.trade
    if missed.cached:
        valuer = first_valuer(trade, sample, count, method, None)
        return replace(valuer, reason=f"the cached surface missed its check; {valuer.reason}")
    probe = _probe(trade, sample)
    if missed.surface is None:
        direct = trade.estimate_within(probe, trade.tolerance, min(MOST_PATHS, 4 * missed.paths))
        return _by_monte_carlo(trade, direct, missed.reason)
    direct = trade.estimate_within(probe, trade.tolerance, missed.paths)
    if misses > 1:
        return _by_monte_carlo(trade, direct, "its surface missed the check")
    reason, budget = "rebuilt after missing its check", _budget(method, count, direct)
    return _by_new_surface(trade, sample, direct, reason, trade.tolerance / 2, budget)


def _why_exact(trade: Trade) -> str:
    if trade.product.notional == 0:
        return "exact: the notional is zero"
    if remaining(trade.product, trade.market.as_of).product is None:
        return "exact: the trade has ended"
    return "exact: nothing random is left"


def _budget(method: str, count: int, direct: Estimate) -> float:
    """Left to choose, a run spends little more on a hard surface than Monte Carlo would have cost."""
    return DEFAULT_BUDGET if method == "surface" else min(DEFAULT_BUDGET, 1.0 + count * direct.cost)


def _may_serve(stored: Surface, trade: Trade, sample: np.ndarray) -> bool:
    return (
        stored.axes == trade.axes
        and stored.validation is not None
        and stored.validation.max_error <= trade.tolerance
        and not outside(stored, trade.today)[0]
        and outside(stored, sample).mean() <= _MOST_OUTSIDE
    )


def _surface_pays(axes: int, count: int, price_cost: float) -> bool:
    build = _BUILD_SECONDS + _BUILD_PRICES_PER_AXIS * axes * price_cost
    return build + count * axes * _SURFACE_SECONDS_PER_AXIS < count * price_cost


def _probe(trade: Trade, sample: np.ndarray) -> np.ndarray:
    """Today's point, each axis's extremes and a few more: where the standard error is measured."""
    spread = np.linspace(0, len(sample) - 1, _PROBE_POINTS).astype(int)
    rows = np.unique(np.concatenate([sample.argmin(axis=0), sample.argmax(axis=0), spread]))
    return np.vstack([trade.today, sample[rows]])


def _by_monte_carlo(trade: Trade, direct: Estimate, reason: str) -> Valuer:
    value, carry = _value_and_carry(trade, float(direct.value[0]), direct.paths)
    error = 0.0 if direct.is_exact else direct.error
    return Valuer(trade, reason, value, carry, direct.paths, direct.cost, error)


def _by_new_surface(
    trade: Trade, sample: np.ndarray, direct: Estimate, reason: str, atol: float, budget: float
) -> Valuer:
    points = np.vstack([trade.today, sample])
    try:
        surface = compress(
            trade.product,
            trade.market,
            scenarios=pd.DataFrame(points, columns=list(trade.axes)),
            bounds=_box(trade, points),
            elapsed=trade.elapsed,
            atol=atol,
            budget=budget,
            seed=trade.seed,
        )
    except ToleranceError as miss:
        return _by_monte_carlo(
            trade, direct, f"no surface met the tolerance: the best was off by {miss.error:.3g}"
        )
    surface = with_parts(surface, metadata=parts_of(surface).metadata | {PATHS_KEY: direct.paths})
    return _by_surface(trade, sample, surface, reason, cached=False)


def _by_surface(trade: Trade, sample: np.ndarray, surface: Surface, reason: str, cached: bool) -> Valuer:
    paths, cost, error = parts_of(surface).metadata[PATHS_KEY], 0.0, math.nan
    covers_all = not outside(surface, sample).any()  # the sample holds the extremes of every axis
    if not covers_all:
        direct = trade.estimate_within(_probe(trade, sample), trade.tolerance, paths)
        paths, cost, error = direct.paths, direct.cost, direct.error
    value, carry = _value_and_carry(trade, float(surface(trade.today)[0]), paths)
    return Valuer(trade, reason, value, carry, paths, cost, error, surface, covers_all, cached)


def _value_and_carry(trade: Trade, aged_value: float, paths: int) -> tuple[float, float]:
    """Today's value, and what ageing adds to it. Both prices take the same draws, so noise cancels."""
    if trade.elapsed == 0:
        return aged_value, 0.0
    now = replace(trade, elapsed=0.0).estimate_within(trade.today, trade.tolerance / 2, paths)
    aged = trade.estimate(trade.today, now.paths)
    return float(now.value[0]), float(aged.value[0] - now.value[0])


def _box(trade: Trade, points: np.ndarray) -> dict[str, tuple[float, float]]:
    low, high = points.min(axis=0), points.max(axis=0)
    spots = slice(len(trade.product.assets))
    room = np.exp(np.maximum(_LEAST_ROOM, _ROOM_PER_RANGE * np.log(high[spots] / low[spots])))
    low[spots] /= room
    high[spots] *= room
    return dict(zip(trade.axes, zip(low.tolist(), high.tolist(), strict=True), strict=True))
