"""Options that change on one date: chooser, compound and forward-start."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.contracts.option import Choice, Contract, Day, Schedule
from pde.contracts.path import Path
from pde.contracts.profile import PayoffFunction, PayoffProfile
from pde.terms.calendar import SAME_TIME
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline


@dataclass(frozen=True)
class Changing(Contract):
    date: float

    @property
    def dates(self) -> Sequence[float]:
        return (*self.exercise.dates, self.date)

    def needs(self, timeline: Timeline) -> GridRequirements:
        needs = super().needs(timeline)
        return needs._replace(events=(*needs.events, self.date), plain=False)

    def schedule(self, timeline: Timeline) -> Schedule:
        schedule = super().schedule(timeline)
        schedule.after[timeline.border(self.date)].append(Choice(self.alternatives))
        return schedule

    def bounds(self, timeline: Timeline) -> tuple[float, float]:
        return 0.0, math.inf

    @abstractmethod
    def alternatives(self, day: Day) -> Sequence[Array]:
        """From the values on its date to those of each thing that the holder may then have."""


@dataclass(frozen=True)
class Chooser(Changing):
    """Holds the put, and may swap it for the `call` on the date."""

    call: Contract

    @property
    def becomes(self) -> Contract:
        return self.call

    def alternatives(self, day: Day) -> Sequence[Array]:
        return day.values, day.other

    def shown(self, timeline: Timeline, time: Array, spots: Array, values: Array, other: Array) -> Array:
        """From the date on, the dearer of the call and the put."""
        return np.where(time[:, None] > self.date - SAME_TIME, np.maximum(values, other), values)

    def certain(self, path: Path) -> float:
        return max(super().certain(path), self.call.certain(path))


@dataclass(frozen=True)
class Compound(Changing):
    """Is the underlying option until the date, when it is traded for the strike."""

    sign: float
    strike: float

    def alternatives(self, day: Day) -> Sequence[Array]:
        return self.sign * (day.values - self.strike * day.discount), np.zeros_like(day.values)

    def certain(self, path: Path) -> float:
        border = path.timeline.border(self.date)
        underlying = self.best_exercise(path, path.times[border], np.inf)
        return max(float(self.sign * (underlying - self.strike * path.discounts[border])), 0.0)

    def certain_theta(self, path: Path, theta: float) -> float:
        return theta


@dataclass(frozen=True)
class ForwardStart(Changing):
    """One strike serves for all, since the value on the date is proportional to the spot then."""

    moneyness: float

    def needs(self, timeline: Timeline) -> GridRequirements:
        return self.shape.needs._replace(
            event_size=self.moneyness * timeline.spot * min(timeline.deviation, 1.0), plain=False
        )

    def at_expiry(self, timeline: Timeline, medians: Array) -> tuple[PayoffFunction, Sequence[float]]:
        struck = PayoffProfile.of_hinge(
            self.shape.needs.sign, self.moneyness * medians[timeline.border(self.date)]
        )
        return struck.payoff, struck.needs.kinks

    def alternatives(self, day: Day) -> Sequence[Array]:
        return (day.spots / day.median * day.interpolate(day.median),)

    def certain(self, path: Path) -> float:
        strike = self.moneyness * path.after[path.timeline.border(self.date)]
        return float(path.discounts[-1] * max(self.shape.needs.sign * (path.after[-1] - strike), 0.0))
