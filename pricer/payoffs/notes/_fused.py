"""A note through the fused kernels."""

import copy
from collections.abc import Callable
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
from pricer.runtime.lanes import TILE
from products import IssuerCall, Note
from products.notes.walk import initial_levels
from products.terms import at_or_above, measured

_NO_RULES: Floats = np.zeros((0, 0, 2, 3), dtype=np.float32)


class NotePayoff(Payoff):
    """What today's levels or a point's decide is settled in float64, before the kernels run."""

    code: Code  # of a frozen payoff

    def __init__(self, note: Note, contract: Contract, outlook: Outlook) -> None:
        super().__init__(contract, outlook)
        self.note = note
        self._initial_rows = np.flatnonzero(np.isin(contract.times, np.array(note.initial_dates or ())))
        self._programme = self._from_today(programme_of(note, contract))
        self.edges = self._programme.edges
        self.has_floors = note.measure == "worst" and not note.initial_dates
        # An issuer's rule depends on all the assets' vols together.
        self.splits = (self.has_floors or not len(self.edges)) and not isinstance(note.call, IssuerCall)
        if self.has_floors:
            steps = (step for step in self._programme.steps if step.seen == Seen.AT_POINT and step.row < 0)
            self.watched_level = max((step.level for step in steps if step.level < np.inf), default=0.0)

    def cost(self, terms: int) -> float:
        each = len(self.contract.today) * (terms + 8 * (self.gauge.kind == BASKET))
        return 4e-11 * (self.contract.rows * (1 + each) + 2 * len(self._programme.steps))

    @property
    def tail_variance(self) -> float:
        is_unbounded = any(ramp.slope and ramp.high == np.inf for ramp in self._programme.ramps)
        variances = self.outlook.variances[-1]
        return float(variances.min() if self.note.measure == "worst" else variances.max()) * is_unbounded

    def bends(self) -> Floats:
        contract, reach = self.contract, np.exp(4 * np.sqrt(self.outlook.variances.max(axis=1)))
        now, near = self._measure_at(contract.today[None])[0], [len(contract.dates) - 1]
        for step in self._programme.steps:
            if step.action in (COUPON, CALL, ISSUER) and step.row >= 0:
                is_near = now / reach[step.row] < step.level < now * reach[step.row]
                near += [step.row] * bool(is_near or step.action == ISSUER)
        return np.concatenate([contract.dates[[*near, *self._initial_rows]], contract.watch_starts])

    def pieces(self, levels: Floats) -> np.ndarray:
        return (~at_or_above(self._measure_at(levels)[:, None], self.edges)).sum(axis=1)

    def frozen(self, piece: int) -> "NotePayoff":
        payoff = copy.copy(self)
        measure = self.edges[piece] if piece < len(self.edges) else 0.0
        programme = self._programme.decided(Seen.AT_POINT, measure)
        now = programme.issuer_calls(Seen.AT_POINT)
        payoff.ceiling = min((self._certain(programme.called_at(k)) for k in now), default=np.inf)
        payoff.code = _code(programme.without(now), self.gauge.kind != BASKET)
        return payoff

    def sums(self, prepared: Prepared, points: Points) -> Floats:
        return self.summing(points)(prepared)

    def summing(self, points: Points) -> Callable[[Prepared], Floats]:
        starts, rules = log_levels(points), _NO_RULES
        if (self.code.actions[:, 0] == ISSUER).any():
            rules = self.contract.call_rules(points.shifts)
            rules[..., :2] = _scaled(rules[..., :2], self.gauge.kind != BASKET)
            rules = rules.astype(np.float32, order="C")

        def summed(prepared: Prepared) -> Floats:
            assert isinstance(prepared, Table)
            return note_sums(prepared.logs, starts, points.weights, self.gauge, self.code, rules)

        return summed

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

    def _from_today(self, programme: Programme) -> Programme:
        contract = self.contract
        if not (contract.settled or contract.saw_today.any()):
            return programme
        programme = programme.decided(Seen.TODAY, float(self._measure_at(contract.today[None])[0]))
        today = programme.issuer_calls(Seen.TODAY)
        if today and contract.call_rules(0 * contract.today[None])[0, 0, 0, 0] == 0:
            return programme.called_at(today[0])
        return programme.without(today)

    def _certain(self, programme: Programme) -> float:
        """The value of a programme that reads no path."""
        assets = len(self.contract.today)
        logs = np.zeros((1, self.contract.rows, assets, 1, TILE), dtype=np.float32)
        starts, weights = np.zeros((1, assets), dtype=np.float32), np.ones((1, assets, 1), dtype=np.float32)
        return (
            float(note_sums(logs, starts, weights, self.gauge, _code(programme, True), _NO_RULES)[0]) / TILE
        )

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
    is_measure = np.isin(actions[:, 0], (COUPON, CALL, KNOCK, COUNT))
    numbers[is_measure, 0] = _scaled(numbers[is_measure, 0], is_log)
    return Code(
        actions,
        numbers.astype(np.float32, order="C"),
        np.array(programme.owed, dtype=np.float32),
        np.array(programme.ramps, dtype=np.float32).reshape(-1, 6),
        *map(np.float32, (programme.intact, programme.final, programme.barrier, *programme.cash)),
    )


def _scaled(levels: Floats, is_log: bool) -> Floats:
    """As the kernels hold the measure. Every path reaches a level of 0."""
    with np.errstate(divide="ignore"):
        return np.where(levels > 0, np.log(levels) if is_log else levels, -np.inf)
