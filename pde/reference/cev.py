"""Europeans under constant elasticity of variance, dS = (r − q)·S·dt + sigma·S^beta·dW.

With p = 2·(1 − beta), the law of S^p is a noncentral chi-square on a changed clock, so each chance of ending
above a strike is a tail of one: Schroder (1989), and Emanuel and MacBeth (1982) for beta above 1.
"""

import math

from pde.market.volatility import CEV
from pde.reference.european import expected, normal, pieces
from pde.reference.scope import is_flat, require
from pde.trades.trade import Trade

_LARGEST_CHI_SQUARE = 1e9
"""SciPy's tails lose their accuracy past this."""


def cev_price(model: CEV, trade: Trade) -> float:
    from scipy.stats import ncx2  # which is slow to import

    steady = is_flat(trade) and not trade.payouts
    require(steady, "it needs a constant rate and yield, and no discrete dividends")
    require(trade.horizon > 0 and model.sigma > 0, "it needs some time and volatility")
    expiry = trade.expiry
    power = 2 * (1 - model.beta)
    rate = trade.dynamics.rate.averages[0]
    carry = rate - trade.dynamics.dividend_yield.averages[0]
    forward = trade.spot * math.exp(carry * expiry)
    clock = math.expm1(carry * power * expiry) / (carry * power) if carry * power else expiry
    variance = model.sigma**2 * clock

    def chances(strike: float) -> tuple[float, float]:
        if power == 0:
            d1 = math.log(forward / strike) / math.sqrt(variance) + math.sqrt(variance) / 2
            return normal(d1), normal(d1 - math.sqrt(variance))
        k, f = (4 * level**power / (power**2 * variance) for level in (strike, forward))
        require(max(k, f) < _LARGEST_CHI_SQUARE, "it loses its accuracy with beta this close to 1")
        freedom = abs(2 / power)
        if power > 0:
            return float(ncx2.sf(k, freedom + 2, f)), float(ncx2.cdf(f, freedom, k))
        return float(ncx2.sf(f, freedom, k)), float(ncx2.cdf(k, freedom + 2, f))

    return math.exp(-rate * expiry) * expected(pieces(trade.option.payoff), forward, chances)
