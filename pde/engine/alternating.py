"""Schemes for two dimensions, which solve along one axis at a time (ADI).

They are those of Douglas and Rachford 1956, Craig and Sneyd 1988, in 't Hout and Welfert 2009, and
Hundsdorfer and Verwer 2003. In 't Hout and Foulon 2010 set them out side by side for Heston's equation.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.kernels.splitting import Weights
from pde.engine.schemes import Automatic, Scheme, Stages, theta_stages


@dataclass(frozen=True)
class Alternating(Scheme):
    """A scheme that takes the mixed derivative explicitly, and each direction implicitly in turn.

    Its first step after a date is two fully implicit half steps, which damp a kink's ringing.
    """

    theta: float
    order: ClassVar[int] = 2  # type: ignore[misc]

    def __post_init__(self) -> None:
        checks.settle(self, theta=lambda field, value: checks.number(field, value, at_least=0.25, at_most=1))

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, 0.0, 0.0, False)

    def stages(self, times: Array, floored: bool) -> Stages:
        times = np.union1d(times, times[:2].mean())
        return theta_stages(times, np.where(np.arange(len(times) - 1) < 2, 1.0, 0.5))


@dataclass(frozen=True)
class Douglas(Alternating):
    """One correction in each direction. It is first order where the two are correlated.

    Args:
        theta: How implicit each correction is, from 0.5 to 1.

    Example:
        >>> pde.Douglas().theta
        0.5
    """

    name, order = "douglas", 1
    theta: float = 0.5


@dataclass(frozen=True)
class CraigSneyd(Alternating):
    """Douglas's step, and then again with the mixed derivative brought up to date. Second order at
    `theta` 0.5.

    Example:
        >>> pde.CraigSneyd().order
        2
    """

    name = "craig-sneyd"
    theta: float = 0.5

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, 0.5, 0.0, False)


@dataclass(frozen=True)
class ModifiedCraigSneyd(Alternating):
    """In 't Hout and Welfert's form, which is second order at any `theta`. It is the default for two factors.

    Example:
        >>> round(pde.ModifiedCraigSneyd().theta, 3)
        0.333
    """

    name = "modified-craig-sneyd"
    theta: float = 1 / 3

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, self.theta, 0.5 - self.theta, False)


@dataclass(frozen=True)
class HundsdorferVerwer(Alternating):
    """A second round of corrections that starts from the first one's result. Second order at any `theta`.

    Example:
        >>> round(pde.HundsdorferVerwer().theta, 3)
        0.789
    """

    name = "hundsdorfer-verwer"
    theta: float = 0.5 + math.sqrt(3) / 6

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, 0.0, 0.5, True)


ALTERNATING = (Douglas, CraigSneyd, ModifiedCraigSneyd, HundsdorferVerwer)


def scheme_for(scheme: Scheme, dimensions: int) -> Scheme:
    """The one that was asked for, if it suits so many dimensions."""
    if dimensions == 2 and isinstance(scheme, Automatic):
        return ModifiedCraigSneyd()
    if isinstance(scheme, Alternating) == (dimensions == 2):
        return scheme
    problem = "1 dimension; use crank-nicolson"
    if dimensions == 2:
        problem = f"2 dimensions; choose from: {', '.join(kind.name for kind in ALTERNATING)}"
    raise InputError("scheme", f"{getattr(scheme, 'name', 'this one')} is not supported in {problem}")
