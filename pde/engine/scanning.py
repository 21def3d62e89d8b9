"""Looking closely at a user's function before any grid is trusted with it.

Error control compares coarse grids, and three grids that all step over a feature agree with each other. So
each function is first sampled far more finely than they are, to find two kinds of feature:

- *Breaks*, where it jumps or has a kink, show as spikes in the fourth difference. Each is then located to
  rounding by repeated subdivision.
- *Narrow* smooth features, such as a sharp bump, show in its interpolating wavelet coefficients (Deslauriers
  and Dubuc 1989): what a cubic through every other sample misses at the samples between. Where a function
  is resolved, those fall sixteenfold with each halving of the spacing. Where they do not, it is not.

A feature that fits between two samples can still be missed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array

Sampled = Callable[[Array], Array]

LINES, POINTS = 128, 4097
"""A function of two variables is sampled at so many points, along so many lines in each direction."""
BLOCK = 128
"""Points at a time, which keeps the samples in the processor's cache."""
COARSEST_CELLS = 16
"""A feature is narrow if so many cells do not resolve it."""
RESOLVED_DECAY = 4.0
"""Wavelet coefficients that fall by this factor from one spacing to the next show a resolved function."""
NEGLIGIBLE_AREA = 1e-7
"""Of a feature, as a share of the function's size times the range that is scanned."""
SPIKE = 30.0
"""A difference this many times those around it marks a break."""
BESIDE = 1e-7
"""The relative distance from a break at which its two sides are measured."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Features(NamedTuple):
    """What a scan found along one axis.

    Attributes:
        breaks: Where the function jumps or has a kink.
        narrow: Samples that outline its narrow smooth features, closely enough to resolve them.
        cells: How many cells, spread as the samples were, would resolve those too. Zero if there are none.
    """

    breaks: Array = np.empty(0)
    narrow: Array = np.empty(0)
    cells: int = 0

    @property
    def places(self) -> Array:
        """Between two of these the function is smooth and nearly a cubic."""
        return np.union1d(self.breaks, self.narrow)


def find_breaks(function: Sampled, points: Array, values: Array) -> Array:
    """From its `values` at some positive `points`, whose spacing changes smoothly."""
    roughness = np.abs(np.diff(values, 4))
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(roughness, 12, mode="reflect"), 25)
    lower_quartile = np.sort(neighbours, axis=1)[:, 6]
    rounding = 1e-13 * (np.abs(values) + points * np.abs(np.gradient(values, points)))[2:-2]
    rough = _runs(roughness > SPIKE * (lower_quartile + rounding))
    found = np.unique([place for run in rough for place in _close_in(function, *points[run + [0, 4]])])
    found = found[np.diff(found, prepend=0.0) > BESIDE / 10 * found]
    return found[is_break(function, found)]


def _runs(marked: Array) -> list[Array]:
    """The first and the last index of each run of marked places."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(edges.reshape(-1, 2) - [0, 1])


def _close_in(function: Sampled, left: float, right: float) -> Iterator[float]:
    """The breaks in a short stretch. The first, fine look tells close neighbours apart."""
    points = np.linspace(left, right, 513)
    bends = np.abs(np.diff(function(points), 2))
    for run in _runs(bends > max(SPIKE * np.median(bends), 1e-5 * bends.max())):
        left, right = points[run + [0, 2]]
        while right - left > 1e-13 * right:
            closer = np.linspace(left, right, 33)
            worst = int(np.abs(np.diff(function(closer), 2)).argmax())
            left, right = closer[max(worst - 1, 0)], closer[min(worst + 3, 32)]
        yield (left + right) / 2


def measure_breaks(function: Sampled, places: Array, step: float = BESIDE) -> tuple[Array, Array]:
    """The jump and the change of slope at each positive place, going up."""
    around = np.multiply.outer(1 + step * np.array([-2, -1, 1, 2]), places)
    far_left, left, right, far_right = (
        function(around.ravel()).reshape(around.shape) if len(places) else around
    )
    rise_left = left - far_left
    rise_right = far_right - right
    jump = (right - rise_right) - (left + rise_left)
    bend = rise_right - rise_left
    real_jump = np.abs(jump) > 0.1 * np.abs(bend) + 1e-11 * (np.abs(left) + np.abs(right))
    return np.where(real_jump, jump, 0.0), bend / (step * places)


def is_break(function: Sampled, places: Array) -> Array:
    """A smooth curve's slope changes in proportion to the step that measures it, and a kink's does not."""
    if not len(places):
        return np.zeros(0, dtype=bool)
    jump, bend = measure_breaks(function, places)
    _, wider_bend = measure_breaks(function, places, 4 * BESIDE)
    above_rounding = np.abs(bend) * places > BESIDE * np.abs(function(places))
    return np.asarray((jump != 0) | (above_rounding & (np.abs(wider_bend) < 2 * np.abs(bend))))


def unresolved(values: Array, size: Array | float, skipped: Array) -> Array:
    """At each sample, the count of cells that just fails to resolve it; or else zero.

    Args:
        values: `COARSEST_CELLS` times a power of two, plus one.
        size: What a feature's height is measured against.
        skipped: Fractional indexes of known breaks. No cubic is fitted across one.
    """
    found = np.zeros(values.shape, dtype=np.int32)
    negligible = np.broadcast_to(NEGLIGIBLE_AREA * size, values.shape)
    stride, coarser = (len(values) - 1) // COARSEST_CELLS, None
    while stride >= 1:
        cells = (len(values) - 1) // stride
        # The fourth difference is in proportion to what the cubic misses, and can be had next to the ends.
        missed = np.abs(np.diff(values[::stride], 4)) / 6
        indexes = np.arange(cells + 1) * stride
        # A break right on a sample spoils the cubics on both sides of it.
        missed[
            np.searchsorted(skipped, indexes[4:] + 0.01) > np.searchsorted(skipped, indexes[:-4] - 0.01)
        ] = 0.0
        missed = np.pad(missed, 2, mode="edge")
        if coarser is not None:
            expected = np.maximum(coarser[:-1], coarser[1:]).repeat(2) / RESOLVED_DECAY
            expected = np.concatenate((expected, expected[-1:]))
            stands_out = (missed > expected) & (missed > cells * negligible[::stride])
            found[::stride][np.convolve(stands_out, [1, 1, 1], "same") > 0] = cells
        stride, coarser = stride // 2, missed
    return found


def scan(
    function: Sampled, points: Array, breaks: Array | None = None, size: Array | float = 0.0
) -> Features:
    """At positive `points`, as many as `unresolved` takes.

    `breaks` are searched for unless they are given. The `size` is by default the function's largest value.
    """
    values = function(points)
    breaks = find_breaks(function, points, values) if breaks is None else breaks
    size = size if np.any(size) else np.abs(values).max()
    cells = unresolved(values, size, np.interp(breaks, points, np.arange(len(points))))
    return Features(breaks, points[cells > 0], int(cells.max()))


def scan_plane(
    function: Callable[[Array, Array], Array], changes_with_second: bool = True, size: float = 0.0
) -> tuple[Features, Features]:
    """The features along each axis of a function on the unit square, as places from 0 to 1.

    Each scan looks at a weighted mean of many lines. The second also follows the features that the first
    found, and so on back, so a feature is found on both axes if it is found on either.
    """

    def along(axis: int, crossing: Features) -> Features:
        between = (crossing.places[1:] + crossing.places[:-1]) / 2
        lines = np.append((np.arange(LINES) + 0.5) / LINES, between[:: len(between) // LINES + 1])
        lines = lines if changes_with_second else lines[:1]
        # Uneven weights keep features of opposite signs from cancelling.
        weights = (0.5 + np.arange(len(lines)) * _GOLDEN_RATIO % 1) / len(lines)

        def mean(shifted: Array) -> Array:
            blocks = np.array_split(np.clip(shifted - 1, 0, 1)[:, None], len(shifted) // BLOCK + 1)
            return np.concatenate(
                [(function(lines, at) if axis else function(at, lines)) @ weights for at in blocks]
            )

        breaks, narrow, cells = scan(mean, np.linspace(1, 2, POINTS), size=size)
        breaks = np.round(breaks - 1, 12)
        return Features(breaks[(breaks > 0) & (breaks < 1)], narrow - 1, cells)

    first = along(0, Features())
    second = along(1, first) if changes_with_second else Features()
    return along(0, second) if len(second.places) > 1 else first, second
