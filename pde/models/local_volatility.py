"""Local volatility: the Black-Scholes equation with a volatility for each spot and time."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.engine.stepping import Resolution, Stepping
from pde.files.stored import Tables
from pde.market.settings import Settings
from pde.market.timeline import Timeline
from pde.market.volatility import LocalVolatility
from pde.models import layout
from pde.models.mesh import Mesh, Plan
from pde.models.stock import StockModel

FURTHEST = 16.0
"""In the logarithm of the spot. A volatility that explodes can reach zero or infinity in a finite time."""
MOST_DATES = 40
"""A table with more times than this is smooth enough for the time steps to cross them."""
_OUTWARD = np.sinh(np.linspace(0, 9, 91)) / math.sinh(9) * FURTHEST


class LocalModel(StockModel):
    density = 2

    @property
    def function(self) -> LocalVolatility:
        assert isinstance(self.dynamics.model, LocalVolatility)
        return self.dynamics.model

    @property
    def dates(self) -> Iterable[float]:
        dates = [date for date in self.function.dates if date < self.horizon]
        return dates if len(dates) <= MOST_DATES else ()

    @property
    def is_steady(self) -> bool:
        return super().is_steady and not self.function.changes_with_time

    def transform(self, timeline: Timeline) -> int:
        """The volatility stays on its spots, and so do the nodes, unless drift would outrun them."""
        drift = np.abs((timeline.rate - timeline.dividend_yield) * timeline.length).sum()
        return layout.AT_REST if drift < 3 * timeline.deviation else layout.AUTO

    def extent(
        self,
        timeline: Timeline,
        frames: Array,
        deviations: float,
        powers: tuple[float, float],
        negligible: float,
    ) -> tuple[float, float]:
        """Walking out from the median, each stretch of x uses up deviations at its own volatility."""
        lower, upper = super().extent(timeline, frames, deviations, powers, negligible)
        times = self.horizon * (np.arange(6)[:, None] + 0.5) / 6
        carry = self.dynamics.rate.integral(times) - self.dynamics.dividend_yield.integral(times)
        ends = []
        for side, power, end in ((-1, powers[0] + 0.5, lower), (1, powers[1] - 0.5, upper)):
            spots = timeline.spot * np.exp(carry + side * _OUTWARD)
            variance = self.horizon * np.mean(self.function.unchecked(spots, times) ** 2, axis=0)
            with np.errstate(all="ignore"):  # where it is not defined, the mesh will say so
                pace = np.nan_to_num(deviations * np.sqrt(variance) + power * variance, nan=np.inf)
                used = np.cumsum(np.diff(_OUTWARD) / (np.maximum(pace[1:], pace[:-1]) + 1e-300))
            own = float(np.interp(1.0, np.append(0.0, used), _OUTWARD))
            lognormal = deviations * timeline.deviation + power * timeline.deviation**2
            # What drift and dividends add is kept.
            ends.append(side * max(side * end + own - lognormal, own, 2 * timeline.deviation))
        return max(ends[0], min(lower, math.log(negligible / timeline.spot))), ends[1]

    def tables(self) -> Tables:
        reach = min(3 * self.timeline().deviation, 1.5)
        spots, times = np.meshgrid(
            self.dynamics.spot * np.exp(np.linspace(-reach, reach, 201)), self._shown_times
        )
        columns = {"spot": spots, "time": times, "volatility": self.function.unchecked(spots, times)}
        return {"local_volatility": {name: column.ravel() for name, column in columns.items()}}

    @property
    def _shown_times(self) -> Array:
        return self.horizon * np.linspace(0, 1, 5 if self.function.changes_with_time else 1)

    def mesh(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        x: Array,
        resolution: Resolution,
        settings: Settings,
    ) -> Mesh:
        return LocalMesh(timeline, plan, stepping, x, self.function)


class LocalMesh(Mesh):
    def __init__(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, x: Array, function: LocalVolatility
    ) -> None:
        super().__init__(timeline, plan, stepping, x)
        self.function = function
        self._per_variance, self._per_growth = self.stencil(0.5, 0.0), self.stencil(0.0, 1.0)
        # Each stage reads the volatility within its own span, whatever jump there is at the span's end.
        inside = np.minimum(stepping.centre, 1 - 1e-7)
        self._times, self._lines_inside = self.times(inside), self.spot_lines(inside)
        self._still = bool(self.frames["still"][:-1].all()) and not timeline.escrow[0]

    def operator(self, stages: Array) -> Array:
        held, movement = self._lines_inside
        spots = self.y[None] if self._still else held[stages, None] + movement[stages, None] * self.y
        bands = self.function.checked(spots, self._times[stages, None])[:, :, None] ** 2 * self._per_variance
        bands += self.growth[self.span[stages], None, None] * self._per_growth
        return bands

    @cached_property
    def changes(self) -> Array:
        changes = np.full(len(self.span), self.function.changes_with_time or not self._still)
        changes[self.stepping.starts[:-1]] = True
        return changes

    @property
    def variance_today(self) -> float:
        return float(self.function.checked(np.array([self.timeline.spot]), np.zeros(1))[0] ** 2)
