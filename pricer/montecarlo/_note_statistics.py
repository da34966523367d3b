"""What an investor asks of a note: when it ends, how often it loses, and what coupon is fair."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from market_data import InputError, Market
from pricer.model.draws import DEFAULT_PATHS, Sampling
from pricer.montecarlo._choice import valuation
from pricer.montecarlo._estimate import mean_and_error, with_error
from pricer.montecarlo._sheet import Drawing, Sheet
from pricer.montecarlo._trade import Trade, check_inputs
from pricer.payoffs import NumpyPayoff, Table, grown
from products import Autocallable, BarrierReverseConvertible
from products.notes import WorstOfNote
from products.product import with_terms
from products.terms import at_or_above, label, per_date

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
    check_inputs(note, market)
    trade = Trade(note, market)
    if trade.contract.rest is None:
        raise InputError(f"{label(note)}: the note has been called or has had its last observation")
    chances = _chances(Sheet(trade, Drawing(Sampling.checked(paths, seed, engine))))
    calls, losses = chances[:, :-1], chances[:, -1]
    life = trade.dates[-1] + calls @ (trade.dates - trade.dates[-1])

    def value(coupon: float) -> np.ndarray:
        unit = with_terms(note, notional=1 / trade.fx, coupon=coupon)
        return valuation(unit, market, paths=paths, seed=seed, engine=engine).replicates(trade.spots[None])[
            :, 0
        ]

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


def _chances(sheet: Sheet) -> np.ndarray:
    """`[scramble, date + 1]`: the shares of paths called on each date, then the share that ends in a loss."""
    contract, note = sheet.trade.contract, sheet.trade.contract.rest
    assert isinstance(note, WorstOfNote)
    call_levels = per_date(getattr(note, "autocall_levels", None), len(contract.dates))
    plain = NumpyPayoff(contract, sheet.trade.outlook)

    def count(table: Table) -> np.ndarray:
        _, levels, lows = next(plain.paths(grown(table.logs), contract.today[None]))
        ended = np.logical_or.accumulate(at_or_above(levels.min(axis=2), call_levels), axis=1)
        lost = ~ended[:, -1] & (note._redemption(levels, lows[:, 0] if lows.size else None) < 1)
        return np.append(np.diff(ended.sum(axis=0), prepend=0), lost.sum())

    return sheet.means(count)
