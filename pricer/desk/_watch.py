"""`watch_list`: the observations and barriers of the coming days."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data import Market
from market_data.checks import whole_number
from market_data.types import Floats, Time
from pricer.desk._book import TradeId, held_market, paths_for
from pricer.desk._chances import chance, is_averaged, is_breach, years_to
from pricer.montecarlo import valuation
from pricer.risk import for_each_trade
from products import Autocall, Product, terms
from products.events import Event, coming_events, measure
from products.life import remaining
from products.notes import AnyNote, Note, as_note
from products.notes.periods import by_leg
from products.product import with_terms

_SIDE = 1e-5  # either side of a level: well clear of float32's rounding


class _Entry(NamedTuple):
    date: Time
    event: str
    asset: str | None
    distance: float
    probability: float
    jump: float


def watch_list(
    book: Mapping[TradeId, Product], market: Market, *, days: int = 30, seed: int = 0
) -> pd.DataFrame:
    """The observations and the watched barriers of the next `days` calendar days, largest jump first.

    Returns a row for each, with:
        trade, date, event: A watched barrier has the end of those days, or of its watch.
        asset: The one that decides it at today's spots, or "basket".
        distance: The return that takes that asset to the level. NaN where the event has none.
        probability: Risk-neutral: of the coupon, the call, the breach, or of ending at or above the level.
        jump: The trade's value just past the level less its value just short of it, on that date.
    """
    held_market(book, market)
    days, seed = whole_number(days, "days", 0), whole_number(seed, "seed", 0)
    rows_of = partial(_rows, market, days, paths_for(book, 2**20, 2**12), seed)
    found = zip(book, for_each_trade("Watch list", rows_of, dict(book.items())), strict=True)
    table = pd.DataFrame(
        [(name, *row) for name, rows in found for row in rows], None, ["trade", *_Entry._fields]
    )
    table = table.astype(dict.fromkeys(["distance", "probability", "jump"], float))
    return table.sort_values("jump", key=abs, ascending=False, kind="stable", ignore_index=True)


def _rows(market: Market, days: int, paths: int, seed: int, product: Product) -> list[_Entry]:
    rest = remaining(product, market.as_of).product
    if rest is None:
        return []
    rows = []
    for event in _within(product, market, days):
        asset, distance, jump = None, np.nan, 0.0
        if event.level and getattr(rest, "initial_dates", None):
            jump = np.nan  # its level is no price yet
        elif event.level and (level := _level_to_reach(product, rest, event, market)) > 0:
            asset, distance, sides = _either_side(rest, terms.levels_today(rest, market), level)
            on = years_to(event.date if event.watch == "date" else event.since or 0.0, market)
            trade = _undecided_before(product, rest, on, market)
            function = valuation(trade, market, paths=paths, seed=seed, elapsed=max(on, 0.0))
            below, above = function(sides * terms.units(rest))
            jump = below - above if is_breach(event) else above - below
        rows.append(
            _Entry(event.date, event.kind, asset, distance, chance(product, event, market, seed), jump)
        )
    return rows


def _within(product: Product, market: Market, days: int) -> list[Event]:
    horizon, found = days / terms.DAYS_A_YEAR, []
    for event in coming_events(product, market.as_of):
        if event.level and event.watch in ("daily", "continuous"):
            if years_to(event.since or 0.0, market) <= horizon and not _is_lost(product, event, market):
                end: Time = horizon
                if market.as_of and isinstance(event.date, dt.date):
                    end = market.as_of + dt.timedelta(days=min(days, (event.date - market.as_of).days))
                date = end if terms.is_before(end, event.date) else event.date
                kind = "coupon barrier" if event.kind == "coupon" else event.kind
                found.append(event._replace(date=date, kind=kind))
        elif years_to(event.date, market) <= horizon:
            has_level = event.level and event.watch == "date"  # an accrual has no one day that decides it
            found.append(event if has_level else Event(event.date, event.kind))
    return list(dict.fromkeys(found))


def _is_lost(product: Product, event: Event, market: Market) -> bool:
    """Whether the event is a coupon, watched every day, that a past close has already missed."""
    if not isinstance(product, Note) or event.kind != "coupon" or years_to(event.since or 0.0, market) > 0:
        return False
    return all(
        below
        for leg, below in zip(product.coupons, by_leg(product, "days_below"), strict=True)
        if leg.watch == "every_day"
        and (event.date, event.level)
        in zip(leg.dates, terms.per_date(leg.barrier, len(leg.dates)), strict=True)
    )


def _level_to_reach(product: Product, rest: Product, event: Event, market: Market) -> float:
    """Where the measure must stand. An average's dates ahead have to make up for those that are fixed."""
    assert event.level is not None
    if not (isinstance(product, AnyNote) and is_averaged(note := as_note(product), event)):
        return event.level
    times, fixed = [years_to(date, market) for date in note.redemption.averaging or ()], list(note.fixings)
    if 0 in times and years_to(event.date, market) > 0:
        fixed.append(float(terms.measured(terms.levels_today(rest, market), note.measure)))
    free = len(times) - len(fixed)
    return (event.level * len(times) - sum(fixed)) / free if free else 0.0


def _either_side(trade: Product, levels: Floats, level: float) -> tuple[str, float, Floats]:
    """The asset that decides, its distance, and the nearest levels `[below, above]` at which it does."""
    by, sides = measure(trade), level * np.array([1 - _SIDE, 1 + _SIDE])
    now = float(terms.measured(levels, by))
    if not isinstance(by, str):
        return "basket", level / now - 1, np.outer(sides / now, levels)
    others = np.maximum(levels, sides[1]) if by == "worst" else np.minimum(levels, sides[0])
    points, decider = np.array([others, others]), int(np.argmax(levels == now))
    points[:, decider] = sides
    return trade.assets[decider], level / now - 1, points


def _undecided_before(product: Product, rest: Product, years: float, market: Market) -> Product:
    """Aged, a note's earlier dates would fix at the same spots and add their own jumps. Here it is not called
    on them, and their coupons go as today's spots say."""
    if not isinstance(product, AnyNote):
        return product
    note = as_note(product)

    def is_earlier(date: Time) -> bool:
        return 0 <= years_to(date, market) < years

    if not any(map(is_earlier, note.observations)):
        return product
    now = terms.measured(terms.levels_today(rest, market), note.measure)
    coupons, call = [], note.call
    for leg in note.coupons:
        barriers = zip(leg.dates, terms.per_date(leg.barrier, len(leg.dates)), strict=True)
        decided = [(0.0 if now >= at else np.inf) if is_earlier(date) else at for date, at in barriers]
        coupons.append(leg if leg.barrier is None else replace(leg, barrier=decided))
    if isinstance(call, Autocall):
        levels = zip(call.dates, terms.per_date(call.level, len(call.dates)), strict=True)
        left = [None if is_earlier(date) or at == np.inf else at for date, at in levels]
        call = replace(call, level=left) if any(at is not None for at in left) else None
    return with_terms(note, coupons=coupons, call=call)
