"""What can happen to a contract: on a date, or at any moment from some time on.

A contract is told forward in time. An `Event` says what it is worth as the event happens, in terms of what it
would be worth if it went on. So a coupon of 2 while the spot is at 70 or more is

    Splice(70, below=Continue(), above=Pay(2))

and an issuer's right to redeem at 100 is

    Smaller(Continue(), Pay(100, then=End()))

Events nest, and each tells the solver where it puts kinks and jumps, so error control holds for any of them.
"""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.payments import Ceiling, Payment
from pde.contracts.snapshot import Snapshot
from pde.engine.kernels.conditions import CUT_ABOVE, CUT_BELOW, RAISE
from pde.trades.requirements import LOWER

CompiledEvent = list[tuple[int, float, float]]
"""The operations by which the compiled march applies an event itself; see `kernels.conditions`."""


class Outline(NamedTuple):
    """What is known of an event before any grid is made.

    Attributes:
        levels: The spots at which it may jump.
        chooses: Whether it has kinks that depend on the values.
        cash: The size of the fixed amounts that it pays.
        moves: The states that it may move to.
    """

    levels: tuple[float, ...] = ()
    chooses: bool = False
    payments: tuple[Payment, ...] = ()
    cash: float = 0.0
    moves: tuple[int, ...] = ()

    def joined(self, other: "Outline") -> "Outline":
        return Outline(
            self.levels + other.levels,
            self.chooses or other.chooses,
            self.payments + other.payments,
            self.cash + other.cash,
            self.moves + other.moves,
        )


class Line(NamedTuple):
    """The spot at a mesh's node y is constant + slope·y, unless it `is_cut_off` at zero."""

    constant: float
    slope: float
    is_cut_off: bool
    discount: float


class Event(ABC):
    """Derive from it and give `worth` and `outline`.

    Attributes:
        exercises: The payment, if the event is nothing but the holder's right to take that and stop.
        final_cash: The amount, if the event is nothing but to pay a fixed one and stop.
    """

    exercises: Payment | None = None
    final_cash: float | None = None

    @abstractmethod
    def worth(self, now: Snapshot) -> Array:
        """At the snapshot's points, in the units of its `discount`."""

    @abstractmethod
    def outline(self) -> Outline: ...

    def conditions(self, line: Line) -> CompiledEvent | None:
        """The same event as data for the compiled march, if it can be. That is only faster."""
        return None


def _check(event: str, given: object, *kinds: type) -> None:
    if not isinstance(given, kinds):
        mend = (
            "an event, such as Pay(100, then=End())" if Event in kinds else "profile_of(payoff, spot, reach)"
        )
        raise InputError(event, f"got {given!r}; give {mend}")


class End(Event):
    """The contract stops, and is worth nothing more."""

    final_cash = 0.0

    def worth(self, now: Snapshot) -> Array:
        return np.zeros(())

    def outline(self) -> Outline:
        return Outline()


@dataclass(frozen=True)
class Continue(Event):
    """The contract goes on as so many of itself; if a `state` is given, with that one's later steps."""

    state: int | None = None
    quantity: float = 1.0

    def worth(self, now: Snapshot) -> Array:
        held = now.held(self.state)
        return held if self.quantity == 1 else self.quantity * held

    def outline(self) -> Outline:
        return Outline(moves=() if self.state is None else (self.state,))

    def conditions(self, line: Line) -> CompiledEvent | None:
        return [] if self == Continue() else None


class Pay(Event):
    """The holder receives an amount, which may be negative, and `then` something else happens."""

    def __init__(self, amount: float | Payment, then: Event | None = None) -> None:
        """By default the contract then goes on."""
        _check("Pay", amount, Payment, numbers.Real)
        _check("Pay", then or Continue(), Event)
        self._payment = amount if isinstance(amount, Payment) else None
        self._cash = 0.0 if isinstance(amount, Payment) else float(amount)
        self._then = then or Continue()
        if self._payment is None and self._then.final_cash is not None:
            self.final_cash = self._cash + self._then.final_cash

    def worth(self, now: Snapshot) -> Array:
        paid = self._payment.worth(now) if self._payment else self._cash * now.points.discount
        return paid + self._then.worth(now)

    def outline(self) -> Outline:
        own = Outline(payments=(self._payment,)) if self._payment else Outline(cash=abs(self._cash))
        return own.joined(self._then.outline())


@dataclass(frozen=True)
class Larger(Event):
    """The holder's choice of two events."""

    first: Event
    second: Event

    def __post_init__(self) -> None:
        for event in (self.first, self.second):
            _check(type(self).__name__, event, Event)

    def worth(self, now: Snapshot) -> Array:
        return now.larger(self.first.worth(now), self.second.worth(now))

    def outline(self) -> Outline:
        return self.first.outline().joined(self.second.outline())._replace(chooses=True)


class Smaller(Larger):
    """The issuer's choice of two events."""

    def worth(self, now: Snapshot) -> Array:
        return -now.larger(-self.first.worth(now), -self.second.worth(now))


@dataclass(frozen=True)
class Splice(Event):
    """One event where the spot is `below` a level, and another where it is at the level or `above`."""

    level: float
    below: Event
    above: Event

    def __post_init__(self) -> None:
        for event in (self.below, self.above):
            _check("Splice", event, Event)

    def worth(self, now: Snapshot) -> Array:
        return now.splice(self.level, self.below.worth(now), self.above.worth(now))

    def outline(self) -> Outline:
        return Outline(levels=(self.level,)).joined(self.below.outline()).joined(self.above.outline())

    def conditions(self, line: Line) -> CompiledEvent | None:
        place = (self.level - line.constant) / line.slope
        for kind, cut, kept in ((CUT_BELOW, self.below, self.above), (CUT_ABOVE, self.above, self.below)):
            if cut.final_cash is not None and (inner := kept.conditions(line)) is not None:
                return [*inner, (kind, place, cut.final_cash * line.discount)]
        return None


def knock(level: float, side: int, hit: Event, missed: Event) -> Event:
    """A barrier is hit on its level as well as past it."""
    if side == LOWER:
        return Splice(math.nextafter(level, math.inf), below=hit, above=missed)
    return Splice(level, below=missed, above=hit)


@dataclass(frozen=True)
class Exercise(Event):
    """The holder may take a payment and stop."""

    exercises: Payment

    def __post_init__(self) -> None:
        _check("Exercise", self.exercises, Payment)

    def worth(self, now: Snapshot) -> Array:
        sign, strike, *_ = self.exercises.requirements
        if not sign:
            return now.larger(now.held(), self.exercises.worth(now))
        return now.larger(now.held(), sign * now.points.discount * (now.points.spot - strike))

    def outline(self) -> Outline:
        return Outline(chooses=True, payments=(self.exercises,))

    def conditions(self, line: Line) -> CompiledEvent | None:
        sign, strike, *_ = self.exercises.requirements
        if not sign or (sign < 0 and line.is_cut_off):
            return None
        shares = sign * line.discount
        return [(RAISE, shares * (line.constant - strike), shares * line.slope)]


class OnDate(NamedTuple):
    """An event at a time in years, for a contract that is then in this `state`.

    Those of one date happen by `step`, then as they are listed, and by default after its dividend. A move to
    another state goes on with that state's later steps. One that `is_idle` is today's, and is known to change
    nothing at today's spot. Past ones are skipped.
    """

    time: float
    event: Event
    state: int = 0
    step: int = 0
    before_dividend: bool = False
    is_idle: bool = False

    def worth(self, now: Snapshot) -> Array:
        return self.event.worth(now)


class Floor(NamedTuple):
    """The holder's right to take a payment and stop, at any moment from `start` on.

    Attributes:
        anchors: The levels that need a node for its sake, beyond the payment's peaks.
        renews: For a shout: the state that is an option struck at today's spot. Exercise then locks the
            payment in until expiry, and also gives such an option, struck at the spot of that moment.
        precedes_dates: Whether the holder may also exercise just before each dividend and each event.
        ceiling: The issuer's right to do the same.
    """

    payment: Payment
    start: float = 0.0
    state: int = 0
    anchors: tuple[float, ...] = ()
    renews: int | None = None
    precedes_dates: bool = True
    ceiling: Ceiling | None = None
