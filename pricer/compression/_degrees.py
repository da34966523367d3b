"""How many basis functions each axis needs, from the price along lines through sample points."""

from collections.abc import Sequence

import numpy as np

from pricer.compression._region import Region
from pricer.montecarlo import Valuation
from pricer.readout.cross import fibres, to_series

MAX_DEGREE = 128
FEWEST_TERMS = 3  # so that there is a gamma
_FIRST_PROBE = 12


def line_series(function: Valuation, region: Region, points: np.ndarray, axis: int, size: int) -> np.ndarray:
    """`[term, point]`: the series that interpolates the price along `axis` through each point."""
    others = [index for index in region.order if index != axis]
    nodes = region.axes[axis].nodes(size)
    if not others:
        return np.repeat(to_series(function(nodes[:, None]), [0])[:, None], len(points), axis=1)
    return to_series(fibres(function, np.empty((1, 0)), nodes, points[:, others], [axis, *others])[0], [0])


def probe_degrees(
    function: Valuation, region: Region, points: np.ndarray, allowance: float
) -> tuple[list[int], int]:
    """The degrees that leave out about `allowance` on each axis, and the number of prices taken."""
    degrees, taken, size = [], 0, _FIRST_PROBE
    for axis in range(len(region.axes)):
        while True:
            series = line_series(function, region, points, axis, size)
            taken += series.size
            # Where two terms in a row are small (a symmetry can cancel one). Those after are noise.
            small = np.hypot(series[:-1], series[1:]).max(axis=1) <= allowance
            small[:FEWEST_TERMS] = False
            needed = int(small.argmax()) if small.any() else size
            if needed <= size - 3 or size == MAX_DEGREE:
                break
            size = min(2 * size, MAX_DEGREE)
        degrees.append(needed)
        size = min(max(_FIRST_PROBE, int(1.6 * needed)), MAX_DEGREE)  # the next axis is likely much the same
    return degrees, taken


def degree_errors(
    function: Valuation, region: Region, points: np.ndarray, prices: np.ndarray, degrees: Sequence[int]
) -> np.ndarray:
    """`[axis, point]`: the error at each point from interpolating along that axis alone."""
    errors = []
    for index, (axis, degree) in enumerate(zip(region.axes, degrees, strict=True)):
        series = line_series(function, region, points, index, degree)
        errors.append(np.sum(axis.functions(points[:, index], degree) * series.T, axis=1) - prices)
    return np.array(errors)
