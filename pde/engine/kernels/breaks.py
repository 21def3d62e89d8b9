"""Corrections that make a kink's or a jump's error independent of where it falls between nodes.

The march sums node values as the trapezoid rule would, so the Euler-Maclaurin formula gives the error that a
break adds. If the right branch less the left is jump + bend·s + curve·s², at s cells past the break, and the
next node is t cells past it, the sum of the values falls short by

    B1(t)·jump + B2(t)·bend / 2 + B3(t)·curve / 3,

where the B are Bernoulli's polynomials. The two nodes around the break make that up, shared so that the first
moment is right too. A `bias` of 1/6 adds a smooth second-order term that keeps the corrected values between
their neighbours, so that a floor never cuts them.
"""

from pde.base.arrays import Array
from pde.compiled.cache import helper, inlined, kernel
from pde.engine.kernels.interpolation import cell_of

MONOTONE = 1 / 6
Cubic = tuple[float, float, float, float]


@inlined
def _about(cubic: Cubic, x: float) -> Cubic:
    """The same cubic, expanded about x."""
    a, b, c, d = cubic
    return a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d), c + 3 * x * d, d


@helper
def _cubic(values: Array, other: Array, share: float, cell: int) -> Cubic:
    """Coefficients of values - share * other around a cell, in node counts from its left end."""
    i = min(max(cell - 1, 0), len(values) - 4)
    a, b = values[i] - share * other[i], values[i + 1] - share * other[i + 1]
    c, d = values[i + 2] - share * other[i + 2], values[i + 3] - share * other[i + 3]
    third, second = (d - a) / 6 + (b - c) / 2, (a + c) / 2 - b
    return _about((b, (c - a) / 2 - third, second, third), float(cell - (i + 1)))


@helper
def _crossing(cubic: Cubic, target: float, left: float, right: float) -> float:
    """Where in its cell the cubic meets the target: two of Newton's steps from the chord's crossing."""
    x = (target - left) / (right - left)
    for _ in range(2):
        value, slope, _, _ = _about(cubic, x)
        better = x - (value - target) / slope
        x = better if 0 <= better <= 1 else x
    return x


@helper
def _correct(values: Array, cell: int, x: float, jump: float, bend: float, curve: float, bias: float) -> None:
    """The formula above, for a break at the fraction x of a cell."""
    t = 1 - x
    b1, b2, b3 = t - 0.5, t * t - t + 1 / 6 + bias, t * (t - 0.5) * (t - 1)
    mass = b1 * jump + b2 * bend / 2 + b3 * curve / 3
    right = (b2 - 2 * bias) * jump / 2 + b3 * bend / 3 + mass * x
    values[cell] += mass - right
    values[cell + 1] += right


@kernel
def correct_kink(nodes: Array, values: Array, level: float, jump: float, bend: float, bias: float) -> None:
    """In place, for a break of known size. A node right on the level must hold the upper branch."""
    if nodes[0] < level < nodes[-1]:
        cell = cell_of(nodes, level)
        cubic = _cubic(nodes, nodes, 0.0, cell)
        x = _crossing(cubic, level, nodes[cell], nodes[cell + 1])
        _, slope, curve, _ = _about(cubic, x)
        _correct(values, cell, x, jump, bend * slope, bend * curve, bias)


@kernel
def splice(nodes: Array, below: Array, above: Array, level: float, bias: float, into: Array) -> None:
    """`below` under the level and `above` from it on."""
    for i in range(len(nodes)):
        into[i] = below[i] if nodes[i] < level else above[i]
    if nodes[0] < level < nodes[-1]:
        cell = cell_of(nodes, level)
        x = _crossing(_cubic(nodes, nodes, 0.0, cell), level, nodes[cell], nodes[cell + 1])
        jump, bend, curve, _ = _about(_cubic(above, below, 1.0, cell), x)
        _correct(into, cell, x, jump, bend, curve, bias)


@kernel
def larger(first: Array, second: Array, bias: float, into: Array) -> None:
    """The larger of two smooth functions, corrected wherever one overtakes the other."""
    for i in range(len(first)):
        into[i] = second[i] if second[i] > first[i] else first[i]
    for cell in range(1, len(first) - 2):
        left, right = first[cell] - second[cell], first[cell + 1] - second[cell + 1]
        if (left < 0) != (right < 0):
            cubic = _cubic(first, second, 1.0, cell)
            x = _crossing(cubic, 0.0, left, right)
            _, slope, curve, _ = _about(cubic, x)
            # Where the difference is not nearly straight it has a kink of its own; trust only its chord.
            if not 0.5 < slope / (right - left) < 2 or abs(curve) > abs(slope):
                slope, curve = right - left, 0.0
            sign = 1.0 if left < 0 else -1.0
            _correct(into, cell, x, 0.0, sign * slope, sign * curve, bias)
