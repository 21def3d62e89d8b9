"""An arithmetic Asian under Black-Scholes, in the one variable z of `contracts.averaging`.

There dz = σ·(share − z)·dW, where `share` is the part of z that the fixings still to come make up. So the
price in shares solves u_t + σ²/2·(share − z)²·u_zz = 0.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from grids import Extent
from grids.space import around
from pde.base.arrays import Array
from pde.contracts.averaging import Asian, Forecast
from pde.engine.diffusion import NO_NODES, NONE_KEPT, NOTHING, Diffusion, State, advance, central_bands
from pde.engine.kernels import reading
from pde.engine.kernels.interpolation import interpolate
from pde.engine.kernels.reading import ABOVE, BELOW, CURVATURE, SLOPE, TIME_SLOPE, VALUE
from pde.engine.ladder import cautious
from pde.engine.stepping import Resolution, Stepping
from pde.models import layout
from pde.models.frame import FRAME, time_decay
from pde.models.stock import StockModel
from pde.solver.problem import GridProblem, Rows, Scales, Sensitive
from pde.solver.stock import REACH
from pde.terms.settings import Settings


class AsianProblem(GridProblem, Sensitive):
    def __init__(self, contract: Asian, model: StockModel, settings: Settings, tolerance: float) -> None:
        settings.refuse(
            "transform",
            "grid",
            "lower_boundary",
            "upper_boundary",
            because="an asian payoff is solved on a grid of its own",
        )
        self.contract, self.model, self.tolerance = contract, model, tolerance
        self.timeline = timeline = model.timeline(contract.dates)
        self.forecast = forecast = Forecast(contract, timeline)
        start, spread = forecast.today - contract.kink, forecast.spread
        allowed = tolerance / (100 if settings.fixes_grid else 1)
        deviations, truncation = layout.deviations_needed(forecast.numeraire * spread, allowed, REACH)
        far = deviations * timeline.deviation
        margin = abs(start) * math.expm1(far) + deviations * spread * math.exp(far / 2)
        lower, upper = min(start, 0) - margin, max(start, 0) + margin
        # Past these points the option is sure to be exercised, or not to be, and u is straight.
        share = float(forecast.share(np.array(0), np.array(1.0)))
        core = 0.7 * min(spread, 0.3 * max(share, contract.kink))
        lower, upper = (
            (max(lower, -1 - core), upper)
            if contract.strike is None
            else (lower, min(upper, max(share, start) + core))
        )
        ends = np.array([[lower], [upper], [core]])
        self._extent = Extent(ends[0], ends[1], ends[2], ends[2], (start,))
        effort, restarts = math.ceil(timeline.deviation / 1.5), timeline.spans > layout.MANY_DATES
        frames, variances = np.zeros(timeline.spans + 1, FRAME), timeline.variance * timeline.length
        steps = layout.share_out_steps(timeline.borders, frames, float(effort), 1 if restarts else 2, 0.0)
        convergence = cautious(2 * layout.BASE_SPACE_STEPS * effort, steps, timeline.spot, True, truncation)
        if restarts and variances.min() > 0.2 * variances.mean():
            convergence["extrapolated_if_regular"] = layout.SMOOTH
        super().__init__(
            settings, convergence, frames["steps"][-2::-1], timeline.length[::-1], restarts=restarts
        )

    def _diffusion(self, resolution: Resolution) -> tuple[Diffusion, Stepping]:
        """The nodes are dense at today's z and at the kink, which gets one since the last fixing
        leaves it sharp.
        """
        timeline, stepping, extent = self.timeline, self.stepping(resolution), self._extent
        centres = np.array([0.0, *extent.anchors])
        z = self.contract.kink + around(centres, extent.core.repeat(2), extent, *resolution[:2])[:, 0]
        span, stencil = timeline.spans - 1 - stepping.span, central_bands(z, np.array(0.5))
        share, changes = self.forecast.share(span, stepping.centre), self.forecast.over_span[span] > 0
        changes[stepping.starts[:-1]] = True

        def operator(stages: Array) -> Array:
            return np.asarray(
                (timeline.variance[span[stages], None] * (share[stages, None] - z) ** 2)[..., None] * stencil
            )

        stages = stepping.stages(stepping.spans(timeline.length[::-1]))
        return Diffusion(z, stages, operator, changes, steady=stepping.steady), stepping

    def _marched(
        self, problem: Diffusion, watched: Array = NO_NODES, kept: Array = NONE_KEPT
    ) -> tuple[Array, Array]:
        state = State(problem.y, self.contract.paid(problem.y))
        return state.values, advance(state, problem, 0, len(problem.stages), watched, kept)

    def solve(self, resolution: Resolution) -> Array:
        problem, forecast, timeline = self._diffusion(resolution)[0], self.forecast, self.timeline
        read, spot = np.zeros(reading.ROWS), timeline.spot
        reading.read_at(
            read,
            problem.y,
            self._marched(problem)[0],
            NOTHING,
            forecast.today,
            resolution.refinement,
            0.0,
            False,
        )
        read[[VALUE, SLOPE, CURVATURE, BELOW, ABOVE]] *= forecast.numeraire
        price, slope, bend = read[[VALUE, SLOPE, CURVATURE]]

        def slopes(cash: float) -> tuple[float, float]:
            """Delta and gamma, when this part of z is cash and so falls as the spot rises."""
            return (price - cash * slope) / spot, cash**2 * bend / spot**2

        locked = (forecast.accrued - (self.contract.strike or 0.0)) / forecast.final
        read[SLOPE], read[CURVATURE] = slopes(locked - forecast.fixed_today / forecast.final)
        read[TIME_SLOPE] = time_decay(timeline.borders, spot, timeline.variance[0], price, *slopes(locked))
        return read

    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        """Against the spot, if every fixing from now until the row's time comes in at today's spot."""
        (problem, stepping), timeline = self._diffusion(resolution), self.timeline
        stages = np.flatnonzero(kept := keep(stepping))[::-1]
        history = self._marched(problem, np.arange(len(problem.y)), kept)[1][::-1]
        across = np.sinh(2 * np.linspace(-1, 1, 2 * resolution.size[0] + 1)) / math.sinh(2)
        spots = timeline.spot * np.exp(min(4 * timeline.deviation, 5.0) * across)
        spans, left, values = timeline.spans - 1 - stepping.span[stages], stepping.fraction[stages], []
        for span, fraction, row in zip(spans, left, history, strict=True):
            z, numeraire = self.forecast.state(span, fraction, spots, expired=False)
            values.append(numeraire * interpolate(problem.y, row, z))
        z, numeraire = self.forecast.state(timeline.spans - 1, 0.0, spots, expired=True)
        time = np.append(
            np.array(timeline.times)[spans] + timeline.length[spans] * (1 - left), timeline.times[-1]
        )
        fresh = np.append(np.isin(stages + 1, stepping.starts), timeline.pays[-1])
        return Rows(
            time,
            np.tile(spots, (len(time), 1)),
            np.array([*values, numeraire * self.contract.paid(z)]),
            fresh,
        )

    def stiffness(self, resolution: Resolution) -> Array:
        problem, stepping = self._diffusion(resolution)
        diagonal = -problem.operator(np.arange(len(problem.stages)))[:, 1:-1, 1].min(axis=1)
        return 1.2 * np.maximum.reduceat(diagonal, stepping.starts[:-1])

    def like(self, contract: Asian, model: StockModel) -> "AsianProblem":
        """Another contract or model, on this problem's grids."""
        other = AsianProblem(contract, model, self.settings, self.tolerance)
        other._extent, other.level = self._extent, self.level  # type: ignore[method-assign]
        return other

    def struck(self, contract: Asian) -> "AsianProblem":
        return self.like(contract, self.model)

    def shifted(self, volatility: Array, rate: Array) -> "AsianProblem":
        return self.like(self.contract, self.model.shifted(float(volatility[0]), float(rate[0])))

    @cached_property
    def scales(self) -> Scales:
        timeline, horizon = self.timeline, self.model.horizon
        may_fall = self.model.may_fall(0.2 * timeline.deviation / math.sqrt(horizon))
        numbers = (timeline.spot, timeline.deviation, horizon, may_fall, False, -math.inf, math.inf)
        return Scales(*(np.array([number]) for number in numbers))
