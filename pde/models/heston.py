"""Heston's model (1993), and with jumps Bates's (1996). In the terms of `random_volatility`, the factor is
the variance v itself:

    V = v,    drift = kappa·(theta − v),    η = xi·√v.

Its levels are stretched by a sinh, as in in 't Hout and Foulon 2010.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base.arrays import TINY, Array
from pde.base.term_structure import TermStructure
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston
from pde.models.random_volatility import Factor, RandomVolatilityModel

BASE_COLUMNS, MOST_COLUMNS = 12, 2.0
"""The columns are the first times max(|rho|·√dispersion, 1), a factor that the second limits."""
VARIANCE_REACH = 4.6
"""In deviations of the variance's square root."""
LEAST_XI = 1e-3
"""The cumulant divides by xi, and only sizes the grid."""


class HestonModel(RandomVolatilityModel):
    base: "HestonModel"

    @property
    def heston(self) -> Heston:
        assert isinstance(self.dynamics.model, Heston)
        return self.dynamics.model

    @cached_property
    def sized(self) -> Dynamics:
        level = math.sqrt(
            self.base.heston.typical(self.dynamics.spot, self.horizon) ** 2 + self.added_variance
        )
        return dataclasses.replace(self.dynamics, volatility=TermStructure.flat(level))

    def may_fall(self, amount: float) -> bool:
        """Its price depends on the square of the √v0 that is shifted, which so may pass through zero."""
        return True

    def cumulant(self, tilts: Array) -> Array:
        """The logarithm of Heston's moment generating function.

        With b = kappa − rho·xi·tilt, d² = b² − xi²·tilt·(tilt − 1) and g = cosh(dT/2) + b/d·sinh(dT/2),
        it is

            v0·tilt·(tilt − 1)·sinh(dT/2) / (d·g) + kappa·theta/xi²·(b·T − 2·log g).

        The moment is infinite once g has passed through zero (Andersen and Piterbarg 2007).
        """
        v0, kappa, theta, xi, rho = dataclasses.astuple(self.heston)
        xi = max(xi, LEAST_XI)
        b = kappa - rho * xi * tilts
        d = np.sqrt(b**2 - xi**2 * tilts * (tilts - 1) + 1e-30j)
        angle = d * self.horizon / 2
        # Both are divided by exp(angle.real), which could overflow.
        sinh = -np.expm1(-2 * angle) / 2 * np.exp(1j * angle.imag)
        g = (np.exp(1j * angle.imag) - sinh + b / d * sinh).real
        own = v0 * tilts * (tilts - 1) * (sinh / d).real / g
        own += kappa * theta / xi**2 * (b * self.horizon - 2 * angle.real - 2 * np.log(g))
        return super().cumulant(tilts) + np.where((np.abs(angle.imag) < math.pi) & (g > 0), own, np.inf)

    @cached_property
    def _mean_variance(self) -> float:
        return max(float(self.heston.mean_variance(self.horizon)), 1e-12)

    @cached_property
    def _spread(self) -> float:
        """The deviation of the variance's root, which reverts more slowly where the stock rises."""
        _, kappa, _, xi, rho = dataclasses.astuple(self.heston)
        slowest = min(kappa, kappa - rho * xi)
        return xi * math.sqrt(self.horizon * scipy.special.exprel(min(-slowest * self.horizon, 2.0))) / 2

    @property
    def dispersion(self) -> float:
        return self._spread**2 / self._mean_variance

    @property
    def base_columns(self) -> int:
        more = abs(self.heston.rho) * math.sqrt(self.dispersion)
        return round(BASE_COLUMNS * min(max(more, 1.0), MOST_COLUMNS))

    @property
    def _dense_below(self) -> float:
        """The levels are about even up to this variance."""
        return self._mean_variance / min(max(self.dispersion, 1.0), 10.0) / 3

    @cached_property
    def _stretching(self) -> tuple[float, float]:
        """The levels are width·sinh of even steps up to the second number.

        v0 is a level of the coarsest grid, unless it is within two cells of zero.
        """
        v0, kappa, theta, *_ = dataclasses.astuple(self.heston)
        highest = max(v0, theta + (v0 - theta) * math.exp(-kappa * self.horizon), self._mean_variance)
        top = max((math.sqrt(highest) + VARIANCE_REACH * self._spread) ** 2, 2 * highest)
        width = self._dense_below

        def column_of_today(log_width: float) -> float:
            return (
                self.base_columns
                * math.asinh(v0 / math.exp(log_width))
                / math.asinh(top / math.exp(log_width))
            )

        narrowest, widest = math.log(width), math.log(width) + 2
        wanted = math.floor(column_of_today(narrowest))
        if wanted >= 2 and column_of_today(widest) >= wanted:  # no width will do, so the top moves out
            return width, math.asinh(v0 / width) * self.base_columns / wanted
        if wanted >= 2:
            root = scipy.optimize.brentq(
                lambda log: column_of_today(log) - wanted, narrowest, widest, xtol=1e-14
            )
            width = math.exp(root)
        return width, math.asinh(top / width)

    def factor(self, columns: int) -> Factor:
        width, last = self.base._stretching
        v0, kappa, theta, xi, rho = dataclasses.astuple(self.heston)
        v = width * np.sinh(np.linspace(0, last, columns))
        return Factor(
            levels=v,
            today=v0,
            variance=v,
            variance_today=v0,
            drift=kappa * (theta - v),
            noise=xi * np.sqrt(v),
            rho=rho,
            blended=xi**2 / (xi**2 + kappa * theta + TINY),  # it fades where the drift outweighs the noise
            name="variance",
            shown=v,
        )
