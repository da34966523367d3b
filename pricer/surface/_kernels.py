"""The evaluation kernels: values and derivatives of a matrix product state, a tile of points at a time.

A tile's points lie in the lanes of two vectors: 16 in double precision, 32 in single. Everything known
about them (basis functions, the state on a bond) is a run of rows in one small work array that stays in the
first-level cache. In plain NumPy, one core's step is
`state = einsum("pa,alb,pl->pb", state, core, functions)`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pricer.runtime import Floats
from pricer.runtime.lanes import WIDTH32, WIDTH64, Vector, fma, lane_count, load, log, splat, store
from pricer.runtime.threads import helper, kernel
from pricer.surface.axis import Axis

LONGEST_TILE, _TILE64 = 2 * WIDTH32, 2 * WIDTH64
_BLOCK = 6  # entries of a core's matrix that are summed at once: 12 of AVX2's 16 registers

# Columns of `Packed.layout` and of `Packed.box`.
_AXIS, _DEGREE, _LEFT, _RIGHT, _FIRST, _ENTRY, _ENTRIES, _LOG, _COSINE = range(9)
_LOW, _HIGH, _INVERSE_CENTRE, _CENTRE, _SCALE = range(5)

# Taylor series of sin(y) / y and of cos(y) in y^2, highest power first: exact to rounding for |y| <= pi/2.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(12)))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(12)))


class Packed(NamedTuple):
    """A train of cores as flat arrays."""

    layout: NDArray[np.int64]  # [core, 9]
    box: Floats  # [core, 5]
    coefficients: Floats  # each core as [block of entries, degree, _BLOCK]
    bonds: NDArray[np.int64]  # [entry, 2]: the left and right bond index of each entry, times a tile
    height: int  # work space for one set of basis functions or one state


def pack(
    axes: Sequence[Axis], train: Sequence[np.ndarray], order: Sequence[int], precision: DTypeLike
) -> Packed:
    """Lay the cores out for the kernels. Entries are padded with zeros to whole blocks."""
    layout, box, coefficients, bonds = [], [], [], []
    first = entry = 0
    tile = 2 * (WIDTH32 if precision == np.float32 else WIDTH64)
    for core, index in zip(train, order, strict=True):
        axis, (left, degree, right) = axes[index], core.shape
        entries = -(-left * right // _BLOCK) * _BLOCK
        series = np.zeros((entries, degree))
        series[: left * right] = core.transpose(0, 2, 1).reshape(-1, degree)
        coefficients.append(series.reshape(-1, _BLOCK, degree).transpose(0, 2, 1).ravel())
        bonds.append(np.column_stack(np.divmod(np.arange(entries) % (left * right), right)) * tile)
        layout.append((index, degree, left, right, first, entry, entries, axis.log, axis.basis == "cosine"))
        box.append(
            (axis.low, axis.high, 1 / axis.centre if axis.log else 0, axis.centre, 1 / axis.half_width)
        )
        first, entry = first + series.size, entry + entries
    height = max(2, *(max(core.shape) for core in train)) * tile
    return Packed(
        np.array(layout, dtype=np.int64),
        np.array(box),
        np.concatenate(coefficients).astype(precision),
        np.concatenate(bonds).astype(np.int64),
        height,
    )


def work_size(packed: Packed, derivatives: int) -> int:
    """The length of the work array that `values` or `slopes` needs."""
    cores = len(packed.layout)
    return packed.height * (6 * cores + 3 if derivatives else cores + 3)


@kernel
def centre(packed: Packed, points: Floats, centred: Floats) -> None:
    """`centred[k]`: core k's coordinate over its axis's centre, or less it. The last row is 1, or NaN for
    a point outside the box: that is decided in double precision, so an edge is exact."""
    layout, box, inside = packed.layout, packed.box, centred[-1]
    inside[:] = 1
    for core in range(len(layout)):
        given, row = points[layout[core, _AXIS]], centred[core]
        low, high = box[core, _LOW], box[core, _HIGH]
        origin, factor = (
            (0.0, box[core, _INVERSE_CENTRE]) if layout[core, _LOG] else (box[core, _CENTRE], 1.0)
        )
        for point in range(len(row)):
            x = given[point]
            is_inside = (x >= low) & (x <= high)
            row[point] = ((x if is_inside else low) - origin) * factor
            inside[point] = inside[point] if is_inside else np.nan


@helper
def _polynomial(series: tuple[float, ...], x: Vector) -> Vector:
    result = x * 0.0
    for coefficient in series:
        result = fma(result, x, coefficient)
    return result


@helper
def _scaled(packed: Packed, core: int, centred: Vector) -> Vector:
    return (log(centred) if packed.layout[core, _LOG] else centred) * packed.box[core, _SCALE]


@helper
def _basis(packed: Packed, centred: Floats, start: int, work: Floats) -> None:
    """Slot 0 of `work` gets 1, or NaN for a point outside the box; slot 1 + k, core k's basis functions."""
    layout, height, width = packed.layout, packed.height, lane_count(work)
    tile = 2 * width
    for lane in (0, width):
        store(work, lane, load(centred, (len(layout), start + lane)))
    for core in range(len(layout)):
        for lane in range(0, tile, width):
            scaled = _scaled(packed, core, load(centred, (core, start + lane)))
            if layout[core, _COSINE]:
                angle = scaled * (np.pi / 2)
                scaled = angle * _polynomial(_SINE, angle * angle)
            store(work, (core + 1) * height + tile + lane, 0.0 - scaled)
    # A loop of its own, so that the logarithms above overlap.
    for core in range(len(layout)):
        at = (core + 1) * height
        now0, now1 = load(work, at + tile), load(work, at + tile + width)
        twice0, twice1 = now0 + now0, now1 + now1
        before0 = before1 = splat(work.dtype.type(1))
        for row in range(at + 2 * tile, at + layout[core, _DEGREE] * tile, tile):
            before0, now0 = now0, fma(twice0, now0, 0.0 - before0)
            before1, now1 = now1, fma(twice1, now1, 0.0 - before1)
            store(work, row, now0)
            store(work, row + width, now1)


@helper
def _add_product(
    work: Floats, bonds: np.ndarray, entry: int, ends: tuple[int, int, int], factor: Vector
) -> None:
    """Add an entry of a core's matrix, times its part of the source state, to its part of the target."""
    side, source, target = ends
    source, target = source + bonds[entry, np.uint64(side)], target + bonds[entry, np.uint64(1 - side)]
    store(work, target, fma(factor, load(work, source), load(work, target)))


@helper
def _step(
    packed: Packed,
    core: int,
    side: int,
    constant: float,
    work: Floats,
    functions: int,
    source: int,
    target: int,
) -> None:
    """Carry a state through a core, from its left bond (`side` 0) or its right (1).

    The last three arguments are places in `work`. `constant` is basis function 0: 1, or 0 in a derivative.
    """
    layout, coefficients, bonds, width = packed.layout, packed.coefficients, packed.bonds, lane_count(work)
    tile, number = 2 * width, work.dtype.type
    for offset in range(0, layout[core, _RIGHT - side] * tile, width):
        store(work, target + offset, splat(number(0)))
    one, two, three = (
        np.uint64(1),
        np.uint64(2),
        np.uint64(3),
    )  # unsigned, so no index is checked for wrapping
    four, five, six = np.uint64(4), np.uint64(5), np.uint64(6)
    first, entry, degree = (
        np.uint64(layout[core, _FIRST]),
        np.uint64(layout[core, _ENTRY]),
        layout[core, _DEGREE],
    )
    for _ in range(layout[core, _ENTRIES] // _BLOCK):
        for lane in range(0, tile, width):
            at, unit = first, splat(number(constant))
            a, b, c = unit * coefficients[at], unit * coefficients[at + one], unit * coefficients[at + two]
            d, e, f = (
                unit * coefficients[at + three],
                unit * coefficients[at + four],
                unit * coefficients[at + five],
            )
            row, end = functions + tile + lane, functions + degree * tile
            while row < end:
                at += six
                x = load(work, row)
                a, b = fma(x, coefficients[at], a), fma(x, coefficients[at + one], b)
                c, d = fma(x, coefficients[at + two], c), fma(x, coefficients[at + three], d)
                e, f = fma(x, coefficients[at + four], e), fma(x, coefficients[at + five], f)
                row += tile
            ends = side, source + lane, target + lane
            _add_product(work, bonds, entry, ends, a)
            _add_product(work, bonds, entry + one, ends, b)
            _add_product(work, bonds, entry + two, ends, c)
            _add_product(work, bonds, entry + three, ends, d)
            _add_product(work, bonds, entry + four, ends, e)
            _add_product(work, bonds, entry + five, ends, f)
        first, entry = first + six * np.uint64(degree), entry + six


@kernel
def values(packed: Packed, centred: Floats, work: Floats, out: Floats) -> None:
    """`out[0, p]`: the value at point p, or NaN outside the box. Points come in whole tiles."""
    cores, height, width = len(packed.layout), packed.height, lane_count(work)
    for start in range(0, centred.shape[1], 2 * width):
        _basis(packed, centred, start, work)
        source = 0
        for core in range(cores):
            target = (cores + 1 + core % 2) * height
            _step(packed, core, 0, 1.0, work, (core + 1) * height, source, target)
            source = target
        store(out, (0, start), load(work, source))
        store(out, (0, start + width), load(work, source + width))


@kernel
def _carry(packed: Packed, core: int, side: int, order: int, work: Floats, source: int, target: int) -> None:
    """`_step` through the core's derivative of this order."""
    functions = (order * len(packed.layout) + core + 1) * packed.height
    _step(packed, core, side, 0.0 if order else 1.0, work, functions, source, target)


@kernel
def _basis_slopes(packed: Packed, centred: Floats, start: int, work: Floats) -> None:
    """The next two runs of slots get the basis functions' first and second derivatives."""
    layout, box, height = packed.layout, packed.box, packed.height
    run = len(layout) * height
    for core in range(len(layout)):
        for lane in range(0, _TILE64, WIDTH64):
            at = (core + 1) * height + lane
            x = load(centred, (core, start + lane))
            # z = cos t, and its derivatives in x by the chain rule.
            z, slope, bend = load(work, at + _TILE64), splat(-box[core, _SCALE]), splat(0.0)
            if layout[core, _LOG]:
                slope = slope / (x * box[core, _CENTRE])
                bend = 0.0 - slope / (x * box[core, _CENTRE])
            if layout[core, _COSINE]:
                angle = _scaled(packed, core, x) * (np.pi / 2)
                factor = _polynomial(_COS, angle * angle) * (np.pi / 2)
                slope, bend = slope * factor, bend * factor - z * slope * slope * (np.pi**2 / 4)
            first, second = slope, bend
            first_before = second_before = splat(0.0)
            for row in range(at + _TILE64, at + layout[core, _DEGREE] * _TILE64, _TILE64):
                store(work, row + run, first)
                store(work, row + 2 * run, second)
                value = load(work, row)
                following = (bend * value + slope * first * 2.0 + z * second) * 2.0 - second_before
                second_before, second = second, following
                first_before, first = first, (slope * value + z * first) * 2.0 - first_before


@kernel
def _dot(work: Floats, left: int, right: int, rows: int, out: Floats, row: int, start: int) -> None:
    for lane in range(0, _TILE64, WIDTH64):
        result = splat(0.0)
        for offset in range(lane, rows * _TILE64, _TILE64):
            result = fma(load(work, left + offset), load(work, right + offset), result)
        store(out, (row, start + lane), result)


@kernel
def slopes(packed: Packed, centred: Floats, work: Floats, out: Floats, second: bool) -> None:
    """`out[i, p]`: the derivative along axis i; with `second`, `out[i * axes + j, p]` along i and j.

    In double precision only. The states from both ends are kept, so a gradient costs three passes however
    many axes there are.
    """
    layout, height, cores = packed.layout, packed.height, len(packed.layout)
    rightwards = plain = np.int64(0)  # typed, since numba compiles a callee anew for each literal
    leftwards = once = np.int64(1)
    run = cores * height
    # Slot k of: the state left of core k; right of it; on its left bond from the right, through its slope.
    lefts, rights, sloped = 3 * run + height, 4 * run + height, 5 * run + height
    spare = 6 * run + height
    for start in range(0, centred.shape[1], _TILE64):
        _basis(packed, centred, start, work)
        _basis_slopes(packed, centred, start, work)
        for lane in range(0, _TILE64, WIDTH64):
            store(work, lefts + lane, load(work, lane))
            store(work, rights + run - height + lane, splat(1.0))
        for core in range(cores - 1):
            at = core * height
            _carry(packed, core, rightwards, plain, work, lefts + at, lefts + at + height)
        for core in range(cores - 1, -1, -1):
            at = core * height
            _carry(packed, core, leftwards, once, work, rights + at, sloped + at)
            if core:
                _carry(packed, core, leftwards, plain, work, rights + at, rights + at - height)
        for core in range(cores):
            at, axis = core * height, layout[core, _AXIS]
            if not second:
                _dot(work, lefts + at, sloped + at, layout[core, _LEFT], out, axis, start)
                continue
            here, there = spare, spare + height
            _carry(packed, core, rightwards, 2 * once, work, lefts + at, here)
            _dot(work, here, rights + at, layout[core, _RIGHT], out, axis * (cores + 1), start)
            _carry(packed, core, rightwards, once, work, lefts + at, here)
            for later in range(core + 1, cores):
                at, other = later * height, layout[later, _AXIS]
                _dot(work, here, sloped + at, layout[later, _LEFT], out, axis * cores + other, start)
                _dot(work, here, sloped + at, layout[later, _LEFT], out, other * cores + axis, start)
                if later < cores - 1:
                    _carry(packed, later, rightwards, plain, work, here, there)
                    here, there = there, here
