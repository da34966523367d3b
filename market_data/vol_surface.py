"""A fitted smile at any expiry and strike, and where a scenario takes it.

Everything is in k, the log of strike over forward. Between expiries total variance is linear at fixed k.
Before the first, the vol at fixed k is the first's. After the last, the smile keeps its shape in
k / sqrt(time).

A scenario fits nothing again: each expiry's slice slides along k as its forward moves, so that its quotes
stay at their strikes or their moneyness, and the vol shift is added to it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from market_data.errors import InputError
from market_data.forwards import Forwards
from market_data.slices import Rows, Slices
from market_data.tenors import tenors_needed
from market_data.types import Floats

LARGEST_QUIET_MOVE = 0.005
LOWEST_VOL = 1e-3  # a shift that every quote survives may still take a wing below zero


@dataclass(frozen=True, eq=False)
class VolSurface:
    expiries: Floats
    slices: Slices
    by_strike: bool
    lowest_quotes: Floats  # [expiry], as fitted
    anchors: Floats  # [expiry]: `pivots` at the fit
    forwards: Forwards
    shifts: Floats  # [expiry]

    @property
    def depends_on_spot(self) -> bool:
        """Whether a move of the spot changes the smile in k."""
        return self.by_strike or bool(self.forwards.dividends)

    def moved(self, forwards: Forwards | None = None, shift: ArrayLike = 0.0) -> "VolSurface":
        """With other forwards, and a further shift: one number, or one for each expiry."""
        return replace(
            self, forwards=forwards or self.forwards, shifts=self.shifts + np.asarray(shift, float)
        )

    def vols(self, times: ArrayLike, k: ArrayLike, shifts: ArrayLike = 0.0) -> Floats:
        """Implied vols, under further `shifts`. The three broadcast."""
        k = np.asarray(k, dtype=float)
        sides, scale = self.bracket(times)
        squares = [
            weight * self._shifted(rows, (k + self._offsets[rows]) * scale, shifts) ** 2
            for rows, weight in sides
        ]
        return np.sqrt(squares[0] + squares[1])

    def scenario_variances(
        self, time: float, strike: ArrayLike, spots: ArrayLike, shifts: ArrayLike, rate_shifts: ArrayLike
    ) -> Floats:
        """The total variance of one option in many scenarios, whose three arrays broadcast."""
        self.check(time, float(np.min(np.asarray(shifts), initial=0.0)))
        k = np.log(np.maximum(strike, 1e-100) / self.forwards.at(time, spots, rate_shifts)[..., 0])
        sides, scale = self.bracket(time)
        total = np.zeros(())
        for row, weight in sides:
            offset = pivots(self.forwards, self.expiries[row], self.by_strike, spots, rate_shifts)[..., 0]
            total = total + weight * self._shifted(row, (k + offset - self.anchors[row]) * scale, shifts) ** 2
        return total * time

    def at_the_money(self) -> Floats:
        """The vol at each expiry's forward."""
        return self._shifted(np.arange(len(self.expiries)), self._offsets, 0.0)

    def check(self, until: float, shift: float = 0.0) -> None:
        """Refuse a shift that, with the surface's own, breaks an expiry that bears on times to `until`."""
        needed = tenors_needed(self.expiries, until)
        shifts, expiries = self.shifts[:needed] + shift, self.expiries[:needed]
        if shifts.min() >= 0:
            return
        vols = self.at_the_money()[:needed] + shift
        # Listed expiries lie days apart, so a slight fall between two is taken as no variance there.
        lifted = np.sqrt(np.maximum.accumulate(vols**2 * expiries) / expiries)
        faults = {
            "negative": self.lowest_quotes[:needed] + shifts <= 0,
            "fall in total variance": lifted - vols > LARGEST_QUIET_MOVE,
        }
        for fault, found in faults.items():
            for row in np.flatnonzero(found)[:1]:
                raise InputError(
                    f"a vol shift of {shifts[row]:g} makes the vol of {self.forwards.asset!r} {fault} "
                    f"at {expiries[row]:.4g} years"
                )

    def offsets(self, spots: ArrayLike | None = None) -> Floats:
        """`[..., expiry]`: what to add to k to read each slice, at today's spot or at `spots[...]`."""
        return pivots(self.forwards, self.expiries, self.by_strike, spots) - self.anchors

    @cached_property
    def _offsets(self) -> Floats:
        return self.offsets()

    def _shifted(self, rows: Rows, k: Floats, shifts: ArrayLike) -> Floats:
        return np.maximum(self.slices.vols(rows, k) + self.shifts[rows] + np.asarray(shifts), LOWEST_VOL)

    def bracket(self, times: ArrayLike) -> tuple[list[tuple[Rows, Floats]], Floats]:
        """The expiries on either side, each with the weight of its squared vol, and the factor on k."""
        times, expiries = np.asarray(times, dtype=float), self.expiries
        inside = np.clip(times, expiries[0], expiries[-1])
        later = np.searchsorted(expiries, inside)
        earlier = np.maximum(later - 1, 0)
        share = (expiries[later] - inside) / np.maximum(expiries[later] - expiries[earlier], 1e-300)
        weight = share * expiries[earlier] / inside
        return [(earlier, weight), (later, 1 - weight)], np.sqrt(inside / np.maximum(times, inside))


def pivots(
    forwards: Forwards,
    expiries: ArrayLike,
    by_strike: bool,
    spots: ArrayLike | None = None,
    rate_shifts: ArrayLike = 0.0,
) -> Floats:
    """The log of each expiry's forward in the units of the quotes: money, or spots.

    Dividends that a crash makes unpayable are refused only when a trade reaches them; here they are capped.
    """
    levels = np.asarray(forwards.spot if spots is None else spots, dtype=float)[..., None]
    kept = np.maximum(1 - forwards.cash(expiries, rate_shifts) / levels, 1e-3)
    return forwards.log_growth(expiries, rate_shifts) + np.log(kept * levels if by_strike else kept)
