"""Europeans under jumps and stochastic variance, from the chances of ending above each strike.

Under Merton's (1976) jumps they are a series over the count of jumps. Under any other law of jumps, and
Heston's (1993) or Bates's (1996) model, they are Fourier integrals of the characteristic function.
"""

import math

import numpy as np
from scipy.special import gammaln, ndtr

from pde.base.arrays import Array
from pde.market.factors import Heston
from pde.market.jump_laws import JumpLaw, Jumps
from pde.reference.characteristic import diffusion_exponent, jump_exponent
from pde.reference.european import Carry, expected, pieces
from pde.reference.fourier import quadrature
from pde.reference.scope import ABOVE_ZERO, require
from pde.trades.trade import Trade

_POLES = np.array([[1.0], [0.0]])
"""Of the integrands of the two chances."""
_SIZES = np.geomspace(1e-3, 64, 33)
_RARE = 1e-6
"""The integral's panels are narrow enough for the waves of all jumps but so few."""

Chances = tuple[Array, Array]
"""Of ending above each strike: with the stock as the numeraire, and with cash."""


def merton_chances(moneyness: Array, years: float, variance: float, jumps: Jumps | None) -> Chances:
    """Given the count of jumps, which is Poisson, the stock is lognormal.

    `moneyness` is the logarithm of strike over forward, and `variance` is the diffusion's over all the years.
    """
    jumps = jumps or Jumps(0, 0, 0)
    mean_count = max(jumps.intensity * years, ABOVE_ZERO)
    most = max(mean_count, mean_count + jumps.drift * years)  # the mean under either numeraire
    count = np.arange(math.ceil(most + 12 * math.sqrt(most) + 25))[:, None]
    log_chance = count * math.log(mean_count) - mean_count - gammaln(count + 1)
    shift = count * (jumps.mean + jumps.deviation**2 / 2) - jumps.drift * years
    deviation = np.sqrt(np.maximum(variance + count * jumps.deviation**2, ABOVE_ZERO))
    d2 = (shift - moneyness) / deviation - deviation / 2
    in_stock = np.exp(log_chance + shift) * ndtr(d2 + deviation)
    return in_stock.sum(axis=0), (np.exp(log_chance) * ndtr(d2)).sum(axis=0)


def fourier_chances(
    moneyness: Array, years: float, volatility: float | Heston, jumps: JumpLaw | None, accuracy: float = 1e-12
) -> Chances:
    """Both are integrals along the line Re z = 1/2, where neither has a pole (Lewis 2001)."""
    rule = quadrature(np.abs(moneyness) + _longest_jump(jumps), years, volatility, jumps, accuracy)
    exponent = diffusion_exponent(rule.z, years, volatility)
    if jumps:
        exponent += jump_exponent(rule.z, years, jumps)
    found = rule.integrals(np.exp(exponent) / (rule.z - _POLES), moneyness)
    return 1 + np.exp(moneyness) * found[0], found[1]


def _longest_jump(jumps: JumpLaw | None) -> float:
    """The rule allows for jumps of the usual size, but laws other than Merton's may have far longer ones."""
    if jumps is None or type(jumps) is Jumps:
        return 0.0
    within = jumps.moments_between(np.column_stack((-_SIZES, _SIZES)), 0)[:, 0]
    return float(_SIZES[np.count_nonzero(within[:-1] < 1 - _RARE)])


def transform_price(heston: Heston | None, trade: Trade) -> float:
    """By Merton's series where that applies, since it needs no diffusion."""
    jumps, expiry = trade.dynamics.jumps, trade.expiry
    is_known = jumps is None or "excess_moment" in vars(type(jumps))
    require(is_known, f"it needs {type(jumps).__name__} to give its own `density` or `distribution`")
    carry = Carry.of(trade)
    require(expiry > 0, "no time is left")

    def chances(strike: float) -> tuple[float, float]:
        moneyness = np.array([math.log(strike / carry.forward)])
        if not heston and type(jumps) is Jumps:
            in_stock, in_cash = merton_chances(moneyness, expiry, trade.deviation**2, jumps)
        else:
            volatility = heston or trade.deviation / math.sqrt(expiry)
            in_stock, in_cash = fourier_chances(moneyness, expiry, volatility, jumps)
        return float(in_stock[0]), float(in_cash[0])

    return carry.discount * expected(pieces(trade.option.payoff), carry.forward, chances)
