"""Scenarios drawn from the market's own law."""

import numpy as np
import pandas as pd

from market_data.checks import finite_number, whole_number
from market_data.curves import discount, total_variance, vol_knots
from market_data.errors import InputError, listing, warn
from market_data.limits import MAX_SCENARIO_VALUES, check_limit
from market_data.market import Market
from market_data.scenarios.ex_dates import HORIZON
from market_data.scenarios.table import FX_PREFIX
from market_data.types import Floats

_BLOCK_VALUES = 2**20


def simulate_scenarios(market: Market, horizon: float, n: int, seed: int = 0) -> pd.DataFrame:
    """`n` independent draws of the spots `horizon` years ahead, under the pricing measure.

    The result has a row per scenario, and a column per asset and for each foreign currency's `fx:`. All are
    lognormal, a smile at its vol at the money. A larger `n` keeps the first rows.
    """
    horizon = finite_number(horizon, "horizon")
    if horizon < 0:
        raise InputError(f"horizon is in years and cannot be negative, but is {horizon:g}")
    n = whole_number(n, "n", 1)
    count, codes = (
        len(market.assets),
        [code for code in market.foreign if FX_PREFIX + code not in market.spots],
    )
    columns = [*market.assets, *(FX_PREFIX + code for code in codes)]
    check_limit(n * len(columns), MAX_SCENARIO_VALUES, "values (scenarios x assets)", "simulate_scenarios")
    random = np.random.default_rng(whole_number(seed, "seed", 0))
    [fx_random] = random.spawn(1)  # so that a currency leaves the assets' draws as they are

    covariance = log_covariance(market, horizon)
    # The symmetric root exists for singular matrices and, unlike the eigenvectors, is unique.
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0.0))) @ vectors.T
    shared, own = _fx_loadings(market, codes, horizon, root)
    forwards = [market.forward(asset, horizon) for asset in market.assets]
    for code in codes:
        carry = discount(market, horizon, code) / discount(market, horizon)
        forwards.append(market.foreign[code].fx * float(carry[0]))
    loadings = np.hstack([root, shared])
    centre = np.log(forwards) - np.r_[covariance.diagonal(), (shared**2).sum(axis=0) + own**2] / 2
    for row, asset in enumerate(market.assets):
        if (home := market.asset_currencies.get(asset)) in codes:  # its value in our currency earns our rate
            centre[row] -= root[row] @ shared[:, codes.index(home)]

    levels = np.empty((len(columns), n))
    step = max(1, _BLOCK_VALUES // count)
    for start in range(0, n, step):
        logs = centre + random.standard_normal((min(step, n - start), count)) @ loadings
        logs[:, count:] += own * fx_random.standard_normal((len(logs), len(codes)))
        levels[:, start : start + step] = np.exp(logs).T
    table = pd.DataFrame(levels.T, columns=columns, copy=False)
    table.attrs[HORIZON] = horizon
    return table


def _fx_loadings(market: Market, codes: list[str], horizon: float, root: Floats) -> tuple[Floats, Floats]:
    """Each log exchange rate's loadings on the assets' normals, `[asset, currency]`, and on one of its own.

    It is regressed on the assets whose correlations are given, and meets the rest only through those.
    """
    shared, own = np.zeros((len(root), len(codes))), np.zeros(len(codes))
    vol_times = np.sqrt(np.diff(_times(market, horizon))) @ _deviations(market, horizon)
    for column, code in enumerate(codes):
        currency = market.foreign[code]
        given = currency.correlations
        if unknown := [a for a, home in market.asset_currencies.items() if home == code and a not in given]:
            warn(
                f"{code} has no correlation with {listing(map(repr, unknown))}, so in these scenarios they "
                "move with its exchange rate only through other assets"
            )
        rows = [market.assets.index(asset) for asset in given]
        if rows:
            covariances = currency.vol * np.array(list(given.values())) * vol_times[rows]
            shared[:, column] = np.linalg.lstsq(root[rows], covariances, rcond=1e-9)[0]
        variance, explained = currency.vol**2 * horizon, float(shared[:, column] @ shared[:, column])
        if explained > variance * (1 + 1e-9):
            warn(
                f"the correlations of {code} do not fit those between the assets, so in these scenarios they "
                f"are scaled by {np.sqrt(variance / explained):.3g}"
            )
            shared[:, column] *= np.sqrt(variance / explained)
        own[column] = np.sqrt(max(variance - explained, 0.0))
    return shared, own


def log_covariance(market: Market, horizon: float) -> np.ndarray:
    """The covariance of the log spots at `horizon`, `[asset, asset]`."""
    deviations = _deviations(market, horizon)
    return market.correlation.to_numpy() * (deviations.T @ deviations)


def _times(market: Market, horizon: float) -> Floats:
    knots = vol_knots(market)
    return np.array([0.0, *knots[knots < horizon], horizon])


def _deviations(market: Market, horizon: float) -> Floats:
    """Of each log spot over each stretch of constant vols, `[stretch, asset]`."""
    return np.sqrt(np.maximum(np.diff(total_variance(market, _times(market, horizon)), axis=0), 0.0))
