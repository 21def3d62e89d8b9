"""An arithmetic average under Black-Scholes, in the one variable z of `trades.averaging` (Večeř 2001).

There dz = σ·(share − z)·dW, where `share` is the part of z that the fixings still to come make up. So the
price in shares solves

    u_τ = σ²/2·(share − z)²·u_zz.
"""

import dataclasses
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from grids.space import around
from pde.base.arrays import Array
from pde.engine.diffusion import Segment, central_bands
from pde.engine.kernels import reading
from pde.engine.kernels.interpolation import interpolate
from pde.engine.ladder import cautious
from pde.engine.stepping import Resolution, Stepping
from pde.market.dynamics import Dynamics
from pde.models import layout
from pde.models.frame import FRAME, time_decay
from pde.models.mesh import ExerciseToday, Mesh
from pde.models.plan import Plan
from pde.models.stock import LEAST_REACH, StockModel
from pde.results.value_grid import Rows
from pde.terms.settings import Settings
from pde.trades.averaging import Averaging, Forecast
from pde.trades.requirements import CERTAIN_BELOW, GridRequirements
from pde.trades.timeline import Timeline
from pde.trades.trade import Trade

CORE, WIDEST_CORE = 0.7, 0.3
"""The dense region's width: in deviations of z, or at most that times this much of z's own scale."""
DEVIATIONS_PER_EFFORT = 1.5
"""Each so many deviations take the coarsest grid's steps once more."""
EVEN_SPANS = 0.2
"""Convergence is regular if no span has less than this share of the mean variance."""
SHOWN_DEVIATIONS = 4.0


class AverageModel(StockModel):
    def __init__(self, dynamics: Dynamics, horizon: float, averaging: Averaging) -> None:
        super().__init__(dynamics, horizon)
        self.averaging = averaging

    @property
    def dates(self) -> Iterable[float]:
        return self.averaging.dates

    @cached_property
    def _timeline(self) -> Timeline:
        return super().timeline()

    def timeline(self, dates: Iterable[float] = ()) -> Timeline:
        """The average's own dates are all that its contract has."""
        return self._timeline

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(self.averaging, self._timeline)

    @property
    def is_certain(self) -> bool:
        return self.forecast.spread < CERTAIN_BELOW

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "AverageModel":
        return AverageModel(self.dynamics.shifted(volatility, rate), self.horizon, self.averaging)

    def restruck(self, trade: Trade) -> "AverageModel":
        return AverageModel(self.dynamics, self.horizon, Averaging.of(trade.option.payoff))

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        """Places are z less the kink."""
        unused = ("transform", "grid", "lower_boundary", "upper_boundary")
        settings.refuse(*unused, because="an asian payoff is solved on a grid of its own")
        forecast, spread = self.forecast, self.forecast.spread
        today = forecast.today - self.averaging.kink
        deviations, truncation = layout.deviations_needed(forecast.numeraire * spread, tolerance, LEAST_REACH)
        far = deviations * timeline.deviation
        margin = abs(today) * math.expm1(far) + deviations * spread * math.exp(far / 2)
        lower, upper = min(today, 0) - margin, max(today, 0) + margin
        core = CORE * min(spread, WIDEST_CORE * max(forecast.to_come, self.averaging.kink))
        # Past these points the option is sure to be exercised, or not to be, and u is straight.
        if self.averaging.strike is None:
            lower = max(lower, -1 - core)
        else:
            upper = min(upper, max(forecast.to_come, today) + core)
        effort = math.ceil(timeline.deviation / DEVIATIONS_PER_EFFORT)
        restarts = timeline.spans > layout.MANY_DATES
        frames = np.zeros(timeline.spans + 1, FRAME)
        steps = layout.share_out_steps(timeline.borders, frames, float(effort), 1 if restarts else 2, 0.0)
        convergence = cautious(2 * layout.BASE_SPACE_STEPS * effort, steps, timeline.spot, True, truncation)
        variances = timeline.variance * timeline.length
        if restarts and variances.min() > EVEN_SPANS * variances.mean():
            convergence["extrapolated_if_regular"] = layout.SMOOTH
        plan = Plan(
            convergence, frames["steps"][-2::-1], timeline.length[::-1], lower, upper, core, anchors=(today,)
        )
        return dataclasses.replace(plan, stepping=layout.RESTARTING if restarts else layout.GRADED)

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        """Nodes are dense at today's z and at the kink, which gets one since it stays sharp."""
        centres = np.array([0.0, *plan.anchors])
        z = self.averaging.kink + around(centres, np.full(2, plan.core), plan.extent(), *resolution[:2])[:, 0]
        return AverageMesh(self.forecast, plan, stepping, z)


class AverageMesh(Mesh):
    """Rates and dividends are all within z, so its own timeline has none."""

    def __init__(self, forecast: Forecast, plan: Plan, stepping: Stepping, z: Array) -> None:
        super().__init__(forecast.bare_timeline, plan, stepping, z, place=forecast.today)
        self._forecast = forecast
        self._share = forecast.share(self.span, stepping.centre)[:, None]
        self._per_variance = central_bands(z, np.array(0.5))
        self.changes = forecast.over_span[self.span] > 0
        self.changes[stepping.starts[:-1]] = True

    def operator(self, stages: Array) -> Array:
        variance = (
            self._forecast.timeline.variance[self.span[stages], None] * (self._share[stages] - self.y) ** 2
        )
        return np.asarray(variance[..., None] * self._per_variance)

    def read(self, values: Array, segment: Segment, refinement: int, exercise: ExerciseToday | None) -> Array:
        forecast, timeline = self._forecast, self._forecast.timeline
        read = super().read(values, segment, refinement, exercise)
        read[: reading.ABOVE + 1] *= forecast.numeraire
        price, slope, bend = read[: reading.CURVATURE + 1]

        def slopes(cash: float) -> tuple[float, float]:
            """Delta and gamma, when this part of z is cash and so falls as the spot rises."""
            return (price - cash * slope) / timeline.spot, cash**2 * bend / timeline.spot**2

        # Today's own fixing moves with the spot, but not with time.
        read[[reading.SLOPE, reading.CURVATURE]] = slopes(
            forecast.locked - forecast.fixed_today / forecast.final
        )
        theta = time_decay(
            timeline.borders, timeline.spot, timeline.variance[0], price, *slopes(forecast.locked)
        )
        read[reading.TIME_SLOPE] = theta
        return read

    def presented(self, rows: Rows, stages: Array) -> Rows:
        """Against the spot, if every fixing from now until the row's time comes in at today's spot."""
        forecast, timeline = self._forecast, self._forecast.timeline
        across = np.sinh(2 * np.linspace(-1, 1, 2 * len(self.y) - 1)) / math.sinh(2)
        spots = timeline.spot * np.exp(min(SHOWN_DEVIATIONS * timeline.deviation, 5.0) * across)
        values = []
        for stage, row in zip(stages, rows.value[:-1], strict=True):
            z, numeraire = forecast.state(
                self.span[stage], self.stepping.fraction[stage], spots, expired=False
            )
            values.append(numeraire * interpolate(self.y, row.copy(), z))
        z, numeraire = forecast.state(timeline.spans - 1, 0.0, spots, expired=True)
        fresh = np.append(np.isin(stages + 1, self.stepping.starts), timeline.pays[-1])
        values.append(numeraire * forecast.asian.paid(z))
        return Rows(rows.time, np.tile(spots, (len(values), 1)), np.array(values), fresh)
