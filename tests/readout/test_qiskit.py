import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from pricer import SurfaceError, load_surface, read_out, to_qiskit
from pricer.readout import basis_circuit, fit_circuit_to_patch, hadamard_test_circuit
from pricer.readout._amplitudes import to_amplitudes
from pricer.readout._measurement import pauli_traces, zero_probability
from pricer.readout._sweeps import environments
from pricer.readout.trains import as_train, columns_to_core, regroup
from pricer.surface import Axis, Patch, Surface, parts_of
from tests.readout.functions import BOUNDS, as_state, basis_states, lopsided, on_grid
from tests.readout.test_shots import masks


def assert_encodes(circuit, surface, grid):
    expected = as_state(on_grid(surface, surface.bounds, grid))
    np.testing.assert_allclose(Statevector(circuit).data, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("axes", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "settings",
    [{"rank": 1}, {"rank": 2}, {"block": 2}, {"rank": 2, "shots": 10_000}, {"rank": 3, "method": "svd"}],
    ids=str,
)
def test_qiskit_makes_our_state_on_a_grid_finer_than_the_degree(axes, settings):
    surface = read_out(lopsided, BOUNDS[:axes], degree=4, grid=8, **settings)
    assert_encodes(to_qiskit(surface), surface, 8)


def test_qiskits_state_has_the_stated_fidelity_and_can_be_read_out_again(tmp_path):
    bounds = BOUNDS[:3]
    values = on_grid(lopsided, bounds, 8)
    read_out(values, bounds, degree=4, rank=2).save(tmp_path / "surface.npz")
    surface = load_surface(tmp_path / "surface.npz")
    state = Statevector(to_qiskit(surface))
    assert state.inner(Statevector(as_state(values))) == pytest.approx(
        surface.circuit.fidelity[-1], abs=1e-12
    )
    assert_encodes(to_qiskit(surface), read_out(state, bounds, degree=4, norm=1.0), 8)


def test_a_chebyshev_surface_is_encoded_on_its_own_nodes():
    surface = read_out(lopsided, [(-1, 1)] * 3, basis="chebyshev", degree=4, grid=8)
    nodes = -np.cos((np.arange(8) + 0.5) * np.pi / 8)
    points = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 3)
    expected = as_state(surface(points).reshape(8, 8, 8))
    np.testing.assert_allclose(Statevector(to_qiskit(surface)).data, expected, atol=1e-9)


def test_odd_degrees_ranks_above_the_degree_and_reordered_axes_are_exported():
    rng = np.random.default_rng(0)
    shapes = [(1, 3, 3), (3, 4, 7), (7, 3, 2), (2, 2, 1)]
    axes = [Axis(str(index), *pair) for index, pair in enumerate(BOUNDS[:4])]
    patch = Patch(axes, [rng.standard_normal(shape) for shape in shapes], order=[2, 0, 3, 1])
    surface = Surface([patch])
    assert_encodes(to_qiskit(surface), surface, 4)
    assert_encodes(to_qiskit(surface, grid=8), surface, 8)
    fitted, circuit = fit_circuit_to_patch(patch, rank=8)
    assert_encodes(to_qiskit(Surface([fitted], circuit=circuit)), surface, 8)


@pytest.mark.parametrize(
    ("gate", "string"),
    [(0, "III"), (0, "XZI"), (0, "IYX"), (0, "YZY"), (0, "YYY"), (1, "ZXIY"), (1, "XYYZ"), (1, "YYYY")],
)
def test_our_hadamard_test_probabilities_are_qiskits(gate, string):
    bounds = BOUNDS[:3]
    surface = read_out(lopsided, bounds, degree=4, rank=2, grid=8)
    values = np.random.default_rng(0).standard_normal((8, 8, 8))
    state = as_state(values)
    oracle = QuantumCircuit(9)
    mirror = state - np.eye(512)[0]
    oracle.unitary(np.eye(512) - 2 * np.outer(mirror, mirror) / (mirror @ mirror), range(9))
    circuit = hadamard_test_circuit(surface, oracle, gate, string)
    theirs = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities([9])[0]

    sites = (4, 16)
    cores = [columns_to_core(*pair) for pair in zip(surface.circuit.isometries, sites, strict=True)]
    target = regroup(as_train(to_amplitudes(values, (4, 4, 4)) / np.linalg.norm(values)), sites)
    live = list(environments(cores, target))[gate]
    whole = np.pad(live, ((0, 0), (0, len(live) - live.shape[1])))
    ours = zero_probability(pauli_traces(whole)[masks(string)])
    assert ours == pytest.approx(theirs, abs=1e-12)
    assert abs(ours - 0.5) > 1e-4


@pytest.mark.parametrize(("degree", "grid"), [(2, 2), (4, 4), (4, 8), (5, 8)])
def test_appendix_a_prepares_each_basis_function_and_clears_its_ancillas(degree, grid):
    circuit = basis_circuit(degree, grid)
    for order, expected in enumerate(basis_states(grid, degree).T):
        state = Statevector.from_int(order, grid**2).evolve(circuit)
        np.testing.assert_allclose(state.data, np.pad(expected, (0, grid**2 - grid)), atol=1e-9)


def test_what_cannot_be_exported_says_why():
    surface = read_out(lopsided, BOUNDS[:2], degree=4)
    for make, message in [
        (lambda: to_qiskit(surface, grid=2), "use grid=4"),
        (lambda: to_qiskit(Surface(parts_of(surface).patches * 2)), "2 separate series"),
        (lambda: to_qiskit(read_out(np.zeros(4), (0, 1), degree=4, method="svd")), "zero everywhere"),
        (lambda: to_qiskit(read_out(lopsided, BOUNDS[:2], degree=128)), "14 qubits"),
        (lambda: basis_circuit(4, 6), "use grid=8"),
        (lambda: hadamard_test_circuit(surface, QuantumCircuit(4), 1, "IIII"), "0 to 0"),
        (lambda: hadamard_test_circuit(surface, QuantumCircuit(4), 0, "XA"), "4 letters"),
        (lambda: hadamard_test_circuit(surface, QuantumCircuit(3), 0, "IIII"), "3 qubits"),
    ]:
        with pytest.raises(SurfaceError, match=message):
            make()
