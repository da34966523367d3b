"""Lognormal assets, with term structures of vol."""

import math
from dataclasses import dataclass

import numpy as np

from market_data.curves import total_variance, vol_knots
from market_data.types import Floats
from pricer.model._carry import Carry
from pricer.model._rows import DEVIATION, LEVEL, fill_rows, new_path
from pricer.model.draws import Draws
from pricer.model.timeline import Rows, Timeline
from pricer.runtime.lanes import TILE, WIDTH32, fma, load, splat, store
from pricer.runtime.threads import kernel


class BlackScholes:
    """A step of any length is exact, between the tenors of the vols."""

    name = "Black-Scholes"
    longest_step = step_growth = math.inf
    is_lognormal = True
    table_tolerance = 1e-4
    step_cost = 3e-10

    def __init__(self, carry: Carry) -> None:
        self.carry = carry
        self.knots = vol_knots(carry.market)
        self.follows_spot = carry.pays_cash
        self.is_flat = not len(self.knots) and not carry.pays_cash.any()

    def variances(self, times: Floats, shifts: Floats | None = None) -> Floats:
        return total_variance(self.carry.market, times, shifts)

    def walk(self, timeline: Timeline, spots: Floats, shifts: Floats) -> "_LognormalWalk":
        drifts, bends = self.carry.steps(timeline, spots)
        variances = np.maximum(np.diff(self.variances(timeline.times, shifts), axis=1), 0.0)
        quanto = self.carry.quanto * np.sqrt(variances * np.diff(timeline.times)[:, None])
        means, deviations = drifts - variances / 2 - quanto, np.sqrt(variances)
        return _LognormalWalk(timeline, _single(means), _single(deviations), bends)


@dataclass(frozen=True)
class _LognormalWalk:
    timeline: Timeline
    means: Floats
    deviations: Floats
    bends: Floats

    def __call__(self, draws: Draws) -> Floats:
        terms, _, assets = self.means.shape
        logs = np.empty((len(draws.moves), self.timeline.row_count, assets, terms, TILE), dtype=np.float32)
        _walk(draws, self.timeline.rows, self.means, self.deviations, self.bends, logs)
        return logs


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float32)


@kernel
def _walk(
    draws: Draws, rows: Rows, means: np.ndarray, deviations: np.ndarray, bends: np.ndarray, logs: np.ndarray
) -> None:
    terms, steps, assets = means.shape
    path = new_path(steps)
    for tile in range(len(logs)):
        for asset in range(assets):
            for lane in range(0, TILE, WIDTH32):
                for term in range(terms):
                    level = splat(np.float32(0))
                    for step in range(steps):
                        deviation = splat(deviations[term, step, asset])
                        level += fma(
                            load(draws.moves, (tile, step, asset, lane)), deviation, means[term, step, asset]
                        )
                        store(path, (LEVEL, step + 1, 0), level)
                        store(path, (DEVIATION, step, 0), deviation)
                    fill_rows(path, draws, rows, bends, (tile, asset, term, lane), logs)
