"""Options on the average of a basket over several dates."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from market_data.types import Time
from products._closes import Closes
from products.european import Arithmetic
from products.fields import term
from products.product import Remaining


@dataclass(frozen=True, kw_only=True, repr=False)
class AsianBasket(Arithmetic):
    """`fixings` are the basket's levels on the dates already past, oldest first."""

    observations: Sequence[Time] = term("times")
    fixings: Sequence[float] = term("numbers", ())

    def _underlying(self, levels: np.ndarray) -> np.ndarray:
        """`levels` holds the dates that `fixings` does not."""
        to_come = (levels @ self._weights).sum(axis=1)
        return (sum(self.fixings) + to_come) / (len(self.fixings) + levels.shape[1])

    def _check(self) -> None:
        super()._check()
        for fixing in self.fixings:
            self._check_fraction("fixings", fixing, float(np.abs(self._weights).sum()))
            if fixing <= 0 and self._weights.min() >= 0:
                self._refuse("fixings", f"must be positive, got {fixing:g}")

    def _without_past(self, past: int) -> Remaining:
        if past == len(self.observations):
            return Remaining(None)
        if past:
            self._check_one_each("fixings", past, "observation before as_of")
        return Remaining(self._with(observations=self.observations[past:]))

    def _state_from(self, history: pd.DataFrame, as_of: dt.date) -> dict[str, Any]:
        closes = Closes(self, history, as_of)
        days = closes.past("observations", self.observations)
        fixings = [float(closes.on(day) @ self._weights) for day in days]
        if not all(np.isclose(*pair, rtol=1e-4) for pair in zip(self.fixings, fixings, strict=False)):
            self._refuse("fixings", "differ from the history; list every observation, and leave fixings out")
        return {"fixings": fixings} if fixings else {}


class AsianBasketPut(AsianBasket):
    """Pays `max(strike - average basket level, 0)` on the last of `observations`."""

    _sign = -1


class AsianBasketCall(AsianBasket):
    """Pays `max(average basket level - strike, 0)` on the last of `observations`."""

    _sign = 1
