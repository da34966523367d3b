"""When an issuer calls: on each date, for a range of the measure that depends on whether the note is intact.

The ranges are fitted from the last date back, each to what going on really cost on the fitting paths.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from market_data.types import Floats
from pricer.payoffs.notes._plain import PlainNote
from products import Note
from products.notes.walk import CallRule, Flags

_STEPS, _REACH = 400, 800  # thresholds are a quarter of a percent apart, from exp(-2) to exp(2)
_GRID = np.exp(np.arange(-_REACH, _REACH + 1) / _STEPS)
_LEVELS = np.array([0.0, *_GRID, np.inf])
_NEVER, _ALWAYS = (np.inf, np.inf, 0.0), (0.0, np.inf, 0.0)
_BLUR = 8.0  # steps of the grid over which the savings are smoothed, since a sharp optimum is mostly noise
_SIGNIFICANT = 3.0  # standard deviations by which a range must beat "at or above a threshold"


def fit_call_rule(plain: PlainNote, levels: Floats, lows: Floats, spread: Floats) -> Floats:
    """`[call date ahead, intact, (low, high, outside)]`: it calls in that range, or outside it.

    It is fitted on the paths times `spread`. A call today needs no range: it is always or never.
    """
    rule: list[ArrayLike] = []
    states: list[tuple[Floats, Flags]] = []

    def record(index: int, measure: Floats, breached: Flags) -> Flags:
        states.append((measure, breached))
        return np.zeros_like(breached)

    value: Floats = np.zeros(len(levels))
    for amounts, cost in plain.backwards(list(plain.flows(levels * spread, lows * spread, record))):
        if cost is None:
            value = value + amounts
            continue
        measure, breached = states.pop()
        bins = np.clip(np.floor(_STEPS * np.log(measure)).astype(int) + _REACH + 1, 0, len(_GRID))
        saved = value - cost
        rule.append([_best_range(bins[paths], saved[paths]) for paths in (breached, ~breached)])
        value = np.where(_calls(np.array(rule[-1]), measure, breached), cost, value)
    fitted, call = np.array(rule[::-1]), plain.note.call
    if call and 0 in call.dates:
        fitted[0] = _NEVER
        flows = list(plain.flows(levels, lows, by_rule(fitted, len(call.dates))))
        ahead = list(plain.backwards(flows[[flow.kind for flow in flows].index("call") :]))
        if sum(amounts.mean() for amounts, _ in ahead) > (ahead[-1][1] or 0.0):
            fitted[0] = _ALWAYS
    return fitted


def between_rules(below: Floats, above: Floats, shares: Floats) -> Floats:
    """`[point, ...]`: that share of the way between two rules; the nearer, where they differ in kind."""
    share = shares[:, None, None, None]
    nearer = np.where(share < 0.5, below, above)
    with np.errstate(divide="ignore"):
        mixed = 1 / ((1 - share) / (1 + below) + share / (1 + above)) - 1  # copes with infinite ends
    low, high = (rule[..., :2] for rule in (below, above))
    is_alike = (below[..., 2:] == above[..., 2:]) & ((low == 0) == (high == 0)).all(axis=-1, keepdims=True)
    is_alike &= (low[..., 1:] == np.inf) == (high[..., 1:] == np.inf)
    return np.where(is_alike & (below != above) & (share > 0), mixed, nearer)


def vol_shares(note: Note, levels: Floats) -> Floats:
    """`[asset]`: how much each one's vol matters, by how often it sets the final measure in its far tail."""
    if not isinstance(note.measure, str):
        return np.array(note.measure) / sum(note.measure)
    final = levels[:, -1] / levels[:, 0] if note.initial_dates else levels[:, -1]
    signed = final if note.measure == "worst" else -final
    tail = signed.min(axis=1) <= np.quantile(signed.min(axis=1), 1 / 3)
    return np.bincount(signed[tail].argmin(axis=1), minlength=len(note.assets)) / tail.sum()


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
        return _NEVER
    first = bins.min()
    by_bin = scipy.ndimage.gaussian_filter1d(np.bincount(bins - first, saved), _BLUR)
    sums, squares = np.append(0.0, by_bin.cumsum()), np.bincount(bins - first, saved**2)
    cuts = np.concatenate([[0.0], _LEVELS[first + 1 : first + len(sums) - 1], [np.inf]])

    def chosen(low: int, high: int, outside: bool) -> Flags:
        return ((np.arange(len(sums) - 1) >= low) & (np.arange(len(sums) - 1) < high)) != outside

    best = above = (int(sums.argmin()), len(sums) - 1, False)
    most = sums[-1] - sums.min()
    for outside, signed in ((False, sums), (True, -sums)):
        high = int((signed - np.minimum.accumulate(signed)).argmax())
        other = (int(signed[: high + 1].argmin()), high, outside)
        gain = by_bin @ chosen(*other)
        noise = np.sqrt(squares @ (chosen(*other) != chosen(*above)))
        if gain > max(most, sums[-1] - sums.min() + _SIGNIFICANT * noise):
            best, most = other, gain
    return cuts[best[0]], cuts[best[1]], float(best[2])
