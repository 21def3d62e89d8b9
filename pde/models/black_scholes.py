"""Black-Scholes: a lognormal stock, whose equation a change of variables turns into the heat equation.

In a frame that follows the stock's median, r − q − σ²/2 cancels the drift of `stock_mesh`'s equation, which
leaves U_τ = σ²/2·U_xx (Black and Scholes 1973).
"""

from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.stepping import Resolution, Stepping
from pde.models.mesh import Mesh
from pde.models.plan import Plan
from pde.models.stock import StockModel
from pde.models.stock_mesh import StockMesh
from pde.terms.settings import Settings
from pde.trades.timeline import Timeline

LARGEST_CLASSIC_EXPONENT = 300


class BlackScholes(StockModel):
    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        kind = ClassicMesh if settings.transform == "classic" else HeatMesh
        return kind(timeline, plan, stepping, resolution, settings)

    def path_variance(self, start: float, end: float, spots: Array) -> Array:
        return np.diff(self.dynamics.variance.integral(np.array([start, end])))


class HeatMesh(StockMesh):
    """In a frame that follows the median, this is the heat equation. One that keeps still leaves a drift."""

    @cached_property
    def coefficients(self) -> tuple[Array, Array]:
        """The variance and the growth in each span."""
        return self.timeline.variance, self.growth

    @cached_property
    def _stencils(self) -> dict[tuple[float, float], Array]:
        return {}

    def operator(self, stages: Array) -> Array:
        variance, growth = (by_span[self.span[stages]].tolist() for by_span in self.coefficients)
        wanted = list(zip(variance, growth, strict=True))
        if len(self._stencils) > len(wanted):  # keep only what the next piece may use again
            self._stencils.clear()
        for key in set(wanted) - self._stencils.keys():
            self._stencils[key] = self.stencil(key[0] / 2, key[1])
        return np.array([self._stencils[key] for key in wanted])

    @cached_property
    def changes(self) -> Array:
        changes = np.zeros(len(self.span), dtype=bool)
        if self.timeline.spans > 1:
            variance, growth = self.coefficients
            differs = (variance[1:] != variance[:-1]) | (growth[1:] != growth[:-1])
            changes[self.stepping.starts[1:-1]] = differs[::-1]
        return changes

    @property
    def variance_today(self) -> float:
        return float(self.coefficients[0][0])


class ClassicMesh(HeatMesh):
    """The textbook's V = exp(αx + βτ)·u, where u_τ = σ²/2·u_xx (Wilmott, Howison and Dewynne 1995).

    The factor exp(αx) is folded into the weights, which leaves the textbook's arithmetic unchanged.
    """

    def __init__(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> None:
        super().__init__(timeline, plan, stepping, resolution, settings)
        self.has_own_ends = True
        with np.errstate(all="ignore"):
            self._alpha = 0.5 - (timeline.rate - timeline.dividend_yield) / timeline.variance
            self.decay = timeline.variance / 2 * self._alpha**2
        total = np.cumsum([0.0, *(self.decay * timeline.length)])
        if not (total < LARGEST_CLASSIC_EXPONENT).all():
            raise InputError("transform", "classic overflows when the volatility is this low; use moving")
        self.borders = self.borders.copy()
        self.borders["log_discount"] -= total

    def operator(self, stages: Array) -> Array:
        variance = self.timeline.variance[self.span[stages], None]
        alpha = self._alpha[self.span[stages], None]
        below, above = np.diff(self.x[:-1]), np.diff(self.x[1:])
        bands = np.zeros((len(stages), len(self.x), 3))
        bands[:, 1:-1, 0] = variance * np.exp(alpha * below) / (below * (below + above))
        bands[:, 1:-1, 1] = -variance / (below * above)
        bands[:, 1:-1, 2] = variance * np.exp(-alpha * above) / (above * (below + above))
        return bands
