"""One time step in two space dimensions, by alternating directions.

Values are held by *column* (the second axis) and by *node* (the first). The equation is du/dt = A0 u + A1 u +
A2 u + source, where A1 acts along the nodes, A2 along the columns, and A0 is the mixed derivative. Each
implicit solve runs its recurrence along one axis and is vectorised along the other.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper

Operator = namedtuple("Operator", "scaled plain scales second corner slope mixed")
"""A1 in column j has the weights scales[j]·scaled + plain, and A2 the weights `second`, each by band and by
place. The first column's A2 has a third weight, `corner`, on the third column. A0 is the product of the
weights `slope` along the nodes and `mixed` along the columns."""
Weights = namedtuple("Weights", "theta mixed whole restarts")
"""A step predicts explicitly and then corrects in each direction, implicitly by the share `theta`. If
`mixed` or `whole` is not zero, it then adds those shares of the change in A0 u and in A u, and corrects
again: from the step's start, or if it `restarts`, from the first result."""
ARRAYS = 6
"""How many arrays as large as the values a step needs for its work."""


@helper
def _explicit(
    u: Array, op: Any, factors: tuple[float, float, float], base: Array, into: Array, line: Array
) -> None:
    """into = base + (factors[0]·A0 + factors[1]·A1 + factors[2]·A2) u, but for the two end nodes."""
    columns, nodes = u.shape
    for j in range(columns):
        below, here, above = u[max(j - 1, 0)], u[j], u[min(j + 1, columns - 1)]
        third, corner = u[2], factors[2] * op.corner * (j == 0)
        m0, m1, m2 = factors[0] * op.mixed[0, j], factors[0] * op.mixed[1, j], factors[0] * op.mixed[2, j]
        a, b, c = factors[2] * op.second[0, j], factors[2] * op.second[1, j], factors[2] * op.second[2, j]
        start, result, scale, first = base[j], into[j], factors[1] * op.scales[j], factors[1]
        for i in range(nodes):
            line[i] = m0 * below[i] + m1 * here[i] + m2 * above[i]
        for i in range(nodes - 2):
            result[i + 1] = (
                start[i + 1] + a * below[i + 1] + b * here[i + 1] + c * above[i + 1] + corner * third[i + 1]
            )
        for band in range(3):
            scaled, plain, slope = op.scaled[band, 1:], op.plain[band, 1:], op.slope[band, 1:]
            own, crossed, inner = here[band:], line[band:], result[1:]
            for i in range(nodes - 2):
                inner[i] += (scale * scaled[i] + first * plain[i]) * own[i] + slope[i] * crossed[i]


@helper
def _factorise(op: Any, step: float, pivots: Array, second: Array) -> None:
    """Of 1 - step·A1, by node and by column; and of 1 - step·A2, as multipliers, pivots and upper weights."""
    nodes, columns = pivots.shape
    scales = op.scales
    for j in range(columns):
        pivots[0, j] = pivots[nodes - 1, j] = 1.0
    for i in range(1, nodes - 1):
        last, own = pivots[i - 1], pivots[i]
        a, b, c = step * op.scaled[0, i], step * op.scaled[1, i], step * op.scaled[2, i - 1] * (i > 1)
        p, q, r = step * op.plain[0, i], step * op.plain[1, i], step * op.plain[2, i - 1] * (i > 1)
        for j in range(columns):
            own[j] = 1 / (1 - b * scales[j] - q - (a * scales[j] + p) * (c * scales[j] + r) * last[j])
    for j in range(columns):
        second[0, j] = -step * op.second[0, j] * second[1, j - 1] if j else 0.0
        second[1, j] = 1 / (1 - step * op.second[1, j] - (second[0, j] * second[2, j - 1] if j else 0.0))
        second[2, j] = -step * op.second[2, j] + (second[0, j] * step * op.corner if j == 1 else 0.0)


@helper
def _along_nodes(u: Array, op: Any, step: float, pivots: Array, turned: Array) -> None:
    """Solves in place, on a transposed copy. The end nodes keep their values."""
    (nodes, columns), scales = turned.shape, op.scales
    for block in range(0, columns, 8):
        for i in range(nodes):
            for j in range(block, min(block + 8, columns)):
                turned[i, j] = u[j, i]
    for i in range(1, nodes - 1):
        last, own, pivot = turned[i - 1], turned[i], pivots[i]
        a, p = step * op.scaled[0, i], step * op.plain[0, i]
        for j in range(columns):
            own[j] = (own[j] + (a * scales[j] + p) * last[j]) * pivot[j]
    for i in range(nodes - 2, 0, -1):
        last, own, pivot = turned[i + 1], turned[i], pivots[i]
        c, r = step * op.scaled[2, i], step * op.plain[2, i]
        for j in range(columns):
            own[j] += (c * scales[j] + r) * pivot[j] * last[j]
    for block in range(0, nodes, 8):
        for j in range(columns):
            for i in range(block, min(block + 8, nodes)):
                u[j, i] = turned[i, j]


@helper
def _along_columns(u: Array, factors: Array, corner: float) -> None:
    columns, inner = u.shape[0], u.shape[1] - 2
    for j in range(1, columns):
        last, own, multiplier = u[j - 1, 1:], u[j, 1:], factors[0, j]
        for i in range(inner):
            own[i] -= multiplier * last[i]
    for j in range(columns - 1, -1, -1):
        last, own = u[min(j + 1, columns - 1), 1:], u[j, 1:]
        pivot, upper = factors[1, j], factors[2, j] * (j < columns - 1)
        if j == 0:
            third = u[2, 1:]
            for i in range(inner):
                own[i] += corner * third[i]
        if j == columns - 1:
            for i in range(inner):
                own[i] *= pivot
        else:
            for i in range(inner):
                own[i] = (own[i] - upper * last[i]) * pivot


@helper
def _add(into: Array, first: Array, share: float, second: Array) -> None:
    flat, one, other = into.reshape(-1), first.reshape(-1), second.reshape(-1)
    for i in range(len(flat)):
        flat[i] = one[i] + share * other[i]


@helper
def _grow(values: Array, share: float, by: Array) -> None:
    flat, other = values.reshape(-1), by.reshape(-1)
    for i in range(len(flat)):
        flat[i] += share * other[i]


@allocating
def step(
    u: Array,
    op: Any,
    weights: Any,
    length: float,
    ends: Array,
    source: Array,
    floor: Array,
    push: Array,
    work: Array,
    fresh: bool,
) -> None:
    """In place. It solves for the change in u, so that each correction is one solve and needs no product.

    ends         the new values of the two end nodes, by side and by column
    source       added to du/dt; or empty
    floor        at each node, for every column or for each; or empty. By Ikonen and Toivanen's splitting,
                 `push` is what holds the values on it, and is carried from step to step
    work         `ARRAYS` arrays; unless the step is `fresh`, they hold the last one's factorisation
    """
    (columns, nodes), implicit = u.shape, weights.theta * length
    predicted, change, later = work[0], work[1], work[2]
    pivots, turned, spare = (
        work[3].reshape(nodes, columns),
        work[4].reshape(nodes, columns),
        work[5].reshape(-1),
    )
    second, line = spare[: 3 * columns].reshape(3, columns), np.empty(nodes)
    if fresh:
        _factorise(op, implicit, pivots, second)
    change[:] = 1e-200  # tails that fell to subnormal numbers would slow every operation on them
    if len(source):
        _grow(change, length, source)
    if len(floor):
        _grow(change, length, push)
    _explicit(u, op, (length, length, length), change, predicted, line)
    for j in range(columns):
        predicted[j, 0], predicted[j, nodes - 1] = ends[0, j] - u[j, 0], ends[1, j] - u[j, nodes - 1]
    _add(change, predicted, 0.0, predicted)
    _along_nodes(change, op, implicit, pivots, turned)
    _along_columns(change, second, implicit * op.corner)
    if weights.mixed or weights.whole:
        whole = length * weights.whole
        _explicit(change, op, (whole + length * weights.mixed, whole, whole), predicted, later, line)
        for j in range(columns):
            later[j, 0], later[j, nodes - 1] = predicted[j, 0], predicted[j, nodes - 1]
        if weights.restarts:
            _grow(later, -1.0, change)
            _grow(u, 1.0, change)
        _along_nodes(later, op, implicit, pivots, turned)
        _along_columns(later, second, implicit * op.corner)
        change = later
    _grow(u, 1.0, change)
    for j in range(columns if len(floor) else 0):
        own, lowest, pushed = u[j], floor[j % len(floor)], push[j]
        for i in range(nodes):
            free = own[i] - length * pushed[i]
            own[i], pushed[i] = max(free, lowest[i]), max(lowest[i] - free, 0.0) / length
