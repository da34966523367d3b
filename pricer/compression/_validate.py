"""Measures a surface against Monte Carlo on independent paths, at points that its build never saw."""

import math
from dataclasses import dataclass

import numpy as np

from pricer.compression._job import REFERENCE, BuildJob
from pricer.montecarlo import Valuation
from pricer.surface import Surface, Validation, with_parts, with_single_precision

REFERENCE_SETS = 4  # each of as many paths as the fit, so their scatter is the fit's own noise
MARGIN = 0.9  # users evaluate more points than were validated
_DIAGONAL_POINTS = 64
_SCREENED, _SUSPECTS = 1536, 48


@dataclass(frozen=True)
class Trial:
    """One round of validation. Each round has its own paths and its own draw of points."""

    points: np.ndarray
    prices: np.ndarray
    errors: np.ndarray
    typical: int  # how many points, at the front, are a random sample
    stderr: float  # of the reference
    uncertainty: float  # that or, if more, the worth of outcomes too rare for its paths; plus its bias
    reference: Valuation
    screen: Valuation | None
    noise: float  # the standard error of the surface
    count: int  # of the scenarios compared, the screened ones included

    @property
    def max_error(self) -> float:
        # The reference's noise can hide the surface's, since both vary slowly from point to point.
        return float(np.abs(self.errors).max()) + self.uncertainty


def check_scenarios(
    job: BuildJob,
    surface: Surface,
    paths: int,
    attempt: int,
    screen: Valuation | None = None,
    noise: float | None = None,
) -> Trial:
    """With a `screen`, the reference takes fewer points as they come, and the worst of many more."""
    reference = job.function(paths, (REFERENCE, attempt), REFERENCE_SETS)
    count = job.point_count(reference, 0.5, 384, 8192) if screen is None else 256
    points, typical = job.region.validation_points(count, job.rng)
    count = len(points)
    if screen is not None:
        many = job.region.validation_points(_SCREENED, job.rng)[0]
        points, count = np.vstack([points, _suspects(job, surface, screen, many)]), max(count, len(many))
    estimate = reference.estimate(points)
    job.spent += len(points) * reference.cost
    errors = surface(points) - estimate.value
    stderr = _root_mean_square(estimate.stderr[:typical])
    uncertainty = max(stderr, job.rare_payoff(reference) / reference.paths) + reference.bias
    noise = stderr * math.sqrt(REFERENCE_SETS) if noise is None else noise
    return Trial(
        points, estimate.value, errors, typical, stderr, uncertainty, reference, screen, noise, count
    )


def validated(job: BuildJob, surface: Surface, check: Trial, tolerance: float | None) -> Surface:
    """The surface with its validation: a check on the scenarios, and the error over the box."""
    parts = [part.region for part in job.region.split(check.reference.floors)]
    diagonals = [part.diagonal(_DIAGONAL_POINTS) for part in parts]
    points = np.vstack([*(part.box_points(512, job.rng) for part in parts), *diagonals])
    priced = points if check.screen is None else _suspects(job, surface, check.screen, points)
    box_error = np.abs(surface(priced) - check.reference(priced)).max()
    validation = Validation(
        max_error=check.max_error,
        rms_error=_root_mean_square(check.errors[: check.typical]),
        box_error=max(float(box_error) + check.uncertainty, check.max_error),
        mc_error=check.noise,
        tolerance=tolerance,
        points=check.count,
    )
    return with_single_precision(
        with_parts(surface, validation=validation), np.vstack([check.points, points])
    )


def _suspects(job: BuildJob, surface: Surface, screen: Valuation, points: np.ndarray) -> np.ndarray:
    """Where the surface is furthest above the screen, and furthest below: its noise favours one side."""
    job.spent += len(points) * screen.cost
    ranked = np.argsort(surface(points) - screen(points), kind="stable")
    return points[np.union1d(ranked[: _SUSPECTS // 2], ranked[-_SUSPECTS // 2 :])]


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.linalg.norm(values) / math.sqrt(len(values)))
