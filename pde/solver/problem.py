"""A contract on a model's meshes, as error control and the Greeks see it."""

import math
from abc import abstractmethod
from collections.abc import Callable, Container
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.contract import Contract
from pde.contracts.schedule import Schedule
from pde.engine.ladder import MOST_WORK, Outcome, Refinable, climb
from pde.engine.stepping import Resolution, Stepping
from pde.models.mesh import Mesh
from pde.models.model import Model
from pde.models.plan import Plan
from pde.models.stock import StockModel
from pde.results.value_grid import Rows
from pde.solver.conditions import Compiled, compiled_conditions
from pde.solver.levels import Levels
from pde.solver.recording import Record
from pde.solver.rollback import Rollback
from pde.terms.settings import Settings

GIVEN_GRID_MARGIN = 100
"""A given grid may be so many times more accurate than the tolerance, and its ends must not spoil that."""
WIDEST_SHIFT = 0.2
"""Of the volatility, as a share of itself, for any Greek."""


class Scales(NamedTuple):
    """The natural units of each lane's Greeks.

    Attributes:
        may_fall: Whether the volatility can be shifted down by a few per cent of itself.
        decays: Whether theta is sure not to be positive.
        least_delta, most_delta: Bounds that delta is sure to keep. Within finite ones, gamma is not negative.
    """

    spot: Array
    deviation: Array
    expiry: Array
    may_fall: Array
    decays: Array
    least_delta: Array
    most_delta: Array


class Sensitive(Refinable):
    """A problem with Greeks."""

    is_explicit = False
    shares_shifts = False
    """Whether each different amount of a shift is costly, so that the lanes should ask for few."""
    most_work = MOST_WORK

    @property
    @abstractmethod
    def scales(self) -> Scales:
        """See `Scales`."""

    @abstractmethod
    def shifted(self, volatility: Array, rate: Array) -> "Sensitive":
        """The same lanes after these shifts of the market, on the same nodes so that the grid's
        error cancels.
        """

    @property
    def refit_move(self) -> Array | None:
        """See `StockModel.refit_move`. None if the model is not fitted to quotes."""
        return None

    def refitted(self, move: Array, years: Array) -> Refinable:
        """See `StockModel.refitted`."""
        return self


class Solved(NamedTuple):
    """Attributes:
    size: The space and time steps of the finest grid.
    bounds: The least and the most that the price can be.
    """

    outcome: Outcome
    size: tuple[int, int]
    bounds: tuple[float, float]


class GridProblem(Sensitive):
    """It can be solved on any of its `levels`, with any scheme, grid and boundaries."""

    def __init__(
        self,
        contract: Contract,
        model: Model,
        settings: Settings,
        tolerance: float,
        plan: Plan | None = None,
        levels: Levels | None = None,
    ) -> None:
        """With another problem's `plan` it has that one's nodes, and with its `levels` as many of them."""
        self.contract = contract
        self.model = model
        self.settings = settings
        self.tolerance = tolerance
        self.timeline = model.timeline(contract.dates)
        self.schedule = Schedule(contract, self.timeline)
        if settings.exercise_method not in ("auto", "policy-iteration") and any(
            floor.ceiling for floor in contract.floors
        ):
            raise InputError(
                "exercise_method", "with the issuer's choice too, only policy-iteration is supported"
            )
        if plan:
            self.plan = model.adopt(plan, self.timeline)
        else:
            allowed = tolerance / (GIVEN_GRID_MARGIN if settings.fixes_grid else 1)
            needs = self.schedule.requirements()
            self.plan = model.plan(self.timeline, needs, settings, allowed).for_contract(needs)
        self.levels = levels or Levels(self.plan, settings, model.dimensions, self._stiffness)
        self.most_work = self.levels.most_work
        self.is_explicit = bool(settings.scheme.explicitness)
        self._readings: dict[Resolution, Array] = {}
        self._compiled: Compiled | None = None

    @property
    def convergence(self) -> Array:  # type: ignore[override]
        return self.levels.convergence

    def mesh(self, resolution: Resolution) -> Mesh:
        return self.model.mesh(
            self.timeline, self.plan, self.levels.stepping(resolution), resolution, self.settings
        )

    def _schedule_on(self, resolution: Resolution) -> Schedule:
        contract = self.contract.refined(resolution.size[0] / int(self.plan.convergence["space_steps"][0]))
        return self.schedule if contract is self.contract else Schedule(contract, self.timeline)

    def _stiffness(self, resolution: Resolution) -> Array:
        return self.mesh(resolution).stiffness()

    def _read(self, resolution: Resolution) -> Array:
        if resolution not in self._readings:
            with np.errstate(all="ignore"):  # an unstable grid may overflow; the caller checks the result
                mesh = self.mesh(resolution)
                self._compiled = self._compiled or compiled_conditions(self.schedule, mesh)
                rollback = Rollback(self._schedule_on(resolution), mesh, self._compiled)
                self._readings[resolution] = rollback.read_today(resolution.refinement)
        return self._readings[resolution]

    def read(self, lanes: Array, levels: Array) -> Array:
        return np.array([self._read(self.levels[level]) for level in levels.tolist()])

    def solved(self) -> Solved:
        """Under error control; or on a given grid, which then stands for every level."""
        if self.settings.fixes_grid:
            grids = np.tile(self._read(self.levels[0]), (1, 3, 1))
            outcome = Outcome(grids, self.convergence["last_level"].copy(), np.array([np.nan]))
        else:
            outcome = climb(self, np.array([self.tolerance]), self.levels.first)
        return Solved(outcome, self.levels[int(outcome.levels[0])].size, self.contract.bounds(self.timeline))

    def recorded(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rollback:
        """Marched on this grid, with a record of every date and of the stages that `keep` marks."""
        with np.errstate(all="ignore"):
            mesh = self.mesh(resolution)
            last = self.timeline.border(self.contract.shown_until)
            kept = keep(mesh.stepping) & (mesh.span < last)
            return Rollback(self._schedule_on(resolution), mesh, kept=kept, noted=range(last + 1))

    def arrivals(self, resolution: Resolution, borders: Container[int]) -> Rollback:
        """Marched on this grid, with a record of these borders alone."""
        with np.errstate(all="ignore"):
            return Rollback(self._schedule_on(resolution), self.mesh(resolution), noted=borders)

    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        with np.errstate(all="ignore"):
            return Record(self.recorded(resolution, keep)).rows()

    def for_storing(self) -> "GridProblem":
        if self.settings.fixes_grid and self.model.dimensions == 1:
            return self
        model, plan = self.model.for_storing(self.plan, self.timeline, self.schedule.requirements())
        return GridProblem(self.contract, model, self.settings, self.tolerance, plan)

    # For the Greeks

    def under(self, model: Model) -> "GridProblem":
        """The same contract under a slightly different model, on the same nodes."""
        return GridProblem(self.contract, model, self.settings, self.tolerance, self.plan, self.levels)

    def with_contract(self, contract: Contract) -> "GridProblem":
        """A slightly different contract, on the same nodes."""
        return GridProblem(contract, self.model, self.settings, self.tolerance, self.plan, self.levels)

    def restruck(self, contract: Contract, model: Model) -> "GridProblem":
        """With its strikes a little moved, on the same nodes but for any that follow a strike."""
        plan = None if self.plan.anchors and model is self.model else self.plan
        return GridProblem(contract, model, self.settings, self.tolerance, plan, self.levels)

    @property
    def stock(self) -> StockModel:
        assert isinstance(self.model, StockModel)
        return self.model

    def shifted(self, volatility: Array, rate: Array) -> "GridProblem":
        return self.under(self.stock.shifted(float(volatility[0]), float(rate[0])))

    @cached_property
    def refit_move(self) -> Array | None:
        return np.array([move]) if (move := self.stock.refit_move) else None

    def refitted(self, move: Array, years: Array) -> "GridProblem":
        return self.under(self.stock.refitted(float(move[0]), float(years[0])))

    @cached_property
    def scales(self) -> Scales:
        timeline, model, payoff = self.timeline, self.stock, self.contract.payoff
        deviation = model.deviation(timeline)
        may_fall = model.may_fall(WIDEST_SHIFT * deviation / math.sqrt(model.horizon))
        decays = (
            payoff is not None and model.is_steady and any(floor.start == 0 for floor in self.contract.floors)
        )
        deltas = [-math.inf, math.inf]
        if payoff and payoff.requirements.sign and model.dynamics.is_lognormal and not timeline.cash.any():
            deltas = sorted((0.0, payoff.requirements.sign * timeline.dearest_share))
        numbers = (timeline.spot, deviation, model.horizon, may_fall, decays, *deltas)
        return Scales(*(np.array([number]) for number in numbers))
