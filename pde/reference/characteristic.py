"""The logarithms of characteristic functions: the *exponent* ln E[(S/F)^z] of a stock S with forward F.

The diffusion and the jumps are independent, so their exponents add.
"""

import cmath
import math

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, kernel
from pde.market.factors import Heston
from pde.market.jump_laws import JumpLaw

_LEAST_XI = 1e-7
"""Below this the variance is taken to be certain, since Heston's exponent divides by xi²."""


def diffusion_exponent(z: Array, years: float, volatility: float | Heston) -> Array:
    """Heston's; or for a constant volatility, that of a lognormal stock."""
    if not isinstance(volatility, Heston):
        variance = volatility**2
    elif volatility.xi < _LEAST_XI:
        variance = float(volatility.mean_variance(years))
    else:
        exponent = np.empty_like(z)
        model = volatility
        _heston_exponent(z, float(years), model.v0, model.kappa, model.theta, model.xi, model.rho, exponent)
        return exponent
    return np.asarray(z * (z - 1) * (variance * years / 2))


def jump_exponent(z: Array, years: float, jumps: JumpLaw) -> Array:
    """T·(intensity·(E[exp(z·J)] − 1) − z·drift), for any law of J. The drift makes up for the jumps."""
    return np.asarray(years * (jumps.intensity * jumps.excess_moment(z) - z * jumps.drift))


@kernel
def _heston_exponent(
    z: Array, years: float, v0: float, kappa: float, theta: float, xi: float, rho: float, exponent: Array
) -> None:
    """Fills `exponent` with v0·D + kappa·theta·C, in the form of Albrecher and others (2007).

    That form crosses no branch cut. With b = kappa − rho·xi·z, d = √(b² − xi²·z·(z − 1)), L = (b − d) / xi²,
    H = (1 − e^(−d·T)) / (2·d) and w = xi²·L·H, it is

        D = z·(z − 1)·H / (1 + w),    C = L·T − 2/xi² · ln(1 + w).
    """
    for i in range(len(z)):
        convexity = z[i] * (z[i] - 1)
        b = kappa - rho * xi * z[i]
        d = cmath.sqrt(b * b - xi * xi * convexity)
        limit = convexity / (b + d)  # L, without the cancellation in b − d
        horizon = -_expm1(-d * years) / (2 * d)  # H
        w = xi * xi * limit * horizon
        from_today = convexity * horizon / (1 + w)  # D
        from_the_mean = limit * years - 2 / (xi * xi) * _log1p(w)  # C
        exponent[i] = v0 * from_today + kappa * theta * from_the_mean


@helper
def _expm1(z: complex) -> complex:
    """exp(z) − 1, with all its digits near zero."""
    growth = math.expm1(z.real)
    sine = math.sin(z.imag / 2)
    cosine = math.cos(z.imag / 2)
    return growth + 2 * (1 + growth) * sine * complex(-sine, cosine)


@helper
def _log1p(z: complex) -> complex:
    """ln(1 + z), with all its digits near zero."""
    return complex(math.log1p(z.real * (2 + z.real) + z.imag * z.imag) / 2, math.atan2(z.imag, 1 + z.real))
