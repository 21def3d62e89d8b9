"""A contract in a market, planned and ready to be solved on any grid."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.compiled.packs import WIDTH
from pde.market.dynamics import Dynamics, take_lanes
from pde.market.settings import Settings, check_size
from pde.solver import readings
from pde.solver.contracts.base import Contract
from pde.solver.frame import Frame, frame_for
from pde.solver.kernels.march import PROJECTION
from pde.solver.mesh import time_stepping
from pde.solver.plan import Plan, Resolution
from pde.solver.timeline import Timeline, cut


@dataclass(frozen=True)
class Problem:
    has_lanes = True
    contract: Contract
    dynamics: Dynamics
    expiry: Array
    timeline: Timeline
    frame: Frame
    plan: Plan
    settings: Settings

    @classmethod
    def pose(
        cls,
        contract: Contract,
        dynamics: Dynamics,
        expiry: Array,
        settings: Settings,
        tolerance: Array,
        reach: float,
    ) -> "Problem":
        timeline = cut(dynamics, expiry, contract.dates)
        plan = contract.plan(timeline, settings, tolerance, reach)
        return cls(contract, dynamics, expiry, timeline, frame_for(timeline, plan.moving), plan, settings)

    @property
    def lanes(self) -> int:
        return len(self.expiry)

    def take(self, lanes: Array) -> "Problem":
        return take_lanes(self, lanes)

    def shifted(self, volatility: Array, rate: Array) -> "Problem":
        """On the same nodes, so that the grid's error cancels in a difference."""
        dynamics = self.dynamics.shifted(volatility, rate)
        timeline = cut(dynamics, self.expiry, self.contract.dates)
        return dataclasses.replace(
            self, dynamics=dynamics, timeline=timeline, frame=frame_for(timeline, self.plan.moving)
        )

    def read(self, resolution: Resolution) -> Array:
        longest = max(resolution.size[0], *resolution.time_steps)
        most = max(self.contract.cells_at_once // longest // WIDTH, 1) * WIDTH
        if self.lanes > most:
            parts = np.split(np.arange(self.lanes), range(most, self.lanes, most))
            return np.hstack([self.take(part).read(resolution) for part in parts])
        with np.errstate(all="ignore"):  # an unstable grid may overflow; its result is checked by the caller
            return self.contract.read(self, resolution)

    def read_best(self, resolutions: Sequence[Resolution]) -> Array:
        """One grid's own readings, or two grids' extrapolated."""
        read = [self.read(resolution) for resolution in resolutions]
        return readings.extrapolate(*read) if len(read) == 2 else read[0]

    def level(self, level: int) -> Resolution:
        """Each level has a quarter of the error of the one before."""
        slow = self.settings.scheme.order < 2 or self.plan.method[0] == PROJECTION
        steps = self._base_time_steps * (4 if slow else 2) ** level
        return Resolution(int(self.plan.space_steps[0]), 2**level, tuple(steps.tolist()))

    @functools.cached_property
    def _base_time_steps(self) -> Array:
        steps = self.plan.time_steps[:, 0]
        if not self.settings.scheme.explicitness:
            return steps
        return np.maximum(
            steps, np.ceil(1.1 * self.stable_steps(int(self.plan.space_steps[0]), 8) / 64).astype(int)
        )

    def stable_steps(self, space_steps: int, refinement: int = 1) -> Array:
        """The fewest steps in each span with which the scheme is stable."""
        spans = self.timeline.spans
        if not (explicitness := self.settings.scheme.explicitness):
            return np.ones(spans, dtype=int)
        stiffness = self.contract.stiffness(self, Resolution(space_steps, refinement, (1,) * spans))
        fractions = time_stepping(self.settings, self.plan)[1].fractions(10_000)
        longest = np.diff(fractions).max() * 10_000 * 1.0002
        steps = np.ceil(explicitness * longest * self.timeline.length[:, 0] * stiffness)
        return np.clip(steps, 1, 1e15).astype(int)

    def given_grid(self) -> Resolution:
        """The grid that the settings ask for; a count that they leave out is chosen to suit the other."""
        space, time, base = self.settings.space_steps, self.settings.time_steps, self.level(0).size
        if space is None:
            exponent = 0.5 if self.settings.scheme.explicitness else 1.0
            space = min(max(2 * math.floor(base[0] * (time / base[1]) ** exponent / 2), 8), 4000)
        least = self.stable_steps(space)
        if time is None:
            time = (
                int(least.sum())
                if self.settings.scheme.explicitness
                else math.ceil(space * base[1] / base[0])
            )
            time = max(time, self.timeline.spans)
        check_size(space, time)
        if time < self.timeline.spans:
            raise InputError(
                "time_steps", f"{time} cannot land on every date; give {self.timeline.spans} or more"
            )
        if time < least.sum():
            if not self.settings.allow_unstable:
                raise InputError(
                    "time_steps",
                    f"{time} is unstable for this scheme on {space} space steps; "
                    f"give time_steps={least.sum()} "
                    "or more, or leave it out, or set allow_unstable to watch it blow up",
                )
            least = np.ones_like(least)
        weights = self.plan.time_steps[:, 0] if self.settings.scheme.order > 1 else self.timeline.length[:, 0]
        spare = np.round(np.cumsum(weights) / weights.sum() * (time - least.sum())).astype(int)
        return Resolution(space, 1, tuple((least + np.diff(spare, prepend=0)).tolist()))
