"""Amounts that depend on the market when they are paid."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from payoffs.pairs import PairPayoff
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.snapshot import Snapshot
from pde.terms.cash_flows import Flows
from pde.trades.requirements import GridRequirements, Points


class Payment(ABC):
    """Derive from it and give the `amount`. For a function of the spot, `profile.profile_of` makes one.

    Attributes:
        requirements: What it asks of a grid.
        peaks: The spots at which it jumps or bends down. An early exerciser stops right on them.
    """

    requirements = GridRequirements()
    peaks: tuple[float, ...] = ()

    @abstractmethod
    def amount(self, at: Points) -> Array:
        """In that day's money."""

    def worth(self, now: Snapshot) -> Array:
        now.note_kinks(self.requirements.kinks)
        return now.points.discount * self.amount(now.points)

    def exercise_value(self, at: Points) -> Array:
        """The amount for a holder who picks the moment."""
        return self.amount(at)

    def slopes(self, spot: float) -> tuple[float, float, float]:
        """Today's exercise value, with its delta and its gamma. Only a mesh of one stock asks for them."""
        raise NotImplementedError

    def time_slope(self, spot: float) -> float:
        """How fast that changes as time passes."""
        return 0.0


class Edges(NamedTuple):
    """Where a region in which the contract stops for sure begins. A row has as many as the fullest.

    Attributes:
        spots: By time and by edge.
        sides: 1 if the region lies above the edge, -1 if below, and 0 for no edge.
        values: What the contract is worth on it: by time, by lane and by edge.
    """

    spots: Array
    sides: Array
    values: Array


class Ceiling(Payment):
    """The issuer's right to pay an amount and stop. Where it meets the floor, neither side has a choice.

    Attributes:
        has_moving_edges: Whether such a region has an edge on which no node can stay.
    """

    has_moving_edges = False

    @abstractmethod
    def edges(self, times: Array, lowest: float, highest: float) -> Edges:
        """At some times, between two spots."""


@dataclass(frozen=True, eq=False)
class PairPayment(Payment):
    payoff: PairPayoff
    requirements: GridRequirements

    def amount(self, at: Points) -> Array:
        assert at.second is not None
        first, second = np.broadcast_arrays(at.spot, at.second)
        with np.errstate(all="ignore"):
            paid = np.asarray(self.payoff(first, second), dtype=float)
        if not (sound := np.isfinite(paid)).all():
            place = f"spots of {first[~sound][0]:g} and {second[~sound][0]:g}"
            raise InputError(
                "option.payoff", f"it is not finite at {place}; define it for all positive spots"
            )
        return paid


class FixedFlows(Payment):
    """Fixed payments then or later, at what they are worth under a model of rates at that `time`."""

    def __init__(self, time: float, flows: Flows) -> None:
        self.flows = flows
        self.requirements = GridRequirements(cash_flows=[(time, flows)])

    def amount(self, at: Points) -> Array:
        assert at.value_of
        return at.value_of(self.flows) / at.discount

    def worth(self, now: Snapshot) -> Array:
        assert now.points.value_of
        return now.points.value_of(self.flows)
