"""One call of `compress`: its checked settings, its price functions and its budget."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from market_data import Market
from market_data.checks import VOL_PREFIX
from pricer.compression._region import Region
from pricer.compression._tolerance import trade_size
from pricer.montecarlo import Valuation, valuation, warned
from pricer.surface import Record
from products import Product
from products.terms import dates

DEFAULT_BUDGET = 300.0
_BLOCK_DISCOUNT = 0.4  # the most that a point costs in a block or a grid, against a scattered one
_POINT_OVERHEAD = 1e-6  # seconds of linear algebra for each value fitted
_TAIL_PAYOFF = 1 / 8  # of the trade's size: about what a path pays that just passes a remote strike

# Streams of paths, apart from each other and from those of `price` with the same seed.
FIT, PILOT, REFERENCE, DEALT = 0xF17, 0xF18, 0xF19, 0xF1A


@dataclass
class BuildJob:
    """`degree`, `rank` and `paths` are None where they are to be chosen. Work is counted in core-seconds by
    a model, not by the clock, so that a build is the same on every machine."""

    product: Product
    market: Market
    region: Region
    elapsed: float
    engine: str
    seed: int
    method: str
    degree: int | None
    rank: int | None
    paths: int | None
    sweeps: int
    tolerance: float
    budget: float
    rng: np.random.Generator
    record: Record  # what the surface stores about its origin
    spent: float = field(default=0.0, init=False)
    smooth: bool = field(default=False, init=False)
    noise: float = field(default=0.0, init=False)  # the standard error expected of the present paths

    def function(self, paths: int, stream: Sequence[int], scrambles: int = 1) -> Valuation:
        """The price on `scrambles` independent sets of `paths` paths."""
        function = valuation(
            self.product,
            self.market,
            paths=paths * scrambles,
            seed=(self.seed, *stream),
            engine=self.engine,
            elapsed=self.elapsed,
            axes=[axis.name for axis in self.region.axes],
            box=(self.region.low, self.region.high),
            scrambles=scrambles,
            smooth=self.smooth,
            aligned=self.averages,  # sets up sooner
        )
        self.spent += function.setup_cost
        return warned(function)

    def rare_payoff(self, function: Valuation) -> float:
        """What one rare path may pay. Outcomes rarer than one path in all leave no trace in a standard
        error, so no price is known more closely than this over the number of paths."""
        if function.is_deterministic:
            return 0.0
        is_sharp = self.product.jumps and not function.is_smoothed
        return trade_size(self.product, self.market) * (1.0 if is_sharp else _TAIL_PAYOFF)

    @property
    def averages(self) -> bool:
        """Whether to fit by regression. A jump on one date can be smoothed away, and those on many cannot."""
        return self.product.jumps and self.paths is None and not self.is_single_date

    @property
    def is_single_date(self) -> bool:
        return len(dates(self.product)) == 1 and getattr(self.product, "monitoring", "maturity") == "maturity"

    @property
    def rank_ceiling(self) -> int | None:
        """A circuit's bonds are no wider than its registers, so a degree given limits the rank too."""
        return self.degree if self.method == "circuit" else None

    def affords(self, seconds: float) -> bool:
        return self.spent + seconds <= self.budget

    def point_count(self, function: Valuation, share: float, fewest: int, most: int) -> int:
        """How many points to check, for about `share` of the work done so far."""
        seconds = min(share * max(self.spent, 0.02), 0.1 * self.budget)
        return int(np.clip(seconds / max(function.cost, 1e-9), fewest, most))


def block_cost(function: Valuation, points: float, side: float) -> float:
    """For points in blocks of about `side` rows. Each row's assets are combined once, and a point then
    costs about what one asset does."""
    assets = len(function.product.assets)
    axes = range(len(function.axes))
    first = [
        axis for axis in axes if function.axes[axis] in (function.axes[0], VOL_PREFIX + function.axes[0])
    ]
    splits = function.splits([*first, *(axis for axis in axes if axis not in first)], len(first))
    discount = min(_BLOCK_DISCOUNT, 0.8 / assets + 0.5 / side) if splits else 1.0
    return points * (discount * function.cost + _POINT_OVERHEAD)
