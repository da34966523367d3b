"""Payoffs that jump where the worst level crosses a barrier."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from market_data import Market
from market_data.types import Time
from products._closes import Closes
from products.fields import term
from products.product import Product, Remaining, at_or_above, is_before

MONITORING = ("maturity", "daily", "continuous")
_HIGHEST_DOWN_BARRIER = 2.0


@dataclass(frozen=True, kw_only=True, repr=False)
class WorstOfDigital(Product):
    """Pays the notional at `maturity` if the worst level is at or above `strike`."""

    strike: float = term("number")
    maturity: Time = term("time")

    jumps: ClassVar[bool] = True

    def payoff(self, levels: np.ndarray) -> np.ndarray:
        """The amount per unit of notional, `[path]`, for `levels[path, date, asset]`."""
        return at_or_above(np.min(levels, axis=2)[:, -1], self.strike).astype(float)

    def size(self, market: Market) -> float:
        return abs(self.notional)

    def _check(self) -> None:
        super()._check()
        self._check_level("strike")


@dataclass(frozen=True, kw_only=True, repr=False)
class Watched(Product):
    """A product with a down barrier on the worst level, breached by a level strictly below it.

    `monitoring` is "maturity", "daily" (252 a year) or "continuous"; the last two watch from `start`,
    or from today without one.
    """

    monitoring: str = term("text", "maturity")
    start: Time | None = term("time", None)
    knocked_in: bool | None = term("flag", None)

    jumps: ClassVar[bool] = True

    @property
    def _barrier_fields(self) -> tuple[str, str]:
        """The names of the barrier, and of the flag that says it has been breached."""
        return "knock_in", "knocked_in"

    @property
    def _barrier(self) -> float:
        return getattr(self, self._barrier_fields[0])

    @property
    def _was_breached(self) -> bool | None:
        return getattr(self, self._barrier_fields[1])

    def _breached(self, levels: np.ndarray, lows: np.ndarray | None) -> np.ndarray:
        if self.monitoring == "maturity":
            lows = levels[:, -1]
        elif lows is None:
            lows = levels.min(axis=1)
        return ~at_or_above(np.min(lows, axis=1), self._barrier) | bool(self._was_breached)

    def _check(self) -> None:
        super()._check()
        if self.monitoring not in MONITORING:
            self._refuse("monitoring", f"must be one of {', '.join(MONITORING)}, got {self.monitoring!r}")
        if self.start is not None and not is_before(self.start, self._dates[0], or_on=True):
            self._refuse("start", f"is {self.start}, after the first observation, {self._dates[0]}")
        name = self._barrier_fields[0]
        self._check_level(name)
        if self.initial_levels is not None and self._barrier > _HIGHEST_DOWN_BARRIER:
            self._refuse_percent(name, self._barrier)

    def _watch_from_today(self, past: int) -> dict[str, Any]:
        """The fields that carry the barrier's past into the rest of the trade."""
        live = past > 0 or (isinstance(self.start, float) and self.start < 0)
        if self.monitoring != "maturity" and live and self._was_breached is None:
            self._refuse(
                self._barrier_fields[1],
                "is missing: the barrier has been watched since before as_of. "
                "State it, or fill it in with seasoned(history, as_of)",
            )
        unwatched = self.monitoring == "maturity" or (isinstance(self.start, float) and self.start > 0)
        if self._was_breached and unwatched and past < len(self._dates):
            self._refuse(self._barrier_fields[1], "is True, but by monitoring and start no watch has begun")
        monitoring = "maturity" if self._was_breached else self.monitoring  # nothing is left to watch
        return {"monitoring": monitoring, "start": None if live else self.start}

    def _barrier_state(self, closes: Closes, last: Any) -> dict[str, Any]:
        if self.monitoring == "maturity" or self._was_breached:
            return {}
        if self.start is None and (
            closes.past("observations", self._dates) or closes.any_below(self._barrier)
        ):
            self._refuse("start", "is missing: it says from which close the barrier was watched")
        if self.start is None or not (started := closes.past("start", [self.start])):
            return {}
        return {self._barrier_fields[1]: closes.breached(self._barrier, started[0], last)}


@dataclass(frozen=True, kw_only=True, repr=False)
class WorstOfBarrierPut(Watched):
    """A worst-of put that starts (`knock_in`) or ends (`knock_out`) if the worst level breaches a barrier."""

    strike: float = term("number")
    maturity: Time = term("time")
    knock_in: float | None = term("number", None)
    knock_out: float | None = term("number", None)
    knocked_out: bool | None = term("flag", None)

    def payoff(self, levels: np.ndarray, lows: np.ndarray | None = None) -> np.ndarray:
        """The amount per unit of notional, `[path]`, for `levels[path, date, asset]`.

        `lows[path, asset]` is the lowest level watched; it defaults to the lowest of `levels`.
        """
        levels = np.asarray(levels)
        put = np.maximum(self.strike - levels[:, -1].min(axis=1), 0.0)
        return put * (self._breached(levels, lows) == (self.knock_out is None))

    @property
    def _barrier_fields(self) -> tuple[str, str]:
        return super()._barrier_fields if self.knock_out is None else ("knock_out", "knocked_out")

    def _check(self) -> None:
        if (self.knock_in is None) == (self.knock_out is None):
            self._refuse("knock_in", "or knock_out must be given, and not both")
        super()._check()
        self._check_level("strike")
        if self.strike == 0:
            self._refuse("strike", "must be positive")
        for barrier, flag in (("knock_in", "knocked_in"), ("knock_out", "knocked_out")):
            if getattr(self, flag) and getattr(self, barrier) is None:
                self._refuse(flag, f"is True, but the trade has no {barrier}")
        if self.initial_levels is None and 0.1 <= self._barrier <= min(1.0, self.strike / 20):
            self._refuse(
                self._barrier_fields[0],
                f"is {self._barrier:g} against a strike of {self.strike:g}: "
                "without initial_levels both are prices, not fractions",
            )

    def _without_past(self, past: int) -> Remaining:
        if past:
            return Remaining(None)
        rest = self._with(**self._watch_from_today(past))
        return Remaining(None if self.knocked_out else rest)

    def _state_from(self, history: pd.DataFrame, as_of: dt.date) -> dict[str, Any]:
        return self._barrier_state(Closes(self, history, as_of), self.maturity)


def barrier(product: Watched) -> float:
    return product._barrier


def was_breached(product: Watched) -> bool | None:
    return product._was_breached
