"""Black-Scholes: a lognormal stock, whose equation a change of variables turns into the heat equation."""

from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.stepping import Resolution, Stepping
from pde.models.mesh import Mesh, Plan
from pde.models.stock import StockModel
from pde.terms.settings import Settings
from pde.trades.timeline import Timeline

LARGEST_CLASSIC_EXPONENT = 300


class BlackScholes(StockModel):
    def mesh(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        x: Array,
        resolution: Resolution,
        settings: Settings,
    ) -> Mesh:
        return (ClassicMesh if settings.transform == "classic" else HeatMesh)(timeline, plan, stepping, x)


class HeatMesh(Mesh):
    """In a frame that follows the median, this is the heat equation. One that keeps still leaves a drift."""

    def operator(self, stages: Array) -> Array:
        spans, which = (
            np.unique(self.span[stages], return_inverse=True)
            if len(stages) > 1
            else (self.span[stages], slice(None))
        )
        return np.array([self.stencil(self.timeline.variance[j] / 2, self.growth[j]) for j in spans])[which]

    @cached_property
    def changes(self) -> Array:
        changes, variance = np.zeros(len(self.span), dtype=bool), self.timeline.variance
        changes[self.stepping.starts[1:-1]] = (
            (variance[1:] != variance[:-1]) | (self.growth[1:] != self.growth[:-1])
        )[::-1]
        return changes


class ClassicMesh(HeatMesh):
    """The textbook's V = exp(αx + βτ)·u, where u_τ = σ²/2·u_xx.

    The factor exp(αx) is folded into the weights, which leaves the textbook's arithmetic unchanged.
    """

    def __init__(self, timeline: Timeline, plan: Plan, stepping: Stepping, x: Array) -> None:
        super().__init__(timeline, plan, stepping, x)
        with np.errstate(all="ignore"):
            self._alpha = 0.5 - (timeline.rate - timeline.dividend_yield) / timeline.variance
            self.ends_decay = timeline.variance / 2 * self._alpha**2
        total = np.cumsum([0.0, *(self.ends_decay * timeline.length)])
        if not (total < LARGEST_CLASSIC_EXPONENT).all():
            raise InputError("transform", "classic overflows when the volatility is this low; use moving")
        self.borders = self.borders.copy()
        self.borders["log_discount"] -= total

    def operator(self, stages: Array) -> Array:
        variance, alpha = (
            self.timeline.variance[self.span[stages], None],
            self._alpha[self.span[stages], None],
        )
        below, above = np.diff(self.x[:-1]), np.diff(self.x[1:])
        bands = np.zeros((len(stages), len(self.x), 3))
        bands[:, 1:-1, 0] = variance * np.exp(alpha * below) / (below * (below + above))
        bands[:, 1:-1, 1] = -variance / (below * above)
        bands[:, 1:-1, 2] = variance * np.exp(-alpha * above) / (above * (below + above))
        return bands

    def spans(self, sign: float, strike: float, floored_from: int) -> Array:
        spans = super().spans(sign, strike, floored_from)
        spans["growth"] = 0.0  # the textbook does not fit its steps to the stock
        return spans
