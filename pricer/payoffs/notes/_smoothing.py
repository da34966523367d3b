"""Preintegration: a note's jumps integrated out along one normal factor that raises every level.

Given the rest of a path, "the measure is at or above B" is "the factor is above a threshold". Each coupon
and call is then an interval of the factor's probability, and only the redemption's slopes are sampled.
"""

from collections.abc import Callable

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook
from pricer.payoffs._payoff import Prepared
from pricer.payoffs._table import Points, Table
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
from pricer.runtime.threads import helper, kernel
from products import IssuerCall, Note

_NEWTON_STEPS = 4
_FARTHEST = 9.0  # of the factor
# Rows of a tile's probabilities. From _MISSES on, each step has that of missing its level.
_UNIFORM, _ALIVE, _BREACHED, _LOW, _HIGH, _JUMP, _MISSES = range(7)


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
        return 3e-9 + 1e-10 * dates * (14 + len(self.contract.today) * each + memory * dates / 5)

    def prepare(self, table: Table) -> Table:
        """With the factor's part taken out of the logs."""
        assert table.factor is not None and table.loadings is not None
        return table._replace(logs=table.logs - table.loadings[..., None] * table.factor[:, None, None, None])

    def summing(self, points: Points) -> Callable[[Prepared], Floats]:
        starts, weights = log_levels(points), points.weights

        def summed(table: Prepared) -> Floats:
            assert isinstance(table, Table)
            return smoothed_sums(
                table.logs, table.loadings, table.factor, starts, weights, self.gauge, self.code
            )

        return summed


@helper
def _read(
    residuals: np.ndarray,
    slopes: np.ndarray,
    at: tuple[int, int],
    starts: np.ndarray,
    weights: np.ndarray,
    point: int,
    logs: np.ndarray,
    loadings: np.ndarray,
) -> None:
    """A point's `logs[asset, 64]` in the tile and row `at`; their loadings, and one over those."""
    for asset in range(len(logs)):
        a = b = c = d = splat(starts[point, asset])
        loading = np.float32(0)
        for term in range(np.uint64(residuals.shape[3])):
            part, weight = (*at, asset, term), weights[point, asset, term]
            a = fma(load(residuals, (*part, 0)), weight, a)
            b = fma(load(residuals, (*part, WIDTH32)), weight, b)
            c = fma(load(residuals, (*part, 2 * WIDTH32)), weight, c)
            d = fma(load(residuals, (*part, 3 * WIDTH32)), weight, d)
            loading += slopes[at[1], asset, term] * weight
        store(logs, (asset, 0), a)
        store(logs, (asset, WIDTH32), b)
        store(logs, (asset, 2 * WIDTH32), c)
        store(logs, (asset, 3 * WIDTH32), d)
        loadings[0, asset] = max(loading, np.float32(1e-12))
        loadings[1, asset] = np.float32(1) / loadings[0, asset]


@helper
def _below(
    logs: np.ndarray, loadings: np.ndarray, gauge: Gauge, level: np.float32, into: np.ndarray, row: int
) -> None:
    """`into[row]`: the probability that the measure is below `level`, which is a log but for a basket."""
    if abs(level) == np.inf:
        for lane in range(0, TILE, WIDTH32):
            store(into, (row, lane), splat(np.float32(level > 0)))
        return
    log_level = np.log(level) if gauge.kind == BASKET else level
    side = np.float32(-1 if gauge.kind == BEST else 1)  # the least crossing is the largest of their negatives
    for lane in range(0, TILE, WIDTH32):
        threshold = splat(np.float32(-np.inf))
        for asset in range(np.uint64(len(logs))):
            threshold = maximum(
                threshold, (log_level - load(logs, (asset, lane))) * (side * loadings[1, asset])
            )
        store(into, (row, lane), threshold * side)
    # A basket's log is convex in the factor, so Newton's steps converge.
    for _ in range(_NEWTON_STEPS * (gauge.kind == BASKET)):
        for lane in range(0, TILE, WIDTH32):
            threshold = minimum(maximum(load(into, (row, lane)), -_FARTHEST), _FARTHEST)
            basket = slope = splat(np.float32(0))
            for asset in range(len(logs)):
                part = (
                    exp(fma(threshold, loadings[0, asset], load(logs, (asset, lane)))) * gauge.weights[asset]
                )
                basket, slope = basket + part, fma(part, loadings[0, asset], slope)
            store(into, (row, lane), threshold - (log(basket) - log_level) * basket / slope)
    for lane in range(0, TILE, WIDTH32):
        store(into, (row, lane), normal_cdf(load(into, (row, lane))))


@helper
def _on_scale(gauge: Gauge, level: np.float32) -> np.float32:
    """A final measure as `_below` takes it."""
    return np.float32(-np.inf) if level <= 0 else level if gauge.kind == BASKET else np.log(level)


@helper
def _measure(logs: np.ndarray, loadings: np.ndarray, lane: int, gauge: Gauge, factor: Vector) -> Vector:
    x = splat(np.float32(0 if gauge.kind == BASKET else np.inf if gauge.kind == WORST else -np.inf))
    for asset in range(len(logs)):
        level = fma(factor, loadings[0, asset], load(logs, (asset, lane)))
        if gauge.kind == BASKET:
            x = fma(exp(level), gauge.weights[asset], x)
        else:
            x = minimum(x, level) if gauge.kind == WORST else maximum(x, level)
    return x if gauge.kind == BASKET else exp(x)


@helper
def _redeemed(logs: np.ndarray, loadings: np.ndarray, gauge: Gauge, code: Code, work: np.ndarray) -> Vector:
    """The redemption's mean, where the factor's probability is below that of being alive."""
    ramps, value = code.ramps, splat(np.float32(0))
    barrier = _on_scale(gauge, code.barrier) if code.intact else np.float32(np.inf)
    _below(logs, loadings, gauge, barrier, work, _BREACHED)
    for lane in range(0, TILE, WIDTH32):
        alive = load(work, (_ALIVE, lane))
        breached = minimum(alive, load(work, (_BREACHED, lane)))
        store(work, (_BREACHED, lane), breached)
        value += fma(breached, code.breached_cash, (alive - breached) * code.intact_cash)
    for k in range(len(ramps)):
        for end in range(3):
            level = ramps[k, 1 << end] if end < 2 or ramps[k, 5] else np.float32(0)
            _below(logs, loadings, gauge, _on_scale(gauge, level), work, _LOW + end)
        for lane in range(0, TILE, WIDTH32):
            alive, breached = load(work, (_ALIVE, lane)), load(work, (_BREACHED, lane))
            first, last = (breached, alive) if ramps[k, 0] else (alive - alive, breached)
            low = minimum(maximum(load(work, (_LOW, lane)), first), last)
            high = minimum(maximum(load(work, (_HIGH, lane)), first), last)
            value = fma(last - minimum(maximum(load(work, (_JUMP, lane)), first), last), ramps[k, 5], value)
            if ramps[k, 3]:
                factor = normal_quantile(fma(load(work, (_UNIFORM, lane)), high - low, low))
                final = _measure(logs, loadings, lane, gauge, factor)
                value = fma((final - ramps[k, 1]) * (high - low), ramps[k, 3], value)
                if ramps[k, 2] < np.inf:
                    value = fma(last - high, ramps[k, 3] * (ramps[k, 2] - ramps[k, 1]), value)
    return value


@helper
def _coupon(code: Code, step: int, earlier: np.ndarray, work: np.ndarray) -> Vector:
    """An earlier coupon is paid now too if the leg has memory and every one since was missed."""
    numbers, paid = code.numbers, splat(np.float32(0))
    for lane in range(0, TILE, 2 * WIDTH32):
        other = lane + WIDTH32
        miss0, miss1 = load(work, (_MISSES + step, lane)), load(work, (_MISSES + step, other))
        owed0, owed1 = maximum(load(work, (_ALIVE, lane)), miss0), maximum(load(work, (_ALIVE, other)), miss1)
        chance = (owed0 - miss0) + (owed1 - miss1)
        paid = fma(chance, numbers[step, 1], paid)
        if numbers[step, 3]:
            before = earlier[step]
            while before >= 0:
                row = np.uint64(before)
                owed0 = minimum(owed0, load(work, (_MISSES + before, lane)))
                owed1 = minimum(owed1, load(work, (_MISSES + before, other)))
                chance = maximum(owed0 - miss0, 0.0) + maximum(owed1 - miss1, 0.0)
                paid, before = fma(chance, numbers[row, 1], paid), earlier[row]
            paid = fma(chance, code.owed[code.actions[step, 2]], paid)
    return paid


@kernel
def smoothed_sums(
    residuals: np.ndarray,
    slopes: np.ndarray,
    factor: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    gauge: Gauge,
    code: Code,
) -> np.ndarray:
    """The sum over paths of the expectation, over the factor, of what `code` pays."""
    actions, numbers, assets = code.actions, code.numbers, residuals.shape[2]
    logs, loadings = np.zeros((assets, TILE), dtype=np.float32), np.ones((2, assets), dtype=np.float32)
    work = np.empty((_MISSES + len(actions), TILE), dtype=np.float32)
    earlier, latest = np.full(len(actions), -1), np.full(len(code.owed), -1)  # steps of a leg's coupons
    for step in range(len(actions)):
        if actions[step, 0] == COUPON:
            earlier[step], latest[actions[step, 2]] = latest[actions[step, 2]], step
    sums = np.zeros(len(starts))
    for tile in range(len(residuals)):
        for lane in range(0, TILE, WIDTH32):
            store(work, (_UNIFORM, lane), normal_cdf(load(factor, (tile, lane))))
        for point in range(len(starts)):
            value, held = splat(np.float32(0)), -1
            for lane in range(0, TILE, WIDTH32):
                store(work, (_ALIVE, lane), splat(np.float32(1)))
            for step in range(len(actions)):
                row = actions[step, 1]
                if row >= 0 and row != held:
                    held = row
                    _read(residuals, slopes, (tile, row), starts, weights, point, logs, loadings)
                if actions[step, 0] == FINAL:
                    value += _redeemed(logs, loadings, gauge, code, work)
                    continue
                _below(logs, loadings, gauge, numbers[step, 0], work, _MISSES + step)
                if actions[step, 0] != CALL:
                    value = fma(_coupon(code, step, earlier, work), numbers[step, 2], value)
                    continue
                for lane in range(0, TILE, WIDTH32):
                    alive = load(work, (_ALIVE, lane))
                    left = minimum(alive, load(work, (_MISSES + step, lane)))
                    store(work, (_ALIVE, lane), left)
                    value = fma(alive - left, numbers[step, 2], value)
            sums[point] += total(value)
    return sums
