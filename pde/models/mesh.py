"""One grid in space and time, with a model's equation on it.

Values on a mesh are in units of the model's numeraire, which removes the -rV term from the equation: for a
stock, they are discounted to today. They are held with a *column* for each level of a second factor, or just
one, and a *node* for each place along the first. A contract with several lanes has all the columns of
one lane and then those of the next, and each of these is a *row*. The stages run from the last date back to
today.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.engine import diffusion
from pde.engine.buffers import MarchBuffer, PackBuffer
from pde.engine.diffusion import (
    FREE_ENDS,
    NOTHING,
    ByStage,
    Diffusion,
    EndRule,
    Feedback,
    Segment,
    bias_of,
    end_weights,
)
from pde.engine.kernels import reading
from pde.engine.kernels.interpolation import interpolate, interpolate_rows
from pde.engine.sampling import ABOVE_A_JUMP, Branches, Piecewise, sampled
from pde.engine.stepping import Stepping
from pde.models.frame import FRAME, fill_spans, spot_line
from pde.models.plan import Plan
from pde.results.value_grid import Rows
from pde.terms.boundaries import Condition
from pde.trades.requirements import Continuation, Points
from pde.trades.timeline import Timeline

EVERY = slice(None)
CORNER_NODES = 6
"""A corner within so many nodes of the spot spoils a smooth fit across the exercise boundary."""


class DateToSettle(NamedTuple):
    """One state's events on one border.

    Attributes:
        worth: Their value at some points, from what the states are worth there once the date is past.
        later: That worth, by state, row and node; None after the last date, when it is nothing.
        live: For each state, the nodes between its walls. `own` are this state's.
        before_dividend: Which side of the date's dividend the nodes stand on.
        lanes: How many the contract has just before the date.
    """

    worth: Callable[[Points, Continuation, Branches], Array]
    border: int
    later: Array | None
    live: Sequence[slice]
    own: slice
    before_dividend: bool = True
    lanes: int = 1


class ExerciseToday(NamedTuple):
    """Attributes:
    value: What exercise pays.
    readings: Gives its value, delta, gamma and theta at today's spot.
    corners: The spots at which the values meet it at an angle; None if they do so everywhere.
    """

    value: Callable[[Points], Array]
    readings: Callable[[], Sequence[float]]
    corners: Sequence[float] | None


class _Later(NamedTuple):
    """The `Continuation` at some points along the first axis, with a row of them for each row of values."""

    date: DateToSettle
    spots: Array
    branches: Branches
    columns: int

    def __call__(self, state: int, spot: float | None = None) -> Array:
        date = self.date
        if date.later is None:
            return np.zeros(())
        if self.branches.on_nodes and spot is None:
            return np.asarray(date.later[state][:, date.own])
        live, at = date.live[state], self.branches.at if spot is None else np.array([spot])
        pairs = zip(
            date.later[state][:, live], np.broadcast_to(at, (self.columns, at.shape[-1])), strict=True
        )
        return np.array([interpolate(self.spots[live], row, places.copy()) for row, places in pairs])

    def in_lanes(self, states: Array, lanes: Array) -> Array:
        date = self.date
        if date.later is None:
            return np.zeros(())
        _, each, nodes = date.later.shape
        table = date.later.reshape(-1, nodes)
        column = np.arange(date.lanes * self.columns)[:, None] % self.columns
        rows = states * each + lanes * self.columns + column
        if self.branches.on_nodes:
            if rows.shape[-1] == 1:
                return np.asarray(table[rows[..., 0], date.own])
            return np.asarray(table.take(rows * nodes + np.arange(nodes)[date.own]))
        found = np.empty(np.broadcast(rows, self.branches.at).shape)
        rows, at = (np.broadcast_to(part, found.shape).flatten() for part in (rows, self.branches.at))
        smooth = np.array([live.indices(nodes)[:2] for live in date.live]).repeat(each, axis=0) - [0, 1]
        interpolate_rows(self.spots, table, rows, smooth, at, found.reshape(-1))
        return found


class Mesh:
    """A model derives its own mesh from this one, and gives at least the `operator`.

    Attributes:
        y: The positive coordinate of each node: for a stock, the risky part of it today. `place` is today's.
        span: The timeline's span of each stage, counted from today. `stepping.span` and a plan's arrays count
            from the last date, as the march does.
        takes_conditions: Whether `advance` applies a segment's step conditions. If not, it is given none.
        sees_past_walls: Whether `advance` needs a segment's `beyond`.
        ends: What holds at its two ends at every stage, unless it `has_own_ends`, which `end` then gives.
        has_exercise_boundary: Whether a stored grid shows one.
        decay: For the classic transform alone: its β in each span, which tails know nothing of.
        bias: The term that keeps a corrected kink monotone, if there is a floor; see `kernels.breaks`.
        second_axis: The name of the second factor in a stored grid.
        stored: The part of each axis that a stored grid shows.
    """

    columns = 1
    takes_conditions = True
    sees_past_walls = False
    ends = FREE_ENDS
    has_own_ends = False
    has_exercise_boundary = False
    decay: Array | None = None
    second_axis = ""
    stored = EVERY

    def __init__(self, timeline: Timeline, plan: Plan, stepping: Stepping, y: Array, place: float) -> None:
        self.timeline = timeline
        self.plan = plan
        self.stepping = stepping
        self.y = y
        self.place = place
        self.borders = timeline.borders
        self.frames = np.zeros(timeline.spans + 1, FRAME) if plan.frames is None else plan.frames
        self.span = timeline.spans - 1 - stepping.span
        self.bias = bias_of(plan.method)

    @cached_property
    def growth(self) -> Array:
        """How fast y itself grows under the equation in each span, going back in time."""
        return np.asarray(self.timeline.rate - self.timeline.dividend_yield - self.frames["velocity"][:-1])

    # The equation

    def operator(self, stages: Array) -> Array:
        """From some stages' numbers to the equation's weights: by stage, by node, and below, on and above."""
        raise NotImplementedError

    @cached_property
    def changes(self) -> Array:
        """Whether the operator at each stage differs from that at the one before."""
        return np.ones(len(self.span), dtype=bool)

    source: ByStage | None = None
    """From some stages' numbers to what they add at each node."""

    def feedback(self, segment: Segment) -> Feedback | None:
        """A term that looks at every node, and is taken explicitly."""
        return None

    def stages(self, sign: float, strike: float, floored_from: int) -> Array:
        """The march's table of stages, with the floor that `fill_spans` describes."""
        spans = self.stepping.spans(self.plan.lengths)
        fill_spans(spans, self.borders, self.frames, float(sign), float(strike), floored_from)
        spans["length"] = self.plan.lengths
        if self.decay is not None:  # y is then no solution, so the steps are not fitted to it
            spans["growth"] = 0.0
        return self.stepping.stages(spans)

    def end(
        self, side: int, nodes: list[int], stages: Array, tail: Callable[[], Array]
    ) -> tuple[EndRule, Array | float]:
        """With `has_own_ends`: what holds at one, and the value given there by stage and by column.

        `nodes` are the three at that end, from the outside in. `tail` gives the value that goes on as a
        straight line.
        """
        raise NotImplementedError

    def end_with(self, condition: Condition, nodes: list[int], stages: Array) -> tuple[EndRule, Array]:
        """For a condition in that day's money."""
        own, end = end_weights(*condition[1:], *(self.y[nodes[1:]] / self.y[nodes[0]] - 1))
        return end, condition.equals * self.discount[stages, None] / own

    def advance(self, values: Array, tails: Array, segment: Segment) -> Array:
        """Take the segment's stages, changing the live nodes' `values` and their `tails` in place.

        Returns the watched values: by kept stage, by row and by node.
        """
        live = segment.live
        problem = Diffusion(
            y=self.y[live],
            stages=segment.stages,
            operator=lambda stages: self.operator(stages)[:, live],
            changes=self.changes,
            ends=segment.ends,
            end_values=segment.end_values,
            conditions=segment.conditions,
            method=segment.method,
            flipped=segment.flipped,
            steady=self.stepping.steady,
            bias=self.bias,
            shape=segment.shape,
            source=self.source,
            feedback=self.feedback(segment),
            ceiling=segment.ceiling,
            amend=segment.amend,
        )
        is_single = len(values) == 1
        state = (
            MarchBuffer(problem.y, values[0], tails[0]) if is_single else PackBuffer(problem.y, values, tails)
        )
        history = diffusion.advance(
            state, problem, segment.start, segment.stop, segment.watched, segment.kept
        )
        values[:], tails[:] = state.values, state.tails
        return history

    def stiffness(self) -> Array:
        """The operator's largest diagonal in each span of the march, which bounds an explicit step."""
        diagonal = -self.operator(np.arange(len(self.span)))[:, 1:-1, 1].min(axis=1)
        return np.maximum.reduceat(diagonal, self.stepping.starts[:-1])

    # The market at its nodes

    def _backwards(self, later: Array, earlier: Array, fraction: Array | None = None) -> Array:
        """At each stage, what goes straight through each span from one border's figure to the other's."""
        return self.stepping.along(later[:0:-1], earlier[-2::-1], fraction)

    def times(self, fraction: Array | None = None) -> Array:
        """Years from today, at the end of each stage or at a given fraction of its span."""
        return self._backwards(self.borders["time"], self.borders["time"], fraction)

    @cached_property
    def discount(self) -> Array:
        """At each stage."""
        return np.exp(self._backwards(self.borders["log_discount"], self.borders["log_discount"]))

    def discount_at(self, border: int) -> float:
        return math.exp(self.borders["log_discount"][border])

    def spot_lines(self, fraction: Array | None = None) -> tuple[Array, Array]:
        """The a and b at each stage with which the stock is a + b·y."""
        logs = self.timeline.log_discount
        escrow = self.timeline.escrow[self.span] * np.exp(-self._backwards(logs, logs, fraction))
        shift = self._backwards(self.frames["shift_before"], self.frames["shift_after"], fraction)
        return escrow, np.exp(shift)

    @cached_property
    def _by_stage(self) -> Array:
        return np.array([self.times(), *self.spot_lines(), self.discount])[:, :, None, None]

    def points_at(self, stages: Array, nodes: slice | list[int] = EVERY) -> Points:
        """At the end of some stages: by stage, by column and by node."""
        time, escrow, movement, discount = self._by_stage[:, stages]
        return Points(time, escrow + movement * self.y[nodes], discount)

    def spots_at(self, border: int, before: bool = False) -> Array:
        """The stock at each node, just after or just before the border's dividend."""
        if self.plan.frames is None:
            return self.y
        escrow, movement = spot_line(self.timeline.borders, self.frames, border, before)
        return np.asarray(escrow + movement * self.y)

    def points_on(self, border: int, spots: Array) -> Points:
        return Points(self.timeline.times[border], spots, self.discount_at(border))

    # Dates

    def piecewise(self, date: DateToSettle) -> tuple[Piecewise, Array]:
        """A date's events as a function of the spot, and the spots at the state's own nodes."""
        spots = self.spots_at(date.border, date.before_dividend)

        lane = np.arange(date.lanes).repeat(self.columns)[:, None] if date.lanes > 1 else None

        def function(branches: Branches) -> Array:
            points = self.points_on(date.border, branches.at)
            points = points if lane is None else points._replace(lane=lane)
            return date.worth(points, _Later(date, spots, branches, self.columns), branches)

        return function, spots[date.own]

    def settle(self, date: DateToSettle) -> Array:
        """The state's values at its own nodes just before the events, corrected for their kinks and jumps."""
        return sampled(*self.piecewise(date), self.bias, date.lanes * self.columns)

    # Reading it

    def today(self, values: Array) -> Array:
        """From values with a column in the last axis but one to those at today's second factor."""
        return values[..., 0, :]

    def value_today(self, values: Array, live: slice) -> float:
        y = self.y[live]
        row = self.today(np.broadcast_to(values, (self.columns, len(y))))
        return float(interpolate(y, np.array(row), np.array([self.place]))[0])

    def read(self, values: Array, segment: Segment, refinement: int, exercise: ExerciseToday | None) -> Array:
        """Today's readings (see `kernels.reading`), from the values that the last segment left."""
        read, y = np.zeros(reading.ROWS), self.y[segment.live]
        floor, is_smooth = NOTHING, False
        if exercise:
            spots = self.spots_at(0)[segment.live]
            floor = exercise.value(self.points_on(0, spots))
            read[reading.FLOOR : reading.FLOOR_TIME_SLOPE + 1] = exercise.readings()
            near = spots[max(np.searchsorted(y, self.place) - CORNER_NODES, 0) :][: 2 * CORNER_NODES]
            is_smooth = exercise.corners is not None and not any(
                near[0] / ABOVE_A_JUMP <= corner <= near[-1] * ABOVE_A_JUMP for corner in exercise.corners
            )
        rounding = reading.ROUNDING * self.timeline.spot
        reading.read_at(
            read, y, np.array(self.today(values)), floor, self.place, refinement, rounding, is_smooth
        )
        return read

    def second_factor(self, time: Array) -> Array:
        """Its level at each time in each column."""
        raise NotImplementedError

    def presented(self, rows: Rows, stages: Array) -> Rows:
        """From rows in its own coordinate, at some stages and then at expiry, to those that a user sees."""
        return rows
