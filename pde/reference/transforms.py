"""Europeans under jumps and stochastic variance, from the chances of ending above each strike.

Under Merton's (1976) jumps they are a series over the count of jumps. Under Heston's (1993) model, and
Bates's (1996) with jumps, they are Fourier integrals of the characteristic function, by Gauss's quadrature.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel, gammaln, ndtr

from pde.base.arrays import Array
from pde.market.factors import Heston, Jumps
from pde.reference.european import Carry, expected, pieces
from pde.reference.scope import ABOVE_ZERO, require
from pde.trades.trade import Trade

MOST_PANELS = 100_000
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_RADIANS_A_PANEL = 6
"""About one wave of the integrand, for those 16 points."""
_EDGES = np.append(0.0, np.geomspace(0.25, 1e8, 72))
"""The frequencies at which the integrand is sounded."""
_LEAST_XI = 1e-7
"""Below this, dividing by xi² magnifies rounding, and the variance is taken to be certain."""
_SERIES_BELOW = 1e-5
"""NumPy's log(1 + x) of a complex x loses digits near zero, where two terms of its series are better."""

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


def _heston_exponent(z: Array, years: float, model: Heston) -> Array:
    """ln E[(S/F)^z] = v0·D + kappa·theta·C, in the form of Albrecher and others (2007), with no branch cut.

    With b = kappa − rho·xi·z, d = √(b² − xi²·z·(z − 1)), g = (b − d) / (b + d) and L = (b − d) / xi²:

        D = L·(1 − e^(−d·T)) / (1 − g·e^(−d·T)),    C = L·T − 2/xi² · ln((1 − g·e^(−d·T)) / (1 − g)).
    """
    convexity = z * (z - 1)
    if model.xi < _LEAST_XI:
        mean_variance = model.theta + (model.v0 - model.theta) * exprel(-model.kappa * years)
        return np.asarray(convexity / 2 * years * mean_variance)
    b = model.kappa - model.rho * model.xi * z
    d = np.sqrt(b**2 - model.xi**2 * convexity)
    limit = convexity / (b + d)  # L, without the cancellation in b − d
    g = model.xi**2 * limit / (b + d)
    faded = -np.expm1(-d * years)
    small = g * faded / (1 - g)
    logarithm = np.where(np.abs(small) < _SERIES_BELOW, small * (1 - small / 2), np.log(1 + small))
    from_today = model.v0 * limit * faded / (1 - g * (1 - faded))
    return np.asarray(from_today + model.kappa * model.theta * (limit * years - 2 * logarithm / model.xi**2))


def _jump_exponent(z: Array, years: float, jumps: Jumps) -> Array:
    """What compensated lognormal jumps add to ln E[(S/F)^z]."""
    one_jump = np.expm1(z * jumps.mean + (z * jumps.deviation) ** 2 / 2)
    return np.asarray(years * (jumps.intensity * one_jump - z * jumps.drift))


def _panels(exponent: Callable[[Array], Array], widest: float, accuracy: float) -> tuple[Array, Array]:
    """Gauss's points and weights, out to where the integrand has died, on panels short beside its waves."""
    values = exponent(0.5 + 1j * _EDGES)
    count = np.flatnonzero(values.real > math.log(accuracy)).max(initial=0) + 3
    require(count <= len(_EDGES), "its integral does not converge with so little variance")
    edges = _EDGES[:count]
    radians = np.abs(np.diff(values[:count])) + widest * np.diff(edges)
    panels = np.floor(radians / _RADIANS_A_PANEL).astype(int) + 1
    require(panels.sum() < MOST_PANELS, "its integral converges too slowly")
    starts = [np.linspace(edges[k], edges[k + 1], number + 1)[:-1] for k, number in enumerate(panels)]
    cuts = np.concatenate([*starts, edges[-1:]])
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def heston_chances(
    moneyness: Array, years: float, heston: Heston, jumps: Jumps | None, accuracy: float = 1e-12
) -> Chances:
    """Both are integrals along the line Re z = 1/2, where neither has a pole (Lewis 2001)."""

    def exponent(z: Array) -> Array:
        return _heston_exponent(z, years, heston) + (_jump_exponent(z, years, jumps) if jumps else 0.0)

    widest = float(np.abs(moneyness).max()) + (abs(jumps.mean) if jumps else 0.0)
    u, weights = _panels(exponent, widest, accuracy)
    z = 0.5 + 1j * u
    waves = np.exp(exponent(z) - z * moneyness[:, None]) * weights / math.pi
    return 1 + np.exp(moneyness) * (waves / (z - 1)).real.sum(axis=1), (waves / z).real.sum(axis=1)


def transform_price(heston: Heston | None, trade: Trade) -> float:
    """With no `heston`, by Merton's series."""
    law, expiry = trade.dynamics.jumps, trade.expiry
    jumps = law if type(law) is Jumps else None
    require(jumps is law, f"it knows Merton's jumps, but not {type(law).__name__}")
    carry = Carry.of(trade)
    require(expiry > 0, "no time is left")

    def chances(strike: float) -> tuple[float, float]:
        moneyness = np.array([math.log(strike / carry.forward)])
        if heston:
            in_stock, in_cash = heston_chances(moneyness, expiry, heston, jumps)
        else:
            in_stock, in_cash = merton_chances(moneyness, expiry, trade.deviation**2, jumps)
        return float(in_stock[0]), float(in_cash[0])

    return carry.discount * expected(pieces(trade.option.payoff), carry.forward, chances)
