"""One grid in the stock and in time, on which a model's equation is solved.

Values on a mesh are discounted to today, which removes the -rV term from the equation. They are held as an
array with a *column* for each value of the model's second factor, or just one, and a node in each place.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.engine.diffusion import ByStage, Diffusion, End, State, advance, bias_of
from pde.engine.kernels.stencils import fitted_stencil
from pde.engine.stepping import Stepping
from pde.models.frame import fill_spans, spot_line, time_decay
from pde.trades.timeline import Timeline


@dataclass(frozen=True)
class Plan:
    """The shape of a problem's grids, chosen before any marching. Places are values of x.

    Attributes:
        frames: A `FRAME` record for each border.
        convergence: One `CONVERGENCE` record.
        core: The width of the dense region around 0.
        anchors: The places that need a node; `walls` are among them.
        focus: Other places that deserve dense nodes, each with a width.
        method: How an exercise floor is met.
        stepping: How time is stepped by default; see `layout`.
        upwind: Whether to add the diffusion that keeps a strong drift from ringing, at the cost of an order.
    """

    frames: Array
    convergence: Array
    lower: float
    upper: float
    core: float
    method: int
    stepping: int
    anchors: tuple[float, ...] = ()
    walls: tuple[float | None, float | None] = (None, None)
    focus: tuple[tuple[float, float], ...] = ()
    upwind: bool = False


class Segment(NamedTuple):
    """Consecutive stages that need nothing from Python. The fields that it shares with `Diffusion` are its.

    Attributes:
        live: The nodes between the walls.
        end_values: The values given at the two ends: for each of its stages and each column.
        beyond: From some stages to the values at every node, of which those past the walls are read.
        watched, kept: The nodes among the live ones, and the stages, whose values are wanted.
    """

    start: int
    stop: int
    live: slice
    stages: Array
    ends: tuple[End, End]
    end_values: Array | None
    conditions: Array
    method: int
    flipped: bool
    shape: ByStage | None
    beyond: ByStage | None
    watched: Array
    kept: Array


class Mesh(ABC):
    """A model derives its own mesh from this one, and gives at least the `operator`.

    Attributes:
        y: The risky part of the stock at each node, today.
        growth: How fast the stock's own value grows at a node in each span, going back in time.
        span: The timeline's span of each stage. The stages run from expiry back to today.
    """

    columns = 1
    takes_conditions = True
    """Whether `advance` applies a stretch's step conditions. If not, it is given none."""
    sees_past_walls = False
    """Whether `advance` needs a stretch's `beyond`."""
    second = np.zeros(1)
    """The second factor in each column."""
    ends_decay: Array | None = None
    """A rate in each span at which the values as a whole grow, which tails know nothing of."""

    def __init__(self, timeline: Timeline, plan: Plan, stepping: Stepping, x: Array) -> None:
        self.timeline, self.plan, self.stepping, self.x = timeline, plan, stepping, x
        self.borders, self.frames = timeline.borders, plan.frames
        self.y = timeline.risky_spot * np.exp(x)
        self.growth = timeline.rate - timeline.dividend_yield - self.frames["velocity"][:-1]
        self.span = timeline.spans - 1 - stepping.span

    @abstractmethod
    def operator(self, stages: Array) -> Array:
        """From some stages' numbers to the equation's weights: by stage, by node, and below, on and above."""

    @cached_property
    def changes(self) -> Array:
        """Whether the operator at each stage differs from that at the one before."""
        return np.ones(len(self.span), dtype=bool)

    def advance(self, values: Array, tails: Array, stretch: Segment) -> Array:
        """Take the stretch's stages, changing the live nodes' `values` and their `tails` in place.

        Returns the watched values: by kept stage, by column and by node.
        """
        state, problem = State(self.y[stretch.live], values[0], tails[0]), self.diffusion(stretch)
        history = advance(state, problem, stretch.start, stretch.stop, stretch.watched, stretch.kept)
        values[0], tails[0] = state.values, state.tails
        return history[:, None]

    def diffusion(self, stretch: Segment) -> Diffusion:
        live = stretch.live
        return Diffusion(
            self.y[live],
            stretch.stages,
            lambda stages: self.operator(stages)[:, live],
            self.changes,
            stretch.ends,
            stretch.end_values,
            stretch.conditions,
            stretch.method,
            stretch.flipped,
            self.stepping.steady,
            bias_of(self.plan.method),
            stretch.shape,
        )

    def today(self, values: Array) -> Array:
        """From values with a column in the last axis but one to those at today's second factor."""
        return values[..., 0, :]

    def gamma(self, values: Array, live: slice, read: float) -> float:
        """Today's gamma, given the one that was `read` off a polynomial through the live values."""
        return read

    def theta(self, values: Array, stretch: Segment, price: float, delta: float, gamma: float) -> float:
        """Today's theta, from the values that the last stretch left and their readings at the spot."""
        return float(time_decay(self.borders, self.timeline.spot, self.variance_today, price, delta, gamma))

    @property
    def variance_today(self) -> float:
        return float(self.timeline.variance[0])

    def stencil(self, diffusion: float, growth: float) -> Array:
        """The weights of diffusion·(u'' - u') + growth·u'."""
        bands = np.empty(3 * len(self.x))
        fitted_stencil(bands, self.x, self.y, np.array([diffusion, growth]))
        weights = bands.reshape(-1, 3)
        if self.plan.upwind and growth:
            unit = self.stencil(1.0, 0.0)[1:-1]
            weights[1:-1] += np.maximum(-weights[1:-1, ::2] / unit[:, ::2], 0.0).max(axis=1)[:, None] * unit
        return weights

    def spans(self, sign: float, strike: float, floored_from: int) -> Array:
        """The engine's spans; see `fill_spans`."""
        spans = self.stepping.spans(self.timeline.length)
        fill_spans(spans, self.borders, self.frames, float(sign), float(strike), floored_from)
        return spans

    def stiffness(self) -> Array:
        """The operator's largest diagonal in each span from expiry back, which bounds an explicit step."""
        return np.maximum.reduceat(
            -self.operator(np.arange(len(self.span)))[:, 1:-1, 1].min(axis=1), self.stepping.starts[:-1]
        )

    def node_at(self, x: float) -> int:
        return int(np.abs(self.x - x).argmin())

    def discount_at(self, border: int) -> float:
        return float(np.exp(self.borders["log_discount"][border]))

    def spots_at(self, border: int, before: bool = False) -> Array:
        """The stock at each node, just after or just before the border's dividend."""
        held, movement = spot_line(self.timeline.borders, self.frames, border, before)
        return np.asarray(held + movement * self.y)

    def _backwards(self, later: Array, earlier: Array, fraction: Array | None = None) -> Array:
        return self.stepping.along(later[:0:-1], earlier[-2::-1], fraction)

    def times(self, fraction: Array | None = None) -> Array:
        """Years from today, at the end of each stage or at a given fraction of its span."""
        return self._backwards(self.borders["time"], self.borders["time"], fraction)

    @cached_property
    def discount(self) -> Array:
        """At each stage."""
        return np.exp(self._backwards(self.borders["log_discount"], self.borders["log_discount"]))

    def spot_lines(self, fraction: Array | None = None) -> tuple[Array, Array]:
        """The a and b at each stage with which the stock is a + b·y."""
        logs = self.timeline.log_discount
        held = self.timeline.escrow[self.span] * np.exp(-self._backwards(logs, logs, fraction))
        return held, np.exp(
            self._backwards(self.frames["shift_before"], self.frames["shift_after"], fraction)
        )

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        return self.spot_lines()

    def spots(self, stages: Array, nodes: slice | list[int] = slice(None)) -> Array:
        """The stock by stage and by node."""
        held, movement = self._lines
        return held[stages, None] + movement[stages, None] * self.y[nodes]
