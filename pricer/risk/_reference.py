"""A run's evidence: the book revalued on other paths and daily steps, each scenario in its own market."""

import math
from collections import defaultdict
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from market_data import InputError
from market_data.types import Floats
from pricer.risk._choice import seconds_of
from pricer.risk._evidence import RANDOM_SCENARIOS, WORST_SCENARIOS, Evidence, comparison
from pricer.risk._ledger import Ledger
from pricer.risk._position import MOST_PATHS, Position, Simulation, Stream, standard_error
from pricer.risk._pricing_error import Assessment, Focus, es_focus
from pricer.risk._scenarios import lowest_rows
from pricer.risk._settings import DEFAULT_ACCURACY, Settings
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress

if TYPE_CHECKING:
    from distributed import Client

_TAIL_SCENARIOS = 25
_FEWEST_PATHS = 128
_MOST_SCALE = 2.0  # times the run's own paths
_FREE_SECONDS = 1.0  # modelled: up to this, paths are not saved
_BUDGET_SECONDS, _BUDGET_RUNS = 10.0, 2.0
_SAMPLE_SAVING = 8  # ranks and a distribution need fewer paths than ES does


class TailGap(NamedTuple):
    """The mean P&L in the scenarios that make up ES."""

    pnl: float
    reference: float
    stderr: float  # of their difference, as an estimate of the error in ES


def gather(
    ledger: Ledger, settings: Settings, es: Assessment, client: "Client | None" = None
) -> tuple[Evidence, TailGap]:
    scenarios, pnl = ledger.scenarios, ledger.total.pnl
    worst = lowest_rows(pnl, WORST_SCENARIOS)
    tail = es_focus(pnl, es.figure.level, _TAIL_SCENARIOS)
    sampled = scenarios.random_rows(RANDOM_SCENARIOS, [settings.seed, Stream.SAMPLE])
    fine = np.union1d(worst, tail.rows)
    rough = np.setdiff1d(sampled, fine)
    rows = np.append(fine, rough)
    order = np.argsort(rows)

    def places(wanted: np.ndarray) -> np.ndarray:
        return order[rows.searchsorted(wanted, sorter=order)]

    paths = _paths(ledger, settings, es, len(fine), len(rough))
    positions = {name: valuer.position for name, valuer in ledger.valuers.items()}
    tasks = (
        (name, partial(attempt, _revalue, p, scenarios.points(p.axes, rows), len(fine), *paths[p.family]))
        for name, p in sorted(positions.items(), key=lambda item: item[1].family)
    )
    reference, variance, tail_variance, done = np.zeros(len(rows)), np.zeros(len(rows)), 0.0, 0
    for _, results in groupby(run_tasks(tasks, client), lambda result: positions[result[0]].family):
        family: list[Floats] = []
        for name, parts in results:
            if isinstance(parts, Failure):
                raise InputError(f"trade {name} could not be revalued for the evidence: {parts.reason}")
            family = [a + b for a, b in zip(family, parts, strict=True)] if family else parts
            report_progress("Evidence", done := done + 1, len(positions))
        reference += np.concatenate([part.mean(axis=0) for part in family])
        variance += np.concatenate([standard_error(part) ** 2 for part in family])
        tail_variance += float(standard_error(family[0][:, places(tail.rows)] @ tail.weights)) ** 2

    worst_table, sample_table = (
        comparison(pnl[own], reference[places(own)], scenarios.index[own], np.sqrt(variance[places(own)]))
        for own in (worst, sampled)
    )
    return Evidence(worst_table, sample_table), _tail_gap(
        tail, pnl, reference[places(tail.rows)], tail_variance
    )


def _tail_gap(tail: Focus, pnl: Floats, reference: Floats, variance: float) -> TailGap:
    variance += np.var(pnl[tail.rows] - reference) / len(reference) if tail.is_sample else 0.0
    return TailGap(float(pnl[tail.rows] @ tail.weights), float(reference @ tail.weights), math.sqrt(variance))


def _paths(
    ledger: Ledger, settings: Settings, es: Assessment, fine: int, rough: int
) -> dict[int, tuple[int, int]]:
    """By family, for the tail and the random sample: enough to see an error of the run's accuracy in ES."""
    own: dict[int, int] = defaultdict(int)
    for valuer in ledger.valuers.values():
        own[valuer.position.family] = max(own[valuer.position.family], valuer.simulation.paths)
    setup = per_point = 0.0
    for valuer in ledger.valuers.values():
        if not valuer.engine.is_exact:
            direct = valuer.position.aged(Simulation(own[valuer.position.family], direct=True))
            setup, per_point = setup + 2 * direct.setup_cost, per_point + direct.cost

    def affordable(seconds: float, saving: int) -> float:
        cost = setup + fine * per_point + (setup + rough * per_point) / saving
        return min(_MOST_SCALE, 2.0 ** math.floor(math.log2(seconds / max(cost, 1e-9))))

    wanted = max((settings.goal or DEFAULT_ACCURACY) * abs(es.value), es.error, 1e-300) / 2
    needed = 2.0 ** math.ceil(2 * math.log2(max(es.noise / wanted, 1e-3)))
    run = sum(seconds_of(valuer, len(ledger.scenarios)) for valuer in ledger.valuers.values())
    needed = min(needed, affordable(_BUDGET_SECONDS + _BUDGET_RUNS * run, _SAMPLE_SAVING))
    free = affordable(_FREE_SECONDS, 1)
    scales = max(needed, free), max(needed / _SAMPLE_SAVING, free)

    def scaled(paths: int, scale: float) -> int:
        return int(np.clip(paths * scale, _FEWEST_PATHS, MOST_PATHS))

    return {family: (scaled(paths, scales[0]), scaled(paths, scales[1])) for family, paths in own.items()}


def _revalue(
    position: Position, points: Floats, fine: int, fine_paths: int, rough_paths: int
) -> list[Floats]:
    """`[scramble, point]`, for the first `fine` points and for the rest."""

    def revalued(some: Floats, paths: int) -> Floats:
        return position.sample(some, Simulation(paths, Stream.EVIDENCE, direct=True)).pnl

    if fine_paths == rough_paths or fine == len(points):
        return np.split(revalued(points, fine_paths), [fine], axis=1)
    return [revalued(points[:fine], fine_paths), revalued(points[fine:], rough_paths)]
