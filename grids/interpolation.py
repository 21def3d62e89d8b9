"""Local polynomial interpolation on uneven nodes, one column per contract."""

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import inlined, kernel


@inlined
def cell_of(nodes: Array, lane: int, target: float) -> int:
    """The index of the cell that holds `target`, or of the nearer end cell."""
    low, high = 0, nodes.shape[0] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle, lane] < target:
            low = middle
        else:
            high = middle
    return low


@kernel
def interpolate(nodes: Array, values: Array, targets: Array) -> Array:
    """Cubic inside the nodes and straight beyond them."""
    result = np.empty(targets.shape)
    last = nodes.shape[0] - 1
    for lane in range(targets.shape[1]):
        cell = 0
        for row in range(targets.shape[0]):
            x = targets[row, lane]
            cell = min(cell + 1, last - 1)  # targets mostly follow the nodes
            if not nodes[cell, lane] < x <= nodes[cell + 1, lane]:
                cell = cell_of(nodes, lane, x)
            x1, x2 = nodes[cell, lane], nodes[cell + 1, lane]
            y1, y2 = values[cell, lane], values[cell + 1, lane]
            chord = (y2 - y1) / (x2 - x1)
            result[row, lane] = y1 + chord * (x - x1)
            # Where cells double in size a cubic magnifies errors, and the line is the safer reading.
            if x1 <= x <= x2 and not 0 < 3 * x1 < x2:
                i = min(max(cell - 1, 0), last - 3)
                a, b, c, d = nodes[i, lane], nodes[i + 1, lane], nodes[i + 2, lane], nodes[i + 3, lane]
                left = (values[i + 1, lane] - values[i, lane]) / (b - a)
                middle = (values[i + 2, lane] - values[i + 1, lane]) / (c - b)
                right = (values[i + 3, lane] - values[i + 2, lane]) / (d - c)
                second = (middle - left) / (c - a)
                third = ((right - middle) / (d - b) - second) / (d - a)
                result[row, lane] = values[i, lane] + (x - a) * (left + (x - b) * (second + (x - c) * third))
    return result


@kernel
def differentiate(nodes: Array, values: Array, targets: Array, marked: Array, apart: bool) -> Array:
    """Value, slope, curvature and nearest node at one target per column, from up to five nodes.

    With `apart`, the `marked` nodes lie past a break in smoothness, and are used only to make up three.
    """
    result = np.empty((4, len(targets)))
    last = nodes.shape[0] - 1
    table = np.empty(5)
    for lane in range(len(targets)):
        x = targets[lane]
        cell = cell_of(nodes, lane, x)
        nearest = cell + (nodes[cell + 1, lane] - x < x - nodes[cell, lane])
        low = high = nearest
        for turn in range(14):
            needed = not apart or (turn >= 10 and high - low < 2)
            if high - low < 4 and turn % 2 == 0 and low > 0 and (needed or not marked[low - 1, lane]):
                low -= 1
            if high - low < 4 and turn % 2 == 1 and high < last and (needed or not marked[high + 1, lane]):
                high += 1
        count = high - low + 1
        for i in range(count):
            table[i] = values[low + i, lane]
        for order in range(1, count):
            for i in range(count - 1, order - 1, -1):
                table[i] = (table[i] - table[i - 1]) / (nodes[low + i, lane] - nodes[low + i - order, lane])
        value = slope = curvature = 0.0
        for i in range(count - 1, -1, -1):
            offset = x - nodes[low + i, lane]
            curvature = curvature * offset + 2 * slope
            slope = slope * offset + value
            value = value * offset + table[i]
        if x == nodes[nearest, lane]:
            value = values[nearest, lane]
        result[0, lane], result[1, lane], result[2, lane], result[3, lane] = value, slope, curvature, nearest
    return result
