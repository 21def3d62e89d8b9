"""A contract on a stock joined to a model of that stock."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from grids import Even, Extent, Graded, TimeGrid
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.extremes import Shout
from pde.contracts.option import Contract
from pde.engine.kernels.march import NO_FLOOR
from pde.engine.schemes import Scheme
from pde.engine.stepping import Resolution, Stepping
from pde.models import layout
from pde.models.mesh import Mesh, Plan
from pde.models.stock import StockModel
from pde.solver.conditions import Crossing, crossings_of
from pde.solver.problem import GridProblem, Rows, Scales, Sensitive
from pde.solver.recording import rows_of
from pde.solver.rollback import Rollback
from pde.solver.shout import ShoutRollback
from pde.solver.today import read_today
from pde.terms.settings import Settings

REACH = 5.0
"""Deviations that a single solve's grid covers at least, so that it is useful away from the spot."""
DAY = 1 / 365
MOST_FOCUSED = 12


class StockProblem(GridProblem, Sensitive):
    def __init__(
        self,
        contract: Contract,
        model: StockModel,
        settings: Settings,
        tolerance: float,
        plan: Plan | None = None,
    ) -> None:
        """With a `plan`, it is solved on another problem's nodes."""
        for field in ("spots", "points"):
            checks.each(
                f"grid.{field}", getattr(settings.grid, field, None) or (), checks.positive, at_least=0
            )
        self.contract, self.model, self.tolerance = contract, model, tolerance
        self.dimensions = model.dimensions
        self.timeline = timeline = model.timeline(contract.dates)
        self.plan = model.moved(plan, timeline) if plan else self._planned(settings)
        steps, plan = self.plan.frames["steps"][-2::-1], self.plan
        super().__init__(
            settings,
            plan.convergence,
            steps,
            timeline.length[::-1],
            plan.method,
            plan.stepping == layout.RESTARTING,
        )
        self.most_work = int(self.most_work / model.cost_of(plan))
        self._crossings: dict[int, dict[int, Crossing]] = {}
        self._storing = False

    def _planned(self, settings: Settings) -> Plan:
        contract, timeline, method = self.contract, self.timeline, NO_FLOOR
        exercised = contract.becomes or contract
        if isinstance(contract, Shout):  # its value is convex and its floor straight, with the same asymptote
            method = self.model.method(settings.exercise_method, sweeps=True)
        elif exercised.exercise.first_span(timeline) < timeline.spans:
            sweeps = exercised.may_sweep and self.model.has_one_exercise_region(timeline)
            method = self.model.method(settings.exercise_method, sweeps)
        # A given grid may be far finer than the tolerance, and its ends must not spoil that.
        allowed = self.tolerance / (100 if settings.fixes_grid else 1)
        return self.model.plan(timeline, contract.needs(timeline), method, settings, allowed, REACH)

    def mesh(self, resolution: Resolution) -> Mesh:
        plan, spot = self.plan, self.timeline.risky_spot
        ends = np.array([[plan.lower], [plan.upper], [plan.core], [spot]])
        x = self.nodes(Extent(ends[0], ends[1], ends[2], ends[3], plan.anchors, plan.focus), resolution)
        if self.settings.grid:
            if not x[0] <= 0 <= x[-1]:
                covered = f"{spot * math.exp(x[0]):g} to {spot * math.exp(x[-1]):g}"
                raise InputError("grid", f"its nodes, {covered}, leave out the spot; widen it")
            for anchor in plan.anchors:
                if np.abs(x - anchor).min() > 1e-12:
                    raise InputError(
                        "grid", f"this contract needs a node at {spot * math.exp(anchor):g}; add it"
                    )
        return self.model.mesh(self.timeline, plan, self.stepping(resolution), x, resolution, self.settings)

    def _crossings_of(self, contract: Contract, mesh: Mesh) -> dict[int, Crossing]:
        if id(contract) not in self._crossings:
            found = crossings_of(contract, self.timeline, self.plan.frames, mesh.borders["log_discount"])
            self._crossings[id(contract)] = found
        return self._crossings[id(contract)]

    def solve(self, resolution: Resolution) -> Array:
        arguments = self.contract, self.mesh(resolution), self.settings, self._crossings_of
        if isinstance(self.contract, Shout):
            return ShoutRollback(*arguments).run().read_today(resolution.refinement)
        return read_today(Rollback(*arguments).run(), resolution.refinement)

    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        mesh = self.mesh(resolution)

        def marched(contract: Contract) -> Rollback:
            kind = ShoutRollback if isinstance(contract, Shout) else Rollback
            return kind(
                contract,
                mesh,
                self.settings,
                self._crossings_of,
                np.arange(len(mesh.y)),
                keep(mesh.stepping),
                {0},
            ).run()

        becomes = None if isinstance(self.contract, Shout) else self.contract.becomes
        return rows_of(marched(self.contract), marched(becomes) if becomes else None, self.model.second_axis)

    def columns(self, resolution: Resolution) -> int:
        return self.model.columns(self.plan, resolution)

    def stiffness(self, resolution: Resolution) -> Array:
        return self.mesh(resolution).stiffness()

    @property
    def time_stepping(self) -> tuple[Scheme, TimeGrid]:
        scheme, grid = super().time_stepping
        # A payoff that jumps at a wall would leave even steps in two dimensions at first order.
        walled = self.dimensions == 2 and self.method == NO_FLOOR and self.plan.walls != (None, None)
        graded = (self._storing or walled) and not (self.settings.time_grid or scheme.explicitness)
        return scheme, Graded() if graded else grid

    def stepping(self, resolution: Resolution) -> Stepping:
        later = Even() if self.plan.stepping == layout.EVEN_LATER else None
        return Stepping(*self.time_stepping, resolution.time_steps, self.method != NO_FLOOR, later)

    def for_storing(self) -> "StockProblem":
        """Near expiry, the values are sharp at every kink and wall."""
        timeline, plan, needs = self.timeline, self.plan, self.contract.needs(self.timeline)
        _, kinks = self.contract.at_expiry(timeline, timeline.spot * np.exp(plan.frames["shift_after"]))
        risky = [timeline.spot_before(timeline.spans, kink) - timeline.released[-1] for kink in kinks]
        shift, margin = plan.frames["shift_before"][-1], 4 * timeline.deviation
        places = [math.log(level / timeline.risky_spot) - shift for level in risky if level > 0]
        places = [x for x in places if plan.lower - margin < x < plan.upper + margin]
        # The straight ends are right only well away from every kink.
        lower = (
            plan.lower if plan.lower in plan.walls else min(plan.lower, *(x - margin for x in (0, *places)))
        )
        upper = (
            plan.upper if plan.upper in plan.walls else max(plan.upper, *(x + margin for x in (0, *places)))
        )
        places = sorted({x for x in (*places, *plan.anchors) if lower <= x <= upper}, key=abs)[:MOST_FOCUSED]
        width = min(2 * timeline.deviation * math.sqrt(DAY / timeline.times[-1]), plan.core)
        focus = tuple(
            (x, width if needs.jumps or x in plan.walls else min(2 * width, plan.core)) for x in places
        )
        convergence = plan.convergence.copy()
        convergence["space_steps"] += 8 * len(focus)
        plan = dataclasses.replace(plan, lower=lower, upper=upper, focus=focus, convergence=convergence)
        storing = StockProblem(self.contract, self.model, self.settings, self.tolerance, plan)
        storing._storing = True
        return storing

    def shifted(self, volatility: Array, rate: Array) -> "StockProblem":
        return self.like(self.contract, self.model.shifted(float(volatility[0]), float(rate[0])))

    def refitted(self, move: Array) -> "StockProblem | None":
        model = self.model.refitted(float(move[0]))
        return self.like(self.contract, model) if model else None

    def like(self, contract: Contract, model: StockModel) -> "StockProblem":
        """Another contract or model, on this problem's grids."""
        other = StockProblem(contract, model, self.settings, self.tolerance, self.plan)
        other.level = self.level  # type: ignore[method-assign]
        return other

    def struck(self, contract: Contract) -> "StockProblem":
        """The contract with its strikes a little moved, on these grids but for any node that
        follows a strike.
        """
        if not self.plan.anchors:
            return self.like(contract, self.model)
        other = StockProblem(contract, self.model, self.settings, self.tolerance)
        other.level = self.level  # type: ignore[method-assign]
        return other

    @cached_property
    def scales(self) -> Scales:
        timeline, contract, model = self.timeline, self.contract, self.model
        plain = type(contract) is Contract
        decays = plain and contract.exercise.start == 0 and model.is_steady
        sign = (
            contract.shape.needs.sign
            if plain and model.dynamics.is_lognormal and not timeline.cash.any()
            else 0.0
        )
        share = math.exp(max(float(np.cumsum(-timeline.dividend_yield * timeline.length).max()), 0.0))
        deltas = sorted((0.0, sign * share)) if sign else (-math.inf, math.inf)
        may_fall = model.may_fall(0.2 * timeline.deviation / math.sqrt(model.horizon))
        numbers = (timeline.spot, timeline.deviation, model.horizon, may_fall, decays, *deltas)
        return Scales(*(np.array([number]) for number in numbers))
