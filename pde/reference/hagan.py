"""Hagan, Kumar, Lesniewski and Woodward's (2002) expansion for SABR's implied volatility, their (2.17).

It is an approximation, which worsens with nu²·T and far from the money, and knows nothing of absorption.
"""

import dataclasses
import math

import numpy as np
from scipy.special import exprel

from payoffs import Call, Put
from pde.market.black import time_values
from pde.market.sabr import SABR
from pde.reference.scope import discount_to, require
from pde.trades.trade import Trade

_AT_THE_MONEY = 1e-8
"""Below this z, z / x(z) is 1."""


def implied_volatility(sabr: SABR, forward: float, strike: float, years: float) -> float:
    alpha, beta, nu, rho = sabr.alpha, sabr.beta, sabr.nu, sabr.rho
    moneyness, scale = math.log(forward / strike), (forward * strike) ** ((1 - beta) / 2)
    z, bent = nu / alpha * scale * moneyness, ((1 - beta) * moneyness) ** 2
    smile = 1.0
    if abs(z) > _AT_THE_MONEY:
        smile = z / math.log((math.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))
    a_year = ((1 - beta) * alpha / scale) ** 2 / 24 + rho * beta * nu * alpha / scale / 4
    a_year += (2 - 3 * rho**2) * nu**2 / 24
    return float(alpha / scale / (1 + bent / 24 + bent**2 / 1920) * smile * (1 + a_year * years))


def hagan_price(trade: Trade) -> float:
    """With carry, the forward's own alpha drifts. Its root mean square stands in."""
    option, dynamics, years = trade.option, trade.dynamics, trade.expiry
    assert isinstance(sabr := dynamics.model, SABR)
    is_plain = type(option.payoff) in (Call, Put) and option.style == "european" and not option.barrier
    require(is_plain and not trade.payouts, "it is for European calls and puts with no discrete dividends")
    require(abs(sabr.rho) < 1 and years > 0, "it needs some time, and a correlation inside ±1")
    assert isinstance(option.payoff, Call | Put)
    strike, carry = (
        option.payoff.strike,
        dynamics.rate.integral(years) - dynamics.dividend_yield.integral(years),
    )
    forward = dynamics.spot * math.exp(carry)
    alpha = sabr.alpha * math.sqrt(exprel(2 * (1 - sabr.beta) * carry))
    volatility = implied_volatility(dataclasses.replace(sabr, alpha=alpha), forward, strike, years)
    require(volatility > 0, "the expansion gives no positive volatility here")
    time_value, _ = time_values(forward, np.array([strike]), np.array([volatility * math.sqrt(years)]))
    return discount_to(years, trade) * (option.payoff.intrinsic_at([forward]) + float(time_value[0]))
