"""How the grids of models with heavy tails are sized, and Merton's model: a lognormal stock that also jumps.

`jump_integral` has the term that jumps add to the equation.
"""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.engine.kernels import march
from pde.engine.stepping import Resolution, Stepping
from pde.market.dynamics import Dynamics
from pde.models.black_scholes import BlackScholes, HeatMesh
from pde.models.frame import follow
from pde.models.jump_integral import JumpMesh
from pde.models.mesh import Mesh
from pde.models.plan import Plan
from pde.models.stock import StockModel
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

SIZED_SHARE = 0.2
"""Of the variance of few jumps, the part that widens the dense region. They leave the density's peak
sharp."""
FEW_JUMPS, MANY_JUMPS = 2.0, 6.0
"""Expected in a contract's life. With few, the paths that have none leave a sharp peak, which the nodes
follow. With many, the jumps act as a diffusion, and the nodes follow the mean of all paths."""
MOST_DENSITY = 4
"""Many jumps need many time steps, and then get up to so many times the nodes."""
TAIL_EXPONENT = 0.4
"""An end z deviations away may be reached with the chance exp(-0.4·z²), where a normal tail has exp(-z²/2). A
straight end is nearly right, so it may be reached more often than a wrong one."""
FURTHEST = 25.0
"""In the logarithm of the spot."""
MOST_FOCUSED = 4
MERTON_COST = 30.0
_TILTS = np.geomspace(0.02, 3000, 240)


class HeavyTailedModel(StockModel):
    """What jumps and a random variance share: a long reach, and a frame that shifts leave alone."""

    density = 2

    @cached_property
    def _crowding(self) -> float:
        """From 0 with few jumps to 1 with many."""
        expected = self.dynamics.jumps.intensity * self.horizon if self.dynamics.jumps else 0.0
        return float(np.interp(expected, (FEW_JUMPS, MANY_JUMPS), (0.0, 1.0)))

    @cached_property
    def added_variance(self) -> float:
        """The part of the jumps' variance that the grid is sized for."""
        share = SIZED_SHARE + (1 - SIZED_SHARE) * self._crowding
        return share * self.dynamics.jumps.variance if self.dynamics.jumps else 0.0

    @property
    def _frame_lag(self) -> float:
        """How much slower, a year, the nodes move than they would with no jumps."""
        jumps = self.dynamics.jumps
        return jumps.drift - self._crowding * jumps.intensity * jumps.log_moments[0] if jumps else 0.0

    @abstractmethod
    def followed_variance(self, timeline: Timeline) -> Array | float:
        """That of the diffusion whose median the nodes are to follow."""

    def framed(self, timeline: Timeline, frames: Array) -> Array:
        borders, frames = timeline.borders.copy(), frames.copy()
        borders["variance"][:-1] = self.followed_variance(timeline) + 2 * self._frame_lag
        follow(borders, frames, timeline.spot)
        return frames

    def cumulant(self, tilts: Array) -> Array:
        """log E[exp(tilt·x)] at the horizon, with x measured from the forward. This is the jumps' part."""
        if not (jumps := self.dynamics.jumps):
            return np.zeros(len(tilts))
        return np.asarray(self.horizon * (jumps.intensity * jumps.excess_moment(tilts) - tilts * jumps.drift))

    def extent(
        self, timeline: Timeline, frames: Array, deviations: float, powers: Sequence[float], negligible: float
    ) -> tuple[float, float]:
        lower, upper = super().extent(timeline, frames, deviations, powers, negligible)
        down, up = (
            max(self.chernoff_reach(side, power, deviations) - deviations * timeline.deviation, 0.0)
            for side, power in zip((-1, 1), powers, strict=True)
        )
        return lower - down, upper + up

    def chernoff_reach(self, side: int, power: float, deviations: float) -> float:
        """How far x goes to one side, by P(x > a) <= exp(cumulant(tilt) - tilt·a) for any positive tilt."""
        with np.errstate(all="ignore"):
            bounds = (self.cumulant(side * (power + _TILTS)) + TAIL_EXPONENT * deviations**2) / _TILTS
        wanted = float(np.nan_to_num(bounds, nan=np.inf).min()) + abs(self.horizon * self._frame_lag)
        return min(wanted, FURTHEST)

    def adopt(self, plan: Plan, timeline: Timeline) -> Plan:
        """The frame stays, and the equation's drift takes up the change."""
        return plan

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        settings.refuse("lower_boundary", "upper_boundary", because="it is not supported under this model")
        plan = super().plan(timeline, needs, settings, tolerance)
        steps = plan.time_steps
        if jumps := self.dynamics.jumps:  # an explicit step must be short beside the time between jumps
            pace = jumps.intensity + max(jumps.drift, 0.0)
            steps = np.maximum(steps, np.ceil(pace * plan.lengths).astype(int))
            # Those steps leave little error in time, so the nodes start finer too.
            surplus = steps.sum() / plan.time_steps.sum()
            plan.convergence["space_steps"] *= min(round(math.sqrt(surplus)), MOST_DENSITY)
        assert plan.frames is not None
        shift = plan.frames["shift_before"][-1]
        kinks = [math.log(kink / timeline.spot) - shift for kink in needs.kinks[:MOST_FOCUSED]]
        focus = tuple((x, plan.core) for x in kinks if plan.lower < x < plan.upper and abs(x) > plan.core / 2)
        cost = MERTON_COST / (1 + (MOST_DENSITY - 1) * self._crowding)
        return dataclasses.replace(plan, time_steps=steps, focus=focus, cost=cost)


class Merton(HeavyTailedModel, BlackScholes):
    @cached_property
    def sized(self) -> Dynamics:
        times, levels = dataclasses.astuple(self.dynamics.volatility)
        widened = tuple(math.sqrt(level**2 + self.added_variance) for level in levels)
        return dataclasses.replace(self.dynamics, volatility=TermStructure(times, widened))

    def followed_variance(self, timeline: Timeline) -> Array:
        return np.maximum(timeline.variance - self.added_variance, 0.0)

    def cumulant(self, tilts: Array) -> Array:
        return (
            super().cumulant(tilts) + self.dynamics.variance.integral(self.horizon) * tilts * (tilts - 1) / 2
        )

    def method(self, name: str, is_one_sided: bool) -> int:
        """Smooth pasting takes the curvature at the boundary from an equation with no jumps."""
        if name == "smooth-pasting":
            raise InputError("exercise_method", f"{name} is not supported with jumps; use brennan-schwartz")
        found = super().method(name, is_one_sided)
        return march.BRENNAN_SCHWARTZ if found == march.SMOOTH_PASTING else found

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        mesh = MertonMesh(timeline, plan, stepping, resolution, settings, self.dynamics.jumps)
        mesh.coefficients = self.followed_variance(timeline), mesh.compensated_growth
        return mesh


class MertonMesh(JumpMesh, HeatMesh):
    """The heat equation's weights, beside the jumps' integral."""
