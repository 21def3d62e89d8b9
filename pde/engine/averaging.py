"""Sampling a function with kinks on a plane, so that the error does not depend on how they cross the grid."""

from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array


def lattice(count: int, stride: int) -> Array:
    """Points in a cell, from two Fibonacci numbers, and their mirror images. No two line up along an axis."""
    half = (np.array([np.arange(count), np.arange(count) * stride % count]) + 0.25) / count - 0.5
    return np.hstack((half, -half))


FOR_KINKS, FOR_JUMPS = lattice(55, 34), lattice(987, 610)
KINKED = 0.08
"""A fourth difference above this share of the second differences near it shows a kink."""


def _bend(values: Array, axis: int) -> Array:
    widths = [(1, 1) if k == axis else (0, 0) for k in range(2)]
    return np.pad(np.diff(values, 2, axis=axis), widths, mode="edge")


def smoothed(values: Array, at: Callable[[Array, Array], Array], points: Array) -> Array:
    """Each cell's mean, less the bias that a mean has. Where the function is smooth, that is its own value.

    `at` gives the function at fractional indexes of `values`, and is asked only near kinks.
    """
    bends = _bend(values, 0), _bend(values, 1)
    size = np.abs(bends[0]) + np.abs(bends[1]) + 1e-7 * np.abs(values) + 1e-9 * np.abs(values).mean()
    kinked = np.abs(_bend(bends[0], 0)) + np.abs(_bend(bends[1], 1)) > KINKED * size
    kinked[[0, -1]] = kinked[:, [0, -1]] = False
    means, (rows, columns) = values + (bends[0] + bends[1]) / 24, np.nonzero(kinked)
    for piece in np.array_split(np.arange(len(rows)), len(rows) * points.size // 1_000_000 + 1):
        means[rows[piece], columns[piece]] = at(
            rows[piece, None] + points[0], columns[piece, None] + points[1]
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
