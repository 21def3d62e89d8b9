"""What the solver asks of a contract. A contract states its problem and knows no scheme."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pde.base.arrays import Array
from pde.market.settings import Settings
from pde.solver.certainty import CERTAIN_BELOW, Path
from pde.solver.plan import Plan, Resolution
from pde.solver.surface import Surface
from pde.solver.timeline import Timeline

if TYPE_CHECKING:
    from pde.solver.problem import Problem


class Contract(ABC):
    has_lanes = True
    cells_at_once = 60_000
    """Nodes times lanes in one `read`: enough to amortise Python, and still within the cache."""

    @property
    def dates(self) -> Sequence[float]:
        """The times that the grid must land on."""
        return ()

    @abstractmethod
    def plan(self, timeline: Timeline, settings: Settings, tolerance: Array, least_reach: float) -> Plan: ...

    @abstractmethod
    def read(self, problem: "Problem", resolution: Resolution) -> Array:
        """March, and return today's readings."""

    @abstractmethod
    def surface(self, problem: "Problem", resolution: Resolution, slices: int) -> Surface: ...

    @abstractmethod
    def stiffness(self, problem: "Problem", resolution: Resolution) -> list[float]:
        """The operator's largest diagonal in each span, which bounds an explicit step."""

    @abstractmethod
    def certain(self, path: Path) -> float:
        """The price if the stock can only take this path."""

    def is_certain(self, timeline: Timeline) -> bool:
        return bool(timeline.deviation[0] < CERTAIN_BELOW)

    def certain_theta(self, path: Path, theta: float) -> float:
        """Theta on a certain path, given what the equation says of a contract that is simply held."""
        return theta
