"""A Monte Carlo result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from market_data.types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A value in currency and its standard error: floats for one price, arrays for many."""

    value: Any
    stderr: Any
    paths: int

    def __repr__(self) -> str:
        if np.ndim(self.value):
            with np.printoptions(threshold=20, precision=6):
                return f"value: {self.value}\nstderr: {self.stderr}\n({self.paths:,} paths)"
        return f"{with_error(self.value, self.stderr)} ({self.paths:,} paths)"

    def __float__(self) -> float:
        return float(self.value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return all(np.array_equal(value, vars(other)[name]) for name, value in vars(self).items())


def unfilled(shape: tuple[int, ...], paths: int) -> Estimate:
    return Estimate(np.empty(shape), np.empty(shape), paths)


def mean_and_error(replicates: Floats) -> tuple[Floats, Floats]:
    """From independent estimates along the first axis. One alone has no standard error: NaN."""
    if len(replicates) == 1:
        return replicates[0], np.full(replicates.shape[1:], np.nan)
    apart = replicates - replicates[0]  # so that equal estimates have no error at all
    return replicates[0] + apart.mean(axis=0), apart.std(axis=0, ddof=1) / math.sqrt(len(replicates))


def with_error(value: float, stderr: float) -> str:
    """The value to the second digit of its standard error."""
    if not stderr > 1e-9 * abs(value):
        return f"{value:,.10g} ± {stderr:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(stderr)))
    return f"{value:,.{decimals}f} ± {stderr:,.{decimals}f}"
