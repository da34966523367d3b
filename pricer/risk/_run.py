"""The result of a risk run."""

import copy
import html
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import whole_number
from market_data.errors import listing, suggestion, warn
from market_data.types import Floats
from pricer.risk import _breakdown, _findings, measures
from pricer.risk._evidence import Evidence
from pricer.risk._job import Job
from pricer.risk._pricing_error import HEADLINES, Assessment, Figure, assess, rounding, with_surfaces
from pricer.risk._reference import Gathered
from pricer.risk._sensitivities import book_greeks, stress_ladders
from pricer.risk._settings import Settings
from pricer.risk.measures import ES_LEVEL, VAR_LEVEL
from products import Product

RETURN_PREFIX = "return:"


class IncompleteRunError(ValueError):
    """A figure for the whole book was asked of a run in which some trades could not be priced."""


class RiskRun:
    """A book's P&L over scenarios. Made by `revalue`.

    If `failures` is not empty, every figure for the book raises `IncompleteRunError`, until
    `without_failures()` says that the priced trades alone are wanted.

    Attributes:
        trades: By trade id: value, method, tolerance, measured error and more.
        failures: Why each trade that could not be priced failed, by trade id.
        warnings: Sentences on what a reader of the figures should know, such as a missed tolerance.
    """

    def __init__(self, job: Job, evidence: Gathered | None, *, partial: bool = False) -> None:
        self.trades = _findings.trade_table(job)
        self.failures = {name: job.failures[name].reason for name in job.book if name in job.failures}
        self.warnings = list(_findings.run_doubts(job, self.trades))
        self._job, self._ledger, self._scenarios = job, job.ledger, job.scenarios
        self._valuers = {name: job.ledger.valuers[name] for name in job.book if name not in job.failures}
        self._pnl = job.ledger.total.pnl
        self._accepts_failures = partial
        # A run made from another measures its old surfaces, and its evidence, only when they are asked for.
        is_measured = evidence is not None or not with_surfaces(self._valuers)
        self._assessments = {found.figure: found for found in job.assessments if is_measured}
        self._evidence: Evidence | None = None
        self._unexplained = 0.0
        if evidence is not None:
            self._admit(evidence)

    @property
    def market(self) -> Market:
        return self._scenarios.market

    @property
    def book(self) -> Mapping[Hashable, Product]:
        """The products by trade id, with those that failed."""
        return MappingProxyType(self._job.book)

    @property
    def settings(self) -> Settings:
        """The keywords of `revalue` that bear on the figures."""
        return self._job.settings

    def without_failures(self) -> "RiskRun":
        """The same run, with figures for the priced trades alone. `failures` still names the others."""
        priced: RiskRun = copy.copy(self)
        priced._accepts_failures = True
        return priced

    def with_trades(self, book: Mapping[Any, Product]) -> "RiskRun":
        """The run with these trades added. Only they are priced; the change in VaR is theirs."""
        check_book(book)
        if taken := [name for name in book if name in self._job.book]:
            raise InputError(
                f"the run already has {listing(map(repr, taken))}: use other ids, or `without` first"
            )
        job = self._job.fork()
        job.add(book)
        return self._derived(job, self._accepts_failures and not job.failures.keys() & book.keys())

    def without(self, ids: Hashable | Iterable[Hashable]) -> "RiskRun":
        """The run with these trades, or this one, taken out. The others are not priced again."""
        is_one = (
            isinstance(ids, str)
            or not isinstance(ids, Iterable)
            or (isinstance(ids, tuple) and ids in self.book)
        )
        names: list[Hashable] = [ids] if is_one else list(dict.fromkeys(ids))  # type: ignore[arg-type, list-item]
        for name in names:
            self._require_trade(name)
        if not self._valuers.keys() - set(names):
            raise InputError("that would leave no priced trade in the run")
        job = self._job.fork()
        job.remove(names)
        return self._derived(job, self._accepts_failures)

    @property
    def pnl(self) -> pd.Series:
        """The book's P&L, with the scenarios' index. A loss is negative."""
        self._require_whole_book()
        return pd.Series(self._pnl, index=self._scenarios.index, name="pnl", copy=True)

    @property
    def evidence(self) -> Evidence:
        """The P&L against full revaluation, in the worst scenarios and in a random sample."""
        self._require_whole_book()
        if self._evidence is None:
            for sentence in self._admit(self._job.evidence(self._assessed(HEADLINES)[-1])):
                warn(sentence)
        assert self._evidence is not None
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

    def var_error(self, level: float = VAR_LEVEL) -> float:
        """How far pricing error may have moved `var(level)`: in currency, at two standard errors."""
        return self._errors([Figure("VaR", level)])[0]

    def es_error(self, level: float = ES_LEVEL) -> float:
        """How far pricing error may have moved `es(level)`: in currency, at two standard errors."""
        return self._errors([Figure("ES", level)])[0]

    def contributions(self, level: float = ES_LEVEL) -> pd.Series:
        """Each trade's mean loss over the scenarios that make up `es(level)`. They sum to it."""
        self._losses_reaching(level)
        figures = _breakdown.by_trade(self._ledger, level)
        index = pd.Index(list(self._valuers), name="trade", tupleize_cols=False)
        return pd.Series([figures[name] for name in self._valuers], index=index, name="contribution")

    def contributions_by_asset(self, level: float = ES_LEVEL) -> pd.Series:
        """`es(level)` by what moved: each asset with its vol, each other factor, and `time`."""
        self._losses_reaching(level)
        return _breakdown.by_asset(self._ledger, level)

    def by(self, tag: str, var_level: float = VAR_LEVEL, es_level: float = ES_LEVEL) -> pd.DataFrame:
        """By the values of a tag: each group's `value`, its own `var` and `es`, and its `contribution` to the
        book's ES. Trades without the tag are the group "(none)"."""
        self._losses_reaching(var_level)
        return _breakdown.by_tag(self._ledger, tag, var_level, es_level)

    def worst(self, count: int = 10) -> pd.DataFrame:
        """The worst scenarios: `pnl`, the `return:NAME` of each spot and exchange rate, and each shift."""
        self._require_whole_book()
        rows, scenarios = self._worst_first[: whole_number(count, "count", 1)], self._scenarios
        table = {"pnl": self._pnl[rows]}
        read = dict.fromkeys(axis for valuer in self._valuers.values() for axis in valuer.position.axes)
        for axis in sorted(read, key=lambda axis: axis not in self.market.spots):
            if scenarios.is_level(axis):
                table[RETURN_PREFIX + axis] = scenarios.column(axis)[rows] / scenarios.today[axis] - 1
            else:
                table[axis] = scenarios.column(axis)[rows]
        return pd.DataFrame(table, index=scenarios.index[rows])

    def trade_pnl(self, trade: Hashable) -> pd.Series:
        """One trade's P&L in every scenario. A large run keeps only the book's, and works it out again."""
        self._require_trade(trade)
        if trade in self.failures:
            raise IncompleteRunError(f"trade {trade} could not be priced: {self.failures[trade]}")
        pnl = self._ledger.sum_of({trade: self._valuers[trade]}).pnl
        return pd.Series(pnl, index=self._scenarios.index, name=trade)

    def greeks(self) -> pd.DataFrame:
        """The book's `delta`, `gamma` and `vega` today, by asset, with `spot` and standard errors."""
        self._require_whole_book()
        return book_greeks(self._valuers, self.market)

    def ladders(self) -> pd.DataFrame:
        """The book's `pnl` by Monte Carlo for each instant `shock` to a `factor`: "*" for all spots
        or an asset, and "fx:CCY", by return; "vol:*" for all vols, "rate", "rate:CCY" and "correlation", by
        shift. A step that some trade cannot take is NaN, with a warning."""
        self._require_whole_book()
        return stress_ladders(self._valuers, self.market)

    def summary(self, *, quiet: bool = False) -> pd.DataFrame:
        """The headline figures: `value`, the `low` and `high` ends of 95% sampling intervals, and the
        `pricing_error`. Unless `quiet`, it warns if the scenarios are too few for VaR."""
        losses, blank = self._losses if quiet else self._losses_reaching(VAR_LEVEL), (np.nan,) * 3
        (var, es), (var_error, es_error) = HEADLINES, self._errors(HEADLINES)
        figures = {
            "Book value": (self.trades["value"].sum(), *blank),
            "Mean P&L": (self._pnl.mean(), *blank),
            str(var): (measures.value_at_risk(losses, var.level), *self.var_interval(), var_error),
            str(es): (measures.expected_shortfall(losses, es.level), *self.es_interval(), es_error),
            "Worst loss": (losses[0], *blank),
        }
        columns = ["value", "low", "high", "pricing_error"]
        return pd.DataFrame.from_dict(figures, orient="index", columns=columns).rename_axis("measure")

    def __repr__(self) -> str:
        summary = self.without_failures().summary(quiet=True)
        return "\n".join([*self._headlines(), summary.to_string(na_rep="", float_format="{:,.2f}".format)])

    def _repr_html_(self) -> str:
        summary = self.without_failures().summary(quiet=True)
        figures = summary.to_html(na_rep="", float_format="{:,.2f}".format)
        return "".join(f"<p>{html.escape(line)}</p>" for line in self._headlines()) + figures

    def _derived(self, job: Job, partial: bool) -> "RiskRun":
        run = RiskRun(job, None, partial=partial)
        for sentence in run.warnings:
            if sentence not in self.warnings:
                warn(sentence)
        return run

    def _assessed(self, figures: Iterable[Figure]) -> list[Assessment]:
        if due := [figure for figure in figures if figure not in self._assessments]:
            found = assess(self._ledger, due, with_surfaces(self._valuers))
            self._assessments.update(zip(due, found, strict=True))
        return [self._assessments[figure] for figure in figures]

    def _errors(self, figures: Iterable[Figure]) -> list[float]:
        self._require_whole_book()
        return [max(assessment.error, self._unexplained) for assessment in self._assessed(figures)]

    def _admit(self, gathered: Gathered) -> list[str]:
        """Take the evidence in, and return the doubts that it raises."""
        evidence, gap, _ = gathered
        es, least = self._assessed(HEADLINES)[-1], rounding(self._valuers)
        doubts = list(_findings.evidence_doubts(evidence, gap, es, least, self.settings.goal))
        self._evidence, self._unexplained = evidence, _findings.unexplained(gap, es, least)
        self.warnings = [*self.warnings, *doubts]
        return doubts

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
    def _losses(self) -> Floats:
        self._require_whole_book()
        return 0.0 - self._pnl[self._worst_first]

    def _losses_reaching(self, level: float) -> Floats:
        losses = self._losses
        if measures.tail_size(len(losses), level) < 1:
            warn(f"{len(losses):,} scenarios are too few for a level of {level:g}: this is the worst loss")
        return losses

    def _require_trade(self, name: Hashable) -> None:
        if name not in self._job.book:
            raise InputError(f"the run has no trade {name!r}. {suggestion(name, map(str, self._job.book))}")

    def _require_whole_book(self) -> None:
        if self.failures and not self._accepts_failures:
            reasons = listing((f"{name} ({why})" for name, why in self.failures.items()), 3)
            raise IncompleteRunError(
                f"{len(self.failures)} of {len(self.trades)} trades could not be priced: {reasons}. "
                "See .failures; .without_failures() gives the figures of the other trades"
            )


def check_book(book: object) -> None:
    if not isinstance(book, Mapping):
        raise InputError(
            f"book must map trade ids to products, as in {{'put-1': put}}, not a {type(book).__name__}"
        )
    if not book:
        raise InputError("the book has no trades")
    if strays := [name for name, product in book.items() if not isinstance(product, Product)]:
        raise InputError(f"the book holds something other than a product under {listing(map(repr, strays))}")
