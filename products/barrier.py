"""Payoffs that jump where the worst level crosses a barrier."""

import datetime as dt
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from market_data import Market
from market_data.errors import warn
from market_data.types import Floats, Time
from products.checks import check_down_barrier, check_level, like_an_up_barrier
from products.closes import Closes
from products.events import Event, events
from products.fields import state, term
from products.life import SEASON_IT, Payment, Remaining, paid_by, without_past
from products.product import Product, state_from, with_terms
from products.terms import at_or_above, dates, is_before, label, refuse, years

MONITORING = ("maturity", "daily", "continuous")


@dataclass(frozen=True, kw_only=True, repr=False)
class WorstOfDigital(Product):
    """Pays the notional at `maturity` if the worst level is at or above `strike`."""

    strike: float = term("number")
    maturity: Time = term("time")

    jumps: ClassVar[bool] = True

    def payoff(self, levels: Floats) -> Floats:
        """The amount per unit of notional, `[path]`, for `levels[path, date, asset]`."""
        return at_or_above(np.min(levels, axis=2)[:, -1], self.strike).astype(float)

    def size(self, market: Market) -> float:
        return abs(self.notional)

    def _check(self) -> None:
        super()._check()
        check_level(self, "strike")


@dataclass(frozen=True, kw_only=True, repr=False)
class Watched(Product):
    """A product with a down barrier on the worst level, breached by a level strictly below it.

    `monitoring` is "maturity", "daily" or "continuous"; the last two watch from `start`, or from today
    without one.
    """

    monitoring: str = term("text", "maturity")
    start: Time | None = term("time", None)
    knocked_in: bool | None = state("flag")

    jumps: ClassVar[bool] = True

    def _check(self) -> None:
        super()._check()
        if self.monitoring not in MONITORING:
            refuse(self, "monitoring", f"must be one of {', '.join(MONITORING)}, got {self.monitoring!r}")
        if self.start is not None and not is_before(self.start, dates(self)[0], or_on=True):
            refuse(self, "start", f"is {self.start}, after the first observation, {dates(self)[0]}")
        name = _barrier_fields(self)[0]
        check_level(self, name)
        if self.initial_levels is not None:
            at_the_end = self.monitoring == "maturity" and name == "knock_in"
            check_down_barrier(self, name, barrier(self), may_be_above=at_the_end)


@dataclass(frozen=True, kw_only=True, repr=False)
class WorstOfBarrierPut(Watched):
    """A worst-of put that starts (`knock_in`) or ends (`knock_out`) if the worst level breaches a barrier."""

    strike: float = term("number")
    maturity: Time = term("time")
    knock_in: float | None = term("number", None)
    knock_out: float | None = term("number", None)
    knocked_out: bool | None = state("flag")

    def payoff(self, levels: Floats, lows: Floats | None = None) -> Floats:
        """The amount per unit of notional, `[path]`, for `levels[path, date, asset]`.

        `lows[path, asset]` is the lowest level watched; it defaults to the lowest of `levels`.
        """
        levels = np.asarray(levels)
        if self.monitoring == "maturity" or lows is None:
            lows = levels[:, -1] if self.monitoring == "maturity" else levels.min(axis=1)
        breached = ~at_or_above(np.min(lows, axis=1), barrier(self)) | bool(was_breached(self))
        put = np.maximum(self.strike - levels[:, -1].min(axis=1), 0.0)
        return put * (breached == (self.knock_out is None))

    def _check(self) -> None:
        if (self.knock_in is None) == (self.knock_out is None):
            refuse(self, "knock_in", "or knock_out must be given, and not both")
        super()._check()
        check_level(self, "strike")
        if self.strike == 0:
            refuse(self, "strike", "must be positive")
        for name, flag in (("knock_in", "knocked_in"), ("knock_out", "knocked_out")):
            if getattr(self, flag) and getattr(self, name) is None:
                refuse(self, flag, f"is True, but the trade has no {name}")
        name, level = _barrier_fields(self)[0], barrier(self)
        if self.initial_levels is None and 0.1 <= level <= min(1.0, self.strike / 20):
            refuse(
                self,
                name,
                f"is {level:g} against a strike of {self.strike:g}: "
                "without initial_levels both are prices, not fractions",
            )
        if name == "knock_out" and level > self.strike:
            refuse(self, name, like_an_up_barrier(level, "the strike") + ", so this put could never pay")


def barrier(product: Watched) -> float:
    return getattr(product, _barrier_fields(product)[0])


def was_breached(product: Watched) -> bool | None:
    return getattr(product, _barrier_fields(product)[1])


def _barrier_fields(product: Watched) -> tuple[str, str]:
    """The names of the barrier, and of the flag that says it has been breached."""
    is_out = getattr(product, "knock_out", None) is not None and isinstance(product, WorstOfBarrierPut)
    return ("knock_out", "knocked_out") if is_out else ("knock_in", "knocked_in")


def check_watch(trade: Product, flag: str, monitoring: str, start: Time | None, past: int) -> None:
    """Refuse a barrier's flag that is missing, or that the watch cannot explain. Times are in years."""
    begins = 0.0 if start is None else years(start)
    if monitoring != "maturity" and getattr(trade, flag) is None and (begins < 0 or (past and start is None)):
        refuse(trade, flag, f"is missing: the barrier has been watched since before as_of. {SEASON_IT}")
    if getattr(trade, flag) and (monitoring == "maturity" or begins > 0):
        refuse(trade, flag, "is True, but by monitoring and start no watch has begun")


def watch_from_today(trade: Watched) -> dict[str, object]:
    """The fields that carry the barrier's past into the rest of a trade in years."""
    _check_misreadings(trade)
    monitoring = "maturity" if was_breached(trade) else trade.monitoring  # nothing is left to watch
    return {"monitoring": monitoring, "start": None if years(trade.start or 0.0) < 0 else trade.start}


def _check_misreadings(trade: Watched) -> None:
    """Terms that have a meaning, but are more often meant as something else."""
    if trade.initial_levels is not None and years(trade.start or 0.0) > 0:
        cause = "lies after as_of, but initial_levels are already fixed"
        advice = "For a forward start, write a Note with initial_dates"
        if trade.monitoring == "maturity":
            refuse(trade, "start", f"{cause}. {advice}")
        warn(f"{label(trade)}: start {cause}, so it only delays the watch of the barrier. {advice}")
    is_put = isinstance(trade, WorstOfBarrierPut)
    if barrier(trade) > (trade.strike if isinstance(trade, WorstOfBarrierPut) else 1.0):
        reason = like_an_up_barrier(barrier(trade), "the strike" if is_put else "the initial level")
        warn(f"{label(trade)}: {_barrier_fields(trade)[0]} {reason}")


def check_start_is_known(product: Product, closes: Closes, level: float) -> None:
    """Without a `start`, it cannot be told which closes count."""
    below = not at_or_above(closes.levels.fillna(np.inf), level).all()
    if below or closes.past("observations", dates(product)):
        refuse(product, "start", "is missing: it says from which close the barrier was watched")


@without_past.register
def _(trade: WorstOfBarrierPut, past: int) -> Remaining:
    if past:
        return Remaining(None)
    check_watch(trade, _barrier_fields(trade)[1], trade.monitoring, trade.start, past)
    rest = with_terms(trade, **watch_from_today(trade))
    return Remaining(None if trade.knocked_out else rest)


@state_from.register
def _(put: WorstOfBarrierPut, closes: Closes) -> dict[str, object]:
    if put.monitoring == "maturity" or was_breached(put):
        return {}
    start = closes.since if put.start is None else put.start
    if start is None:
        check_start_is_known(put, closes, barrier(put))
        return {}
    closes.past("start", [start])
    if not isinstance(start, dt.date) or start >= closes.as_of:
        return {}
    breached = not at_or_above(closes.watched(start, put.maturity).fillna(np.inf), barrier(put)).all()
    if not breached:
        closes.check_gaps(start, put.maturity)
    closes.warn_of_flaws(put.maturity)
    return {_barrier_fields(put)[1]: breached}


@paid_by.register
def _(put: WorstOfBarrierPut, closes: Closes) -> list[Payment]:
    days = closes.past("maturity", [put.maturity])
    if not days:
        return []
    at_expiry = with_terms(put, **state_from(put, closes))
    return [Payment(days[0], "payoff", float(at_expiry.payoff(closes.on(days[0])[None, None])[0]))]


@events.register
def _(digital: WorstOfDigital) -> list[Event]:
    return [Event(digital.maturity, "expiry", digital.strike)]


@events.register
def _(put: WorstOfBarrierPut) -> list[Event]:
    expiry = [] if put.knocked_out else [Event(put.maturity, "expiry")]
    if was_breached(put):
        return expiry
    kind = _barrier_fields(put)[0].replace("_", "-")
    watch = "date" if put.monitoring == "maturity" else put.monitoring
    return [Event(put.maturity, kind, barrier(put), watch, put.start), *expiry]
