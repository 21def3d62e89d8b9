"""What moves a price beside the stock's own diffusion: jumps, a random variance, and a second asset."""

import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.volatility import VolatilityModel, warn_if_per_cent

LARGEST_EXPONENT = 600
LEAST_DEVIATION = 1e-9
"""Jumps of one size are given so much, so that it can be divided by."""
CORRELATION = functools.partial(checks.number, at_least=-1, at_most=1)


class JumpLaw(ABC):
    """Now and then the stock is multiplied by exp(J). This is all that the solver and a hedge ask of J's law.

    Attributes:
        intensity: Jumps a year, on average.
    """

    intensity: float

    @property
    @abstractmethod
    def log_moments(self) -> tuple[float, float]:
        """E[J] and E[J²]."""

    @abstractmethod
    def excess_moment(self, power: Array) -> Array:
        """E[exp(power·J)] - 1."""

    @abstractmethod
    def moments_between(self, edges: Array, power: int) -> Array:
        """E[exp(power·J); a < J ≤ b], for each two neighbours a and b in the last axis of the rising `edges`.

        The power is 0, 1 or 2. For 0 and 1, the outer edges may be infinite.
        """

    @abstractmethod
    def sample(self, years: float, size: int, random: np.random.Generator) -> Array:
        """The sum of J over all the jumps in so many years, on each of some paths."""

    @property
    def drift(self) -> float:
        """What they add to the stock's expected growth in a year."""
        return self.intensity * float(self.excess_moment(np.ones(())))

    @property
    def variance(self) -> float:
        """What they add to the variance of its logarithm in a year."""
        return self.intensity * self.log_moments[1]


@dataclass(frozen=True)
class Jumps(JumpLaw):
    """Merton's jumps: now and then the stock is multiplied by a lognormal factor. Its drift makes up for
    them.

    Args:
        intensity: Jumps a year, on average.
        mean: Of the logarithm of a jump's factor.
        deviation: Of that logarithm.

    Example:
        >>> market = pde.Market(100, 0.03, 0.15, jumps=pde.Jumps(intensity=0.4, mean=-0.5, deviation=0.4))
    """

    intensity: float
    mean: float
    deviation: float

    def __post_init__(self) -> None:
        checks.settle(
            self,
            intensity=functools.partial(checks.number, at_least=0, at_most=1000),
            mean=functools.partial(checks.number, at_least=-5, at_most=2),
            deviation=functools.partial(checks.number, at_least=0, at_most=2),
        )

    @property
    def log_moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 + self.deviation**2

    def excess_moment(self, power: Array) -> Array:
        return np.expm1(np.minimum(power * self.mean + (power * self.deviation) ** 2 / 2, LARGEST_EXPONENT))

    def moments_between(self, edges: Array, power: int) -> Array:
        """Weighted by exp(power·J), J is normal still, with its mean moved up by power·deviation²."""
        deviation = max(self.deviation, LEAST_DEVIATION)
        d = (edges - (self.mean + power * deviation**2)) / deviation
        # Above the mean, the chance of less is 1 - a tail. The 1 is kept apart to save the tail's digits.
        is_above = ~np.signbit(d)
        chances = np.diff(is_above) - np.diff(np.copysign(scipy.special.ndtr(-np.abs(d)), d))
        return np.asarray(chances * math.exp(power * self.mean + (power * deviation) ** 2 / 2))

    def sample(self, years: float, size: int, random: np.random.Generator) -> Array:
        count = random.poisson(self.intensity * years, size)
        return np.asarray(count * self.mean + np.sqrt(count) * self.deviation * random.standard_normal(size))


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
