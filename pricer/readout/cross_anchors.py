"""Sample points, and the choice of a cross's anchors among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from pricer.surface import Patch


class Samples(NamedTuple):
    """Points `[n, axis]` where accuracy matters, and how much: errors count times `weights`."""

    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def alike(cls, points: np.ndarray) -> "Samples":
        return cls(points, np.ones(len(points)))


def advance(state: np.ndarray, core: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """`einsum("pa,alb,pl->pb")` as matrix products, with no array of three dimensions."""
    result = np.zeros((len(state), core.shape[2]))
    for function, matrix in zip(functions.T, core.transpose(1, 0, 2), strict=True):
        result += (state * function[:, None]) @ matrix
    return result


def right_anchors(guide: Patch, samples: Samples, counts: Sequence[int]) -> list[np.ndarray]:
    """For each bond, up to `counts` samples whose axes to its right span all that `guide` does there."""
    state, anchors = samples.weights[:, None], []
    for index, core, count in zip(guide.order[:0:-1], guide.train[:0:-1], counts[::-1], strict=True):
        state = advance(state, core.T, guide.axes[index].functions(samples.points[:, index], core.shape[1]))
        directions, singular, _ = np.linalg.svd(state, full_matrices=False)
        anchors.append(spanning_rows(directions[:, singular > 1e-10 * singular[0]][:, :count], count))
    return anchors[::-1]


def spanning_rows(matrix: np.ndarray, count: int) -> np.ndarray:
    """Indices of `count` rows on which a least-squares fit stays small on all the other rows.

    This is rectangular maxvol (Mikhalev and Oseledets), started from a pivoted QR.
    """
    rank = matrix.shape[1]
    if not matrix.any():
        return np.arange(count)
    rows = list(scipy.linalg.qr(matrix.T, mode="r", pivoting=True, check_finite=False)[1][:rank])
    weights = matrix @ np.linalg.inv(matrix[rows])  # each row as a mix of the chosen ones
    inverse_gram = np.eye(rank)
    leverage = np.einsum("ij,ij->i", weights, weights)
    while len(rows) < count:
        # The row worst explained so far adds the most volume; Sherman-Morrison updates the others.
        leverage[rows] = -np.inf
        row = int(leverage.argmax())
        direction = inverse_gram @ weights[row] / np.sqrt(1 + leverage[row])
        inverse_gram -= np.outer(direction, direction)
        leverage -= (weights @ direction) ** 2
        rows.append(row)
    return np.array(rows)
