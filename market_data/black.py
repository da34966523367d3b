"""Black's formula and its inverse, on arrays.

`sign` is +1 for a call and -1 for a put, `deviation` is vol x sqrt(years), and prices are undiscounted.
"""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from market_data.types import Floats

_LARGEST_DEVIATION = 16.0  # beyond it a price equals its upper bound, to rounding
_HALVINGS = 50


def black(sign: ArrayLike, forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Floats:
    """The option's expected payoff. With no deviation, or a forward or strike of 0, its intrinsic value."""
    side, ahead, struck, spread = (np.asarray(x, dtype=float) for x in (sign, forward, strike, deviation))
    intrinsic = np.maximum(side * (ahead - struck), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        upper = np.log(ahead / struck) / spread + spread / 2
        value = side * (
            ahead * scipy.special.ndtr(side * upper) - struck * scipy.special.ndtr(side * (upper - spread))
        )
    return np.where((spread == 0) | (ahead <= 0) | (struck <= 0), intrinsic, np.maximum(value, intrinsic))


def implied_deviation(sign: ArrayLike, forward: ArrayLike, strike: ArrayLike, price: ArrayLike) -> Floats:
    """The deviation at which `black` gives `price`; NaN where the price is not strictly within its bounds."""
    side, ahead, struck, paid = np.broadcast_arrays(
        *(np.asarray(x, float) for x in (sign, forward, strike, price))
    )
    time_value = paid - np.maximum(side * (ahead - struck), 0.0)
    out_of_the_money = np.where(struck >= ahead, 1.0, -1.0)
    found = bisect(lambda x: black(out_of_the_money, ahead, struck, x), time_value, 0.0, _LARGEST_DEVIATION)
    return np.where((time_value > 0) & (time_value < np.minimum(ahead, struck)), found, np.nan)


def bisect(rising: Callable[[Floats], Floats], targets: Floats, low: float, high: float) -> Floats:
    """Where each element of a rising function meets its target, or the nearer end."""
    below, width = np.full(targets.shape, low), high - low
    for _ in range(_HALVINGS):
        width /= 2
        below = below + width * (rising(below + width) < targets)
    return below + width / 2
