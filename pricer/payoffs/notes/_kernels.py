"""Fused kernels: sums over a chunk's paths of what a programme pays, at many points.

The worst and the best level are compared as logs, so their only `exp` is in the final measure. A batch of
points passes each row of a tile while that row is in the fastest cache.
"""

from typing import NamedTuple

import numpy as np

from pricer.payoffs.notes._programme import ALL_DAYS, CALL, COUNT, COUPON, FINAL, ISSUER, KNOCK, RATA
from pricer.runtime.lanes import (
    TILE,
    WIDTH32,
    exp,
    fma,
    if_at_least,
    load,
    log,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from pricer.runtime.threads import helper, kernel

WORST, BEST, BASKET = range(3)
_BATCH = 16
# A point's state on a tile. Of _VALUE only one vector is used. Each leg has what it owes, then its tally.
_X, _VALUE, _ALIVE, _INTACT, _FINAL, _LEGS = range(6)


class Code(NamedTuple):
    """A `Programme` in arrays. The levels of steps that read a row are logs, but for a basket."""

    actions: np.ndarray  # [step, (action, row, slot)]
    numbers: np.ndarray  # [step, (level, amount, discount, extra)]
    owed: np.ndarray
    ramps: np.ndarray  # [ramp, the fields of Ramp]
    intact: np.float32
    final: np.float32
    barrier: np.float32
    breached_cash: np.float32
    intact_cash: np.float32


class Gauge(NamedTuple):
    """How the assets' logs become the measure. The rest is for initial levels that are not yet fixed."""

    kind: int
    weights: np.ndarray  # [asset], of a basket
    is_forward: bool
    lowest: bool
    rows: np.ndarray  # of the initial dates that today has not settled
    share: np.float32  # of each in the average
    known: np.ndarray  # [asset]: the log of the lowest of the others, or of their part in the average


@helper
def _fix_initial(
    logs: np.ndarray,
    tile: int,
    assets: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    point: int,
    gauge: Gauge,
    offsets: np.ndarray,
    slot: int,
) -> None:
    """`offsets[slot, column]`: the log of the starting level over each path's initial level."""
    for column in range(len(assets)):
        for lane in range(0, TILE, WIDTH32):
            lowest = splat(gauge.known[assets[column]] - starts[point, column])
            average = exp(lowest)
            for row in gauge.rows:
                grown = splat(np.float32(0))
                for term in range(logs.shape[3]):
                    grown = fma(
                        load(logs, (tile, row, assets[column], term, lane)),
                        weights[point, column, term],
                        grown,
                    )
                lowest, average = minimum(lowest, grown), fma(exp(grown), gauge.share, average)
            store(offsets, (slot, column, lane), 0.0 - (lowest if gauge.lowest else log(average)))


@helper
def _measure(
    logs: np.ndarray,
    at: tuple[int, int],
    assets: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    points: tuple[int, int],
    gauge: Gauge,
    offsets: np.ndarray,
    into: np.ndarray,
    place: tuple[int, ...],
) -> None:
    """Write to `into[place]` the measure of `assets` in the tile and row `at`, for a range of points."""
    first, slots = points
    kind, is_forward, basket = gauge.kind, gauge.is_forward, gauge.weights
    if kind == WORST and not is_forward:  # most notes: worth a loop without branches
        for slot in range(np.uint64(slots)):
            point = np.uint64(first) + slot
            a = b = c = d = splat(np.float32(np.inf))
            for column in range(np.uint64(len(assets))):
                e = f = g = h = splat(starts[point, column])
                for term in range(np.uint64(logs.shape[3])):
                    part, weight = (*at, assets[column], term), weights[point, column, term]
                    e = fma(load(logs, (*part, 0)), weight, e)
                    f = fma(load(logs, (*part, WIDTH32)), weight, f)
                    g = fma(load(logs, (*part, 2 * WIDTH32)), weight, g)
                    h = fma(load(logs, (*part, 3 * WIDTH32)), weight, h)
                a, b, c, d = minimum(a, e), minimum(b, f), minimum(c, g), minimum(d, h)
            store(into, (*place, slot, 0), a)
            store(into, (*place, slot, WIDTH32), b)
            store(into, (*place, slot, 2 * WIDTH32), c)
            store(into, (*place, slot, 3 * WIDTH32), d)
        return
    for slot in range(slots):
        for lane in range(0, TILE, WIDTH32):
            x = splat(np.float32(0 if kind == BASKET else np.inf if kind == WORST else -np.inf))
            for column in range(len(assets)):
                own = (
                    load(offsets, (slot, column, lane)) if is_forward else splat(starts[first + slot, column])
                )
                for term in range(logs.shape[3]):
                    part, weight = (*at, assets[column], term), weights[first + slot, column, term]
                    own = fma(load(logs, (*part, lane)), weight, own)
                if kind == BASKET:
                    x = fma(exp(own), basket[assets[column]], x)
                else:
                    x = minimum(x, own) if kind == WORST else maximum(x, own)
            store(into, (*place, slot, lane), x)


@helper
def _begin(states: np.ndarray, slots: int, code: Code) -> None:
    zero = splat(np.float32(0))
    for slot in range(slots):
        store(states, (_VALUE, slot, 0), zero)
        for lane in range(0, TILE, WIDTH32):
            store(states, (_ALIVE, slot, lane), zero + 1.0)
            store(states, (_INTACT, slot, lane), splat(code.intact))
            store(states, (_FINAL, slot, lane), splat(code.final))
        for leg in range(len(code.owed)):
            for lane in range(0, TILE, WIDTH32):
                store(states, (_LEGS + 2 * leg, slot, lane), splat(code.owed[leg]))
                store(states, (_LEGS + 2 * leg + 1, slot, lane), zero)


@helper
def _act(states: np.ndarray, slots: int, code: Code, step: int, is_log: bool) -> None:
    """One step, for a batch whose measure is in `_X`."""
    action, which = code.actions[step, 0], code.actions[step, 2]
    level, amount = code.numbers[step, 0], code.numbers[step, 1]
    discount, extra = code.numbers[step, 2], code.numbers[step, 3]
    owing, tally, zero = _LEGS + 2 * which, _LEGS + 2 * which + 1, splat(np.float32(0))
    if action in (COUPON, ALL_DAYS):
        source = _X if action == COUPON else tally
        for slot in range(slots):
            paid = zero
            for lane in range(0, TILE, WIDTH32):
                x, due = load(states, (source, slot, lane)), load(states, (owing, slot, lane)) + amount
                paid = fma(if_at_least(x, level, due, 0.0), load(states, (_ALIVE, slot, lane)), paid)
                store(states, (owing, slot, lane), if_at_least(x, level, 0.0, due * extra))
            store(states, (_VALUE, slot, 0), fma(paid, discount, load(states, (_VALUE, slot, 0))))
    elif action == CALL:
        for slot in range(slots):
            paid = zero
            for lane in range(0, TILE, WIDTH32):
                alive = load(states, (_ALIVE, slot, lane))
                called = if_at_least(load(states, (_X, slot, lane)), level, alive, 0.0)
                store(states, (_ALIVE, slot, lane), alive - called)
                paid += called
            store(states, (_VALUE, slot, 0), fma(paid, discount, load(states, (_VALUE, slot, 0))))
    elif action == KNOCK:
        for slot in range(slots):
            for lane in range(0, TILE, WIDTH32):
                x, intact = load(states, (_X, slot, lane)), load(states, (_INTACT, slot, lane))
                store(states, (_INTACT, slot, lane), if_at_least(x, level, intact, 0.0))
    elif action == FINAL:
        for slot in range(slots):
            for lane in range(0, TILE, WIDTH32):
                x, final = load(states, (_X, slot, lane)), load(states, (_FINAL, slot, lane))
                store(states, (_FINAL, slot, lane), fma(exp(x) if is_log else x, amount, final))
    elif action == COUNT:
        for slot in range(slots):
            for lane in range(0, TILE, WIDTH32):
                reached = if_at_least(load(states, (_X, slot, lane)), level, 1.0, 0.0)
                store(states, (tally, slot, lane), load(states, (tally, slot, lane)) + reached)
    elif action == RATA:
        for slot in range(slots):
            paid = zero
            for lane in range(0, TILE, WIDTH32):
                days = load(states, (tally, slot, lane)) + extra
                paid = fma(days * amount, load(states, (_ALIVE, slot, lane)), paid)
            store(states, (_VALUE, slot, 0), fma(paid, discount, load(states, (_VALUE, slot, 0))))
    for slot in range(slots * (action in (ALL_DAYS, RATA))):
        for lane in range(0, TILE, WIDTH32):
            store(states, (tally, slot, lane), zero)


@helper
def _let_issuer_call(
    states: np.ndarray, slots: int, code: Code, step: int, rules: np.ndarray, first: int
) -> None:
    date, cost = code.actions[step, 2], code.numbers[step, 2]
    for slot in range(slots):
        paid, at = splat(np.float32(0)), (first + slot, date)
        for lane in range(0, TILE, WIDTH32):
            x, alive = load(states, (_X, slot, lane)), load(states, (_ALIVE, slot, lane))
            intact = load(states, (_INTACT, slot, lane))
            low = if_at_least(intact, 0.5, rules[(*at, 1, 0)], rules[(*at, 0, 0)])
            high = if_at_least(intact, 0.5, rules[(*at, 1, 1)], rules[(*at, 0, 1)])
            outside = if_at_least(intact, 0.5, rules[(*at, 1, 2)], rules[(*at, 0, 2)])
            called = alive * if_at_least(x, low, if_at_least(x, high, outside, 1.0 - outside), outside)
            store(states, (_ALIVE, slot, lane), alive - called)
            paid += called
        store(states, (_VALUE, slot, 0), fma(paid, cost, load(states, (_VALUE, slot, 0))))


@helper
def _settle(states: np.ndarray, slot: int, code: Code) -> float:
    value, ramps = load(states, (_VALUE, slot, 0)), code.ramps
    for lane in range(0, TILE, WIDTH32):
        final = load(states, (_FINAL, slot, lane))
        intact = if_at_least(final, code.barrier, load(states, (_INTACT, slot, lane)), 0.0)
        repaid = if_at_least(intact, 0.5, code.intact_cash, code.breached_cash)
        for k in range(len(ramps)):
            run = minimum(maximum(final, ramps[k, 1]), ramps[k, 2]) - ramps[k, 1]
            part = fma(run, ramps[k, 3], if_at_least(final, ramps[k, 4], ramps[k, 5], 0.0))
            repaid = fma(part, intact if ramps[k, 0] else 1.0 - intact, repaid)
        value = fma(repaid, load(states, (_ALIVE, slot, lane)), value)
    return total(value)


@kernel
def note_sums(
    logs: np.ndarray, starts: np.ndarray, weights: np.ndarray, gauge: Gauge, code: Code, rules: np.ndarray
) -> np.ndarray:
    """`[point]`: the sum over paths of what `code` pays, with an issuer's `rules` for each point."""
    assets, sums = np.arange(logs.shape[2]), np.zeros(len(starts))
    states = np.zeros((_LEGS + 2 * len(code.owed), _BATCH, TILE), dtype=np.float32)
    offsets = np.empty((_BATCH, len(assets), TILE), dtype=np.float32)
    for tile in range(len(logs)):
        for first in range(0, len(starts), _BATCH):
            slots, held = min(_BATCH, len(starts) - first), -1
            _begin(states, slots, code)
            for slot in range(slots * gauge.is_forward):
                _fix_initial(logs, tile, assets, starts, weights, first + slot, gauge, offsets, slot)
            for step in range(len(code.actions)):
                row = code.actions[step, 1]
                if row >= 0 and row != held:
                    held, at = row, (tile, row)
                    _measure(logs, at, assets, starts, weights, (first, slots), gauge, offsets, states, (_X,))
                if code.actions[step, 0] == ISSUER:
                    _let_issuer_call(states, slots, code, step, rules, first)
                else:
                    _act(states, slots, code, step, gauge.kind != BASKET)
            for slot in range(slots):
                sums[first + slot] += _settle(states, slot, code)
    return sums


@kernel
def measures(
    logs: np.ndarray, assets: np.ndarray, starts: np.ndarray, weights: np.ndarray, gauge: Gauge
) -> np.ndarray:
    """`[tile, row, point, 64]`: the measure of `assets` alone."""
    half = np.empty((len(logs), logs.shape[1], len(starts), TILE), dtype=np.float32)
    offsets = np.empty((len(starts) * gauge.is_forward, len(assets), TILE), dtype=np.float32)
    for tile in range(len(logs)):
        for point in range(len(offsets)):
            _fix_initial(logs, tile, assets, starts, weights, point, gauge, offsets, point)
        for row in range(logs.shape[1]):
            _measure(
                logs,
                (tile, row),
                assets,
                starts,
                weights,
                (0, len(starts)),
                gauge,
                offsets,
                half,
                (tile, row),
            )
    return half


@kernel
def note_block_sums(left: np.ndarray, right: np.ndarray, kind: int, code: Code) -> np.ndarray:
    """`[m, n]`: `note_sums`, where the measure joins two halves from `measures`."""
    sums = np.zeros((left.shape[2], right.shape[2]))
    states = np.zeros((_LEGS + 2 * len(code.owed), _BATCH, TILE), dtype=np.float32)
    for tile in range(len(left)):
        for first in range(0, right.shape[2], _BATCH):
            slots = min(_BATCH, right.shape[2] - first)
            for i in range(left.shape[2]):
                held = -1
                _begin(states, slots, code)
                for step in range(len(code.actions)):
                    row = code.actions[step, 1]
                    if row >= 0 and row != held:
                        held = row
                        for slot in range(slots):
                            for lane in range(0, TILE, WIDTH32):
                                a, b = (
                                    load(left, (tile, row, i, lane)),
                                    load(right, (tile, row, first + slot, lane)),
                                )
                                x = (
                                    minimum(a, b)
                                    if kind == WORST
                                    else maximum(a, b)
                                    if kind == BEST
                                    else a + b
                                )
                                store(states, (_X, slot, lane), x)
                    _act(states, slots, code, step, kind != BASKET)
                for slot in range(slots):
                    sums[i, first + slot] += _settle(states, slot, code)
    return sums
