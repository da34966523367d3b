"""Greeks by differences on common random numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from market_data import InputError, Market
from pricer.montecarlo._estimate import mean_and_error
from pricer.montecarlo._function import PriceFunction
from pricer.montecarlo._greeks_result import Greeks, Sensitivities
from pricer.montecarlo._paths import DEFAULT_PATHS
from pricer.montecarlo._spot_greeks import spot_greeks
from pricer.montecarlo._timeline import TRADING_DAYS
from pricer.montecarlo._trade import Trade, check_product
from pricer.runtime.progress import report_progress
from products import Product

_ONE_DAY = 1 / 365


@dataclass(frozen=True)
class _Bumps:
    spot: float  # relative
    of_deviation: float  # the most it may be of the standard deviation to the next date
    vol: float
    rate: float
    correlation: float
    days: float


_NARROW = _Bumps(spot=0.02, of_deviation=0.1, vol=0.005, rate=1e-3, correlation=0.01, days=1)
_WIDE = _Bumps(spot=0.05, of_deviation=0.35, vol=0.01, rate=0.01, correlation=0.05, days=7)


def greeks(
    product: Product, market: Market, *, paths: int = DEFAULT_PATHS, seed: int = 0, engine: str = "sobol"
) -> Greeks:
    """Delta, gamma, vega, theta, rho and correlation risk of `product`, with standard errors.

    A payoff's jumps are integrated out where one factor raises every asset. Elsewhere (a watched barrier,
    a custom payoff) they get wide bumps, and `.method` says so. What today's spots decide, such as a
    breach, is held fixed. `.correlation` is NaN if no such shift leaves a valid matrix.
    """
    check_product(product)
    settings: dict[str, Any] = {"paths": paths, "seed": seed, "engine": engine, "smooth": True}
    function = PriceFunction(product, market, vol_assets=product.assets, **settings)
    trade, count = function.trade, len(product.assets)
    piece = function.piece_at(trade.spots)
    rough = product.jumps and not function.is_smoothed and not function.is_deterministic
    bumps = _WIDE if rough else _NARROW
    here = np.concatenate([trade.spots, np.zeros(count)])[None]

    spot = spot_greeks(function, here, bumps.spot, bumps.of_deviation, rough)
    report_progress("Greeks", 1, 5)

    def slope(bumped: Callable[[float], np.ndarray], step: float) -> np.ndarray:
        return _derivative(bumped, spot.value, step)

    def moved(elapsed: float = 0.0, **fields: Any) -> np.ndarray:
        near = Trade.on(product, trade.market.replace(**fields), elapsed)
        near = replace(near, timeline=trade.timeline.stretched(near.timeline.pins))
        return piece.bumped(near).replicates(here)[:, 0]

    vega = _vega(piece, here, bumps.vol)
    report_progress("Greeks", 2, 5)
    step = bumps.rate / np.sqrt(np.clip(trade.dates[-1], _ONE_DAY, 1))  # a short trade barely feels the rate
    rho = slope(lambda shift: moved(rate=_shifted(trade.market.rate, shift)), step)
    report_progress("Greeks", 3, 5)
    matrix = trade.market.correlation.to_numpy()
    pairs = 1 - np.eye(count)
    correlation = slope(lambda shift: moved(correlation=matrix + shift * pairs), bumps.correlation)
    report_progress("Greeks", 4, 5)
    if trade.timeline.watched_today and trade.rest.monitoring == "daily" and trade.dates[-1]:
        theta = _daily_theta(piece, here)
    else:
        pins = trade.timeline.pins
        room = min(pins[pins > 0].min(initial=np.inf) / 2, function.next_bend * bumps.of_deviation / 2)
        theta = slope(moved, min(bumps.days * _ONE_DAY, room))
    report_progress("Greeks", 5, 5)

    figures = (spot.value, spot.delta, spot.gamma, vega, theta, rho, correlation)
    means, errors = map(list, zip(*map(mean_and_error, figures), strict=True))
    errors[1:3] = np.hypot(errors[1], spot.delta_rounding), np.hypot(errors[2], spot.gamma_rounding)
    stderr = Sensitivities(*_labelled(errors, product))
    return Greeks(*_labelled(means, product), stderr, _method(function, rough, spot.bumps))  # type: ignore[call-arg]


def _daily_theta(function: PriceFunction, here: np.ndarray) -> np.ndarray:
    """Ageing drops whole days from a daily watch. Squeezing them together would also tighten the barrier."""
    trade = function.trade
    next_date = trade.dates[trade.dates > 0][0]
    days = int(np.clip(min(next_date, function.next_bend / 8) * TRADING_DAYS, 1, 5))
    older = function.bumped(Trade.on(trade.product, trade.market, -days / TRADING_DAYS), same_draws=False)
    timeline = older.trade.timeline
    span = timeline.times[min(2 * days, timeline.date_nodes[timeline.fixed_dates])]
    aged = Trade.on(trade.product, trade.market, span - days / TRADING_DAYS)
    younger = older.bumped(
        replace(aged, timeline=replace(timeline, times=np.maximum(timeline.times - span, 0)))
    )
    return (younger.replicates(here) - older.replicates(here))[:, 0] / span


def _vega(function: PriceFunction, here: np.ndarray, step: float) -> np.ndarray:
    """`[scramble, asset]`. All bumps go in one pass, since a daily barrier's paths may not be kept."""
    count = here.shape[1] // 2
    moves = np.eye(count, 2 * count, count)
    allowed = np.array([[function.allows(here + sign * step * move) for move in moves] for sign in (-1, 1)])
    shifts = step * allowed * [[-1], [1]]
    bumped = function.replicates((here + shifts[:, :, None] * moves).reshape(2 * count, -1))
    return (bumped[:, count:] - bumped[:, :count]) / np.where(
        allowed.any(axis=0), shifts[1] - shifts[0], np.nan
    )


def _derivative(bumped: Callable[[float], np.ndarray], value: np.ndarray, step: float) -> np.ndarray:
    """A central difference; with smaller steps, then one side, where the market would not be valid."""

    def attempt(shift: float) -> np.ndarray | None:
        try:
            return bumped(shift)
        except InputError:
            return None

    for size in (step, step / 10):
        down, up = attempt(-size), attempt(size)
        if down is not None and up is not None:
            return (up - down) / (2 * size)
    if up is not None:
        return (up - value) / size
    return np.full_like(value, np.nan) if down is None else (value - down) / size


def _shifted(quote: Any, shift: float) -> Any:
    return (
        {tenor: rate + shift for tenor, rate in quote.items()}
        if isinstance(quote, Mapping)
        else quote + shift
    )


def _labelled(figures: list[Any], product: Product) -> tuple[Any, ...]:
    value, delta, gamma, vega, *scalars = figures
    assets = pd.Index(product.assets)
    tables = pd.Series(delta, assets, name="delta"), pd.DataFrame(gamma, assets, assets)
    return float(value), *tables, pd.Series(vega, assets, name="vega"), *map(float, scalars)


def _method(function: PriceFunction, rough: bool, relative: np.ndarray) -> str:
    low, high = (f"{100 * bump:.2g}%" for bump in (relative.min(), relative.max()))
    bumps = f"Spots bumped by {high if low == high else f'{low} to {high}'} on common random numbers"
    if rough:
        return f"{bumps}. The jumps could not be integrated out, so these are averages over the bumps."
    return f"{bumps}, with the jumps integrated out." if function.is_smoothed else f"{bumps}."
