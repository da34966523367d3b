"""A note through the fused kernels."""

import copy
from functools import cached_property

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook
from pricer.payoffs._payoff import Payoff, Prepared
from pricer.payoffs._table import Points, Table
from pricer.payoffs.notes._kernels import (
    BASKET,
    BEST,
    WORST,
    Code,
    Gauge,
    measures,
    note_block_sums,
    note_sums,
)
from pricer.payoffs.notes._programme import CALL, COUNT, COUPON, ISSUER, KNOCK, Programme, Seen, programme_of
from products import IssuerCall, Note
from products.notes.walk import initial_levels
from products.terms import at_or_above, measured, years


class NotePayoff(Payoff):
    """What today's levels or a point's decide is settled in float64, before the kernels run."""

    code: Code  # of a frozen payoff

    def __init__(self, note: Note, contract: Contract, outlook: Outlook) -> None:
        super().__init__(contract, outlook)
        self.note, self._written = note, programme_of(note, contract)
        self._initial_rows = np.flatnonzero(np.isin(contract.times, np.array(note.initial_dates or ())))
        now = [step.action for step in self._written.steps if step.seen != Seen.ON_PATH]
        # Fitting an issuer's rule takes paths, so it waits unless a call is decided now.
        self._outline = self._programme if ISSUER in now else self._from_today(self._written)
        self.edges = self._outline.edges
        self.has_floors = note.measure == "worst" and not note.initial_dates
        self.splits = self.has_floors or not len(self.edges)
        if self.has_floors:
            steps = (step for step in self._outline.steps if step.seen == Seen.AT_POINT and step.row < 0)
            self.watched_level = max((step.level for step in steps if step.level < np.inf), default=0.0)

    def cost(self, terms: int) -> float:
        each = len(self.contract.today) * (terms + 8 * (self.gauge.kind == BASKET))
        return 4e-11 * (self.contract.rows * (1 + each) + 2 * len(self._outline.steps))

    @property
    def tail_variance(self) -> float:
        is_unbounded = any(ramp.slope and ramp.high == np.inf for ramp in self._outline.ramps)
        variances = self.outlook.variances[-1]
        return float(variances.min() if self.note.measure == "worst" else variances.max()) * is_unbounded

    def bends(self) -> Floats:
        contract, reach = self.contract, np.exp(4 * np.sqrt(self.outlook.variances.max(axis=1)))
        now, near = self._measure_at(contract.today[None])[0], [len(contract.dates) - 1]
        for step in self._outline.steps:
            if step.action in (COUPON, CALL, ISSUER) and step.row >= 0:
                is_near = now / reach[step.row] < step.level < now * reach[step.row]
                near += [step.row] * bool(is_near or step.action == ISSUER)
        return np.concatenate([contract.dates[[*near, *self._initial_rows]], contract.watch_starts])

    def pieces(self, levels: Floats) -> np.ndarray:
        return (~at_or_above(self._measure_at(levels)[:, None], self.edges)).sum(axis=1)

    def frozen(self, piece: int) -> "NotePayoff":
        payoff = copy.copy(self)
        measure = self.edges[piece] if piece < len(self.edges) else 0.0
        payoff.code = _code(self._programme.decided(Seen.AT_POINT, measure), self.gauge.kind != BASKET)
        return payoff

    def sums(self, prepared: Prepared, points: Points) -> Floats:
        assert isinstance(prepared, Table)
        return note_sums(prepared.logs, log_levels(points), points.weights, self.gauge, self.code)

    def half(self, prepared: Prepared, points: Points, left: bool) -> Floats:
        assert isinstance(prepared, Table)
        return measures(prepared.logs, points.assets, log_levels(points), points.weights, self.gauge)

    def block_sums(self, left: Floats, right: Floats) -> Floats:
        return note_block_sums(left, right, self.gauge.kind, self.code)

    @cached_property
    def gauge(self) -> Gauge:
        note, contract, rows = self.note, self.contract, self._initial_rows
        kind = {"worst": WORST, "best": BEST}[note.measure] if isinstance(note.measure, str) else BASKET
        weights = np.array(note.measure if kind == BASKET else (), dtype=np.float32)
        count, settled = max(len(note.initial_dates or ()), 1), int((rows < contract.settled).sum())
        known = initial_levels(note, np.tile(contract.today, (1, settled, 1)))[0]
        if note.initial == "average":
            known = known * (count - len(rows) + settled) / count
        logs = np.log(np.clip(known, 1e-300, 1e300)).astype(np.float32)
        is_lowest = note.initial == "lowest"
        return Gauge(kind, weights, bool(len(rows)), is_lowest, rows[settled:], np.float32(1 / count), logs)

    @cached_property
    def _programme(self) -> Programme:
        programme = self._written
        if isinstance(self.note.call, IssuerCall) and years(self.note.call.dates[-1]) >= 0:
            programme = programme.with_rule(self.contract.call_rule())
        return self._from_today(programme)

    def _from_today(self, programme: Programme) -> Programme:
        if not (self.contract.settled or self.contract.saw_today.any()):
            return programme
        return programme.decided(Seen.TODAY, float(self._measure_at(self.contract.today[None])[0]))

    def _measure_at(self, levels: Floats) -> Floats:
        """`[point]`, with the initial dates that are not settled fixed at each point."""
        if len(rows := self._initial_rows):
            closes = np.where((rows < self.contract.settled)[:, None], self.contract.today, levels[:, None])
            levels = levels / initial_levels(self.note, closes)
        return measured(levels, self.note.measure)


def log_levels(points: Points) -> Floats:
    return np.log(points.levels).astype(np.float32, order="C")


def _code(programme: Programme, is_log: bool) -> Code:
    steps = np.array(programme.steps, dtype=float).reshape(-1, 8)
    actions, numbers = steps[:, [0, 1, 3]].astype(np.int64, order="C"), steps[:, 4:]
    for column, kinds in ((0, (COUPON, CALL, KNOCK, COUNT, ISSUER)), (3, (ISSUER,))):
        levels = numbers[:, column]
        with np.errstate(divide="ignore", invalid="ignore"):
            scaled = np.where(levels > 0, np.log(levels) if is_log else levels, -np.inf)
        numbers[:, column] = np.where(np.isin(actions[:, 0], kinds), scaled, levels)
    return Code(
        actions,
        numbers.astype(np.float32, order="C"),
        np.array(programme.owed, dtype=np.float32),
        np.array(programme.ramps, dtype=np.float32).reshape(-1, 6),
        *map(np.float32, (programme.intact, programme.final, programme.barrier, *programme.cash)),
    )
