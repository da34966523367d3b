"""Whether scenarios and ageing agree on which cash dividends have gone ex."""

from collections.abc import Iterator

import numpy as np

from market_data.fields import forwards_of
from market_data.market import Market
from market_data.tenors import SAME_TIME
from market_data.types import Floats

HORIZON = "horizon"  # the key in a table's `attrs` for the years up to which its spots are without dividends


def ex_date_doubts(
    market: Market, asset: str, spots: Floats, horizon: float | None, elapsed: float
) -> Iterator[str]:
    """Ageing takes a dividend out of the forward, and only the scenarios can take it out of the spot."""
    ahead = forwards_of(market, asset).dividends
    passed, dropped = (
        sum(cash for time, cash in ahead if time <= until + SAME_TIME) for until in (elapsed, horizon or 0.0)
    )
    if dropped > passed:
        yield (
            f"The simulated spots of {asset!r} fall by a cash dividend of {dropped - passed:g}, but the "
            "trades do not age past its ex-date, so the P&L counts it as a fall in price. Set elapsed to the "
            "horizon."
        )
    elif passed > dropped and (horizon is not None or np.median(spots) > market.spots[asset] - passed / 2):
        yield (
            f"A cash dividend of {passed - dropped:g} on {asset!r} goes ex inside elapsed, and the spots of "
            "the scenarios do not seem to fall by it, so the P&L counts it as a rise in price. Take it off "
            "them."
        )
