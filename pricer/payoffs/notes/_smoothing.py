"""Preintegration: a note's jumps integrated out along one normal factor that raises every level.

Given the rest of a path, "the measure is at or above B" is "the factor is above a threshold". Each coupon
and call is then an interval of the factor's probability, and only the redemption's slopes are sampled.
"""

from collections.abc import Callable

import numba
import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook
from pricer.payoffs._payoff import Prepared
from pricer.payoffs._table import Points, Table, mixed
from pricer.payoffs.notes._fused import NotePayoff, log_levels
from pricer.payoffs.notes._kernels import BASKET, BEST, WORST, Code, Gauge
from pricer.payoffs.notes._programme import CALL, COUPON, FINAL
from pricer.payoffs.notes._readings import is_watched
from pricer.runtime.lanes import (
    TILE,
    WIDTH32,
    Vector,
    exp,
    fma,
    load,
    log,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from pricer.runtime.normal import normal_cdf, normal_quantile
from pricer.runtime.threads import kernel
from products import IssuerCall, Note

_NEWTON_STEPS = 4
_FARTHEST = 9.0  # of the factor


def can_smooth(note: Note) -> bool:
    """Whether each jump is one threshold on one date. A low, an average or a ratio of dates is not."""
    is_dated = all(leg.watch == "date" for leg in note.coupons) and not isinstance(note.call, IssuerCall)
    return is_dated and not (is_watched(note) or note.initial_dates or note.redemption.averaging)


class SmoothedPayoff(NotePayoff):
    """The same value as `NotePayoff`, from an estimate that is smooth in the spots."""

    is_smoothed = True

    def __init__(self, note: Note, contract: Contract, outlook: Outlook) -> None:
        super().__init__(note, contract, outlook)
        self.splits = False

    def cost(self, terms: int) -> float:
        dates, memory = len(self.contract.dates), any(leg.memory for leg in self.note.coupons)
        each = 1 + terms / 2 * (terms > 1) + 8 * _NEWTON_STEPS * (self.gauge.kind == BASKET)
        return 1e-9 + 1e-10 * dates * (10 + len(self.contract.today) * each + memory * dates / 5)

    def prepare(self, table: Table) -> Table:
        """With the factor's part taken out of the logs."""
        assert table.factor is not None and table.loadings is not None
        return table._replace(logs=table.logs - table.loadings[..., None] * table.factor[:, None, None, None])

    def summing(self, points: Points) -> Callable[[Prepared], Floats]:
        return lambda prepared: self.sums(prepared, points)

    def sums(self, prepared: Prepared, points: Points) -> Floats:
        assert isinstance(prepared, Table) and prepared.loadings is not None
        logs, factor, slopes = prepared.logs, prepared.factor, prepared.loadings

        def summed(residuals: Floats, weights: Floats, some: Points) -> Floats:
            loadings = np.maximum(np.einsum("dat,pat->pda", slopes, weights), 1e-12, order="C")
            return smoothed_sums(residuals, loadings, factor, log_levels(some), self.gauge, self.code)

        if logs.shape[3] == 1:
            return summed(logs.reshape(1, *logs.shape[:3], TILE), points.weights[:1], points)
        batches = (some for _, some in points.batches(logs))
        return np.concatenate(
            [summed(mixed(logs, p.assets, p.weights, False), p.weights, p) for p in batches]
        )


@numba.njit(forceinline=True)
def _below(
    logs: np.ndarray, loadings: np.ndarray, own: int, row: int, gauge: Gauge, level: np.float32
) -> Vector:
    """The probability that the measure is below `level`, which is a log but for a basket."""
    if abs(level) == np.inf:
        return splat(np.float32(level > 0))
    log_level = np.log(level) if gauge.kind == BASKET else level
    threshold = splat(np.float32(np.inf if gauge.kind == BEST else -np.inf))
    for asset in range(logs.shape[1]):
        crossing = (log_level - load(logs, (row, asset, 0))) * (np.float32(1) / loadings[own, row, asset])
        threshold = minimum(threshold, crossing) if gauge.kind == BEST else maximum(threshold, crossing)
    if gauge.kind == BASKET:  # its log is convex in the factor, so Newton's steps converge
        for _ in range(_NEWTON_STEPS):
            threshold = minimum(maximum(threshold, -_FARTHEST), _FARTHEST)
            basket = slope = splat(np.float32(0))
            for asset in range(logs.shape[1]):
                loading = loadings[own, row, asset]
                part = exp(fma(threshold, loading, load(logs, (row, asset, 0)))) * gauge.weights[asset]
                basket, slope = basket + part, fma(part, loading, slope)
            threshold -= (log(basket) - log_level) * basket / slope
    return normal_cdf(threshold)


@numba.njit(forceinline=True)
def _on_scale(gauge: Gauge, level: np.float32) -> np.float32:
    """A final measure as `_below` takes it."""
    return np.float32(-np.inf) if level <= 0 else level if gauge.kind == BASKET else np.log(level)


@numba.njit(forceinline=True)
def _measure(
    logs: np.ndarray, loadings: np.ndarray, own: int, row: int, gauge: Gauge, factor: Vector
) -> Vector:
    x = splat(np.float32(0 if gauge.kind == BASKET else np.inf if gauge.kind == WORST else -np.inf))
    for asset in range(logs.shape[1]):
        level = fma(factor, loadings[own, row, asset], load(logs, (row, asset, 0)))
        if gauge.kind == BASKET:
            x = fma(exp(level), gauge.weights[asset], x)
        else:
            x = minimum(x, level) if gauge.kind == WORST else maximum(x, level)
    return x if gauge.kind == BASKET else exp(x)


@numba.njit(forceinline=True)
def _redeemed(
    logs: np.ndarray,
    loadings: np.ndarray,
    own: int,
    row: int,
    gauge: Gauge,
    code: Code,
    alive: Vector,
    uniform: Vector,
) -> Vector:
    """The redemption's mean, where the factor's probability is below `alive`."""
    ramps, breached = code.ramps, alive
    if code.intact:
        breached = minimum(alive, _below(logs, loadings, own, row, gauge, _on_scale(gauge, code.barrier)))
    value = fma(breached, code.breached_cash, (alive - breached) * code.intact_cash)
    for k in range(len(ramps)):
        first, last = (breached, alive) if ramps[k, 0] else (alive - alive, breached)
        low = high = jump = first
        for column in (1, 2, 4):
            below = _below(logs, loadings, own, row, gauge, _on_scale(gauge, ramps[k, column]))
            low, high, jump = high, jump, minimum(maximum(below, first), last)
        value = fma(last - jump, ramps[k, 5], value)
        if ramps[k, 3]:
            final = _measure(logs, loadings, own, row, gauge, normal_quantile(fma(uniform, high - low, low)))
            value = fma((final - ramps[k, 1]) * (high - low), ramps[k, 3], value)
            if ramps[k, 2] < np.inf:
                value = fma(last - high, ramps[k, 3] * (ramps[k, 2] - ramps[k, 1]), value)
    return value


@kernel
def smoothed_sums(
    residuals: np.ndarray,
    loadings: np.ndarray,
    factor: np.ndarray,
    starts: np.ndarray,
    gauge: Gauge,
    code: Code,
) -> np.ndarray:
    """The sum over paths of the expectation, over the factor, of what `code` pays."""
    _, tiles, dates, assets, _ = residuals.shape
    actions, numbers = code.actions, code.numbers
    logs = np.empty((dates, assets, WIDTH32), dtype=np.float32)
    misses = np.empty((len(actions), WIDTH32), dtype=np.float32)
    sums = np.zeros(len(starts))
    for tile in range(tiles):
        for lane in range(0, TILE, WIDTH32):
            uniform = normal_cdf(load(factor, (tile, lane)))
            for point in range(len(starts)):
                own = min(point, len(residuals) - 1)
                for date in range(dates):
                    for asset in range(assets):
                        level = load(residuals, (own, tile, date, asset, lane)) + starts[point, asset]
                        store(logs, (date, asset, 0), level)
                value, alive = splat(np.float32(0)), splat(np.float32(1))
                for step in range(len(actions)):
                    row, leg = actions[step, 1], actions[step, 2]
                    if actions[step, 0] == FINAL:
                        value += _redeemed(logs, loadings, own, row, gauge, code, alive, uniform)
                        continue
                    miss = _below(logs, loadings, own, row, gauge, numbers[step, 0])
                    if actions[step, 0] == CALL:
                        value = fma(maximum(alive - miss, 0.0), numbers[step, 2], value)
                        alive = minimum(alive, miss)
                        continue
                    store(misses, (step, 0), miss)
                    owed, paid = alive, maximum(alive - miss, 0.0) * numbers[step, 1]
                    if numbers[step, 3]:  # an earlier coupon is paid now if every one since was missed
                        for earlier in range(step - 1, -1, -1):
                            if actions[earlier, 0] == COUPON and actions[earlier, 2] == leg:
                                owed = minimum(owed, load(misses, (earlier, 0)))
                                paid = fma(maximum(owed - miss, 0.0), numbers[earlier, 1], paid)
                        paid = fma(maximum(owed - miss, 0.0), code.owed[leg], paid)
                    value = fma(paid, numbers[step, 2], value)
                sums[point] += total(value)
    return sums
