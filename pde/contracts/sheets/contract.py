"""A term sheet as events, walls, floors and hazards."""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.contract import Contract
from pde.contracts.events import Event, Floor, OnDate, Outline
from pde.contracts.payments import Ceiling, Edges
from pde.contracts.sheets import demands
from pde.contracts.sheets.lanes import Codebook
from pde.contracts.sheets.lasting import ASIDE, ENDED, Stretch, has_met, hazard_terms, limits
from pde.contracts.sheets.settling import (
    JUST_AFTER,
    JUST_PAST,
    UNMARKED,
    Holding,
    Marks,
    Settlement,
    State,
    Step,
    until_steady,
)
from pde.contracts.sheets.story import Story
from pde.contracts.snapshot import Snapshot
from pde.engine.kernels.between import UNBOUNDED
from pde.engine.sampling import Branches, BranchesAtAPlace, breaks_along
from pde.terms.calendar import SAME_TIME
from pde.trades.requirements import LOWER, GridRequirements, Hazard, Points, Wall, Window
from pde.trades.sheet import Rule

MOST_ROWS = 300_000
"""Of states times lanes."""
SLOPE_STEP, TIME_STEP = 1e-4, 1e-6
"""For the differences of a payment that is taken today: a share of the spot, and years."""
EDGE_SEARCH_POINTS = 9


class SheetContract(Contract):
    """Each regime is one of the rollback's states, and has one event at each moment.

    Attributes:
        by_interval: The lanes.
    """

    def __init__(self, story: Story, fineness: float = 1.0, marks: Marks = UNMARKED) -> None:
        self.story = story
        self.fineness = fineness
        self.marks = marks
        self.by_interval = story.lanes(fineness)
        self.regimes = Codebook(story.kinds.regime, story.regimes)
        self.states = len(story.regimes)
        if (rows := self.states * max(lanes.count for lanes in self.by_interval)) > MOST_ROWS:
            problem = f"it would need {rows:,} rows of values, past the limit of {MOST_ROWS:,}"
            raise InputError("contract.state", f"{problem}; let it remember less, or loosen the tolerance")
        assert story.reachable.first is not None
        first = story.regimes.index(story.reachable.first[: len(story.kinds.regime)])
        events = [
            OnDate(story.times[index], _Moment(self, index, regime), regime)
            for index in range(1, len(story.moments))
            for regime in story.resting[index - 1] or [first]
        ]
        if any(rule.times for rule in story.moments[0].rules):
            story.check_today()
            events.append(OnDate(0.0, _Moment(self, 0, first), first))
        floors, walls, hazards = [], [], []
        for regime, values in enumerate(story.regimes):
            stretches = story.stretches(values)
            floors += self._floor(regime, [own for own in stretches if own.bounding])
            for own in stretches:
                walls += [self._wall(regime, own, *wall) for wall in own.walls]
                hazards += [self._hazard(regime, own, rule) for rule in story.hazards(own, values)]
        super().__init__(events, floors, walls, first_state=first, hazards=hazards, lists_every_watch=True)

    def interval_at(self, time: float) -> int:
        times = self.story.times
        return min(bisect.bisect_right(times, time + 1.5 * SAME_TIME), len(times) - 1) - 1

    def resting(self, time: float) -> Sequence[int]:
        return self.story.resting[self.interval_at(time)] + [self.first_state] * (time == 0)

    def lanes(self, time: float) -> int:
        return self.by_interval[self.interval_at(time)].count

    def refined(self, fineness: float) -> Contract:
        return SheetContract(self.story, fineness, self.marks) if self.story.kinds.running else self

    def marked(self, marks: Marks) -> Contract:
        return SheetContract(self.story, self.fineness, marks)

    def requirements(self, found: GridRequirements) -> GridRequirements:
        return demands.requirements(self.story, found, self.shown_until)

    @functools.cached_property
    def shown_until(self) -> float:  # type: ignore[override]
        """Until the first date that may change the state. After that there is a grid for each."""
        changes = (
            moment.time
            for moment in self.story.moments
            if any(rule.times and rule.sets for rule in moment.rules)
        )
        return next(changes, math.inf)

    def state_at(self, regime: int, interval: int, lane: Array | int) -> State:
        named = dict(zip(self.story.kinds.regime, self.story.regimes[regime], strict=True))
        return self.by_interval[interval].state(lane) | named

    def in_a_window(self, regime: int, points: Points) -> tuple[State, Marks]:
        """For points that all lie in one interval."""
        interval = self.interval_at(float(np.min(points.time)))
        return self.state_at(regime, interval, points.lane), self.marks.at(self.story.times[interval + 1])

    def _floor(self, regime: int, stretches: Sequence[Stretch]) -> list[Floor]:
        if not stretches:
            return []
        ceiling = (
            _Limit(self, regime, stretches, side=1) if any(own.has_ceiling for own in stretches) else None
        )
        floor = _Limit(self, regime, stretches, side=-1)
        return [Floor(floor, stretches[0].start, regime, precedes_dates=False, ceiling=ceiling)]

    def _wall(self, regime: int, stretch: Stretch, level: float, side: int, target: int) -> Wall:
        wall = Wall(level, side, Window(stretch.start, stretch.stop), state=regime)
        if target != ENDED:
            return wall._replace(becomes=target)
        steps = until_steady(stretch.rules)

        def pays(points: Points) -> Array:
            past = (
                np.minimum(points.spot, level * (1 - JUST_PAST))
                if side == LOWER
                else np.maximum(points.spot, level * (1 + JUST_PAST))
            )
            own, marks = self.in_a_window(regime, points)
            settlement = Settlement(points._replace(spot=past), Branches(past), marks=marks)
            return np.asarray(
                settlement.worth(steps, Holding(own), lambda _: np.zeros(past.shape)) / points.discount
            )

        return wall._replace(pays=pays) if self.marks.bonus or any(step.rule.pay for step in steps) else wall

    def _hazard(self, regime: int, stretch: Stretch, rule: Rule) -> Hazard:
        def terms(points: Points) -> tuple[Array, Array]:
            return hazard_terms(rule, points, *self.in_a_window(regime, points), Branches(points.spot))

        regimes = self.story.regimes
        target = regimes.index(self.story.after_hazard(rule, regimes[regime])) if rule.sets else regime
        window = Window(stretch.start, stretch.stop)
        return Hazard(
            terms, window, regime, rule.ends, None if target == regime else target, rule.stock_falls
        )


@dataclass(frozen=True, eq=False)
class _Moment(Event):
    """All the steps of one moment, in all the lanes of one regime."""

    contract: SheetContract
    index: int
    regime: int

    def worth(self, now: Snapshot) -> Array:
        contract, story, points = self.contract, self.contract.story, now.points
        now.note_kinks(demands.hidden_levels(story, self.index))
        state = (
            contract.state_at(self.regime, self.index - 1, points.lane) if self.index else story.sheet.state
        )

        def going_on(state: State) -> Array:
            if self.index == len(story.moments) - 1:
                return np.zeros(())
            lanes, weights = contract.by_interval[self.index].around(state, now.branches, dimensions=2)
            held = now.held_in(contract.regimes.number(state), lanes)
            return held if weights is None else np.asarray(np.einsum("k...,k...->...", weights, held))

        marks = contract.marks.at(story.times[self.index])
        # Today's branch alone is followed at every node, and far from the spot it need not have a value.
        settlement = Settlement(points, now.branches, now.before_dividend, marks, is_checked=self.index > 0)
        worth = settlement.worth(story.steps[self.index], Holding(state), going_on)
        return worth if self.index else np.nan_to_num(worth, posinf=0.0, neginf=0.0)

    def outline(self) -> Outline:
        moves = tuple(range(self.contract.states)) if self.contract.states > 1 else ()
        return Outline(chooses=True, moves=moves)


class _Limit(Ceiling):
    """One regime's floor (`side` -1) or ceiling (1), through all its stretches."""

    def __init__(
        self, contract: SheetContract, regime: int, stretches: Sequence[Stretch], side: float
    ) -> None:
        self._contract = contract
        self._regime = regime
        self._stretches = stretches
        self._side = side
        self.peaks = tuple(sorted({level for own in stretches for level in own.anchors}))
        self.has_moving_edges = any(own.has_moving_edges for own in stretches)

    def _stretch_at(self, time: float) -> Stretch | None:
        start = self._contract.story.times[self._contract.interval_at(time)]
        return next((own for own in self._stretches if own.start <= start < own.stop), None)

    def _within(self, points: Points, side: float, branches: Branches) -> Array:
        """For points that all lie in one interval."""
        shape = np.broadcast(points.spot, points.time if points.second is None else points.second).shape
        if (stretch := self._stretch_at(float(np.min(points.time)))) is None:
            return np.full(shape, side * UNBOUNDED)
        state, marks = self._contract.in_a_window(self._regime, points)
        steps = [Step(rule, JUST_AFTER) for rule in stretch.bounding]
        worth = limits(steps, Settlement(points, branches, marks=marks), state, side)
        return np.asarray(worth / points.discount + np.zeros(shape))

    def _by_interval(self, function: Callable[[Points], Array], points: Points) -> Array:
        times = np.ravel(points.time)
        if self._contract.interval_at(times.min()) == self._contract.interval_at(times.max()):
            return function(points)
        intervals = list(map(self._contract.interval_at, times.tolist()))
        groups = np.split(np.arange(len(times)), np.flatnonzero(np.diff(intervals)) + 1)
        return np.concatenate([function(points.indexed(rows)) for rows in groups])

    def amount(self, at: Points) -> Array:
        return self._by_interval(lambda points: self._within(points, self._side, Branches(points.spot)), at)

    def exercise_value(self, at: Points) -> Array:
        """At a jump, the side that suits the one who chooses."""
        if not self.peaks:
            return self.amount(at)
        sides = (self.amount(at._replace(spot=at.spot * (1 + nudge))) for nudge in (-JUST_PAST, JUST_PAST))
        return np.asarray((np.maximum if self._side < 0 else np.minimum)(*sides))

    def _near_today(self, spot: float) -> Array:
        """At the spot, on its two sides, and an instant later, all by the formula that holds at the spot."""
        spots, times = spot * (1 + SLOPE_STEP * np.array([0, -1, 1, 0])), np.array([0, 0, 0, TIME_STEP])
        branches = BranchesAtAPlace(spots, spot, lambda gap: float(np.ravel(gap)[0]))
        return self._within(Points(times, spots, 1.0), self._side, branches)

    def slopes(self, spot: float) -> tuple[float, float, float]:
        at, below, above, _ = self._near_today(spot).tolist()
        bend = above - 2 * at + below
        step = SLOPE_STEP * spot
        return (
            at,
            (above - below) / (2 * step),
            bend / step**2 if abs(bend) > 1e-12 * (abs(at) + spot) else 0.0,
        )

    def time_slope(self, spot: float) -> float:
        now, *_, later = self._near_today(spot).tolist()
        return float(later - now) / TIME_STEP

    def edges(self, times: Array, lowest: float, highest: float) -> Edges:
        def both(branches: Branches, time: Array = times[:, None], lane: Array | int = 0) -> Array:
            discount = np.exp(-self._contract.story.trade.dynamics.rate.integral(time))
            points = Points(time, branches.at, discount, lane=lane)
            return np.array(np.broadcast_arrays(*(self._within(points, side, branches) for side in (-1, 1))))

        places = breaks_along(both, np.geomspace(lowest, highest, EDGE_SEARCH_POINTS), len(times))
        lanes = np.arange(self._contract.lanes(float(times.min())))[:, None]
        below, above = (
            both(Branches(places[:, None] * (1 + aside)), times[:, None, None], lanes) for aside in ASIDE[1:3]
        )
        sides = has_met(*above[:, :, 0]).astype(int) - has_met(*below[:, :, 0])
        sides[:, 1:] *= np.diff(places) > ASIDE[2] * places[:, 1:]  # one edge may be found twice
        # One who may stop just before the edge does so if that is better.
        free, stopped = (
            both(
                Branches(places[:, None] * (1 + way * sides[:, None] * JUST_PAST)),
                times[:, None, None],
                lanes,
            )
            for way in (-1, 1)
        )
        return Edges(places, sides, np.minimum(np.maximum(stopped[0], free[0]), free[1]))
