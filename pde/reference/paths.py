"""Paths of the stock for Monte Carlo, in antithetic pairs.

Each step moves the logarithm of the stock by (r − q)·dt − v/2 + √v·Z, where v is the step's variance, and
then applies the jumps and the dividends. That is exact for a lognormal stock, and Euler's scheme for a local
volatility.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from types import NoneType
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from pde.base import checks
from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.term_structure import TermStructure
from pde.market.factors import Heston
from pde.market.jump_laws import has_sample_variance
from pde.market.sabr import SABR
from pde.market.stochastic_local import StochasticLocal
from pde.market.surface import Surface
from pde.market.volatility import LocalVolatility
from pde.reference.scope import ABOVE_ZERO, discount_to, entry_for, require
from pde.terms.calendar import SAME_TIME
from pde.trades.trade import Trade

CONTINUOUS_STEPS = 200
"""For a local or random volatility, a continuous average, and a barrier that the bridge cannot settle."""
_LEAST_SPOT = 1e-9
"""As a fraction of today's. A local volatility may be infinite at zero, so it is read no lower than this."""
_MOST_VARIANCE = 100.0
"""In one step. With this much, the stock has as good as reached zero."""
_MOST_GEARING = 100.0
"""Of the whole stock over its risky part."""
_LEAST_XI = 1e-4
"""Below this, dividing by Heston's xi magnifies rounding, and the variance is taken to be certain."""
_LEAST_FREEDOM = 1e-12
"""NumPy's chi-square needs some degrees of freedom."""

Move = tuple[Array, Array]
"""The variance of the stock's logarithm over a step, and its random part."""


class Step(NamedTuple):
    """One step of every path.

    Attributes:
        before, after: The ends of its diffusion, between which the logarithm is a Brownian bridge with this
            `variance`. They leave out any escrowed dividends.
        spot: The stock at the end, after any jumps and dividends; and the same `before_dividend`.
    """

    start: float
    end: float
    before: Array
    after: Array
    variance: Array
    spot: Array
    before_dividend: Array


def even_times(start: float, end: float) -> list[float]:
    return list(np.linspace(start, end, CONTINUOUS_STEPS + 1).tolist())


def _over(term: TermStructure, start: float, end: float) -> float:
    return float(term.integral(end) - term.integral(start))


class Paths:
    """A batch of paths, and then their mirror images. It is walked once.

    Attributes:
        added_growth: A rate that the next step adds to the drift of each path's whole stock, escrow and all.
    """

    def __init__(self, trade: Trade, random: np.random.Generator, pairs: int) -> None:
        self.trade = trade
        self.random = random
        self.pairs = pairs
        self.spot = np.full(2 * pairs, trade.spot)
        self.added_growth = np.zeros(1)

    def steps(self, dates: Iterable[Moment]) -> Iterator[Step]:
        """To the horizon, landing on these dates too. The first step has no length, and stands for today."""
        trade, dynamics = self.trade, self.trade.dynamics
        diffuse = diffusion_for(trade)
        risky = self.spot - self._escrow(0.0)
        yield Step(0.0, 0.0, risky, risky, np.array(ABOVE_ZERO), self.spot, self.spot)
        for start, end in itertools.pairwise(self._times(dates)):
            shocks = self.random.standard_normal(self.pairs)
            variance, move = diffuse(self, dynamics.model, start, end, np.concatenate((shocks, -shocks)))
            carry = _over(dynamics.rate, start, end) - _over(dynamics.dividend_yield, start, end)
            compensator = dynamics.jumps.drift * (end - start) if dynamics.jumps else 0.0
            move = move + self.added_growth * (end - start) * np.minimum(self.spot / risky, _MOST_GEARING)
            before = risky
            risky = after = np.maximum(before * np.exp(carry - variance / 2 - compensator + move), ABOVE_ZERO)
            if dynamics.jumps:
                risky = risky * np.exp(dynamics.jumps.sample(end - start, 2 * self.pairs, self.random))
            before_dividend = risky + self._escrow(end)
            for drop in trade.payouts:
                if abs(drop.time - end) <= SAME_TIME:
                    before_dividend = before_dividend + drop.cash * dynamics.escrowed
                    cash = 0.0 if dynamics.escrowed else drop.cash
                    risky = np.maximum(drop.kept * risky - cash, ABOVE_ZERO)
            self.spot = risky + self._escrow(end)
            yield Step(start, end, before, after, variance, self.spot, before_dividend)

    def _times(self, dates: Iterable[Moment]) -> Array:
        model, end = self.trade.dynamics.model, self.trade.horizon
        times = [*self.trade.dynamics.dates, *dates, *(even_times(0, end) if model else ())]
        if isinstance(
            local := model.leverage if isinstance(model, StochasticLocal) else model, LocalVolatility
        ):
            times += local.dates
        inner = np.unique([time for time in map(checks.years, times) if 0 < time < end - SAME_TIME])
        return np.concatenate(([0.0], inner[np.diff(inner, prepend=-1) > SAME_TIME], [end]))

    def _escrow(self, time: float) -> float:
        """The worth then of the escrowed dividends that are still to come."""
        trade = self.trade
        coming = (drop for drop in trade.payouts if drop.time > time + (SAME_TIME if time else 0))
        today = sum(drop.cash * discount_to(drop.time, trade) for drop in coming)
        return today / discount_to(time, trade) if trade.dynamics.escrowed else 0.0

    def _lognormal(self, model: None, start: float, end: float, shocks: Array) -> Move:
        variance = np.array(max(_over(self.trade.dynamics.variance, start, end), ABOVE_ZERO))
        return variance, np.sqrt(variance) * shocks

    def _local(self, model: LocalVolatility, start: float, end: float, shocks: Array) -> Move:
        spot = np.maximum(self.spot, _LEAST_SPOT * self.trade.spot)
        volatility = model.checked(spot, np.array((start + end) / 2))
        variance = np.clip(volatility**2 * (end - start), ABOVE_ZERO, _MOST_VARIANCE)
        return variance, np.sqrt(variance) * shocks

    def _heston(self, model: Heston, start: float, end: float, shocks: Array) -> Move:
        """The variance is drawn from its exact law, a noncentral chi-square (Broadie and Kaya 2006).

        Its integral is by the trapezoidal rule, and its surprise gives the part of the move that it shares.
        """
        length = end - start
        before: Array = self._variance if start else np.full(len(shocks), model.v0)
        pulled = length * exprel(-model.kappa * length)
        expected = before + model.kappa * (model.theta - before) * pulled
        self._variance: Array = expected
        if random := model.xi >= _LEAST_XI:
            unit = model.xi**2 * pulled / 4
            freedom = max(4 * model.kappa * model.theta / model.xi**2, _LEAST_FREEDOM)
            centre = before * math.exp(-model.kappa * length) / unit
            self._variance = unit * self.random.noncentral_chisquare(freedom, centre)
        variance = np.maximum((before + self._variance) / 2 * length, ABOVE_ZERO)
        if not random:
            return variance, np.sqrt(variance) * shocks
        shared = (self._variance - expected) * (1 + model.kappa * length / 2) / model.xi
        return variance, model.rho * shared + np.sqrt((1 - model.rho**2) * variance) * shocks

    def _sabr(self, model: SABR, start: float, end: float, shocks: Array) -> Move:
        """The volatility a is drawn exactly, and its change gives the part of the move that it shares.

        Euler's scheme is in the stock itself, with the chance that a Brownian bridge touched zero on the way.
        """
        length, count = end - start, len(shocks)
        before: Array = self._alpha if start else np.full(count, model.alpha)
        own, deviation = self.random.standard_normal(count), max(model.nu, _LEAST_XI) * math.sqrt(length)
        self._alpha: Array = before * np.exp(deviation * own - deviation**2 / 2)
        shared = (self._alpha - before) * math.sqrt(length) / deviation
        unlevered = np.maximum((before**2 + self._alpha**2) / 2 * length, ABOVE_ZERO)
        if model.beta == 1:
            return unlevered, model.rho * shared + np.sqrt((1 - model.rho**2) * unlevered) * shocks
        leverage = np.maximum(self.spot, _LEAST_SPOT * self.trade.spot) ** (model.beta - 1)
        ratio = 1 + leverage * (model.rho * shared + np.sqrt((1 - model.rho**2) * unlevered) * shocks)
        variance = leverage**2 * unlevered
        survives = self.random.random(count) > np.exp(-2 * np.maximum(ratio, 0.0) / variance)
        survives &= self.spot > _LEAST_SPOT * self.trade.spot
        variance = np.minimum(variance, _MOST_VARIANCE)
        return variance, np.log(np.where(survives, ratio, ABOVE_ZERO)) + variance / 2

    def _stochastic_local(self, model: StochasticLocal, start: float, end: float, shocks: Array) -> Move:
        require(model.leverage, "it needs the fitted leverage, which `compare` gives it")
        assert model.leverage
        variance, move = self._heston(model.heston, start, end, shocks)
        spot = np.maximum(self.spot, _LEAST_SPOT * self.trade.spot)
        level = model.leverage.checked(spot, np.array((start + end) / 2))
        levered = np.clip(level**2 * variance, ABOVE_ZERO, _MOST_VARIANCE)
        return levered, np.sqrt(levered / variance) * move


_DIFFUSIONS: dict[type, Callable[..., Move]] = {
    NoneType: Paths._lognormal,
    LocalVolatility: Paths._local,
    Heston: Paths._heston,
    SABR: Paths._sabr,
    StochasticLocal: Paths._stochastic_local,
}


def diffusion_for(trade: Trade) -> Callable[..., Move]:
    """The step of the trade's model. A law of jumps must give its own draws, and the drift to match."""
    model, law = trade.dynamics.model, type(trade.dynamics.jumps)
    require(type(model) is not Surface, "it needs the surface's local volatility, which `compare` gives it")
    drawn = law is NoneType or ("sample" in vars(law) and bool({"drift", "excess_moment"} & vars(law).keys()))
    require(drawn, f"it needs {law.__name__} to give its own `sample` and `drift`")
    if jumps := trade.dynamics.jumps:
        require(has_sample_variance(jumps), "the jumps' upper tail is too heavy for a standard error")
    return entry_for(model, _DIFFUSIONS, f"it cannot simulate {type(model).__name__}")
