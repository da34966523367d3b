"""Fits one smooth piece of a price, raising its degrees or its rank until it is close enough."""

import math

import numpy as np

from pricer.compression._degrees import FEWEST_TERMS, MAX_DEGREE, degree_errors, probe_degrees
from pricer.compression._job import BuildJob, block_cost
from pricer.compression._region import BOX_WEIGHT, Region
from pricer.montecarlo import Valuation
from pricer.readout import MAX_GRID_POINTS, check_fit
from pricer.readout.cross import anchor_counts, block_sizes, cross, sample_count, to_series
from pricer.readout.cross_anchors import Samples
from pricer.readout.cross_rounding import limit_rank, round_patch
from pricer.readout.trains import truncated_train
from pricer.surface import Patch
from pricer.surface.evaluation import patch_values

MAX_RANK = 96
_MOST_FITS = 10
_FIRST_RANK = 5
_PROBES = 16
_WORST = 8
_MANY_AXES = 20  # on which small errors add up, when all the spots move together


class Fitter:
    """The settings reached so far for one piece. They carry over when the paths change.

    Its errors are against the very paths that it fits, so they hold no Monte Carlo noise.
    """

    def __init__(self, job: BuildJob, region: Region, *, whole_grids: bool = True) -> None:
        """Without `whole_grids`, a grid too is cut to the rank reached."""
        self.job, self.region, self._whole_grids = job, region, whole_grids
        self.degrees = [job.degree] * len(region.axes) if job.degree else []
        self._most_rank = min(job.rank_ceiling or MAX_RANK, MAX_RANK)
        self._length = max(len(region.axes) / _MANY_AXES, 1)
        self.rank = job.rank or min(round(_FIRST_RANK * self._length**0.5), self._most_rank)
        self.method = job.method
        self.stopped: str | None = None
        self.cause = "rank"  # of most of the error that is left
        self.exhausted = self.stalled = False
        self.error = math.inf  # of the last fit
        self._last: Patch | None = None
        self.hard = np.empty((0, len(region.axes)))  # points that earlier fits missed

    def fit(self, function: Valuation, allowance: float, *, noise: float) -> Patch:
        """A patch within `allowance` of `function`; if there is none, the closest.

        It is `stalled` if it slows down near the level of `noise`.
        """
        job, rng = self.job, self.job.rng
        self.exhausted = self.stalled = False
        if not self.degrees:
            share = 0.4 * allowance / math.sqrt(len(self.region.axes))
            probes = self.region.tuning_points(_PROBES, rng)
            degrees, taken = probe_degrees(function, self.region, probes, share)
            spare = int(math.log2(self._length))  # for errors too small to see on any one axis
            self.degrees = [min(degree + spare, MAX_DEGREE) for degree in degrees]
            job.spent += block_cost(function, taken, 4)
            self._shrink_to_budget(function)
        points = np.empty((0, len(self.region.axes)))
        prices: np.ndarray = np.empty(0)
        tries: list[tuple[float, Patch]] = []
        while True:
            patch = self._last = self._build(function)
            wanted = job.point_count(function, 0.1, 256, 4096)
            if wanted > 2 * len(points):
                points = self.region.tuning_points(wanted, rng)
                prices = function(points)
                job.spent += wanted * function.cost
                tries = [(np.abs(patch_values(old, points) - prices).max(), old) for _, old in tries]
            errors = patch_values(patch, points) - prices
            tries.append((np.abs(errors).max(), patch))
            if tries[-1][0] <= allowance:
                break
            # Each path's kink or jump leaves the price rough. A fit that slows down near that level is
            # chasing the roughness, which more paths remove for less.
            self.stalled = len(tries) > 1 and tries[-2][0] / 2.2 < tries[-1][0] < 5 * noise
            if self.stalled:
                break
            self.improve(function, points, prices, errors, allowance)
            self.exhausted |= len(tries) == _MOST_FITS
            if self.exhausted:
                break
        self.error, patch = min(tries, key=lambda attempt: attempt[0])
        return patch

    def improve(
        self,
        function: Valuation,
        points: np.ndarray,
        prices: np.ndarray,
        errors: np.ndarray,
        allowance: float,
    ) -> None:
        """Raise whichever the worst of these errors come from, or set `exhausted`."""
        job = self.job
        worst = np.argsort(-np.abs(errors), kind="stable")[:_WORST]
        self.hard = np.vstack([self.hard[-3 * _WORST :], points[worst]])
        by_axis = degree_errors(function, self.region, points[worst], prices[worst], self.degrees)
        job.spent += block_cost(function, _WORST * sum(self.degrees), 4)
        from_degrees = np.abs(by_axis.sum(axis=0)).max()
        from_rank = 0.0 if self._is_whole_grid() else np.abs(errors[worst] - by_axis.sum(axis=0)).max()
        self.cause = "degree" if from_degrees >= from_rank else "rank"

        before = self.degrees, self.rank
        if job.degree is None and (self.cause == "degree" or from_degrees > 0.5 * allowance):
            sizes = np.abs(by_axis).max(axis=1)
            large = min(0.25 * sizes.max(), 0.5 * np.median(sizes) if len(sizes) > _MANY_AXES else np.inf)
            growth = np.clip(1 + 0.2 * math.log(max(from_degrees / (0.3 * allowance), 1)), 1.15, 1.6)
            self.degrees = [
                min(math.ceil(degree * growth), MAX_DEGREE) if size >= large else degree
                for degree, size in zip(self.degrees, sizes, strict=True)
            ]
        if job.rank is None and (self.cause == "rank" or from_rank > 0.7 * allowance):
            growth = np.clip((from_rank / (0.7 * allowance)) ** 0.5, 1.3, 2)
            self.rank = min(math.ceil(self.rank * growth), self._most_rank)
        hopeless = {"degree": self.degrees == before[0], "rank": self.rank == before[1]}[self.cause]
        self.exhausted = hopeless or not self._is_affordable(function)
        if self.exhausted:
            self.degrees, self.rank = before

    def cost(self, function: Valuation) -> float:
        """Of one build at the present settings."""
        return block_cost(
            function,
            self._grid_points() if self._uses_grid() else self._cross_points(),
            anchor_counts(self.rank + 2, len(self.degrees))[1],
        )

    def _is_affordable(self, function: Valuation) -> bool:
        fits = not self._uses_grid() or self._grid_points() <= MAX_GRID_POINTS
        return fits and self.job.affords(self.cost(function))

    def _shrink_to_budget(self, function: Valuation) -> None:
        if self._uses_grid():
            check_fit(self.degrees, degree=1, rank=1, method="svd")
        while not self._is_affordable(function) and max(self.degrees) > 2 * FEWEST_TERMS:
            self.degrees = [max(FEWEST_TERMS, int(0.8 * degree)) for degree in self.degrees]

    def _grid_points(self) -> int:
        return math.prod(self.degrees)

    def _cross_points(self) -> int:
        return sum(block_sizes([self.degrees[index] for index in self.region.order], self.rank))

    def _uses_grid(self) -> bool:
        # A grid leaves no error of rank, so it never needs the cross's second try.
        cheaper = self._grid_points() <= min((1 + self._whole_grids) * self._cross_points(), MAX_GRID_POINTS)
        return self.job.method == "svd" or (self.job.method != "cross" and cheaper)

    def _is_whole_grid(self) -> bool:
        return self.method == "svd" and not self._grid_rank()

    def _grid_rank(self) -> int | None:
        return self.job.rank or (self.job.rank_ceiling if self._whole_grids else self.rank)

    def _samples(self, rank: int) -> Samples:
        return self.region.samples(int(sample_count(rank) * self._length**0.5), self.job.rng, self.hard)

    def _build(self, function: Valuation) -> Patch:
        axes, order = self.region.axes, self.region.order
        self.job.spent += self.cost(function)
        if not self._uses_grid():
            samples, seed = self._samples(self.rank), int(self.job.rng.integers(2**63))
            result = cross(
                function,
                axes,
                degree=self.degrees,
                rank=self.rank,
                seed=seed,
                samples=samples,
                order=order,
                guide=self._last,
            )
            self.method, self.stopped = "cross", result.stopped
            return result.patch
        self.method, self.stopped = "svd", None
        values = function.grid([axis.nodes(degree) for axis, degree in zip(axes, self.degrees, strict=True)])
        series = to_series(values, range(len(axes))).transpose(order)
        patch = Patch(axes, truncated_train(series, series.shape, 2 * MAX_RANK)[0], order)
        most = self._grid_rank()
        return limit_rank(patch, self._samples(most), most)[0] if most else patch

    def rounded(self, patch: Patch, allowance: float) -> Patch:
        """The smallest patch within `allowance` of this one."""
        job = self.job
        if job.rank is not None:
            return patch
        samples = self._samples(min(max(patch.ranks, default=1), 24))
        likely = np.vstack([self.region.tuning_points(2048, job.rng), self.hard])
        remote = self.region.box_points(256, job.rng)
        weights = np.r_[np.ones(len(likely)), np.full(len(remote), BOX_WEIGHT**2 / 2)]
        checks = Samples(np.vstack([likely, remote]), weights)
        fewest = job.degree or FEWEST_TERMS
        return round_patch(patch, samples, checks, allowance, fewest_terms=fewest)
