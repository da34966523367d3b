"""Runs the kernels over any number of points: in chunks, on threads, patch by patch."""

from collections.abc import Sequence

import numpy as np

from pricer.runtime.threads import thread_map
from pricer.surface._kernels import LONGEST_TILE, Packed, centre, slopes, values, work_size
from pricer.surface._patch import Patch

_CHUNK_NUMBERS = 2**16  # a chunk's points and results stay in the second-level cache
_CHUNK_PRODUCTS = 2**27  # a few milliseconds, so that the threads share even a small batch

Columns = Sequence[np.ndarray] | np.ndarray  # one array of coordinates to each axis


def evaluate(
    patches: Sequence[Patch],
    columns: Columns,
    derivatives: int = 0,
    clip: np.ndarray | None = None,
    *,
    single: bool = False,
) -> np.ndarray:
    """`[axes ** derivatives, point]` from the first patch that holds each point, else NaN.

    `clip`, `[axis, 2]`, moves the points into those bounds first. `single` takes values in single precision.
    """
    axes, count = len(columns), len(columns[0])
    out = np.empty((axes**derivatives, count))
    longest = min(_CHUNK_NUMBERS // (axes + len(out)), _CHUNK_PRODUCTS // patches[0].packed.coefficients.size)
    chunk = _whole_tiles(max(longest, 1))

    def run(start: int) -> None:
        size = min(chunk, count - start)
        points = np.empty((axes, _whole_tiles(size)))
        if isinstance(columns, np.ndarray):
            points[:, :size] = columns[:, start : start + size]
        else:
            for row, column in zip(points, columns, strict=True):
                row[:size] = column[start : start + size]
        points[:, size:] = points[:, :1]
        if clip is not None:
            np.clip(points, clip[:, :1], clip[:, 1:], out=points)
        out[:, start : start + size] = _on_patches(patches, points, derivatives, single)[:, :size]

    if count > chunk:
        thread_map(run, range(0, count, chunk))
    elif count:
        run(0)
    return out


def patch_values(patch: Patch, points: np.ndarray) -> np.ndarray:
    """One patch at `[n, axes]` points; NaN outside its box."""
    return evaluate([patch], points.T)[0]


def _whole_tiles(count: int) -> int:
    return -(-count // LONGEST_TILE) * LONGEST_TILE


def _on_patches(patches: Sequence[Patch], points: np.ndarray, derivatives: int, single: bool) -> np.ndarray:
    first, *others = patches
    packed = first.packed_single if single else first.packed
    centred = np.empty((len(points) + 1, points.shape[1]), packed.coefficients.dtype)
    centre(packed, points, centred)
    missed = np.flatnonzero(np.isnan(centred[-1])) if others else np.empty(0, int)
    if 4 * len(missed) < points.shape[1]:
        result = _on_patch(packed, centred, derivatives)
    else:
        result = np.empty((len(points) ** derivatives, points.shape[1]), centred.dtype)
        held = _padded(np.flatnonzero(centred[-1] == 1))
        result[:, held] = _on_patch(packed, centred.take(held, axis=1), derivatives)
    if len(missed):
        missed = _padded(missed)
        result[:, missed] = _on_patches(others, points.take(missed, axis=1), derivatives, single)
    return result


def _padded(rows: np.ndarray) -> np.ndarray:
    return np.resize(rows, _whole_tiles(len(rows)))


def _on_patch(packed: Packed, centred: np.ndarray, derivatives: int) -> np.ndarray:
    out = np.empty((len(packed.layout) ** derivatives, centred.shape[1]), centred.dtype)
    work = np.empty(work_size(packed, derivatives) + 16, centred.dtype)
    work = work[-work.ctypes.data % 64 // work.itemsize :]  # vectors across cache lines load at half speed
    if derivatives:
        slopes(packed, centred, work, out, derivatives == 2)
    else:
        values(packed, centred, work, out)
    return out
