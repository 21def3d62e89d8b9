"""A price on grids, with its error."""

import math
from collections.abc import Callable
from functools import cached_property

from pde.base.errors import AccuracyWarning, InputError, warn
from pde.engine.kernels.reading import VALUE
from pde.results.result import Result
from pde.solver.problem import Solved
from pde.terms.precision import FINEST_TOLERANCE
from pde.terms.settings import Settings

MOST_REFERENCE_WORK = 1_200_000
"""Space steps times time steps. A reference that took more is not solved a second time, more accurately."""


def within_bounds(price: float, error: float, least: float, most: float) -> float:
    """The nearest price that no arbitrage allows; NaN if that is further than the error can explain."""
    held = min(max(price, least), most)
    return held if abs(held - price) <= 3 * error + 1e-12 * abs(held) else math.nan


class Marched(Result):
    """A price from grids. Any method but the calibrated one is measured against that, which also exposes bad
    boundaries.
    """

    def __init__(
        self,
        solved: Solved,
        settings: Settings,
        tolerance: float,
        scale: float,
        by_default: Callable[[Settings], Result],
    ) -> None:
        """`scale` is the spot or the notional. `by_default` solves the same problem under other settings."""
        self.outcome, self.size, bounds = solved
        self.level = int(self.outcome.levels[0])
        self.settings = settings
        self.tolerance = tolerance
        self.scale = scale
        self._by_default = by_default
        self.price = found = float(self.outcome.best().item(VALUE))
        if settings.is_standard:
            self.price = within_bounds(found, min(float(self.outcome.error[0]), 100 * tolerance), *bounds)
            if math.isnan(self.price):
                allowed = f"outside the {bounds[0]:.6g} to {bounds[1]:.6g} that no arbitrage allows"
                finest = f"the finest gives {found:.6g}, {allowed}"
                raise InputError("solver", f"no grid within the limits resolves this: {finest}")
        elif not settings.allow_unstable:
            if not math.isfinite(found):
                raise InputError("solver", "these settings give no finite price; go back toward the defaults")
            if math.isnan(held := within_bounds(found, tolerance, *bounds)):
                warn(
                    f"these solver settings give {found:.6g}, which is an arbitrage; refine them",
                    AccuracyWarning,
                )
            elif not settings.fixes_grid:
                self.price = held

    @cached_property
    def _reference(self) -> Result:
        tolerance = self.tolerance / 4
        for _ in range(2):
            reference = self._by_default(Settings(max(tolerance, FINEST_TOLERANCE * self.scale)))
            error = reference.error_of("price")
            if error <= self._distance(reference) / 2 or math.prod(reference.size) > MOST_REFERENCE_WORK:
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
