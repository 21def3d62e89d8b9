"""Random Europeans under Kou's jumps, and under laws that give only a density or a distribution function.

Each reference is Gil-Pelaez's inversion, by the midpoint rule, of a characteristic function that is written
out here. It uses neither the package's laws nor its Fourier integrals.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, ndtr

import pde
from benchmarks.families import family, log_uniform, market_and_expiry, payoff
from pde.reference.european import expected, pieces


def by_inversion(option, market, moment, period=150.0):
    """`moment` is E[exp(z·J)]. The rule is exact but for moves in the logarithm of more than the `period`."""
    years, intensity = option.expiry, market.jumps.intensity
    variance = market.volatility**2 * years
    forward = market.spot * np.exp((market.rate - market.dividend_yield) * years)

    def price(period):
        step = 2 * np.pi / period
        u = np.arange(step / 2, 8 / variance**0.5, step)
        z = np.array([[1.0], [0.0]]) + 1j * u  # with the stock as the numeraire, and with cash
        jumps = intensity * years * (moment(z) - 1 - z * (moment(1.0) - 1))
        weighted = np.exp(variance * z * (z - 1) / 2 + jumps) * step / (np.pi * u)

        def chances(strike):
            return tuple(0.5 + (weighted @ np.exp(-1j * u * np.log(strike / forward))).imag)

        return np.exp(-market.rate * years) * expected(pieces(option.payoff), forward, chances)

    truth = price(2 * period)
    return option, market, truth, abs(truth - price(period)) + 1e-9 * (abs(truth) + market.spot)


def kou_moment(up_probability, up_mean, down_mean):
    return lambda z: up_probability / (1 - z * up_mean) + (1 - up_probability) / (1 + z * down_mean)


def _european(random, harsh):
    """With an intensity, and a size of jumps that keeps their variance within bounds."""
    market, expiry = market_and_expiry(random, harsh, 0.05, 1.5)
    intensity = min(log_uniform(random, 0.02, 50), 40 / expiry) if harsh else random.uniform(0.1, 3)
    size = min(1, 1 / (intensity * expiry) ** 0.5) if harsh else 0.35
    return pde.Option(payoff(random, market, expiry), expiry), market, intensity, size


@family
def kou(random, harsh):
    """Harsh jumps may go one way only, and may leave the stock with no variance."""
    option, market, intensity, size = _european(random, harsh)
    chance = random.choice([0, 1, random.random()], p=[0.1, 0.1, 0.8]) if harsh else random.uniform(0.1, 0.7)
    law = chance, size * random.uniform(0.01, 0.75), size * random.uniform(0.01, 1)
    return by_inversion(option, dataclasses.replace(market, jumps=pde.Kou(intensity, *law)), kou_moment(*law))


@dataclass(frozen=True)
class Even(pde.JumpLaw):
    """A density with steps."""

    intensity: float
    low: float
    high: float

    def density(self, x):
        return ((self.low < x) & (x < self.high)) / (self.high - self.low)

    def moment(self, z):
        return (np.exp(z * self.high) - np.exp(z * self.low)) / (z * (self.high - self.low))


@dataclass(frozen=True)
class CrashOrNoise(pde.JumpLaw):
    """An atom beside a smooth part."""

    intensity: float
    crash: float
    deviation: float

    def distribution(self, x):
        return 0.3 * (x >= self.crash) + 0.7 * ndtr(x / self.deviation)

    def moment(self, z):
        return 0.3 * np.exp(z * self.crash) + 0.7 * np.exp((z * self.deviation) ** 2 / 2)


@dataclass(frozen=True)
class GammaFalls(pde.JumpLaw):
    """With a shape below 1, its density has a pole."""

    intensity: float
    shape: float
    scale: float

    def distribution(self, x):
        return 1 - gammainc(self.shape, np.maximum(-x, 0) / self.scale)

    def moment(self, z):
        return (1 + z * self.scale) ** -self.shape


@family
def own_jump_law(random, harsh):
    option, market, intensity, size = _european(random, harsh)
    down, up = size * random.uniform(0.02, [1, 0.5])
    laws = (
        Even(intensity, -down, up),
        CrashOrNoise(intensity, -down, up),
        GammaFalls(intensity, 2 * down / size, up),
    )
    law = laws[random.integers(len(laws))]
    return by_inversion(option, dataclasses.replace(market, jumps=law), law.moment)
