"""A price on grids, with its error."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from pde.base.errors import AccuracyWarning, InputError, warn
from pde.engine.kernels.reading import VALUE
from pde.engine.ladder import Outcome, climb
from pde.results.result import Result
from pde.solver.problem import GridProblem
from pde.terms.settings import FINEST_TOLERANCE, Settings, check_size

QUICK_WORK = 60_000


def first_level(problem: GridProblem) -> int:
    """On small grids Python sets the pace, so a single solve may as well start finer."""
    last = int(problem.convergence["last_level"][0])
    if last < 2:
        check_size(*problem.level(2).size)
    quick = problem.quick_work * problem.most_work / GridProblem.most_work
    return next(
        (level for level in (2, 1) if level + 2 <= last and problem.level(level + 2).work <= quick), 0
    )


def solved(problem: GridProblem, tolerance: float) -> Outcome:
    """Under error control; or on a given grid, which then stands for every level."""
    if not problem.settings.fixes_grid:
        return climb(problem, np.array([tolerance]), first_level(problem))
    grids = problem.read(np.zeros(3, dtype=np.int64), np.zeros(3, dtype=np.int64))
    return Outcome(grids[None], np.array([99]), np.array([np.nan]))


def within_bounds(price: float, error: float, least: float, most: float) -> float:
    """The nearest price that no arbitrage allows; NaN if that is further than the error can explain."""
    held = min(max(price, least), most)
    return held if abs(held - price) <= 3 * error + 1e-12 * abs(held) else math.nan


class Marched(Result):
    """Any method but the calibrated one is measured against it, which also exposes bad boundaries."""

    def __init__(
        self,
        settings: Settings,
        tolerance: float,
        scale: float,
        outcome: Outcome,
        bounds: tuple[float, float],
    ) -> None:
        """`scale` is the spot or the notional, and `bounds` are the least and the most that
        the price can be.
        """
        self.settings, self.tolerance, self.scale, self.outcome = settings, tolerance, scale, outcome
        self.price = found = float(outcome.best().item(VALUE))
        if settings.is_standard:
            self.price = within_bounds(found, min(float(outcome.error[0]), 100 * tolerance), *bounds)
            if math.isnan(self.price):
                allowed = f"outside the {bounds[0]:.6g} to {bounds[1]:.6g} that no arbitrage allows"
                raise InputError(
                    "solver",
                    f"no grid within the limits resolves this: the finest gives {found:.6g}, {allowed}",
                )
        elif not settings.allow_unstable:
            if not math.isfinite(found):
                raise InputError("solver", "these settings give no finite price; go back toward the defaults")
            if math.isnan(within_bounds(found, tolerance, *bounds)):
                warn(
                    f"these solver settings give {found:.6g}, which is an arbitrage; refine them",
                    AccuracyWarning,
                )
            elif not settings.fixes_grid:
                self.price = within_bounds(found, tolerance, *bounds)

    @abstractmethod
    def by_default(self, tolerance: float) -> Result:
        """The same problem under the default settings."""

    @cached_property
    def _reference(self) -> Result:
        tolerance = self.tolerance / 4
        for _ in range(2):
            reference = self.by_default(max(tolerance, FINEST_TOLERANCE * self.scale))
            error = reference.error_of("price")
            if error <= self._distance(reference) / 2 or math.prod(reference.size) > 20 * QUICK_WORK:
                break
            tolerance = error / 20
        return reference

    def _distance(self, reference: Result) -> float:
        return abs(self.price - reference.price)

    def _own_error(self, name: str) -> float:
        """Of a Greek, under the default settings."""
        raise KeyError(name)

    def error_of(self, name: str) -> float:
        if self.settings.is_standard:
            return float(self.outcome.error[0]) if name == "price" else self._own_error(name)
        if not math.isfinite(self.price):
            return math.inf
        reference = self._reference
        distance = (
            self._distance(reference) if name == "price" else abs(self.figure(name) - reference.figure(name))
        )
        return distance + reference.error_of(name)

    def warn_if_short(self) -> None:
        if self.settings.asks_for_accuracy and not (error := self.error_of("price")) <= self.tolerance:
            cause = "within the grid limits" if self.settings.is_standard else "with these solver settings"
            warn(
                f"tolerance {self.tolerance:.3g} was not met {cause}: the error may be {error:.3g}",
                AccuracyWarning,
            )
