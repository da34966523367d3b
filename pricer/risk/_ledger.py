"""The book's running P&L by scenario, and its noise. Only a small run keeps each trade's own."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from market_data import InputError
from market_data.types import Floats
from pricer.risk._position import SCRAMBLES
from pricer.risk._scenarios import Rows, ScenarioSet
from pricer.risk._valuer import TradePnl, Valuer
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress

if TYPE_CHECKING:
    from distributed import Client

CHUNK_ROWS = 2**16
MOST_KEPT_PRICES = 2**20  # 72 MB with their noise
_MOST_KEPT_ROWS = 2**13
_SURFACES_PER_TILE = 128
# A Monte Carlo tile draws its paths anew, which costs about a thousand prices; a long one delays Ctrl-C.
_TILE_SECONDS = 2.0
_FEWEST_MONTE_CARLO_ROWS = 2**13

Valuers = Mapping[Hashable, Valuer]
Failures = dict[Hashable, Failure]
Tile = Callable[[], tuple[TradePnl, Failures]]


class Ledger:
    """Every trade has as many scrambles, so the sums of their noise are the book's, hedges and all.

    Its parts are replaced and never changed, so a shallow copy is a ledger of its own.
    """

    def __init__(self, scenarios: ScenarioSet) -> None:
        self.scenarios = scenarios
        self.valuers: dict[Hashable, Valuer] = {}
        self.total = TradePnl(np.zeros(len(scenarios)))
        self._kept: dict[Hashable, TradePnl] = {}

    def add(self, valuers: Valuers, client: "Client | None" = None) -> Failures:
        """Add these trades' P&L. A trade that fails in any scenario is left out of all, and returned."""
        count = len(self.scenarios)
        if count <= _MOST_KEPT_ROWS and count * (len(self._kept) + len(valuers)) <= MOST_KEPT_PRICES:
            failures = self._keep(valuers, client)
        else:
            failures = {}
        while True:
            priced = {name: valuer for name, valuer in valuers.items() if name not in failures}
            total, failed = self._sum(priced, client)
            if not failed:
                self.total, self.valuers = _plus(self.total, total, 1), self.valuers | priced
                return failures
            failures |= failed

    def remove(self, names: list[Hashable], client: "Client | None" = None) -> None:
        leaving = {name: self.valuers[name] for name in names}
        staying = {name: valuer for name, valuer in self.valuers.items() if name not in leaving}
        if staying.keys() <= self._kept.keys():  # which leaves no rounding behind
            self.total = self.sum_of(staying)
        else:
            self.total = _plus(self.total, self.sum_of(leaving, client), -1)
        self.valuers = staying
        self._kept = {name: kept for name, kept in self._kept.items() if name in staying}

    def sum_of(self, valuers: Valuers, client: "Client | None" = None) -> TradePnl:
        """Of some of its trades."""
        total, failed = self._sum(valuers, client)
        for name, failure in failed.items():
            raise InputError(f"trade {name}: {failure.reason}")
        return total

    def each(
        self, valuers: Valuers, rows: Rows, client: "Client | None" = None
    ) -> Iterator[tuple[Hashable, TradePnl]]:
        """The P&L of some of its trades, in some rows."""
        for name in valuers:
            if (kept := self._kept.get(name)) is not None:
                yield name, TradePnl(kept.pnl[rows], None if kept.noise is None else kept.noise[:, rows])
        others = {name: valuer for name, valuer in valuers.items() if name not in self._kept}
        for name, result in self._priced(others, rows, client):
            if isinstance(result, Failure):
                raise InputError(f"trade {name}: {result.reason}")
            yield name, result

    def kept_pnl(self, name: Hashable, rows: Rows) -> Floats | None:
        return self._kept[name].pnl[rows] if name in self._kept else None

    def simulated_rows(self, valuer: Valuer) -> np.ndarray:
        """Those that no surface covers."""
        if valuer.surface is None:
            return np.arange(len(self.scenarios))
        if valuer.covers_all:
            return np.empty(0, dtype=int)
        return valuer.rows_outside(self.scenarios.points(valuer.position.axes, slice(None)))

    def _priced(
        self, valuers: Valuers, rows: Rows, client: "Client | None"
    ) -> Iterator[tuple[Hashable, TradePnl | Failure]]:
        tasks = (
            (name, partial(attempt, valuer.pnl, self.scenarios.points(valuer.position.axes, rows)))
            for name, valuer in valuers.items()
        )
        for done, result in enumerate(run_tasks(tasks, client), 1):
            report_progress("Revaluing", done, len(valuers))
            yield result

    def _keep(self, valuers: Valuers, client: "Client | None") -> Failures:
        results = dict(self._priced(valuers, slice(None), client))
        self._kept = self._kept | {name: pnl for name, pnl in results.items() if not isinstance(pnl, Failure)}
        return {name: failure for name, failure in results.items() if isinstance(failure, Failure)}

    def _sum(self, valuers: Valuers, client: "Client | None") -> tuple[TradePnl, Failures]:
        count = len(self.scenarios)
        is_noisy = any(valuer.is_noisy for valuer in valuers.values())
        total = TradePnl(
            np.zeros(count), np.zeros((SCRAMBLES, count), dtype=np.float32) if is_noisy else None
        )

        def enter(rows: Rows, part: TradePnl) -> None:
            total.pnl[rows] += part.pnl
            if part.noise is not None and total.noise is not None:
                total.noise[:, rows] += part.noise

        for name in valuers:
            if name in self._kept:
                enter(slice(None), self._kept[name])
        others = {name: valuer for name, valuer in valuers.items() if name not in self._kept}
        failures: Failures = {}
        done, work = 0, len(others) * count
        for (rows, trades), (part, failed) in run_tasks(self._tiles(others), client):
            enter(rows, part)
            failures |= failed
            done = min(work, done + trades * len(part.pnl))
            report_progress("Revaluing", done, work)
        return total, failures

    def _tiles(self, valuers: Valuers) -> Iterator[tuple[tuple[Rows, int], Tile]]:
        """Trades are grouped in the same way whatever the machine, so each scenario's sum is the same."""
        scenarios = self.scenarios
        with_surfaces = ((name, valuer) for name, valuer in valuers.items() if valuer.surface is not None)
        while group := dict(islice(with_surfaces, _SURFACES_PER_TILE)):
            axes = {axis for valuer in group.values() for axis in valuer.position.axes}
            for start in range(0, len(scenarios), CHUNK_ROWS):
                chunk = slice(start, start + CHUNK_ROWS)
                columns = {axis: scenarios.column(axis)[chunk] for axis in axes}
                yield (chunk, len(group)), partial(_surface_tile, group, columns)
        for name, valuer in valuers.items():
            remaining = self.simulated_rows(valuer)
            affordable = int(_TILE_SECONDS / max(valuer.traits.cost, 1e-9))
            step = min(CHUNK_ROWS, max(_FEWEST_MONTE_CARLO_ROWS, affordable))
            for start in range(0, len(remaining), step):
                some = slice(start, start + step)
                rows = some if valuer.surface is None else remaining[some]
                points = scenarios.points(valuer.position.axes, rows)
                yield (rows, 1), partial(_simulated_tile, name, valuer, points)


def _surface_tile(valuers: Valuers, columns: dict[str, Floats]) -> tuple[TradePnl, Failures]:
    total, failures = np.zeros(len(next(iter(columns.values())))), {}
    for name, valuer in valuers.items():
        pnl = attempt(valuer.surface_pnl, [columns[axis] for axis in valuer.position.axes])
        if isinstance(pnl, Failure):
            failures[name] = pnl
        else:
            total += pnl
    return TradePnl(total), failures


def _simulated_tile(name: Hashable, valuer: Valuer, points: Floats) -> tuple[TradePnl, Failures]:
    pnl = attempt(valuer.simulated_pnl, points)
    return (TradePnl(np.zeros(len(points))), {name: pnl}) if isinstance(pnl, Failure) else (pnl, {})


def _plus(total: TradePnl, part: TradePnl, sign: int) -> TradePnl:
    """New arrays, since a copy of the ledger shares the old."""
    noises = [factor * noise for factor, noise in ((1, total.noise), (sign, part.noise)) if noise is not None]
    return TradePnl(total.pnl + sign * part.pnl, sum(noises[1:], noises[0]) if noises else None)
