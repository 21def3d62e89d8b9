"""The solver's options, checked."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

from grids import Concentrated, Graded, Grid, Nodes, TimeGrid
from pde.base import checks, parts
from pde.base.errors import InputError, inside
from pde.engine.schemes import Automatic, Scheme
from pde.market.boundaries import Asymptotic, Boundary

RELATIVE_TOLERANCE = 1e-5
FINEST_TOLERANCE = 1e-10
MOST_SPACE_STEPS = 100_000
MOST_TIME_STEPS = 2_000_000
MOST_WORK = 2_000_000_000
"""Space steps times time steps."""
MOST_STORED = 50_000_000
USUALLY_STORED = 4_000_000
TRANSFORMS = ("auto", "moving", "fixed", "classic")
EXERCISE_METHODS = ("auto", "projection", "psor", "brennan-schwartz", "smooth-pasting", "policy-iteration")


def _part(base: type) -> Any:
    return lambda field, given: parts.part(field, base, given)


def _count(least: int, most: int) -> Any:
    return checks.optional(functools.partial(checks.count, at_least=least, at_most=most))


def _grid(field: str, given: Any) -> Grid:
    listed = not isinstance(given, str | dict | Grid) and hasattr(given, "__len__")
    grid = Nodes(given) if listed else parts.part(field, Grid, given)
    with inside(field):
        if isinstance(grid, Nodes):
            spots = checks.each("spots", grid.spots, checks.positive, at_least=5)
            if any(upper <= lower for lower, upper in zip(spots, spots[1:], strict=False)):
                raise InputError("spots", "they must rise; sort them and remove repeats")
            return Nodes(spots)
        if isinstance(grid, Concentrated):
            points = None if grid.points is None else checks.each("points", grid.points, checks.positive)
            checks.number("points", len(points or ()), at_most=20)
            width = None if grid.width is None else checks.number("width", grid.width, at_least=1e-6)
            return Concentrated(points, width)
    return grid


def _time_grid(field: str, given: Any) -> TimeGrid:
    grid = parts.part(field, TimeGrid, given)
    if isinstance(grid, Graded):
        return Graded(checks.number(f"{field}.power", grid.power, at_least=1, at_most=4))
    return grid


def check_size(space_steps: int, time_steps: int) -> None:
    checks.count("space_steps", space_steps, 4, MOST_SPACE_STEPS)
    checks.count("time_steps", time_steps, 1, MOST_TIME_STEPS)
    if space_steps * time_steps > MOST_WORK:
        size = f"{space_steps:,} space_steps × {time_steps:,} time_steps"
        raise InputError("time_steps", f"{size} is past the limit of {MOST_WORK:,}; lower either")


@dataclass(frozen=True)
class Settings:
    """The keywords of `pde.solve`, and the keys of a run file's `solver` section."""

    tolerance: Any = None
    space_steps: Any = None
    time_steps: Any = None
    scheme: Any = Automatic()
    transform: str = "auto"
    grid: Any = None
    time_grid: Any = None
    lower_boundary: Any = Asymptotic()
    upper_boundary: Any = Asymptotic()
    exercise_method: str = "auto"
    allow_unstable: bool = False
    time_slices: Any = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if getattr(self, field.name) is None:
                object.__setattr__(self, field.name, field.default)
        checks.settle(
            self,
            tolerance=checks.optional(checks.positive),
            space_steps=_count(4, MOST_SPACE_STEPS),
            time_steps=_count(1, MOST_TIME_STEPS),
            scheme=_part(Scheme),
            transform=lambda field, name: checks.choice(field, name, TRANSFORMS),
            grid=checks.optional(_grid),
            time_grid=checks.optional(_time_grid),
            lower_boundary=_part(Boundary),
            upper_boundary=_part(Boundary),
            exercise_method=lambda field, name: checks.choice(field, name, EXERCISE_METHODS),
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

    def tolerance_at(self, spot: float) -> float:
        if self.tolerance is not None and self.tolerance < FINEST_TOLERANCE * spot:
            raise InputError("tolerance", tolerance_problem(self.tolerance, spot))
        return self.tolerance or RELATIVE_TOLERANCE * spot


def tolerance_problem(tolerance: float, spot: float) -> str:
    return f"got {tolerance:g}, which rounding does not allow; give {FINEST_TOLERANCE * spot:.3g} or more"
