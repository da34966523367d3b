"""A run's own copy of the scenarios, and the rows that tell most about a trade."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.errors import listing, suggestion
from market_data.scenarios.ex_dates import HORIZON
from market_data.scenarios.table import axis_kind, check_columns, checked_column, neutral_axes
from market_data.types import Floats
from pricer.runtime.threads import kernel
from products import Product
from products.hedges import value_currency

_SAMPLE_ROWS = 2**14
_UNUSUAL_ROWS = 128
_BLOCK_ROWS = 1024
_FAR_FROM_SPOT = 3.0  # a median scenario this many times the spot, or this many times smaller

Rows = slice | np.ndarray


class ScenarioSet:
    """It keeps every column of the market, for trades added later, and checks one when a trade reads it."""

    def __init__(self, scenarios: pd.DataFrame, market: Market) -> None:
        check_columns(scenarios, market)
        self.market, self.index = market, scenarios.index
        self.today = neutral_axes(market)
        self.horizon: float | None = scenarios.attrs.get(HORIZON)
        self._names = list(scenarios.columns)
        self._given = {axis: scenarios[axis].copy() for axis in self.today if axis in scenarios.columns}
        self._columns: dict[str, Floats] = {}
        self._ends: dict[str, tuple[int, int]] = {}
        self._extreme_rows: dict[tuple[str, ...], np.ndarray] = {}
        self._moves = np.empty(
            (len(self._given), len(self)), dtype=np.float32
        )  # takes memory only as it fills
        self._places: dict[str, int] = {}
        self._sampled = self.random_rows(_SAMPLE_ROWS, [0])

    def __len__(self) -> int:
        return len(self.index)

    def check_for(self, products: Iterable[Product]) -> None:
        """A bad cell is the table's fault, and no one trade's."""
        held = {asset for product in products for asset in product.assets}
        for axis in self._given:
            kind = axis_kind(axis, self.market.spots)
            if kind not in ("spot", "vol") or (axis if kind == "spot" else axis.partition(":")[2]) in held:
                self.column(axis)

    def column(self, axis: str) -> Floats:
        if axis not in self._columns:
            column = checked_column(self._given[axis].to_frame(), axis, self.market)
            self._ends[axis] = int(column.argmin()), int(column.argmax())
            self._columns[axis] = column
        return self._columns[axis]

    def axes(self, product: Product) -> tuple[str, ...]:
        """The columns that a trade reads: its spots, then the other factors that move."""
        felt = neutral_axes(self.market, product.assets, value_currency(product, self.market))
        if missing := [asset for asset in product.assets if asset not in self._given]:
            hint = suggestion(missing[0], self._names)
            raise InputError(f"the scenarios have no column for {listing(map(repr, missing))}. {hint}")
        given = (axis for axis in felt if axis in self._given)
        return tuple(axis for axis in given if axis in product.assets or np.ptp(self.span(axis)) > 0)

    def span(self, axis: str) -> tuple[float, float]:
        """From today's value and the scenarios': the lowest and the highest."""
        low, high = self.column(axis)[list(self._ends[axis])]
        return min(low, self.today[axis]), max(high, self.today[axis])

    def ends(self, axis: str) -> tuple[int, int]:
        """The rows of its lowest and its highest value."""
        return self._ends[axis]

    def points(self, axes: Sequence[str], rows: Rows) -> Floats:
        """`[n, axis]`, with each axis contiguous, which is how the kernels read it."""
        return np.stack([self.column(axis)[rows] for axis in axes]).T

    def extreme_rows(self, axes: tuple[str, ...]) -> np.ndarray:
        """Where a surface is weakest: the ends of each axis, and the most unusual joint moves."""
        if axes not in self._extreme_rows:
            ends = [self._ends[axis] for axis in axes]
            self._extreme_rows[axes] = pd.unique(np.append(ends, self._unusual_rows(axes)))
        return self._extreme_rows[axes]

    def random_rows(self, count: int, seed: Sequence[int]) -> np.ndarray:
        return np.sort(np.random.default_rng(seed).choice(len(self), min(count, len(self)), replace=False))

    def sample(self, axes: tuple[str, ...]) -> Floats:
        """Some thousands of points that stand for all: their law, and their extremes."""
        if len(self) <= _SAMPLE_ROWS:
            return self.points(axes, slice(None))
        extremes = np.setdiff1d(self.extreme_rows(axes), self._sampled, assume_unique=True)
        return self.points(axes, np.append(self._sampled, extremes))

    def doubts(self) -> list[str]:
        """Signs that these scenarios were not meant for this market."""
        far = [
            axis
            for axis, column in self._columns.items()
            if self.is_level(axis)
            and abs(np.log(np.median(column[self._sampled]) / self.today[axis])) > np.log(_FAR_FROM_SPOT)
        ]
        if not far:
            return []
        return [
            f"The median scenario of {listing(far)} is over {_FAR_FROM_SPOT:g} times away from today's spot. "
            "Scenarios must hold spots, in the market's units, and not returns."
        ]

    def is_level(self, axis: str) -> bool:
        """Whether it holds a spot or an exchange rate, and not a shift."""
        return axis_kind(axis, self.market.spots) in ("spot", "fx")

    def _unusual_rows(self, axes: Sequence[str]) -> np.ndarray:
        """The rows at the greatest Mahalanobis distance, in log levels and shifts."""
        places = np.array([self._place_of_moves(axis) for axis in axes])
        typical = self._moves[np.ix_(places, self._sampled)]
        covariance = np.atleast_2d(np.cov(typical, ddof=0))
        covariance += np.diag(0.02 * covariance.diagonal() + 1e-12)  # columns may be equal, or constant
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float32)
        distances = _squared_distances(self._moves, places, whitening, whitening @ typical.mean(axis=1))
        # A sample's most unusual rows bound the table's, which leaves few to rank.
        bound = np.sort(distances[self._sampled])[-_UNUSUAL_ROWS:][0]
        candidates = np.flatnonzero(distances >= bound)
        return candidates[lowest_rows(-distances[candidates], _UNUSUAL_ROWS)]

    def _place_of_moves(self, axis: str) -> int:
        if axis not in self._places:
            moves = self._moves[self._places.setdefault(axis, len(self._places))]
            moves[:] = self.column(axis)
            if self.is_level(axis):
                np.log(moves, out=moves)
        return self._places[axis]


@kernel
def _squared_distances(moves: Floats, places: np.ndarray, whitening: Floats, centre: Floats) -> Floats:
    """`whitening` is lower triangular. Rows go in blocks that stay in the processor's cache."""
    distances = np.zeros(moves.shape[1], dtype=np.float32)
    white = np.empty(_BLOCK_ROWS, dtype=np.float32)
    for start in range(0, len(distances), _BLOCK_ROWS):
        block = distances[start : start + _BLOCK_ROWS]
        for i in range(len(places)):
            white[:] = -centre[i]
            for j in range(i + 1):
                weight, some = whitening[i, j], moves[places[j], start : start + _BLOCK_ROWS]
                for row in range(len(block)):
                    white[row] += weight * some[row]
            for row in range(len(block)):
                block[row] += white[row] * white[row]
    return distances


def lowest_rows(values: Floats, count: int) -> np.ndarray:
    """Where the `count` lowest values are, the lowest first. Of equal values, the earlier."""
    last = min(count, len(values)) - 1
    rows = np.flatnonzero(values <= np.partition(values, last)[last])
    return rows[np.argsort(values[rows], kind="stable")[:count]]
