"""A run's evidence: the book revalued on other paths and daily steps, each scenario in its own market."""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from market_data import InputError
from market_data.types import Floats
from pricer.risk._check import Check
from pricer.risk._choice import seconds_of
from pricer.risk._evidence import RANDOM_SCENARIOS, WORST_SCENARIOS, Evidence, comparison
from pricer.risk._ledger import Ledger
from pricer.risk._position import FEWEST_PATHS, MOST_PATHS, Simulation, Stream, standard_error
from pricer.risk._pricing_error import Assessment, Focus, es_focus
from pricer.risk._scenarios import lowest_rows
from pricer.risk._settings import DEFAULT_ACCURACY, Settings
from pricer.risk._valuer import Valuer
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress

if TYPE_CHECKING:
    from distributed import Client

_TAIL_SCENARIOS = 25
_FEWEST_PATHS = 128
_FIRST_PATHS = 2**13  # of all the families together, in the first look
_SAMPLE_NOISE = 4.0  # times that allowed in the tail: ranks and a distribution need fewer paths than ES
_NOISE_MARGIN = 1.2  # so little too much noise is not worth a second look
# In modelled seconds. Up to the first, no paths are saved.
_FREE_SECONDS, _BUDGET_SECONDS, _BUDGET_RUNS = 0.5, 6.0, 1.0
_FORMULA_SECONDS = 0.05  # beyond it, a formula is solved anew only in the tail
_SMOOTHING_GAIN = 16  # about how many plain paths one smoothed path is worth


class TailGap(NamedTuple):
    """The mean P&L in the scenarios that make up ES."""

    pnl: float
    reference: float
    stderr: float  # of their difference, as an estimate of the error in ES


class Gathered(NamedTuple):
    evidence: Evidence
    gap: TailGap
    checks: dict[Hashable, Check]  # in the worst scenarios, of the trades that were asked for


class _Revalued(NamedTuple):
    pnl: Floats  # [scramble, row]
    setup: float  # seconds
    cost: float  # for each row


@dataclass
class _Tally:
    """Its trades share their paths here too. The arrays are by row."""

    names: list[Hashable]
    reference: Floats
    variance: Floats
    tail_variance: float = 0.0
    setup: float = 0.0  # seconds for each path
    cost: float = 0.0  # for each path and row


def gather(
    ledger: Ledger,
    settings: Settings,
    es: Assessment,
    unchecked: list[Hashable],
    client: "Client | None" = None,
) -> Gathered:
    """A first look on few paths shows how many are needed to see an error of the run's accuracy."""
    scenarios, pnl = ledger.scenarios, ledger.total.pnl
    worst = lowest_rows(pnl, WORST_SCENARIOS)
    tail = es_focus(pnl, es.figure.level, _TAIL_SCENARIOS)
    sampled = scenarios.random_rows(RANDOM_SCENARIOS, [settings.seed, Stream.SAMPLE])
    looks = _Looks(ledger, tail, np.union1d(worst, tail.rows), sampled, client)
    looks.refine(max((settings.goal or DEFAULT_ACCURACY) * abs(es.value), es.error) / 2)

    reference = np.sum([family.reference for family in looks.families], axis=0)
    stderr = np.sqrt(np.sum([family.variance for family in looks.families], axis=0))
    tables = [
        comparison(
            pnl[rows], reference[looks.places(rows)], scenarios.index[rows], stderr[looks.places(rows)]
        )
        for rows in (worst, sampled)
    ]
    in_tail = reference[looks.places(tail.rows)]
    variance = sum(family.tail_variance for family in looks.families)
    variance += float(np.var(pnl[tail.rows] - in_tail)) / len(in_tail) if tail.is_sample else 0.0
    gap = TailGap(float(pnl[tail.rows] @ tail.weights), float(in_tail @ tail.weights), math.sqrt(variance))
    checks = {}
    for name, own in ledger.each({name: ledger.valuers[name] for name in unchecked}, looks.fine, client):
        (means, noise), valuer = looks.by_trade[name], ledger.valuers[name]
        error = float(abs(own.pnl - means).max())
        checks[name] = Check(error, noise, error > valuer.tolerance, valuer.position.today[:0])
    return Gathered(Evidence(*tables), gap, checks)


class _Looks:
    """The `fine` rows, which bear on VaR and ES, come first; then the rest of the random sample."""

    def __init__(
        self, ledger: Ledger, tail: Focus, fine: np.ndarray, sampled: np.ndarray, client: "Client | None"
    ) -> None:
        self.ledger, self.tail, self.fine, self.client = ledger, tail, fine, client
        self.rows = np.append(fine, np.setdiff1d(sampled, fine))
        self.by_trade: dict[Hashable, tuple[Floats, float]] = {}
        members = defaultdict(list)
        for name, valuer in ledger.valuers.items():
            members[None if valuer.traits.is_exact else valuer.position.family].append(name)
        self.families = [_Tally(names, *np.zeros((2, len(self.rows)))) for names in members.values()]
        self.first = _whole(_FIRST_PATHS / len(members), FEWEST_PATHS)
        self._look([(family, self.first) for family in self.families], slice(0, None))

    def places(self, rows: np.ndarray) -> np.ndarray:
        order = np.argsort(self.rows)
        return order[self.rows.searchsorted(rows, sorter=order)]

    def refine(self, noise: float) -> None:
        valuers, count = self.ledger.valuers, len(self.ledger.scenarios)
        budget = _BUDGET_SECONDS + _BUDGET_RUNS * sum(
            seconds_of(valuer, count) for valuer in valuers.values()
        )
        families = [family for family in self.families if family.variance.any()]
        parts = (slice(0, len(self.fine)), noise), (slice(len(self.fine), None), _SAMPLE_NOISE * noise)
        for part, most in parts:
            if families and len(self.rows[part]):
                paths = self._paths(families, part, most, budget / 2)
                self._look([pair for pair in zip(families, paths, strict=True) if pair[1] > self.first], part)

    def _paths(self, families: list[_Tally], part: slice, noise: float, budget: float) -> list[int]:
        members = [[self.ledger.valuers[name] for name in family.names] for family in families]
        costs = np.array([family.setup + len(self.rows[part]) * family.cost + 1e-12 for family in families])
        # A size says more of a trade's noise than two scrambles do. These only set the scale.
        sizes = np.array([sum(valuer.position.size for valuer in own) for own in members])
        shares = sizes / np.sqrt(costs)
        variances = np.array([family.variance[part].mean() for family in families])
        needed = np.zeros(len(families))
        if variances.sum() > (_NOISE_MARGIN * noise) ** 2:
            scale = self.first * (variances / shares).sum() / max(noise**2, 1e-300)
            needed = shares * min(scale, budget / (shares @ costs))
        plenty = np.array([max(map(_plenty, own)) for own in members])
        free = plenty * min(1.0, _FREE_SECONDS / 2 / (plenty @ costs))
        return [_whole(paths, MOST_PATHS) for paths in np.maximum(needed, free)]

    def _look(self, wanted: list[tuple[_Tally, int]], part: slice) -> None:
        valuers, scenarios, rows = self.ledger.valuers, self.ledger.scenarios, self.rows[part]
        fine, count = len(self.fine), sum(len(family.names) for family, _ in wanted)
        tasks = (
            (
                (place, name),
                partial(
                    attempt,
                    _revalue,
                    valuers[name],
                    scenarios.points(valuers[name].position.axes, rows),
                    paths,
                    fine,
                ),
            )
            for place, (family, paths) in enumerate(wanted)
            for name in family.names
        )
        done = 0
        for place, results in groupby(run_tasks(tasks, self.client), lambda result: result[0][0]):
            family, paths = wanted[place]
            pnl, family.setup, family.cost = np.zeros(1), 0.0, 0.0
            for (_, name), result in results:
                if isinstance(result, Failure):
                    raise InputError(f"trade {name} could not be revalued for the evidence: {result.reason}")
                pnl = pnl + result.pnl
                family.setup += result.setup / paths
                family.cost += result.cost / paths
                if part.start == 0:
                    own = result.pnl[:, :fine]
                    self.by_trade[name] = own.mean(axis=0), float(standard_error(own).max())
                report_progress("Evidence", done := done + 1, count)
            family.reference[part] = pnl.mean(axis=0)
            if not valuers[family.names[0]].traits.is_exact:
                family.variance[part] = standard_error(pnl) ** 2
                if part.start == 0:
                    family.tail_variance = (
                        float(standard_error(pnl[:, self.places(self.tail.rows)] @ self.tail.weights)) ** 2
                    )


def _revalue(valuer: Valuer, points: Floats, paths: int, fine: int) -> _Revalued:
    position, simulation = valuer.position, Simulation(paths, Stream.EVIDENCE, direct=True, smooth=False)
    aged = position.aged(simulation)
    if valuer.traits.is_exact and len(points) * aged.cost > _FORMULA_SECONDS and len(points) > fine:
        parts = (points[:fine], simulation), (points[fine:], simulation._replace(direct=False))
        return _Revalued(np.hstack([position.sample(*part).pnl for part in parts]), 0.0, 0.0)
    return _Revalued(position.sample(points, simulation, aged=aged).pnl, 2 * aged.setup_cost, aged.cost)


def _plenty(valuer: Valuer) -> int:
    """Paths that are quieter than the run's own."""
    return 2 * valuer.simulation.paths * (_SMOOTHING_GAIN if valuer.traits.is_smoothed else 1)


def _whole(paths: float, most: int) -> int:
    """The nearest power of two."""
    return int(2 ** round(math.log2(np.clip(paths, _FEWEST_PATHS, most))))
