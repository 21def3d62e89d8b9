"""Local volatility: the Black-Scholes equation with a volatility for each spot and time."""

import dataclasses
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.term_structure import TermStructure
from pde.engine.averaging import CellMeans
from pde.engine.stepping import Resolution, Stepping
from pde.files.stored import Tables
from pde.market.dynamics import Dynamics
from pde.market.volatility import LocalVolatility
from pde.models import layout
from pde.models.local_features import LocalFeatures, features_of
from pde.models.mesh import Mesh, Plan
from pde.models.stock import StockModel
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

FURTHEST = 16.0
"""In the logarithm of the spot. A volatility that explodes can reach zero or infinity in a finite time."""
SAMPLED_TIMES = 6
MISSED_EVENT = 1.2
SWING_SAMPLES, STEPS_PER_SWING, MOST_STEPS = 32, 8, 64
_OUTWARD = np.sinh(np.linspace(0, 9, 91)) / math.sinh(9) * FURTHEST


class LocalModel(StockModel):
    density = 2

    def __init__(self, dynamics: Dynamics, horizon: float, base: "LocalModel | None" = None) -> None:
        """With a `base`, its features are that model's."""
        super().__init__(dynamics, horizon)
        self._base = base

    @property
    def function(self) -> LocalVolatility:
        assert isinstance(self.dynamics.model, LocalVolatility)
        return self.dynamics.model

    @cached_property
    def features(self) -> LocalFeatures:
        return self._base.features if self._base else features_of(self.function, self.dynamics, self.horizon)

    @property
    def dates(self) -> Iterable[float]:
        return self.features.dates.tolist()

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "LocalModel":
        return LocalModel(self.dynamics.shifted(volatility, rate), self.horizon, self)

    def _variance_at(self, times: Array, offsets: Array | float = 0.0) -> Array:
        """At offsets in the logarithm from the forward."""
        carry = self.dynamics.rate.integral(times) - self.dynamics.dividend_yield.integral(times)
        return self.function.unchecked(self.dynamics.spot * np.exp(carry + offsets), times) ** 2

    def _mean_variance(self, offsets: Array) -> Array:
        """Over its life. No span between two dates is skipped."""
        lives = np.union1d(np.linspace(0, 1, SAMPLED_TIMES + 1), self.features.dates / (self.horizon or 1.0))
        times = self.horizon * (lives[1:, None] + lives[:-1, None]) / 2
        return np.asarray(np.diff(lives) @ self._variance_at(times, offsets))

    def plan(
        self,
        timeline: Timeline,
        needs: GridRequirements,
        method: int,
        settings: Settings,
        tolerance: float,
        least_reach: float,
    ) -> Plan:
        """A span in which the variance swings needs steps to follow it, or coarse grids agree by luck."""
        plan = super().plan(timeline, needs, method, settings, tolerance, least_reach)
        if self.function.changes_with_time:
            shares = (np.arange(SWING_SAMPLES) + 0.5) / SWING_SAMPLES
            variance = self._variance_at(
                np.array(timeline.times)[:-1, None] + timeline.length[:, None] * shares
            )
            swing = np.abs(np.diff(variance)).sum(axis=1) / timeline.variance
            wanted = np.nan_to_num(STEPS_PER_SWING * swing * np.sqrt(timeline.length / self.horizon))
            plan.frames["steps"][:-1] = np.maximum(plan.frames["steps"][:-1], np.minimum(wanted, MOST_STEPS))
        return plan

    @cached_property
    def sized(self) -> Dynamics:  # type: ignore[override]
        """The typical volatility, unless that missed an event which the stock will meet."""
        on_forward = math.sqrt(self._mean_variance(np.zeros(1))[0])
        if not on_forward > MISSED_EVENT * self.dynamics.volatility.averages[0]:
            return self.dynamics
        return dataclasses.replace(self.dynamics, volatility=TermStructure.flat(on_forward))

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
        ends = []
        for side, power, end in ((-1, powers[0] + 0.5, lower), (1, powers[1] - 0.5, upper)):
            variance = self.horizon * self._mean_variance(side * _OUTWARD)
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
        return LocalMesh(timeline, plan, stepping, x, self.function, self.features.spots)


class LocalMesh(Mesh):
    def __init__(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        x: Array,
        function: LocalVolatility,
        features: Array,
    ) -> None:
        super().__init__(timeline, plan, stepping, x)
        self.function, self._features = function, features
        self._per_variance, self._per_growth = self.stencil(0.5, 0.0), self.stencil(0.0, 1.0)
        # Each stage reads the volatility within its own span, whatever jump there is at the span's end.
        inside = np.minimum(stepping.centre, 1 - 1e-7)
        self._times, self._lines_inside = self.times(inside), self.spot_lines(inside)
        self._still = bool(self.frames["still"][:-1].all()) and not timeline.escrow[0]

    def _variance(self, stages: Array) -> Array:
        """By stage and by node. Where the volatility has features, it is the mean around each node."""
        held, movement = (line[stages, None] for line in self._lines_inside)
        times = self._times[stages, None]
        if not len(self._features):
            return (
                self.function.checked(self.y[None] if self._still else held + movement * self.y, times) ** 2
            )
        if self._still:
            return self._means(self.y, times)
        return np.array([self._means(*row) for row in zip(held + movement * self.y, times, strict=True)])

    def _means(self, spots: Array, times: Array) -> Array:
        means = CellMeans(np.log(spots), np.log(self._features))
        return means.in_time_spent(self.function.checked(np.exp(means.points), times) ** 2)

    def operator(self, stages: Array) -> Array:
        bands = self._variance(stages)[:, :, None] * self._per_variance
        bands += self.growth[self.span[stages], None, None] * self._per_growth
        return bands

    @cached_property
    def changes(self) -> Array:
        changes = np.full(len(self.span), self.function.changes_with_time or not self._still)
        changes[self.stepping.starts[:-1]] = True
        return changes

    def gamma(self, values: Array, live: slice, read: float) -> float:
        """Gamma jumps wherever the variance does, but their product is smooth, and the mesh holds that."""
        y, spot = self.y[live], self.timeline.risky_spot
        if not (self.variance_today and len(self._features) and y[1] <= spot <= y[-2]):
            return read
        variance = self._means(self.spots_at(0), np.zeros(1))[live][1:-1]
        curvature = 2 * np.diff(np.diff(values) / np.diff(y)) / (y[2:] - y[:-2])
        return float(np.interp(spot, y[1:-1], variance * curvature)) / self.variance_today

    @property
    def variance_today(self) -> float:
        return float(self.function.checked(np.array([self.timeline.spot]), np.zeros(1))[0] ** 2)
