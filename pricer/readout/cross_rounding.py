"""Rounds an MPS to the lowest ranks and degrees that stay close to it on sample points."""

from collections.abc import Sequence

import numpy as np

from pricer.readout.cross_anchors import Samples, advance
from pricer.surface import Patch
from pricer.surface.evaluation import patch_values

_BISECTIONS = 7
_THRESHOLD_RANGE = (1e-3, 2.0)  # a direction's typical size, against the largest change allowed


def round_patch(
    patch: Patch, samples: Samples, checks: Samples, allowance: float, *, fewest_terms: int = 1
) -> Patch:
    """The smallest patch found that differs from `patch` by at most `allowance` on `checks`, weighted.

    Directions are ranked by their size on `samples`, as in the cross. No degree is cut below `fewest_terms`.
    """
    train, bond_sizes, term_sizes = _ranked(patch, samples)
    expected = patch_values(patch, checks.points)
    best = patch
    low, high = np.log(_THRESHOLD_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        threshold = allowance * np.exp(middle)
        ranks = [1, *(_count_above(sizes, threshold) for sizes in bond_sizes), 1]
        degrees = [max(fewest_terms, _count_above(sizes, threshold)) for sizes in term_sizes]
        cores = [core[: ranks[k], : degrees[k], : ranks[k + 1]] for k, core in enumerate(train)]
        trial = Patch(patch.axes, cores, patch.order)
        if np.abs((patch_values(trial, checks.points) - expected) * checks.weights).max() <= allowance:
            best, low = trial, middle
        else:
            high = middle
    return best


def limit_rank(patch: Patch, samples: Samples, rank: int) -> tuple[Patch, list[float]]:
    """`patch` with only the `rank` directions of each bond that are largest on `samples`, and the share
    of its norm that each bond loses."""
    train, bond_sizes, _ = _ranked(patch, samples)
    lost = [float(np.linalg.norm(sizes[rank:] / (sizes[0] or 1.0))) for sizes in bond_sizes]
    return Patch(patch.axes, [core[:rank, :, :rank] for core in train], patch.order), lost


def plus_constant(patch: Patch, constant: float) -> Patch:
    """Exactly, by one more direction on each bond."""
    if not constant:
        return patch
    cores = [np.pad(core, ((0, 1), (0, 0), (0, 1))) for core in patch.train]
    for core in cores:
        core[-1, 0, -1] = 1.0
    cores[0] = cores[0][:1] + constant * cores[0][1:]
    cores[-1] = cores[-1].sum(axis=2, keepdims=True)
    return Patch(patch.axes, cores, patch.order)


def _count_above(sizes: np.ndarray, threshold: float) -> int:
    return 1 + int(np.flatnonzero(sizes > threshold).max(initial=0))


def _ranked(patch: Patch, samples: Samples) -> tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray]]:
    """The same function with each bond's directions in falling order; their sizes; each term's size."""
    train = patch.train
    functions = [
        patch.axes[index].functions(samples.points[:, index], core.shape[1])
        for index, core in zip(patch.order, train, strict=True)
    ]
    lefts = _factors(train, functions, samples.weights)
    rights = _factors([core.T for core in reversed(train)], functions[::-1], samples.weights)[::-1]
    term_sizes = [
        np.linalg.norm(np.tensordot(left, core, 1) @ right.T, axis=(0, 2))
        for left, core, right in zip(lefts, train, rights, strict=True)
    ]
    bond_sizes = []
    for bond in range(1, len(train)):
        left, right = lefts[bond], rights[bond - 1]
        u, singular, vt = np.linalg.svd(left @ right.T, full_matrices=False)
        kept = _count_above(singular, 1e-13 * singular[0])
        root = np.sqrt(np.maximum(singular[:kept], np.finfo(float).tiny))
        train[bond - 1] = train[bond - 1] @ (right.T @ vt[:kept].T / root)
        train[bond] = np.tensordot((left.T @ u[:, :kept] / root).T, train[bond], 1)
        bond_sizes.append(singular[:kept])
    return train, bond_sizes, term_sizes


def _factors(
    train: Sequence[np.ndarray], functions: Sequence[np.ndarray], weights: np.ndarray
) -> list[np.ndarray]:
    """For the bond before each core: R, where R'R is the Gram matrix of its functions on the samples."""
    state = weights[:, None]
    factors = [np.ones((1, 1))]
    for core, basis in zip(train[:-1], functions, strict=False):
        state = advance(state, core, basis)
        factors.append(np.linalg.qr(state, mode="r") / np.sqrt(len(state)))
    return factors
