"""One slice of a local volatility: its logarithm is a cubic spline in k, and flat beyond the outer knots.

The B-splines that reach past each end are summed into one. So n knots leave n − 2 coefficients, of which the
first and the last are the levels of the two wings, and the curve joins those with two smooth derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper
from pde.compiled.memory import empty


class Slice(NamedTuple):
    knots: Array
    coefficients: Array

    def volatility(self, k: Array) -> Array:
        return np.asarray(_volatilities(self.knots, self.coefficients, k.ravel())).reshape(k.shape)


def centres(knots: Array) -> Array:
    """Where each coefficient is about the curve's own value (Greville's points)."""
    return (knots[:-2] + knots[1:-1] + knots[2:]) / 3


@helper
def _weights(weights: Array, knots: Array, at: float, cell: int) -> int:
    """The four B-splines that are not zero at a point, by de Boor's recurrence. Returns the point's cell,
    which is sought from the given one."""
    last = len(knots) - 1
    at = min(max(at, knots[0]), knots[last])
    while cell > 0 and at < knots[cell]:
        cell -= 1
    while cell < last - 1 and at >= knots[cell + 1]:
        cell += 1
    weights[0] = 1.0
    for degree in range(1, 4):
        carried = 0.0
        for r in range(degree):
            right = knots[min(cell + r + 1, last)] - at
            left = at - knots[max(cell + r + 1 - degree, 0)]
            share = weights[r] / (right + left)
            weights[r] = carried + right * share
            carried = left * share
        weights[degree] = carried
    return cell


@helper
def _coefficient(cell: int, r: int, count: int) -> int:
    """Which one the cell's B-spline number r belongs to."""
    return min(max(cell + r - 2, 0), count - 1)


@allocating
def basis(knots: Array, k: Array) -> Array:
    """The weight of each coefficient at each point."""
    count = len(knots) - 2
    found, weights = empty((len(k), count), np.float64), empty(4, np.float64)
    cell = 0
    for i in range(len(k)):
        cell = _weights(weights, knots, k[i], cell)
        for j in range(count):
            found[i, j] = 0.0
        for r in range(4):
            found[i, _coefficient(cell, r, count)] += weights[r]
    return found


@allocating
def _volatilities(knots: Array, coefficients: Array, k: Array) -> Array:
    found, weights = empty(len(k), np.float64), empty(4, np.float64)
    cell = 0
    for i in range(len(k)):
        cell = _weights(weights, knots, k[i], cell)
        logarithm = 0.0
        for r in range(4):
            logarithm += weights[r] * coefficients[_coefficient(cell, r, len(coefficients))]
        found[i] = math.exp(logarithm)
    return found
