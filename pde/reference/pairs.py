"""Europeans on two lognormal assets: their joint law at expiry, and Margrabe's (1978) formula."""

import math
from typing import NamedTuple

import numpy as np

from payoffs.pairs import Basket
from pde.base.arrays import Array
from pde.base.checks import sign_of
from pde.reference.european import normal
from pde.reference.scope import ABOVE_ZERO, discount_to, require
from pde.trades.trade import Trade

ONLY_EXCHANGES = "there is one only for a spread with no strike"


class Terminal(NamedTuple):
    """The two forwards, and the covariances of the assets' logarithms at expiry."""

    forwards: Array
    covariances: Array

    @classmethod
    def of(cls, trade: Trade) -> "Terminal":
        dynamics, expiry = trade.dynamics, trade.expiry
        assert (second := dynamics.second) is not None
        times = np.array([0.0, *(time for time in dynamics.volatility.times[:-1] if time < expiry), expiry])
        first_volatilities = np.sqrt(np.maximum(dynamics.variance.forwards(times[:-1]), 0.0))
        cross = (second.correlation or 0.0) * second.volatility * (first_volatilities @ np.diff(times))
        covariances = [[dynamics.variance.integral(expiry), cross], [cross, second.volatility**2 * expiry]]
        yields = np.array([dynamics.dividend_yield.integral(expiry), dynamics.second_yield.integral(expiry)])
        forwards = np.array([trade.spot, second.spot]) * np.exp(-yields) / discount_to(expiry, trade)
        return cls(forwards, np.array(covariances))

    def sample(self, random: np.random.Generator, pairs: int) -> Array:
        """A row for each asset: its spot on so many paths, and then on their mirror images."""
        means = np.zeros(2)
        shocks = random.multivariate_normal(means, self.covariances, pairs, "ignore", method="eigh")
        return (self.forwards * np.exp(np.vstack((shocks, -shocks)) - np.diag(self.covariances) / 2)).T


def margrabe(payoff: Basket, trade: Trade) -> float:
    """The right to give one asset for the other is Black's call, at the volatility of their ratio."""
    require(payoff.strike == 0 and payoff.weights[0] * payoff.weights[1] < 0, ONLY_EXCHANGES)
    forwards, covariances = Terminal.of(trade)
    given, got = sorted((sign_of(payoff.kind) * np.array(payoff.weights) * forwards).tolist())
    deviation = math.sqrt(max(np.trace(covariances) - 2 * covariances[0, 1], ABOVE_ZERO))
    d1 = math.log(-got / given) / deviation + deviation / 2
    return float(discount_to(trade.expiry, trade) * (got * normal(d1) + given * normal(d1 - deviation)))
