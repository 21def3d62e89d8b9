"""Error control: climb through finer grids until the estimated error meets the tolerance."""

from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.market.settings import MOST_SPACE_STEPS, MOST_TIME_STEPS
from pde.solver import readings
from pde.solver.estimate import estimate
from pde.solver.problem import Problem
from pde.solver.readings import GAMMA, PRICE, ROWS, WATCHED

MOST_WORK = 70_000_000
"""Space steps times time steps of the finest grid that error control will try."""
GAMMA_ACCURACY = 2e-3
EXTRA_LEVELS_FOR_GAMMA = 1


class Outcome(NamedTuple):
    readings: Array
    coarser: Array
    """The readings that one level less would have given."""
    error: Array
    level: Array
    grid_error: Array
    """The price's error on the finest grid, before extrapolation."""


def _gamma_has_settled(grids: list[Array], problem: Problem) -> Array:
    coarse, middle, fine = (grid[GAMMA] for grid in grids)
    typical = (
        np.abs(grids[-1][WATCHED]).max(axis=0) / (problem.timeline.spot * problem.timeline.deviation) ** 2
    )
    return (
        np.abs(4 * (fine - middle) - (middle - coarse)) / 3
        <= GAMMA_ACCURACY * (np.abs(fine) + typical / 100) + 1e-9
    )


def climb(problem: Problem, tolerance: Array, first_level: int = 0, for_greeks: bool = False) -> Outcome:
    """Lanes leave as they meet their own tolerance. A lane's result never depends on the others."""
    lanes = np.arange(problem.lanes)
    best, coarser = np.empty((2, ROWS, len(lanes)))
    outcome = Outcome(best, coarser, np.empty(len(lanes)), np.zeros_like(lanes), np.empty(len(lanes)))
    level, spare_levels = first_level + 2, EXTRA_LEVELS_FOR_GAMMA if for_greeks else 0
    grids = [problem.read(problem.level(coarse)) for coarse in (first_level, first_level + 1)]
    while True:
        resolution = problem.level(level)
        grids.append(problem.read(resolution))
        error = estimate(problem, grids, resolution.size[0])
        done = error <= tolerance
        if spare_levels and done.all() and not _gamma_has_settled(grids, problem).all():
            done[:], spare_levels = False, spare_levels - 1
        if not within_limits(problem, level + 1):
            done[:] = True
        finished = lanes[done]
        coarse, middle, fine = (grid[:, done] for grid in grids)
        best[:, finished], coarser[:, finished] = (
            readings.extrapolate(middle, fine),
            readings.extrapolate(coarse, middle),
        )
        outcome.error[finished], outcome.level[finished] = error[done], level
        outcome.grid_error[finished] = np.abs(fine[PRICE] - middle[PRICE]) / 3
        if done.all():
            return outcome
        left = np.flatnonzero(~done)
        problem = problem.take(left) if done.any() else problem
        lanes, tolerance, grids = lanes[left], tolerance[left], [grid[:, left] for grid in grids[1:]]
        level += 1


def within_limits(problem: Problem, level: int, most_work: int = MOST_WORK) -> bool:
    space, time = problem.level(level).size
    return space <= MOST_SPACE_STEPS and time <= MOST_TIME_STEPS and space * time <= most_work
