"""Preintegration: a note's jumps integrated out along one normal factor that raises every level.

Given the rest of a path, "the worst level is at or above B" is "the factor is above a threshold". Each
coupon and call is then an interval of the factor's probability, and only the final put is sampled.
"""

import numba
import numpy as np

from market_data.types import Floats
from pricer.payoffs._note_kernels import NoteTerms
from pricer.payoffs._notes import NotePayoff, log_levels
from pricer.payoffs._payoff import Prepared
from pricer.payoffs._table import Points, Table, mixed
from pricer.runtime.lanes import TILE, WIDTH32, Vector, exp, fma, load, maximum, minimum, splat, store, total
from pricer.runtime.normal import normal_cdf, normal_quantile
from pricer.runtime.threads import kernel


class SmoothedPayoff(NotePayoff):
    """The same value as `NotePayoff`, from an estimate that is smooth in the spots."""

    splits = False
    is_smoothed = True

    def cost(self, terms: int) -> float:
        dates, assets = len(self.contract.dates), len(self.contract.today)
        return 1e-9 + 1e-10 * dates * (
            10 + assets * (1 + terms / 2 * (terms > 1)) + self.terms.memory * dates / 5
        )

    def prepare(self, table: Table) -> Table:
        """With the factor's part taken out of the logs."""
        assert table.factor is not None and table.loadings is not None
        return table._replace(logs=table.logs - table.loadings[..., None] * table.factor[:, None, None, None])

    def sums(self, prepared: Prepared, points: Points) -> Floats:
        assert isinstance(prepared, Table) and prepared.loadings is not None
        logs, factor, slopes = prepared.logs, prepared.factor, prepared.loadings

        def summed(residuals: Floats, weights: Floats, some: Points) -> Floats:
            loadings = np.maximum(np.einsum("dat,pat->pda", slopes, weights), 1e-12, order="C")
            return smoothed_sums(residuals, loadings, factor, log_levels(some), self.terms)

        if logs.shape[3] == 1:
            return summed(logs.reshape(1, *logs.shape[:3], TILE), points.weights[:1], points)
        batches = (some for _, some in points.batches(logs))
        return np.concatenate(
            [summed(mixed(logs, p.assets, p.weights, False), p.weights, p) for p in batches]
        )


@numba.njit(forceinline=True)
def _below(logs: np.ndarray, steepness: np.ndarray, own: int, date: int, log_barrier: float) -> Vector:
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
    residuals: np.ndarray, loadings: np.ndarray, factor: np.ndarray, starts: np.ndarray, terms: NoteTerms
) -> np.ndarray:
    """The sum over paths of the expectation, over the factor, of what `terms` pays."""
    _, tiles, dates, assets, _ = residuals.shape
    steepness, last = np.float32(1) / loadings, dates - 1
    calls, coupon_barriers = terms.call_levels, terms.coupon_barriers
    barrier, strike = terms.barrier, np.log(terms.strike)
    logs = np.empty((dates, assets, WIDTH32), dtype=np.float32)
    misses = np.empty((dates, WIDTH32), dtype=np.float32)
    sums = np.zeros(len(starts))
    for tile in range(tiles):
        for lane in range(0, TILE, WIDTH32):
            uniform = normal_cdf(load(factor, (tile, lane)))
            for point in range(len(starts)):
                own = min(point, len(residuals) - 1)
                value, alive = splat(np.float32(0)), splat(np.float32(1))
                for date in range(dates):
                    for asset in range(assets):
                        level = load(residuals, (own, tile, date, asset, lane)) + starts[point, asset]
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
