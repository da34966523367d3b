"""Options on the average of a basket over several dates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from market_data.types import Floats, Time
from products.checks import check_fraction, check_one_each
from products.closes import Closes
from products.european import Arithmetic, PutSide, weights
from products.fields import state, term
from products.life import Remaining, check_not_for_today, without_past
from products.product import state_from, with_terms
from products.terms import refuse, seasoned_on


@dataclass(frozen=True, kw_only=True, repr=False)
class AsianBasket(Arithmetic):
    """`fixings` are the basket's levels on the dates already past, oldest first."""

    observations: Sequence[Time] = term("times")
    fixings: Sequence[float] = state("numbers", ())

    def _underlying(self, levels: Floats) -> Floats:
        """`levels` holds the dates that `fixings` does not."""
        to_come = (levels @ weights(self)).sum(axis=1)
        return (sum(self.fixings) + to_come) / (len(self.fixings) + levels.shape[1])

    def _check(self) -> None:
        super()._check()
        scale, is_long = float(np.abs(weights(self)).sum()), weights(self).min() >= 0
        for fixing in self.fixings:
            check_fraction(self, "fixings", fixing, scale)
            if fixing <= 0 and is_long:
                refuse(self, "fixings", f"must be positive, got {fixing:g}")


class AsianBasketPut(AsianBasket, PutSide):
    """Pays `max(strike - average basket level, 0)` on the last of `observations`."""


class AsianBasketCall(AsianBasket):
    """Pays `max(average basket level - strike, 0)` on the last of `observations`."""


@without_past.register
def _(trade: AsianBasket, past: int) -> Remaining:
    if past == len(trade.observations):
        return Remaining(None)
    if past and (len(trade.fixings) < past or seasoned_on(trade) is None):
        check_one_each(trade, "fixings", past, "observation before as_of")
    if trade.fixings:
        check_not_for_today(trade, "fixings", trade.observations[0])
    return Remaining(with_terms(trade, observations=trade.observations[past:]))


@state_from.register
def _(option: AsianBasket, closes: Closes) -> dict[str, object]:
    fixings = [
        float(closes.on(day) @ weights(option)) for day in closes.past("observations", option.observations)
    ]
    closes.warn_of_flaws(option.observations[-1])
    if closes.since:
        return {"fixings": [*option.fixings, *fixings]}
    if option.fixings and option.observations[0] == closes.as_of:
        check_not_for_today(option, "fixings", 0.0)
    if not all(np.isclose(*pair, rtol=1e-4) for pair in zip(option.fixings, fixings, strict=False)):
        refuse(option, "fixings", "differ from the history; list every observation, and leave fixings out")
    return {"fixings": fixings} if fixings else {}
