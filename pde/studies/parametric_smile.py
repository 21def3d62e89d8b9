"""The implied volatilities that a model gives at one expiry, and their slopes in its parameters.

With k = log(strike / forward), the option that is out of the money is worth, over the forward (Lewis 2001),

    min(1, e^k) + e^k/π · ∫ Re[φ(z)·exp(−z·k) / (z·(z − 1))] du,    z = 1/2 + i·u,    φ(z) = E[(S/F)^z].

Its slope in a parameter is the same integral with φ times the slope of ln φ, on the same points. That slope
is a difference of ln φ, so a model needs no derivatives of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.market.black import implied_deviations
from pde.market.factors import Heston
from pde.market.jump_laws import JumpLaw
from pde.reference import NotApplicable
from pde.reference.characteristic import diffusion_exponent, jump_exponent
from pde.reference.fourier import quadrature

_ACCURACY, _SEARCH_ACCURACY = 1e-12, 1e-8
"""Where φ is cut off. The integrand is smaller by u², so the values are some thousand times better."""
_LOST = 1e-12
"""Of the geometric mean of strike and forward. A value below this has too few digits for a volatility."""
_FLOOR = 1e-9
"""Of the forward. A search adds it to each value, so that a worthless option has a volatility and a slope."""


class Model(NamedTuple):
    volatility: float | Heston
    jumps: JumpLaw | None


def volatilities(model: Model, time: float, k: Array) -> Array:
    """NaN where the value is lost in rounding."""
    try:
        values, _ = _values(model, (), time, k, _ACCURACY)
    except NotApplicable:  # there is next to no variance
        return np.full(len(k), np.nan)
    deviations, _ = implied_deviations(k, values)
    return np.where(values > _LOST * np.exp(k / 2), deviations / math.sqrt(time), np.nan)


def floored_volatilities(model: Model, bumped: Sequence[Model], time: float, k: Array) -> tuple[Array, Array]:
    """The volatilities; and a row for each `bumped` model, of how much they change to first order."""
    values, changes = _values(model, bumped, time, k, _SEARCH_ACCURACY)
    found, vegas = floored(values, time, k)
    return found, changes / vegas


def floored(values: Array, time: float, k: Array) -> tuple[Array, Array]:
    """The volatilities of these values with the floor added, and their vegas."""
    deviations, slopes = implied_deviations(k, np.maximum(values, 0.0) + _FLOOR)
    return deviations / math.sqrt(time), np.maximum(slopes, _FLOOR) * math.sqrt(time)


def _values(
    model: Model, bumped: Sequence[Model], time: float, k: Array, accuracy: float
) -> tuple[Array, Array]:
    rule = quadrature(k, time, model.volatility, model.jumps, accuracy)
    z = rule.z
    diffusion = diffusion_exponent(z, time, model.volatility)
    jumps = jump_exponent(z, time, model.jumps) if model.jumps else 0.0
    factors = np.zeros((1 + len(bumped), len(z)), complex)
    factors[0] = 1.0
    for change, other in zip(factors[1:], bumped, strict=True):
        if other.volatility != model.volatility:
            change += diffusion_exponent(z, time, other.volatility) - diffusion
        if other.jumps and other.jumps != model.jumps:
            change += jump_exponent(z, time, other.jumps) - jumps
    strikes = np.exp(k)
    found = strikes * rule.integrals(factors * (np.exp(diffusion + jumps) / (z * (z - 1))), k)
    return np.minimum(strikes, 1.0) + found[0], found[1:]
