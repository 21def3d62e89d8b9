"""A mesh in x, the logarithm of a stock, in the frame of `frame`.

With U the value discounted to today, τ the time left and g the stock's growth r − q less the frame's
velocity,

    U_τ = σ²/2·(U_xx − U_x) + g·U_x.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.diffusion import EndRule, Segment
from pde.engine.kernels.reading import CURVATURE, FLOOR, NEAR, ON_FLOOR, ROOT, SLOPE, TIME_SLOPE, VALUE
from pde.engine.kernels.stencils import fitted_stencil
from pde.engine.stepping import Resolution, Stepping
from pde.models.frame import time_decay
from pde.models.mesh import ExerciseToday, Mesh
from pde.models.plan import Plan, nodes_for
from pde.terms.boundaries import Asymptotic, Edge
from pde.terms.settings import Settings
from pde.trades.timeline import Timeline

ON_A_NODE = 1e-12


class StockMesh(Mesh):
    has_exercise_boundary = True

    def __init__(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> None:
        spot = timeline.risky_spot
        self.x = x = nodes_for(plan.extent(spot), resolution, settings)
        if settings.grid and not x[0] <= 0 <= x[-1]:
            covered = f"{spot * math.exp(x[0]):g} to {spot * math.exp(x[-1]):g}"
            raise InputError("grid", f"its nodes, {covered}, leave out the spot; widen it")
        for anchor in plan.anchors if settings.grid else ():
            if np.abs(x - anchor).min() > ON_A_NODE:
                raise InputError("grid", f"this contract needs a node at {spot * math.exp(anchor):g}; add it")
        super().__init__(timeline, plan, stepping, spot * np.exp(x), place=spot)
        self._boundaries = settings.lower_boundary, settings.upper_boundary
        self.has_own_ends = any(type(boundary) is not Asymptotic for boundary in self._boundaries)

    def stencil(self, diffusion: float, growth: float) -> Array:
        """The weights of diffusion·(u'' - u') + growth·u'."""
        bands = np.empty(3 * len(self.x))
        fitted_stencil(bands, self.x, self.y, np.array([diffusion, growth]))
        weights = bands.reshape(-1, 3)
        if self.plan.upwind and growth:  # add just enough diffusion to leave no negative weight
            unit = self.stencil(1.0, 0.0)[1:-1]
            weights[1:-1] += np.maximum(-weights[1:-1, ::2] / unit[:, ::2], 0.0).max(axis=1)[:, None] * unit
        return weights

    @cached_property
    def per_variance(self) -> Array:
        return self.stencil(0.5, 0.0)

    @cached_property
    def per_growth(self) -> Array:
        return self.stencil(0.0, 1.0)

    def end(
        self, side: int, nodes: list[int], stages: Array, tail: Callable[[], Array]
    ) -> tuple[EndRule, Array]:
        time, spot, discount, *_ = self.points_at(stages, nodes[:1])
        edge = Edge(spot[:, 0], np.asarray(time)[:, 0], tail() / np.asarray(discount)[:, 0])
        return self.end_with(self._boundaries[side].condition(edge), nodes, stages)

    def read(self, values: Array, segment: Segment, refinement: int, exercise: ExerciseToday | None) -> Array:
        read = super().read(values, segment, refinement, exercise)
        if not (read[NEAR] or read[ON_FLOOR]):
            read[CURVATURE] = self.gamma(values, segment.live, read[CURVATURE])
        price = read[FLOOR] + read[ROOT] ** 2 if read[NEAR] else read[VALUE]
        read[TIME_SLOPE] = self.theta(values, segment, price, read[SLOPE], read[CURVATURE])
        return read

    def gamma(self, values: Array, live: slice, read: float) -> float:
        """Today's, given the one that was `read` off a polynomial through the live values."""
        return read

    def theta(self, values: Array, segment: Segment, price: float, delta: float, gamma: float) -> float:
        """Today's, from the equation itself."""
        return float(time_decay(self.borders, self.timeline.spot, self.variance_today, price, delta, gamma))

    @property
    def variance_today(self) -> float:
        return float(self.timeline.variance[0])
