"""Kernels that solve one problem, or sixteen side by side, from the same source.

A *pack* holds one number for each of the problems, and a *lane* is one problem's place in it. A kernel
keeps its packs in the rows of an array. Given flat arrays it compiles for one lane; given arrays of
sixteen columns it compiles for sixteen, and LLVM keeps each pack in vector registers. Left to vectorise a
loop over the problems, LLVM would pass the tridiagonal recurrence through memory.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
intrinsic: Any = _intrinsic
_DOUBLE, _INDEX, _LONG = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_FUSE = ("contract",)  # fused multiply-add only: NaN and infinity keep their meaning


class _Vector(types.Type):
    """A pack of floats, or of the truth values that comparing two packs gives."""

    def __init__(self, width: int, mask: bool = False) -> None:
        self.width, self.mask = width, mask
        super().__init__(f"{'mask' if mask else 'pack'}{width}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = ir.IntType(1) if vector.mask else _DOUBLE
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def width_of(array: Any) -> int:
    if array.layout != "C" or array.dtype != types.float64 or array.ndim > 2:
        raise TypeError("packs are kept in C-contiguous float64 arrays of one or two dimensions")
    return 1 if array.ndim == 1 else WIDTH


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """A plain number counts in every lane."""
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(ir.VectorType(_DOUBLE, width), None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, width), None))


def _lanewise(emit: Callable[..., Any], *operands: Any, mask: bool = False) -> Any:
    """The signature and the code of an operation on packs."""
    width = max(kind.width for kind in operands if isinstance(kind, _Vector))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, width) for pair in pairs))

    return _Vector(width, mask)(*operands), generate


def _define(function: Any, emit: Callable[..., Any], mask: bool = False) -> None:
    """Straight to LLVM: an overload would be compiled anew for each pair of types."""

    @type_callable(function)
    def typed(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            packs = [kind for kind in (left, right) if isinstance(kind, _Vector)]
            return _Vector(packs[0].width, mask) if packs else None

        return typer

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lanewise(emit, *signature.args, mask=mask)[1](context, builder, signature, values)

    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lowered)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), mask=True)
_define(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), mask=True)
_define(operator.and_, lambda builder, a, b: builder.and_(a, b), mask=True)
_define(operator.or_, lambda builder, a, b: builder.or_(a, b), mask=True)


def _call(builder: Any, name: str, pack: Any) -> Any:
    signature = ir.FunctionType(pack.type, [pack.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{pack.type.count}f64")
    return builder.call(function, [pack])


@intrinsic
def splat(_: Any, array: Any, value: Any) -> Any:
    """A number in every lane of a pack as wide as the array's."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[1], value, width_of(array))

    return _Vector(width_of(array))(array, value), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _lanewise(lambda builder, *operands: builder.select(*operands), mask, chosen, other)


@intrinsic
def at_least(_: Any, value: Any, floor: Any) -> Any:
    """The larger of the two. A NaN in `value` stays."""
    return _lanewise(lambda code, a, b: code.select(code.fcmp_ordered(">", b, a), b, a), value, floor)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, a: _call(builder, "sqrt", a), value)


@intrinsic
def size(_: Any, value: Any) -> Any:
    """The absolute value."""
    return _lanewise(lambda builder, a: _call(builder, "fabs", a), value)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(mask.width)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), generate


def _exponential(builder: Any, x: Any, less: float) -> Any:
    """exp(x) - less, for |x| < 700, as 2**k * (1 + Taylor's series in the remainder x - k·log 2).

    log 2 is taken in two parts, the first of which multiplies k exactly (Cody and Waite's reduction).
    """
    width = x.type.count
    longs = ir.VectorType(_LONG, width)

    def constant(value: float) -> Any:
        return ir.Constant(x.type, [value] * width)

    def fused(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

    rounder = constant(1.5 * 2**52 + 1023)  # adding it leaves k, with its bias, in the lowest bits
    rounded = fused(x, constant(1 / math.log(2)), rounder)
    k = builder.fsub(rounded, rounder)
    remainder = fused(k, constant(-1.9082149292705877e-10), fused(k, constant(-0.6931471803691238), x))
    series = constant(1 / math.factorial(13))
    for order in range(12, 0, -1):
        series = fused(series, remainder, constant(1 / math.factorial(order)))
    exponent = builder.shl(builder.bitcast(rounded, longs), ir.Constant(longs, [52] * width))
    power = builder.bitcast(exponent, x.type)
    return fused(power, builder.fmul(series, remainder), builder.fsub(power, constant(less)))


@intrinsic
def exp(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _exponential(builder, x, 0.0), value)


@intrinsic
def expm1(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _exponential(builder, x, 1.0), value)


def _address(context: Any, builder: Any, array: Any, held: Any, row: Any, lane: Any = None) -> Any:
    """Of a row's pack, or of one lane in it. Nothing is checked."""
    # `make_array` would copy the whole array's header for each access, which lengthens the first compile.
    data = context.data_model_manager[array].get(builder, held, "data")
    start = builder.gep(data, [builder.mul(row, _LONG(width_of(array)))])
    if lane is None:
        return builder.bitcast(start, ir.VectorType(_DOUBLE, width_of(array)).as_pointer())
    return builder.gep(start, [lane])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row's whole pack, which `store` writes. `get` and `put` do the same for one lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _Vector(width_of(array))(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[2], pack, width_of(array))
        builder.store(vector, _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.int64, pack), generate


@intrinsic
def get(_: Any, array: Any, row: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values))

    return types.float64(array, types.int64, types.int64), generate


@intrinsic
def put(_: Any, array: Any, row: Any, lane: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, array, *values[:3]))

    return types.void(array, types.int64, types.int64, types.float64), generate


@intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    return types.int64(array), lambda *_: _LONG(width_of(array))
