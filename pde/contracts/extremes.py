"""Lookbacks and shouts, which scaling reduces to one dimension under Black-Scholes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.contracts.option import Contract
from pde.contracts.path import Path
from pde.contracts.profile import PayoffFunction
from pde.trades.requirements import GridRequirements, Wall, Window
from pde.trades.timeline import Timeline


@dataclass(frozen=True)
class Lookback(Contract):
    """On a grid in the spot, with the extreme held at today's.

    The value plus or minus the strike's is proportional to the spot and the extreme together. Where the spot
    meets the extreme, a change in the extreme alone is worth nothing, which leaves a condition on the slope.

    Attributes:
        side: 1 for the maximum, -1 for the minimum.
        extreme: The extreme so far, or a fixed strike that lies beyond it.
        window: When the stock can be at the extreme; None if never.
    """

    side: float
    extreme: float
    strike: float | None
    window: Window | None

    @property
    def dates(self) -> Sequence[float]:
        return [time for time in (self.window or ())[:2] if 0 < time < math.inf]

    def _paid(self, extreme: float, spots: Array) -> Array:
        return self.side * (extreme - (spots if self.strike is None else np.full_like(spots, self.strike)))

    def needs(self, timeline: Timeline) -> GridRequirements:
        wall = self.window and Wall(self.extreme, -self.side * (self.strike or 0.0), self.window, -1.0, True)
        return GridRequirements(walls=(wall, None) if self.side < 0 else (None, wall))

    def at_expiry(self, timeline: Timeline, medians: Array) -> tuple[PayoffFunction, Sequence[float]]:
        return lambda spots: self._paid(self.extreme, spots), ()

    def bounds(self, timeline: Timeline) -> tuple[float, float]:
        return 0.0, math.inf

    def certain(self, path: Path) -> float:
        extreme = self.side * (self.side * np.array([self.extreme, *path.after[1:]])).max()
        return float(path.discounts[-1] * self._paid(extreme, np.array(path.after[-1])))


@dataclass(frozen=True)
class Shout(Contract):
    """Early exercise into the locked-in gain plus a new option at the money.

    Attributes:
        at_the_money: Struck at today's spot. Its value there, scaled, is the new option's at any spot.
        anchors: The spot, and the strike if that is within reach and apart from it. The floor touches
            the value at the strike, so the error is regular only with a node there.
    """

    at_the_money: Contract
    anchors: tuple[float, ...]

    @property
    def becomes(self) -> Contract:
        return self.at_the_money

    def needs(self, timeline: Timeline) -> GridRequirements:
        return self.shape.needs._replace(anchors=self.anchors, plain=False)

    def bounds(self, timeline: Timeline) -> tuple[float, float]:
        return 0.0, math.inf

    def certain(self, path: Path) -> float:
        return float(path.discounts[-1] * self.shape.payoff(np.array(path.after)).max())

    def certain_theta(self, path: Path, theta: float) -> float:
        shouts_now = self.shape.payoff(np.array(path.after)).argmax() == 0
        return float(path.timeline.rate[0]) * self.certain(path) if shouts_now else theta
