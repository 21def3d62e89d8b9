"""The stock's forward at any time, with its dividends."""

import bisect

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.dynamics import Dynamics, Payout
from pde.terms.calendar import SAME_TIME

_ON_THE_DATE = 1e-13
"""A dividend this little after a time, in years, differs from it only by rounding."""


class Forwards:
    """The forward of the stock's risky part, and its escrowed part, for a contract that ends at `horizon`."""

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self.dynamics = dynamics
        self._horizon = horizon
        held = [paid for paid in dynamics.payouts if dynamics.escrowed and paid.time <= horizon + SAME_TIME]
        self.payouts = [Payout(paid.time, paid.kept, 0.0) for paid in held] + [*dynamics.payouts[len(held) :]]
        self._times = [paid.time for paid in self.payouts]
        levels = [dynamics.spot - self.escrow(0.0)]
        for paid in self.payouts:
            levels.append(paid.kept * levels[-1] - paid.cash / float(self._growth(np.array(paid.time))))
        self._levels = np.array(levels)

    def _growth(self, time: Array) -> Array:
        return np.exp(self.dynamics.rate.integral(time) - self.dynamics.dividend_yield.integral(time))

    def escrow(self, time: float) -> float:
        return self.dynamics.escrow(time, self._horizon)

    def risky(self, time: Array) -> Array:
        """Just after any dividend at that time."""
        paid = np.searchsorted(self._times, time + _ON_THE_DATE, side="right")
        forward = self._levels[paid] * self._growth(time)
        if (forward <= 0).any():
            raise InputError(
                "market.dividends", "they leave nothing of the stock before the surface's last time"
            )
        return np.asarray(forward)

    def cash_between(self, start: float, stop: float) -> list[Payout]:
        """The dividends that drop the risky part by an amount, after `start` and up to `stop`."""
        first, last = (bisect.bisect(self._times, time + _ON_THE_DATE) for time in (start, stop))
        return [paid for paid in self.payouts[first:last] if paid.cash]


def forwards_to(dynamics: Dynamics, expiries: Array) -> Array:
    """That of a European option with each expiry, which escrows only the dividends of its own life."""
    if not (dynamics.escrowed and dynamics.payouts):
        return Forwards(dynamics, 0.0).risky(expiries)
    return np.array([Forwards(dynamics, expiry).risky(expiry) for expiry in expiries])
