"""The usual grid's nodes, compiled because a book builds a grid for every contract.

They are x = core·sinh(y) for nearly even y, as in Tavella and Randall (2000): evenly spaced within the core,
and further apart in proportion to their distance beyond it.
"""

from pde.base.arrays import Array
from pde.compiled.cache import kernel
from pde.compiled.packs import expm1, load, store


@kernel
def sinh_nodes(nodes: Array, steps: int, refinement: int, extent: Array) -> None:
    """Fill `nodes` with core * sinh(y), for smoothly spaced y, with the middle node on 0.

    `extent` holds three packs: how far y goes down, how far it goes up, and the core.
    """
    down, up, core = load(extent, 0), load(extent, 1), load(extent, 2)
    for row in range(len(nodes)):
        position = (row / refinement - steps // 2) / (steps - steps // 2)
        # A Möbius map reaches unequal ends smoothly.
        growth = expm1(2 * position * down * up / ((up + down) - (up - down) * position))
        store(nodes, row, (growth + growth / (1.0 + growth)) * core * 0.5)  # sinh, with no cancellation at 0
