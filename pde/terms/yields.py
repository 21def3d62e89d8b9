"""A bond's price from its yield, its yield from its price, and the risk that goes by the yield."""

import math
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array

_MOST_NEWTON_STEPS = 100
_SETTLED = 1e-15
"""A step of Newton's method this small is rounding."""
_LARGEST_EXPONENT = 700
"""A little more overflows a float."""


class YieldBasis(NamedTuple):
    """Payments aᵢ, so many `years` tᵢ after settlement by the bond's own day count.

    At a yield y they are worth Σ aᵢ·(1 + y/frequency)^(−frequency·tᵢ); or Σ aᵢ / (1 + y·t), for one time t,
    if it `is_simple`. Prices here are in money, with accrued interest.
    """

    years: Array
    amounts: Array
    frequency: int
    is_simple: bool = False

    @property
    def _compoundings(self) -> float:
        """A year. Simple interest compounds once in the time that is left."""
        return 1 / float(self.years[-1]) if self.is_simple and self.years[-1] > 0 else self.frequency

    def _worth(self, annual: float) -> Array:
        growth = 1 + annual / self._compoundings
        return np.asarray(
            self.amounts * (growth if growth > 0 else math.nan) ** (-self._compoundings * self.years)
        )

    def price_at(self, annual: float) -> float:
        return float(self._worth(annual).sum())

    def yield_at(self, price: float) -> float:
        """NaN if there is none, as when the day count leaves no time to the last payment."""
        if not (price > self.amounts[self.years <= 0].sum() and self.years[-1] > 0):
            return math.nan
        rate = 0.0
        # The logarithm of the price is convex in a continuous rate, so Newton's method converges.
        for _ in range(_MOST_NEWTON_STEPS):
            worth = self.amounts * np.exp(-rate * self.years)
            rate += (step := math.log(worth.sum() / price) * worth.sum() / (worth @ self.years))
            if abs(step) < _SETTLED:
                break
        return self._compoundings * math.expm1(min(rate / self._compoundings, _LARGEST_EXPONENT))

    def risk(self, annual: float) -> dict[str, float]:
        """At a yield: Macaulay's duration, and the price's relative slope and curvature in that yield."""
        compoundings, years = self._compoundings, self.years
        growth = 1 + annual / compoundings
        weights = self._worth(annual) / self.price_at(annual)
        return {
            "effective_yield": growth**compoundings - 1,
            "duration": float(weights @ years),
            "modified_duration": float(weights @ years) / growth,
            "convexity": float(weights @ (years * (years + 1 / compoundings))) / growth**2,
        }
