"""The result of a solve."""

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from payoffs import Payoff
from payoffs.kinks import crossings
from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.intrinsic import intrinsic_value
from pde.market.market import Market
from pde.market.option import Option
from pde.market.settings import Settings
from pde.market.trade import trade_of
from pde.solver.surface import Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga", "dual_delta", "elasticity")
FIGURES = ("price", "error", *GREEKS, "intrinsic_value", "time_value", "space_steps", "time_steps")
PLOT_KINDS = ("summary", "value", "surface", "greeks", "boundary", "profit")


def _figure(name: str, meaning: str) -> Any:
    return property(lambda self: getattr(self._answers, name), doc=meaning)


class Solution:
    """A price with its error, its Greeks and its grid. The costly parts are worked out on first use."""

    def __init__(self, answers: Any, market: Market, option: Option, settings: Settings) -> None:
        self._answers, self._market, self._option, self._settings = answers, market, option, settings

    price: float = _figure("price", "Today's price.")
    error: float = _figure("error", "An estimated bound on |price - true price|.")
    delta: float = _figure("delta", "dV/dS.")
    gamma: float = _figure("gamma", "d²V/dS².")
    theta: float = _figure("theta", "dV/dt per year, as time passes.")
    vega: float = _figure("vega", "dV/dσ, per 1.00 of volatility.")
    rho: float = _figure("rho", "dV/dr, per 1.00 of rate.")
    vanna: float = _figure("vanna", "d²V/dS dσ.")
    volga: float = _figure("volga", "d²V/dσ².")
    dual_delta: float = _figure("dual_delta", "dV/dK, with all strikes moved together.")
    space_steps: int = _figure("space_steps", "Of the finest grid behind the price; 0 for an exact limit.")
    time_steps: int = _figure("time_steps", "Of the finest grid behind the price; 0 for an exact limit.")
    grid: Surface = _figure("surface", "The solved grid: arrays `time`, `spot` and `value`.")

    @property
    def market(self) -> Market:
        return self._market

    @property
    def option(self) -> Option:
        return self._option

    @property
    def elasticity(self) -> float:
        """delta × spot / price; NaN for a price of zero."""
        return self.delta * self.market.spot / self.price if self.price else math.nan

    @property
    def intrinsic_value(self) -> float:
        """What the contract would pay if it ended now."""
        return intrinsic_value(self._answers.trade)

    @property
    def time_value(self) -> float:
        return self.price - self.intrinsic_value

    @property
    def exercise_boundary(self) -> Array | None:
        """The spot at which to exercise at each of `grid.time`; None for European exercise."""
        return self.grid.exercise_boundary

    @property
    def break_even(self) -> list[float]:
        """The spots at expiry at which the payoff crosses today's price."""
        if (payoff := self._payoff()) is None or self.option.barrier:
            raise InputError("break_even", "it needs a payoff of the final spot alone")
        return crossings(payoff, self.price, self.market.spot / 1000, self.market.spot * 1000)

    def value(self, spot: Any = None, time: Any = 0.0) -> Any:
        """The value anywhere on the solved grid. Arrays broadcast, and a time may be a date."""
        times = np.asarray(time)
        if times.dtype.kind in "OUM":
            years = [
                parts.with_years(checks.moment("time", one), self.market.years, "time")
                for one in times.ravel()
            ]
            times = np.reshape(years, times.shape)
        values = self.grid.at(self.market.spot if spot is None else spot, times)
        return values if values.ndim else float(values)

    def to_dict(self) -> dict[str, float]:
        """The price, its error and every Greek."""
        return {name: getattr(self, name) for name in FIGURES}

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write an HDF5 file. `overwrite` is needed to replace a file that this package did not write."""
        from pde.pricing.stored import save

        save(self, path, overwrite)

    def plot(self, path: str | os.PathLike[str] | None = None, kind: str = "summary") -> "Figure":
        """Draw the `summary`, or one of `value`, `surface`, `greeks`, `boundary` and `profit`."""
        from pde.plots.solution import plot

        return plot(self, path, kind)

    def _run(self) -> dict[str, Any]:
        """The run that gives this solution again, with the defaults filled in."""
        solver = parts.describe(self._settings)
        if not self._settings.fixes_grid:
            solver = {"tolerance": self._settings.tolerance_at(self.market.spot)} | solver
        return {
            "market": parts.describe(self.market),
            "option": parts.describe(self.option),
            "solver": solver,
        }

    def _payoff(self) -> Payoff | None:
        return self.option.payoff if isinstance(self.option.payoff, Payoff) else None

    def __repr__(self) -> str:
        return f"Solution(price={self.price:.8g}, error={self.error:.2g})"


def solve(option: Option, market: Market, **settings: Any) -> Solution:
    """Price an option by finite differences.

    With no grid given, it refines until `tolerance` is met (default: 1e-5 × spot). With `space_steps`
    and `time_steps` it returns that grid's own price. The other keywords are `scheme`, `transform`,
    `grid`, `time_grid`, `lower_boundary`, `upper_boundary`, `exercise_method`, `allow_unstable` and
    `time_slices`; docs/run-file.md describes them.
    """
    return solve_with(option, market, parts.construct("", Settings, settings) if settings else _DEFAULTS)


def solve_with(option: Option, market: Market, settings: Settings) -> Solution:
    trade = trade_of(option, market)
    from pde.solver.answers import Marched, answer

    answers = answer(trade, settings)
    if isinstance(answers, Marched):
        answers.warn_if_short()
    return Solution(answers, market, option, settings)


_DEFAULTS = Settings()
