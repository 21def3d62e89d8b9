"""Sampling a function with kinks on a plane, so that the error does not depend on how they cross the grid."""

from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array

_COUNT, _STRIDE = 55, 34
_HALF = (
    np.array([np.arange(_COUNT), np.arange(_COUNT) * _STRIDE % _COUNT]) + [[0.25], [0.25]]
) / _COUNT - 0.5
POINTS = np.hstack((_HALF, -_HALF))
"""A Fibonacci lattice in a cell, and its mirror image. No two of its points line up along either axis."""
KINKED = 0.08
"""A fourth difference above this share of the second differences near it shows a kink."""


def _bend(values: Array, axis: int) -> Array:
    widths = [(1, 1) if k == axis else (0, 0) for k in range(2)]
    return np.pad(np.diff(values, 2, axis=axis), widths, mode="edge")


def smoothed(values: Array, at: Callable[[Array, Array], Array]) -> Array:
    """Each cell's mean, less the bias that a mean has. Where the function is smooth, that is its own value.

    `at` gives the function at fractional indexes of `values`, and is asked only near kinks.
    """
    bends = _bend(values, 0), _bend(values, 1)
    size = np.abs(bends[0]) + np.abs(bends[1]) + 1e-7 * np.abs(values) + 1e-9 * np.abs(values).mean()
    kinked = np.abs(_bend(bends[0], 0)) + np.abs(_bend(bends[1], 1)) > KINKED * size
    kinked[[0, -1]] = kinked[:, [0, -1]] = False
    means, (rows, columns) = values + (bends[0] + bends[1]) / 24, np.nonzero(kinked)
    for piece in np.array_split(np.arange(len(rows)), len(rows) // 4000 + 1):
        means[rows[piece], columns[piece]] = at(
            rows[piece, None] + POINTS[0], columns[piece, None] + POINTS[1]
        ).mean(axis=1)
    return np.asarray(means - (_bend(means, 0) + _bend(means, 1)) / 24)


def interpolated(values: Array, rows: Array, columns: Array) -> Array:
    """At fractional indexes, each row of which lies around one inner node: by the quadratic
    through that node.
    """
    j, i = (np.rint(index[:, :1]).astype(int) for index in (rows, columns))
    s, t, middle = rows - j, columns - i, values[j, i]
    up, down, right, left = values[j + 1, i], values[j - 1, i], values[j, i + 1], values[j, i - 1]
    cross = (values[j + 1, i + 1] - values[j + 1, i - 1] - values[j - 1, i + 1] + values[j - 1, i - 1]) / 4
    along = s * ((up - down) / 2 + s * ((up + down) / 2 - middle) + t * cross)
    return np.asarray(middle + along + t * ((right - left) / 2 + t * ((right + left) / 2 - middle)))
