"""All that a payoff knows: what is left of a trade, in times and discount factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from market_data.types import Floats
from products import Note, Product


class Watch(NamedTuple):
    """A period, in years from as_of, over which a payoff reads each asset's lowest level."""

    start: float
    end: float
    daily: bool
    from_start: bool = True  # whether a close on `start` counts
    coupon: tuple[int, int] | None = None  # the leg and the date that it decides; None for a knock-in


class Outlook(NamedTuple):
    """Rough facts about the paths, from which a payoff picks its method."""

    variances: Floats  # [date, asset] of log level
    correlation: Floats
    # G and D, [date, asset]: a level's mean is exactly G * (level now - D). None if it is not.
    forwards: tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Contract:
    """A trade some time after as_of. A table has a row for each of `dates`, then one for each watch.

    Of the dates, the first `settled` were fixed by today's levels before the trade aged, and the others of
    the first `fixed` take a point's levels. The rows of both hold no growth.
    """

    product: Product  # as it was booked
    rest: Product | None  # the same on its dates from as_of on, in years; None once all is fixed
    note: Note | None  # `rest` in blocks, if the notes' kernels serve it
    call_rules: Callable[[Floats], Floats]  # an issuer's, for vol shifts [point, asset]: see `fit_call_rule`
    times: Floats  # years from as_of
    dates: Floats  # the same, as years to go
    discounts: Floats  # to each date's payment
    discount: Callable[[ArrayLike], Floats]  # to any payment times of `rest`
    receivable: float  # the value of what is already fixed, per unit of notional
    today: Floats  # [asset]: the levels on as_of
    settled: int
    watches: tuple[Watch, ...]
    watch_starts: Floats  # years to go
    watching: NDArray[
        np.bool_
    ]  # [watch]: whether a point's levels count in it. A table's lows leave them out
    saw_today: NDArray[np.bool_]  # [watch]: whether today's levels count in it, beside a point's

    @property
    def fixed(self) -> int:
        return int((self.dates == 0).sum())

    @property
    def rows(self) -> int:
        return len(self.dates) + len(self.watch_starts)
