"""The numbers behind a solution, each worked out on first use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping

from pde.base.arrays import Array
from pde.files.stored import Tables
from pde.results.value_grid import ValueGrid


class Result(ABC):
    """Attributes:
    price: Today's price.
    size: The space and time steps of the finest grid behind it; zeros for an exact limit.
    names: Those of the other figures that it has.
    """

    price: float
    names: Collection[str]
    size: tuple[int, int]
    tolerance = math.inf

    @abstractmethod
    def figure(self, name: str) -> float:
        """One of its `names`."""

    @abstractmethod
    def error_of(self, name: str) -> float:
        """An estimated bound on the error of the price, or of one of the Greeks that have one."""

    @abstractmethod
    def grid(self) -> ValueGrid:
        """The solved grid."""

    def tables(self) -> Tables:
        """What else it has to show, such as the fit of a surface."""
        return {}

    def by_state(self) -> Mapping[str, Array]:
        """For a contract with a state of its own: some axes by name, and the `value` over them."""
        return {}

    def warn_if_short(self) -> None:
        """Warn if the tolerance was not met."""
        return None
