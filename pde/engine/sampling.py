"""Putting a piecewise smooth function on nodes, so that its error does not depend on where the pieces meet.

The function is built from smooth branches with the methods of `Branches`, which lets this module see where it
changes from one to another. `kernels.breaks` then corrects the two nodes around each such break. With a
single break, the size of the correction comes from the two branches at the nodes. Several breaks would spoil
each other's nodes, so then each is located between the nodes, and the whole function is measured on its two
sides.

Values have a row for each column of a mesh, or one row that serves them all.
"""

from collections.abc import Callable, Iterable

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels import breaks
from pde.engine.scanning import BESIDE, measure_breaks

ABOVE_A_JUMP = 1 + 1e-12
"""Moves a node that lies right on a jump to its upper side, whatever the rounding."""
SECANT_STEPS = 4
"""From the width of a cell, these find a crossing to far less than `BESIDE`."""
TIE = 1e-12
"""Branches that differ by less than this share of themselves are equal, and do not cross."""


class Branches:
    """Chooses between branches point by point, and notes where it may have changed from one to another.

    Attributes:
        at: The positive coordinates of the points, and `on_nodes` whether they are the nodes.
        levels: The known places of breaks.
        gaps: For each choice by size, the first branch less the second.
    """

    def __init__(self, at: Array, on_nodes: bool = False) -> None:
        self.at = at
        self.on_nodes = on_nodes
        self.levels: list[float] = []
        self.gaps: list[Array] = []

    def larger(self, first: Array, second: Array) -> Array:
        gap = first - second
        self.gaps.append(np.where(np.abs(gap) > TIE * np.abs(first), gap, 0.0))
        return np.maximum(first, second)

    def splice(self, level: float, below: Array, above: Array) -> Array:
        """`below` under the level, and `above` from it on."""
        self.levels.append(level)
        return np.where(self.at < level, below, above)

    def note(self, kinks: Iterable[float]) -> None:
        """Of a branch that is not smooth."""
        self.levels += kinks


class BranchesAtAPlace(Branches):
    """Takes everywhere the branch that applies at one place, so that the result has that branch's slopes."""

    def __init__(self, at: Array, place: float, value_there: Callable[[Array], float]) -> None:
        super().__init__(at, on_nodes=True)
        self._place = place
        self._value_there = value_there

    def larger(self, first: Array, second: Array) -> Array:
        return first if self._value_there(first - second) >= 0 else second

    def splice(self, level: float, below: Array, above: Array) -> Array:
        return below if self._place < level else above


class _CorrectedBranches(Branches):
    """Corrects each break as it is made, which is right if it is the only one."""

    def __init__(self, nodes: Array, bias: float) -> None:
        super().__init__(nodes, on_nodes=True)
        self._bias = bias
        self.corrections = 0

    def _rows(self, first: Array, second: Array) -> Array:
        """The two branches, and room for the result."""
        self.corrections += 1
        rows = np.empty((3, *np.broadcast(first, second, self.at[None]).shape))
        rows[0], rows[1] = first, second
        return rows

    def larger(self, first: Array, second: Array) -> Array:
        first, second, result = self._rows(first, second)
        for row in range(len(result)):
            breaks.larger(first[row], second[row], self._bias, result[row])
        return result

    def splice(self, level: float, below: Array, above: Array) -> Array:
        below, above, result = self._rows(below, above)
        for row in range(len(result)):
            breaks.splice(self.at, below[row], above[row], level, self._bias, result[row])
        return result


Piecewise = Callable[[Branches], Array]


def sampled(function: Piecewise, nodes: Array, bias: float) -> Array:
    """Its values at the nodes, with each break corrected. `bias` is that of `kernels.breaks`."""
    quick = _CorrectedBranches(nodes, bias)
    values = function(quick)
    if quick.corrections <= 1 and not any(nodes[0] < level < nodes[-1] for level in quick.levels):
        return values
    seen = Branches(nodes * ABOVE_A_JUMP, on_nodes=True)
    values = np.array(function(seen), ndmin=2)
    levels = np.unique([level for level in seen.levels if nodes[0] < level < nodes[-1]])
    places = np.tile(levels, (len(values), 1))
    if seen.gaps:
        places = np.sort(np.hstack((places, _crossings(function, seen, levels, values))))
    # Breaks at one place are measured together, and so must be corrected once.
    is_new = (np.diff(places, prepend=0.0) > 2 * BESIDE * places) & (places < nodes[-1])

    def around(flat: Array) -> Array:
        """`measure_breaks` lists its points by offset first, and the function takes them by column."""
        by_column = np.hstack(list(flat.reshape(-1, *places.shape)))
        return np.array(np.hsplit(np.broadcast_to(function(Branches(by_column)), by_column.shape), 4))

    jumps, bends = measure_breaks(around, places) if places.size else (places, places)
    for row, index in zip(*np.nonzero(is_new), strict=True):
        at = row, index
        breaks.correct_kink(seen.at, values[row], places[at], jumps[at], bends[at], bias)
    return values


def _crossings(function: Piecewise, seen: Branches, levels: Array, values: Array) -> Array:
    """Where a choice changes its branch: a row for each column, filled up with the last node."""

    def stacked(branches: Branches) -> Array:
        shape = len(values), branches.at.shape[-1]
        return np.stack([np.broadcast_to(gap, shape) for gap in branches.gaps], axis=1)

    def gaps_at(at: Array) -> Array:
        """By column, by choice and by point."""
        function(branches := Branches(at))
        return stacked(branches)

    # Looking on both sides of each known break finds the crossings that share a cell with it.
    points = np.union1d(seen.at, np.outer(levels, [1 - BESIDE / 10, 1 + BESIDE / 10]))
    gaps = gaps_at(points) if len(levels) else stacked(seen)
    crosses = np.diff(gaps < 0) & (np.diff(points) > BESIDE * points[1:])
    flat = crosses.reshape(len(values), -1)
    order = np.argsort(~flat, axis=1, kind="stable")[:, : flat.sum(axis=1).max()]
    column, (choice, cell) = np.arange(len(values))[:, None], np.divmod(order, len(points) - 1)
    earlier, earlier_gap = points[cell], gaps[column, choice, cell]
    latest, latest_gap = points[cell + 1], gaps[column, choice, cell + 1]
    for step in range(SECANT_STEPS if order.size else 0):
        if step:
            latest_gap = gaps_at(latest)[column, choice, np.arange(order.shape[1])]
        change = np.where(latest_gap == earlier_gap, np.inf, latest_gap - earlier_gap)
        root = np.clip(latest - latest_gap * (latest - earlier) / change, points[cell], points[cell + 1])
        earlier, earlier_gap, latest = latest, latest_gap, root
    return np.where(crosses[column, choice, cell], latest, seen.at[-1])
