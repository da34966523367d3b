"""From a horizon, scenarios or bounds to the region that a surface must cover."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.curves import log_growth, total_variance
from market_data.scenarios.simulated import log_covariance
from market_data.scenarios.table import CORRELATION, axis_kind, axis_points
from pricer.compression._factors import Bounds, Factors
from pricer.compression._region import Pool, Region, Rng, from_moves, pool_of, random_rows, to_moves
from pricer.surface import Axis, Record, Surface, parts_of
from products import Note, Product
from products.life import remaining
from products.terms import label, units

DEVIATIONS = 6.0  # at 5, a few of a million scenarios would fall outside
_FEWEST_FOR_DEVIATIONS = 30
_PADDING, _COSTLY_PADDING = 0.05, 0.2  # of the scenarios' range, at each end
_DRAWS = 2**14
_LEAST_KEPT = 0.25  # of a law's draws
_PAPER_ACCURACY = 0.01  # its epsilon, and its lower bound as a fraction of the strike


@dataclass(frozen=True)
class Law:
    """Normal log spots and shifts; axes marked `uniform` are spread evenly over the box instead."""

    spots: int
    mean: np.ndarray
    covariance: np.ndarray
    uniform: np.ndarray

    def draw(self, count: int, low: np.ndarray, high: np.ndarray, rng: Rng) -> np.ndarray:
        """`count` draws, less those outside the box. Where that leaves few, some of the others are kept
        too, with each coordinate that was outside drawn again evenly across the box."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = (vectors * np.sqrt(np.where(values > 1e-12 * values[-1], values, 0))) @ vectors.T
        points = from_moves(self.mean + rng.normal(size=(count, len(low))) @ root, self.spots)
        even = self.uniform
        points[:, even] = rng.uniform(low[even], high[even], (count, even.sum()))
        held = (points >= low) & (points <= high)
        kept = np.asarray(held.all(axis=1))
        strays = np.flatnonzero(~kept)[: max(0, math.ceil(_LEAST_KEPT * count) - kept.sum())]
        points[strays] = np.where(held[strays], points[strays], rng.uniform(low, high, points[strays].shape))
        kept[strays] = True
        return points[kept]

    def record(self) -> Record:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}


def draw_scenarios(surface: Surface, count: int, seed: int = 0) -> pd.DataFrame:
    """Up to `count` new points of the box from the law that `compress` stored; for given scenarios, that is
    the normal law with their moments. Without a stored law, uniform."""
    low, high = surface.bounds.T
    rng = np.random.default_rng([seed, 0xD4A3])
    if stored := parts_of(surface).metadata.get("law"):
        law = Law(stored["spots"], *(np.array(stored[name]) for name in ("mean", "covariance", "uniform")))
        return pd.DataFrame(law.draw(count, low, high, rng), columns=surface.axes)
    return pd.DataFrame(rng.uniform(low, high, (count, len(low))), columns=surface.axes)


def find_region(
    product: Product,
    market: Market,
    horizon: float | None,
    scenarios: pd.DataFrame | None,
    bounds: Bounds | None,
    basis: str,
    rng: Rng,
) -> tuple[Region, Record]:
    """The region, and a record of its law and of the factors held still. `market` is the whole one."""
    if horizon is not None and scenarios is not None:
        raise InputError("give horizon or scenarios, not both: either says where the surface will be used")
    factors = Factors(product, market)
    if horizon is None and scenarios is None and bounds is None:
        bounds, horizon = _paper_setting(product, factors)
    fixed = factors.checked_bounds({} if bounds is None else bounds)
    spots, given, moved = len(product.assets), None, list(product.assets)
    if scenarios is not None:
        moved = factors.moved_by(scenarios)
        given = axis_points(scenarios, market, moved)
    names = [name for name in factors.today if name in moved or name in fixed]
    uniform = np.array([name not in moved or (horizon is None and given is None) for name in names])
    if missing := [name for name, even in zip(names, uniform, strict=True) if even and name not in fixed]:
        raise InputError(f"bounds has no entry for {missing[0]!r}: add it, or give a horizon or scenarios")
    today, market = np.array([[factors.today[name] for name in names]]), factors.market

    if given is not None and uniform.any():
        columns = iter(given.T)
        given = np.column_stack(
            [
                rng.uniform(*fixed[name], len(given)) if even else next(columns)
                for name, even in zip(names, uniform, strict=True)
            ]
        )
    law = _horizon_law(market, horizon, uniform) if given is None else _law_of(given, spots, uniform, rng)
    low, high = _reach(law, given, today, factors, names)
    for name, ends in fixed.items():
        low[names.index(name)], high[names.index(name)] = ends
    axes = tuple(
        Axis(name, low[place], high[place], basis, log=basis == "chebyshev" and place < spots)
        for place, name in enumerate(names)
    )
    held = {name: value for name, value in factors.today.items() if name not in names}
    record: Record = {"law": law.record(), "scenarios": None, "held": held}

    def pool_from(points: np.ndarray, rng: Rng) -> Pool:
        return pool_of(points, spots, _inside(today, low, high), rng)

    def drawn(rng: Rng) -> Pool:
        return pool_from(law.draw(_DRAWS, low, high, rng), rng)

    if given is None:
        return Region(axes, spots, drawn(rng), drawn), record
    inside = _inside(given, low, high) if fixed else given
    if not len(inside):
        raise InputError(
            f"no scenario lies inside the bounds {fixed}; today's spots are {dict(market.spots)}. "
            "Widen the bounds, or give them alone"
        )
    pool = pool_from(inside, rng)
    digest = hashlib.sha256(np.vstack(pool).tobytes()).hexdigest()[:16]
    record["scenarios"] = {"rows": len(given), "outside": len(given) - len(inside), "digest": digest}
    return Region(axes, spots, pool, lambda rng: pool._replace(bulk=rng.permutation(pool.bulk))), record


def _inside(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return points[((points >= low) & (points <= high)).all(axis=1)]


def _horizon_law(market: Market, horizon: float | None, uniform: np.ndarray) -> Law:
    years, spots = horizon or 0.0, len(market.assets)
    mean, covariance = np.zeros(len(uniform)), np.zeros((len(uniform), len(uniform)))
    covariance[:spots, :spots] = log_covariance(market, years)
    mean[:spots] = np.log(list(market.spots.values())) + log_growth(market, years)[0]
    return Law(spots, mean - covariance.diagonal() / 2, covariance, uniform)


def _law_of(points: np.ndarray, spots: int, uniform: np.ndarray, rng: Rng) -> Law:
    moves = to_moves(random_rows(points, rng), spots)
    return Law(spots, moves.mean(axis=0), np.atleast_2d(np.cov(moves.T, ddof=0)), uniform)


def _reach(
    law: Law, given: np.ndarray | None, today: np.ndarray, factors: Factors, names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The box: today, every scenario given, and some deviations of the law."""
    known = today
    if given is not None:
        known = np.vstack([today, [column.min() for column in given.T], [column.max() for column in given.T]])
    moves = to_moves(known, law.spots)
    lowest, highest = moves.min(axis=0), moves.max(axis=0)
    # Each further node of a rate or the correlation is another simulation, so their room is less.
    is_costly = np.array([axis_kind(name, names[: law.spots]) in ("rate", "correlation") for name in names])
    shares = np.where(is_costly, _COSTLY_PADDING, _PADDING)
    padding = np.maximum(shares * (highest - lowest), [factors.least_reach(name) for name in names])
    low, high = lowest - padding, highest + padding
    if given is None or len(given) >= _FEWEST_FOR_DEVIATIONS:
        reach = DEVIATIONS * np.sqrt(law.covariance.diagonal()) * ~is_costly
        low, high = np.minimum(low, law.mean - reach), np.maximum(high, law.mean + reach)
    needed, wanted = [known.min(axis=0), known.max(axis=0)], from_moves(np.array([low, high]), law.spots)
    low, high = (list(map(factors.priceable, names, *ends)) for ends in zip(needed, wanted, strict=True))
    for place, name in enumerate(names[law.spots :], law.spots):
        if name == CORRELATION and (lowest[place] or highest[place]):  # no sliver beyond its kink at zero
            low[place], high[place] = low[place] * (lowest[place] < 0), high[place] * (highest[place] > 0)
    return np.array(low), np.array(high)


def _paper_setting(product: Product, factors: Factors) -> tuple[Bounds, float]:
    """Appendix C of the paper: its box around the strike, and scenarios over the trade's life."""
    advice = "say where the surface will be used: give horizon, scenarios or bounds"
    # A note in blocks is struck at its initial levels.
    strike = 1.0 if isinstance(product, Note) and product.initial_levels else getattr(product, "strike", 0.0)
    market = factors.market
    left = remaining(product, market.as_of).product
    if not strike > 0 or left is None:
        raise InputError(f"{label(product)} has no positive strike ahead to set a box by, so {advice}")
    life = factors.life
    # With initial levels the formula's accuracy is a fraction of them, as for the paper's strike of 100.
    scale = strike * (1 if product.initial_levels is None else 100)
    tail = max(np.log(len(market.assets) * scale / _PAPER_ACCURACY), 1.0)
    centres = strike * units(product)
    highs = centres * np.exp(np.sqrt(2 * total_variance(market, [life])[0] * tail))
    lows = map(factors.priceable, market.assets, market.spots.values(), _PAPER_ACCURACY * centres)
    bounds = dict(zip(market.assets, zip(lows, highs, strict=True), strict=True))
    for asset, (low, high) in bounds.items():
        if not low <= market.spots[asset] <= high:
            raise InputError(
                f"the spot of {asset!r} is outside the paper's box, ({low:g}, {high:g}), so {advice}"
            )
    return bounds, life
