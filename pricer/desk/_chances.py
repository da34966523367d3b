"""How likely an event is: the price of a note that pays 1 if it happens, on the trade's own model."""

import datetime as dt

from market_data import Market
from market_data.curves import discount, exchange_rate
from market_data.types import Time
from pricer.montecarlo import note_statistics, price
from products import Autocall, KnockIn, Note, Product, Redemption, terms
from products.events import Event, measure
from products.notes import AnyNote, as_note
from products.notes.periods import watched_from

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
    calls = _calls_before(note, event, market) if note else None
    if event.level is None and calls is None:
        return 1.0
    digital = _digital(product, note, event, calls, market)
    currency = terms.currency(product)
    certain = discount(market, years_to(event.date, market), currency)[0] * exchange_rate(market, currency)
    return min(1.0, max(0.0, float(price(digital, market, paths=_PATHS, seed=seed).value / certain)))


def _calls_before(note: Note, event: Event, market: Market) -> Autocall | None:
    if not isinstance(note.call, Autocall):
        return None
    levels = zip(note.call.dates, terms.per_date(note.call.level, len(note.call.dates)), strict=True)
    end = years_to(event.date, market)
    ahead = {
        date: level
        for date, level in levels
        if level < float("inf")
        and years_to(date, market) >= 0
        # A call on the last date comes before the redemption.
        and (years_to(date, market) < end or (date == event.date and event.kind == "redemption"))
    }
    return Autocall(dates=list(ahead), level=list(ahead.values()), amount=0.0) if ahead else None


def _digital(
    product: Product, note: Note | None, event: Event, calls: Autocall | None, market: Market
) -> Note:
    level = event.level
    start: dict[str, object] = {"initial_levels": product.initial_levels}
    if note is None:  # its level may be a price, which a note would refuse
        start, level = {"initial_levels": list(terms.units(product) * (level or 1.0))}, level and 1.0
    elif note.initial_dates and years_to(watched_from(note) or 0.0, market) < 0:
        start = {"initial_levels": note.initial_fixings}
    elif note.initial_dates:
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
