"""What holds at each end of the grid."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pde.base import checks, parts
from pde.base.arrays import Array


class Edge(NamedTuple):
    """One end of the grid: arrays with a row per time step, in money and years from today."""

    spot: Array
    time: Array
    asymptote: Array
    """The value there if the contract goes on beyond the grid as a straight line in the spot."""

    @property
    def scale(self) -> Array | float:
        """The S of a `Condition`: the spot; for an `Equation`, 1."""
        return self.spot


class Condition(NamedTuple):
    """value·V + delta·S·dV/dS + gamma·S²·d²V/dS² = equals, which may vary by time step."""

    equals: Array | float
    value: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0


class Boundary(ABC):
    """What holds at one end of the grid. Derive from it and give `condition`."""

    name: ClassVar[str]

    @abstractmethod
    def condition(self, edge: Edge) -> Condition:
        """From one end's spots and times to the linear condition that holds there."""


def checked_boundary(field: str, given: object) -> Boundary:
    return parts.part(field, Boundary, given)


def _number_or_function(field: str, given: object) -> object:
    return given if callable(given) else checks.number(field, given)


def _along(given: float | Callable[[Array, Array], Array], edge: Edge) -> Array | float:
    return given(edge.spot, edge.time) if callable(given) else given


@dataclass(frozen=True)
class Asymptotic(Boundary):
    """The default: beyond the grid, the value goes on as a straight line in the spot."""

    name = "asymptotic"

    def condition(self, edge: Edge) -> Condition:
        return Condition(edge.asymptote, value=1)


@dataclass(frozen=True)
class Dirichlet(Boundary):
    """A given value: a number, or a function of arrays of spot and time."""

    name = "dirichlet"
    value: float | Callable[[Array, Array], Array] = 0.0

    def __post_init__(self) -> None:
        checks.settle(self, value=_number_or_function)

    def condition(self, edge: Edge) -> Condition:
        return Condition(_along(self.value, edge), value=1)


@dataclass(frozen=True)
class Neumann(Boundary):
    """A given delta: a number, or a function of arrays of spot and time."""

    name = "neumann"
    delta: float | Callable[[Array, Array], Array] = 0.0

    def __post_init__(self) -> None:
        checks.settle(self, delta=_number_or_function)

    def condition(self, edge: Edge) -> Condition:
        return Condition(_along(self.delta, edge) * edge.scale, delta=1)


@dataclass(frozen=True)
class ZeroGamma(Boundary):
    """The value has no curvature at this end."""

    name = "zero-gamma"

    def condition(self, edge: Edge) -> Condition:
        return Condition(0.0, gamma=1)
