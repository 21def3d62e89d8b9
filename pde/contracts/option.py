"""A payoff held to expiry or exercised early, and the step conditions that any stock contract is told in."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.contracts.path import Path
from pde.contracts.profile import PayoffFunction, PayoffProfile, finite
from pde.terms.option import Option
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline


@dataclass(frozen=True)
class Exercise:
    """At any time from `start` on, and on the `listed` dates. Expiry always counts."""

    start: float | None = None
    listed: tuple[float, ...] = ()

    @classmethod
    def of(cls, option: Option, not_before: float = 0.0) -> "Exercise":
        if not isinstance(option.exercise, str):
            times = map(checks.years, option.exercise)
            return cls(listed=tuple(sorted(time for time in times if time >= not_before - 1e-12)))
        return cls(
            max(checks.years(option.exercise_from or 0.0), not_before) if option.style == "american" else None
        )

    @property
    def dates(self) -> tuple[float, ...]:
        return (*self.listed, self.start) if self.start else self.listed

    @property
    def is_early(self) -> bool:
        return self.start is not None or bool(self.listed)

    def first_span(self, timeline: Timeline) -> int:
        """Of exercise at any time; past the last span if there is none."""
        return timeline.spans if self.start is None else timeline.border(self.start)

    def borders(self, timeline: Timeline) -> set[int]:
        return set(map(timeline.border, self.listed))

    def is_allowed_today(self, timeline: Timeline) -> bool:
        return self.first_span(timeline) == 0 or any(timeline.border(time) == 0 for time in self.listed[:1])


class Exercised(NamedTuple):
    """The holder takes the payoff wherever that is worth more."""


class Knocked(NamedTuple):
    """Where the stock is past a level once the dividend is paid, the contract is worth the `rebate`.

    None stands for the contract that this one becomes. With `exercised`, the holder may take the payoff
    instead.
    """

    lower: float | None
    upper: float | None
    rebate: float | None
    exercised: bool = False


class Day(NamedTuple):
    """A date's values at each node, discounted to today.

    Attributes:
        other: The values of the contract that this one becomes.
        median: The spot that the middle of the grid stands for.
        interpolate: From one spot to the values there.
    """

    values: Array
    other: Array
    spots: Array
    discount: float
    median: float
    interpolate: Callable[[float], Array]


class Choice(NamedTuple):
    """The holder gets the best of some alternatives, each of them smooth."""

    alternatives: Callable[[Day], Sequence[Array]]


Condition = Exercised | Knocked | Choice


@dataclass
class Schedule:
    """A contract's step conditions by border: those met `after` that date's dividend, and
    those `before` it.
    """

    after: dict[int, list[Condition]] = field(default_factory=lambda: defaultdict(list))
    before: dict[int, list[Condition]] = field(default_factory=lambda: defaultdict(list))


@dataclass(frozen=True)
class Contract:
    """A payoff and the right to exercise it. Other contracts on a stock override some of these methods."""

    shape: PayoffProfile
    exercise: Exercise

    @property
    def dates(self) -> Sequence[float]:
        """The times in years that the grid must land on."""
        return self.exercise.dates

    @property
    def becomes(self) -> "Contract | None":
        """The contract that this one can turn into, which is solved first."""
        return None

    @property
    def may_sweep(self) -> bool:
        """Whether its exercise region is a call's or a put's."""
        return bool(self.shape.needs.sign)

    def needs(self, timeline: Timeline) -> GridRequirements:
        """What it asks of a grid."""
        own, american = self.shape.needs, self.exercise.start is not None
        # A put is never exercised just before a dividend.
        paydays = np.flatnonzero(timeline.pays[:-1]) if american and own.sign >= 0 else ()
        return own._replace(
            anchors=self.shape.peaks if american and not timeline.released.any() else (),
            events=(*self.exercise.listed, *(timeline.times[border] for border in paydays)),
            plain=own.plain and not self.exercise.listed,
        )

    def at_expiry(self, timeline: Timeline, medians: Array) -> tuple[PayoffFunction, Sequence[float]]:
        """What is paid at each spot once the last date's dividend is past, and where that has kinks.

        `medians` holds the spot that the middle of the grid stands for at each border.
        """
        return self.shape.payoff, self.shape.needs.kinks

    def schedule(self, timeline: Timeline) -> Schedule:
        """Its step conditions. Those at expiry are already in `at_expiry`."""
        schedule, first = Schedule(), self.exercise.first_span(timeline)
        for border in self.exercise.borders(timeline):
            schedule.after[border].append(Exercised())
        for border in np.flatnonzero(timeline.pays).tolist():
            if border > first and self.shape.needs.sign >= 0:
                schedule.before[border].append(Exercised())
        return schedule

    def bounds(self, timeline: Timeline) -> tuple[float, float]:
        """The least and the most that it can be worth, in any model."""
        down, up = self.shape.needs.powers
        if down > 0.01 or up > 1.01:
            return -math.inf if any(self.shape.least) else 0.0, math.inf
        cash = float(timeline.discount.max())
        share = timeline.spot * math.exp(
            max(float(np.cumsum(-timeline.dividend_yield * timeline.length).max()), 0)
        )
        least, most = (line[0] * cash + line[1] * share for line in (self.shape.least, self.shape.most))
        return 0.0 - least, most

    def shown(self, timeline: Timeline, time: Array, spots: Array, values: Array, other: Array) -> Array:
        """The values to store, from its own and those of the contract that it becomes: a row
        for each time.
        """
        return values

    def certain(self, path: Path) -> float:
        """The price if the stock can only take this path."""
        return self.best_exercise(path, 0.0, math.inf)

    def best_exercise(self, path: Path, start: float, stop: float) -> float:
        """The most that exercise is worth today, from the time `start` until just before `stop`."""
        timeline, payoff, begins = path.timeline, self.shape.payoff, self.exercise.start
        best = -math.inf if begins is None else path.best(payoff, max(start, begins), stop)
        allowed = {
            *self.exercise.borders(timeline),
            *range(self.exercise.first_span(timeline), timeline.spans + 1),
        }
        borders = [border for border in allowed if start <= path.times[border] < stop]
        paid = path.discounts[borders] * finite(payoff, np.array(path.after)[borders])
        return float(paid.max(initial=best))

    def certain_theta(self, path: Path, theta: float) -> float:
        """Theta on a certain path, given what the equation says of a contract that is simply held."""
        now = float(self.shape.payoff(np.array([path.after[0]]))[0])
        exercised = (
            self.exercise.is_allowed_today(path.timeline)
            and self.certain(path) <= now + 1e-13 * path.after[0]
        )
        return 0.0 if exercised else theta
