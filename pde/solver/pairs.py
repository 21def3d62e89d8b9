"""A payoff of two assets joined to their model."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from payoffs.pairs import Basket, BestOf, PairPayoff, WorstOf
from pde.base.arrays import Array
from pde.base.errors import InputError, unsupported
from pde.contracts.option import Exercise
from pde.engine import plane
from pde.engine.averaging import FOR_JUMPS, FOR_KINKS, interpolated, missed, smoothed
from pde.engine.kernels import reading
from pde.engine.kernels.march import NO_FLOOR, POLICY_ITERATION
from pde.engine.ladder import cautious
from pde.engine.stepping import Resolution, Stepping
from pde.market.dynamics import Dynamics
from pde.models.pair import Pair
from pde.results.value_grid import Plane, plane_of
from pde.solver.problem import GridProblem, Rows, Scales, Sensitive
from pde.terms.settings import Settings
from pde.trades.timeline import Timeline

SPACE_STEPS, TIME_STEPS = 20, 5
TRUNCATION = 2e-8
"""The error from ending the grid, as a share of the payoff's size."""
_SLOPE, _BEND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12


class PairProblem(GridProblem, Sensitive):
    """Values are discounted to today.

    Both axes have `space_steps` cells, with today's spots in the middle.
    """

    dimensions, most_work = 2, int(GridProblem.most_work / plane.COST / 2)

    def __init__(
        self,
        payoff: PairPayoff,
        exercise: Exercise,
        dynamics: Dynamics,
        expiry: float,
        settings: Settings,
        base: Pair | None = None,
        turned: bool = True,
    ) -> None:
        settings.refuse(
            "transform",
            "grid",
            "lower_boundary",
            "upper_boundary",
            "exercise_method",
            because="it is not supported with two assets",
        )
        if (settings.space_steps or 8) % 2 or (settings.space_steps or 8) < 8:
            raise InputError(
                "space_steps",
                "today's spots lie in the middle of the grid, so give an even count of 8 or more",
            )
        assert dynamics.second
        self.payoff, self.exercise, self.dynamics = payoff, exercise, dynamics
        self._is_hinge = type(payoff) in (Basket, BestOf, WorstOf)  # any other may jump, or be negative
        self.timeline = timeline = Timeline(dynamics, expiry, exercise.dates)
        self.model = Pair(timeline, dynamics, base, turned)
        self.second: dict[Resolution, Array] = {}
        """The `SECOND_GREEKS` on each grid that has been solved."""
        self._floored_from, self._listed = exercise.first_span(timeline), exercise.borders(timeline)
        floored, lengths = self._floored_from < timeline.spans, timeline.length[::-1]
        effort = math.ceil(max(axis.deviation for axis in self.model.axes) / 1.5)
        steps = np.maximum(np.ceil(TIME_STEPS * effort * np.sqrt(lengths / expiry) - 1e-9), 2).astype(int)
        space = SPACE_STEPS * effort * math.ceil(math.sqrt(len(self._listed) + 1) / 4)
        convergence = cautious(
            space, int(steps.sum()), timeline.spot, not floored, TRUNCATION * self._stake()
        )
        if self._is_hinge:
            convergence[["extrapolated", "extrapolated_if_regular", "raw"]] = plane.ESTIMATE[floored]
        elif floored and not base:
            self._check_floor_is_seen(4 * space)
        super().__init__(settings, convergence, steps, lengths, POLICY_ITERATION if floored else NO_FLOOR)

    def _stake(self) -> float:
        """The size of the payoff, in money, over a move of two deviations in either asset."""
        x, w = (2 * axis.deviation * np.linspace(-1, 1, 9) for axis in self.model.axes)
        paid = self._paid(self.timeline.times[-1], x, w[:, None])
        return max(float(np.abs(paid).max()), self.timeline.spot)

    def _paid(self, time: float, x: Array, w: Array) -> Array:
        spots = self.model.spots(time, x, w)
        with np.errstate(all="ignore"):
            paid = np.asarray(self.payoff(*spots), dtype=float)
        if not (sound := np.isfinite(paid)).all():
            place = f"spots of {spots[0][~sound][0]:g} and {spots[1][~sound][0]:g}"
            raise InputError(
                "option.payoff", f"it is not finite at {place}; define it for all positive spots"
            )
        return paid * math.exp(-self.dynamics.rate.integral(time))

    def _places(self, steps: int, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The coordinates at fractional indexes."""
        return self.model.axes[0].at(2 * columns / steps - 1), self.model.axes[1].at(2 * rows / steps - 1)

    def _exercised(self, time: float, held: Array | None, steps: int) -> Array:
        def at(rows: Array, columns: Array) -> Array:
            paid = self._paid(time, *self._places(steps, rows, columns))
            return paid if held is None else np.maximum(paid, interpolated(held, rows, columns))

        rough: Array | bool
        if self._is_hinge:
            paid, points, rough = self._at_nodes(time, steps), FOR_KINKS, False
        else:
            paid, most = self._probed(time, steps)
            points, rough = FOR_JUMPS, most > 0
        return smoothed(paid if held is None else np.maximum(paid, held), at, points, rough)

    def _at_nodes(self, time: float, steps: int) -> Array:
        return self._paid(time, *self._places(steps, np.arange(steps + 1)[:, None], np.arange(steps + 1)))

    def _probed(self, time: float, steps: int) -> tuple[Array, Array]:
        """The payoff at the nodes, and what they miss of it."""
        paid = self._at_nodes(time, steps)
        return paid, missed(paid, lambda rows, columns: self._paid(time, *self._places(steps, rows, columns)))

    def _check_floor_is_seen(self, steps: int) -> None:
        """What exercise pays at any time cannot be averaged, so the nodes themselves must show all of it."""
        paid, most = self._probed(self.timeline.times[-1], steps)
        shown = np.ptp(
            np.lib.stride_tricks.sliding_window_view(np.pad(paid, 2, mode="edge"), (5, 5)), axis=(2, 3)
        )
        if (most > shown + 1e-6 * self.timeline.spot).any():
            raise unsupported(
                "option.exercise",
                "american exercise of a two-asset payoff with a feature that fits between nodes",
                "list the times of exercise",
            )

    def _march(self, resolution: Resolution, stepping: Stepping) -> Iterator[tuple[float, Array]]:
        """The time and the values after each stage. On a date, they are those before the holder chooses."""
        timeline, steps = self.timeline, resolution.size[0]
        plane.check_size(resolution, steps + 1)
        x, w = self._places(steps, *[np.arange(steps + 1.0)] * 2)
        marcher = plane.Marcher(self._exercised(timeline.times[-1], None, steps), stepping, self._lengths)
        times = stepping.along(np.array(timeline.times[:0:-1]), np.array(timeline.times[-2::-1])).tolist()
        for index, span in enumerate(range(timeline.spans - 1, -1, -1)):
            if index and span + 1 in self._listed:
                marcher.values[:] = self._exercised(timeline.times[span + 1], marcher.values.copy(), steps)
            weights = self.model.weights(span, x, w)
            for stage in range(*stepping.starts[index : index + 2]):
                floor = self._paid(times[stage], x, w[:, None]) if span >= self._floored_from else None
                marcher.take(stage, weights, marcher.values[:, [0, -1]].T.copy(), floor)
                yield max(times[stage], 0.0), marcher.values

    def solve(self, resolution: Resolution) -> Array:
        *_, (_, values) = self._march(resolution, self.stepping(resolution))
        model, steps, gap, read = (
            self.model,
            resolution.size[0],
            resolution.refinement,
            np.zeros(reading.ROWS),
        )
        middle, first, second, beta = steps // 2, self.timeline.spot, model.second.spot, model.beta
        near, now = (
            values[middle - 2 : middle + 3, middle - 2 : middle + 3],
            float(self._paid(0.0, np.zeros(1), np.zeros(1))[0]),
        )
        if stopped := self.exercise.is_allowed_today(self.timeline) and near[2, 2] <= now + 1e-13 * first:
            h = k = 1e-3
            near = self._paid(0.0, h * np.arange(-2.0, 3), k * np.arange(-2.0, 3)[:, None])
        else:  # sinh is straight to second order at its middle
            h, k = (float(axis.at(np.array(1e-8))) * 2e8 / steps for axis in model.axes)
        ux, uw, uxx, uww, uxw = (
            near[2] @ _SLOPE / h,
            _SLOPE @ near[:, 2] / k,
            near[2] @ _BEND / h**2,
            _BEND @ near[:, 2] / k**2,
            _SLOPE @ near @ _SLOPE / (h * k),
        )
        slope, bend, cross = ux - beta * uw, uxx - 2 * beta * uxw + beta**2 * uww, uxw - beta * uww
        moving = (
            model.drifts[:, 0] @ [slope, uw]
            + (self.timeline.variance[0] * bend + model.second.volatility**2 * uww) / 2
            + model.covariance[0] * cross
        )
        theta = 0.0 if stopped else self.timeline.rate[0] * near[2, 2] - moving
        read[: reading.ABOVE + 1] = (
            near[2, 2],
            slope / first,
            (bend - slope) / first**2,
            theta,
            values[middle, middle - gap],
            values[middle + gap, middle],
        )
        read[reading.ROOT], read[reading.FLOOR] = np.nan, -np.inf
        self.second[resolution] = np.array([uw / second, (uww - uw) / second**2, cross / (first * second)])
        return read

    def bounds(self) -> tuple[float, float]:
        if self.exercise.is_allowed_today(self.timeline):
            return float(self._paid(0.0, np.zeros(1), np.zeros(1))[0]), math.inf
        return 0.0 if self._is_hinge else -math.inf, math.inf

    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        """The rows are along the first asset, with the second at its median. It must not be `turned`."""
        stepping, steps, timeline = self.stepping(resolution), resolution.size[0], self.timeline
        inner = slice(
            steps // 10, steps + 1 - steps // 10
        )  # the edges are held still, and spoil what is near
        x, w = (axis[inner] for axis in self._places(steps, *[np.arange(steps + 1.0)] * 2))
        found = [(timeline.times[-1], self._paid(timeline.times[-1], x, w[:, None]))]
        found += [
            (time, values[inner, inner].copy())
            for (time, values), kept in zip(self._march(resolution, stepping), keep(stepping), strict=True)
            if kept
        ]
        times, values = (np.array(column[::-1]) for column in zip(*found, strict=True))
        dated = (
            np.abs(times[:, None] - np.array(timeline.times)[sorted(self._listed)]).min(axis=1, initial=1)
            < 1e-9
        )
        allowed = dated | (times >= timeline.times[self._floored_from] - 1e-9)
        exercised = np.zeros(values.shape, dtype=bool)
        for row in np.flatnonzero(allowed & self.exercise.is_early):
            paid = self._paid(times[row], x, w[:, None])
            values[row], exercised[row] = (
                np.maximum(values[row], paid),
                (values[row] <= paid + 1e-12 * timeline.spot) & (paid > 0),
            )
        values *= np.exp(self.dynamics.rate.integral(times))[:, None, None]
        firsts, seconds = (
            np.array([self.model.spots(time, *places)[k] for time in times])
            for k, places in enumerate(((x, 0 * x), (0 * w, w)))
        )

        def sliced() -> Plane:
            return plane_of(
                "second_spot", times, firsts, seconds, values, exercised if self.exercise.is_early else None
            )

        return Rows(times, firsts, values[:, steps // 2 - inner.start], dated, plane=sliced)

    def columns(self, resolution: Resolution) -> int:
        return resolution.size[0] + 1

    def stiffness(self, resolution: Resolution) -> Array:
        return np.zeros(self.timeline.spans)

    def like(self, payoff: PairPayoff, dynamics: Dynamics) -> "PairProblem":
        """Another payoff or market, on this problem's grids."""
        other = PairProblem(
            payoff, self.exercise, dynamics, self.timeline.times[-1], self.settings, self.model
        )
        other.level = self.level  # type: ignore[method-assign]
        return other

    def for_storing(self) -> "PairProblem":
        return PairProblem(
            self.payoff, self.exercise, self.dynamics, self.timeline.times[-1], self.settings, turned=False
        )

    def shifted(self, volatility: Array, rate: Array) -> "PairProblem":
        return self.like(self.payoff, self.dynamics.shifted(float(volatility[0]), float(rate[0])))

    @cached_property
    def scales(self) -> Scales:
        timeline = self.timeline
        numbers = (
            timeline.spot,
            self.model.axes[0].deviation,
            timeline.times[-1],
            self.dynamics.is_flat and timeline.deviation > 0,
            False,
            -math.inf,
            math.inf,
        )
        return Scales(*(np.array([number]) for number in numbers))
