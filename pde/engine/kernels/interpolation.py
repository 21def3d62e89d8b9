"""Local polynomial interpolation on uneven nodes."""

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, inlined
from pde.compiled.memory import empty
from pde.compiled.packs import get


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


@inlined
def cubic_in(nodes: Array, values: Array, cell: int, x: float) -> float:
    """A cubic through the four nodes around a cell. Where they rise or fall, it does not overshoot."""
    x1, x2, y1, y2 = (
        get(nodes, cell, 0),
        get(nodes, cell + 1, 0),
        get(values, cell, 0),
        get(values, cell + 1, 0),
    )
    i = min(max(cell - 1, 0), len(nodes) - 4)
    a, b, c, d = get(nodes, i, 0), get(nodes, i + 1, 0), get(nodes, i + 2, 0), get(nodes, i + 3, 0)
    if d - c > 6 * (b - a):  # where cells grow this fast a cubic magnifies errors
        return float(y1 + (y2 - y1) * (x - x1) / (x2 - x1))
    at_a, at_b, at_c, at_d = (
        get(values, i, 0),
        get(values, i + 1, 0),
        get(values, i + 2, 0),
        get(values, i + 3, 0),
    )
    left, middle, right = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b), (at_d - at_c) / (d - c)
    second = (middle - left) / (c - a)
    third = ((right - middle) / (d - b) - second) / (d - a)
    value = at_a + (x - a) * (left + (x - b) * (second + (x - c) * third))
    return float(
        value
        if left * right < 0 or (value - y1) * (y2 - value) >= 0
        else y1
        if abs(value - y1) < abs(value - y2)
        else y2
    )


@allocating
def interpolate(nodes: Array, values: Array, targets: Array) -> Array:
    """Cubic inside the nodes and straight beyond them."""
    result = empty(len(targets), np.float64)
    for index in range(len(targets)):
        x = targets[index]
        cell = cell_of(nodes, x)
        if nodes[0] <= x <= nodes[-1]:
            result[index] = cubic_in(nodes, values, cell, x)
        else:
            slope = (values[cell + 1] - values[cell]) / (nodes[cell + 1] - nodes[cell])
            result[index] = values[cell] + slope * (x - nodes[cell])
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
    result, table, roughness = empty(len(targets), np.float64), empty(5, np.float64), np.zeros(len(nodes) - 4)
    for first in range(len(roughness)):
        table[:] = values[first : first + 5]
        polynomial(nodes, first, table, np.int64(5), nodes[first])
        roughness[first] = abs(table[4])
    for index in range(len(targets)):
        cell, best, least = cell_of(nodes, targets[index]), 0, np.inf
        for first in range(max(cell - 3, 0), min(cell, len(roughness) - 1) + 1):
            rough = roughness[first] * (1.0 if cell - 2 <= first <= cell - 1 else 20.0)
            if rough < least:
                best, least = first, rough
        table[:] = values[best : best + 5]
        result[index] = polynomial(nodes, best, table, np.int64(5), targets[index])[order]
    return result
