"""Dupire's local vol for each asset with a smile. The others stay lognormal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from market_data.curves import total_variance, vol_knots, vol_of
from market_data.tenors import curve_points, curve_variance
from market_data.types import Floats
from market_data.vol_surface import VolSurface
from pricer.model._carry import Carry
from pricer.model._local_steps import (
    B_POWERS,
    LARGEST_BEND,
    ORIGIN,
    REACH,
    ROW,
    SCALE,
    Stretches,
    step_coefficients,
)
from pricer.model._rows import DEVIATION, LEVEL, fill_rows, new_path
from pricer.model.draws import Draws
from pricer.model.timeline import SAME_TIME, Integers, Rows, Timeline
from pricer.runtime.lanes import TILE, WIDTH32, Lanes, fma, load, maximum, minimum, splat, sqrt, store
from pricer.runtime.threads import helper, kernel

_STRETCH_GROWTH, _LONGEST_STRETCH = 0.3, 0.3  # of the time before it, and in years
# A step's bridge takes the vol of its low, not of its middle. This much of c gets the mean low right.
_DIP = 0.94


class LocalVol:
    """A skew steepens towards today, so the steps start short and grow."""

    name = "local vol"
    longest_step = 1 / 12
    step_growth = 1 / 14
    is_lognormal = False
    is_flat = False
    table_tolerance = 2e-4
    step_cost = 1.3e-9

    def __init__(self, carry: Carry) -> None:
        self.carry = carry
        self.knots = vol_knots(carry.market)
        self._vols = [vol_of(carry.market, asset, carry.elapsed) for asset in carry.market.assets]
        self._smiles = {k: vol for k, vol in enumerate(self._vols) if isinstance(vol, VolSurface)}
        self.follows_spot = carry.pays_cash.copy()
        for asset, surface in self._smiles.items():
            self.follows_spot[asset] = surface.depends_on_spot
        self._latest: tuple[Timeline, _Plan] | None = None

    def variances(self, times: Floats, shifts: Floats | None = None) -> Floats:
        return total_variance(self.carry.market, times, shifts, self.carry.elapsed)

    def walk(self, timeline: Timeline, spots: Floats, shifts: Floats) -> "_LocalWalk":
        drifts, bends = self.carry.steps(timeline, spots)
        plan, scales = (
            self._plan(timeline),
            np.empty((len(spots), timeline.steps, len(self._vols)), np.float32),
        )
        coefficients = np.zeros((len(self._vols), len(spots), plan.stretch_of[-1] + 1, ROW), dtype=np.float32)
        for asset, (name, vol) in enumerate(zip(self.carry.market.assets, self._vols, strict=True)):
            own = shifts[:, asset]
            if isinstance(vol, VolSurface):
                vol.check(timeline.times[-1], own.min())
                coefficients[asset] = step_coefficients(vol, plan.stretches[asset], spots[:, asset], own)
                scales[:, :, asset] = plan.scales
            else:
                variances = curve_variance(name, *curve_points(vol), timeline.times, own)
                scales[:, :, asset] = np.sqrt(np.maximum(np.diff(variances), 0.0))
        steps = _Steps(
            np.array([isinstance(vol, VolSurface) for vol in self._vols]),
            plan.stretch_of,
            coefficients,
            scales,
            np.outer(np.sqrt(np.diff(timeline.times)), self.carry.quanto).astype(np.float32),
            np.broadcast_to(np.cumsum(drifts, axis=1), scales.shape).astype(np.float32, order="C"),
        )
        return _LocalWalk(timeline, steps, bends, partial(self.variances, timeline.times, shifts))

    def _plan(self, timeline: Timeline) -> "_Plan":
        if (latest := self._latest) and latest[0] is timeline:
            return latest[1]
        edges = _stretch_edges(timeline.planned, self.knots)
        spans, stretch_of = np.diff(timeline.times), np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        typical = np.bincount(stretch_of, spans**2) / np.bincount(stretch_of, spans)
        stretches = {k: Stretches.of(vol, timeline.times[edges], typical) for k, vol in self._smiles.items()}
        plan = _Plan(stretch_of, np.sqrt(spans / typical[stretch_of]), stretches)
        self._latest = timeline, plan
        return plan


class _Plan(NamedTuple):
    stretch_of: Integers  # [step]
    scales: Floats  # [step]: its deviation over that of its stretch's typical step
    stretches: dict[int, Stretches]  # by asset


class _Steps(NamedTuple):
    has_smile: np.ndarray  # [asset]
    stretch_of: Integers
    coefficients: Floats  # [asset, term, stretch, ROW]
    scales: Floats  # [term, step, asset]; without a smile, the deviation itself
    quanto: Floats  # [step, asset]: in the payment currency, the mean of a draw is minus this
    forwards: Floats  # [term, step, asset]: the log of forward over spot at its end


@dataclass(frozen=True)
class _LocalWalk:
    timeline: Timeline
    steps: _Steps
    bends: Floats
    variances: Callable[[], Floats]

    @property
    def deviations(self) -> Floats:
        return np.sqrt(np.maximum(np.diff(self.variances(), axis=1), 0.0))

    def __call__(self, draws: Draws) -> Floats:
        terms, _, assets = self.steps.scales.shape
        logs = np.empty((len(draws.moves), self.timeline.row_count, assets, terms, TILE), dtype=np.float32)
        _walk(draws, self.timeline.rows, self.steps, self.bends, logs)
        return logs


def _stretch_edges(times: Floats, knots: Floats) -> Integers:
    """The nodes between which steps share a local vol, which changes slowly but at the expiries."""
    on_knot = times.searchsorted(knots[knots < times[-1]] - SAME_TIME)
    edges = [0]
    for stop in np.union1d(on_knot, [len(times) - 1]).tolist():
        while edges[-1] < stop:
            start = times[edges[-1]]
            furthest = int(times.searchsorted(start + min(start * _STRETCH_GROWTH, _LONGEST_STRETCH))) - 1
            edges.append(min(max(furthest, edges[-1] + 1), stop))
    return np.array(edges)


@helper
def _polynomial(table: Floats, stretch: int, first: int, end: int, u: Lanes, square: Lanes) -> Lanes:
    """Its even and odd powers apart, which halves the wait for the result."""
    even, odd = splat(table[stretch, end - 2]), splat(table[stretch, end - 1])
    for power in range(end - 4, first - 1, -2):
        even = fma(even, square, table[stretch, power])
        odd = fma(odd, square, table[stretch, power + 1])
    return fma(odd, u, even)


@kernel
def _walk(draws: Draws, rows: Rows, steps: _Steps, bends: Floats, logs: Floats) -> None:
    terms, count, assets = steps.scales.shape
    # A step waits on the one before, so a tile's four groups of lanes take each step together.
    paths = np.zeros((TILE // WIDTH32, *new_path(count).shape), dtype=np.float32)
    levels = np.empty(TILE, dtype=np.float32)
    for asset in range(assets):
        has_smile = steps.has_smile[asset]
        for tile in range(len(logs)):
            for term in range(terms):
                table = steps.coefficients[asset, term]
                levels[:] = 0
                for step in range(count):
                    stretch, scale = np.uint64(steps.stretch_of[step]), steps.scales[term, step, asset]
                    quanto, forward = steps.quanto[step, asset], steps.forwards[term, step, asset]
                    for group in range(TILE // WIDTH32):
                        x = load(levels, group * WIDTH32)
                        z = load(draws.moves, (tile, step, asset, group * WIDTH32)) - quanto
                        b, c = splat(scale), splat(np.float32(0))
                        if has_smile:
                            y = fma(x, table[stretch, SCALE], table[stretch, ORIGIN])
                            u = minimum(maximum(y / sqrt(fma(y, y, 1.0)), -REACH), REACH)
                            square = u * u
                            b = maximum(_polynomial(table, stretch, 0, B_POWERS, u, square) * scale, 0.0)
                            c = _polynomial(table, stretch, B_POWERS, SCALE, u, square) * (scale * scale)
                            c = minimum(maximum(c, -LARGEST_BEND), LARGEST_BEND)
                        # The log of the mean of exp(b z + c (z^2 - 1)), as a series in c.
                        growth = fma(fma(fma(fma(c, 8.0, 4.0), c, 2.0), c, 1.0), c, 0.5) * (b * b)
                        growth = fma(fma(fma(c, 2.0, 4 / 3), c, 1.0), c * c, growth)
                        deviation = fma(c, z, b)
                        x = fma(deviation, z, x - c) - growth
                        store(levels, group * WIDTH32, x)
                        store(paths, (group, LEVEL, step + 1, 0), x + forward)
                        store(paths, (group, DEVIATION, step, 0), maximum(fma(c, -_DIP, deviation), 0.0))
                for group in range(TILE // WIDTH32):
                    fill_rows(paths[group], draws, rows, bends, (tile, asset, term, group * WIDTH32), logs)
