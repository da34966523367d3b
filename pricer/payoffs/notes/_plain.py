"""A note's own NumPy walk on a table's rows: for exact values, statistics and the issuer's rule."""

from collections.abc import Iterator

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook
from pricer.payoffs._payoff import NumpyPayoff
from pricer.payoffs.notes._readings import reads_lows
from products import IssuerCall, Note
from products.notes.walk import CallRule, Counts, Flags, Flow, Walk, is_breach
from products.terms import at_or_above, per_date, years


class RowWalk(Walk):
    """The watches' lows stand in for the closes that are not among the dates."""

    def __init__(
        self, note: Note, contract: Contract, levels: Floats, lows: Floats, rule: CallRule | None
    ) -> None:
        super().__init__(note, contract.times, levels, issuer_calls=rule)
        self._watches, self._lows = contract.watches, self.measure_of(lows)

    def breached(self, time: float) -> Flags:
        note = self._note
        if note.knock_in is None or note.knocked_in or not reads_lows(note):
            return super().breached(time)
        over = [watch.coupon is None and watch.end <= time for watch in self._watches]
        return is_breach(note.knock_in, self._lows[:, over].min(axis=1, initial=np.inf))

    def days(self, leg: int, index: int) -> tuple[Counts, Counts]:
        above, below = super().days(leg, index)
        coupon = self._note.coupons[leg]
        for watch, lows in zip(self._watches, self._lows.T, strict=True):
            if watch.coupon == (leg, index):
                below = below + ~at_or_above(lows, per_date(coupon.barrier, len(coupon.dates))[index])
        return above, below


class PlainNote(NumpyPayoff):
    """For paths without variance, where an issuer knows the future and calls on the cheapest date."""

    def __init__(self, note: Note, contract: Contract, outlook: Outlook) -> None:
        super().__init__(contract, outlook)
        self.note = note

    def flows(self, levels: Floats, lows: Floats, rule: CallRule | None = None) -> Iterator[Flow]:
        """For a batch from `paths`. Without a `rule` an issuer never calls."""
        return RowWalk(self.note, self.contract, levels, lows, rule).run()

    def backwards(self, flows: list[Flow]) -> Iterator[tuple[Floats, float | None]]:
        """From the last flow to the first: its discounted amounts, and what an issuer's call there costs."""
        call, discounts = self.note.call, self.contract.discount([years(flow.paid) for flow in flows])
        costs = per_date(call.amount, len(call.dates)).tolist() if isinstance(call, IssuerCall) else []
        for flow, discount in zip(flows[::-1], discounts[::-1], strict=True):
            yield flow.amounts * discount, costs.pop() * discount if costs and flow.kind == "call" else None

    def _discounted(self, levels: Floats, lows: Floats) -> Floats:
        value: Floats = np.zeros(len(levels))
        flows = list(self.flows(levels, lows))
        for flow, (amounts, cost) in zip(flows[::-1], self.backwards(flows), strict=True):
            if cost is None:
                value = value + amounts
            elif flow.observed or not 0 < self.contract.settled < len(self.contract.dates):
                value = np.minimum(value, cost)
            elif self.contract.call_rules(0 * self.contract.today[None])[0, 0, 0, 0] == 0:
                value = np.full_like(value, cost)  # called today, whatever a point makes of the future
        return value
