"""The book's running P&L by scenario, summed tile by tile so that no trade's own P&L is kept."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from pricer.risk._scenarios import Block, ScenarioSet
from pricer.risk._valuer import Valuer
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress

CHUNK_ROWS = 2**16
_SURFACES_PER_TILE = 128
# A Monte Carlo tile draws its paths anew, which costs about a thousand prices; a long one delays Ctrl-C.
_TILE_SECONDS = 2.0
_FEWEST_MONTE_CARLO_ROWS = 2**13

Task = Callable[[], Any]
Valuers = Mapping[Hashable, Valuer]


class Ledger:
    def __init__(self, scenarios: ScenarioSet, client: Any) -> None:
        self.pnl = np.zeros(len(scenarios))
        self.monte_carlo_rows: dict[Hashable, int] = {}
        self._scenarios, self._client = scenarios, client

    def add(self, valuers: Valuers) -> dict[Hashable, Failure]:
        """Add these trades' P&L. A trade that fails in any scenario is left out of all, and returned."""
        failures: dict[Hashable, Failure] = {}
        while True:
            pnl, failed = self._total({name: v for name, v in valuers.items() if name not in failures})
            if not failed:
                self.pnl += pnl
                return failures
            failures |= failed

    def remove(self, valuers: Valuers) -> None:
        pnl, failed = self._total(valuers)
        if failed:
            raise RuntimeError(f"a trade that was priced could not be priced again: {failed}")
        self.pnl -= pnl

    def _total(self, valuers: Valuers) -> tuple[np.ndarray, dict[Hashable, Failure]]:
        total = np.zeros(len(self.pnl))
        failures: dict[Hashable, Failure] = {}
        done, work = 0, len(valuers) * len(total)
        for (rows, trades), (pnl, failed) in run_tasks(self._tiles(valuers), self._client):
            total[rows] += pnl
            failures |= failed
            done = min(work, done + trades * len(pnl))
            report_progress("Revaluing", done, work)
        return total, failures

    def _tiles(self, valuers: Valuers) -> Iterator[tuple[tuple[slice | np.ndarray, int], Task]]:
        """Trades are grouped in the same way whatever the machine, so each scenario's sum is the same."""
        scenarios = self._scenarios
        with_surfaces = ((name, valuer) for name, valuer in valuers.items() if valuer.surface is not None)
        while group := dict(islice(with_surfaces, _SURFACES_PER_TILE)):
            axes = {axis for valuer in group.values() for axis in valuer.trade.axes}
            for start in range(0, len(scenarios), CHUNK_ROWS):
                chunk = slice(start, start + CHUNK_ROWS)
                task = partial(_tile, Valuer.surface_pnl, group, scenarios.block(axes, chunk))
                yield (chunk, len(group)), task
        for name, valuer in valuers.items():
            remaining = self._rows_for_monte_carlo(valuer)
            self.monte_carlo_rows[name] = len(remaining)
            affordable = int(_TILE_SECONDS / max(valuer.cost, 1e-9))
            step = min(CHUNK_ROWS, max(_FEWEST_MONTE_CARLO_ROWS, affordable))
            for start in range(0, len(remaining), step):
                rows = remaining[start : start + step]
                block = scenarios.block(valuer.trade.axes, rows)
                yield (rows, 1), partial(_tile, Valuer.monte_carlo_pnl, {name: valuer}, block)

    def _rows_for_monte_carlo(self, valuer: Valuer) -> np.ndarray:
        if valuer.covers_all:
            return np.empty(0, dtype=int)
        return valuer.rows_for_monte_carlo(self._scenarios.points(valuer.trade.axes, slice(None)))


def _tile(
    method: Callable[[Valuer, np.ndarray], np.ndarray], valuers: Valuers, block: Block
) -> tuple[np.ndarray, dict[Hashable, Failure]]:
    total, failures = np.zeros(len(block)), {}
    for name, valuer in valuers.items():
        pnl = attempt(method, valuer, block.points(valuer.trade.axes))
        if isinstance(pnl, Failure):
            failures[name] = pnl
        else:
            total += pnl
    return total, failures
