"""Where a surface will be used: its box, and the points for fitting, tuning and validating it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from market_data.checks import VOL_PREFIX
from market_data.scenarios.table import CORRELATION
from pricer.readout.cross_anchors import Samples
from pricer.surface import Axis

Rng = np.random.Generator

_TAILS = 768
_BULK = 8192
_WIDENING = 1.5
# The box's own points cost little rank at this weight, and without them its corners run wild.
BOX_WEIGHT = 0.2
_JITTER = 0.04  # of the box's half-width
_FEWEST_POINTS = 256
_SPREAD_POINTS = 96
_THINNEST_PIECE = 1e-3


class Pool(NamedTuple):
    """Scenarios inside the box, `[n, axis]`."""

    bulk: np.ndarray  # a random sample
    tails: np.ndarray  # the most extreme of the rest, the worst first


class Part(NamedTuple):
    """A region on which the price is smooth, and the number of the valuation's piece that holds there."""

    piece: int
    region: "Region"


@dataclass(frozen=True)
class Region:
    """A box and a law on it. Fitting and tuning see only shaken copies of its scenarios."""

    axes: tuple[Axis, ...]
    spots: int  # how many of the axes are spots; the rest are vol shifts, then other factors
    pool: Pool
    fresh_pool: Callable[[Rng], Pool]  # for validation: new draws of a law, or the scenarios given

    @property
    def low(self) -> np.ndarray:
        return np.array([axis.low for axis in self.axes])

    @property
    def high(self) -> np.ndarray:
        return np.array([axis.high for axis in self.axes])

    @property
    def order(self) -> list[int]:
        """The axes along the cores: each vol beside its spot, since the two interact most. Factors that
        all assets share go in the middle, where they are nearest to them all."""
        places = {axis.name: float(place) for place, axis in enumerate(self.axes[: self.spots])}
        middle = self.spots // 2 - 0.5
        others = [places.get(axis.name.removeprefix(VOL_PREFIX), middle) for axis in self.axes[self.spots :]]
        return np.argsort([*places.values(), *others], kind="stable").tolist()

    def samples(self, count: int, rng: Rng, hard: np.ndarray | None = None) -> Samples:
        """Points to fit on: the law widened, its tails, some near those found `hard`, and the box."""
        quarter = count // 4
        parts = [self.shaken(_pick(self.pool.tails, quarter, rng), rng, (0.8, 1.1))]
        if hard is not None and len(hard):
            parts.append(self.shaken(_pick(hard, quarter // 4, rng), rng, (0.9, 1.1)))
        rest = count - quarter - sum(map(len, parts))
        parts.append(self.shaken(_pick(self.pool.bulk, rest, rng), rng, (1.0, _WIDENING)))
        together = quarter // 8  # random points never land where all spots move together, as in a crash
        parts.append(self.shaken(self.diagonal(together), rng))
        parts.append(self.box_points(quarter // 2, rng, total=quarter - together))
        return Samples(np.vstack(parts), np.where(np.arange(count) < count - quarter, 1.0, BOX_WEIGHT))

    def tuning_points(self, count: int, rng: Rng) -> np.ndarray:
        """Points to choose settings on: like those of validation, but never the same."""
        return self.shaken(_mix(self.pool, count, fill=True)[0], rng, jitter=_JITTER / 4)

    def validation_points(self, count: int, rng: Rng) -> tuple[np.ndarray, int]:
        """Points to validate on, and how many at the front are a random sample of the scenarios."""
        points, typical = _mix(self.fresh_pool(rng), count, fill=False)
        near = self.shaken(_pick(points, max(0, _FEWEST_POINTS - len(points)), rng), rng, jitter=_JITTER / 4)
        return np.vstack([points, near]), typical

    def box_points(self, corners: int, rng: Rng, total: int = 0) -> np.ndarray:
        """Every corner, or `corners` of them, and points spread through the box, up to `total` if given."""
        count = len(self.axes)
        if 2**count <= corners:
            upper = np.arange(2**count)[:, None] >> np.arange(count) & 1 == 1
        else:  # half are like a user's random corners; the rest lean to all low or all high
            lean = np.r_[np.full(corners // 2, 0.5), np.linspace(0, 1, corners - corners // 2)]
            upper = rng.random((corners, count)) < lean[:, None]
        inside = (
            np.sin(rng.uniform(0, np.pi / 2, (total - len(upper) if total else _SPREAD_POINTS, count))) ** 2
        )  # denser toward the faces
        spread = np.minimum(self.low + inside * (self.high - self.low), self.high)
        return np.vstack([np.where(upper, self.high, self.low), spread])

    def diagonal(self, count: int) -> np.ndarray:
        """Points from the box's lowest corner to its highest."""
        return np.column_stack([axis.nodes(count) for axis in self.axes])

    def shaken(
        self, points: np.ndarray, rng: Rng, stretch: tuple[float, float] = (1, 1), jitter: float = _JITTER
    ) -> np.ndarray:
        """Points near these: stretched from the law's centre by a random factor, and jittered."""
        low, high = to_moves(np.array([self.low, self.high]), self.spots)
        centre = to_moves(self.pool.bulk[:256], self.spots).mean(axis=0)
        moves = centre + (to_moves(points, self.spots) - centre) * rng.uniform(*stretch, (len(points), 1))
        moves += rng.normal(size=points.shape) * jitter * (high - low) / 2
        return np.clip(from_moves(moves, self.spots), self.low, self.high)

    def holds(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=1))

    def split(self, floors: np.ndarray) -> list[Part]:
        """The parts of a price that jumps at `floors`. A point belongs to the first part that holds it."""
        pieces = self._pieces(floors).items()
        return [Part(piece, side) for piece, region in pieces for side in region.sides()]

    def sides(self) -> list["Region"]:
        """A correlation shift moves the matrix one way above zero and another below, which leaves a kink."""
        for place, axis in enumerate(self.axes[self.spots :], self.spots):
            if axis.name == CORRELATION and axis.low < 0 < axis.high:
                return [self._narrowed(place, half) for half in (replace(axis, low=0), replace(axis, high=0))]
        return [self]

    def _narrowed(self, place: int, axis: Axis) -> "Region":
        def moved_in(points: np.ndarray) -> np.ndarray:
            moved = points.copy()
            moved[:, place] = moved[:, place].clip(axis.low, axis.high)
            return moved

        return self._part((*self.axes[:place], axis, *self.axes[place + 1 :]), moved_in)

    def _part(self, axes: tuple[Axis, ...], moved_in: Callable[[np.ndarray], np.ndarray]) -> "Region":
        """With the part's own scenarios; where they are few, also the nearest points to some others."""

        def own_first(points: np.ndarray, fewest: int) -> np.ndarray:
            moved = moved_in(points)
            own = (moved == points).all(axis=1)
            return moved[np.argsort(~own, kind="stable")[: max(own.sum(), fewest)]]

        pool = Pool(own_first(self.pool.bulk, 128), own_first(self.pool.tails, 32))
        return Region(axes, self.spots, pool, lambda _: pool)

    def _pieces(self, floors: np.ndarray) -> dict[int, "Region"]:
        if not len(floors):
            return {0: self}
        bottom, top = self.low[: self.spots], self.high[: self.spots]
        # A box that ends on an edge would leave a piece with no width to differentiate across.
        for floor in floors[::-1]:
            top = np.where(floor <= top, np.maximum(top, floor * (1 + _THINNEST_PIECE)), top)
        taller = [replace(axis, high=high) for axis, high in zip(self.axes, top, strict=False)]
        whole = replace(self, axes=(*taller, *self.axes[self.spots :]))
        parts, above = {}, None
        for piece, floor in enumerate([*floors, bottom]):
            if (floor <= top).all():
                parts[piece] = whole.between(np.maximum(floor, bottom), above)
                above = floor
            if (floor <= bottom).all():
                break
        return parts

    def between(self, floor: np.ndarray, above: np.ndarray | None) -> "Region":
        """The region where no spot is below `floor`, but some spot is below `above`."""
        raised = [replace(axis, low=low) for axis, low in zip(self.axes, floor, strict=False)]

        def moved_in(points: np.ndarray) -> np.ndarray:
            moved = points.copy()
            spots = moved[:, : self.spots]
            if above is not None:
                rows, worst = np.arange(len(spots)), (spots / above).argmin(axis=1)
                spots[rows, worst] = np.minimum(spots[rows, worst], above[worst])
            np.maximum(spots, floor, out=spots)
            return moved

        return self._part((*raised, *self.axes[self.spots :]), moved_in)


def owners(parts: Sequence[Part], points: np.ndarray) -> np.ndarray:
    """The part that each point belongs to."""
    return np.argmax([part.region.holds(points) for part in parts], axis=0)


def to_moves(points: np.ndarray, spots: int) -> np.ndarray:
    """Log spots and plain shifts, in which scenarios are nearly normal."""
    return np.hstack([np.log(points[:, :spots]), points[:, spots:]])


def from_moves(moves: np.ndarray, spots: int) -> np.ndarray:
    return np.hstack([np.exp(moves[:, :spots]), moves[:, spots:]])


def random_rows(points: np.ndarray, rng: Rng) -> np.ndarray:
    """The rows, or a sample of them, in random order."""
    return points[rng.choice(len(points), min(_BULK, len(points)), replace=False)]


def pool_of(points: np.ndarray, spots: int, today: np.ndarray, rng: Rng) -> Pool:
    """Sort scenarios into a pool. `today`, `[0 or 1, axis]`, leads the tails so that it is always checked."""
    bulk = random_rows(points, rng)
    typical = to_moves(bulk, spots)
    centre, spread = typical.mean(axis=0), np.maximum(typical.std(axis=0), 1e-6)
    standard = (typical - centre) / spread
    # The ridge keeps directions in which the scenarios hardly move from counting as extreme.
    gram = standard.T @ standard / len(standard) + 0.02 * np.eye(len(centre))
    whitening = np.linalg.inv(np.linalg.cholesky(gram)).astype(np.float32)

    scores = np.empty((3, len(points)), dtype=np.float32)
    for start in range(0, len(points), 2**15):
        moves = np.array(points[start : start + 2**15].T, dtype=np.float32, order="C")
        np.log(moves[:spots], out=moves[:spots])
        moves -= centre[:, None].astype(np.float32)
        moves /= spread[:, None].astype(np.float32)
        unusual, together, alone = scores[:, start : start + 2**15]
        np.square(whitening @ moves).sum(axis=0, out=unusual)
        np.abs(moves[:spots].sum(axis=0), out=together)
        np.abs(moves).max(axis=0, out=alone)
    ranked = np.column_stack([_highest(score, _TAILS) for score in scores]).ravel()
    rows = ranked[np.sort(np.unique(ranked, return_index=True)[1])][:_TAILS]
    return Pool(bulk, np.vstack([today, points[rows]]))


def _highest(scores: np.ndarray, count: int) -> np.ndarray:
    stride = max(1, len(scores) // 2**15)  # a rough cut from a sample spares sorting millions
    rows = np.flatnonzero(scores >= np.sort(scores[::stride])[-(2 * count // stride + 8) :][0])
    return rows[np.argsort(-scores[rows], kind="stable")[:count]]


def _pick(points: np.ndarray, count: int, rng: Rng) -> np.ndarray:
    return points[np.resize(rng.permutation(len(points)), count)]


def _mix(pool: Pool, count: int, *, fill: bool) -> tuple[np.ndarray, int]:
    """Half bulk, half tails; a small pool gives all it has, repeated if `fill`."""
    tails = pool.tails[: count // 2]
    bulk = pool.bulk[: count - len(tails)]
    points = np.vstack([bulk, tails])
    return (np.resize(points, (count, points.shape[1])) if fill else points), len(bulk)
