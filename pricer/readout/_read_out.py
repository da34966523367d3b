"""A function, its grid values or its quantum state, read out as a surface."""

from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike

from pricer.readout._fit import fit_grid
from pricer.readout._settings import check_fit, refuse_circuit_options, whole_number
from pricer.readout._targets import axes_from_bounds, checked_function, grid_values, sample_grid
from pricer.readout.cross import cross
from pricer.runtime import Floats
from pricer.surface import Record, Surface, SurfaceError

_DEFAULT_RANK = 16


def read_out(
    target: Callable[[Floats], ArrayLike] | ArrayLike,
    bounds: Mapping[str, tuple[float, float]] | ArrayLike,
    *,
    basis: str = "cosine",
    degree: int = 16,
    rank: int | None = None,
    method: str = "circuit",
    grid: int | None = None,
    sweeps: int = 5,
    shots: int | None = None,
    block: int | None = None,
    seed: int = 0,
    norm: float | None = None,
) -> Surface:
    """Fit a real function on a box by a series whose coefficients form a matrix product state.

    The method is that of Miyamoto and Ueda, "Extracting a function encoded in amplitudes of a quantum state
    by tensor network and orthogonal function expansion". Nothing here measures the surface's error between
    the nodes: compare it with the function at points of your own.

    >>> surface = read_out(lambda x: np.exp(-x.sum(axis=1)), [(0, 1)] * 3, basis="chebyshev", degree=8)
    >>> round(surface([0.2, 0.3, 0.5]), 6)
    0.367879

    Args:
        target: A function from points `[n, d]` to values `[n]`; or the values `[j_1, ..., j_d]` at the nodes;
            or, with `norm`, a state of length 1. A flat state is in Qiskit's order: axis 0 is the lowest
            qubits. Node j of n is at the fraction u = (j + 1/2) / n of its axis for the cosine basis, and at
            (1 - cos(pi u)) / 2 for Chebyshev.
        bounds: `(low, high)` for each axis, or a mapping from axis names to those.
        basis: "cosine" or "chebyshev".
        degree: Basis functions on an axis, the paper's D.
        rank: The bond dimension r. By default 16; for the circuit, `degree` if that is less.
        method: "circuit" optimises quantum gates (Algorithm 1), and needs degree, rank and grid to be powers
            of two. "svd" truncates the coefficients (Appendix B). "cross" samples a function without
            forming its grid.
        grid: Nodes on an axis, the paper's n_gr. By default `degree`, or what an array target holds.
        sweeps: Passes over the circuit's gates.
        shots: Runs of each Hadamard test; None measures exactly.
        block: Use gates of this many qubits, each one qubit further on. The rank then follows from it.
        seed: Fixes the starting gates, the shots and the cross's samples.
        norm: The factor C that turns a state's amplitudes into the function's values.

    Raises:
        SurfaceError: For a target or a setting that cannot work. It names the nearest setting that does.
    """
    if method not in ("circuit", "svd", "cross"):
        raise SurfaceError(f'method must be "circuit", "svd" or "cross", not {method!r}')
    axes = axes_from_bounds(bounds, basis)
    degree = whole_number("degree", degree)
    sweeps, seed = whole_number("sweeps", sweeps), whole_number("seed", seed, least=0)
    grid = None if grid is None else whole_number("grid", grid)
    shots = None if shots is None else whole_number("shots", shots)
    block = None if block is None else whole_number("block", block, least=2)
    if rank is None:
        rank = min(_DEFAULT_RANK, degree) if method == "circuit" else _DEFAULT_RANK
    rank = whole_number("rank", rank)
    if callable(target) and norm is not None:
        raise SurfaceError("norm is the factor of a state vector, and the target is a function")

    if method == "cross":
        refuse_circuit_options(method, shots, block)
        if not callable(target):
            raise SurfaceError('method="cross" samples a function: for grid values use method="svd"')
        if grid not in (None, degree):
            raise SurfaceError('method="cross" takes as many nodes as the degree: leave grid out')
        result = cross(checked_function(target), axes, degree=degree, rank=rank, seed=seed)
        return Surface([result.patch], stopped=result.stopped)

    settings: Record = {
        "degree": degree,
        "rank": rank,
        "method": method,
        "shots": shots,
        "block": block,
    }
    if callable(target):
        shape = (grid or degree,) * len(axes)
        check_fit(shape, **settings)
        values = sample_grid(checked_function(target), axes, shape)
    else:
        values = grid_values(target, len(axes), grid, norm)
    return fit_grid(values, axes, sweeps=sweeps, seed=seed, **settings)
