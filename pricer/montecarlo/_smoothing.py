"""Preintegration: a note's jumps integrated out along one normal factor that raises every level.

Given the rest of a path, "the worst level is at or above B" is "the factor is above a threshold". Each
coupon and call is then an interval of the factor's probability, and only the final put is sampled.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from pricer.montecarlo._note_payoffs import NotePayoff
from pricer.montecarlo._path_kernels import TILE
from pricer.montecarlo._paths import Increments
from pricer.montecarlo._payoff_kernels import NoteTerms
from pricer.montecarlo._trade import Trade
from pricer.runtime.lanes import WIDTH32, exp, fma, load, maximum, minimum, splat, store, total
from pricer.runtime.normal import normal_cdf, normal_quantile
from pricer.runtime.threads import kernel

_WEAKEST_LOADING = 0.05  # below this the thresholds are so steep that little is smoothed


class Conditioned(NamedTuple):
    """log growth = `residuals` + `loadings` x `factor`."""

    residuals: np.ndarray  # [point or 1, tile, date, asset, 64]
    loadings: np.ndarray  # [point or 1, date, asset]
    factor: np.ndarray  # [tile, 64]


def common_factor(trade: Trade) -> np.ndarray | None:
    """Weights of a mix of the assets that is positively correlated with each, if smoothing applies.

    It does not under a watched barrier, since a path's lowest level is not linear in any factor.
    """
    if trade.timeline.watch.any() or not trade.variances.all():
        return None
    correlation = trade.market.correlation.to_numpy()
    ones = np.ones(len(correlation))
    # The equal mix is near the first principal component; the other loads every asset alike.
    for weights, weakest in (
        (ones, 0.3),
        (np.linalg.pinv(correlation, hermitian=True) @ ones, _WEAKEST_LOADING),
    ):
        variance = weights @ correlation @ weights
        if variance > 1e-9 and (correlation @ weights).min() > weakest * np.sqrt(variance):
            return weights
    return None


class SmoothedPayoff(NotePayoff):
    """The same value as `NotePayoff`, from an estimate that is smooth in the spots."""

    splits = False

    def __init__(self, trade: Trade, weights: np.ndarray) -> None:
        super().__init__(trade)
        self.weights = weights
        correlation, times = trade.market.correlation.to_numpy(), trade.timeline.times
        # The increments of a Brownian motion's first principal component.
        shape = np.diff(np.sin(np.pi / 2 * times / times[-1])) / np.sqrt(np.diff(times))
        mix = np.outer(shape / np.linalg.norm(shape), weights / np.sqrt(weights @ correlation @ weights))
        self._mix, self._covariance = mix.astype(np.float32), mix @ correlation

    @property
    def cost(self) -> float:
        dates = len(self.trade.dates)
        return 1e-9 + 1e-10 * dates * (10 + len(self.weights) + self.terms.memory * dates / 5)

    def prepare(self, table: np.ndarray, increments: Increments, moments: np.ndarray) -> Conditioned:
        factor = np.einsum("tsal,sa->tl", increments.moves, self._mix)
        by_node = np.pad(np.cumsum(moments[..., 1] * self._covariance, axis=1), ((0, 0), (1, 0), (0, 0)))
        loadings = np.maximum(by_node[:, self.trade.timeline.date_nodes], 1e-12).astype(np.float32, order="C")
        residuals = np.log(table)
        residuals -= loadings[:, None, :, :, None] * factor[:, None, None]
        return Conditioned(residuals, loadings, factor)

    def sums(self, table: Conditioned, levels: np.ndarray) -> np.ndarray:
        return smoothed_sums(*table, np.log(levels).astype(np.float32, order="C"), self.terms)


@numba.njit(forceinline=True)
def _below(logs: Any, steepness: Any, own: int, date: int, log_barrier: float) -> Any:
    """The probability that the worst level on `date` is below the barrier."""
    if abs(log_barrier) == np.inf:
        return splat(np.float32(log_barrier > 0))
    threshold = splat(np.float32(-np.inf))
    for asset in range(logs.shape[1]):
        gap = log_barrier - load(logs, (date, asset, 0))
        threshold = maximum(threshold, gap * steepness[own, date, asset])
    return normal_cdf(threshold)


@kernel
def smoothed_sums(
    residuals: np.ndarray, loadings: np.ndarray, factor: np.ndarray, log_levels: np.ndarray, terms: NoteTerms
) -> np.ndarray:
    """The sum over paths of the expectation, over the factor, of what `terms` pays."""
    _, tiles, dates, assets, _ = residuals.shape
    steepness, last = np.float32(1) / loadings, dates - 1
    calls, coupon_barriers = np.log(terms.call_levels), np.log(terms.coupon_barriers)
    barrier, strike = np.log(terms.barrier), np.log(terms.strike)
    logs = np.empty((dates, assets, WIDTH32), dtype=np.float32)
    misses = np.empty((dates, WIDTH32), dtype=np.float32)
    sums = np.zeros(len(log_levels))
    for tile in range(tiles):
        for lane in range(0, TILE, WIDTH32):
            uniform = normal_cdf(load(factor, (tile, lane)))
            for point in range(len(log_levels)):
                own = min(point, len(residuals) - 1)
                value, alive = splat(np.float32(0)), splat(np.float32(1))
                for date in range(dates):
                    for asset in range(assets):
                        level = load(residuals, (own, tile, date, asset, lane)) + log_levels[point, asset]
                        store(logs, (date, asset, 0), level)
                    miss = _below(logs, steepness, own, date, coupon_barriers[date])
                    store(misses, (date, 0), miss)
                    owed, paid = alive, maximum(alive - miss, 0.0)
                    if terms.memory:  # an earlier coupon is paid now if every one since was missed
                        for earlier in range(date - 1, -1, -1):
                            owed = minimum(owed, load(misses, (earlier, 0)))
                            paid += maximum(owed - miss, 0.0)
                        paid = fma(maximum(owed - miss, 0.0), terms.missed, paid)
                    survives = minimum(alive, _below(logs, steepness, own, date, calls[date]))
                    value = fma(
                        paid, terms.coupons[date], fma(alive - survives, terms.repayments[date], value)
                    )
                    alive = survives
                breached = minimum(alive, _below(logs, steepness, own, last, barrier))
                value = fma(breached, terms.breached_cash, fma(alive - breached, terms.intact_cash, value))
                # A trade holds its put on one side of the barrier only.
                low, high = (breached, alive) if terms.intact_puts else (alive - alive, breached)
                width = maximum(minimum(high, _below(logs, steepness, own, last, strike)) - low, 0.0)
                draw, worst = normal_quantile(fma(uniform, width, low)), splat(np.float32(np.inf))
                for asset in range(assets):
                    worst = minimum(
                        worst, fma(draw, loadings[own, last, asset], load(logs, (last, asset, 0)))
                    )
                put = maximum(terms.strike - exp(worst), 0.0) * width
                sums[point] += total(fma(put, terms.breached_puts + terms.intact_puts, value))
    return sums
