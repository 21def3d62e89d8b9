"""A whole span of a diffusion with steady coefficients in one go, with its derivatives by any parameters.

The equation is  M·(u_t / a) = D·u + s,  with M and D tridiagonal, a > 0 at each node, and both ends held.
Over a time t its solution is an exponential of the operator. That is a smooth function of one implicit step
R of length step_share·t, whose eigenvalues lie in (0, 1]:

    exp(−(1/R − 1) / step_share)  ≈  Σ c_n·T_n(2R − 1),

with T_n Chebyshev's polynomials. Each term costs one solve with the same factors, and divides the error by
about 2.4, however rough u is. So there are no time steps to choose.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper
from pde.compiled.memory import empty


class Series(NamedTuple):
    step_share: float
    coefficients: Array


@functools.cache
def series(degree: int) -> Series:
    """The error is about 1e-4 at a degree of 8, and 1e-8 at 18. The share is near the best, by a search."""
    step_share = 1.3 / degree
    x = chebyshev.chebpts1(8 * degree)
    coefficients = chebyshev.chebfit(x, np.exp(-(2 / (x + 1) - 1) / step_share), degree)
    coefficients[0] += 1 - coefficients.sum()  # so that a steady state stays exactly steady
    return Series(step_share, coefficients)


@helper
def _factorise(factors: Array, mass: Array, stiffness: Array, step: Array) -> None:
    """A row of M/step − D is eliminated as: x = w·(three values) + lower·(the x before) + pivot·source."""
    upper = 0.0
    for i in range(1, len(step) - 1):
        lower = mass[i, 0] / step[i - 1] - stiffness[i, 0]
        pivot = 1 / (mass[i, 1] / step[i] - stiffness[i, 1] - lower * upper)
        upper = (mass[i, 2] / step[i + 1] - stiffness[i, 2]) * pivot
        for band in range(3):
            factors[i, band] = mass[i, band] / step[i - 1 + band] * pivot
        factors[i, 3] = -lower * pivot
        factors[i, 4] = -upper
        factors[i, 5] = pivot


@helper
def _step_values(stepped: Array, values: Array, factors: Array, source: Array) -> None:
    last = len(values) - 1
    stepped[0] = values[0]
    stepped[last] = values[last]
    for i in range(1, last):
        known = factors[i, 0] * values[i - 1] + factors[i, 1] * values[i] + factors[i, 2] * values[i + 1]
        stepped[i] = known + factors[i, 5] * source[i] + factors[i, 3] * stepped[i - 1]
    for i in range(last - 1, 0, -1):
        stepped[i] += factors[i, 4] * stepped[i + 1]


@helper
def _step_slopes(stepped: Array, slopes: Array, factors: Array) -> None:
    """The same with no source, for many columns side by side."""
    last, columns = len(slopes) - 1, slopes.shape[1]
    for j in range(columns):
        stepped[0, j] = stepped[last, j] = 0.0
    for i in range(1, last):
        below, on, above, lower = factors[i, 0], factors[i, 1], factors[i, 2], factors[i, 3]
        for j in range(columns):
            known = below * slopes[i - 1, j] + on * slopes[i, j] + above * slopes[i + 1, j]
            stepped[i, j] = known + lower * stepped[i - 1, j]
    for i in range(last - 1, 0, -1):
        upper = factors[i, 4]
        for j in range(columns):
            stepped[i, j] += upper * stepped[i + 1, j]


@helper
def _next_term(older: Array, newer: Array, stepped: Array, total: Array, weight: float, n: int) -> None:
    """Chebyshev's recurrence: the next term takes the place of the `older`, and is added to the `total`."""
    factor = 1.0 if n == 1 else 2.0
    for i in range(len(total)):
        older[i] = factor * (2 * stepped[i] - newer[i]) - older[i]
        total[i] += weight * older[i]


@helper
def _start(older: Array, newer: Array, total: Array, weight: float) -> None:
    for i in range(len(total)):
        older[i] = 0.0
        newer[i] = total[i]
        total[i] *= weight


@allocating
def advance(
    values: Array,
    slopes: Array,
    loadings: Array,
    equation: tuple[Array, Array, Array],
    half_variance: Array,
    terms: Series,
) -> None:
    """Take the `values` and their `slopes` through the span, in place.

    Args:
        slopes: The values' derivatives: by node and by parameter. There may be none.
        loadings: The derivatives of log(a) by the last of those parameters.
        equation: M and D, by node and by band; and s.
        half_variance: a·t at each node.
    """
    mass, stiffness, source = equation
    step_share, coefficients = terms
    nodes, columns = slopes.shape
    first_loaded = columns - loadings.shape[1]
    step, factors = empty(nodes, np.float64), empty((nodes, 6), np.float64)
    for i in range(nodes):
        step[i] = step_share * half_variance[i]
    _factorise(factors, mass, stiffness, step)
    work = empty((3, nodes), np.float64)
    tangent = empty((3, nodes, columns), np.float64)
    flat, total = tangent.reshape(3, nodes * columns), slopes.reshape(nodes * columns)
    older, newer, stepped = 0, 1, 2
    _start(work[older], work[newer], values, coefficients[0])
    _start(flat[older], flat[newer], total, coefficients[0])
    for n in range(1, len(coefficients)):
        _step_values(work[stepped], work[newer], factors, source)
        if columns:
            # The derivative of x = R·u is R·(du + d log(a)·(x − u)).
            _load(tangent[newer], loadings, work[stepped], work[newer], first_loaded, 1.0)
            _step_slopes(tangent[stepped], tangent[newer], factors)
            _load(tangent[newer], loadings, work[stepped], work[newer], first_loaded, -1.0)
            _next_term(flat[older], flat[newer], flat[stepped], total, coefficients[n], n)
        _next_term(work[older], work[newer], work[stepped], values, coefficients[n], n)
        older, newer = newer, older


@helper
def _load(slopes: Array, loadings: Array, stepped: Array, values: Array, first: int, sign: float) -> None:
    for i in range(len(values)):
        change = sign * (stepped[i] - values[i])
        row = slopes[i, first:]
        for j in range(len(row)):
            row[j] += change * loadings[i, j]
