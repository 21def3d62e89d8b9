"""Local volatility (Dupire 1994): the equation of `stock_mesh`, with a volatility for each spot and time."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.term_structure import TermStructure
from pde.engine.averaging import CellMeans
from pde.engine.stepping import Resolution, Stepping
from pde.files.stored import Tables
from pde.market.dynamics import Dynamics
from pde.market.volatility import Local, LocalVolatility
from pde.models import layout
from pde.models.local_features import LocalFeatures, features_of
from pde.models.mesh import Mesh
from pde.models.plan import Plan
from pde.models.stock import StockModel
from pde.models.stock_mesh import StockMesh
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

FURTHEST = 16.0
"""In the logarithm of the spot. A volatility that explodes can reach zero or infinity in a finite time."""
MOST_DRIFT_AT_REST = 3.0
"""In deviations."""
SAMPLED_TIMES = 6
MISSED_EVENT = 1.2
"""A volatility along the forward that is so many times the typical one shows an event that the typical one
missed."""
SWING_SAMPLES, STEPS_PER_SWING, MOST_STEPS = 32, 8, 64
"""A span gets so many steps each time that its variance changes by its own size. `local_event` in
benchmarks/models.py checks that."""
INSIDE_SPAN = 1 - 1e-7
"""A stage reads the volatility within its own span, whatever jump there is at the span's end."""
OUTWARD = np.sinh(np.linspace(0, 9, 91)) / math.sinh(9) * FURTHEST
"""Distances in the logarithm of the spot, at which a walk out from the forward reads the volatility."""


class LocalModel(StockModel):
    density = 2
    path_steps = 200
    base: "LocalModel"

    @property
    def function(self) -> LocalVolatility:
        assert isinstance(self.dynamics.model, LocalVolatility)
        return self.dynamics.model

    @cached_property
    def features(self) -> LocalFeatures:
        return (
            features_of(self.function, self.dynamics, self.horizon)
            if self.base is self
            else self.base.features
        )

    @property
    def dates(self) -> Iterable[float]:
        return self.features.dates.tolist()

    @property
    def is_straight_between_dates(self) -> bool:
        """Whether the volatility at a spot is nearly a straight line in time from one date to the next."""
        return type(self.base.function) is Local

    @property
    def is_steady(self) -> bool:
        return super().is_steady and not self.function.changes_with_time

    def path_variance(self, start: float, end: float, spots: Array) -> Array:
        levels = self.function.checked(
            np.maximum(spots, 1e-9 * self.dynamics.spot), np.array((start + end) / 2)
        )
        return np.minimum(levels**2 * (end - start), 100.0)  # a path with more is at zero already

    def _variance_at(self, times: Array, offsets: Array | float = 0.0) -> Array:
        """At offsets in the logarithm from the forward."""
        carry = self.dynamics.rate.integral(times) - self.dynamics.dividend_yield.integral(times)
        return self.function.unchecked(self.dynamics.spot * np.exp(carry + offsets), times) ** 2

    def _mean_variance(self, offsets: Array) -> Array:
        """Over its life. No span between two dates is skipped."""
        lives = np.union1d(np.linspace(0, 1, SAMPLED_TIMES + 1), self.features.dates / (self.horizon or 1.0))
        times = self.horizon * (lives[1:, None] + lives[:-1, None]) / 2
        return np.asarray(np.diff(lives) @ self._variance_at(times, offsets))

    @cached_property
    def sized(self) -> Dynamics:
        """The typical volatility, unless that missed an event which the stock will meet."""
        on_forward = math.sqrt(self._mean_variance(np.zeros(1))[0])
        if not on_forward > MISSED_EVENT * self.dynamics.volatility.averages[0]:
            return self.dynamics
        return dataclasses.replace(self.dynamics, volatility=TermStructure.flat(on_forward))

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        """A span in which the variance swings needs steps to follow it, or coarse grids agree by luck."""
        plan = super().plan(timeline, needs, settings, tolerance)
        if not self.function.changes_with_time:
            return plan
        shares = (np.arange(SWING_SAMPLES) + 0.5) / SWING_SAMPLES
        variance = self._variance_at(np.array(timeline.times)[:-1, None] + timeline.length[:, None] * shares)
        swing = np.abs(np.diff(variance)).sum(axis=1) / timeline.variance
        wanted = np.nan_to_num(STEPS_PER_SWING * swing * np.sqrt(timeline.length / self.horizon))
        steps = np.maximum(plan.time_steps, np.minimum(wanted[::-1], MOST_STEPS).astype(int))
        return dataclasses.replace(plan, time_steps=steps)

    def transform(self, timeline: Timeline) -> int:
        """The volatility stays on its spots, and so do the nodes, unless drift would outrun them."""
        drift = np.abs((timeline.rate - timeline.dividend_yield) * timeline.length).sum()
        return layout.AT_REST if drift < MOST_DRIFT_AT_REST * timeline.deviation else layout.AUTO

    def extent(
        self, timeline: Timeline, frames: Array, deviations: float, powers: Sequence[float], negligible: float
    ) -> tuple[float, float]:
        """Walking out from the median, each stretch of x uses up deviations at its own volatility."""
        lower, upper = super().extent(timeline, frames, deviations, powers, negligible)
        ends = []
        for side, power, end in ((-1, powers[0] + 0.5, lower), (1, powers[1] - 0.5, upper)):
            variance = self.horizon * self._mean_variance(side * OUTWARD)
            with np.errstate(all="ignore"):  # where it is not defined, the mesh will say so
                pace = np.nan_to_num(deviations * np.sqrt(variance) + power * variance, nan=np.inf)
            own = walked_out(pace, 1.0)
            lognormal = deviations * timeline.deviation + power * timeline.deviation**2
            # What drift and dividends add is kept.
            ends.append(side * max(side * end + own - lognormal, own, 2 * timeline.deviation))
        return max(ends[0], min(lower, math.log(negligible / timeline.spot))), ends[1]

    def tables(self) -> Tables:
        return {"local_volatility": tabled(self, self.function, self._shown_times, "volatility")}

    @property
    def _shown_times(self) -> Array:
        return self.horizon * np.linspace(0, 1, 5 if self.function.changes_with_time else 1)

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        mesh = LocalMesh(timeline, plan, stepping, resolution, settings)
        return mesh.under(self.function, self.features.spots)


def walked_out(pace: Array, allowance: float) -> float:
    """The distance x at which ∫dx/pace reaches the allowance, given the pace at each of `OUTWARD`."""
    with np.errstate(all="ignore"):
        used = np.cumsum(np.diff(OUTWARD) / (np.maximum(pace[1:], pace[:-1]) + 1e-300))
    return float(np.interp(allowance, np.append(0.0, used), OUTWARD))


def tabled(model: StockModel, function: LocalVolatility, times: Array, name: str) -> dict[str, Array]:
    """For a picture: within three deviations of the spot, at these times."""
    reach = min(3 * model.timeline().deviation, 1.5)
    spots, times = np.meshgrid(model.dynamics.spot * np.exp(np.linspace(-reach, reach, 201)), times)
    return {"spot": spots.ravel(), "time": times.ravel(), name: function.unchecked(spots, times).ravel()}


def variance_on(function: LocalVolatility, features: Array, spots: Array, times: Array) -> Array:
    """At a grid's nodes. Where the volatility has `features`, it is the mean around each."""
    if not len(features):
        return function.checked(spots, times) ** 2
    if spots.ndim == 2:
        return np.array([variance_on(function, features, *row) for row in zip(spots, times, strict=True)])
    means = CellMeans(np.log(spots), np.log(features))
    return means.in_time_spent(function.checked(np.exp(means.points), times) ** 2)


class LocalMesh(StockMesh):
    def under(self, function: LocalVolatility, features: Array) -> "LocalMesh":
        """With this volatility, which is smooth between the spots of its `features`."""
        self._function = function
        self._features = features
        inside = np.minimum(self.stepping.centre, INSIDE_SPAN)
        self._times = self.times(inside)[:, None]
        self._spot_lines = np.array(self.spot_lines(inside))[:, :, None]
        self._is_still = bool(self.frames["still"][:-1].all()) and not self.timeline.escrow[0]
        return self

    def _variance(self, spots: Array, times: Array) -> Array:
        return variance_on(self._function, self._features, spots, times)

    def operator(self, stages: Array) -> Array:
        held, movement = self._spot_lines[:, stages]
        spots = self.y if self._is_still else held + movement * self.y
        bands = self._variance(spots, self._times[stages])[:, :, None] * self.per_variance
        bands += self.growth[self.span[stages], None, None] * self.per_growth
        return bands

    @cached_property
    def changes(self) -> Array:
        changes = np.full(len(self.span), self._function.changes_with_time or not self._is_still)
        changes[self.stepping.starts[:-1]] = True
        return changes

    def gamma(self, values: Array, live: slice, read: float) -> float:
        """Gamma jumps wherever the variance does, but their product is smooth, and the mesh holds that."""
        y = self.y[live]
        if not (len(self._features) and self.variance_today and y[1] <= self.place <= y[-2]):
            return read
        variance = self._variance(self.spots_at(0), np.zeros(1))[live][1:-1]
        curvature = 2 * np.diff(np.diff(values[0]) / np.diff(y)) / (y[2:] - y[:-2])
        return float(np.interp(self.place, y[1:-1], variance * curvature)) / self.variance_today

    @cached_property
    def variance_today(self) -> float:  # type: ignore[override]
        return float(self._function.checked(np.array([self.timeline.spot]), np.zeros(1))[0] ** 2)
