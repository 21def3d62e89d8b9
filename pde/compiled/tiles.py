"""Packs that are cut from the rows of a table, and square tiles of them that are transposed in registers.

Here a pack is sixteen neighbours in one row of a C-contiguous table. Nothing is checked, so a table must be
wide enough for its last pack: `padded` makes one.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from pde.base.arrays import Array
from pde.compiled.packs import _DOUBLE, _INDEX, _LONG, WIDTH, _Vector, intrinsic

_LINE = 8
"""Numbers in a cache line."""


def aligned(*shape: int, place: int = 0) -> Array:
    """Zeros, of which that at `place` starts a cache line. A pack that starts on one loads twice as fast."""
    size = math.prod(shape)
    memory = np.zeros(size + _LINE)
    first = -(memory.ctypes.data // memory.itemsize + place) % _LINE
    return memory[first : first + size].reshape(shape)


def padded(rows: int, length: int) -> Array:
    """Zeros, with room for the packs that cover a row's `length` from place 1 on, and their neighbours."""
    return aligned(rows, -(-(length - 1) // WIDTH) * WIDTH + _LINE, place=1)


def _address(context: Any, builder: Any, kind: Any, count: int, table: Any, row: Any, place: Any) -> Any:
    """Of so many neighbours."""
    if kind.layout != "C" or kind.dtype != types.float64 or kind.ndim != 2:
        raise TypeError("a table is a C-contiguous float64 array of two dimensions")
    model = context.data_model_manager[kind]
    width = cgutils.unpack_tuple(builder, model.get(builder, table, "shape"))[1]
    start = builder.gep(model.get(builder, table, "data"), [builder.add(builder.mul(row, width), place)])
    return builder.bitcast(start, ir.VectorType(_DOUBLE, count).as_pointer())


@intrinsic
def read(_: Any, table: Any, row: Any, place: Any) -> Any:
    """table[row, place : place + WIDTH], which `write` sets."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, table, WIDTH, *values), align=8)

    return _Vector(WIDTH)(table, types.int64, types.int64), generate


@intrinsic
def write(_: Any, table: Any, row: Any, place: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, table, WIDTH, *values[:3]), align=8)

    return types.void(table, types.int64, types.int64, _Vector(WIDTH)), generate


def _transposed(builder: Any, lines: list[Any]) -> list[Any]:
    """Eklundh's method (1972): exchange the off-diagonal blocks of size 1, then 2, then 4."""
    for size in (1, 2, 4):
        lower = [k + (_LINE - size if k & size else 0) for k in range(_LINE)]
        masks = [ir.Constant(ir.VectorType(_INDEX, _LINE), [k + more for k in lower]) for more in (0, size)]
        lines = [
            builder.shuffle_vector(lines[k & ~size], lines[k | size], masks[bool(k & size)])
            for k in range(_LINE)
        ]
    return lines


@intrinsic
def transpose(_: Any, table: Any, row: Any, place: Any, into: Any, into_row: Any, into_place: Any) -> Any:
    """Copy the square tile whose corner is table[row, place], transposed, to a corner in another table."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def line(kind: Any, corner: Any, down: int, right: int) -> Any:
            at = builder.add(corner[1], _LONG(down)), builder.add(corner[2], _LONG(right))
            return _address(context, builder, kind, _LINE, corner[0], *at)

        for down in range(0, WIDTH, _LINE):
            for right in range(0, WIDTH, _LINE):
                lines = [
                    builder.load(line(table, values[:3], down + k, right), align=8) for k in range(_LINE)
                ]
                for k, turned in enumerate(_transposed(builder, lines)):
                    builder.store(turned, line(into, values[3:], right + k, down), align=8)

    return types.void(table, types.int64, types.int64, into, types.int64, types.int64), generate
