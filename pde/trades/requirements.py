"""What contracts and models tell each other, since neither imports the other."""

import math
from collections.abc import Callable
from typing import NamedTuple


class Window(NamedTuple):
    """The times between which the stock can first touch a level, and whether it is `sure` to by the end."""

    start: float
    stop: float
    sure: bool = False


ALWAYS = Window(0.0, math.inf)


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


class Wall(NamedTuple):
    """A level at which the contract stops being itself. There, V + slope·S·dV/dS is the `amount`.

    Attributes:
        amount: PayoffFunction at once, or with `deferred` at expiry. None stands for the contract that this one
            becomes.
        window: When the wall can matter.
    """

    level: float
    amount: float | None
    window: Window = ALWAYS
    slope: float = 0.0
    deferred: bool = False


class GridRequirements(NamedTuple):
    """What a contract asks of its grid. Levels are spots, and times are years.

    Attributes:
        sign, strike: Of a call (1) or a put (-1). The sign of any other payoff is 0.
        kinks: Where the payoff bends or jumps.
        powers: It grows no faster than spot**-powers[0] going down, and spot**powers[1] going up.
        payoff_size: Its change over a typical move; `event_size` is what its events add.
        steepness: Its typical slope.
        least_cells: How many cells it takes to resolve its narrowest feature.
        walls: The lower and the upper one. With `sees_past_walls`, the grid goes on beyond them.
        anchors: Other levels that need a node at all times.
        events: The times at which new kinks appear; with `jumps`, new jumps.
    """

    sign: float = 0.0
    strike: float = 0.0
    kinks: tuple[float, ...] = ()
    powers: tuple[float, float] = (0.0, 1.0)
    payoff_size: float = 0.0
    event_size: float = 0.0
    steepness: float = 0.0
    least_cells: int = 0
    walls: tuple[Wall | None, Wall | None] = (None, None)
    sees_past_walls: bool = False
    anchors: tuple[float, ...] = ()
    events: tuple[float, ...] = ()
    jumps: bool = False
    plain: bool = False
