"""Fused kernels: sums over a chunk's paths of what notes pay, at many points.

Levels are compared as logs, so the only `exp` is in the final put. A batch of points passes each row of a
tile while that row is in the fastest cache.
"""

from typing import NamedTuple

import numba
import numpy as np

from pricer.runtime.lanes import (
    TILE,
    WIDTH32,
    Quad,
    exp,
    fma,
    if_at_least,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from pricer.runtime.threads import kernel

_BATCH = 16
# A point's state on a tile: value so far, 1 while alive, coupons payable on the next date, worst log level.
_VALUE, _ALIVE, _PAYABLE, _WORST = range(4)


class NoteTerms(NamedTuple):
    """Digitals, barrier puts and notes in one form, with W the worst level and all amounts discounted.

    On each date `coupons` is paid, times the count owed, if W >= `coupon_barriers`; then `repayments` is
    paid and the trade ends if W >= `call_levels`. At the end it pays `cash + puts * max(strike - W, 0)`,
    from the `breached_` pair if the table's last row is below `barrier`, else from the `intact_` pair.
    The kernels take the two barriers and the call levels as logs.
    """

    call_levels: np.ndarray
    repayments: np.ndarray
    coupon_barriers: np.ndarray
    coupons: np.ndarray
    memory: float = 0.0
    missed: float = 0.0
    barrier: float = 0.0
    strike: float = 1.0
    breached_cash: float = 0.0
    breached_puts: float = 0.0
    intact_cash: float = 0.0
    intact_puts: float = 0.0


@numba.njit(forceinline=True)
def _worst(
    logs: np.ndarray,
    tile: int,
    row: int,
    assets: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    point: int,
) -> Quad:
    """The lowest log level of `assets`, which start at the logs `starts[point]`."""
    a = b = c = d = splat(np.float32(np.inf))
    for column in range(len(assets)):
        e = f = g = h = splat(starts[point, column])
        for term in range(logs.shape[3]):
            at, weight = (tile, row, assets[column], term), weights[point, column, term]
            e = fma(load(logs, (*at, 0)), weight, e)
            f = fma(load(logs, (*at, WIDTH32)), weight, f)
            g = fma(load(logs, (*at, 2 * WIDTH32)), weight, g)
            h = fma(load(logs, (*at, 3 * WIDTH32)), weight, h)
        a, b, c, d = minimum(a, e), minimum(b, f), minimum(c, g), minimum(d, h)
    return a, b, c, d


@numba.njit(forceinline=True)
def _begin(states: np.ndarray, slot: int, terms: NoteTerms) -> None:
    one = splat(np.float32(1))
    for lane in range(0, TILE, WIDTH32):
        store(states, (slot, _VALUE, lane), one - one)
        store(states, (slot, _ALIVE, lane), one)
        store(states, (slot, _PAYABLE, lane), one + terms.missed)


@numba.njit(forceinline=True)
def _observe(states: np.ndarray, slot: int, quad: Quad, memory: float, on_date: tuple[float, ...]) -> None:
    barrier, coupon, call, repayment = on_date
    for k in range(4):
        worst, lane = quad[k], k * WIDTH32
        value, alive = load(states, (slot, _VALUE, lane)), load(states, (slot, _ALIVE, lane))
        payable = load(states, (slot, _PAYABLE, lane))
        value = fma(if_at_least(worst, barrier, payable, 0.0), coupon, value)
        payable = if_at_least(worst, barrier, alive, fma(alive, memory, payable))
        store(states, (slot, _VALUE, lane), fma(if_at_least(worst, call, alive, 0.0), repayment, value))
        store(states, (slot, _ALIVE, lane), if_at_least(worst, call, 0.0, alive))
        store(states, (slot, _PAYABLE, lane), if_at_least(worst, call, 0.0, payable))


@numba.njit(forceinline=True)
def _keep_worst(states: np.ndarray, slot: int, quad: Quad) -> None:
    for k in range(4):
        store(states, (slot, _WORST, k * WIDTH32), quad[k])


@numba.njit(forceinline=True)
def _settle(states: np.ndarray, slot: int, lows: Quad, terms: NoteTerms) -> float:
    paid = splat(np.float32(0))
    for k in range(4):
        lane = k * WIDTH32
        put = maximum(terms.strike - exp(load(states, (slot, _WORST, lane))), 0.0)
        intact = fma(put, terms.intact_puts, terms.intact_cash)
        breached = fma(put, terms.breached_puts, terms.breached_cash)
        last = if_at_least(lows[k], terms.barrier, intact, breached)
        paid += fma(load(states, (slot, _ALIVE, lane)), last, load(states, (slot, _VALUE, lane)))
    return total(paid)


@numba.njit(forceinline=True)
def _on_date(terms: NoteTerms, date: int) -> tuple[float, ...]:
    return terms.coupon_barriers[date], terms.coupons[date], terms.call_levels[date], terms.repayments[date]


@kernel
def note_sums(logs: np.ndarray, starts: np.ndarray, weights: np.ndarray, terms: NoteTerms) -> np.ndarray:
    """The sum over paths of what `terms` pays."""
    assets, dates, rows = np.arange(logs.shape[2]), len(terms.coupons), logs.shape[1]
    states, sums = np.empty((_BATCH, 4, TILE), dtype=np.float32), np.zeros(len(starts))
    for tile in range(len(logs)):
        for first in range(0, len(starts), _BATCH):
            slots = min(_BATCH, len(starts) - first)
            for slot in range(slots):
                _begin(states, slot, terms)
            for row in range(rows):
                on_date = _on_date(terms, min(row, dates - 1))
                for slot in range(slots):
                    worst = _worst(logs, tile, row, assets, starts, weights, first + slot)
                    if row < dates:
                        _observe(states, slot, worst, terms.memory, on_date)
                    if row == dates - 1:
                        _keep_worst(states, slot, worst)
                    if row == rows - 1:
                        sums[first + slot] += _settle(states, slot, worst, terms)
    return sums


@kernel
def worst_logs(logs: np.ndarray, assets: np.ndarray, starts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`[point, tile, row, 64]`: the lowest log level of `assets`."""
    half = np.empty((len(starts), len(logs), logs.shape[1], TILE), dtype=np.float32)
    for tile in range(len(logs)):
        for row in range(logs.shape[1]):
            for point in range(len(starts)):
                worst = _worst(logs, tile, row, assets, starts, weights, point)
                for k in range(4):
                    store(half, (point, tile, row, k * WIDTH32), worst[k])
    return half


@kernel
def note_block_sums(left: np.ndarray, right: np.ndarray, terms: NoteTerms) -> np.ndarray:
    """`[m, n]`: `note_sums`, where the worst level is the lower of two halves' from `worst_logs`."""
    dates, rows = len(terms.coupons), left.shape[2]
    states, sums = np.empty((1, 4, TILE), dtype=np.float32), np.zeros((len(left), len(right)))
    for tile in range(left.shape[1]):
        for i in range(len(left)):
            for j in range(len(right)):
                _begin(states, 0, terms)
                for row in range(rows):
                    here, there = (i, tile, row), (j, tile, row)
                    worst = (
                        minimum(load(left, (*here, 0)), load(right, (*there, 0))),
                        minimum(load(left, (*here, WIDTH32)), load(right, (*there, WIDTH32))),
                        minimum(load(left, (*here, 2 * WIDTH32)), load(right, (*there, 2 * WIDTH32))),
                        minimum(load(left, (*here, 3 * WIDTH32)), load(right, (*there, 3 * WIDTH32))),
                    )
                    if row < dates:
                        _observe(states, 0, worst, terms.memory, _on_date(terms, row))
                    if row == dates - 1:
                        _keep_worst(states, 0, worst)
                    if row == rows - 1:
                        sums[i, j] += _settle(states, 0, worst, terms)
    return sums
