"""Arrays that a kernel makes for itself.

These go straight to LLVM. `np.empty` would be compiled anew for each type of shape and element.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

from pde.base.arrays import Array
from pde.compiled.packs import WIDTH, intrinsic, width_of
from pde.compiled.private import SHORTCUTS

_CACHE_LINE = 64


def _allocate(context: Any, builder: Any, kind: Any, shape: list[Any]) -> Any:
    element = context.get_data_type(kind.dtype)
    sizes = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
    for length in reversed(shape):
        sizes.insert(0, builder.mul(sizes[0], length))
    memory = context.nrt.meminfo_alloc_aligned(builder, sizes[0], _CACHE_LINE)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), element.as_pointer())
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=shape, strides=sizes[1:], itemsize=sizes[-1], meminfo=memory
    )
    return array._getvalue()


@intrinsic
def _empty(_: Any, shape: Any, dtype: Any) -> Any:
    """As `np.empty`. No length may be negative."""
    listed = isinstance(shape, types.BaseTuple)
    kind = types.Array(dtype.dtype, len(shape) if listed else 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[0]) if listed else [values[0]]
        return _allocate(context, builder, kind, lengths)

    return kind(types.UniTuple(types.int64, kind.ndim) if listed else types.int64, dtype), generate


@intrinsic
def _rows_like(_: Any, array: Any, count: Any) -> Any:
    """Room for so many packs as wide as the array's."""
    kind = types.Array(types.float64, array.ndim, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [context.get_constant(types.intp, WIDTH)] if width_of(array) == WIDTH else []
        return _allocate(context, builder, kind, [values[1], *lanes])

    return kind(array, types.int64), generate


def _rows_by_numpy(array: Array, count: int) -> Array:
    return np.empty((count,) + array.shape[1:])


empty: Any = _empty if SHORTCUTS else np.empty
rows_like: Any = _rows_like if SHORTCUTS else register_jitable(_rows_by_numpy)
