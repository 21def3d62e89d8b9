"""Schroder's (1989) formula for constant elasticity of variance, and Emanuel and MacBeth's (1982)
above beta 1.
"""

import math

from scipy.stats import ncx2

from pde.market.volatility import CEV
from pde.reference.european import expected, normal, pieces
from pde.reference.scope import is_flat, require
from pde.trades.trade import Trade


def cev_price(trade: Trade, model: CEV) -> float:
    require(
        is_flat(trade) and not trade.payouts, "it needs a constant rate and yield, and no discrete dividends"
    )
    require(trade.horizon > 0 and model.sigma > 0, "it needs some time and volatility")
    expiry, power = trade.expiry, 2 * (1 - model.beta)
    rate, carry = (
        trade.dynamics.rate.averages[0],
        trade.dynamics.rate.averages[0] - trade.dynamics.dividend_yield.averages[0],
    )
    forward = trade.spot * math.exp(carry * expiry)
    variance = model.sigma**2 * (
        math.expm1(carry * power * expiry) / (carry * power) if carry * power else expiry
    )

    def chances(strike: float) -> tuple[float, float]:
        """Of ending above the strike: with the stock as the numeraire, and with cash."""
        if power == 0:
            d1 = math.log(forward / strike) / math.sqrt(variance) + math.sqrt(variance) / 2
            return normal(d1), normal(d1 - math.sqrt(variance))
        at_strike, at_forward = (4 * level**power / (power**2 * variance) for level in (strike, forward))
        require(max(at_strike, at_forward) < 1e9, "it loses its accuracy with beta this close to 1")
        freedom = abs(2 / power)
        if power > 0:
            return float(ncx2.sf(at_strike, freedom + 2, at_forward)), float(
                ncx2.cdf(at_forward, freedom, at_strike)
            )
        return float(ncx2.sf(at_forward, freedom, at_strike)), float(
            ncx2.cdf(at_strike, freedom + 2, at_forward)
        )

    return math.exp(-rate * expiry) * expected(pieces(trade.option.payoff), forward, chances)
