"""One stage of time stepping for a pack of problems: a tridiagonal solve, kept above a floor.

A stage finds `new` from A new = b, with A = 1 - implicit·L and b = (now + explicit·L) current +
before·previous. With a floor that becomes the linear complementarity problem

    min(A new - b, new - floor) = 0.

Thomas's algorithm is `eliminate` and then `substitute`. Flooring each node during the substitution solves the
problem if the values touch the floor in one region, which holds node 0 (Brennan and Schwartz 1977). For any
other region there are `iterate_policy` (Howard's algorithm; Reisinger and Witte 2012) and `relax` (projected
successive over-relaxation; Cryer 1971).

The work array holds FIELDS rows per node. A stage writes its result over the previous values.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, inlined
from pde.compiled.packs import any_lane, at_least, load, size, splat, sqrt, store, where

# These are NumPy's integers, since Numba compiles a helper anew for each Python constant that it is given.
FIELDS = np.int64(10)
_FIRST = np.int64(0)
BELOW, CENTRE, ABOVE, RATIO, SHAPE, VALUES_A, VALUES_B, SPARE, PINNED, KNOWN = np.arange(FIELDS)
PIVOT, CARRY = SPARE, PINNED
"""A problem with no floor keeps its factorisation where the others keep their iterations."""
_KEEP_NORMAL = 1e-220
"""Added to every equation, so that far tails never decay into slow subnormal numbers."""
_SHORTEST = 2.0**-130
"""Stands for the zero implicit weight of an explicit step."""
POLICY_ROUNDING, POLICY_ZERO = 1e-14, 1e-200
"""A node changes sides only for more than this share of its value, and this amount."""
_RELAXED, _RELAXED_ZERO = 1e-12, 1e-100
"""Relaxation stops when no node moves by more than this share of a typical value, and this amount."""
MOST_RELAXATIONS = 200_000

Step = namedtuple("Step", "nodes current previous now before implicit bottom top floor")
"""The count of nodes; the fields that hold the two sets of values; the weights; two `End`s and a `Floor`."""
End = namedtuple("End", "value near far")
"""An end node equals value + near * its neighbour + far * the next."""
Floor = namedtuple("Floor", "level slope")
"""The floor is level + slope * SHAPE."""


@inlined
def floor_at(work: Array, floor: Any, row: int) -> Any:
    return floor.level + floor.slope * load(work, row + SHAPE)


@inlined
def _operator(work: Array, row: int, field: int) -> Any:
    return (
        load(work, row + BELOW) * load(work, row - FIELDS + field)
        + load(work, row + CENTRE) * load(work, row + field)
        + load(work, row + ABOVE) * load(work, row + FIELDS + field)
    )


@inlined
def _known_side(work: Array, step: Any, row: int) -> Any:
    return step.now * load(work, row + step.current) + step.before * load(work, row + step.previous)


@inlined
def gather_known(work: Array, step: Any, explicit: Any, sources: Array, first: int) -> None:
    """The whole right-hand side, into KNOWN. Unless `sources` is empty, node 0's is its row `first`."""
    for row in range(FIELDS, (step.nodes - 1) * FIELDS, FIELDS):
        store(work, row + KNOWN, _known_side(work, step, row) + explicit * _operator(work, row, step.current))
    for i in range(1, step.nodes - 1 if len(sources) else 0):
        store(work, i * FIELDS + KNOWN, load(work, i * FIELDS + KNOWN) + load(sources, first + i))


@inlined
def eliminate(work: Array, step: Any, into: int, pinning: bool) -> None:
    """From the top down, reduce each equation to: new = work[into] + RATIO * the node below.

    With `pinning`, the equation of a PINNED node is: new = floor.
    """
    last = (step.nodes - 2) * FIELDS
    true_below = load(work, last + BELOW)
    store(work, last + BELOW, true_below + load(work, last + ABOVE) * step.top.far)
    # Dividing the equations by the step takes three products out of the package's hottest loop.
    inverse = 1.0 / at_least(step.implicit, _SHORTEST)
    now, before = step.now * inverse, step.before * inverse
    ratio, reduced = step.top.near, step.top.value
    for row in range(last, 0, -FIELDS):
        above = load(work, row + ABOVE)
        known = _KEEP_NORMAL + now * load(work, row + step.current) + before * load(work, row + step.previous)
        pivot = 1.0 / ((inverse - load(work, row + CENTRE)) - above * ratio)
        ratio = load(work, row + BELOW) * pivot
        reduced = (known + above * reduced) * pivot
        if pinning:
            pinned = load(work, row + PINNED) > 0.0
            ratio = where(pinned, 0.0, ratio)
            reduced = where(pinned, floor_at(work, step.floor, row), reduced)
        store(work, row + RATIO, ratio)
        store(work, row + into, reduced)
    store(work, last + BELOW, true_below)


@helper
def factorise(work: Array, step: Any) -> None:
    """The part of `eliminate` that does not depend on the values."""
    ratio, far = step.top.near, step.top.far
    for row in range((step.nodes - 2) * FIELDS, 0, -FIELDS):
        above = step.implicit * load(work, row + ABOVE)
        pivot = 1.0 / ((1.0 - step.implicit * load(work, row + CENTRE)) - above * ratio)
        ratio = (step.implicit * load(work, row + BELOW) + above * far) * pivot
        far = splat(work, 0.0)  # only the top node's equation has it
        store(work, row + RATIO, ratio)
        store(work, row + PIVOT, pivot)
        store(work, row + CARRY, above * pivot)


@helper
def eliminate_again(work: Array, step: Any) -> None:
    """The rest of `eliminate`, into the previous values' field."""
    reduced = step.top.value
    for row in range((step.nodes - 2) * FIELDS, 0, -FIELDS):
        known = (_known_side(work, step, row) + _KEEP_NORMAL) * load(work, row + PIVOT)
        reduced = load(work, row + CARRY) * reduced + known
        store(work, row + step.previous, reduced)


@inlined
def close(work: Array, end: Any, floor: Any, row: int, inward: int, field: int) -> None:
    """Set an end node from the two next to it."""
    inner = end.near * load(work, row + inward + field) + end.far * load(work, row + 2 * inward + field)
    store(work, row + field, at_least(end.value + inner, floor_at(work, floor, row)))


@inlined
def substitute(work: Array, step: Any, field: int, floored: bool) -> None:
    """From the bottom up. Node 0 comes from its own condition and the next two reduced equations."""
    bottom = step.bottom
    weight = bottom.near + bottom.far * load(work, 2 * FIELDS + RATIO)
    known = bottom.value + weight * load(work, FIELDS + field) + bottom.far * load(work, 2 * FIELDS + field)
    value = at_least(known / (1.0 - weight * load(work, FIELDS + RATIO)), floor_at(work, step.floor, _FIRST))
    store(work, field, value)
    last = (step.nodes - 1) * FIELDS
    for row in range(FIELDS, last, FIELDS):
        value = load(work, row + field) + load(work, row + RATIO) * value
        if floored:
            value = at_least(value, floor_at(work, step.floor, row))
        store(work, row + field, value)
    close(work, step.top, step.floor, last, -FIELDS, field)


@inlined
def _project(work: Array, step: Any) -> None:
    """Floor SPARE and make it the step's result."""
    for row in range(0, step.nodes * FIELDS, FIELDS):
        store(work, row + step.previous, at_least(load(work, row + SPARE), floor_at(work, step.floor, row)))


@inlined
def multiplier_at(work: Array, step: Any, row: int) -> Any:
    """Lagrange's, A·SPARE - b: the push that holds a pinned node up."""
    value = load(work, row + SPARE)
    return value - step.implicit * _operator(work, row, SPARE) - _known_side(work, step, row)


@inlined
def _improve_policy(work: Array, step: Any) -> Any:
    """Pin the nodes of SPARE that fell below the floor, and free those whose Lagrange multiplier is negative.

    Returns a checksum of the changes: zero if there were none, and negated if they are undone.
    """
    changes = splat(work, 0.0)
    for row in range(FIELDS, (step.nodes - 1) * FIELDS, FIELDS):
        value = load(work, row + SPARE)
        was_pinned = load(work, row + PINNED)
        rounding = POLICY_ROUNDING * size(value) + POLICY_ZERO
        multiplier = multiplier_at(work, step, row)
        stays = where(
            multiplier + rounding * (1.0 - step.implicit * load(work, row + CENTRE)) > 0.0, 1.0, 0.0
        )
        falls = where(value + rounding < floor_at(work, step.floor, row), 1.0, 0.0)
        pinned = where(was_pinned > 0.0, stays, falls)
        changes = changes + (pinned - was_pinned) * np.sqrt(row + 0.5)
        store(work, row + PINNED, pinned)
    return changes


@helper
def iterate_policy(work: Array, step: Any, pinning: bool) -> None:
    """Solve until the pinned nodes stop changing. Without `pinning`, once: the projection method."""
    last_changes = splat(work, 0.0)
    for _ in range(step.nodes):
        eliminate(work, step, SPARE, pinning)
        substitute(work, step, SPARE, np.False_)
        if not pinning:
            break
        changes = _improve_policy(work, step)
        # Next to an end that depends on its neighbours, a change may undo the one before for ever.
        if not any_lane(size(changes) * size(changes + last_changes) > 0.0):
            break
        last_changes = changes
    _project(work, step)


@helper
def relax(work: Array, step: Any, guess: int) -> None:
    """Projected successive over-relaxation, from the values in the field `guess`."""
    last = (step.nodes - 1) * FIELDS
    stiffest = splat(work, 0.0)
    for row in range(0, last + 1, FIELDS):
        store(work, row + SPARE, load(work, row + guess))
        if 0 < row < last:
            stiffest = at_least(stiffest, 0.0 - step.implicit * load(work, row + CENTRE))
    radius = stiffest / (1.0 + stiffest)  # Jacobi's spectral radius, which gives Young's best factor
    factor = 2.0 / (1.0 + sqrt(1.0 - radius * radius))
    scale = size(load(work, step.nodes // 2 * FIELDS + SPARE))
    for _ in range(MOST_RELAXATIONS):
        close(work, step.bottom, step.floor, _FIRST, FIELDS, SPARE)
        close(work, step.top, step.floor, last, -FIELDS, SPARE)
        unsettled = splat(work, 0.0)
        for row in range(FIELDS, last, FIELDS):
            old = load(work, row + SPARE)
            residual = _known_side(work, step, row) + step.implicit * _operator(work, row, SPARE) - old
            move = factor * residual / (1.0 - step.implicit * load(work, row + CENTRE))
            new = at_least(old + move, floor_at(work, step.floor, row))
            unsettled = at_least(unsettled, size(new - old) - _RELAXED * (size(new) + scale) - _RELAXED_ZERO)
            store(work, row + SPARE, new)
        if not any_lane(unsettled > 0.0):
            break
    _project(work, step)
