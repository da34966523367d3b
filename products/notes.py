"""Structured notes on the worst level: the reverse convertible and the autocallable."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from market_data import Market
from market_data.types import Time
from products._closes import Closes
from products.barrier import Watched
from products.fields import term
from products.product import Remaining, at_or_above, is_before

Levels = float | Sequence[float | None] | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Note(Watched):
    """Coupons, then the notional back, less a loss if the barrier was breached.

    `coupon` is a fraction of notional per period. `final_level` is the worst level on the last
    observation, needed only between that date and its payment.
    """

    observations: Sequence[Time] = term("times")
    coupon: float = term("number")
    knock_in: float = term("number")
    strike: float = term("number", 1.0)
    payment_dates: Sequence[Time] | None = term("times", None)
    final_level: float | None = term("number", None)

    def size(self, market: Market) -> float:
        return abs(self.notional)

    def _redemption(self, levels: np.ndarray, lows: np.ndarray | None) -> np.ndarray:
        """What a note that was never called repays."""
        knocked_in = np.minimum(1.0, levels[:, -1].min(axis=1) / self.strike)
        return np.where(self._breached(levels, lows), knocked_in, 1 + getattr(self, "survival_coupon", 0.0))

    def _check(self) -> None:
        if self.initial_levels is None:
            self._refuse("initial_levels", "is missing: a note's barriers are fractions of them")
        super()._check()
        self._check_level("strike")
        self._check_level("final_level")
        if self.strike == 0:
            self._refuse("strike", "must be positive")
        self._check_coupon("coupon")
        self._check_one_each("payment_dates", len(self.observations), "observation")
        for observed, paid in zip(self.observations, self._payment_dates, strict=True):
            if not is_before(observed, paid, or_on=True):
                self._refuse("payment_dates", f"has {paid}, before its observation, {observed}")
        for earlier, later in pairwise(self._payment_dates):
            if not is_before(earlier, later, or_on=True):
                self._refuse("payment_dates", f"must not fall, but {later} follows {earlier}")

    def _check_coupon(self, name: str) -> None:
        value = getattr(self, name)
        if not 0 <= value < 1:
            self._refuse(name, f"is {value:g}, but is a fraction of notional from 0 to 1: write 0.02 for 2%")

    def _without_past(self, past: int) -> Remaining:
        if self._payment_dates[-1] < 0:
            return Remaining(None)
        coupons = self._coupons_due(past)
        if past == len(self.observations):
            return Remaining(None, (*coupons, (self._payment_dates[-1], self._final_redemption())))
        if self.final_level is not None:
            self._refuse("final_level", "is given, but the last observation is not before as_of")
        return Remaining(self._with(**self._terms_after(past), **self._watch_from_today(past)), coupons)

    def _coupons_due(self, past: int) -> tuple[tuple[float, float], ...]:
        """The coupons of the first `past` observations that are still to be paid."""
        return tuple((paid, self.coupon) for paid in self._payment_dates[:past] if paid >= 0)

    def _terms_after(self, past: int) -> dict[str, Any]:
        return {"observations": self.observations[past:], "payment_dates": self._payment_dates[past:]}

    def _final_redemption(self) -> float:
        if self.final_level is None:
            self._refuse("final_level", "is missing: the last observation is past, and its payment ahead")
        self._watch_from_today(len(self.observations))
        return float(self._redemption(np.full((1, 1, 1), self.final_level), None)[0])

    def _state_from(self, history: pd.DataFrame, as_of: dt.date) -> dict[str, Any]:
        closes = Closes(self, history, as_of)
        days = closes.past("observations", self.observations)
        state = self._coupon_state(closes, days)
        if state.get("called_on") is not None:
            return state
        state["final_level"] = closes.on(days[-1]).min() if len(days) == len(self.observations) else None
        return state | self._barrier_state(closes, self.observations[-1])

    def _coupon_state(self, closes: Closes, days: list[dt.date]) -> dict[str, Any]:
        return {}


class BarrierReverseConvertible(Note):
    """Pays `coupon` for every observation. At the end it repays `min(1, worst level / strike)` if
    knocked in, else the notional."""

    def payoff(self, levels: np.ndarray, lows: np.ndarray | None = None) -> np.ndarray:
        """The amounts per unit of notional, `[path, date]`, for `levels[path, date, asset]`.

        `lows[path, asset]` is the lowest level watched; it defaults to the lowest of `levels`.
        """
        levels = np.asarray(levels)
        flows = np.full(levels.shape[:2], self.coupon)
        flows[:, -1] += self._redemption(levels, lows)
        return flows


@dataclass(frozen=True, kw_only=True, repr=False)
class Autocallable(Note):
    """A worst-of autocallable, Phoenix notes included.

    On each observation the coupon (with `memory`, the missed ones too) is paid if the worst level is at
    or above `coupon_barrier`; then the note repays its notional and ends if that level is at or above
    the autocall level. Both take one number or one per date, where `None` means no coupon, or no call,
    on that date. Never called, it repays `min(1, worst level / strike)` if knocked in, else
    `1 + survival_coupon`.

    For a live note, `missed_coupons` counts those that memory still owes, and `unpaid_coupons` those
    earned whose payment date is ahead. It runs until `called_on` says otherwise.
    """

    autocall_levels: Levels = term("levels")
    coupon_barrier: Levels = term("levels")
    memory: bool = term("flag", False)
    survival_coupon: float = term("number", 0.0)
    missed_coupons: int | None = term("count", None)
    unpaid_coupons: int | None = term("count", None)
    called_on: Time | None = term("time", None)

    def payoff(self, levels: np.ndarray, lows: np.ndarray | None = None) -> np.ndarray:
        """The amounts per unit of notional, `[path, date]`, for `levels[path, date, asset]`.

        `lows[path, asset]` is the lowest level watched; it defaults to the lowest of `levels`.
        """
        levels = np.asarray(levels)
        calls, barriers = self._per_date(self.autocall_levels), self._per_date(self.coupon_barrier)
        flows = np.zeros(levels.shape[:2])
        alive = np.ones(len(levels), dtype=bool)
        missed = np.full(len(levels), self.missed_coupons or 0)
        for date, worst in enumerate(levels.min(axis=2).T):
            earned, called = at_or_above(worst, barriers[date]), at_or_above(worst, calls[date])
            flows[:, date] = alive * (earned * (1 + missed) * self.coupon + called)
            missed = np.where(earned, 0, missed + self.memory)
            alive &= ~called
        flows[:, -1] += alive * self._redemption(levels, lows)
        return flows

    def _per_date(self, levels: Levels) -> np.ndarray:
        """One level a date, infinite where it cannot be reached."""
        listed = levels if isinstance(levels, Sequence) else [levels] * len(self.observations)
        return np.array([np.inf if level is None else level for level in listed])

    def _check(self) -> None:
        super()._check()
        for name in ("autocall_levels", "coupon_barrier"):
            self._check_one_each(name, len(self.observations), "observation")
            self._check_level(name)
        if self.coupon_barrier is None and self.coupon:
            self._refuse("coupon_barrier", "is missing: write 0 for a coupon that is always paid")
        self._check_coupon("survival_coupon")
        if self.missed_coupons and not self.memory:
            self._refuse("missed_coupons", f"is {self.missed_coupons}, but without memory none is owed")

    def _without_past(self, past: int) -> Remaining:
        if self.called_on is not None:
            return self._after_call(past)
        if self.memory and self.coupon and 0 < past < len(self.observations):
            if self.missed_coupons is None:
                self._refuse(
                    "missed_coupons",
                    "is missing: the note has memory and an observation before as_of. "
                    "State it, or fill it in with seasoned(history, as_of)",
                )
            if self.missed_coupons > past:
                self._refuse("missed_coupons", f"is {self.missed_coupons}, but {past} observations are past")
        return super()._without_past(past)

    def _after_call(self, past: int) -> Remaining:
        called_on: Any = self.called_on
        if called_on > 0:
            self._refuse("called_on", "lies after as_of")
        listed = np.flatnonzero(np.isclose(self._dates, called_on, rtol=0, atol=1e-9))
        if not len(listed):
            if past or self.payment_dates is not None or called_on == 0:
                self._refuse("called_on", "must be one of the observations")
            return Remaining(None, self._coupons_due(0))
        date = int(listed[0])
        if np.isinf(self._per_date(self.autocall_levels)[date]):
            self._refuse("called_on", "is a date on which the note cannot be called")
        if self._payment_dates[date] < 0:
            return Remaining(None)
        coupons = self._coupons_due(date + 1)
        earned = self._per_date(self.autocall_levels)[date] >= self._per_date(self.coupon_barrier)[date]
        if self.coupon and earned and (not self.unpaid_coupons or self.missed_coupons):
            self._refuse(
                "unpaid_coupons", "must count the coupons that the call earned, missed ones included"
            )
        return Remaining(None, (*coupons, (self._payment_dates[date], 1.0)))

    def _coupons_due(self, past: int) -> tuple[tuple[float, float], ...]:
        ahead = [paid for paid in self._payment_dates[:past] if paid >= 0]
        if ahead and self.coupon and self.unpaid_coupons is None:
            self._refuse(
                "unpaid_coupons",
                "is missing: a past observation's payment date is ahead. "
                "State it, or fill it in with seasoned(history, as_of)",
            )
        if not self.unpaid_coupons:
            return ()
        most = past if self.memory and ahead else len(ahead)
        if past and self.unpaid_coupons > most:
            self._refuse("unpaid_coupons", f"is {self.unpaid_coupons}, but the dates allow at most {most}")
        return ((ahead[-1] if ahead else 0.0, self.unpaid_coupons * self.coupon),)

    def _terms_after(self, past: int) -> dict[str, Any]:
        terms = super()._terms_after(past) | {"unpaid_coupons": None}
        for name in ("autocall_levels", "coupon_barrier"):
            if isinstance(levels := getattr(self, name), tuple):
                terms[name] = levels[past:]
        return terms

    def _final_redemption(self) -> float:
        last_call = self._per_date(self.autocall_levels)[-1]
        if self.final_level is not None and at_or_above(self.final_level, last_call):
            return 1.0
        return super()._final_redemption()

    def _coupon_state(self, closes: Closes, days: list[dt.date]) -> dict[str, Any]:
        if not days:
            return {}
        calls, barriers = self._per_date(self.autocall_levels), self._per_date(self.coupon_barrier)
        settled = len(closes.past("payment_dates", self._payment_dates))
        missed, unpaid, called_on = [0], 0, None
        for date, day in enumerate(days):
            worst = closes.on(day).min()
            earned = at_or_above(worst, barriers[date])
            if earned and date >= settled:
                unpaid += 1 + missed[-1]
            missed.append(0 if earned else missed[-1] + self.memory)
            if at_or_above(worst, calls[date]):
                called_on = day
                break
        # A stated count may be from before the first date listed, or may already include these dates.
        if self.missed_coupons and (0 not in missed[1:] or self.missed_coupons not in missed or unpaid):
            self._refuse(
                "missed_coupons", "cannot be placed in time: list every observation, and leave it out"
            )
        if self.called_on not in (None, called_on):
            self._refuse("called_on", f"is {self.called_on}, but by the history it is {called_on}")
        return {"missed_coupons": missed[-1], "unpaid_coupons": unpaid, "called_on": called_on}
