"""One trade as a run sees it, and its Monte Carlo prices."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from market_data import Market
from pricer.montecarlo import Valuation, valuation
from products import Product

FEWEST_PATHS = 2**9
MOST_PATHS = 2**20
STANDARD_ERRORS = 3.0  # Monte Carlo meets a tolerance when this many fit inside it
_UNSEEN_EVENTS = 3.0  # an event seen on none of n paths has, at 95%, a chance under 3 / n
_RARE_PAYOUT = 0.1  # of the size: about what an option pays when it only just ends in the money


class Stream(IntEnum):
    """Independent uses of a run's seed."""

    RUN = 601
    CHECK = 602
    SAMPLE = 603


class Estimate(NamedTuple):
    value: np.ndarray
    error: float  # STANDARD_ERRORS times the largest standard error
    paths: int
    cost: float  # rough seconds a point
    is_exact: bool


@dataclass(frozen=True)
class Trade:
    product: Product
    market: Market  # of the trade's own assets
    axes: tuple[str, ...]
    elapsed: float
    tolerance: float  # in currency
    seed: int

    @property
    def today(self) -> np.ndarray:
        """`[1, axis]`: the point of no shock."""
        spots = list(self.market.spots.values())
        return np.array([spots + [0.0] * (len(self.axes) - len(spots))])

    @property
    def fewest_paths(self) -> int:
        """Enough that an event which no path reaches, and so no standard error shows, cannot matter."""
        if self.tolerance == 0:
            return FEWEST_PATHS
        payout = self.product.size(self.market) * (1.0 if self.product.jumps else _RARE_PAYOUT)
        needed = max(FEWEST_PATHS, _UNSEEN_EVENTS * payout / self.tolerance)
        return min(MOST_PATHS, 2 ** math.ceil(math.log2(needed)))

    def price_function(self, paths: int, stream: Stream = Stream.RUN) -> Valuation:
        return valuation(
            self.product,
            self.market,
            paths=paths,
            seed=(self.seed, int(stream)),
            elapsed=self.elapsed,
            axes=self.axes,
        )

    def doubts(self) -> list[str]:
        """What the Monte Carlo engine warns of. A cluster's workers would keep it to themselves."""
        return list(self.price_function(FEWEST_PATHS).doubts)

    def estimate(self, points: np.ndarray, paths: int, stream: Stream = Stream.RUN) -> Estimate:
        function = self.price_function(paths, stream)
        prices = function.estimate(points)
        error = STANDARD_ERRORS * float(prices.stderr.max())
        return Estimate(prices.value, error, paths, function.cost, function.is_deterministic)

    def estimate_within(self, points: np.ndarray, error: float, paths: int = FEWEST_PATHS) -> Estimate:
        """With the fewest paths, from `paths` up in powers of two, that reach `error`; or with the most."""
        paths = max(paths, self.fewest_paths)
        while True:
            estimate = self.estimate(points, paths)
            if estimate.error <= error or estimate.is_exact or error == 0 or paths >= MOST_PATHS:
                return estimate
            # Sobol's error falls no faster than 1 / paths, so this step cannot overshoot.
            doublings = max(1, math.floor(math.log2(estimate.error / error)))
            paths = min(MOST_PATHS, paths << doublings)
