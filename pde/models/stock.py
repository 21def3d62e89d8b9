"""What every model of a stock shares: rates, dividends, and the plan of a grid in x = log(spot / today's).

`layout` sizes that grid for a lognormal stock. A model that is not lognormal gives it a typical volatility,
in `sized`, and then adjusts the plan.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, unsupported
from pde.engine.kernels.estimate import CONVERGENCE
from pde.engine.kernels.march import NO_FLOOR
from pde.market.dynamics import Dynamics
from pde.models import layout
from pde.models.frame import FRAME, follow, span_of_x
from pde.models.model import Model
from pde.models.plan import Plan
from pde.models.windows import DRIFT_AT_REST, FAR, window_of
from pde.terms.settings import Settings, floor_method
from pde.trades.requirements import CERTAIN_BELOW, LOWER, UPPER, GridRequirements, Reach, Region, Wall, Window
from pde.trades.timeline import Timeline
from pde.trades.trade import Trade

LEAST_REACH = 5.0
"""Deviations that a single solve's grid covers at least, so that it is useful away from the spot."""
UPWIND_DRIFT = 4 * DRIFT_AT_REST
"""In deviations. With a Neumann boundary, central differences oscillate when so much drift points into it."""
STORED_MARGIN, MOST_FOCUSED, STEPS_PER_FOCUS = 4.0, 12, 8
"""A stored grid reaches so many deviations past every kink, and gives extra steps to so many of the
nearest."""
DAY = 1 / 365


class StockModel(Model):
    """Attributes:
    density: How many times finer than for Black-Scholes the coarsest grid must be.
    path_steps: The fewest steps over its life with which `path_variance` can follow it.
    """

    density = 1
    path_steps = 1

    def __init__(self, dynamics: Dynamics, horizon: float, base: "StockModel | None" = None) -> None:
        """A shifted model has the `base` that it was shifted from, whose nodes it must share."""
        self.dynamics = dynamics
        self.horizon = horizon
        self.base = base or self

    # What it is

    @cached_property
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

    @property
    def is_certain(self) -> bool:
        """Whether no time or volatility is left."""
        return self.reach.deviation < CERTAIN_BELOW

    def timeline(self, dates: Iterable[float] = ()) -> Timeline:
        return Timeline.until(self.horizon, (*dates, *self.dates), self.sized)

    def deviation(self, timeline: Timeline) -> float:
        """The move in the stock's logarithm that sets the scale of its Greeks."""
        return timeline.deviation

    @cached_property
    def reach(self) -> Reach:
        timeline = self.timeline()
        low, high = self.extent(
            timeline, _frames(timeline, still=True), FAR, (0.0, 1.0), 1e-9 * timeline.spot
        )
        lowest = timeline.risky_spot * math.exp(low) * (1e-3 if timeline.cash[-1] else timeline.kept[-1])
        highest = timeline.risky_spot * math.exp(high) + timeline.held.max() + timeline.released.max()

        def window(level: float) -> Window | None:
            return window_of(timeline, _frames(timeline), level) if self.dynamics.is_lognormal else Window()

        return Reach(lowest * (1 - 1e-6), highest * (1 + 1e-6), timeline.deviation, window)

    # How to bump it, and how to sample it

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> Self:
        """After the changes that vega and rho are for."""
        return type(self)(self.dynamics.shifted(volatility, rate), self.horizon, self.base)

    def may_fall(self, amount: float) -> bool:
        """Whether its volatility, shifted down by so much, is still free of arbitrage."""
        lower = self.dynamics.shifted(volatility=-amount)
        forwards = lower.variance.forwards(np.array((0.0, *lower.volatility.times[:-1])))
        return min(lower.volatility.averages) >= 0 and bool((forwards >= 0).all())

    @property
    def refit_move(self) -> float:
        """If it is fitted to quotes, a move of the spot that is small enough for a difference; or else 0."""
        return 0.0

    def refitted(self, move: float, years: float) -> Self:
        """With the coefficients that the same quotes would give it at a spot so much higher, or so many
        years on."""
        return self

    def warn_of_exercise(self) -> None:
        """If it has anything to say of contracts that may be exercised at any moment."""

    def restruck(self, trade: Trade) -> "StockModel":
        """For the same option with its strikes moved."""
        return self

    def path_variance(self, start: float, end: float, spots: Array) -> Array:
        """Of the diffusion in the stock's logarithm between two times, on paths that start at these spots."""
        raise unsupported("market", "simulating a hedge under this model", "give a real_volatility")

    # How it sizes its grids

    def transform(self, timeline: Timeline) -> int:
        """The frame that `transform: auto` stands for."""
        return layout.AUTO

    def framed(self, timeline: Timeline, frames: Array) -> Array:
        """The frames to solve in, given those that follow the median of the `sized` stock."""
        return frames

    def extent(
        self, timeline: Timeline, frames: Array, deviations: float, powers: Sequence[float], negligible: float
    ) -> tuple[float, float]:
        """The range of x that the stock stays in, but for a chance like that of so many normal deviations."""
        lower, upper = span_of_x(timeline.borders, frames, timeline.spot, deviations, *powers, negligible)
        return lower, upper

    def method(self, name: str, is_one_sided: bool) -> int:
        """The way to meet a floor, from the `exercise_method` setting."""
        return floor_method(name, is_one_sided)

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        for field in ("spots", "points"):
            checks.each(
                f"grid.{field}", getattr(settings.grid, field, None) or (), checks.positive, at_least=0
            )
        method = NO_FLOOR
        if needs.region:
            self.warn_of_exercise()
            is_hinged = needs.region == Region.OF_A_CALL_OR_PUT and layout.is_one_sided(timeline.borders)
            method = self.method(
                settings.exercise_method, bool(is_hinged) or needs.region == Region.AT_ONE_END
            )
        walls = {wall: spans for wall in needs.walls if (spans := wall.window.spans(timeline))}
        frames = _held_still(timeline, needs, walls.values(), settings)
        layouts, convergence = np.zeros(1, layout.LAYOUT), np.zeros(1, CONVERGENCE)
        demands = self._demands(timeline, needs, [wall.level for wall in walls], method, settings, tolerance)
        layout.lay_out(layouts, convergence, 0, timeline.borders, frames, demands)
        _, _, core, deviations, _, stepping = layouts[0].tolist()
        frames = self.framed(timeline, frames)
        ends = list(self.extent(timeline, frames, deviations, needs.powers, tolerance / 100))
        ends[UPPER] += needs.added_drift
        places = [
            math.log(wall.level / timeline.spot) - frames["shift_after"][walls[wall].start] for wall in walls
        ]
        if anchors := sorted({*places, *(math.log(level / timeline.spot) for level in needs.anchors)}):
            ends = [
                min(ends[LOWER], anchors[0] - timeline.deviation),
                max(ends[UPPER], anchors[-1] + timeline.deviation),
            ]
        for (wall, spans), place in zip(walls.items(), places, strict=True):
            if needs.states == 1 and spans == range(timeline.spans):
                ends[wall.side] = place
        return Plan(
            convergence,
            frames["steps"][-2::-1],
            timeline.length[::-1],
            ends[LOWER],
            ends[UPPER],
            core,
            frames,
            method,
            stepping,
            anchors=anchors,
            walls=places,
            upwind=any(_drifts_into(wall, timeline, frames) for wall in walls if wall.slope),
        )

    def _demands(
        self,
        timeline: Timeline,
        needs: GridRequirements,
        walls: list[float],
        method: int,
        settings: Settings,
        tolerance: float,
    ) -> layout.Demands:
        anchors = {*needs.anchors, *walls}
        staying = [*anchors, *(needs.kinks if method != NO_FLOOR else ())]
        transforms = {"auto": self.transform(timeline), "moving": layout.MOVING}
        is_flat = self.dynamics.is_lognormal and self.dynamics.is_flat
        return layout.Demands(
            spot=float(timeline.spot),
            tolerance=float(tolerance),
            least_reach=LEAST_REACH,
            sign=float(needs.sign),
            strike=float(needs.strike),
            power_down=float(needs.powers[0]),
            power_up=float(needs.powers[1]),
            payoff_size=float(needs.payoff_size),
            event_size=float(needs.event_size),
            steepness=float(needs.steepness),
            nearest=min((abs(math.log(level / timeline.spot)) for level in staying), default=1e9),
            density=float(self.density * max(needs.least_cells // (2 * layout.BASE_SPACE_STEPS), 1)),
            method=method,
            transform=transforms.get(settings.transform, layout.AT_REST),
            anchors=len(anchors),
            jumps=bool(needs.discontinuous),
            regular=needs.is_vanilla and settings.is_standard and is_flat,
        )

    def adopt(self, plan: Plan, timeline: Timeline) -> Plan:
        """The frames follow this model's own median, unless anchors hold them."""
        if plan.anchors or plan.frames is None:
            return plan
        frames = plan.frames.copy()
        follow(timeline.borders, frames, timeline.spot)
        return dataclasses.replace(plan, frames=frames)

    def for_storing(
        self, plan: Plan, timeline: Timeline, needs: GridRequirements
    ) -> tuple[Model, Plan | None]:
        """Near expiry, the values are sharp at every kink and wall."""
        if plan.frames is None or self.dimensions == 2:  # finer grids in two dimensions would cost too much
            return self, plan
        drop, kinks = timeline.drop(timeline.spans), needs.kinks_at_expiry
        risky = [drop.before(kink) - drop.escrow_before if drop else kink for kink in kinks]
        places = [
            math.log(level / timeline.risky_spot) - plan.frames["shift_before"][-1]
            for level in risky
            if level > 0
        ]
        margin = STORED_MARGIN * timeline.deviation
        places = [x for x in places if plan.lower - margin < x < plan.upper + margin]
        # The straight ends are right only well away from every kink.
        lower = plan.lower if plan.lower in plan.walls else min(plan.lower, min((0, *places)) - margin)
        upper = plan.upper if plan.upper in plan.walls else max(plan.upper, max((0, *places)) + margin)
        places = sorted({x for x in (*places, *plan.anchors) if lower <= x <= upper}, key=abs)[:MOST_FOCUSED]
        sharp, blunt = (
            min(widths * timeline.deviation * math.sqrt(DAY / self.horizon), plan.core) for widths in (2, 4)
        )
        focus = tuple((x, sharp if needs.discontinuous or x in plan.walls else blunt) for x in places)
        convergence = plan.convergence.copy()
        convergence["space_steps"] += STEPS_PER_FOCUS * len(focus)
        wider = dataclasses.replace(plan, lower=lower, upper=upper, focus=focus, convergence=convergence)
        return self, dataclasses.replace(wider, always_graded=True)


def _frames(timeline: Timeline, still: bool = False) -> Array:
    frames = np.zeros(timeline.spans + 1, FRAME)
    frames["still"] = still
    follow(timeline.borders, frames, timeline.spot)
    return frames


def _held_still(
    timeline: Timeline, needs: GridRequirements, walled: Iterable[range], settings: Settings
) -> Array:
    """Frames that mark where new kinks appear, and the spans in which a node must stay on a level."""
    frames = np.zeros(timeline.spans + 1, FRAME)
    frames["event"][[timeline.border(time) for time in needs.kink_times]] = True
    for spans in walled:
        frames["still"][spans.start : spans.stop] = True
    frames["still"] |= bool(needs.anchors)
    if settings.transform == "moving" and frames["still"].any():
        raise InputError("transform", "this contract needs nodes that stay on one level; use fixed or auto")
    return frames


def _drifts_into(wall: Wall, timeline: Timeline, frames: Array) -> bool:
    carry = (timeline.rate - timeline.dividend_yield) @ (timeline.length * frames["still"][:-1])
    return bool((carry if wall.side == UPPER else -carry) > UPWIND_DRIFT * timeline.deviation)
