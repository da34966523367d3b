"""A gate's environment as Hadamard tests of Pauli strings would measure it.

A string is a pair of bit masks `(x, z)`: a qubit holds X where only x is set, Z where only z is, and Y
where both are. Tr(F string) is real for an even number of Y and imaginary for an odd number.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricer.runtime import Floats


def pauli_traces(matrix: Floats) -> Floats:
    """The non-zero part of Tr(matrix @ string) for all M^2 strings, `[x, z]`, in M^2 log M steps."""
    index = np.arange(len(matrix))
    return _phases(index) * _walsh_hadamard(matrix[index, index ^ index[:, None]])


def from_pauli_traces(traces: Floats) -> Floats:
    """The real matrix that has these traces."""
    index = np.arange(len(traces))
    matrix = np.empty_like(traces)
    matrix[index, index ^ index[:, None]] = _walsh_hadamard(_phases(index) * traces) / len(traces)
    return matrix


def _phases(index: NDArray[np.int64]) -> Floats:
    """The sign in i^(number of Y)."""
    return np.where(np.bitwise_count(index & index[:, None]) & 2, -1.0, 1.0)


def _walsh_hadamard(rows: Floats) -> Floats:
    size = len(rows)
    for bit in range(size.bit_length() - 1):
        pairs = rows.reshape(size, -1, 2, 1 << bit)
        rows = np.stack([pairs[:, :, 0] + pairs[:, :, 1], pairs[:, :, 0] - pairs[:, :, 1]], axis=2)
    return rows.reshape(size, size)


def zero_probability(expectations: ArrayLike) -> Floats:
    """The chance that the ancilla of a Hadamard test reads 0."""
    return np.clip((1 + np.asarray(expectations)) / 2, 0.0, 1.0)


@dataclass
class HadamardTests:
    """Runs each test `shots` times, and counts the circuits."""

    shots: int
    rng: np.random.Generator
    circuits: int = 0

    def estimate(self, expectations: ArrayLike) -> Floats:
        """Unbiased estimates from binomial outcomes, one circuit each."""
        self.circuits += np.size(expectations)
        return np.asarray(
            2 * (self.rng.binomial(self.shots, zero_probability(expectations)) / self.shots) - 1
        )

    def measure(self, environment: Floats) -> Floats:
        """Estimate F_i from all its strings. Given and returned are its columns that are not known zeros."""
        size, live = environment.shape
        whole = np.pad(environment, ((0, 0), (0, size - live)))
        return from_pauli_traces(self.estimate(pauli_traces(whole)))[:, :live]
