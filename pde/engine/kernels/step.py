"""One stage of time stepping for a pack of problems: a tridiagonal solve, kept above a floor.

A stage finds `new` from (1 - implicit·L) new = (now + explicit·L) current + before·previous.
The work array holds FIELDS rows per node, and node 0 is the side that a one-sided floor touches.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, inlined
from pde.compiled.packs import any_lane, at_least, load, size, splat, sqrt, store, where

FIELDS = 10
BELOW, CENTRE, ABOVE, RATIO, SHAPE, VALUES_A, VALUES_B, SPARE, PINNED, KNOWN = range(FIELDS)
PIVOT, CARRY = SPARE, PINNED
"""A problem with no floor keeps its factorisation where the others keep their iterations."""
_NORMAL = 1e-220  # added to every equation, so that far tails never decay into slow subnormal numbers
_SHORTEST = 2.0**-130  # stands for the zero implicit weight of an explicit step
MOST_RELAXATIONS = 200_000

Step = namedtuple("Step", "nodes current previous now before implicit")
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
def gather_known(work: Array, step: Any, explicit: Any) -> Any:
    """The same step, with all that is known gathered into KNOWN."""
    for row in range(FIELDS, (step.nodes - 1) * FIELDS, FIELDS):
        store(work, row + KNOWN, _known_side(work, step, row) + explicit * _operator(work, row, step.current))
    return Step(step.nodes, np.int64(KNOWN), step.previous, splat(work, 1.0), splat(work, 0.0), step.implicit)


@inlined
def eliminate(work: Array, step: Any, top: Any, floor: Any, into: int, pinning: bool) -> None:
    """From the top down, reduce each equation to: new = work[into] + RATIO * the node below."""
    last = (step.nodes - 2) * FIELDS
    true_below = load(work, last + BELOW)
    store(work, last + BELOW, true_below + load(work, last + ABOVE) * top.far)
    # Dividing the equations by the step takes three products out of the package's hottest loop.
    inverse = 1.0 / at_least(step.implicit, _SHORTEST)
    now, before, ratio, reduced = step.now * inverse, step.before * inverse, top.near, top.value
    for row in range(last, 0, -FIELDS):
        above = load(work, row + ABOVE)
        known = _NORMAL + now * load(work, row + step.current) + before * load(work, row + step.previous)
        pivot = 1.0 / ((inverse - load(work, row + CENTRE)) - above * ratio)
        ratio, reduced = load(work, row + BELOW) * pivot, (known + above * reduced) * pivot
        if pinning:
            pinned = load(work, row + PINNED) > 0.0
            ratio, reduced = where(pinned, 0.0, ratio), where(pinned, floor_at(work, floor, row), reduced)
        store(work, row + RATIO, ratio)
        store(work, row + into, reduced)
    store(work, last + BELOW, true_below)


@helper
def factorise(work: Array, step: Any, top: Any) -> None:
    """The part of `eliminate` that does not depend on the values."""
    ratio, far = top.near, top.far
    for row in range((step.nodes - 2) * FIELDS, 0, -FIELDS):
        above = step.implicit * load(work, row + ABOVE)
        pivot = 1.0 / ((1.0 - step.implicit * load(work, row + CENTRE)) - above * ratio)
        ratio, far = (step.implicit * load(work, row + BELOW) + above * far) * pivot, splat(work, 0.0)
        store(work, row + RATIO, ratio)
        store(work, row + PIVOT, pivot)
        store(work, row + CARRY, above * pivot)


@helper
def eliminate_again(work: Array, step: Any, top: Any) -> None:
    """The rest of `eliminate`, into the previous values' field."""
    reduced = top.value
    for row in range((step.nodes - 2) * FIELDS, 0, -FIELDS):
        known = (_known_side(work, step, row) + _NORMAL) * load(work, row + PIVOT)
        reduced = load(work, row + CARRY) * reduced + known
        store(work, row + step.previous, reduced)


@inlined
def _bottom_value(work: Array, bottom: Any, field: int) -> Any:
    weight = bottom.near + bottom.far * load(work, 2 * FIELDS + RATIO)
    known = bottom.value + weight * load(work, FIELDS + field) + bottom.far * load(work, 2 * FIELDS + field)
    return known / (1.0 - weight * load(work, FIELDS + RATIO))


@inlined
def close(work: Array, end: Any, floor: Any, row: int, inward: int, field: int) -> None:
    inner = end.near * load(work, row + inward + field) + end.far * load(work, row + 2 * inward + field)
    store(work, row + field, at_least(end.value + inner, floor_at(work, floor, row)))


@inlined
def substitute(work: Array, step: Any, bottom: Any, top: Any, floor: Any, field: int, floored: bool) -> None:
    """From the bottom up. Flooring each node on the way is Brennan and Schwartz's method."""
    value = at_least(_bottom_value(work, bottom, field), floor_at(work, floor, 0))
    store(work, field, value)
    last = (step.nodes - 1) * FIELDS
    for row in range(FIELDS, last, FIELDS):
        value = load(work, row + field) + load(work, row + RATIO) * value
        if floored:
            value = at_least(value, floor_at(work, floor, row))
        store(work, row + field, value)
    close(work, top, floor, last, -FIELDS, field)


@inlined
def _project(work: Array, step: Any, floor: Any) -> None:
    """Floor SPARE and make it the step's result."""
    for row in range(0, step.nodes * FIELDS, FIELDS):
        store(work, row + step.previous, at_least(load(work, row + SPARE), floor_at(work, floor, row)))


@inlined
def _improve_policy(work: Array, step: Any, floor: Any) -> Any:
    """Pin the nodes of SPARE that fell below the floor and free those it holds down.

    Returns a number that is zero if none changed, and otherwise tells which did.
    """
    changes = splat(work, 0.0)
    for row in range(FIELDS, (step.nodes - 1) * FIELDS, FIELDS):
        value, was = load(work, row + SPARE), load(work, row + PINNED)
        rounding = 1e-14 * size(value) + 1e-200
        push = value - step.implicit * _operator(work, row, SPARE) - _known_side(work, step, row)
        stays = where(push + rounding * (1.0 - step.implicit * load(work, row + CENTRE)) > 0.0, 1.0, 0.0)
        pinned = where(was > 0.0, stays, where(value + rounding < floor_at(work, floor, row), 1.0, 0.0))
        changes = changes + (pinned - was) * np.sqrt(row + 0.5)
        store(work, row + PINNED, pinned)
    return changes


@helper
def iterate_policy(work: Array, step: Any, bottom: Any, top: Any, floor: Any, pinning: bool) -> None:
    """Without `pinning`, one solve that is then floored: the projection method."""
    spare, last = np.int64(SPARE), splat(work, 0.0)
    for _ in range(step.nodes):
        eliminate(work, step, top, floor, spare, pinning)
        substitute(work, step, bottom, top, floor, spare, np.bool_(False))
        if not pinning:
            break
        changes = _improve_policy(work, step, floor)
        # Next to an end that leans on its neighbours, a change may undo the one before for ever.
        if not any_lane(size(changes) * size(changes + last) > 0.0):
            break
        last = changes
    _project(work, step, floor)


@helper
def relax(work: Array, step: Any, bottom: Any, top: Any, floor: Any, guess: int) -> None:
    """Projected successive over-relaxation."""
    last, spare = (step.nodes - 1) * FIELDS, np.int64(SPARE)
    stiffest = splat(work, 0.0)
    for row in range(0, last + 1, FIELDS):
        store(work, row + SPARE, load(work, row + guess))
        if 0 < row < last:
            stiffest = at_least(stiffest, 0.0 - step.implicit * load(work, row + CENTRE))
    radius = stiffest / (1.0 + stiffest)  # Jacobi's spectral radius, which gives Young's best factor
    factor = 2.0 / (1.0 + sqrt(1.0 - radius * radius))
    scale = size(load(work, step.nodes // 2 * FIELDS + SPARE))
    for _ in range(MOST_RELAXATIONS):
        close(work, bottom, floor, np.int64(0), np.int64(FIELDS), spare)
        close(work, top, floor, last, np.int64(-FIELDS), spare)
        unsettled = splat(work, 0.0)
        for row in range(FIELDS, last, FIELDS):
            old = load(work, row + SPARE)
            residual = _known_side(work, step, row) + step.implicit * _operator(work, row, spare) - old
            move = factor * residual / (1.0 - step.implicit * load(work, row + CENTRE))
            new = at_least(old + move, floor_at(work, floor, row))
            unsettled = at_least(unsettled, size(new - old) - 1e-12 * (size(new) + scale) - 1e-100)
            store(work, row + SPARE, new)
        if not any_lane(unsettled > 0.0):
            break
    _project(work, step, floor)
