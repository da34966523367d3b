"""A risk run from start to end: choose methods, sum the P&L, replace what misses, and refine."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from market_data import InputError
from market_data.types import Floats
from pricer.compression import resolve_tolerance
from pricer.risk import _choice
from pricer.risk._cache import Cache
from pricer.risk._check import Check, check
from pricer.risk._choice import Order
from pricer.risk._cluster import check_sendable
from pricer.risk._evidence import RANDOM_SCENARIOS, WORST_SCENARIOS
from pricer.risk._ledger import Failures, Ledger, Valuers
from pricer.risk._position import FEWEST_PATHS, MOST_PATHS, Position, Simulation, Stream, family_of, terms_of
from pricer.risk._pricing_error import HEADLINES, Assessment, assess, rounding, with_surfaces
from pricer.risk._reference import Gathered, gather
from pricer.risk._refinement import pilot_tolerances, plan
from pricer.risk._scenarios import ScenarioSet, lowest_rows
from pricer.risk._settings import Settings
from pricer.risk._valuer import Valuer
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress
from pricer.surface import Surface
from products import Product
from products.book import check_currencies
from products.hedges import is_hedge
from products.records import is_built_in

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")
Making = Iterable[tuple[Hashable, Callable[[], Valuer | None]]]

_MOST_MISSES = 5
_MOST_ROUNDS = 8
_MANY_TRADES = 256
_RUNS_FROM_A_CACHE = 5  # how many runs a surface that is kept is expected to serve
# What refining may cost, in modelled seconds: once, for each trade, and for each that the first pass took.
_BUDGET, _BUDGET_IF_ASKED, _BUDGET_PER_PASS = (15.0, 0.2), (60.0, 2.0), 3.0


class Job:
    """The state of a run. Trades enter in batches, and only those of the latest are ever priced."""

    def __init__(self, scenarios: ScenarioSet, settings: Settings, cache: Cache) -> None:
        self.scenarios, self.settings, self.cache = scenarios, settings, cache
        self.book: dict[Hashable, Product] = {}
        self.ledger = Ledger(scenarios)
        self.failures: Failures = {}
        self.checks: dict[Hashable, Check] = {}
        self.assessments: list[Assessment] = []  # of VaR and ES, with the latest batch's surfaces
        self._batch: set[Hashable] = set()
        self._client: Client | None = None

    def fork(self) -> "Job":
        other = copy.copy(self)
        other.book, other.failures, other.checks = dict(self.book), dict(self.failures), dict(self.checks)
        other.ledger = copy.copy(self.ledger)
        return other

    def add(self, book: Mapping[Hashable, Product], client: "Client | None" = None) -> None:
        self.scenarios.check_for(book.values())
        self.book |= book
        check_currencies(self.book, self.scenarios.market)
        self._batch, self._client = set(book), client
        try:
            self._enter("Preparing trades", self._first_choices(book), len(book))
            self._settle()
        finally:
            self._client = None

    def remove(self, names: list[Hashable]) -> None:
        self._leave([name for name in names if name in self.ledger.valuers])
        for name in names:
            del self.book[name]
            self.failures.pop(name, None)
        self._batch = set()
        self._settle()

    def evidence(self, es: Assessment, client: "Client | None" = None) -> Gathered:
        unchecked = [name for name in self.ledger.valuers if name not in self.checks]
        gathered = gather(self.ledger, self.settings, es, unchecked, client)
        self.checks |= gathered.checks
        return gathered

    def allowed(self, assessment: Assessment) -> float:
        goal = self.settings.goal
        return math.inf if goal is None else max(goal * abs(assessment.value), rounding(self.ledger.valuers))

    @property
    def _latest(self) -> Valuers:
        return {name: valuer for name, valuer in self.ledger.valuers.items() if name in self._batch}

    def _settle(self) -> None:
        """Until every trade passes its check, and the book is accurate enough or cannot become so."""
        misses: Counter[Hashable] = Counter()
        once, each = _BUDGET if self.settings.accuracy is None else _BUDGET_IF_ASKED
        first_pass = sum(_choice.seconds_of(valuer, len(self.scenarios)) for valuer in self._latest.values())
        budget, rounds = once + each * len(self._batch) + _BUDGET_PER_PASS * first_pass, _MOST_ROUNDS
        final: set[Hashable] = set()
        # Refining a part of a family would only undo the cancelling of its errors.
        older = (valuer for name, valuer in self.ledger.valuers.items() if name not in self._batch)
        settled = {valuer.position.family for valuer in older if not valuer.traits.is_exact}
        while True:
            if not self.ledger.valuers:
                reasons = (f"{name}: {failure.reason}" for name, failure in self.failures.items())
                raise InputError("no trade could be priced:\n" + "\n".join(reasons))
            if self._mend(misses):
                continue
            own = {name: v for name, v in self._latest.items() if v.position.family not in settled}
            self.assessments = assess(self.ledger, HEADLINES, with_surfaces(own), self._client)
            allowed = [self.allowed(assessment) for assessment in self.assessments]
            movable = [name for name, v in own.items() if name not in final and not v.traits.is_exact]
            if (
                rounds
                and movable
                and any(a.error > most for a, most in zip(self.assessments, allowed, strict=True))
            ):
                chosen = plan(self.ledger, self.assessments, allowed, movable, budget, self._client)
                budget -= chosen.seconds
                rounds = rounds - 1 if chosen.paths and not chosen.is_last else 0
                if chosen.paths:
                    final |= self._refine(movable, chosen.paths)
                    continue
            return

    def _first_choices(self, book: Mapping[Hashable, Product]) -> Making:
        positions = {}
        for name, product in book.items():
            position = attempt(self._position, product)
            if isinstance(position, Failure):
                self.failures[name] = position
            else:
                positions[name] = position
        tolerances = {name: self._own_tolerance(position) for name, position in positions.items()}
        stored = {name: self._stored(position, tolerances[name]) for name, position in positions.items()}
        accuracy = self.settings.accuracy
        to_build = [p for name, p in positions.items() if stored[name] is None and not is_hedge(p.product)]
        if accuracy and any(_choice.may_build(self.settings.method, self._wanted(p)) for p in to_build):
            tolerances |= pilot_tolerances(positions, self.scenarios, accuracy, self._client)
        # A hedge that joins a run later must be valued as what it hedges was, for their errors to cancel.
        earlier = {(v.position.family, v.position.terms): v for v in self.ledger.valuers.values()}
        paths = {v.position.family: v.simulation for v in self.ledger.valuers.values() if v.is_noisy}
        # Among so many trades noise averages out enough, and smoothing would cost more than it saves.
        start = Simulation(FEWEST_PATHS, smooth=accuracy is None or len(self.book) < _MANY_TRADES)
        for name, position in positions.items():
            twin = earlier.get((position.family, position.terms))
            if twin and twin.position.product.notional and is_built_in(position.product):
                yield name, partial(_choice.scaled_valuer, twin, position, tolerances[name])
                continue
            order = self._order(position, tolerances[name], paths.get(position.family, start))
            yield name, partial(_choice.first_valuer, order, stored[name])

    def _position(self, product: Product) -> Position:
        if self._client is not None and not is_built_in(product):
            check_sendable(product)
        scenarios, settings = self.scenarios, self.settings
        market, axes = scenarios.market.select(product.assets), scenarios.axes(product)
        resolve_tolerance(product, market, settings.atol, settings.rtol)
        low, high = np.transpose([scenarios.span(axis) for axis in axes])
        today = np.array([[scenarios.today[axis] for axis in axes]])
        keys = family_of(product), terms_of(product)
        return Position(product, market, axes, today, (low, high), settings.elapsed, settings.seed, *keys)

    def _own_tolerance(self, position: Position) -> float:
        if self.settings.accuracy is not None:
            return math.nan
        return resolve_tolerance(position.product, position.market, self.settings.atol, self.settings.rtol)

    def _stored(self, position: Position, tolerance: float) -> Surface | None:
        stored = None if self.settings.method == "mc" else self.cache.load(position)
        if stored is None:
            return None
        most = math.inf if math.isnan(tolerance) else tolerance
        return (
            stored
            if _choice.may_serve(stored, position, self.scenarios.sample(position.axes), most)
            else None
        )

    def _wanted(self, position: Position) -> int:
        return len(self.scenarios) * (_RUNS_FROM_A_CACHE if self.cache.keeps(position) else 1)

    def _order(self, position: Position, tolerance: float, simulation: Simulation) -> Order:
        sample, is_strict = self.scenarios.sample(position.axes), self.settings.accuracy is None
        return Order(
            position, sample, self._wanted(position), self.settings.method, tolerance, is_strict, simulation
        )

    def _mend(self, misses: Counter[Hashable]) -> bool:
        """Check those not yet checked, and replace those that miss. Returns whether the book changed."""
        due = {
            name: valuer
            for name, valuer in self._latest.items()
            if valuer.needs_check and name not in self.checks
        }
        if not due:
            return False
        worst = lowest_rows(self.ledger.total.pnl, WORST_SCENARIOS)
        sampled = self.scenarios.random_rows(RANDOM_SCENARIOS, [self.settings.seed, Stream.SAMPLE])

        def task(name: Hashable, valuer: Valuer) -> Callable[[], Check]:
            axes = valuer.position.axes
            extremes = self.scenarios.extreme_rows(axes)
            rows = np.concatenate([extremes[: 2 * len(axes)], worst, extremes[2 * len(axes) :], sampled])
            return partial(check, valuer, self.scenarios.points(axes, rows), self.ledger.kept_pnl(name, rows))

        self.checks.update(self._results("Checking", ((n, task(n, v)) for n, v in due.items()), len(due)))
        failed = [name for name in due if name in self.failures]
        missed = {
            name: v for name, v in due.items() if name not in failed and self._must_improve(name, misses)
        }
        hard = {name: self.checks[name].hard_points for name in missed}
        misses.update(name for name, valuer in missed.items() if not valuer.cached)
        self._leave([*failed, *missed])
        making = ((name, self._mending(valuer, hard[name], misses[name])) for name, valuer in missed.items())
        self._enter("Rebuilding", making, len(missed))
        return bool(failed or missed)

    def _must_improve(self, name: Hashable, misses: Counter[Hashable]) -> bool:
        valuer = self.ledger.valuers[name]
        can_improve = valuer.surface is not None or (valuer.is_noisy and valuer.simulation.paths < MOST_PATHS)
        return self.checks[name].missed and can_improve and misses[name] < _MOST_MISSES

    def _mending(self, missed: Valuer, hard_points: Floats, misses: int) -> Callable[[], Valuer]:
        order = self._order(missed.position, missed.tolerance, Simulation(FEWEST_PATHS))
        order = replace(order, sample=np.vstack([order.sample, hard_points]))
        return partial(_choice.better_valuer, order, missed, misses)

    def _refine(self, movable: list[Hashable], paths: dict[int, int]) -> set[Hashable]:
        """Make these families finer. Returns the trades that could not be, at a fair cost."""
        old = {name: self.ledger.valuers[name] for name in movable}
        steps = {name: paths.get(v.position.family, 0) // v.simulation.paths for name, v in old.items()}
        due = {name: valuer for name, valuer in old.items() if steps[name] > 1}
        making = (
            (
                name,
                partial(
                    _choice.finer_valuer, self._order(v.position, v.tolerance, v.simulation), v, steps[name]
                ),
            )
            for name, v in due.items()
        )
        finer = dict(self._made("Refining", making, len(due)))
        # More of the same paths need no new check.
        passed = {name: self.checks[name] for name in finer if name in self.checks and due[name].is_noisy}
        self._leave([name for name in due if name in finer or name in self.failures])
        self.checks |= passed
        self._fail(self.ledger.add(finer, self._client))
        return due.keys() - finer.keys()

    def _enter(self, stage: str, making: Making, count: int) -> None:
        """Make valuers, and add their P&L to the ledger."""
        if count:
            valuers = dict(self._made(stage, making, count))
            self._fail(self.ledger.add(valuers, self._client))

    def _leave(self, names: list[Hashable]) -> None:
        if names:
            self.ledger.remove(names, self._client)
        for name in names:
            self.checks.pop(name, None)

    def _made(self, stage: str, making: Making, count: int) -> Iterator[tuple[Hashable, Valuer]]:
        for name, valuer in self._results(stage, making, count):
            if valuer is None:
                continue
            if valuer.surface is not None and not valuer.cached and valuer.units == 1:
                self.cache.save(valuer.position, valuer.surface)  # at once, so that a killed run resumes
            yield name, valuer

    def _results(
        self, stage: str, tasks: Iterable[tuple[Hashable, Callable[[], Result]]], count: int
    ) -> Iterator[tuple[Hashable, Result]]:
        guarded = ((name, partial(attempt, task)) for name, task in tasks)
        for done, (name, result) in enumerate(run_tasks(guarded, self._client), 1):
            if isinstance(result, Failure):
                self._fail({name: result})
            else:
                yield name, result
            report_progress(stage, done, count)

    def _fail(self, failures: Failures) -> None:
        for name, failure in failures.items():
            self.failures[name] = _traced(failure, self._position(self.book[name]), self.scenarios)


def _traced(failure: Failure, position: Position, scenarios: ScenarioSet) -> Failure:
    """The failure with its row, if one column's extreme alone brings it about."""

    def fault_at(point: Floats) -> object:
        box = np.minimum(point, position.today)[0], np.maximum(point, position.today)[0]
        return attempt(replace(position, box=box).sample, point, Simulation(FEWEST_PATHS))

    if isinstance(fault_at(position.today), Failure):
        return failure
    for place, axis in enumerate(position.axes):
        for row in scenarios.ends(axis):
            point = position.today.copy()
            point[0, place] = scenarios.column(axis)[row]
            if isinstance(fault := fault_at(point), Failure):
                return Failure(f"scenarios, row {scenarios.index[row]}, column {axis!r}: {fault.reason}")
    return failure
