"""A trade slightly earlier and slightly later in its life, on the same draws."""

import numpy as np

from market_data.curves import all_knots
from pricer.model.timeline import Timeline
from pricer.montecarlo._simulated import Simulated
from pricer.montecarlo._spot_greeks import next_bend
from pricer.montecarlo._trade import Trade
from products import terms

_OUT_OF_REACH = 4.0  # standard deviations
_MOST_CLOSES = 5


def either_side(function: Simulated, most: float, of_bend: float) -> tuple[float, Trade, Trade]:
    """The years between two ages of the trade, and the trade at each: a step before and after today.

    The step is at `most`, or `of_bend` of the time to the next kink or jump. The earliest steps of the paths
    give way, and all that is later comes nearer. Closes that are squeezed together would tighten a daily
    barrier, so while one is within reach the trade ages by whole closes.
    """
    trade, barrier = function.trade, function.sheet.payoff.watched_level
    timeline, closes = trade.timeline, trade.timeline.closes.times
    pins = np.concatenate([trade.dates, trade.contract.watch_starts, trade.model.carry.ex_dates])
    within = pins[pins > 0].min(initial=np.inf)
    longest = min(most, within / 2, next_bend(function) * of_bend)
    if barrier and len(closes) and closes[0] < within:
        reach = _OUT_OF_REACH * np.sqrt(trade.model.variances(closes[closes <= within]))
        safe = int((reach < np.log(trade.contract.today / barrier)).all(axis=1).sum())
        first = closes[: min(_MOST_CLOSES, timeline.steps)]
        count = int(np.cumprod((first <= longest) & (first == timeline.times[1 : len(first) + 1])).sum())
        if safe < 2 * count:
            return _around(trade, float(closes[count - 1]), *timeline.either_side(count))
        within = closes[max(safe - 1, 0)]
    years = float(min(longest, within / 2))
    moves = years * bool(trade.dates[-1])  # a trade with nothing to simulate has one idle step
    return _around(trade, years, timeline.aged(-moves, within), timeline, timeline.aged(moves, within))


def _around(
    trade: Trade, years: float, before: Timeline, today: Timeline, after: Timeline
) -> tuple[float, Trade, Trade]:
    """The value has a kink in time where a date crosses a curve's tenor. Only what lies ahead counts then."""
    paid = terms.payment_dates(terms.in_years(trade.product, trade.market.as_of))
    times = np.append(trade.dates, np.array(paid, dtype=float))
    if (abs(times[times > 0, None] - all_knots(trade.market)) < years * (1 - 1e-6)).any():
        return years, trade.nearer(0.0, today), trade.nearer(years, after)
    return 2 * years, trade.nearer(-years, before), trade.nearer(years, after)
