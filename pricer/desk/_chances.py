"""How likely an event is: the price of a note that pays 1 if it happens, on the trade's own model."""

import datetime as dt

from market_data import Market
from market_data.curves import discount, exchange_rate
from market_data.types import Time
from pricer.montecarlo import note_statistics, price
from products import Autocall, KnockIn, Note, Product, Redemption, terms
from products.events import Event, measure
from products.notes import AnyNote, as_note

_PATHS = 2**14
_BREACHES = ("knock-in", "knock-out", "coupon barrier")
_NEVER, _ALWAYS = [(0.0, 0.0)], [(0.0, 1.0)]


def is_breach(event: Event) -> bool:
    """Whether the event is the measure's being below its level, and not at or above it."""
    return event.kind in _BREACHES


def years_to(time: Time, market: Market) -> float:
    if not isinstance(time, dt.date):
        return time
    assert market.as_of is not None
    return (time - market.as_of).days / terms.DAYS_A_YEAR


def is_averaged(note: Note, event: Event) -> bool:
    is_final = event.kind == "redemption" or (event.kind, event.watch) == ("knock-in", "date")
    return bool(note.redemption.averaging) and is_final


def chance(product: Product, event: Event, market: Market, seed: int) -> float:
    """That the event happens by its date, with the trade not called automatically before."""
    note = as_note(product) if isinstance(product, AnyNote) else None
    if note and event.kind == "issuer call":
        return float(note_statistics(note, market, paths=_PATHS, seed=seed).call_probabilities[event.date])
    # A note refuses a level that is a price, or a knock-in above 1. So those become its initial level.
    scale = event.level if event.level and (note is None or (is_breach(event) and event.level > 1)) else 1.0
    calls = _calls_before(note, event, market, scale) if note else None
    if event.level is None and calls is None:
        return 1.0
    if note and note.initial_dates and years_to(note.initial_dates[-1], market) >= 0:
        if not terms.is_before(note.initial_dates[-1], event.date):
            return 0.0  # nothing is watched before its levels are fixed
        if scale != 1:
            return float("nan")
    digital = _digital(product, note, event, calls, market, scale)
    currency = terms.currency(product)
    certain = discount(market, years_to(event.date, market), currency)[0] * exchange_rate(market, currency)
    return min(1.0, max(0.0, float(price(digital, market, paths=_PATHS, seed=seed).value / certain)))


def _calls_before(note: Note, event: Event, market: Market, scale: float) -> Autocall | None:
    if not isinstance(note.call, Autocall):
        return None
    levels = zip(note.call.dates, terms.per_date(note.call.level, len(note.call.dates)), strict=True)
    end = years_to(event.date, market)
    ahead = {
        date: level / scale
        for date, level in levels
        if level < float("inf")
        and years_to(date, market) >= 0
        # A call on the last date comes before the redemption.
        and (years_to(date, market) < end or (date == event.date and event.kind == "redemption"))
    }
    return Autocall(dates=list(ahead), level=list(ahead.values()), amount=0.0) if ahead else None


def _digital(
    product: Product, note: Note | None, event: Event, calls: Autocall | None, market: Market, scale: float
) -> Note:
    level = event.level and event.level / scale
    start: dict[str, object] = {"initial_levels": list(terms.units(product) * scale)}
    if note and note.initial_dates and years_to(note.initial_dates[-1], market) < 0:
        start = {"initial_levels": [fixing * scale for fixing in note.initial_fixings or ()]}
    elif note and note.initial_dates:
        start = {name: getattr(note, name) for name in ("initial_dates", "initial", "initial_fixings")}

    averaging = None
    if note and is_averaged(note, event):
        averaging, start["fixings"] = note.redemption.averaging, note.fixings
    barrier = None
    if level is None:
        profile = _ALWAYS
    elif is_breach(event):
        touch = bool(note and note.knock_in and note.knock_in.touch and event.kind == "knock-in")
        ahead = event.since if event.since is not None and years_to(event.since, market) > 0 else None
        watch, since = ("maturity", None) if event.watch == "date" else (event.watch, ahead)
        barrier, profile = KnockIn(level=level, monitoring=watch, touch=touch, start=since), _NEVER
        start["knocked_in"] = False
    else:
        profile = [(0.0, 0.0), (level, 0.0), (level, 1.0), (2 * level, 1.0)]
    end = Redemption(
        date=event.date, profile=profile, knocked_in=_ALWAYS if barrier else None, averaging=averaging
    )
    return Note(
        assets=product.assets,
        currency=terms.currency(product),
        measure=measure(product),
        call=calls,
        knock_in=barrier,
        redemption=end,
        **start,  # type: ignore[arg-type]
    )
