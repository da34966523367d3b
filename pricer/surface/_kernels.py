"""The evaluation kernels: values and derivatives of a matrix product state, 16 points at a time.

A tile's points lie in the lanes of two vectors, and everything known about them (basis functions, the
state on a bond) is a run of rows in one small work array that stays in the first-level cache.
In plain NumPy, one core's step is `state = einsum("pa,alb,pl->pb", state, core, functions)`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from pricer.runtime import Floats
from pricer.runtime.lanes import WIDTH64, fma, if_at_least, load, log, maximum, minimum, splat, store
from pricer.runtime.threads import kernel
from pricer.surface.axis import Axis

Integers = NDArray[np.int64]
Vector = Any  # lanes, which only numba can type

TILE = 2 * WIDTH64
_BLOCK = 4  # entries of a core's matrix that are summed at once, in 8 vector registers

# Columns of `Packed.layout` and of `Packed.box`.
_AXIS, _DEGREE, _LEFT, _RIGHT, _FIRST, _ENTRY, _ENTRIES, _LOG, _COSINE = range(9)
_LOW, _HIGH, _INVERSE_CENTRE, _CENTRE, _SCALE = range(5)

# Taylor series of sin(y) / y and of cos(y) in y^2, highest power first: exact to rounding for |y| <= pi/2.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(12)))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(12)))


class Packed(NamedTuple):
    """A train of cores as flat arrays."""

    layout: np.ndarray  # [core, 9]
    box: np.ndarray  # [core, 5]
    coefficients: np.ndarray  # each core as [block of entries, degree, _BLOCK]
    bonds: np.ndarray  # [entry, 2]: the left and right bond index of each entry, times TILE
    height: int  # work space for one set of basis functions or one state


def pack(axes: Sequence[Axis], train: Sequence[np.ndarray], order: Sequence[int]) -> Packed:
    """Lay the cores out for the kernels. Entries are padded with zeros to whole blocks."""
    layout, box, coefficients, bonds = [], [], [], []
    first = entry = 0
    for core, index in zip(train, order, strict=True):
        axis, (left, degree, right) = axes[index], core.shape
        entries = -(-left * right // _BLOCK) * _BLOCK
        series = np.zeros((entries, degree))
        series[: left * right] = core.transpose(0, 2, 1).reshape(-1, degree)
        coefficients.append(series.reshape(-1, _BLOCK, degree).transpose(0, 2, 1).ravel())
        bonds.append(np.column_stack(np.divmod(np.arange(entries) % (left * right), right)) * TILE)
        layout.append((index, degree, left, right, first, entry, entries, axis.log, axis.basis == "cosine"))
        box.append(
            (axis.low, axis.high, 1 / axis.centre if axis.log else 0, axis.centre, 1 / axis.half_width)
        )
        first, entry = first + series.size, entry + entries
    height = max(2, *(max(core.shape) for core in train)) * TILE
    return Packed(
        np.array(layout, dtype=np.int64),
        np.array(box),
        np.concatenate(coefficients),
        np.concatenate(bonds).astype(np.int64),
        height,
    )


def work_size(packed: Packed, derivatives: int) -> int:
    """The length of the work array that `values` or `slopes` needs."""
    cores = len(packed.layout)
    return packed.height * (6 * cores + 3 if derivatives else cores + 3)


@numba.njit(forceinline=True)
def _polynomial(series: tuple[float, ...], x: Vector) -> Vector:
    result = splat(0.0)
    for coefficient in series:
        result = fma(result, x, coefficient)
    return result


@numba.njit(forceinline=True)
def _scaled(x: Vector, layout: Integers, box: Floats, core: int) -> Vector:
    if layout[core, _LOG]:
        return log(x * box[core, _INVERSE_CENTRE]) * box[core, _SCALE]
    return (x - box[core, _CENTRE]) * box[core, _SCALE]


@numba.njit(forceinline=True)
def _fill(work: Floats, at: int, rows: int, value: float) -> None:
    for offset in range(0, rows * TILE, WIDTH64):
        store(work, at + offset, splat(value))


@kernel
def _basis(layout: Integers, box: Floats, points: Floats, start: int, work: Floats, height: int) -> None:
    """Slot 0 of `work` gets 1, or NaN for a point outside the box; slot 1 + k, core k's basis functions."""
    _fill(work, 0, 1, 1.0)
    for core in range(len(layout)):
        low, high = box[core, _LOW], box[core, _HIGH]
        for lane in range(0, TILE, WIDTH64):
            x = load(points, (layout[core, _AXIS], start + lane))
            inside = if_at_least(x, low, load(work, lane), np.nan)
            store(work, lane, if_at_least(high, x, inside, np.nan))
            scaled = _scaled(minimum(maximum(x, low), high), layout, box, core)
            if layout[core, _COSINE]:
                angle = scaled * (np.pi / 2)
                scaled = angle * _polynomial(_SINE, angle * angle)
            store(work, (core + 1) * height + TILE + lane, 0.0 - scaled)
    # A loop of its own, so that the logarithms above overlap.
    for core in range(len(layout)):
        at = (core + 1) * height
        now0, now1 = load(work, at + TILE), load(work, at + TILE + WIDTH64)
        twice0, twice1 = now0 + now0, now1 + now1
        before0 = before1 = splat(1.0)
        for row in range(at + 2 * TILE, at + layout[core, _DEGREE] * TILE, TILE):
            before0, now0 = now0, fma(twice0, now0, 0.0 - before0)
            before1, now1 = now1, fma(twice1, now1, 0.0 - before1)
            store(work, row, now0)
            store(work, row + WIDTH64, now1)


@numba.njit(forceinline=True)
def _add_product(work: Floats, source: int, target: int, first: Vector, second: Vector) -> None:
    store(work, target, fma(first, load(work, source), load(work, target)))
    store(work, target + WIDTH64, fma(second, load(work, source + WIDTH64), load(work, target + WIDTH64)))


@kernel
def _step(
    layout: Integers,
    coefficients: Floats,
    bonds: Integers,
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
    _fill(work, target, layout[core, _RIGHT - side], 0.0)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)  # no wraparound checks
    at, entry = np.uint64(layout[core, _FIRST]), np.uint64(layout[core, _ENTRY])
    near, far = np.uint64(side), np.uint64(1 - side)
    end = functions + layout[core, _DEGREE] * TILE
    for _ in range(layout[core, _ENTRIES] // _BLOCK):
        a0 = a1 = splat(coefficients[at] * constant)
        b0 = b1 = splat(coefficients[at + one] * constant)
        c0 = c1 = splat(coefficients[at + two] * constant)
        d0 = d1 = splat(coefficients[at + three] * constant)
        at += four
        row = functions + TILE
        while row < end:
            first, second = load(work, row), load(work, row + WIDTH64)
            a0, a1 = fma(first, coefficients[at], a0), fma(second, coefficients[at], a1)
            b0, b1 = fma(first, coefficients[at + one], b0), fma(second, coefficients[at + one], b1)
            c0, c1 = fma(first, coefficients[at + two], c0), fma(second, coefficients[at + two], c1)
            d0, d1 = fma(first, coefficients[at + three], d0), fma(second, coefficients[at + three], d1)
            at += four
            row += TILE
        _add_product(work, source + bonds[entry, near], target + bonds[entry, far], a0, a1)
        _add_product(work, source + bonds[entry + one, near], target + bonds[entry + one, far], b0, b1)
        _add_product(work, source + bonds[entry + two, near], target + bonds[entry + two, far], c0, c1)
        _add_product(work, source + bonds[entry + three, near], target + bonds[entry + three, far], d0, d1)
        entry += four


@kernel
def values(
    layout: Integers,
    box: Floats,
    coefficients: Floats,
    bonds: Integers,
    height: int,
    points: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """`out[0, p]`: the value at `points[:, p]`, or NaN outside the box. Points come in whole tiles."""
    cores, rightwards = len(layout), np.int64(0)
    for start in range(0, points.shape[1], TILE):
        _basis(layout, box, points, start, work, height)
        source: int | np.int64 = np.int64(0)
        for core in range(cores):
            target = (cores + 1 + core % 2) * height
            _step(
                layout, coefficients, bonds, core, rightwards, 1.0, work, (core + 1) * height, source, target
            )
            source = target
        store(out, (0, start), load(work, source))
        store(out, (0, start + WIDTH64), load(work, source + WIDTH64))


@kernel
def _basis_slopes(
    layout: Integers, box: Floats, points: Floats, start: int, work: Floats, height: int
) -> None:
    """The next two runs of slots get the basis functions' first and second derivatives."""
    run = len(layout) * height
    for core in range(len(layout)):
        for lane in range(0, TILE, WIDTH64):
            at = (core + 1) * height + lane
            x = load(points, (layout[core, _AXIS], start + lane))
            x = minimum(maximum(x, box[core, _LOW]), box[core, _HIGH])
            # z = cos t, and its derivatives in x by the chain rule.
            z, slope, bend = load(work, at + TILE), splat(-box[core, _SCALE]), splat(0.0)
            if layout[core, _LOG]:
                slope = slope / x
                bend = 0.0 - slope / x
            if layout[core, _COSINE]:
                angle = _scaled(x, layout, box, core) * (np.pi / 2)
                factor = _polynomial(_COS, angle * angle) * (np.pi / 2)
                slope, bend = slope * factor, bend * factor - z * slope * slope * (np.pi**2 / 4)
            first, second = slope, bend
            first_before = second_before = splat(0.0)
            for row in range(at + TILE, at + layout[core, _DEGREE] * TILE, TILE):
                store(work, row + run, first)
                store(work, row + 2 * run, second)
                value = load(work, row)
                following = (bend * value + slope * first * 2.0 + z * second) * 2.0 - second_before
                second_before, second = second, following
                first_before, first = first, (slope * value + z * first) * 2.0 - first_before


@kernel
def _dot(work: Floats, left: int, right: int, rows: int, out: Floats, row: int, start: int) -> None:
    for lane in range(0, TILE, WIDTH64):
        result = splat(0.0)
        for offset in range(lane, rows * TILE, TILE):
            result = fma(load(work, left + offset), load(work, right + offset), result)
        store(out, (row, start + lane), result)


@kernel
def slopes(
    layout: Integers,
    box: Floats,
    coefficients: Floats,
    bonds: Integers,
    height: int,
    points: Floats,
    work: Floats,
    out: Floats,
    second: bool,
) -> None:
    """`out[i, p]`: the derivative along axis i; with `second`, `out[i * axes + j, p]` along i and j.

    The states from both ends are kept, so a gradient costs three passes however many axes there are.
    """
    cores, rightwards, leftwards = len(layout), np.int64(0), np.int64(1)
    run = cores * height
    # Slot k of: the state left of core k; right of it; on its left bond from the right, through its slope.
    lefts, rights, sloped = 3 * run + height, 4 * run + height, 5 * run + height
    spare = 6 * run + height
    for start in range(0, points.shape[1], TILE):
        _basis(layout, box, points, start, work, height)
        _basis_slopes(layout, box, points, start, work, height)
        for lane in range(0, TILE, WIDTH64):
            store(work, lefts + lane, load(work, lane))
            store(work, rights + run - height + lane, splat(1.0))
        for core in range(cores - 1):
            at = core * height
            _step(
                layout,
                coefficients,
                bonds,
                core,
                rightwards,
                1.0,
                work,
                at + height,
                lefts + at,
                lefts + at + height,
            )
        for core in range(cores - 1, -1, -1):
            at = core * height
            _step(
                layout,
                coefficients,
                bonds,
                core,
                leftwards,
                0.0,
                work,
                run + at + height,
                rights + at,
                sloped + at,
            )
            if core:
                _step(
                    layout,
                    coefficients,
                    bonds,
                    core,
                    leftwards,
                    1.0,
                    work,
                    at + height,
                    rights + at,
                    rights + at - height,
                )
        for core in range(cores):
            at, axis = core * height, layout[core, _AXIS]
            if not second:
                _dot(work, lefts + at, sloped + at, layout[core, _LEFT], out, axis, start)
                continue
            here, there = spare, spare + height
            _step(
                layout,
                coefficients,
                bonds,
                core,
                rightwards,
                0.0,
                work,
                2 * run + at + height,
                lefts + at,
                here,
            )
            _dot(work, here, rights + at, layout[core, _RIGHT], out, axis * (cores + 1), start)
            _step(
                layout, coefficients, bonds, core, rightwards, 0.0, work, run + at + height, lefts + at, here
            )
            for later in range(core + 1, cores):
                at, other = later * height, layout[later, _AXIS]
                _dot(work, here, sloped + at, layout[later, _LEFT], out, axis * cores + other, start)
                _dot(work, here, sloped + at, layout[later, _LEFT], out, other * cores + axis, start)
                if later < cores - 1:
                    _step(layout, coefficients, bonds, later, rightwards, 1.0, work, at + height, here, there)
                    here, there = there, here
