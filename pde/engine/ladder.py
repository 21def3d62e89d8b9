"""Error control: solve on a ladder of finer and finer grids until the estimated error meets the tolerance.

Each level has twice the nodes, and enough more time steps to have a quarter of the error. Richardson's
extrapolation (1911) of the last two, (4·fine - coarse) / 3, is the answer. `kernels.estimate` judges its
error from the last three.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels.estimate import CAUTIOUS, CONVERGENCE, first_grids, last_level, settle
from pde.engine.kernels.reading import extrapolate

MOST_WORK = 70_000_000
"""Space steps times time steps of the finest grid that error control will try."""


class Refinable(ABC):
    """One or more problems, each in a lane of its own, that can be solved on any level of the ladder.

    Each level has a quarter of the error of the one before.
    """

    convergence: Array
    """A `CONVERGENCE` record for each lane."""

    @abstractmethod
    def read(self, lanes: Array, levels: Array) -> Array:
        """Solve each of these lanes on its level. Returns a row of readings (see `reading`) for each."""


def cautious(space_steps: int, time_steps: int, scale: float, smooth: bool, truncation: float = 0.0) -> Array:
    """The convergence of a lone problem with no known irregular error. See `CONVERGENCE`."""
    convergence = np.zeros(1, CONVERGENCE)
    convergence[["space_steps", "time_steps", "time_growth"]] = space_steps, time_steps, 2
    convergence[["extrapolated", "raw", "extrapolated_if_regular"]] = *CAUTIOUS, CAUTIOUS[0]
    convergence[["smooth", "truncation", "scale"]] = smooth, truncation, scale
    convergence["last_level"] = last_level(space_steps, time_steps, 2, float(MOST_WORK))
    return convergence


class Outcome(NamedTuple):
    grids: Array
    """For each lane, the readings of its last three levels."""
    levels: Array
    """The finest of those."""
    error: Array

    def best(self, back: int = 0) -> Array:
        """The extrapolated readings; with `back` 1, those that one level less would have given."""
        return extrapolate(self.grids[:, 1 - back].copy(), self.grids[:, 2 - back].copy())


def climb(problem: Refinable, tolerance: Array, first_level: int = 0) -> Outcome:
    """Each lane stops when it meets its own tolerance, so its result does not depend on the others."""
    lanes, levels = first_grids(problem.convergence, tolerance, first_level)
    grids = problem.read(lanes, levels).reshape(len(tolerance), 3, -1)
    outcome = Outcome(grids, levels=levels[2::3].copy(), error=np.empty(len(tolerance)))
    unsettled = lanes[::3].copy()
    while True:
        # This writes each error. A lane that misses its tolerance goes up a level to be solved again.
        unsettled = settle(grids, unsettled, outcome.levels, problem.convergence, tolerance, outcome.error)
        if not len(unsettled):
            return outcome
        grids[unsettled, 2] = problem.read(unsettled, outcome.levels[unsettled])


def deepen(problem: Refinable, outcome: Outcome, wanted: Array) -> Outcome:
    """The outcome with the `wanted` lanes one level finer, where the limits allow. The errors are kept."""
    lanes = np.flatnonzero(wanted & (outcome.levels < problem.convergence["last_level"]))
    if not len(lanes):
        return outcome
    grids, levels = outcome.grids.copy(), outcome.levels.copy()
    levels[lanes] += 1
    grids[lanes, :2], grids[lanes, 2] = grids[lanes, 1:], problem.read(lanes, levels[lanes])
    return Outcome(grids, levels, outcome.error)
