"""Smooth pasting: placing a free boundary between two nodes during a sweep.

Values leave a floor with its slope, so next to the boundary value - floor is a parabola. The equation gives
its curvature: over one cell it rises by loss / |CENTRE|, where the *loss* is the rate at which values held on
the floor would fall below it. If the first free node lies a fraction d of a cell past the boundary, then
continuing the parabola to the node below, in that node's reduced equation (see `step.eliminate`), gives

    d² - ratio·(1 - d)² = gap / loss.

Fixing the node's value from d removes most of the error that would wobble as the boundary crosses the nodes.
"""

import math

from pde.base.arrays import Array
from pde.compiled.cache import helper, inlined
from pde.compiled.packs import get, put
from pde.engine.kernels.stages import LEVEL, LOSS_LEVEL, LOSS_SLOPE, SLOPE
from pde.engine.kernels.step import CENTRE, FIELDS, RATIO, SHAPE

Terms = tuple[float, float, float, float]


@inlined
def _at_node(work: Array, terms: Terms, field: int, node: int, lane: int) -> Terms:
    """A node's floor, ratio, loss, and gap above the floor if the node below is on it."""
    level, slope, loss_level, loss_slope = terms
    row = node * FIELDS
    shape, ratio = get(work, row + SHAPE, lane), get(work, row + RATIO, lane)
    floor = level + slope * shape
    floor_below = level + slope * get(work, row - FIELDS + SHAPE, lane)
    gap = (floor - get(work, row + field, lane) - ratio * floor_below) * get(work, row + CENTRE, lane)
    return floor, ratio, loss_level + loss_slope * shape, gap


@inlined
def _is_free(work: Array, terms: Terms, field: int, node: int, lane: int) -> bool:
    _, ratio, loss, gap = _at_node(work, terms, field, node, lane)
    return bool((gap + ratio * loss > 0) | (loss <= 0))


@inlined
def _terms(stages: Array, at: int, lane: int) -> Terms:
    """The floor's level and slope, and the loss's."""
    level, slope = get(stages, at + LEVEL, lane), get(stages, at + SLOPE, lane)
    return level, slope, get(stages, at + LOSS_LEVEL, lane), get(stages, at + LOSS_SLOPE, lane)


@helper
def paste(work: Array, nodes: int, stages: Array, at: int, field: int, fronts: Array) -> None:
    """Between elimination and substitution, fix the value of each lane's first free node.

    `fronts` remembers those nodes. It holds 0 where one must be searched for, by bisection.
    """
    for lane in range(len(fronts)):
        # The front mostly moves down one node or none; taking that without a branch saves a misprediction.
        if fronts[lane] > 1:
            fronts[lane] -= _is_free(work, _terms(stages, at, lane), field, fronts[lane] - 1, lane)
    for lane in range(len(fronts)):
        terms, front = _terms(stages, at, lane), fronts[lane]
        if front == 0:
            front, high = 1, nodes - 2
            while front < high:
                middle = (front + high) // 2
                if _is_free(work, terms, field, middle, lane):
                    high = middle
                else:
                    front = middle + 1
        while front > 1 and _is_free(work, terms, field, front - 1, lane):
            front -= 1
        while front < nodes - 2 and not _is_free(work, terms, field, front, lane):
            front += 1
        fronts[lane] = front
        floor, ratio, loss, gap = _at_node(work, terms, field, front, lane)
        excess = gap + ratio * loss
        if front > 1 and gap < loss and excess > 0 and 0 < ratio < 1:
            d = excess / (ratio * loss + math.sqrt(loss * (ratio * ratio * loss + (1 - ratio) * excess)))
            row = front * FIELDS
            put(work, row + field, lane, floor - loss * d * d / get(work, row + CENTRE, lane))
            put(work, row + RATIO, lane, 0.0)
