"""Scenarios drawn from the market's own law."""

import numpy as np
import pandas as pd

from market_data.checks import finite_number, whole_number
from market_data.curves import log_growth, total_variance, vol_knots
from market_data.errors import InputError
from market_data.limits import MAX_SCENARIO_VALUES, check_limit
from market_data.market import Market

_BLOCK_VALUES = 2**20


def simulate_scenarios(market: Market, horizon: float, n: int, seed: int = 0) -> pd.DataFrame:
    """`n` independent draws of the spots `horizon` years ahead, under the pricing measure.

    The result has a row per scenario and a column per asset. A larger `n` keeps the first rows.
    """
    horizon = finite_number(horizon, "horizon")
    if horizon < 0:
        raise InputError(f"horizon is in years and cannot be negative, but is {horizon:g}")
    n = whole_number(n, "n", 1)
    count = len(market.assets)
    check_limit(n * count, MAX_SCENARIO_VALUES, "values (scenarios x assets)", "simulate_scenarios")
    random = np.random.default_rng(whole_number(seed, "seed", 0))

    covariance = log_covariance(market, horizon)
    centre = np.log(list(market.spots.values())) + log_growth(market, horizon)[0] - covariance.diagonal() / 2
    # The symmetric root exists for singular matrices and, unlike the eigenvectors, is unique.
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0.0))) @ vectors.T

    spots = np.empty((count, n))
    step = max(1, _BLOCK_VALUES // count)
    for start in range(0, n, step):
        draws = random.standard_normal((min(step, n - start), count))
        spots[:, start : start + step] = np.exp(centre + draws @ root).T
    return pd.DataFrame(spots.T, columns=list(market.assets), copy=False)


def log_covariance(market: Market, horizon: float) -> np.ndarray:
    """The covariance of the log spots at `horizon`, `[asset, asset]`."""
    knots = vol_knots(market)
    variances = total_variance(market, [0.0, *knots[knots < horizon], horizon])
    deviations = np.sqrt(np.maximum(np.diff(variances, axis=0), 0.0))
    return market.correlation.to_numpy() * (deviations.T @ deviations)
