"""The term that jumps add to a stock's equation (Merton 1976):

    intensity × (the mean value after a jump − the value) − the compensating drift.

The drift goes into the mesh's own weights. The rest looks at every node, so it is taken explicitly, extended
in a straight line from the last two stages. That keeps second order (Salmi and Toivanen 2014).
"""

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine import integral
from pde.engine.buffers import MarchBuffer
from pde.engine.diffusion import Feedback, Segment
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import TAIL_ROWS
from pde.engine.stepping import Resolution, Stepping
from pde.market.jump_laws import JumpLaw
from pde.models.plan import Plan
from pde.models.stock_mesh import StockMesh
from pde.terms.settings import Settings
from pde.trades.requirements import LOWER, UPPER
from pde.trades.timeline import Timeline

MOST_NODES = 4200
"""The integral is a full matrix."""


class JumpIntegral:
    """At the live nodes of a segment."""

    def __init__(self, jumps: JumpLaw, y: Array, live: slice) -> None:
        if len(y) > MOST_NODES:
            limit = f"the limit of {MOST_NODES - 1:,} with jumps"
            raise InputError("space_steps", f"{len(y) - 1:,} are past {limit}; lower it")
        self._intensity = jumps.intensity
        self._y = y
        self._walls = live.start, live.stop - 1
        weights, past = integral.jump_weights(y[live], y[live], jumps.moments_between)
        weights[np.diag_indices(len(weights))] -= 1
        self._weights = np.ascontiguousarray(jumps.intensity * weights.T)
        self._past = past
        # In the order of a tail's rows: each side's end value, and then its growing part.
        self._on_tails = jumps.intensity * past.swapaxes(0, 1).reshape(TAIL_ROWS, -1)
        outside = slice(0, live.start + 1), slice(live.stop - 1, len(y))
        self._outside = {
            side: (nodes, *integral.jump_weights(y[nodes], y[live], jumps.moments_between))
            for side, nodes in enumerate(outside)
            if len(y[nodes]) > 1
        }

    def __call__(self, values: Array, tails: Array, segment: Segment, stage: int) -> Array:
        """By column and by node. Past a wall lies another value, and past any other end the tail."""
        term = values @ self._weights
        lines = tails.copy()
        lines[:, 0], lines[:, 2] = values[:, 0], values[:, -1]
        beyond = segment.beyond(stage) if segment.beyond else None
        for side in (LOWER, UPPER):
            if beyond is not None and segment.ends[side].given:
                term += self._intensity * self._past_a_wall(beyond, side)
                lines[:, 2 * side : 2 * side + 2] = 0.0
        term += lines @ self._on_tails
        return np.asarray(term)

    def _past_a_wall(self, beyond: Array, side: int) -> Array:
        if side not in self._outside:  # the grid ends on it
            return np.asarray(beyond[:, self._walls[side], None] * self._past[0, side])
        nodes, weights, past = self._outside[side]
        end, inner = (-1, -2) if side else (0, 1)
        growing = (beyond[:, end] - beyond[:, inner]) / (1 - self._y[inner] / self._y[end])
        further = beyond[:, end, None] * past[0, side] + growing[:, None] * past[1, side]
        return np.asarray(beyond[:, nodes] @ weights.T + further)


class JumpMesh(StockMesh):
    """A mesh whose stock may jump. Jumps leap walls, so it needs the values beyond them."""

    def __init__(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        resolution: Resolution,
        settings: Settings,
        jumps: JumpLaw | None,
    ) -> None:
        super().__init__(timeline, plan, stepping, resolution, settings)
        self.jumps = jumps
        self.sees_past_walls = jumps is not None
        self.takes_conditions = False  # the integral must start afresh after each
        self.compensated_growth = self.growth - (jumps.drift if jumps else 0.0)
        self._integrals: dict[tuple[int, int], JumpIntegral] = {}

    def _integral(self, live: slice) -> JumpIntegral:
        assert self.jumps
        if (key := (live.start, live.stop)) not in self._integrals:
            self._integrals[key] = JumpIntegral(self.jumps, self.y, live)
        return self._integrals[key]

    def feedback(self, segment: Segment) -> Feedback | None:
        if not self.jumps:
            return None
        term, past = self._integral(segment.live), integral.Extrapolated()
        elapsed = np.append(0.0, np.cumsum(self.stepping.step * self.plan.lengths[self.stepping.span]))

        def source(stage: int, values: Array, tails: Array) -> Array:
            past.note(elapsed[stage], term(values, tails, segment, max(stage - 1, segment.start)))
            if self.columns > 1:
                return past.at((elapsed[stage] + elapsed[stage + 1]) / 2)
            implicit, explicit = segment.stages[stage, table.IMPLICIT : table.EXPLICIT + 1]
            return np.asarray(implicit * past.at(elapsed[stage + 1]) + explicit * past.at(elapsed[stage]))

        return source

    def theta(self, values: Array, segment: Segment, price: float, delta: float, gamma: float) -> float:
        theta = super().theta(values, segment, price, delta, gamma)
        if not self.jumps:
            return theta
        tails = np.array([MarchBuffer(self.y[segment.live], column).tails for column in values])
        term = self._integral(segment.live)(values, tails, segment, segment.stop - 1)
        return theta + self.jumps.drift * self.place * delta - self.value_today(term, segment.live)
