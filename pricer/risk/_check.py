"""Checking one trade's P&L against Monte Carlo on other paths."""

import math
from typing import NamedTuple

import numpy as np

from market_data.types import Floats
from pricer.risk._position import MOST_PATHS, STANDARD_ERRORS, Simulation, Stream
from pricer.risk._valuer import Valuer

_CHECK_SECONDS = 0.004  # modelled, for the prices of one trade
_DIRECT_SECONDS = 0.03  # a check that costs less than this takes none of the run's short cuts
_MOST_SETUP_SECONDS = 0.03
_FEWEST_POINTS = 16
_FEWEST_SCREEN_PATHS = 256
_SCREEN_SHARE = 16  # the paths that pick out a surface's worst points are so many times fewer


class Check(NamedTuple):
    error: float  # the largest difference, today's value included
    noise: float  # the reference's largest standard error
    missed: bool
    hard_points: Floats  # where the difference was over half of the tolerance


def check(valuer: Valuer, points: Floats, pnl: Floats | None) -> Check:
    """Revalue at `points`, the most telling first. A miss counts once a finer reference has confirmed it."""
    position, tolerance = valuer.position, valuer.tolerance
    if valuer.is_noisy and valuer.traits.setup > _MOST_SETUP_SECONDS:
        # The run's own scrambles are independent paths too, and have told all that new ones would.
        return Check(valuer.mc_error, math.nan, False, points[:0])
    # A reference must be quieter than the tolerance asks.
    simulation = valuer.simulation._replace(
        paths=min(MOST_PATHS, 2 * valuer.simulation.paths), stream=Stream.CHECK
    )
    most = max(_FEWEST_POINTS, int(_CHECK_SECONDS / max(2 * valuer.traits.cost, 1e-9)))
    points = points[:most] if valuer.surface is None else points
    pnl = valuer.pnl(points).pnl if pnl is None else pnl
    rows = np.arange(len(points))
    if len(points) > most:
        rows = _likeliest_misses(valuer, points, pnl, simulation)[:most]
    if valuer.traits.bias and not valuer.traits.is_smoothed:
        direct = position.aged(simulation._replace(direct=True))
        if direct.setup_cost + len(rows) * direct.cost < _DIRECT_SECONDS:
            simulation = simulation._replace(direct=True)
    while True:
        reference = position.sample(points[rows], simulation)
        errors = abs(pnl[rows] - reference.pnl.mean(axis=0))
        error = float(max(errors.max(), abs(valuer.value - reference.value.mean())))
        noise = STANDARD_ERRORS * reference.stderr
        is_fine = not (error > tolerance or noise > tolerance)
        is_settled = noise <= tolerance / 4 or error - 2 * noise > tolerance
        if is_fine or is_settled or simulation.paths >= MOST_PATHS:
            return Check(error, reference.stderr, error > tolerance, points[rows[errors > tolerance / 2]])
        rows = rows[np.argsort(-errors, kind="stable")[:_FEWEST_POINTS]]
        simulation = simulation._replace(paths=min(MOST_PATHS, 4 * simulation.paths))


def _likeliest_misses(valuer: Valuer, points: Floats, pnl: Floats, simulation: Simulation) -> np.ndarray:
    rough = simulation._replace(paths=max(_FEWEST_SCREEN_PATHS, simulation.paths // _SCREEN_SHARE))
    errors = pnl - valuer.position.aged(rough).replicates(points).mean(axis=0)
    # What all the points share is today's value and the reference's noise.
    return np.argsort(-abs(errors - np.median(errors)), kind="stable")
