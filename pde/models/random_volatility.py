"""What Heston's model, SABR and stochastic local volatility share: one mesh, with a column for each level
of a second factor w.

    dS/S = (r − q)·dt + L(S, t)·√V(w)·dW,    dw = drift(w)·dt + η(w)·dZ,    dW·dZ = rho·dt.

A model gives V, the drift and η as a `Factor`, and perhaps a *leverage* L. To the equation of `stock_mesh`,
with σ² = L²·V, they add

    η²/2·U_ww + drift·U_w + rho·η·√V·L·U_xw.

On the first and the last column only a drift inward is kept, with a one-sided slope. That is the equation
itself where Heston's variance is zero, so Feller's condition is not needed.
"""

import dataclasses
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pde.base.arrays import ROUNDING, Array
from pde.base.errors import InputError
from pde.engine import plane
from pde.engine.diffusion import Segment, central_bands, lagrange_weights
from pde.engine.kernels import march
from pde.engine.kernels.splitting import Operator
from pde.engine.stepping import Resolution, Stepping
from pde.market.volatility import LocalVolatility
from pde.models import layout, two_factors
from pde.models.jump_integral import JumpMesh
from pde.models.jumps import HeavyTailedModel
from pde.models.local_features import LocalFeatures
from pde.models.local_volatility import INSIDE_SPAN, variance_on
from pde.models.mesh import Mesh
from pde.models.plan import Plan
from pde.models.two_factors import TwoFactorMesh
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

FEWEST_COLUMNS = 6
READ_COLUMNS = 6
"""Today's values come from a polynomial through so many."""
MOST_DENSER = 3.0
WEIGHTS, WEIGHTS_WITH_A_FLOOR = (1.5, 0.6, 0.04), (1.0, 0.5, 0.03)
"""Of the error estimate; see `two_factors.trust`."""
FEW_SPANS, MOST_WORK_FOR_DATES = 8, 4.0
"""Each date of a curve or a surface takes time steps. With many, error control may go on longer."""
CORE_SHARE, WALL_SHARE = 0.7, 0.15
"""The widths of the dense regions at the spot and at a wall, as shares of a lognormal stock's. Paths of low
variance leave the density a sharp peak, and the values a thin layer at the wall."""
STEPS_PER_DISPERSION, STEPS_FOR_A_WALL, MOST_TIME_STEPS = 1.4, 1.5, 3.0
"""The time steps are a lognormal stock's times max(1.4·dispersion, 1), plus 1.5 with a wall, up to the last.
They balance the three axes' errors on the contracts of benchmarks/models.py."""


@dataclass(frozen=True, eq=False)
class Factor:
    """The second factor on the columns of one grid. Each array has a number for each.

    Attributes:
        levels: Of w, which is `today` now.
        variance: V. Today it is `variance_today`.
        noise: η.
        blended: Its share of `blend`, which helps only where the noise outweighs the drift.
        shown: What a stored grid has in place of the levels, on an axis of this `name`.
    """

    levels: Array
    today: float
    variance: Array
    variance_today: float
    drift: Array
    noise: Array
    rho: float
    blended: float
    name: str
    shown: Array

    @cached_property
    def own(self) -> tuple[Array, float]:
        """The weights of η²/2·∂_ww + drift·∂_w; and the first column's on the third.

        That slope is of second order. The last column's is of first.
        """
        w, inward = self.levels, max(self.drift[0], 0.0)
        bands = central_bands(w, self.noise**2 / 2, self.drift)
        near, far = w[1:3] - w[0]
        bands[0] = 0.0, -inward * (near + far) / (near * far), inward * far / (near * (far - near))
        bands[-1] = np.array([-1, 1, 0]) * min(self.drift[-1], 0.0) / (w[-1] - w[-2])
        return bands, -inward * near / (far * (far - near))

    @cached_property
    def mixed(self) -> Array:
        """The weights of rho·η·√V·∂_w."""
        bands = central_bands(self.levels, 0 * self.levels, self.rho * self.noise * np.sqrt(self.variance))
        bands[[0, -1]] = 0.0
        return bands

    @cached_property
    def blend(self) -> Array:
        """The weights of rho²·V·h²/4·∂_ww, with h the step in w. They act on L²/2·(U_xx − U_x).

        At a strong correlation the values vary mostly along one slanting line, and the three second
        derivatives nearly cancel. The errors of their differences do not. For a U that varies along that line
        alone, the step in w leaves an error of −rho²·V·L²·h²/8·U_xxww, and this term puts it back.
        """
        cells = np.diff(self.levels)
        share = self.blended * self.rho**2
        return central_bands(self.levels, share * self.variance * np.pad(cells[:-1] * cells[1:], 1) / 4)


class RandomVolatilityModel(HeavyTailedModel):
    dimensions = 2
    base: "RandomVolatilityModel"

    @abstractmethod
    def factor(self, columns: int) -> Factor:
        """On levels that are the same as its `base`'s."""

    @property
    @abstractmethod
    def base_columns(self) -> int:
        """The steps along the second factor on the coarsest grid."""

    @property
    @abstractmethod
    def dispersion(self) -> float:
        """How widely the variance ranges, beside its mean. Well above 1, most paths have next to none."""

    @property
    def leverage(self) -> LocalVolatility | None:
        """L; None stands for 1."""
        return None

    @cached_property
    def features(self) -> LocalFeatures:
        """Of the leverage."""
        return LocalFeatures()

    def transform(self, timeline: Timeline) -> int:
        return layout.MOVING

    def followed_variance(self, timeline: Timeline) -> float:
        """With no variance the stock follows its forward. A kink oscillates unless the nodes do too."""
        return 0.0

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
        cost /= min(max(timeline.spans / FEW_SPANS, 1.0), MOST_WORK_FOR_DATES)
        more_steps = min(
            max(STEPS_PER_DISPERSION * self.dispersion, 1.0) + STEPS_FOR_A_WALL * bool(plan.walls),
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

    def columns(self, plan: Plan, resolution: Resolution) -> int:
        share = self.base.base_columns * resolution.space_steps / int(plan.convergence["space_steps"][0])
        return max(round(share), FEWEST_COLUMNS) * resolution.refinement + 1

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        columns = self.columns(plan, resolution)
        plane.check_size(resolution, columns)
        mesh = RandomVolatilityMesh(timeline, plan, stepping, resolution, settings, self.dynamics.jumps)
        return mesh.across(self.factor(columns), self.leverage, self.base.features.spots)


class RandomVolatilityMesh(TwoFactorMesh, JumpMesh):
    def across(
        self, factor: Factor, leverage: LocalVolatility | None, features: Array
    ) -> "RandomVolatilityMesh":
        """With this factor, and a leverage that is smooth between the spots of its `features`."""
        self.columns = len(factor.levels)
        self.second_axis = factor.name
        self._factor, self._leverage, self._features = factor, leverage, features
        above = np.searchsorted(factor.levels, factor.today)
        first = int(np.clip(above - READ_COLUMNS // 2, 0, self.columns - READ_COLUMNS))
        self._near_today = slice(first, first + READ_COLUMNS)
        self._at_today = lagrange_weights(factor.levels[self._near_today], factor.today)
        return self

    @cached_property
    def changes(self) -> Array:
        changes = super().changes
        if self._leverage is None:
            return changes
        is_moving = (self.frames["velocity"][self.span] != 0) | bool(self.timeline.escrow[0])
        return np.asarray(changes | is_moving | self._leverage.changes_with_time)

    @cached_property
    def _squared_leverage(self) -> Array:
        """At each node, by stage. If it changes only between spans, then by span."""
        assert self._leverage
        middle = self.stepping.fraction - self.stepping.step / 2
        inside, stages = np.clip(middle, 1 - INSIDE_SPAN, INSIDE_SPAN), np.flatnonzero(self.changes)
        held, movement = np.array(self.spot_lines(inside))[:, stages, None]
        spots = held + movement * self.y
        is_still = (spots[0] == spots[-1]).all() and (spots[:, 0] == spots[0, 0]).all()
        times = self.times(inside)[stages, None]
        squared = variance_on(self._leverage, self._features, spots[0] if is_still else spots, times)
        return np.broadcast_to(squared, spots.shape)

    def weights(self, stage: int, live: slice) -> Operator:
        scaled, slope = self.per_variance[live], self.per_growth[live]
        drift = self.compensated_growth[self.span[stage]] * slope
        if self._leverage:
            squared = self._squared_leverage[np.count_nonzero(self.changes[: stage + 1]) - 1, live, None]
            scaled, slope = squared * scaled, np.sqrt(squared) * slope
        factor = self._factor
        return plane.operator(
            scaled=scaled,
            plain=drift,
            scales=factor.variance,
            second=factor.own[0],
            corner=factor.own[1],
            slope=slope,
            mixed=factor.mixed,
            blend=factor.blend,
        )

    def today(self, values: Array) -> Array:
        """Measured from one column, so that values which are all on a floor stay exactly on it."""
        near = values[..., self._near_today, :]
        nearest = near[..., self._at_today.argmax(), :]
        weights = np.where(np.abs(self._at_today) > 100 * ROUNDING, self._at_today, 0.0)
        return np.asarray(nearest + weights @ (near - nearest[..., None, :]))

    def second_factor(self, time: Array) -> Array:
        return np.tile(self._factor.shown, (len(time), 1))

    @cached_property
    def _leverage_today(self) -> float:
        spot = np.array([self.timeline.spot])
        return float(self._leverage.checked(spot, np.zeros(1))[0]) if self._leverage else 1.0

    @property
    def variance_today(self) -> float:
        return self._leverage_today**2 * self._factor.variance_today

    def theta(self, values: Array, segment: Segment, price: float, delta: float, gamma: float) -> float:
        y, (own, corner) = self.y[segment.live], self._factor.own
        padded = np.pad(values, ((1, 1), (0, 0)))
        along, mixed = (
            sum(bands[:, k, None] * padded[k : k + self.columns] for k in range(3))
            for bands in (own, self._factor.mixed)
        )
        terms = np.asarray(along + self._leverage_today * y * np.gradient(mixed, y, axis=1))
        terms[0] += corner * values[2]
        by_factor = float(np.interp(self.place, y, self.today(terms)))
        return super().theta(values, segment, price, delta, gamma) - by_factor
