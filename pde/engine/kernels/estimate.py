"""The error estimate, and the decision to go on to a finer grid."""

from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, kernel
from pde.compiled.memory import empty
from pde.engine.kernels.reading import ABOVE, BELOW, ROWS, VALUE

MOST_SPACE_STEPS = 100_000
MOST_TIME_STEPS = 2_000_000

CONVERGENCE = np.dtype(
    [(name, "i8") for name in ("space_steps", "time_steps", "time_growth", "last_level")]
    + [(name, "f8") for name in ("extrapolated", "raw", "extrapolated_if_regular", "smooth")]
    + [(name, "f8") for name in ("order_2", "order_2_5", "order_3", "truncation", "scale")]
)
"""How one problem converges.

Level 0 has `space_steps` by `time_steps`; each later one has twice the first and `time_growth` times the
second. The estimate weighs the last change in the `extrapolated` values, and the last change in the `raw`
ones. The first weight is `extrapolated_if_regular` when the changes shrink at second order. With `smooth`,
what extrapolation leaves is of third order, so the second weight fades. To that it adds irregular errors
that fall as nodes**-2, **-2.5 and **-3, which changes may not show, and the `truncation` of the domain.
`scale` is a typical value, for rounding.
"""
CAUTIOUS = (1.5, 0.1)
"""Weights on the extrapolated and the raw change, where nothing is known to make convergence regular."""
_SECOND_ORDER = 0.5
"""The first change is below this share of the second when the changes shrink by a factor of 2.5 to 5.5."""


@kernel
def last_level(space_steps: int, time_steps: int, time_growth: int, most_work: float) -> int:
    """The finest level within the limits."""
    level, space, time = -1, float(space_steps), float(time_steps)
    while space <= MOST_SPACE_STEPS and time <= MOST_TIME_STEPS and space * time <= most_work:
        level, space, time = level + 1, 2 * space, time_growth * time
    return level


@helper
def irregular(model: Any, nodes: float) -> float:
    return float((model.order_2 + model.order_2_5 / np.sqrt(nodes) + model.order_3 / nodes) / nodes**2)


@helper
def _unseen(model: Any, level: int) -> float:
    """The errors that changes from level to level may not show."""
    return float(irregular(model, float(model.space_steps << level)) + model.truncation)


@helper
def _estimate(grids: Array, model: Any, level: int) -> float:
    """A bound on the error of the value extrapolated from the last two of three grids.

    Two grids can agree at one node by luck, so the largest change counts: at three nodes, and in any
    readings that a problem adds to the usual ones.
    """
    extrapolated = raw = 0.0
    for row in range(grids.shape[1]):
        if row == VALUE or row == BELOW or row == ABOVE or row >= ROWS:  # noqa: SIM109
            later, earlier = grids[2, row] - grids[1, row], grids[1, row] - grids[0, row]
            if not abs(later) + abs(earlier) < np.inf:
                return np.inf
            extrapolated, raw = max(extrapolated, abs(4 * later - earlier) / 3), max(raw, abs(later))
    weight = model.extrapolated_if_regular if extrapolated < _SECOND_ORDER * raw else model.extrapolated
    nodes = float(model.space_steps << level)
    if model.smooth:
        raw *= min(8 * model.space_steps / nodes, 1.0)
    rounding = 1e-16 * (nodes**2 + 1000) * (abs(grids[2, VALUE]) + model.scale / 100)
    return float(weight * extrapolated + model.raw * raw + _unseen(model, level) + rounding)


@allocating
def first_grids(models: Array, tolerance: Array, at_least: int) -> tuple[Array, Array]:
    """Each lane three times, and the levels that it starts on: the first whose irregular error could do."""
    lanes, levels = empty(3 * len(models), np.int64), empty(3 * len(models), np.int64)
    for lane in range(len(models)):
        finest = max(min(at_least + 2, models[lane].last_level), 2)
        while finest < models[lane].last_level and _unseen(models[lane], finest) > tolerance[lane]:
            finest += 1
        for k in range(3):
            lanes[3 * lane + k], levels[3 * lane + k] = lane, finest - 2 + k
    return lanes, levels


@allocating
def settle(grids: Array, lanes: Array, levels: Array, models: Array, tolerance: Array, error: Array) -> Array:
    """Estimate these lanes' errors.

    Those that must go on are returned, with room made for their next grid.
    """
    going, count = empty(len(lanes), np.int64), 0
    for lane in lanes:
        error[lane] = _estimate(grids[lane], models[lane], levels[lane])
        if not error[lane] <= tolerance[lane] and levels[lane] < models[lane].last_level:
            for row in range(grids.shape[2]):
                grids[lane, 0, row], grids[lane, 1, row] = grids[lane, 1, row], grids[lane, 2, row]
            going[count], levels[lane], count = lane, levels[lane] + 1, count + 1
    return going[:count]
