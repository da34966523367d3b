"""Greeks by differences on common random numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX
from market_data.scenarios.table import FX_PREFIX, RATE, RATE_PREFIX, axis_kind, neutral_axes
from market_data.tenors import shifted_curve
from market_data.types import Floats
from pricer.model.draws import DEFAULT_PATHS, Sampling
from pricer.montecarlo._choice import warned
from pricer.montecarlo._estimate import mean_and_error
from pricer.montecarlo._expiry_vega import ExpiryVega
from pricer.montecarlo._greeks_result import Greeks, Sensitivities
from pricer.montecarlo._hedge import hedge_greeks
from pricer.montecarlo._simulated import Simulated
from pricer.montecarlo._spot_greeks import spot_greeks
from pricer.montecarlo._theta import either_side
from pricer.montecarlo._trade import Trade, check_inputs
from pricer.runtime.progress import report_progress
from products import Product
from products.hedges import is_hedge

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
    """Delta, gamma, vega, theta, rho, correlation and currency risk of `product`, with standard errors.

    A payoff's jumps are integrated out where one factor raises every asset. Elsewhere (a watched barrier,
    a custom payoff) they get wide bumps, and `.method` says so. What today's spots decide, such as a
    breach, is held fixed. `.correlation` is NaN if no such shift leaves a valid matrix.
    """
    check_inputs(product, market)
    found = (
        hedge_greeks(product, market)
        if is_hedge(product)
        else _simulated(product, market, paths, seed, engine)
    )
    table = ExpiryVega(product, market.select(product.assets), paths, seed, engine).table
    errors = replace(found.stderr, _by_expiry=partial(table, True))
    return replace(found, stderr=errors, _by_expiry=partial(table, False))


def _simulated(product: Product, market: Market, paths: int, seed: int, engine: str) -> Greeks:
    trade, count = Trade(product, market), len(product.assets)
    neutral = neutral_axes(market, product.assets, trade.currency)
    sampling = Sampling.checked(paths, seed, engine)

    def over(*axes: str) -> Simulated:
        return Simulated(
            trade, {axis: neutral[axis] for axis in (*product.assets, *axes)}, sampling, smooth=True
        )

    function = warned(over())
    rough = product.jumps and not function.is_smoothed and bool(trade.dates[-1])
    bumps = _WIDE if rough else _NARROW
    spot = spot_greeks(function, bumps.spot, bumps.of_deviation, rough)
    report_progress("Greeks", 1, 5)

    def value_of(near: Trade) -> Floats:
        return function.like(near).piece_at(trade.spots).replicates(trade.spots[None])[:, 0]

    def slope(moved: Callable[[float], Market], step: float) -> Floats:
        return _derivative(
            lambda shift: value_of(trade.within(moved(shift), same_rule=True)), spot.value, step
        )

    vega = _vega(over(*(VOL_PREFIX + asset for asset in product.assets)).piece_at(trade.spots), bumps.vol)
    report_progress("Greeks", 2, 5)
    step = bumps.rate / np.sqrt(np.clip(trade.dates[-1], _ONE_DAY, 1))  # a short trade barely feels the rate
    abroad = [axis for axis in neutral if axis_kind(axis, product.assets) == "rate" and axis != RATE]
    foreign = {
        axis.removeprefix(RATE_PREFIX): slope(partial(_under, trade.market, axis), step) for axis in abroad
    }
    rho = slope(partial(_under, trade.market, RATE), step)
    report_progress("Greeks", 3, 5)
    pairs, correlation = 1 - np.eye(count), 0 * spot.value
    if count > 1:
        correlation = slope(
            lambda by: trade.market.replace(correlation=trade.correlation + by * pairs), bumps.correlation
        )
    report_progress("Greeks", 4, 5)
    years, older, younger = either_side(function, bumps.days * _ONE_DAY, bumps.of_deviation / 2)
    theta = (value_of(younger) - value_of(older)) / years
    report_progress("Greeks", 5, 5)

    rates = {axis: fx for axis, fx in neutral.items() if axis_kind(axis, product.assets) == "fx"}
    fx = {axis.removeprefix(FX_PREFIX): spot.value / rate for axis, rate in rates.items()}

    def figures(pick: int, rounding: bool) -> Sensitivities:
        def of(replicates: Floats) -> Floats:
            return mean_and_error(replicates)[pick]

        assets = pd.Index(product.assets)
        delta = np.hypot(of(spot.delta), spot.delta_rounding) if rounding else of(spot.delta)
        gamma = np.hypot(of(spot.gamma), spot.gamma_rounding) if rounding else of(spot.gamma)
        return Sensitivities(
            value=float(of(spot.value)),
            delta=pd.Series(delta, assets, name="delta"),
            gamma=pd.DataFrame(gamma, assets, assets),
            vega=pd.Series(of(vega), assets, name="vega"),
            theta=float(of(theta)),
            rho=float(of(rho)),
            correlation=float(of(correlation)),
            fx=pd.Series({code: of(value) for code, value in fx.items()}, name="fx", dtype=float),
            foreign_rho=pd.Series(
                {code: of(value) for code, value in foreign.items()}, name="rho", dtype=float
            ),
        )

    return Greeks(
        **vars(figures(0, False)), stderr=figures(1, True), method=_method(function, rough, spot.bumps)
    )


def _under(market: Market, axis: str, shift: float) -> Market:
    if axis in market.spots:  # an asset named `rate` keeps that column
        return market.replace(rate=shifted_curve(market.rate, shift))
    return market.under({axis: shift})


def _vega(function: Simulated, step: float) -> Floats:
    """`[scramble, asset]`."""
    here, count = function.today[None], len(function.today) // 2
    moves = np.eye(count, 2 * count, count)
    allowed = np.array([[function.allows(here + sign * step * move) for move in moves] for sign in (-1, 1)])
    shifts = step * allowed * [[-1], [1]]
    bumped = function.replicates((here + shifts[:, :, None] * moves).reshape(2 * count, -1))
    return (bumped[:, count:] - bumped[:, :count]) / np.where(
        allowed.any(axis=0), shifts[1] - shifts[0], np.nan
    )


def _derivative(bumped: Callable[[float], Floats], value: Floats, step: float) -> Floats:
    """A central difference; with smaller steps, then one side, where the market would not be valid."""

    def attempt(shift: float) -> Floats | None:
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


def _method(function: Simulated, rough: bool, relative: Floats) -> str:
    low, high = (f"{100 * bump:.2g}%" for bump in (relative.min(), relative.max()))
    bumps = f"Spots bumped by {high if low == high else f'{low} to {high}'} on common random numbers"
    if rough:
        return f"{bumps}. The jumps could not be integrated out, so these are averages over the bumps."
    return f"{bumps}, with the jumps integrated out." if function.is_smoothed else f"{bumps}."
