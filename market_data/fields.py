"""What a market holds, and the checks that admit it."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from market_data.calendars import checked_calendar
from market_data.checks import asset_names, calendar_date
from market_data.correlation import checked_correlation
from market_data.currency import Currency, currency_code
from market_data.errors import InputError, listing, suggestion
from market_data.fitted_smile import fitted
from market_data.forwards import Forwards, checked_dividends, dividends_ahead
from market_data.limits import MAX_ASSETS, check_limit
from market_data.quotes import FrozenMap, Value, checked_rate, checked_spot, checked_vol
from market_data.smile import Smile
from market_data.types import Curve, Floats, Time

if TYPE_CHECKING:
    from market_data.market import Market


@dataclass(frozen=True, eq=False)
class MarketFields:
    """Named and ordered as `Market`'s arguments. Making one checks nothing, so scenarios are cheap."""

    spots: Mapping[str, float]
    vols: Mapping[str, Curve | Smile]
    correlation: Floats
    rate: Curve
    dividend_yields: Mapping[str, Curve]
    as_of: dt.date | None
    dividends: Mapping[str, Mapping[Time, float]]
    currency: str | None
    foreign: Mapping[str, Currency]
    asset_currencies: Mapping[str, str]
    calendars: Mapping[str, str]


def forwards_of(market: "Market | MarketFields", asset: str, elapsed: float = 0.0) -> Forwards:
    """The asset grows at its own currency's rate. `elapsed` years bring its ex-dates nearer."""
    refuse_unknown(asset, market.spots)
    home = market.foreign.get(market.asset_currencies.get(asset, ""))
    ahead = dividends_ahead(asset, market.dividends.get(asset, {}), market.as_of)
    rate = home.rate if home else market.rate
    return Forwards(asset, market.spots[asset], rate, market.dividend_yields[asset], ahead).aged(elapsed)


def refuse_unknown(asset: str, spots: Mapping[str, float]) -> None:
    if not isinstance(asset, str) or asset not in spots:
        raise InputError(f"the market has no asset {asset!r}. {suggestion(asset, spots)}")


def checked_fields(
    given: Mapping[str, object], trusted_vols: Mapping[str, Curve | Smile] | None = None
) -> MarketFields:
    """`trusted_vols` are another market's, which a scenario may have broken at tenors that no trade reads."""
    assets = asset_names(_mapping(given["spots"], "spots"), "spots")
    if not assets:
        raise InputError("spots is empty: a market needs at least one asset")
    check_limit(len(assets), MAX_ASSETS, "assets", "market")
    trusted = {id(vol): vol for vol in (trusted_vols or {}).values()}

    def vol(value: object, what: str) -> Curve | Smile:
        if isinstance(value, Smile):
            return value
        return trusted[id(value)] if id(value) in trusted else checked_vol(value, what)

    def by_asset(field: str, noun: str, check: Callable[[object, str], Value]) -> FrozenMap[str, Value]:
        values = {} if given[field] is None and field != "vols" else _mapping(given[field], field)
        _refuse_strangers(asset_names(values, field), assets, field)
        return FrozenMap(
            {name: check(values[name], f"the {noun} of {name!r}") for name in assets if name in values}
        )

    spots, vols = by_asset("spots", "spot", checked_spot), by_asset("vols", "vol", vol)
    if missing := [asset for asset in assets if asset not in vols]:
        raise InputError(f"vols has no vol for {listing(map(repr, missing))}")
    yields = by_asset("dividend_yields", "dividend yield", checked_rate)
    dividends = by_asset("dividends", "dividends", checked_dividends)
    currency = None if given["currency"] is None else currency_code(given["currency"], "currency")
    fields = MarketFields(
        spots,
        vols,
        checked_correlation(given["correlation"], assets),
        checked_rate(given["rate"], "rate"),
        FrozenMap({asset: yields.get(asset, 0.0) for asset in assets}),
        None if given["as_of"] is None else calendar_date(given["as_of"], "as_of"),
        FrozenMap({asset: paid for asset, paid in dividends.items() if paid}),
        currency,
        _foreign(given["foreign"], currency, assets),
        by_asset("asset_currencies", "currency", currency_code),
        by_asset("calendars", "calendar", checked_calendar),
    )
    for asset, code in fields.asset_currencies.items():
        if code != currency and code not in fields.foreign:
            raise InputError(
                f"{asset!r} is in {code}, but {no_such_currency(code, currency, fields.foreign)}"
            )
    for asset in fields.dividends:
        forwards = forwards_of(fields, asset)
        forwards.at([time for time, _ in forwards.dividends] or 0.0)  # refuses dividends above the spot
    ready = {
        asset: fitted(quote, forwards_of(fields, asset), fields.as_of) if isinstance(quote, Smile) else quote
        for asset, quote in vols.items()
    }
    return replace(fields, vols=FrozenMap(ready))


def no_such_currency(code: str, own: str | None, foreign: Mapping[str, Currency]) -> str:
    known = f"Its own is {own}" if own else f"If that is its own currency, give currency={code!r}"
    others = f", and it has {listing(foreign)}" if foreign else ""
    return (
        f"the market has no rate, fx or FX vol for {code!r}: add foreign={{{code!r}: Currency(...)}}. "
        f"{known}{others}"
    )


def _foreign(given: object, own: str | None, assets: tuple[str, ...]) -> FrozenMap[str, Currency]:
    if given is None:
        return FrozenMap({})
    if not isinstance(given, Mapping):
        raise InputError(
            f"foreign must map codes to currencies, as in {{'USD': Currency(...)}}, not {given!r}"
        )
    for code, currency in given.items():
        if currency_code(code, "a key of foreign") == own:
            raise InputError(f"foreign holds {code!r}, the market's own currency, whose rate is `rate`")
        if not isinstance(currency, Currency):
            raise InputError(f"foreign[{code!r}] must be a Currency(fx=, rate=, vol=), not {currency!r}")
        _refuse_strangers(tuple(currency.correlations), assets, f"the correlations of {code}")
    return FrozenMap(given)


def _mapping(values: object, field: str) -> Mapping[object, object]:
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"{field} must map asset names to values, as in {{'A': ...}}, not {values!r}")
    asset_names(values.keys(), field)  # a Series may repeat a name
    return dict(values.items())


def _refuse_strangers(names: tuple[str, ...], assets: tuple[str, ...], field: str) -> None:
    known = set(assets)
    for name in names:
        if name not in known:
            raise InputError(f"{field} names {name!r}, which has no spot. {suggestion(name, assets)}")
