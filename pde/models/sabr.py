"""SABR (Hagan, Kumar, Lesniewski and Woodward 2002). In the terms of `random_volatility`, the factor is
w = log(a), and

    V = a²,    drift = −nu²/2,    η = nu,    L = S^(beta − 1).

The nodes are in the stock's logarithm, and go down to where the stock is negligible. Below that the values go
on in a straight line to those of a stock at zero, which is what absorption gives.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.market.sabr import SABR
from pde.market.volatility import CEV
from pde.models.local_volatility import FURTHEST
from pde.models.random_volatility import Factor, RandomVolatilityModel
from pde.models.stock import StockModel
from pde.trades.timeline import Timeline

BASE_COLUMNS = 12
REACH_BELOW, REACH_ABOVE, CORE = 4.5, 4.5, 1.5
"""In deviations of log(a): how far its levels go past its median and past today's, and their dense region."""
FURTHEST_BELOW, FURTHEST_ABOVE = 18.0, 7.0
"""In log(a). From further down, a comes back with a chance of under exp(−18), as it is a martingale.
Further up, the stock is absorbed at once."""
LEAST_SPREAD = 0.06
"""The levels keep so wide a deviation, so that vega can be read from them."""


class SabrModel(RandomVolatilityModel):
    base: "SabrModel"

    @property
    def sabr(self) -> SABR:
        assert isinstance(self.dynamics.model, SABR)
        return self.dynamics.model

    @cached_property
    def leverage(self) -> CEV | None:  # type: ignore[override]
        return None if self.sabr.beta == 1 else CEV(1.0, self.sabr.beta)

    @property
    def _spread(self) -> float:
        """The deviation of log(a) at the horizon."""
        return self.sabr.nu * math.sqrt(self.horizon)

    @property
    def dispersion(self) -> float:
        return self._spread**2

    @property
    def base_columns(self) -> int:
        return BASE_COLUMNS

    def may_fall(self, amount: float) -> bool:
        return amount < self.sabr.volatility_at(self.dynamics.spot) / 2

    def extent(
        self, timeline: Timeline, frames: Array, deviations: float, powers: Sequence[float], negligible: float
    ) -> tuple[float, float]:
        """The spots that are so many deviations away along the model's shortest paths.

        With d that distance times nu, ∫dS/S^beta reaches alpha/nu·(sinh(d) + rho·(cosh(d) − 1)), which is the
        inverse of Hagan's x(z).
        """
        sabr, ends = (
            self.sabr,
            list(StockModel.extent(self, timeline, frames, deviations, powers, negligible)),
        )
        volatility, spread = sabr.volatility_at(self.dynamics.spot), max(self._spread, 1e-6)
        for side, sign in enumerate((-1, 1)):
            d = sign * min(deviations * spread, 50.0)
            walked = (
                volatility * math.sqrt(self.horizon) * (math.sinh(d) + sabr.rho * (math.cosh(d) - 1)) / spread
            )
            power = 1 - sabr.beta
            x = (
                walked
                if not power
                else math.log1p(power * walked) / power
                if power * walked > -1
                else -math.inf
            )
            drift = sign * ends[side] - deviations * timeline.deviation
            ends[side] = sign * min(max(sign * x + max(drift, 0.0), 2 * timeline.deviation), FURTHEST)
        return max(ends[0], math.log(negligible / timeline.spot)), ends[1]

    def factor(self, columns: int) -> Factor:
        base, sabr, spread = self.base, self.sabr, max(self.base._spread, LEAST_SPREAD)
        below = min(REACH_BELOW * spread + spread**2 / 2, FURTHEST_BELOW)
        above = min(REACH_ABOVE * spread, FURTHEST_ABOVE)
        core = CORE * min(spread, 1.0)
        down, up = math.asinh(below / core), math.asinh(above / core)
        # Today's level is a column of the coarsest grid.
        step = (down + up) / base.base_columns
        first = -step * round(down / step)
        w = math.log(base.sabr.alpha) + core * np.sinh(first + np.linspace(0, down + up, columns))
        return Factor(
            levels=w,
            today=math.log(sabr.alpha),
            variance=np.exp(2 * w),
            variance_today=sabr.alpha**2,
            drift=np.full(columns, -(sabr.nu**2) / 2),
            noise=np.full(columns, sabr.nu),
            rho=sabr.rho,
            blended=float(sabr.nu > 0),
            name="alpha",
            shown=np.exp(w),
        )
