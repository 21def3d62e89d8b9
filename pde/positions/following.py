"""One option followed along paths of the stock, with its values read off solved grids."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from payoffs import Payoff
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, unsupported
from pde.base.series import in_years
from pde.contracts.profile import PayoffProfile, option_profile
from pde.engine.kernels.interpolation import derivative, interpolate
from pde.market.market import Market
from pde.models.catalogue import model_for
from pde.models.stock import StockModel
from pde.pricing.solve import solve_with
from pde.results.solution import Solution
from pde.terms.calendar import SAME_TIME
from pde.terms.option import Option
from pde.terms.settings import Settings
from pde.trades.requirements import Points
from pde.trades.trade import trade_of

EVENTS = ("", "expired", "exercised", "knocked out", "knocked in")
NOTHING, EXPIRED, EXERCISED, KNOCKED_OUT, KNOCKED_IN = range(5)
TIE = 1e-9
"""A value within this share of the spot of what exercise pays is exercised."""


class Marks(NamedTuple):
    """For each path: the option's value, or what it pays if it ends; its delta; and what befell it."""

    value: Array
    delta: Array
    event: Array
    off_grid: bool

    @property
    def ends(self) -> Array:
        return np.asarray((self.event > NOTHING) & (self.event < KNOCKED_IN))


class Followed:
    """The holder exercises whenever the model says that it is best."""

    def __init__(self, option: Option, market: Market, settings: Settings) -> None:
        self.trade = trade = trade_of(option, market)
        if not trade.dynamics.has_one_factor:
            raise unsupported(
                "market", "following a path under a model with two factors", "give a model of the spot alone"
            )
        if not isinstance(payoff := option.payoff, Payoff):
            raise unsupported(
                "option.payoff",
                f"following the {payoff.name} payoff along a path",
                "give a payoff of the spot",
            )
        self._given, self.payoff, self.barrier = (option, market, settings), payoff, trade.option.barrier
        self.settings = settings
        self.solution = self._solved(option)
        if not self.solution.space_steps:
            raise InputError(
                "option", "it has expired, is knocked out or has no volatility, so there is nothing to follow"
            )
        exercise = trade.option.exercise
        self._listed = [] if isinstance(exercise, str) else in_years(exercise)
        self._american_from = (
            checks.years(trade.option.exercise_from or 0.0) if exercise == "american" else np.inf
        )
        self._watched = in_years(self.barrier.times if self.barrier else None)

    def _solved(self, option: Option) -> Solution:
        assert isinstance(solution := solve_with(option, *self._given[1:]), Solution)
        return solution

    @cached_property
    def _knocked_in(self) -> Solution:
        return self._solved(dataclasses.replace(self._given[0], barrier=None))

    @cached_property
    def model(self) -> StockModel:
        return model_for(self.trade, self.settings)

    @cached_property
    def _profile(self) -> PayoffProfile:
        return option_profile(self.payoff, self.trade.spot, self.model.reach)

    def exercised_at_a_peak(
        self, time: float, entered: Array, touched: Callable[[float], Array], spots: Array
    ) -> Array:
        """What each path was paid on its way from these spots at this time; NaN if it was not exercised.

        At a peak or a jump of the payoff, the holder exercises on one level alone, which a path crosses
        between two looks at it. `touched` says which paths met a level; the nearest comes first.
        """
        paid, nearest = np.full(len(spots), np.nan), np.full(len(spots), np.inf)
        if time < self._american_from - SAME_TIME:
            return paid
        barrier = self.barrier
        held = entered if barrier and barrier.knocks_in else np.ones(len(spots), dtype=bool)
        for level in self._profile.peaks if held.any() else ():
            if barrier and not (barrier.knocks_in or barrier.times) and barrier.is_hit(level):
                continue
            worth = self._profile.exercise_value(Points(time, np.array([level]), 1.0)).item()
            value, _ = self._read(time, np.array([level]), entered[held][:1])
            if worth > 0 and value[0] <= worth + TIE * self.trade.spot:
                first = held & touched(level) & (np.abs(spots - level) < nearest)
                paid[first], nearest[first] = worth, np.abs(spots - level)[first]
        return paid

    @property
    def dates(self) -> list[float]:
        """On which something is decided."""
        return [*self._listed, *self._watched, *(payout.time for payout in self.trade.payouts)]

    def _read(self, time: float, spots: Array, entered: Array, order: int = 0) -> tuple[Array, bool]:
        """Values or deltas, which go on straight past the grid's ends; and whether any was past them."""
        found, off = np.empty(len(spots)), False
        for inside in (False, True):
            if (own := entered == inside).any():
                grid = (self._knocked_in if inside else self.solution).grid
                nodes, values = grid.row(min(time, grid.time[-1]))
                held = np.clip(spots[own], nodes[0], nodes[-1])
                found[own] = (
                    derivative(nodes, values, held, order)
                    if order
                    else interpolate(nodes, values, spots[own])
                )
                off = off or bool((held != spots[own]).any())
        return found, off

    def marks(
        self,
        time: float,
        following: float,
        spots: Array,
        entered: Array,
        crossed: Array | bool = False,
        at_peak: Array | float = np.nan,
    ) -> Marks:
        """A date before the `following` time is decided now, at these spots.

        Args:
            entered: Which paths have knocked in. It is brought up to date.
            crossed: Which have touched a continuous barrier since the last time.
            at_peak: What `exercised_at_a_peak` gave since then.
        """
        value, delta, event, off_grid = self._marks_here(time, following, spots, entered, crossed)
        ended = ~np.isnan(at_peak)
        return Marks(
            np.where(ended, at_peak, value),
            np.where(ended, 0.0, delta),
            np.where(ended, EXERCISED, event),
            off_grid,
        )

    def _marks_here(
        self, time: float, following: float, spots: Array, entered: Array, crossed: Array | bool
    ) -> Marks:

        def due(dates: list[float]) -> list[float]:
            return [date for date in dates if time - SAME_TIME <= date < following - SAME_TIME]

        event, paid, barrier = (
            np.full(len(spots), NOTHING),
            np.array(self.payoff(spots), dtype=float),
            self.barrier,
        )
        if barrier and (not self._watched or due(self._watched)):
            event[(barrier.is_hit(spots) | crossed) & ~entered] = (
                KNOCKED_IN if barrier.knocks_in else KNOCKED_OUT
            )
            entered |= event == KNOCKED_IN
        waiting = ~entered if barrier and barrier.knocks_in else np.zeros(len(spots), dtype=bool)
        out, rebate = event == KNOCKED_OUT, barrier.rebate if barrier else 0.0
        if time >= self.trade.expiry - SAME_TIME:
            return Marks(
                np.where(out | waiting, rebate, paid),
                np.zeros(len(spots)),
                np.where(out, KNOCKED_OUT, EXPIRED),
                False,
            )
        (value, off_grid), (delta, _) = self._read(time, spots, entered), self._read(time, spots, entered, 1)
        held = value if time >= self._american_from - SAME_TIME else np.full(len(spots), np.inf)
        for date in due(self._listed):
            held = np.minimum(held, self._read(date, spots, entered)[0])
        for drop in self.trade.payouts:
            if max(time, self._american_from) + SAME_TIME < drop.time <= following + SAME_TIME:
                held = np.minimum(
                    held, self._read(drop.time, np.maximum(drop.kept * spots - drop.cash, 0.0), entered)[0]
                )
        exercised = (paid > 0) & (held <= paid + TIE * self.trade.spot) & ~waiting & ~out
        if (
            barrier and not self._watched and time >= self._american_from
        ):  # the holder acts just before the hit
            at_wall = np.array(self.payoff(np.clip(spots, *barrier.corridor)), dtype=float)
            paid, exercised = np.where(out, at_wall, paid), exercised | out & (at_wall > rebate)
        event[exercised] = EXERCISED
        value = np.where(exercised, paid, np.where(out, rebate, value))
        return Marks(value, np.where(exercised | out, 0.0, delta), event, off_grid and not out.any())

    def carry(self, start: float, end: float, spots: Array) -> tuple[float, Array]:
        """The interest on a unit of cash between two times, and what a share pays out, given
        the later spots.
        """
        dynamics, ends = self.trade.dynamics, np.array([start, end])
        interest, earned = (
            float(np.expm1(np.diff(term.integral(ends))[0]))
            for term in (dynamics.rate, dynamics.dividend_yield)
        )
        before = spots
        for drop in reversed(self.trade.payouts):
            if start + SAME_TIME < drop.time <= end + SAME_TIME:
                before = (before + drop.cash) / drop.kept
        return interest, before * (1 + earned) - spots
