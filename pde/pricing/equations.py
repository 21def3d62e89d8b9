"""A user's own equation on the engine."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from grids import Concentrated, Extent, Nodes, Uniform
from grids.space import around
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.averaging import CellMeans
from pde.engine.diffusion import (
    NONE_KEPT,
    NOTHING,
    Diffusion,
    State,
    advance,
    bias_of,
    central_bands,
    end_weights,
)
from pde.engine.kernels import reading
from pde.engine.kernels import stages as table
from pde.engine.kernels.interpolation import interpolate
from pde.engine.kernels.march import NO_FLOOR
from pde.engine.ladder import cautious
from pde.engine.stepping import Resolution, Stepping
from pde.files import disk
from pde.results.result import Result
from pde.results.solution import BaseSolution
from pde.results.titles import title_of
from pde.results.value_grid import ValueGrid
from pde.solver.conditions import correct_kinks
from pde.solver.equation_features import TERMS, EquationFeatures
from pde.solver.marched import Marched, solved
from pde.solver.problem import GridProblem, Rows
from pde.solver.storing import extrapolated_grid
from pde.terms.boundaries import Asymptotic, Condition, Edge, ZeroGamma
from pde.terms.equation import Equation
from pde.terms.settings import Settings, floor_method

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPACE_STEPS, TIME_STEPS = 32, 8
WATCHED_POINTS = 1001
LARGEST_GROWTH = 700
ROUGH_RAW_WEIGHT = 1.0
"""In the error estimate, where a free boundary or a feature makes the last row converge irregularly."""
INSIDE_SPAN = 1e-7
_COEFFICIENTS = ("diffusion", "drift", "reaction")


class _PlainEdge(Edge):
    """An end at which a condition's slopes are the plain derivatives in x."""

    scale = 1.0


class EquationProblem(GridProblem):
    """The engine's coordinate y runs from 1 to 2 over the interval."""

    marches_backward = False

    def __init__(self, equation: Equation, settings: Settings) -> None:
        settings.refuse("transform", because="an equation is solved as it is written")
        settings.refuse("lower_boundary", "upper_boundary", because="an equation has boundaries of its own")
        self.equation, (self.lower, upper) = equation, equation.interval
        self.width = upper - self.lower
        self.features = features = EquationFeatures(equation, self._end_values)
        self.points = np.union1d(
            np.linspace(self.lower, upper, WATCHED_POINTS), features.places(*features.across)
        )
        self.kinks = (1 + features.across["initial"].breaks).tolist()
        self.scale = float(np.abs(equation.term("initial", self.points)).max()) or 1.0
        self._dates = equation.duration * features.dates
        method = NO_FLOOR if equation.floor is None else floor_method(settings.exercise_method, sweeps=False)
        shares = np.diff(features.dates)
        # An implicit step that is longer than the time of growth would damp what should grow.
        steps = np.ceil(np.maximum(np.maximum(TIME_STEPS * np.sqrt(shares), 2 * self._growth()), 2)).astype(
            int
        )
        space_steps = SPACE_STEPS * max(math.ceil(features.least_cells / (2 * SPACE_STEPS)), 1)
        model = cautious(space_steps, int(steps.sum()), self.scale, smooth=method == NO_FLOOR)
        if method != NO_FLOOR or len(features.places(*TERMS)):
            model[["raw", "smooth"]] = ROUGH_RAW_WEIGHT, False
        super().__init__(settings, model, steps, np.diff(self._dates), method)

    def _growth(self) -> Array:
        """The most that the reaction can add to the solution's logarithm in each span."""
        spans = len(self._dates) - 1
        shares = (np.arange(samples := max(32 // spans, 2)) + 0.5) / samples
        times = self._dates[:-1, None] + np.diff(self._dates)[:, None] * shares
        x = np.union1d(self.points[::10], self.features.places("reaction"))
        growth = self.equation.term("reaction", x, times[..., None]).max(axis=(1, 2)) * np.diff(self._dates)
        if (total := np.maximum(growth, 0.0).sum()) > LARGEST_GROWTH:
            problem = f"times the duration it reaches {total:.3g}, so the solution does not stay finite"
            raise InputError("equation.reaction", f"{problem}; keep that below {LARGEST_GROWTH}")
        return np.asarray(growth)

    def _conditions(self, times: Array) -> Iterator[Condition]:
        """At the lower end and then the upper, with a row for each time."""
        equation, times = self.equation, times[:, None]
        for name, x in zip(("lower_boundary", "upper_boundary"), equation.interval, strict=True):
            boundary = ZeroGamma() if isinstance(given := getattr(equation, name), Asymptotic) else given
            condition = boundary.condition(
                _PlainEdge(np.full_like(times, x), times, np.full_like(times, np.nan))
            )
            if not np.isfinite(condition.equals).all():
                raise InputError(name, "it is not finite at every time; mend it")
            yield condition._replace(equals=np.broadcast_to(condition.equals, times.shape))

    def _end_values(self, times: Array) -> Array:
        return np.array([condition.equals for condition in self._conditions(times)])[:, :, 0]

    def _times(self, stepping: Stepping, fraction: Array) -> Array:
        """Each is just within its own span, whatever jump there is at the span's ends."""
        return stepping.along(
            self._dates[:-1], self._dates[1:], np.clip(fraction, INSIDE_SPAN, 1 - INSIDE_SPAN)
        )

    def _term(self, name: str, x: Array) -> Callable[[Array], Array]:
        """From a column of times to a term at the nodes; or if it has features, to its means around them."""
        term = self.equation.term
        if not len(places := self.features.places(name, "diffusion")):
            return lambda times: term(name, x, times)
        means = CellMeans(x, places)
        return lambda times: means.in_time_spent(
            *(term(of, means.points, times) for of in ("diffusion", name))
        )

    def _y(self, x: float | Array) -> Array:
        return np.asarray(1 + (x - self.lower) / self.width)

    def _initial(self, y: Array) -> Array:
        return self.equation.term("initial", self.lower + np.clip(y - 1, 0, 1) * self.width)

    def _nodes(self, resolution: Resolution) -> Array:
        grid, ends = self.settings.grid, np.array([[0.0], [self.width], [self.width / 4], [1.0]])
        extent = Extent(ends[0], ends[1], ends[2], ends[3])
        if isinstance(grid, Nodes):
            x = np.array(grid.spots)
        elif isinstance(grid, Concentrated):
            centres = np.array(grid.points or [self.lower + self.width / 2]) - self.lower
            x = (
                self.lower
                + around(
                    centres, np.full_like(centres, self.width * (grid.width or 0.25)), extent, *resolution[:2]
                )[:, 0]
            )
        elif grid is None or isinstance(grid, Uniform):
            x = np.linspace(*self.equation.interval, resolution.size[0] + 1)
        else:  # the user's own grid is stretched to fit
            x = self.nodes(Extent(-ends[1] / 2, ends[1] / 2, ends[2], ends[3]), resolution)
            x = self.lower + self.width * (x - x[0]) / (x[-1] - x[0])
        if not np.allclose(x[[0, -1]], self.equation.interval, rtol=0, atol=1e-9 * self.width):
            raise InputError("grid", f"its nodes run from {x[0]:g} to {x[-1]:g}; give the interval's ends")
        return x

    def _diffusion(self, x: Array, stepping: Stepping) -> Diffusion:
        equation = self.equation
        spans = stepping.spans(self._lengths)
        if equation.floor is not None:
            spans["fixed"], spans["slope"] = 0.0, 1.0
        stages = stepping.stages(spans)
        ends = self._times(stepping, stepping.fraction)[:, None]
        centres = self._times(stepping, stepping.centre)[:, None]
        step = stages[:, table.IMPLICIT, None] + stages[:, table.EXPLICIT, None]
        sides, values = [], []
        for condition, nodes in zip(self._conditions(ends[:, 0]), (x[:3], x[:-4:-1]), strict=True):
            own, end = end_weights(*condition[1:], *(nodes[1:] - nodes[0]))
            values.append(condition.equals / own)
            sides.append(end)
        coefficients, source = [self._term(name, x) for name in _COEFFICIENTS], self._term("source", x)
        return Diffusion(
            self._y(x),
            stages,
            lambda at: central_bands(x, *(coefficient(centres[at]) for coefficient in coefficients)),
            np.full(len(stages), any(callable(getattr(equation, name)) for name in _COEFFICIENTS)),
            (sides[0], sides[1]),
            np.array(values),
            method=self.method,
            steady=stepping.steady,
            shape=None if equation.floor is None else lambda at: equation.term("floor", x, ends[at]),
            source=(lambda at: step[at] * source(centres[at])) if equation.source else None,
        )

    def _marched(self, x: Array, stepping: Stepping, kept: Array = NONE_KEPT) -> tuple[Array, Array]:
        problem = self._diffusion(x, stepping)
        y = problem.y * (1 + 1e-12) if self.kinks else problem.y
        values = np.array(self._initial(y))
        correct_kinks(y, values, self._initial, self.kinks, bias_of(self.method))
        state = State(problem.y, values)
        history = []
        for start, stop in itertools.pairwise(stepping.starts.tolist()):
            if problem.shape:  # a two-step scheme would carry on a jump onto the floor as if it were a trend
                np.maximum(state.values, problem.shape(np.array([start]))[0], out=state.values)
            ends = problem.end_values if problem.end_values is None else problem.end_values[:, start:stop]
            history.append(
                advance(
                    state, dataclasses.replace(problem, end_values=ends), start, stop, np.arange(len(x)), kept
                )
            )
        return state.values, np.concatenate(history)

    def solve(self, resolution: Resolution) -> Array:
        """The readings in the middle of the interval, and then the values all along it."""
        x, read = self._nodes(resolution), np.zeros(reading.ROWS)
        values, _ = self._marched(x, self.stepping(resolution))
        reading.read_at(read, self._y(x), values, NOTHING, 1.5, resolution.refinement, 0.0, False)
        return np.concatenate((read, interpolate(x, values, self.points)))

    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        x, stepping = self._nodes(resolution), self.stepping(resolution)
        kept = keep(stepping)
        time = np.append(0.0, stepping.along(self._dates[:-1], self._dates[1:])[kept])
        values = np.vstack((self.equation.term("initial", x), self._marched(x, stepping, kept)[1]))
        floor = (
            None
            if self.equation.floor is None
            else np.minimum(self.equation.term("floor", x, time[:, None]), values)
        )
        return Rows(time, np.tile(x, (len(time), 1)), values, np.zeros(len(time), dtype=bool), floor)

    def stiffness(self, resolution: Resolution) -> Array:
        stepping = self.stepping(
            resolution._replace(time_steps=(max(64 // len(self._lengths), 4),) * len(self._lengths))
        )
        problem = self._diffusion(self._nodes(resolution), stepping)
        diagonal = -problem.operator(np.arange(len(problem.stages)))[:, 1:-1, 1].min(axis=1)
        return np.maximum.reduceat(diagonal, stepping.starts[:-1])


class SolvedEquation(Marched):
    """Its `price` is the final value in the middle of the interval, and its error bounds the
    whole last row.
    """

    def __init__(self, equation: Equation, settings: Settings) -> None:
        self.problem = problem = EquationProblem(equation, settings)
        tolerance = settings.tolerance_at(problem.scale)
        outcome = solved(problem, tolerance)
        if not np.isfinite(outcome.grids[0, 2, reading.ROWS :]).all() and not settings.allow_unstable:
            raise InputError(
                "equation", "its solution does not stay finite; shorten the duration, or mend its terms"
            )
        self.size = problem.level(int(outcome.levels[0])).size
        super().__init__(settings, tolerance, problem.scale, outcome, (-math.inf, math.inf))

    def by_default(self, tolerance: float) -> Result:
        return SolvedEquation(self.problem.equation, Settings(tolerance))

    @property
    def last_row(self) -> Array:
        return self.outcome.best()[0, reading.ROWS :]

    def _distance(self, reference: Result) -> float:
        assert isinstance(reference, SolvedEquation)
        return float(np.abs(self.last_row - reference.last_row).max())

    def figure(self, name: str) -> float:
        return self.price

    def grid(self) -> ValueGrid:
        """From the very grids that the error is for."""
        return extrapolated_grid(self.problem, int(self.outcome.levels[0]) - 1)


def result_for(equation: Equation, settings: Settings) -> SolvedEquation:
    return SolvedEquation(equation, settings)


class EquationSolution(BaseSolution):
    """A solved `Equation`. `error` bounds the whole of its last row, and `grid.spot` holds x."""

    content, axis, swept = "equation solution", "x", ("middle", "error")

    @property
    def equation(self) -> Equation:
        assert isinstance(equation := self._source.part("equation"), Equation)
        return equation

    def value(self, x: ArrayLike, time: ArrayLike | None = None) -> Array | float:
        """u at places and times that broadcast. The default time is the last."""
        return self._read_grid(x, self.grid.time[-1] if time is None else time, 0)

    def to_dict(self) -> dict[str, float]:
        """`middle` is the final value in the middle of the interval."""
        sizes = {"space_steps": self.space_steps, "time_steps": self.time_steps}
        return {"middle": self._figure("middle"), "error": self.error, **sizes}

    def plot(self, path: disk.PathLike | None = None, kind: str = "summary") -> "Figure":
        """Draw u at a few times (`value`), u over x and time (`surface`), or both (`summary`)."""
        from pde.plots import equation

        kind, grid = checks.choice("kind", kind, ("summary", "value", "surface")), self.grid
        title = f"{title_of(self._source.keys())}; error {self.error:.1g}"
        return equation.draw(title, grid.time, grid.spot[0], grid.value, path, kind)

    def __repr__(self) -> str:
        return f"EquationSolution({self.space_steps} × {self.time_steps} steps, error={self.error:.2g})"
