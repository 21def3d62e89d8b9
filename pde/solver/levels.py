"""The grids of one problem: the ladder that error control climbs, or the one that is given."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from grids import Even, Graded, TimeGrid
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.alternating import scheme_for
from pde.engine.kernels.estimate import last_level
from pde.engine.kernels.march import NO_FLOOR, PROJECTION
from pde.engine.ladder import MOST_WORK
from pde.engine.schemes import BDF2, TRBDF2, Automatic
from pde.engine.stepping import Resolution, Stepping, stepping_of
from pde.models import layout
from pde.models.plan import Plan
from pde.terms.settings import Settings, check_size

PROBED_LEVEL, PROBED_STEPS = 3, 64
"""An explicit scheme's limit is measured on this level, at so many times."""
STABILITY_MARGIN = 1.1
"""For the finer levels, whose smallest cells are not exactly halved."""
MOST_CHOSEN_SPACE_STEPS = 4000


class Levels:
    """Each level has twice the space steps of the one before, and a quarter of its error.

    Attributes:
        most_work: Space steps times time steps of the finest that error control will try.
    """

    def __init__(
        self, plan: Plan, settings: Settings, dimensions: int, stiffness: Callable[[Resolution], Array]
    ) -> None:
        """`stiffness` gives a grid's `Mesh.stiffness`."""
        self._plan = plan
        self._settings = settings
        self._stiffness = stiffness
        self._space_steps = int(plan.convergence["space_steps"][0])
        self.most_work = int(MOST_WORK / plan.cost)
        scheme = scheme_for(settings.scheme, dimensions)
        self._scheme = (
            TRBDF2() if plan.stepping == layout.RESTARTING and isinstance(scheme, Automatic) else scheme
        )
        has_floor = plan.method != NO_FLOOR
        is_sharp = plan.always_graded or has_floor
        is_graded = isinstance(self._scheme, BDF2) or (is_sharp and not scheme.explicitness)
        self._time_grid: TimeGrid = settings.time_grid or (Graded() if is_graded else Even())
        # A floor that is met after the solve is first order in time.
        self._time_growth = 4 if scheme.order < 2 or plan.method == PROJECTION else 2

    def __getitem__(self, level: int) -> Resolution:
        """With a grid given in the settings, every level is that grid."""
        return self._given if self._settings.fixes_grid else self._on_ladder(level)

    def stepping(self, resolution: Resolution) -> Stepping:
        later = Even() if self._plan.stepping == layout.EVEN_LATER else None
        return stepping_of(
            self._scheme, self._time_grid, resolution.time_steps, self._plan.method != NO_FLOOR, later
        )

    @cached_property
    def convergence(self) -> Array:
        convergence = self._plan.convergence.copy()
        space_steps, time_steps = self._on_ladder(0).size
        convergence["time_steps"] = time_steps
        convergence["time_growth"] = self._time_growth
        convergence["last_level"] = last_level(
            space_steps, time_steps, self._time_growth, float(self.most_work)
        )
        return convergence

    @property
    def first(self) -> int:
        """On small grids Python sets the pace, so a single solve may as well start finer."""
        last = int(self.convergence["last_level"][0])
        if last < 2:
            check_size(*self[2].size)
        quick = self._plan.quick_work / self._plan.cost
        return next((level for level in (2, 1) if level + 2 <= last and self[level + 2].work <= quick), 0)

    def _on_ladder(self, level: int) -> Resolution:
        growth = self._time_growth**level
        return Resolution(
            self._space_steps, 2**level, tuple([steps * growth for steps in self._coarsest_time_steps])
        )

    @cached_property
    def _coarsest_time_steps(self) -> list[int]:
        steps = self._plan.time_steps
        if self._scheme.explicitness:
            stable = self._stable_steps(self._space_steps, 2**PROBED_LEVEL) / 4**PROBED_LEVEL
            steps = np.maximum(steps, np.ceil(STABILITY_MARGIN * stable).astype(int))
        return list(steps.tolist())

    def _stable_steps(self, space_steps: int, refinement: int = 1) -> Array:
        """The fewest steps in each span with which the scheme is stable."""
        lengths = self._plan.lengths
        if not self._scheme.explicitness:
            return np.ones(len(lengths), dtype=int)
        probed = Resolution(space_steps, refinement, (max(PROBED_STEPS // len(lengths), 1),) * len(lengths))
        longest_over_mean = np.diff(self._time_grid.fractions(10_000)).max() * 10_000 * 1.0002
        steps = self._scheme.explicitness * longest_over_mean * lengths * self._stiffness(probed)
        return np.clip(np.ceil(steps), 1, 1e15).astype(int)

    @cached_property
    def _given(self) -> Resolution:
        """A count that the settings leave out is chosen to suit the other."""
        space, time = self._settings.space_steps, self._settings.time_steps
        usual_space, usual_time = self._on_ladder(0).size
        is_explicit = bool(self._scheme.explicitness)
        if space is None:
            ratio = ((time or 1) / usual_time) ** (0.5 if is_explicit else 1.0)
            space = min(max(2 * math.floor(usual_space * ratio / 2), 8), MOST_CHOSEN_SPACE_STEPS)
        least = self._stable_steps(space)
        if time is None:
            time = max(
                int(least.sum()) if is_explicit else math.ceil(space * usual_time / usual_space), len(least)
            )
        check_size(space, time)
        if time < len(least):
            raise InputError("time_steps", f"{time} cannot land on every date; give {len(least)} or more")
        if time < least.sum() and not self._settings.allow_unstable:
            problem = f"{time} is unstable for this scheme on {space} space steps"
            mend = f"give time_steps={least.sum()} or more, or leave it out"
            raise InputError("time_steps", f"{problem}; {mend}, or set allow_unstable to watch it blow up")
        least = least if time >= least.sum() else np.ones_like(least)
        weights = self._plan.time_steps if self._scheme.order > 1 else self._plan.lengths
        spare = np.round(np.cumsum(weights) / weights.sum() * (time - least.sum())).astype(int)
        return Resolution(space, 1, tuple((least + np.diff(spare, prepend=0)).tolist()))
