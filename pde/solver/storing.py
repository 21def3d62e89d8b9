"""Solving a whole grid, with an error control of its own.

The values on two levels are extrapolated at the nodes and times that they share. The distance between two
such grids is the estimate.
"""

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.kernels.interpolation import interpolate
from pde.files.stored import MOST_STORED
from pde.results.value_grid import Rows, ValueGrid
from pde.solver.problem import GridProblem

USUALLY_STORED = 4_000_000
"""Values, which sets the count of rows unless the settings do."""
MOST_VALUES = 1_500_000
"""Error control stops before it would keep more."""
PLANE_SHARE = 1 / 8
"""A grid in two dimensions is stored from levels that take at most this share of the most work."""
LAST_DAY = 1 / 365
SAMPLED_ROWS = 80
"""Two grids are compared on about so many rows, and on a quarter as many that come just before a date."""
ON_THE_FLOOR = 1e-13
"""A value within this share of the floor was set to it."""


def _rows(problem: GridProblem, level: int, kept_level: int, slices: int | None) -> Rows:
    """One level's rows at the times of another's: so many `slices`, or by default all that fit."""
    resolution, kept = problem.levels[level], problem.levels[kept_level]
    nodes = (kept.size[0] + 1) * problem.model.columns(problem.plan, kept)
    if problem.model.dimensions == 2 and not problem.settings.fixes_grid:
        nodes *= 3  # the next level's are held too
    count = min(slices or max(USUALLY_STORED // nodes, 3), kept.size[1] + 1)
    if count * nodes > MOST_STORED:
        fault = f"{count:,} rows are too many to hold; give {MOST_STORED // nodes:,} or fewer"
        raise InputError("time_slices", fault)
    every = resolution.size[1] // kept.size[1]
    return problem.rows(resolution, lambda stepping: stepping.evenly_kept(count, every))


def richardson(coarse: Array, fine: Array) -> Array:
    return fine + (fine - coarse) / 3


def _extrapolated(problem: GridProblem, level: int) -> tuple[ValueGrid, Rows]:
    """On a level's nodes and times, from it and the next."""
    coarse, fine = _rows(problem, level, level, None), _rows(problem, level + 1, level, None)
    shared = np.s_[:, ::2]
    finer = fine.value[shared]
    # A user's own grids need not nest.
    if (
        coarse.spot.shape != finer.shape
        or not np.allclose(coarse.spot, fine.spot[shared], rtol=1e-9)
        or not np.allclose(coarse.time, fine.time)
    ):
        return ValueGrid(fine.time, fine.spot, fine.value, None, fine.fresh), fine
    values = richardson(coarse.value, finer)
    if fine.floor is not None:
        floor = np.nan_to_num(fine.floor[shared], neginf=-1e300)
        is_exercised = finer <= floor + ON_THE_FLOOR * np.abs(floor)
        values = np.where(is_exercised, finer, np.maximum(values, floor))
    # Extrapolation must not turn a far tail negative.
    values = np.where(values * finer < 0, finer, values)
    return ValueGrid(coarse.time, coarse.spot, values, None, coarse.fresh), fine


def _distance(coarse: ValueGrid, fine: ValueGrid, scale: float) -> float:
    """The worst difference, but for each date and the day before it, when the values may jump.

    Far above `scale`, it counts in proportion.
    """
    assert fine.fresh is not None
    dates = np.append(fine.time[fine.fresh & (fine.time > 0)], fine.time[-1])
    following = np.minimum(np.searchsorted(dates, fine.time, side="right"), len(dates) - 1)
    length = np.diff(dates, prepend=0.0)[following]
    is_clear = dates[following] - fine.time >= 0.999 * np.minimum(LAST_DAY, length / 2)
    rows = np.flatnonzero(is_clear & ~fine.fresh)
    if len(rows) > SAMPLED_ROWS:
        sharpest = rows[np.argsort((dates[following] - fine.time)[rows], kind="stable")[: SAMPLED_ROWS // 4]]
        rows = np.union1d(rows[:: len(rows) // SAMPLED_ROWS | 1], sharpest)
    worst = 0.0
    for row in rows:
        nodes, values = coarse.row(fine.time[row])
        inside = (fine.spot[row] >= nodes[0]) & (fine.spot[row] <= nodes[-1])
        spots, own = fine.spot[row, inside], fine.value[row, inside]
        size = np.maximum(np.abs(spots), np.abs(own))
        gaps = np.abs(coarse.at(spots, fine.time[row]) - own) / np.maximum(size / scale, 1.0)
        worst = max(worst, float(gaps.max(initial=0.0)))
    return worst


def extrapolated_grid(problem: GridProblem, level: int) -> ValueGrid:
    """From one level and the next, on the nodes of the finer; or a given grid's own values."""
    slices = problem.settings.time_slices
    coarse = _rows(problem, level, level, slices)
    if problem.settings.fixes_grid:
        return ValueGrid(
            coarse.time, coarse.spot, coarse.value, coarse.boundary(), coarse.fresh, plane=coarse.plane()
        )
    fine = _rows(problem, level + 1, level, slices)
    if len(fine.time) != len(coarse.time) or not np.allclose(fine.time, coarse.time):  # the times do not nest
        return ValueGrid(fine.time, fine.spot, fine.value, fine.boundary(), fine.fresh)
    rough = [
        interpolate(*(row.copy() for row in rows))
        for rows in zip(coarse.spot, coarse.value, fine.spot, strict=True)
    ]
    values = richardson(np.array(rough), fine.value)
    exact = 0 if problem.model.runs_forward else -1  # the row that the march starts from
    values[exact] = fine.value[exact]
    return ValueGrid(
        fine.time,
        fine.spot,
        values if fine.floor is None else np.maximum(values, fine.floor),
        fine.boundary(),
        fine.fresh,
        plane=fine.plane(),
    )


def solved_grid(problem: GridProblem, level: int, tolerance: float, scale: float) -> ValueGrid:
    """A given grid's own values; or extrapolated ones, from about `level` on until the tolerance is met."""
    problem = problem.for_storing()
    if problem.settings.fixes_grid:
        return extrapolated_grid(problem, 0)
    if problem.model.dimensions == 2:  # finer grids for its own sake would cost too much
        while level > 2 and problem.levels[level].work > PLANE_SHARE * problem.most_work:
            level -= 1
        return extrapolated_grid(problem, level - 1)
    last = int(problem.convergence["last_level"][0]) - 1
    while level > 1 and (level > last or problem.levels[level].work > MOST_VALUES):
        level -= 1
    earlier, _ = _extrapolated(problem, level - 1)
    while True:
        grid, fine = _extrapolated(problem, level)
        error = _distance(earlier, grid, scale) / 3
        if error <= tolerance or level >= last or problem.levels[level + 1].work > MOST_VALUES:
            break
        earlier, level = grid, level + 1
    return _thinned(grid, fine, problem.settings.time_slices, error)


def _thinned(grid: ValueGrid, fine: Rows, slices: int | None, error: float) -> ValueGrid:
    """With the finer level's boundary. Fewer rows than all lose the dates, and with them the error."""
    count = len(grid.time)
    rows = np.unique(np.linspace(0, count - 1, min(slices or count, count)).round().astype(int))
    boundary = fine.boundary()
    values = grid.time[rows], grid.spot[rows], grid.value[rows], None if boundary is None else boundary[rows]
    return ValueGrid(*values, fine.fresh, error) if len(rows) == count else ValueGrid(*values, None, np.nan)
