"""A contract as the solver takes it: events on dates, and floors and walls that hold at every moment."""

import copy
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.events import Event, Floor, OnDate, Outline
from pde.contracts.path import Path
from pde.contracts.payments import Payment
from pde.terms.calendar import SAME_TIME
from pde.trades.requirements import GridRequirements, Hazard, Wall
from pde.trades.timeline import Timeline

Bounds = Callable[[Timeline], tuple[float, float]]


def between(least: float, most: float = math.inf) -> Bounds:
    return lambda timeline: (least, most)


@dataclass(eq=False)
class Contract:
    """After the expiry it is worth nothing.

    Attributes:
        floors, walls: Each state has at most one floor, and at any time one wall on each side.
        bounds: Gives the least and the most that it can be worth in any model. A price outside is refused.
        payoff: Its payment, if it is no more than that and the right to take it early.
        is_settled: Whether it ends today for sure.
        first_state: Today's.
        hazards: What may happen at random times.
        lists_every_watch: Whether its events already apply its walls on every date and at every dividend.
    """

    events: Sequence[OnDate]
    floors: Sequence[Floor] = ()
    walls: Sequence[Wall] = ()
    bounds: Bounds = between(-math.inf)
    payoff: Payment | None = None
    is_settled: bool = False
    first_state: int = 0
    hazards: Sequence[Hazard] = ()
    lists_every_watch: bool = False

    def __post_init__(self) -> None:
        if len({floor.state for floor in self.floors}) < len(self.floors):
            raise InputError("floors", "a state has two; give one, whose payment is the larger of theirs")
        if not all(isinstance(floor.payment, Payment) for floor in self.floors):
            raise InputError("floors", "give each payment as profile_of(payoff, spot, reach)")
        if any(wall.becomes is not None and wall.becomes <= wall.state for wall in self.walls):
            raise InputError("walls", "one becomes a state that is no later than its own; number them anew")
        in_order = sorted(self.walls, key=lambda wall: (wall.state, wall.side, wall.window))
        for one, other in itertools.pairwise(in_order):
            if (one.state, one.side) == (other.state, other.side) and other.window.start < one.window.stop:
                raise InputError("walls", f"state {one.state} has two on one side at once; keep the nearer")

    def from_spot(self, spot: float) -> "Contract":
        """Once it has met any walls that today's spot is already past."""
        for wall in () if self.lists_every_watch else self.walls:
            stands = wall.state == self.first_state and wall.window.start <= SAME_TIME and not wall.slope
            if stands and wall.is_past(np.array(spot)):
                if wall.becomes is None:
                    return Contract([], walls=[wall._replace(state=0)], is_settled=True)
                moved = copy.copy(self)
                moved.first_state = wall.becomes
                return moved.from_spot(spot)
        return self

    @property
    def dates(self) -> list[float]:
        """The times in years that the time steps must land on."""
        windows = [time for wall in self.walls for time in (wall.window.start, wall.window.stop)]
        return [dated.time for dated in self.events] + [floor.start for floor in self.floors] + windows

    @cached_property
    def outlines(self) -> dict[Event, Outline]:
        return {event: event.outline() for event in dict.fromkeys(dated.event for dated in self.events)}

    @cached_property
    def states(self) -> int:
        named = [dated.state for dated in self.events] + [floor.state for floor in self.floors]
        named += [wall.becomes or wall.state for wall in self.walls]
        named += [state for outline in self.outlines.values() for state in outline.moves]
        return 1 + max(named, default=0)

    def floor_in(self, state: int) -> Floor | None:
        return next((floor for floor in self.floors if floor.state == state), None)

    def resting(self, time: float) -> Sequence[int]:
        """The states that it can be in just after a time. The others are not marched."""
        return range(self.states)

    def lanes(self, time: float) -> int:
        """Just after a time, how many rows of values each state has.

        A lane stands for something that the contract remembers and that changes only on dates, such as a
        count or a node of a running sum. So a state's lanes share its walls, and are marched side by side.
        """
        return 1

    def refined(self, fineness: float) -> "Contract":
        """With the lanes for a grid that has so many times the coarsest one's nodes."""
        return self

    def requirements(self, found: GridRequirements) -> GridRequirements:
        """What it asks of a grid, given what was `found` in its events, floors and walls."""
        return found

    @property
    def shown_until(self) -> float:
        """Its solved grid ends then, if that is before the expiry."""
        return math.inf

    def shown(self, time: Array, values: Array) -> Array:
        """Its solved grid, or the first rows of it, from the values by state, time, column and node."""
        return values[self.first_state]

    def certain(self, path: Path) -> tuple[float, float | None] | None:
        """Its price if the stock can only take this path; and its theta, if the equation does not give that.

        Only a contract whose events rely on the shape of a grid need say. For any other, the solver follows
        them.
        """
        return None
