"""A smile's fitted form: for each expiry, the log of the vol as a cubic spline in log strike over forward.

Knots are even in `asinh(k / width)`: close near the money and far apart in the wings. Beyond `reach` on
either side the vol is flat.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from market_data.types import Floats

COEFFICIENTS = 40
_SPANS = COEFFICIENTS + 1  # each end's coefficient counts three times, which flattens the spline there
# The uniform cubic B-spline's four pieces, `[coefficient, power]`.
_PIECES = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_USED = np.clip(np.arange(_SPANS)[:, None] + np.arange(-2, 2), 0, COEFFICIENTS - 1)  # [span, 4]

Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Knots:
    widths: Floats  # [expiry]
    reach: float

    @property
    def ends(self) -> Floats:
        return np.arcsinh(self.reach / self.widths)

    def locate(self, rows: Rows, k: Floats) -> tuple[Rows, Floats, Floats, Floats]:
        """The span, the place within it, and that place's first two derivatives in k."""
        width, pace = self.widths[rows], (_SPANS / 2 / self.ends)[rows]
        place = np.clip(np.arcsinh(k / width) * pace + _SPANS / 2, 0, _SPANS)
        span = np.minimum(place.astype(np.intp), _SPANS - 1)
        squared = k * k + width * width
        slope = pace / np.sqrt(squared)
        return span, place - span, slope, -slope * k / squared

    def basis(self, rows: Rows, k: Floats) -> Floats:
        """`[derivative, ..., coefficient]`: turns coefficients into the spline and its derivatives."""
        span, *place = self.locate(rows, k)
        pieces = np.zeros((_SPANS, 4, COEFFICIENTS))
        for piece, used in zip(_PIECES, _USED.T, strict=True):
            pieces[np.arange(_SPANS), :, used] += piece
        return np.array(_cubic(np.moveaxis(pieces[span], -2, 0), *(part[..., None] for part in place)))


@dataclass(frozen=True, eq=False)
class Slices:
    knots: Knots
    polynomials: Floats  # [power, expiry, span]

    @classmethod
    def of(cls, knots: Knots, coefficients: Floats) -> "Slices":
        return cls(knots, np.ascontiguousarray(np.moveaxis(coefficients[:, _USED] @ _PIECES, -1, 0)))

    def vols(self, rows: Rows, k: Floats) -> Floats:
        span, x, _, _ = self.knots.locate(rows, k)
        a, b, c, d = self.polynomials[:, rows, span]
        return np.exp(a + x * (b + x * (c + x * d)))


def density_factor(k: Floats, w: Floats, slope: Floats, bend: Floats) -> Floats:
    """The denominator of Dupire's formula in total variance w (Gatheral, The Volatility Surface, 1.10).

    It is the density over Black's, so a butterfly has a positive price where this is positive.
    """
    return (1 - k * slope / (2 * w)) ** 2 - slope * slope * (1 / (4 * w) + 1 / 16) + bend / 2


def _cubic(powers: Floats, x: Floats, slope: Floats, bend: Floats) -> tuple[Floats, Floats, Floats]:
    a, b, c, d = powers
    first = b + x * (2 * c + 3 * d * x)
    return a + x * (b + x * (c + x * d)), first * slope, (2 * c + 6 * d * x) * slope * slope + first * bend
