"""The usual grid, compiled because a book builds one for every contract."""

from typing import Any

import numpy as np

from grids.compiling import kernel
from grids.packs import WIDTH, expm1, fetch, put


@kernel
def sinh_nodes(positions: Any, below: Any, above: Any, core: Any) -> Any:
    """core * sinh(y), where y goes from -below through 0 to above as the position goes from -1 to 1."""
    nodes = np.empty((len(positions), len(core)))
    for row, position in enumerate(positions):
        for first in range(0, len(core), WIDTH):
            down, up = fetch(below, 0, first), fetch(above, 0, first)
            # A Möbius map reaches unequal ends smoothly, with the spot on the middle node.
            growth = expm1(2 * position * down * up / ((up + down) - (up - down) * position))
            put(nodes, row, first, (growth + growth / (1.0 + growth)) * fetch(core, 0, first) * 0.5)
    return nodes
