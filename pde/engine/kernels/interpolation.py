"""Local polynomial interpolation on uneven nodes, in Newton's form.

In the hot loops, `get(a, i, 0)` and `put` stand for `a[i]`, without Numba's test for a negative index.
"""

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, inlined, kernel
from pde.compiled.memory import empty
from pde.compiled.packs import get, put

_FASTEST_GROWTH = 6
"""Where a cell is so many times wider than the last but one, a cubic magnifies errors."""
_OFF_CENTRE = 20.0
"""Five nodes to one side of a point are taken only if those around it are so many times rougher."""


@helper
def cell_of(nodes: Array, target: float) -> int:
    """The index of the cell that holds `target`, or of the nearer end cell."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle] < target:
            low = middle
        else:
            high = middle
    return low


@helper
def divide(nodes: Array, values: Array, differences: Array) -> None:
    """Fill three rows with Newton's divided differences of the first, second and third order."""
    lower = values
    for order in range(1, 4):
        row = differences[order - 1]
        for i in range(len(nodes) - order):
            rise = get(lower, i + 1, 0) - get(lower, i, 0)
            put(row, i, 0, rise / (get(nodes, i + order, 0) - get(nodes, i, 0)))
        lower = row


@inlined
def cubic_in(nodes: Array, values: Array, differences: Array, cell: int, x: float) -> float:
    """A cubic through the four nodes around a cell. Where they rise or fall, it does not overshoot."""
    first = differences[0]
    y1, y2 = get(values, cell, 0), get(values, cell + 1, 0)
    i = min(max(cell - 1, 0), len(nodes) - 4)
    a, b, c, d = get(nodes, i, 0), get(nodes, i + 1, 0), get(nodes, i + 2, 0), get(nodes, i + 3, 0)
    if d - c > _FASTEST_GROWTH * (b - a):
        return float(y1 + get(first, cell, 0) * (x - get(nodes, cell, 0)))
    left, right = get(first, i, 0), get(first, i + 2, 0)
    bend = get(differences[1], i, 0) + (x - c) * get(differences[2], i, 0)
    value = get(values, i, 0) + (x - a) * (left + (x - b) * bend)
    if left * right < 0 or (value - y1) * (y2 - value) >= 0:
        return float(value)
    return float(y1 if abs(value - y1) < abs(value - y2) else y2)


@allocating
def interpolate(nodes: Array, values: Array, targets: Array) -> Array:
    """Cubic inside the nodes and straight beyond them."""
    result, differences = empty(len(targets), np.float64), empty((3, len(nodes)), np.float64)
    divide(nodes, values, differences)
    for index in range(len(targets)):
        x = targets[index]
        cell = cell_of(nodes, x)
        if nodes[0] <= x <= nodes[-1]:
            result[index] = cubic_in(nodes, values, differences, cell, x)
        else:
            result[index] = values[cell] + differences[0, cell] * (x - nodes[cell])
    return result


@helper
def polynomial(nodes: Array, first: int, table: Array, count: int, x: float) -> tuple[float, float, float]:
    """Value, slope and curvature at x, from `count` values in `table`, which it overwrites."""
    for order in range(1, count):
        for i in range(count - 1, order - 1, -1):
            table[i] = (table[i] - table[i - 1]) / (nodes[first + i] - nodes[first + i - order])
    value = slope = curvature = 0.0
    for i in range(count - 1, -1, -1):
        offset = x - nodes[first + i]
        curvature = curvature * offset + 2 * slope
        slope = slope * offset + value
        value = value * offset + table[i]
    return value, slope, curvature


@allocating
def derivative(nodes: Array, values: Array, targets: Array, order: int) -> Array:
    """The slope (order 1) or the curvature (2), from five nodes.

    They lie to one side of the target if those around it are much rougher, as across a free boundary.
    """
    result, table = empty(len(targets), np.float64), empty(5, np.float64)
    roughness = empty(len(nodes) - 4, np.float64)  # the size of each fourth divided difference
    for first in range(len(roughness)):
        table[:] = values[first : first + 5]
        polynomial(nodes, first, table, np.int64(5), nodes[first])
        roughness[first] = abs(table[4])
    for index in range(len(targets)):
        cell = cell_of(nodes, targets[index])
        best, least = 0, np.inf
        for first in range(max(cell - 3, 0), min(cell, len(roughness) - 1) + 1):
            rough = roughness[first] * (1.0 if cell - 2 <= first <= cell - 1 else _OFF_CENTRE)
            if rough < least:
                best, least = first, rough
        table[:] = values[best : best + 5]
        result[index] = polynomial(nodes, best, table, np.int64(5), targets[index])[order]
    return result


@inlined
def _cubic_weight(nodes: Array, first: int, own: int, x: float) -> float:
    """Lagrange's, on one of the four nodes from `first` on."""
    above = below = 1.0
    for other in range(4):
        if other != own:
            above *= x - get(nodes, first + other, 0)
            below *= get(nodes, first + own, 0) - get(nodes, first + other, 0)
    return above / below


@kernel
def interpolate_rows(nodes: Array, table: Array, rows: Array, smooth: Array, at: Array, into: Array) -> None:
    """Each point from its own row of a table, by a cubic that crosses no end of that row's `smooth` part.

    `smooth` gives that part's first and last node for each row.
    """
    last = len(nodes) - 1
    for index in range(len(at)):
        row, x = rows[index], at[index]
        cell = cell_of(nodes, x)
        low, high = smooth[row, 0], smooth[row, 1]
        if cell < low or cell >= high:
            low, high = (0, low) if cell < low else (high, last)
        first = min(max(min(cell - 1, high - 3), low), last - 3)
        into[index] = 0.0
        for own in range(4):
            into[index] += _cubic_weight(nodes, first, own, x) * table[row, first + own]


@kernel
def stencils(nodes: Array, edges: Array, pieces: Array, at: Array, places: Array, weights: Array) -> None:
    """For each point, four `places` among the nodes and the `weights` of a cubic through them.

    The `edges` cut the axis into pieces that no cubic crosses. Piece k has the nodes from `pieces[k]` up to
    `pieces[k + 1]`: one, or four or more. Beyond a piece's nodes the values go on straight.
    """
    cell = piece = 0
    for index in range(len(at)):
        x = at[index]
        if index and x == at[index - 1]:
            for own in range(4):
                places[own, index], weights[own, index] = places[own, index - 1], weights[own, index - 1]
            continue
        piece = 0
        while piece < len(edges) and x >= edges[piece]:
            piece += 1
        low, high = pieces[piece], pieces[piece + 1] - 1
        cell = min(max(cell, low), max(high - 1, low))  # neighbouring points are close, so start at the last
        while cell > low and x < nodes[cell]:
            cell -= 1
        while cell < high - 1 and x > nodes[cell + 1]:
            cell += 1
        first = max(min(cell - 1, high - 3), low)
        is_inside = low < high and nodes[low] <= x <= nodes[high]
        for own in range(4):
            places[own, index] = min(first + own, high)
            weights[own, index] = _cubic_weight(nodes, first, own, x) if is_inside else 0.0
        if not is_inside:
            share = (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]) if low < high else 0.0
            weights[cell - first, index], weights[cell - first + 1, index] = 1 - share, share
