"""Checking a run's P&L against Monte Carlo on independent paths."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from pricer.risk._scenarios import lowest_rows
from pricer.risk._trade import MOST_PATHS, STANDARD_ERRORS, Stream
from pricer.risk._valuer import Valuer
from pricer.risk.measures import ES_LEVEL, tail_size

WORST_SCENARIOS = 25
RANDOM_SCENARIOS = 250  # the P&L attribution test takes a year of days
_TAIL_SCENARIOS = 25
_MOST_ES_ERROR = 0.05  # as a share of the P&L in the tail: beyond it, a run warns
_FEWEST_FOR_ZONES = 50  # the distance moves in steps of 1 / scenarios

# The P&L attribution test's zones, as in Article 9 of Regulation (EU) 2022/2059.
SPEARMAN_GREEN, SPEARMAN_RED = 0.80, 0.70
KS_GREEN, KS_RED = 0.09, 0.12
_ZONES = ("green", "amber", "red", "none")


class Check(NamedTuple):
    reference: np.ndarray  # the P&L at each point
    errors: np.ndarray  # the run's P&L less the reference, at each point
    error: float  # the largest, today's value included
    noise: float  # the reference's largest standard error
    missed: bool


def check(valuer: Valuer, points: np.ndarray) -> Check:
    """Revalue at `points`. A miss counts only once a finer reference has confirmed it."""
    trade, pnl = valuer.trade, valuer.pnl(points)
    paths = min(MOST_PATHS, 2 * valuer.paths)  # a reference must be quieter than the tolerance asks
    while True:
        aged = trade.estimate(np.vstack([trade.today, points]), paths, Stream.CHECK)
        now = (
            replace(trade, elapsed=0.0).estimate(trade.today, paths, Stream.CHECK) if trade.elapsed else aged
        )
        reference = aged.value[1:] - now.value[0]
        errors = pnl - reference
        error = float(max(abs(errors).max(), abs(valuer.value - now.value[0])))
        noise = max(aged.error, now.error)
        is_fine = error <= trade.tolerance and noise <= trade.tolerance
        is_settled = noise <= trade.tolerance / 4 or error - 2 * noise > trade.tolerance
        if is_fine or is_settled or paths >= MOST_PATHS:
            return Check(reference, errors, error, noise / STANDARD_ERRORS, not error <= trade.tolerance)
        paths = min(MOST_PATHS, 4 * paths)


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """The book's P&L in a run, against full revaluation by Monte Carlo on independent paths.

    Attributes:
        worst: The run's worst scenarios: `pnl`, `full_revaluation` and their `difference`.
        sample: The same for scenarios drawn at random.
    """

    worst: pd.DataFrame
    sample: pd.DataFrame

    @property
    def max_difference(self) -> float:
        return float(max(table["difference"].abs().max() for table in (self.worst, self.sample)))

    @property
    def spearman(self) -> float:
        """The rank correlation of the two P&Ls on the sample; NaN if either is constant."""
        pair = self.sample["pnl"], self.sample["full_revaluation"]
        return float(stats.spearmanr(*pair).statistic) if all(np.ptp(pnl) > 0 for pnl in pair) else math.nan

    @property
    def ks_distance(self) -> float:
        """The largest gap between the two P&Ls' empirical distribution functions on the sample."""
        pair = np.sort(self.sample[["pnl", "full_revaluation"]].to_numpy().T)
        below = [pnl.searchsorted(pair.ravel(), side="right") for pnl in pair]
        return float(abs(below[0] - below[1]).max() / len(self.sample))

    @property
    def tests(self) -> pd.DataFrame:
        """The two statistics of Basel's P&L attribution test, with their zones."""
        spearman, distance = self.spearman, self.ks_distance
        zones = [
            self._zone(spearman, spearman > SPEARMAN_GREEN, spearman < SPEARMAN_RED),
            self._zone(distance, distance < KS_GREEN, distance > KS_RED),
        ]
        return pd.DataFrame(
            {
                "value": [spearman, distance],
                "zone": zones,
                "green": [f"above {SPEARMAN_GREEN:.2f}", f"below {KS_GREEN:.2f}"],
                "red": [f"below {SPEARMAN_RED:.2f}", f"above {KS_RED:.2f}"],
            },
            index=pd.Index(["Spearman correlation", "Kolmogorov-Smirnov distance"], name="statistic"),
        )

    @property
    def zone(self) -> str:
        """The worse of the two zones: "green", "amber" or "red"; "none" if the sample cannot tell."""
        return max(self.tests["zone"], key=_ZONES.index)

    def _zone(self, value: float, is_green: bool, is_red: bool) -> str:
        if len(self.sample) < _FEWEST_FOR_ZONES or math.isnan(value):
            return "none"
        return "green" if is_green else "red" if is_red else "amber"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.tests.to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{self._heading()}</p>{self.tests.to_html()}"

    def _heading(self) -> str:
        return (
            f"Against full revaluation of the {len(self.worst)} worst and {len(self.sample)} random "
            f"scenarios, the book's P&L differs by at most {self.max_difference:,.6g}."
        )


def tail_rows(pnl: np.ndarray) -> np.ndarray:
    """Rows evenly spread by rank over the scenarios that make up ES, so that their mean stands for it."""
    rows = lowest_rows(pnl, math.ceil(tail_size(len(pnl), ES_LEVEL)))
    count = min(len(rows), _TAIL_SCENARIOS)
    return rows[((np.arange(count) + 0.5) * len(rows) / count).astype(int)]


def doubts(evidence: Evidence, tail: pd.DataFrame, rounding: float) -> list[str]:
    """Every trade may meet its tolerance while the book's risk is small beside the errors that it allows."""
    sentences = []
    error = abs(tail["difference"].mean())
    if error > max(rounding, _MOST_ES_ERROR * tail["pnl"].abs().mean()):
        sentences.append(
            f"Pricing error is large beside this book's risk: in scenarios that make up ES {ES_LEVEL:.1%}, "
            f"the mean P&L is {tail['pnl'].mean():,.6g}, but {tail['full_revaluation'].mean():,.6g} by full "
            "revaluation. Set a smaller tolerance before using VaR or ES."
        )
    if evidence.zone in ("amber", "red") and evidence.sample["difference"].abs().max() > rounding:
        sentence = (
            f"Against full revaluation, the P&L attribution statistics are in the {evidence.zone} zone: "
            f"Spearman correlation {evidence.spearman:.3f}, Kolmogorov-Smirnov distance "
            f"{evidence.ks_distance:.3f}."
        )
        tied = evidence.sample["pnl"].value_counts(normalize=True).max()
        if tied >= KS_GREEN:
            sentence += (
                f" One P&L is shared by {tied:.0%} of the sample, as when options expire worthless, "
                "and the least difference in it can make the distance that large."
            )
        sentences.append(sentence)
    return sentences


def comparison(pnl: np.ndarray, reference: np.ndarray, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(
        {"pnl": pnl, "full_revaluation": reference, "difference": pnl - reference}, index=index
    )
