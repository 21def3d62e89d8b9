"""Time-stepping schemes for du/dt = L u. Each turns a list of times into stages that the march can take.

With k the step, and w its ratio to the step before:

    theta     (1 - θk·L) new = (1 + (1 - θ)k·L) current
    BDF2      (1 + 2w - (1 + w)k·L) new = (1 + w)² current - w² previous
    TR-BDF2   θ = 1/2 over the share 2 - √2 of the step, and then BDF2 (Bank and others 1985). With that
              share, both stages have the same matrix.

Crank-Nicolson, θ = 1/2, does not damp the high frequencies of a kink, so it starts with implicit half steps
(Rannacher 1984). BDF2 and TR-BDF2 damp them by themselves.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pde.base import checks
from pde.base.arrays import Array


class Stages(NamedTuple):
    """Stage k reaches `times[k]` by solving, with (now, before, implicit, explicit) = `weights[k]`,

    (1 - implicit·L) new = (now + explicit·L) current + before·previous.
    """

    times: Array
    weights: Array


class Scheme(ABC):
    """A way to step in time. Derive from it and give `order` and `stages`."""

    name: ClassVar[str]

    @property
    @abstractmethod
    def order(self) -> int:
        """The order of convergence in time."""

    @property
    def explicitness(self) -> float:
        """The scheme is stable while explicitness × step × the size of L's diagonal is at most 1."""
        return 0.0

    @abstractmethod
    def stages(self, times: Array, floored: bool) -> Stages:
        """Stages from `times[0]` that land on each later time. `floored` says that a floor applies."""


def theta_stages(times: Array, theta: float | Array) -> Stages:
    step = np.diff(times)
    weights = np.ones_like(step), 0 * step, theta * step, (1 - theta) * step
    return Stages(times[1:], np.column_stack(weights))


def backward_weights(times: Array) -> Array:
    """Second-order backward differences on uneven steps, for every step but the first."""
    step = np.diff(times)
    ratio = step[1:] / step[:-1]
    weights = (1 + ratio) ** 2, -(ratio**2), step[1:] * (1 + ratio), 0 * ratio
    return np.column_stack(weights) / (1 + 2 * ratio)[:, None]


class _Weighted(Scheme):
    theta: float

    @property
    def order(self) -> int:
        return 2 if self.theta == 0.5 else 1

    @property
    def explicitness(self) -> float:
        return max(1 - 2 * self.theta, 0.0)

    def stages(self, times: Array, floored: bool) -> Stages:
        return theta_stages(times, self.theta)


@dataclass(frozen=True)
class Theta(_Weighted):
    """Any weight from 0 (explicit) to 1 (implicit), undamped."""

    name = "theta"
    theta: float

    def __post_init__(self) -> None:
        checks.settle(self, theta=lambda field, value: checks.number(field, value, at_least=0, at_most=1))


@dataclass(frozen=True)
class Explicit(_Weighted):
    """Each step uses only the values before it. First order, and stable only for short steps.

    Example:
        >>> pde.Explicit().order
        1
    """

    name = "explicit"
    theta = 0.0


@dataclass(frozen=True)
class Implicit(_Weighted):
    """Each step solves for the new values. First order, and always stable.

    Example:
        >>> pde.Implicit().order
        1
    """

    name = "implicit"
    theta = 1.0


@dataclass(frozen=True)
class CrankNicolson(_Weighted):
    """With `rannacher`, the first two steps are four implicit half steps, which damp a kink's ringing."""

    name = "crank-nicolson"
    theta = 0.5
    rannacher: bool = True

    def __post_init__(self) -> None:
        checks.settle(self, rannacher=checks.flag)

    def stages(self, times: Array, floored: bool) -> Stages:
        if not self.rannacher:
            return theta_stages(times, 0.5)
        start = times[:3]
        times = np.union1d(times, (start[1:] + start[:-1]) / 2)
        stages = theta_stages(times, np.where(times[1:] <= start[-1], 1.0, 0.5))
        if (
            floored and len(times) > 8
        ):  # a free boundary excites oscillations at every step, so damp the end too
            stages.weights[-3:] = backward_weights(times[-5:])
        return stages


@dataclass(frozen=True)
class BDF2(Scheme):
    """L-stable, one solve a step, and the smoothest error across a free boundary."""

    name = "bdf2"
    order = 2

    def stages(self, times: Array, floored: bool) -> Stages:
        stages = theta_stages(times, 1.0)
        stages.weights[1:] = backward_weights(times)
        return stages


@dataclass(frozen=True)
class TRBDF2(Scheme):
    """L-stable: a trapezoid stage, then a backward-difference stage."""

    name = "tr-bdf2"
    order = 2

    def stages(self, times: Array, floored: bool) -> Stages:
        times = np.union1d(times, times[:-1] + (2 - math.sqrt(2)) * np.diff(times))
        stages = theta_stages(times, 0.5)
        stages.weights[1::2] = backward_weights(times)[::2]
        return stages


@dataclass(frozen=True)
class Automatic(BDF2):
    """BDF2, but TR-BDF2 where many dates leave each span too few steps for a two-step scheme."""

    name = "auto"
