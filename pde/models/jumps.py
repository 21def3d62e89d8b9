"""Merton's jumps: an integral beside any model's diffusion, and that model on a lognormal stock."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.engine import integral
from pde.engine.diffusion import State, advance
from pde.engine.kernels import march
from pde.engine.kernels import stages as table
from pde.engine.kernels.interpolation import interpolate
from pde.engine.stepping import Resolution, Stepping
from pde.market.dynamics import Dynamics
from pde.market.factors import Jumps
from pde.models.black_scholes import HeatMesh
from pde.models.frame import follow
from pde.models.mesh import Mesh, Plan, Segment
from pde.models.stock import StockModel
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

SIZED_SHARE = 0.2
"""Of the jumps' variance, the part that widens the dense region. They leave the peak of the density sharp."""
FEW_JUMPS, MANY_JUMPS = 2.0, 6.0
"""Expected in a contract's life. With few, the paths that have none leave a sharp peak, which the nodes
follow. With many, the jumps act as a diffusion, and the nodes follow the mean of all paths."""
MOST_DENSITY = 4
MOST_NODES, FURTHEST = 4200, 25.0
_TILTS = np.geomspace(0.02, 3000, 240)


class JumpIntegral:
    """intensity × (the mean value after a jump - the value), at the live nodes of a stretch."""

    def __init__(self, jumps: Jumps, y: Array, live: slice) -> None:
        if len(y) > MOST_NODES:
            raise InputError(
                "space_steps", f"{len(y) - 1:,} are past the limit of {MOST_NODES - 1:,} with jumps; lower it"
            )
        self.y, self.intensity, own = y[live], jumps.intensity, y[live]
        self._weights, self._past = integral.lognormal_weights(own, own, jumps.mean, jumps.deviation)
        self._weights[np.diag_indices(len(own))] -= 1
        self._outside = {
            side: (nodes, *integral.lognormal_weights(y[nodes], own, jumps.mean, jumps.deviation))
            for side, nodes in enumerate((slice(0, live.start + 1), slice(live.stop - 1, len(y))))
            if len(y[nodes]) > 1
        }
        self._all, self._ends = y, (live.start, live.stop - 1)

    def __call__(self, values: Array, tails: Array, stretch: Segment, stage: int) -> Array:
        """By column and by node.

        Past a wall the contract has another value, and past any other end its tail.
        """
        term = values @ self._weights.T
        for side, end in enumerate((0, -1)):
            if not (stretch.beyond and stretch.ends[side].given):
                term += (
                    values[:, end, None] * self._past[0, side]
                    + tails[:, 2 * side + 1, None] * self._past[1, side]
                )
                continue
            beyond = stretch.beyond(np.array([stage]))[0]
            if side not in self._outside:
                term += beyond[:, self._ends[side], None] * self._past[0, side]
                continue
            (nodes, weights, past), inner = self._outside[side], -2 if side else 1
            growing = (beyond[:, end] - beyond[:, inner]) / (1 - self._all[inner] / self._all[end])
            term += (
                beyond[:, nodes] @ weights.T
                + beyond[:, end, None] * past[0, side]
                + growing[:, None] * past[1, side]
            )
        return np.asarray(self.intensity * term)


class JumpMesh(Mesh):
    """A mesh whose stock may jump. Jumps leap walls, so it needs the values beyond them."""

    takes_conditions, sees_past_walls = False, True
    jumps: Jumps | None

    @cached_property
    def _integrals(self) -> dict[tuple[int, int], JumpIntegral]:
        return {}

    def integral(self, live: slice) -> JumpIntegral:
        assert self.jumps
        if (key := (live.start, live.stop)) not in self._integrals:
            self._integrals[key] = JumpIntegral(self.jumps, self.y, live)
        return self._integrals[key]

    def jump_theta(self, values: Array, stretch: Segment, delta: float) -> float:
        """What jumps add to the theta of the diffusion alone."""
        if not self.jumps:
            return 0.0
        y, spot = self.y[stretch.live], self.timeline.risky_spot
        tails = np.array([State(y, column).tails for column in values])
        term = self.today(self.integral(stretch.live)(values, tails, stretch, stretch.stop - 1))
        return float(self.jumps.drift * spot * delta - interpolate(y, np.array(term), np.array([spot]))[0])


class HeavyTailedModel(StockModel):
    """What the models with heavy tails share: a frame that rides on the path with no jump,
    and a long reach.
    """

    @property
    def _crowding(self) -> float:
        """From 0 with few jumps to 1 with many."""
        expected = self.dynamics.jumps.intensity * self.horizon if self.dynamics.jumps else 0.0
        return float(np.interp(expected, (FEW_JUMPS, MANY_JUMPS), (0.0, 1.0)))

    @property
    def _added(self) -> float:
        """The part of the jumps' variance that the grid is sized for."""
        share = SIZED_SHARE + (1 - SIZED_SHARE) * self._crowding
        return share * self.dynamics.jumps.variance if self.dynamics.jumps else 0.0

    @property
    def _frame_lag(self) -> float:
        """How much slower, a year, the nodes move than they would with no jumps."""
        jumps = self.dynamics.jumps
        return jumps.drift - self._crowding * jumps.intensity * jumps.mean if jumps else 0.0

    def _frames(self, timeline: Timeline, frames: Array, variance: Array | float) -> Array:
        """`variance` is the diffusion's, whose median the nodes are to follow."""
        borders, frames = timeline.borders.copy(), frames.copy()
        borders["variance"][:-1] = variance + 2 * self._frame_lag
        follow(borders, frames, timeline.spot)
        return frames

    def cumulant(self, tilts: Array) -> Array:
        """The logarithm of the mean of exp(tilt·x) at the horizon, with x measured from the forward."""
        if not (jumps := self.dynamics.jumps):
            return np.zeros(len(tilts))
        growth = np.expm1(np.minimum(tilts * jumps.mean + (tilts * jumps.deviation) ** 2 / 2, 600))
        return np.asarray(self.horizon * (jumps.intensity * growth - tilts * jumps.drift))

    def extent(
        self,
        timeline: Timeline,
        frames: Array,
        deviations: float,
        powers: tuple[float, float],
        negligible: float,
    ) -> tuple[float, float]:
        """By Chernoff's bound.

        A straight end is nearly right, so it may be reached more often than a wrong one.
        """
        lower, upper = super().extent(timeline, frames, deviations, powers, negligible)
        reach, drift = [], abs(self.horizon * self._frame_lag)
        for side, power in zip((-1, 1), powers, strict=True):
            with np.errstate(all="ignore"):
                bounds = (self.cumulant(side * (power + _TILTS)) + 0.4 * deviations**2) / _TILTS
            wanted = min(float(np.nan_to_num(bounds, nan=np.inf).min()) + drift, FURTHEST)
            reach.append(max(wanted - deviations * timeline.deviation, 0.0))
        return lower - reach[0], upper + reach[1]

    def moved(self, plan: Plan, timeline: Timeline) -> Plan:
        """The frame stays, and the equation's drift takes up the change."""
        return plan

    def plan(
        self,
        timeline: Timeline,
        needs: GridRequirements,
        method: int,
        settings: Settings,
        tolerance: float,
        least_reach: float,
    ) -> Plan:
        settings.refuse("lower_boundary", "upper_boundary", because="it is not supported under this model")
        plan = super().plan(timeline, needs, method, settings, tolerance, least_reach)
        if jumps := self.dynamics.jumps:  # an explicit step must be short beside the time between jumps
            least = np.ceil(
                jumps.intensity * timeline.length * max(math.exp(jumps.mean + jumps.deviation**2 / 2), 1.0)
            )
            usual = plan.frames["steps"][:-1].sum()
            plan.frames["steps"][:-1] = np.maximum(plan.frames["steps"][:-1], least)
            # Those steps leave little error in time, so the nodes start finer too.
            surplus = plan.frames["steps"][:-1].sum() / usual
            plan.convergence["space_steps"] *= min(round(math.sqrt(surplus)), MOST_DENSITY)
        shift = plan.frames["shift_before"][-1]
        kinks = [math.log(kink / timeline.spot) - shift for kink in needs.kinks[:4] if kink > 0]
        focus = tuple((x, plan.core) for x in kinks if plan.lower < x < plan.upper and abs(x) > plan.core / 2)
        return dataclasses.replace(plan, focus=focus)


class Merton(HeavyTailedModel):
    density = 2

    def cost_of(self, plan: Plan) -> float:
        return 30.0 / (1 + (MOST_DENSITY - 1) * self._crowding)

    @cached_property
    def sized(self) -> Dynamics:  # type: ignore[override]
        own = self.dynamics.volatility
        return dataclasses.replace(
            self.dynamics,
            volatility=TermStructure(
                own.times, tuple(math.sqrt(level**2 + self._added) for level in own.averages)
            ),
        )

    def framed(self, timeline: Timeline, frames: Array) -> Array:
        return self._frames(timeline, frames, timeline.variance - self._added)

    def cumulant(self, tilts: Array) -> Array:
        return (
            super().cumulant(tilts) + self.dynamics.variance.integral(self.horizon) * tilts * (tilts - 1) / 2
        )

    def method(self, name: str, sweeps: bool) -> int:
        """Smooth pasting takes the curvature at the boundary from an equation with no jumps."""
        if name == "smooth-pasting":
            raise InputError(
                "exercise_method", "smooth-pasting is not supported with jumps; use brennan-schwartz"
            )
        found = super().method(name, sweeps)
        return march.BRENNAN_SCHWARTZ if found == march.SMOOTH_PASTING else found

    def mesh(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        x: Array,
        resolution: Resolution,
        settings: Settings,
    ) -> Mesh:
        assert self.dynamics.jumps
        return MertonMesh(timeline, plan, stepping, x, self.dynamics.jumps, self._added)


class MertonMesh(JumpMesh, HeatMesh):
    jumps: Jumps

    def __init__(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, x: Array, jumps: Jumps, added: float
    ) -> None:
        super().__init__(timeline, plan, stepping, x)
        self.jumps, self._variance = jumps, np.maximum(timeline.variance - added, 0.0)
        self._stencils: dict[int, Array] = {}

    def operator(self, stages: Array) -> Array:
        spans = self.span[stages].tolist()
        for span in set(spans) - self._stencils.keys():
            self._stencils[span] = self.stencil(
                self._variance[span] / 2, self.growth[span] - self.jumps.drift
            )
        return np.array([self._stencils[span] for span in spans])

    def advance(self, values: Array, tails: Array, stretch: Segment) -> Array:
        state, term, past = (
            State(self.y[stretch.live], values[0], tails[0]),
            self.integral(stretch.live),
            integral.Explicit(),
        )
        problem, times, rows = self.diffusion(stretch), -self.times(), []
        time = -self.timeline.times[self.span[stretch.start] + 1]
        for stage in range(stretch.start, stretch.stop):
            now = term(
                state.values[None], state.tails[None], stretch, stage if stage == stretch.start else stage - 1
            )
            past.note(time, now)
            time, (implicit, explicit) = (
                times[stage],
                stretch.stages[stage, table.IMPLICIT : table.EXPLICIT + 1],
            )
            source = implicit * past.at(time) + explicit * now
            problem.source = lambda _, source=source: source  # type: ignore[misc]
            if stretch.end_values is not None:
                problem.end_values = stretch.end_values[:, stage - stretch.start, None]
            rows.append(advance(state, problem, stage, stage + 1, stretch.watched, stretch.kept))
        values[0], tails[0] = state.values, state.tails
        return np.concatenate(rows)[:, None]

    @property
    def variance_today(self) -> float:
        return float(self._variance[0])

    def theta(self, values: Array, stretch: Segment, price: float, delta: float, gamma: float) -> float:
        return super().theta(values, stretch, price, delta, gamma) + self.jump_theta(values, stretch, delta)
