"""The record of the quantum circuit that made a surface."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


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

    isometries: tuple[Array, ...]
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
    def gates(self) -> tuple[Array, ...]:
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

    def _to_stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header = {
            "first_qubits": list(self.first_qubits),
            "fidelity": list(self.fidelity),
            "degree": self.degree,
            "grid": list(self.grid),
            "norm": self.norm,
            "circuits": self.circuits,
            "shots": self.shots,
        }
        return header, {f"gate_{index}": columns for index, columns in enumerate(self.isometries)}

    @classmethod
    def _from_stored(cls, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Circuit":
        first_qubits = tuple(int(qubit) for qubit in header["first_qubits"])
        return cls(
            isometries=tuple(arrays[f"gate_{index}"] for index in range(len(first_qubits))),
            first_qubits=first_qubits,
            fidelity=tuple(float(value) for value in header["fidelity"]),
            degree=int(header["degree"]),
            grid=tuple(int(points) for points in header["grid"]),
            norm=float(header["norm"]),
            circuits=int(header["circuits"]),
            shots=int(header["shots"]),
        )


def complete_gate(columns: Array) -> Array:
    """An orthogonal matrix that starts with these orthonormal columns."""
    gate = np.linalg.qr(columns, mode="complete").Q
    gate[:, : columns.shape[1]] = columns
    return gate
