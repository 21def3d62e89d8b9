"""A contract as the solver takes it: events on dates, and floors and walls that hold at every moment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from pde.base.arrays import Array
from pde.contracts.events import Event, Floor, OnDate, Outline
from pde.contracts.path import Path
from pde.contracts.payments import Payment
from pde.trades.requirements import Wall
from pde.trades.timeline import Timeline

Bounds = Callable[[Timeline], tuple[float, float]]


def between(least: float, most: float = math.inf) -> Bounds:
    return lambda timeline: (least, most)


@dataclass(eq=False)
class Contract:
    """It starts in state 0, and after its last event it is worth nothing.

    Attributes:
        floors, walls: Each state has at most one floor, and one wall on each side.
        bounds: Gives the least and the most that it can be worth in any model. A price outside is refused.
        payoff: Its payment, if it is no more than that and the right to take it early.
        is_settled: Whether it ends today for sure.
    """

    events: Sequence[OnDate]
    floors: Sequence[Floor] = ()
    walls: Sequence[Wall] = ()
    bounds: Bounds = between(-math.inf)
    payoff: Payment | None = None
    is_settled: bool = False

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
        named = [dated.state for dated in self.events] + [wall.becomes or 0 for wall in self.walls]
        return 1 + max(named + [outline.last_state for outline in self.outlines.values()], default=0)

    def floor_in(self, state: int) -> Floor | None:
        return next((floor for floor in self.floors if floor.state == state), None)

    def shown(self, time: Array, values: Array) -> Array:
        """Its solved grid, or the first rows of it, from the values by state, time, column and node."""
        return values[0]

    def certain(self, path: Path) -> tuple[float, float | None] | None:
        """Its price if the stock can only take this path; and its theta, if the equation does not give that.

        Only a contract whose events rely on the shape of a grid need say. For any other, the solver follows
        them.
        """
        return None
