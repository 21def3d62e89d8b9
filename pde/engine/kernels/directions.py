"""The implicit solves of an ADI step, each along one axis. `splitting` has the equation and the `Work`.

A solve runs Thomas's recurrence along its axis, on packs that lie along the other. So the solve along the
nodes takes a *strip* of sixteen columns at a time, and transposes it.

A *bounded* solve is of a complementarity problem: the result stays above a bound, and the equation holds
wherever it is not on it. A *sweep* takes the maximum with the bound as it substitutes back, which is exact if
the bound is met in one region at the end where that starts (Brennan and Schwartz 1977). One sweep each way is
exact for one region anywhere (Le Floc'h 2022). With more regions it falls short only by what one step carries
from one to the next.
"""

from typing import Any

from pde.base.arrays import Array
from pde.compiled.cache import helper
from pde.compiled.packs import WIDTH, at_least, load, splat, store
from pde.compiled.tiles import read, transpose, write

UP, DOWN = 1, -1
"""The ways in which a sweep eliminates. It then substitutes back from the upper end, or from the lower."""


@helper
def _sweep_strip(work: Any, op: Any, implicit: float, first: int, way: int, is_bounded: bool) -> None:
    given, eliminated, ratios, found = work.strip[0], work.strip[1], work.strip[2], work.strip[3]
    scaled, plain, scales = op.scaled, op.plain, implicit * read(op.scales, 0, first)
    side = int(way == DOWN)
    start, stop = (work.nodes - 1, 0) if side else (0, work.nodes - 1)
    last, ratio = read(work.ends, side, first), splat(given, 0.0)
    for i in range(start + way, stop, way):
        behind = scales * scaled[2 * side, i] + implicit * plain[2 * side, i]
        ahead = scales * scaled[2 - 2 * side, i] + implicit * plain[2 - 2 * side, i]
        pivot = 1.0 / (1.0 - implicit * plain[1, i] - scales * scaled[1, i] - behind * ratio)
        last, ratio = (load(given, i) + behind * last) * pivot, ahead * pivot
        store(eliminated, i, last)
        store(ratios, i, ratio)
    last = read(work.ends, 1 - side, first)
    for i in range(stop - way, start, -way):
        last = load(eliminated, i) + load(ratios, i) * last
        if is_bounded:
            last = at_least(last, load(found, i))
        store(found, i, last)


@helper
def along_nodes(into: Array, right: Array, work: Any, op: Any, implicit: float, is_bounded: bool) -> None:
    """(1 - implicit·A1) into = right. If it `is_bounded`, it finds the bound in `into`."""
    nodes, given, found = work.nodes, work.strip[0], work.strip[3]
    for first in range(0, work.columns, WIDTH):
        for i in range(1, nodes - 1, WIDTH):
            transpose(right, first, i, given, i, 0)
            if is_bounded:
                transpose(into, first, i, found, i, 0)
        for way in (UP, DOWN):
            if (way != work.needless_way) if is_bounded else (way == UP):
                _sweep_strip(work, op, implicit, first, way, is_bounded)
        for i in range(1, nodes - 1, WIDTH):
            transpose(found, i, 0, into, first, i)


@helper
def along_columns(into: Array, right: Array, work: Any, op: Any, implicit: float) -> None:
    """(1 - implicit·A2) into = right."""
    nodes, top, ratios = work.nodes, work.columns - 1, work.ratios
    # The first column's third weight is handed on to the second, and goes no further.
    corner = implicit * op.corner / (1 - implicit * op.second[1, 0])
    for j in range(top + 1):
        behind, below = implicit * op.second[0, j] * (j > 0), max(j - 1, 0)
        pivot = 1 / (1 - implicit * op.second[1, j] - (behind * ratios[below] if j else 0.0))
        ratios[j] = (implicit * op.second[2, j] + behind * corner * (j == 1)) * pivot
        last = into if j else right
        for i in range(1, nodes - 1, WIDTH):
            write(into, j, i, (read(right, j, i) + behind * read(last, below, i)) * pivot)
    for j in range(top - 1, -1, -1):
        ratio = ratios[j]
        for i in range(1, nodes - 1, WIDTH):
            write(into, j, i, read(into, j, i) + ratio * read(into, j + 1, i))
    for i in range(1, nodes - 1, WIDTH):
        write(into, 0, i, read(into, 0, i) + corner * read(into, 2, i))


@helper
def bounded_along_columns(into: Array, right: Array, work: Any, op: Any, implicit: float) -> None:
    """The same above the bound that it finds in `into`, for an A2 with no corner. It spoils `work.right`."""
    nodes, top, ratios, eliminated = work.nodes, work.columns - 1, work.ratios, work.right
    for way in (UP, DOWN):
        start, stop = (0, top) if way == UP else (top, 0)
        for j in range(start, stop + way, way):
            before, last = (j, right) if j == start else (j - way, eliminated)
            behind = implicit * op.second[1 - way, j] * (j != start)
            pivot = 1 / (1 - implicit * op.second[1, j] - behind * ratios[before])
            ratios[j] = implicit * op.second[1 + way, j] * pivot * (j != stop)
            for i in range(1, nodes - 1, WIDTH):
                write(eliminated, j, i, (read(right, j, i) + behind * read(last, before, i)) * pivot)
        for j in range(stop, start - way, -way):
            after, ratio = j if j == stop else j + way, ratios[j]
            for i in range(1, nodes - 1, WIDTH):
                free = read(eliminated, j, i) + ratio * read(into, after, i)
                write(into, j, i, at_least(free, read(into, j, i)))
