"""Putting a piecewise smooth function on nodes, so that its error does not depend on where the pieces meet.

The function is built from smooth branches with the methods of `Branches`, which lets this module see where it
changes from one to another. `kernels.breaks` then corrects the two nodes around each such break. With a
single break, the size of the correction comes from the two branches at the nodes. Several breaks would spoil
each other's nodes, so then each is located between the nodes, and the whole function is measured on its two
sides.

Values have several rows, or one that serves them all.
"""

from collections.abc import Callable, Iterable

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels import breaks, crossings
from pde.engine.scanning import BESIDE, measure_breaks

ABOVE_A_JUMP = 1 + 1e-12
"""Moves a node that lies right on a jump to its upper side, whatever the rounding."""
MOST_ROUNDS = 12
"""Of the search for breaks. One or two do for straight lines, and four or five for the rest."""
USUAL_BREAKS = 8
TIE = 1e-12
"""Branches that differ by less than this share of themselves are equal, and do not cross."""


class Branches:
    """Chooses between branches point by point.

    Attributes:
        at: The positive coordinates of the points, and `on_nodes` whether they are the nodes.
    """

    def __init__(self, at: Array, on_nodes: bool = False) -> None:
        self.at = at
        self.on_nodes = on_nodes

    def larger(self, first: Array, second: Array) -> Array:
        return np.maximum(first, second)

    def inner_larger(self, first: Array, second: Array) -> Array:
        """For a result that is then used in more than sums and multiples."""
        return np.maximum(first, second)

    def holds(self, gap: Array) -> Array:
        """1 where the gap is zero or more, and elsewhere 0."""
        return np.heaviside(gap, 1.0)

    def splice(self, level: float, below: Array, above: Array) -> Array:
        """`below` under the level, and `above` from it on."""
        self.note([level])
        return np.where(self.at < level, below, above)

    def note(self, kinks: Iterable[float]) -> None:
        """Of a branch that is not smooth."""


class WatchedBranches(Branches):
    """Notes where it may have changed from one branch to another.

    Attributes:
        levels: The known places of breaks.
        gaps: For each other choice, something that is negative where it takes its second branch.
    """

    def __init__(self, at: Array, on_nodes: bool = False) -> None:
        super().__init__(at, on_nodes)
        self.levels: list[float] = []
        self.gaps: list[Array] = []

    def larger(self, first: Array, second: Array) -> Array:
        self.gaps.append(first - second + TIE * np.abs(first))
        return super().larger(first, second)

    def inner_larger(self, first: Array, second: Array) -> Array:
        self.gaps.append(first - second)
        return super().inner_larger(first, second)

    def holds(self, gap: Array) -> Array:
        self.gaps.append(gap)
        return super().holds(gap)

    def note(self, kinks: Iterable[float]) -> None:
        self.levels += kinks


class BranchesAtAPlace(Branches):
    """Takes everywhere the branch that applies at one place, so that the result has that branch's slopes."""

    def __init__(self, at: Array, place: float, value_there: Callable[[Array], float]) -> None:
        super().__init__(at, on_nodes=True)
        self._place = place
        self._value_there = value_there

    def larger(self, first: Array, second: Array) -> Array:
        return first if self._value_there(first - second) >= 0 else second

    inner_larger = larger

    def holds(self, gap: Array) -> Array:
        return np.array(np.heaviside(self._value_there(gap), 1.0))

    def splice(self, level: float, below: Array, above: Array) -> Array:
        return below if self._place < level else above


class _NeedsMeasuring(Exception):
    """There is a second break, or one whose branches are not known."""


class _CorrectedBranches(Branches):
    """Corrects a break as it is made, which is right if it is the only one."""

    def __init__(self, nodes: Array, bias: float) -> None:
        super().__init__(nodes, on_nodes=True)
        self._bias = bias
        self._has_corrected = False

    def _rows(self, first: Array, second: Array) -> Array:
        """The two branches, and room for the result."""
        if self._has_corrected:
            raise _NeedsMeasuring
        self._has_corrected = True
        rows = np.empty((3, *np.broadcast(first, second, self.at[None]).shape))
        rows[0], rows[1] = first, second
        return rows

    def larger(self, first: Array, second: Array) -> Array:
        rows = self._rows(first, second)
        for row in range(rows.shape[1]):
            breaks.larger(rows[0, row], rows[1, row], self._bias, rows[2, row])
        return rows[2]

    def splice(self, level: float, below: Array, above: Array) -> Array:
        rows = self._rows(below, above)
        for row in range(rows.shape[1]):
            breaks.splice(self.at, rows[0, row], rows[1, row], level, self._bias, rows[2, row])
        return rows[2]

    def inner_larger(self, first: Array, second: Array) -> Array:
        raise _NeedsMeasuring

    def holds(self, gap: Array) -> Array:
        raise _NeedsMeasuring

    def note(self, kinks: Iterable[float]) -> None:
        if any(self.at[0] < kink < self.at[-1] for kink in kinks):
            raise _NeedsMeasuring


Piecewise = Callable[[Branches], Array]


def sampled(function: Piecewise, nodes: Array, bias: float, rows: int) -> Array:
    """Its values at the nodes, with each break corrected. `bias` is that of `kernels.breaks`."""
    try:
        return function(_CorrectedBranches(nodes, bias))
    except _NeedsMeasuring:
        return _measured(function, nodes, bias, rows)


def _measured(function: Piecewise, nodes: Array, bias: float, rows: int) -> Array:
    """Each break is located, measured on its two sides and corrected."""
    seen = WatchedBranches(nodes * ABOVE_A_JUMP, on_nodes=True)
    found = function(seen)
    is_shared = np.ndim(found) < 2 and not seen.gaps
    values = np.empty((1 if is_shared else rows, len(nodes)))
    values[:] = found
    places = breaks_of(function, seen, len(values))
    if not places.size:
        return values

    def around(flat: Array) -> Array:
        """`measure_breaks` lists its points by offset first, and the function takes them by row."""
        points = flat.reshape(-1, *places.shape).swapaxes(0, 1)
        found = np.empty((len(values), flat.size // len(values)))
        found[:] = function(Branches(points.reshape(found.shape)))
        return found.reshape(points.shape).swapaxes(0, 1)

    crossings.correct_breaks(seen.at, values, places, *measure_breaks(around, places), 2 * BESIDE, bias)
    return values


def breaks_along(function: Piecewise, points: Array, rows: int) -> Array:
    """`breaks_of` a function whose values at the points are not wanted."""
    function(seen := WatchedBranches(points))
    return breaks_of(function, seen, rows)


def breaks_of(function: Piecewise, seen: WatchedBranches, rows: int) -> Array:
    """Where it may change its branch, given that it has been `seen` at some points.

    The places rise along each row, and the last point fills up the shorter rows.
    """
    lowest, highest = float(seen.at[0]), float(seen.at[-1])
    levels = sorted({level for level in seen.levels if lowest < level < highest})
    places = [np.array([levels] * rows)]
    if not seen.gaps:
        return places[0]
    if levels:  # looking on both sides of each finds the crossings that share a cell with it
        beside = [level * (1 + side * crossings.TIGHT) for level in levels for side in (-1, 1)]
        function(seen := WatchedBranches(np.sort(np.concatenate((seen.at, beside)))))
    for round_ in range(MOST_ROUNDS):
        found, following = _narrowed(seen, rows, round_ > 0, highest)
        places.append(found)
        if not following.size:
            break
        function(seen := WatchedBranches(following))
    return np.sort(np.concatenate(places, axis=1))


def _narrowed(seen: WatchedBranches, rows: int, is_grouped: bool, filler: float) -> tuple[Array, Array]:
    gaps = np.empty((rows, len(seen.gaps), seen.at.shape[-1]))
    for choice, gap in enumerate(seen.gaps):
        gaps[:, choice] = gap
    room = USUAL_BREAKS
    while True:
        found, following = np.full((rows, room), filler), np.full((rows, room * crossings.GROUP), filler)
        roots, points = crossings.narrow(np.atleast_2d(seen.at), gaps, is_grouped, found, following)
        if (needed := max(roots, points // crossings.GROUP)) <= room:
            return found[:, :roots], following[:, :points].copy()
        room = needed
