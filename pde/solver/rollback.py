"""One contract marched back from its expiry on one mesh."""

from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.contracts.option import Choice, Contract, Day, Exercised, Knocked
from pde.contracts.profile import NUDGE, finite
from pde.engine.diffusion import NO_CONDITIONS, NO_NODES, NONE_KEPT, End, bias_of, end_weights
from pde.engine.kernels import breaks
from pde.engine.kernels import conditions as dated
from pde.engine.kernels.interpolation import interpolate
from pde.engine.kernels.march import NO_FLOOR, SWEEPS
from pde.models.mesh import Mesh, Segment
from pde.models.stock import wall_spans
from pde.solver.conditions import Action, Coded, Crossing, correct_kinks, larger, larger_of_payoff, spliced
from pde.terms.boundaries import Asymptotic, Condition, Edge
from pde.terms.settings import Settings

Crossings = Callable[[Contract, Mesh], dict[int, Crossing]]


class Rollback:
    """The march runs through as many dates as it can at a time, and comes back to Python only for the others.

    Args:
        crossings: Gives a contract's `crossings_of`, which all the levels of a problem share.
        watched, kept: The nodes and the stages whose values go into `history`.
        stops: The borders whose values go into `arrived` and `dropped`.

    Attributes:
        values: By column and by node. Only the `live` nodes, those between the walls, are up to date.
        history: By kept stage, by column and by watched node; NaN past a wall.
        arrived: The values just after a border's events; `dropped` are those just before its dividend.
        choices: Where exercise was allowed on a border: the spots, and what holding on gained at each.
    """

    def __init__(
        self,
        contract: Contract,
        mesh: Mesh,
        settings: Settings,
        crossings: Crossings,
        watched: Array = NO_NODES,
        kept: Array = NONE_KEPT,
        stops: Collection[int] = (),
    ) -> None:
        self.contract, self.mesh, self.settings, self.timeline = contract, mesh, settings, mesh.timeline
        self.crossings, self._crossings_of = crossings(contract, mesh), crossings
        self.watched, self.kept, self.stops = watched, kept, stops
        self.bias, self.floored_from = bias_of(mesh.plan.method), contract.exercise.first_span(mesh.timeline)
        self.walls = (
            contract.needs(mesh.timeline).walls
            if any(x is not None for x in mesh.plan.walls)
            else (None, None)
        )
        self._wall_spans = [
            wall_spans(self.timeline, wall.window) if wall else range(0) for wall in self.walls
        ]
        self._wall_nodes = [0 if x is None else mesh.node_at(x) for x in mesh.plan.walls]
        self.arrived: dict[int, Array] = {}
        self.dropped: dict[int, Array] = {}
        self.choices: dict[int, tuple[Array, Array]] = {}

    def run(self) -> "Rollback":
        spans, mesh = self.timeline.spans, self.mesh
        self.live = self._live(spans - 1)
        self.values = np.full((mesh.columns, len(mesh.y)), np.nan)
        self.values[:, self.live] = self._terminal()
        self._tails, pieces, later = np.full((mesh.columns, dated.TAIL_ROWS), np.nan), [], spans
        for border in sorted({0, *self._pauses}, reverse=True):
            self.last_stretch = stretch = self._stretch(later, border)
            found = mesh.advance(self.values[:, self.live], self._tails, stretch)
            if len(found):
                pieces.append(np.full((*found.shape[:2], len(self.watched)), np.nan))
                pieces[-1][:, :, self._is_live(self.watched)] = found
            if border in self.stops:
                self.arrived[border] = self.values.copy()
            if border:
                self._cross(border)
            later = border
        self.history = np.concatenate(pieces) if pieces else np.empty((0, mesh.columns, len(self.watched)))
        return self

    @cached_property
    def other(self) -> "Rollback":
        """The contract that this one becomes, marched first."""
        assert (becomes := self.contract.becomes) is not None
        nodes = np.array(self._wall_nodes) if any(self.walls) else NO_NODES
        nodes = np.arange(len(self.mesh.y)) if self.mesh.sees_past_walls and len(nodes) else nodes
        every = np.ones(len(self.mesh.span), dtype=bool) if len(nodes) else NONE_KEPT
        return Rollback(
            becomes, self.mesh, self.settings, self._crossings_of, nodes, every, {0, *self._pauses}
        ).run()

    @cached_property
    def _has_own_ends(self) -> bool:
        ends = (self.settings.lower_boundary, self.settings.upper_boundary)
        return self.mesh.ends_decay is not None or any(type(end) is not Asymptotic for end in ends)

    @cached_property
    def _pauses(self) -> set[int]:
        """The borders at which Python has work to do."""
        if self._has_own_ends:
            return set(range(1, self.timeline.spans))
        always = not self.mesh.takes_conditions or len(self.watched) > 2
        busy = {
            border
            for border, crossing in self.crossings.items()
            if always or any(type(step) is Action for steps in crossing for step in steps)
        }
        edges = {border for spans in self._wall_spans for border in (spans.start, spans.stop)}
        return (busy | edges | {self.floored_from} | set(self.stops)) - {0, self.timeline.spans}

    def _live(self, span: int) -> slice:
        lower, upper = (span in spans for spans in self._wall_spans)
        return slice(
            self._wall_nodes[0] if lower else 0, self._wall_nodes[1] + 1 if upper else len(self.mesh.y)
        )

    def _is_live(self, nodes: Array) -> Array:
        return np.asarray((nodes >= self.live.start) & (nodes < self.live.stop))

    @cached_property
    def medians(self) -> Array:
        return self.timeline.spot * np.exp(self.mesh.frames["shift_after"])

    def _terminal(self) -> Array:
        """The last date's events are composed exactly, since no diffusion has smoothed the payoff yet."""
        timeline, last, shape = self.timeline, self.timeline.spans, self.contract.shape
        after, kinks = self.contract.at_expiry(timeline, self.medians)
        spots, discount = self.mesh.spots_at(last, before=True)[self.live], self.mesh.discount_at(last)
        american, pays = self.floored_from < last, bool(timeline.pays[last])
        if after is shape.payoff and shape.needs.sign and not pays:
            values = discount * after(spots)
            breaks.correct_kink(spots, values, shape.needs.strike, 0.0, discount, self.bias)
            return values

        def paid(at: Array) -> Array:
            held = finite(after, timeline.spot_after(last, at) if pays else at)
            return discount * (np.maximum(held, shape.payoff(at)) if american else held)

        kinks = [
            timeline.spot_before(last, kink) for kink in ((*kinks, 0.0) if timeline.cash[last] else kinks)
        ]
        values = paid(spots * NUDGE)
        correct_kinks(
            spots * NUDGE, values, paid, [*kinks, *(shape.needs.kinks if american else ())], self.bias
        )
        return values

    @cached_property
    def _floor_is_a_line(self) -> bool:
        return bool(self.contract.shape.needs.sign) and not (
            self.mesh.ends_decay is not None and self.timeline.escrow[0]
        )

    @cached_property
    def stages(self) -> Array:
        sign, strike = self.contract.shape.needs[:2] if self._floor_is_a_line else (0.0, 0.0)
        return self.mesh.stepping.stages(self.mesh.spans(sign, strike, self.floored_from))

    def _stretch(self, later: int, earlier: int) -> Segment:
        mesh, live, shape = self.mesh, self.live, self.contract.shape
        starts, spans = mesh.stepping.starts, self.timeline.spans
        start, stop = int(starts[spans - later]), int(starts[spans - earlier])
        coded = [
            (starts[spans - border], 0, *step)
            for border in range(later - 1, earlier, -1)
            for steps in self.crossings.get(border, ())
            for step in steps
        ]
        method = mesh.plan.method if earlier >= self.floored_from else NO_FLOOR
        tabled = method != NO_FLOOR and not self._floor_is_a_line
        return Segment(
            start,
            stop,
            live,
            self.stages,
            *self._ends(np.arange(start, stop), earlier),
            np.array(coded, dated.CONDITION) if coded else NO_CONDITIONS,
            method,
            method in SWEEPS and shape.needs.sign > 0,
            (lambda stages: shape.exercised(mesh.spots(stages, live))) if tabled else None,
            self._beyond if any(earlier in spans for spans in self._wall_spans) else None,
            self.watched[self._is_live(self.watched)] - live.start if len(self.watched) else NO_NODES,
            self.kept,
        )

    def _beyond(self, stages: Array) -> Array:
        """What the contract is worth past its walls: by stage, by column and by node."""
        wall = next(filter(None, self.walls))
        if wall.amount is None:
            return self.other.history[stages]
        return np.broadcast_to(
            wall.amount * self.mesh.discount[stages, None, None], (len(stages), *self.values.shape)
        )

    def _ends(self, stages: Array, span: int) -> tuple[tuple[End, End], Array | None]:
        """The ends of the live nodes, and the values given there: by side, by stage and by column."""
        if not (self._has_own_ends or any(self.walls)):
            return (End(), End()), None
        mesh, ends, values = self.mesh, [End(), End()], np.zeros((2, len(stages), self.mesh.columns))
        discount, first, last = mesh.discount[stages, None], self.live.start, self.live.stop - 1
        for side, nodes in enumerate(([first, first + 1, first + 2], [last, last - 1, last - 2])):
            if (wall := self.walls[side]) and span in self._wall_spans[side]:
                if wall.amount is None:
                    watched = list(self.other.watched).index(nodes[0])
                    condition = Condition(self.other.history[stages, :, watched] / discount, value=1)
                else:
                    deferral = mesh.discount_at(self.timeline.spans) / discount if wall.deferred else 1.0
                    condition = Condition(wall.amount * deferral, value=1, delta=wall.slope)
            elif self._has_own_ends:
                edge = Edge(
                    mesh.spots(stages, nodes[:1]),
                    mesh.times()[stages, None],
                    self._asymptote(side, stages, span) / discount,
                )
                condition = (
                    self.settings.upper_boundary if side else self.settings.lower_boundary
                ).condition(edge)
            else:
                continue
            own, ends[side] = end_weights(*condition[1:], *(mesh.y[nodes[1:]] / mesh.y[nodes[0]] - 1))
            values[side] = condition.equals * discount / own
        return (ends[0], ends[1]), values

    def _asymptote(self, side: int, stages: Array, span: int) -> Array:
        """One end's value through one span, by stage and by column, if it follows its tail."""
        mesh, elapsed = self.mesh, self.timeline.length[span] * self.mesh.stepping.fraction[stages, None]
        for values, tails in zip(self.values[:, self.live], self._tails, strict=True):
            dated.mend_tails(mesh.y[self.live], np.array(values), tails)
        line = self._tails[:, 2 * side] + self._tails[:, 2 * side + 1] * np.expm1(mesh.growth[span] * elapsed)
        return line if mesh.ends_decay is None else line * np.exp(mesh.ends_decay[span] * elapsed)

    def _cross(self, border: int) -> None:
        if (earlier := self._live(border - 1)) != self.live:  # a wall comes or goes
            if wall := next(filter(None, self.walls)):
                # Once a hit is sure, the living values no longer matter, and their jump at the
                # wall would ring.
                sure = any(
                    wall and wall.window.sure and spans.stop == border
                    for wall, spans in zip(self.walls, self._wall_spans, strict=True)
                )
                outside = ~self._is_live(np.arange(len(self.mesh.y))) | sure
                past = (
                    self.other.arrived[border][:, outside]
                    if wall.amount is None
                    else wall.amount * self.mesh.discount_at(border)
                )
                self.values[:, outside] = past
            self.live = slice(0, len(self.mesh.y))
        after, dividend, before = self.crossings.get(border, ((), (), ()))
        for step in (*after, *dividend):
            self._take(step, border, before=False)
        if border in self.stops:
            self.dropped[border] = self.values.copy()
        for step in before:
            self._take(step, border, before=True)
        self.live = earlier

    def _take(self, step: Coded | Action, border: int, before: bool) -> None:
        y, values = self.mesh.y[self.live], self.values[:, self.live]
        if isinstance(step, Coded):
            if step.kind == dated.RAISE:
                self._note_choice(border, before)
            spare = np.empty((dated.SPARE_ROWS, len(y)))
            for column, tails in zip(values, self._tails, strict=True):
                dated.mend_tails(y, column, tails)
                dated.apply(*step, self.bias, y, column, tails, spare)
        elif isinstance(step.condition, Choice):
            best, *others = step.condition.alternatives(self.day(border))
            for other in others:
                best = larger(best, other, self.bias)
            values[:] = best
        elif isinstance(step.condition, Exercised):
            self._note_choice(border, before)
            values[:] = self._exercised(values, border, before)
        else:
            values[:] = self._knocked(step.condition, border)

    def day(self, border: int) -> Day:
        spots, values = self.mesh.spots_at(border)[self.live], self.values[:, self.live]
        return Day(
            values,
            self.other.arrived[border][:, self.live] if self.contract.becomes else values,
            spots,
            self.mesh.discount_at(border),
            float(self.medians[border]),
            lambda spot: np.array([interpolate(spots, column, np.array([spot])) for column in values]),
        )

    def _exercised(self, values: Array, border: int, before: bool) -> Array:
        spots, discount, shape = (
            self.mesh.spots_at(border, before)[self.live],
            self.mesh.discount_at(border),
            self.contract.shape,
        )
        if sign := shape.needs.sign:
            return larger(values, sign * discount * (spots - shape.needs.strike), self.bias)
        return np.array(
            [
                larger_of_payoff(
                    spots, column, lambda at: discount * shape.payoff(at), shape.needs.kinks, self.bias
                )
                for column in values
            ]
        )

    def _knocked(self, knocked: Knocked, border: int) -> Array:
        spots, alive = self.mesh.spots_at(border, before=True)[self.live], self.values[:, self.live]
        if knocked.rebate is None:  # the hit comes with the dividend, too late to exercise before it
            hit = self.other.dropped[border][:, self.live]
        else:
            hit = np.full_like(alive, knocked.rebate * self.mesh.discount_at(border))
            hit = self._exercised(hit, border, before=True) if knocked.exercised else hit
        if knocked.lower:
            alive = spliced(spots, hit, alive, self.timeline.spot_before(border, knocked.lower), self.bias)
        if knocked.upper:
            alive = spliced(spots, alive, hit, self.timeline.spot_before(border, knocked.upper), self.bias)
        return alive

    def _note_choice(self, border: int, before: bool) -> None:
        if len(self.watched) > 2:
            spots, values = (
                self.mesh.spots_at(border, before)[self.live],
                self.mesh.today(self.values)[self.live],
            )
            paid = self.contract.shape.payoff(spots)
            gain = np.where(paid != 0, values / self.mesh.discount_at(border) - paid, np.abs(values))
            self.choices.setdefault(border, (spots, gain))

    def floor(self, stages: Array) -> Array:
        """What exercise at any time pays: by stage and by node, in that day's money."""
        allowed = (self.mesh.span[stages] >= self.floored_from)[:, None]
        return np.where(allowed, self.contract.shape.exercised(self.mesh.spots(stages)), -np.inf)
