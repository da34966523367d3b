"""What `read_out` is given, as checked axes and grid values."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pricer.runtime import Floats
from pricer.runtime.progress import report_progress
from pricer.surface import Axis, SurfaceError

_POINTS_PER_CALL = 2**16
_UNIT_LENGTH = 1e-6  # passes a state held in single precision


def axes_from_bounds(bounds: object, basis: str) -> list[Axis]:
    """Axes named by a mapping's keys, or else x0, x1, ..."""
    try:
        pairs = np.atleast_2d(
            np.array(list(bounds.values()) if isinstance(bounds, Mapping) else bounds, dtype=float)
        )
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or not len(pairs):
        raise SurfaceError(f"bounds must hold a pair (low, high) for each axis, not {bounds!r}")
    names = list(bounds) if isinstance(bounds, Mapping) else [f"x{index}" for index in range(len(pairs))]
    return [Axis(name, low, high, basis) for name, (low, high) in zip(names, pairs.tolist(), strict=True)]


def checked_function(function: Callable[[Floats], object]) -> Callable[[Floats], Floats]:
    """`function`, held to one real, finite value for each point."""

    def checked(points: Floats) -> Floats:
        values = _real_array(function(points.copy()), "the target's values")
        if values.shape not in ((len(points),), (len(points), 1)):
            raise SurfaceError(
                f"the target must return one value for each point: given points of shape {points.shape}, "
                f"it returned shape {values.shape}"
            )
        values = values.reshape(-1)
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad):
            raise SurfaceError(
                f"the target is not finite at {points[bad[0]].tolist()}: it is {values[bad[0]]}"
            )
        return values

    return checked


def sample_grid(function: Callable[[Floats], Floats], axes: Sequence[Axis], grid: Sequence[int]) -> Floats:
    """The function at every node of the grid, a bounded number of points at a time."""
    nodes = [axis.nodes(points) for axis, points in zip(axes, grid, strict=True)]
    values = np.empty(math.prod(grid))
    for start in range(0, len(values), _POINTS_PER_CALL):
        stop = min(start + _POINTS_PER_CALL, len(values))
        indices = np.unravel_index(np.arange(start, stop), grid)
        values[start:stop] = function(np.column_stack([x[j] for x, j in zip(nodes, indices, strict=True)]))
        report_progress("Sampling the grid", stop, len(values))
    return values.reshape(grid)


def grid_values(target: object, axes: int, grid: int | None, norm: float | None) -> Floats:
    """`values[j_1, ..., j_d]` from an array of them, or from a state and its factor."""
    values = _real_array(target, "the target")
    if norm is not None:
        values = _values_of_state(values, axes, norm)
    if values.ndim != axes:
        hint = "; for a state vector, give its factor as norm=" if values.ndim == 1 else ""
        raise SurfaceError(f"the target has shape {values.shape}, and bounds has {axes} axes{hint}")
    if grid is not None and set(values.shape) != {grid}:
        raise SurfaceError(f"grid={grid}, but the target's grid is {values.shape}: leave grid out")
    return values


def _values_of_state(state: Floats, axes: int, norm: object) -> Floats:
    if not isinstance(norm, int | float | np.integer | np.floating) or not 0 < norm < math.inf:
        raise SurfaceError(f"norm, the state's factor C, must be a positive number, not {norm!r}")
    length = float(np.linalg.norm(state))
    if not abs(length - 1) <= _UNIT_LENGTH:
        raise SurfaceError(
            f"with norm= the target must be a state of length 1, and its length is {length:.9g}: "
            "divide it by its length, or pass grid values without norm"
        )
    if state.ndim == 1:
        points = round(state.size ** (1 / axes))
        if points**axes != state.size:
            raise SurfaceError(
                f"a state of {state.size:,} amplitudes is not {axes} registers of one size: "
                'reshape it to the grid, with order="F"'
            )
        state = state.reshape((points,) * axes, order="F")
    return state * float(norm)


def _real_array(given: object, what: str) -> Floats:
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise SurfaceError(f"{what} must be an array of numbers, not {type(given).__name__} of {array.dtype}")
    if array.dtype.kind == "c":
        # A simulator leaves rounding in the imaginary parts of a real state.
        rounding = np.finfo(array.dtype).eps ** 0.5 * np.linalg.norm(array)
        if np.isnan(array.imag).any() or np.linalg.norm(array.imag) > rounding:
            raise SurfaceError(
                f"{what} must be real: remove any global phase, or read out its real and imaginary parts"
            )
        array = array.real
    return array.astype(np.float64, copy=False)
