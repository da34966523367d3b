"""An issuer's rule for calling a note, fitted in today's market on paths that value nothing."""

import json
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from market_data import InputError
from market_data.records import market_record
from market_data.types import Floats
from pricer.model.draws import Sampling, Source
from pricer.payoffs import PlainNote, between_rules, fit_call_rule, grown, vol_shares
from products import IssuerCall
from products.records import product_record

if TYPE_CHECKING:
    from pricer.montecarlo._trade import Trade

_STREAM = (0xCA11, 0, 0)  # a valuation's seed is never this one
_MOST_PATHS, _FEWEST_PATHS, _MOST_NUMBERS = 2**13, 2**11, 2**23
# The paths start from spots spread this widely, so that the rule also holds soon, and in a scenario.
_SPREAD = 0.1
_LOWEST_VOL = 0.03
_OF_VOL, _CLOSEST = 0.2, 0.02  # the distance between the vol shifts at which rules are fitted


class FittedRules:
    """For a trade that has not aged. They depend on no seed, so that every valuation prices the same note.

    Today's rule is far from optimal once vols move, so more are fitted at parallel shifts, as they are
    needed. A point takes a rule in between, at the mean of its assets' shifts.
    """

    def __init__(self, trade: "Trade") -> None:
        self._trade, self._rules = trade, dict[int, Floats]()
        self.key = json.dumps([product_record(trade.product), market_record(trade.market)], sort_keys=True)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FittedRules) and self.key == other.key

    def __call__(self, shifts: Floats) -> Floats:
        """`[point, ...]`: a rule of `fit_call_rule` for each of `shifts[point, asset]`."""
        today = self._at(0)
        place = np.round(shifts @ self._shares / self._spacing, 9)
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        nodes = np.unique([below, above])
        rules = np.array([self._at(node) for node in nodes.tolist()] or [today])
        return between_rules(
            rules[nodes.searchsorted(below)], rules[nodes.searchsorted(above)], place - below
        )

    @cached_property
    def _spacing(self) -> float:
        trade = self._trade
        vols = np.sqrt(trade.outlook.variances[-1] / (trade.dates[-1] or 1.0))
        return max(_OF_VOL * float(vols @ self._shares), _CLOSEST)

    def _at(self, node: int) -> Floats:
        if node not in self._rules:
            try:
                self._rules[node] = self._fitted(node * self._spacing if node else 0.0)
            except InputError:
                if node >= 0:
                    raise
                self._rules[node] = self._at(node + 1)  # some vol cannot fall so far
        return self._rules[node]

    def _fitted(self, shift: float) -> Floats:
        trade, contract = self._trade, self._trade.contract
        assert contract.note is not None
        shifts = np.full((1, len(trade.spots)), shift)
        trade.model.variances(trade.dates, shifts)
        count = int(np.clip(_MOST_NUMBERS // (contract.rows * shifts.size), _FEWEST_PATHS, _MOST_PATHS))
        source = Source(trade.correlation, trade.timeline, Sampling.checked(count, _STREAM, "sobol", 1))
        walk = trade.model.walk(trade.timeline, trade.spots[None], shifts)
        growth = grown(np.concatenate([walk(draw()) for draw in source.chunks()]))
        plain = PlainNote(contract.note, contract, trade.outlook)
        _, levels, lows = next(plain.paths(growth, contract.today[None]))
        if not shift:
            self._shares = vol_shares(contract.note, levels)
        spread = np.exp(np.random.default_rng(_STREAM).normal(0, _SPREAD, (len(levels), 1, 1)))
        return fit_call_rule(plain, levels, lows, spread)


def rule_doubts(trade: "Trade") -> list[str]:
    """Paths that hardly spread can lie on one side of a jump that the fitted ranges blur."""
    note = trade.contract.note
    if note is None or not isinstance(note.call, IssuerCall):
        return []
    has_state = note.redemption.averaging or any(leg.barrier is not None for leg in note.coupons)
    if not has_state or trade.outlook.variances[-1].max() >= _LOWEST_VOL**2 * trade.dates[-1]:
        return []
    return [f"at vols under {_LOWEST_VOL:.0%} the issuer's rule is coarse, and the price may be too high"]


@lru_cache(maxsize=1024)
def shared(rules: FittedRules) -> FittedRules:
    """The first that was made for these terms and this market: a risk run values each trade many times."""
    return rules
