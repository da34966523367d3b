"""A smile's quotes, priced on the paths that trades are priced on."""

import math
from functools import lru_cache
from itertools import islice

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.black import implied_deviation
from market_data.checks import VOL_PREFIX
from market_data.curves import total_variance
from market_data.fitted_smile import FittedSmile
from market_data.tenors import years_to
from market_data.types import Floats
from market_data.vol_surface import LARGEST_QUIET_MOVE
from pricer.model import model_of
from pricer.model.draws import DEFAULT_PATHS, Chunks, Draws, Sampling, Source
from pricer.model.timeline import CloseTimes, Timeline
from pricer.montecarlo._estimate import mean_and_error

_FEWEST_PATHS_IN_THE_MONEY = 100
_PILOT = Sampling(scrambles=8, each=512, seed=(0, 0, 1), engine="sobol")
_DEVIATIONS = np.array([-1.0, 0.0, 1.0])


def repriced_smile(market: Market, asset: str, *, paths: int = DEFAULT_PATHS, seed: int = 0) -> pd.DataFrame:
    """`market.smile_fit(asset)` with the vol that the paths give each quote, `repriced`, and its `stderr`.

    Both are NaN for a strike that too few paths reach.
    """
    table = market.smile_fit(asset)
    years = np.array([years_to(expiry, market.as_of, "an expiry") for expiry in table["expiry"]])
    sampling = Sampling.checked(paths, seed, "sobol")
    vols, errors = _repriced(market.select(asset), years, table["strike"].to_numpy(), sampling)
    return table.assign(repriced=vols, stderr=errors)


def smile_doubts(market: Market, years: float, spots: Floats, shifts: Floats) -> list[str]:
    """A sentence for each smile that its paths fail to reprice, between the lowest and the highest
    `spots[2, asset]` and `shifts[2, asset]`. Vols are taken to rise as spots fall.

    A fit has no arbitrage, but a large move of the spot or the vols can give it one, which no paths follow.
    """
    doubts: list[str] = []
    for column, (asset, quote) in enumerate(market.vols.items()):
        if years and isinstance(quote, FittedSmile):
            today = market.spots[asset]
            low, high = spots[:, column].tolist() if quote.surface.depends_on_spot else (today, today)
            down, up = shifts[:, column].tolist()
            states = dict.fromkeys([(low, up), ((today + high) / 2, down / 2), (high, down)])
            rounded = 2.0 ** math.floor(math.log2(years))  # so that trades share their checks
            found = filter(None, (_doubt(market.select(asset), rounded, *state) for state in states))
            doubts += islice(found, 1)
    return doubts


@lru_cache(maxsize=1024)
def _doubt(today: Market, years: float, spot: float, shift: float) -> str | None:
    (asset,) = today.assets
    times = np.array([years / 4, years])
    try:
        market = today.under({asset: spot, VOL_PREFIX + asset: shift})
        moneyness = np.exp(np.sqrt(total_variance(market, times)) * _DEVIATIONS)
        strikes = moneyness * [[market.forward(asset, time)] for time in times]
        quoted = np.ravel([market.implied_vol(asset, *pair) for pair in zip(times, strikes, strict=True)])
    except InputError:  # a point that is asked for there is refused
        return None
    vols, errors = _repriced(market, times.repeat(len(_DEVIATIONS)), strikes.ravel(), _PILOT)
    misses = np.where(abs(vols - quoted) > LARGEST_QUIET_MOVE + 2 * errors, abs(vols - quoted), 0.0)
    if not misses.any():
        return None
    shifted = f" and a vol shift of {shift:+.3g}" if shift else ""
    return (
        f"at a spot of {spot:.6g}{shifted}, the paths of {asset!r} miss its smile by "
        f"{100 * misses.max():.1f} vol points. The smile there has an arbitrage, or is near one"
    )


def _repriced(market: Market, years: Floats, levels: Floats, sampling: Sampling) -> tuple[Floats, Floats]:
    """Vols and their errors, for options on the market's one asset that are in order of expiry."""
    model = model_of(market, market.asset_currencies.get(market.assets[0]))
    dates, rows = np.unique(years, return_inverse=True)
    nothing = CloseTimes(np.zeros(0), np.zeros((0, 1), dtype=bool))
    knots = np.append(
        model.knots, np.linspace(0, dates[0], 17)
    )  # as finely as a trade that short would start
    timeline = Timeline.build(dates, [], nothing, knots, model.longest_step, growth=model.step_growth)
    spots = model.carry.spots[None]
    walk = model.walk(timeline, spots, 0 * spots)
    forwards = np.exp(model.carry.log_forwards(dates, spots)[0, rows, 0])
    strikes = levels / spots[0, 0]
    signs = np.where(strikes > forwards, 1.0, -1.0)

    def sums(draws: Draws) -> Floats:
        """`[(payoff, paths in the money), quote]`, from running sums over the sorted levels."""
        levels = np.sort(np.exp(walk(draws)[:, :, 0, 0].swapaxes(0, 1).reshape(len(dates), -1), dtype=float))
        totals = np.pad(levels.cumsum(axis=1), ((0, 0), (1, 0)))
        below = np.concatenate([row.searchsorted(strikes[rows == k]) for k, row in enumerate(levels)])
        count = np.where(signs > 0, levels.shape[1] - below, below)
        reached = np.where(signs > 0, totals[rows, -1] - totals[rows, below], totals[rows, below])
        return np.array([signs * (reached - count * strikes), count])

    means = Chunks(Source(np.ones((1, 1)), timeline, sampling), lambda draws: draws, np.inf).means(sums)
    (prices, chances), (errors, _) = mean_and_error(means)
    told = chances * sampling.paths >= _FEWEST_PATHS_IN_THE_MONEY
    vols, higher = (
        implied_deviation(signs, forwards, strikes, at) / np.sqrt(years) for at in (prices, prices + errors)
    )
    return np.where(told, vols, np.nan), np.where(told, higher - vols, np.nan)
