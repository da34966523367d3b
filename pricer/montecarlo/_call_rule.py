"""An issuer's rule for calling a note, fitted in today's market on paths that value nothing."""

import json
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from market_data.records import market_record
from market_data.types import Floats
from pricer.model.draws import Sampling, Source
from pricer.payoffs import PlainNote, fit_call_rule, grown
from products.records import product_record

if TYPE_CHECKING:
    from pricer.montecarlo._trade import Trade

_STREAM = (0xCA11, 0, 0)  # a valuation's seed is never this one
_MOST_PATHS, _FEWEST_PATHS, _MOST_NUMBERS = 2**13, 2**11, 2**23
# The paths start from spots spread this widely, so that the rule also holds soon, and in a scenario.
_SPREAD = 0.1


class _Alike:
    """A trade that equals any other with the same terms and market: a risk run values each many times."""

    def __init__(self, trade: "Trade") -> None:
        self.trade = trade
        self.key = json.dumps([product_record(trade.product), market_record(trade.market)], sort_keys=True)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Alike) and self.key == other.key


def call_rule(trade: "Trade") -> Floats:
    """For a trade that has not aged. It depends on no seed, so that every valuation prices the same note."""
    return _fitted(_Alike(trade))


@lru_cache(maxsize=1024)
def _fitted(alike: _Alike) -> Floats:
    trade, contract = alike.trade, alike.trade.contract
    del alike.trade  # the cache keeps the key alone
    assert contract.note is not None
    count = int(np.clip(_MOST_NUMBERS // (contract.rows * len(trade.spots)), _FEWEST_PATHS, _MOST_PATHS))
    source = Source(trade.correlation, trade.timeline, Sampling.checked(count, _STREAM, "sobol", 1))
    walk = trade.model.walk(trade.timeline, trade.spots[None], np.zeros((1, len(trade.spots))))
    growth = grown(np.concatenate([walk(draw()) for draw in source.chunks()]))
    plain = PlainNote(contract.note, contract, trade.outlook)
    _, levels, lows = next(plain.paths(growth, contract.today[None]))
    spread = np.exp(np.random.default_rng(_STREAM).normal(0, _SPREAD, (len(levels), 1, 1)))
    return fit_call_rule(plain, levels * spread, lows * spread)
