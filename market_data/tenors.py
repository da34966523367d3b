"""Curves by tenor, and times given as years or dates."""

import datetime as dt
import numbers
from collections.abc import Mapping
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from market_data.checks import calendar_date, finite_number
from market_data.errors import InputError
from market_data.quotes import VARIANCE_ROUNDING, FrozenMap
from market_data.types import Curve, Floats, Time

DAYS_A_YEAR = 365
SAME_TIME = 1e-9
_MOST_YEARS = 200


def checked_time(value: object, what: str) -> Time:
    if not isinstance(value, numbers.Real | Decimal):
        return calendar_date(value, what)
    years = finite_number(value, what)
    if not 0 <= years <= _MOST_YEARS:
        raise InputError(f"{what} must be a date, or years from 0 to {_MOST_YEARS}, not {years:g}")
    return years


def years_to(time: Time, as_of: dt.date | None, what: str) -> float:
    if not isinstance(time, dt.date):
        return time
    if as_of is None:
        raise InputError(f"{what} is the date {time}, so the market needs an as_of")
    return (time - as_of).days / DAYS_A_YEAR


def time_text(time: Time) -> str:
    return str(time) if isinstance(time, dt.date) else f"{time:.4g}y"


def curve_points(quote: Curve) -> tuple[Floats, Floats]:
    """Tenors and quotes."""
    curve = quote if isinstance(quote, Mapping) else {1.0: quote}
    return np.array(list(curve)), np.array(list(curve.values()))


def curve_text(quote: Curve) -> str:
    if isinstance(quote, Mapping):
        return " ".join(f"{tenor:g}y:{curve_text(value)}" for tenor, value in quote.items())
    return f"{100 * quote:.4g}%"


def shifted_curve(quote: Curve, shift: float) -> Curve:
    if isinstance(quote, Mapping):
        return FrozenMap({tenor: value + shift for tenor, value in quote.items()})
    return quote + shift


def integral(quote: Curve, times: ArrayLike) -> Floats:
    """Rate x time, `[time]`."""
    if not isinstance(quote, Mapping):
        return quote * np.atleast_1d(np.asarray(times, dtype=float))
    tenors, rates = curve_points(quote)
    return rates @ tenor_weights(tenors, times)


def tenor_weights(tenors: Floats, times: ArrayLike) -> Floats:
    """`[tenor, time]`: turns quotes into quote x time, linear between tenors, the quote flat outside."""
    times = np.atleast_1d(np.asarray(times, dtype=float))
    inside = np.clip(times, tenors[0], tenors[-1])
    return np.array([np.interp(inside, tenors, row) for row in np.diag(tenors)]) * (times / inside)


def tenors_needed(tenors: Floats, until: float) -> int:
    """How many of the first tenors bear on the times up to `until`."""
    return min(int(np.searchsorted(tenors, until - SAME_TIME)) + 1, len(tenors))


def curve_variance(asset: str, tenors: Floats, vols: Floats, times: ArrayLike, shifts: ArrayLike) -> Floats:
    """Total variance `[..., time]` of `vols[..., tenor]` plus `shifts[...]`.

    Only the tenors that bear on `times` have to stay valid under a shift.
    """
    needed = tenors_needed(tenors, float(np.max(np.asarray(times, dtype=float), initial=0.0)))
    tenors, shifts = tenors[:needed], np.asarray(shifts, dtype=float)
    shifted = vols[..., :needed] + shifts[..., None]
    faults = {
        "negative": ~(shifted >= -VARIANCE_ROUNDING),
        "fall in total variance": np.diff(shifted**2 * tenors, prepend=0.0) < -VARIANCE_ROUNDING,
    }
    for fault, found in faults.items():
        if found.any():
            *point, tenor = np.argwhere(found)[0]
            shift = np.broadcast_to(shifts, found.shape[:-1])[tuple(point)]
            cause = f"a vol shift of {shift:g}" if shift else "the scenario's vol shift"
            where = f" at {tenors[tenor]:g} years" if vols.shape[-1] > 1 else ""
            raise InputError(f"{cause} makes the vol of {asset!r} {fault}{where}")
    return shifted**2 @ tenor_weights(tenors, times)
