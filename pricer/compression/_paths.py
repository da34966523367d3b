"""How many paths a tolerance needs, and whether to integrate the payoff's jumps out."""

import math
from typing import NamedTuple

import numpy as np

from pricer.compression._job import FIT, PILOT, BuildJob
from pricer.compression._region import Region
from pricer.compression._validate import REFERENCE_SETS
from pricer.montecarlo import Valuation
from products.terms import dates

FEWEST_PATHS, MAX_PATHS = 2**9, 2**24
_PILOT_SETS, _PILOT_POINTS = 16, 32
_LONGEST_LEAP = 64  # times the pilot's paths; beyond it the rate of convergence is too uncertain
_NOISE_SHARE = 0.22  # of the tolerance: the largest error is about three standard errors
_LEAST_PRICES = 4000  # that a build and its validation take
_MANY_PATHS = 2**18
_LOST_CAUSE_BUDGET = 10.0


class PathPlan(NamedTuple):
    paths: int
    noise: float  # the standard error expected of them
    cost: float


def first_plan(job: BuildJob) -> PathPlan:
    """The paths whose noise is well within the tolerance. Sets `job.smooth` and `job.noise`."""
    # On one date, smoothing nearly removes the noise. On many it costs ten times as much a path and
    # pays only where very many paths are needed.
    job.smooth = job.product.jumps and len(dates(job.product)) == 1
    plan = _pilot(job)
    if job.product.jumps and not job.smooth and job.paths is None and plan.paths >= _MANY_PATHS:
        job.smooth = True
        smoothed = _pilot(job)
        job.smooth = smoothed.cost * smoothed.noise**2 < plan.cost * plan.noise**2
        plan = smoothed if job.smooth else plan
    if plan.noise > 2 * job.tolerance and job.paths is None:
        # The noise alone rules the tolerance out, so do not keep the user waiting to hear it.
        job.budget = min(job.budget, job.spent + _LOST_CAUSE_BUDGET)
        plan = _pilot(job)
    job.noise = plan.noise
    return plan


def paths_for(job: BuildJob, plan: PathPlan, noise: float) -> tuple[int, float]:
    """The power of two of paths, up to the plan's, whose noise is nearest to `noise`; and their noise."""
    wanted = plan.paths * (plan.noise / noise) ** (1 / _rate(job))
    paths = 2 ** round(math.log2(np.clip(wanted, max(FEWEST_PATHS // 2, plan.paths // 16), plan.paths)))
    return paths, plan.noise * (plan.paths / paths) ** _rate(job)


def quieter_function(job: BuildJob, function: Valuation, excess: float, fit_cost: float) -> Valuation | None:
    """The price with its noise divided by `excess`, as far as the budget goes; None if it goes nowhere."""
    if job.paths is not None or function.is_deterministic:
        return None
    paths = _more_paths(job, function.paths, max(excess, 1.1))
    cost = fit_cost + _least_cost(function)
    while paths > function.paths and not job.affords(cost * paths / function.paths):
        paths //= 2
    if paths <= function.paths:
        return None
    job.noise *= (function.paths / paths) ** _rate(job)
    return job.function(paths, (FIT,))


def _pilot(job: BuildJob) -> PathPlan:
    """Measure the noise of a few paths, and scale it down to the tolerance, as far as the budget goes."""
    paths = FEWEST_PATHS
    while True:
        pilot = job.function(paths, (PILOT,), _PILOT_SETS)
        # Each part must meet the tolerance, though most scenarios may lie in one that is called and exact.
        noise = max(
            _noise(job, pilot.piece(piece), region) for piece, region in job.region.split(pilot.floors)
        )
        rare = job.rare_payoff(pilot)
        if noise == rare == 0:
            return PathPlan(job.paths or FEWEST_PATHS, 0.0, 0.0)
        if job.paths is not None:
            return PathPlan(job.paths, noise * (paths / job.paths) ** _rate(job), 0.0)
        needed = _rounded_up(rare / job.tolerance)
        if noise:
            needed = max(needed, _more_paths(job, paths, noise / (_NOISE_SHARE * job.tolerance)))
        path_cost = _least_cost(pilot) / (paths * _PILOT_SETS)
        while needed > FEWEST_PATHS and not job.affords((1.3 if job.averages else 3) * needed * path_cost):
            needed //= 2
        plan = PathPlan(needed, noise * (paths / needed) ** _rate(job), needed * path_cost)
        if needed <= paths * _LONGEST_LEAP or plan.noise > 20 * job.tolerance:
            return plan
        paths = needed // (_LONGEST_LEAP // 2)


def _noise(job: BuildJob, pilot: Valuation, region: Region) -> float:
    """The standard error of one of the pilot's sets."""
    job.spent += _PILOT_POINTS * pilot.cost
    stderr = pilot.estimate(region.tuning_points(_PILOT_POINTS, job.rng)).stderr
    return float(np.quantile(stderr, 0.75)) * math.sqrt(_PILOT_SETS)


def _rate(job: BuildJob) -> float:
    """Noise falls as paths to this power."""
    if job.engine != "sobol":
        return 0.5
    # Scrambled Sobol points do better, though by less across a jump or in many dimensions.
    dimensions = len(job.product.assets) * len(dates(job.product))
    return 0.58 if job.product.jumps or dimensions > 8 else 0.7


def _more_paths(job: BuildJob, paths: int, excess: float) -> int:
    return _rounded_up(paths * min(excess, MAX_PATHS) ** (1 / _rate(job)))


def _rounded_up(paths: float) -> int:
    return 2 ** math.ceil(math.log2(np.clip(paths, FEWEST_PATHS, MAX_PATHS)))


def _least_cost(function: Valuation) -> float:
    return _LEAST_PRICES * function.cost + (1 + REFERENCE_SETS) * function.setup_cost
