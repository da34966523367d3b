"""The search for a price that is smooth on its paths: a cross or a grid on one set of them."""

import math

import numpy as np

from pricer.compression._build import described, through_circuit
from pricer.compression._fitter import Fitter
from pricer.compression._job import FIT, BuildJob
from pricer.compression._paths import PathPlan, quieter_function
from pricer.compression._region import owners
from pricer.compression._validate import MARGIN, Trial
from pricer.readout.cross_rounding import plus_constant
from pricer.surface import Patch, Surface

_FIT_SHARE, _NOISE_SHARE = 0.55, 0.55  # of the tolerance; the two errors seldom peak together
_WORST = 32


class InterpolatingSearch:
    """Each smooth part of the price has its own fitter, and all share the paths."""

    screen = noise = None

    def __init__(self, job: BuildJob, plan: PathPlan) -> None:
        self.job = job
        self.function = job.function(plan.paths, (FIT,))
        self.parts = job.region.split(self.function.floors)
        self.fitters = [Fitter(job, part.region) for part in self.parts]
        self.patches: dict[int, Patch] = {}  # a part without one is due to be fitted
        self.paths_can_rise = job.paths is None
        self._level, self._is_levelled = 0.0, False  # what is added to the present paths' prices
        # Where the noise is past the tolerance, there is no use in fitting far below the noise.
        self.allowance = 2 * job.noise if job.noise > job.tolerance else _FIT_SHARE * job.tolerance

    @property
    def paths(self) -> int:
        return self.function.paths

    @property
    def can_go_on(self) -> bool:
        return self._is_levelled or self._is_due

    @property
    def _is_due(self) -> bool:
        return len(self.patches) < len(self.parts)

    def fit(self) -> Surface:
        self._is_levelled = False
        while self._is_due:
            place = min(set(range(len(self.parts))) - self.patches.keys())
            fitter, function = self.fitters[place], self.function.piece(self.parts[place].piece)
            patch = fitter.fit(function, self.allowance, noise=self.job.noise * self.paths_can_rise)
            if fitter.stalled:
                self._add_paths(2.0)
            else:
                spare = math.sqrt(max(self.allowance**2 - fitter.error**2, 0.1 * self.allowance**2))
                self.patches[place] = fitter.rounded(patch, 0.8 * spare)
        first = self.fitters[0]
        patches = [plus_constant(self.patches[place], self._level) for place in sorted(self.patches)]
        surface = Surface(patches, stopped=first.stopped)
        return described(self.job, through_circuit(self.job, surface), first.method, self.function)

    def raise_settings(self, surface: Surface, trial: Trial) -> str:
        """Split the worst errors into the fit's and the noise, act on each, and name the larger."""
        tolerance = self.job.tolerance
        if self._levelled(trial):
            return "paths"
        worst = np.argsort(-np.abs(trial.errors), kind="stable")[:_WORST]
        points = trial.points[worst]
        prices = self.function(points)
        misfits = surface(points) - self._level - prices
        misfit = np.abs(misfits).max()
        noise = np.abs(prices + self._level - trial.prices[worst]).max() + trial.uncertainty
        places = owners(self.parts, points)

        to_blame = misfit >= min(noise, self.allowance)
        last_hope = not self.paths_can_rise and noise < MARGIN * tolerance
        if (to_blame or last_hope) and self.job.noise < tolerance:
            self.allowance *= 0.8
            for place in np.unique(places[np.abs(misfits) >= min(misfit, self.allowance)]).tolist():
                fitter, own = self.fitters[place], places == place
                if not fitter.exhausted:
                    function = self.function.piece(self.parts[place].piece)
                    fitter.improve(function, points[own], prices[own], misfits[own], self.allowance)
                    if not fitter.exhausted:
                        del self.patches[place]
        stuck = not self._is_due
        # More paths cannot save a fit that is stuck far above both the tolerance and the noise.
        futile = stuck and misfit > max(MARGIN * tolerance, 2 * noise)
        if not futile and self.job.noise < 2 * tolerance and (stuck or noise > _NOISE_SHARE * tolerance):
            self._add_paths(noise / (_NOISE_SHARE * tolerance))
        return (
            "paths"
            if noise > misfit or self.job.noise > tolerance
            else self.fitters[int(places[np.abs(misfits).argmax()])].cause
        )

    def _levelled(self, trial: Trial) -> bool:
        """Much of the noise is the same in every scenario. If that part alone spoils a fit, take the level
        from the reference's paths, which are more. The next trial has new ones."""
        job, level = self.job, -float(trial.errors[: trial.typical].mean())
        is_free = not (job.paths or job.rank or job.rank_ceiling or self._level) and job.method != "circuit"
        if is_free and np.abs(trial.errors + level).max() + trial.uncertainty <= MARGIN * job.tolerance:
            self._level, self._is_levelled = level, True
        return self._is_levelled

    def _add_paths(self, excess: float) -> None:
        fit_cost = sum(fitter.cost(self.function) for fitter in self.fitters if fitter.degrees)
        function = quieter_function(self.job, self.function, excess, fit_cost)
        if function is None:
            self.paths_can_rise = False
        else:
            self.function, self.patches, self._level = function, {}, 0.0
