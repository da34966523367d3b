"""Measures a surface against Monte Carlo on independent paths, at points that its build never saw."""

import math
from dataclasses import dataclass

import numpy as np

from pricer.compression._job import REFERENCE, BuildJob
from pricer.montecarlo import Valuation
from pricer.surface import Surface, Validation, with_parts, with_single_precision

REFERENCE_SETS = 4  # each of as many paths as the fit, so their scatter is the fit's own noise
_DIAGONAL_POINTS = 64


@dataclass(frozen=True)
class Trial:
    """One round of validation. Each round has its own paths and its own draw of points."""

    points: np.ndarray
    prices: np.ndarray
    errors: np.ndarray
    typical: int  # how many points, at the front, are a random sample
    stderr: float  # of the reference
    uncertainty: float  # that, or the worth of outcomes too rare for its paths if that is more
    reference: Valuation

    @property
    def max_error(self) -> float:
        # The reference's noise can hide the surface's, since both vary slowly from point to point.
        return float(np.abs(self.errors).max()) + self.uncertainty


def check_scenarios(job: BuildJob, surface: Surface, paths: int, attempt: int) -> Trial:
    reference = job.function(paths, (REFERENCE, attempt), REFERENCE_SETS)
    count = job.point_count(reference, 0.5, 384, 8192)
    points, typical = job.region.validation_points(count, job.rng)
    estimate = reference.estimate(points)
    job.spent += len(points) * reference.cost
    errors = surface(points) - estimate.value
    stderr = _root_mean_square(estimate.stderr[:typical])
    uncertainty = max(stderr, job.rare_payoff(reference) / reference.paths)
    return Trial(points, estimate.value, errors, typical, stderr, uncertainty, reference)


def validated(job: BuildJob, surface: Surface, check: Trial, tolerance: float | None) -> Surface:
    """The surface with its validation: a check on the scenarios, and the error over the box."""
    parts = job.region.split(check.reference.floors).values()
    diagonals = [part.diagonal(_DIAGONAL_POINTS) for part in parts]
    points = np.vstack([*(part.box_points(512, job.rng) for part in parts), *diagonals])
    box_error = np.abs(surface(points) - check.reference(points)).max()
    validation = Validation(
        max_error=check.max_error,
        rms_error=_root_mean_square(check.errors[: check.typical]),
        box_error=max(float(box_error) + check.uncertainty, check.max_error),
        mc_error=check.stderr * math.sqrt(REFERENCE_SETS),
        tolerance=tolerance,
        points=len(check.points),
    )
    return with_single_precision(
        with_parts(surface, validation=validation), np.vstack([check.points, points])
    )


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.linalg.norm(values) / math.sqrt(len(values)))
