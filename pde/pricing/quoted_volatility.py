"""Caps and European swaptions in the volatilities that they are quoted in: Black's, and the normal one."""

import math

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.contracts.rates import RateContract
from pde.market.cash_flows import discount
from pde.market.dynamics import TermStructure
from pde.market.instruments import Cap

CONVENTIONS = ("black", "normal")
_HIGHEST = {"black": 20.0, "normal": 2.0}


class QuotedOptions:
    """A cap is an option on each period's forward rate, and a swaption one on the par rate."""

    def __init__(self, contract: RateContract, curve: TermStructure) -> None:
        assert (periods := contract.periods) is not None
        self.strike, self.sign = contract.strike, contract.sign
        self.roots = np.sqrt([decision.time for decision in contract.decisions])
        if isinstance(contract.terms, Cap):
            self.forwards, annuities = (
                periods.forwards(curve),
                periods.accruals * discount(curve, periods.ends),
            )
        else:
            self.forwards, annuities = np.array([periods.par_rate(curve)]), np.array([periods.annuity(curve)])
        self.annuities = contract.terms.size * annuities

    def price(self, convention: str, volatility: float) -> float:
        """NaN for Black's unless every rate is positive."""
        forwards, strike, sign = self.forwards, self.strike, self.sign
        deviation = np.maximum(volatility * self.roots, 1e-100)
        if convention == "normal":
            d = sign * (forwards - strike) / deviation
            return float(
                self.annuities
                @ (deviation * (d * scipy.special.ndtr(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi)))
            )
        if min(forwards.min(), strike) <= 0:
            return math.nan
        d = np.log(forwards / strike) / deviation + deviation / 2
        return float(
            sign
            * self.annuities
            @ (forwards * scipy.special.ndtr(sign * d) - strike * scipy.special.ndtr(sign * (d - deviation)))
        )

    def volatility(self, convention: str, price: float, error: float = 0.0) -> float:
        """NaN if none gives the price, or if its time value is lost in its `error`."""
        if not self.price(convention, 0.0) + error < price < self.price(convention, _HIGHEST[convention]):
            return math.nan
        return float(
            scipy.optimize.brentq(
                lambda trial: self.price(convention, trial) - price, 0.0, _HIGHEST[convention], xtol=1e-14
            )
        )
