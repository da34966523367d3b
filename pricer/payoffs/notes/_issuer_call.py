"""When an issuer calls: on each date, for a range of the measure that depends on whether the note is intact.

The ranges are fitted from the last date back, each to what going on really cost on the fitting paths
(Andersen, "A simple approach to the pricing of Bermudan swaptions", 2000).
"""

import numpy as np

from market_data.types import Floats
from pricer.payoffs.notes._plain import PlainNote
from products.notes.walk import CallRule, Flags

_STEPS, _REACH = 400, 800  # thresholds are a quarter of a percent apart, from exp(-2) to exp(2)
_GRID = np.exp(np.arange(-_REACH, _REACH + 1) / _STEPS)
_LEVELS = np.array([0.0, *_GRID, np.inf])
_SIGNIFICANT = 3.0  # standard deviations by which a range must beat "at or above a threshold"


def fit_call_rule(plain: PlainNote, levels: Floats, lows: Floats) -> Floats:
    """`[call date ahead, intact, (low, high, outside)]`: it calls in that range, or outside it."""
    states: list[tuple[Floats, Flags]] = []

    def record(index: int, measure: Floats, breached: Flags) -> Flags:
        states.append((measure, breached))
        return np.zeros_like(breached)

    flows, value, rule = list(plain.flows(levels, lows, record)), np.zeros(len(levels)), []
    for amounts, cost in plain.backwards(flows):
        if cost is None:
            value = value + amounts
            continue
        measure, breached = states.pop()
        bins = np.clip(np.floor(_STEPS * np.log(measure)).astype(int) + _REACH + 1, 0, len(_GRID))
        saved = value - cost
        rule.append([_best_range(bins[paths], saved[paths]) for paths in (breached, ~breached)])
        value = np.where(_calls(np.array(rule[-1]), measure, breached), cost, value)
    return np.array(rule[::-1])


def by_rule(rule: Floats, dates: int) -> CallRule:
    """For a walk of a call with that many `dates`, the past ones included."""
    return lambda index, measure, breached: _calls(rule[index - dates], measure, breached)


def _calls(ranges: Floats, measure: Floats, breached: Flags) -> Flags:
    def calls(low: float, high: float, outside: float) -> Flags:
        return ((measure >= low) & (measure < high)) != bool(outside)

    return np.where(breached, calls(*ranges[0]), calls(*ranges[1]))


def _best_range(bins: np.ndarray, saved: Floats) -> tuple[float, float, float]:
    """Where calling saves the most. A range that reaches the last path on a side is open on that side."""
    if not len(bins):
        return np.inf, np.inf, 0.0
    first = bins.min()
    sums, squares = (np.append(0.0, np.bincount(bins - first, x).cumsum()) for x in (saved, saved**2))
    cuts = np.concatenate([[0.0], _LEVELS[first + 1 : first + len(sums) - 1], [np.inf]])

    def chosen(low: int, high: int, outside: bool) -> Flags:
        return ((np.arange(len(sums) - 1) >= low) & (np.arange(len(sums) - 1) < high)) != outside

    best = above = (int(sums.argmin()), len(sums) - 1, False)
    most = sums[-1] - sums.min()
    for outside, signed in ((False, sums), (True, -sums)):
        high = int((signed - np.minimum.accumulate(signed)).argmax())
        other = (int(signed[: high + 1].argmin()), high, outside)
        gain = np.diff(sums) @ chosen(*other)
        noise = np.sqrt(np.diff(squares) @ (chosen(*other) != chosen(*above)))
        if gain > max(most, sums[-1] - sums.min() + _SIGNIFICANT * noise):
            best, most = other, gain
    return cuts[best[0]], cuts[best[1]], float(best[2])
