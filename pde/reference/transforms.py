"""Europeans under jumps and stochastic variance: Merton's (1976) series, and Heston's (1993) and
Bates's (1996) integrals.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel, gammaln, ndtr

from pde.base.arrays import Array
from pde.market.factors import Heston, Jumps
from pde.reference.european import expected, pieces
from pde.reference.scope import require
from pde.trades.trade import Trade

MOST_PANELS = 100_000
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
Chances = tuple[Array, Array]
"""Of ending above each strike: with the stock as the numeraire, and with cash."""


def merton_chances(moneyness: Array, years: float, variance: float, jumps: Jumps | None) -> Chances:
    """`moneyness` is the logarithm of strike over forward.

    Given the count of jumps, the stock is lognormal.
    """
    jumps = jumps or Jumps(0, 0, 0)
    usual = max(jumps.intensity * years, 1e-300)
    most = max(usual, usual + jumps.drift * years)
    count = np.arange(math.ceil(most + 12 * math.sqrt(most) + 25))[:, None]
    log_chance = count * math.log(usual) - usual - gammaln(count + 1)
    shift = count * (jumps.mean + jumps.deviation**2 / 2) - jumps.drift * years
    deviation = np.sqrt(np.maximum(variance + count * jumps.deviation**2, 1e-200))
    d2 = (shift - moneyness) / deviation - deviation / 2
    return (np.exp(log_chance + shift) * ndtr(d2 + deviation)).sum(axis=0), (
        np.exp(log_chance) * ndtr(d2)
    ).sum(axis=0)


def _exponent(z: Array, years: float, heston: Heston, jumps: Jumps | None) -> Array:
    """The logarithm of the mean of (stock / forward)**z, in the form of Albrecher and others (2007)."""
    pull, driven = heston.kappa - heston.rho * heston.xi * z, z * (z - 1)
    if heston.xi < 1e-7:
        own = driven / 2 * years * (heston.theta + (heston.v0 - heston.theta) * exprel(-heston.kappa * years))
    else:
        root = np.sqrt(pull**2 - heston.xi**2 * driven)
        limit, faded = driven / (pull + root), -np.expm1(-root * years)
        ratio = heston.xi**2 * limit / (pull + root)
        small = ratio * faded / (1 - ratio)
        logarithm = np.where(np.abs(small) < 1e-5, small * (1 - small / 2), np.log(1 + small))
        own = heston.v0 * limit * faded / (1 - ratio * (1 - faded)) + heston.kappa * heston.theta * (
            limit * years - 2 * logarithm / heston.xi**2
        )
    if jumps:
        own = own + years * (
            jumps.intensity * np.expm1(z * jumps.mean + (z * jumps.deviation) ** 2 / 2) - z * jumps.drift
        )
    return np.asarray(own)


def _panels(exponent: Callable[[Array], Array], widest: float, accuracy: float) -> tuple[Array, Array]:
    """Gauss's points and weights, out to where the integrand has died, on panels short beside its waves."""
    edges = np.append(0.0, np.geomspace(0.25, 1e8, 72))
    values = exponent(0.5 + 1j * edges)
    alive = np.flatnonzero(values.real > math.log(accuracy))
    require(
        not len(alive) or alive[-1] < len(edges) - 2, "its integral does not converge with so little variance"
    )
    last = (alive[-1] if len(alive) else 0) + 2
    counts = np.ceil(
        (np.abs(np.diff(values[: last + 1])) + widest * np.diff(edges[: last + 1])) / 6 + 1e-9
    ).astype(int)
    require(counts.sum() < MOST_PANELS, "its integral converges too slowly")
    cuts = np.concatenate(
        [
            *(np.linspace(edges[k], edges[k + 1], count + 1)[:-1] for k, count in enumerate(counts)),
            edges[last : last + 1],
        ]
    )
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def heston_chances(
    moneyness: Array, years: float, heston: Heston, jumps: Jumps | None, accuracy: float = 1e-12
) -> Chances:
    """Both are integrals along the line Re z = 1/2, where neither has a pole (Lewis 2001)."""
    u, weights = _panels(
        lambda z: _exponent(z, years, heston, jumps),
        float(np.abs(moneyness).max()) + (abs(jumps.mean) if jumps else 0.0),
        accuracy,
    )
    z = 0.5 + 1j * u
    waves = np.exp(_exponent(z, years, heston, jumps) - z * moneyness[:, None]) * weights / math.pi
    return 1 + np.exp(moneyness) * (waves / (z - 1)).real.sum(axis=1), (waves / z).real.sum(axis=1)


def transform_price(trade: Trade) -> float:
    dynamics, expiry = trade.dynamics, trade.expiry
    require(
        dynamics.escrowed or not trade.pays_cash, "cash dividends under the spot model have no closed form"
    )
    require(expiry > 0, "no time is left")
    escrow = sum(drop.cash * math.exp(-dynamics.rate.integral(drop.time)) for drop in trade.payouts)
    discount = math.exp(-dynamics.rate.integral(expiry))
    forward = (
        (trade.spot - escrow)
        * math.prod(drop.kept for drop in trade.payouts)
        * math.exp(-dynamics.dividend_yield.integral(expiry))
        / discount
    )

    def chances(strike: float) -> tuple[float, float]:
        moneyness = np.array([math.log(strike / forward)])
        if isinstance(dynamics.model, Heston):
            in_stock, in_cash = heston_chances(moneyness, expiry, dynamics.model, dynamics.jumps)
        else:
            in_stock, in_cash = merton_chances(
                moneyness, expiry, dynamics.variance.integral(expiry), dynamics.jumps
            )
        return float(in_stock[0]), float(in_cash[0])

    return discount * expected(pieces(trade.option.payoff), forward, chances)
