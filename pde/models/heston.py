"""Heston's model (1993), and with jumps Bates's (1996): a column of values for each level of the variance v.

To the equation of `stock_mesh`, with σ² = v, it adds

    xi²·v/2·U_vv + kappa·(theta − v)·U_v + rho·xi·v·U_xv.

At both ends the variance drifts inward, so the equation itself holds there, with a one-sided slope, and
Feller's condition is not needed. The levels are stretched by a sinh, as in in 't Hout and Foulon 2010.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base.arrays import ROUNDING, TINY, Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.engine import plane
from pde.engine.diffusion import Segment, central_bands, lagrange_weights
from pde.engine.kernels import march
from pde.engine.kernels.splitting import Operator
from pde.engine.stepping import Resolution, Stepping
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston
from pde.models import layout, two_factors
from pde.models.jump_integral import JumpMesh
from pde.models.jumps import HeavyTailedModel
from pde.models.mesh import Mesh
from pde.models.plan import Plan
from pde.models.two_factors import TwoFactorMesh
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

BASE_COLUMNS, FEWEST_COLUMNS = 12, 6
VARIANCE_REACH = 4.6
"""In deviations of the variance's square root."""
READ_COLUMNS = 6
"""Today's values come from a polynomial through so many."""
LEAST_XI = 1e-3
"""The cumulant divides by xi, and only sizes the grid."""
MOST_DENSER = 3.0
WEIGHTS, WEIGHTS_WITH_A_FLOOR = (1.5, 0.6, 0.04), (1.0, 0.5, 0.03)
"""See `two_factors.trust`."""
CORE_SHARE, WALL_SHARE = 0.7, 0.15
"""The widths of the dense regions at the spot and at a wall, as shares of a lognormal stock's. Paths of low
variance leave the density a sharp peak, and the values a thin layer at the wall."""
STEPS_PER_DISPERSION, STEPS_FOR_A_WALL, MOST_TIME_STEPS, MOST_COLUMNS = 1.4, 1.5, 3.0, 2.0
"""The time steps are a lognormal stock's times max(1.4·dispersion, 1), plus 1.5 with a wall; and the columns
are `BASE_COLUMNS` times max(|rho|·√dispersion, 1). The last two limit those factors. They balance the three
axes' errors on the contracts of benchmarks/models.py."""


class HestonModel(HeavyTailedModel):
    dimensions = 2
    base: "HestonModel"

    @property
    def heston(self) -> Heston:
        assert isinstance(self.dynamics.model, Heston)
        return self.dynamics.model

    @cached_property
    def sized(self) -> Dynamics:
        level = math.sqrt(
            self.base.heston.typical(self.dynamics.spot, self.horizon) ** 2 + self.added_variance
        )
        return dataclasses.replace(self.dynamics, volatility=TermStructure.flat(level))

    def may_fall(self, amount: float) -> bool:
        """Its price depends on the square of what is shifted, which so may pass through zero."""
        return True

    def transform(self, timeline: Timeline) -> int:
        return layout.MOVING

    def followed_variance(self, timeline: Timeline) -> float:
        """With no variance the stock follows its forward. A kink oscillates unless the nodes do too."""
        return 0.0

    def cumulant(self, tilts: Array) -> Array:
        """The logarithm of Heston's moment generating function.

        With b = kappa − rho·xi·tilt, d² = b² − xi²·tilt·(tilt − 1) and g = cosh(dT/2) + b/d·sinh(dT/2),
        it is

            v0·tilt·(tilt − 1)·sinh(dT/2) / (d·g) + kappa·theta/xi²·(b·T − 2·log g).

        The moment is infinite once g has passed through zero (Andersen and Piterbarg 2007).
        """
        v0, kappa, theta, xi, rho = dataclasses.astuple(self.heston)
        xi = max(xi, LEAST_XI)
        b = kappa - rho * xi * tilts
        d = np.sqrt(b**2 - xi**2 * tilts * (tilts - 1) + 1e-30j)
        angle = d * self.horizon / 2
        # Both are divided by exp(angle.real), which could overflow.
        sinh = -np.expm1(-2 * angle) / 2 * np.exp(1j * angle.imag)
        g = (np.exp(1j * angle.imag) - sinh + b / d * sinh).real
        own = v0 * tilts * (tilts - 1) * (sinh / d).real / g
        own += kappa * theta / xi**2 * (b * self.horizon - 2 * angle.real - 2 * np.log(g))
        return super().cumulant(tilts) + np.where((np.abs(angle.imag) < math.pi) & (g > 0), own, np.inf)

    def method(self, name: str, is_one_sided: bool) -> int:
        if name != "auto":
            raise InputError(
                "exercise_method", "a choice is not supported with two factors; remove this setting"
            )
        return march.BRENNAN_SCHWARTZ if is_one_sided else march.POLICY_ITERATION

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        plan = super().plan(timeline, needs, settings, tolerance)
        two_factors.trust(
            plan.convergence, WEIGHTS if plan.method == march.NO_FLOOR else WEIGHTS_WITH_A_FLOOR
        )
        # A contract that needs more nodes gets no more columns. With jumps, each node costs more.
        denser = int(plan.convergence["space_steps"][0]) / (self.density * layout.BASE_SPACE_STEPS)
        cost = two_factors.COST / (1.0 if self.dynamics.jumps else min(denser, MOST_DENSER))
        more_steps = min(
            max(STEPS_PER_DISPERSION * self._dispersion, 1.0) + STEPS_FOR_A_WALL * bool(plan.walls),
            MOST_TIME_STEPS,
        )
        return dataclasses.replace(
            plan,
            cost=cost,
            time_steps=np.round(more_steps * plan.time_steps).astype(int),
            always_graded=True,
            core=CORE_SHARE * plan.core,
            focus=(*plan.focus, *((wall, WALL_SHARE * plan.core) for wall in plan.walls)),
        )

    @cached_property
    def _mean_variance(self) -> float:
        return max(float(self.heston.mean_variance(self.horizon)), 1e-12)

    @cached_property
    def _spread(self) -> float:
        """The deviation of the variance's root, which reverts more slowly where the stock rises."""
        _, kappa, _, xi, rho = dataclasses.astuple(self.heston)
        slowest = min(kappa, kappa - rho * xi)
        return xi * math.sqrt(self.horizon * scipy.special.exprel(min(-slowest * self.horizon, 2.0))) / 2

    @property
    def _dispersion(self) -> float:
        """How widely the variance ranges, beside its mean. Well above 1, most paths have next to none."""
        return self._spread**2 / self._mean_variance

    @property
    def _base_columns(self) -> int:
        more = abs(self.heston.rho) * math.sqrt(self._dispersion)
        return round(BASE_COLUMNS * min(max(more, 1.0), MOST_COLUMNS))

    @cached_property
    def _stretching(self) -> tuple[float, float]:
        """The levels are width·sinh of even steps up to the second number. Today's is among the coarsest."""
        v0, kappa, theta, *_ = dataclasses.astuple(self.heston)
        highest = max(v0, theta + (v0 - theta) * math.exp(-kappa * self.horizon), self._mean_variance)
        top = max((math.sqrt(highest) + VARIANCE_REACH * self._spread) ** 2, 2 * highest)
        width = self._mean_variance / min(max(self._dispersion, 1.0), 10.0) / 3

        def column_of_today(log_width: float) -> float:
            return (
                self._base_columns
                * math.asinh(v0 / math.exp(log_width))
                / math.asinh(top / math.exp(log_width))
            )

        narrowest, widest = math.log(width), math.log(width) + 2
        wanted = math.floor(column_of_today(narrowest))
        if wanted >= 2 and column_of_today(widest) >= wanted:  # no width will do, so the top moves out
            return width, math.asinh(v0 / width) * self._base_columns / wanted
        if wanted >= 2:
            root = scipy.optimize.brentq(
                lambda log: column_of_today(log) - wanted, narrowest, widest, xtol=1e-14
            )
            width = math.exp(root)
        return width, math.asinh(top / width)

    def columns(self, plan: Plan, resolution: Resolution) -> int:
        share = self.base._base_columns * resolution.space_steps / int(plan.convergence["space_steps"][0])
        return max(round(share), FEWEST_COLUMNS) * resolution.refinement + 1

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        width, last = self.base._stretching
        columns = self.columns(plan, resolution)
        plane.check_size(resolution, columns)
        mesh = HestonMesh(timeline, plan, stepping, resolution, settings, self.dynamics.jumps)
        return mesh.across(self.heston, width * np.sinh(np.linspace(0, last, columns)))


def _blend(heston: Heston, v: Array) -> Array:
    """The weights of rho²·v·k²/4·∂_vv, with k the step in v. They act on the diffusion along the nodes.

    At a strong correlation the values vary mostly with x − rho·v/xi, and the three second derivatives nearly
    cancel. The errors of their differences do not. This term is of second order too, and cancels the part of
    those that comes from k. It fades where the variance's drift outweighs its diffusion.
    """
    cells = np.diff(v)
    share = heston.rho**2 * heston.xi**2 / (heston.xi**2 + heston.kappa * heston.theta + TINY)
    return central_bands(v, share * v * np.pad(cells[:-1] * cells[1:], 1) / 4)


class HestonMesh(TwoFactorMesh, JumpMesh):
    second_axis = "variance"

    def across(self, heston: Heston, v: Array) -> "HestonMesh":
        """With its weights along these levels of the variance."""
        self.columns = len(v)
        self._v = v
        self._v0 = heston.v0
        pull = heston.kappa * (heston.theta - v)
        self._along_v = central_bands(v, heston.xi**2 * v / 2, pull)
        self._mixed = central_bands(v, 0 * v, heston.rho * heston.xi * v)
        # The slope at zero is of second order, and so has a third weight. That at the top is of first.
        near, far = v[1], v[2]
        self._along_v[0] = 0.0, -pull[0] * (near + far) / (near * far), pull[0] * far / (near * (far - near))
        self._corner = -pull[0] * near / (far * (far - near))
        self._along_v[-1] = np.array([-1, 1, 0]) * min(pull[-1], 0.0) / (v[-1] - v[-2])
        self._mixed[-1] = 0.0
        self._blend = _blend(heston, v)
        first = int(np.clip(np.searchsorted(v, heston.v0) - READ_COLUMNS // 2, 0, len(v) - READ_COLUMNS))
        self._near_today = slice(first, first + READ_COLUMNS)
        self._at_today = lagrange_weights(v[self._near_today], heston.v0)
        return self

    def weights(self, span: int, live: slice) -> Operator:
        slope = self.per_growth[live]
        drift = self.compensated_growth[span] * slope
        return plane.operator(
            scaled=self.per_variance[live],
            plain=drift,
            scales=self._v,
            second=self._along_v,
            corner=self._corner,
            slope=slope,
            mixed=self._mixed,
            blend=self._blend,
        )

    def today(self, values: Array) -> Array:
        """Measured from one column, so that values which are all on a floor stay exactly on it."""
        near = values[..., self._near_today, :]
        nearest = near[..., self._at_today.argmax(), :]
        weights = np.where(np.abs(self._at_today) > 100 * ROUNDING, self._at_today, 0.0)
        return np.asarray(nearest + weights @ (near - nearest[..., None, :]))

    def second_factor(self, time: Array) -> Array:
        return np.tile(self._v, (len(time), 1))

    @property
    def variance_today(self) -> float:
        return self._v0

    def theta(self, values: Array, segment: Segment, price: float, delta: float, gamma: float) -> float:
        y = self.y[segment.live]
        padded = np.pad(values, ((1, 1), (0, 0)))
        along_v, mixed = (
            sum(bands[:, k, None] * padded[k : k + self.columns] for k in range(3))
            for bands in (self._along_v, self._mixed)
        )
        terms = np.asarray(along_v + y * np.gradient(mixed, y, axis=1))
        terms[0] += self._corner * values[2]
        by_variance = float(np.interp(self.place, y, self.today(terms)))
        return super().theta(values, segment, price, delta, gamma) - by_variance
