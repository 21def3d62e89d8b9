"""The numbers behind a solution, each worked out on first use."""

import dataclasses
import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, InputError, inside, warn
from pde.market.settings import FINEST_TOLERANCE, MOST_STORED, USUALLY_STORED, Settings, check_size
from pde.market.trade import Trade
from pde.solver import readings, sensitivities
from pde.solver.certainty import Path
from pde.solver.contracts import Contract, contract_for
from pde.solver.ladder import climb, within_limits
from pde.solver.problem import Problem
from pde.solver.readings import DELTA, GAMMA, PRICE, THETA
from pde.solver.surface import Surface
from pde.solver.timeline import cut

REACH = 5.0
"""Deviations that a single solve's grid covers at least, so that it is useful away from the spot."""
QUICK_WORK = 60_000
SURFACE_WORK = 3_000_000


class Answers(ABC):
    price: float
    delta: float
    gamma: float
    theta: float
    error: float
    vega: float
    vanna: float
    rho: float
    volga: float
    surface: Surface
    space_steps: int
    time_steps: int

    def __init__(self, trade: Trade, contract: Contract) -> None:
        self.trade, self.contract = trade, contract

    @abstractmethod
    def _price_of(self, trade: Trade) -> float:
        """The price of a slightly different trade, by the very same method."""

    @cached_property
    def dual_delta(self) -> float:
        option = self.trade.option
        deviation = math.sqrt(self.trade.dynamics.variance.integral(self.trade.horizon))
        amount = float(sensitivities.strike_shift(self.trade.spot, deviation))
        if (raised := option.payoff.with_strikes_raised(amount)) is option.payoff:
            return 0.0
        moved = Trade(dataclasses.replace(option, payoff=raised), self.trade.dynamics)
        return (self._price_of(moved) - self.price) / amount


def answer(trade: Trade, settings: Settings) -> Answers:
    contract = contract_for(trade.option.payoff, trade)
    with inside("solver"):
        tolerance = settings.tolerance_at(trade.spot)
    if contract.is_certain(cut(trade.dynamics, np.array([trade.horizon]), contract.dates)):
        return Exact(trade, contract)
    return Marched(trade, contract, settings, tolerance)


def grid_for(trade: Trade, settings: Settings) -> tuple[int, int]:
    """The space and time steps that the settings give, or else the coarsest level's, without solving."""
    contract, expiry = contract_for(trade.option.payoff, trade), np.array([trade.horizon])
    if contract.is_certain(cut(trade.dynamics, expiry, contract.dates)):
        raise InputError(
            "option", "its price is an exact limit, which takes no grid; give it time and volatility"
        )
    problem = _pose(trade, contract, settings, settings.tolerance_at(trade.spot))
    return (problem.given_grid() if settings.fixes_grid else problem.level(0)).size


def _pose(trade: Trade, contract: Contract, settings: Settings, tolerance: float) -> Problem:
    # A given grid may be far finer than the tolerance, and its ends must not spoil that.
    allowed = np.array([tolerance / (100 if settings.fixes_grid else 1)])
    return Problem.pose(contract, trade.dynamics, np.array([trade.horizon]), settings, allowed, REACH)


class Marched(Answers):
    def __init__(self, trade: Trade, contract: Contract, settings: Settings, tolerance: float) -> None:
        super().__init__(trade, contract)
        self.settings, self.tolerance = settings, tolerance
        self.problem = problem = _pose(trade, contract, settings, tolerance)
        if settings.fixes_grid:
            self.grids = [problem.given_grid()]
            self.readings = problem.read(self.grids[0])
        else:
            # On small grids Python sets the pace, so a single solve may as well start finer.
            starts = (1,) if problem.plan.regular else (2, 1)
            first = next((level for level in starts if problem.level(level + 2).work <= QUICK_WORK), 0)
            if not within_limits(problem, first + 2):
                check_size(*problem.level(first + 2).size)
            self.outcome = climb(problem, np.array([tolerance]), first, for_greeks=True)
            level = int(self.outcome.level[0])
            self.grids, self.readings = (
                [problem.level(level - 1), problem.level(level)],
                self.outcome.readings,
            )
        self.space_steps, self.time_steps = self.grids[-1].size
        self.price, self.delta, self.gamma, self.theta = self.readings[
            [PRICE, DELTA, GAMMA, THETA], 0
        ].tolist()
        if not math.isfinite(self.price) and not settings.allow_unstable:
            raise InputError("solver", "these settings give no finite price; go back toward the defaults")

    def _price_of(self, trade: Trade) -> float:
        contract = contract_for(trade.option.payoff, trade)
        problem = _pose(trade, contract, self.settings, self.tolerance)
        if not problem.plan.anchors:
            problem = dataclasses.replace(self.problem, contract=contract)
        return float(problem.read_best(self.grids)[PRICE, 0])

    def warn_if_short(self) -> None:
        if self.settings.asks_for_accuracy and not self.error <= self.tolerance:
            cause = "within the grid limits" if self.settings.is_standard else "with these solver settings"
            warn(
                f"tolerance {self.tolerance:.3g} was not met {cause}: the error may be {self.error:.3g}",
                AccuracyWarning,
            )

    @cached_property
    def error(self) -> float:  # type: ignore[override]
        """Any method but the calibrated one is measured against it, which also exposes bad boundaries."""
        if self.settings.is_standard:
            return float(self.outcome.error[0])
        if not math.isfinite(self.price):
            return math.inf
        tolerance = self.tolerance / 4
        for _ in range(2):
            reference = Marched(
                self.trade, self.contract, Settings(), max(tolerance, FINEST_TOLERANCE * self.trade.spot)
            )
            distance = abs(self.price - reference.price)
            if reference.error <= distance / 2 or reference.grids[-1].work > 20 * QUICK_WORK:
                break
            tolerance = reference.error / 20
        return distance + reference.error

    @cached_property
    def _first_order(self) -> dict[str, Array]:
        return sensitivities.first_order(self.problem, self.grids, self.readings)

    vega = property(lambda self: float(self._first_order["vega"][0]))
    vanna = property(lambda self: float(self._first_order["vanna"][0]))
    rho = property(lambda self: float(self._first_order["rho"][0]))

    @cached_property
    def volga(self) -> float:  # type: ignore[override]
        return float(sensitivities.volga(self.problem, self.grids, self.readings)[0])

    @cached_property
    def surface(self) -> Surface:  # type: ignore[override]
        """A stored grid is not extrapolated, so it is refined until it nearly meets the tolerance itself."""
        resolution = self.grids[-1]
        if not self.settings.fixes_grid:
            level, error = int(self.outcome.level[0]), self.outcome.grid_error[0]
            while error > self.tolerance / 2 and within_limits(self.problem, level + 1, SURFACE_WORK):
                level, error = level + 1, error / 4
            resolution = self.problem.level(level)
        nodes, steps = (count + 1 for count in resolution.size)
        slices = min(self.settings.time_slices or max(USUALLY_STORED // nodes, 2), steps)
        if slices * nodes > MOST_STORED:
            raise InputError(
                "time_slices", f"{slices:,} rows are too many to hold; give {MOST_STORED // nodes:,} or fewer"
            )
        with np.errstate(all="ignore"):
            return self.contract.surface(self.problem, resolution, slices)


class Exact(Answers):
    """With no time or volatility left, or after a knock-out, the price is a limit and needs no grid."""

    space_steps = time_steps = 0
    vanna = volga = 0.0

    def __init__(self, trade: Trade, contract: Contract) -> None:
        super().__init__(trade, contract)
        path, step = self._path(trade), 1e-6 * trade.spot
        self.price = contract.certain(path)
        below, above = (contract.certain(self._path(trade, trade.spot + move)) for move in (-step, step))
        self.delta = (above - below) / (2 * step)
        bend = above - 2 * self.price + below
        on_a_kink = abs(bend) > 1e-10 * (trade.spot + abs(self.price))
        self.gamma = bend / step**2 if on_a_kink else self._smooth_gamma()
        timeline = path.timeline
        # Only a kink gains from the first trace of volatility.
        self.vega = on_a_kink * bend / step * trade.spot * math.sqrt(trade.horizon / (2 * math.pi))
        held = float(readings.theta(timeline, np.array(self.price), np.array(self.delta), np.zeros(1))[0])
        self.theta = contract.certain_theta(path, held) if trade.horizon else 0.0
        self.error = 1e-12 * abs(self.price) + min(float(timeline.deviation[0]), 1e-9) * trade.spot

    def _path(self, trade: Trade, spot: float | None = None) -> Path:
        dynamics = (
            trade.dynamics if spot is None else dataclasses.replace(trade.dynamics, spot=np.array([spot]))
        )
        return Path(cut(dynamics, np.array([trade.horizon]), self.contract.dates))

    def _smooth_gamma(self) -> float:
        step = 1e-4 * self.trade.spot
        prices = [
            self.contract.certain(self._path(self.trade, self.trade.spot + k * step))
            for k in (-2, -1, 0, 1, 2)
        ]
        gamma = float(min(np.diff(prices, 2), key=abs))
        return gamma / step**2 if abs(gamma) > 1e-13 * (self.trade.spot + abs(self.price)) else 0.0

    def _price_of(self, trade: Trade) -> float:
        return contract_for(trade.option.payoff, trade).certain(self._path(trade))

    @cached_property
    def rho(self) -> float:  # type: ignore[override]
        lower, higher = (
            self._price_of(Trade(self.trade.option, self.trade.dynamics.shifted(rate=r)))
            for r in (-1e-7, 1e-7)
        )
        return (higher - lower) / 2e-7

    @cached_property
    def surface(self) -> Surface:  # type: ignore[override]
        """Today's row alone."""
        escrow = float(self._path(self.trade).timeline.escrow[0, 0])
        spots = escrow + (self.trade.spot - escrow) * np.exp(np.linspace(-0.7, 0.7, 281))
        values = [self.contract.certain(self._path(self.trade, spot)) for spot in spots]
        return Surface(np.zeros(1), spots[None], np.array([values]))
