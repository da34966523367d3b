"""Black-Scholes closed forms for one asset with no dividends, written apart from the code under test."""

import numpy as np
from scipy.stats import norm


def above(spot, level, vol, rate, years):
    return norm.cdf((np.log(spot / level) + (rate - vol**2 / 2) * years) / (vol * np.sqrt(years)))


def put(spot, strike, vol, rate, years):
    in_shares = 1 - above(spot, strike, vol, rate + vol**2, years)
    return strike * np.exp(-rate * years) * (1 - above(spot, strike, vol, rate, years)) - spot * in_shares


def touches(spot, level, vol, rate, years):
    """A level below the spot, watched continuously: by reflection."""
    mirrored = (level / spot) ** (2 * rate / vol**2 - 1) * above(level, spot, vol, rate, years)
    return 1 - above(spot, level, vol, rate, years) + mirrored
