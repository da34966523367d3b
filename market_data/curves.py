"""Discount factors, forwards and variances from a market's quotes. Times are years from `as_of`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from market_data.errors import InputError
from market_data.market import Market
from market_data.quotes import VARIANCE_ROUNDING
from market_data.types import Curve


def discount(market: Market, times: ArrayLike) -> np.ndarray:
    """Discount factors, `[time]`."""
    return np.exp(-_integral(market.rate, times))


def log_growth(market: Market, times: ArrayLike) -> np.ndarray:
    """The log of forward over spot, `[time, asset]`."""
    paid = np.stack([_integral(quote, times) for quote in market.dividend_yields.values()], axis=-1)
    return _integral(market.rate, times)[:, None] - paid


def total_variance(market: Market, times: ArrayLike, vol_shifts: ArrayLike | None = None) -> np.ndarray:
    """Implied vol squared times time, `[time, asset]`.

    With `vol_shifts` of shape `[n, asset]`, added to each of the asset's quotes: `[n, time, asset]`.
    """
    shifts = np.zeros(len(market.vols)) if vol_shifts is None else np.asarray(vol_shifts, dtype=float)
    variances = []
    for column, (asset, quote) in enumerate(market.vols.items()):
        tenors, vols = _points(quote)
        shift = shifts[..., column]
        shifted = vols + shift[..., None]
        if vol_shifts is not None:
            _check_shifted(asset, tenors, shifted, shift)
        variances.append(shifted**2 @ _weights(tenors, times))
    return np.stack(variances, axis=-1)


def vol_knots(market: Market) -> np.ndarray:
    """The sorted times at which some asset's forward vol may change."""
    curves = [quote for quote in market.vols.values() if isinstance(quote, Mapping) and len(quote) > 1]
    return np.array(sorted({tenor for curve in curves for tenor in curve}), dtype=float)


def _points(quote: Curve) -> tuple[np.ndarray, np.ndarray]:
    curve = quote if isinstance(quote, Mapping) else {1.0: quote}
    return np.array(list(curve)), np.array(list(curve.values()))


def _integral(quote: Curve, times: ArrayLike) -> np.ndarray:
    tenors, rates = _points(quote)
    return rates @ _weights(tenors, times)


def _weights(tenors: np.ndarray, times: ArrayLike) -> np.ndarray:
    """`[tenor, time]`: turns quotes into quote x time, linear between tenors, the quote flat outside."""
    times = np.atleast_1d(np.asarray(times, dtype=float))
    inside = np.clip(times, tenors[0], tenors[-1])
    return np.array([np.interp(inside, tenors, row) for row in np.diag(tenors)]) * (times / inside)


def _check_shifted(asset: str, tenors: np.ndarray, vols: np.ndarray, shift: np.ndarray) -> None:
    faults = {
        "negative": ~(vols >= -VARIANCE_ROUNDING),
        "fall in total variance": np.diff(vols**2 * tenors) < -VARIANCE_ROUNDING,
    }
    for fault, found in faults.items():
        if found.any():
            culprit = np.extract(found.any(axis=-1), shift)[0]
            raise InputError(f"a vol shift of {culprit:g} makes the vol of {asset!r} {fault}")
