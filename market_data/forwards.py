"""One asset's forward curve, with its cash dividends."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from market_data.checks import finite_number, refuse_repeats
from market_data.errors import InputError
from market_data.quotes import FrozenMap
from market_data.tenors import SAME_TIME, checked_time, integral, time_text, years_to
from market_data.types import Curve, Floats, Time


@dataclass(frozen=True)
class Forwards:
    """The forward at time t is `exp(log_growth(t)) * (spot - cash(t))`, in the asset's own currency."""

    asset: str
    spot: float
    rate: Curve
    dividend_yield: Curve
    dividends: tuple[tuple[float, float], ...] = ()  # (years to the ex-date, amount): those ahead, in order

    def log_growth(self, times: ArrayLike, rate_shifts: ArrayLike = 0.0) -> Floats:
        """`[time]`, or `[..., time]` for `rate_shifts[...]`."""
        shifted = np.multiply.outer(np.asarray(rate_shifts, dtype=float), np.atleast_1d(times))
        return integral(self.rate, times) - integral(self.dividend_yield, times) + shifted

    def cash(self, times: ArrayLike, rate_shifts: ArrayLike = 0.0) -> Floats:
        """The part of the spot that goes to the dividends up to and on each time."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        due = [paid for paid in self.dividends if paid[0] <= times.max(initial=0.0) + SAME_TIME]
        if not due:
            return np.zeros_like(times)
        ex_dates, amounts = np.array(due).T
        gone = ex_dates[:, None] <= times + SAME_TIME
        return (amounts * np.exp(-self.log_growth(ex_dates, rate_shifts))) @ gone

    def at(self, times: ArrayLike, spots: ArrayLike | None = None, rate_shifts: ArrayLike = 0.0) -> Floats:
        """Forwards `[time]`, or `[..., time]` for other `spots[...]` and `rate_shifts[...]`."""
        levels = np.asarray(self.spot if spots is None else spots, dtype=float)[..., None]
        cash = self.cash(times, rate_shifts)
        if self.dividends and (levels <= cash).any():
            raise InputError(
                f"the cash dividends of {self.asset!r} are worth {cash.max():g}, which leaves no forward "
                f"from a spot of {levels.min():g}. Dividends are in the same units as the spot"
            )
        return np.exp(self.log_growth(times, rate_shifts)) * (levels - cash)

    def aged(self, elapsed: float) -> "Forwards":
        """Ex-dates come nearer, and those passed are gone. Curves keep their tenors."""
        ahead = tuple((time - elapsed, cash) for time, cash in self.dividends if time - elapsed > SAME_TIME)
        return replace(self, dividends=ahead)


def checked_dividends(value: object, what: str) -> FrozenMap[Time, float]:
    if not isinstance(value, Mapping | pd.Series):
        raise InputError(f"{what} must map ex-dates or years to amounts, as in {{0.5: 1.2}}, not {value!r}")
    paid = [(checked_time(time, f"an ex-date of {what}"), amount) for time, amount in value.items()]
    refuse_repeats(
        (time_text(t) if isinstance(t, dt.date) else t for t, _ in paid), f"the ex-dates of {what}"
    )
    amounts = {}
    for time, amount in sorted(paid, key=lambda pair: (isinstance(pair[0], dt.date), pair[0])):
        amounts[time] = finite_number(amount, f"{what} at {time_text(time)}")
        if amounts[time] < 0:
            raise InputError(f"{what} at {time_text(time)} cannot be negative, but is {amounts[time]:g}")
    return FrozenMap(amounts)


def dividends_ahead(
    asset: str, dividends: Mapping[Time, float], as_of: dt.date | None
) -> tuple[tuple[float, float], ...]:
    """A spot on its ex-date is already without the dividend."""
    timed = [(years_to(time, as_of, f"an ex-date of {asset!r}"), cash) for time, cash in dividends.items()]
    return tuple(sorted(pair for pair in timed if pair[0] > SAME_TIME and pair[1]))
