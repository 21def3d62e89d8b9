"""Europeans on two assets: Margrabe's (1978) formula, and the law that Monte Carlo draws from."""

import math
from typing import NamedTuple

import numpy as np

from payoffs.pairs import Basket, PairPayoff
from pde.base.arrays import Array
from pde.base.checks import sign_of
from pde.reference.european import normal
from pde.reference.scope import require
from pde.trades.trade import Trade


class Terminal(NamedTuple):
    """The two forwards, the covariances of the assets' logarithms at expiry, and the discount to it."""

    forwards: Array
    covariances: Array
    discount: float

    @classmethod
    def of(cls, trade: Trade) -> "Terminal":
        dynamics, expiry = trade.dynamics, trade.expiry
        assert (second := dynamics.second) is not None
        times = np.array([0.0, *(time for time in dynamics.volatility.times[:-1] if time < expiry), expiry])
        root = np.sqrt(np.maximum(dynamics.variance.forwards(times[:-1]), 0.0)) @ np.diff(times)
        cross, discount = (
            (second.correlation or 0.0) * second.volatility * root,
            math.exp(-dynamics.rate.integral(expiry)),
        )
        stocks = np.array(
            [
                trade.spot * math.exp(-dynamics.dividend_yield.integral(expiry)),
                second.spot * math.exp(-dynamics.second_yield.integral(expiry)),
            ]
        )
        return cls(
            stocks / discount,
            np.array([[dynamics.variance.integral(expiry), cross], [cross, second.volatility**2 * expiry]]),
            discount,
        )

    def worth(self, payoff: PairPayoff, random: np.random.Generator, pairs: int) -> Array:
        """On so many paths, and then on their mirror images."""
        shocks = random.multivariate_normal(
            np.zeros(2), self.covariances, pairs, method="eigh", check_valid="ignore"
        )
        spots = self.forwards * np.exp(np.vstack((shocks, -shocks)) - np.diag(self.covariances) / 2)
        return self.discount * payoff(spots[:, 0], spots[:, 1])


def margrabe(trade: Trade) -> float:
    payoff, (forwards, covariances, discount) = trade.option.payoff, Terminal.of(trade)
    exchanges = (
        isinstance(payoff, Basket) and payoff.strike == 0 and payoff.weights[0] * payoff.weights[1] < 0
    )
    require(exchanges, "there is one only for a spread with no strike")
    assert isinstance(payoff, Basket)
    given, got = sorted((sign_of(payoff.kind) * np.array(payoff.weights) * forwards).tolist())
    deviation = math.sqrt(max(np.trace(covariances) - 2 * covariances[0, 1], 1e-200))
    d1 = math.log(-got / given) / deviation + deviation / 2
    return float(discount * (got * normal(d1) + given * normal(d1 - deviation)))
