"""A contract laid on a timeline: what happens on each border, and what all that asks of a grid."""

import operator
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.contract import Contract
from pde.contracts.events import Continue, End, Exercise, Floor, OnDate, Outline, Pay, knock
from pde.contracts.payments import Payment
from pde.terms.calendar import SAME_TIME
from pde.trades.requirements import GridRequirements, Points, Region, Wall
from pde.trades.timeline import Timeline

LARGEST_JUMP = 100.0
"""In spots. A payoff that is larger still at a barrier makes the grid no wider."""
_FIRST, _AFTER_A_DIVIDEND, _LAST = -2_000_000, -1_000_000, 1_000_000
"""The steps of the events that floors and walls add, around any of the contract's own."""
_STEP = operator.attrgetter("step")


class Schedule:
    """A contract on a timeline.

    Attributes:
        events: By border, in the order in which they happen. What holds at every moment also holds on these
            dates: a floor just before them, and a wall just after a dividend.
        moves: By border, the states that its events may move to.
    """

    def __init__(self, contract: Contract, timeline: Timeline) -> None:
        self.contract = contract
        self.timeline = timeline
        self._paydays = np.flatnonzero(timeline.pays).tolist()
        self.events: dict[int, list[OnDate]] = defaultdict(list)
        for dated in contract.events:
            if dated.time > timeline.times[-1] + SAME_TIME:
                problem = f"a date, {dated.time:g}, is after the expiry; give {timeline.times[-1]:g} or less"
                raise InputError("option", problem)
            if dated.time >= -SAME_TIME:
                self.events[timeline.border(dated.time)].append(dated)
        self.moves = self._moves() if contract.states > 1 else {}
        for wall in () if contract.lists_every_watch else contract.walls:
            self._watch(wall)
        for floor in contract.floors:
            self._exercise_first(floor)
        self.events = {border: sorted(events, key=_STEP) for border, events in self.events.items()}

    def _moves(self) -> dict[int, set[int]]:
        """Where the state may change, the steps must leave no doubt of the order."""
        moves = {}
        for border, events in self.events.items():
            if states := {state for dated in events for state in self.contract.outlines[dated.event].moves}:
                moves[border] = states
                distinct = {(dated.state, dated.step, dated.event) for dated in events}
                if len({(state, step) for state, step, _ in distinct}) < len(distinct):
                    problem = f"at {events[0].time:g} a state has two events, and the state may change"
                    raise InputError("events", f"{problem}; give each its `step`, in the order they happen")
        return moves

    def _watch(self, wall: Wall) -> None:
        """The stock can be past a wall just after a dividend, and just after a move to the wall's state."""
        timeline, spans = self.timeline, wall.window.spans(self.timeline)
        watched = [
            (border, _AFTER_A_DIVIDEND) for border in self._paydays if spans.start <= border <= spans.stop
        ]
        watched += [
            (border, _LAST)
            for border in self.moves
            if wall.state in self.moves[border] and spans.start <= border <= spans.stop
        ]
        for border, step in watched:
            rebate = float(
                wall.rebate(timeline.discount[border], timeline.discount[-1]) / timeline.discount[border]
            )
            hit = Pay(rebate, then=End()) if wall.becomes is None else Continue(wall.becomes)
            event = knock(wall.level, wall.side, hit, Continue())
            self.events[border].append(OnDate(timeline.times[border], event, wall.state, step + wall.state))

    def _changes(self, floor: Floor) -> set[int]:
        """The borders after a floor's start on which its state meets anything but the same payment."""
        start, last = self.timeline.border(floor.start), self.timeline.spans
        return {
            border
            for border, events in self.events.items()
            for dated in events
            if border > start and dated.state == floor.state and not dated.before_dividend
            if border < last or self.contract.outlines.get(dated.event) != Outline(payments=(floor.payment,))
        }

    def _exercise_first(self, floor: Floor) -> None:
        # A put is never exercised just before a dividend.
        paydays = self._paydays if floor.payment.requirements.sign >= 0 else []
        last = self.timeline.spans
        is_bare = not any(dated.state == floor.state for dated in self.events.get(last, ()))
        for border in {*self._changes(floor), *paydays, *[last] * is_bare}:
            if border > self.timeline.border(floor.start) and floor.precedes_dates:
                time, exercise = self.timeline.times[border], Exercise(floor.payment)
                self.events[border].append(OnDate(time, exercise, floor.state, _FIRST, before_dividend=True))

    @cached_property
    def exercisable_today(self) -> Payment | None:
        """The payment that the holder may take today, if nothing else happens today."""
        state = self.contract.first_state
        today = [dated for dated in self.events.get(0, ()) if dated.state == state and not dated.is_idle]
        offered = [dated.event.exercises for dated in today]  # None for any other kind of event
        floor = self.contract.floor_in(state)
        if floor and self.timeline.border(floor.start) == 0:
            offered.append(floor.payment)
        return offered[0] if len(set(offered)) == 1 else None

    def _region(self, floor: Floor) -> Region:
        if floor.renews is not None:  # the value is convex and the floor straight, with the same asymptote
            return Region.AT_ONE_END
        walled = any(wall.state == floor.state for wall in self.contract.walls)
        is_plain = floor.payment.requirements.sign and not walled and not self._changes(floor)
        return Region.OF_A_CALL_OR_PUT if is_plain else Region.ANYWHERE

    def _anchors(self, floor: Floor) -> list[float]:
        """With dividends in escrow, no node can stay on a peak."""
        walls = [wall for wall in self.contract.walls if wall.state == floor.state]
        peaks = () if self.timeline.released.any() else floor.payment.peaks
        return [
            *floor.anchors,
            *(peak for peak in peaks if not any(wall.is_past(np.array(peak)) for wall in walls)),
        ]

    def requirements(self) -> GridRequirements:
        """What its payments ask of a grid, and what its events add to that."""
        contract, timeline = self.contract, self.timeline
        outlines = {
            border: [contract.outlines.get(dated.event) or dated.event.outline() for dated in events]
            for border, events in self.events.items()
        }
        own = list(contract.outlines.values())
        payments = list(dict.fromkeys(payment for outline in own for payment in outline.payments))
        wanted = _of_payments([payment.requirements for payment in payments])
        levels = {level for outline in own for level in outline.levels}
        barriers = np.array([*levels, *(wall.level for wall in contract.walls)])
        cash = sum(outline.cash for listed in outlines.values() for outline in listed)
        floors = [floor for floor in contract.floors if timeline.border(floor.start) < timeline.spans]
        found = wanted._replace(
            event_size=cash
            + sum(abs(wall.amount) for wall in contract.walls)
            + self._jump_size(payments, barriers),
            discontinuous=wanted.discontinuous or bool(levels),
            is_vanilla=wanted.is_vanilla and contract.payoff is not None and len(contract.events) == 1,
            kink_times=[
                timeline.times[border]
                for border, listed in outlines.items()
                if any(outline.levels or outline.chooses or outline.payments for outline in listed)
            ],
            kinks_at_expiry=self._kinks_at_expiry(outlines.get(timeline.spans, ())),
            walls=contract.walls,
            anchors=[level for floor in floors for level in self._anchors(floor)],
            states=contract.states,
            region=max(map(self._region, floors), default=Region.NONE),
            exercise_value=floors[0].payment.exercise_value if floors else None,
        )
        return contract.requirements(found)

    def _kinks_at_expiry(self, outlines: Sequence[Outline]) -> list[float]:
        """A stored grid shows another state only past a wall."""
        kinks = {level for outline in outlines for level in outline.levels}
        for dated, outline in zip(self.events.get(self.timeline.spans, ()), outlines, strict=True):
            for kink in (kink for payment in outline.payments for kink in payment.requirements.kinks):
                if not (dated.state and self.contract.walls) or any(
                    wall.is_past(np.array(kink)) for wall in self.contract.walls
                ):
                    kinks.add(kink)
        return list(kinks)

    def _jump_size(self, payments: Sequence[Payment], barriers: Array) -> float:
        """How much of a payoff a barrier can cut off."""
        if not (payments and len(barriers)):
            return 0.0
        at_barriers = Points(self.timeline.times[-1], barriers, 1.0, barriers)
        return min(float(np.abs(payments[0].amount(at_barriers)).max()), LARGEST_JUMP * self.timeline.spot)


def _of_payments(each: Sequence[GridRequirements]) -> GridRequirements:
    """The first sets the sign and the strike."""
    if len(each) < 2:
        return each[0] if each else GridRequirements()
    return each[0]._replace(
        kinks=tuple(dict.fromkeys(kink for one in each for kink in one.kinks)),
        powers=(max(one.powers[0] for one in each), max(one.powers[1] for one in each)),
        payoff_size=sum(one.payoff_size for one in each),
        steepness=max(one.steepness for one in each),
        least_cells=max(one.least_cells for one in each),
        discontinuous=any(one.discontinuous for one in each),
        cash_flows=[flows for one in each for flows in one.cash_flows],
    )
