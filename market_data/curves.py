"""What a pricing engine reads from a market. Times are years from `as_of`.

A `currency` is that of a trade's payments, and `None` is the market's own.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from market_data.currency import Currency
from market_data.errors import InputError
from market_data.fields import forwards_of, no_such_currency, refuse_unknown
from market_data.fitted_smile import FittedSmile
from market_data.market import Market
from market_data.smile import Smile
from market_data.tenors import curve_points, curve_variance, integral
from market_data.types import Curve, Floats
from market_data.vol_surface import VolSurface


def discount(market: Market, times: ArrayLike, currency: str | None = None, spread: float = 0.0) -> Floats:
    """Discount factors `[time]` at the currency's rate plus `spread`, in that currency."""
    other = _foreign(market, currency)
    return np.exp(-integral(other.rate if other else market.rate, times) - integral(spread, times))


def exchange_rate(market: Market, currency: str | None) -> float:
    """The market's currency for one unit of this one."""
    other = _foreign(market, currency)
    return other.fx if other else 1.0


def log_growth(market: Market, times: ArrayLike) -> Floats:
    """Each asset's own currency's rate less its yield, times time: `[time, asset]`."""
    return np.stack([forwards_of(market, asset).log_growth(times) for asset in market.assets], axis=-1)


def cash_dividends(market: Market, times: ArrayLike, elapsed: float = 0.0) -> Floats:
    """D `[time, asset]`, such that the forward is `exp(log_growth) * (spot - D)`.

    With `elapsed`, `times` count from that much later, and the ex-dates in between are past.
    """
    return np.stack([forwards_of(market, asset, elapsed).cash(times) for asset in market.assets], axis=-1)


def quanto_coefficients(market: Market, currency: str | None = None) -> Floats:
    """q `[asset]`: in a trade paid in `currency`, an asset's log drifts by an extra `-q * its vol` a year.

    That is minus its covariance with the price of its own currency in the payment currency, which is the
    ratio of their two exchange rates.
    """
    paid_in = currency if _foreign(market, currency) else None
    coefficients = np.zeros(len(market.assets))
    for column, asset in enumerate(market.assets):
        home = market.asset_currencies.get(asset)
        home = home if home in market.foreign else None
        for code, sign in ((home, 1), (paid_in, -1)):
            if code is None or home == paid_in:
                continue
            other = market.foreign[code]
            if asset not in other.correlations:
                raise InputError(
                    f"{asset!r} is a quanto in {paid_in or market.currency or 'this currency'}, which needs "
                    f"its correlation with the {code} exchange rate: add it to the correlations of {code}"
                )
            coefficients[column] += sign * other.correlations[asset] * other.vol
    return coefficients


def has_smile(market: Market) -> bool:
    return any(isinstance(quote, Smile) for quote in market.vols.values())


def vol_of(market: Market, asset: str, elapsed: float = 0.0) -> Curve | VolSurface:
    """The asset's vol curve, or its smile's surface. As time passes both keep their tenors."""
    refuse_unknown(asset, market.spots)
    quote = market.vols[asset]
    if not isinstance(quote, Smile):
        return quote
    assert isinstance(quote, FittedSmile)
    return quote.surface.moved(forwards_of(market, asset, elapsed)) if elapsed else quote.surface


def total_variance(
    market: Market, times: ArrayLike, vol_shifts: ArrayLike | None = None, elapsed: float = 0.0
) -> Floats:
    """Implied vol squared times time, `[time, asset]`. For a smile, at the forward.

    With `vol_shifts` of shape `[n, asset]`, added to each of the asset's quotes: `[n, time, asset]`.
    A shift is refused if it breaks a tenor that bears on `times`.
    """
    shifts = np.zeros(len(market.vols)) if vol_shifts is None else np.asarray(vol_shifts, dtype=float)
    times = np.atleast_1d(np.asarray(times, dtype=float))
    variances = []
    for column, asset in enumerate(market.assets):
        vol, shift = vol_of(market, asset, elapsed), shifts[..., column]
        if isinstance(vol, VolSurface):
            vol.check(times.max(initial=0.0), shift.min(initial=0.0))
            variances.append(vol.vols(times, 0.0, shift[..., None]) ** 2 * times)
        else:
            variances.append(curve_variance(asset, *curve_points(vol), times, shift))
    return np.stack(variances, axis=-1)


def implied_variance(
    market: Market,
    asset: str,
    expiry: float,
    strike: ArrayLike,
    *,
    spots: ArrayLike | None = None,
    vol_shifts: ArrayLike = 0.0,
    rate_shifts: ArrayLike = 0.0,
    elapsed: float = 0.0,
) -> Floats:
    """One option's total variance in many scenarios at once, as `market.under` gives it for each.

    The three arrays broadcast; `rate_shifts` are of the asset's own currency. `expiry` counts from `elapsed`.
    """
    vol = vol_of(market, asset, elapsed)
    levels = market.spots[asset] if spots is None else spots
    if isinstance(vol, VolSurface):
        return vol.scenario_variances(expiry, strike, levels, vol_shifts, rate_shifts)
    variances = curve_variance(asset, *curve_points(vol), expiry, vol_shifts)[..., 0]
    return variances + np.zeros(np.broadcast(levels, rate_shifts).shape)


def vol_expiries(market: Market, asset: str) -> Floats:
    """The years at which the asset's vols are quoted: none for one flat vol."""
    vol = vol_of(market, asset)
    if isinstance(vol, VolSurface):
        return vol.expiries
    return np.array(list(vol) if isinstance(vol, Mapping) else [], dtype=float)


def vol_knots(market: Market) -> Floats:
    """The sorted times at which some asset's forward vol may change."""
    bending = [asset for asset, quote in market.vols.items() if _bends(quote)]
    return np.unique(np.concatenate([np.zeros(0), *(vol_expiries(market, asset) for asset in bending)]))


def all_knots(market: Market) -> Floats:
    """The times at which some forward vol, rate or yield may change."""
    curves = [
        market.rate,
        *market.dividend_yields.values(),
        *(other.rate for other in market.foreign.values()),
    ]
    tenors = [list(curve) for curve in curves if isinstance(curve, Mapping) and _bends(curve)]
    return np.unique(np.concatenate([vol_knots(market), *tenors]))


def shift_expiry(market: Market, asset: str, row: int, shift: float) -> Market:
    """With the quotes at one of `vol_expiries` shifted; with a flat vol, that vol."""
    quote, shifts = market.vols[asset], shift * (np.arange(len(vol_expiries(market, asset))) == row)
    if isinstance(quote, FittedSmile):
        quote = quote.moved(quote.surface.forwards, shifts)
    elif isinstance(quote, Mapping):
        quote = {tenor: vol + by for (tenor, vol), by in zip(quote.items(), shifts.tolist(), strict=True)}
    elif not isinstance(quote, Smile):
        quote += shift
    return market.replace(vols={**market.vols, asset: quote})


def _bends(quote: Curve | Smile) -> bool:
    return isinstance(quote, Smile) or (isinstance(quote, Mapping) and len(quote) > 1)


def _foreign(market: Market, currency: str | None) -> Currency | None:
    # A market that names no currency at all is in that of its trades.
    if currency is None or currency == market.currency or not (market.currency or market.foreign):
        return None
    if currency not in market.foreign:
        raise InputError(no_such_currency(currency, market.currency, market.foreign))
    return market.foreign[currency]
