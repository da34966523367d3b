"""Short SIMD vectors for numba kernels: 16 float32 or 8 float64 lanes.

numba vectorises only innermost loops over memory, so it cannot keep a block of running sums, or a
note's state from date to date, in registers. These map to LLVM's portable vector type, which each
processor splits into the registers it has. Lanes support `+ - * /` with lanes or a number.
Nothing here checks bounds, and arrays must be contiguous along their last axis.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH32 = 16
WIDTH64 = 8
TILE = 4 * WIDTH32  # paths that lie side by side in memory

Vector = Any  # lanes exist only in compiled code, so no Python type stands for them
Quad = tuple[Vector, Vector, Vector, Vector]  # a tile
Operation = Callable[..., Vector]
Emit = Callable[..., ir.Value]


class Lanes(types.Type):
    """The numba type of 512 bits of floats."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        self.count = 512 // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _widen(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, given: types.Type, lanes: Lanes
) -> ir.Value:
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, lanes.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), lanes.count)(None))


def _lanewise(name: Operation, arity: int, emit: Emit) -> Operation:
    """Teach numba `name` on any mix of lanes and numbers; `emit(builder, *vectors)` builds it."""

    def result_type(*given: types.Type) -> Lanes | None:
        found = {kind for kind in given if isinstance(kind, Lanes)}
        numeric = all(isinstance(kind, Lanes | types.Float | types.Integer) for kind in given)
        return found.pop() if numeric and len(found) == 1 else None

    typers = {
        1: lambda a: result_type(a),
        2: lambda a, b: result_type(a, b),
        3: lambda a, b, c: result_type(a, b, c),
        4: lambda a, b, c, d: result_type(a, b, c, d),
    }
    type_callable(name)(lambda _context: typers[arity])

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair, signature.return_type) for pair in pairs))

    for mix in range(1, 2**arity):
        lower_builtin(name, *(Lanes if mix >> bit & 1 else types.Number for bit in range(arity)))(lower)
    return name


def _function(arity: int, emit: Emit) -> Operation:
    def only_in_kernels(*_: object) -> NoReturn:
        raise TypeError("lanes exist only inside compiled kernels")

    return _lanewise(only_in_kernels, arity, emit)


def _llvm(name: str) -> Emit:
    def emit(builder: ir.IRBuilder, *vectors: ir.Value) -> ir.Value:
        kind = vectors[0].type
        signature = ir.FunctionType(kind, [kind] * len(vectors))
        full_name = f"llvm.{name}.v{kind.count}f{512 // kind.count}"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), vectors)

    return emit


def _layout(vector: ir.Value) -> tuple[ir.VectorType, ir.Constant, int]:
    """Integer lanes of the same width, and the floats' mantissa length and exponent bias."""
    count = vector.type.count
    integers = ir.VectorType(ir.IntType(512 // count), count)
    mantissa, bias = (23, 127) if count == WIDTH32 else (52, 1023)
    return integers, integers([mantissa] * count), bias


def _emit_power_of_two(builder: ir.IRBuilder, whole: ir.Value) -> ir.Value:
    integers, mantissa, bias = _layout(whole)
    biased = builder.add(builder.fptosi(whole, integers), integers([bias] * integers.count))
    return builder.bitcast(builder.shl(biased, mantissa), whole.type)


def _emit_exponent(builder: ir.IRBuilder, positive: ir.Value) -> ir.Value:
    integers, mantissa, bias = _layout(positive)
    biased = builder.lshr(builder.bitcast(positive, integers), mantissa)
    return builder.sitofp(builder.sub(biased, integers([bias] * integers.count)), positive.type)


for _operators, _instruction in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
):
    for _operator in _operators:
        _lanewise(_operator, 2, _instruction)

fma = _function(3, _llvm("fmuladd"))  # a * b + c
sqrt = _function(1, _llvm("sqrt"))
minimum = _function(2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _function(2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
# if_at_least(a, b, yes, no) is `yes` where a >= b, else `no`.
if_at_least = _function(
    4, lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered(">=", a, b), yes, no)
)
_round = _function(1, _llvm("rint"))
_power_of_two = _function(1, _emit_power_of_two)
_exponent = _function(1, _emit_exponent)


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        given = [(values[1], index_type)]
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, context.get_value_type(Lanes(array_type.dtype)).as_pointer())


@intrinsic
def load(_typing: object, array: types.Array, index: types.Type) -> object:
    """The lanes that start at `array[index]`; `index` is an integer or a tuple of them."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_address(context, builder, signature, values), align=1)

    return Lanes(array.dtype)(array, index), emit


@intrinsic
def store(_typing: object, array: types.Array, index: types.Type, lanes: Lanes) -> object:
    """Write `lanes` from `array[index]` on."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        builder.store(values[2], _address(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    return (types.none(array, index, lanes), emit) if lanes == Lanes(array.dtype) else None


@intrinsic
def lane_count(_typing: object, array: types.Array) -> object:
    """How many lanes `load` takes from this array, as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, Lanes(array.dtype).count)


@intrinsic
def splat(_typing: object, number: types.Type) -> object:
    """`number` in every lane; its type sets theirs."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return _widen(context, builder, values[0], number, signature.return_type)

    return (Lanes(number)(number), emit) if isinstance(number, types.Float) else None


@intrinsic
def total(_typing: object, lanes: Lanes) -> object:
    """The sum of the lanes, added in float64."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        vector, count, index = values[0], lanes.count, ir.IntType(32)
        if lanes.dtype != types.float64:
            vector = builder.fpext(vector, ir.VectorType(ir.DoubleType(), count))
        while count > 1:
            count //= 2
            masks = (ir.VectorType(index, count)(list(range(at, at + count))) for at in (0, count))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        return builder.extract_element(vector, index(0))

    return types.float64(lanes), emit


_LN2 = math.log(2)
_LN2_HEAD = 0.693359375  # few bits, so that its multiples are exact


@numba.njit(forceinline=True)
def exp(x: Vector) -> Vector:
    """exp of float32 lanes, to about 1e-7; arguments are clamped to [-80, 80]."""
    x = minimum(maximum(x, -80.0), 80.0)
    twos = _round(x * (1 / _LN2))
    rest = fma(twos, _LN2_HEAD - _LN2, fma(twos, -_LN2_HEAD, x))
    series = fma(rest, 1 / 5040, 1 / 720)
    series = fma(fma(fma(series, rest, 1 / 120), rest, 1 / 24), rest, 1 / 6)
    return fma(fma(fma(series, rest, 0.5), rest, 1.0), rest, 1.0) * _power_of_two(twos)


@numba.njit(forceinline=True)
def log(x: Vector) -> Vector:
    """log of positive, normal lanes, to the precision of float64, by the series of atanh."""
    twos = _exponent(x * math.sqrt(2))
    near_one = x * _power_of_two(0.0 - twos)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square = ratio * ratio
    series = fma(fma(fma(square, 2 / 19, 2 / 17), square, 2 / 15), square, 2 / 13)
    series = fma(fma(fma(series, square, 2 / 11), square, 2 / 9), square, 2 / 7)
    series = fma(fma(fma(series, square, 2 / 5), square, 2 / 3), square, 2.0)
    return fma(twos, _LN2, series * ratio)
