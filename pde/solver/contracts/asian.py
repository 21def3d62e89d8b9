"""Arithmetic Asians, in one space dimension by Večeř's change of numeraire.

Let z be the expected average less any fixed strike, divided by the stock's forward for expiry. Then
dz = σ·(share − z)·dW, where `share` is the part of z that the fixings still to come make up. The price is
u(z) times the value of receiving the stock at expiry, and u solves u_t + σ²/2·(share − z)²·u_zz = 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from grids import Extent
from grids.interpolation import differentiate, interpolate
from grids.space import around
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.settings import Settings
from pde.solver import readings
from pde.solver.certainty import CERTAIN_BELOW, Path
from pde.solver.contracts.averaging import Averaging, Forecast
from pde.solver.contracts.base import Contract
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.march import Diffusion, advance
from pde.solver.mesh import Steps, kept_stages, steps_of
from pde.solver.plan import (
    BASE_SPACE_STEPS,
    MANY_DATES,
    Plan,
    Resolution,
    deviations_needed,
    time_steps_by_span,
)
from pde.solver.readings import ABOVE, BELOW, DELTA, GAMMA, PRICE, ROWS, THETA
from pde.solver.surface import Surface
from pde.solver.timeline import Timeline

if TYPE_CHECKING:
    from pde.solver.problem import Problem

SURFACE_NODES = 201


@dataclass(frozen=True)
class Asian(Contract):
    sign: float
    strike: float | None
    averaging: Averaging

    @property
    def dates(self) -> Sequence[float]:
        return self.averaging.dates

    @property
    def _kink(self) -> float:
        return 1.0 if self.strike is None else 0.0

    def _paid(self, z: Array) -> Array:
        return np.maximum((-self.sign if self.strike is None else self.sign) * (z - self._kink), 0.0)

    def _today(self, forecast: Forecast) -> Array:
        return forecast.share(0, np.ones(1))[0] + (forecast.accrued - (self.strike or 0.0)) / forecast.final

    def _spread(self, timeline: Timeline, forecast: Forecast) -> Array:
        """The deviation of z, for paths near the kink."""
        middles = (np.arange(8) + 0.5) / 8
        squares = [
            ((forecast.share(j, middles) - self._kink) ** 2).mean(axis=0) for j in range(timeline.spans)
        ]
        return np.sqrt((timeline.variance * timeline.length * squares).sum(axis=0))

    def is_certain(self, timeline: Timeline) -> bool:
        return bool(self._spread(timeline, Forecast(self.averaging, timeline))[0] < CERTAIN_BELOW)

    def plan(self, timeline: Timeline, settings: Settings, tolerance: Array, least_reach: float) -> Plan:
        for field in ("transform", "grid", "lower_boundary", "upper_boundary"):
            if getattr(settings, field) != getattr(Settings, field):
                raise InputError(field, "an asian payoff is solved on a grid of its own; remove this setting")
        forecast = Forecast(self.averaging, timeline)
        start, spread = self._today(forecast) - self._kink, self._spread(timeline, forecast)
        deviations, truncation = deviations_needed(forecast.numeraire * spread, tolerance, least_reach)
        far = deviations * timeline.deviation
        margin = np.abs(start) * np.expm1(far) + deviations * spread * np.exp(far / 2)
        lower, upper = np.minimum(start, 0) - margin, np.maximum(start, 0) + margin
        # Past these points the option is sure to be exercised, or not to be, and u is straight.
        share = forecast.share(0, np.ones(1))[0]
        core = 0.7 * np.minimum(spread, 0.3 * np.maximum(share, self._kink))
        if self.strike is None:
            lower = np.maximum(lower, -1 - core)
        else:
            upper = np.minimum(upper, np.maximum(share, start) + core)
        effort = np.ceil(timeline.deviation / 1.5)
        restarts = timeline.spans > MANY_DATES
        steps = (
            (2 * BASE_SPACE_STEPS * effort).astype(int),
            time_steps_by_span(timeline, effort, 1 if restarts else 2),
        )
        return Plan(
            lower,
            upper,
            core,
            truncation,
            np.zeros((3, 1)),
            np.zeros(1, dtype=bool),
            *steps,
            np.full(1, NO_FLOOR),
            (float(start[0]),),
            restarts=restarts,
        )

    def _nodes(self, plan: Plan, resolution: Resolution) -> Array:
        """Dense at the kink, which gets a node because the last fixing leaves it sharp, and at today's z."""
        extent = Extent(plan.lower, plan.upper, plan.core, plan.core)
        centres = np.array([0.0, *plan.anchors])
        return self._kink + around(
            centres, plan.core[0], extent, resolution.space_steps, resolution.refinement
        )

    def _operator(self, z: Array, timeline: Timeline, forecast: Forecast, span: int, at: Array) -> Array:
        below, above = z[1:-1] - z[:-2], z[2:] - z[1:-1]
        stencil = np.zeros((3, *z.shape))
        stencil[0, 1:-1], stencil[2, 1:-1] = 1 / (below * (below + above)), 1 / (above * (below + above))
        stencil[1] = -stencil[0] - stencil[2]
        return stencil * (timeline.variance[span] * (forecast.share(span, at)[:, None] - z) ** 2)[:, None]

    def _diffusion(
        self, z: Array, timeline: Timeline, forecast: Forecast, span: int, steps: Steps
    ) -> Diffusion:
        # Each stage sees the operator at the time that its weights are centred on.
        implicit, explicit = steps.weights[:, 2], steps.weights[:, 3]
        at = steps.fractions - np.diff(steps.fractions, prepend=0.0) * explicit / (implicit + explicit)

        def operator(stages: slice) -> Array:
            return self._operator(z, timeline, forecast, span, at[stages])

        return Diffusion(
            operator if self.averaging.varies_in(timeline, span) else operator(slice(1)),
            steps.weights,
            np.tile(timeline.length[span], (len(at), 1)),
            np.tile(self._paid(z[[0, -1]]), (len(at), 1, 1)),
            np.zeros((2, 2, z.shape[1])),
        )

    def _march(self, problem: "Problem", resolution: Resolution, slices: int | None) -> tuple[Any, ...]:
        timeline, z = problem.timeline, self._nodes(problem.plan, resolution)
        forecast, steps = Forecast(self.averaging, timeline), steps_of(problem, resolution)
        values, kept, rows = self._paid(z), kept_stages(steps, slices), []
        for span in reversed(range(timeline.spans)):
            values, _, history = advance(
                values, self._diffusion(z, timeline, forecast, span, steps[span]), (), kept[span]
            )
            if slices:
                rows.append((span, steps[span].fractions[kept[span]], history))
        return z, forecast, values, rows

    def read(self, problem: "Problem", resolution: Resolution) -> Array:
        z, forecast, values, _ = self._march(problem, resolution, None)
        spot, start = problem.timeline.spot, self._today(forecast)
        u, slope, bend, _ = differentiate(z, values, start, np.zeros(z.shape, dtype=bool), False)

        def slopes(fixed: Array) -> tuple[Array, Array]:
            """Delta and gamma, when this part of z is cash and so falls as the spot rises."""
            return forecast.numeraire * (
                u - fixed * slope
            ) / spot, forecast.numeraire * fixed**2 * bend / spot**2

        locked = (forecast.accrued - (self.strike or 0.0)) / forecast.final
        read = np.zeros((ROWS, len(spot)))
        read[PRICE] = forecast.numeraire * u
        read[DELTA], read[GAMMA] = slopes(locked - forecast.fixed_today / forecast.final)
        read[THETA] = readings.theta(problem.timeline, read[PRICE], *slopes(locked))
        nearest = int(np.abs(z[:: resolution.refinement, 0] - start[0]).argmin())
        neighbours = np.clip((nearest + np.array([-1, 1])) * resolution.refinement, 0, len(z) - 1)
        read[BELOW : ABOVE + 1] = forecast.numeraire * values[neighbours]
        return read

    def surface(self, problem: "Problem", resolution: Resolution, slices: int) -> Surface:
        """Against the spot, if every fixing from now until the row's time comes in at today's spot."""
        timeline = problem.timeline
        z, forecast, _, rows = self._march(problem, resolution, slices)
        spots = timeline.spot[0] * np.exp(
            min(4 * timeline.deviation[0], 5.0) * np.linspace(-1, 1, SURFACE_NODES)
        )
        times, values = [], []
        for span, fractions, history in [(timeline.spans - 1, np.zeros(1), None), *rows]:
            for row, fraction in enumerate(fractions):
                state, numeraire = forecast.state(
                    span, fraction, spots, self.strike or 0.0, expired=history is None
                )
                u = (
                    self._paid(state)
                    if history is None
                    else interpolate(z, history[row][:, None].copy(), state[:, None])[:, 0]
                )
                times.append(timeline.dates[span] + timeline.length[span, 0] * (1 - fraction))
                values.append(numeraire * u)
        return Surface(np.array(times[::-1]), np.tile(spots, (len(times), 1)), np.array(values[::-1]))

    def stiffness(self, problem: "Problem", resolution: Resolution) -> list[float]:
        timeline, z = problem.timeline, self._nodes(problem.plan, resolution)
        forecast, ends = Forecast(self.averaging, timeline), np.array([0.0, 1.0])
        return [
            float(-self._operator(z, timeline, forecast, span, ends)[:, 1].min())
            for span in range(timeline.spans)
        ]

    def certain(self, path: Path) -> float:
        forecast = Forecast(self.averaging, path.timeline)
        return float((forecast.numeraire * self._paid(self._today(forecast)))[0])

    def certain_theta(self, path: Path, theta: float) -> float:
        return float(path.timeline.rate[0, 0]) * self.certain(path) if self.averaging.fixings else theta
