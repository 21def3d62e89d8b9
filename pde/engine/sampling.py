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
        choices: The two branches of each choice by size.
    """

    def __init__(self, at: Array, on_nodes: bool = False) -> None:
        self.at = at
        self.on_nodes = on_nodes
        self.levels: list[float] = []
        self.choices: list[tuple[Array, Array]] = []

    def larger(self, first: Array, second: Array) -> Array:
        self.choices.append((first, second))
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

    def note(self, kinks: Iterable[float]) -> None:
        if any(self.at[0] < kink < self.at[-1] for kink in kinks):
            raise _NeedsMeasuring


Piecewise = Callable[[Branches], Array]


def sampled(function: Piecewise, nodes: Array, bias: float) -> Array:
    """Its values at the nodes, with each break corrected. `bias` is that of `kernels.breaks`."""
    try:
        return function(_CorrectedBranches(nodes, bias))
    except _NeedsMeasuring:
        return _measured(function, nodes, bias)


def _measured(function: Piecewise, nodes: Array, bias: float) -> Array:
    """Each break is located, measured on its two sides and corrected."""
    seen = Branches(nodes * ABOVE_A_JUMP, on_nodes=True)
    values = np.array(function(seen), ndmin=2)
    columns, lowest, highest = len(values), float(nodes[0]), float(nodes[-1])
    levels = sorted({level for level in seen.levels if lowest < level < highest})
    places = np.array([levels] * columns)
    if seen.choices:
        places = np.concatenate((places, _crossings(function, seen, levels, columns)), axis=1)
        places.sort()
    if not places.size:
        return values

    def around(flat: Array) -> Array:
        """`measure_breaks` lists its points by offset first, and the function takes them by column."""
        points = flat.reshape(-1, *places.shape).swapaxes(0, 1)
        found = np.empty((columns, flat.size // columns))
        found[:] = function(Branches(points.reshape(found.shape)))
        return found.reshape(points.shape).swapaxes(0, 1)

    jumps, bends = measure_breaks(around, places)
    for row, *measured in zip(values, places.tolist(), jumps.tolist(), bends.tolist(), strict=True):
        previous = 0.0
        for place, jump, bend in zip(*measured, strict=True):
            # Breaks at one place are measured together, and so must be corrected once.
            if place - previous > 2 * BESIDE * place and place < highest:
                breaks.correct_kink(seen.at, row, place, jump, bend, bias)
            previous = place
    return values


def _crossings(function: Piecewise, seen: Branches, levels: list[float], columns: int) -> Array:
    """Where a choice changes its branch: a row for each column, filled up with the last node."""

    def gaps_of(branches: Branches) -> Array:
        """The first branch less the second: by column, by choice and by point."""
        gaps = np.empty((columns, len(branches.choices), branches.at.shape[-1]))
        for choice, (first, second) in enumerate(branches.choices):
            gap = first - second
            gaps[:, choice] = gap * (np.abs(gap) > TIE * np.abs(first))
        return gaps

    def gaps_at(at: Array) -> Array:
        function(branches := Branches(at))
        return gaps_of(branches)

    # Looking on both sides of each known break finds the crossings that share a cell with it.
    beside = [level * (1 + side * BESIDE / 10) for level in levels for side in (-1, 1)]
    points = np.sort(np.concatenate((seen.at, beside)))
    gaps = gaps_at(points) if levels else gaps_of(seen)
    is_under = gaps < 0
    crosses = (is_under[..., 1:] != is_under[..., :-1]) & (points[1:] - points[:-1] > BESIDE * points[1:])
    if not crosses.any():
        return np.empty((columns, 0))
    flat = crosses.reshape(columns, -1)
    order = np.argsort(~flat, axis=1, kind="stable")[:, : flat.sum(axis=1).max()]
    column, (choice, cell) = np.arange(columns)[:, None], np.divmod(order, len(points) - 1)
    left, right = points[cell], points[cell + 1]
    earlier, earlier_gap = left, gaps[column, choice, cell]
    latest, latest_gap = right, gaps[column, choice, cell + 1]
    for step in range(SECANT_STEPS):
        if step:
            latest_gap = gaps_at(latest)[column, choice, np.arange(order.shape[1])]
        change = np.where(latest_gap == earlier_gap, np.inf, latest_gap - earlier_gap)
        root = np.minimum(np.maximum(latest - latest_gap * (latest - earlier) / change, left), right)
        earlier, earlier_gap, latest = latest, latest_gap, root
    return np.where(crosses[column, choice, cell], latest, seen.at[-1])
