"""Caps and European swaptions in the volatilities that they are quoted in: Black's, and the normal one."""

import math

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base.term_structure import TermStructure
from pde.contracts.rates import RateContract
from pde.terms.cash_flows import discount
from pde.terms.instruments import Cap

_HIGHEST = {"black": 20.0, "normal": 2.0}


class QuotedOptions:
    """A cap is an option on each period's forward rate, and a swaption one on the par rate.

    It works in time values, which keep their digits however deep in the money the options are.
    """

    def __init__(self, contract: RateContract, curve: TermStructure) -> None:
        assert (periods := contract.periods) is not None
        if isinstance(contract.terms, Cap):
            forwards = periods.forwards(curve)
            annuities = contract.terms.size * periods.accruals * discount(curve, periods.ends)
        else:
            forwards = np.array([periods.par_rate(curve)])
            annuities = contract.terms.size * np.array([periods.annuity(curve)])
        self.strike = contract.strike
        self.intrinsic_value = float(annuities @ np.maximum(contract.sign * (forwards - self.strike), 0.0))
        unfixed = np.array(contract.expiries) > 0
        self.forwards = forwards[unfixed]
        self.annuities = annuities[unfixed]
        self.roots = np.sqrt(np.array(contract.expiries)[unfixed])

    def time_value(self, convention: str, volatility: float) -> float:
        """By parity, the price of the options that are out of the money.

        NaN for Black's unless the strike and every rate that is not yet fixed are positive.
        """
        deviation = np.maximum(volatility * self.roots, 1e-100)
        normal = scipy.special.ndtr
        if convention == "normal":  # Bachelier's formula
            d = -np.abs(self.forwards - self.strike) / deviation
            density = np.exp(-d * d / 2) / math.sqrt(2 * math.pi)
            return float(self.annuities @ (deviation * (d * normal(d) + density)))
        if self.forwards.min(initial=self.strike) <= 0:
            return math.nan
        lower = np.minimum(self.forwards, self.strike)
        upper = np.maximum(self.forwards, self.strike)
        d1 = np.log(lower / upper) / deviation + deviation / 2
        return float(self.annuities @ (lower * normal(d1) - upper * normal(d1 - deviation)))

    def volatility(self, convention: str, time_value: float, error: float = 0.0) -> float:
        """NaN if none gives the time value, or if that is lost in its `error`."""
        highest = _HIGHEST[convention]
        if not self.time_value(convention, 0.0) + error < time_value < self.time_value(convention, highest):
            return math.nan
        return float(
            scipy.optimize.brentq(
                lambda trial: self.time_value(convention, trial) - time_value,
                0.0,
                highest,
                xtol=1e-18,
                maxiter=500,
            )
        )
