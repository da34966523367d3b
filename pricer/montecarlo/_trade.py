"""A product in one market: its past, its ageing and its calendar, as a contract and a timeline."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from market_data import InputError, Market
from market_data.calendars import trading_days
from market_data.curves import discount, exchange_rate
from market_data.types import Floats, Time
from pricer.model import model_of
from pricer.model.timeline import CloseTimes, Timeline, Window, even_closes
from pricer.montecarlo._call_rule import FittedRules, shared
from pricer.payoffs import Contract, Outlook, exact_payoff_of, note_of, payoff_of, readings_of
from products import Product, terms
from products.life import remaining

_NOW = 1e-9  # a date this close to `elapsed` differs from it by rounding alone
_TO_A_CLOSE = 0.75 / terms.DAYS_A_YEAR  # after this long, a period that began at a close has seen the next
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
        self.contract = self._split()
        self.rules_from: Callable[[Floats], Floats] | None = None  # of the trade that it was moved from
        self.keeps_rules = False

    def within(self, market: Market, *, same_rule: bool = False) -> "Trade":
        """This trade in a moved market. A difference needs the `same_rule` for an issuer's call."""
        other = Trade(self.product, market, self.elapsed, self.every_close)
        other.rules_from, other.keeps_rules = self.contract.call_rules, same_rule
        return other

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
            for start, end, daily, from_start, _ in self.contract.watches
        ]
        knots, ex_dates = self.model.knots, self.model.carry.ex_dates
        if any(not watch.daily for watch in self.contract.watches):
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

    def _split(self) -> Contract:
        rest, receivables = remaining(self.product, self.market.as_of)
        note = note_of(rest)
        times, watches = readings_of(note or rest, self._closes_to) if rest else (np.zeros(1), [])
        paid = times if note or not rest else _years(terms.payment_dates(rest))
        starts, ends, closed = (np.array([watch[k] for watch in watches], dtype=float) for k in (0, 1, 3))
        ages = abs(self.elapsed) > _NOW
        has_begun = np.where(closed, self._to_go(starts) == 0, self.elapsed - starts > _TO_A_CLOSE)
        contract = Contract(
            product=self.product,
            rest=rest,
            note=note,
            call_rules=self._call_rules,
            times=times,
            dates=self._to_go(times),
            discounts=self._discount(paid),
            discount=self._discount,
            receivable=float(sum(amount * self._discount(paid)[0] for paid, amount in receivables)),
            today=self.spots / self.units,
            settled=int((times <= _NOW).sum()) if ages else 0,
            watches=tuple(watches),
            watch_starts=self._to_go(starts),
            watching=has_begun & ((ends > _NOW) | (not ages)),
            saw_today=(starts <= _NOW) & (closed > 0) & ages,
        )
        if rest is None or contract.settled < len(times):
            return contract
        still = np.ones((1, 1, contract.rows, len(self.spots), 1))
        value = (
            contract.receivable
            + exact_payoff_of(contract, _still(contract)).sums_of(still, contract.today[None])[0]
        )
        none = contract.watching[:0]
        unwatched = replace(contract, watches=(), watch_starts=starts[:0], watching=none, saw_today=none)
        return replace(unwatched, rest=None, note=None, receivable=value)

    def _call_rules(self, shifts: Floats) -> Floats:
        if self.rules_from and self.keeps_rules:
            return self.rules_from(shifts)
        rules, note = self._own_rules(shifts), self.contract.note
        if self.contract.settled and note and note.call and 0 in note.call.dates:
            # Today's call was decided in today's market, whatever a point makes of vols and rates.
            rules[:, 0] = (self.rules_from or self._own_rules)(0 * shifts[:1])[0, 0]
        return rules

    @cached_property
    def _own_rules(self) -> FittedRules:
        return shared(FittedRules(Trade(self.product, self.market)))

    def _to_go(self, times: ArrayLike) -> Floats:
        """A negative `elapsed`, for theta's central difference, leaves what is fixed today fixed."""
        left = np.array(times, dtype=float) - self.elapsed
        return np.where(np.minimum(left, left + self.elapsed) > _NOW, left, 0.0)

    def _discount(self, times: ArrayLike) -> Floats:
        return discount(self.market, self._to_go(times), self.currency, terms.funding_spread(self.product))

    def _closes(self, windows: list[Window]) -> CloseTimes:
        """A dated trade's are its assets' trading days. A trade in years has no calendar."""
        assets = len(self.spots)
        if not windows:
            return CloseTimes(np.zeros(0), np.zeros((0, assets), dtype=bool))
        dated = self._trading_days(max(watch.end for watch in self.contract.watches))
        if dated is None:
            return even_closes(np.append(self.dates, [window[:2] for window in windows]), assets)
        return CloseTimes(self._to_go(dated.times), dated.traded)

    def _closes_to(self, times: Floats) -> Floats:
        """In years from as_of, up to the last of `times`."""
        dated = self._trading_days(times.max())
        return np.append(0.0, even_closes(times, 1).times) if dated is None else dated.times

    def _trading_days(self, last: float) -> CloseTimes | None:
        as_of, assets = self.market.as_of, self.market.assets
        if as_of is None or not isinstance(terms.dates(self.product)[-1], dt.date):
            return None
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
        return CloseTimes(open_days / terms.DAYS_A_YEAR, traded[open_days])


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
