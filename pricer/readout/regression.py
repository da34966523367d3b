"""Refits an MPS to noisy values at scattered points, one core at a time (alternating least squares).

A cross interpolates, so it copies the noise of its values. A regression on many more values than the MPS
has parameters averages independent noise away.
"""

import math

import numpy as np

from pricer.readout.cross_anchors import Samples, advance
from pricer.runtime import Floats
from pricer.surface import Patch

_SWEEPS = 2
_TRUST = 30.0  # how many values the starting patch is worth, for a core's constant term
_ROWS = 2048  # of the design matrix at a time, so that they stay in cache
_NEGLIGIBLE = 1e-10  # of the largest mean square on a bond
_SINGLE_ROUNDING = 1e-5  # of a sum of squares


def refit(patch: Patch, samples: Samples, values: Floats) -> Patch:
    """A patch of the same degrees and ranks, nearer to `values` in weighted least squares.

    Where the samples say little, as in the box's corners, it stays near `patch`.
    """
    train = patch.train
    if len(values) < patch.dof or not all(core.any() for core in train):
        return patch
    weights = samples.weights / np.sqrt(np.mean(samples.weights**2))
    functions = [
        patch.axes[index].functions(samples.points[:, index], core.shape[1])
        for index, core in zip(patch.order, train, strict=True)
    ]
    for _ in range(_SWEEPS):
        # The functions on each bond are kept orthonormal on the samples, so that one penalty suits all.
        rights = [np.ones((len(values), 1))]
        for place in range(len(train) - 1, 0, -1):
            state = advance(rights[-1], train[place].T, functions[place])
            mixing, inverse = _whitening(state * weights[:, None])
            train[place], train[place - 1] = (train[place].T @ mixing).T, train[place - 1] @ inverse.T
            rights.append(state @ mixing)
        left = weights[:, None]
        for place, basis in enumerate(functions):
            right = rights.pop()
            residuals = values * weights - np.einsum("pb,pb->p", advance(left, train[place], basis), right)
            train[place] = train[place] + _correction(left, basis, right, residuals)
            if rights:
                state = advance(left, train[place], basis)
                mixing, inverse = _whitening(state)
                train[place] = train[place] @ mixing
                train[place + 1] = np.tensordot(inverse, train[place + 1], 1)
                left = state @ mixing
    return Patch(patch.axes, train, patch.order)


def refit_cost(patch: Patch, count: int) -> float:
    """Rough core-seconds for `count` values."""
    return _SWEEPS * count * sum(1.5e-7 + 2.5e-11 * core.size**2 + 1e-9 * core.size for core in patch.train)


def _whitening(state: Floats) -> tuple[Floats, Floats]:
    """The mix of columns that is orthonormal, and its inverse."""
    squares, directions = np.linalg.eigh(state.T @ state / len(state))
    sizes = np.sqrt(np.maximum(squares, _NEGLIGIBLE * squares[-1] or 1.0))
    return directions / sizes, (directions * sizes).T


def _correction(left: Floats, basis: Floats, right: Floats, residuals: Floats) -> Floats:
    """The change in one core, by ridge regression. Higher terms are held more firmly."""
    shape = left.shape[1], basis.shape[1], right.shape[1]
    size, scale = math.prod(shape), np.abs(residuals).max() or 1.0
    gram, moments = np.zeros((size, size)), np.zeros(size)
    for start in range(0, len(left), _ROWS):
        rows = slice(start, start + _ROWS)
        a, terms, b = (np.ascontiguousarray(part[rows].T, np.float32) for part in (left, basis, right))
        design = ((a[:, None] * terms)[:, :, None] * b).reshape(size, -1)
        gram += design @ design.T
        moments += design @ (residuals[rows] / scale).astype(np.float32)
    penalty = np.broadcast_to(_TRUST * (1 + np.arange(shape[1])[:, None] / 2) ** 2, shape).ravel()
    gram[np.diag_indices(size)] += penalty + _SINGLE_ROUNDING * gram.diagonal()
    return scale * np.linalg.solve(gram, moments).reshape(shape)
