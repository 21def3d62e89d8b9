import numpy as np
from numba import njit

from pde.compiled.packs import WIDTH
from pde.compiled.tiles import padded, read, transpose, write


@njit
def _turn_and_double(table, into):
    transpose(table, 2, 1, into, 1, 3)
    write(into, 0, 5, 2.0 * read(table, 1, 2))


def test_a_tile_is_transposed_and_nothing_around_it_is_touched():
    table, into = padded(WIDTH + 2, WIDTH + 1), padded(WIDTH + 2, WIDTH + 1)
    table[:] = np.arange(table.size).reshape(table.shape)
    wanted = into.copy()
    wanted[1 : WIDTH + 1, 3 : WIDTH + 3] = table[2:, 1 : WIDTH + 1].T
    wanted[0, 5 : WIDTH + 5] = 2 * table[1, 2 : WIDTH + 2]
    _turn_and_double(table, into)
    assert np.array_equal(into, wanted)
