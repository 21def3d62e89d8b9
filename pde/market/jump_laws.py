"""The laws of a stock's jumps: any that a user writes, Merton's and Kou's."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy  # which loads its slow parts only when they are used
from numpy.typing import ArrayLike

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError, inside
from pde.market.jump_table import LARGEST_EXPONENT, NEGLIGIBLE, REACH, JumpTable, infinite_forward

LEAST_DEVIATION = 1e-9
"""Jumps of one size are given so much, so that it can be divided by."""
_INTENSITY = functools.partial(checks.number, at_least=0, at_most=1000)
_DEFINING = ("density", "distribution")
_DERIVED = ("log_moments", "excess_moment", "moments_between", "sample", "drift", "variance")
_NEVER_DRAWN, _MISSED_SHARE = 15.0, 0.01
"""No simulation meets a larger J. So at most this share of the mean of exp(2J) may come from those."""


class JumpLaw:
    """Now and then the stock is multiplied by exp(J). Its drift makes up for that.

    Derive a class with an `intensity`, and either the `density` or the `distribution` of J. The rest is
    worked out from that one, unless the class gives exact forms too.

    Attributes:
        intensity: Jumps a year, on average.

    Example:
        >>> class Crash(pde.JumpLaw):
        ...     intensity = 0.1
        ...     def distribution(self, x):
        ...         return x >= -0.3
        >>> market = pde.Market(100, 0.03, 0.15, jumps=Crash())
    """

    name: ClassVar[str]
    _gives_density: ClassVar[bool] = False
    intensity: float

    def __init_subclass__(cls) -> None:
        """A parent's exact forms are those of the parent's law, so a class that changes the law loses them.

        It takes the general forms as its own, which also tells the references that they hold for it.
        """
        super().__init_subclass__()
        nearest: set[str] = (
            set()
        )  # the names that are defined from this class up to the last to define the law
        for base in cls.__mro__:
            nearest.update(vars(base))
            if nearest.intersection(_DEFINING):
                break
        cls._gives_density = "density" in nearest and cls.density is not JumpLaw.density
        for member in _DERIVED:
            general = vars(JumpLaw)[member]
            if member not in nearest or getattr(cls, member) is general:
                setattr(cls, member, general)

    def __setattr__(self, name: str, value: object) -> None:
        vars(self).pop("_table", None)  # it was of the law before this change
        super().__setattr__(name, value)

    def density(self, x: Array) -> ArrayLike:
        """Of J, at each x."""
        raise NotImplementedError

    def distribution(self, x: Array) -> ArrayLike:
        """The chance that J is at most each x. A step in it is an atom: a jump of exactly that size."""
        raise NotImplementedError

    @functools.cached_property
    def _table(self) -> JumpTable:
        if self._gives_density:
            return JumpTable.of_density(self.density)
        if type(self).distribution is not JumpLaw.distribution:
            return JumpTable.of_distribution(self.distribution)
        raise InputError("", f"{type(self).__name__} has no law; give it a `density` or a `distribution`")

    @property
    def log_moments(self) -> tuple[float, float]:
        """E[J] and E[J²]."""
        return self._table.log_moments

    def excess_moment(self, power: Array) -> Array:
        """E[exp(power·J)] - 1, or infinity. A complex power has a real part from 0 to 1."""
        return self._table.moment(power) - 1

    def moments_between(self, edges: Array, power: int) -> Array:
        """E[exp(power·J); a < J ≤ b], for each two neighbours a and b in the last axis of the rising `edges`.

        The power is 0, 1 or 2. For 0 and 1, the outer edges may be infinite.
        """
        return self._table.moments_between(edges, power)

    def sample(self, years: float, size: int, random: np.random.Generator) -> Array:
        """The sum of J over all the jumps in so many years, on each of some paths."""
        counts, total = random.poisson(self.intensity * years, size), np.zeros(size)
        for done in range(counts.max(initial=0)):
            paths = np.flatnonzero(counts > done)
            total[paths] += self._table.draws(len(paths), random)
        return total

    @property
    def drift(self) -> float:
        """What they add to the stock's expected growth in a year."""
        return self.intensity * float(self.excess_moment(np.ones(())))

    @property
    def variance(self) -> float:
        """What they add to the variance of its logarithm in a year."""
        return self.intensity * self.log_moments[1]


@dataclass(frozen=True)
class Jumps(JumpLaw):
    """Merton's jumps: now and then the stock is multiplied by a lognormal factor. Its drift makes up for
    them.

    Args:
        intensity: Jumps a year, on average.
        mean: Of the logarithm of a jump's factor.
        deviation: Of that logarithm.

    Example:
        >>> market = pde.Market(100, 0.03, 0.15, jumps=pde.Jumps(intensity=0.4, mean=-0.5, deviation=0.4))
    """

    name = "merton"
    _type_is_implied = True
    intensity: float
    mean: float
    deviation: float

    def __post_init__(self) -> None:
        checks.settle(
            self,
            intensity=_INTENSITY,
            mean=functools.partial(checks.number, at_least=-5, at_most=2),
            deviation=functools.partial(checks.number, at_least=0, at_most=2),
        )

    def density(self, x: Array) -> Array:
        deviation = max(self.deviation, LEAST_DEVIATION)
        return np.exp(-(((x - self.mean) / deviation) ** 2) / 2) / (deviation * math.sqrt(2 * math.pi))

    @property
    def log_moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 + self.deviation**2

    def excess_moment(self, power: Array) -> Array:
        return np.expm1(np.minimum(power * self.mean + (power * self.deviation) ** 2 / 2, LARGEST_EXPONENT))

    def moments_between(self, edges: Array, power: int) -> Array:
        """Weighted by exp(power·J), J is normal still, with its mean moved up by power·deviation²."""
        deviation = max(self.deviation, LEAST_DEVIATION)
        d = (edges - (self.mean + power * deviation**2)) / deviation
        # Above the mean, the chance of less is 1 - a tail. The 1 is kept apart to save the tail's digits.
        is_above = ~np.signbit(d)
        chances = np.diff(is_above) - np.diff(np.copysign(scipy.special.ndtr(-np.abs(d)), d))
        return np.asarray(chances * math.exp(power * self.mean + (power * deviation) ** 2 / 2))

    def sample(self, years: float, size: int, random: np.random.Generator) -> Array:
        count = random.poisson(self.intensity * years, size)
        return np.asarray(count * self.mean + np.sqrt(count) * self.deviation * random.standard_normal(size))


@dataclass(frozen=True)
class Kou(JumpLaw):
    """Kou's (2002) jumps: the logarithm of a jump's factor is exponential, either up or down.

    Args:
        intensity: Jumps a year, on average.
        up_probability: The chance that a jump is up.
        up_mean: The mean of that logarithm in a jump up, below 1. It is Kou's 1/η₁.
        down_mean: Its mean size in a jump down, as a positive number. It is 1/η₂.

    Example:
        >>> jumps = pde.Kou(intensity=1, up_probability=0.3, up_mean=0.05, down_mean=0.15)
        >>> market = pde.Market(100, 0.03, 0.15, jumps=jumps)
    """

    name = "kou"
    intensity: float
    up_probability: float
    up_mean: float
    down_mean: float

    def __post_init__(self) -> None:
        checks.settle(
            self,
            intensity=_INTENSITY,
            up_probability=functools.partial(checks.number, at_least=0, at_most=1),
            up_mean=checks.positive,
            down_mean=functools.partial(checks.number, above=0, at_most=5),
        )
        if self.up_mean >= 1:
            mend = "give the mean of a jump's logarithm, below 1, and not its rate"
            raise InputError("up_mean", f"got {self.up_mean:g}, which makes the forward infinite; {mend}")

    @property
    def _sides(self) -> list[tuple[float, float]]:
        """The chance and the signed mean of each way that a jump can go."""
        both = (self.up_probability, self.up_mean), (1 - self.up_probability, -self.down_mean)
        return [(chance, mean) for chance, mean in both if chance]

    def density(self, x: Array) -> Array:
        mean = np.where(x >= 0, self.up_mean, -self.down_mean)
        return np.asarray(
            np.where(x >= 0, self.up_probability, self.up_probability - 1) / mean * np.exp(-x / mean)
        )

    @property
    def log_moments(self) -> tuple[float, float]:
        chances, means = np.transpose(self._sides)
        return float(chances @ means), float(2 * chances @ means**2)

    def excess_moment(self, power: Array) -> Array:
        """Each side has the moment 1 / (1 − power·mean), up to that pole."""
        total = np.zeros(np.shape(power))
        for chance, mean in self._sides:
            tilt = power * mean
            is_finite = np.real(tilt) < 1
            total = total + np.where(is_finite, chance * tilt / np.where(is_finite, 1 - tilt, 1.0), np.inf)
        return total

    def moments_between(self, edges: Array, power: int) -> Array:
        """Weighted by exp(power·J), each side is exponential still, but may grow with the jump's size."""
        total = np.zeros(np.shape(edges[..., 1:]))
        for chance, mean in self._sides:
            sizes = np.maximum(math.copysign(1, mean) * edges, 0.0)
            decay = (1 - power * mean) / abs(mean)
            nearer, widths = np.minimum(sizes[..., :-1], sizes[..., 1:]), np.abs(np.diff(sizes))
            across = -np.expm1(-decay * widths) / decay if decay else widths
            total += chance / abs(mean) * np.exp(-decay * nearer) * across
        return total

    def sample(self, years: float, size: int, random: np.random.Generator) -> Array:
        """The jumps each way are independent Poisson counts, and a sum of exponentials is a gamma."""
        total = np.zeros(size)
        for chance, mean in self._sides:
            total += mean * random.standard_gamma(random.poisson(chance * self.intensity * years, size))
        return total


def has_sample_variance(law: JumpLaw) -> bool:
    """Whether simulated paths can show the stock's variance, without which no standard error holds."""
    drawn, missed = law.moments_between(np.array([-REACH, _NEVER_DRAWN, REACH]), 2)
    return bool(missed <= _MISSED_SHARE * drawn)


def checked_law(field: str, given: object) -> JumpLaw:
    """From itself or its keys, which are Merton's unless they have a `type`."""
    is_implied = isinstance(given, Mapping) and not parts.has_key(given, "type")
    law = parts.construct(field, Jumps, given) if is_implied else parts.part(field, JumpLaw, given)
    if type(law) not in (Jumps, Kou):
        with inside(field):
            _check_own(law)
            _check_tails(law)
    return law


def _check_own(law: JumpLaw) -> None:
    """A table checks itself, but any exact forms beside it may be of another law."""
    if not hasattr(law, "intensity"):
        raise InputError("intensity", f"missing; give {type(law).__name__} its mean count of jumps a year")
    if _INTENSITY("intensity", law.intensity) != law.intensity:  # it was text
        checks.settle(law, intensity=_INTENSITY)
    growth = 1 + float(law.excess_moment(np.ones(())))
    if not 0 < growth < math.inf:
        raise infinite_forward("excess_moment", "thin the upper tail, or cut it off")
    for power, whole in enumerate((1.0, growth)):
        found = float(law.moments_between(np.array([-np.inf, 0.0, np.inf]), power).sum())
        if not abs(found - whole) <= 10 * NEGLIGIBLE * whole:
            problem = f"for the power {power} they add up to {found:.9g}, not {whole:.9g}"
            raise InputError("moments_between", f"{problem}; give only a `density` or a `distribution`")


def _check_tails(law: JumpLaw) -> None:
    """The grid's reach trusts `excess_moment`, and a formula that is used past its pole gives too little.

    By Markov's inequality, E[exp(power·J)] is at least exp(power·a) times the chance that J is past a.
    """
    sizes, powers = np.geomspace(1e-3, 4, 13), np.geomspace(2, 128, 7)
    for side in (-1, 1):
        tails = np.sort(side * np.column_stack((sizes, np.full(len(sizes), np.inf))))
        chances = law.moments_between(tails, 0)[:, 0] - NEGLIGIBLE
        least = (np.exp(powers[:, None] * sizes) * chances).max(axis=1)
        with np.errstate(all="ignore"):
            is_short = 1 + law.excess_moment(side * powers) < least / 2 - NEGLIGIBLE
        if is_short.any():
            problem = f"at the power {side * powers[is_short][0]:g} it is too small for the law's tail"
            raise InputError("excess_moment", f"{problem}; give infinity past its pole, or remove it")
