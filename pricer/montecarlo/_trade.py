"""A product in one market: its past, its ageing and its calendar, as a contract and a timeline."""

import datetime as dt
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from market_data import InputError, Market
from market_data.calendars import trading_days
from market_data.curves import discount, exchange_rate
from market_data.types import Floats, Time
from pricer.model import model_of
from pricer.model.timeline import Closes, Timeline, Window, even_closes
from pricer.payoffs import Contract, NumpyPayoff, Outlook, Watch, payoff_of, watches_of
from products import Product, terms
from products.life import remaining

_NOW = 1e-9  # a date this close to `elapsed` differs from it by rounding alone
_EX_DIVIDEND = 1e-4  # years over which a spot drops, under a continuous watch


class Trade:
    """Times count from `elapsed`. What today's spots decide stays decided. What falls later inside `elapsed`
    fixes at a point's spots, and is paid at face value.

    With `every_close`, a daily watch is simulated close by close.
    """

    def __init__(
        self, product: Product, market: Market, elapsed: float = 0.0, every_close: bool = False
    ) -> None:
        self.product, self.elapsed, self.every_close = product, elapsed, every_close
        self.currency, self.units = terms.currency(product), terms.units(product)
        self.market = market.select(product.assets)
        try:
            self.fx = exchange_rate(self.market, self.currency)
            self.model = model_of(self.market, self.currency, elapsed)
        except InputError as error:
            raise InputError(f"{terms.label(product)}: {error}") from None
        self.spots = self.model.carry.spots
        self.contract, self._watches = self._split()

    def nearer(self, years: float, timeline: Timeline) -> "Trade":
        """This trade slightly aged, or made younger, on steps chosen by the caller."""
        other = Trade(self.product, self.market, years)
        other.timeline = timeline
        return other

    @property
    def dates(self) -> Floats:
        return self.contract.dates

    @cached_property
    def correlation(self) -> Floats:
        return self.market.correlation.to_numpy()

    @cached_property
    def outlook(self) -> Outlook:
        carry = self.model.carry
        growth, paid = carry.growth(self.dates)
        forwards = None if carry.quanto.any() else (growth, paid / self.units)
        return Outlook(self.model.variances(self.dates), self.correlation, forwards)

    @cached_property
    def timeline(self) -> Timeline:
        windows = [
            Window(float(self._to_go(start)), float(self._to_go(end)), daily, from_start)
            for start, end, daily, from_start in self._watches
        ]
        knots, ex_dates = self.model.knots, self.model.carry.ex_dates
        if any(not watch.daily for watch in self._watches):
            knots = np.concatenate([knots, ex_dates, ex_dates - _EX_DIVIDEND])
        closes = self._closes([window for window in windows if window.daily])
        return Timeline.build(
            self.dates,
            windows,
            closes,
            knots,
            self.model.longest_step,
            self.every_close,
            self.model.step_growth,
        )

    def _split(self) -> tuple[Contract, list[Watch]]:
        rest, receivables = remaining(self.product, self.market.as_of)
        years = _years(terms.dates(rest)) if rest else np.zeros(1)
        watches = watches_of(rest) if rest else []
        starts = np.array([watch.start for watch in watches], dtype=float)
        ages = abs(self.elapsed) > _NOW
        contract = Contract(
            product=self.product,
            rest=rest,
            dates=self._to_go(years),
            discounts=self._discount(_years(terms.payment_dates(rest)) if rest else [0.0]),
            discount=self._discount,
            receivable=float(sum(amount * self._discount(paid)[0] for paid, amount in receivables)),
            today=self.spots / self.units,
            settled=int((years <= _NOW).sum()) if ages else 0,
            watch_starts=self._to_go(starts),
            saw_today=(starts <= _NOW) & ages,
        )
        if rest is None or contract.settled < len(years):
            return contract, watches
        still = np.ones((1, 1, contract.rows, len(self.spots), 1))
        paid = NumpyPayoff(contract, _still(contract)).sums_of(still, contract.today[None])[0]
        unwatched = replace(contract, watch_starts=starts[:0], saw_today=contract.saw_today[:0])
        return replace(unwatched, rest=None, receivable=contract.receivable + paid), []

    def _to_go(self, times: ArrayLike) -> Floats:
        """A negative `elapsed`, for theta's central difference, leaves what is fixed today fixed."""
        left = np.array(times, dtype=float) - self.elapsed
        return np.where(np.minimum(left, left + self.elapsed) > _NOW, left, 0.0)

    def _discount(self, times: ArrayLike) -> Floats:
        return discount(self.market, self._to_go(times), self.currency, terms.funding_spread(self.product))

    def _closes(self, windows: list[Window]) -> Closes:
        """A dated trade's are its assets' trading days. A trade in years has no calendar."""
        as_of, assets = self.market.as_of, self.market.assets
        if not windows:
            return Closes(np.zeros(0), np.zeros((0, len(assets)), dtype=bool))
        if as_of is None or not isinstance(terms.dates(self.product)[-1], dt.date):
            return even_closes(np.append(self.dates, [window[:2] for window in windows]), len(assets))
        last = max(watch.end for watch in self._watches)
        end = as_of + dt.timedelta(days=round(last * terms.DAYS_A_YEAR))
        calendars = [self.market.calendars.get(asset) for asset in assets]
        days = {
            code: (trading_days(code, as_of, end) - np.datetime64(as_of)).astype(int)
            for code in set(calendars)
        }
        traded = np.zeros(((end - as_of).days + 1, len(assets)), dtype=bool)
        for column, code in enumerate(calendars):
            traded[days[code], column] = True
        open_days = np.flatnonzero(traded.any(axis=1))
        return Closes(self._to_go(open_days / terms.DAYS_A_YEAR), traded[open_days])


def decided_today(product: Product, market: Market, elapsed: float) -> list[float] | None:
    """Today's levels, if a trade aged by `elapsed` is priced differently for what they have decided."""
    if not elapsed:
        return None
    trade = Trade(product, market, elapsed)
    contract = trade.contract
    if contract.rest is None:
        is_decided = remaining(product, market.as_of).product is not None
    else:
        forgetful = replace(contract, saw_today=np.zeros_like(contract.saw_today))
        barrier = payoff_of(forgetful, trade.outlook, False).watched_level
        breached = contract.saw_today.any() and not terms.at_or_above(contract.today.min(), barrier)
        is_decided = bool(contract.settled or breached)
    return contract.today.tolist() if is_decided else None


def check_inputs(product: object, market: object) -> None:
    if not isinstance(product, Product):
        raise InputError(f"product must be one of the classes in `products`, got {type(product).__name__}")
    if not isinstance(market, Market):
        raise InputError(f"market must be a Market, got {type(market).__name__}")
    try:
        market.select(product.assets)
    except InputError as error:
        raise InputError(f"{terms.label(product)}: {error}") from None


def _years(times: tuple[Time, ...]) -> Floats:
    return np.array(times, dtype=float)


def _still(contract: Contract) -> Outlook:
    assets = len(contract.today)
    return Outlook(np.zeros((len(contract.dates), assets)), np.eye(assets), None)
