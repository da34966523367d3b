"""A trade's value as a function of a scenario's columns. Prices, Greeks, surfaces and runs all read this."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from market_data import InputError
from market_data.types import Floats
from pricer.montecarlo._estimate import Estimate, mean_and_error, unfilled
from pricer.runtime.progress import report_progress
from products import Product

MAX_GRID_POINTS = 2**27  # 2 GB of values and errors
_POINTS_A_PASS = 2**16
_SECONDS_A_PASS = 2.0  # keeps progress moving, and Ctrl-C quick

Rows = Callable[[np.ndarray], Floats]


class Valuation:
    """Values in the market's currency, at points whose columns are `axes`: the spots, then other factors.

    A subclass gives `replicates`. The rest has defaults that suit a closed form.
    """

    product: Product
    axes: tuple[str, ...]
    today: Floats  # [axis]: the point that is today's market
    model: str
    paths: int
    is_deterministic = True
    is_smoothed = False
    doubts: tuple[str, ...] = ()  # for the caller to warn of: this may run on a thread or a worker

    def replicates(self, points: Floats) -> Floats:
        """`[scramble, n]`: independent estimates of the values at a modest number of points."""
        raise NotImplementedError

    def dealt(self, points: Floats) -> Floats:
        """`[n]`: the points dealt to the scrambles in turn, like cards, and each valued on its own alone."""
        values, rows = self.replicates(points), np.arange(len(points))
        return values[rows % len(values), rows]

    @property
    def cost(self) -> float:
        """Rough seconds per scattered point on one core: a fixed model, for choosing between methods."""
        raise NotImplementedError

    @property
    def setup_cost(self) -> float:
        """Likewise, before the first point."""
        return 0.0

    @property
    def bias(self) -> float:
        """The typical error in a value that more paths would not lower, as measured."""
        return 0.0

    @property
    def floors(self) -> Floats:
        """`[edge, asset]`, highest first. The value jumps where any one spot falls below a row."""
        return np.zeros((0, len(self.product.assets)))

    def piece(self, index: int) -> "Valuation":
        """The smooth function that holds below `floors[index - 1]`, at or above `floors[index]`."""
        return self

    def splits(self, order: Sequence[int], cut: int) -> bool:
        """Whether `block` is cheaper than its points, with `order[:cut]` on the left."""
        return False

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self.estimate(points).value)

    def estimate(self, points: Floats) -> Estimate:
        """The values at `points[n, axis]`, with their standard errors."""
        points = np.asarray(points, dtype=float)
        if len(points) <= 1024:
            return Estimate(*self._summary(self.replicates(points)), self.paths)
        whole = self.over(points.min(axis=0), points.max(axis=0)) if len(points) > self._pass_size() else self
        return whole.in_passes(points)

    def over(self, low: Floats, high: Floats) -> "Valuation":
        """This valuation, made ready for many calls between two corners."""
        return self

    def in_passes(self, points: Floats) -> Estimate:
        result, size = unfilled((len(points),), self.paths), self._pass_size()
        for first in range(0, len(points), size):
            some = slice(first, first + size)
            result.value[some], result.stderr[some] = self._summary(self.replicates(points[some]))
            if len(points) > size:
                report_progress("Monte Carlo", min(first + size, len(points)), len(points))
        return result

    def block(self, left: Floats, right: Floats, order: Sequence[int]) -> Floats:
        """`[m, n]`: the values at every row of `left` joined to every row of `right`; columns in `order`."""
        left, right = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
        result = unfilled((len(left), len(right)), self.paths)
        self._fill_block(result, lambda rows: left[rows], lambda rows: right[rows], order, left.shape[1])
        return np.asarray(result.value)

    def grid(self, nodes: Sequence[Floats]) -> Floats:
        return np.asarray(self.grid_estimate(nodes).value)

    def grid_estimate(self, nodes: Sequence[Floats]) -> Estimate:
        """The values on the tensor grid of one array of nodes per axis, with their standard errors."""
        count = math.prod(map(len, nodes))
        if count > MAX_GRID_POINTS:
            raise InputError(
                f"a grid of {count:,} points is too large for memory: the limit is "
                f"{MAX_GRID_POINTS:,}. Use fewer nodes, or compress with method='cross'"
            )
        axes = [np.asarray(axis, dtype=float) for axis in nodes]
        corners = (np.array([pick(axis) for axis in axes]) for pick in (np.min, np.max))
        return (self.over(*corners) if count > 1024 else self).on_grid(axes)

    def on_grid(self, nodes: Sequence[Floats]) -> Estimate:
        order = self._grid_order()
        sizes = [len(nodes[axis]) for axis in order]
        cuts = [cut for cut in range(1, len(order)) if self.splits(order, cut)] or [len(order)]
        cut = min(cuts, key=lambda k: math.prod(sizes[:k]) + 2 * math.prod(sizes[k:]))
        result = unfilled((math.prod(sizes[:cut]), math.prod(sizes[cut:])), self.paths)
        left, right = (_grid_rows([nodes[axis] for axis in side]) for side in (order[:cut], order[cut:]))
        self._fill_block(result, left, right, order, cut)
        value, stderr = (a.reshape(sizes).transpose(np.argsort(order)) for a in (result.value, result.stderr))
        return Estimate(value, stderr, self.paths)

    def _grid_order(self) -> list[int]:
        return list(range(len(self.axes)))

    def _block_replicates(self, left: Floats, right: Floats, order: Sequence[int]) -> Floats:
        """`[scramble, m, n]`, where `splits`."""
        raise NotImplementedError

    def _summary(self, replicates: Floats) -> tuple[Floats, Floats]:
        return mean_and_error(replicates)

    def _pass_size(self) -> int:
        return min(_POINTS_A_PASS, max(1024, int(_SECONDS_A_PASS / self.cost)))

    def _fill_block(self, result: Estimate, left: Rows, right: Rows, order: Sequence[int], cut: int) -> None:
        rows, columns = result.value.shape
        width = max(1, min(columns, 512))
        height = _POINTS_A_PASS // width
        for top, first in itertools.product(range(0, rows, height), range(0, columns, width)):
            down, across = slice(top, top + height), slice(first, first + width)
            a, b = left(np.arange(*down.indices(rows))), right(np.arange(*across.indices(columns)))
            if self.splits(order, cut):
                value, stderr = self._summary(self._block_replicates(a, b, order))
            else:
                points = np.empty((len(a), len(b), len(order)))
                points[:, :, list(order[:cut])], points[:, :, list(order[cut:])] = a[:, None], b
                part = self.estimate(points.reshape(-1, len(order)))
                value, stderr = part.value.reshape(len(a), -1), part.stderr.reshape(len(a), -1)
            result.value[down, across], result.stderr[down, across] = value, stderr
            if rows > height:
                report_progress("Monte Carlo grid", min(down.stop, rows), rows)


def _grid_rows(nodes: list[Floats]) -> Rows:
    """A tensor grid's points by row number, so that the whole list is never held."""

    def rows(numbers: np.ndarray) -> Floats:
        points = np.empty((len(numbers), len(nodes)))
        for column in reversed(range(len(nodes))):
            numbers, index = np.divmod(numbers, len(nodes[column]))
            points[:, column] = nodes[column][index]
        return points

    return rows
