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

    def log_growth(self, times: ArrayLike) -> Floats:
        return integral(self.rate, times) - integral(self.dividend_yield, times)

    def cash(self, times: ArrayLike) -> Floats:
        """The part of the spot that goes to the dividends up to and on each time."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        if not self.dividends:
            return np.zeros_like(times)
        ex_dates, amounts = np.array(self.dividends).T
        paid = np.append(0.0, np.cumsum(amounts * np.exp(-self.log_growth(ex_dates))))
        return paid[np.searchsorted(ex_dates, times + SAME_TIME)]

    def at(self, times: ArrayLike, spots: ArrayLike | None = None) -> Floats:
        """Forwards `[time]`, or `[..., time]` for other `spots[...]`."""
        levels = np.asarray(self.spot if spots is None else spots, dtype=float)
        cash = self.cash(times)
        if cash.any() and levels.size and levels.min() <= cash.max():
            raise InputError(
                f"the cash dividends of {self.asset!r} are worth {cash.max():g}, which leaves no forward "
                f"from a spot of {levels.min():g}. Dividends are in the same units as the spot"
            )
        return np.exp(self.log_growth(times)) * (levels[..., None] - cash)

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
