"""A smile's quotes, priced on the paths that trades are priced on."""

import numpy as np
import pandas as pd

from market_data import Market
from market_data.black import implied_deviation
from market_data.tenors import years_to
from market_data.types import Floats
from pricer.model import model_of
from pricer.model.draws import DEFAULT_PATHS, Chunks, Draws, Sampling, Source
from pricer.model.timeline import Closes, Timeline
from pricer.montecarlo._estimate import mean_and_error

_FEWEST_PATHS_IN_THE_MONEY = 100


def repriced_smile(market: Market, asset: str, *, paths: int = DEFAULT_PATHS, seed: int = 0) -> pd.DataFrame:
    """`market.smile_fit(asset)` with the vol that the paths give each quote, `repriced`, and its `stderr`.

    Both are NaN for a strike that too few paths reach.
    """
    table = market.smile_fit(asset)
    model = model_of(market.select(asset), market.asset_currencies.get(asset))
    years = np.array([years_to(expiry, market.as_of, "an expiry") for expiry in table["expiry"]])
    dates, rows = np.unique(years, return_inverse=True)
    nothing = Closes(np.zeros(0), np.zeros((0, 1), dtype=bool))
    knots = np.append(
        model.knots, np.linspace(0, dates[0], 17)
    )  # as finely as a trade that short would start
    timeline = Timeline.build(dates, [], nothing, knots, model.longest_step, growth=model.step_growth)
    spots = model.carry.spots[None]
    walk = model.walk(timeline, spots, 0 * spots)
    forwards = np.exp(model.carry.log_forwards(dates, spots)[0, rows, 0])
    strikes = table["strike"].to_numpy() / spots[0, 0]
    signs = np.where(strikes > forwards, 1.0, -1.0)

    def sums(draws: Draws) -> Floats:
        """`[(payoff, paths in the money), quote]`, from running sums over the sorted levels."""
        levels = np.sort(np.exp(walk(draws)[:, :, 0, 0].swapaxes(0, 1).reshape(len(dates), -1), dtype=float))
        totals = np.pad(levels.cumsum(axis=1), ((0, 0), (1, 0)))
        below = np.concatenate([row.searchsorted(strikes[rows == k]) for k, row in enumerate(levels)])
        count = np.where(signs > 0, levels.shape[1] - below, below)
        reached = np.where(signs > 0, totals[rows, -1] - totals[rows, below], totals[rows, below])
        return np.array([signs * (reached - count * strikes), count])

    sampling = Sampling.checked(paths, seed, "sobol")
    means = Chunks(Source(np.ones((1, 1)), timeline, sampling), lambda draws: draws, np.inf).means(sums)
    (prices, chances), (errors, _) = mean_and_error(means)
    told = chances * sampling.paths >= _FEWEST_PATHS_IN_THE_MONEY
    vols, higher = (
        implied_deviation(signs, forwards, strikes, at) / np.sqrt(years) for at in (prices, prices + errors)
    )
    return table.assign(repriced=np.where(told, vols, np.nan), stderr=np.where(told, higher - vols, np.nan))
