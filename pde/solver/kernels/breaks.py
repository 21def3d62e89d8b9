"""Corrections that make a kink's or a jump's error independent of where it falls between nodes.

The march sums node values as the trapezoid rule would, so the Euler-Maclaurin formula gives the error
that a break adds. Two nodes carry its opposite. A `bias` of 1/6 adds a smooth second-order term that
keeps the corrected values between their neighbours, so that a floor never cuts them.
"""

from typing import Any

import numpy as np

from grids.interpolation import cell_of
from pde.compiled.cache import inlined, kernel

MONOTONE = 1 / 6


@inlined
def _cubic(values: Any, other: Any, share: float, lane: int, cell: int) -> tuple[float, float, float, float]:
    """Coefficients of values - share * other around a cell, in node counts from its left end."""
    i = min(max(cell - 1, 0), len(values) - 4)
    a = values[i, lane] - share * other[i, lane]
    b = values[i + 1, lane] - share * other[i + 1, lane]
    c = values[i + 2, lane] - share * other[i + 2, lane]
    d = values[i + 3, lane] - share * other[i + 3, lane]
    third, second = (d - a) / 6 + (b - c) / 2, (a + c) / 2 - b
    first = (c - a) / 2 - third
    shift = cell - (i + 1)
    return _at((b, first, second, third), shift)


@inlined
def _at(cubic: Any, x: float) -> tuple[float, float, float, float]:
    """The same cubic, expanded about x."""
    a, b, c, d = cubic
    return a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d), c + 3 * x * d, d


@inlined
def _crossing(cubic: Any, target: float, left: float, right: float) -> float:
    x = (target - left) / (right - left)
    for _ in range(2):
        value, slope, _, _ = _at(cubic, x)
        better = x - (value - target) / slope
        x = better if 0 <= better <= 1 else x
    return x


@inlined
def _correct(values: Any, lane: int, cell: int, x: float, change: Any, bias: float) -> None:
    """`change` is the right branch less the left, expanded about the break at fraction x of the cell."""
    t = 1 - x
    first, second, third = t - 0.5, t * t - t + 1 / 6 + bias, t * (t - 0.5) * (t - 1)
    mass = first * change[0] + second * change[1] / 2 + third * change[2] / 3
    right = (second - 2 * bias) * change[0] / 2 + third * change[1] / 3 + mass * x
    values[cell, lane] += mass - right
    values[cell + 1, lane] += right


@inlined
def _place(nodes: Any, lane: int, level: float) -> tuple[int, float, Any]:
    cell = cell_of(nodes, lane, level)
    cubic = _cubic(nodes, nodes, 0.0, lane, cell)
    return cell, _crossing(cubic, level, nodes[cell, lane], nodes[cell + 1, lane]), cubic


@kernel
def correct_kinks(nodes: Any, values: Any, level: Any, jump: Any, bend: Any, bias: float) -> None:
    """In place, for breaks of known size. A node right on a level must hold the upper branch."""
    for k in range(len(level)):
        for lane in range(level.shape[1]):
            if nodes[0, lane] < level[k, lane] < nodes[-1, lane]:
                cell, x, cubic = _place(nodes, lane, level[k, lane])
                _, slope, curve, _ = _at(cubic, x)
                change = jump[k, lane], bend[k, lane] * slope, bend[k, lane] * curve
                _correct(values, lane, cell, x, change, bias)


@kernel
def splice(nodes: Any, below: Any, above: Any, level: Any, bias: float) -> Any:
    """`below` under each lane's level and `above` from it on."""
    values = np.empty_like(below)
    for lane in range(len(level)):
        for i in range(len(nodes)):
            values[i, lane] = below[i, lane] if nodes[i, lane] < level[lane] else above[i, lane]
        if nodes[0, lane] < level[lane] < nodes[-1, lane]:
            cell, x, _ = _place(nodes, lane, level[lane])
            _correct(values, lane, cell, x, _at(_cubic(above, below, 1.0, lane, cell), x), bias)
    return values


@kernel
def larger(first: Any, second: Any, bias: float) -> Any:
    """The larger of two smooth functions, corrected wherever one overtakes the other."""
    values = np.empty_like(first)
    for lane in range(first.shape[1]):
        for i in range(len(first)):
            values[i, lane] = second[i, lane] if second[i, lane] > first[i, lane] else first[i, lane]
        for cell in range(1, len(first) - 2):
            left, right = (
                first[cell, lane] - second[cell, lane],
                first[cell + 1, lane] - second[cell + 1, lane],
            )
            if (left < 0) != (right < 0):
                cubic = _cubic(first, second, 1.0, lane, cell)
                x = _crossing(cubic, 0.0, left, right)
                _, slope, curve, _ = _at(cubic, x)
                sign = 1.0 if left < 0 else -1.0
                # Where the difference is not nearly straight it has a kink of its own; trust only its chord.
                if not 0.5 < slope / (right - left) < 2 or abs(curve) > abs(slope):
                    slope, curve = right - left, 0.0
                _correct(values, lane, cell, x, (0.0, sign * slope, sign * curve), bias)
    return values
