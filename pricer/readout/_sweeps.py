"""Algorithm 1 of Miyamoto and Ueda: a staircase of real gates, each updated from its environment.

The target is an MPS with one site for each gate (a dense state is regrouped into one, exactly), so the
partial trace F_i is a contraction and the same code serves 4 qubits and 200.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pricer.readout._measurement import HadamardTests
from pricer.readout.trains import columns_to_core, core_to_columns
from pricer.runtime import Floats


@dataclass(frozen=True)
class Staircase:
    """Where the gates lie. Gate i finishes `sites[i]` states and hands `bond` states to the next gate."""

    sites: tuple[int, ...]
    bond: int

    @classmethod
    def by_axis(cls, axes: int, degree: int, rank: int) -> "Staircase":
        """V_MPS: a gate for each axis, but one for the last two."""
        return cls(shared_sites([degree] * axes), rank)

    @classmethod
    def sliding(cls, qubits: int, block: int) -> "Staircase":
        """V'_MPS: gates of `block` qubits, each one qubit further on."""
        return cls((2,) * (qubits - block) + (2**block,), 2 ** (block - 1))

    @property
    def core_shapes(self) -> list[tuple[int, int, int]]:
        bonds = [1, *[self.bond] * (len(self.sites) - 1), 1]
        return list(zip(bonds[:-1], self.sites, bonds[1:], strict=True))

    @property
    def largest_gate(self) -> int:
        return max(site * right for _, site, right in self.core_shapes)


def shared_sites(degrees: Sequence[int]) -> tuple[int, ...]:
    """The sizes of the paper's cores, in which the last two axes are one site."""
    return (*degrees[:-2], int(np.prod(degrees[-2:])))


def first_qubits(sites: Sequence[int]) -> tuple[int, ...]:
    return tuple(sum(site.bit_length() - 1 for site in sites[:gate]) for gate in range(len(sites)))


def random_cores(staircase: Staircase, rng: np.random.Generator) -> list[Floats]:
    """The cores of gates drawn uniformly from the orthogonal group."""
    return [
        columns_to_core(_nearest_isometry(rng.standard_normal((site * right, left))), site)
        for left, site, right in staircase.core_shapes
    ]


def environments(cores: Sequence[Floats], target: Sequence[Floats]) -> Iterator[Floats]:
    """The live columns of F_1, F_2, ... in turn. The caller may replace core i on receiving F_i."""
    rights = [np.ones((1, 1))]  # each [target's bond, circuit's bond]
    for core, goal in zip(cores[:0:-1], target[:0:-1], strict=True):
        rights.append(np.tensordot(np.tensordot(goal, rights[-1], 1), core, ((1, 2), (1, 2))))
    left = np.ones((1, 1))  # [circuit's bond, target's bond]
    for gate, goal in enumerate(target):
        reached = np.tensordot(left, goal, 1)
        yield core_to_columns(np.tensordot(reached, rights.pop(), 1))
        left = np.tensordot(cores[gate], reached, ((0, 1), (0, 1)))


def sweep(cores: list[Floats], target: Sequence[Floats], tests: HadamardTests | None = None) -> list[float]:
    """Update each gate in turn, in place. Returns the true fidelity after each update."""
    fidelities = []
    for gate, environment in enumerate(environments(cores, target)):
        columns = _nearest_isometry(environment if tests is None else tests.measure(environment))
        cores[gate] = columns_to_core(columns, cores[gate].shape[1])
        fidelities.append(min(float(np.sum(columns * environment)), 1.0))  # rounding can pass 1
    return fidelities


def _nearest_isometry(matrix: Floats) -> Floats:
    """X Y of the SVD X D Y, which maximises the overlap with `matrix`."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right
