"""The shape of a problem's coarsest grid, chosen before any marching."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.solver.timeline import Timeline

BASE_SPACE_STEPS, BASE_TIME_STEPS = 16, 8
MANY_DATES = 6
TRUNCATION_SHARE = 0.05
"""The part of the tolerance spent on ending the grid somewhere."""


@dataclass(frozen=True)
class Plan:
    has_lanes = True
    lower: Array
    upper: Array
    core: Array
    truncation: Array
    """A bound on the error from ending the grid at `lower` and `upper`."""
    ripple: Array
    """The irregular errors that fall at each of estimate.RIPPLE_ORDERS."""
    moving: Array
    space_steps: Array
    time_steps: Array
    """A row for each span."""
    method: Array
    anchors: tuple[float, ...] = ()
    regular: bool = False
    """Whether this is a plain call or put, whose convergence is regular enough for the tight estimate."""
    restarts: bool = False
    """Whether there are many dates, with nothing but diffusion between them."""

    @property
    def signature(self) -> Array:
        """Lanes can be marched together where their columns here are equal."""
        return np.vstack((self.method, self.space_steps, self.time_steps))


class Resolution(NamedTuple):
    """One grid: `space_steps` cells each cut into `refinement`, and the time steps of each span."""

    space_steps: int
    refinement: int
    time_steps: tuple[int, ...]

    @property
    def size(self) -> tuple[int, int]:
        return self.space_steps * self.refinement, sum(self.time_steps)

    @property
    def work(self) -> int:
        return self.size[0] * self.size[1]


def deviations_needed(stake: Array, tolerance: Array, at_least: float) -> tuple[Array, Array]:
    """How far the grid must reach when its ends may be wrong by `stake`, and the error that leaves.

    The chance of touching either end, z deviations away, is below 0.4·exp(-z²/2) for z >= 4.
    """
    error = np.minimum(TRUNCATION_SHARE * tolerance, 0.4 * stake * np.exp(-(at_least**2) / 2))
    return np.sqrt(2 * np.log(0.4 * stake / error)), error


def time_steps_by_span(timeline: Timeline, effort: Array, at_least: int) -> Array:
    """A span that starts from a kink needs steps as the square root of its share of the time or variance."""
    share = np.maximum(
        timeline.length / timeline.length.sum(axis=0),
        timeline.variance * timeline.length / timeline.total_variance[-1],
    )
    return np.maximum(np.ceil(BASE_TIME_STEPS * effort * np.sqrt(share) - 1e-9), at_least).astype(int)
