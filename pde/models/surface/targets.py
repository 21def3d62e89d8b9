"""One expiry's quotes in the forward equation's terms, and what it costs to miss them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.market.black import implied_deviations, time_values
from pde.market.forwards import Forwards
from pde.market.smiles import EXACT, Smile, running_median
from pde.market.surface import Surface
from pde.models.surface.dupire import Leg, Nodes

PRICE_FLOOR = 2e-7
"""Of the forward, for a year. It is added to every price, so that a quote which is worth next to nothing,
over four deviations from the money, counts for less and less."""
BLURRED, MOST_BLUR = 10.0, 1e3
"""Near that floor the march's own error shows. A quote worth `BLURRED` floors has twice an exact quote's
half-spread, and a cheaper one more in proportion, down to a price of one floor over `MOST_BLUR`."""
EDGE, EDGE_WEIGHT, FAR_OUTSIDE = 0.6, 8.0, 1.5
"""In half-spreads: a miss costs its square, plus `EDGE_WEIGHT` times the square of its part past the `EDGE`.
Past `FAR_OUTSIDE` the cost goes on straight (Huber's loss), so that a stale quote has a bounded pull."""
STRONGEST = 4.0
"""However tight a quote is, it pulls no harder than so many of its neighbours."""
MOST_CONVERTED = 40
"""Under cash dividends, so many quotes of an expiry are converted, and the rest follow their neighbours."""


class Costs(NamedTuple):
    """Of some misses: the total, and half of each one's slope and of the curvature to assume."""

    total: float
    slope: Array
    curvature: Array


class Target:
    """Its volatilities are Black's for the stock's risky part, with the `PRICE_FLOOR`.

    Attributes:
        forward, k: Of the risky part.
        scale: Each quote's volatility for the risky part, over its own.
        centre: What to aim at: the middle of the spread, or a half-spread below a lone ask.
    """

    def __init__(self, smile: Smile, forwards: Forwards, nodes: Nodes, today: float = 0.0) -> None:
        self.smile = smile
        self.is_ask_only = smile.is_ask_only
        self._today = today
        self._root = math.sqrt(smile.time - today)
        escrow = forwards.escrow(smile.time)
        self.forward = float(forwards.risky(np.array(smile.time)))
        self.k = np.log(np.maximum(smile.strikes - escrow, 1e-9 * self.forward) / self.forward)
        self.reader = nodes.reader(self.k)
        self._floor = PRICE_FLOOR * self._root * np.minimum(np.exp(self.k), 1.0)
        self.scale = self._scale(escrow, forwards, nodes)
        blur = EXACT * BLURRED * self._floor / (self._values(smile.volatility) + self._floor / MOST_BLUR)
        self.half_spread = self.scale * smile.half_spread + blur
        centre = np.where(smile.is_ask_only, smile.ask - smile.half_spread, (smile.bid + smile.ask) / 2)
        self.centre = self.to_risky(centre)

    def to_risky(self, quoted: Array) -> Array:
        return self.implied(self._values(self.scale * quoted))[0]

    def _values(self, volatility: Array) -> Array:
        return np.asarray(time_values(1.0, np.exp(self.k), volatility * self._root)[0])

    def implied(self, values: Array) -> tuple[Array, Array]:
        """The volatilities that these time values give, and the vegas."""
        deviations, slopes = implied_deviations(self.k, np.maximum(values, -self._floor / 2) + self._floor)
        return deviations / self._root, np.maximum(slopes * self._root, 1e-300)

    def read(self, z: Array) -> tuple[Array, Array]:
        """The volatilities and the vegas that the forward equation's values give."""
        return self.implied(self.reader.values(z))

    def _scale(self, escrow: float, forwards: Forwards, nodes: Nodes) -> Array:
        """Quotes with forwards of their own are Black's on those, and so is any with no cash dividend."""
        dynamics = forwards.dynamics
        assert isinstance(dynamics.model, Surface)
        if escrow:
            return self._scale_with_escrow(escrow)
        if dynamics.escrowed or dynamics.model.forwards or not forwards.cash_between(0.0, self.smile.time):
            return np.ones(len(self.k))
        return self._scale_with_drops(Leg(nodes, forwards, self._today, self.smile.time), nodes)

    def _scale_with_escrow(self, escrow: float) -> Array:
        """The quote is Black's for the whole stock, of which the dividends still to come are certain."""
        whole, _ = time_values(self.forward + escrow, self.smile.strikes, self.smile.volatility * self._root)
        return self._scale_to(whole / self.forward)

    def _scale_with_drops(self, leg: Leg, nodes: Nodes) -> Array:
        """The quote stands for the price that the solver gives it, as in `pde.implied_volatility`."""
        chosen = np.unique(np.linspace(0, len(self.k) - 1, MOST_CONVERTED).round().astype(int))
        values = np.zeros(len(self.k))
        for quote in chosen:
            flat = np.full(len(nodes.k), self.smile.volatility[quote])
            values[quote] = self.reader.values(leg.values(nodes.today, flat))[quote]
        return np.asarray(np.interp(self.k, self.k[chosen], self._scale_to(values)[chosen]))

    def _scale_to(self, values: Array) -> Array:
        """The factor on each quote with which Black's formula gives these time values."""
        return np.asarray(self.implied(values)[0] / self.implied(self._values(self.smile.volatility))[0])

    def misses(self, volatility: Array) -> Array:
        """In half-spreads. Anything below a lone ask will do."""
        misses = (volatility - self.centre) / self.half_spread
        return np.where(self.is_ask_only, np.maximum(misses, 0.0), misses)

    @cached_property
    def _straight_from(self) -> Array:
        """The size of each quote's miss from which its pull grows no more."""
        share = np.minimum(STRONGEST * self.half_spread / running_median(self.half_spread), 1.0)
        most_pull = share * (FAR_OUTSIDE + EDGE_WEIGHT * (FAR_OUTSIDE - EDGE))
        return np.asarray(np.minimum(most_pull, (most_pull + EDGE_WEIGHT * EDGE) / (1 + EDGE_WEIGHT)))

    def costs(self, misses: Array) -> Costs:
        size = np.abs(misses)
        curved = np.minimum(size, self._straight_from)
        past_edge = np.maximum(curved - EDGE, 0.0)
        pull = curved + EDGE_WEIGHT * past_edge
        total = np.sum(curved**2 + EDGE_WEIGHT * past_edge**2 + 2 * pull * (size - curved))
        # Where the cost is straight, a parabola that touches it stands in.
        touching = pull / np.maximum(size, self._straight_from)
        curvature = np.where(size > curved, touching, 1 + EDGE_WEIGHT * (size > EDGE))
        return Costs(float(total), np.copysign(pull, misses), curvature)

    def to_quoted(self, volatility: Array) -> Array:
        """The reverse of `to_risky`."""
        quoted = self.smile.volatility
        return np.asarray(quoted + (volatility - self.to_risky(quoted)) / self.scale)
