"""The record of the quantum circuit that made a surface."""

from dataclasses import dataclass

import numpy as np

from pricer.runtime import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """The optimised gates of V_MPS (Miyamoto and Ueda, Algorithm 1), in the order they act.

    Qubits are counted along the chain of cores, log2(degree) for each axis, low bits first. A gate's
    lowest qubit is the lowest bit of its row and column index, as in Qiskit.

    Attributes:
        isometries: The leading columns of each gate. Its other columns never meet the state.
        first_qubits: The lowest qubit of each gate. A gate acts on consecutive qubits.
        fidelity: The overlap of the circuit's state with the target after each sweep.
        degree: Basis functions on each axis.
        grid: Grid points on each axis of the target state.
        norm: The paper's C, the root of the target's sum of squares over that grid.
        circuits: Hadamard-test circuits run; 0 with exact measurement.
        shots: Shots over all those circuits.
    """

    isometries: tuple[Floats, ...]
    first_qubits: tuple[int, ...]
    fidelity: tuple[float, ...]
    degree: int
    grid: tuple[int, ...]
    norm: float
    circuits: int = 0
    shots: int = 0

    def __post_init__(self) -> None:
        isometries = tuple(np.array(columns, dtype=np.float64) for columns in self.isometries)
        for columns in isometries:
            columns.setflags(write=False)
        if len(isometries) != len(self.first_qubits) or any(columns.ndim != 2 for columns in isometries):
            raise ValueError("a circuit needs one matrix and one first qubit for each gate")
        object.__setattr__(self, "isometries", isometries)

    @property
    def gates(self) -> tuple[Floats, ...]:
        """Each gate as a whole real orthogonal matrix."""
        return tuple(complete_gate(columns) for columns in self.isometries)

    @property
    def dof(self) -> int:
        """How many gate entries fix the state: the paper's degrees of freedom."""
        return sum(columns.size for columns in self.isometries)

    def __repr__(self) -> str:
        measured = (
            f"{self.shots:,} shots of {self.circuits:,} circuits" if self.shots else "exact measurement"
        )
        return (
            f"Circuit(gates={len(self.isometries)}, dof={self.dof:,}, "
            f"fidelity={self.fidelity[-1]:.10f}, sweeps={len(self.fidelity)}, {measured})"
        )


def complete_gate(columns: Floats) -> Floats:
    """An orthogonal matrix that starts with these orthonormal columns."""
    gate = np.linalg.qr(columns, mode="complete").Q
    gate[:, : columns.shape[1]] = columns
    return gate
