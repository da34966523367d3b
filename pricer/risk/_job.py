"""A risk run from start to end: choose methods, sum the P&L, check it, and replace what misses."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from market_data import InputError, Market
from pricer.compression import resolve_tolerance
from pricer.risk._cache import Cache
from pricer.risk._choice import better_valuer, first_valuer
from pricer.risk._cluster import check_sendable
from pricer.risk._evidence import (
    RANDOM_SCENARIOS,
    WORST_SCENARIOS,
    Check,
    Evidence,
    check,
    comparison,
    doubts,
    tail_rows,
)
from pricer.risk._ledger import Ledger, Task
from pricer.risk._run import RiskRun, Settings
from pricer.risk._scenarios import ScenarioSet, lowest_rows
from pricer.risk._trade import MOST_PATHS, Stream, Trade
from pricer.risk._valuer import Valuer
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress
from products import Product
from products.records import is_built_in, type_name

_MOST_MISSES = 5
_ROUNDING = 1e-7  # of the trades' values: what single precision leaves of a perfect hedge
_RUNS_FROM_A_CACHE = 5  # how many runs a surface that is kept is expected to serve
_FAILED_ROW: dict[str, Any] = {
    "type": "",
    "notional": np.nan,
    "value": np.nan,
    "method": "failed",
    "cached": False,
    "mc_scenarios": 0,
    "paths": 0,
    "tolerance": np.nan,
    "error": np.nan,
    "check_stderr": np.nan,
    "within_tolerance": False,
    "note": "",
}


class Job:
    def __init__(
        self,
        book: dict[Hashable, Product],
        market: Market,
        scenarios: ScenarioSet,
        settings: Settings,
        cache: Cache,
        client: Any,
    ) -> None:
        self.book, self.market, self.scenarios, self.settings = book, market, scenarios, settings
        self.cache, self.client = cache, client
        self.ledger = Ledger(scenarios, client)
        self.valuers: dict[Hashable, Valuer] = {}  # of the trades in the ledger
        self.failures: dict[Hashable, Failure] = {}
        self.checks: dict[Hashable, Check] = {}
        self.checked_rows = np.empty(0, dtype=int)
        self.misses: Counter[Hashable] = Counter()
        self.sampled = scenarios.random_rows(RANDOM_SCENARIOS, [settings.seed, Stream.SAMPLE])

    def run(self) -> RiskRun:
        self._enter("Preparing trades", self._first_choices(), len(self.book))
        while True:
            if not self.valuers:
                reasons = (f"{name}: {failure.reason}" for name, failure in self.failures.items())
                raise InputError("no trade could be priced:\n" + "\n".join(reasons))
            worst, tail = lowest_rows(self.ledger.pnl, WORST_SCENARIOS), tail_rows(self.ledger.pnl)
            self._check(np.unique(np.concatenate([worst, tail, self.sampled])))
            leaving = [name for name in self.valuers if name in self.failures or self._must_improve(name)]
            if not leaving:
                return self._result(worst, tail)
            old = {name: self.valuers.pop(name) for name in leaving}
            self.ledger.remove(old)
            missed = [name for name in leaving if name not in self.failures]
            self._enter("Rebuilding", (self._next_choice(name, old[name]) for name in missed), len(missed))

    def _first_choices(self) -> Iterator[tuple[Hashable, Task]]:
        for name, product in self.book.items():
            task = attempt(self._first_choice, product)
            if isinstance(task, Failure):
                self.failures[name] = task
            else:
                yield name, task

    def _first_choice(self, product: Product) -> Task:
        trade, method = self._trade(product), self.settings.method
        if self.client is not None and not is_built_in(product):
            check_sendable(product)
        stored = None if method == "mc" else self.cache.load(trade)
        sample = self.scenarios.sample(trade.axes)
        return partial(attempt, first_valuer, trade, sample, self._prices_wanted(trade), method, stored)

    def _next_choice(self, name: Hashable, missed: Valuer) -> tuple[Hashable, Task]:
        trade = missed.trade
        self.misses[name] += not missed.cached
        were_hard = abs(self.checks.pop(name).errors) > trade.tolerance / 2
        sample = np.vstack([self.scenarios.sample(trade.axes), self._checked_points(trade)[were_hard]])
        arguments = missed, sample, self._prices_wanted(trade), self.settings.method, self.misses[name]
        return name, partial(attempt, better_valuer, *arguments)

    def _prices_wanted(self, trade: Trade) -> int:
        return len(self.scenarios) * (_RUNS_FROM_A_CACHE if self.cache.keeps(trade) else 1)

    def _trade(self, product: Product) -> Trade:
        settings, market = self.settings, self.market.select(product.assets)
        tolerance = resolve_tolerance(product, market, settings.atol, settings.rtol)
        axes = self.scenarios.axes(product.assets)
        self.scenarios.check_vol_shifts(market)
        return Trade(product, market, axes, settings.elapsed, tolerance, settings.seed)

    def _enter(self, stage: str, choices: Iterable[tuple[Hashable, Task]], count: int) -> None:
        """Make valuers, and add their P&L to the ledger."""
        entering = {}
        for name, valuer in self._results(stage, choices, count):
            entering[name] = valuer
            if valuer.surface is not None and not valuer.cached:
                self.cache.save(valuer.trade, valuer.surface)  # at once, so that a killed run resumes
        self.failures |= self.ledger.add(entering)
        self.valuers |= {name: valuer for name, valuer in entering.items() if name not in self.failures}

    def _check(self, rows: np.ndarray) -> None:
        """Have every trade checked in `rows` and in its own extreme scenarios."""
        if not np.array_equal(rows, self.checked_rows):
            self.checked_rows, self.checks = rows, {}
        due = {name: valuer for name, valuer in self.valuers.items() if name not in self.checks}
        tasks = ((name, partial(attempt, check, v, self._checked_points(v.trade))) for name, v in due.items())
        self.checks.update(self._results("Checking", tasks, len(due)))

    def _checked_points(self, trade: Trade) -> np.ndarray:
        rows = np.append(self.checked_rows, self.scenarios.extreme_rows(trade.axes))
        return self.scenarios.points(trade.axes, rows)

    def _must_improve(self, name: Hashable) -> bool:
        valuer = self.valuers[name]
        can_improve = valuer.surface is not None or valuer.paths < MOST_PATHS
        return self.checks[name].missed and can_improve and self.misses[name] < _MOST_MISSES

    def _results(
        self, stage: str, tasks: Iterable[tuple[Hashable, Task]], count: int
    ) -> Iterator[tuple[Hashable, Any]]:
        for done, (name, result) in enumerate(run_tasks(tasks, self.client), 1):
            if isinstance(result, Failure):
                self.failures[name] = result
            else:
                yield name, result
            report_progress(stage, done, count)

    def _result(self, worst: np.ndarray, tail: np.ndarray) -> RiskRun:
        def against_reference(rows: np.ndarray) -> pd.DataFrame:
            places = self.checked_rows.searchsorted(rows)
            reference = np.sum([self.checks[name].reference[places] for name in self.valuers], axis=0)
            return comparison(self.ledger.pnl[rows], reference, self.scenarios.index[rows])

        trades = self._trade_table()
        evidence = Evidence(against_reference(worst), against_reference(self.sampled))
        rounding = _ROUNDING * trades["value"].abs().sum()
        return RiskRun(
            market=self.market,
            scenarios=self.scenarios,
            settings=self.settings,
            valuers=self.valuers,
            pnl=self.ledger.pnl,
            trades=trades,
            evidence=evidence,
            failures={name: self.failures[name].reason for name in self.book if name in self.failures},
            warnings=[*doubts(evidence, against_reference(tail), rounding), *self._warnings(trades)],
        )

    def _trade_table(self) -> pd.DataFrame:
        rows = []
        for name, product in self.book.items():
            row = _FAILED_ROW | {"type": type_name(type(product)), "notional": product.notional}
            if name in self.failures:
                rows.append(row | {"note": self.failures[name].reason})
                continue
            valuer, checked = self.valuers[name], self.checks[name]
            tolerance = valuer.trade.tolerance
            taken = self.ledger.monte_carlo_rows[name]
            row |= {
                "value": valuer.value,
                "method": "mc" if valuer.surface is None else "surface",
                "cached": valuer.cached,
                "mc_scenarios": taken,
                "paths": valuer.paths if taken else 0,
                "tolerance": tolerance,
                "error": checked.error,
                "check_stderr": checked.noise,
                "within_tolerance": not (checked.missed or valuer.mc_error > tolerance),
                "note": valuer.reason,
            }
            rows.append(row)
        return pd.DataFrame(rows, index=pd.Index(list(self.book), name="trade", tupleize_cols=False))

    def _warnings(self, trades: pd.DataFrame) -> list[str]:
        sentences = self.scenarios.doubts(self.market)
        for name, valuer in self.valuers.items():
            sentences += [f"Trade {name}, {doubt}." for doubt in valuer.trade.doubts()]
        for name, row in trades[~trades["within_tolerance"] & (trades["method"] != "failed")].iterrows():
            valuer = self.valuers[name]
            sentences.append(
                f"Trade {name} misses its tolerance of {row['tolerance']:.3g}: with {valuer.paths:,} paths "
                f"its Monte Carlo error may reach {np.fmax(row['error'], valuer.mc_error):.3g}."
            )
        return sentences + ([self.cache.problem] if self.cache.problem else [])
