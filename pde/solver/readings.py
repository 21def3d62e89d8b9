"""What one march says about today: an array with these rows and a column per lane."""

import numpy as np

from pde.base.arrays import Array
from pde.solver.timeline import Timeline

ROWS = 8
PRICE, BELOW, ABOVE, DELTA, GAMMA, THETA, LEAST, STOPPED = range(ROWS)
WATCHED = slice(PRICE, ABOVE + 1)
"""The price, and the values at a node of the coarsest grid on either side of it."""


def theta(timeline: Timeline, price: Array, delta: Array, gamma: Array) -> Array:
    """From the equation itself, which is more exact than a difference in time."""
    rate, risky = timeline.rate[0], timeline.risky_spot
    carry = (rate - timeline.dividend_yield[0]) * risky + rate * timeline.escrow[0]
    return rate * price - carry * delta - timeline.variance[0] / 2 * risky**2 * gamma


def extrapolate(coarse: Array, fine: Array) -> Array:
    """Richardson's value from two grids whose errors are as 4 to 1."""
    result = fine.copy()
    result[:LEAST] += (fine[:LEAST] - coarse[:LEAST]) / 3
    stopped = fine[STOPPED] > 0
    # Gamma jumps at the exercise boundary, so grids that disagree on exercise cannot be combined.
    np.copyto(result[DELTA:], fine[DELTA:], where=stopped | (coarse[STOPPED] > 0))
    result[PRICE] = np.where(stopped, fine[PRICE], np.maximum(result[PRICE], fine[LEAST]))
    return result
