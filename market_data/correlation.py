"""Checking a correlation matrix, and repairing one on request."""

from collections.abc import Sequence
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from market_data.checks import finite_number, refuse_repeats
from market_data.errors import InputError, listing, suggestion, warn
from market_data.limits import MAX_ASSETS, check_limit
from market_data.types import Floats

ROUNDING = 1e-9
_MAX_PROJECTIONS = 2_000


def checked_correlation(correlation: object, assets: Sequence[str]) -> Floats:
    """A valid matrix in the order of `assets`, from a number, a matrix or a labelled DataFrame."""
    count = len(assets)
    if correlation is None:
        if count > 1:
            raise InputError("correlation is needed for two or more assets: one number or a matrix")
        return np.ones((1, 1))
    if isinstance(correlation, pd.DataFrame):
        matrix = _numbers(_aligned(correlation, assets))
    elif isinstance(correlation, Sequence | np.ndarray) and not isinstance(correlation, str):
        matrix = _numbers(correlation)
    else:
        value = finite_number(correlation, "correlation")
        if abs(value) > 1:
            raise InputError(f"correlation must lie between -1 and 1, not {value:g}")
        matrix = np.full((count, count), value)
        np.fill_diagonal(matrix, 1.0)
    if matrix.shape != (count, count):
        raise InputError(f"correlation must be {count} by {count} for these assets, not {matrix.shape}")
    matrix = well_formed(matrix, assets)
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest < -ROUNDING:
        raise InputError(
            f"correlation is not positive semidefinite: its smallest eigenvalue is {lowest:.4g}. To use "
            "the nearest valid matrix, call nearest_correlation(matrix), or read the market with "
            "repair_correlation=True (--repair-correlation)"
        )
    return matrix


def well_formed(matrix: Floats, names: Sequence[object]) -> Floats:
    """`matrix` without its rounding, once it is finite, symmetric, in range and has a unit diagonal."""
    _check_symmetric(matrix, names)
    for i in np.flatnonzero(abs(matrix.diagonal() - 1) > ROUNDING)[:1]:
        raise InputError(f"the correlation of {names[i]!r} with itself must be 1, not {matrix[i, i]:g}")
    for i, j in np.argwhere(abs(matrix) > 1 + ROUNDING)[:1]:
        raise InputError(
            f"the correlation of {names[i]!r} and {names[j]!r} must lie between -1 and 1, "
            f"not {matrix[i, j]:g}"
        )
    matrix = np.clip((matrix + matrix.T) / 2, -1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    return matrix


@overload
def nearest_correlation(matrix: pd.DataFrame) -> pd.DataFrame: ...
@overload
def nearest_correlation(matrix: ArrayLike) -> Floats: ...
def nearest_correlation(matrix: pd.DataFrame | ArrayLike) -> pd.DataFrame | Floats:
    """The valid correlation matrix nearest to a symmetric `matrix`, in the Frobenius norm.

    Alternating projections with Dykstra's correction (Higham 2002, "Computing the nearest correlation
    matrix"). A DataFrame keeps its labels; anything else gives an array. If the matrix moves, a
    `DataWarning` says how far.
    """
    labels = list(matrix.columns) if isinstance(matrix, pd.DataFrame) else []
    given = _numbers(_aligned(matrix, labels) if isinstance(matrix, pd.DataFrame) else matrix)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
        raise InputError(f"a correlation matrix must be square, not of shape {given.shape}")
    check_limit(len(given), MAX_ASSETS, "assets", "correlation")
    names: Sequence[object] = labels or range(len(given))
    _check_symmetric(given, names)
    nearest = given
    if np.linalg.eigvalsh(given)[0] < -ROUNDING or abs(given.diagonal() - 1).max() > ROUNDING:
        nearest = _project(given)
        moved = abs(nearest - given)
        i, j = divmod(int(moved.argmax()), len(moved))
        warn(
            f"correlation repaired: it moved by {np.linalg.norm(moved):.4g} in the Frobenius norm, most "
            f"for {names[i]!r} and {names[j]!r}, from {given[i, j]:.4g} to {nearest[i, j]:.4g}"
        )
    return pd.DataFrame(nearest, index=labels, columns=labels) if labels else nearest


def shifted_correlation(matrix: Floats, shift: float) -> Floats:
    """Above 0, that share of the way to all ones; below 0, to the identity. Either way it stays valid."""
    target = np.ones_like(matrix) if shift > 0 else np.eye(len(matrix))
    return matrix + abs(shift) * (target - matrix)


def _project(given: Floats) -> Floats:
    unit_diagonal = (given + given.T) / 2
    correction = np.zeros_like(given)
    for _ in range(_MAX_PROJECTIONS):
        shifted = unit_diagonal - correction
        values, vectors = np.linalg.eigh(shifted)
        semidefinite = (vectors * np.maximum(values, 0.0)) @ vectors.T
        correction = semidefinite - shifted
        previous, unit_diagonal = unit_diagonal, semidefinite.copy()
        np.fill_diagonal(unit_diagonal, 1.0)
        if max(abs(unit_diagonal - previous).max(), abs(unit_diagonal - semidefinite).max()) < ROUNDING:
            break
    else:
        raise InputError("the matrix is too far from a correlation matrix to repair; is it in percent?")
    # Scaling keeps the matrix semidefinite, which overwriting its diagonal would not.
    scale = np.sqrt(semidefinite.diagonal())
    return well_formed(semidefinite / np.outer(scale, scale), range(len(given)))


def _check_symmetric(matrix: Floats, names: Sequence[object]) -> None:
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"the correlation of {names[i]!r} and {names[j]!r} is missing ({matrix[i, j]})")
    for i, j in np.argwhere(abs(matrix - matrix.T) > ROUNDING)[:1]:
        raise InputError(
            f"correlation is not symmetric: {names[i]!r} with {names[j]!r} is {matrix[i, j]:.10g}, "
            f"but {names[j]!r} with {names[i]!r} is {matrix[j, i]:.10g}"
        )


def _aligned(frame: pd.DataFrame, assets: Sequence[str]) -> pd.DataFrame:
    for side, labels in (("row", frame.index), ("column", frame.columns)):
        refuse_repeats(labels, f"the correlation's {side}s")
        missing = [asset for asset in assets if asset not in labels]
        if missing:
            hint = suggestion(missing[0], labels)
            raise InputError(f"correlation has no {side} for {listing(map(repr, missing))}. {hint}")
    return frame.loc[list(assets), list(assets)]


def _numbers(matrix: object) -> Floats:
    try:
        return np.array(matrix, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("correlation must be a square matrix of numbers") from None
