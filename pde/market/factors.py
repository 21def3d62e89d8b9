"""What moves a price beside the stock's own diffusion: a random variance, and a second asset."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.volatility import VolatilityModel, warn_if_per_cent

CORRELATION = functools.partial(checks.number, at_least=-1, at_most=1)


@dataclass(frozen=True)
class Heston(VolatilityModel):
    """A variance that moves by itself: dv = kappa·(theta − v)·dt + xi·√v·dZ. With `Jumps`, this is
    Bates's model.

    Args:
        v0: Today's variance: the square of a volatility.
        kappa: How fast, a year, it is pulled toward `theta`.
        theta: The variance in the long run.
        xi: The volatility of the variance.
        rho: The correlation of Z with the stock.

    Example:
        >>> market = pde.Market(100, 0.03, pde.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7))
    """

    name = "heston"
    factors = 2
    takes_jumps = True
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    def __post_init__(self) -> None:
        variance = functools.partial(checks.number, at_least=0, at_most=25)
        speed, spread = (functools.partial(checks.number, at_least=0, at_most=most) for most in (200, 10))
        checks.settle(self, v0=variance, kappa=speed, theta=variance, xi=spread, rho=CORRELATION)

    @property
    def second_factor(self) -> float:
        return self.v0

    def mean_variance(self, time: Array | float) -> Array:
        """Expected, from today to each time."""
        return np.asarray(self.theta + (self.v0 - self.theta) * scipy.special.exprel(-self.kappa * time))

    def typical(self, spot: float, life: float) -> float:
        return math.sqrt(max(float(self.mean_variance(life)), 0.0))

    def shifted(self, amount: float, spot: float) -> "Heston":
        return dataclasses.replace(self, v0=(math.sqrt(self.v0) + amount) ** 2)


@dataclass(frozen=True)
class SecondAsset:
    """Another lognormal asset, for a `Basket`, a `BestOf`, a `WorstOf` or any function of two spots.

    Args:
        spot: Its price today.
        volatility: A decimal a year.
        dividend_yield: A continuously compounded decimal a year.
        correlation: With the first asset, from −1 to 1.

    Example:
        >>> market = pde.Market(100, 0.03, 0.15, second=pde.SecondAsset(spot=90, volatility=0.2,
        ...     correlation=0.5))
    """

    spot: float
    volatility: float
    dividend_yield: float = 0.0
    correlation: float | None = None

    def __post_init__(self) -> None:
        if self.correlation is None:
            raise InputError("correlation", "missing; add `correlation: ...`, from -1 to 1")
        checks.settle(
            self,
            spot=checks.positive,
            volatility=checks.not_negative,
            dividend_yield=checks.number,
            correlation=CORRELATION,
        )
        warn_if_per_cent("volatility", self.volatility)
        warn_if_per_cent("dividend_yield", self.dividend_yield)
