"""`explain`: why a book's value changed from one market to the next."""

import html
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.errors import listing, warn
from market_data.types import Floats
from pricer.desk._book import (
    TradeId,
    by_scramble,
    held_market,
    naming,
    own_seed,
    paths_for,
    standard_error,
    trade_index,
)
from pricer.desk._overnight import (
    TURNING_POINTS,
    Overnight,
    as_it_stood,
    closes_between,
    is_dated,
    overnight,
    warn_of_unseen_days,
)
from pricer.desk._steps import GREEKS, MARKET_STEPS, estimate, stepped_markets
from pricer.model.draws import Sampling
from pricer.montecarlo import greeks, valuation, warned
from pricer.risk import for_each_trade
from products import Product, terms
from products.life import remaining

_GREEK_SHARE = 4  # of the paths: the Greeks are only an estimate, and cost a dozen prices


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """A book's P&L between two markets, in their currency. Made by `explain`.

    Attributes:
        total: The change in the book's value, plus what it was paid.
        stderr: The Monte Carlo standard error of `total`.
        steps: By trade: `time`, `payments`, `spots`, `vols`, `rates`, `dividends`, `correlation` and `fx`.
            All of them sum to `total`. `payments` is cash received; the value gives it up under `time`.
        greeks: By trade, what the first day's Greeks foresee: `theta`, `delta`, `gamma`, `vega`, `rho`,
            `correlation` and `fx`. Then what they leave: `events`, and `unexplained`. These sum to it too.
        trades: By trade: the value `before` and `after`, what was `paid`, the `pnl` and its `stderr`.
        events: Each fixing, coupon, call, breach and payment: `trade`, `date`, `event` and `paid`.
        book: The trades as they stand on the later day.
    """

    total: float
    stderr: float
    steps: pd.DataFrame
    greeks: pd.DataFrame
    trades: pd.DataFrame
    events: pd.DataFrame
    book: dict[Hashable, Product]
    before: Market
    after: Market

    def __repr__(self) -> str:
        sides = (table.sum().to_string(float_format="{:z,.2f}".format) for table in (self.steps, self.greeks))
        heading = f"P&L of {len(self.steps):,} trades: {self.total:,.2f} ± {self.stderr:,.2f}"
        return "{}\n\nBy full revaluation\n{}\n\nBy the Greeks\n{}".format(heading, *sides)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class _Figures(NamedTuple):
    values: Floats  # before, and after each of the market's steps
    change: Floats  # [scramble]
    foreseen: Floats  # by each of the Greeks


def explain(
    book: Mapping[TradeId, Product],
    before: Market,
    after: Market,
    *,
    closes: pd.DataFrame | None = None,
    paths: int | None = None,
    seed: int = 0,
) -> Explanation:
    """The book's P&L from `before` to `after`, by full revaluation one kind of input at a time.

        result = explain(book, yesterday, today)
        result.total, result.steps.sum(), result.events

    Args:
        book: The trades as they stood on `before.as_of`.
        closes: Unadjusted closes, needed for the days between the two markets. If they go back to a trade's
            start, they fill in its state too.
        paths: For each trade. By default 65,536, and fewer in a book of over 16 simulated trades.

    Raises:
        InputError: The markets do not belong together, or a trade cannot be priced in one of them.
    """
    given = before, after
    before = held_market(book, before)
    after = held_market(book, after).select(before.assets)
    years = _years_between(before, after)
    paths = paths_for(book, 2**20, 2**12) if paths is None else paths
    Sampling.checked(paths, seed, "sobol")  # a bad setting is no trade's fault
    nights = _nights(book, before, after, closes)
    markets = stepped_markets(before, after)

    def figures(night: Overnight) -> _Figures:
        def value(product: Product, market: Market) -> Floats:
            # Without these two, a day's P&L would drown in the noise of steps and jumps that moved.
            function = warned(valuation(product, market, paths=paths, seed=own, aligned=True, smooth=True))
            return function.replicates(function.today[None])[:, 0]

        assets, own = night.earlier.assets, own_seed(night.earlier, seed)
        start = market = before.select(assets)
        values = [value(night.earlier, start)]
        for step in markets:
            market, previous = step.select(assets), market
            values.append(values[-1] if market == previous else value(night.later, market))
        foreseen: Floats = np.zeros(len(GREEKS))
        if market != start and any(remaining(night.earlier, start.as_of)):
            slopes = greeks(night.earlier, start, paths=max(1, paths // _GREEK_SHARE), seed=own)
            foreseen = estimate(night.earlier, slopes, start, market, years * is_dated(night.earlier))
        change = by_scramble(values[-1]) - by_scramble(values[0])
        return _Figures(np.array([each.mean() for each in values]), change, foreseen)

    results = list(for_each_trade("Explaining", figures, nights))
    return _assembled(trade_index(book), nights, results, *given)


def _years_between(before: Market, after: Market) -> float:
    if (before.as_of is None) != (after.as_of is None):
        raise InputError("only one of the two markets has an as_of date: give both one, or neither")
    if before.currency != after.currency:
        raise InputError(f"the markets are in different currencies: {before.currency} and {after.currency}")
    for asset in before.assets:
        codes = [market.asset_currencies.get(asset, market.currency) for market in (before, after)]
        if codes[0] != codes[1]:
            raise InputError(f"{asset!r} is in {codes[0]} in one market, and in {codes[1]} in the other")
    if before.as_of is None or after.as_of is None:
        return 0.0
    if after.as_of < before.as_of:
        raise InputError(f"`after` is as of {after.as_of}, earlier than `before`, {before.as_of}: swap them")
    return (after.as_of - before.as_of).days / terms.DAYS_A_YEAR


def _nights(
    book: Mapping[TradeId, Product], before: Market, after: Market, closes: pd.DataFrame | None
) -> dict[Hashable, Overnight]:
    between = None if before.as_of == after.as_of else closes_between(before, after, closes)
    nights: dict[Hashable, Overnight] = {}
    for name, given in book.items():
        with naming(name):
            product = as_it_stood(given, before.as_of, closes)
            if between is None or not is_dated(product):
                nights[name] = Overnight(product, product, [])
            else:
                nights[name] = overnight(product, before, after, between)
    if between is not None and (undated := [name for name in book if not is_dated(book[name])]):
        warn(f"times in years count from each market's own day, so these do not age: {listing(undated)}")
    if between is not None:
        dated = (night.earlier for night in nights.values() if is_dated(night.earlier))
        warn_of_unseen_days(dated, before, after, between)
    return nights


def _assembled(
    index: pd.Index, nights: dict[Hashable, Overnight], results: list[_Figures], before: Market, after: Market
) -> Explanation:
    values, changes, foreseen = (np.array(column) for column in zip(*results, strict=True))
    paid = np.array([sum(each.paid for each in night.happenings) for night in nights.values()], dtype=float)
    steps = pd.DataFrame(np.diff(values, axis=1), index, list(MARKET_STEPS))
    steps.insert(1, "payments", paid)
    pnl = steps.sum(axis=1)

    table = pd.DataFrame(foreseen, index, list(GREEKS))
    left = pnl - table.sum(axis=1)
    across = steps[["time", "payments", "spots"]].sum(axis=1) - table[["theta", "delta", "gamma"]].sum(axis=1)
    happened = [[each.event for each in night.happenings] for night in nights.values()]
    turned = [any(event in TURNING_POINTS for event in events) for events in happened]
    table["events"] = np.where(turned, left, np.where(list(map(bool, happened)), across, 0.0))
    table["unexplained"] = left - table["events"]

    errors = standard_error(changes.T)
    trades = {"before": values[:, 0], "after": values[:, -1], "paid": paid, "pnl": pnl, "stderr": errors}
    events = [(name, *each) for name, night in nights.items() for each in night.happenings]
    return Explanation(
        total=float(pnl.sum()),
        stderr=float(standard_error(changes.sum(axis=0))),
        steps=steps,
        greeks=table,
        trades=pd.DataFrame(trades, index),
        events=pd.DataFrame(events, columns=["trade", "date", "event", "paid"]),
        book={name: night.later for name, night in nights.items()},
        before=before,
        after=after,
    )
