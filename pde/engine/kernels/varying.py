"""An operator that changes from stage to stage, and differently in each lane:

    L = scale·(a + share·(b − a))²·diffusive + growth·drifting,

where a and b are two neighbouring rows of a table that all the lanes share. A table of whole operators, for
every stage and lane, would not fit in the processor's cache.
"""

from collections import namedtuple
from typing import Any

from pde.base.arrays import Array
from pde.compiled.cache import helper
from pde.compiled.packs import get, lanes_of, load, put, store
from pde.engine.kernels.step import FIELDS

NUMBERS = 4
SCALE, GROWTH, SHARE, ROW = range(NUMBERS)
Varying = namedtuple("Varying", "numbers changes diffusive drifting table turned held")
"""numbers     the four above for each stage; ROW is the table's row a
changes     whether any lane's numbers differ from those of the stage before
diffusive   three weights for each node, as has `drifting`
table       by row and by node; with no rows, a and b are 1
turned      whether each lane's nodes run in the opposite order to the table's
held        each lane's a and b at each node in turn, and then the row that they are from
"""


@helper
def _hold_rows(varying: Any, k: int) -> None:
    held, table = varying.held, varying.table
    nodes = table.shape[1]
    for lane in range(lanes_of(held)):
        row = get(varying.numbers, k * NUMBERS + ROW, lane)
        if k == 0 or row != get(held, 2 * nodes, lane):
            put(held, 2 * nodes, lane, row)
            a, b = table[int(row)], table[int(row) + 1]
            first, way = (nodes - 1, -1) if varying.turned[lane] else (0, 1)
            for i in range(nodes):
                put(held, 2 * (first + way * i), lane, a[i])
                put(held, 2 * (first + way * i) + 1, lane, b[i])


@helper
def set_operator(work: Array, varying: Any, k: int) -> None:
    """That of stage k, into the march's work array."""
    numbers, held = varying.numbers, varying.held
    scale, growth = load(numbers, k * NUMBERS + SCALE), load(numbers, k * NUMBERS + GROWTH)
    share = load(numbers, k * NUMBERS + SHARE)
    is_tabled = len(varying.table) > 0
    if is_tabled:
        _hold_rows(varying, k)
    for i in range(len(work) // FIELDS):
        diffusion = scale
        if is_tabled:
            a = load(held, 2 * i)
            level = a + share * (load(held, 2 * i + 1) - a)
            diffusion = scale * level * level
        for band in range(3):
            weight = diffusion * load(varying.diffusive, 3 * i + band)
            store(work, i * FIELDS + band, weight + growth * load(varying.drifting, 3 * i + band))
