"""The error estimate, and the decision to go on to a finer grid.

Three grids give the values v0, v1 and v2, each with a quarter of the error of the one before. Richardson's
extrapolation of the last two is e2 = v2 + (v2 - v1) / 3, and that of the first two is e1. The error of e2 is
estimated as

    extrapolated·|e2 - e1|  +  raw·|v2 - v1|  +  irregular(nodes)  +  truncation  +  rounding,

with the weights and the last three terms from the problem's `CONVERGENCE` record. The weights are fitted to
random problems, which benchmarks/calibrate.py checks; so this is an estimate, and not a proof.
"""

import math
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, kernel
from pde.compiled.memory import empty
from pde.engine.kernels.reading import ABOVE, BELOW, NEAR, ROWS, VALUE

MOST_SPACE_STEPS = 100_000
MOST_TIME_STEPS = 2_000_000

CONVERGENCE = np.dtype(
    [(name, "i8") for name in ("space_steps", "time_steps", "time_growth", "last_level")]
    + [(name, "f8") for name in ("extrapolated", "raw", "extrapolated_if_regular", "smooth")]
    + [(name, "f8") for name in ("order_1", "order_2", "order_2_5", "order_3", "truncation", "scale")]
)
"""How one problem converges.

space_steps, time_steps   of level 0; each later one has twice the first and `time_growth` times the second
extrapolated, raw         the two weights
extrapolated_if_regular   takes the first one's place when the changes shrink at second order
smooth                    whether what extrapolation leaves is of third order, so that the raw weight fades
order_1, _2, _2_5, _3     irregular errors, which changes may not show, times nodes to that power
truncation                the error from ending the domain
scale                     a typical value, for rounding
"""
CAUTIOUS = (1.5, 0.1)
"""Weights on the extrapolated and the raw change, where nothing is known to make convergence regular."""
_SECOND_ORDER = 0.5
"""The first change is below this share of the second when the changes shrink by a factor of 2.5 to 5.5."""
_NEAR_WEIGHT = 3.0
"""The irregular error of second order counts so many times more if either of the last two grids has a free
boundary near. There three grids in a row may hold the point on the floor, and show no change."""
_EPSILON = 1e-16
"""One operation's rounding. The linear systems magnify it by about nodes²."""


@kernel
def last_level(space_steps: int, time_steps: int, time_growth: int, most_work: float) -> int:
    """The finest level within the limits."""
    level = -1
    space, time = float(space_steps), float(time_steps)
    while space <= MOST_SPACE_STEPS and time <= MOST_TIME_STEPS and space * time <= most_work:
        level += 1
        space, time = 2 * space, time_growth * time
    return level


@helper
def irregular(record: Any, nodes: float) -> float:
    higher = record.order_2 + record.order_2_5 / math.sqrt(nodes) + record.order_3 / nodes
    return float(record.order_1 / nodes + higher / nodes**2)


@helper
def _unseen(record: Any, level: int) -> float:
    """The errors that changes from level to level may not show."""
    return float(irregular(record, float(record.space_steps << level)) + record.truncation)


@helper
def _estimate(grids: Array, record: Any, level: int) -> float:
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
    weight = record.extrapolated_if_regular if extrapolated < _SECOND_ORDER * raw else record.extrapolated
    nodes = float(record.space_steps << level)
    if record.smooth:
        raw *= min(8 * record.space_steps / nodes, 1.0)
    rounding = _EPSILON * (nodes**2 + 1000) * (abs(grids[2, VALUE]) + record.scale / 100)
    is_near = grids[1, NEAR] + grids[2, NEAR] > 0
    unseen = _unseen(record, level) + (_NEAR_WEIGHT * record.order_2 / nodes**2 if is_near else 0.0)
    return float(weight * extrapolated + record.raw * raw + unseen + rounding)


@allocating
def first_grids(records: Array, tolerance: Array, at_least: int) -> tuple[Array, Array]:
    """Each lane three times, and the levels that it starts on: the first whose irregular error could do."""
    lanes, levels = empty(3 * len(records), np.int64), empty(3 * len(records), np.int64)
    for lane in range(len(records)):
        finest = 2
        while finest < records[lane].last_level and (
            finest < at_least + 2 or _unseen(records[lane], finest) > tolerance[lane]
        ):
            finest += 1
        for k in range(3):
            lanes[3 * lane + k], levels[3 * lane + k] = lane, finest - 2 + k
    return lanes, levels


@allocating
def settle(grids: Array, lanes: Array, levels: Array, records: Array, allowed: Array, error: Array) -> Array:
    """Estimate these lanes' errors. Returns those that must go on, with room made for their next grid."""
    going = empty(len(lanes), np.int64)
    count = 0
    for lane in lanes:
        error[lane] = _estimate(grids[lane], records[lane], levels[lane])
        if not error[lane] <= allowed[lane] and levels[lane] < records[lane].last_level:
            for row in range(grids.shape[2]):
                grids[lane, 0, row], grids[lane, 1, row] = grids[lane, 1, row], grids[lane, 2, row]
            levels[lane] += 1
            going[count] = lane
            count += 1
    return going[:count]
