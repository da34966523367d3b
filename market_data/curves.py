"""What a pricing engine reads from a market. Times are years from `as_of`.

A `currency` is that of a trade's payments, and `None` is the market's own.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from market_data.currency import Currency
from market_data.errors import InputError
from market_data.fields import forwards_of, no_such_currency
from market_data.market import Market
from market_data.tenors import curve_points, curve_variance, integral
from market_data.types import Floats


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


def total_variance(market: Market, times: ArrayLike, vol_shifts: ArrayLike | None = None) -> Floats:
    """Implied vol squared times time, `[time, asset]`.

    With `vol_shifts` of shape `[n, asset]`, added to each of the asset's quotes: `[n, time, asset]`.
    A shift is refused if it breaks a tenor that bears on `times`.
    """
    shifts = np.zeros(len(market.vols)) if vol_shifts is None else np.asarray(vol_shifts, dtype=float)
    variances = [
        curve_variance(asset, *curve_points(quote), times, shifts[..., column])
        for column, (asset, quote) in enumerate(market.vols.items())
    ]
    return np.stack(variances, axis=-1)


def vol_knots(market: Market) -> Floats:
    """The sorted times at which some asset's forward vol may change."""
    curves = [quote for quote in market.vols.values() if isinstance(quote, Mapping) and len(quote) > 1]
    return np.array(sorted({tenor for curve in curves for tenor in curve}), dtype=float)


def _foreign(market: Market, currency: str | None) -> Currency | None:
    # A market that names no currency at all is in that of its trades.
    if currency is None or currency == market.currency or not (market.currency or market.foreign):
        return None
    if currency not in market.foreign:
        raise InputError(no_such_currency(currency, market.currency, market.foreign))
    return market.foreign[currency]
