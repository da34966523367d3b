"""One axis of a surface: its interval and its basis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricer.surface._errors import SurfaceError

BASES = ("cosine", "chebyshev")
VOL_PREFIX = "vol:"


@dataclass(frozen=True)
class Axis:
    """An interval with the basis cos(l t), l = 0, 1, ..., where the angle t runs from 0 to pi across it.

    For "cosine" the angle is linear in x; for "chebyshev" its cosine is. With `log`, read log x for x.
    """

    name: str
    low: float
    high: float
    basis: str = "cosine"
    log: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise SurfaceError(f"an axis's name must be text, not {self.name!r}")
        if self.basis not in BASES:
            raise SurfaceError(f"basis must be 'cosine' or 'chebyshev', not {self.basis!r}")
        try:
            low, high = float(self.low), float(self.high)
        except (TypeError, ValueError):
            low = high = math.nan
        if not (math.isfinite(high - low) and low < high):
            raise SurfaceError(
                f"axis {self.name!r}: bounds must be finite numbers with low < high, "
                f"not ({self.low!r}, {self.high!r})"
            )
        if self.log and low <= 0:
            raise SurfaceError(f"axis {self.name!r}: a logarithmic axis needs positive bounds, not {low:g}")
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)

    @property
    def centre(self) -> float:
        """The point whose scaled coordinate is 0."""
        return math.sqrt(self.low) * math.sqrt(self.high) if self.log else (self.low + self.high) / 2

    @property
    def half_width(self) -> float:
        """Half the interval's length, in log x on a logarithmic axis."""
        return (math.log(self.high / self.low) if self.log else self.high - self.low) / 2

    def scaled(self, x: ArrayLike) -> np.ndarray:
        """The coordinate that runs from -1 to 1 across the interval."""
        x = np.asarray(x, dtype=float)
        return (np.log(x / self.centre) if self.log else x - self.centre) / self.half_width

    def unscaled(self, scaled: ArrayLike) -> np.ndarray:
        """The inverse of `scaled`, held inside the interval."""
        offset = np.asarray(scaled, dtype=float) * self.half_width
        x = self.centre * np.exp(offset) if self.log else self.centre + offset
        return np.clip(x, self.low, self.high)

    def nodes(self, count: int) -> np.ndarray:
        """The ascending points whose angles are (j + 1/2) pi / count: those of the DCT-II."""
        fractions = (np.arange(count) + 0.5) / count
        return self.unscaled(2 * fractions - 1 if self.basis == "cosine" else -np.cos(np.pi * fractions))

    def functions(self, x: ArrayLike, degree: int) -> np.ndarray:
        """`[len(x), degree]`: cos(l t) at points of the interval, not normalised."""
        scaled = np.clip(self.scaled(x), -1, 1)  # rounding can overshoot at the ends
        angles = (scaled + 1) * (np.pi / 2) if self.basis == "cosine" else np.arccos(-scaled)
        return np.cos(np.multiply.outer(angles, np.arange(degree)))
