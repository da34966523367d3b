"""A hedge's value in a market's scenarios, by formula."""

from typing import NamedTuple

import numpy as np

from market_data import InputError, Market, Smile
from market_data.american import Carry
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
from pricer.payoffs.hedges import premiums
from products import terms
from products.hedges import Future, Hedge, Stock, Struck, Vanilla, exercise_sign, value_currency
from products.life import remaining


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
        years = rest.maturity if isinstance(rest, Struck) else 0.0
        assert isinstance(years, float)
        self.is_fixed = isinstance(rest, Struck) and years <= SAME_TIME and elapsed != 0
        self.expiry = years - elapsed if min(years, years - elapsed) > SAME_TIME else 0.0
        self.quanto = float(quanto_coefficients(self.market, self.currency)[0]) if self.expiry else 0.0
        self.strike = hedge.strike * self.unit if isinstance(hedge, Struck) else 0.0
        self.is_american = isinstance(hedge, Vanilla) and hedge.american and self.expiry > 0

    def values(self, moves: Moves) -> Floats:
        """`[n]`, in the payment currency."""
        if self.is_over:
            return np.zeros(len(moves.spot))
        if self.is_fixed:
            moves = moves._replace(spot=np.full(len(moves.spot), self.market.spots[self.asset]))
        return self._of_one(moves) * (self.hedge.notional / self.unit)

    def _of_one(self, moves: Moves) -> Floats:
        if isinstance(self.hedge, Stock):
            ahead = forwards_of(self.market, self.asset).dividends
            return moves.spot + sum(cash for time, cash in ahead if time <= self.elapsed + SAME_TIME)
        end = np.array([self.expiry])
        forward, discounted = self._forward(end, moves)[:, 0], self._discount(end, moves)[:, 0]
        if not isinstance(self.hedge, Vanilla):
            return (forward - self.strike) * (1.0 if isinstance(self.hedge, Future) else discounted)
        sign = exercise_sign(self.hedge)
        european = discounted * black(sign, forward, self.strike, self._deviation(moves))
        if not self.is_american:
            return european
        points = np.column_stack([np.log(moves.spot), *moves[1:]])
        if self.currency_is_assets:  # one factor, not two that move together
            points[:, 3] = 0.0
        spot_matters = self.has_smile or bool(self.forwards.cash(end)[0])
        premium = premiums(sign, self.strike, points, self._cases, spot_matters) if self.strike else 0.0
        return np.maximum(european + premium, sign * (moves.spot - self.strike))

    @property
    def homes(self) -> tuple[str | None, str | None]:
        """The asset's currency and the payment currency, each None if it is the market's."""
        home, foreign = self.market.asset_currencies.get(self.asset), self.market.foreign
        return home if home in foreign else None, self.currency if self.currency in foreign else None

    @property
    def currency_is_assets(self) -> bool:
        return self.homes[0] == self.homes[1]

    def _cases(self, points: Floats) -> tuple[Floats, Carry]:
        logs, vol, growth, discounting = points.T
        moves = Moves(np.exp(logs), vol, growth, growth if self.currency_is_assets else discounting)
        return self._deviation(moves), Carry(
            self.expiry,
            lambda times: self._forward(times, moves),
            lambda times: self._discount(times, moves),
            [time for time, _ in self.forwards.dividends],
            # A smile's vol is held constant, as it is when a chain's American quotes are read.
            None if self.has_smile else lambda times: self._curve_variance(times, moves),
        )

    def _forward(self, times: Floats, moves: Moves) -> Floats:
        """`[n, time]`. A shift of the rate also discounts the cash dividends."""
        left = np.repeat(moves.spot[:, None], len(times), axis=1)
        for time, cash in self.forwards.dividends:
            if time <= times.max() + SAME_TIME:
                today = cash * np.exp(-self.forwards.log_growth(time) - moves.growth * time)
                left -= np.outer(today, time <= times + SAME_TIME)
        if left.min() <= 0:
            raise InputError(
                f"{terms.label(self.hedge)}: a spot of {moves.spot[left.min(axis=1).argmin()]:g} is not above "
                "the cash dividends until maturity, so it leaves no forward"
            )
        growth = self.forwards.log_growth(times) + np.outer(moves.growth, times)
        return left * np.exp(growth - self.quanto * self._vol_integral(times, moves) if self.quanto else growth)

    def _discount(self, times: Floats, moves: Moves) -> Floats:
        today = discount(self.market, times, self.currency, terms.funding_spread(self.hedge))
        return today * np.exp(-np.outer(moves.discount, times))

    def _deviation(self, moves: Moves) -> Floats:
        if not (self.expiry and self.strike):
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
            return np.outer(np.sqrt(self._implied_variance(moves.spot, moves) / self.expiry), times)
        knots = vol_knots(self.market)
        ends = np.concatenate([[0.0], knots[knots < self.expiry], [self.expiry]])
        vols = np.sqrt(np.maximum(np.diff(self._curve_variance(ends, moves)), 0.0) / np.diff(ends))
        return vols @ np.clip(times - ends[:-1, None], 0.0, np.diff(ends)[:, None])
