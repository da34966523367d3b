"""A redemption's line through its points."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from market_data.types import Floats
from products.notes.blocks import Profile
from products.terms import ON_BARRIER


class Segments(NamedTuple):
    """From each of `starts` on, the amount is `intercept + slope * measure`. The first starts at -inf."""

    starts: Floats
    intercepts: Floats
    slopes: Floats


def segments(points: Profile) -> Segments:
    lines = []
    for (x0, y0), (x1, y1) in pairwise(points):
        if x1 > x0:
            slope = (y1 - y0) / (x1 - x0)
            lines.append((x0, y0 - slope * x0, slope))
    # Beyond a jump at either end there is no line to continue, so the amount stays as it is.
    if len(points) == 1 or points[0][0] == points[1][0]:
        lines.insert(0, (points[0][0], points[0][1], 0.0))
    if len(points) > 1 and points[-1][0] == points[-2][0]:
        lines.append((points[-1][0], points[-1][1], 0.0))
    starts, intercepts, slopes = np.array(lines).T
    starts[0] = -np.inf
    return Segments(starts, intercepts, slopes)


def amount_at(points: Profile, measure: ArrayLike) -> Floats:
    starts, intercepts, slopes = segments(points)
    segment = np.maximum((starts * ON_BARRIER).searchsorted(np.asarray(measure), side="right") - 1, 0)
    return intercepts[segment] + slopes[segment] * np.asarray(measure)


def jump_levels(points: Profile) -> list[float]:
    return [x0 for (x0, y0), (x1, y1) in pairwise(points) if x0 == x1 and y0 != y1]
