"""Runs the kernels over any number of points: in chunks, on threads, patch by patch."""

from collections.abc import Sequence

import numpy as np

from pricer.runtime.threads import thread_map
from pricer.surface._kernels import TILE, slopes, values, work_size
from pricer.surface._patch import Patch

_CHUNK_NUMBERS = 2**17  # a chunk's points and results stay in the second-level cache
_CHUNK_PRODUCTS = 2**27  # a few milliseconds, so that the threads share even a small batch

Columns = Sequence[np.ndarray] | np.ndarray  # one array of coordinates to each axis


def evaluate(
    patches: Sequence[Patch], columns: Columns, derivatives: int = 0, clip: np.ndarray | None = None
) -> np.ndarray:
    """`[axes ** derivatives, point]` from the first patch that holds each point, else NaN.

    `clip`, `[axis, 2]`, moves the points into those bounds first.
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
        result = _on_patch(patches[0], points, derivatives)
        for patch in patches[1:]:
            missed = np.flatnonzero(np.isnan(result[0]))
            if missed.size:
                missed = np.resize(missed, _whole_tiles(missed.size))
                result[:, missed] = _on_patch(patch, points.take(missed, axis=1), derivatives)
        out[:, start : start + size] = result[:, :size]

    if count > chunk:
        thread_map(run, range(0, count, chunk))
    elif count:
        run(0)
    return out


def patch_values(patch: Patch, points: np.ndarray) -> np.ndarray:
    """One patch at `[n, axes]` points; NaN outside its box."""
    return evaluate([patch], points.T)[0]


def _whole_tiles(count: int) -> int:
    return -(-count // TILE) * TILE


def _on_patch(patch: Patch, points: np.ndarray, derivatives: int) -> np.ndarray:
    out = np.empty((len(points) ** derivatives, points.shape[1]))
    work = np.empty(work_size(patch.packed, derivatives) + 8)
    work = work[-work.ctypes.data // 8 % 8 :]  # vectors that straddle cache lines load at half speed
    if derivatives:
        slopes(*patch.packed, points, work, out, derivatives == 2)
    else:
        values(*patch.packed, points, work, out)
    return out
