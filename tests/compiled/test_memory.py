import numpy as np
import pytest

from pde.compiled.cache import allocating, kernel
from pde.compiled.memory import empty, rows_like
from pde.compiled.packs import WIDTH

PAIR = np.dtype([("count", "i8"), ("flag", "?")], align=True)


@allocating
def made(rows, like):
    return empty((rows, 3), np.int64), empty(rows, PAIR), rows_like(like, rows)


@pytest.mark.parametrize("rows", [0, 5])
@pytest.mark.parametrize("lanes", [(), (WIDTH,)])
def test_arrays_are_laid_out_as_numpy_lays_them_out(rows, lanes):
    wanted = np.empty((rows, 3), np.int64), np.empty(rows, PAIR), np.empty((rows, *lanes))
    for array, like in zip(made(rows, np.empty((1, *lanes))), wanted, strict=True):
        assert (array.shape, array.dtype, array.flags.c_contiguous) == (like.shape, like.dtype, True)
        assert not rows or array.ctypes.data % 64 == 0


def test_too_large_an_array_is_a_memory_error():
    with pytest.raises(MemoryError):
        made(2**55, np.empty(1))


@kernel
def double(number):
    return 2 * number


@kernel
def double_twice(number):
    return double(double(number))


def test_a_kernel_that_another_calls_is_not_compiled_for_python_too():
    assert (double_twice(1.5), double.signatures) == (6.0, [])
    assert double(1.5) == 3.0
