"""One time step of a pack of problems: a tridiagonal solve, kept above a floor.

A step finds `new` from (1 - implicit·L) new = (now + explicit·L) current + before·previous.
The work array holds FIELDS rows per node, and node 0 is the side that a one-sided floor touches.
"""

import math
from collections import namedtuple
from typing import Any

import numpy as np

from pde.compiled.cache import inlined
from pde.compiled.packs import WIDTH, any_lane, at_least, load, size, splat, sqrt, store, where

FIELDS = 10
BELOW, CENTRE, ABOVE, RATIO, SHAPE, VALUES_A, VALUES_B, SPARE, PINNED, KNOWN = range(FIELDS)
_NORMAL = 1e-220  # added to every equation, so that far tails never decay into slow subnormal numbers
_SHORTEST = 2.0**-130  # stands for the zero implicit weight of an explicit step
MOST_RELAXATIONS = 200_000

Step = namedtuple("Step", "nodes current previous now before implicit")
Edge = namedtuple("Edge", "value near far")
"""An end node equals value + near * its neighbour + far * the next."""
Floor = namedtuple("Floor", "level slope")
"""The floor is level + slope * SHAPE."""


@inlined
def floor_at(work: Any, floor: Any, row: int) -> Any:
    return floor.level + floor.slope * load(work, row + SHAPE)


@inlined
def _operator(work: Any, row: int, field: int) -> Any:
    return (
        load(work, row + BELOW) * load(work, row - FIELDS + field)
        + load(work, row + CENTRE) * load(work, row + field)
        + load(work, row + ABOVE) * load(work, row + FIELDS + field)
    )


@inlined
def apply_explicit(work: Any, step: Any, explicit: Any) -> Any:
    """The same step, with all that is known gathered into KNOWN."""
    for row in range(FIELDS, (step.nodes - 1) * FIELDS, FIELDS):
        store(work, row + KNOWN, _known_side(work, step, row) + explicit * _operator(work, row, step.current))
    return Step(step.nodes, np.int64(KNOWN), step.previous, 1.0, 0.0, step.implicit)


@inlined
def _known_side(work: Any, step: Any, row: int) -> Any:
    return step.now * load(work, row + step.current) + step.before * load(work, row + step.previous)


@inlined
def eliminate(work: Any, step: Any, top: Any, floor: Any, into: int, pinning: bool) -> None:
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


@inlined
def _bottom_value(work: Any, bottom: Any, field: int) -> Any:
    weight = bottom.near + bottom.far * load(work, 2 * FIELDS + RATIO)
    known = bottom.value + weight * load(work, FIELDS + field) + bottom.far * load(work, 2 * FIELDS + field)
    return known / (1.0 - weight * load(work, FIELDS + RATIO))


@inlined
def close(work: Any, edge: Any, floor: Any, row: int, inward: int, field: int) -> None:
    value = (
        edge.value
        + edge.near * load(work, row + inward + field)
        + edge.far * load(work, row + 2 * inward + field)
    )
    store(work, row + field, at_least(value, floor_at(work, floor, row)))


@inlined
def substitute(work: Any, step: Any, bottom: Any, top: Any, floor: Any, field: int, floored: bool) -> None:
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
def _place(node: int, field: int, lane: int) -> Any:
    """Unsigned, which spares every access a test for counting from the end."""
    return np.uint64((node * FIELDS + field) * WIDTH + lane)


@inlined
def _standing(work: Any, terms: Any, field: int, node: int, lane: int) -> tuple[float, float, float, float]:
    """A node's floor, ratio, loss, and gap above the floor if the node below is on it."""
    shape, ratio = work[_place(node, SHAPE, lane)], work[_place(node, RATIO, lane)]
    floor = terms[0, lane] + terms[1, lane] * shape
    floor_below = terms[0, lane] + terms[1, lane] * work[_place(node - 1, SHAPE, lane)]
    gap = (floor - work[_place(node, field, lane)] - ratio * floor_below) * work[_place(node, CENTRE, lane)]
    return floor, ratio, terms[2, lane] + terms[3, lane] * shape, gap


@inlined
def _is_free(work: Any, terms: Any, field: int, node: int, lane: int) -> bool:
    _, ratio, loss, gap = _standing(work, terms, field, node, lane)
    return bool((gap + ratio * loss > 0) | (loss <= 0))


@inlined
def _bisect(work: Any, terms: Any, field: int, nodes: int, lane: int) -> int:
    low, high = 1, nodes - 2
    while low < high:
        middle = (low + high) // 2
        if _is_free(work, terms, field, middle, lane):
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def paste(work: Any, nodes: int, terms: Any, field: int, fronts: Any, lanes: int) -> None:
    """Place each lane's free boundary between two nodes, by fixing the value of the first free node.

    Next to the boundary, value - floor is a parabola that rises by loss / |CENTRE| over one cell. A node
    a fraction d of a cell past the boundary has d**2 - ratio * (1 - d)**2 = gap / loss, which continues
    the parabola to the node below. `fronts` remembers the node, or holds 0 before the first step.
    """
    for lane in range(lanes):
        # The front mostly moves down one node or none; taking that without a branch saves a misprediction.
        if fronts[lane] > 1:
            fronts[lane] -= int(_is_free(work, terms, field, fronts[lane] - 1, lane))
    for lane in range(lanes):
        front = fronts[lane] if fronts[lane] else _bisect(work, terms, field, nodes, lane)
        while front > 1 and _is_free(work, terms, field, front - 1, lane):
            front -= 1
        while front < nodes - 2 and not _is_free(work, terms, field, front, lane):
            front += 1
        fronts[lane] = front
        floor, ratio, loss, gap = _standing(work, terms, field, front, lane)
        excess = gap + ratio * loss
        if front > 1 and gap < loss and excess > 0 and 0 < ratio < 1:
            d = excess / (ratio * loss + math.sqrt(loss * (ratio * ratio * loss + (1 - ratio) * excess)))
            work[_place(front, field, lane)] = floor - loss * d * d / work[_place(front, CENTRE, lane)]
            work[_place(front, RATIO, lane)] = 0.0


@inlined
def project(work: Any, step: Any, floor: Any, field: int) -> None:
    """Floor `field` and make it the step's result."""
    for row in range(0, step.nodes * FIELDS, FIELDS):
        store(work, row + step.previous, at_least(load(work, row + field), floor_at(work, floor, row)))


@inlined
def improve_policy(work: Any, step: Any, floor: Any) -> bool:
    """Pin the nodes of SPARE that fell below the floor and free those it holds down. True if any changed."""
    changes = splat(0.0)
    for row in range(FIELDS, (step.nodes - 1) * FIELDS, FIELDS):
        value, was = load(work, row + SPARE), load(work, row + PINNED)
        rounding = 1e-14 * size(value) + 1e-200
        push = value - step.implicit * _operator(work, row, SPARE) - _known_side(work, step, row)
        stays = where(push + rounding * (1.0 - step.implicit * load(work, row + CENTRE)) > 0.0, 1.0, 0.0)
        pinned = where(was > 0.0, stays, where(value + rounding < floor_at(work, floor, row), 1.0, 0.0))
        changes = changes + size(pinned - was)
        store(work, row + PINNED, pinned)
    return bool(any_lane(changes > 0.0))


@inlined
def relax(work: Any, step: Any, bottom: Any, top: Any, floor: Any, guess: int) -> None:
    """Projected successive over-relaxation, into SPARE."""
    last = (step.nodes - 1) * FIELDS
    stiffest = splat(0.0)
    for row in range(0, last + 1, FIELDS):
        store(work, row + SPARE, load(work, row + guess))
        if 0 < row < last:
            stiffest = at_least(stiffest, 0.0 - step.implicit * load(work, row + CENTRE))
    radius = stiffest / (1.0 + stiffest)  # Jacobi's spectral radius, which gives Young's best factor
    factor = 2.0 / (1.0 + sqrt(1.0 - radius * radius))
    scale = size(load(work, step.nodes // 2 * FIELDS + SPARE))
    for _ in range(MOST_RELAXATIONS):
        close(work, bottom, floor, 0, FIELDS, SPARE)
        close(work, top, floor, last, -FIELDS, SPARE)
        unsettled = splat(0.0)
        for row in range(FIELDS, last, FIELDS):
            old = load(work, row + SPARE)
            residual = _known_side(work, step, row) + step.implicit * _operator(work, row, SPARE) - old
            move = factor * residual / (1.0 - step.implicit * load(work, row + CENTRE))
            new = at_least(old + move, floor_at(work, floor, row))
            unsettled = at_least(unsettled, size(new - old) - 1e-12 * (size(new) + scale) - 1e-100)
            store(work, row + SPARE, new)
        if not any_lane(unsettled > 0.0):
            break
