"""Hull and White's model of the short rate (1990), in the coordinates that make it the heat equation.

The short rate is r = x + φ(t), where dx = -a·x·dt + σ·dW and φ fits the curve. Then y = x·exp(a·t), less its
drift, is a Brownian motion on the clock ζ(t) = ∫σ²·exp(2a·s)ds. Values in units of one zero-coupon bond, the
*numeraire*, obey u_ζ + u_yy / 2 = 0. This is Hagan's linear Gauss-Markov form. The curve enters only through
its discount factors, so it is never differentiated and its bond prices hold exactly.

That clock can grow a millionfold over a long contract, so the nodes are in z = y / √ζ, deviations at each
date. Between two dates u then obeys u_s + (u_zz - z·u_z) / 2 = 0 with s = ln ζ. The
mesh's own coordinate, which stands where a stock's mesh has the spot, is z + `OFFSET`.
"""

import functools
import math
import statistics
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow parts only when they are used

from grids import Nodes
from pde.base.arrays import ROUNDING, Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.engine.diffusion import ByStage, EndRule, Segment, central_bands, end_weights
from pde.engine.kernels.between import UNBOUNDED
from pde.engine.kernels.march import NO_FLOOR, POLICY_ITERATION
from pde.engine.ladder import cautious
from pde.engine.stepping import Resolution, Stepping
from pde.models import layout
from pde.models.mesh import EVERY, Mesh
from pde.models.model import Model
from pde.models.plan import Plan, nodes_for
from pde.results.value_grid import Rows
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import Flows, discount
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements, Points, Region
from pde.trades.timeline import Timeline

SPACE_STEPS, TIME_STEPS = 24, 6
REACH, CORE = 7.0, 2.0
"""In deviations: how far the grid goes beyond any payment's shift, and the width of its dense region."""
TRUNCATION = 1e-11
"""The error from ending the grid there, as a share of the notional."""
RAW_WEIGHT = 0.02
"""In the error estimate. With no free boundary between dates, convergence is regular. `cap_or_swaption` in
benchmarks/models.py checks it."""
WINDOW_WEIGHT = 0.3
"""In its place for a bond with a window, whose free boundary falls anywhere between two nodes.
`bond_with_a_window` checks it."""
SPREAD_PER_DENSITY, MOST_DENSITY = 0.3, 6.0
"""A kink needs nodes within the distance that it spreads before the next date. At this many deviations, the
coarsest grid has them."""
LARGEST_SHIFT, LARGEST_PULL = 6.0, 150.0
QUICK_WORK = 10_000
NO_VOLATILITY = 1e-10
_PULLS = np.array([[0.0], [-0.5]])
"""The drift over z in the span that starts today, and in the later ones."""
OFFSET = 100.0
"""Added to z, since a mesh's coordinate is positive."""


class _OnDates(NamedTuple):
    """By border. Today has the nodes of the first date, and so its date and its deviation."""

    dates: Array
    deviations: list[float]
    cash: list[list[float]]
    """The P and B of a unit of money that is paid on it."""


@dataclass(frozen=True)
class HullWhiteModel(Model):
    """The numeraire is the bond that matures at `horizon`. The clock and y are scaled to be ζ and y then.

    Attributes:
        notional: Sets the scale of its errors.
    """

    curve: TermStructure
    reversion: float
    volatility: float
    horizon: float
    notional: float

    @property
    def is_certain(self) -> bool:
        return self.horizon <= SAME_TIME or self.volatility < NO_VOLATILITY

    def clock(self, time: Array | float) -> Array:
        """For a volatility of one."""
        pull = 2 * self.reversion
        return np.asarray(time * scipy.special.exprel(-pull * time) * np.exp(pull * (time - self.horizon)))

    def time_on(self, clock: Array) -> Array:
        pull = 2 * self.reversion
        from_today = clock * math.exp(pull * self.horizon)
        return np.asarray(np.log1p(pull * from_today) / pull if abs(pull) > ROUNDING else from_today)

    def deviation(self, time: Array | float) -> Array:
        """Of y."""
        return self.volatility * np.sqrt(self.clock(time))

    def _loading(self, maturity: Array | float) -> Array:
        """How far the logarithm of a bond, over the numeraire, falls as y rises."""
        beyond = maturity - self.horizon
        return np.asarray(beyond * scipy.special.exprel(-self.reversion * beyond))

    def _bonds(self, maturity: Array, time: Array | float) -> tuple[Array, Array]:
        """A bond is worth P·exp(-B·y), in units of the numeraire that are worth 1 today. Gives P and B."""
        loading = self._loading(maturity)
        return discount(self.curve, maturity) * np.exp(-((loading * self.deviation(time)) ** 2) / 2), loading

    @cached_property
    def _valued(self) -> dict[tuple[int, float], tuple[Flows, Array, Array]]:
        return {}

    @cached_property
    def _dated(self) -> dict[tuple[float, ...], _OnDates]:
        return {}

    def on_dates(self, times: tuple[float, ...]) -> _OnDates:
        """Every level of a grid asks for the same."""
        if times not in self._dated:
            borders, dates = np.array(times), np.array([times[1], *times[1:]])
            cash = np.array(self._bonds(borders, borders)).T.tolist()
            self._dated[times] = _OnDates(dates, self.deviation(dates).tolist(), cash)
        return self._dated[times]

    def worth(self, flows: Flows, time: float, y: Array) -> Array:
        """Of payments then or later. Every level of a grid asks for the same bonds, so those are kept."""
        if (key := (id(flows), time)) not in self._valued:
            today, loading = self._bonds(flows.times, time)
            self._valued[key] = flows, flows.amounts * today, -loading  # kept, so that its id stays its own
        _, weights, exponents = self._valued[key]
        return np.asarray(np.exp(y[..., None] * exponents).dot(weights))

    def cash(self, time: Array | float, y: Array) -> Array:
        """The worth of one unit of money that is paid then."""
        today, loading = self._bonds(np.asarray(time), time)
        return np.asarray(today * np.exp(-y * loading))

    def rate_line(self, time: Array | float) -> tuple[Array, Array]:
        """The a and b with which the short rate is a + b·y."""
        slope = np.exp(self.reversion * (self.horizon - time))
        forward = self.curve.forwards(np.asarray(time + SAME_TIME))
        return forward + slope * self._loading(time) * self.deviation(time) ** 2, slope

    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        unused = ("transform", "lower_boundary", "upper_boundary", "exercise_method")
        settings.refuse(*unused, because="it does not apply to a model of rates")
        if isinstance(settings.grid, Nodes) or getattr(settings.grid, "points", None):
            raise InputError("grid", "the nodes for a model of rates move with time, so give no spots")
        if abs(pull := self.reversion * self.horizon) > LARGEST_PULL:
            problem = f"times the years it is {pull:.3g}; keep that below {LARGEST_PULL:g}"
            raise InputError("market.short_rate.reversion", problem)
        # The deviations by which each payment's value leans to one side of the grid.
        times, flows = zip(*needs.cash_flows, strict=True)
        deviations = self.deviation(np.array(times)).repeat([len(paid.times) for paid in flows])
        shifts = self._loading(np.concatenate([paid.times for paid in flows])) * deviations
        if (shift := float(np.abs(shifts).max())) > LARGEST_SHIFT:
            problem = (
                f"it gives a bond's logarithm a deviation of {shift:.3g}, past the limit of {LARGEST_SHIFT:g}"
            )
            raise InputError("market.short_rate.volatility", f"{problem}; for 100 basis points write 0.01")
        # The span that starts today is the heat equation's, on the nodes of the first date.
        clock = np.log(self.clock(np.array(timeline.times[1:])))
        lengths = np.concatenate(([1.0], clock[1:] - clock[:-1]))[::-1]
        spread = math.sqrt(statistics.median(lengths.tolist()))
        density = math.ceil(max(min(SPREAD_PER_DENSITY / spread, MOST_DENSITY), shift))
        steps = np.ceil(TIME_STEPS * max(shift, 1.0) * np.maximum(np.sqrt(lengths), lengths / 2))
        steps = np.maximum(steps, 2).astype(int)
        is_smooth = needs.region == Region.NONE
        convergence = cautious(
            SPACE_STEPS * density, int(steps.sum()), self.notional, is_smooth, TRUNCATION * self.notional
        )
        convergence["raw"] = RAW_WEIGHT if is_smooth else WINDOW_WEIGHT
        lower, upper = -REACH - max(shifts.max(), 0.0), REACH - min(shifts.min(), 0.0)
        return Plan(
            convergence,
            steps,
            lengths,
            lower,
            upper,
            CORE,
            method=NO_FLOOR if is_smooth else POLICY_ITERATION,
            stepping=layout.RESTARTING,
            quick_work=QUICK_WORK,
        )

    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh:
        return HullWhiteMesh(self, timeline, plan, stepping, nodes_for(plan.extent(), resolution, settings))


def _straight(end: float, near: float, far: float) -> EndRule:
    return end_weights(value=0, slope=0, curvature=1, near=near - end, far=far - end)[1]


class HullWhiteMesh(Mesh):
    """The values go on straight at both ends."""

    takes_conditions = False

    def __init__(
        self, model: HullWhiteModel, timeline: Timeline, plan: Plan, stepping: Stepping, z: Array
    ) -> None:
        super().__init__(timeline, plan, stepping, z + OFFSET, place=OFFSET)
        self._model = model
        self._dates, self._deviations, self._cash = model.on_dates(tuple(timeline.times))
        self._operators = central_bands(z, diffusion=0.5, drift=_PULLS * z)
        self.ends = _straight(*z[:3].tolist()), _straight(*z[:-4:-1].tolist())
        self.changes = np.zeros(len(self.span), dtype=bool)
        self.changes[stepping.starts[-2]] = True

    def operator(self, stages: Array) -> Array:
        return self._operators.take(self.span[stages], axis=0, mode="clip")

    def stages(self, sign: float, strike: float, floored_from: int) -> Array:
        spans = self.stepping.spans(self.plan.lengths)
        floored = slice(self.timeline.spans - floored_from)
        spans["fixed"][floored], spans["slope"][floored] = 0.0, 1.0  # the floor is its shape
        return self.stepping.stages(spans)

    def advance(self, values: Array, tails: Array, segment: Segment) -> Array:
        """A floor and a ceiling come in money, whose worth here differs from node to node."""

        def in_numeraires(bound: ByStage) -> ByStage:
            def worth(stages: Array) -> Array:
                money = bound(stages)
                return np.where(np.abs(money) < UNBOUNDED, money * self.points_at(stages).discount, money)

            return worth

        if segment.shape and segment.ceiling:
            segment = segment._replace(
                shape=in_numeraires(segment.shape), ceiling=in_numeraires(segment.ceiling)
            )
        return super().advance(values, tails, segment)

    def times(self, fraction: Array | None = None) -> Array:
        done = self.stepping.fraction if fraction is None else fraction
        shrunk = np.where(self.span > 0, np.exp(-done * self.plan.lengths[self.stepping.span]), 1 - done)
        return self._model.time_on(self._model.clock(self._dates[self.span + 1]) * shrunk)

    def points_on(self, border: int, spots: Array) -> Points:
        time, y = self.timeline.times[border], (spots - OFFSET) * self._deviations[border]
        today, loading = self._cash[border]
        worth = functools.partial(self._model.worth, time=time, y=y)
        return Points(time, spots, today * np.exp(-loading * y), value_of=worth)

    def _state(self, time: Array) -> Array:
        """The y at each time and node."""
        return np.asarray((self.y - OFFSET) * self._model.deviation(np.maximum(time, self._dates[0])))

    def points_at(self, stages: Array, nodes: slice | list[int] = EVERY) -> Points:
        points = super().points_at(stages, nodes)
        y = self._state(np.asarray(points.time))[..., nodes]
        return points._replace(discount=self._model.cash(points.time, y))

    def presented(self, rows: Rows, stages: Array) -> Rows:
        """Against the short rate."""
        constant, slope = self._model.rate_line(rows.time[:, None])
        return rows._replace(spot=constant + slope * self._state(rows.time[:, None]))
