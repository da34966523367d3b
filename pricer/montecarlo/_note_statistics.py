"""What an investor asks of a note: when it ends, how often it loses, and what coupon is fair."""

import html
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from market_data import InputError, Market
from market_data.types import Floats
from pricer.model.draws import DEFAULT_PATHS, Sampling
from pricer.montecarlo._choice import valuation
from pricer.montecarlo._estimate import mean_and_error, with_error
from pricer.montecarlo._sheet import Drawing, Sheet
from pricer.montecarlo._trade import Trade, check_inputs
from pricer.payoffs import PlainNote, Table, by_rule, grown
from products import Autocallable, BarrierReverseConvertible, IssuerCall, Note
from products.notes import AnyNote, WorstOfNote, as_note
from products.notes.periods import schedules
from products.product import with_terms
from products.records import is_built_in
from products.terms import at_or_above, label, per_date, years

_SCALARS = ("loss_probability", "expected_life", "fair_coupon")
_MOST_COUPON = 0.9  # that is tried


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
    note: Note | Autocallable | BarrierReverseConvertible,
    market: Market,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    engine: str = "sobol",
) -> NoteStatistics:
    """A note's `.call_probabilities`, `.loss_probability`, `.expected_life` and `.fair_coupon`.

    The fair coupon is that of the first leg, and keeps every other term. Where its amounts differ by date
    they keep their proportions, and the figure is their mean.

    Raises:
        InputError: For another kind of product, or a note that is already called or fully observed.
    """
    if not isinstance(note, Note | WorstOfNote):
        raise InputError(f"note_statistics takes a note, got {type(note).__name__}")
    check_inputs(note, market)
    trade = Trade(as_note(note), market) if _has_own_payoff(note) else Trade(note, market)
    if trade.contract.note is None and trade.contract.rest is not None:
        raise InputError(f"{label(note)}: a note with a payoff of its own has no statistics")
    if trade.contract.note is None:
        raise InputError(f"{label(note)}: the note has been called or has had its last observation")
    paying = sorted({date for observed, _ in schedules(trade.contract.note) for date in map(years, observed)})
    times = np.array([time for time in paying if time >= 0])
    chances = _chances(Sheet(trade, Drawing(Sampling.checked(paths, seed, engine))), times)
    calls, losses = chances[:, :-1], chances[:, -1]
    life = times[-1] + calls @ (times - times[-1])

    def value(coupon: float) -> Floats:
        unit = with_terms(_paying(note, coupon), notional=1 / trade.fx)
        return valuation(unit, market, paths=paths, seed=seed, engine=engine).replicates(trade.spots[None])[
            :, 0
        ]

    coupons = _fair_coupons(value, as_note(note))
    written = sorted({date for observed, _ in schedules(as_note(note)) for date in observed})
    dates = pd.Index(written[-len(times) :], name="observation")

    def figures(pick: int) -> tuple[pd.Series, float, float, float]:
        by_date, loss, years_left, coupon = (mean_and_error(x)[pick] for x in (calls, losses, life, coupons))
        return (
            pd.Series(by_date, dates, name="call_probability"),
            float(loss),
            float(years_left),
            float(coupon),
        )

    return NoteStatistics(*figures(0), NoteFigures(*figures(1)))


def _has_own_payoff(note: AnyNote) -> bool:
    return isinstance(note, WorstOfNote) and not is_built_in(note)


def _chances(sheet: Sheet, times: Floats) -> Floats:
    """`[scramble, time + 1]`: the shares of paths called at each time, then the share that ends in a loss."""
    contract, note = sheet.trade.contract, sheet.trade.contract.note
    assert note is not None
    plain, rule = PlainNote(note, contract, sheet.trade.outlook), None
    if isinstance(note.call, IssuerCall) and years(note.call.dates[-1]) >= 0:
        rule = by_rule(contract.call_rules(0 * contract.today[None])[0], len(note.call.dates))

    def count(table: Table) -> Floats:
        _, levels, lows = next(plain.paths(grown(table.logs), contract.today[None]))
        counts = np.zeros(len(times) + 1)
        for flow in plain.flows(levels, lows, rule):
            if flow.kind == "call":
                counts[times.searchsorted(flow.observed)] = flow.counts.sum()
            if flow.kind != "coupon":
                counts[-1] += flow.counts @ ~at_or_above(flow.amounts, 1.0)
        return counts

    return sheet.means(count)


def _paying(note: AnyNote, coupon: float) -> AnyNote:
    """The note with that coupon in its first leg."""
    if isinstance(note, WorstOfNote):
        can_pay = getattr(note, "coupon_barrier", 0.0) is not None
        return with_terms(note, coupon=coupon * can_pay)
    if not note.coupons:
        return note
    first, *others = note.coupons
    shape = per_date(first.amount, len(first.dates))
    amounts = coupon * shape / shape.mean() if shape.any() else coupon
    return with_terms(note, coupons=[replace(first, amount=amounts), *others])


def _fair_coupons(value: Callable[[float], Floats], note: Note) -> Floats:
    """Each scramble's, linearised about their common root, so that their spread is its standard error.

    The value is linear in the coupon, but for an issuer who calls sooner the higher it is.
    """
    amounts = per_date(note.coupons[0].amount if note.coupons else 0.0, 1)
    most = _MOST_COUPON * (amounts.mean() / amounts.max() if amounts.any() else 1.0)
    low, low_values = 0.0, value(0.0)
    high, high_values = most, value(most)
    if (high_values - low_values).mean() < 1e-6:
        return np.full_like(low_values, np.nan)
    if isinstance(note.call, IssuerCall):
        if low_values.mean() < 1 < high_values.mean():
            low = scipy.optimize.brentq(
                lambda coupon: value(coupon).mean() - 1, low, high, xtol=1e-6, rtol=1e-4
            )
        high = 1.05 * low + 1e-3
        low_values, high_values = value(low), value(high)
    slopes = (high_values - low_values) / (high - low)
    step = (1 - low_values.mean()) / slopes.mean()
    return low + step + (1 - low_values - step * slopes) / slopes.mean()
