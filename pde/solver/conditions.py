"""The dates that the compiled march can cross by itself, as its step conditions.

A return to Python costs more than the steps between two close dates, so this is what makes daily dates cheap.
"""

from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.contracts.events import CompiledEvent, Line, OnDate
from pde.contracts.schedule import Schedule
from pde.engine.kernels.conditions import CONDITION, RAISE, SHIFT
from pde.models.frame import dividend_shift, spot_line
from pde.models.mesh import Mesh


class Compiled(NamedTuple):
    """Attributes:
    borders: Those that the march can cross.
    conditions: For each state, `CONDITION` records in the order of the march, with borders in place of
        stages.
    """

    borders: frozenset[int] = frozenset()
    conditions: tuple[Array, ...] = ()


def compiled_conditions(schedule: Schedule, mesh: Mesh) -> Compiled:
    """They are the same on every level of a problem."""
    if mesh.has_own_ends or not mesh.takes_conditions:
        return Compiled()
    timeline = mesh.timeline
    states = range(schedule.contract.states)
    listed: list[list[tuple[int, int, int, float, float]]] = [[] for _ in states]
    borders = set()
    # A dividend looks past a wall, where the march keeps no tail.
    left_out = {0, timeline.spans, *(timeline.drops if schedule.contract.walls else ())}
    for border in sorted({*schedule.events, *timeline.drops} - left_out, reverse=True):
        events = schedule.events.get(border, [])
        found = [
            _of_a_date([dated for dated in events if dated.state == state], mesh, border) for state in states
        ]
        if None not in found:
            borders.add(border)
            for own, conditions in zip(listed, found, strict=True):
                own += [(border, 0, *condition) for condition in conditions or ()]
    return Compiled(frozenset(borders), tuple(np.array(own, CONDITION) for own in listed))


def _of_a_date(events: list[OnDate], mesh: Mesh, border: int) -> CompiledEvent | None:
    """The dividend comes first, while the values are still smooth, and then the events from the last."""
    timeline = mesh.timeline
    escrow, movement = spot_line(timeline.borders, mesh.frames, border, True)
    before = after = Line(escrow, movement, False, mesh.discount_at(border))
    conditions: CompiledEvent = []
    if timeline.pays[border]:
        a, b = dividend_shift(timeline.borders, mesh.frames, border)
        escrow, movement = spot_line(timeline.borders, mesh.frames, border, False)
        after = Line(escrow + movement * a, movement * b, a < 0, before.discount)
        conditions = [(SHIFT, a, b)] if border in timeline.drops else []
    for dated in reversed(events):
        # The next correction needs smooth values.
        has_a_jump = bool(conditions) and conditions[-1][0] not in (SHIFT, RAISE)
        if has_a_jump or (own := dated.event.conditions(before if dated.before_dividend else after)) is None:
            return None
        conditions += own
    return conditions
