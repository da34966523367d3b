"""Black-Scholes paths of spot over spot today: drawn once, in chunks, and shared by every point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from market_data import InputError, Market
from market_data.checks import whole_number
from market_data.curves import log_growth, total_variance
from pricer.montecarlo._path_kernels import TILE, correlate, fill_random_normals, grow, join_days, to_dips
from pricer.montecarlo._sobol import sobol_increments
from pricer.montecarlo._tff import tff_increments
from pricer.montecarlo._timeline import AT_END, THROUGHOUT, Timeline
from pricer.runtime.progress import report_progress
from pricer.runtime.threads import thread_count, thread_map

ENGINES = {"sobol": sobol_increments, "tff": tff_increments}
DEFAULT_PATHS = 2**16
MAX_PATHS = 2**28
MAX_DRAWS_A_PATH = 2**18  # steps x assets
_SCRAMBLES = 16
_KEPT_BYTES = 2**28  # more than this is drawn again for each pass
_CHUNK_NUMBERS = 2**20
_LOWEST_STEADY_VOL = 0.05  # below it the drift picks the lowest day, and a vol shift would pick another

Seed = int | tuple[int, ...]


@dataclass(frozen=True)
class Sampling:
    """How many paths, and from where: `scrambles` independent sets of `each`, a power of two."""

    scrambles: int
    each: int
    seed: tuple[int, ...]
    engine: str

    @classmethod
    def checked(cls, paths: Any, seed: Seed, engine: str, scrambles: int | None = None) -> "Sampling":
        """At least `paths`, in at least `scrambles` sets: Sobol points balance only in powers of two."""
        if engine not in ENGINES:
            raise InputError(f"engine must be one of {', '.join(ENGINES)}, got {engine!r}")
        paths = whole_number(paths, "paths", 1)
        if paths > MAX_PATHS:
            raise InputError(f"paths is {paths:,}, past the limit of {MAX_PATHS:,}")
        seeds = tuple(whole_number(part, "seed", 0) for part in (seed if isinstance(seed, tuple) else [seed]))
        fewest = scrambles or _SCRAMBLES
        each = _power_of_two_within(max(paths // fewest, TILE))
        while each > TILE and -paths % each > paths / _SCRAMBLES:  # round up by a sixteenth at most
            each //= 2
        return cls(max(fewest, -(-paths // each)), each, seeds, engine)

    @property
    def paths(self) -> int:
        return self.scrambles * self.each


class Increments(NamedTuple):
    """A chunk's correlated, standard normal moves, and how far they dip within steps that are watched."""

    moves: np.ndarray
    dips: np.ndarray


class Paths:
    """The paths of `market`'s assets over `timeline`.

    The factors are the correlation's principal components. Paths made `like` others take their draws and
    their factors' order, so that a nearby market gets nearby paths, even where eigenvalues tie.
    """

    def __init__(
        self, market: Market, timeline: Timeline, sampling: Sampling, like: "Paths | None" = None
    ) -> None:
        self.market, self.timeline, self.sampling = market, timeline, sampling
        self.assets = np.arange(len(market.assets))
        self.draws = timeline.steps * len(self.assets)
        self._continuous = bool((timeline.watch == THROUGHOUT).any())
        self.increments_a_path = self.draws * (1 + self._continuous)
        if self.draws > MAX_DRAWS_A_PATH:
            raise InputError(
                f"{timeline.steps:,} steps for each of {len(self.assets):,} assets is past the limit of "
                f"{MAX_DRAWS_A_PATH:,} random numbers a path"
            )
        self.correlation = market.correlation.to_numpy()
        variances, components = np.linalg.eigh(self.correlation)
        self._rotation: np.ndarray = like._rotation if like else components[:, ::-1]
        self._drawn_on: Timeline = like._drawn_on if like else timeline
        root = components * np.sqrt(np.where(variances > 1e-14, variances, 0.0)) @ components.T
        self._factor = (root @ self._rotation).astype(np.float32)
        self._step_on(timeline)
        self._join_days: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
        # Set by the problem alone, never by the machine, since each chunk has a seed of its own.
        wanted = min(4096, _CHUNK_NUMBERS // self.draws, max(512, sampling.paths // 8))
        self.chunk_paths = min(sampling.each, _power_of_two_within(max(wanted, TILE)))
        self._kept: list[Any] | None = None

    def keep_lowest_days(self) -> None:
        """For vol shifts under a daily watch: keep only each block's lowest day, not every day.

        A shift scales a path and tilts it slightly, so another day is rarely lower, and then barely.
        """
        spans = np.diff(self.timeline.times)
        steady = self.unshifted[0, :, :, 1] >= _LOWEST_STEADY_VOL * np.sqrt(spans)[:, None]
        if self._continuous or AT_END not in self.timeline.watch or not steady.all():
            return
        blocks, nodes = self.timeline.in_blocks()
        shares = spans / np.repeat(np.maximum(np.diff(blocks.times), 1e-300), np.diff(nodes))
        self._join_days = partial(
            join_days, moments=self.unshifted[0], nodes=nodes, shares=shares.astype(np.float32)
        )
        self._step_on(blocks)
        self.draws = blocks.steps * len(self.assets)
        self.increments_a_path = 3 * self.draws

    def _step_on(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self._drifts = np.diff(log_growth(self.market, timeline.times), axis=0)
        self.unshifted = self.moments(None)

    def moments(self, vol_shifts: np.ndarray | None) -> np.ndarray:
        """`[point or 1, step, asset, (mean, deviation)]` of the log returns."""
        totals = total_variance(self.market, self.timeline.times, vol_shifts)
        variances = np.maximum(np.diff(totals.reshape(-1, *totals.shape[-2:]), axis=1), 0.0)
        return np.stack([self._drifts - variances / 2, np.sqrt(variances)], axis=-1).astype(np.float32)

    def table(self, increments: Increments, moments: np.ndarray, assets: np.ndarray) -> np.ndarray:
        """The growth table of `assets` for each row of `moments`."""
        timeline = self.timeline
        table = np.empty((len(moments), len(increments.moves), timeline.rows, len(assets), TILE), np.float32)
        grow(*increments, moments, assets, timeline.date_nodes, timeline.watch, table)
        return table

    def means(
        self,
        work: Callable[[Any], np.ndarray],
        prepare: Callable[[Increments], Any],
        numbers_kept: int | None,
    ) -> np.ndarray:
        """`[scramble, ...]`: the mean over each scramble of `work(prepare(chunk))`, a sum over paths.

        What `prepare` gives, `numbers_kept` floats a path, serves later calls if memory allows;
        `None` keeps nothing.
        """
        per_scramble = self.sampling.each // self.chunk_paths
        count = self.sampling.scrambles * per_scramble
        drawing = self._kept is None
        keeping = (
            drawing and numbers_kept is not None and 4 * numbers_kept * self.sampling.paths <= _KEPT_BYTES
        )
        sources = self._draw() if self._kept is None else iter(self._kept)
        kept: list[Any] = []

        def run(source: Any) -> tuple[Any, np.ndarray]:
            chunk = prepare(source()) if drawing else source
            return chunk if keeping else None, work(chunk)

        sums: list[Any] = [0.0] * self.sampling.scrambles
        while wave := list(islice(sources, 8 * thread_count())):
            for chunk, result in thread_map(run, wave):
                sums[len(kept) // per_scramble] += result
                kept.append(chunk)
            if count > 256:
                report_progress("Paths", len(kept), count)
        if keeping:
            self._kept = kept
        return np.array(sums) / self.sampling.each

    def _draw(self) -> Iterator[Callable[[], Increments]]:
        sampling = self.sampling
        for scramble in range(sampling.scrambles):
            # The length leads, since trailing zeros do not change a SeedSequence.
            root = np.random.SeedSequence([len(sampling.seed), *sampling.seed], spawn_key=(scramble,))
            seeds = root.spawn(sampling.each // self.chunk_paths)
            engine = ENGINES[sampling.engine](self._drawn_on, len(self.assets), self.chunk_paths, seeds)
            for finish, seed in zip(engine, seeds, strict=True):
                yield partial(self._increments, finish, seed)

    def _increments(self, finish: Callable[[], np.ndarray], seed: np.random.SeedSequence) -> Increments:
        moves = correlate(finish(), self._factor)
        if self._join_days:
            return Increments(*self._join_days(moves))
        if not self._continuous:
            return Increments(moves, moves[:0])
        normals = np.empty_like(moves)
        fill_random_normals(normals, np.random.default_rng(seed.spawn(1)[0]))
        dips = correlate(normals, self._factor)
        to_dips(dips)
        return Increments(moves, dips)


def _power_of_two_within(count: int) -> int:
    return 1 << (count.bit_length() - 1)
