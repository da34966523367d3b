"""Takes points as users hold them: an array, one point, or a table matched by name."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pricer.surface._errors import SurfaceError
from pricer.surface.axis import VOL_PREFIX
from pricer.surface.evaluation import Columns


class GivenPoints(NamedTuple):
    """Coordinates by axis, not copied where they already are numbers."""

    columns: Columns
    single: bool
    labels: Sequence[object] | None = None  # a table's row labels


def read_points(points: object, axes: Sequence[str], held: Mapping[str, float]) -> GivenPoints:
    """Put `points` in the order of `axes`. A table must leave the `held` columns at their values."""
    if isinstance(points, Mapping) or hasattr(points, "iloc"):
        return _by_name(points, axes, held)
    array = _numbers(points, "points")
    single = array.ndim < 2 and array.size == len(axes)
    if single or (array.ndim == 1 and len(axes) == 1):
        array = array.reshape(-1, len(axes))
    if array.ndim != 2 or array.shape[1] != len(axes):
        raise SurfaceError(
            f"points must have shape [n, {len(axes)}] or [{len(axes)}], for the axes {list(axes)}, "
            f"not {list(array.shape)}"
        )
    return GivenPoints(array.T, single)


def _by_name(table: Any, axes: Sequence[str], held: Mapping[str, float]) -> GivenPoints:
    names = list(table.keys())
    for axis in axes:
        if axis not in names:
            raise SurfaceError(f"the points have no column {axis!r}; the surface's axes are {list(axes)}")
        if names.count(axis) > 1:
            raise SurfaceError(f"the points have more than one column {axis!r}")
    for name, value in (dict.fromkeys((VOL_PREFIX + axis for axis in axes), 0.0) | dict(held)).items():
        if name in names and name not in axes and (_numbers(table[name], f"column {name!r}") != value).any():
            raise SurfaceError(
                f"the points move {name!r}, which is not an axis of this surface: "
                "build the surface with that axis, or drop the column"
            )
    columns = [_numbers(table[axis], f"column {axis!r}") for axis in axes]
    if all(column.ndim == 0 for column in columns):
        return GivenPoints(np.array(columns)[:, None], True)
    shapes = {column.shape for column in columns} - {()}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
        raise SurfaceError("each axis needs one number, or a list as long as those of the other axes")
    labels = table.index if hasattr(table, "columns") else None
    return GivenPoints([np.broadcast_to(column, shape) for column in columns], False, labels)


def _numbers(given: object, what: str) -> np.ndarray:
    try:
        array = np.asarray(given)
        if array.dtype.kind in "fiu":
            return array
        if array.dtype.kind == "O":
            return array.astype(float)
        found = f"{array.dtype.name} values"
    except (TypeError, ValueError) as error:
        found = str(error)
    raise SurfaceError(f"{what} must hold real numbers ({found})")
