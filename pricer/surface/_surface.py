"""The surface: a function of several variables, stored as matrix product states."""

import html
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from pricer.surface._errors import SurfaceError
from pricer.surface._parts import Parts, Record
from pricer.surface._patch import Patch
from pricer.surface._points import GivenPoints, read_points
from pricer.surface._storage import read_surface, write_surface
from pricer.surface._validation import Validation
from pricer.surface.axis import VOL_PREFIX
from pricer.surface.circuit_record import Circuit
from pricer.surface.evaluation import Columns, evaluate

ROUNDING = "rounding"  # in the metadata of a surface that may be evaluated in single precision: its size
_ROUNDING_SHARE = 0.01  # of the tolerance
_LARGE_BATCH = 2**16  # smaller ones gain little, and are where users take differences of close points


class Surface:
    """A function on a box that evaluates millions of points a second. Made by `compress` or `read_out`.

    Points are an array `[n, d]` in the order of `axes`, a DataFrame matched by name, or one point (a
    sequence, or a mapping by name), for which results lose their first dimension. `outside` says what a
    point beyond `bounds` gives: "raise" a `SurfaceError`, "nan", or "clip" for the result at the nearest
    point of the box.

    Attributes:
        validation: the measured errors, or None.
        circuit: the gates and fidelities of the circuit that made the surface, or None.
        truncation_error: what `method="svd"` discarded, or None.
        stopped: why `method="cross"` stopped, or None.
    """

    def __init__(
        self,
        patches: Sequence[Patch],
        *,
        circuit: Circuit | None = None,
        validation: Validation | None = None,
        truncation_error: float | None = None,
        stopped: str | None = None,
        metadata: Record | None = None,
    ) -> None:
        self._patches = tuple(patches)
        if len({tuple(axis.name for axis in patch.axes) for patch in self._patches}) != 1:
            raise SurfaceError("a surface needs one or more patches, all with the same axes")
        self._axes = tuple(axis.name for axis in self._patches[0].axes)
        self._metadata = dict(metadata or {})
        self.circuit = circuit
        self.validation = validation
        self.truncation_error = truncation_error
        self.stopped = stopped

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the variables, in the order of a point's coordinates."""
        return self._axes

    @property
    def bounds(self) -> np.ndarray:
        """`[d, 2]`: the low and high end of each axis."""
        boxes = np.array([patch.bounds for patch in self._patches])
        return np.column_stack([boxes[:, :, 0].min(axis=0), boxes[:, :, 1].max(axis=0)])

    @property
    def dof(self) -> int:
        """How many numbers are stored."""
        return sum(patch.dof for patch in self._patches)

    @property
    def degrees(self) -> tuple[int, ...]:
        """The number of basis functions on each axis."""
        return tuple(map(max, zip(*(patch.degrees for patch in self._patches), strict=True)))

    @property
    def ranks(self) -> tuple[int, ...]:
        """The size of each bond along the chain of cores."""
        return tuple(map(max, zip_longest(*(patch.ranks for patch in self._patches), fillvalue=1)))

    def __call__(self, points: object, outside: str = "raise") -> Any:
        """The values: `[n]`, or a float for one point."""
        return self._evaluate(points, outside, 0)

    def delta(self, points: object, outside: str = "raise") -> np.ndarray:
        """`[n, d]`: the derivative along each of `axes`."""
        return self._evaluate(points, outside, 1)

    def gamma(self, points: object, outside: str = "raise") -> np.ndarray:
        """`[n, d, d]`: the second derivatives along each pair of `axes`."""
        return self._evaluate(points, outside, 2)

    def vega(self, points: object, outside: str = "raise") -> np.ndarray:
        """`[n, v]`: the columns of `delta` for the `vol:NAME` axes, per 1.00 of vol."""
        places = [place for place, name in enumerate(self._axes) if name.startswith(VOL_PREFIX)]
        if not places:
            raise SurfaceError("vega needs vol axes: give 'vol:NAME' in the scenarios or the bounds")
        return self.delta(points, outside)[..., places]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one `.npz` file at exactly `path`. A failure leaves an earlier file whole."""
        write_surface(path, parts_of(self))

    def __getstate__(self) -> Parts:
        return Parts(
            self._patches, self.circuit, self.validation, self.truncation_error, self.stopped, self._metadata
        )

    def __setstate__(self, parts: Parts) -> None:
        Surface.__init__(self, **vars(parts))

    def _evaluate(self, given: object, outside: str, derivatives: int) -> Any:
        if outside not in ("raise", "nan", "clip"):
            raise SurfaceError(f"outside must be 'raise', 'nan' or 'clip', not {outside!r}")
        points = read_points(given, self._axes, self._metadata.get("held", {}))
        single = ROUNDING in self._metadata and not derivatives and len(points.columns[0]) >= _LARGE_BATCH
        clip = self.bounds if outside == "clip" else None
        flat = evaluate(self._patches, points.columns, derivatives, clip, single=single)
        if outside != "nan" and np.isnan(flat[0]).any():
            raise SurfaceError(self._describe_outside(points, np.flatnonzero(np.isnan(flat[0]))))
        result = flat.T.reshape(flat.shape[1], *[len(self._axes)] * derivatives)
        if points.single:
            return result[0] if derivatives else float(result[0])
        return result

    def _describe_outside(self, points: GivenPoints, rows: np.ndarray) -> str:
        row = int(rows[0])
        where = (
            "the point" if points.single else f"row {row if points.labels is None else points.labels[row]}"
        )
        point = np.array([column[row] for column in points.columns], dtype=float)
        if np.isnan(point).any():
            return f"{where}: {self._axes[np.isnan(point).argmax()]!r} is not a number"
        bounds = self.bounds
        place = ((point < bounds[:, 0]) | (point > bounds[:, 1])).argmax()
        others = f" ({len(rows):,} of {len(points.columns[0]):,} points are outside)" if len(rows) > 1 else ""
        return (
            f"{where} is outside the surface's box: {self._axes[place]!r} is {point[place]:.10g}, not in "
            f"[{bounds[place, 0]:.10g}, {bounds[place, 1]:.10g}]{others}. "
            "Build on a wider box, or choose outside='nan' or 'clip'"
        )

    def _summary(self) -> dict[str, str]:
        summary = {"parameters": f"{self.dof:,}", "largest rank": str(max(self.ranks, default=1))}
        if self.validation is not None:
            for name in ("max_error", "rms_error", "box_error", "mc_error"):
                summary[name] = f"{getattr(self.validation, name):.4g}"
        return summary

    def __repr__(self) -> str:
        error = "" if self.validation is None else f", max_error={self.validation.max_error:.4g}"
        sizes = f"degree={max(self.degrees)}, rank={max(self.ranks, default=1)}, dof={self.dof}"
        return f"Surface(axes={self._axes}, {sizes}{error})"

    def _repr_html_(self) -> str:
        caption = ", ".join(f"{name} {value}" for name, value in self._summary().items())
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{low:.6g}</td><td>{high:.6g}</td><td>{degree}</td></tr>"
            for name, (low, high), degree in zip(self._axes, self.bounds, self.degrees, strict=True)
        )
        head = "<tr><th>axis</th><th>low</th><th>high</th><th>degree</th></tr>"
        return f"<table><caption>Surface: {caption}</caption>{head}{rows}</table>"


def parts_of(surface: Surface) -> Parts:
    """The patches and the record behind a surface. They are no part of its public face."""
    return surface.__getstate__()


def with_parts(surface: Surface, **changes: object) -> Surface:
    """A copy with some fields of its `Parts` replaced."""
    parts: Record = vars(parts_of(surface)) | changes
    return Surface(**parts)


def with_single_precision(surface: Surface, points: np.ndarray) -> Surface:
    """Let large batches take single precision, if its rounding is a hundredth of the tolerance.

    The rounding is twice the largest found on `points`, and joins the stated errors.
    """
    parts, stated = parts_of(surface), surface.validation
    if stated is None or stated.tolerance is None:
        return surface
    fine, coarse = (evaluate(parts.patches, points.T, single=single) for single in (False, True))
    rounding = 2 * float(np.abs(coarse - fine).max())
    if not rounding <= min(_ROUNDING_SHARE * stated.tolerance, stated.tolerance - stated.max_error):
        return surface
    stated = replace(stated, max_error=stated.max_error + rounding, box_error=stated.box_error + rounding)
    return with_parts(surface, validation=stated, metadata=parts.metadata | {ROUNDING: rounding})


def bulk_values(surface: Surface, columns: Columns) -> np.ndarray:
    """The values at one array of coordinates for each axis, and NaN outside the box.

    Takes single precision wherever the surface allows it, so no value depends on the size of its batch.
    """
    parts = parts_of(surface)
    return evaluate(parts.patches, columns, single=ROUNDING in parts.metadata)[0]


def load_surface(path: str | os.PathLike[str]) -> Surface:
    """Read a file written by `Surface.save`.

    Raises:
        SurfaceError: the file is missing, damaged, too large, or of a newer format.
    """
    return read_surface(path, Surface)
