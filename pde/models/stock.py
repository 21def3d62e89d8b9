"""What every model of one stock shares: rates, dividends, a grid in the logarithm of the
spot, and its plan.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.kernels import march
from pde.engine.kernels.estimate import CONVERGENCE
from pde.engine.stepping import Resolution, Stepping
from pde.files.stored import Tables
from pde.market.dynamics import Dynamics
from pde.models import layout
from pde.models.frame import FRAME, follow, span_of_x
from pde.models.mesh import Mesh, Plan
from pde.terms.settings import Settings, floor_method
from pde.trades.requirements import ALWAYS, GridRequirements, Reach, Window
from pde.trades.timeline import Timeline

FAR = 8.5
"""Deviations beyond which nothing moves a price by more than rounding."""
DRIFT_AT_REST = 12.0
"""The most drift, in deviations, that a grid keeps still through for the sake of a wall."""


class StockModel(ABC):
    """A model gives a `mesh`. It may also change how its grids are sized, which by default suits a lognormal
    stock with the volatility in `sized`.
    """

    density = 1
    """How many times finer than for Black-Scholes the coarsest grid must be."""
    dimensions = 1
    second_axis = ""
    """With two dimensions, the name of the second in a stored grid."""

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self.dynamics, self.horizon = dynamics, horizon

    @abstractmethod
    def mesh(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        x: Array,
        resolution: Resolution,
        settings: Settings,
    ) -> Mesh:
        """Its equation on these nodes and stages."""

    @property
    def sized(self) -> Dynamics:
        """The rates, dividends and volatility that frames and grids are made for."""
        return self.dynamics

    @property
    def dates(self) -> Iterable[float]:
        """The times at which its coefficients jump or bend, beyond those of the curves."""
        return ()

    @property
    def is_steady(self) -> bool:
        """Whether nothing in it changes with time."""
        return self.dynamics.is_flat and not self.dynamics.payouts

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "StockModel":
        return type(self)(self.dynamics.shifted(volatility, rate), self.horizon)

    def refitted(self, move: float) -> "StockModel | None":
        """If its coefficients are fitted to quotes: with those that it would have at a spot
        so much higher.
        """
        return None

    def timeline(self, contract_dates: Iterable[float] = ()) -> Timeline:
        return Timeline(self.sized, self.horizon, (*contract_dates, *self.dates))

    def transform(self, timeline: Timeline) -> int:
        """The frame that `transform: auto` stands for."""
        return layout.AUTO

    def framed(self, timeline: Timeline, frames: Array) -> Array:
        """The frames to solve in, given those that follow the median of the `sized` stock."""
        return frames

    def cost_of(self, plan: Plan) -> float:
        """How many times as long as for Black-Scholes one step takes at one node, on its finest grids."""
        return 1.0

    def columns(self, plan: Plan, resolution: Resolution) -> int:
        """How many levels of a second factor its mesh has."""
        return 1

    def extent(
        self,
        timeline: Timeline,
        frames: Array,
        deviations: float,
        powers: tuple[float, float],
        negligible: float,
    ) -> tuple[float, float]:
        """The range of x that the stock stays in, but for a chance like that of so many normal deviations."""
        lower, upper = span_of_x(timeline.borders, frames, timeline.spot, deviations, *powers, negligible)
        return lower, upper

    @cached_property
    def reach(self) -> Reach:
        timeline = self.timeline()
        low, high = self.extent(
            timeline, _frames(timeline, still=True), FAR, (0.0, 1.0), 1e-9 * timeline.spot
        )
        lowest = timeline.risky_spot * math.exp(low) * (1e-3 if timeline.cash[-1] else timeline.kept[-1])
        highest = timeline.risky_spot * math.exp(high) + timeline.held.max() + timeline.released.max()
        return Reach(
            lowest * (1 - 1e-6),
            highest * (1 + 1e-6),
            timeline.deviation,
            lambda level: self._window(timeline, level),
        )

    def _window(self, timeline: Timeline, level: float) -> Window | None:
        """When drift far outweighs volatility, a wall matters only while the stock's narrow
        band passes it.
        """
        drift = (timeline.rate - timeline.dividend_yield - timeline.variance / 2) * timeline.length
        drops = timeline.cash / timeline.spot - np.log(timeline.kept)
        steep = np.abs(drift).sum() + drops.sum() > DRIFT_AT_REST * timeline.deviation > 0
        if not (steep and self.dynamics.is_lognormal):
            return ALWAYS
        frames, times = _frames(timeline, still=False), np.array(timeline.times)
        # A cash dividend leaves the stock's spread as it was, and so widens it in proportion.
        widening = math.exp(
            -float((frames["shift_after"] - frames["shift_before"] - np.log(timeline.kept)).sum())
        )
        if widening > 2:
            return ALWAYS
        side, place = math.copysign(1, level - timeline.spot), math.log(level / timeline.spot)

        def margins(at: Array) -> tuple[Array, Array]:
            """How far the median is on the living side, and the band's half-width."""
            span = np.searchsorted(times[1:-1], at, side="right")
            median = frames["shift_after"][span] + frames["velocity"][span] * (at - times[span])
            return side * (place - median), FAR * widening * np.sqrt(
                np.interp(at, times, timeline.total_variance)
            )

        def sides(at: Array) -> tuple[Array, Array]:
            """Whether the band has reached the level, and whether the whole grid is well past it."""
            distance, band = margins(at)
            return distance <= band, distance <= -band - 6 * widening * timeline.deviation

        def change(index: int, test: int) -> float:
            """The time between a sample and the next at which one of those changes."""
            left, right = at[index], at[index + 1]
            for _ in range(5):
                flips = np.flatnonzero(np.diff(sides(finer := np.linspace(left, right, 129))[test]))
                left, right = finer[flips[0] : flips[0] + 2] if flips.size else (left, right)
            return float(right)

        at = np.unique(
            np.concatenate(
                (
                    times,
                    times[1:] * (1 - 1e-13),
                    times[-1] * np.geomspace(1e-18, 1, 400),
                    np.linspace(0, times[-1], 200),
                )
            )
        )
        near, sure = sides(at)
        if not near.any():
            return Window(times[-1], math.inf) if timeline.pays[-1] else None
        first, last = int(near.argmax()), len(at) - 1 - int(near[::-1].argmax())
        start = change(first - 1, 0) if first else 0.0
        if sure.any():
            stop = change(int(sure.argmax()) - 1, 1)
        else:
            stop = math.inf if last == len(at) - 1 else change(last, 0)
        # A window that opens almost at once may as well open today, which keeps the wall's node in place.
        soon = start < max(min(stop, times[-1]) - start, 1e-8)
        return Window(0.0 if soon else start, max(stop, 1e-8), bool(sure.any()))

    def has_one_exercise_region(self, timeline: Timeline) -> bool:
        """Whether a call's or a put's must touch one end of the grid."""
        return bool(layout.is_one_sided(timeline.borders))

    def method(self, name: str, sweeps: bool) -> int:
        """The way to meet an exercise floor, from the `exercise_method` setting."""
        return floor_method(name, sweeps)

    def may_fall(self, amount: float) -> bool:
        """Whether its volatility, shifted down by so much, is still free of arbitrage."""
        lower = self.dynamics.shifted(volatility=-amount)
        forwards = lower.variance.forwards(np.array((0.0, *lower.volatility.times[:-1])))
        return min(lower.volatility.averages) >= 0 and bool((forwards >= 0).all())

    def plan(
        self,
        timeline: Timeline,
        needs: GridRequirements,
        method: int,
        settings: Settings,
        tolerance: float,
        least_reach: float,
    ) -> Plan:
        """Its grids for a contract with these needs, reaching at least so many deviations."""
        frames = np.zeros(timeline.spans + 1, FRAME)
        frames["event"][[timeline.border(time) for time in needs.events]] = True
        spans = [None if wall is None else wall_spans(timeline, wall.window) for wall in needs.walls]
        for active in filter(None, spans):
            frames["still"][active.start : active.stop] = True
        frames["still"] |= bool(needs.anchors)
        if settings.transform == "moving" and frames["still"].any():
            raise InputError(
                "transform", "this contract needs nodes that stay on one level; use fixed or auto"
            )
        levels = {
            *needs.anchors,
            *(wall.level for wall, active in zip(needs.walls, spans, strict=True) if wall and active),
        }
        fixed = [*levels, *(needs.kinks if method != march.NO_FLOOR else ())]
        transform = {"auto": self.transform(timeline), "moving": layout.MOVING}.get(
            settings.transform, layout.AT_REST
        )
        demands = layout.Demands(
            float(timeline.spot),
            float(tolerance),
            float(least_reach),
            float(needs.sign),
            float(needs.strike),
            float(needs.powers[0]),
            float(needs.powers[1]),
            float(needs.payoff_size),
            float(needs.event_size),
            float(needs.steepness),
            min((abs(math.log(level / timeline.spot)) for level in fixed), default=1e9),
            float(self.density * max(needs.least_cells // (2 * layout.BASE_SPACE_STEPS), 1)),
            method,
            transform,
            len(levels),
            bool(needs.jumps),
            needs.plain and settings.is_standard and self.dynamics.is_lognormal and self.dynamics.is_flat,
        )
        layouts, convergence = np.zeros(1, layout.LAYOUT), np.zeros(1, CONVERGENCE)
        layout.lay_out(layouts, convergence, 0, timeline.borders, frames, demands)
        _, _, core, deviations, _, stepping = layouts[0].tolist()
        frames = self.framed(timeline, frames)
        lower, upper = self.extent(timeline, frames, deviations, needs.powers, tolerance / 100)
        below, above = (
            math.log(wall.level / timeline.spot) - frames["shift_after"][active.start]
            if wall and active
            else None
            for wall, active in zip(needs.walls, spans, strict=True)
        )
        walls = {wall for wall in (below, above) if wall is not None}
        if anchors := sorted({*walls, *(math.log(level / timeline.spot) for level in needs.anchors)}):
            lower, upper = (
                min(lower, anchors[0] - timeline.deviation),
                max(upper, anchors[-1] + timeline.deviation),
            )
        ends = [not needs.sees_past_walls and active == range(timeline.spans) for active in spans]
        lower, upper = (
            wall if wall is not None and ending else end
            for wall, ending, end in zip((below, above), ends, (lower, upper), strict=True)
        )
        # A drift into a wall that holds a slope rings without end.
        travel = (
            (timeline.rate - timeline.dividend_yield)
            @ (timeline.length * frames["still"][:-1])
            / timeline.deviation
        )
        upwind = any(
            wall and wall.slope and side * travel > 4 * DRIFT_AT_REST
            for side, wall in zip((-1, 1), needs.walls, strict=True)
        )
        return Plan(
            frames,
            convergence,
            lower,
            upper,
            core,
            method,
            stepping,
            tuple(anchors),
            (below, above),
            upwind=upwind,
        )

    def tables(self) -> Tables:
        """What it has to show of itself."""
        return {}

    def moved(self, plan: Plan, timeline: Timeline) -> Plan:
        """Another model's plan, with its frames following this one's timeline."""
        if plan.anchors:  # which must stay where they are
            return plan
        frames = plan.frames.copy()
        follow(timeline.borders, frames, timeline.spot)
        return dataclasses.replace(plan, frames=frames)


def wall_spans(timeline: Timeline, window: Window) -> range:
    """Those in which a wall stands."""
    return range(timeline.border(window.start), timeline.border(min(window.stop, timeline.times[-1])))


def _frames(timeline: Timeline, still: bool) -> Array:
    frames = np.zeros(timeline.spans + 1, FRAME)
    frames["still"] = still
    follow(timeline.borders, frames, timeline.spot)
    return frames
