"""Two lognormal assets, in coordinates that turn their equation into the heat equation in a plane.

The first coordinate, x, is the logarithm of the first asset. The second, w, is that of the second asset less
beta·x, the part that moves with the first. Both are measured from their medians. With c the covariance,

    U_τ = σ₁²/2·U_xx + (σ₂² − 2·beta·c + beta²·σ₁²)/2·U_ww + (c − beta·σ₁²)·U_xw,

whose last term vanishes unless the volatility is a curve. Both axes have as many cells, with today in the
middle.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pde.base.arrays import ROUNDING, Array
from pde.base.errors import InputError, unsupported
from pde.engine import plane
from pde.engine.averaging import FOR_JUMPS, FOR_KINKS, OWN_NOISE, interpolated, missed, smoothed
from pde.engine.diffusion import Segment, central_bands
from pde.engine.kernels import march, reading
from pde.engine.kernels.splitting import Operator
from pde.engine.ladder import cautious
from pde.engine.sampling import Branches
from pde.engine.stepping import Resolution, Stepping
from pde.market.factors import SecondAsset
from pde.models import two_factors
from pde.models.frame import FRAME, follow, time_decay
from pde.models.mesh import EVERY, DateToSettle, ExerciseToday, Mesh
from pde.models.model import Model
from pde.models.plan import Plan
from pde.models.stock import StockModel
from pde.models.two_factors import TwoFactorMesh
from pde.terms.calendar import SAME_TIME
from pde.terms.settings import Settings
from pde.trades.requirements import CERTAIN_BELOW, GridRequirements, Points
from pde.trades.timeline import Timeline

SPACE_STEPS, TIME_STEPS, TIME_STEPS_WITH_A_FLOOR = 20, 5, 8
REACH, CORE = 5.4, 1.6
"""In deviations: how far the grid goes beyond the shift that a growing payoff gives, and its dense region."""
TRUNCATION = 2e-8
"""The error from ending the grid there, as a share of the payoff's size."""
NARROWEST = 0.02
"""An axis with next to no variance keeps this share of the other's width, so that its slopes can be read."""
DEVIATIONS_PER_EFFORT = 1.5
"""Each so many deviations take the coarsest grid's steps once more."""
EXERCISE_STEP = 1e-3
"""In the logarithm of a spot: the step for the differences of a payoff that is taken today."""
WEIGHTS, WEIGHTS_WITH_A_FLOOR, WEIGHTS_WITH_A_RIDGE = (1.5, 1.0, 0.03), (1.5, 0.6, 0.1), (1.5, 1.5, 0.3)
"""See `two_factors.trust`."""
BOUNDARY_ERROR = 0.015
"""Times the spot, over the space steps squared: what an exercise boundary leaves that changes may hide."""
SPLITTING_ERROR = 2.5e-4
"""Times the spot and the correlation squared, over the space steps. Splitting a step by directions leaves a
small error of first order along a slanting exercise boundary, which extrapolation does not remove."""
RIDGE_PROBE = 0.2
"""In deviations: the step of the second differences that look for a ridge."""
SECOND_READINGS = slice(reading.SPARE, reading.SPARE + 3)
_SLOPE, _BEND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
"""Central differences of fourth order."""


@dataclass(frozen=True)
class Axis:
    """Its places are the sinh of even steps. The `reach` is in deviations."""

    deviation: float
    reach: float

    def at(self, index: Array, steps: int) -> Array:
        return np.asarray(CORE * self.deviation * np.sinh((index - steps / 2) * (2 * self._stretch / steps)))

    @property
    def _stretch(self) -> float:
        return math.asinh(self.reach / CORE)

    def middle_step(self, steps: int) -> float:
        """A sinh is straight to second order at its middle."""
        return CORE * self.deviation * 2 * self._stretch / steps


class PairModel(StockModel):
    """A shifted model keeps its base's coordinates, and drift terms take up the difference."""

    dimensions = 2
    base: "PairModel"
    is_sheared = True
    """If not, beta is zero, and each axis is one asset's own."""

    @property
    def second(self) -> SecondAsset:
        assert self.dynamics.second
        return self.dynamics.second

    def covariance(self, timeline: Timeline) -> Array:
        """In each span."""
        return np.asarray(
            (self.second.correlation or 0.0) * np.sqrt(timeline.variance) * self.second.volatility
        )

    def second_median(self, time: Array | float) -> Array:
        """How far that of the second asset's logarithm has moved."""
        time = np.asarray(time)
        carry = self.dynamics.rate.integral(time) - self.dynamics.second_yield.integral(time)
        return np.asarray(carry - self.second.volatility**2 / 2 * time)

    @cached_property
    def coordinates(self) -> tuple[float, Axis, Axis]:
        """Beta, and the two axes."""
        timeline = self.timeline()
        first, second = timeline.deviation, self.second.volatility * math.sqrt(self.horizon)
        beta = 0.0
        if self.is_sheared and first > NARROWEST * second:
            beta = float(self.covariance(timeline) @ timeline.length) / first**2
        rest = math.sqrt(max(second**2 - beta**2 * first**2, 0.0))
        least = NARROWEST * max(first, second)
        return (
            beta,
            Axis(max(first, least), REACH + max(1, abs(beta)) * first),
            Axis(max(rest, least), REACH + rest),
        )

    @property
    def is_certain(self) -> bool:
        return max(self.reach.deviation, self.second.volatility * math.sqrt(self.horizon)) < CERTAIN_BELOW

    def deviation(self, timeline: Timeline) -> float:
        return self.base.coordinates[1].deviation

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        unused = ("transform", "grid", "lower_boundary", "upper_boundary", "exercise_method")
        settings.refuse(*unused, because="it is not supported with two assets")
        if (settings.space_steps or 8) % 2 or (settings.space_steps or 8) < 8:
            problem = "today's spots lie in the middle of the grid, so give an even count of 8 or more"
            raise InputError("space_steps", problem)
        if needs.walls:
            raise unsupported(
                "option", "a level that is watched at every moment, with two assets,", "list its times"
            )
        widest = max(axis.deviation for axis in self.coordinates[1:])
        effort = math.ceil(widest / DEVIATIONS_PER_EFFORT)
        lengths = timeline.length[::-1]
        time_steps = TIME_STEPS_WITH_A_FLOOR if needs.region else TIME_STEPS
        steps = np.maximum(np.ceil(time_steps * effort * np.sqrt(lengths / self.horizon) - 1e-9), 2).astype(
            int
        )
        space = SPACE_STEPS * effort * math.ceil(math.sqrt(max(len(needs.kink_times), 1)) / 4)
        method = march.POLICY_ITERATION if needs.region else march.NO_FLOOR
        size = max(needs.payoff_size + needs.event_size, timeline.spot * min(widest, 1.0))
        convergence = cautious(space, int(steps.sum()), timeline.spot, not needs.region, TRUNCATION * size)
        convergence["order_2"] = BOUNDARY_ERROR * timeline.spot * bool(needs.region)
        slant = (self.second.correlation or 0.0) ** 2
        convergence["order_1"] = SPLITTING_ERROR * timeline.spot * slant * bool(needs.region)
        ridged = self._may_have_a_ridge(needs, 2 * SPACE_STEPS)
        if ridged:
            two_factors.trust(convergence, WEIGHTS_WITH_A_RIDGE)
        elif not needs.discontinuous:
            two_factors.trust(convergence, WEIGHTS_WITH_A_FLOOR if needs.region else WEIGHTS)
        if needs.discontinuous and needs.exercise_value:
            self._check_floor_is_seen(needs.exercise_value, 4 * space)
        frames = np.zeros(timeline.spans + 1, FRAME)
        follow(timeline.borders, frames, timeline.spot)
        plan = Plan(convergence, steps, lengths, frames=frames, method=method, cost=2 * two_factors.COST)
        return dataclasses.replace(plan, discontinuous=needs.discontinuous, ridged=ridged)

    def _may_have_a_ridge(self, needs: GridRequirements, steps: int) -> bool:
        """Whether what exercise pays is not seen to be convex in each asset.

        The holder stops right on a ridge. The nodes straddle it, which leaves an error of first order.
        """
        if not needs.exercise_value:
            return False
        if needs.discontinuous or needs.states * needs.rows > 1:
            return True
        beta, along, across = self.coordinates
        x, w = along.at(np.arange(steps + 1), steps), across.at(np.arange(steps + 1)[:, None], steps)
        first, second = self.dynamics.spot * np.exp(x + 0 * w), self.second.spot * np.exp(w + beta * x)
        move = min(RIDGE_PROBE * max(along.deviation, across.deviation), 0.5)
        factors = 1 + move * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None, None]
        for time in (0.0, self.horizon):
            paid = needs.exercise_value(Points(time, first * factors[0], 1.0, second * factors[1]))
            paid = np.broadcast_to(paid, (5, *second.shape))
            noise = OWN_NOISE * (np.abs(paid[0]) + self.dynamics.spot)
            with np.errstate(invalid="ignore"):
                if not (paid[1::2] + paid[2::2] - 2 * paid[0] > -noise).all():
                    return True
        return False

    def _check_floor_is_seen(self, floor: Callable[[Points], Array], steps: int) -> None:
        """What exercise pays at any time cannot be averaged, so the nodes themselves must show all of it."""
        beta, along, across = self.coordinates

        def paid(offset: float, rows: Array, columns: Array) -> Array:
            x, w = along.at(columns + offset, steps), across.at(rows + offset, steps)
            return floor(
                Points(0.0, self.dynamics.spot * np.exp(x), 1.0, self.second.spot * np.exp(w + beta * x))
            )

        for offset in (0.0, 0.5):  # the nodes move with time, so one may meet a feature by luck
            at_nodes = paid(offset, np.arange(steps + 1)[:, None], np.arange(steps + 1))
            shown = np.ptp(sliding_window_view(np.pad(at_nodes, 2, mode="edge"), (5, 5)), axis=(2, 3))
            if (missed(at_nodes, functools.partial(paid, offset)) > shown + 1e-6 * self.dynamics.spot).any():
                combination = "american exercise of a two-asset payoff with a feature that fits between nodes"
                raise unsupported("option.exercise", combination, "list the times of exercise")

    def adopt(self, plan: Plan, timeline: Timeline) -> Plan:
        return plan

    def for_storing(self, plan: Plan, timeline: Timeline, needs: GridRequirements) -> tuple[Model, None]:
        unsheared = PairModel(self.dynamics, self.horizon)
        unsheared.is_sheared = False
        return unsheared, None

    def columns(self, plan: Plan, resolution: Resolution) -> int:
        return resolution.size[0] + 1

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        plane.check_size(resolution, resolution.size[0] + 1)
        return PairMesh(self, timeline, plan, stepping, resolution.size[0])


class _Later(NamedTuple):
    """The `Continuation` at some fractional indexes."""

    later: Array | None
    rows: Array
    columns: Array

    def __call__(self, state: int, spot: float | None = None) -> Array:
        return self.in_lanes(np.array(state), np.array(0))

    def in_lanes(self, states: Array, lanes: Array) -> Array:
        if self.later is None:
            return np.zeros(())
        size = self.later.shape[-1]
        planes = states * (self.later.shape[1] // size) + lanes
        return interpolated(self.later.reshape(-1, size, size), planes, self.rows, self.columns)


class PairMesh(TwoFactorMesh):
    second_axis = "second_spot"

    def __init__(
        self, model: PairModel, timeline: Timeline, plan: Plan, stepping: Stepping, steps: int
    ) -> None:
        self._model = model
        self._steps = steps
        self._beta, self._along, self._across = model.base.coordinates
        self._x, self._w = (axis.at(np.arange(steps + 1), steps) for axis in (self._along, self._across))
        self.columns = steps + 1
        # On a ridge the multiplier is unbounded, and one axis's estimate of it would lift the other's values.
        self.alternates = not plan.ridged
        self.stored = slice(steps // 10, steps + 1 - steps // 10)  # the edges spoil what is near them
        super().__init__(timeline, plan, stepping, timeline.spot * np.exp(self._x), place=timeline.spot)

    def weights(self, stage: int, live: slice) -> Operator:
        span = int(self.span[stage])
        model, beta, x, w = self._model, self._beta, self._x, self._w
        variance = self.timeline.variance[span]
        covariance = model.covariance(self.timeline)[span]
        ends = np.array(self.timeline.times[span : span + 2])
        first_drift = self.growth[span] - variance / 2
        second_drift = (
            np.diff(model.second_median(ends) - model.base.second_median(ends))[0] / np.diff(ends)[0]
        )
        rest = max(model.second.volatility**2 - 2 * beta * covariance + beta**2 * variance, 0.0)
        along = central_bands(x, np.full(len(x), variance / 2), first_drift)
        across = central_bands(w, np.full(len(w), rest / 2), second_drift - beta * first_drift)
        mixed = central_bands(w, 0 * w, covariance - beta * variance)
        across[[0, -1]] = mixed[[0, -1]] = 0.0
        return plane.operator(
            scaled=0 * along,
            plain=along,
            scales=0 * w,
            second=across,
            corner=0.0,
            slope=central_bands(x, 0 * x, 1.0),
            mixed=mixed,
            blend=0 * mixed,
        )

    def _second(self, time: Array | float, x: Array | float, w: Array) -> Array:
        return (
            self._model.second.spot
            * np.exp(w + self._model.base.second_median(time))
            * np.exp(self._beta * x)
        )

    def second_factor(self, time: Array) -> Array:
        return self._second(time[:, None], 0.0, self._w)

    def points_at(self, stages: Array, nodes: slice | list[int] = EVERY) -> Points:
        points = super().points_at(stages, nodes)
        return points._replace(second=self._second(points.time, self._x[nodes], self._w[:, None]))

    def points_on(self, border: int, spots: Array) -> Points:
        """At the nodes."""
        return self._points(border, self._x, self._w[:, None])

    def _points(self, border: int, x: Array, w: Array) -> Points:
        time = self.timeline.times[border]
        first = np.exp(x + (math.log(self.place) + self.frames["shift_after"][border]))
        median = math.log(self._model.second.spot) + self._model.base.second_median(time)
        return Points(time, first, self.discount_at(border), np.exp(w + (self._beta * x + median)))

    def settle(self, date: DateToSettle) -> Array:
        """Kinks and jumps cross this grid at any angle, so the cells that hold them are averaged over."""
        return np.concatenate([self._settle_lane(date, lane) for lane in range(date.lanes)])

    def _settle_lane(self, date: DateToSettle, lane: int) -> Array:
        def worth(rows: Array, columns: Array) -> Array:
            """At fractional indexes."""
            x, w = self._along.at(columns, self._steps), self._across.at(rows, self._steps)
            points = self._points(date.border, x, w)._replace(lane=lane)
            found = date.worth(points, _Later(date.later, rows, columns), Branches(points.spot))
            return np.broadcast_to(found, np.broadcast_shapes(x.shape, w.shape))

        at_nodes = worth(np.arange(self.columns)[:, None], np.arange(self.columns))
        rough = missed(at_nodes, worth) > 0 if self.plan.discontinuous else False
        return smoothed(at_nodes, worth, FOR_JUMPS if self.plan.discontinuous else FOR_KINKS, rough)

    def today(self, values: Array) -> Array:
        return values[..., self._steps // 2, :]

    def read(self, values: Array, segment: Segment, refinement: int, exercise: ExerciseToday | None) -> Array:
        """The Greeks by the second asset go into the spare readings."""
        middle = self._steps // 2
        near = values[middle - 2 : middle + 3, middle - 2 : middle + 3]
        h, k = (axis.middle_step(self._steps) for axis in (self._along, self._across))
        offsets = EXERCISE_STEP * np.arange(-2.0, 3)
        paid = exercise.value(self._points(0, offsets, offsets[:, None])) if exercise else None
        is_stopped = paid is not None and near[2, 2] <= paid[2, 2] + ROUNDING * self.place
        if paid is not None and is_stopped:
            near, h, k = paid, EXERCISE_STEP, EXERCISE_STEP
        u_x, u_xx = near[2] @ _SLOPE / h, near[2] @ _BEND / h**2
        u_w, u_ww = _SLOPE @ near[:, 2] / k, _BEND @ near[:, 2] / k**2
        u_xw = _SLOPE @ near @ _SLOPE / (h * k)
        # By the logarithms of the two assets themselves.
        slope = u_x - self._beta * u_w
        bend = u_xx - 2 * self._beta * u_xw + self._beta**2 * u_ww
        cross = u_xw - self._beta * u_ww
        first, second = self.place, self._model.second.spot
        read = np.zeros(reading.ROWS)
        read[[reading.VALUE, reading.SLOPE, reading.CURVATURE]] = (
            near[2, 2],
            slope / first,
            (bend - slope) / first**2,
        )
        read[SECOND_READINGS] = u_w / second, (u_ww - u_w) / second**2, cross / (first * second)
        read[reading.TIME_SLOPE] = 0.0 if is_stopped else self._theta(read)
        read[[reading.BELOW, reading.ABOVE]] = (
            values[middle, middle - refinement],
            values[middle + refinement, middle],
        )
        read[[reading.ROOT, reading.FLOOR]] = np.nan, -np.inf
        return read

    def _theta(self, read: Array) -> float:
        """From the equation: one asset's theta, less the terms of the second."""
        model, timeline = self._model, self.timeline
        delta, gamma, cross_gamma = read[SECOND_READINGS]
        second, volatility = model.second.spot, model.second.volatility
        carry = timeline.rate[0] - model.dynamics.second_yield.forwards(np.array(SAME_TIME))
        of_second = second * (carry * delta + volatility**2 / 2 * second * gamma)
        of_both = model.covariance(timeline)[0] * self.place * second * cross_gamma
        return float(
            time_decay(self.borders, self.place, timeline.variance[0], *read[:3]) - of_second - of_both
        )
