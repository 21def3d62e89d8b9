"""One grid in space and time, and the diffusion problem of each of its spans.

Values on a mesh are discounted to today, which removes the -rV term from the equation.
"""

import copy
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grids import Concentrated, Even, Extent, Graded, Grid, TimeGrid, Uniform
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.schemes import BDF2, TRBDF2, Automatic, Scheme
from pde.market.boundaries import Asymptotic, Boundary, Edge, node_weights
from pde.market.settings import Settings
from pde.solver.frame import classic_heat
from pde.solver.kernels import coefficients
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.march import Diffusion, Floor
from pde.solver.plan import Plan, Resolution

if TYPE_CHECKING:
    from pde.solver.problem import Problem

LARGEST_CLASSIC_EXPONENT = 300


class Steps(NamedTuple):
    """A span's stages, with times as fractions from its later border to its earlier one."""

    fractions: Array
    weights: Array
    whole: Array
    """Which stages end a time step."""


def space_grid(settings: Settings) -> Grid:
    """An explicit step is bound by the smallest cell, so it gains nothing from a dense region."""
    return settings.grid or (Uniform() if settings.scheme.explicitness else Concentrated())


def time_stepping(settings: Settings, plan: Plan) -> tuple[Scheme, TimeGrid]:
    scheme = TRBDF2() if plan.restarts and isinstance(settings.scheme, Automatic) else settings.scheme
    graded = isinstance(scheme, BDF2) or (plan.method[0] != NO_FLOOR and not scheme.explicitness)
    return scheme, settings.time_grid or (Graded() if graded else Even())


def _steps(scheme: Scheme, grid: TimeGrid, count: int, floored: bool) -> Steps:
    times = np.asarray(grid.fractions(count), dtype=float)
    if (
        times.shape != (count + 1,)
        or times[0] != 0
        or abs(times[-1] - 1) > 1e-12
        or not (np.diff(times) > 0).all()
    ):
        raise InputError("time_grid", f"fractions({count}) must give {count + 1} numbers rising from 0 to 1")
    fractions, weights = (np.array(part, dtype=float, order="C") for part in scheme.stages(times, floored))
    return Steps(fractions, weights, np.isin(fractions, times))


_remembered_steps = functools.lru_cache(maxsize=256)(_steps)


def steps_of(problem: "Problem", resolution: Resolution) -> list[Steps]:
    settings, floored = problem.settings, bool(problem.plan.method[0] != NO_FLOOR)
    make: Any = _remembered_steps if settings.is_standard else _steps
    stepping = time_stepping(settings, problem.plan)
    by_count = {count: make(*stepping, count, floored) for count in set(resolution.time_steps)}
    return [by_count[count] for count in resolution.time_steps]


def kept_stages(steps: Sequence[Steps], slices: int | None) -> list[Array | None]:
    """Evenly chosen whole steps, today among them, that with the expiry make at most `slices` rows."""
    if slices is None:
        return [None] * len(steps)
    whole = np.concatenate([span.whole for span in steps[::-1]])
    ends = np.flatnonzero(whole)
    chosen = np.linspace(0, len(ends), min(slices - 1, len(ends)) + 1)[1:].round().astype(int) - 1
    kept = np.zeros_like(whole)
    kept[ends[chosen]] = True
    return [*np.split(kept, np.cumsum([len(span.whole) for span in steps[:0:-1]], dtype=int))[::-1]]


class Mesh:
    def __init__(self, problem: "Problem", resolution: Resolution, slices: int | None = None) -> None:
        self.timeline, self.frame, self.plan = problem.timeline, problem.frame, problem.plan
        self.settings, self.refinement = problem.settings, resolution.refinement
        self.steps = steps_of(problem, resolution)
        self.kept = kept_stages(self.steps, slices)
        self.x = self._nodes(resolution)
        self.stock = coefficients.scaled_exponential(self.x, self.timeline.risky_spot)
        """The lognormal part of the stock at each node, today."""
        self.growth = self.timeline.rate - self.timeline.dividend_yield - self.frame.velocity
        """How fast the stock's own value grows at a node in each span, going back in time."""
        self.log_discount = self.timeline.log_discount
        self.last_operator: tuple[bytes, Array] | None = None
        self.classic = self.settings.transform == "classic"
        if self.classic:
            self.log_discount = self.log_discount - self._classic_decay()

    def _nodes(self, resolution: Resolution) -> Array:
        plan = self.plan
        extent = Extent(plan.lower, plan.upper, plan.core, self.timeline.risky_spot, plan.anchors)
        try:
            x = space_grid(self.settings).nodes(extent, resolution.space_steps, resolution.refinement)
        except ValueError as error:
            raise InputError("space_steps", f"{error}; give more") from error
        if self.settings.grid is None:
            return x
        x = np.array(
            np.broadcast_to(np.reshape(x, (len(x), -1)), (len(x), len(plan.lower))), dtype=float, order="C"
        )
        if len(x) != resolution.size[0] + 1 or not (np.diff(x, axis=0) > 0).all():
            raise InputError("grid", f"it must give {resolution.size[0] + 1} rising nodes")
        spots = self.timeline.risky_spot[0] * np.exp([x[0, 0], x[-1, 0], *plan.anchors])
        if not x[0, 0] <= 0 <= x[-1, 0]:
            raise InputError("grid", f"its nodes, {spots[0]:g} to {spots[1]:g}, leave out the spot; widen it")
        for anchor, spot in zip(plan.anchors, spots[2:], strict=True):
            if np.abs(x[:, 0] - anchor).min() > 1e-12:
                raise InputError("grid", f"this contract needs a node at {spot:g}; add it")
        return x

    def _classic_decay(self) -> Array:
        spans = range(self.timeline.spans)
        with np.errstate(all="ignore"):
            decay = [
                classic_heat(self.x, self.timeline, span)[1] * self.timeline.length[span] for span in spans
            ]
        total = np.cumsum([0 * decay[0], *decay], axis=0)
        if not (total < LARGEST_CLASSIC_EXPONENT).all():
            raise InputError("transform", "classic overflows when the volatility is this low; use moving")
        return total

    def between(self, first: int, last: int) -> "Mesh":
        """The same mesh from node `first` to node `last`."""
        part = copy.copy(self)
        part.x, part.stock = self.x[first : last + 1], self.stock[first : last + 1]
        part.last_operator = None
        return part

    def node_at(self, spot: float) -> int:
        return int(np.abs(self.stock[:, 0] - spot).argmin())

    def discount(self, border: int) -> Array:
        return np.exp(self.log_discount[border])

    def risky_before(self, border: int) -> Array:
        return self.stock * np.exp(self.frame.shift_before[border])

    def spots_before(self, border: int) -> Array:
        """The stock at each node just before the border's dividend."""
        spots, timeline = self.risky_before(border), self.timeline
        if timeline.escrow[0, 0]:
            spots += timeline.escrow_at(border) + timeline.released[border]
        return spots

    def spots_after(self, border: int) -> Array:
        return self.stock * np.exp(self.frame.shift_after[border]) + self.timeline.escrow_at(border)


class Span:
    """The steps from border `index + 1` back to border `index`. Arrays have a row per stage."""

    def __init__(self, mesh: Mesh, index: int) -> None:
        self.mesh, self.index, self.steps = mesh, index, mesh.steps[index]
        self._growth = mesh.growth[index]

    @functools.cached_property
    def times(self) -> Array:
        timeline = self.mesh.timeline
        return timeline.dates[self.index] + timeline.length[self.index] * (1 - self.steps.fractions[:, None])

    @functools.cached_property
    def discount(self) -> Array:
        return self._path(self.mesh.log_discount[self.index + 1], self.mesh.log_discount[self.index])

    @functools.cached_property
    def movement(self) -> Array:
        """The factor by which the nodes have moved since today."""
        return self._path(
            self.mesh.frame.shift_before[self.index + 1], self.mesh.frame.shift_after[self.index]
        )

    def _path(self, later: Array, earlier: Array) -> Array:
        return coefficients.exponential_path(self.steps.fractions, later, earlier)

    def spots(self, stages: Any, nodes: Any = slice(None)) -> Array:
        spots = self.movement[stages, None] * self.mesh.stock[nodes]
        timeline, index = self.mesh.timeline, self.index
        if timeline.escrow[index, 0]:
            discount = self._path(timeline.log_discount[index + 1], timeline.log_discount[index])
            spots += timeline.escrow[index] / discount[stages, None]
        return spots

    def operator(self) -> Array:
        mesh, index = self.mesh, self.index
        if mesh.classic:
            return classic_heat(mesh.x, mesh.timeline, index)[0]
        diffusion = mesh.timeline.variance[index] / 2
        market = diffusion.tobytes() + self._growth.tobytes()
        if not mesh.last_operator or mesh.last_operator[0] != market:
            mesh.last_operator = (
                market,
                coefficients.fitted_stencil(mesh.x, mesh.stock, diffusion, self._growth),
            )
        return mesh.last_operator[1]

    def diffusion(self, values: Array, boundaries: Sequence[Boundary], floor: Floor | None) -> Diffusion:
        mesh, steps, length = self.mesh, self.steps, self.mesh.timeline.length[self.index]
        scale, rise = coefficients.fitted_steps(steps.fractions, steps.weights, length, self._growth)
        edges = coefficients.straight_edges(mesh.stock, values, rise)
        if mesh.classic:
            scale[:] = length
            decay = classic_heat(mesh.x, mesh.timeline, self.index)[1]
            edges *= np.exp(decay * length * steps.fractions[:, None, None])
        coupling = np.zeros((2, 2, len(length)))
        for side, (boundary, outermost) in enumerate(zip(boundaries, ([0, 1, 2], [-1, -2, -3]), strict=True)):
            if type(boundary) is not Asymptotic:  # whose condition the edges already hold
                edge = Edge(
                    self.spots(slice(None), outermost[:1])[:, 0], self.times, edges[:, side] / self.discount
                )
                condition = boundary.condition(edge)
                own, near, far = node_weights(condition, *mesh.stock[outermost])
                edges[:, side] = condition.equals * self.discount / own
                coupling[0, side], coupling[1, side] = -near / own, -far / own
        return Diffusion(self.operator(), steps.weights, scale, edges, coupling, floor)
