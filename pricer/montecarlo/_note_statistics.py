"""What an investor asks of a note: when it ends, how often it loses, and what coupon is fair."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from market_data import InputError, Market
from pricer.montecarlo._estimate import mean_and_error, with_error
from pricer.montecarlo._function import PriceFunction
from pricer.montecarlo._paths import DEFAULT_PATHS, Paths, Sampling
from pricer.montecarlo._payoffs import by_path, levels_and_lows
from pricer.montecarlo._trade import Trade
from products import Autocallable, BarrierReverseConvertible
from products.notes import WorstOfNote
from products.product import at_or_above

_SCALARS = ("loss_probability", "expected_life", "fair_coupon")
_TRIAL_COUPON = 0.5


@dataclass(frozen=True, eq=False)
class NoteFigures:
    """Probabilities are risk-neutral: they price the note, and forecast nothing."""

    call_probabilities: pd.Series  # by observation still to come
    loss_probability: float  # of repaying less than the notional, coupons aside
    expected_life: float  # years to the call, or else to the last observation
    fair_coupon: float  # per period, at which the note is worth its notional; NaN if none can be earned


@dataclass(frozen=True, eq=False, repr=False)
class NoteStatistics(NoteFigures):
    """`stderr` holds each figure's standard error under the same name."""

    stderr: NoteFigures

    def __repr__(self) -> str:
        return self._text().to_string()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _text(self) -> pd.Series:
        calls = zip(self.call_probabilities.items(), self.stderr.call_probabilities, strict=True)
        rows = {f"called on {date}": with_error(chance, error) for (date, chance), error in calls}
        for name in _SCALARS:
            rows[name.replace("_", " ")] = with_error(getattr(self, name), getattr(self.stderr, name))
        return pd.Series(rows)


def note_statistics(
    note: Autocallable | BarrierReverseConvertible,
    market: Market,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    engine: str = "sobol",
) -> NoteStatistics:
    """A note's `.call_probabilities`, `.loss_probability`, `.expected_life` and `.fair_coupon`.

    The fair coupon keeps every other term, the survival coupon included.

    Raises:
        InputError: For another kind of product, or a note that is already called or fully observed.
    """
    if not isinstance(note, WorstOfNote):
        raise InputError(f"note_statistics takes one of the two notes, got {type(note).__name__}")
    trade = Trade.on(note, market)
    if trade.rest is None:
        raise InputError(f"{note._label}: the note has been called or has had its last observation")
    chances = _chances(trade, Paths(trade.market, trade.timeline, Sampling.checked(paths, seed, engine)))
    calls, losses = chances[:, :-1], chances[:, -1]
    life = trade.dates[-1] + calls @ (trade.dates - trade.dates[-1])

    def value(coupon: float) -> np.ndarray:
        unit = note._with(notional=1.0, coupon=coupon)
        return PriceFunction(unit, market, paths=paths, seed=seed, engine=engine).replicates(
            trade.spots[None]
        )[:, 0]

    bare = value(0.0)  # the value is linear in the coupon
    pays_coupons = getattr(note, "coupon_barrier", 0.0) is not None
    annuity = (value(_TRIAL_COUPON * pays_coupons) - bare) / _TRIAL_COUPON
    per_coupon = annuity.mean() if annuity.mean() > 1e-6 else np.nan
    fair = (1 - bare.mean()) / per_coupon
    coupons = fair + (1 - bare - fair * annuity) / per_coupon  # linearised, for its standard error

    dates = pd.Index(note.observations[-len(trade.dates) :], name="observation")
    means, errors = zip(*map(mean_and_error, (calls, losses, life, coupons)), strict=True)

    def labelled(figures: tuple[Any, ...]) -> tuple[Any, ...]:
        return pd.Series(figures[0], dates, name="call_probability"), *map(float, figures[1:])

    return NoteStatistics(*labelled(means), NoteFigures(*labelled(errors)))  # type: ignore[call-arg]


def _chances(trade: Trade, paths: Paths) -> np.ndarray:
    """`[scramble, date + 1]`: the shares of paths called on each date, then the share that ends in a loss."""
    note = trade.rest
    today = trade.spots[None] / note._units
    call_levels = note._per_date(note.autocall_levels) if isinstance(note, Autocallable) else np.inf

    def count(table: np.ndarray) -> np.ndarray:
        levels, lows = levels_and_lows(trade, by_path(table)[:, :, 0].transpose(2, 0, 1) * today, today)
        ended = np.logical_or.accumulate(at_or_above(levels.min(axis=2), call_levels), axis=1)
        lost = ~ended[:, -1] & (note._redemption(levels, lows) < 1)
        return np.append(np.diff(ended.sum(axis=0), prepend=0), lost.sum())

    return paths.means(count, lambda chunk: paths.table(chunk, paths.unshifted, paths.assets), None)
