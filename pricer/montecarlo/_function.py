"""A trade's price as a function of spots and vol shifts, on one fixed set of paths."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX, finite_number
from market_data.errors import warn
from pricer.montecarlo._estimate import Estimate, mean_and_error, unfilled
from pricer.montecarlo._grid_sweep import sub_grids
from pricer.montecarlo._option_payoffs import OptionPayoff, RainbowPayoff
from pricer.montecarlo._paths import DEFAULT_PATHS, Increments, Paths, Sampling, Seed
from pricer.montecarlo._payoff_choice import payoff_of
from pricer.montecarlo._payoffs import Payoff, forward_table
from pricer.montecarlo._smoothing import SmoothedPayoff
from pricer.montecarlo._trade import Trade
from pricer.runtime.progress import report_progress
from products import Product
from products.product import ON_BARRIER

MAX_GRID_POINTS = 2**27  # 2 GB of values and errors
_POINTS_A_PASS = 2**16
_SECONDS_A_PASS = 2.0  # keeps progress moving, and Ctrl-C quick
_MOMENTS_A_PASS = 2**21
_TABLE_NUMBERS = 2**17  # tables of shifted vols are used while they are still in cache
_HALF_NUMBERS = 2**20
_POINTS_A_SWEEP = 2**18
_POINTS_A_SWEEP_STEP = 200  # how many the block kernel prices while a sweep passes one node
_UNRELIABLE_VARIANCE = 2.5


class PriceFunction:
    """Prices at points whose columns are `axes`: the assets' spots, then the vol shifts of `vol_assets`.

    A point's value depends on neither the market's spots nor the other points. One scramble is the most
    accurate use of the paths, but gives no standard error. `smooth` integrates a payoff's jumps out
    where that is possible, and `is_smoothed` says whether it was.
    """

    axes: tuple[str, ...]
    _shifted: np.ndarray  # the assets with a vol axis
    _asset_of: np.ndarray  # [axis]
    _units: np.ndarray

    def __init__(
        self,
        product: Product,
        market: Market,
        *,
        paths: int = DEFAULT_PATHS,
        seed: Seed = 0,
        engine: str = "sobol",
        elapsed: float = 0.0,
        vol_assets: Sequence[str] = (),
        scrambles: int | None = None,
        smooth: bool = False,
    ) -> None:
        elapsed = finite_number(elapsed, "elapsed")
        if elapsed < 0:
            raise InputError(f"elapsed must be a time in years, zero or more, got {elapsed!r}")
        trade = Trade.on(product, market, elapsed)
        self.axes = (*product.assets, *(VOL_PREFIX + asset for asset in vol_assets))
        self._shifted = np.array([product.assets.index(asset) for asset in vol_assets], dtype=int)
        self._asset_of = np.concatenate([np.arange(len(product.assets)), self._shifted])
        self._units = product._units
        self._piece: int | None = None
        self._bind(trade, Sampling.checked(paths, seed, engine, scrambles), None, smooth)
        if self._payoff.tail_variance > _UNRELIABLE_VARIANCE:
            warn(
                f"{product._label}: at a total variance of {self._payoff.tail_variance:.3g}, an unbounded "
                "payoff has value in paths too rare to draw. The price and its standard error may be too low"
            )

    def _bind(self, trade: Trade, sampling: Sampling, like: Paths | None, smooth: bool) -> None:
        self.trade = trade
        self.is_deterministic = not (trade.variances.any() or (len(self._shifted) and trade.dates[-1]))
        self._payoff = payoff_of(trade, smooth)
        self._paths = Paths(trade.market, trade.timeline, sampling, like)
        if len(self._shifted):
            self._paths.keep_lowest_days()

    def bumped(self, trade: Trade, *, same_draws: bool = True) -> "PriceFunction":
        """This function for a nearby trade. With `same_draws` its timeline must have the same steps."""
        other = copy.copy(self)
        other._bind(trade, self._paths.sampling, self._paths if same_draws else None, smooth=False)
        if isinstance(self._payoff, SmoothedPayoff):
            other._payoff = SmoothedPayoff(trade, self._payoff.weights)
        return other

    @property
    def next_bend(self) -> float:
        """Years to the first kink or jump that bends the price near today's spots; infinite if none."""
        times = self._payoff.bends()
        return float(times[times > 0].min(initial=np.inf))

    @property
    def paths(self) -> int:
        return self._paths.sampling.paths

    @property
    def is_smoothed(self) -> bool:
        return isinstance(self._payoff, SmoothedPayoff)

    @property
    def cost(self) -> float:
        """Rough seconds per scattered point on one core: a fixed model, for choosing between methods."""
        if self.is_deterministic:
            return 20 * Payoff(self.trade).cost
        growing = 2e-10 * self._paths.draws if len(self._shifted) else 0.0
        return self.paths * (self._payoff.cost + growing)

    @property
    def floors(self) -> np.ndarray:
        """`[edge, asset]`, highest first. The price jumps where any one spot falls below a row."""
        edges = self._payoff.edges if self._piece is None else np.zeros(0)
        return np.outer(edges * ON_BARRIER, self._units)

    def piece(self, index: int) -> "PriceFunction":
        """The smooth function that holds below `floors[index - 1]`, at or above `floors[index]`."""
        if not len(self.floors):
            return self
        piece = copy.copy(self)
        piece._piece = index
        return piece

    def piece_at(self, spots: np.ndarray) -> "PriceFunction":
        return self.piece(int(self._pieces(spots[None], self._paths.assets)[0]))

    def allows(self, points: np.ndarray) -> bool:
        """Whether the points' vol shifts leave every vol curve valid."""
        try:
            self._side(points, np.arange(len(self.axes)))
        except InputError:
            return False
        return True

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.estimate(points).value

    def estimate(self, points: np.ndarray) -> Estimate:
        """The values at `points[n, axis]`, with their standard errors."""
        points = np.asarray(points, dtype=float)
        moments = _MOMENTS_A_PASS // self._paths.draws if len(self._shifted) else _POINTS_A_PASS
        size = max(1, min(_POINTS_A_PASS, moments, max(1024, int(_SECONDS_A_PASS / self.cost))))
        result = unfilled((len(points),), self.paths)
        for some in _slices(len(points), size, "Monte Carlo"):
            result.value[some], result.stderr[some] = self._summary(self.replicates(points[some]))
        return result

    def replicates(self, points: np.ndarray) -> np.ndarray:
        """`[scramble, n]`: independent estimates of the values at a modest number of points."""
        levels, moments, assets = self._side(points, np.arange(len(self.axes)))
        if self._is_exact or (self._piece is None and not moments[..., 1].any()):
            exact = Payoff(self.trade)
            values = exact.sums(forward_table(self.trade), levels) + exact.constant
            return self._in_currency(np.stack([values, values]))
        pieces = self._pieces(points[:, assets], assets)
        payoffs = {piece: self._payoff.frozen(piece) for piece in np.unique(pieces)}

        def work(chunk: Any) -> np.ndarray:
            sums = np.empty(len(points))
            for some, table, _ in self._tables(chunk, moments, assets, len(points)):
                if len(payoffs) == 1:
                    sums[some] = payoffs[pieces[0]].sums(table, levels[some])
                    continue
                for piece, payoff in payoffs.items():
                    # Tables of their own are matched to points by position, so none can be left out.
                    rows = pieces[some] == piece
                    if len(moments) == 1:
                        sums[some][rows] = payoff.sums(table, levels[some][rows])
                    elif rows.any():
                        sums[some][rows] = payoff.sums(table, levels[some])[rows]
            return sums

        return self._in_currency(self._means(work) + self._payoff.known(levels) + self._payoff.constant)

    def splits(self, order: Sequence[int], cut: int) -> bool:
        """Whether `block` can use the split kernels with `order[:cut]` on the left."""
        left, right = (set(self._asset_of[list(side)]) for side in (order[:cut], order[cut:]))
        return self._payoff.splits and not self._is_exact and bool(left and right) and not left & right

    def block(self, left: np.ndarray, right: np.ndarray, order: Sequence[int]) -> np.ndarray:
        """`[m, n]`: the values at every row of `left` joined to every row of `right`; columns in `order`."""
        left, right = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
        result = unfilled((len(left), len(right)), self.paths)
        self._fill_block(result, lambda rows: left[rows], lambda rows: right[rows], order, left.shape[1])
        return result.value

    def grid(self, nodes: Sequence[np.ndarray]) -> np.ndarray:
        return self.grid_estimate(nodes).value

    def grid_estimate(self, nodes: Sequence[np.ndarray]) -> Estimate:
        """The values on the tensor grid of one array of nodes per axis, with their standard errors."""
        shape = [len(axis) for axis in nodes]
        if math.prod(shape) > MAX_GRID_POINTS:
            raise InputError(
                f"a grid of {math.prod(shape):,} points is too large for memory: the limit is "
                f"{MAX_GRID_POINTS:,}. Use fewer nodes, or compress with method='cross'"
            )
        sweeps = isinstance(self._payoff, RainbowPayoff) and not (len(self._shifted) or self._is_exact)
        if sweeps and math.prod(shape) > _POINTS_A_SWEEP_STEP * sum(shape):
            return self._swept_grid(self._payoff, nodes)
        order = [int(axis) for axis in np.argsort(self._asset_of, kind="stable")]  # each vol beside its spot
        sizes = [shape[axis] for axis in order]
        cuts = [cut for cut in range(1, len(order)) if self.splits(order, cut)] or [len(order)]
        cut = min(cuts, key=lambda k: math.prod(sizes[:k]) + 2 * math.prod(sizes[k:]))
        result = unfilled((math.prod(sizes[:cut]), math.prod(sizes[cut:])), self.paths)
        left, right = (_grid_rows([nodes[axis] for axis in side]) for side in (order[:cut], order[cut:]))
        self._fill_block(result, left, right, order, cut)
        value, stderr = (a.reshape(sizes).transpose(np.argsort(order)) for a in (result.value, result.stderr))
        return Estimate(value, stderr, self.paths)

    def _swept_grid(self, payoff: Any, nodes: Sequence[np.ndarray]) -> Estimate:
        levels = [np.asarray(axis) / unit for axis, unit in zip(nodes, self._units, strict=True)]
        result = unfilled(tuple(map(len, levels)), self.paths)
        parts = list(sub_grids(result.value.shape, _POINTS_A_SWEEP))
        for done, part in enumerate(parts, 1):
            means = self._means(payoff.on_grid([axis[some] for axis, some in zip(levels, part, strict=True)]))
            result.value[part], result.stderr[part] = self._summary(self._in_currency(means))
            report_progress("Monte Carlo grid", done, len(parts))
        return result

    def _fill_block(
        self,
        result: Estimate,
        left: Callable[..., Any],
        right: Callable[..., Any],
        order: Sequence[int],
        cut: int,
    ) -> None:
        rows, columns = result.value.shape
        most = _MOMENTS_A_PASS // self._paths.draws if len(self._shifted) else _POINTS_A_PASS
        width = max(1, min(columns, most, 512))
        height = max(1, min(_POINTS_A_PASS // width, most))
        for down, across in itertools.product(_slices(rows, height), _slices(columns, width)):
            a, b = left(np.arange(*down.indices(rows))), right(np.arange(*across.indices(columns)))
            if self.splits(order, cut):
                replicates = self._block_replicates(a, b, np.asarray(order))
                result.value[down, across], result.stderr[down, across] = self._summary(replicates)
            else:
                points = np.empty((len(a), len(b), len(order)))
                points[:, :, list(order[:cut])], points[:, :, list(order[cut:])] = a[:, None], b
                part = self.estimate(points.reshape(-1, len(order)))
                result.value[down, across] = part.value.reshape(len(a), -1)
                result.stderr[down, across] = part.stderr.reshape(len(a), -1)
            if rows > height:
                report_progress("Monte Carlo grid", min(down.stop, rows), rows)

    def _block_replicates(self, left: np.ndarray, right: np.ndarray, order: np.ndarray) -> np.ndarray:
        axes = order[: left.shape[1]], order[left.shape[1] :]
        sides = [self._side(points, own) for points, own in zip((left, right), axes, strict=True)]
        spots = [
            p[:, np.argsort(own)[: len(s[2])]] for p, own, s in zip((left, right), axes, sides, strict=True)
        ]
        pieces = np.maximum.outer(*(self._pieces(s, side[2]) for s, side in zip(spots, sides, strict=True)))
        payoffs = {piece: self._payoff.frozen(piece) for piece in np.unique(pieces)}
        batch = max(4, _HALF_NUMBERS // (self._paths.chunk_paths * self.trade.timeline.rows))

        def half(chunk: Any, is_left: bool, some: slice) -> np.ndarray:
            levels, moments, assets = sides[not is_left]
            levels, moments = levels[some], moments if len(moments) == 1 else moments[some]
            parts = [
                self._payoff.half(table, columns, levels[rows], assets, is_left)
                for rows, table, columns in self._tables(chunk, moments, assets, len(levels))
            ]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        def work(chunk: Any) -> np.ndarray:
            sums = np.empty(pieces.shape)
            for across in _slices(len(right), 4 * batch):
                b = half(chunk, False, across)
                for down in _slices(len(left), batch):
                    a = half(chunk, True, down)
                    for piece, payoff in payoffs.items():
                        wanted = len(payoffs) == 1 or pieces[down, across] == piece
                        np.copyto(sums[down, across], payoff.block_sums(a, b), where=wanted)
            return sums

        known = np.add.outer(*(self._payoff.known(levels, assets) for levels, _, assets in sides))
        return self._in_currency(self._means(work) + (known + self._payoff.constant))

    @property
    def _is_exact(self) -> bool:
        """Whether one float64 path through the product's own payoff serves."""
        return self.is_deterministic and self._piece is None

    def _side(self, points: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The levels, the log returns' moments and the assets, of points with some of the axes."""
        is_spot = axes < len(self._units)
        by_asset = np.argsort(axes[is_spot])
        assets = axes[is_spot][by_asset]
        levels = points[:, is_spot][:, by_asset] / self._units[assets]
        if is_spot.all():
            return levels, self._paths.unshifted, assets
        shifts = np.zeros((len(points), len(self._units)))
        shifts[:, self._asset_of[axes[~is_spot]]] = points[:, ~is_spot]
        return levels, self._paths.moments(shifts[:1] if (shifts == shifts[:1]).all() else shifts), assets

    def _pieces(self, spots: np.ndarray, assets: np.ndarray) -> np.ndarray:
        pieces = np.full(len(spots), self._piece or 0)
        for floor in self.floors:
            pieces += (spots < floor[assets]).any(axis=1)
        return pieces

    def _tables(
        self, chunk: Any, moments: np.ndarray, assets: np.ndarray, count: int
    ) -> Iterator[tuple[slice, Any, np.ndarray]]:
        """Batches of points, each with its table and the columns that `assets` have in it."""
        if not len(self._shifted):
            yield slice(None), chunk, assets
            return
        size = self._paths.chunk_paths * self.trade.timeline.rows * len(assets)
        for some in _slices(count, count if len(moments) == 1 else max(1, _TABLE_NUMBERS // size)):
            yield some, self._prepared(chunk, moments[some], assets), np.arange(len(assets))

    def _prepared(self, increments: Increments, moments: np.ndarray, assets: np.ndarray) -> Any:
        return self._payoff.prepare(self._paths.table(increments, moments, assets), increments, moments)

    def _means(self, work: Callable[[Any], np.ndarray]) -> np.ndarray:
        paths = self._paths
        if len(self._shifted):
            return paths.means(work, lambda increments: increments, paths.increments_a_path)
        rows = 1 if isinstance(self._payoff, OptionPayoff) else self.trade.timeline.rows
        return paths.means(
            work, lambda chunk: self._prepared(chunk, paths.unshifted, paths.assets), rows * len(paths.assets)
        )

    def _summary(self, replicates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, stderr = mean_and_error(replicates)
        if self._payoff.never_negative:  # far out of the money, put-call parity leaves noise around zero
            value = np.where(value * self.trade.product.notional < 0, 0.0, value)
        return value, stderr

    def _in_currency(self, values: np.ndarray) -> np.ndarray:
        if not np.isfinite(values).all():
            raise InputError(f"{self.trade.product._label}: the payoff overflows at these spots")
        return values * self.trade.product.notional


def _slices(count: int, size: int, task: str = "") -> Iterator[slice]:
    for first in range(0, count, size):
        yield slice(first, first + size)
        if task and count > size:
            report_progress(task, min(first + size, count), count)


def _grid_rows(nodes: list[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """A tensor grid's points by row number, so that the whole list is never held."""

    def rows(numbers: np.ndarray) -> np.ndarray:
        points = np.empty((len(numbers), len(nodes)))
        for column in reversed(range(len(nodes))):
            numbers, index = np.divmod(numbers, len(nodes[column]))
            points[:, column] = np.asarray(nodes[column])[index]
        return points

    return rows
