"""The search for a surface that meets a tolerance: fit, validate, raise what the error comes from."""

from typing import NamedTuple, Protocol

from pricer.compression._averaging import AveragingSearch
from pricer.compression._interpolating import InterpolatingSearch
from pricer.compression._job import BuildJob
from pricer.compression._paths import first_plan
from pricer.compression._tolerance import ToleranceError
from pricer.compression._validate import MARGIN, Trial, check_scenarios, validated
from pricer.montecarlo import Valuation
from pricer.runtime.progress import report_progress
from pricer.surface import Surface, parts_of
from products.terms import label

MAX_ROUNDS = 6

_CAUSES = {
    "paths": "Monte Carlo noise, which needs more paths",
    "degree": "the degree: the price bends too sharply for this box, as it does near expiry or a barrier",
    "rank": "the rank: the assets interact too strongly over these scenarios",
}


class _Attempt(NamedTuple):
    surface: Surface
    check: Trial
    cause: str


class Search(Protocol):
    """A way to fit, and to do better after a miss."""

    @property
    def paths(self) -> int:
        """For each set of the reference."""

    @property
    def screen(self) -> Valuation | None:
        """A cheap price, to pick the points that are worth the reference's time."""

    @property
    def noise(self) -> float | None:
        """The surface's standard error, where it is not that of one set of the reference."""

    @property
    def can_go_on(self) -> bool: ...

    def fit(self) -> Surface: ...

    def raise_settings(self, surface: Surface, trial: Trial) -> str:
        """Returns the cause of most of the error."""


def search_to_tolerance(job: BuildJob) -> Surface:
    plan, best = first_plan(job), None
    search: Search = (AveragingSearch if job.averages and plan.noise else InterpolatingSearch)(job, plan)
    for attempt in range(MAX_ROUNDS):
        report_progress("Fitting to the tolerance", attempt)
        surface = search.fit()
        trial = check_scenarios(job, surface, search.paths, attempt, search.screen, search.noise)
        if trial.max_error <= MARGIN * job.tolerance:
            report_progress("Fitting to the tolerance", attempt + 1, attempt + 1)
            return validated(job, surface, trial, job.tolerance)
        cause = search.raise_settings(surface, trial)
        if best is None or trial.max_error < best.check.max_error:
            best = _Attempt(surface, trial, cause)
        if not search.can_go_on:
            break
    assert best is not None
    raise _failure(job, best)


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
