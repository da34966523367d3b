"""The result of a risk run."""

import copy
import html
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX, whole_number
from market_data.errors import listing, suggestion, warn
from pricer.risk import measures
from pricer.risk._evidence import Evidence
from pricer.risk._scenarios import ScenarioSet
from pricer.risk._sensitivities import book_greeks, stress_ladders
from pricer.risk._valuer import Valuer
from pricer.risk._workers import for_each_trade
from pricer.risk.measures import ES_LEVEL, VAR_LEVEL

RETURN_PREFIX = "return:"


class IncompleteRunError(ValueError):
    """A figure for the whole book was asked of a run in which some trades could not be priced."""


class Settings(NamedTuple):
    elapsed: float
    atol: float | None
    rtol: float | None
    method: str
    seed: int


class RiskRun:
    """A book's P&L over scenarios. Made by `revalue`.

    If `failures` is not empty, every figure for the book raises `IncompleteRunError`, until
    `without_failures()` says that the priced trades alone are wanted.

    Attributes:
        trades: By trade id: value, method, tolerance, measured error and more.
        failures: Why each trade that could not be priced failed, by trade id.
        warnings: Sentences on what a reader of the figures should know, such as a missed tolerance.
    """

    def __init__(
        self,
        *,
        market: Market,
        scenarios: ScenarioSet,
        settings: Settings,
        valuers: Mapping[Hashable, Valuer],
        pnl: np.ndarray,
        trades: pd.DataFrame,
        evidence: Evidence,
        failures: dict[Hashable, str],
        warnings: list[str],
    ) -> None:
        self.trades, self.failures, self.warnings = trades, failures, warnings
        self._market, self._scenarios, self._settings = market, scenarios, settings
        self._valuers = {name: valuers[name] for name in trades.index if name in valuers}
        self._pnl, self._evidence = pnl, evidence
        self._is_incomplete = bool(failures)

    def without_failures(self) -> "RiskRun":
        """The same run, with figures for the priced trades alone. `failures` still names the others."""
        priced = copy.copy(self)
        priced._is_incomplete = False
        return priced

    @property
    def pnl(self) -> pd.Series:
        """The book's P&L, with the scenarios' index. A loss is negative."""
        self._require_whole_book()
        return pd.Series(self._pnl, index=self._scenarios.index, name="pnl", copy=True)

    @property
    def evidence(self) -> Evidence:
        """The P&L against full revaluation, in the worst scenarios and in a random sample."""
        self._require_whole_book()
        return self._evidence

    def var(self, level: float = VAR_LEVEL) -> float:
        """Value at risk: the k-th largest loss of n, for k = n (1 - level) rounded up."""
        return measures.value_at_risk(self._losses_reaching(level), level)

    def es(self, level: float = ES_LEVEL) -> float:
        """Expected shortfall: the mean of the n (1 - level) largest losses, the last one counted in part."""
        return measures.expected_shortfall(self._losses_reaching(level), level)

    def var_interval(self, level: float = VAR_LEVEL, confidence: float = 0.95) -> tuple[float, float]:
        """The sampling interval, for independent scenarios. An end they cannot bound is infinite."""
        return measures.var_interval(self._losses, level, confidence)

    def es_interval(self, level: float = ES_LEVEL, confidence: float = 0.95) -> tuple[float, float]:
        """The sampling interval, for independent scenarios. It is infinite with under five in the tail."""
        return measures.es_interval(self._losses, level, confidence)

    def contributions(self, level: float = ES_LEVEL) -> pd.Series:
        """Each trade's mean loss over the scenarios that make up `es(level)`. They sum to it."""
        weights = measures.tail_weights(len(self._losses_reaching(level)), level)
        rows = self._worst_first[: len(weights)]

        def contribution(valuer: Valuer) -> float:
            return 0.0 - float(np.sum(weights * self._pnl_of(valuer, rows)))

        figures = list(for_each_trade("Contributions", contribution, self._valuers))
        index = pd.Index(list(self._valuers), name="trade", tupleize_cols=False)
        return pd.Series(figures, index=index, name="contribution")

    def worst(self, count: int = 10) -> pd.DataFrame:
        """The worst scenarios: `pnl`, each asset's `return:NAME` from today's spot, and any `vol:NAME`."""
        self._require_whole_book()
        rows = self._worst_first[: whole_number(count, "count", 1)]
        table = {"pnl": self._pnl[rows]}
        for axis, column in self._scenarios.columns.items():
            if axis in self._market.spots:
                table[RETURN_PREFIX + axis] = column[rows] / self._market.spots[axis] - 1
            elif axis.startswith(VOL_PREFIX):
                table[axis] = column[rows]
        return pd.DataFrame(table, index=self._scenarios.index[rows])

    def trade_pnl(self, trade: Hashable) -> pd.Series:
        """One trade's P&L in every scenario. It is worked out again, since a run keeps only the book's."""
        if trade in self.failures:
            raise IncompleteRunError(f"trade {trade} could not be priced: {self.failures[trade]}")
        if trade not in self._valuers:
            raise InputError(f"the run has no trade {trade!r}. {suggestion(trade, map(str, self._valuers))}")
        pnl = self._pnl_of(self._valuers[trade], slice(None))
        return pd.Series(pnl, index=self._scenarios.index, name=trade)

    def greeks(self) -> pd.DataFrame:
        """The book's `delta`, `gamma` and `vega` today, by asset, with `spot` and standard errors."""
        self._require_whole_book()
        return book_greeks(self._valuers, self._market)

    def ladders(self) -> pd.DataFrame:
        """The book's `pnl` by Monte Carlo for each instant `shock` to a `factor`: "*" for all spots
        or an asset, by return; "vol:*" for all vols, by shift."""
        self._require_whole_book()
        return stress_ladders(self._valuers, self._market)

    def summary(self) -> pd.DataFrame:
        """The headline figures: `value`, and the `low` and `high` ends of 95% sampling intervals."""
        self._losses_reaching(VAR_LEVEL)
        return self._summary()

    def _summary(self) -> pd.DataFrame:
        losses, blank = self._losses, (np.nan, np.nan)
        figures = {
            "Book value": (self.trades["value"].sum(), *blank),
            "Mean P&L": (self._pnl.mean(), *blank),
            f"VaR {VAR_LEVEL:.0%}": (measures.value_at_risk(losses, VAR_LEVEL), *self.var_interval()),
            f"ES {ES_LEVEL:.1%}": (measures.expected_shortfall(losses, ES_LEVEL), *self.es_interval()),
            "Worst loss": (losses[0], *blank),
        }
        table = pd.DataFrame.from_dict(figures, orient="index", columns=["value", "low", "high"])
        return table.rename_axis("measure")

    def __repr__(self) -> str:
        figures = self.without_failures()._summary().to_string(na_rep="", float_format="{:,.2f}".format)
        return "\n".join([*self._headlines(), figures])

    def _repr_html_(self) -> str:
        figures = self.without_failures()._summary().to_html(na_rep="", float_format="{:,.2f}".format)
        return "".join(f"<p>{html.escape(line)}</p>" for line in self._headlines()) + figures

    def _headlines(self) -> list[str]:
        failed = [f"NOT PRICED, and left out below: {name}: {why}" for name, why in self.failures.items()]
        methods = ", ".join(
            f"{count} {method}" for method, count in self.trades["method"].value_counts().items()
        )
        sizes = f"Risk run of {len(self.trades):,} trades ({methods}) over {len(self._pnl):,} scenarios"
        return [*failed, *self.warnings, sizes]

    @cached_property
    def _worst_first(self) -> np.ndarray:
        return np.argsort(self._pnl, kind="stable")

    @property
    def _losses(self) -> np.ndarray:
        self._require_whole_book()
        return 0.0 - self._pnl[self._worst_first]

    def _losses_reaching(self, level: float) -> np.ndarray:
        losses = self._losses
        if measures.tail_size(len(losses), level) < 1:
            warn(f"{len(losses):,} scenarios are too few for a level of {level:g}: this is the worst loss")
        return losses

    def _pnl_of(self, valuer: Valuer, rows: slice | np.ndarray) -> np.ndarray:
        return valuer.pnl(self._scenarios.points(valuer.trade.axes, rows))

    def _require_whole_book(self) -> None:
        if self._is_incomplete:
            reasons = listing((f"{name} ({why})" for name, why in self.failures.items()), 3)
            raise IncompleteRunError(
                f"{len(self.failures)} of {len(self.trades)} trades could not be priced: {reasons}. "
                "See .failures; .without_failures() gives the figures of the other trades"
            )
