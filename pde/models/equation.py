"""A user's own equation, u_t = diffusion·u_xx + drift·u_x + reaction·u + source, as a model.

The rollback runs backward, so its time is the share of the duration that is left, and its "expiry" is the
equation's start. Its coordinate y runs from 1 to 2 over the interval.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from grids import Concentrated, Extent, Nodes, Uniform
from grids.space import around
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.averaging import CellMeans
from pde.engine.diffusion import EndRule, Segment, central_bands, end_weights
from pde.engine.kernels import march
from pde.engine.kernels import stages as table
from pde.engine.kernels.interpolation import interpolate
from pde.engine.ladder import cautious
from pde.engine.stepping import Resolution, Stepping
from pde.models.equation_features import TERMS, EquationFeatures
from pde.models.mesh import EVERY, ExerciseToday, Mesh
from pde.models.model import Model
from pde.models.plan import Plan, nodes_for
from pde.results.value_grid import Rows
from pde.terms.boundaries import Asymptotic, Condition, Edge, ZeroGamma
from pde.terms.equation import Equation
from pde.terms.settings import Settings, floor_method
from pde.trades.requirements import GridRequirements, Points
from pde.trades.timeline import Timeline

SPACE_STEPS, TIME_STEPS = 32, 8
WATCHED_POINTS = 1001
"""Error control compares the last row at so many points, and at the terms' features."""
LARGEST_GROWTH = 700
"""The logarithm of nearly the largest floating-point number."""
ROUGH_RAW_WEIGHT = 1.0
"""In the error estimate, where a free boundary or a feature makes the last row converge irregularly."""
INSIDE_SPAN = 1e-7
"""Each term is read so far within its own span, whatever jump there is at the span's ends."""
_COEFFICIENTS = ("diffusion", "drift", "reaction")


class _PlainEdge(Edge):
    """An end at which a condition's slopes are the plain derivatives in x."""

    scale = 1.0


class EquationModel(Model):
    """Attributes:
    dates: The equation's own times at which a term jumps or bends, from its start to its end.
    scale: The size of the initial values.
    """

    horizon = 1.0
    runs_forward = True

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.features = features = EquationFeatures(equation, self._end_values)
        self.dates = equation.duration * features.dates
        self.points = np.union1d(
            np.linspace(*equation.interval, WATCHED_POINTS), features.places(*features.across)
        )
        self.scale = float(np.abs(equation.term("initial", self.points)).max()) or 1.0

    def conditions(self, times: Array) -> Iterator[Condition]:
        """At the lower end and then the upper, with a row for each time."""
        times = times[:, None]
        for name, x in zip(("lower_boundary", "upper_boundary"), self.equation.interval, strict=True):
            boundary = ZeroGamma() if isinstance(given := getattr(self.equation, name), Asymptotic) else given
            condition = boundary.condition(
                _PlainEdge(np.full_like(times, x), times, np.full_like(times, np.nan))
            )
            if not np.isfinite(condition.equals).all():
                raise InputError(name, "it is not finite at every time; mend it")
            yield condition._replace(equals=np.broadcast_to(condition.equals, times.shape))

    def _end_values(self, times: Array) -> Array:
        return np.array([condition.equals for condition in self.conditions(times)])[:, :, 0]

    def _growth(self) -> Array:
        """The most that the reaction can add to the solution's logarithm in each span."""
        lengths = np.diff(self.dates)
        samples = max(32 // len(lengths), 2)
        times = self.dates[:-1, None] + lengths[:, None] * (np.arange(samples) + 0.5) / samples
        x = np.union1d(self.points[::10], self.features.places("reaction"))
        growth = self.equation.term("reaction", x, times[..., None]).max(axis=(1, 2)) * lengths
        if (total := np.maximum(growth, 0.0).sum()) > LARGEST_GROWTH:
            problem = f"times the duration it reaches {total:.3g}, so the solution does not stay finite"
            raise InputError("equation.reaction", f"{problem}; keep that below {LARGEST_GROWTH}")
        return np.asarray(growth)

    def timeline(self, dates: Iterable[float] = ()) -> Timeline:
        return Timeline((1 - self.features.dates[::-1]).tolist())

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        settings.refuse("transform", because="an equation is solved as it is written")
        settings.refuse("lower_boundary", "upper_boundary", because="an equation has boundaries of its own")
        method = floor_method(settings.exercise_method, sweeps=False) if needs.region else march.NO_FLOOR
        # An implicit step that is longer than the time of growth would damp what should grow.
        wanted = np.maximum(TIME_STEPS * np.sqrt(np.diff(self.features.dates)), 2 * self._growth())
        steps = np.maximum(np.ceil(wanted), 2).astype(int)
        space_steps = SPACE_STEPS * math.ceil(self.features.least_cells / (2 * SPACE_STEPS))
        convergence = cautious(space_steps, int(steps.sum()), self.scale, smooth=True)
        if needs.region or len(self.features.places(*TERMS)):
            convergence[["raw", "smooth"]] = ROUGH_RAW_WEIGHT, False
        return Plan(convergence, steps, np.diff(self.dates), method=method)

    def _nodes(self, resolution: Resolution, settings: Settings) -> Array:
        grid = settings.grid
        lower, upper = self.equation.interval
        width = upper - lower
        if grid is None or isinstance(grid, Uniform):
            return np.linspace(lower, upper, resolution.size[0] + 1)
        if isinstance(grid, Nodes):
            x = np.array(grid.spots)
            if not np.allclose(x[[0, -1]], (lower, upper), rtol=0, atol=1e-9 * width):
                raise InputError(
                    "grid", f"its nodes run from {x[0]:g} to {x[-1]:g}; give the interval's ends"
                )
            return x
        if isinstance(grid, Concentrated):
            centres = np.array(grid.points or [lower + width / 2]) - lower
            extent = Extent(*np.array([[0.0], [width], [width / 4], [1.0]]))
            widths = np.full_like(centres, width * (grid.width or 0.25))
            return lower + around(centres, widths, extent, *resolution[:2])[:, 0]
        # A user's own grid is stretched to fit.
        x = nodes_for(
            Extent(*np.array([[-width / 2], [width / 2], [width / 4], [1.0]])), resolution, settings
        )
        return np.asarray(lower + width * (x - x[0]) / (x[-1] - x[0]))

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        return EquationMesh(self, timeline, plan, stepping, self._nodes(resolution, settings))


class EquationMesh(Mesh):
    has_own_ends = True

    def __init__(
        self, model: EquationModel, timeline: Timeline, plan: Plan, stepping: Stepping, x: Array
    ) -> None:
        equation = model.equation
        super().__init__(timeline, plan, stepping, 1 + model.features.share(x), place=1.5)
        self._model = model
        self._x = x
        self._centres = self.own_times(stepping.centre)[:, None]
        self._terms = {name: self._term(name) for name in (*_COEFFICIENTS, "source")}
        self.changes = np.full(
            len(self.span), any(callable(getattr(equation, name)) for name in _COEFFICIENTS)
        )
        if equation.source:
            steps = self.stages(0, 0, timeline.spans)[:, table.IMPLICIT : table.EXPLICIT + 1].sum(axis=1)
            self.source = lambda stages: steps[stages, None] * self._terms["source"](self._centres[stages])

    def own_times(self, fraction: Array) -> Array:
        """The equation's time at a fraction of each stage's span."""
        dates = self._model.dates
        return self.stepping.along(dates[:-1], dates[1:], np.clip(fraction, INSIDE_SPAN, 1 - INSIDE_SPAN))

    def _term(self, name: str) -> Callable[[Array], Array]:
        """From a column of times to a term at the nodes; or if it has features, to its means around them."""
        term = self._model.equation.term
        if not len(places := self._model.features.places(name, "diffusion")):
            return lambda times: term(name, self._x, times)
        means = CellMeans(self._x, places)
        return lambda times: means.in_time_spent(
            *(term(of, means.points, times) for of in ("diffusion", name))
        )

    def operator(self, stages: Array) -> Array:
        return central_bands(self._x, *(self._terms[name](self._centres[stages]) for name in _COEFFICIENTS))

    @cached_property
    def _conditions(self) -> list[Condition]:
        return list(self._model.conditions(self.own_times(self.stepping.fraction)))

    def end(
        self, side: int, nodes: list[int], stages: Array, tail: Callable[[], Array]
    ) -> tuple[EndRule, Array]:
        equals, *weights = self._conditions[side]
        own, end = end_weights(*weights, *(self._x[nodes[1:]] - self._x[nodes[0]]))
        return end, np.asarray(equals)[stages] / own

    def points_at(self, stages: Array, nodes: slice | list[int] = EVERY) -> Points:
        times = self.own_times(self.stepping.fraction)[stages, None, None]
        return super().points_at(stages, nodes)._replace(time=times)

    def points_on(self, border: int, spots: Array) -> Points:
        """Just after the date."""
        span = self.timeline.spans - border
        return Points(self._model.dates[span] + INSIDE_SPAN * self.plan.lengths[span], spots, 1.0)

    def read(self, values: Array, segment: Segment, refinement: int, exercise: ExerciseToday | None) -> Array:
        """The readings in the middle of the interval, and then the values all along it."""
        middle = super().read(values, segment, refinement, None)
        return np.concatenate((middle, interpolate(self._x, values[0], self._model.points)))

    def presented(self, rows: Rows, stages: Array) -> Rows:
        time = self._model.equation.duration * (1 - rows.time[::-1])
        floor = None if rows.floor is None else rows.floor[::-1]
        return Rows(
            time, np.tile(self._x, (len(time), 1)), rows.value[::-1], np.zeros(len(time), dtype=bool), floor
        )
