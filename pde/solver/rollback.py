"""The rollback: a contract's values taken back from its last date to today, on one mesh.

The values are an array by state, by row and by node. Between two *pauses* each state is marched by itself,
the later states first, since a wall or a floor may look at their values. At a pause the stock's dividend is
crossed, and then the date's events are settled, each state's from what all the states are worth once the date
is past.
"""

from collections.abc import Container

import numpy as np

from pde.base.arrays import Array
from pde.contracts.events import OnDate
from pde.contracts.schedule import Schedule
from pde.contracts.snapshot import Snapshot
from pde.engine.diffusion import NO_CONDITIONS, NONE_KEPT
from pde.engine.kernels import conditions
from pde.engine.sampling import Branches, BranchesAtAPlace
from pde.models.frame import dividend_shift
from pde.models.mesh import EVERY, DateToSettle, Mesh
from pde.solver.conditions import Compiled
from pde.solver.states import StateMarch
from pde.trades.requirements import Continuation, Points

_NONE_COMPILED = Compiled()


class Rollback:
    """It marches as it is made.

    Args:
        compiled: The dates that need no pause.
        kept: The stages to record in each state's `history`.
        noted: The borders to record.

    Attributes:
        own: Today's state.
        values: Today's, before any of today's events. Only those between a state's walls are up to date.
        arrived, before_events: The values on each noted border: as the march
            arrives there, and once the dividend is crossed.
    """

    def __init__(
        self,
        schedule: Schedule,
        mesh: Mesh,
        compiled: Compiled = _NONE_COMPILED,
        kept: Array = NONE_KEPT,
        noted: Container[int] = (),
    ) -> None:
        self.schedule = schedule
        self.mesh = mesh
        self.kept = kept
        self._noted = noted
        self.values = np.zeros((schedule.contract.states, mesh.columns, len(mesh.y)))
        self.arrived: dict[int, Array] = {}
        self.before_events: dict[int, Array] = {}
        self.states: list[StateMarch] = []
        for state, values in enumerate(self.values):
            own = compiled.conditions[state] if compiled.borders else NO_CONDITIONS
            self.states.append(StateMarch(schedule.contract, state, mesh, values, own, self.states))
        self.own = self.states[schedule.contract.first_state]
        self._march(compiled)

    def _march(self, compiled: Compiled) -> None:
        timeline, later = self.mesh.timeline, self.mesh.timeline.spans
        self._note_arrival(later)
        self._settle(later, [state.live(later - 1) for state in self.states], None)
        for border in self._pauses(compiled):
            resting = self.schedule.contract.resting(timeline.times[border])
            for state in range(len(self.states) - 1, -1, -1):
                self.states[state].advance(later, border, self.kept, state in resting)
            self._note_arrival(border)
            if border:
                self._cross(border)
            later = border

    def _note_arrival(self, border: int) -> None:
        if border in self._noted:
            self.arrived[border] = self.values.copy()

    def _pauses(self, compiled: Compiled) -> list[int]:
        """The borders at which Python has work to do, from the latest down to today."""
        timeline = self.mesh.timeline
        if self.mesh.has_own_ends:
            return list(range(timeline.spans - 1, -1, -1))
        dated = {*self.schedule.events, *timeline.drops} - compiled.borders
        changes = {border for state in self.states for border in state.changes}
        return sorted({0, *dated, *changes} - {timeline.spans}, reverse=True)

    def _cross(self, border: int) -> None:
        mesh = self.mesh
        live = [state.pause(border) for state in reversed(self.states)][::-1]
        if border in mesh.timeline.drops:
            for moved_to in self.schedule.moves.get(border, ()):  # the dividend may bring it back past a wall
                live[moved_to] = slice(0, len(mesh.y))
            a, b = dividend_shift(mesh.timeline.borders, mesh.frames, border)
            for state, nodes in zip(self.states, live, strict=True):
                y = mesh.y[nodes]
                spare = np.empty((conditions.SPARE_ROWS, len(y)))
                for column, tails in zip(state.values[:, nodes], state.tails, strict=True):
                    conditions.mend_tails(y, column, tails)
                    conditions.apply(conditions.SHIFT, a, b, mesh.bias, y, column, tails, spare)
        if border in self._noted:
            self.before_events[border] = self.own.values.copy()
        self._settle(border, live, self.values)

    def _settle(self, border: int, live: list[slice], later: Array | None) -> None:
        events = self.schedule.events.get(border, [])
        states = range(len(live)) if later is None else {dated.state for dated in events}
        settled = {state: self.mesh.settle(self.date(events, border, state, later, live)) for state in states}
        if (rows := self._lanes_before(border) * self.mesh.columns) != self.values.shape[1]:
            self.values = np.zeros((len(live), rows, len(self.mesh.y)))
            for march, values in zip(self.states, self.values, strict=True):
                march.hold(values)
        for state, values in settled.items():
            self.values[state][:, live[state]] = values

    def _lanes_before(self, border: int) -> int:
        return self.schedule.contract.lanes(self.mesh.timeline.times[border - 1]) if border else 1

    def date(
        self,
        events: list[OnDate],
        border: int,
        state: int,
        later: Array | None,
        live: list[slice] | None = None,
    ) -> DateToSettle:
        """Without the `live` nodes it is for a record: at every node, and just after the dividend."""
        drop = self.mesh.timeline.drop(border) if live else None

        def worth(points: Points, continuation: Continuation, branches: Branches) -> Array:
            return Snapshot(events, points, continuation, branches, drop).held(state)

        nodes = live or [EVERY] * len(self.states)
        return DateToSettle(worth, border, later, nodes, nodes[state], bool(live), self._lanes_before(border))

    def read_today(self, refinement: int) -> Array:
        """Today's events need no correction, since only the branch that today's spot takes is read."""
        mesh, own, first = self.mesh, self.own, self.schedule.contract.first_state
        live = [state.pause(0) for state in reversed(self.states)][::-1]
        values, exercise = own.values[: mesh.columns, live[first]], None
        if payment := self.schedule.exercisable_today:
            exercise = own.exercise_today(payment, refinement)
        elif events := self.schedule.events.get(0):
            function, spots = mesh.piecewise(self.date(events, 0, first, self.values, live))
            spot = mesh.place + float(mesh.timeline.escrow[0])
            branches = BranchesAtAPlace(spots, spot, lambda gap: mesh.value_today(gap, live[first]))
            values = np.array(np.broadcast_to(function(branches), values.shape))
        return own.read_today(values, refinement, exercise)
