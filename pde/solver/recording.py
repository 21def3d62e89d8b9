"""From the record of a rollback to rows in money, with their exercise boundary.

On a date, the row is the one just after its dividend, once the date's events have happened.
"""

from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.contracts.payments import Payment
from pde.engine.kernels.march import SWEEPS
from pde.engine.sampling import Branches
from pde.results.value_grid import Plane, Rows, plane_of
from pde.solver import exercise_boundary as edges
from pde.solver.rollback import Rollback
from pde.trades.requirements import LOWER, Wall

ON_THE_WALL, EXERCISED = 1e-12, 1e-11
"""A spot within this share of a wall is on it, and a value within this share of the spot of a payoff is
exercised."""


class Record:
    """Time rises along the rows, and the last row is the expiry's, unless the contract's grid ends sooner.

    Attributes:
        dated: The border of each row that is on a date, by row.
        values: By row, by column and by node, in money.
    """

    def __init__(self, rollback: Rollback) -> None:
        self._rollback = rollback
        self._mesh = mesh = rollback.mesh
        self._own = rollback.own
        self._state = rollback.schedule.contract.first_state
        self._events = rollback.schedule.events
        self._stages = stages = np.flatnonzero(rollback.kept)[::-1]
        self._last = last = mesh.timeline.border(rollback.schedule.contract.shown_until)
        ends_a_span = np.flatnonzero(np.isin(stages + 1, mesh.stepping.starts)).tolist()
        self.dated = {row: int(mesh.span[stages[row]]) for row in ends_a_span} | {len(stages): last}
        self.time = np.append(mesh.times()[stages], 0.0)
        self.time[list(self.dated)] = np.array(mesh.timeline.times)[list(self.dated.values())]
        self._points = mesh.points_at(stages), mesh.points_on(last, mesh.spots_at(last))
        self.spots = self._by_row(*(points.spot for points in self._points))[:, 0]
        self._discount = self._by_row(*(np.asarray(points.discount) for points in self._points))
        self.values = rollback.schedule.contract.shown(self.time, self._after_events() / self._discount)

    def _by_row(self, at_stages: Array, at_expiry: Array) -> Array:
        shape = np.broadcast_shapes(at_stages.shape[1:], at_expiry.shape)
        return np.concatenate(
            (np.broadcast_to(at_stages, (len(at_stages), *shape)), np.broadcast_to(at_expiry, (1, *shape)))
        )

    def _after_events(self) -> Array:
        """By state, in the mesh's units. A wall's own node keeps the limit from the living side."""
        rollback = self._rollback
        self._held = np.array(
            [
                np.concatenate((np.zeros((1, self._mesh.columns, len(self._mesh.y))), *state.history))[::-1]
                for state in rollback.states
            ]
        )
        values = self._held.copy()
        for row, border in self.dated.items():
            events = [dated for dated in self._events.get(border, ()) if not dated.before_dividend]
            later = rollback.arrived[border] if border == self._last else self._held[:, row]
            for state in {dated.state for dated in events}:
                function, spots = self._mesh.piecewise(rollback.date(events, border, state, later))
                values[state, row] = function(Branches(spots, on_nodes=True))
        for wall in sorted(rollback.schedule.contract.walls, key=lambda wall: -wall.state):
            past = wall.is_past(self.spots * (1 + (ON_THE_WALL if wall.side == LOWER else -ON_THE_WALL)))
            past &= self._rows_to_fill(wall)[:, None]
            rows = np.asarray(past.any(axis=1))
            hit = self._ended_by(wall, rows) if wall.becomes is None else values[wall.becomes]
            np.copyto(values[wall.state], hit, where=past[:, None] & (not wall.slope))
        return values

    def _rows_to_fill(self, wall: Wall) -> Array:
        """An option's wall stands all its life, and its window only says when it can be reached."""
        if not self._rollback.schedule.contract.lists_every_watch:
            return np.ones(len(self.time), dtype=bool)
        stands = (self.time >= wall.window.start) & (self.time < wall.window.stop)
        stands[[row for row, border in self.dated.items() if border in self._events]] = False
        return stands

    def _ended_by(self, wall: Wall, rows: Array) -> Array:
        if not wall.pays:
            return wall.rebate(self._discount, self._mesh.discount_at(-1))
        hit = np.zeros((len(rows), self._mesh.columns, len(self._mesh.y)))
        if len(rows := np.flatnonzero(rows)):
            hit[rows] = self._discount[rows] * wall.pays(self._mesh.points_at(self._stages[rows]))
        return hit

    @cached_property
    def _nodes(self) -> slice:
        """A grid that the user gave may go on past a wall."""
        lives = [self._own.live(span) for span in range(self._mesh.timeline.spans)]
        is_fixed = (
            len(self._rollback.states) == 1 and self._own.walls and all(live == lives[0] for live in lives)
        )
        return lives[0] if is_fixed else self._mesh.stored

    @cached_property
    def _exercise_dates(self) -> dict[int, dict[bool, Payment]]:
        """What may be taken on each border, by whether that is before the dividend."""
        return {
            border: offered
            for border, events in self._events.items()
            if (
                offered := {
                    one.before_dividend: one.event.exercises
                    for one in events
                    if one.event.exercises and one.state == self._state
                }
            )
        }

    @cached_property
    def _payment(self) -> Payment | None:
        """What early exercise pays, if the contract has it and lasts to the last row."""
        offered = [payment for on_a_date in self._exercise_dates.values() for payment in on_a_date.values()]
        offered += [self._own.floor.payment] if self._own.floor else []
        return offered[0] if offered and len(self.values) == len(self.time) else None

    @cached_property
    def _paid(self) -> Array:
        assert self._payment
        return self._by_row(*(self._payment.amount(points) for points in self._points))

    def _today(self, values: Array) -> Array:
        return self._mesh.today(np.broadcast_to(values, (len(values), *self.values.shape[1:])))[
            :, self._nodes
        ]

    @cached_property
    def _floor(self) -> Array | None:
        """At each stage; minus infinity where there is none."""
        if self._own.floored_from == self._mesh.timeline.spans:
            return None
        allowed = self._mesh.span[self._stages, None] >= self._own.floored_from
        return np.where(allowed, self._today(self._own.exercise_values(self._stages)), -np.inf)

    def rows(self) -> Rows:
        values, timeline = self._today(self.values), self._mesh.timeline
        count = len(values)
        floor = (
            None if self._floor is None else np.minimum(np.vstack((self._floor, values[-1]))[:count], values)
        )
        fresh = np.zeros(len(self.time), dtype=bool)
        for row, border in self.dated.items():
            fresh[row] = timeline.pays[border] or (border in self._events and border < self._last)
        rows = Rows(
            self.time[:count],
            self.spots[:count, self._nodes],
            values,
            fresh[:count],
            floor,
            self._boundary,
            self._plane,
        )
        return self._mesh.presented(rows, self._stages)

    def _plane(self) -> Plane | None:
        mesh, count = self._mesh, len(self.values)
        if not mesh.second_axis:
            return None
        shown, exercised = np.s_[:count, mesh.stored, self._nodes], None
        if self._payment:
            allowed = self.time >= mesh.timeline.times[self._own.floored_from]
            allowed[
                [row for row, border in self.dated.items() if False in self._exercise_dates.get(border, ())]
            ] = True
            is_taken = (self._paid > 0) & (self.values <= self._paid + EXERCISED * mesh.timeline.spot)
            exercised = (allowed[:, None, None] & is_taken)[shown]
        time = self.time[:count]
        seconds = mesh.second_factor(time)[:, mesh.stored]
        return plane_of(
            mesh.second_axis, time, self.spots[:count, self._nodes], seconds, self.values[shown], exercised
        )

    def _boundary(self) -> Array | None:
        has_ceiling = self._own.floor and self._own.floor.ceiling
        if has_ceiling or not (self._payment and self._mesh.has_exercise_boundary):
            return None
        spots, values, paid = self.spots[:, self._nodes], self._today(self.values), self._today(self._paid)
        is_plain = not self._own.floor or self._own.floor.renews is None
        crossings = [
            self._on_a_date(row) or self._at_any_time(row, spots[row], values[row], paid[row] > 0, is_plain)
            for row in range(len(self._stages))
        ]
        return edges.columns([*crossings, edges.on_a_date(spots[-1], -paid[-1]) if is_plain else []])

    def _on_a_date(self, row: int) -> edges.Crossings:
        mesh, border = self._mesh, self.dated.get(row, -1)
        if not (offered := self._exercise_dates.get(border)) or not (
            False in offered or mesh.timeline.pays[border]
        ):
            return []
        before = False not in offered
        points = mesh.points_on(border, mesh.spots_at(border, before)[self._nodes])
        held = self._rollback.before_events[border] if before else self._held[self._state, row]
        value, paid = mesh.today(held)[self._nodes] / points.discount, offered[before].amount(points)
        return edges.on_a_date(points.spot, np.where(paid != 0, value - paid, np.abs(value) * before))

    def _at_any_time(
        self, row: int, spots: Array, values: Array, pays: Array, is_plain: bool
    ) -> edges.Crossings:
        mesh, timeline = self._mesh, self._mesh.timeline
        span = mesh.span[self._stages[row]]
        if self._floor is None or span < self._own.floored_from:
            return []
        if is_plain and mesh.columns == 1 and not mesh.sees_past_walls:
            rate, carry = timeline.rate[span], timeline.rate[span] - timeline.dividend_yield[span]
            losing = edges.loses_by_waiting(spots, self._floor[row], rate, carry, timeline.variance[span])
            pays = losing | (pays & bool(timeline.escrow[span]))
        found = edges.at_any_time(spots, values, self._floor[row], pays)
        if mesh.plan.method not in SWEEPS:
            return found
        assert self._payment
        return (
            found[-1:] if self._payment.requirements.sign < 0 else found[:1]
        )  # one region, whatever gaps ties leave
