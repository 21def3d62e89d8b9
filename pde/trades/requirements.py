"""What contracts and models tell each other, since neither imports the other."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from pde.base.arrays import Array
from pde.terms.cash_flows import Flows
from pde.trades.timeline import Timeline

CERTAIN_BELOW = 1e-9
"""A total deviation this small moves no price by more than rounding."""


class Points(NamedTuple):
    """The market at some points of a mesh. The arrays broadcast.

    Attributes:
        discount: The mesh's value of one unit of money that is paid there.
        second: The second asset's spot, if there is one.
        value_of: Under a model of rates, gives the mesh's value of fixed payments still to come.
        lane: Which of the contract's lanes each point is for; see `Contract.lanes`.
    """

    time: float | Array
    spot: Array
    discount: float | Array
    second: Array | None = None
    value_of: Callable[[Flows], Array] | None = None
    lane: Array | int = 0

    def indexed(self, index: Array | tuple[slice, None]) -> "Points":
        """For points whose arrays all have the same first axis."""
        second = None if self.second is None else self.second[index]
        return Points(
            np.asarray(self.time)[index], self.spot[index], np.asarray(self.discount)[index], second
        )


class Continuation(Protocol):
    def __call__(self, state: int, spot: float | None = None) -> Array:
        """What a state is worth once the date is past: at the points in hand, or at another spot."""

    def in_lanes(self, states: Array, lanes: Array) -> Array:
        """The same, with a state and a lane for each point. They may have a first axis of their own."""


class Window(NamedTuple):
    """The times between which the stock can first touch a level, and whether it is `sure` to by the end."""

    start: float = 0.0
    stop: float = math.inf
    sure: bool = False

    def spans(self, timeline: Timeline) -> range:
        return range(timeline.border(self.start), timeline.border(self.stop))


class Reach(NamedTuple):
    """Where a model lets the stock go.

    Attributes:
        lowest, highest: The spots beyond which nothing moves a price by more than rounding.
        deviation: The typical standard deviation of the stock's logarithm at the end.
        window: From a level to the times between which the stock can first touch it; None if it never can.
    """

    lowest: float
    highest: float
    deviation: float
    window: Callable[[float], Window | None]


LOWER, UPPER = 0, 1
"""The two sides of a grid."""


class Wall(NamedTuple):
    """A level, watched at every moment, at which a contract stops being itself. The grid ends there.

    Attributes:
        side: `LOWER` or `UPPER`.
        amount: The rebate. With a `slope`, which only a lookback has, V + slope·S·dV/dS is that on the wall.
        deferred: Whether the amount is paid at expiry, and not at once.
        becomes: In place of an amount, the state that the contract moves to. It must be a later one.
        state: The one that it applies in.
        pays: In place of the amount, one that depends on the market.
    """

    level: float
    side: int
    window: Window = Window()
    amount: float = 0.0
    slope: float = 0.0
    deferred: bool = False
    becomes: int | None = None
    state: int = 0
    pays: Callable[[Points], Array] | None = None

    def is_past(self, spot: Array) -> Array:
        return spot <= self.level if self.side == LOWER else spot >= self.level

    def rebate(self, discount: Array | float, at_expiry: float) -> Array:
        """The worth of the amount, from the discount factors at the hit and at expiry."""
        return np.asarray(self.amount * (np.full_like(discount, at_expiry) if self.deferred else discount))


class Hazard(NamedTuple):
    """Something that happens at random times, such as a default.

    Attributes:
        terms: At some points, how many times a year it happens, and what it then pays.
        ends: Whether the contract then stops. Otherwise it stays in its `state`, or `becomes` a later one.
        stock_falls: The share of the stock that it takes. Until then the stock's drift makes up for that.
    """

    terms: Callable[[Points], tuple[Array, Array]]
    window: Window
    state: int
    ends: bool
    becomes: int | None
    stock_falls: float


class Region(IntEnum):
    """What is known of the spots at which the holder exercises between dates, from most to least."""

    NONE = 0
    AT_ONE_END = 1
    OF_A_CALL_OR_PUT = 2
    ANYWHERE = 3


class GridRequirements(NamedTuple):
    """What a contract asks of its grid. Levels are spots, and times are years.

    Attributes:
        sign, strike: Of a call (1) or a put (-1). The sign of any other payoff is 0.
        kinks: Where the payoff bends or jumps.
        powers: It grows no faster than spot**-powers[0] going down, and spot**powers[1] going up.
        payoff_size: Its change over a typical move. `event_size` is what the contract's events add.
        steepness: Its typical slope.
        least_cells: How many cells it takes to resolve its narrowest feature.
        discontinuous: Whether the values may jump from one spot to the next.
        is_vanilla: Whether it is a European or American call or put, and nothing more.
        kink_times: When new kinks or jumps appear.
        kinks_at_expiry: Those that a stored grid shows, its events' included.
        anchors: Levels other than walls that need a node at all times.
        states: How many it has. With more than one, the grid goes on beyond its walls.
        exercise_value: What exercise between dates pays.
        added_drift: How far its hazards carry the stock's logarithm up.
        rows: About how many rows of values it marches.
        is_rough: Whether something in it leaves an error that does not shrink evenly from grid to grid.
        cash_flows: Under a model of rates, the payments that it values, each with the time at which it does.
    """

    sign: float = 0.0
    strike: float = 0.0
    kinks: tuple[float, ...] = ()
    powers: tuple[float, float] = (0.0, 1.0)
    payoff_size: float = 0.0
    event_size: float = 0.0
    steepness: float = 0.0
    least_cells: int = 0
    discontinuous: bool = False
    is_vanilla: bool = False
    kink_times: Sequence[float] = ()
    kinks_at_expiry: Sequence[float] = ()
    walls: Sequence[Wall] = ()
    anchors: Sequence[float] = ()
    states: int = 1
    region: Region = Region.NONE
    exercise_value: Callable[[Points], Array] | None = None
    cash_flows: Sequence[tuple[float, Flows]] = ()
    added_drift: float = 0.0
    rows: float = 1.0
    is_rough: bool = False
