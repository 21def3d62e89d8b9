import numpy as np
import pytest
from numba import njit

from pde.compiled.packs import WIDTH, exp, load, store


@njit
def exponentials(rows):
    for row in range(len(rows)):
        store(rows, row, exp(load(rows, row)))


@pytest.mark.parametrize("shape", [(50,), (50, WIDTH)])
def test_the_exponential_is_right_in_every_lane(shape):
    x = np.random.default_rng(1).uniform(-300, 300, shape)
    exponentials(found := x.copy())
    assert found == pytest.approx(np.exp(x), rel=1e-14, abs=0)
