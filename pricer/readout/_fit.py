"""Surfaces from values on a full grid, and circuits from a grid or an MPS."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from pricer.readout._amplitudes import from_coefficients, to_amplitudes, to_coefficients
from pricer.readout._measurement import HadamardTests
from pricer.readout._settings import (
    check_fit,
    check_gates,
    power_of_two_above,
    staircase_for,
    whole_number,
)
from pricer.readout._sweeps import Staircase, first_qubits, random_cores, shared_sites, sweep
from pricer.readout.trains import as_train, core_to_columns, regroup, right_canonical, truncated_train
from pricer.runtime import Floats
from pricer.runtime.progress import report_progress
from pricer.surface import Axis, Circuit, Patch, Surface, SurfaceError


def fit_grid(
    values: Floats,
    axes: Sequence[Axis],
    *,
    degree: int,
    rank: int,
    method: str = "circuit",
    sweeps: int = 5,
    shots: int | None = None,
    block: int | None = None,
    seed: int = 0,
) -> Surface:
    """Fit `values[j_1, ..., j_d]`, taken at each axis's nodes. The settings are those of `read_out`."""
    grid = values.shape
    check_fit(grid, degree=degree, rank=rank, method=method, shots=shots, block=block)
    norm = _norm(values)
    degrees = (degree,) * len(grid)
    amplitudes = to_amplitudes(values, degrees) / (norm or 1.0)
    metadata = {"grid": list(grid)}
    if method == "svd":
        train, discarded = truncated_train(amplitudes, shared_sites(degrees), rank)
        patch = Patch(axes, to_coefficients(train, norm, degrees, grid))
        return Surface([patch], truncation_error=discarded, metadata=metadata)

    staircase = staircase_for(len(grid), degree, rank, block)
    target = regroup(as_train(amplitudes), staircase.sites)
    train, scale, circuit = _optimise(target, staircase, norm, degree, grid, sweeps, shots, seed)
    if block is not None:
        train = regroup(train, degrees)
    patch = Patch(axes, to_coefficients(train, scale, degrees, grid))
    return Surface([patch], circuit=circuit, metadata=metadata)


def fit_circuit_to_patch(patch: Patch, *, rank: int, sweeps: int = 5, seed: int = 0) -> tuple[Patch, Circuit]:
    """Optimise the gates of V_MPS against an MPS, whatever its number of axes.

    The rank is rounded up to a power of two, and the degrees to one power of two that is no less.
    """
    rank = power_of_two_above(whole_number("rank", rank))
    degree = max(padded_degree(patch), rank if len(patch.axes) > 2 else 1)
    grid = (degree,) * len(patch.axes)
    staircase = Staircase.by_axis(len(grid), degree, rank)
    check_gates(staircase)
    target, norm = patch_state(patch, degree)
    train, scale, circuit = _optimise(target, staircase, norm, degree, grid, sweeps, None, seed)
    return Patch(patch.axes, to_coefficients(train, scale, grid, grid), patch.order), circuit


def cosine_series(values: Floats, axes: Sequence[Axis], degree: int | None = None) -> Surface:
    """The whole series, with no rank cut: `degree` terms an axis, or by default one for each node."""
    degrees = values.shape if degree is None else (degree,) * values.ndim
    check_fit(values.shape, degree=min(degrees), rank=1, method="svd")
    train = regroup(as_train(to_amplitudes(values, degrees)), degrees)
    return Surface([Patch(axes, to_coefficients(train, 1.0, degrees, values.shape))])


def padded_degree(patch: Patch) -> int:
    """The least power of two, from 2 up, that holds every axis's basis functions."""
    return power_of_two_above(max(2, *patch.degrees))


def patch_state(patch: Patch, degree: int) -> tuple[list[Floats], float]:
    """A patch's coefficient state, right-canonical on the paper's sites, and C on a grid of `degree`."""
    train = from_coefficients(patch.train, degree)
    train = right_canonical(regroup(train, shared_sites([degree] * len(train))))
    norm = _norm(train[0])
    return [train[0] / (norm or 1.0), *train[1:]], norm


def _optimise(
    target: Sequence[Floats],
    staircase: Staircase,
    norm: float,
    degree: int,
    grid: Sequence[int],
    sweeps: int,
    shots: int | None,
    seed: int,
) -> tuple[list[Floats], float, Circuit]:
    """The cores read out of the optimised gates, their factor to the target, and the record."""
    sweeps = whole_number("sweeps", sweeps)
    if norm == 0:
        raise SurfaceError('the target is zero everywhere, so no state encodes it: use method="svd"')
    rng = np.random.default_rng(seed)
    cores = random_cores(staircase, rng)
    tests = None if shots is None else HadamardTests(shots, rng)
    fidelity = []
    for done in range(1, sweeps + 1):
        fidelity.append(sweep(cores, target, tests)[-1])
        report_progress("Optimising gates", done, sweeps)
    # The least-squares factor is C times the overlap, which takes one more Hadamard test.
    overlap = fidelity[-1] if tests is None else float(tests.estimate(fidelity[-1]))
    circuits = 0 if tests is None else tests.circuits
    circuit = Circuit(
        isometries=tuple(core_to_columns(core) for core in cores),
        first_qubits=first_qubits(staircase.sites),
        fidelity=tuple(fidelity),
        degree=degree,
        grid=tuple(grid),
        norm=norm,
        circuits=circuits,
        shots=circuits * (shots or 0),
    )
    return cores, norm * overlap, circuit


def _norm(values: Floats) -> float:
    bad = ~np.isfinite(values)
    if bad.any():
        index = tuple(int(position) for position in np.unravel_index(bad.argmax(), bad.shape))
        raise SurfaceError(
            f"the target is not finite at {bad.sum():,} of {bad.size:,} grid points, "
            f"first at index {index}, where it is {values[index]}"
        )
    return float(scipy.linalg.norm(values.ravel(order="K"), check_finite=False))  # BLAS: safe from overflow
