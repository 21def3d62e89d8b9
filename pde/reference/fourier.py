"""Fourier integrals of a characteristic function, for all of an expiry's strikes at once.

With k = log(strike / forward), they have the form (Lewis 2001)

    1/π · ∫ Re[f(z)·exp(−z·k)] du    along z = 1/2 + i·u, for u from 0 up,

where f is E[(S/F)^z] over z, z − 1 or both. The rule is Gauss's, on panels that follow the integrand. Its
points serve every strike, so f is worked out only once.
"""

import math
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating
from pde.compiled.memory import empty
from pde.market.factors import Heston
from pde.market.jump_laws import JumpLaw
from pde.reference.characteristic import diffusion_exponent
from pde.reference.scope import require

MOST_PANELS = 100_000
_ORDER = 16
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_RADIANS_A_PANEL = 14.0
"""Gauss's rule of order n misses a wave of r radians by about (e·r / 8n)^(2n), which here is 1e-17."""
_WIDTH_PER_DISTANCE = 3.0
"""The poles are on the real line, from z = 0 and z = 1 outward. A panel that starts at u may be this many
times u wide, or 1 wide if it is the first, before they cost more than 1e-15."""
_SOUNDED = np.append(0.0, np.geomspace(0.25, 1e8, 72))
"""The frequencies u at which the integrand is looked at, to lay out the panels."""
_SOUNDED_Z = 0.5 + 1j * _SOUNDED


class Quadrature(NamedTuple):
    """Gauss's points `z`, a panel after another, and each panel's width."""

    z: Array
    widths: Array

    def integrals(self, integrands: Array, moneyness: Array) -> Array:
        """From a row for each f, at the points `z`, to a row for each f, at each k of `moneyness`."""
        found = np.zeros((len(integrands), len(moneyness)))
        _add_panels(integrands, np.ascontiguousarray(moneyness, float), self.widths, found)
        return found


def quadrature(
    moneyness: Array, years: float, volatility: float | Heston, jumps: JumpLaw | None, accuracy: float
) -> Quadrature:
    """The points for these strikes, out to where the characteristic function is below `accuracy`."""
    exponent = diffusion_exponent(_SOUNDED_Z, years, volatility)
    frequency = np.full(len(_SOUNDED), np.abs(moneyness).max(), float)
    if jumps:
        envelope, harmonics = _sound_jumps(years, jumps, accuracy)
        exponent += envelope
        frequency += harmonics
    least = math.log(accuracy)
    require(exponent[-1].real < least, "its integral does not converge with so little variance")
    z, widths = _panels(exponent, frequency, least)
    require(len(widths) < MOST_PANELS, "its integral converges too slowly")
    return Quadrature(z, widths)


def _sound_jumps(years: float, jumps: JumpLaw, accuracy: float) -> tuple[Array, Array]:
    """A smooth bound on their exponent, and the fastest wave that they add, in radians for each unit of u.

    Jumps of nearly one size make the characteristic function fade and return, which a sounding could miss.
    It is a sum over the count n of jumps, of waves as fast as n jumps are long, with Poisson's weights aⁿ/n!
    for a = intensity·T·|E[exp(z·J)]|. Counts more than three deviations above a are too faint to matter.
    """
    expected = jumps.intensity * years
    amplitude = expected * np.abs(1 + jumps.excess_moment(_SOUNDED_Z))
    amplitude = np.maximum.accumulate(amplitude[::-1])[::-1]  # with atoms, it too fades and returns
    envelope = amplitude - expected - _SOUNDED_Z * (jumps.drift * years)
    most_jumps = np.where(amplitude > accuracy, amplitude + 3 * np.sqrt(amplitude) + 2, 0.0)
    return envelope, most_jumps * math.sqrt(jumps.log_moments[1])


@allocating
def _panels(exponent: Array, frequency: Array, least: float) -> tuple[Array, Array]:
    """The points and the widths, until the exponent is below `least`. Each width is a power of two."""
    last = len(_SOUNDED) - 1
    while last > 1 and exponent[last - 1].real < least:
        last -= 1
    speeds = empty(last, np.float64)  # radians for each unit of u, from each sounding to the next
    for i in range(last):
        speeds[i] = abs(exponent[i + 1] - exponent[i]) / (_SOUNDED[i + 1] - _SOUNDED[i]) + frequency[i]

    widths = empty(MOST_PANELS, np.float64)
    count = 0
    start = 0.0
    first = 0  # the sounding at or before `start`
    while start < _SOUNDED[last] and count < MOST_PANELS:
        while _SOUNDED[first + 1] <= start:
            first += 1
        width = 2.0 ** math.floor(math.log2(max(_WIDTH_PER_DISTANCE * start, 1.0)))
        i = first
        while i < last and _SOUNDED[i] < start + width:
            if speeds[i] * width > _RADIANS_A_PANEL:
                width /= 2
            else:
                i += 1
        widths[count] = width
        count += 1
        start += width

    z = empty(count * _ORDER, np.complex128)
    start = 0.0
    for panel in range(count):
        for j in range(_ORDER):
            z[panel * _ORDER + j] = complex(0.5, start + widths[panel] * (1 + _POINTS[j]) / 2)
        start += widths[panel]
    return z, widths[:count]


@allocating
def _add_panels(integrands: Array, moneyness: Array, widths: Array, found: Array) -> None:
    """exp(−z·k) is its value at the panel's middle times a turn from there, which panels of a width share."""
    turns = empty(_ORDER, np.complex128)  # with Gauss's weights
    for strike in range(len(moneyness)):
        k = moneyness[strike]
        scale = math.exp(-k / 2) / math.pi
        start = 0.0
        for panel in range(len(widths)):
            half = widths[panel] / 2
            if panel == 0 or widths[panel] != widths[panel - 1]:
                for j in range(_ORDER // 2):  # the points are in pairs about the middle
                    angle = -k * half * _POINTS[j]
                    turns[j] = scale * half * _WEIGHTS[j] * complex(math.cos(angle), math.sin(angle))
                    turns[_ORDER - 1 - j] = turns[j].conjugate()
            angle = -k * (start + half)
            at_middle = complex(math.cos(angle), math.sin(angle))
            for row in range(len(integrands)):
                total = 0j
                for j in range(_ORDER):
                    total += turns[j] * integrands[row, panel * _ORDER + j]
                found[row, strike] += (at_middle * total).real
            start += widths[panel]
