"""The usual grid, compiled because a book builds one for every contract."""

import math
from typing import Any

import numpy as np

from pde.compiled.cache import kernel
from pde.compiled.packs import WIDTH, expm1, fetch, put


@kernel
def sinh_nodes(steps: int, refinement: int, lower: Any, upper: Any, core: Any) -> Any:
    """core * sinh(y) from `lower` to `upper`, for smoothly spaced y, with the middle node on 0."""
    nodes, ends = np.empty((steps * refinement + 1, len(core))), np.empty((2, len(core)))
    for lane in range(len(core)):
        ends[0, lane], ends[1, lane] = (
            math.asinh(-lower[lane] / core[lane]),
            math.asinh(upper[lane] / core[lane]),
        )
    for row in range(len(nodes)):
        position = (row / refinement - steps // 2) / (steps - steps // 2)
        for first in range(0, len(core), WIDTH):
            down, up = fetch(ends, 0, first), fetch(ends, 1, first)
            # A Möbius map reaches unequal ends smoothly.
            growth = expm1(2 * position * down * up / ((up + down) - (up - down) * position))
            put(nodes, row, first, (growth + growth / (1.0 + growth)) * fetch(core, 0, first) * 0.5)
    return nodes
