"""What error control and the Greeks need of a problem, and how a lone problem sizes its grids."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grids import Concentrated, Even, Extent, Graded, Grid, TimeGrid, Uniform
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.kernels.estimate import last_level
from pde.engine.kernels.march import NO_FLOOR, PROJECTION
from pde.engine.ladder import MOST_WORK, Problem
from pde.engine.plane import scheme_for
from pde.engine.schemes import BDF2, TRBDF2, Automatic, Scheme
from pde.engine.stepping import Resolution, Stepping
from pde.results.value_grid import Plane
from pde.terms.settings import Settings, check_size


class Scales(NamedTuple):
    """The natural units of each lane's Greeks.

    Attributes:
        may_fall: Whether the volatility can be shifted down by a few per cent of itself.
        decays: Whether theta is sure not to be positive.
        least_delta, most_delta: Bounds that delta is sure to keep. Within finite ones, gamma is not negative.
    """

    spot: Array
    deviation: Array
    expiry: Array
    may_fall: Array
    decays: Array
    least_delta: Array
    most_delta: Array


class Sensitive(Problem):
    """A problem with Greeks."""

    is_explicit = False
    most_work = MOST_WORK

    @property
    @abstractmethod
    def scales(self) -> Scales:
        """See `Scales`."""

    @abstractmethod
    def shifted(self, volatility: Array, rate: Array) -> Problem:
        """The same lanes after these shifts of the market, on the same nodes so that the grid's
        error cancels.
        """

    def refitted(self, move: Array) -> Problem | None:
        """See `StockModel.refitted`."""
        return None


class Rows(NamedTuple):
    """What one march kept, in money, with time rising.

    Attributes:
        fresh: Whether each row is that of a date, and so does not go on smoothly from the row before.
        floor: What exercise pays wherever it is allowed at any time, and elsewhere minus infinity.
        boundary: Works out the exercise boundary in each row.
        plane: Works out the values over a second factor too.
    """

    time: Array
    spot: Array
    value: Array
    fresh: Array
    floor: Array | None = None
    boundary: Callable[[], Array | None] = lambda: None
    plane: Callable[[], Plane | None] = lambda: None


class GridProblem(Problem):
    """One problem that Python assembles for each grid, and so with any scheme, grid and boundaries.

    Its spans, and the time steps that a `Resolution` gives them, are in the order of the march.
    """

    most_work = MOST_WORK
    marches_backward = True
    dimensions = 1
    quick_work = 60_000
    """Below so many space steps times time steps, Python sets the pace."""

    def __init__(
        self,
        settings: Settings,
        model: Array,
        time_steps: Array,
        lengths: Array,
        method: int = NO_FLOOR,
        restarts: bool = False,
    ) -> None:
        """`model` is a `CONVERGENCE` record, and `time_steps` are the coarsest grid's at second order."""
        self.settings, self.method, self.restarts = settings, method, restarts
        self._scheme = scheme_for(settings.scheme, self.dimensions)
        self._model, self._time_steps, self._lengths = model, time_steps, lengths
        self.is_explicit = bool(settings.scheme.explicitness)
        self._read: dict[Resolution, Array] = {}

    @abstractmethod
    def solve(self, resolution: Resolution) -> Array:
        """March on this grid, and return the readings."""

    @abstractmethod
    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        """March on this grid, keeping the first row and the stages that `keep` marks."""

    @abstractmethod
    def stiffness(self, resolution: Resolution) -> Array:
        """The operator's largest diagonal in each span, which bounds an explicit step."""

    def columns(self, resolution: Resolution) -> int:
        """How many levels of a second factor this grid has."""
        return 1

    def for_storing(self) -> "GridProblem":
        """The same problem on grids that serve every spot and time, and not only today's price."""
        return self

    def read(self, lanes: Array, levels: Array) -> Array:
        for resolution in (resolutions := [self.level(level) for level in levels.tolist()]):
            if resolution not in self._read:
                with np.errstate(all="ignore"):  # an unstable grid may overflow; the caller checks the result
                    self._read[resolution] = self.solve(resolution)
        return np.array([self._read[resolution] for resolution in resolutions])

    @cached_property
    def convergence(self) -> Array:  # type: ignore[override]
        model, first = self._model.copy(), self.ladder(0)
        model["time_steps"], model["time_growth"] = first.size[1], self._time_growth
        model["last_level"] = last_level(*first.size, self._time_growth, float(self.most_work))
        return model

    @property
    def _time_growth(self) -> int:
        """A floor that is met after the solve, as it is in two dimensions too, is first order in time."""
        split = self.method == PROJECTION or (self.dimensions == 2 and self.method != NO_FLOOR)
        return 4 if self._scheme.order < 2 or split else 2

    def level(self, level: int) -> Resolution:
        """With a grid given in the settings, every level is that grid."""
        return self.given_grid if self.settings.fixes_grid else self.ladder(level)

    def ladder(self, level: int) -> Resolution:
        steps = self._base_time_steps * self._time_growth**level
        return Resolution(int(self._model["space_steps"][0]), 2**level, tuple(steps.tolist()))

    @cached_property
    def _base_time_steps(self) -> Array:
        if not self.settings.scheme.explicitness:
            return self._time_steps
        stable = self._stable_steps(int(self._model["space_steps"][0]), 8)
        return np.maximum(self._time_steps, np.ceil(1.1 * stable / 64).astype(int))

    def _stable_steps(self, space_steps: int, refinement: int = 1) -> Array:
        """The fewest steps in each span with which the scheme is stable."""
        spans = len(self._lengths)
        if not (explicitness := self.settings.scheme.explicitness):
            return np.ones(spans, dtype=int)
        stiffness = self.stiffness(Resolution(space_steps, refinement, (8 if spans < 100 else 1,) * spans))
        longest = np.diff(self.time_stepping[1].fractions(10_000)).max() * 10_000 * 1.0002
        return np.clip(np.ceil(explicitness * longest * self._lengths * stiffness), 1, 1e15).astype(int)

    @cached_property
    def given_grid(self) -> Resolution:
        """The grid that the settings ask for; a count that they leave out is chosen to suit the other."""
        space, time, scheme = self.settings.space_steps, self.settings.time_steps, self.settings.scheme
        base, spans = self.ladder(0).size, len(self._lengths)
        if space is None:
            ratio = ((time or 1) / base[1]) ** (0.5 if scheme.explicitness else 1.0)
            space = min(max(2 * math.floor(base[0] * ratio / 2), 8), 4000)
        least = self._stable_steps(space)
        if time is None:
            time = max(
                int(least.sum()) if scheme.explicitness else math.ceil(space * base[1] / base[0]), spans
            )
        check_size(space, time)
        if time < spans:
            raise InputError("time_steps", f"{time} cannot land on every date; give {spans} or more")
        if time < least.sum():
            if not self.settings.allow_unstable:
                raise InputError(
                    "time_steps",
                    f"{time} is unstable for this scheme on {space} space steps; give "
                    f"time_steps={least.sum()} "
                    "or more, or leave it out, or set allow_unstable to watch it blow up",
                )
            least = np.ones_like(least)
        weights = self._time_steps if scheme.order > 1 else self._lengths
        spare = np.round(np.cumsum(weights) / weights.sum() * (time - least.sum())).astype(int)
        return Resolution(space, 1, tuple((least + np.diff(spare, prepend=0)).tolist()))

    @property
    def time_stepping(self) -> tuple[Scheme, TimeGrid]:
        scheme = self._scheme
        scheme = TRBDF2() if self.restarts and isinstance(scheme, Automatic) else scheme
        graded = isinstance(scheme, BDF2) or (
            self.method != NO_FLOOR and not scheme.explicitness and self.dimensions == 1
        )
        return scheme, self.settings.time_grid or (Graded() if graded else Even())

    def stepping(self, resolution: Resolution) -> Stepping:
        return Stepping(*self.time_stepping, resolution.time_steps, self.method != NO_FLOOR)

    def nodes(self, extent: Extent, resolution: Resolution, usual: Grid | None = None) -> Array:
        """An explicit step is bound by the smallest cell, so it gains nothing from a dense region."""
        grid = self.settings.grid or (
            Uniform() if self.settings.scheme.explicitness else usual or Concentrated()
        )
        try:
            x = np.array(
                grid.nodes(extent, resolution.space_steps, resolution.refinement), dtype=float
            ).ravel()
        except ValueError as error:
            raise InputError("space_steps", f"{error}; give more") from error
        if self.settings.grid and (len(x) != resolution.size[0] + 1 or not (np.diff(x) > 0).all()):
            raise InputError("grid", f"it must give {resolution.size[0] + 1} rising nodes")
        return x
