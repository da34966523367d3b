"""A hedge's value in a market's scenarios, by formula."""

from typing import NamedTuple

import numpy as np

from market_data import Market, Smile
from market_data.american import ExerciseMarket
from market_data.black import black
from market_data.curves import (
    discount,
    exchange_rate,
    implied_variance,
    quanto_coefficients,
    total_variance,
    vol_knots,
)
from market_data.fields import forwards_of
from market_data.tenors import SAME_TIME
from market_data.types import Floats
from pricer.payoffs import Premiums
from products import terms
from products.hedges import Future, Hedge, Stock, Struck, Vanilla, exercise_sign, value_currency
from products.life import remaining

_NEAR_ZERO = 1e-9
_BOX_SPOTS = 33


class Moves(NamedTuple):
    """The scenarios, each `[n]`."""

    spot: Floats
    vol: Floats
    growth: Floats  # the shift of the rate of the asset's currency
    discount: Floats  # and of the payment currency's


class HedgeFormula:
    """One hedge, aged by `elapsed`. As for any trade, what falls inside that time fixes at the scenario's
    spot and is paid at face value, and what today's spot has fixed stays fixed."""

    def __init__(self, hedge: Hedge, market: Market, elapsed: float) -> None:
        self.hedge, (self.asset,) = hedge, hedge.assets
        self.market, self.elapsed = market.select(hedge.assets), elapsed
        self.currency = value_currency(hedge, market)
        self.fx = exchange_rate(market, self.currency)
        self.unit = float(terms.units(hedge)[0])
        self.forwards = forwards_of(self.market, self.asset, elapsed)
        self.has_smile = isinstance(market.vols[self.asset], Smile)
        rest = remaining(hedge, market.as_of).product
        self.is_over = rest is None
        self._life = years = terms.years(rest.maturity) if isinstance(rest, Struck) else 0.0
        self.is_fixed = isinstance(rest, Struck) and years <= SAME_TIME and elapsed != 0
        self.expiry = years - elapsed if min(years, years - elapsed) > SAME_TIME else 0.0
        self.quanto = float(quanto_coefficients(self.market, self.currency)[0]) if self.expiry else 0.0
        self.strike = hedge.strike * self.unit if isinstance(hedge, Struck) else 0.0
        self.is_american = isinstance(hedge, Vanilla) and hedge.american and self.expiry > 0

    def values(self, moves: Moves, premiums: Premiums) -> Floats:
        """`[n]`, in the payment currency."""
        if self.is_over:
            return np.zeros(len(moves.spot))
        if self.is_fixed:
            moves = moves._replace(spot=np.full(len(moves.spot), self.market.spots[self.asset]))
        return self._of_one(moves, premiums) * (self.hedge.notional / self.unit)

    def _of_one(self, moves: Moves, premiums: Premiums) -> Floats:
        if isinstance(self.hedge, Stock):
            return moves.spot + self._gone_ex(self.elapsed)
        end = np.array([self.expiry])
        forward, discounted = self._forward(end, moves)[:, 0], self._discount(end, moves)[:, 0]
        if not isinstance(self.hedge, Vanilla):
            return (forward - self.strike) * (1.0 if isinstance(self.hedge, Future) else discounted)
        sign = exercise_sign(self.hedge)
        european = discounted * black(sign, forward, self.strike, self.deviation(moves))
        if not self.hedge.american:
            return european
        held = european + premiums(self._factors(moves)) if self.is_american else european
        # A call can be exercised before an ex-date inside `elapsed`, for a share that keeps the dividend.
        kept = self._gone_ex(min(self.elapsed, self._life)) if sign > 0 else 0.0
        return np.maximum(held, sign * (moves.spot + kept - self.strike))

    def _gone_ex(self, until: float) -> float:
        ahead = forwards_of(self.market, self.asset).dividends
        return sum(cash for time, cash in ahead if time <= until + SAME_TIME)

    @property
    def homes(self) -> tuple[str | None, str | None]:
        """The asset's currency and the payment currency, each None if it is the market's."""
        home, foreign = self.market.asset_currencies.get(self.asset), self.market.foreign
        return home if home in foreign else None, self.currency if self.currency in foreign else None

    @property
    def currency_is_assets(self) -> bool:
        return self.homes[0] == self.homes[1]

    def premiums(self, corners: Moves | None = None, direct: bool = False) -> Premiums:
        """What `values` needs for early exercise. It keeps its table between the two `corners`."""
        sign = exercise_sign(self.hedge) if isinstance(self.hedge, Vanilla) else 0
        box = None
        if corners is not None and self.is_american:
            sides = np.meshgrid(np.linspace(corners.spot[0], corners.spot[1], _BOX_SPOTS), *corners[1:])
            factors = self._factors(Moves(*(side.ravel() for side in sides)))
            box = np.array([factors.min(axis=0), factors.max(axis=0)])
            if self._by_deviation:  # a smile's lowest vol may lie between those spots
                box[:, 1] += np.ptp(box[:, 1]) * np.array([-0.02, 0.02])
        return Premiums(sign, self.strike or _NEAR_ZERO, self._cases, self._pays_cash, box, direct)

    @property
    def _pays_cash(self) -> bool:
        return bool(self.forwards.cash(self.expiry)[0])

    @property
    def _by_deviation(self) -> bool:
        """Whether a premium's factor is the option's own vol, which under a smile moves with the spot."""
        return self.has_smile and not (self.quanto and self._pays_cash)

    def _factors(self, moves: Moves) -> Floats:
        vol, growth = moves.vol, moves.growth
        if self._by_deviation:
            vol = np.log(np.maximum(self.deviation(moves), _NEAR_ZERO))
            growth = (
                growth - self.quanto * self._vol_integral(np.ones(1), moves)[:, 0] if self.quanto else growth
            )
        discounting = (
            0 * moves.discount if self.currency_is_assets else moves.discount
        )  # one rate, one factor
        return np.column_stack([np.log(moves.spot), vol, growth, discounting])

    def _cases(self, factors: Floats) -> tuple[Floats, ExerciseMarket]:
        logs, vol, growth, discounting = factors.T
        moves = Moves(np.exp(logs), vol, growth, growth if self.currency_is_assets else discounting)
        carry = ExerciseMarket(
            self.expiry,
            lambda times: self._forward(times, moves),
            lambda times: self._discount(times, moves),
            [time for time, _ in self.forwards.dividends],
            # A smile's vol is held constant, as it is when a chain's American quotes are read.
            None if self.has_smile else lambda times: self._curve_variance(times, moves),
        )
        if self._by_deviation:
            return np.exp(vol), carry._replace(
                forward=lambda times: self.forwards.at(times, moves.spot, growth)
            )
        return self.deviation(moves), carry

    def _forward(self, times: Floats, moves: Moves) -> Floats:
        """`[n, time]`, under the payment currency's measure."""
        forwards = self.forwards.at(times, moves.spot, moves.growth)
        return forwards * np.exp(-self.quanto * self._vol_integral(times, moves)) if self.quanto else forwards

    def _discount(self, times: Floats, moves: Moves) -> Floats:
        today = discount(self.market, times, self.currency, terms.funding_spread(self.hedge))
        return today * np.exp(-np.outer(moves.discount, times))

    def deviation(self, moves: Moves) -> Floats:
        if not (self.expiry and isinstance(self.hedge, Vanilla)):
            return np.zeros(len(moves.spot))
        return np.sqrt(self._implied_variance(self.strike, moves))

    def _implied_variance(self, strike: float | Floats, moves: Moves) -> Floats:
        return implied_variance(
            self.market,
            self.asset,
            self.expiry,
            strike,
            spots=moves.spot,
            vol_shifts=moves.vol,
            rate_shifts=moves.growth,
            elapsed=self.elapsed,
        )

    def _curve_variance(self, times: Floats, moves: Moves) -> Floats:
        return total_variance(self.market, times, moves.vol[:, None])[..., 0]

    def _vol_integral(self, times: Floats, moves: Moves) -> Floats:
        """The vol summed over time, `[n, time]`, which a quanto's drift is in proportion to."""
        if self.has_smile:
            forward = self.forwards.at(self.expiry, moves.spot, moves.growth)[:, 0]
            return np.outer(np.sqrt(self._implied_variance(forward, moves) / self.expiry), times)
        knots = vol_knots(self.market)
        ends = np.concatenate([[0.0], knots[knots < self.expiry], [self.expiry]])
        vols = np.sqrt(np.maximum(np.diff(self._curve_variance(ends, moves)), 0.0) / np.diff(ends))
        return vols @ np.clip(times - ends[:-1, None], 0.0, np.diff(ends)[:, None])
