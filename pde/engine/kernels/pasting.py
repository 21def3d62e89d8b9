"""Smooth pasting: placing a free boundary between two nodes during a sweep.

Next to the boundary, value - floor is a parabola that rises by loss / |CENTRE| over one cell. A node a
fraction d of a cell past the boundary has d**2 - ratio * (1 - d)**2 = gap / loss, which continues the
parabola to the node below. Fixing that node's value removes most of the error that would wobble as the
boundary crosses the nodes.
"""

import math

from pde.base.arrays import Array
from pde.compiled.cache import helper, inlined
from pde.compiled.packs import get, put
from pde.engine.kernels.stages import LEVEL, LOSS_LEVEL, LOSS_SLOPE, SLOPE
from pde.engine.kernels.step import CENTRE, FIELDS, RATIO, SHAPE

Terms = tuple[float, float, float, float]


@inlined
def _standing(work: Array, terms: Terms, field: int, node: int, lane: int) -> Terms:
    """A node's floor, ratio, loss, and gap above the floor if the node below is on it."""
    row = node * FIELDS
    shape, ratio = get(work, row + SHAPE, lane), get(work, row + RATIO, lane)
    floor, floor_below = (
        terms[0] + terms[1] * shape,
        terms[0] + terms[1] * get(work, row - FIELDS + SHAPE, lane),
    )
    gap = (floor - get(work, row + field, lane) - ratio * floor_below) * get(work, row + CENTRE, lane)
    return floor, ratio, terms[2] + terms[3] * shape, gap


@inlined
def _is_free(work: Array, terms: Terms, field: int, node: int, lane: int) -> bool:
    _, ratio, loss, gap = _standing(work, terms, field, node, lane)
    return bool((gap + ratio * loss > 0) | (loss <= 0))


@inlined
def _terms(stages: Array, at: int, lane: int) -> Terms:
    return (
        get(stages, at + LEVEL, lane),
        get(stages, at + SLOPE, lane),
        get(stages, at + LOSS_LEVEL, lane),
        get(stages, at + LOSS_SLOPE, lane),
    )


@helper
def paste(work: Array, nodes: int, stages: Array, at: int, field: int, fronts: Array) -> None:
    """`fronts` remembers each lane's first free node. It holds 0 where that must be searched for."""
    for lane in range(len(fronts)):
        # The front mostly moves down one node or none; taking that without a branch saves a misprediction.
        if fronts[lane] > 1:
            fronts[lane] -= int(_is_free(work, _terms(stages, at, lane), field, fronts[lane] - 1, lane))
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
        floor, ratio, loss, gap = _standing(work, terms, field, front, lane)
        excess, row = gap + ratio * loss, front * FIELDS
        if front > 1 and gap < loss and excess > 0 and 0 < ratio < 1:
            d = excess / (ratio * loss + math.sqrt(loss * (ratio * ratio * loss + (1 - ratio) * excess)))
            put(work, row + field, lane, floor - loss * d * d / get(work, row + CENTRE, lane))
            put(work, row + RATIO, lane, 0.0)
