"""The paper's circuits in Qiskit. Register i holds grid index j_i; register 0 is the lowest qubits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg

from pricer.readout._amplitudes import basis_gate
from pricer.readout._fit import padded_degree, patch_state
from pricer.readout._settings import MAX_WHOLE_GATE, power_of_two_above, whole_number
from pricer.readout._sweeps import first_qubits
from pricer.readout.trains import core_to_columns
from pricer.runtime import Floats
from pricer.runtime.extras import import_extra
from pricer.surface import Patch, Surface, SurfaceError, parts_of
from pricer.surface.circuit_record import complete_gate

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.circuit import Qubit


def to_qiskit(surface: Surface, *, grid: int | None = None) -> "QuantumCircuit":
    """V_App: the circuit that takes |0> to the surface's values on its grid, scaled to unit length.

    Its instructions are the gates V1, V2, ... and then V_OF on each axis's register. A surface that no
    circuit made is converted exactly, with its degrees and ranks padded to powers of two.

    Args:
        surface: Any surface in one piece.
        grid: Points on each axis, a power of two. By default the grid that the surface was read from,
            or else its degree, rounded up to a power of two.

    Raises:
        SurfaceError: If the surface is zero or in several pieces, or a gate would pass 12 qubits.
    """
    patch = _only_patch(surface)
    degree = padded_degree(patch)
    points = _register_sizes(surface, degree, grid)
    isometries, firsts = _gates(surface, degree)
    qiskit = import_extra("qiskit", "quantum")
    registers = [qiskit.QuantumRegister(_qubits(size), f"j{axis}") for axis, size in enumerate(points)]
    circuit = qiskit.QuantumCircuit(*registers, name="V_App")
    chain = [qubit for axis in patch.order for qubit in registers[axis][: _qubits(degree)]]
    for number, (columns, first) in enumerate(zip(isometries, firsts, strict=True), start=1):
        _check_width(len(columns), f"gate V{number}", "a surface of lower degree or rank")
        circuit.unitary(
            complete_gate(columns), chain[first : first + _qubits(len(columns))], label=f"V{number}"
        )
    for register, size in zip(registers, points, strict=True):
        _check_width(size, "V_OF", f"grid={MAX_WHOLE_GATE}")
        circuit.unitary(basis_gate(size), register, label="V_OF")
    return circuit


def hadamard_test_circuit(
    surface: Surface, oracle: "QuantumCircuit", gate: int, pauli: str
) -> "QuantumCircuit":
    """The test that estimates one Pauli component of a gate's environment, Tr(F_i pauli).

    The circuit is `to_qiskit(surface)`'s registers and one ancilla above them, which it measures. The
    chance of reading 0 is (1 + t) / 2, where t is the trace's real part for an even number of Y, and its
    imaginary part for an odd number.

    Args:
        surface: Holds the present gates.
        oracle: O_f, which takes |0> to the target state on those registers.
        gate: Which gate the string stands in for, counted from 0.
        pauli: A letter of IXYZ for each of that gate's qubits, the highest qubit first as in Qiskit.
    """
    approximation = to_qiskit(surface)
    steps = approximation.data
    gates = len(steps) - len(approximation.qregs)
    if whole_number("gate", gate, least=0) >= gates:
        raise SurfaceError(f"gate={gate} is not one of this circuit's gates, 0 to {gates - 1}")
    width = len(steps[gate].qubits)
    if not isinstance(pauli, str) or len(pauli) != width or set(pauli) - set("IXYZ"):
        raise SurfaceError(f"pauli must be {width} letters of I, X, Y and Z for gate {gate}, not {pauli!r}")
    if oracle.num_qubits != approximation.num_qubits:
        raise SurfaceError(
            f"the oracle acts on {oracle.num_qubits} qubits, "
            f"and the surface's grid takes {approximation.num_qubits}"
        )

    qiskit = import_extra("qiskit", "quantum")
    ancilla, outcome = qiskit.QuantumRegister(1, "ancilla"), qiskit.ClassicalRegister(1, "outcome")
    circuit = qiskit.QuantumCircuit(*approximation.qregs, ancilla, outcome, name="hadamard_test")
    circuit.h(ancilla)
    # The ancilla's 0 branch becomes the paper's Phi, and its 1 branch the string applied to Psi.
    for step in steps[:gate]:
        _append_controlled(circuit, step.operation.to_matrix(), step.qubits, ancilla[0], 0, step.label)
    circuit.append(oracle.to_gate(label="O_f").control(annotated=True), [ancilla[0], *approximation.qubits])
    for step in reversed(steps[gate + 1 :]):
        _append_controlled(
            circuit, step.operation.to_matrix().T, step.qubits, ancilla[0], 1, f"{step.label}†"
        )
    controlled = {"X": circuit.cx, "Y": circuit.cy, "Z": circuit.cz}
    for letter, qubit in zip(reversed(pauli), steps[gate].qubits, strict=True):
        if letter != "I":
            controlled[letter](ancilla[0], qubit)
    if pauli.count("Y") % 2:
        circuit.sdg(ancilla)
    circuit.h(ancilla)
    circuit.measure(ancilla, outcome)
    return circuit


def basis_circuit(degree: int, grid: int) -> "QuantumCircuit":
    """Appendix A's V_OF: takes |l>|0> to |P_l>|0> for every l below `degree`, in either basis.

    The lower register holds l and then the grid index; the upper one is the ancilla register.
    """
    degree, grid = whole_number("degree", degree), whole_number("grid", grid)
    _check_grid(grid, degree)
    _check_width(2 * grid, "a controlled preparation", f"grid={MAX_WHOLE_GATE // 2}")
    qiskit = import_extra("qiskit", "quantum")
    library = import_extra("qiskit.circuit.library", "quantum")
    index, work = qiskit.QuantumRegister(_qubits(grid), "j"), qiskit.AncillaRegister(_qubits(grid), "ancilla")
    circuit = qiskit.QuantumCircuit(index, work, name="V_OF")
    functions = basis_gate(grid)
    # Cosines change sign, which Grover and Rudolph's preparation cannot give; this one can.
    preparations = [
        library.StatePreparation(functions[:, order], label=f"P{order}") for order in range(degree)
    ]
    for order, prepare in enumerate(preparations):  # |l>|0> -> |l>|P_l>
        circuit.append(prepare.control(len(index), ctrl_state=order, annotated=True), [*index, *work])
    for order, prepare in enumerate(preparations[1:], start=1):  # |l>|P_l> -> |0>|P_l>
        circuit.append(prepare.inverse(), work)
        for bit, qubit in enumerate(index):
            if order >> bit & 1:
                circuit.mcx(list(work), qubit, ctrl_state=0)
        circuit.append(prepare, work)
    circuit.swap(index, work)
    return circuit


def _only_patch(surface: Surface) -> Patch:
    patches = parts_of(surface).patches
    if len(patches) > 1:
        raise SurfaceError(
            f"this surface is {len(patches)} separate series that meet at a jump, and a circuit "
            "holds one: build a surface whose bounds lie on one side of the jump"
        )
    return patches[0]


def _register_sizes(surface: Surface, degree: int, grid: int | None) -> list[int]:
    axes = len(surface.axes)
    if grid is not None:
        _check_grid(whole_number("grid", grid), degree)
        return [int(grid)] * axes
    known = (
        surface.circuit.grid if surface.circuit else parts_of(surface).metadata.get("grid", [degree] * axes)
    )
    return [max(power_of_two_above(points), degree) for points in known]


def _gates(surface: Surface, degree: int) -> tuple[Sequence[Floats], Sequence[int]]:
    """Each gate's live columns and first qubit. The amplitudes are the same on every grid."""
    if surface.circuit is not None:
        return surface.circuit.isometries, surface.circuit.first_qubits
    train, norm = patch_state(parts_of(surface).patches[0], degree)
    if norm == 0:
        raise SurfaceError("the surface is zero everywhere, so no state encodes it")
    padded = [
        np.pad(core, ((0, 0), (0, 0), (0, -core.shape[2] % power_of_two_above(core.shape[2]))))
        for core in train
    ]
    return [core_to_columns(core) for core in padded], first_qubits([core.shape[1] for core in train])


def _append_controlled(
    circuit: "QuantumCircuit",
    matrix: Floats,
    qubits: Sequence["Qubit"],
    control: "Qubit",
    state: int,
    label: str,
) -> None:
    """As one block-diagonal matrix, since `UnitaryGate.control` synthesises gates, slowly."""
    blocks: list[Floats] = [np.eye(len(matrix))] * 2
    blocks[state] = matrix
    circuit.unitary(scipy.linalg.block_diag(*blocks), [*qubits, control], label=f"{label} if {state}")


def _check_grid(grid: int, degree: int) -> None:
    needed = power_of_two_above(max(grid, degree, 2))
    if grid != needed:
        raise SurfaceError(f"a register's grid is a power of two no less than the degree: use grid={needed}")


def _check_width(size: int, what: str, remedy: str) -> None:
    if size > MAX_WHOLE_GATE:
        raise SurfaceError(
            f"{what} would act on {_qubits(size)} qubits, and a gate's matrix is held for "
            f"{_qubits(MAX_WHOLE_GATE)} at most: use {remedy}"
        )


def _qubits(states: int) -> int:
    return states.bit_length() - 1
