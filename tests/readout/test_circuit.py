import numpy as np
import pytest

from pricer import load_surface, read_out
from pricer.readout import cosine_series, fit_circuit_to_patch
from pricer.readout._sweeps import Staircase, first_qubits, random_cores, sweep
from pricer.readout.trains import as_train, core_to_columns, regroup
from pricer.surface import Axis, Patch, Surface, parts_of
from pricer.surface.circuit_record import complete_gate
from tests.readout.functions import (
    BOUNDS,
    apply_gate,
    as_state,
    basis_states,
    circuit_state,
    lopsided,
    low_rank,
    on_grid,
    random_points,
    series,
)

STAIRCASES = [Staircase.by_axis(4, 4, 2), Staircase.by_axis(4, 4, 4), Staircase.sliding(8, 3)]


@pytest.mark.parametrize("axes", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(("method", "grid"), [("circuit", None), ("circuit", 8), ("svd", None), ("svd", 5)])
def test_a_function_of_low_rank_is_recovered(axes, method, grid):
    bounds = BOUNDS[:axes]
    function, points = low_rank(bounds), random_points(bounds)
    surface = read_out(function, bounds, degree=4, rank=4, method=method, grid=grid)
    np.testing.assert_allclose(surface(points), function(points), rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["circuit", "svd", "cross"])
def test_the_chebyshev_basis_recovers_a_polynomial(method):
    def cubic(x):
        return x[:, 0] ** 3 - 2 * x[:, 0] * x[:, 1] ** 2 * x[:, 2] + x[:, 2]

    points = random_points(BOUNDS[:3])
    surface = read_out(cubic, BOUNDS[:3], basis="chebyshev", degree=4, method=method)
    np.testing.assert_allclose(surface(points), cubic(points), rtol=0, atol=1e-9)
    assert (surface.circuit is not None) == (method == "circuit")
    assert (surface.stopped is not None) == (method == "cross")


@pytest.mark.parametrize("staircase", STAIRCASES)
def test_a_sweep_is_algorithm_1_on_whole_state_vectors(staircase):
    rng = np.random.default_rng(1)
    values = rng.standard_normal((4,) * 4)
    target = as_state(values)
    cores = random_cores(staircase, rng)
    firsts = first_qubits(staircase.sites)
    gates = [complete_gate(core_to_columns(core)) for core in cores]
    expected = []
    for index, first in enumerate(firsts):
        phi, psi = np.eye(256, 1).ravel(), target
        for earlier in range(index):
            phi = apply_gate(gates[earlier], firsts[earlier], phi)
        for later in range(len(gates) - 1, index, -1):
            psi = apply_gate(gates[later].T, firsts[later], psi)
        shape = (-1, len(gates[index]), 2**first)
        x, singular_values, y = np.linalg.svd(
            np.einsum("aib,ajb->ij", psi.reshape(shape), phi.reshape(shape))
        )
        gates[index] = x @ y
        expected.append(singular_values.sum())

    fidelities = sweep(cores, regroup(as_train(values / np.linalg.norm(values)), staircase.sites))
    np.testing.assert_allclose(fidelities, expected, atol=1e-12)


@pytest.mark.parametrize("staircase", STAIRCASES)
@pytest.mark.parametrize("seed", range(3))
def test_fidelity_never_falls_at_an_update(staircase, seed):
    rng = np.random.default_rng(seed)
    target = regroup(as_train(as_state(rng.standard_normal(256))), staircase.sites)
    cores = random_cores(staircase, rng)
    fidelities = np.concatenate([sweep(cores, target) for _ in range(8)])
    assert np.diff(fidelities).min() > -1e-14
    assert fidelities[0] < fidelities[-1] <= 1


@pytest.mark.parametrize("block", [None, 2, 3, 5, 8])
def test_the_gates_make_the_surface_and_have_the_stated_fidelity(block):
    bounds = BOUNDS[:4]
    surface = read_out(lopsided, bounds, degree=4, rank=2, grid=8, block=block)
    circuit = surface.circuit
    for gate in circuit.gates:
        np.testing.assert_allclose(gate.T @ gate, np.eye(len(gate)), atol=1e-12)
    amplitudes = circuit_state(circuit, 8).reshape((4,) * 4, order="F")
    state = np.einsum("abcd,ia,jb,kc,ld->ijkl", amplitudes, *[basis_states(8, 4)] * 4, optimize=True)
    values = on_grid(lopsided, bounds, 8)
    assert circuit.norm == pytest.approx(np.linalg.norm(values))
    assert circuit.fidelity[-1] == pytest.approx(as_state(values) @ as_state(state), abs=1e-12)
    np.testing.assert_allclose(on_grid(surface, bounds, 8), np.sum(values * state) * state, atol=1e-10)
    assert (len(circuit.fidelity), circuit.grid, circuit.shots, circuit.circuits) == (5, (8,) * 4, 0, 0)


def test_the_grid_state_and_the_coefficient_state_give_the_same_surface():
    bounds, points = BOUNDS[:4], random_points(BOUNDS[:4])
    values = on_grid(lopsided, bounds, 16)
    # On a grid as fine as the degree, the series' values are its coefficient state turned by V_OF.
    coarse = on_grid(lambda x: series(values, bounds, 4, x), bounds, 4)
    from_grid = read_out(values, bounds, degree=4, rank=2, sweeps=40, seed=1)
    from_coefficients = read_out(coarse, bounds, degree=4, rank=2, sweeps=40, seed=2)
    np.testing.assert_allclose(from_grid(points), from_coefficients(points), atol=1e-9)
    assert from_grid.circuit.fidelity[-1] < from_coefficients.circuit.fidelity[-1]


def test_a_function_its_values_and_its_state_give_the_same_surface():
    bounds, points = BOUNDS[:3], random_points(BOUNDS[:3])
    values = on_grid(lopsided, bounds, 8)
    norm = np.linalg.norm(values)
    expected = series(values, bounds, 4, points)
    for surface in (
        read_out(lopsided, bounds, degree=4, grid=8),
        read_out(values, bounds, degree=4),
        read_out(values / norm, bounds, degree=4, norm=norm),
        read_out(as_state(values).astype(complex), bounds, degree=4, norm=norm),
    ):
        np.testing.assert_allclose(surface(points), expected, atol=1e-9)


@pytest.mark.parametrize("method", ["circuit", "svd"])
def test_axes_may_have_names_and_grids_of_their_own(method):
    values = np.cos(np.pi * (np.arange(8) + 0.5) / 8)[:, None] * np.ones(4)
    surface = read_out(values, {"x": (0, 1), "time": (0, 2)}, degree=2, method=method)
    assert surface({"time": 1.3, "x": 0.2}) == pytest.approx(np.cos(0.2 * np.pi))


@pytest.mark.parametrize("scale", [1e-200, -1.0, 1e200])
@pytest.mark.parametrize("method", ["circuit", "svd"])
def test_the_surface_scales_with_the_target(scale, method):
    bounds = BOUNDS[:3]
    function, points = low_rank(bounds), random_points(bounds)
    surface = read_out(lambda x: scale * function(x), bounds, degree=4, method=method)
    np.testing.assert_allclose(surface(points) / scale, function(points), atol=1e-9)


def test_gates_start_at_random_and_the_seed_fixes_them():
    first, again, other = (read_out(lopsided, BOUNDS, degree=4, rank=2, seed=seed) for seed in (0, 0, 1))
    assert first.circuit.fidelity == again.circuit.fidelity
    assert abs(first.circuit.fidelity[0] - other.circuit.fidelity[0]) > 1e-3


def test_a_circuit_is_saved_with_its_surface(tmp_path):
    surface = read_out(lopsided, BOUNDS[:3], degree=4, rank=2, shots=1000)
    surface.save(tmp_path / "surface.npz")
    loaded = load_surface(tmp_path / "surface.npz").circuit
    assert repr(loaded) == repr(surface.circuit)
    np.testing.assert_array_equal(circuit_state(loaded, 6), circuit_state(surface.circuit, 6))


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_svd_is_right_canonical_and_states_its_truncation_error(rank):
    bounds = BOUNDS[:4]
    values = on_grid(lopsided, bounds, 6)
    surface = read_out(values, bounds, degree=6, rank=rank, method="svd")
    error = np.linalg.norm(on_grid(surface, bounds, 6) - values) / np.linalg.norm(values)
    assert surface.truncation_error == pytest.approx(error, rel=1e-9)
    assert surface.dof == 6 * rank + rank * 6 * rank + rank * 36
    lengths = np.sqrt([6, 3, 3, 3, 3, 3])
    _, middle, last = parts_of(surface).patches[0].cores
    for rows in (middle * lengths[:, None], last * np.outer(lengths, lengths)[..., None]):
        rows = rows.reshape(rank, -1)
        np.testing.assert_allclose(rows @ rows.T, np.eye(rank), atol=1e-12)


def test_svd_takes_a_target_that_is_zero():
    surface = read_out(np.zeros((4, 4, 4)), BOUNDS[:3], degree=4, method="svd")
    assert not surface(random_points(BOUNDS[:3])).any()


@pytest.mark.parametrize(("axes", "degree"), [(1, 5), (2, 3), (4, 1), (5, 3), (5, 6)])
def test_the_full_series_is_the_papers_sum(axes, degree):
    bounds = BOUNDS[:axes]
    values, points = on_grid(lopsided, bounds, 6), random_points(bounds)
    whole = cosine_series(values, [Axis(str(index), *pair) for index, pair in enumerate(bounds)], degree)
    np.testing.assert_allclose(whole(points), series(values, bounds, degree, points), atol=1e-12)


@pytest.mark.parametrize(
    ("count", "rank", "degree"), [(1, 5, 4), (2, 5, 4), (3, 3, 4), (20, 3, 4), (20, 5, 8)]
)
def test_gates_are_fitted_to_an_mps_of_any_length(count, rank, degree):
    rng = np.random.default_rng(count)
    axes = [Axis(str(index), 1, 2 + index, "chebyshev", log=True) for index in range(count)]
    bonds = [1, *[3] * (count - 1), 1]
    cores = [rng.standard_normal((bonds[k], 2 + k % 2 + (k == 0), bonds[k + 1])) / 2 for k in range(count)]
    patch = Patch(axes, cores, rng.permutation(count))
    fitted, circuit = fit_circuit_to_patch(patch, rank=rank, sweeps=10, seed=0)
    points = random_points(patch.bounds)
    expected = Surface([patch])(points)
    np.testing.assert_allclose(Surface([fitted])(points), expected, atol=1e-9 * np.abs(expected).max())
    assert circuit.degree == degree
    assert circuit.fidelity[-1] == pytest.approx(1, abs=1e-12)
