"""A user's own equation on the engine."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from grids import Concentrated, Extent, Nodes, Uniform
from grids.space import around
from payoffs.kinks import find_kinks
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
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
from pde.market.boundaries import Asymptotic, Edge, ZeroGamma
from pde.market.equation import Equation
from pde.market.settings import Settings, floor_method
from pde.market.titles import title_of
from pde.pricing.conditions import correct_kinks
from pde.pricing.problem import GridProblem, Rows
from pde.pricing.results import Marched, Result, solved
from pde.pricing.solution import BaseSolution
from pde.pricing.storing import extrapolated_grid
from pde.pricing.value_grid import ValueGrid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPACE_STEPS, TIME_STEPS = 32, 8
WATCHED_POINTS = 1001
LARGEST_GROWTH = 700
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
        self.points = np.linspace(self.lower, upper, WATCHED_POINTS)
        kinks = equation.kinks
        self.kinks = (
            find_kinks(self._initial, 1.0, 2.0, 1.5, 1.0)
            if kinks is None
            else [float(self._y(kink)) for kink in kinks]
        )
        self.scale = float(np.abs(equation.term("initial", self.points)).max()) or 1.0
        method = NO_FLOOR if equation.floor is None else floor_method(settings.exercise_method, sweeps=False)
        model = cautious(SPACE_STEPS, TIME_STEPS, self.scale, smooth=method == NO_FLOOR)
        model["raw"] = 0.1 if method == NO_FLOOR else 1.0  # the row crosses the free boundary itself
        times = np.linspace(0, equation.duration, 33)[:, None]
        growth = float(equation.term("reaction", self.points[::10], times).max()) * equation.duration
        if growth > LARGEST_GROWTH:
            problem = f"times the duration it reaches {growth:.3g}, so the solution does not stay finite"
            raise InputError("equation.reaction", f"{problem}; keep that below {LARGEST_GROWTH}")
        # An implicit step that is longer than the time of growth would damp what should grow.
        steps = max(TIME_STEPS, math.ceil(2 * growth))
        model["time_steps"] = steps
        super().__init__(settings, model, np.array([steps]), np.array([equation.duration]), method)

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
        spans = stepping.spans(np.array([equation.duration]))
        if equation.floor is not None:
            spans["fixed"], spans["slope"] = 0.0, 1.0
        stages = stepping.stages(spans)
        ends, centres = (
            equation.duration * fraction[:, None] for fraction in (stepping.fraction, stepping.centre)
        )
        step = stages[:, table.IMPLICIT, None] + stages[:, table.EXPLICIT, None]
        sides, values = [], np.empty((2, len(stages), 1))
        for side, (boundary, nodes) in enumerate(
            ((equation.lower_boundary, x[:3]), (equation.upper_boundary, x[:-4:-1]))
        ):
            boundary = ZeroGamma() if isinstance(boundary, Asymptotic) else boundary
            condition = boundary.condition(
                _PlainEdge(np.full_like(ends, nodes[0]), ends, np.full_like(ends, np.nan))
            )
            own, end = end_weights(*condition[1:], *(nodes[1:] - nodes[0]))
            values[side] = condition.equals / own
            if not np.isfinite(values[side]).all():
                raise InputError(
                    ("lower_boundary", "upper_boundary")[side], "it is not finite at every time; mend it"
                )
            sides.append(end)
        return Diffusion(
            self._y(x),
            stages,
            lambda at: central_bands(x, *(equation.term(name, x, centres[at]) for name in _COEFFICIENTS)),
            np.full(len(stages), any(callable(getattr(equation, name)) for name in _COEFFICIENTS)),
            (sides[0], sides[1]),
            values,
            method=self.method,
            steady=stepping.steady,
            shape=None if equation.floor is None else lambda at: equation.term("floor", x, ends[at]),
            source=(lambda at: step[at] * equation.term("source", x, centres[at]))
            if equation.source
            else None,
        )

    def _marched(self, x: Array, stepping: Stepping, kept: Array = NONE_KEPT) -> tuple[Array, Array]:
        problem = self._diffusion(x, stepping)
        y = problem.y * (1 + 1e-12) if self.kinks else problem.y
        values = np.array(self._initial(y))
        correct_kinks(y, values, self._initial, self.kinks, bias_of(self.method))
        state = State(problem.y, values)
        return state.values, advance(state, problem, 0, len(problem.stages), np.arange(len(x)), kept)

    def solve(self, resolution: Resolution) -> Array:
        """The readings in the middle of the interval, and then the values all along it."""
        x, read = self._nodes(resolution), np.zeros(reading.ROWS)
        values, _ = self._marched(x, self.stepping(resolution))
        reading.read_at(read, self._y(x), values, NOTHING, 1.5, resolution.refinement, 0.0, False)
        return np.concatenate((read, interpolate(x, values, self.points)))

    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        x, stepping = self._nodes(resolution), self.stepping(resolution)
        kept = keep(stepping)
        time = np.append(0.0, self.equation.duration * stepping.fraction[kept])
        values = np.vstack((self.equation.term("initial", x), self._marched(x, stepping, kept)[1]))
        floor = (
            None
            if self.equation.floor is None
            else np.minimum(self.equation.term("floor", x, time[:, None]), values)
        )
        return Rows(time, np.tile(x, (len(time), 1)), values, np.zeros(len(time), dtype=bool), floor)

    def stiffness(self, resolution: Resolution) -> Array:
        problem = self._diffusion(
            self._nodes(resolution), self.stepping(resolution._replace(time_steps=(64,)))
        )
        return np.array([-problem.operator(np.arange(len(problem.stages)))[:, 1:-1, 1].min()])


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
