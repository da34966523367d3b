"""What the right to exercise early adds to a put or a call.

The spot is its forward times a lognormal martingale, so yields, cash dividends and rates of either sign all
come in through two curves. One finite-difference solution gives every strike at a vol.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts on first use, and so spares a first price their time
from numpy.typing import ArrayLike

from market_data.black import bisect, black, implied_deviation
from market_data.types import Floats

_INSTANT = 1e-8  # years: exercise is weighed this long before and after each ex-date
_REACH = 4.5  # deviations of grid beyond the outermost strike
_POINTS = 601
_LEAST_DEVIATION = 1e-6
_CASES_AT_ONCE = 24  # keeps the arrays in the processor's cache
_NODE_RATIO = 1.3  # between the vols at which quotes' premiums are solved


class ExerciseMarket(NamedTuple):
    """An option's life. Each function maps years `[time]` to `[time]`, or to `[case, time]`."""

    expiry: float
    forward: Callable[[Floats], Floats]  # the spot at time 0
    discount: Callable[[Floats], Floats]
    ex_dates: Sequence[float] = ()  # where the forward jumps
    variance: Callable[[Floats], Floats] | None = None  # only its shape counts; None is a constant vol


def exercise_premium(sign: int, strikes: ArrayLike, deviations: ArrayLike, carry: ExerciseMarket) -> Floats:
    """American less European present value, `[case, strike]`.

    `sign` is +1 for calls and -1 for puts. `strikes` is `[strike]` or `[case, strike]`, and `deviations`,
    vol x sqrt(expiry), is `[case]`.
    """
    spreads = np.maximum(np.atleast_1d(np.asarray(deviations, dtype=float)), _LEAST_DEVIATION)
    struck = np.broadcast_to(np.asarray(strikes, dtype=float), (len(spreads), np.shape(strikes)[-1]))
    if carry.expiry <= 2 * _INSTANT:
        return np.zeros(struck.shape)
    times, restarts = _times(carry, spreads.max())
    forwards, discounts, clock = (
        np.broadcast_to(curve, (len(spreads), len(times)))
        for curve in (carry.forward(times), carry.discount(times), (carry.variance or np.abs)(times))
    )
    shares = np.where(clock[:, :1] > 0, clock / np.maximum(clock[:, :1], 1e-300), times / times[0])
    spots = forwards[:, -1:]
    stock = discounts * forwards / spots
    # With the stock as the unit of account, a call is a put on the strike.
    gets, gives = (discounts, stock) if sign < 0 else (stock, discounts)
    unit, ratio = (struck, spots / struck) if sign < 0 else (spots, struck / spots)
    premiums = np.zeros(struck.shape)
    # Where waiting never gets less or gives more, nobody exercises early.
    early = np.flatnonzero(((np.diff(gets) > 1e-15) | (np.diff(gives) < -1e-15)).any(axis=1))
    for first in range(0, len(early), _CASES_AT_ONCE):
        rows = early[first : first + _CASES_AT_ONCE]
        variances = shares[rows] * spreads[rows, None] ** 2
        premiums[rows] = _put_premium(np.log(ratio[rows]), gets[rows], gives[rows], variances, restarts)
    return unit * premiums


def european_prices(sign: int, strikes: ArrayLike, prices: ArrayLike, carry: ExerciseMarket) -> Floats:
    """American prices of one expiry less their premiums, each at the vol that the price itself implies.

    NaN where a price implies no vol, as when it is no more than exercise pays.
    """
    struck, paid = np.asarray(strikes, dtype=float), np.asarray(prices, dtype=float)
    ends = np.array([0.0, carry.expiry])
    (spot, forward), discount = carry.forward(ends), carry.discount(ends)[1]
    ceilings = implied_deviation(sign, forward, struck, paid / discount)
    usable = np.isfinite(ceilings) & (paid > sign * (spot - struck))
    result = np.full(struck.shape, np.nan)
    if not usable.any():
        return result
    struck, paid = struck[usable], paid[usable]
    low, high = np.log(ceilings[usable].min() / 3), np.log(ceilings[usable].max() * 1.01)
    nodes = np.linspace(low, high, int(np.clip((high - low) / np.log(_NODE_RATIO) + 2, 6, 24)))
    cubics = scipy.interpolate.CubicSpline(nodes, exercise_premium(sign, struck, np.exp(nodes), carry)).c

    def european(logs: Floats) -> Floats:
        return discount * black(sign, forward, struck, np.exp(logs))

    def value(logs: Floats) -> Floats:
        piece = np.clip(np.searchsorted(nodes, logs) - 1, 0, len(nodes) - 2)
        return european(logs) + np.polyval(cubics[:, piece, np.arange(len(piece))], logs - nodes[piece])

    found = bisect(value, paid, low, high)
    result[usable] = np.where(found > low + 1e-9, np.minimum(european(found), paid), np.nan)
    return result


def _times(carry: ExerciseMarket, deviation: float) -> tuple[Floats, list[int]]:
    """Times from expiry back to 0, and the places where a stretch between ex-dates starts.

    Steps are shortest at the start of a stretch, where the value has a fresh kink.
    """
    expiry = carry.expiry
    ex_dates = sorted({t for t in carry.ex_dates if 4 * _INSTANT < t < expiry - 4 * _INSTANT}, reverse=True)
    probes = np.array([0.0, expiry])
    forwards, discounts = carry.forward(probes), carry.discount(probes)
    drift = np.abs(np.log(forwards[..., 1] / forwards[..., 0])).max() + np.abs(np.log(discounts)).max()
    steps = 40 + 600 * min(drift, 1.0) + 60 * min(deviation, 3.0)
    times, restarts = [expiry], []
    for late, early in pairwise([expiry, *ex_dates, 0.0]):
        count = 16 + int(steps * (late - early) / expiry)
        restarts.append(len(times))
        times += list(late - _INSTANT - (late - early - 2 * _INSTANT) * np.linspace(0, 1, count + 1) ** 1.5)
    return np.array([*times[:-1], 0.0]), restarts


def _put_premium(
    targets: Floats, gets: Floats, gives: Floats, variances: Floats, restarts: list[int]
) -> Floats:
    """The premium of the right to `gets - gives x M`, where log M starts at `targets[case, strike]`.

    The rest are `[case, time]`, from expiry back. The heat equation is stepped by BDF2, with the operator
    splitting of Ikonen and Toivanen, which assumes no shape of the exercise region: negative rates give it
    two edges. The European is solved on the same grid, so that most of the grid's error cancels.
    """
    margin = _REACH * np.sqrt(variances[:, :1])
    low = targets.min(axis=1, keepdims=True) - margin
    step = (targets.max(axis=1, keepdims=True) + margin - low) / (_POINTS - 1)
    levels = np.exp(low + step * np.arange(_POINTS))
    gives = gives * np.exp(-variances / 2)
    neighbours, linked = np.full(_POINTS, 2.0), np.ones(_POINTS)
    neighbours[[0, -1]], linked[-1] = 1.0, 0.0  # the cases form one system, with no link between them

    values = np.stack([np.maximum(gets[:, :1] - gives[:, :1] * levels, 0.0)] * 2)  # American, European
    before, push = values, np.zeros_like(levels)
    gained = -np.diff(variances) / (8 * np.sinh(step / 2) ** 2)  # 2 step^2, but exact for M itself
    for now in range(1, gets.shape[1]):
        exercise = gets[:, now, None] - gives[:, now, None] * levels
        if now in restarts:
            values[0] = np.maximum(values[0], exercise)
            push = np.zeros_like(levels)
            continue
        if now - 1 in restarts:
            known, weight = values.copy(), gained[:, now - 1]
        else:
            known, weight = (4 * values - before) / 3, gained[:, now - 1] - gained[:, now - 2] / 3
        weight = np.maximum(weight, 0.0)[:, None]
        known[0] += push
        diagonal, beside = (1 + weight * neighbours).ravel(), (-weight * linked).ravel()[:-1]
        before, values = (
            values,
            scipy.linalg.lapack.dptsv(diagonal, beside, known.reshape(2, -1).T, 1, 1, 1)[2].T.reshape(
                known.shape
            ),
        )
        held = values[0] - push
        values[0] = np.maximum(held, exercise)
        push = values[0] - held

    places = (targets - low) / step
    premiums = [
        scipy.interpolate.CubicSpline(np.arange(_POINTS), row)(at)
        for row, at in zip(values[0] - values[1], places, strict=True)
    ]
    return np.maximum(premiums, 0.0)
