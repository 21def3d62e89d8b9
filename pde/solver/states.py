"""One state of a contract between two pauses of the rollback: its live nodes, its ends and its floor."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from pde.base.arrays import ROUNDING, Array
from pde.contracts.contract import Contract
from pde.contracts.payments import Payment
from pde.engine.diffusion import NO_NODES, NONE_KEPT, EndRule, Segment
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import TAIL_ROWS, mend_tails
from pde.engine.kernels.march import NO_FLOOR, SWEEPS
from pde.engine.kernels.reading import CURVATURE, SLOPE, TIME_SLOPE, VALUE
from pde.models.mesh import EVERY, ExerciseToday, Mesh
from pde.solver.added_terms import AddedTerms
from pde.terms.boundaries import Condition
from pde.trades.requirements import LOWER, UPPER, Points, Wall


class StateMarch:
    """Attributes:
    values: By row and by node. They are the rollback's own.
    walls: Each with the spans in which it stands, and its node.
    floored_from: The first span with a floor; past the last if there is none.
    segment: The last one that was marched.
    trace: If another state looks at this one, its values at each stage of that segment at the `traced` nodes.
    history: The values at each kept stage, in pieces; NaN past a wall.
    """

    segment: Segment
    trace: Array
    _added: AddedTerms | None

    def __init__(
        self,
        contract: Contract,
        state: int,
        mesh: Mesh,
        values: Array,
        conditions: Array,
        every: Sequence["StateMarch"],
    ) -> None:
        self.mesh = mesh
        self.hold(values)
        self.history: list[Array] = []
        self._conditions = conditions
        self._every = every
        self._all_nodes = slice(0, len(mesh.y))
        self.floor = contract.floor_in(state)
        self.floored_from = mesh.timeline.border(self.floor.start) if self.floor else mesh.timeline.spans
        self.walls = {
            wall: (spans, int(np.abs(mesh.spots_at(spans.start) - wall.level).argmin()))
            for wall in contract.walls
            if wall.state == state and (spans := wall.window.spans(mesh.timeline))
        }
        self.hazards = {
            hazard: hazard.window.spans(mesh.timeline) for hazard in contract.hazards if hazard.state == state
        }
        traced: set[int] = set()
        for earlier in every:
            if any(hazard.becomes == state for hazard in earlier.hazards):
                traced |= set(range(len(mesh.y)))
            for wall, (_, node) in earlier.walls.items():
                if wall.becomes == state:
                    traced |= set(range(len(mesh.y))) if mesh.sees_past_walls else {node, *earlier.traced}
            if earlier.floor and earlier.floor.renews == state:
                traced.add(int(np.abs(mesh.y - mesh.place).argmin()))
        self.traced: list[int] = sorted(traced)

    def hold(self, values: Array) -> None:
        self.values = values
        self.tails = np.full((len(values), TAIL_ROWS), np.nan)

    @property
    def changes(self) -> list[int]:
        """The borders at which its floor or a wall comes or goes."""
        return [
            self.floored_from,
            *(edge for spans, _ in self.walls.values() for edge in (spans.start, spans.stop)),
        ]

    def _standing(self, span: int) -> dict[int, tuple[Wall, int]]:
        """The walls in a span, and their nodes, by side."""
        return {wall.side: (wall, node) for wall, (spans, node) in self.walls.items() if span in spans}

    def live(self, span: int) -> slice:
        if not self.walls:
            return self._all_nodes
        nodes = {side: node for side, (_, node) in self._standing(span).items()}
        return slice(nodes.get(LOWER, 0), nodes.get(UPPER, len(self.mesh.y) - 1) + 1)

    def pause(self, border: int) -> slice:
        """Fill in the values past its walls. Returns the nodes on which to cross the border."""
        if not self.walls:
            return self._all_nodes
        for wall, node in self._standing(border).values():
            self.tails[:, 2 * wall.side] = np.nan  # so that it is measured afresh
            past = slice(0, node) if wall.side == LOWER else slice(node + 1, None)
            self.values[:, past] = self._hit_on(border, wall)[:, past]
        for wall, (spans, _) in self.walls.items():
            # Once a hit is sure, the living values no longer matter, and their jump at the wall would ring.
            if wall.window.sure and spans.stop == border:
                self.values[:] = self._hit_on(border, wall)
        live = self.live(border)
        return live if not border or live == self.live(border - 1) else self._all_nodes

    def advance(self, later: int, earlier: int, kept: Array, is_needed: bool) -> None:
        """From one border back to another, recording the stages that are `kept`."""
        mesh = self.mesh
        if len(kept):
            count = np.count_nonzero(kept[slice(*mesh.stepping.starts[::-1][[later, earlier]])])
            self.history += [np.full((count, *self.values.shape), np.nan)] if count else []
            kept = kept if count else NONE_KEPT
        if not is_needed:
            return
        self.segment = segment = self._segment(later, earlier)
        values = self.values[:, segment.live]
        if self.traced:  # a record takes a march of its own, so then this one is on copies
            own = (values.copy(), self.tails.copy()) if len(kept) else (values, self.tails)
            self.trace = self._traced_march(*own, earlier)
        if len(kept):
            found = mesh.advance(
                values, self.tails, segment._replace(watched=np.arange(values.shape[1]), kept=kept)
            )
            self.history[-1][:, :, segment.live] = found
        elif not self.traced:
            mesh.advance(values, self.tails, segment)

    def _traced_march(self, values: Array, tails: Array, span: int) -> Array:
        segment, traced = self.segment, np.array(self.traced)
        is_live = (traced >= segment.live.start) & (traced < segment.live.stop)
        every_stage = np.ones(len(self.mesh.span), dtype=bool)
        tracing = segment._replace(watched=traced[is_live] - segment.live.start, kept=every_stage)
        found = self.mesh.advance(values, tails, tracing)
        if not self.walls:
            return found
        trace = np.empty((*found.shape[:2], len(traced)))
        trace[..., is_live] = found
        for wall, node in self._standing(span).values():
            past = traced < node if wall.side == LOWER else traced > node
            stages = np.arange(segment.start, segment.stop)
            trace[..., past] = self._hit(wall, stages, traced[past])
        return trace

    def _segment(self, later: int, earlier: int) -> Segment:
        mesh, live = self.mesh, self.live(earlier)
        first_stage = mesh.stepping.starts[::-1]  # of the span that ends at each border
        start, stop = int(first_stage[later]), int(first_stage[earlier])
        conditions = self._conditions
        if len(conditions):  # they are listed by border, and the march wants them by stage
            conditions = conditions[(conditions["stage"] > earlier) & (conditions["stage"] < later)]
            conditions["stage"] = first_stage[conditions["stage"]]
        method = mesh.plan.method if earlier >= self.floored_from else NO_FLOOR
        if self.floor and self.floor.renews is not None:
            self._renew(start, stop, self._every[self.floor.renews].trace[:, 0, -1])
        is_tabled = method != NO_FLOOR and not self._hinge[0]
        is_walled = bool(self.walls and self._standing(earlier))
        ends, end_values = mesh.ends, None
        hazards = [hazard for hazard, spans in self.hazards.items() if earlier in spans]
        if is_walled or hazards or mesh.has_own_ends:
            ends, end_values = self._ends(np.arange(start, stop), earlier, live, bool(hazards))
        ceiling = self.floor.ceiling if self.floor and method != NO_FLOOR else None
        self._added = None
        if hazards or (ceiling and ceiling.has_moving_edges):
            self._added = AddedTerms(mesh, live, start, self._on_rows, hazards, self._traced_by, ceiling)
        return Segment(
            start=start,
            stop=stop,
            live=live,
            stages=self._stages,
            ends=ends,
            end_values=end_values,
            conditions=conditions,
            method=method,
            flipped=method in SWEEPS and self.floor is not None and self.floor.payment.requirements.sign > 0,
            shape=partial(self.exercise_values, nodes=live) if is_tabled else None,
            beyond=partial(self._beyond, span=earlier) if is_walled else None,
            watched=NO_NODES,
            kept=NONE_KEPT,
            ceiling=partial(self._on_rows, ceiling.exercise_value, nodes=live) if ceiling else None,
            amend=self._added,
        )

    def _on_rows(self, function: Callable[[Points], Array], stages: Array, nodes: slice | list[int]) -> Array:
        """By stage, by row and by node; with one row if that serves them all."""
        points, columns = self.mesh.points_at(stages, nodes), self.mesh.columns
        if (lanes := len(self.values) // columns) == 1:
            return function(points)
        found = function(points.indexed(np.s_[:, None])._replace(lane=np.arange(lanes)[:, None, None]))
        if found.shape[1:3] != (1, 1):
            found = np.broadcast_to(found, (len(stages), lanes, columns, found.shape[-1]))
        return found.reshape(len(stages), -1, found.shape[-1])

    def read_today(self, values: Array, refinement: int, exercise: ExerciseToday | None) -> Array:
        """From one lane's live values."""
        mesh, segment = self.mesh, self.segment
        if beyond := segment.beyond:
            segment = segment._replace(beyond=lambda stage: beyond(stage)[: mesh.columns])
        read = mesh.read(values, segment, refinement, exercise)
        if self._added:
            read[TIME_SLOPE] -= self._added.today(values, segment.stop - 1)
        if exercise and self.floor and (ceiling := self.floor.ceiling):
            spot = mesh.timeline.spot
            if read[VALUE] >= (called := ceiling.slopes(spot))[0] - ROUNDING * abs(read[VALUE]):
                read[[VALUE, SLOPE, CURVATURE, TIME_SLOPE]] = *called, ceiling.time_slope(spot)
        return read

    # Its ends

    def _ends(
        self, stages: Array, span: int, live: slice, is_straight: bool
    ) -> tuple[tuple[EndRule, EndRule], Array]:
        """What holds at the live nodes' ends, and the values there: by side, by stage and by row.

        Tails know nothing of hazards, so with those an end `is_straight` through its two neighbours.
        """
        mesh, standing = self.mesh, self._standing(span)
        ends, values = list(mesh.ends), np.zeros((2, len(stages), len(self.values)))
        first, last = live.start, live.stop - 1
        for side, nodes in ((LOWER, [first, first + 1, first + 2]), (UPPER, [last, last - 1, last - 2])):
            if side in standing:
                ends[side], values[side] = mesh.end_with(
                    self._on_wall(*standing[side], stages), nodes, stages
                )
            elif mesh.has_own_ends:
                ends[side], values[side] = mesh.end(
                    side, nodes, stages, partial(self._tail, side, stages, span)
                )
            elif is_straight:
                ends[side] = mesh.end_with(Condition(0.0, gamma=1), nodes, stages)[0]
        return (ends[LOWER], ends[UPPER]), values

    def _hit(self, wall: Wall, stages: Array, nodes: Array) -> Array:
        """What a hit is worth in the present segment: by stage, by column and by node."""
        if wall.becomes is not None:
            return self._traced_by(wall.becomes, stages, nodes)
        discount = self.mesh.discount[stages, None, None]
        if wall.pays:
            return discount * self._on_rows(wall.pays, stages, nodes.tolist())
        return wall.rebate(discount, self.mesh.discount_at(-1))

    def _traced_by(self, state: int, stages: Array, nodes: Array) -> Array:
        other = self._every[state]
        return np.asarray(
            other.trace[stages - other.segment.start][..., np.searchsorted(other.traced, nodes)]
        )

    def _hit_on(self, border: int, wall: Wall) -> Array:
        """The same on a border, at every node."""
        if wall.pays:
            stage = self.mesh.stepping.starts[::-1][[border]] - 1
            return np.broadcast_to(self._hit(wall, stage, np.arange(len(self.mesh.y)))[0], self.values.shape)
        if wall.becomes is None:
            return np.full(
                self.values.shape, wall.rebate(self.mesh.discount_at(border), self.mesh.discount_at(-1))
            )
        return self._every[wall.becomes].values

    def _on_wall(self, wall: Wall, node: int, stages: Array) -> Condition:
        worth = self._hit(wall, stages, np.array([node]))[..., 0]
        return Condition(worth / self.mesh.discount[stages, None], value=1, delta=wall.slope)

    def _beyond(self, stage: int, span: int) -> Array:
        """What the contract is worth past its walls, by column and by node."""
        beyond, nodes = np.empty(self.values.shape), np.arange(len(self.mesh.y))
        for wall, node in self._standing(span).values():
            past = slice(0, node + 1) if wall.side == LOWER else slice(node, None)
            beyond[:, past] = self._hit(wall, np.array([stage]), nodes[past])[0]
        return beyond

    def _tail(self, side: int, stages: Array, span: int) -> Array:
        """One end's value through one span, by stage and by column, if it goes on as a straight line."""
        mesh, live = self.mesh, self.live(span)
        for column, tails in zip(self.values[:, live], self.tails, strict=True):
            mend_tails(mesh.y[live], np.array(column), tails)
        elapsed = mesh.timeline.length[span] * mesh.stepping.fraction[stages, None]
        line = self.tails[:, 2 * side] + self.tails[:, 2 * side + 1] * np.expm1(mesh.growth[span] * elapsed)
        return line if mesh.decay is None else line * np.exp(mesh.decay[span] * elapsed)

    # Its floor

    @cached_property
    def _hinge(self) -> tuple[float, float]:
        """The sign and the strike of a floor that is straight on this mesh; zeros for a tabled one."""
        if not self.floor or (self.mesh.decay is not None and self.mesh.timeline.escrow[0]):
            return 0.0, 0.0
        return self.floor.payment.requirements.sign, self.floor.payment.requirements.strike

    @cached_property
    def _stages(self) -> Array:
        renews = self.floor and self.floor.renews is not None
        return self.mesh.stages(*((0.0, 0.0) if renews else self._hinge), self.floored_from)

    def _renew(self, start: int, stop: int, at_the_money: Array) -> None:
        """A shout's floor: the gain, paid at expiry, and so many new options as the spot is times today's."""
        mesh, stages = self.mesh, self._stages
        sign, strike = self._hinge
        locked = sign * mesh.discount_at(-1)
        stages[start:stop, table.LEVEL] = -locked * strike
        stages[start:stop, table.SLOPE] = locked + at_the_money / mesh.place
        for span in np.unique(mesh.span[start:stop]):
            own = slice(*mesh.stepping.starts[::-1][[span + 1, span]])
            if len(slope := stages[own, table.SLOPE]) > 1:
                # Waiting loses the new option's time decay, less the stock's growth.
                decay = np.gradient(slope, mesh.stepping.fraction[own]) / mesh.timeline.length[span]
                stages[own, table.LOSS_SLOPE] = decay - mesh.growth[span] * slope

    def exercise_values(self, stages: Array, nodes: slice = EVERY) -> Array:
        """What its floor pays in that day's money: by stage, by column and by node."""
        assert self.floor
        if self.floor.renews is None:
            return self._on_rows(self.floor.payment.exercise_value, stages, nodes)
        level, slope = self._stages[stages, table.LEVEL : table.SLOPE + 1].T[:, :, None, None]
        return np.asarray((level + slope * self.mesh.y[nodes]) / self.mesh.discount[stages, None, None])

    def exercise_today(self, payment: Payment, refinement: int) -> ExerciseToday:
        mesh, spot = self.mesh, self.mesh.timeline.spot
        sign, strike, *_ = payment.requirements
        if self.floor and self.floor.renews is not None:
            other = self._every[self.floor.renews]
            new_option = mesh.read(other.values, other.segment, refinement, None)
            locked = sign * mesh.discount_at(-1)
            gain = locked * (spot - strike)
            theta = mesh.timeline.rate[0] * gain + new_option[TIME_SLOPE]
            readings = gain + new_option[VALUE], locked + new_option[VALUE] / spot, 0.0, theta
            return ExerciseToday(lambda at: self.exercise_values(np.array([-1]))[0, 0], lambda: readings, ())

        def value(at: Points) -> Array:
            return sign * (at.spot - strike) if sign else payment.exercise_value(at)

        corners = [*payment.peaks, *(wall.level for wall in self.walls)] if self.floored_from == 0 else None
        corners = None if self.floor and self.floor.ceiling else corners
        return ExerciseToday(value, lambda: (*payment.slopes(spot), payment.time_slope(spot)), corners)
