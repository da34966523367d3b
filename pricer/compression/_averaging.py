"""The search for a price that is rough on any affordable paths, as a note's is.

A cross on few paths gives each part its degrees, its ranks and a first shape: a *sketch*. A regression then
refits it to many prices that are dealt among independent sets of paths, so that their noise averages out.
For the same error, that takes a small fraction of the paths that a cross alone needs.
"""

import math

import numpy as np

from pricer.compression._build import described, through_circuit
from pricer.compression._fitter import Fitter
from pricer.compression._job import DEALT, FIT, BuildJob
from pricer.compression._paths import FEWEST_PATHS, PathPlan, paths_for
from pricer.compression._region import Region, owners
from pricer.compression._validate import Trial
from pricer.readout.cross_anchors import Samples
from pricer.readout.regression import refit, refit_cost
from pricer.surface import Patch, Surface

# Shares of the tolerance.
_VALUE_NOISE = 0.65  # the standard error of one dealt price
_FIT_NOISE = 0.13  # what the regression leaves of that
_POOL_NOISE = 0.08  # of all the sets together, which no regression removes
_SKETCH_ERROR, _SKETCH_ROUNDING = 1.2, 0.25
_FEWEST_VALUES, _FEWEST_SETS, _MOST_SETS = 1024, 16, 128
_VALUES_A_PARAMETER = (8, 48)
_GROWTH = 1.7  # of a part's values, each time it misses
_LEAST_SECONDS = 0.5  # for a regression, however little of the budget is left
_WORST = 16


class _Part:
    """One smooth part of the price: its sketch, the prices dealt to it, and its patch."""

    def __init__(self, job: BuildJob, piece: int, region: Region) -> None:
        self.piece, self.region, self.fitter = piece, region, Fitter(job, region, whole_grids=False)
        self.samples = Samples(np.empty((0, len(region.axes))), np.empty(0))
        self.values = np.empty(0)
        self.misses = 0
        self.sketch: Patch | None = None
        self.patch: Patch | None = None


class AveragingSearch:
    def __init__(self, job: BuildJob, plan: PathPlan) -> None:
        self.job, self.paths = job, plan.paths
        # Where the budget leaves the noise above what the tolerance asks, all else is in scale with it.
        self._aim = max(job.tolerance, plan.noise / 0.3)
        self._each, self._noise = paths_for(job, plan, _VALUE_NOISE * self._aim)
        self._sets = int(np.clip((self._noise / (_POOL_NOISE * self._aim)) ** 2, _FEWEST_SETS, _MOST_SETS))
        self._richness = np.clip((self._noise / (_FIT_NOISE * self._aim)) ** 2, *_VALUES_A_PARAMETER)
        self.screen = job.function(max(2 * self._each, FEWEST_PATHS), (FIT,))
        self._split = job.region.split(self.screen.floors)
        self._parts = [_Part(job, *part) for part in self._split]
        self._deals = 0

    @property
    def can_go_on(self) -> bool:
        return any(part.patch is None for part in self._parts)

    def fit(self) -> Surface:
        due = [part for part in self._parts if part.patch is None]
        for part in due:
            if part.sketch is None:
                aim = self._aim * 0.8**part.misses
                function = self.screen.piece(part.piece)
                fitted = part.fitter.fit(function, _SKETCH_ERROR * aim, noise=self._noise / 2)
                part.sketch = part.fitter.rounded(fitted, _SKETCH_ROUNDING * aim * 0.8**part.misses)
        counts = {part: self._count(part) for part in due}
        cost = sum(self._cost(part, count) for part, count in counts.items())
        share = min(1.0, max(self.job.budget - self.job.spent, _LEAST_SECONDS) / cost)
        self._deal(
            {part: self._new_samples(part, math.ceil(share * count)) for part, count in counts.items()}
        )
        for part in due:
            assert part.sketch is not None
            part.patch = refit(part.sketch, part.samples, part.values)
            self.job.spent += refit_cost(part.sketch, len(part.values))
        first = self._parts[0].fitter
        surface = Surface([part.patch for part in self._parts if part.patch], stopped=first.stopped)
        dealt = {"paths": self._each * self._sets * self._deals, "dealt": self._each}
        return described(self.job, through_circuit(self.job, surface), first.method, self.screen, dealt)

    @property
    def noise(self) -> float:
        """The standard error that the regression leaves, by the counts of its values and parameters."""
        left = max(
            part.patch.dof / max(len(part.values), part.patch.dof) for part in self._parts if part.patch
        )
        return self._noise * math.sqrt(left + 1 / self._sets)

    def raise_settings(self, surface: Surface, trial: Trial) -> str:
        """Give the parts that missed more values and a finer sketch, and name the larger cause."""
        job = self.job
        worst = np.argsort(-np.abs(trial.errors), kind="stable")[:_WORST]
        worst = worst[np.abs(trial.errors[worst]) >= 0.75 * np.abs(trial.errors).max()]
        places = owners(self._split, trial.points[worst])
        is_noise = 3 * math.hypot(self.noise, trial.stderr) + trial.uncertainty > 0.75 * trial.max_error
        cause = "paths" if is_noise or self._aim > job.tolerance else ""
        checking = trial.reference.setup_cost + len(trial.points) * trial.reference.cost
        for place in dict.fromkeys(places.tolist()):
            part, rows = self._parts[place], worst[places == place]
            function, points = self.screen.piece(part.piece), trial.points[rows]
            part.fitter.improve(function, points, function(points), trial.errors[rows], 0.4 * self._aim)
            cause = cause or part.fitter.cause
            dealing = _GROWTH * self._cost(part, len(part.values))
            is_hopeless = self._aim > 2 * job.tolerance or (part.fitter.exhausted and not is_noise)
            if not is_hopeless and job.affords(dealing + checking):
                part.misses, part.patch = part.misses + 1, None
                part.sketch = part.sketch if part.fitter.exhausted else None
        if 4 * trial.uncertainty > 0.55 * job.tolerance and job.affords(3 * checking):
            self.paths *= 2
        return cause

    def _count(self, part: _Part) -> int:
        """How many more values the part's sketch needs."""
        assert part.sketch is not None
        wanted = max(self._richness * _GROWTH**part.misses * part.sketch.dof, _FEWEST_VALUES)
        return max(int(wanted) - len(part.values), len(part.values) // 2)

    def _cost(self, part: _Part, count: int) -> float:
        """Of so many more values, and of the regression on them all."""
        assert part.sketch is not None
        dealing = count * self.screen.cost * self._each / self.screen.paths
        return dealing + refit_cost(part.sketch, count + len(part.values))

    def _new_samples(self, part: _Part, count: int) -> Samples:
        """Points of the part's own."""
        rng, place = self.job.rng, self._parts.index(part)
        drawn = part.region.samples(max(count * (3 if place else 1), _FEWEST_VALUES), rng, part.fitter.hard)
        rows = rng.permutation(np.flatnonzero(owners(self._split, drawn.points) == place))[:count]
        return Samples(drawn.points[rows], drawn.weights[rows])

    def _deal(self, wanted: dict[_Part, Samples]) -> None:
        function = self.job.function(self._each, (DEALT, self._deals), self._sets)
        values = function.dealt(np.vstack([samples.points for samples in wanted.values()]))
        self.job.spent += len(values) * function.cost / self._sets
        self._deals += 1
        for part, samples in wanted.items():
            own, values = np.split(values, [len(samples.points)])
            part.samples = Samples(*map(np.concatenate, zip(part.samples, samples, strict=True)))
            part.values = np.r_[part.values, own]
