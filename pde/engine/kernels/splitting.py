"""One time step in two space dimensions, by alternating directions (ADI).

Values are held by *column* (the second axis) and by *node* (the first). The equation is

    du/dt = A u + source,    A = A0 + A1 + A2,

where A1 acts along the nodes, A2 along the columns, and A0 is the mixed derivative. With k the step's length,
Douglas's scheme finds the change d in u from

    (1 - θk·A1) (1 - θk·A2) d = k·(A u + source).

The other schemes add a multiple of A0 d or A d to the right-hand side and solve again; in 't Hout and Foulon
(2010) set out all four. A floor is met by the operator splitting of Ikonen and Toivanen (2004).

Each implicit solve runs its recurrence along one axis and is vectorised along the other.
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
Terms = namedtuple("Terms", "ends source floor lagrange_multiplier")
"""What acts on the values in one step, apart from the operator.

ends                  the new values of the two end nodes, by side and by column
source                added to du/dt; or empty
floor                 at each node, for every column or for each; or empty
lagrange_multiplier   the source that holds the values on the floor; it is carried from step to step
"""
ARRAYS = 6
"""How many arrays as large as the values a step needs for its work."""
_KEEP_NORMAL = 1e-200
"""Added to every change, so that far tails never decay into slow subnormal numbers."""
_TILE = 8
"""Rows that are transposed together: a cache line of them."""


@helper
def _explicit(u: Array, op: Any, shares: tuple[float, ...], base: Array, into: Array, line: Array) -> None:
    """into = base + (shares[0]·A0 + shares[1]·A1 + shares[2]·A2) u, but for the two end nodes."""
    columns, nodes = u.shape
    mixed, first, second = shares
    for j in range(columns):
        below, here, above, third = u[max(j - 1, 0)], u[j], u[min(j + 1, columns - 1)], u[2]
        m0, m1, m2 = mixed * op.mixed[0, j], mixed * op.mixed[1, j], mixed * op.mixed[2, j]
        a, b, c = second * op.second[0, j], second * op.second[1, j], second * op.second[2, j]
        corner = second * op.corner * (j == 0)
        scale = first * op.scales[j]
        start, result = base[j], into[j]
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
    """Solve with 1 - step·A1 in place, by way of a transposed copy. The end nodes keep their values."""
    nodes, columns = turned.shape
    scales = op.scales
    for block in range(0, columns, _TILE):
        for i in range(nodes):
            for j in range(block, min(block + _TILE, columns)):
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
    for block in range(0, nodes, _TILE):
        for j in range(columns):
            for i in range(block, min(block + _TILE, nodes)):
                u[j, i] = turned[i, j]


@helper
def _along_columns(u: Array, factors: Array, corner: float) -> None:
    """Solve with 1 - step·A2 in place, from the `factors` of `_factorise`."""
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
def _copy(into: Array, values: Array) -> None:
    flat, other = into.reshape(-1), values.reshape(-1)
    for i in range(len(flat)):
        flat[i] = other[i]


@helper
def _add(values: Array, share: float, by: Array) -> None:
    flat, other = values.reshape(-1), by.reshape(-1)
    for i in range(len(flat)):
        flat[i] += share * other[i]


@helper
def _meet_floor(u: Array, floor: Array, multipliers: Array, length: float) -> None:
    """Take the old multiplier's effect out again, and let the new one lift what then lies below the floor."""
    for j in range(len(u)):
        own, lowest, multiplier = u[j], floor[j % len(floor)], multipliers[j]
        for i in range(len(own)):
            free = own[i] - length * multiplier[i]
            own[i] = max(free, lowest[i])
            multiplier[i] = max(lowest[i] - free, 0.0) / length


@allocating
def step(u: Array, op: Any, weights: Any, length: float, terms: Any, work: Array, fresh: bool) -> None:
    """In place. It solves for the change in u, so that each correction is one solve and needs no product.

    `work` is `ARRAYS` arrays. Unless the step is `fresh`, they hold the last one's factorisation.
    """
    ends, source, floor, multiplier = terms
    columns, nodes = u.shape
    implicit = weights.theta * length
    predicted, change, later = work[0], work[1], work[2]
    pivots, turned = work[3].reshape(nodes, columns), work[4].reshape(nodes, columns)
    second = work[5].reshape(-1)[: 3 * columns].reshape(3, columns)
    line = np.empty(nodes)
    if fresh:
        _factorise(op, implicit, pivots, second)

    change[:] = _KEEP_NORMAL
    if len(source):
        _add(change, length, source)
    if len(floor):
        _add(change, length, multiplier)
    _explicit(u, op, (length, length, length), change, predicted, line)
    for j in range(columns):
        predicted[j, 0], predicted[j, nodes - 1] = ends[0, j] - u[j, 0], ends[1, j] - u[j, nodes - 1]
    _copy(change, predicted)
    _along_nodes(change, op, implicit, pivots, turned)
    _along_columns(change, second, implicit * op.corner)

    if weights.mixed or weights.whole:
        whole = length * weights.whole
        _explicit(change, op, (whole + length * weights.mixed, whole, whole), predicted, later, line)
        for j in range(columns):
            later[j, 0], later[j, nodes - 1] = predicted[j, 0], predicted[j, nodes - 1]
        if weights.restarts:
            _add(later, -1.0, change)
            _add(u, 1.0, change)
        _along_nodes(later, op, implicit, pivots, turned)
        _along_columns(later, second, implicit * op.corner)
        change = later
    _add(u, 1.0, change)
    if len(floor):
        _meet_floor(u, floor, multiplier, length)
