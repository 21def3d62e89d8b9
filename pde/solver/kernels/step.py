"""One time step of a pack of problems: a tridiagonal solve, kept above a floor.

A step finds `new` from (1 - implicit·L) new = (now + explicit·L) current + before·previous.
The work array holds FIELDS rows per node, and node 0 is the side that a one-sided floor touches.
"""

from collections import namedtuple
from typing import Any

from pde.compiling import inlined
from pde.solver.kernels.packs import any_lane, at_least, load, size, splat, sqrt, store, where

FIELDS = 10
BELOW, CENTRE, ABOVE, RATIO, SHAPE, VALUES_A, VALUES_B, SPARE, PINNED, KNOWN = range(FIELDS)
_NORMAL = 1e-250  # added to every equation, so that far tails never decay into slow subnormal numbers
MOST_RELAXATIONS = 200_000

Step = namedtuple("Step", "nodes current previous now before implicit explicit has_explicit")
Edge = namedtuple("Edge", "value near far")
"""An end node equals value + near * its neighbour + far * the next."""
Floor = namedtuple("Floor", "level slope loss_level loss_slope")
"""The floor is level + slope * SHAPE; holding on there loses loss_level + loss_slope * SHAPE a year."""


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
def _known_side(work: Any, step: Any, row: int) -> Any:
    known = (
        _NORMAL + step.now * load(work, row + step.current) + step.before * load(work, row + step.previous)
    )
    if step.has_explicit:
        return known + step.explicit * _operator(work, row, step.current)
    return known


@inlined
def eliminate(work: Any, step: Any, top: Any, floor: Any, into: int, pinning: bool) -> None:
    """From the top down, reduce each equation to: new = work[into] + RATIO * the node below."""
    ratio, reduced = top.near, top.value
    last = (step.nodes - 2) * FIELDS
    for row in range(last, 0, -FIELDS):
        below, above = step.implicit * load(work, row + BELOW), step.implicit * load(work, row + ABOVE)
        if row == last:
            below = below + above * top.far
        pivot = 1.0 / ((1.0 - step.implicit * load(work, row + CENTRE)) - above * ratio)
        ratio = below * pivot
        reduced = (_known_side(work, step, row) + above * reduced) * pivot
        if pinning:
            pinned = load(work, row + PINNED) > 0.0
            ratio, reduced = where(pinned, 0.0, ratio), where(pinned, floor_at(work, floor, row), reduced)
        store(work, row + RATIO, ratio)
        store(work, row + into, reduced)


@inlined
def _bottom_value(work: Any, bottom: Any, field: int) -> Any:
    weight = bottom.near + bottom.far * load(work, 2 * FIELDS + RATIO)
    known = bottom.value + weight * load(work, FIELDS + field) + bottom.far * load(work, 2 * FIELDS + field)
    return known / (1.0 - weight * load(work, FIELDS + RATIO))


@inlined
def _close(work: Any, edge: Any, floor: Any, row: int, inward: int, field: int) -> None:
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
    _close(work, top, floor, last, -FIELDS, field)


@inlined
def substitute_pasting(work: Any, step: Any, bottom: Any, top: Any, floor: Any, field: int) -> None:
    """Brennan and Schwartz's sweep, with the free boundary placed between two nodes.

    Next to the boundary, value - floor is a parabola that rises by `rise` over one cell. The first
    free node, a fraction d of a cell past the boundary, is rise * d**2 above the floor, where
    d**2 - ratio * (1 - d)**2 = gap / rise continues the parabola to the node below.
    """
    floor_below = floor_at(work, floor, 0)
    value = at_least(_bottom_value(work, bottom, field), floor_below)
    store(work, field, value)
    last = (step.nodes - 1) * FIELDS
    for row in range(FIELDS, last, FIELDS):
        reduced, ratio, shape = load(work, row + field), load(work, row + RATIO), load(work, row + SHAPE)
        floor_here = floor.level + floor.slope * shape
        value = at_least(reduced + ratio * value, floor_here)
        loss = floor.loss_level + floor.loss_slope * shape
        scaled_gap = (floor_here - reduced - ratio * floor_below) * load(work, row + CENTRE)
        excess = scaled_gap + ratio * loss
        at_boundary = at_least(scaled_gap - loss, 0.0 - excess) < 0.0
        if any_lane(at_boundary):
            d = excess / (ratio * loss + sqrt(loss * (ratio * ratio * loss + (1.0 - ratio) * excess)))
            pasted = floor_here - loss / load(work, row + CENTRE) * d * d
            value = where(at_boundary, at_least(value, pasted), value)
        store(work, row + field, value)
        floor_below = floor_here
    _close(work, top, floor, last, -FIELDS, field)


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
def relax(work: Any, step: Any, bottom: Any, top: Any, floor: Any) -> None:
    """Projected successive over-relaxation, into SPARE."""
    last = (step.nodes - 1) * FIELDS
    stiffest = splat(0.0)
    for row in range(0, last + 1, FIELDS):
        store(work, row + SPARE, load(work, row + step.current))
        if 0 < row < last:
            store(work, row + KNOWN, _known_side(work, step, row))
            stiffest = at_least(stiffest, 0.0 - step.implicit * load(work, row + CENTRE))
    radius = stiffest / (1.0 + stiffest)  # Jacobi's spectral radius, which gives Young's best factor
    factor = 2.0 / (1.0 + sqrt(1.0 - radius * radius))
    scale = size(load(work, step.nodes // 2 * FIELDS + SPARE))
    for _ in range(MOST_RELAXATIONS):
        _close(work, bottom, floor, 0, FIELDS, SPARE)
        _close(work, top, floor, last, -FIELDS, SPARE)
        unsettled = splat(0.0)
        for row in range(FIELDS, last, FIELDS):
            old = load(work, row + SPARE)
            residual = load(work, row + KNOWN) + step.implicit * _operator(work, row, SPARE) - old
            move = factor * residual / (1.0 - step.implicit * load(work, row + CENTRE))
            new = at_least(old + move, floor_at(work, floor, row))
            unsettled = at_least(unsettled, size(new - old) - 1e-12 * (size(new) + scale) - 1e-100)
            store(work, row + SPARE, new)
        if not any_lane(unsettled > 0.0):
            break
