"""Between grid values, a state's amplitudes, and the coefficients that a surface stores.

V_OF is unitary, so amplitudes are coefficients of the basis functions scaled to unit length on the grid.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from pricer.runtime import Floats


def basis_gate(points: int) -> Floats:
    """V_OF on a register of `points` states: column l is basis function l on the grid, of unit length."""
    return np.asarray(scipy.fft.idct(np.eye(points), axis=0, norm="ortho"))


def to_amplitudes(values: Floats, degrees: Sequence[int]) -> Floats:
    """Undo V_OF on every axis, and keep the part in which the qubits above the degree read 0."""
    for axis, degree in enumerate(degrees):
        values = scipy.fft.dct(values, axis=axis, norm="ortho")[(slice(None),) * axis + (slice(degree),)]
    return values


def basis_lengths(degrees: Sequence[int], grid: Sequence[int]) -> Floats:
    """The lengths on the grid, the paper's sqrt(c_l), of the basis functions of one site's axes."""
    lengths: np.ndarray = np.ones(1)
    for degree, points in zip(degrees, grid, strict=True):
        lengths = np.kron(np.sqrt(np.where(np.arange(degree) == 0, points, points / 2)), lengths)
    return lengths


def to_coefficients(
    train: Sequence[Floats], scale: float, degrees: Sequence[int], grid: Sequence[int]
) -> list[Floats]:
    """A patch's cores from a train of amplitudes, whose last site may hold the last two axes."""
    cores = [train[0] * scale, *train[1:]]
    for index, core in enumerate(cores):
        own = slice(index, index + 1 if index < len(cores) - 1 else None)
        core = core / basis_lengths(degrees[own], grid[own])[:, None]
        cores[index] = core.reshape(len(core), *degrees[own], -1, order="F")
    return cores


def from_coefficients(cores: Sequence[Floats], degree: int) -> list[Floats]:
    """Amplitudes, up to a factor, from a core for each axis. Each is padded with zeros to `degree`."""
    lengths = basis_lengths([degree], [degree])[:, None]
    return [np.pad(core, ((0, 0), (0, degree - core.shape[1]), (0, 0))) * lengths for core in cores]
