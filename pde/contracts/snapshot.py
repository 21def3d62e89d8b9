"""One date's events, composed into what the contract is worth just before them."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from pde.base.arrays import Array
from pde.engine.sampling import Branches
from pde.trades.requirements import Continuation, Points
from pde.trades.timeline import Drop


class Valued(Protocol):
    """An event on a date; see `events.OnDate`."""

    @property
    def state(self) -> int: ...
    @property
    def step(self) -> int: ...
    @property
    def before_dividend(self) -> bool: ...
    def worth(self, now: "Snapshot") -> Array: ...


class Snapshot:
    """What an event sees: the market on its date at some points, and the worth of going on from there.

    An event must choose between values by `larger` and `splice`, and not by NumPy's functions. That is how
    the solver learns where the result has a kink or a jump.

    Attributes:
        points: The market, on the event's own side of any dividend.
        before_dividend: The market just before the date's dividend, if there is one to cross.
    """

    def __init__(
        self,
        events: Sequence[Valued],
        points: Points,
        continuation: Continuation,
        branches: Branches,
        drop: Drop | None = None,
    ) -> None:
        """The `points` and the `continuation` are those just before the `drop`."""
        self._events = events
        self._continuation = continuation
        self.branches = branches
        self._drop = drop
        self._before = points
        self._after = points._replace(spot=drop.after(points.spot)) if drop else points
        self.before_dividend = points if drop else None
        self._position = -1
        self._known: dict[int, Array] = {}

    def held(self, state: int | None = None) -> Array:
        """The worth of going on: with the same state's next event, or with another's of a later step.

        While an event is valued, `_position` is its place in the list, which says what it sees.
        """
        own = self._position
        state = self._events[own].state if state is None else state
        has_moved = own >= 0 and state != self._events[own].state
        for position in range(own + 1, len(self._events)):
            dated = self._events[position]
            if dated.state == state and not (has_moved and dated.step == self._events[own].step):
                if position not in self._known:
                    self._position = position
                    self._known[position] = dated.worth(self)
                    self._position = own
                return self._known[position]
        return self._continuation(state)

    def held_in(self, states: Array, lanes: Array) -> Array:
        """What it is worth once the date is past, with a state and a lane for each point."""
        return self._continuation.in_lanes(states, lanes)

    def held_at(self, spot: float) -> Array:
        """What it would be worth at another spot, once the date is past."""
        return self._continuation(self._events[self._position].state, self._on_mesh(spot))

    @property
    def _is_after_dividend(self) -> bool:
        return self._drop is not None and not self._events[self._position].before_dividend

    @property
    def points(self) -> Points:
        if self._is_after_dividend:
            self.note_kinks([0.0])  # where the dividend takes the whole stock
            return self._after
        return self._before

    def _on_mesh(self, level: float) -> float:
        return self._drop.before(level) if self._drop and self._is_after_dividend else level

    def larger(self, first: Array, second: Array) -> Array:
        return self.branches.larger(first, second)

    def splice(self, level: float, below: Array, above: Array) -> Array:
        """`below` where the spot is under the level, and `above` from it on."""
        return self.branches.splice(self._on_mesh(level), below, above)

    def note_kinks(self, levels: Iterable[float]) -> None:
        """The spots at which something that the event has worked out for itself bends or jumps."""
        self.branches.note(map(self._on_mesh, levels))
