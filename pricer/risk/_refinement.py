"""Spending paths where they quieten VaR and ES the most."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from market_data.types import Floats
from pricer.compression import resolve_tolerance
from pricer.risk._choice import seconds_of
from pricer.risk._ledger import Ledger
from pricer.risk._position import FEWEST_PATHS, MOST_REFINED_PATHS, Position, Simulation, Stream
from pricer.risk._pricing_error import HEADLINES, Assessment, allowances, with_surfaces
from pricer.risk._scenarios import ScenarioSet
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress

if TYPE_CHECKING:
    from distributed import Client

_AIM = 0.8  # of the error allowed: the errors are estimates, and a further round costs more than the margin
_MOST_DOUBLINGS = 5  # in one round
_HOPELESS = 3.0  # times the error allowed: if that is the best within the budget, little of it is spent
_HOPELESS_SHARE = 0.1
_NEAR_ENOUGH = 1.1  # times the variance of the trades that stay as they are
_PILOT_ROWS = 2**10
# A surface's tolerance bounds its worst point, and its mean error over a tail is about this much smaller.
_WORST_TO_MEAN = 4.0
_LOOSEST = 8.0  # times the default tolerance


class Plan(NamedTuple):
    paths: dict[int, int]  # for each family that gets more; a surface's tolerance falls as their root
    seconds: float
    is_last: bool


class _Family(NamedTuple):
    share: float  # of the variance that must go, in the figure where that is larger
    paths: int  # of its costliest trade. The others catch up, since noise cancels only on equal paths
    seconds: float  # at those


def plan(
    ledger: Ledger,
    assessments: Sequence[Assessment],
    allowed: Sequence[float],
    movable: Collection[Hashable],
    budget: float,
    client: "Client | None",
) -> Plan:
    """The cheapest doublings that bring each error within what is `allowed`, or as near as `budget` goes."""
    missed = [pair for pair in zip(assessments, allowed, strict=True) if pair[0].error > pair[1]]
    variances = _variances(ledger, [assessment for assessment, _ in missed], client)
    # Where the bias alone is too much, noise is still cut until it is the lesser part.
    excess = [((a.error - a.bias) / (_AIM * max(most - a.bias, a.bias / 2, 1e-300))) for a, most in missed]
    totals = np.maximum(np.sum(list(variances.values()), axis=0), 1e-300)
    weights = np.minimum(excess, 1e6) ** 2 / totals

    members = defaultdict(list)
    for name in movable:
        members[ledger.valuers[name].position.family].append(ledger.valuers[name])
    families = {}
    for family, valuers in members.items():
        costs = [seconds_of(valuer, len(ledger.scenarios)) + 1e-9 for valuer in valuers]
        paths = valuers[np.argmax(costs)].simulation.paths
        seconds = sum(
            cost * paths / valuer.simulation.paths for cost, valuer in zip(costs, valuers, strict=True)
        )
        families[family] = _Family(float((variances[family] * weights).max()), paths, seconds)
    load = {family: variance * weights for family, variance in variances.items()}
    # Sobol's variance may fall faster than 1 / paths, and this is about the most that can be hoped.
    if _allocate(families, load, budget, rate=3.0, most=20)[2] > _HOPELESS**2:
        return Plan(*_allocate(families, load, _HOPELESS_SHARE * budget, 2.0, _MOST_DOUBLINGS)[:2], True)
    return Plan(*_allocate(families, load, budget, 2.0, _MOST_DOUBLINGS)[:2], False)


def _allocate(
    families: dict[int, _Family], load: dict[int, Floats], budget: float, rate: float, most: int
) -> tuple[dict[int, int], float, float]:
    """Greedily: each family's paths, their cost, and the variance left as a multiple of that wanted."""
    left, spent = np.sum(list(load.values()), axis=0), 0.0
    doublings: dict[int, int] = {}
    # The first doubling prices everything again, and so costs as much as the second.
    queue = [
        (-f.share / (2 * f.seconds), key)
        for key, f in families.items()
        if f.share > 0 and f.paths < MOST_REFINED_PATHS
    ]
    heapq.heapify(queue)
    fixed = sum(variance for key, variance in load.items() if key not in families)
    while queue and (left > np.maximum(1, _NEAR_ENOUGH * fixed)).any():
        key = heapq.heappop(queue)[1]
        family, done = families[key], doublings.get(key, 0)
        cost = family.seconds * 2 ** max(1, done)
        if spent + cost > budget:
            continue
        spent += cost
        left -= load[key] * (1 - 1 / rate) / rate**done
        doublings[key] = done = done + 1
        if family.paths << done < MOST_REFINED_PATHS:
            heapq.heappush(queue, (-family.share / rate**done / (family.seconds * 2**done), key))
    # A long step rests on a rough estimate. Those beyond it wait for the next round.
    doublings = {key: min(count, most) for key, count in doublings.items()}
    return (
        {key: families[key].paths << count for key, count in doublings.items()},
        sum(families[key].seconds * 2**count for key, count in doublings.items()),
        float(left.max()),
    )


def _variances(
    ledger: Ledger, assessments: Sequence[Assessment], client: "Client | None"
) -> dict[int, Floats]:
    """By family: its mean square error in each figure."""
    rows = np.concatenate([assessment.focus.rows for assessment in assessments])
    noisy = {name: valuer for name, valuer in ledger.valuers.items() if valuer.is_noisy}
    noises: dict[int, Floats] = {}
    for name, (_, noise) in ledger.each(noisy, rows, client):
        family = noisy[name].position.family
        assert noise is not None
        noises[family] = noises[family] + noise if family in noises else noise
    members = defaultdict(list)
    for valuer in ledger.valuers.values():
        members[valuer.position.family].append(valuer)
    surfaces = len(with_surfaces(ledger.valuers))
    variances = {
        family: np.full(len(assessments), allowances(own, surfaces)[1] ** 2)
        for family, own in members.items()
    }
    start = 0
    for place, assessment in enumerate(assessments):
        own = slice(start, start + len(assessment.focus.rows))
        start = own.stop
        for family, errors in [*assessment.gaps.items(), *((f, n[:, own]) for f, n in noises.items())]:
            mean, variance = assessment.focus.mean_and_variance(errors)
            variances[family][place] += mean**2 + variance
    return variances


def pilot_tolerances(
    positions: dict[Hashable, Position], scenarios: ScenarioSet, accuracy: float, client: "Client | None"
) -> dict[Hashable, float]:
    """Each trade's share of the book's accuracy, from a rough run over a few scenarios."""
    rows = scenarios.random_rows(_PILOT_ROWS, [int(Stream.SAMPLE)])
    tasks = (
        (name, partial(attempt, _rough, position, scenarios.points(position.axes, rows)))
        for name, position in positions.items()
    )
    pnl, noises = np.zeros(len(rows)), {}
    by_family: dict[int, float] = defaultdict(float)
    for done, (name, result) in enumerate(run_tasks(tasks, client), 1):
        if not isinstance(result, Failure):  # it will fail again, and be named then
            pnl += result[0]
            noises[name] = result[1]
            by_family[positions[name].family] += result[1]
        report_progress("A first look", done, len(positions))
    allowed = accuracy * min(abs(figure.of(pnl, len(pnl))) for figure in HEADLINES)
    scale = _WORST_TO_MEAN * allowed / max(math.hypot(*by_family.values()), 1e-300)

    def tolerance(position: Position, noise: float) -> float:
        usual = resolve_tolerance(position.product, position.market)
        # In steps, so that trades of the same terms get the same surface whatever their size.
        return (
            usual * 2 ** (round(2 * math.log2(np.clip(scale * noise / usual, 1, _LOOSEST))) / 2)
            if usual
            else 0.0
        )

    return {name: tolerance(positions[name], noise) for name, noise in noises.items()}


def _rough(position: Position, points: Floats) -> tuple[Floats, float]:
    sampled = position.sample(points, Simulation(FEWEST_PATHS, smooth=False))
    return sampled.pnl.mean(axis=0), sampled.stderr
