"""With no time or volatility left, or once a contract is settled, its price is an exact limit.

The contract's own events are then taken back along the market's one path, and the Greeks are differences.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pde.base.arrays import ROUNDING, Array
from pde.base.errors import AccuracyWarning, warn
from pde.contracts.contract import Contract
from pde.contracts.path import Path
from pde.contracts.schedule import Schedule
from pde.contracts.snapshot import Snapshot
from pde.engine.sampling import Branches
from pde.market.dynamics import Dynamics
from pde.models.frame import time_decay
from pde.models.stock import StockModel
from pde.results.greeks import OF_AN_OPTION, SECOND_GREEKS
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver.options import OptionResult, posed, with_strikes_raised
from pde.solver.problem import GridProblem
from pde.terms.precision import FINEST_TOLERANCE
from pde.terms.settings import Settings
from pde.trades.intrinsic import intrinsic_value
from pde.trades.requirements import CERTAIN_BELOW
from pde.trades.timeline import Timeline
from pde.trades.trade import Trade

SLOPE_STEP, BEND_STEP, RATE_STEP, STRIKE_STEP = 1e-6, 1e-4, 1e-7, 1e-8
"""For differences: in proportion to the spot, but for the rate's."""
KINKED = 1e-10
"""A second difference over `SLOPE_STEP` above this share of the values shows a kink."""
FIRST_DEVIATION = 1e-6
"""Vega is the slope from no volatility to this."""


def result_for(
    trade: Trade, settings: Settings, solve: Callable[[Trade, Settings], Result] | None = None
) -> Result:
    """On grids, or as an exact limit. `solve` may be a quicker way to the same, for a reference price."""
    contract, model = posed(trade, settings)
    if contract.is_settled or model.is_certain:
        return ExactResult(trade, contract, model)
    problem = GridProblem(contract, model, settings, settings.tolerance_at(trade.scale))
    return OptionResult.of(trade, problem, solve or result_for)


class _Later(NamedTuple):
    """The `Continuation` on one path."""

    values: Array

    def __call__(self, state: int, spot: float | None = None) -> Array:
        return np.asarray(self.values[state])

    def in_lanes(self, states: Array, lanes: Array) -> Array:
        return np.asarray(self.values[states])


def along(schedule: Schedule, path: Path) -> float:
    """The rollback, on the one point of a path."""
    timeline, contract = path.timeline, schedule.contract

    def on_a_date(border: int, later: list[float]) -> list[float]:
        points = path.points(max(border - 1, 0), np.array([timeline.times[border]]))
        events, drop = schedule.events.get(border, ()), timeline.drop(border)
        now = Snapshot(events, points, _Later(np.array(later)), Branches(points.spot), drop)
        return [np.asarray(now.held(state)).item() for state in range(len(later))]

    def in_a_span(span: int, state: int, start: float, later: list[float]) -> float:
        """From a time in it on, given the values at its end."""
        stop, value = timeline.times[span + 1], later[state]
        for wall in contract.walls:
            if (
                wall.state == state
                and wall.is_past(np.array([path.after[span], path.before[span + 1]])).any()
            ):
                stop = (
                    start
                    if wall.is_past(np.array(path.after[span]))
                    else max(path.time_at(span, wall.level), start)
                )
                rebate = float(wall.rebate(path.points(span, np.array(stop)).discount, timeline.discount[-1]))
                value = rebate if wall.becomes is None else in_a_span(span, wall.becomes, stop, later)
        if (floor := contract.floor_in(state)) and span >= timeline.border(floor.start):
            return max(value, path.best(floor.payment.amount, span, start, stop))
        return value

    values = on_a_date(timeline.spans, [0.0] * contract.states)
    for span in range(timeline.spans - 1, -1, -1):
        values = on_a_date(
            span, [in_a_span(span, state, timeline.times[span], values) for state in range(len(values))]
        )
    return values[contract.first_state]


def _on_path(contract: Contract, path: Path) -> float:
    own = contract.certain(path)
    return own[0] if own else along(Schedule(contract, path.timeline), path)


class ExactResult(Result):
    size = (0, 0)

    def __init__(self, trade: Trade, contract: Contract, model: StockModel) -> None:
        self.names = OF_AN_OPTION + SECOND_GREEKS if trade.dynamics.second else OF_AN_OPTION
        self._trade = trade
        self.contract = contract
        self._dates = [*contract.dates, *model.dates]
        self.price = self._in(trade.dynamics)

    def _path(self, dynamics: Dynamics) -> Path:
        return Path(Timeline.until(self._trade.horizon, self._dates, dynamics), dynamics)

    def _in(self, dynamics: Dynamics) -> float:
        return _on_path(self.contract, self._path(dynamics))

    def price_of(self, contract: Contract) -> float:
        """Another with the same dates, in the same market."""
        return _on_path(contract, self._path(self._trade.dynamics))

    def _at(self, spot: float) -> float:
        return self._in(dataclasses.replace(self._trade.dynamics, spot=spot))

    @cached_property
    def _slopes(self) -> tuple[float, float]:
        """Delta and gamma. On a kink, delta is the mean of its two sides, and gamma is NaN."""
        spot = self._trade.spot
        size = spot + abs(self.price)
        below, above = self._at(spot * (1 - SLOPE_STEP)), self._at(spot * (1 + SLOPE_STEP))
        delta = (above - below) / (2 * SLOPE_STEP * spot)
        if abs(above - 2 * self.price + below) > KINKED * size:
            return delta, math.nan
        bend = float(min(np.diff([self._at(spot * (1 + BEND_STEP * k)) for k in range(-2, 3)], 2), key=abs))
        return delta, bend / (BEND_STEP * spot) ** 2 if abs(bend) > ROUNDING * size else 0.0

    @property
    def _is_on_a_kink(self) -> bool:
        return math.isnan(self._slopes[1])

    @cached_property
    def _vega(self) -> tuple[float, float]:
        """And its error. Only a kink gains from the first trace of volatility."""
        trade = self._trade
        if not (self._is_on_a_kink and trade.horizon) or trade.deviation > CERTAIN_BELOW:
            return 0.0, 0.0
        step = FIRST_DEVIATION / math.sqrt(trade.horizon)
        settings = Settings(FINEST_TOLERANCE * trade.spot)
        first, second = (
            result_for(Trade(trade.option, trade.dynamics.shifted(k * step)), settings) for k in (1, 2)
        )
        vega = (4 * first.price - second.price - 3 * self.price) / (2 * step)
        error = (4 * first.error_of("price") + second.error_of("price")) / (2 * step)
        return vega if abs(vega) > error else 0.0, error

    def _theta(self) -> float:
        """From the equation, unless the contract ends now."""
        dynamics = self._trade.dynamics
        path = self._path(dynamics)
        if (own := self.contract.certain(path)) and own[1] is not None:
            return own[1]
        offered = None if own else Schedule(self.contract, path.timeline).exercisable_today
        now = offered.amount(path.points(0, np.zeros(1))).item() if offered else -math.inf
        if (
            self.contract.is_settled
            or not self._trade.horizon
            or self.price <= now + ROUNDING * dynamics.spot
        ):
            return 0.0
        theta = float(time_decay(path.timeline.borders, dynamics.spot, 0.0, self.price, self._slopes[0], 0.0))
        if not (second := dynamics.second):
            return theta
        moved = [dataclasses.replace(second, spot=second.spot * (1 + side * SLOPE_STEP)) for side in (1, -1)]
        up, down = (self._in(dataclasses.replace(dynamics, second=asset)) for asset in moved)
        carry = path.timeline.rate[0] - dynamics.second_yield.forwards(np.zeros(1)).item()
        return float(theta - carry * (up - down) / (2 * SLOPE_STEP))

    def figure(self, name: str) -> float:
        trade = self._trade
        if name in ("delta", "gamma"):
            if self._is_on_a_kink:
                place = "the spot is on a kink of the price with no time or volatility left"
                warn(f"{place}; delta jumps there, and gamma has no finite value", AccuracyWarning)
            return self._slopes[name == "gamma"]
        if name == "rho":
            up, down = (self._in(trade.dynamics.shifted(rate=side * RATE_STEP)) for side in (1, -1))
            return (up - down) / (2 * RATE_STEP)
        if name == "dual_delta":
            raised = with_strikes_raised(trade, amount := STRIKE_STEP * trade.spot)
            return (ExactResult(raised, *posed(raised, Settings())).price - self.price) / amount
        if name == "intrinsic_value":
            return intrinsic_value(trade)
        if name in ("theta", "vega"):
            return self._theta() if name == "theta" else self._vega[0]
        return math.nan if name in SECOND_GREEKS else 0.0

    def error_of(self, name: str) -> float:
        spot = self._trade.spot
        if name == "price":
            return 10 * ROUNDING * abs(self.price) + min(self._trade.deviation, CERTAIN_BELOW) * spot
        if name == "vega":
            return self._vega[1]
        # On a kink a slope has no one value; elsewhere only rounding is left.
        rounding = ROUNDING / 100 / RATE_STEP * (abs(self.price) + spot) * (name == "rho")
        return abs(self.figure(name)) * (1.0 if self._is_on_a_kink else SLOPE_STEP) + rounding

    def grid(self) -> ValueGrid:
        """Today's row alone."""
        escrow = self._trade.dynamics.escrow(0.0, self._trade.horizon)
        spots = escrow + (self._trade.spot - escrow) * np.exp(np.linspace(-0.7, 0.7, 281))
        return ValueGrid(np.zeros(1), spots[None], np.array([[self._at(spot) for spot in spots]]))
