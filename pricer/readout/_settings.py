"""Refusals of settings that cannot work, each with the nearest that does. They come before any work."""

import math
from collections.abc import Sequence
from numbers import Real

from pricer.readout._sweeps import Staircase
from pricer.surface import SurfaceError

MAX_GRID_POINTS = 2**26  # 512 MB of values; a fit holds about four such arrays
MAX_GATE_ENTRIES = 2**26  # of all the gates' live columns together
MAX_WHOLE_GATE = 2**12  # rows of a gate that is held whole: to measure its 4^m strings, or to export it
MAX_SHOTS = 10**15  # counts stay exact in a float


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int; 1e6 is as good as 1_000_000."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= float(value) < math.inf
        or value % 1
    ):
        raise SurfaceError(f"{name} must be a whole number of {least} or more, not {value!r}")
    return int(float(value))


def power_of_two_above(number: int) -> int:
    """The least power of two that is `number` or more."""
    return 1 << (number - 1).bit_length()


def nearest_power_of_two(number: int) -> int:
    above = power_of_two_above(number)
    return above if above - number <= number - above // 2 else above // 2


def check_fit(
    grid: Sequence[int],
    *,
    degree: int,
    rank: int,
    method: str,
    shots: int | None = None,
    block: int | None = None,
) -> None:
    """Raise `SurfaceError` unless `fit_grid` can take a grid of this shape with these whole numbers."""
    if method not in ("circuit", "svd"):
        raise SurfaceError(f'a grid is fitted by method "circuit" or "svd", not {method!r}')
    _check_grid_size(grid, power_of_two=method == "circuit")
    if method == "circuit" and min(grid) < degree and min(grid) != power_of_two_above(min(grid)):
        raise SurfaceError(
            f"a grid of {min(grid)} points on an axis is under the degree, and no power of two: "
            f'use method="svd" with degree={min(grid)}, or a grid of {power_of_two_above(degree)}'
        )
    if min(grid) < degree:
        raise SurfaceError(
            f"a grid of {min(grid)} points on an axis cannot fix {degree} basis functions: "
            f"use degree={min(grid)} or grid={degree}"
        )
    if method == "svd":
        refuse_circuit_options(method, shots, block)
        return
    _check_registers(grid, degree, rank if block is None else 1)
    check_gates(staircase_for(len(grid), degree, rank, block), shots)


def refuse_circuit_options(method: str, shots: int | None, block: int | None) -> None:
    for name, value in (("shots", shots), ("block", block)):
        if value is not None:
            raise SurfaceError(f'{name} belongs to method="circuit", and method is "{method}"')


def staircase_for(axes: int, degree: int, rank: int, block: int | None) -> Staircase:
    if block is None:
        return Staircase.by_axis(axes, degree, rank)
    qubits = axes * (degree.bit_length() - 1)
    if block > qubits:
        nearest = f"block={qubits}" if qubits > 1 else "no block"
        raise SurfaceError(f"block={block} is wider than the circuit's {qubits} qubits: use {nearest}")
    return Staircase.sliding(qubits, block)


def check_gates(staircase: Staircase, shots: int | None = None) -> None:
    entries = sum(math.prod(shape) for shape in staircase.core_shapes)
    if entries > MAX_GATE_ENTRIES:
        raise SurfaceError(
            f"the circuit would have {entries:,} parameters, and the limit is {MAX_GATE_ENTRIES:,}: "
            "use a smaller block, degree or rank"
        )
    if shots is None:
        return
    if shots > MAX_SHOTS:
        raise SurfaceError(
            f"shots={shots:,} is too many: use shots={MAX_SHOTS:.0e}, or None to measure exactly"
        )
    if staircase.largest_gate > MAX_WHOLE_GATE:
        qubits = MAX_WHOLE_GATE.bit_length() - 1
        raise SurfaceError(
            f"a gate of {staircase.largest_gate.bit_length() - 1} qubits has too many Pauli strings; "
            f"the limit is {qubits} qubits: use degree={2 ** (qubits // 2)} or block={qubits}, or shots=None"
        )


def _check_grid_size(grid: Sequence[int], *, power_of_two: bool) -> None:
    points = math.prod(grid)
    if points <= MAX_GRID_POINTS:
        return
    most = int(MAX_GRID_POINTS ** (1 / len(grid)) + 1e-9)
    most = 1 << (most.bit_length() - 1) if power_of_two else most
    smaller = f"a grid and degree of {most} or less, or " if most > 1 else ""
    size = f"{grid[0]}^{len(grid)}" if len(set(grid)) == 1 else " x ".join(map(str, grid))
    raise SurfaceError(
        f"a grid of {size} points is too large for memory (the limit is {MAX_GRID_POINTS:,} points): "
        f'use {smaller}method="cross", which forms no grid'
    )


def _check_registers(grid: Sequence[int], degree: int, rank: int) -> None:
    """Name every change that is needed, so that following the message works at the first try."""
    nearest = max(nearest_power_of_two(degree), 2)
    changes = [("degree", degree, nearest), ("rank", rank, min(nearest_power_of_two(rank), nearest))]
    # A grid equal to the degree is the default, which follows the degree.
    changes += [("grid", size, max(nearest_power_of_two(size), nearest)) for size in set(grid) - {degree}]
    changes = [(name, given, needed) for name, given, needed in changes if given != needed]
    if changes:
        raise SurfaceError(
            f"the circuit cannot take {', '.join(f'{name}={given}' for name, given, _ in changes)}. "
            "Its degree, rank and grid must be powers of two, with the rank no more than the degree: "
            f'use {", ".join(f"{name}={needed}" for name, _, needed in changes)}, or method="svd"'
        )
