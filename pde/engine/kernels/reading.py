"""What one march says about one point: its *readings*, a row of numbers that extrapolation can improve."""

import math

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, inlined, kernel
from pde.compiled.memory import empty
from pde.engine.kernels.interpolation import cell_of, polynomial

ROWS = 18
VALUE, SLOPE, CURVATURE, TIME_SLOPE, BELOW, ABOVE, ROOT = range(7)
"""BELOW and ABOVE are the values at a node of the coarsest grid on either side of the point.

Values leave a floor as a parabola, so the square root of value - floor passes smoothly through the free
boundary. ROOT is that root, continued to negative numbers for a few nodes past the boundary, and NaN
further in. The slopes are continued in the same way, so that grids which disagree on the side that the
point is on can still be combined.
"""
FLOOR, FLOOR_SLOPE, FLOOR_CURVATURE, FLOOR_TIME_SLOPE = range(7, 11)
"""The floor's own readings, in the order of the value's. FLOOR is minus infinity where there is none."""
ON_FLOOR, NEAR, SPARE = range(11, 14)
"""Whether this grid has the point on the floor, and whether it has the free boundary within a few nodes. The
rest of the row is room for working."""
ROUNDING = 1e-13
"""A value this close to the floor, in proportion to a typical one, is on it."""
NEAR_NODES, CONTINUED_NODES, FITTED_NODES = 3, 4, 4
"""How far away a boundary is near; how far past it the root is continued; and from how many nodes."""
_STRAIGHT = 2e-14
"""A second difference below this share of the values is rounding, which on a very narrow grid would pass for
a great curvature."""
_ZERO = 1e-150
"""A smaller value is only what the march adds to keep its numbers normal."""


@inlined
def _touches(values: Array, floor: Array, node: int, rounding: float) -> bool:
    return bool(len(floor) and values[node] <= floor[node] + rounding)


@helper
def _across_the_boundary(
    read: Array, y: Array, values: Array, floor: Array, at: float, node: int, rounding: float, table: Array
) -> None:
    """From a polynomial through the roots at the first free nodes, if a boundary is near."""
    touching = _touches(values, floor, node, rounding)
    for distance in range(1, 1 + (CONTINUED_NODES if touching else NEAR_NODES)):
        for way in (1, -1):
            other = node + way * distance
            if not 0 <= other < len(y) or _touches(values, floor, other, rounding) == touching:
                continue
            edge, outward = (other, way) if touching else (other - way, -way)
            first = edge if outward > 0 else edge - FITTED_NODES + 1
            if first < 0 or first + FITTED_NODES > len(y):
                return
            for i in range(FITTED_NODES):
                if _touches(values, floor, first + i, rounding):
                    return
                table[i] = math.sqrt(values[first + i] - floor[first + i])
            root, slope, curvature = polynomial(y, first, table, np.int64(FITTED_NODES), at)
            read[ROOT] = min(root, 0.0) if touching and distance > 1 else root
            read[NEAR] = distance <= NEAR_NODES
            read[SLOPE] = read[FLOOR_SLOPE] + 2 * root * slope
            read[CURVATURE] = read[FLOOR_CURVATURE] + 2 * (slope * slope + root * curvature)
            return


@kernel
def read_at(
    read: Array,
    y: Array,
    values: Array,
    floor: Array,
    at: float,
    refinement: int,
    rounding: float,
    smooth: bool,
) -> None:
    """Fill in the readings at one point, but for TIME_SLOPE and the floor's, which the caller gives.

    `floor` is empty if there is none. Values within `rounding` of it are on it. `smooth` says that they
    leave it as a parabola; if not, slopes come from up to five nodes on the point's own side.
    """
    table = read[SPARE:ROWS]
    cell = cell_of(y, at)
    node = cell + (y[cell + 1] - at < at - y[cell])
    # Grow the stencil down and up in turn, over free nodes. The last four turns make up three nodes anyhow.
    low = high = node
    for turn in range(14):
        needed = turn >= 10 and high - low < 2
        if high - low < 4 and turn % 2 == 0 and low > 0:
            low -= needed or not _touches(values, floor, low - 1, rounding)
        if high - low < 4 and turn % 2 == 1 and high < len(y) - 1:
            high += needed or not _touches(values, floor, high + 1, rounding)
    for i in range(low, high + 1):
        table[i - low] = values[i]
    value, read[SLOPE], read[CURVATURE] = polynomial(y, low, table, high - low + 1, at)
    if abs(read[CURVATURE]) * (y[cell + 1] - y[cell]) ** 2 < _STRAIGHT * (abs(value) + abs(read[SLOPE] * at)):
        read[CURVATURE] = 0.0
    value = values[node] if at == y[node] else value
    read[VALUE] = 0.0 if abs(value) < _ZERO else value
    read[BELOW] = values[max(node // refinement - 1, 0) * refinement]
    read[ABOVE] = values[min((node // refinement + 1) * refinement, len(y) - 1)]
    read[ON_FLOOR] = _touches(values, floor, node, rounding)
    read[NEAR], read[ROOT] = False, np.nan
    if not len(floor):
        read[FLOOR] = -np.inf
        return
    if read[ON_FLOOR]:
        read[VALUE] = read[FLOOR]
    else:
        read[ROOT] = math.sqrt(max(value - read[FLOOR], 0.0))
    if smooth:
        _across_the_boundary(read, y, values, floor, at, node, rounding, table)


@allocating
def extrapolate(coarse: Array, fine: Array) -> Array:
    """Richardson's readings, a row per problem, from two grids whose errors are as 4 to 1.

    With `coarse` the same as `fine`, they are that grid's own. Either way, a point that turns out to be on
    the floor gets the floor's slopes.
    """
    best = empty(fine.shape, np.float64)
    for lane in range(len(fine)):
        rough, read, result = coarse[lane], fine[lane], best[lane]
        for row in range(len(read)):
            change = read[row] - rough[row]
            flag = row == ON_FLOOR or row == NEAR  # noqa: SIM109
            result[row] = read[row] + (0.0 if flag or not abs(change) < np.inf else change / 3)
        if read[FLOOR] == -np.inf:
            continue
        if rough[ON_FLOOR] and rough[ROOT] != rough[ROOT]:  # it has no slopes from the free side
            for row in range(SLOPE, TIME_SLOPE + 1):
                result[row] = read[row]
        result[VALUE] = result[FLOOR] if read[ON_FLOOR] else max(result[VALUE], result[FLOOR])
        if not result[ROOT] > 0:
            for row in range(SLOPE, TIME_SLOPE + 1):
                result[row] = result[FLOOR + row]
    return best
