"""A pack is sixteen floats, one per contract, that kernels treat as one number.

LLVM keeps a pack in vector registers on any processor. Left to vectorise a loop over the contracts,
it would test for aliasing at every node and pass the tridiagonal recurrence through memory.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, overload, register_model

WIDTH = 16
intrinsic: Any = _intrinsic
_DOUBLE, _INDEX, _LONG = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_FLOATS, _LONGS, _BITS = (ir.VectorType(element, WIDTH) for element in (_DOUBLE, _LONG, ir.IntType(1)))
_FUSE = ("contract",)  # fused multiply-add only: NaN and infinity keep their meaning


class _Vector(types.Type):
    pass


PACK, MASK = _Vector(name="pack"), _Vector(name="mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _FLOATS if vector == PACK else _BITS)


def _spread(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _lanewise(result: Any, emit: Callable[..., Any], *operands: Any) -> Any:
    """Signature and code of an operation on packs; a plain number counts in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, _Vector)
            else _spread(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    return result(*operands), generate


def _define(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        return _lanewise(result, emit, left, right)

    @overload(function, jit_options={"forceinline": True}, strict=False)
    def choose(left: Any, right: Any) -> Any:
        if isinstance(left, _Vector) or isinstance(right, _Vector):
            return lambda left, right: operation(left, right)
        return None


_define(operator.add, PACK, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define(operator.sub, PACK, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define(operator.mul, PACK, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define(operator.truediv, PACK, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.lt, MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.and_, MASK, lambda builder, a, b: builder.and_(a, b))


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _lanewise(PACK, lambda builder, pack: pack, value)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _lanewise(PACK, lambda builder, *operands: builder.select(*operands), mask, chosen, other)


@intrinsic
def at_least(_: Any, value: Any, floor: Any) -> Any:
    """The larger of the two. A NaN in `value` stays."""
    return _lanewise(
        PACK, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a), value, floor
    )


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _lanewise(PACK, lambda builder, a: _call(builder, f"llvm.sqrt.v{WIDTH}f64", a), value)


@intrinsic
def size(_: Any, value: Any) -> Any:
    return _lanewise(PACK, lambda builder, a: _call(builder, f"llvm.fabs.v{WIDTH}f64", a), value)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return _lanewise(
        types.boolean, lambda builder, a: builder.icmp_unsigned("!=", builder.bitcast(a, bits), bits(0)), mask
    )


def _exponential(builder: Any, x: Any, less: float) -> Any:
    """exp(x) - less, for |x| < 700, as 2**k * (1 + series in the remainder)."""

    def constant(value: float) -> Any:
        return ir.Constant(_FLOATS, [value] * WIDTH)

    def fused(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

    rounder = constant(1.5 * 2**52 + 1023)  # adding it leaves k, with its bias, in the lowest bits
    rounded = fused(x, constant(1 / math.log(2)), rounder)
    k = builder.fsub(rounded, rounder)
    remainder = fused(k, constant(-1.9082149292705877e-10), fused(k, constant(-0.6931471803691238), x))
    series = constant(1 / math.factorial(13))
    for order in range(12, 0, -1):
        series = fused(series, remainder, constant(1 / math.factorial(order)))
    power = builder.bitcast(
        builder.shl(builder.bitcast(rounded, _LONGS), ir.Constant(_LONGS, [52] * WIDTH)), _FLOATS
    )
    return fused(power, builder.fmul(series, remainder), builder.fsub(power, constant(less)))


@intrinsic
def exp(_: Any, value: Any) -> Any:
    return _lanewise(PACK, lambda builder, x: _exponential(builder, x, 0.0), value)


@intrinsic
def expm1(_: Any, value: Any) -> Any:
    return _lanewise(PACK, lambda builder, x: _exponential(builder, x, 1.0), value)


def _locate(context: Any, builder: Any, signature: Any, values: Any, width: Any = None) -> tuple[Any, Any]:
    """The start of a row, counting through all but the last axis, and that axis' length."""
    if signature.args[0].layout != "C" or signature.args[0].dtype != types.float64:
        raise TypeError("packs are read from C-contiguous float64 arrays only")
    array = context.make_array(signature.args[0])(context, builder, values[0])
    lanes = width or cgutils.unpack_tuple(builder, array.shape)[-1]
    return builder.gep(array.data, [builder.mul(values[1], lanes)]), lanes


def _as_pack(builder: Any, pointer: Any) -> Any:
    return builder.bitcast(pointer, _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of an array that is exactly one pack wide."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, _ = _locate(context, builder, signature, values, _LONG(WIDTH))
        return builder.load(_as_pack(builder, start), align=8)

    return PACK(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start, _ = _locate(context, builder, signature, values, _LONG(WIDTH))
        builder.store(values[2], _as_pack(builder, start), align=8)

    return types.void(array, types.int64, PACK), generate


@intrinsic
def fetch(_: Any, array: Any, row: Any, first: Any) -> Any:
    """A row's lanes from `first` on. Past the array's last lane, that lane is repeated."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, lanes = _locate(context, builder, signature, values)
        source, left = _as_pack(builder, builder.gep(start, [values[2]])), builder.sub(lanes, values[2])
        pack = cgutils.alloca_once(builder, _FLOATS)
        with builder.if_else(builder.icmp_signed(">=", left, _LONG(WIDTH))) as (whole, partial):
            with whole:
                builder.store(builder.load(source, align=8), pack)
            with partial:
                last = _spread(builder, builder.load(builder.gep(start, [builder.sub(lanes, _LONG(1))])))
                count = _spread(builder, builder.trunc(left, _INDEX))
                present = builder.icmp_signed("<", ir.Constant(count.type, list(range(WIDTH))), count)
                name = f"llvm.masked.load.v{WIDTH}f64.p0"
                builder.store(_call(builder, name, source, _INDEX(8), present, last), pack)
        return builder.load(pack)

    return PACK(array, types.int64, types.int64), generate


@intrinsic
def put(_: Any, array: Any, row: Any, first: Any, pack: Any) -> Any:
    """Write the lanes that the array has."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start, lanes = _locate(context, builder, signature, values)
        target, left = builder.gep(start, [values[2]]), builder.sub(lanes, values[2])
        with builder.if_else(builder.icmp_signed(">=", left, _LONG(WIDTH))) as (whole, partial):
            with whole:
                builder.store(values[3], _as_pack(builder, target), align=8)
            with partial, cgutils.for_range(builder, left) as lane:  # masked stores can be slow
                builder.store(
                    builder.extract_element(values[3], lane.index), builder.gep(target, [lane.index])
                )

    return types.void(array, types.int64, types.int64, PACK), generate
