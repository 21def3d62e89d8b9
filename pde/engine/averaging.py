"""Means of a rough function over cells, so that the error does not depend on where its features fall.

In one dimension the means are those of linear finite elements. In two, a kink crosses the grid at any angle,
so each cell that holds one is sampled on a Fibonacci lattice, and its first three moments go to the nodes
around it. That is the smoothing of Kreiss, Thomée and Widlund (1970), done only where it is needed.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pde.base.arrays import Array

GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / 3**0.5
"""Of the two-point Gauss-Legendre rule on the unit interval, whose weights are equal."""


class CellMeans:
    """A function's mean around each node, weighted by the hat function of linear finite elements.

    Unlike the value at the node, it keeps the area and the centre of a feature that lies between nodes. The
    cells are cut at the `features`, and each piece is integrated by Gauss's rule.

    Attributes:
        points: Where the function must be sampled.
    """

    def __init__(self, nodes: Array, features: Array) -> None:
        edges = np.union1d(nodes, features[(features > nodes[0]) & (features < nodes[-1])])
        widths = np.diff(edges)
        self.points = (edges[:-1, None] + widths[:, None] * GAUSS_POINTS).ravel()
        cell = (np.searchsorted(nodes, edges[:-1], side="right") - 1).repeat(2)
        across = (self.points - nodes[cell]) / np.diff(nodes)[cell]
        hat_areas = np.diff(nodes, prepend=nodes[0]) + np.diff(nodes, append=nodes[-1])
        self._to_left = widths.repeat(2) * (1 - across) / hat_areas[cell]
        self._to_right = widths.repeat(2) * across / hat_areas[cell + 1]
        self._starts = np.flatnonzero(np.diff(cell, prepend=-1))

    def of(self, samples: Array) -> Array:
        """From the values at `points`, in the last axis."""
        means = np.zeros((*samples.shape[:-1], len(self._starts) + 1))
        means[..., :-1] = np.add.reduceat(samples * self._to_left, self._starts, axis=-1)
        means[..., 1:] += np.add.reduceat(samples * self._to_right, self._starts, axis=-1)
        return means

    def in_time_spent(self, diffusion: Array, term: Array | float | None = None) -> Array:
        """A term's mean, weighted by the time spent at each place, which goes as one over the diffusion.

        The default term is the diffusion itself, for which this is the harmonic mean.
        """
        slowness = 1 / np.maximum(diffusion, 1e-200)
        return (1.0 if term is None else self.of(term * slowness)) / self.of(slowness)


def subdivided(places: Array, parts: Array | int) -> Array:
    """With the gap after each place cut into equal `parts`."""
    counts = np.append(0, np.cumsum(np.broadcast_to(parts, max(len(places) - 1, 0))))
    return np.interp(np.arange(counts[-1] + 1), counts, places) if len(places) else places


def lattice(count: int, stride: int) -> Array:
    """Points in a cell, from two Fibonacci numbers, and their mirror images. No two line up along an axis."""
    half = (np.array([np.arange(count), np.arange(count) * stride % count]) + 0.25) / count - 0.5
    return np.hstack((half, -half))


FOR_KINKS, FOR_JUMPS = lattice(89, 55), lattice(987, 610)
PROBES, MOST_PROBES = (lattice(55, 34), lattice(13, 8), lattice(5, 3)), 1_000_000
"""The points at which each cell is searched for what its nodes miss; and the most for a whole grid."""
KINKED, FAINTLY_KINKED = 0.08, 0.02
"""A fourth difference above the first share of the second differences near it shows a kink. Where two kinks
meet, as in a best-of, their differences can cancel down to the second. That is used if nothing jumps."""
OWN_NOISE, SHARED_NOISE = 1e-7, 1e-9
"""Second differences under these shares of a node's value, and of the mean value, show nothing."""
MOST_SAMPLES = 60_000
"""Held at one time. More would leave the cache."""


def _bend(values: Array, axis: int) -> Array:
    """Second differences along an axis. Each end takes its neighbour's."""
    bends = np.empty(values.shape)
    along, into = values.swapaxes(0, axis), bends.swapaxes(0, axis)
    slopes = along[1:] - along[:-1]
    into[1:-1] = slopes[1:] - slopes[:-1]
    into[0], into[-1] = into[1], into[-2]
    return bends


def _size(values: Array, bends: tuple[Array, Array]) -> Array:
    """Of the second differences at each node, and no less than rounding leaves."""
    sizes = np.abs(values)
    return np.asarray(np.abs(bends[0]) + np.abs(bends[1]) + OWN_NOISE * sizes + SHARED_NOISE * sizes.mean())


def missed(values: Array, at: Callable[[Array, Array], Array]) -> Array:
    """The most by which a function strays, within each cell, from the quadratic through the nodes around it.

    It is zero where that is small beside the second differences. So it shows what the nodes do not.
    """
    probes = next((points for points in PROBES if points.shape[1] * values.size <= MOST_PROBES), PROBES[-1])
    rows, columns = (np.arange(count) for count in values.shape)
    (up, right), bends = np.gradient(values), (_bend(values, 0), _bend(values, 1))
    cross, most = np.gradient(up, axis=1), np.zeros(values.shape)
    for s, t in probes.T:
        quadratic = values + s * (up + s / 2 * bends[0] + t * cross) + t * (right + t / 2 * bends[1])
        np.maximum(most, np.abs(at(rows[:, None] + s, columns + t) - quadratic), out=most)
    most[[0, -1]] = most[:, [0, -1]] = 0.0
    return np.where(most > KINKED * _size(values, bends), most, 0.0)


def smoothed(
    values: Array, at: Callable[[Array, Array], Array], points: Array, rough: Array | bool = False
) -> Array:
    """Node values with each cell's area, centre and spread. A smooth function keeps its own, to fourth order.

    `at` gives the function at fractional indexes of `values`. It is asked only near kinks, and in cells that
    are known to be `rough`.
    """
    bends = _bend(values, 0), _bend(values, 1)
    least = FAINTLY_KINKED if points is FOR_KINKS else KINKED
    kinked = np.abs(_bend(bends[0], 0)) + np.abs(_bend(bends[1], 1)) > least * _size(values, bends)
    if np.any(rough):
        # A thin strip slips between the probes in some of its cells, but not in their neighbours too.
        kinked |= sliding_window_view(np.pad(rough & ~kinked, 1), (3, 3)).any(axis=(2, 3))
    kinked[[0, -1]] = kinked[:, [0, -1]] = False
    # With s running from -1/2 to 1/2 across a cell, Taylor's series gives a smooth f the moments
    # mean(f) = f + f''/24, mean(s·f) = f'/12 and mean(s²·(f - mean(f))) = 0. A rough cell's are measured.
    means = values + (bends[0] + bends[1]) / 24
    firsts, seconds = np.array(np.gradient(values, edge_order=2)) / 12, np.zeros((2, *values.shape))
    rows, columns = np.nonzero(kinked)
    for piece in np.array_split(np.arange(len(rows)), len(rows) * points.size // MOST_SAMPLES + 1):
        row, column = rows[piece], columns[piece]
        samples = at(row[:, None] + points[0], column[:, None] + points[1])
        means[row, column] = mean = samples.mean(axis=1)
        firsts[:, row, column] = points @ samples.T / points.shape[1]
        seconds[:, row, column] = points**2 @ (samples.T - mean) / points.shape[1]
    # Each cell hands those to its node and the two neighbours, by the weights of quadratic interpolation.
    return np.asarray(
        means
        + sum(
            _bend(seconds[axis] + means / 12, axis) / 2 - np.gradient(firsts[axis], axis=axis)
            for axis in (0, 1)
        )
    )


def interpolated(stack: Array, planes: Array, rows: Array, columns: Array) -> Array:
    """At fractional indexes in some planes of a stack, by the quadratic through the nearest inner node.

    The indexes are a column and a row that span a grid; or two tables, each row of which is in one cell.
    """
    if rows.dtype.kind == "i":
        return np.asarray(stack[planes, rows, columns])
    nearest = (rows[:, :1], columns[:, :1] if columns.ndim == 2 else columns)
    j, i = (np.clip(np.rint(index).astype(int), 1, stack.shape[-1] - 2) for index in nearest)

    def at(down_by: int, right_by: int) -> Array:
        return np.asarray(stack[planes, j + down_by, i + right_by])

    s, t, middle = rows - j, columns - i, at(0, 0)
    up, down, right, left = at(1, 0), at(-1, 0), at(0, 1), at(0, -1)
    cross = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / 4
    along = s * ((up - down) / 2 + s * ((up + down) / 2 - middle) + t * cross)
    return np.asarray(middle + along + t * ((right - left) / 2 + t * ((right + left) / 2 - middle)))
