"""Reading a marched row at one point."""

from typing import Any

import numpy as np

from grids.interpolation import differentiate
from pde.compiled.cache import kernel
from pde.solver.readings import ABOVE, BELOW, DELTA, GAMMA, PRICE, ROWS, STOPPED

WINDOW = 5
"""Nodes on each side of the point that its slopes may be taken from."""


@kernel
def read_row(
    nodes: Any, values: Any, at: Any, refinement: int, first: int, on_floor: Any, apart: bool, floor: Any
) -> Any:
    """Each lane's readings, but for THETA and LEAST, from the window that `on_floor` covers from `first` on.

    With `apart`, slopes keep off the floor. Where the point itself is on it, they are the `floor`'s own
    value, slope and curvature there, unless that value is zero.
    """
    last = first + len(on_floor)
    found = differentiate(nodes[first:last], values[first:last], at, on_floor, apart)
    read = np.zeros((ROWS, len(at)))
    for lane in range(len(at)):
        node = int(found[3, lane])
        stopped = on_floor[node, lane] and floor[0, lane] != 0
        source, coarse = floor if stopped else found, (first + node) // refinement
        read[PRICE, lane] = 0.0 if abs(source[0, lane]) < 1e-150 else source[0, lane]
        read[DELTA, lane], read[GAMMA, lane], read[STOPPED, lane] = source[1, lane], source[2, lane], stopped
        read[BELOW, lane] = values[max(coarse - 1, 0) * refinement, lane]
        read[ABOVE, lane] = values[min((coarse + 1) * refinement, len(values) - 1), lane]
    return read
