"""How the steps are spread between two dates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pde.base.arrays import Array


class TimeGrid(ABC):
    """Where the time steps fall between two dates. Derive from it and give `fractions`."""

    name: ClassVar[str]

    @abstractmethod
    def fractions(self, steps: int) -> Array:
        """`steps + 1` numbers rising from 0, the later date, to 1, the earlier one."""


@dataclass(frozen=True)
class Even(TimeGrid):
    """Time steps of one length.

    Example:
        >>> pde.Even().fractions(2).tolist()
        [0.0, 0.5, 1.0]
    """

    name = "even"

    def fractions(self, steps: int) -> Array:
        return np.linspace(0.0, 1.0, steps + 1)


@dataclass(frozen=True)
class Graded(TimeGrid):
    """Short steps first, while the kink is sharp: step k of n ends at the share (k / n)**`power`.

    Example:
        >>> pde.Graded().fractions(2).tolist()
        [0.0, 0.25, 1.0]
    """

    name = "graded"
    power: float = 2.0

    def fractions(self, steps: int) -> Array:
        return np.linspace(0.0, 1.0, steps + 1) ** self.power
