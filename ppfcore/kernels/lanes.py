"""Sixteen numbers as one numba value, so that each signature gets a SIMD lane.

numba's own `exp` does not vectorise, and its loops vectorise only by luck. LLVM maps these vectors to
whatever registers the processor has. Offsets count elements from the start of a C-ordered array and are
not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 16
# Keeps float32 products finite. The authors clip at 20 natural-log units; this is about 40.
MAX_EXPONENT = 58.0

_INT = ir.IntType(32)
# Its own types do not say that callers leave out the first argument.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class Lanes(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        self.llvm = ir.VectorType(ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), LANES)
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


_SINGLE, _DOUBLE = Lanes(types.float32), Lanes(types.float64)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    """Lanes by index; an index past the last lane gives 0."""
    mask = ir.Constant(ir.VectorType(_INT, len(picks)), picks)
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), mask)


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT(0)), [0] * LANES)


def _multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    name = f"llvm.fmuladd.v{LANES}{left.type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(left.type, [left.type] * 3), name)
    return builder.call(function, [left, right, addend])


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    lanes = Lanes(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), lanes.llvm.as_pointer())
        return builder.load(address, align=4, typ=lanes.llvm)

    return lanes(array, offset), emit


@intrinsic
def load_counts(_: Any, array: Any, offset: Any) -> Any:
    """Sixteen uint16 counts, as float32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counts = ir.VectorType(ir.IntType(16), LANES)
        address = builder.bitcast(_address(context, builder, signature, args), counts.as_pointer())
        return builder.uitofp(builder.load(address, align=2, typ=counts), _SINGLE.llvm)

    return (_SINGLE(array, offset), emit) if array.dtype == types.uint16 else None


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), args[2].type.as_pointer())
        builder.store(args[2], address, align=4)

    return (types.void(array, offset, value), emit) if value.dtype == array.dtype else None


@intrinsic
def spread(_: Any, array: Any, offset: Any) -> Any:
    """One element of the array, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, signature, args)))

    return Lanes(array.dtype)(array, offset), emit


@intrinsic
def repeat(_: Any, scalar: Any) -> Any:
    return Lanes(scalar)(scalar), lambda context, builder, signature, args: _broadcast(builder, args[0])


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    return left(left, left, left), lambda context, builder, signature, args: _multiply_add(builder, *args)


@intrinsic
def widen(_: Any, value: Any) -> Any:
    return _DOUBLE(_SINGLE), lambda context, builder, signature, args: builder.fpext(args[0], _DOUBLE.llvm)


@intrinsic
def narrow(_: Any, value: Any) -> Any:
    return _SINGLE(_DOUBLE), lambda context, builder, signature, args: builder.fptrunc(args[0], _SINGLE.llvm)


def _reduction(instruction: str) -> Any:
    """Combine the lanes by halves, so always in the same order."""

    @intrinsic
    def reduce(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            while (half := vector.type.count // 2) > 0:
                halves = [_shuffle(builder, vector, list(range(first, first + half))) for first in (0, half)]
                vector = getattr(builder, instruction)(*halves)
            return builder.extract_element(vector, _INT(0))

        return value.dtype(value), emit

    return reduce


total, lane_product = _reduction("fadd"), _reduction("fmul")


@intrinsic
def at_most(_: Any, left: Any, right: Any) -> Any:
    """1 in the lanes where left <= right, else 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one, zero = (ir.Constant(args[0].type, [value] * LANES) for value in (1.0, 0.0))
        return builder.select(builder.fcmp_ordered("<=", *args), one, zero)

    return left(left, left), emit


@intrinsic
def four_columns(_: Any, array: Any, offset: Any) -> Any:
    """Four adjacent columns of the 16 rows of 16 that start at the offset.

    Only the loads move numbers between groups of four lanes, because shuffles that do so are slow without AVX-512.
    """
    columns = types.UniTuple(Lanes(array.dtype), 4)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, four = _address(context, builder, signature, args), ir.VectorType(columns.dtype.llvm.element, 4)

        def pick(left: Any, right: Any, picks: list[int]) -> Any:
            return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INT, len(picks)), picks))

        def joined(rows: range) -> Any:
            if len(rows) == 1:
                address = builder.bitcast(builder.gep(first, [_INT(rows[0] * LANES)]), four.as_pointer())
                return builder.load(address, align=4, typ=four)
            half = len(rows) // 2
            return pick(joined(rows[:half]), joined(rows[half:]), list(range(4 * len(rows))))

        vectors = [joined(range(row, LANES, 4)) for row in range(4)]
        masks = [[lane // 4 * 4 + skip + lane % 4 // 2 + lane % 2 * LANES for lane in range(LANES)] for skip in (0, 2)]
        for _ in range(2):
            vectors = [pick(vectors[row], vectors[row + 2], mask) for row in range(2) for mask in masks]
        return context.make_tuple(builder, columns, vectors)

    return columns(array, offset), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start fetching an element from memory. Harmless past the end of the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        declared = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, offset), emit


@intrinsic
def exp2(_: Any, value: Any) -> Any:
    """2 to the power of each float32 lane, to a relative error of 3e-7."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def constant(number: float) -> Any:
            return ir.Constant(_SINGLE.llvm, [number] * LANES)

        power = args[0]
        for relation, bound in ((">", constant(-MAX_EXPONENT)), ("<", constant(MAX_EXPONENT))):
            power = builder.select(builder.fcmp_ordered(relation, power, bound), power, bound)
        # Adding 1.5 x 2^23 rounds to a whole number and leaves it in the low bits.
        rounder = constant(1.5 * 2**23)
        shifted = builder.fadd(power, rounder)
        fraction = builder.fsub(power, builder.fsub(shifted, rounder))
        terms = [constant(math.log(2) ** degree / math.factorial(degree)) for degree in range(7)]
        series = terms.pop()
        for term in reversed(terms):
            series = _multiply_add(builder, series, fraction, term)
        integers = ir.VectorType(_INT, LANES)
        exponent = builder.shl(builder.bitcast(shifted, integers), ir.Constant(integers, [23] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(series, integers), exponent), _SINGLE.llvm)

    return _SINGLE(_SINGLE), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, signature, args: getattr(builder, instruction)(*args)

    # numba wants these two signatures equal, annotations included.
    @overload(operation)
    def choose(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return lanewise(left, right)

        return apply if isinstance(left, Lanes) and left == right else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
