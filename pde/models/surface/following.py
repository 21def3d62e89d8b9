"""The fit after a small change of the market, for the Greeks.

Each strike keeps the implied volatility that it was fitted at, plus any shift. The slices follow one at a
time, by a fixed count of Newton's steps with the first fit's own Jacobian. So the result is smooth in the
change, and with no change it is that fit exactly.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.term_structure import TermStructure
from pde.market.black import implied_deviations
from pde.market.dynamics import Dynamics
from pde.market.forwards import Forwards
from pde.market.smiles import Smile
from pde.market.surface import Surface
from pde.models.surface import smoothness
from pde.models.surface.dupire import Leg
from pde.models.surface.fit import Fit, FittedVolatility
from pde.models.surface.spline import Slice, basis
from pde.models.surface.targets import Target
from pde.terms.calendar import SAME_TIME

HELD_WITHIN = 2e-4
"""In volatility: how closely the smile is held at the money. Away from it, as its vega falls, less so."""
HELD_REACH, HELD_APART = 1.3, 0.1
"""In asinh(k / deviation): it is held at least so far out, and at points about so far apart."""
LEAST_HELD = 1e-4
"""Of the time value at the money."""
STIFFNESS = 1.0
"""On the square of a coefficient's change, so that a slice too short to matter leaves that to the next."""
ROUNDS, LONGEST_STEP = 4, 0.3


class _Response(NamedTuple):
    """One expiry as it was fitted. Newton's step is by_miss·(the change in the misses) + by_change·(the
    change in the coefficients so far)."""

    smile: Smile
    misses: Array
    by_miss: Array
    by_change: Array


def _pillars(fit: Fit, index: int) -> Smile:
    """An expiry's fitted smile, over its quotes and around the money. It may have no quote there."""
    target, quoted = fit.targets[index], fit.smiles[index]
    u = np.arcsinh(target.k[quoted.is_two_sided] / quoted.deviation)
    lowest, highest = min(u[0], -HELD_REACH), max(u[-1], HELD_REACH)
    k = quoted.deviation * np.sinh(np.linspace(lowest, highest, math.ceil((highest - lowest) / HELD_APART)))
    values = fit.nodes.reader(k).values(fit.values[index + 1])
    share = values / values.max()
    k, values, share = (column[share > LEAST_HELD] for column in (k, values, share))
    volatility = (
        implied_deviations(k, values)[0] / math.sqrt(quoted.time) / np.interp(k, target.k, target.scale)
    )
    strikes = target.forward * np.exp(k) + fit.forwards.escrow(quoted.time)
    return Smile(
        quoted.time,
        quoted.forward,
        strikes,
        k,
        volatility,
        volatility,
        volatility,
        HELD_WITHIN / np.sqrt(share),
    )


class Follower:
    def __init__(self, fit: Fit, horizon: float) -> None:
        self._fit = fit
        self._horizon = horizon
        count = int(np.searchsorted(fit.expiries[:-1], horizon - SAME_TIME)) + 1
        self._responses = [self._response(index) for index in range(count)]

    def _response(self, index: int) -> _Response:
        fit = self._fit
        quoted, one = fit.smiles[index], fit.slices[index]
        smile = _pillars(fit, index)
        target = Target(smile, fit.forwards, fit.nodes)
        implied, vegas = target.read(fit.values[index + 1])
        earlier = np.empty((len(fit.nodes.k), 0))
        slopes = fit.legs[index].slopes(
            fit.values[index], one.volatility(fit.nodes.k), earlier, basis(one.knots, fit.nodes.k)
        )
        weights = 1 / smile.half_spread
        jacobian = target.reader.slopes(slopes) * (weights / vegas)[:, None]
        penalty = smoothness.across(one.knots, quoted.deviation) + STIFFNESS * np.eye(len(one.coefficients))
        inverse = np.linalg.inv(jacobian.T @ jacobian + penalty)
        misses = implied - target.to_risky(smile.volatility)
        return _Response(smile, misses, inverse @ jacobian.T * weights, inverse @ penalty)

    def followed(self, dynamics: Dynamics, shift: float = 0.0, today: float = 0.0) -> FittedVolatility:
        """In a market with another spot or other rates, with every volatility raised by the `shift`, and seen
        from a `today` so many years on."""
        fit, nodes = self._fit, self._fit.nodes
        forwards = Forwards(_standing_still_until(dynamics, today, self._horizon), self._horizon)
        slices = list(fit.slices)
        z = nodes.today
        for index, (smile, misses, by_miss, by_change) in enumerate(self._responses):
            smile = smile._replace(volatility=np.maximum(smile.volatility + shift, smile.volatility / 10))
            target = Target(smile, forwards, nodes, today)
            wanted = target.to_risky(smile.volatility) + misses  # with those, no change moves nothing
            leg = Leg(nodes, forwards, max(fit.starts[index], today), smile.time)
            knots = slices[index].knots + math.log(fit.targets[index].forward / target.forward)
            weights, coefficients = basis(knots, nodes.k), slices[index].coefficients
            change = np.zeros(len(coefficients))
            for _ in range(ROUNDS):
                implied, _ = target.read(leg.values(z, np.exp(weights @ (coefficients + change))))
                step = by_miss @ (implied - wanted) + by_change @ change
                change -= LONGEST_STEP * np.tanh(step / LONGEST_STEP)
            slices[index] = Slice(knots, coefficients + change)
            z = leg.values(z, slices[index].volatility(nodes.k))
        return FittedVolatility(forwards, fit.expiries, slices)


def _standing_still_until(dynamics: Dynamics, time: float, horizon: float) -> Dynamics:
    """With the spot whose forward at that time is the spot."""
    if not time:
        return dynamics
    growth = math.exp(dynamics.rate.integral(time) - dynamics.dividend_yield.integral(time))
    risky = dynamics.spot - dynamics.escrow(time, horizon)
    return dataclasses.replace(dynamics, spot=risky / growth + dynamics.escrow(0.0, horizon))


def aged(dynamics: Dynamics, years: float) -> Dynamics:
    """Where the quotes have rates and yields of their own, each expiry keeps those as a short time passes.

    The integral from then to an expiry T is rate·(T − years), and that from today adds first·years.
    """
    assert isinstance(surface := dynamics.model, Surface)
    if not (surface.forwards or surface.yields):
        return dynamics

    def held(curve: TermStructure) -> TermStructure:
        first = curve.averages[0]
        pairs = zip(curve.times, curve.averages, strict=True)
        return TermStructure(curve.times, tuple(rate + (first - rate) * years / time for time, rate in pairs))

    return dataclasses.replace(
        dynamics, rate=held(dynamics.rate), dividend_yield=held(dynamics.dividend_yield)
    )
