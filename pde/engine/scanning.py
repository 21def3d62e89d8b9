"""Looking closely at a user's function before any grid is trusted with it.

Error control compares coarse grids, and three grids that all step over a feature agree with each other. So
each function is first sampled far more finely than they are, to find two kinds of feature:

- *Breaks*, where it jumps or has a kink, show as spikes in the fourth difference. Each is then located to
  rounding by repeated subdivision.
- *Narrow* smooth features, such as a sharp bump, show in how the fourth difference changes as the spacing is
  halved. Where the function is resolved it falls sixteenfold, and where it does not fall, it is not. This is
  the test by interpolating wavelets (Deslauriers and Dubuc 1989).

Tolerances here are relative to the place, so places must be positive: [0, 1] is scanned as [1, 2].
A feature that fits between two samples can still be missed.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pde.base.arrays import Array

Sampled = Callable[[Array], Array]

LINES, POINTS = 128, 4097
"""A function of two variables is sampled at so many points, along so many lines in each direction."""
BLOCK = 128
"""Points at a time, which keeps the samples in the processor's cache."""
COARSEST_CELLS = 16
"""A feature is narrow if so many cells do not resolve it."""
RESOLVED_DECAY = 4.0
"""Fourth differences that fall by this factor from one spacing to the next show a resolved function."""
NEGLIGIBLE_AREA = 1e-7
"""Of a feature, as a share of the function's size times the range that is scanned."""
SPIKE, WINDOW = 30.0, 25
"""A difference this many times the lower quartile of so many around it marks a break."""
BESIDE = 1e-7
"""The relative distance from a break at which its two sides are measured."""
_ROUNDING = 1e-13
"""Of a value or a place, as a share of itself."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Features(NamedTuple):
    """What a scan found along one axis.

    Attributes:
        breaks: Where the function jumps or has a kink.
        narrow: Samples that outline its narrow smooth features, closely enough to resolve them.
        cells: The most cells, spread as the samples were, that leave one of those unresolved; or zero.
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
    neighbours = sliding_window_view(np.pad(roughness, WINDOW // 2, mode="reflect"), WINDOW)
    lower_quartile = np.sort(neighbours, axis=1)[:, WINDOW // 4]
    rounding = _ROUNDING * (np.abs(values) + points * np.abs(np.gradient(values, points)))[2:-2]
    rough = _runs(roughness > SPIKE * (lower_quartile + rounding))
    # The fourth difference at index i spans the points from i to i + 4.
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
        while right - left > _ROUNDING * right:
            closer = np.linspace(left, right, 33)
            worst = int(np.abs(np.diff(function(closer), 2)).argmax())
            left, right = closer[max(worst - 1, 0)], closer[min(worst + 3, 32)]
        yield (left + right) / 2


_BESIDE_A_BREAK = np.array([-2.0, -1.0, 1.0, 2.0])


def measure_breaks(function: Sampled, places: Array, step: float = BESIDE) -> tuple[Array, Array]:
    """The jump and the change of slope at each positive place, going up."""
    around = np.multiply.outer(1 + step * _BESIDE_A_BREAK, places)
    values = function(around.ravel()).reshape(around.shape) if len(places) else around
    far_left, left, right, far_right = values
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
    stride = (len(values) - 1) // COARSEST_CELLS
    coarser = None
    while stride >= 1:
        cells = (len(values) - 1) // stride
        # This is what a cubic through each sample's four neighbours misses.
        missed = np.abs(np.diff(values[::stride], 4)) / 6
        indexes = np.arange(cells + 1) * stride
        # A break right on a sample spoils the cubics on both sides of it.
        first, last = indexes[:-4] - 0.01, indexes[4:] + 0.01
        missed[np.searchsorted(skipped, last) > np.searchsorted(skipped, first)] = 0.0
        missed = np.pad(missed, 2, mode="edge")
        if coarser is not None:
            expected = np.maximum(coarser[:-1], coarser[1:]).repeat(2) / RESOLVED_DECAY
            expected = np.concatenate((expected, expected[-1:]))
            stands_out = (missed > expected) & (missed > cells * negligible[::stride])
            found[::stride][np.convolve(stands_out, [1, 1, 1], "same") > 0] = cells
        coarser = missed
        stride //= 2
    return found


def scan(
    function: Sampled, points: Array, declared: Sequence[float] = (), size: Array | None = None
) -> Features:
    """At positive `points`, as many as `unresolved` takes.

    Breaks that are `declared` are kept as given. The `size` is by default the function's largest value.
    """
    values = function(points)
    found = find_breaks(function, points, values)
    is_new = np.abs(found[:, None] - declared).min(axis=1, initial=np.inf) > 10 * BESIDE * found
    breaks = np.union1d(declared, found[is_new])
    size = np.abs(values).max() if size is None else size
    cells = unresolved(values, size, np.interp(breaks, points, np.arange(len(points))))
    return Features(breaks, points[cells > 0], int(cells.max()))


def scan_unit(function: Sampled, declared: Sequence[float] = (), size: Array | None = None) -> Features:
    """Of a function on the interval from 0 to 1."""
    points = np.linspace(1, 2, POINTS)
    breaks, narrow, cells = scan(_from_one(function), points, [1 + place for place in declared], size)
    breaks = np.round(breaks - 1, 13)  # so that a break at a round time falls on it
    return Features(breaks[(breaks > 0) & (breaks < 1)], narrow - 1, cells)


def _from_one(function: Sampled) -> Sampled:
    return lambda shifted: function(np.clip(shifted - 1, 0, 1))


def _mean_of_lines(function: Callable[[Array, Array], Array], lines: Array) -> Sampled:
    """Uneven weights keep features of opposite signs from cancelling."""
    weights = (0.5 + np.arange(len(lines)) * _GOLDEN_RATIO % 1) / len(lines)

    def mean(places: Array) -> Array:
        blocks = np.array_split(places, len(places) // BLOCK + 1)
        return np.concatenate([function(block[:, None], lines) @ weights for block in blocks])

    return mean


def _lines_through(features: Features) -> Array:
    between = (features.places[1:] + features.places[:-1]) / 2
    return np.append((np.arange(LINES) + 0.5) / LINES, between[:: len(between) // LINES + 1])


def scan_plane(
    function: Callable[[Array, Array], Array], changes_with_time: bool = True, size: Array | None = None
) -> tuple[Features, Features]:
    """The features in space and in time of a function on the unit square.

    Each scan looks at a mean of many lines. That in time also runs through the features found in space, and
    so on back, so a feature is found on both axes if it is found on either. A break that moves shows once on
    each line that it crosses.
    """
    if not changes_with_time:
        return scan_unit(_mean_of_lines(function, np.zeros(1)), size=size), Features()

    def in_time(time: Array, place: Array) -> Array:
        return function(place, time)

    across = scan_unit(_mean_of_lines(function, _lines_through(Features())), size=size)
    lines = _lines_through(across)
    along = scan_unit(_mean_of_lines(in_time, lines), size=size)
    # A kink that moves is on no one date, and is found at another time on lines that are a little aside.
    own, aside = (_from_one(_mean_of_lines(in_time, at)) for at in (lines, np.abs(lines - 0.1 / POINTS)))
    jumps = measure_breaks(own, 1 + along.breaks)[0] != 0
    along = along._replace(breaks=along.breaks[jumps | is_break(aside, 1 + along.breaks)])
    if len(along.places) > 1:
        across = scan_unit(_mean_of_lines(function, _lines_through(along)), size=size)
    return across, along
