"""A user's own equation as a contract: it "pays" its initial values, and its floor is the right to stop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.contracts.contract import Contract
from pde.contracts.events import End, Event, Floor, OnDate, Outline, Pay
from pde.contracts.payments import Payment
from pde.contracts.snapshot import Snapshot
from pde.terms.equation import Equation
from pde.trades.requirements import GridRequirements, Points


@dataclass(frozen=True, eq=False)
class _Term(Payment):
    """The spot stands for x, and runs from 1 to 2 over the interval."""

    equation: Equation
    name: str
    requirements: GridRequirements = GridRequirements()

    def amount(self, at: Points) -> Array:
        lower, upper = self.equation.interval
        x = lower + np.clip(at.spot - 1, 0, 1) * (upper - lower)
        if self.name == "initial":
            return self.equation.term(self.name, x.ravel()).reshape(x.shape)
        return self.equation.term(self.name, x, np.asarray(at.time))


@dataclass(frozen=True)
class _Lift(Event):
    """Onto a floor that has jumped. A two-step scheme would carry that jump on, as if it were a trend."""

    floor: Payment

    def worth(self, now: Snapshot) -> Array:
        return np.maximum(now.held(), self.floor.amount(now.points))

    def outline(self) -> Outline:
        return Outline()


def equation_contract(equation: Equation, kinks: Array, dates: Sequence[float]) -> Contract:
    """The initial values' `kinks` are shares of the interval, and the `dates` are the rollback's."""
    initial = _Term(equation, "initial", GridRequirements(kinks=tuple(1 + kinks)))
    start = OnDate(dates[-1], Pay(initial, then=End()))
    if equation.floor is None:
        return Contract([start])
    floor = _Term(equation, "floor")
    return Contract(
        [*(OnDate(date, _Lift(floor)) for date in dates[1:]), start], [Floor(floor, precedes_dates=False)]
    )
