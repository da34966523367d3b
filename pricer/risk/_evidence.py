"""A run's P&L beside full revaluation, and the statistics of their agreement."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from market_data.types import Floats

WORST_SCENARIOS = 25
RANDOM_SCENARIOS = 250  # the P&L attribution test takes a year of days
_FEWEST_FOR_ZONES = 50  # the distance moves in steps of 1 / scenarios

# The P&L attribution test's zones, as in Article 9 of Regulation (EU) 2022/2059.
SPEARMAN_GREEN, SPEARMAN_RED = 0.80, 0.70
KS_GREEN, KS_RED = 0.09, 0.12
_ZONES = ("green", "amber", "red", "none")


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """The book's P&L in a run, against full revaluation by Monte Carlo on independent paths.

    Attributes:
        worst: The run's worst scenarios: `pnl`, `full_revaluation`, their `difference`, and the
            `stderr` of the full revaluation.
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
        noise = max(table["stderr"].max() for table in (self.worst, self.sample))
        return (
            f"Against full revaluation of the {len(self.worst)} worst and {len(self.sample)} random "
            f"scenarios, the book's P&L differs by at most {self.max_difference:,.6g}. "
            f"That revaluation has standard errors of up to {noise:,.3g}."
        )


def comparison(pnl: Floats, reference: Floats, index: pd.Index, stderr: Floats | float = 0.0) -> pd.DataFrame:
    columns = {"pnl": pnl, "full_revaluation": reference, "difference": pnl - reference, "stderr": stderr}
    return pd.DataFrame(columns, index=index)
