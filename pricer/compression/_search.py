"""The search for a surface that meets a tolerance: fit, validate, raise what the error comes from."""

from typing import NamedTuple

import numpy as np

from pricer.compression._build import described, through_circuit
from pricer.compression._fitter import Fitter
from pricer.compression._job import BuildJob
from pricer.compression._paths import first_function, quieter_function
from pricer.compression._tolerance import ToleranceError
from pricer.compression._validate import Trial, check_scenarios, validated
from pricer.runtime.progress import report_progress
from pricer.surface import Patch, Surface, parts_of
from products.terms import label

MARGIN = 0.9  # users evaluate more points than were validated
MAX_ROUNDS = 6
_FIT_SHARE, _NOISE_SHARE = 0.55, 0.55  # of the tolerance; the two errors seldom peak together
_WORST = 32

_CAUSES = {
    "paths": "Monte Carlo noise, which needs more paths",
    "degree": "the degree: the price bends too sharply for this box, as it does near expiry or a barrier",
    "rank": "the rank: the assets interact too strongly over these scenarios",
}


class _Attempt(NamedTuple):
    surface: Surface
    check: Trial
    cause: str


class Search:
    """Each smooth piece of the price has its own fitter, and all share the paths."""

    def __init__(self, job: BuildJob) -> None:
        self.job = job
        self.function = first_function(job)
        parts = job.region.split(self.function.floors)
        self.fitters = {piece: Fitter(job, region) for piece, region in parts.items()}
        self.patches: dict[int, Patch] = {}  # a piece without one is due to be fitted
        self.paths_can_rise = job.paths is None
        # Where the noise is past the tolerance, there is no use in fitting far below the noise.
        self.allowance = 2 * job.noise if job.noise > job.tolerance else _FIT_SHARE * job.tolerance

    def run(self) -> Surface:
        job, best = self.job, None
        for attempt in range(MAX_ROUNDS):
            report_progress("Fitting to the tolerance", attempt)
            surface = self._fit()
            check = check_scenarios(job, surface, self.function.paths, attempt)
            if check.max_error <= MARGIN * job.tolerance:
                report_progress("Fitting to the tolerance", attempt + 1, attempt + 1)
                return validated(job, surface, check, job.tolerance)
            cause = self._raise_settings(surface, check)
            if best is None or check.max_error < best.check.max_error:
                best = _Attempt(surface, check, cause)
            if len(self.patches) == len(self.fitters):  # nothing could be raised
                break
        assert best is not None
        raise _failure(job, best)

    def _fit(self) -> Surface:
        while due := sorted(self.fitters.keys() - self.patches.keys()):
            fitter, function = self.fitters[due[0]], self.function.piece(due[0])
            patch = fitter.fit(function, self.allowance, paths_can_rise=self.paths_can_rise)
            if patch is None:
                self._add_paths(2.0)
            else:
                self.patches[due[0]] = patch
        first = next(iter(self.fitters.values()))
        surface = Surface([self.patches[piece] for piece in self.fitters], stopped=first.stopped)
        return described(self.job, through_circuit(self.job, surface), first.method, self.function)

    def _raise_settings(self, surface: Surface, check: Trial) -> str:
        """Split the worst errors into the fit's and the noise, act on each, and name the larger."""
        tolerance = self.job.tolerance
        worst = np.argsort(-np.abs(check.errors), kind="stable")[:_WORST]
        points = check.points[worst]
        prices = self.function(points)
        misfits = surface(points) - prices
        misfit = np.abs(misfits).max()
        noise = np.abs(prices - check.prices[worst]).max() + check.uncertainty
        holds = [(points >= fitter.region.low).all(axis=1) for fitter in self.fitters.values()]
        pieces = np.array(list(self.fitters))[np.argmax(holds, axis=0)]

        to_blame = misfit >= min(noise, self.allowance)
        last_hope = not self.paths_can_rise and noise < MARGIN * tolerance
        if (to_blame or last_hope) and self.job.noise < tolerance:
            self.allowance *= 0.8
            for piece in np.unique(pieces[np.abs(misfits) >= min(misfit, self.allowance)]).tolist():
                fitter, own = self.fitters[piece], pieces == piece
                if not fitter.exhausted:
                    function = self.function.piece(piece)
                    fitter.improve(function, points[own], prices[own], misfits[own], self.allowance)
                    if not fitter.exhausted:
                        del self.patches[piece]
        stuck = len(self.patches) == len(self.fitters)
        # More paths cannot save a fit that is stuck far above both the tolerance and the noise.
        futile = stuck and misfit > max(MARGIN * tolerance, 2 * noise)
        if not futile and self.job.noise < 2 * tolerance and (stuck or noise > _NOISE_SHARE * tolerance):
            self._add_paths(noise / (_NOISE_SHARE * tolerance))
        return (
            "paths"
            if noise > misfit or self.job.noise > tolerance
            else self.fitters[int(pieces[np.abs(misfits).argmax()])].cause
        )

    def _add_paths(self, excess: float) -> None:
        fit_cost = sum(fitter.cost(self.function) for fitter in self.fitters.values() if fitter.degrees)
        function = quieter_function(self.job, self.function, excess, fit_cost)
        if function is None:
            self.paths_can_rise = False
        else:
            self.function, self.patches = function, {}


def _failure(job: BuildJob, best: _Attempt) -> ToleranceError:
    surface = validated(job, best.surface, best.check, job.tolerance)
    assert surface.validation is not None
    error, chosen = surface.validation.max_error, parts_of(surface).metadata["settings"]["chosen"]
    setting = "degree" if best.cause == "rank" and job.rank_ceiling and not job.rank else best.cause
    given = {"paths": job.paths, "degree": job.degree, "rank": job.rank}[setting]
    limit = (
        f"with {setting}={given} as given"
        if given
        else f"within its limits and budget={job.record['settings']['budget']:g}"
    )
    remedy = f"leave {setting} out" if given else "narrow the scenarios"
    message = (
        f"{label(job.product)}: a tolerance of {job.tolerance:.3g} needs a validated error of "
        f"{MARGIN * job.tolerance:.3g} or less, and {limit} the search reached {error:.3g} "
        f"(degree {chosen['degree']}, rank {chosen['rank']}, {chosen['paths']:,} paths). "
        f"Most of it comes from {_CAUSES[best.cause]}. "
        f"Loosen the tolerance, {remedy}, or price by Monte Carlo"
    )
    return ToleranceError(message, surface, error, best.cause)
