"""A run's own checked copy of the scenario columns that its book reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX
from market_data.curves import total_variance
from market_data.errors import listing, suggestion
from market_data.scenarios.table import scenario_points

_SAMPLE_ROWS = 2**14
_UNUSUAL_ROWS = 128
_FAR_FROM_SPOT = 3.0  # a median scenario this many times the spot, or this many times smaller


@dataclass(frozen=True)
class Block:
    """Some rows of some columns: what one task is sent."""

    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def points(self, axes: Sequence[str]) -> np.ndarray:
        """`[n, axis]`, with each axis contiguous, which is how the kernels read it."""
        return np.stack([self.columns[axis] for axis in axes]).T


class ScenarioSet:
    def __init__(self, scenarios: pd.DataFrame, assets: Iterable[str]) -> None:
        scenario_points(scenarios, ())
        self.index = scenarios.index
        self.given = list(scenarios.columns)
        self.columns: dict[str, np.ndarray] = {}
        for asset in assets:
            if asset in scenarios.columns:
                for axis, column in zip(*_named_columns(scenarios, asset), strict=True):
                    if column.any():  # a vol that never shifts needs no axis
                        self.columns[axis] = column
        self._extreme_rows: dict[tuple[str, ...], np.ndarray] = {}
        self._known_moves: dict[str, np.ndarray] = {}
        self._ends = {axis: (c.argmin(), c.argmax()) for axis, c in self.columns.items()}
        self._sampled = self.random_rows(_SAMPLE_ROWS, [0])

    def __len__(self) -> int:
        return len(self.index)

    def axes(self, assets: Sequence[str]) -> tuple[str, ...]:
        """The columns that a trade on `assets` reads: spots, then vol shifts."""
        missing = [asset for asset in assets if asset not in self.columns]
        if missing:
            hint = suggestion(missing[0], self.given)
            raise InputError(f"the scenarios have no column for {listing(map(repr, missing))}. {hint}")
        return (*assets, *(VOL_PREFIX + asset for asset in assets if VOL_PREFIX + asset in self.columns))

    def check_vol_shifts(self, market: Market) -> None:
        """Refuse, by its row, a shift that one of the market's vols cannot take. The lowest decides."""
        for asset in market.assets:
            axis = VOL_PREFIX + asset
            if axis in self.columns:
                row = self._ends[axis][0]
                try:
                    total_variance(market.select([asset]), [1.0], self.points([axis], np.array([row])))
                except InputError as error:
                    raise InputError(f"scenarios, row {self.index[row]}, column {axis!r}: {error}") from None

    def block(self, axes: Iterable[str], rows: slice | np.ndarray) -> Block:
        return Block({axis: self.columns[axis][rows] for axis in axes})

    def points(self, axes: Sequence[str], rows: slice | np.ndarray) -> np.ndarray:
        return self.block(axes, rows).points(axes)

    def extreme_rows(self, axes: tuple[str, ...]) -> np.ndarray:
        """Where a surface is weakest: the ends of each axis, and the most unusual joint moves."""
        if axes not in self._extreme_rows:
            ends = [self._ends[axis] for axis in axes]
            self._extreme_rows[axes] = np.union1d(ends, self._unusual_rows(axes))
        return self._extreme_rows[axes]

    def random_rows(self, count: int, seed: Sequence[int]) -> np.ndarray:
        return np.sort(np.random.default_rng(seed).choice(len(self), min(count, len(self)), replace=False))

    def sample(self, axes: tuple[str, ...]) -> np.ndarray:
        """Some thousands of points that stand for all: their law, and their extremes."""
        extremes = np.setdiff1d(self.extreme_rows(axes), self._sampled, assume_unique=True)
        return self.points(axes, np.append(self._sampled, extremes))

    def doubts(self, market: Market) -> list[str]:
        """Signs that these scenarios were not meant for this market."""
        far = [
            asset
            for asset, spot in market.spots.items()
            if asset in self.columns
            and abs(np.log(np.median(self.columns[asset][self._sampled]) / spot)) > np.log(_FAR_FROM_SPOT)
        ]
        if not far:
            return []
        return [
            f"The median scenario of {listing(far)} is over {_FAR_FROM_SPOT:g} times away from today's spot. "
            "Scenarios must hold spots, in the market's units, and not returns."
        ]

    def _unusual_rows(self, axes: Sequence[str]) -> np.ndarray:
        """The rows at the greatest Mahalanobis distance, in log spots and vol shifts."""

        def moves(rows: slice | np.ndarray) -> np.ndarray:  # [axis, n]
            return np.stack([self._moves(axis)[rows] for axis in axes])

        typical = moves(self._sampled)
        centre = typical.mean(axis=1, keepdims=True)
        covariance = np.atleast_2d(np.cov(typical, ddof=0))
        covariance += np.diag(0.02 * covariance.diagonal() + 1e-12)  # columns may be equal, or constant
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float32)
        distances = np.empty(len(self), dtype=np.float32)
        for start in range(0, len(self), _SAMPLE_ROWS):
            rows = slice(start, start + _SAMPLE_ROWS)
            white = whitening @ (moves(rows) - centre)
            np.einsum("ij,ij->j", white, white, out=distances[rows])
        # A sample's most unusual rows bound the table's, which leaves few to rank.
        bound = np.sort(distances[self._sampled])[-_UNUSUAL_ROWS:][0]
        candidates = np.flatnonzero(distances >= bound)
        return candidates[lowest_rows(-distances[candidates], _UNUSUAL_ROWS)]

    def _moves(self, axis: str) -> np.ndarray:
        if axis not in self._known_moves:
            column = self.columns[axis].astype(np.float32)
            self._known_moves[axis] = column if axis.startswith(VOL_PREFIX) else np.log(column)
        return self._known_moves[axis]


def lowest_rows(values: np.ndarray, count: int) -> np.ndarray:
    """Where the `count` lowest values are, the lowest first. Of equal values, the earlier."""
    last = min(count, len(values)) - 1
    rows = np.flatnonzero(values <= np.partition(values, last)[last])
    return rows[np.argsort(values[rows], kind="stable")[:count]]


def _named_columns(scenarios: pd.DataFrame, asset: str) -> tuple[tuple[str, ...], np.ndarray]:
    axes, points = scenario_points(scenarios, [asset])
    return axes, np.ascontiguousarray(points.T)
