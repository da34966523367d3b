"""Exact and truncating changes of form of an MPS: a list of cores `[left bond, site, right bond]`.

Where one site stands for several, the earlier one is the faster index, as the lower qubits are.
"""

from collections.abc import Sequence

import numpy as np

from pricer.runtime import Floats


def as_train(tensor: Floats) -> list[Floats]:
    """A dense tensor as an MPS of one site."""
    return [tensor.reshape(1, -1, 1, order="F")]


def regroup(cores: Sequence[Floats], sites: Sequence[int]) -> list[Floats]:
    """The same tensor with sites of these sizes. Exact: cores are merged, or split with an identity."""
    waiting = iter(cores)
    regrouped = []
    core = None
    for site in sites:
        core = next(waiting, np.ones((1, 1, 1))) if core is None else core  # sites of size 1 may be left
        while core.shape[1] % site:
            core = _merge(core, next(waiting))
        if core.shape[1] == site:
            regrouped.append(core)
            core = None
        else:
            head, core = _split(core, site)
            regrouped.append(head)
    return regrouped


def _merge(left: Floats, right: Floats) -> Floats:
    return np.tensordot(left, right, 1).reshape(len(left), -1, right.shape[2], order="F")


def _split(core: Floats, site: int) -> tuple[Floats, Floats]:
    """The identity goes on the smaller side, so that neither part is larger than the core."""
    left, size, right = core.shape
    rest = size // site
    bond = min(left * site, rest * right)
    head, tail = (np.eye(bond), core) if bond == left * site else (core, np.eye(bond))
    return head.reshape(left, site, bond, order="F"), tail.reshape(bond, rest, right, order="F")


def right_canonical(cores: Sequence[Floats]) -> list[Floats]:
    """The same tensor with orthonormal rows in every core but the first, which carries the norm."""
    cores = list(cores)
    for index in range(len(cores) - 1, 0, -1):
        left, site, right = cores[index].shape
        rows, factor = np.linalg.qr(cores[index].reshape(left, -1).T)
        cores[index] = rows.T.reshape(-1, site, right)
        cores[index - 1] = cores[index - 1] @ factor.T
    return cores


def truncated_train(tensor: Floats, sites: Sequence[int], rank: int) -> tuple[list[Floats], float]:
    """Appendix B: right-canonical cores by SVDs from the right, and the norm of what was cut off."""
    cores = []
    discarded = 0.0
    rest, right = tensor, 1
    for site in reversed(sites[1:]):
        matrix = rest.reshape(-1, site * right, order="F")
        # A tall matrix has the singular values and right vectors of its small triangular factor.
        small = np.linalg.qr(matrix, mode="r") if matrix.shape[0] > matrix.shape[1] else matrix
        _, singular_values, rows = np.linalg.svd(small, full_matrices=False)
        discarded += float(np.sum(singular_values[rank:] ** 2))
        rows = rows[:rank]
        cores.append(rows.reshape(-1, site, right, order="F"))
        rest, right = (rows @ matrix.T).T, len(rows)
    cores.append(rest.reshape(1, sites[0], right, order="F"))
    return cores[::-1], discarded**0.5


def core_to_columns(core: Floats) -> Floats:
    """A core as a gate's leading columns: entry `[site + size * right bond, left bond]`."""
    return core.reshape(len(core), -1, order="F").T


def columns_to_core(columns: Floats, site: int) -> Floats:
    """The inverse of `core_to_columns`."""
    return columns.T.reshape(columns.shape[1], site, -1, order="F")
