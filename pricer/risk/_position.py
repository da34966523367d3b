"""One trade as a run sees it, and its P&L by Monte Carlo."""

import hashlib
import json
import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from market_data import Market
from market_data.curves import exchange_rate
from market_data.types import Floats
from pricer.montecarlo import Valuation, valuation
from products import Product
from products.hedges import value_currency
from products.records import product_record
from products.terms import dates

SCRAMBLES = 16
_PATHS_A_SCRAMBLE = 64  # the fewest that the kernels take
FEWEST_PATHS = SCRAMBLES * _PATHS_A_SCRAMBLE
MOST_PATHS = 2**20  # for a trade's tolerance
MOST_REFINED_PATHS = 2**22  # for the book's accuracy
STANDARD_ERRORS = 3.0  # Monte Carlo meets a tolerance when this many fit inside it
_RATE_WITH_JUMPS = 0.57
_UNSEEN_EVENTS = 3.0  # an event seen on none of n paths has, at 95%, a chance under 3 / n
_RARE_PAYOUT = 0.1  # of the size: about what an option pays when it only just ends in the money


class Stream(IntEnum):
    """Independent uses of a run's seed."""

    RUN = 601
    CHECK = 602
    SAMPLE = 603
    EVIDENCE = 604
    GAP = 605


class Simulation(NamedTuple):
    paths: int
    stream: Stream = Stream.RUN
    direct: bool = False  # each point in its own market, on daily steps
    smooth: bool = True  # integrate the payoff's jumps out, where that is possible

    @property
    def scrambles(self) -> int:
        return min(SCRAMBLES, self.paths // _PATHS_A_SCRAMBLE)


class Sampled(NamedTuple):
    """Independent estimates, one from each scramble of the paths."""

    pnl: Floats  # [scramble, point]
    value: Floats  # [scramble], today

    @property
    def stderr(self) -> float:
        """The largest."""
        return float(max(standard_error(self.pnl).max(initial=0.0), standard_error(self.value)))


@dataclass(frozen=True, eq=False)
class Position:
    product: Product
    market: Market  # of the trade's own assets
    axes: tuple[str, ...]
    today: Floats  # [1, axis]: the point of no shock
    box: tuple[Floats, Floats]  # holds today and every scenario
    elapsed: float
    seed: int
    family: int  # trades of one family share their paths
    terms: int  # the same for trades that differ only in size and side

    @property
    def size(self) -> float:
        """In the market's currency."""
        return self.product.size(self.market) * exchange_rate(
            self.market, value_currency(self.product, self.market)
        )

    @property
    def own_seed(self) -> int:
        """For what takes a single number."""
        return _digest([self.seed, self.family])

    def rare_payout(self, is_smoothed: bool) -> float:
        """What an outcome that no path has reached may pay."""
        return self.size * (1.0 if self.product.jumps and not is_smoothed else _RARE_PAYOUT)

    def fewest_paths(self, tolerance: float, is_smoothed: bool) -> int:
        """Enough that an event which no path reaches, and so no standard error shows, cannot matter."""
        needed = max(
            FEWEST_PATHS, _UNSEEN_EVENTS * self.rare_payout(is_smoothed) / tolerance if tolerance > 0 else 0
        )
        return min(MOST_PATHS, 2 ** math.ceil(math.log2(needed)))

    def aged(self, simulation: Simulation) -> Valuation:
        """The price after `elapsed`, over the axes."""
        return self._valuation(simulation, self.axes, self.box, self.elapsed)

    def now(self, simulation: Simulation) -> Valuation:
        spots = self.today[0, : len(self.product.assets)]
        return self._valuation(simulation, tuple(self.product.assets), (spots, spots), 0.0)

    def value(self, simulation: Simulation) -> Floats:
        """`[scramble]`: the price today."""
        return self.now(simulation).replicates(self.today[:, : len(self.product.assets)])[:, 0]

    def sample(
        self,
        points: Floats,
        simulation: Simulation,
        value: Floats | None = None,
        aged: Valuation | None = None,
    ) -> Sampled:
        """The P&L at `points`. Today's `value` takes the same draws, so much of the noise cancels."""
        prices = (aged or self.aged(simulation)).replicates(np.vstack([self.today, points]))
        if not np.isfinite(prices.sum()):
            raise ValueError("the price is not finite in some scenarios")
        # A kernel may round one point differently in another place of a batch.
        prices[:, 1 + np.flatnonzero((points == self.today).all(axis=1))] = prices[:, :1]
        if not self.elapsed:
            value = prices[:, 0].copy()
        elif value is None:
            value = self.value(simulation)
        return Sampled(prices[:, 1:] - value[:, None], value)

    def sample_within(
        self, points: Floats, tolerance: float, simulation: Simulation
    ) -> tuple[Sampled, Simulation]:
        """On the fewest paths, from those of `simulation` up in powers of two, that meet it; or the most."""
        while True:
            aged = self.aged(simulation)
            sampled = self.sample(points, simulation, aged=aged)
            error = STANDARD_ERRORS * sampled.stderr
            if not error > tolerance or simulation.paths >= MOST_PATHS:
                return sampled, simulation
            # Sobol's error falls no faster than 1 / paths, so this step cannot overshoot.
            doublings = max(1, math.floor(math.log2(error / tolerance)))
            if self.product.jumps and not aged.is_smoothed:  # where it falls little faster than the root
                likely = round(math.log2(error / tolerance) / _RATE_WITH_JUMPS)
                doublings = max(doublings, likely - 3 if likely > 4 else likely)
            simulation = simulation._replace(paths=min(MOST_PATHS, simulation.paths << doublings))

    def _valuation(
        self, simulation: Simulation, axes: tuple[str, ...], box: tuple[Floats, Floats], elapsed: float
    ) -> Valuation:
        return valuation(
            self.product,
            self.market,
            axes=axes,
            box=box,
            elapsed=elapsed,
            paths=simulation.paths,
            scrambles=simulation.scrambles,
            seed=(self.seed, self.family, int(simulation.stream)),
            direct=simulation.direct,
            smooth=simulation.smooth and not simulation.direct,
            aligned=True,
        )


def family_of(product: Product) -> int:
    """A trade and its hedge have the same assets and last date, and on shared paths their noise cancels.
    Any other two trades get paths of their own, so that their noise averages out."""
    return _digest([sorted(product.assets), [str(date) for date in dates(product)[-1:]]])


def terms_of(product: Product) -> int:
    return _digest(product_record(product) | {"notional": None})


def standard_error(replicates: Floats) -> Floats:
    """Of the mean along the first axis."""
    return replicates.std(axis=0, ddof=1) / math.sqrt(len(replicates))


def _digest(facts: object) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(facts).encode()).digest()[:7])
