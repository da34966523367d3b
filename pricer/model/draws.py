"""The random numbers behind a set of paths: drawn in chunks, and the same for every model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from market_data import InputError
from market_data.checks import whole_number
from market_data.types import Floats
from pricer.model._draw_kernels import correlate, fill_random_normals, tie_down, to_dips
from pricer.model._sobol import sobol_increments
from pricer.model.tff import tff_increments
from pricer.model.timeline import Timeline
from pricer.runtime.lanes import TILE, WIDTH32
from pricer.runtime.progress import report_progress
from pricer.runtime.threads import thread_count, thread_map

Engine = Callable[[Timeline, int, int, list[np.random.SeedSequence]], Iterator[Callable[[], Floats]]]

ENGINES: dict[str, Engine] = {"sobol": sobol_increments, "tff": tff_increments}
DEFAULT_PATHS = 2**16
MAX_PATHS = 2**28
MAX_DRAWS_A_PATH = 2**18  # steps and closes x assets
_SCRAMBLES = 16
_KEPT_BYTES = 2**28  # more than this is drawn again for each pass
_CHUNK_NUMBERS = 2**20

Seed = int | tuple[int, ...]
Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class Sampling:
    """How many paths, and from where: `scrambles` independent sets of `each`, a power of two."""

    scrambles: int
    each: int
    seed: tuple[int, ...]
    engine: str
    aligned: bool = False  # whether timelines of any length share their first Sobol draws

    @classmethod
    def checked(cls, paths: object, seed: Seed, engine: str, scrambles: int | None = None) -> "Sampling":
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


class Draws(NamedTuple):
    """A chunk's correlated standard normals, and what fills the steps that are watched."""

    moves: Floats  # [tile, step, asset, 64]
    dips: Floats  # likewise, under a continuous watch: how deep the step's bridge goes
    bridges: Floats  # [group of 16 paths, asset, close]: the step's bridge at each close inside it


class Source:
    """Draws for assets of one correlation over a timeline.

    The factors are the principal components of `anchor`, by default the correlation itself. A nearby
    correlation with the same anchor gets nearby paths, even where eigenvalues tie.
    """

    def __init__(
        self, correlation: Floats, timeline: Timeline, sampling: Sampling, anchor: Floats | None = None
    ) -> None:
        self.timeline, self.sampling, self.assets = timeline, sampling, len(correlation)
        self.draws = timeline.steps * self.assets
        self._bridged = int((timeline.shares < 1).sum())
        if self.draws + self._bridged * self.assets > MAX_DRAWS_A_PATH:
            raise InputError(
                f"{timeline.steps + self._bridged:,} steps for each of {self.assets:,} assets is past the "
                f"limit of {MAX_DRAWS_A_PATH:,} random numbers a path"
            )
        variances, components = np.linalg.eigh(correlation)
        rotation = components if anchor is None else np.linalg.eigh(anchor)[1]
        root = components * np.sqrt(np.where(variances > 1e-14, variances, 0.0)) @ components.T
        self._factor = (root @ rotation[:, ::-1]).astype(np.float32)
        # Set by the problem alone, never by the machine, since each chunk has a seed of its own.
        wanted = min(4096, _CHUNK_NUMBERS // self.draws, max(512, sampling.paths // 8))
        self.chunk_paths = min(sampling.each, _power_of_two_within(max(wanted, TILE)))

    def chunks(self) -> Iterator[Callable[[], Draws]]:
        """Each item finishes its chunk when called, on any thread."""
        sampling = self.sampling
        engine = partial(sobol_increments, aligned=True) if sampling.aligned else ENGINES[sampling.engine]
        for scramble in range(sampling.scrambles):
            # The length leads, since trailing zeros do not change a SeedSequence.
            root = np.random.SeedSequence([len(sampling.seed), *sampling.seed], spawn_key=(scramble,))
            seeds = root.spawn(sampling.each // self.chunk_paths)
            chunks = engine(self.timeline, self.assets, self.chunk_paths, seeds)
            for finish, seed in zip(chunks, seeds, strict=True):
                yield partial(self._draws, finish, seed)

    def _draws(self, finish: Callable[[], Floats], seed: np.random.SeedSequence) -> Draws:
        timeline, moves = self.timeline, correlate(finish(), self._factor)
        dips = moves[:0]
        if timeline.rows.throughout.any():
            dips = correlate(_random_normals(moves.shape, seed), self._factor)
            to_dips(dips)
        # A bridge is independent of the steps' ends, so paths can share one without bias. Sixteen that do
        # seldom meet the barrier in the same step, and so add next to no noise.
        groups, closes = self.chunk_paths // WIDTH32, len(timeline.shares)
        if not self._bridged:
            return Draws(moves, dips, np.zeros((1, self.assets, closes), dtype=np.float32))
        normals = _random_normals((groups, closes, self.assets), seed)
        return Draws(moves, dips, tie_down(normals, self._factor, timeline.shares, timeline.close_steps))


class Chunks(Generic[Prepared]):
    """What `prepare` makes of each chunk of draws, `numbers` floats a path. Kept if memory allows."""

    def __init__(self, source: Source, prepare: Callable[[Draws], Prepared], numbers: float) -> None:
        self._source, self._prepare = source, prepare
        self._fits = 4 * numbers * source.sampling.paths <= _KEPT_BYTES
        self._kept: list[Prepared] = []

    def means(self, work: Callable[[Prepared], Floats]) -> Floats:
        """`[scramble, ...]`: the mean over each scramble's paths of `work(chunk)`, a sum over paths."""
        return np.array(self.each([work] * self._source.sampling.scrambles))

    def each(self, works: Sequence[Callable[[Prepared], Floats]], *, keep: bool = True) -> list[Floats]:
        """The same with a work of its own for each scramble."""
        sampling, keep = self._source.sampling, keep and self._fits
        per_scramble = sampling.each // self._source.chunk_paths
        count = sampling.scrambles * per_scramble

        def run(numbered: tuple[int, Callable[[], Draws] | int]) -> tuple[list[Prepared], Floats]:
            number, item = numbered
            chunk = self._kept[item] if isinstance(item, int) else self._prepare(item())
            return [chunk] if keep else [], works[number // per_scramble](chunk)

        items: Iterator[Callable[[], Draws] | int] = (
            iter(range(count)) if self._kept else self._source.chunks()
        )
        kept: list[Prepared] = []
        sums: dict[int, Floats] = {}
        done = 0
        while wave := list(islice(items, 8 * thread_count())):
            for chunk, result in thread_map(run, enumerate(wave, done)):
                scramble = done // per_scramble
                sums[scramble] = sums[scramble] + result if scramble in sums else result
                kept += chunk
                done += 1
            if count > 256:
                report_progress("Paths", done, count)
        self._kept = kept or self._kept
        return [total / sampling.each for total in sums.values()]


def _random_normals(shape: tuple[int, ...], seed: np.random.SeedSequence) -> Floats:
    size = int(np.prod(shape))
    normals = np.empty(size + -size % WIDTH32, dtype=np.float32)
    fill_random_normals(normals, np.random.default_rng(seed.spawn(1)[0]))
    return normals[:size].reshape(shape)


def _power_of_two_within(count: int) -> int:
    return 1 << (count.bit_length() - 1)
