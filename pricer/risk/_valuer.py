"""How a run turns scenarios into one trade's P&L."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from market_data.errors import held_warnings
from market_data.types import Floats
from pricer.risk._position import Position, Simulation
from pricer.surface import Surface, bulk_values

_MANY_PATHS = 2**16  # at which costs are in proportion to the paths


class TradePnl(NamedTuple):
    pnl: Floats  # [scenario]
    noise: Floats | None = None  # [scramble, scenario]: how far each scramble's own estimate lies from it


class Traits(NamedTuple):
    """What a trade's `Valuation` says of itself."""

    model: str
    is_exact: bool
    is_smoothed: bool
    cost: float  # rough seconds a point
    setup: float  # and once
    bias: float
    doubts: tuple[str, ...]

    def on_more_paths(self, times: float) -> "Traits":
        return self._replace(cost=times * self.cost, setup=times * self.setup)


@dataclass(frozen=True, eq=False)
class Valuer:
    """By Monte Carlo, P&L is the aged trade's price in the scenario less today's value, on the same draws.

    By surface, it is the change from today's point, plus the `carry` from ageing. So the surface's
    error at today's point cancels.
    """

    position: Position
    reason: str  # why this method
    tolerance: float  # in currency; NaN if only the book's accuracy counts
    simulation: Simulation  # for the scenarios that Monte Carlo takes
    traits: Traits
    values: Floats | None  # [scramble], today; None if no price has been simulated
    mc_error: float  # NaN if it is not known, or Monte Carlo takes no scenario
    surface: Surface | None = None
    carry: float = 0.0
    covers_all: bool = False  # whether the surface's box holds every scenario
    cached: bool = False
    units: float = 1.0  # of the surface, which may be that of another trade of the same terms

    @property
    def value(self) -> float:
        if self.values is not None:
            return float(self.values.mean())
        assert self.surface is not None
        return self.units * float(self.surface(self.position.today)[0])

    @property
    def is_noisy(self) -> bool:
        """Whether its error shows in the scrambles of the run's own paths."""
        return self.surface is None and not self.traits.is_exact

    @property
    def needs_check(self) -> bool:
        """Otherwise the evidence is its only check: it is exact, or its noise is all that counts."""
        return self.surface is not None or (self.is_noisy and not math.isnan(self.tolerance))

    def pnl(self, points: Floats) -> TradePnl:
        if self.surface is None:
            return self.simulated_pnl(points)
        pnl = self.surface_pnl(list(points.T))
        if len(rows := self.rows_outside(points)):
            pnl[rows] = self.simulated_pnl(points[rows]).pnl
        return TradePnl(pnl)

    def rows_outside(self, points: Floats) -> np.ndarray:
        assert self.surface is not None
        return np.empty(0, dtype=int) if self.covers_all else np.flatnonzero(outside(self.surface, points))

    def surface_pnl(self, columns: list[Floats]) -> Floats:
        """From an array for each axis. Zero in the rows outside its box."""
        assert self.surface is not None
        pnl = bulk_values(self.surface, columns) - bulk_values(self.surface, list(self.position.today.T))[0]
        pnl *= self.units
        pnl += self.carry
        if not self.covers_all:
            pnl[outside(self.surface, np.transpose(columns))] = 0.0
        if not np.isfinite(pnl.sum()):
            raise ValueError("the price is not finite in some scenarios")
        return pnl

    def simulated_pnl(self, points: Floats) -> TradePnl:
        replicates = self.position.sample(points, self.simulation, self.values).pnl
        pnl = replicates.mean(axis=0)
        return TradePnl(pnl, (replicates - pnl).astype(np.float32) if self.is_noisy else None)


def traits_of(position: Position, simulation: Simulation) -> Traits:
    with held_warnings() as heard:
        many = simulation._replace(paths=_MANY_PATHS)
        aged = position.aged(many)
        # A trade that ends inside `elapsed` is exact in the scenarios, but not today.
        now = position.now(many) if aged.is_deterministic and position.elapsed else aged
        is_exact = now.is_deterministic or position.product.notional == 0
        costs = aged.cost, max(aged.setup_cost, now.setup_cost), aged.bias
        doubts = tuple(dict.fromkeys([*aged.doubts, *heard]))
    traits = Traits(aged.model, is_exact, aged.is_smoothed, *costs, doubts)
    return traits if is_exact else traits.on_more_paths(simulation.paths / _MANY_PATHS)


def outside(surface: Surface, points: Floats) -> np.ndarray:
    low, high = surface.bounds.T
    return ((points < low) | (points > high)).any(axis=1)
