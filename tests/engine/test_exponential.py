import numpy as np
import pytest
from scipy.linalg import expm

from pde.engine.kernels.exponential import advance, series

NODES = 30
RANDOM = np.random.default_rng(3)
MASS = np.tile([1 / 12, 10 / 12, 1 / 12], (NODES, 1))
STIFFNESS = np.tile([1.0, -2.0, 1.0], (NODES, 1))
SOURCE = RANDOM.normal(size=NODES)
START = np.pad(RANDOM.normal(size=NODES - 2), 1)


def dense(bands):
    return (np.diag(bands[1:, 0], -1) + np.diag(bands[:, 1]) + np.diag(bands[:-1, 2], 1))[1:-1, 1:-1]


def exactly(spread):
    steady = -np.linalg.solve(dense(STIFFNESS), SOURCE[1:-1])
    operator = spread[1:-1, None] * np.linalg.solve(dense(MASS), dense(STIFFNESS))
    return np.pad(steady + expm(operator) @ (START[1:-1] - steady), 1)


@pytest.mark.parametrize("length", [1e-3, 1.0, 1e4])
def test_a_span_of_any_length_is_the_matrix_exponential_and_has_its_slopes(length):
    spread = length * np.exp(np.sin(np.arange(NODES)))
    loadings = np.random.default_rng(4).normal(size=(NODES, 2))
    values, slopes = START.copy(), np.zeros((NODES, 2))
    advance(values, slopes, loadings, (MASS, STIFFNESS, SOURCE), spread, series(22))
    assert values == pytest.approx(exactly(spread), abs=1e-7)
    for slope, loading in zip(slopes.T, loadings.T, strict=True):
        up, down = (exactly(spread * np.exp(step * loading)) for step in (1e-4, -1e-4))
        assert slope == pytest.approx((up - down) / 2e-4, abs=1e-5)
