"""Choosing each trade's method, and making its valuer."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from market_data.types import Floats
from pricer.compression import DEFAULT_BUDGET, ToleranceError, compress
from pricer.risk._position import FEWEST_PATHS, MOST_PATHS, STANDARD_ERRORS, Position, Simulation
from pricer.risk._valuer import Traits, Valuer, outside, traits_of
from pricer.surface import Surface, parts_of, with_parts
from products.hedges import is_hedge
from products.life import remaining

PATHS_KEY = "monte_carlo_paths"  # in a surface's metadata: saves a cached run the search for them

_PROBE_POINTS = 24
_MOST_OUTSIDE = 0.01  # the share of scenarios beyond its box at which a cached surface is replaced
_MOST_BIAS = 0.5  # of the tolerance: beyond it, Monte Carlo takes no short cut
# Room in the box, in log spot, for the spots to move before the surface is used again.
_LEAST_ROOM = 0.06
_ROOM_PER_RANGE = 0.1
# A build's cost in the units of `Valuation.cost`. A model, since a clock would make runs differ.
_BUILD_SECONDS = 0.15
_BUILD_PRICES_PER_AXIS = 3000
_SURFACE_SECONDS_PER_AXIS = 1.5e-8
# Where only the book's accuracy counts, a surface's check is there to catch gross faults alone.
_SLACK = 2.0
_MOST_SHORTFALL = 4.0  # how far such a surface may miss its aim, and still beat Monte Carlo
_MOST_OVERRUN = 4.0  # times its planned cost, at which Monte Carlo does not stand in for a finer surface


@dataclass(frozen=True, eq=False)
class Order:
    """All that a task needs to make a valuer."""

    position: Position
    sample: Floats  # points like the scenarios, with their extremes
    count: int  # how many prices are wanted
    method: str
    tolerance: float  # NaN: Monte Carlo on the paths of `simulation`, whatever its error
    is_strict: bool  # whether the tolerance is the user's, or only the trade's share of the book's accuracy
    simulation: Simulation  # the fewest paths to take

    @property
    def probe(self) -> Floats:
        """Today's point, each axis's extremes and a few more: where the standard error is measured."""
        spread = np.linspace(0, len(self.sample) - 1, _PROBE_POINTS).astype(int)
        rows = np.unique(np.concatenate([self.sample.argmin(axis=0), self.sample.argmax(axis=0), spread]))
        return np.vstack([self.position.today, self.sample[rows]])


def first_valuer(order: Order, stored: Surface | None = None) -> Valuer:
    """The cheapest valuer that the order allows, given what the cache holds."""
    if stored is not None:
        return _by_surface(order, stored, "from the cache", cached=True)
    simulated = by_monte_carlo(
        order, "as asked" if order.method == "mc" else "cheaper than building a surface"
    )
    if simulated.traits.is_exact:
        return replace(simulated, reason=_why_exact(order.position))
    if order.method == "mc" or math.isnan(order.tolerance):
        return simulated
    if order.position.aged(simulated.simulation).is_deterministic:
        return replace(simulated, reason="exact: nothing random is left")
    if (
        order.method == "auto"
        and surface_seconds(simulated, order.count) >= order.count * simulated.traits.cost
    ):
        return simulated
    return _by_new_surface(
        order, simulated, "as asked" if order.method == "surface" else "cheaper than Monte Carlo"
    )


def better_valuer(order: Order, missed: Valuer, misses: int) -> Valuer:
    """What replaces a valuer that failed its check: a new surface, Monte Carlo, more paths, no short cuts."""
    if missed.cached:
        valuer = first_valuer(order)
        return replace(valuer, reason=f"the cached surface missed its check; {valuer.reason}")
    if missed.surface is None:
        paths = min(MOST_PATHS, 4 * missed.simulation.paths)
        if misses > 1 and missed.traits.bias and not missed.simulation.direct:
            return by_monte_carlo(
                replace(order, simulation=missed.simulation._replace(direct=True)), missed.reason
            )
        return by_monte_carlo(
            replace(order, simulation=missed.simulation._replace(paths=paths)), missed.reason
        )
    simulated = by_monte_carlo(replace(order, simulation=missed.simulation), "its surface missed the check")
    if misses > 1:
        return simulated
    return _by_new_surface(order, simulated, "rebuilt after missing its check", share=0.5)


def by_monte_carlo(order: Order, reason: str) -> Valuer:
    position, simulation, tolerance = order.position, order.simulation, order.tolerance
    traits = traits_of(position, simulation)
    kept = tolerance if order.is_strict else math.nan
    if traits.is_exact or math.isnan(tolerance):
        error = 0.0 if traits.is_exact else math.nan
        return Valuer(position, reason, kept, simulation, traits, position.value(simulation), error)
    if order.is_strict and traits.bias > _MOST_BIAS * tolerance:
        simulation = simulation._replace(direct=True)
        traits = traits_of(position, simulation)
    bias = traits.bias if order.is_strict else 0.0
    fewest = max(simulation.paths, position.fewest_paths(tolerance, traits.is_smoothed))
    sampled, enough = position.sample_within(order.probe, tolerance - bias, simulation._replace(paths=fewest))
    traits = traits.on_more_paths(enough.paths / simulation.paths)
    return Valuer(
        position, reason, kept, enough, traits, sampled.value, STANDARD_ERRORS * sampled.stderr + bias
    )


def finer_valuer(order: Order, old: Valuer, times: int) -> Valuer | None:
    """With about `times` less variance in its error; None if that cannot be had at a fair cost."""
    simulation = old.simulation._replace(paths=times * old.simulation.paths)
    if old.surface is None:
        traits, values = old.traits.on_more_paths(times), old.position.value(simulation)
        return replace(
            old, simulation=simulation, traits=traits, values=values, mc_error=old.mc_error / math.sqrt(times)
        )
    assert old.surface.validation is not None
    reached = abs(old.units) * old.surface.validation.max_error
    looser = replace(
        order, tolerance=_SLACK * reached / math.sqrt(times), is_strict=False, simulation=simulation
    )
    new = _by_new_surface(looser, by_monte_carlo(looser, old.reason), "rebuilt for the book's accuracy")
    if new.surface is None:
        is_better = seconds_of(new, order.count) <= _MOST_OVERRUN * times * seconds_of(old, order.count)
    else:
        is_better = new.surface.validation is not None and new.surface.validation.max_error < reached
    return (replace(new, tolerance=old.tolerance) if order.is_strict else new) if is_better else None


def scaled_valuer(twin: Valuer, position: Position, tolerance: float) -> Valuer:
    """For a trade of the same terms as one that has a valuer: their errors are then in proportion."""
    ratio = position.product.notional / twin.position.product.notional
    return replace(
        twin,
        position=position,
        tolerance=abs(ratio) * twin.tolerance if math.isnan(tolerance) else tolerance,
        traits=twin.traits._replace(bias=abs(ratio) * twin.traits.bias),
        values=None if twin.values is None else ratio * twin.values,
        mc_error=abs(ratio) * twin.mc_error,
        carry=ratio * twin.carry,
        units=ratio * twin.units,
    )


def may_serve(stored: Surface, position: Position, sample: Floats, tolerance: float) -> bool:
    return (
        stored.axes == position.axes
        and stored.validation is not None
        and stored.validation.max_error <= tolerance
        and not outside(stored, position.today)[0]
        and outside(stored, sample).mean() <= _MOST_OUTSIDE
    )


def stated_tolerance(surface: Surface) -> float:
    """What a surface is checked to, where only the book's accuracy counts."""
    assert surface.validation is not None
    return _SLACK * max(surface.validation.max_error, surface.validation.tolerance or 0.0)


def may_build(method: str, count: int) -> bool:
    return method == "surface" or (method == "auto" and count > _BUILD_PRICES_PER_AXIS)


def surface_seconds(valuer: Valuer, count: int) -> float:
    """To build a surface as good as the valuer's paths, and read `count` prices from it."""
    axes = len(valuer.position.axes)
    return _BUILD_SECONDS + axes * (
        _BUILD_PRICES_PER_AXIS * valuer.traits.cost + count * _SURFACE_SECONDS_PER_AXIS
    )


def seconds_of(valuer: Valuer, count: int) -> float:
    """Rough seconds for making the valuer anew and taking `count` prices."""
    if valuer.surface is not None:
        return surface_seconds(valuer, count)
    return 2 * valuer.traits.setup + count * valuer.traits.cost


def _why_exact(position: Position) -> str:
    if position.product.notional == 0:
        return "exact: the notional is zero"
    if remaining(position.product, position.market.as_of)[0] is None:
        return "exact: the trade has ended"
    return "exact: by formula" if is_hedge(position.product) else "exact: nothing random is left"


def _by_new_surface(order: Order, simulated: Valuer, reason: str, share: float = 1.0) -> Valuer:
    position = order.position
    points = np.vstack([position.today, order.sample])
    atol = share * order.tolerance / (1.0 if order.is_strict else _SLACK)
    try:
        surface = compress(
            position.product,
            position.market,
            scenarios=pd.DataFrame(points, columns=list(position.axes)),
            bounds=_box(position),
            elapsed=position.elapsed,
            atol=atol,
            budget=_budget(order, simulated.traits),
            seed=position.own_seed,
        )
    except ToleranceError as miss:
        if order.is_strict or miss.error > _MOST_SHORTFALL * atol:
            return replace(
                simulated, reason=f"no surface met the tolerance: the best was off by {miss.error:.3g}"
            )
        surface = miss.surface
    metadata = parts_of(surface).metadata | {PATHS_KEY: simulated.simulation.paths}
    return _by_surface(order, with_parts(surface, metadata=metadata), reason, cached=False)


def _budget(order: Order, traits: Traits) -> float:
    """Left to choose, a run spends little more on a hard surface than Monte Carlo would have cost."""
    return (
        DEFAULT_BUDGET if order.method == "surface" else min(DEFAULT_BUDGET, 1.0 + order.count * traits.cost)
    )


def _by_surface(order: Order, surface: Surface, reason: str, cached: bool) -> Valuer:
    position = order.position
    tolerance = order.tolerance if order.is_strict else stated_tolerance(surface)
    simulation = Simulation(max(FEWEST_PATHS, parts_of(surface).metadata[PATHS_KEY]))
    covers_all = not outside(surface, np.array(position.box)).any()
    values, carry, error = None, 0.0, math.nan
    if not covers_all or position.elapsed:
        points = position.today if covers_all else order.probe
        # The carry's noise comes on top of the surface's error.
        sampled, simulation = position.sample_within(
            points, tolerance / (2 if position.elapsed else 1), simulation
        )
        values, carry = sampled.value, float(sampled.pnl[:, 0].mean())
        error = math.nan if covers_all else STANDARD_ERRORS * sampled.stderr
    traits = traits_of(position, simulation)
    return Valuer(
        position, reason, tolerance, simulation, traits, values, error, surface, carry, covers_all, cached
    )


def _box(position: Position) -> dict[str, tuple[float, float]]:
    low, high = np.array(position.box)
    spots = slice(len(position.product.assets))
    room = np.exp(np.maximum(_LEAST_ROOM, _ROOM_PER_RANGE * np.log(high[spots] / low[spots])))
    low[spots] /= room
    high[spots] *= room
    return dict(zip(position.axes, zip(low.tolist(), high.tolist(), strict=True), strict=True))
