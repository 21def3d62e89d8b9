"""One stage of time stepping with the values kept between a floor and a ceiling.

That is the double-obstacle problem of a game in which each side may stop:

    max(min(A new - b, new - floor), new - ceiling) = 0.

As in `step.iterate_policy`, each node is free or pinned, and the system is solved again until none changes
(Howard's algorithm; Bokanowski, Maroso and Zidani 2009 treat two obstacles).
"""

from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, inlined
from pde.compiled.packs import any_lane, at_least, load, size, splat, store, where
from pde.engine.kernels import step as solver
from pde.engine.kernels.step import CENTRE, FIELDS, PINNED, POLICY_ROUNDING, POLICY_ZERO, SHAPE, SPARE

UNBOUNDED = 1e30
"""A ceiling this high, or a floor this far below zero, stands for none. It is safer than infinity."""
_FREE, _ON_FLOOR, _ON_CEILING = 0.0, 1.0, 2.0


@inlined
def _at_most(value: Any, ceiling: Any) -> Any:
    return where(value > ceiling, ceiling, value)


@inlined
def _pin(work: Array, row: int, pinned: Any, floor: Any, ceiling: Any) -> Any:
    """Set a node's policy, and the shape that it is pinned to. Where the two meet, it has no choice."""
    shape = where(pinned > _ON_FLOOR, ceiling, floor)
    pinned = where(size(shape) > UNBOUNDED / 2, _FREE, pinned)
    pinned = where(ceiling > floor, pinned, _ON_FLOOR)
    store(work, row + PINNED, pinned)
    store(work, row + SHAPE, shape)
    return pinned


@inlined
def _improved(work: Array, step: Any, row: int, floor: Any, ceiling: Any) -> Any:
    """A free node that passed a bound is pinned. A pinned one stays while it presses on its bound."""
    value, was = load(work, row + SPARE), load(work, row + PINNED)
    rounding = POLICY_ROUNDING * size(value) + POLICY_ZERO
    multiplier = solver.multiplier_at(work, step, row)
    slack = rounding * (1.0 - step.implicit * load(work, row + CENTRE))
    scale = step.floor.slope
    free = where(value + rounding < scale * floor, _ON_FLOOR, _FREE)
    free = where(value - rounding > scale * ceiling, _ON_CEILING, free)
    on_floor = where(multiplier + slack > 0.0, _ON_FLOOR, _FREE)
    on_ceiling = where(slack - multiplier > 0.0, _ON_CEILING, _FREE)
    return where(was > _ON_FLOOR, on_ceiling, where(was > _FREE, on_floor, free))


@helper
def iterate_between(work: Array, step: Any, floors: Array, ceilings: Array, first: int) -> None:
    """The two tables hold node 0's bounds in the row `first`, in units of the floor's `slope`."""
    last, scale = step.nodes - 1, step.floor.slope
    nodes, current, previous, now, before, implicit, bottom, top, floor = step
    bottom = solver.End(_at_most(bottom.value, scale * load(ceilings, first)), bottom.near, bottom.far)
    top = solver.End(_at_most(top.value, scale * load(ceilings, first + last)), top.near, top.far)
    step = solver.Step(nodes, current, previous, now, before, implicit, bottom, top, floor)
    for i in range(1, last):
        row = i * FIELDS
        _pin(work, row, load(work, row + PINNED), load(floors, first + i), load(ceilings, first + i))
    last_changes = splat(work, 0.0)
    for _ in range(nodes):
        solver.eliminate(work, step, SPARE, np.True_)
        solver.substitute(work, step, SPARE, np.False_)
        changes = splat(work, 0.0)  # a checksum, as in `iterate_policy`
        for i in range(1, last):
            row, low, high = i * FIELDS, load(floors, first + i), load(ceilings, first + i)
            was = load(work, row + PINNED)
            pinned = _pin(work, row, _improved(work, step, row, low, high), low, high)
            changes = changes + (pinned - was) * np.sqrt(row + 0.5)
        if not any_lane(size(changes) * size(changes + last_changes) > 0.0):
            break
        last_changes = changes
    for i in range(nodes):
        value = at_least(load(work, i * FIELDS + SPARE), scale * load(floors, first + i))
        store(work, i * FIELDS + previous, _at_most(value, scale * load(ceilings, first + i)))
