"""What a run says of itself: the table of trades, and its warnings."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from market_data.scenarios.ex_dates import ex_date_doubts
from pricer.risk._check import Check
from pricer.risk._evidence import KS_GREEN, Evidence
from pricer.risk._job import Job
from pricer.risk._pricing_error import Assessment, rounding
from pricer.risk._reference import TailGap
from pricer.risk._settings import DEFAULT_ACCURACY
from products.hedges import is_hedge
from products.records import type_name

_LARGE_ERROR = 0.05  # as a share of ES
_SURELY = 4.0  # standard errors of the evidence, beyond the run's own error
_NEGLIGIBLE = 0.1  # of the accuracy
_NOISY_SAMPLE = 0.1  # of the P&L's spread
_UNCHECKED = Check(np.nan, np.nan, False, np.empty(0))
_FAILED_ROW: dict[str, object] = {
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
    "model": "",
}


def trade_table(job: Job) -> pd.DataFrame:
    index = pd.Index(list(job.book), name="trade", tupleize_cols=False)
    return pd.DataFrame([_row(job, name) for name in job.book], index=index)


def _row(job: Job, name: Hashable) -> dict[str, object]:
    product = job.book[name]
    row = _FAILED_ROW | {"type": type_name(type(product)), "notional": product.notional}
    if name in job.failures:
        return row | {"note": job.failures[name].reason}
    valuer, checked = job.ledger.valuers[name], job.checks.get(name, _UNCHECKED)
    method = "formula" if is_hedge(product) else "mc" if valuer.surface is None else "surface"
    taken = 0 if is_hedge(product) else len(job.ledger.simulated_rows(valuer))
    return row | {
        "value": valuer.value,
        "method": method,
        "cached": valuer.cached,
        "mc_scenarios": taken,
        "paths": valuer.simulation.paths if taken else 0,
        "tolerance": valuer.tolerance,
        "error": checked.error,
        "check_stderr": checked.noise,
        "within_tolerance": not (checked.missed or valuer.mc_error > valuer.tolerance),
        "note": valuer.reason + ("; each scenario is simulated apart" if valuer.simulation.direct else ""),
        "model": valuer.traits.model,
    }


def run_doubts(job: Job, trades: pd.DataFrame) -> Iterator[str]:
    valuers, settings = job.ledger.valuers, job.settings
    yield from job.scenarios.doubts()
    table, held = job.scenarios, {asset for name in valuers for asset in job.book[name].assets}
    for asset in sorted(held & set(table.market.dividends)):
        yield from ex_date_doubts(table.market, asset, table.column(asset), table.horizon, settings.elapsed)
    yield from (
        f"Trade {name}, {doubt}." for name, valuer in valuers.items() for doubt in valuer.traits.doubts
    )
    for name, row in trades[~trades["within_tolerance"] & (trades["method"] != "failed")].iterrows():
        paths, error = valuers[name].simulation.paths, np.fmax(row["error"], valuers[name].mc_error)
        yield (
            f"Trade {name} misses its tolerance of {row['tolerance']:.3g}: "
            + ("its" if valuers[name].traits.is_exact else f"with {paths:,} paths its Monte Carlo")
            + f" error may reach {error:.3g}."
        )
    missed = [assessment for assessment in job.assessments if assessment.error > job.allowed(assessment)]
    es = job.assessments[-1]
    if missed and settings.goal:
        reached = " and ".join(map(_with_error, missed))
        yield f"The accuracy of {100 * settings.goal:g}% was not reached at a reasonable cost: {reached}."
    elif not settings.goal and es.error > max(_LARGE_ERROR * abs(es.value), rounding(valuers)):
        yield (
            f"Pricing error is large beside this book's risk: {_with_error(es)}. "
            "Set a smaller tolerance, or an accuracy, before using VaR or ES."
        )
    if settings.accuracy is not None and (settings.atol or settings.rtol):
        yield f"With an accuracy given, {'atol' if settings.atol else 'rtol'} is not used."
    if job.cache.problem:
        yield job.cache.problem


def unexplained(gap: TailGap, es: Assessment, least: float) -> float:
    """The error that the evidence has found in ES, if the run's own estimate cannot account for it."""
    found = abs(gap.pnl - gap.reference)
    return found + 2 * gap.stderr if found > max(least, es.error + _SURELY * gap.stderr) else 0.0


def evidence_doubts(
    evidence: Evidence, gap: TailGap, es: Assessment, least: float, goal: float | None
) -> Iterator[str]:
    if unexplained(gap, es, least) > _NEGLIGIBLE * (goal or DEFAULT_ACCURACY) * abs(es.value):
        yield (
            f"Full revaluation disagrees with this run: in the scenarios that make up {es.figure}, the mean "
            f"P&L is {gap.pnl:,.6g}, but {gap.reference:,.6g} ± {2 * gap.stderr:,.2g} by full revaluation. "
            "The errors stated for VaR and ES are widened to cover that."
        )
    sample = evidence.sample
    if evidence.zone in ("amber", "red") and sample["difference"].abs().max() > least:
        sentence = (
            f"Against full revaluation, the P&L attribution statistics are in the {evidence.zone} zone: "
            f"Spearman correlation {evidence.spearman:.3f}, Kolmogorov-Smirnov distance "
            f"{evidence.ks_distance:.3f}."
        )
        tied = sample["pnl"].value_counts(normalize=True).max()
        if tied >= KS_GREEN:
            sentence += (
                f" One P&L is shared by {tied:.0%} of the sample, as when options expire worthless, "
                "and the least difference in it can make the distance that large."
            )
        elif sample["stderr"].mean() > _NOISY_SAMPLE * sample["pnl"].std():
            sentence += (
                " The full revaluation's own noise is large beside this book's P&L, and may be the cause."
            )
        yield sentence


def _with_error(assessment: Assessment) -> str:
    share = f" ({assessment.error / abs(assessment.value):.1%})" if assessment.value else ""
    return f"{assessment.figure} is {assessment.value:,.6g} ± {assessment.error:,.3g}{share}"
