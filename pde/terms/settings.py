"""The solver's options, checked."""

import dataclasses
import functools
import itertools
from dataclasses import dataclass

from grids import Concentrated, Graded, Grid, Nodes, TimeGrid
from pde.base import checks, parts
from pde.base.errors import InputError, inside
from pde.engine.kernels import march
from pde.engine.kernels.estimate import MOST_SPACE_STEPS, MOST_TIME_STEPS
from pde.engine.schemes import Automatic, Scheme
from pde.terms.boundaries import Asymptotic, Boundary, checked_boundary
from pde.terms.precision import is_too_fine, tolerance_problem

RELATIVE_TOLERANCE = 1e-5
"""The default error allowed in a price, as a fraction of the spot."""
MOST_GIVEN_WORK = 2_000_000_000
"""Space steps times time steps."""
TRANSFORMS = ("auto", "moving", "fixed", "classic")
_METHODS = {
    "projection": march.PROJECTION,
    "psor": march.PSOR,
    "brennan-schwartz": march.BRENNAN_SCHWARTZ,
    "smooth-pasting": march.SMOOTH_PASTING,
    "policy-iteration": march.POLICY_ITERATION,
}
EXERCISE_METHODS = ("auto", *_METHODS)


def floor_method(name: str, sweeps: bool) -> int:
    """`sweeps` says whether the floor is sure to be touched in one region, at one end of the grid."""
    method = _METHODS.get(name, march.SMOOTH_PASTING if sweeps else march.POLICY_ITERATION)
    if method in march.SWEEPS and not sweeps:
        need = "one exercise region that touches an end of the grid, which this problem may not have"
        raise InputError("exercise_method", f"{name} needs {need}; use policy-iteration or psor")
    return method


def _count(least: int, most: int) -> checks.Check[int | None]:
    return checks.optional(functools.partial(checks.count, at_least=least, at_most=most))


def _grid(field: str, given: object) -> Grid:
    listed = not isinstance(given, str | dict | Grid) and hasattr(given, "__len__")
    grid = parts.part(field, Grid, {"type": "nodes", "spots": given} if listed else given)
    with inside(field):
        if isinstance(grid, Nodes):
            spots = checks.each("spots", grid.spots, checks.number, at_least=5)
            if any(upper <= lower for lower, upper in itertools.pairwise(spots)):
                raise InputError("spots", "they must rise; sort them and remove repeats")
            return Nodes(spots)
        if isinstance(grid, Concentrated):
            points = None if grid.points is None else checks.each("points", grid.points, checks.number)
            checks.number("points", len(points or ()), at_most=20)
            width = None if grid.width is None else checks.number("width", grid.width, at_least=1e-6)
            return Concentrated(points, width)
    return grid


def _time_grid(field: str, given: object) -> TimeGrid:
    grid = parts.part(field, TimeGrid, given)
    if isinstance(grid, Graded):
        return Graded(checks.number(f"{field}.power", grid.power, at_least=1, at_most=4))
    return grid


def check_size(space_steps: int, time_steps: int) -> None:
    checks.count("space_steps", space_steps, 4, MOST_SPACE_STEPS)
    checks.count("time_steps", time_steps, 1, MOST_TIME_STEPS)
    if space_steps * time_steps > MOST_GIVEN_WORK:
        size = f"{space_steps:,} space_steps × {time_steps:,} time_steps"
        raise InputError("time_steps", f"{size} is past the limit of {MOST_GIVEN_WORK:,}; lower either")


@dataclass(frozen=True)
class Settings:
    """The keywords of `pde.solve`, and the keys of a run file's `solver` section."""

    tolerance: float | None = None
    space_steps: int | None = None
    time_steps: int | None = None
    scheme: Scheme = Automatic()
    transform: str = "auto"
    grid: Grid | None = None
    time_grid: TimeGrid | None = None
    lower_boundary: Boundary = Asymptotic()
    upper_boundary: Boundary = Asymptotic()
    exercise_method: str = "auto"
    allow_unstable: bool = False
    time_slices: int | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if getattr(self, field.name) is None:
                object.__setattr__(self, field.name, field.default)
        checks.settle(
            self,
            tolerance=checks.optional(checks.positive),
            space_steps=_count(4, MOST_SPACE_STEPS),
            time_steps=_count(1, MOST_TIME_STEPS),
            scheme=lambda field, given: parts.part(field, Scheme, given),
            transform=checks.one_of(*TRANSFORMS),
            grid=checks.optional(_grid),
            time_grid=checks.optional(_time_grid),
            lower_boundary=checked_boundary,
            upper_boundary=checked_boundary,
            exercise_method=checks.one_of(*EXERCISE_METHODS),
            allow_unstable=checks.flag,
            time_slices=_count(2, MOST_TIME_STEPS),
        )
        if isinstance(self.grid, Nodes):
            if self.space_steps not in (None, len(self.grid.spots) - 1):
                raise InputError("space_steps", "the grid's own nodes set it; remove it")
            object.__setattr__(self, "space_steps", len(self.grid.spots) - 1)
        check_size(self.space_steps or 4, self.time_steps or 1)

    @property
    def fixes_grid(self) -> bool:
        return self.space_steps is not None or self.time_steps is not None

    @property
    def asks_for_accuracy(self) -> bool:
        return self.tolerance is not None or not self.fixes_grid

    @functools.cached_property
    def is_standard(self) -> bool:
        """Whether this is the method whose error estimate is calibrated."""
        free = ("tolerance", "time_slices", "allow_unstable")
        return all(getattr(self, f.name) == f.default for f in dataclasses.fields(self) if f.name not in free)

    def refuse(self, *fields: str, because: str) -> None:
        """Those of the fields that are off their defaults."""
        for field in fields:
            if getattr(self, field) != getattr(Settings, field):
                raise InputError(field, f"{because}; remove this setting")

    def tolerance_at(self, spot: float, relative: float = RELATIVE_TOLERANCE) -> float:
        if self.tolerance is not None and is_too_fine(self.tolerance, spot):
            raise InputError("tolerance", tolerance_problem(self.tolerance, spot))
        return self.tolerance or relative * spot
