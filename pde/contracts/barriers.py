"""Knock-outs and knock-ins, watched continuously or on dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.contracts.option import Contract, Knocked, Schedule
from pde.contracts.path import Path
from pde.contracts.profile import PayoffFunction
from pde.terms.calendar import SAME_TIME
from pde.trades.requirements import ALWAYS, GridRequirements, Wall, Window
from pde.trades.timeline import Timeline


@dataclass(frozen=True)
class Corridor:
    """A barrier as the solver sees it.

    Attributes:
        lower, upper: Its levels; None where a side is open or out of reach.
        times: When it is watched; None if continuously.
        windows: When each level can first be touched.
    """

    lower: float | None
    upper: float | None
    rebate: float
    times: tuple[float, ...] | None
    windows: tuple[Window, Window] = (ALWAYS, ALWAYS)

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(level for level in (self.lower, self.upper) if level is not None)

    def is_hit(self, spot: Array | float) -> Array:
        return np.asarray((spot <= (self.lower or -math.inf)) | (spot >= (self.upper or math.inf)))

    def watched(self, timeline: Timeline) -> set[int]:
        """The borders that can bring a hit which a wall does not see."""
        if self.times is None:
            return set(np.flatnonzero(timeline.pays).tolist())
        return set(map(timeline.border, self.times))

    def walls(self, amount: float | None) -> tuple[Wall | None, Wall | None]:
        lower, upper = (
            Wall(level, amount, window) if level and self.times is None else None
            for level, window in zip((self.lower, self.upper), self.windows, strict=True)
        )
        return lower, upper

    def seen_at(self, time: Array, spots: Array) -> Array:
        """Where a hit is seen, in a row of spots for each time."""
        if self.times is None:
            return self.is_hit(spots)
        nearest = np.interp(time, self.times, np.arange(len(self.times))).round().astype(int)
        return self.is_hit(spots) & (np.abs(time - np.array(self.times)[nearest]) < SAME_TIME)[:, None]

    def first_hit(self, path: Path) -> tuple[float, float]:
        """The time of the hit on a certain path, infinite if none, and the discount to it."""
        watched = self.watched(path.timeline)
        for border, time in enumerate(path.times):
            if self.times is None and border and self.is_hit(path.before[border]):
                level = self.levels[-1 if path.before[border] > path.after[border - 1] else 0]
                time = min(path.time_at(border - 1, level), time)
                return time, float(path.discount(border - 1, time))
            if (self.times is None or border in watched) and self.is_hit(path.after[border]):
                return time, float(path.discounts[border])
        return math.inf, 0.0


@dataclass(frozen=True)
class _Barred(Contract):
    corridor: Corridor

    @property
    def dates(self) -> Sequence[float]:
        ends = [time for window in self.corridor.windows for time in window[:2] if 0 < time < math.inf]
        return (*self.exercise.dates, *(self.corridor.times or ends))

    def _widened(self, needs: GridRequirements, timeline: Timeline, amount: float | None) -> GridRequirements:
        watched = [timeline.times[border] for border in self.corridor.watched(timeline)]
        at_levels = float(np.abs(self.shape.payoff(np.array(self.corridor.levels))).max())
        return needs._replace(
            events=(*needs.events, *watched),
            jumps=needs.jumps or self.corridor.times is not None,
            event_size=self.corridor.rebate + min(at_levels, 100 * timeline.spot),
            walls=self.corridor.walls(amount),
            plain=False,
        )

    def _by_side(
        self, timeline: Timeline, alive: PayoffFunction, hit: PayoffFunction, kinks: Sequence[float]
    ) -> tuple[PayoffFunction, Sequence[float]]:
        if timeline.spans not in self.corridor.watched(timeline):
            return alive, kinks
        return lambda at: np.where(self.corridor.is_hit(at), hit(at), alive(at)), (
            *kinks,
            *self.corridor.levels,
        )

    def _rebate(self, spots: Array) -> Array:
        return np.full(spots.shape, self.corridor.rebate)

    def bounds(self, timeline: Timeline) -> tuple[float, float]:
        least, most = super().bounds(timeline)
        return least, most + self.corridor.rebate * float(timeline.discount.max())


@dataclass(frozen=True)
class KnockOut(_Barred):
    may_sweep = False

    def needs(self, timeline: Timeline) -> GridRequirements:
        needs = self._widened(super().needs(timeline), timeline, self.corridor.rebate)
        if self.corridor.times is not None:
            return needs
        return needs._replace(
            anchors=tuple(level for level in needs.anchors if not self.corridor.is_hit(level))
        )

    def at_expiry(self, timeline: Timeline, medians: Array) -> tuple[PayoffFunction, Sequence[float]]:
        return self._by_side(timeline, self.shape.payoff, self._rebate, self.shape.needs.kinks)

    def schedule(self, timeline: Timeline) -> Schedule:
        schedule, corridor, first = (
            super().schedule(timeline),
            self.corridor,
            self.exercise.first_span(timeline),
        )
        for border in corridor.watched(timeline):
            schedule.before[border].append(
                Knocked(corridor.lower, corridor.upper, corridor.rebate, border > first)
            )
        return schedule

    def shown(self, timeline: Timeline, time: Array, spots: Array, values: Array, other: Array) -> Array:
        """The node on a continuous barrier keeps its own value, which is the limit from the living side."""
        past = self.corridor.seen_at(time, spots)
        if self.corridor.times is None:
            past = self.corridor.is_hit(spots * (1 + 1e-12)) & self.corridor.is_hit(spots * (1 - 1e-12))
        return np.where(past, self.corridor.rebate, values)

    def certain(self, path: Path) -> float:
        hit, discount = self.corridor.first_hit(path)
        return max(
            self.best_exercise(path, 0.0, hit), self.corridor.rebate * discount if discount else -math.inf
        )


@dataclass(frozen=True)
class KnockIn(_Barred):
    """Worth the rebate at expiry, unless a hit turns it into `vanilla`."""

    vanilla: Contract

    @property
    def dates(self) -> Sequence[float]:
        return (*self.vanilla.dates, *super().dates)

    @property
    def becomes(self) -> Contract:
        return self.vanilla

    def needs(self, timeline: Timeline) -> GridRequirements:
        return self._widened(self.vanilla.needs(timeline), timeline, None)._replace(sees_past_walls=True)

    def at_expiry(self, timeline: Timeline, medians: Array) -> tuple[PayoffFunction, Sequence[float]]:
        kinks = [kink for kink in self.shape.needs.kinks if self.corridor.is_hit(kink)]
        return self._by_side(timeline, self._rebate, self.shape.payoff, kinks)

    def schedule(self, timeline: Timeline) -> Schedule:
        schedule = Schedule()
        for border in self.corridor.watched(timeline):
            schedule.before[border].append(Knocked(self.corridor.lower, self.corridor.upper, None))
        return schedule

    def shown(self, timeline: Timeline, time: Array, spots: Array, values: Array, other: Array) -> Array:
        return np.where(self.corridor.seen_at(time, spots), other, values)

    def certain(self, path: Path) -> float:
        hit, _ = self.corridor.first_hit(path)
        if hit == math.inf:
            return float(self.corridor.rebate * path.discounts[-1])
        return self.vanilla.best_exercise(path, hit, math.inf)


@dataclass(frozen=True)
class KnockedOut(Contract):
    """Already hit: only the rebate is left, paid now."""

    rebate: float

    def certain(self, path: Path) -> float:
        return self.rebate

    def certain_theta(self, path: Path, theta: float) -> float:
        return 0.0
