"""SABR, as checked data."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import scipy  # which loads its slow parts only when they are used

from pde.base import checks
from pde.base.errors import unsupported
from pde.market.factors import CORRELATION
from pde.market.volatility import VolatilityModel


@dataclass(frozen=True)
class SABR(VolatilityModel):
    """dS = (r − q)·S·dt + a·S^beta·dW, with da = nu·a·dZ. A stock that reaches zero stays there.

    Args:
        alpha: Today's a. Today's volatility is alpha·spot^(beta − 1).
        beta: From 0 to 1.
        nu: The volatility of a.
        rho: The correlation of Z with the stock. With a `beta` of 1, it may not be positive.

    Example:
        >>> market = pde.Market(100, 0.03, pde.SABR(alpha=2, beta=0.5, nu=0.6, rho=-0.4))
    """

    name = "sabr"
    factors = 2
    alpha: float
    beta: float
    nu: float
    rho: float

    def __post_init__(self) -> None:
        beta, nu = (functools.partial(checks.number, at_least=0, at_most=most) for most in (1, 10))
        checks.settle(self, alpha=checks.positive, beta=beta, nu=nu, rho=CORRELATION)
        if self.beta == 1 and self.rho > 0 and self.nu:
            combination = "SABR with a beta of 1 and a positive rho, whose stock is no martingale,"
            raise unsupported("rho", combination, "lower either")

    @property
    def second_factor(self) -> float:
        return self.alpha

    def volatility_at(self, spot: float) -> float:
        return float(self.alpha * spot ** (self.beta - 1))

    def typical(self, spot: float, life: float) -> float:
        """That of the median path, on which a² falls as exp(−nu²·t)."""
        return self.volatility_at(spot) * math.sqrt(scipy.special.exprel(-(self.nu**2) * life))

    def shifted(self, amount: float, spot: float) -> "SABR":
        share = max(1 + amount / self.volatility_at(spot), 1e-6)  # its logarithm must stay finite
        return dataclasses.replace(self, alpha=share * self.alpha)
