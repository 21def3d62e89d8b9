"""The local volatility that gives a surface's quotes back.

It is constant in time between expiries, and its logarithm is piecewise linear in k = log(strike / forward),
with a knot at each quote and flat beyond the last. So it is positive everywhere, and the prices that it gives
are free of arbitrage. The knots of each expiry in turn are fitted by least squares, in volatility:

    minimise   Σ ((price - quote) / vega)²  +  smoothing² · Σ (the change in the logarithm between knots)²,

with the prices from Dupire's forward equation (see `dupire`). Fitting one expiry at a time to a forward
equation follows Andreasen and Huge (2011), who take a single implicit step where this marches.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pde.base import checks, progress
from pde.base.arrays import Array
from pde.market.black import implied_deviation, time_values
from pde.market.dynamics import Dynamics
from pde.market.surface import Surface
from pde.market.volatility import LocalVolatility
from pde.models.dupire import Forwards, Leg, nodes

NODES, STEPS, ROUGH = 1600, 48, 4
"""The grid that quotes are matched on, and how many times coarser the one for their slopes is."""
MOST_KNOTS = 120
MOVED = 1e-4
"""A quote that moves by more than a hundredth of a volatility point is reported."""
LEAST_SMOOTHING = 1e-5
"""For quotes that can be met. The first pass takes a hundred times this, and noisy quotes at least ten."""
RANGE = 12.0
"""The local volatility stays within this factor of the quotes."""
FAR = 4.0
"""In deviations. A quote beyond is worth next to nothing, and counts for less and less."""
FORWARD_VARIANCE_LEFT, LOOK_AHEAD = 0.1, 3
"""The share of their forward variance that a fit must leave to the next expiries, and how many of them."""
_STOPPING = {"ftol": 1e-4, "xtol": 1e-6, "gtol": 1e-14, "max_nfev": 30}
_BUMP = 1e-5
"""Of a knot's logarithm, for the Jacobian."""
_ROUNDS, _LONGEST_MOVE = 8, 0.3
"""Newton's steps that follow a small change of the market, and the most that one may move a logarithm."""


class Quotes(NamedTuple):
    """One expiry's, as the time values over the forward that they stand for, and those values' vegas."""

    time: float
    forward: float
    k: Array
    volatility: Array
    value: Array
    vega: Array

    @property
    def deviation(self) -> float:
        """At the money."""
        return float(np.interp(0.0, self.k, self.volatility)) * math.sqrt(self.time)


class Slice(NamedTuple):
    """One expiry's fit: its knots, the logarithms there, and the misses with their response to those."""

    knots: Array
    logs: Array
    smoothing: float
    misses: Array
    inverse: Array


@dataclass(frozen=True, eq=False)
class Fit(LocalVolatility):
    forwards: Forwards
    k: Array
    quotes: list[Quotes]
    slices: list[Slice]
    fitted: list[Array]
    """The implied volatilities that it gives at the quotes."""

    def __call__(self, spot: Array, time: Array) -> Array:
        spot, time = np.broadcast_arrays(spot, time)
        moments, which = np.unique(time, return_inverse=True)
        escrow = np.array([self.forwards.escrow(moment) for moment in moments])[which].reshape(time.shape)
        forward = self.forwards.risky(moments)[which].reshape(time.shape)
        k = np.log(np.maximum(spot - escrow, 1e-300) / forward)
        legs = np.searchsorted(self.dates[:-1], time)
        result = np.empty(spot.shape)
        for leg in np.unique(legs):
            result[legs == leg] = np.interp(k[legs == leg], self.slices[leg].knots, self.slices[leg].logs)
        return np.exp(result)

    @property
    def dates(self) -> list[float]:
        return [quotes.time for quotes in self.quotes[: len(self.slices)]]


def _quotes(surface: Surface, forwards: Forwards) -> list[Quotes]:
    found = []
    for moment, strikes, row in zip(surface.times, surface.strike_rows, surface.values, strict=True):
        time, volatility = checks.years(moment), np.array(row)
        risky, escrow = float(forwards.risky(np.array(time))), forwards.escrow(time)
        value, vega = time_values(risky + escrow, np.array(strikes), volatility * math.sqrt(time))
        k = np.log(np.maximum(np.array(strikes) - escrow, 1e-9 * risky) / risky)
        least = np.minimum(np.exp(k), 1.0) * math.exp(-(FAR**2) / 2) / math.sqrt(2 * math.pi)
        vega = np.maximum(vega / risky, least) * math.sqrt(time)
        found.append(Quotes(time, risky, k, volatility, value / risky, vega))
    return found


def _under_cash_dividends(quotes: Quotes, k: Array, forwards: Forwards) -> Quotes:
    """There a volatility stands for the price that the solver gives it, as in `pde.implied_volatility`."""
    if forwards.dynamics.escrowed or not any(payout.cash for payout in forwards.between(0.0, quotes.time)):
        return quotes
    leg = Leg(k, forwards, 0.0, quotes.time, STEPS)
    payoff = np.maximum(-np.expm1(k), 0.0)
    value = [
        leg.time_values(leg.calls(payoff, level), np.array([place]))[0]
        for place, level in zip(quotes.k, quotes.volatility, strict=True)
    ]
    return quotes._replace(value=np.maximum(value, 0.0))


def _with_room(later: Quotes, own: Quotes) -> Quotes:
    """The most that an expiry's options may be worth at a later expiry's quotes.

    Beyond its own strikes the fit is free, and might use up all the later variance, which would leave that
    expiry a local volatility of zero. So it must leave a share of the forward variance that the quotes
    show at its outermost strike. With no arbitrage there, that never pulls against its own quotes.
    """
    own_variance, variance = (_deviations(quotes.k, quotes.value) ** 2 for quotes in (own, later))
    edge = np.clip(later.k, own.k[0], own.k[-1])
    forward_variance = np.interp(edge, later.k, variance) - np.interp(edge, own.k, own_variance)
    room = np.clip(FORWARD_VARIANCE_LEFT * forward_variance, 0.0, FORWARD_VARIANCE_LEFT * variance)
    ceiling, _ = time_values(1.0, np.exp(later.k), np.sqrt(variance - room))
    return later._replace(value=np.where(edge == later.k, later.value, ceiling))


class _Expiry:
    """The least-squares problem of one expiry."""

    def __init__(self, every: list[Quotes], index: int, k: Array, forwards: Forwards, calls: Array) -> None:
        self.quotes = own = every[index]
        start = every[index - 1].time if index else 0.0
        rough = Leg(k[::ROUGH].copy(), forwards, start, own.time, STEPS // ROUGH)
        self.legs = Leg(k, forwards, start, own.time, STEPS), rough
        self.calls = calls, calls[::ROUGH].copy()
        # No later quote may be left cheaper than this expiry's option.
        later = [
            _with_room(quotes, own)
            for quotes in every[index + 1 : index + 1 + LOOK_AHEAD]
            if not any(paid.cash for paid in forwards.between(own.time, quotes.time))
        ]
        self.k = np.concatenate([quotes.k for quotes in (own, *later)])
        self.value = np.concatenate([quotes.value for quotes in (own, *later)])
        self.vega = np.concatenate([quotes.vega for quotes in (own, *later)])

    def misses(self, logs: Array, knots: Array, smoothing: float, rough: bool = False) -> Array:
        """The residuals: at its own quotes, above the later ones, and between neighbouring knots."""
        leg, own = self.legs[rough], len(self.quotes.k)
        calls = leg.calls(self.calls[rough], np.exp(np.interp(leg.k, knots, logs)))
        gaps = (leg.time_values(calls, self.k) - self.value) / self.vega
        gaps[own:] = np.maximum(gaps[own:], 0.0)
        return np.concatenate((gaps, smoothing * np.diff(logs)))

    def jacobian(self, logs: Array, knots: Array, smoothing: float) -> Array:
        base = self.misses(logs, knots, smoothing, rough=True)
        moved = [self.misses(row, knots, smoothing, rough=True) for row in logs + _BUMP * np.eye(len(logs))]
        return np.transpose(moved - base) / _BUMP

    def _first_guess(self, earlier: Quotes | None) -> tuple[Array, Array]:
        """The knots, with one more beyond each end, and there the logarithm of the forward volatility."""
        own = self.quotes
        chosen = np.linspace(0, len(own.k) - 1, min(len(own.k), MOST_KNOTS)).round().astype(int)
        knots = np.unique(own.k[chosen])
        knots = np.concatenate((knots[:1] - own.deviation, knots, knots[-1:] + own.deviation))
        variance = np.interp(knots, own.k, own.volatility) ** 2
        if earlier:
            before = np.interp(knots, earlier.k, earlier.volatility) ** 2 * earlier.time
            forward = (variance * own.time - before) / (own.time - earlier.time)
            variance = np.clip(forward, variance / 4, variance * 4)
        return knots, np.log(variance) / 2

    def fit(self, earlier: Quotes | None) -> Slice:
        """Smoothly first, and then as closely as the quotes deserve."""
        from scipy.optimize import least_squares

        own = self.quotes
        knots, logs = self._first_guess(earlier)
        bounds = math.log(own.volatility.min() / RANGE), math.log(own.volatility.max() * RANGE)
        solve = partial(least_squares, self.misses, jac=self.jacobian, bounds=bounds, **_STOPPING)
        found = solve(logs, args=(knots, 100 * LEAST_SMOOTHING))
        smoothing = LEAST_SMOOTHING
        if self._allows_arbitrage():  # then they are noisy, and the fit stays as smooth as they are rough
            noise = float(np.sqrt(np.mean(found.fun[: len(own.k)] ** 2)))
            smoothing = max(noise / 2, 10 * LEAST_SMOOTHING)
        found = solve(found.x, args=(knots, smoothing))
        inverse = np.linalg.pinv(found.jac * (found.active_mask == 0))
        return Slice(knots, found.x, smoothing, found.fun, inverse)

    def _allows_arbitrage(self) -> bool:
        """Whether a butterfly, or a calendar spread against the last expiry, has a negative price."""
        own, leg = self.quotes, self.legs[0]
        strikes = np.append(0.0, np.exp(own.k))
        slopes = np.diff(np.append(1.0, own.value + np.maximum(1 - strikes[1:], 0.0))) / np.diff(strikes)
        early = leg.time_values(leg.calls(self.calls[0], 0.0), own.k)
        concave = (np.diff(slopes, append=0.0) < -1e-9).any()
        return bool(concave or (own.value < early - 1e-6 * own.vega).any())

    def follow(self, base: Slice, move: float) -> Slice:
        """A small change of the market, by the base's own Jacobian, which keeps the result smooth in it."""
        knots, logs = base.knots + move, base.logs
        for _ in range(_ROUNDS):
            step = base.inverse @ (self.misses(logs, knots, base.smoothing) - base.misses)
            logs = logs - np.clip(step, -_LONGEST_MOVE, _LONGEST_MOVE)
        return base._replace(knots=knots, logs=logs)


def fit(dynamics: Dynamics, horizon: float, base: Fit | None = None) -> Fit:
    """To every expiry; or from a `base` fit to a slightly different market, to those up to the horizon."""
    assert isinstance(surface := dynamics.model, Surface)
    forwards = Forwards(dynamics, horizon)
    every = _quotes(surface, forwards)
    if base:
        k = base.k
        count = int(np.searchsorted([quotes.time for quotes in every[:-1]], horizon - 1e-9)) + 1
    else:
        places = np.concatenate([quotes.k for quotes in every]).tolist()
        widest = max(float(quotes.volatility.max()) * math.sqrt(quotes.time) for quotes in every)
        k = nodes(places, min(quotes.deviation for quotes in every), widest, NODES)
        count = len(every)
    every = [_under_cash_dividends(quotes, k, forwards) for quotes in every[: count + LOOK_AHEAD]]
    calls = np.maximum(-np.expm1(k), 0.0)
    slices, fitted = [], []
    for index, quotes in enumerate(every[:count]):
        expiry = _Expiry(every, index, k, forwards, calls)
        if base:
            move = math.log(base.quotes[index].forward / quotes.forward)
            slices.append(expiry.follow(base.slices[index], move))
        else:
            slices.append(expiry.fit(every[index - 1] if index else None))
            progress.report("Fitting", (index + 1) / count)
        calls = expiry.legs[0].calls(calls, np.exp(np.interp(k, slices[-1].knots, slices[-1].logs)))
        values = expiry.legs[0].time_values(calls, quotes.k)
        missed = _deviations(quotes.k, values) - _deviations(quotes.k, quotes.value)
        fitted.append(quotes.volatility + missed / math.sqrt(quotes.time))
    return Fit(forwards, k, every, slices, fitted)


def _deviations(k: Array, values: Array) -> Array:
    """Black's, for these time values over the forward."""
    options = zip(values, np.copysign(1.0, k), map(math.exp, k), strict=True)
    return np.array([implied_deviation(value, sign, 1.0, strike)[0] for value, sign, strike in options])
