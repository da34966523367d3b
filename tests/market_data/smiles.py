"""Smiles whose truth is known, and Black's formula written apart from the code under test."""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from market_data import Market, Smile

SX5E = json.loads(Path(__file__).with_name("sx5e_2010.json").read_text())
EXPIRIES = np.array([1 / 12, 0.25, 0.5, 1, 2, 3])
MONEYNESS = np.array([0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.35, 1.6])


def sx5e():
    smile = Smile(expiries=SX5E["expiries"], strikes=SX5E["strikes"], vols=SX5E["vols"])
    return Market({"SX5E": SX5E["spot"]}, {"SX5E": smile}, as_of=SX5E["as_of"])


def black(forward, strike, deviation, sign=1):
    upper = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation)))


def ssvi(times, k, vol=0.22, rho=-0.7, eta=1.0):
    """Gatheral and Jacquier (2014), "Arbitrage-free SVI volatility surfaces", 4.1 and 4.5."""
    theta = vol**2 * np.asarray(times)
    lean = eta / np.sqrt(theta * (1 + theta)) * k
    return vol * np.sqrt((1 + rho * lean + np.sqrt((lean + rho) ** 2 + 1 - rho**2)) / 2)


def skew(vol=0.22, growth=0.0, **shape):
    """A steep equity skew by moneyness, for an asset whose forward grows at `growth`."""
    times = EXPIRIES[:, None]
    vols = ssvi(times, np.log(MONEYNESS) - growth * times, vol, **shape)
    return Smile(expiries=EXPIRIES, moneyness=MONEYNESS, vols=vols)


def shifted_lognormal(spot, shift, vol):
    """The smile, by strike, of an asset for which spot + shift is lognormal, with no rates."""

    def implied(time, strike):
        sign = 1 if strike > spot else -1
        price = black(spot + shift, strike + shift, vol * np.sqrt(time), sign)
        if price < 1e-9:
            return np.nan
        return brentq(lambda x: black(spot, strike, x * np.sqrt(time), sign) - price, 0.01, 3)

    strikes = spot * np.array([0.2, 0.3, *MONEYNESS, 2, 2.5])
    return Smile(
        expiries=EXPIRIES, strikes=strikes, vols=[[implied(t, x) for x in strikes] for t in EXPIRIES]
    )
