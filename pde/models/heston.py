"""Heston's model, and with jumps Bates's: a column of values for each level of the variance."""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.engine import integral, plane
from pde.engine.diffusion import central_bands, lagrange_weights
from pde.engine.kernels import march
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import mend_tails
from pde.engine.kernels.splitting import Operator
from pde.engine.stepping import Resolution, Stepping
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston, Jumps
from pde.models import layout
from pde.models.jumps import HeavyTailedModel, JumpMesh
from pde.models.mesh import Mesh, Plan, Segment
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

BASE_COLUMNS = 12
VARIANCE_REACH = 4.6
"""In deviations of the variance's square root."""
READ_COLUMNS = 6


class HestonModel(HeavyTailedModel):
    density, dimensions, second_axis = 2, 2, "variance"

    def __init__(self, dynamics: Dynamics, horizon: float, base: "HestonModel | None" = None) -> None:
        """With a `base`, its levels of variance are that model's."""
        super().__init__(dynamics, horizon)
        assert isinstance(dynamics.model, Heston)
        self.heston, self.base = dynamics.model, base or self

    @cached_property
    def sized(self) -> Dynamics:  # type: ignore[override]
        level = self.base.heston.typical(self.dynamics.spot, self.horizon)
        return dataclasses.replace(
            self.dynamics,
            volatility=TermStructure.flat(math.sqrt(level**2 + self._added)),
        )

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "HestonModel":
        return HestonModel(self.dynamics.shifted(volatility, rate), self.horizon, self.base)

    def may_fall(self, amount: float) -> bool:
        """Its price depends on the square of what is shifted, which so may pass through zero."""
        return True

    def transform(self, timeline: Timeline) -> int:
        return layout.MOVING

    def framed(self, timeline: Timeline, frames: Array) -> Array:
        """With no variance the stock follows its forward, and only nodes that do too keep a kink
        from ringing.
        """
        return self._frames(timeline, frames, 0.0)

    def cumulant(self, tilts: Array) -> Array:
        v0, kappa, theta, xi, rho = dataclasses.astuple(self.heston)
        xi, time = max(xi, 1e-3), self.horizon
        pull = kappa - rho * xi * tilts
        root = np.sqrt(pull**2 - xi**2 * tilts * (tilts - 1) + 1e-30j)
        # The moment is infinite once this has passed through zero.
        angle = root * time / 2
        scaled = ((1 + np.exp(-2 * angle)) / 2 - pull / root * np.expm1(-2 * angle) / 2) * np.exp(
            1j * angle.imag
        )
        loading = -tilts * (tilts - 1) * np.expm1(-2 * angle) / (2 * root) * np.exp(1j * angle.imag) / scaled
        own = v0 * loading.real + kappa * theta / xi**2 * (
            pull * time - 2 * angle.real - 2 * np.log(scaled.real)
        )
        return super().cumulant(tilts) + np.where(
            (np.abs(angle.imag) < math.pi) & (scaled.real > 0), own, np.inf
        )

    def method(self, name: str, sweeps: bool) -> int:
        if name != "auto":
            raise InputError(
                "exercise_method", "a choice is not supported with two factors; remove this setting"
            )
        return march.POLICY_ITERATION

    def plan(
        self,
        timeline: Timeline,
        needs: GridRequirements,
        method: int,
        settings: Settings,
        tolerance: float,
        least_reach: float,
    ) -> Plan:
        plan = super().plan(timeline, needs, method, settings, tolerance, least_reach)
        if method != march.NO_FLOOR:  # each level then has four times the steps of the one before
            plan.frames["steps"][:-1] = np.maximum(plan.frames["steps"][:-1] // 2, 2)
        plan.convergence[["extrapolated", "extrapolated_if_regular", "raw"]] = plane.ESTIMATE[
            method != march.NO_FLOOR
        ]
        return plan

    @cached_property
    def _scale(self) -> tuple[float, float]:
        """The levels are width·sinh of even steps up to the second number. Today's is among the coarsest."""
        v0, kappa, theta, xi, rho = dataclasses.astuple(self.heston)
        mean, time = max(float(self.heston.mean_variance(self.horizon)), 1e-12), self.horizon
        spread = (
            xi * math.sqrt(time * scipy.special.exprel(min(-min(kappa, kappa - rho * xi) * time, 2.0))) / 2
        )
        highest = max(v0, theta + (v0 - theta) * math.exp(-kappa * time), mean)
        top = max((math.sqrt(highest) + VARIANCE_REACH * spread) ** 2, 2 * highest)
        width = mean * min(max(mean / (spread**2 + 1e-300), 0.1), 1.0) / 2
        whole, today = math.asinh(top / width), math.asinh(v0 / width)
        below = math.floor(BASE_COLUMNS * today / whole)
        if below < 2:
            return width, whole

        def off(log_width: float) -> float:
            return (
                math.asinh(v0 / math.exp(log_width)) / math.asinh(top / math.exp(log_width))
                - below / BASE_COLUMNS
            )

        if off(math.log(width) + 2) < 0:
            width = math.exp(scipy.optimize.brentq(off, math.log(width), math.log(width) + 2, xtol=1e-14))
            return width, math.asinh(top / width)
        return width, today * BASE_COLUMNS / below

    def cost_of(self, plan: Plan) -> float:
        """A contract that needs more nodes gets no more columns.

        With jumps, each node looks at all the others.
        """
        denser = int(plan.convergence["space_steps"][0]) / (self.density * layout.BASE_SPACE_STEPS)
        return plane.COST / (1.0 if self.dynamics.jumps else min(denser, 3.0))

    def columns(self, plan: Plan, resolution: Resolution) -> int:
        share = BASE_COLUMNS * resolution.space_steps / int(plan.convergence["space_steps"][0])
        return max(round(share), 6) * resolution.refinement + 1

    def mesh(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        x: Array,
        resolution: Resolution,
        settings: Settings,
    ) -> Mesh:
        (width, whole), columns = self.base._scale, self.columns(plan, resolution)
        plane.check_size(resolution, columns)
        return HestonMesh(
            timeline,
            plan,
            stepping,
            x,
            self.heston,
            self.dynamics.jumps,
            width * np.sinh(np.linspace(0, whole, columns)),
        )


class HestonMesh(JumpMesh):
    def __init__(
        self,
        timeline: Timeline,
        plan: Plan,
        stepping: Stepping,
        x: Array,
        heston: Heston,
        jumps: Jumps | None,
        v: Array,
    ) -> None:
        super().__init__(timeline, plan, stepping, x)
        self.heston, self.jumps, self.second, self.columns = heston, jumps, v, len(v)
        self.sees_past_walls, pull = bool(jumps), heston.kappa * (heston.theta - v)
        self._second = central_bands(v, heston.xi**2 * v / 2, pull)
        self._mixed = central_bands(v, 0 * v, heston.rho * heston.xi * v)
        # At both ends the variance drifts inward, so the equation itself holds there, with one-sided slopes.
        near, far = v[1], v[2]
        self._second[0] = 0.0, -pull[0] * (near + far) / (near * far), pull[0] * far / (near * (far - near))
        self._corner = -pull[0] * near / (far * (far - near))
        self._second[-1], self._mixed[-1] = np.array([-1, 1, 0]) * min(pull[-1], 0.0) / (v[-1] - v[-2]), 0.0
        first = int(np.clip(np.searchsorted(v, heston.v0) - READ_COLUMNS // 2, 0, len(v) - READ_COLUMNS))
        self._read = slice(first, first + READ_COLUMNS)
        self._per_variance, self._per_growth = self.stencil(0.5, 0.0), self.stencil(0.0, 1.0)
        self._at_today = lagrange_weights(v[self._read], heston.v0)

    def operator(self, stages: Array) -> Array:
        return (
            self.heston.v0 * self._per_variance
            + self.growth[self.span[stages], None, None] * self._per_growth
        )

    def _weights(self, span: int, live: slice) -> Operator:
        drift = (self.growth[span] - (self.jumps.drift if self.jumps else 0.0)) * self._per_growth[live]
        return plane.operator(
            self._per_variance[live],
            drift,
            self.second,
            self._second,
            self._corner,
            self._per_growth[live],
            self._mixed,
        )

    def advance(self, values: Array, tails: Array, stretch: Segment) -> Array:
        y, marcher = self.y[stretch.live], plane.Marcher(values, self.stepping, self.timeline.length[::-1])
        for column, own in zip(marcher.values, tails, strict=True):
            mend_tails(y, column, own)
        span, time, past, rows = -1, 0.0, integral.Explicit(), []
        floor = source = None
        for stage, numbers in enumerate(stretch.stages[stretch.start : stretch.stop].tolist(), stretch.start):
            if self.span[stage] != span:
                weights = self._weights(span := int(self.span[stage]), stretch.live)
            if self.jumps:
                past.note(
                    time,
                    self.integral(stretch.live)(
                        marcher.values, tails, stretch, max(stage - 1, stretch.start)
                    ),
                )
                source, time = past.at(time + marcher.lengths[stage] / 2), time + marcher.lengths[stage]
            rise = tails[:, 1::2] * numbers[table.RISE]
            tails[:, ::2] += rise
            tails[:, 1::2] += rise
            ends = tails[:, ::2].T.copy()
            for side in (0, 1):
                if stretch.ends[side].given and stretch.end_values is not None:
                    ends[side] = stretch.end_values[side, stage - stretch.start]
            if stretch.method != march.NO_FLOOR:
                floor = numbers[table.LEVEL] + numbers[table.SLOPE] * (
                    stretch.shape(np.array([stage])) if stretch.shape else y[None]
                )
                self._give_way(tails, ends, floor[0], y)
            marcher.take(stage, weights, ends, floor, source)
            if len(stretch.kept) and stretch.kept[stage]:
                rows.append(marcher.values[:, stretch.watched])
        values[:] = marcher.values
        return np.array(rows).reshape(len(rows), self.columns, len(stretch.watched))

    @staticmethod
    def _give_way(tails: Array, ends: Array, floor: Array, y: Array) -> None:
        """An end that the floor overtakes follows the floor from then on."""
        for side, (end, inner) in enumerate(((0, 1), (-1, -2))):
            if (under := ends[side] < floor[end]).any():
                ends[side, under] = tails[under, 2 * side] = floor[end]
                tails[under, 2 * side + 1] = (floor[end] - floor[inner]) * y[end] / (y[end] - y[inner])

    def today(self, values: Array) -> Array:
        """Measured from one column, so that values which are all on a floor stay exactly on it."""
        near = values[..., self._read, :]
        nearest = near[..., self._at_today.argmax(), :]
        weights = np.where(np.abs(self._at_today) > 1e-11, self._at_today, 0.0)
        return np.asarray(nearest + weights @ (near - nearest[..., None, :]))

    @property
    def variance_today(self) -> float:
        return self.heston.v0

    def theta(self, values: Array, stretch: Segment, price: float, delta: float, gamma: float) -> float:
        padded, y = np.pad(values, ((1, 1), (0, 0))), self.y[stretch.live]
        second, mixed = (
            sum(bands[:, k, None] * padded[k : k + self.columns] for k in range(3))
            for bands in (self._second, self._mixed)
        )
        terms = np.asarray(second + y * np.gradient(mixed, y, axis=1))
        terms[0] += self._corner * values[2]
        by_variance = float(np.interp(self.timeline.risky_spot, y, self.today(terms)))
        return (
            super().theta(values, stretch, price, delta, gamma)
            - by_variance
            + self.jump_theta(values, stretch, delta)
        )
