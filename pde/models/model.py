"""What the solver asks of any model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from pde.engine.stepping import Resolution, Stepping
from pde.files.stored import Tables
from pde.models.mesh import Mesh
from pde.models.plan import Plan
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline


class Model(ABC):
    """It plans the grids for a contract, and puts its equation on each of them.

    Attributes:
        horizon: The contract's last date.
        dimensions: Of its meshes.
        runs_forward: Whether its own time starts where the march does. For a price, that is the expiry.
    """

    horizon: float
    dimensions = 1
    runs_forward = False

    def timeline(self, dates: Iterable[float] = ()) -> Timeline:
        """Cut at a contract's dates and at its own."""
        return Timeline.until(self.horizon, dates)

    @abstractmethod
    def plan(self, timeline: Timeline, needs: GridRequirements, settings: Settings, tolerance: float) -> Plan:
        """It refuses the settings that do not apply to it."""

    @abstractmethod
    def mesh(
        self, timeline: Timeline, plan: Plan, stepping: Stepping, resolution: Resolution, settings: Settings
    ) -> Mesh: ...

    def columns(self, plan: Plan, resolution: Resolution) -> int:
        """How many levels of a second factor a mesh has."""
        return 1

    def adopt(self, plan: Plan, timeline: Timeline) -> Plan:
        """The plan of a slightly different model, made fit for this one on the same nodes."""
        return plan

    def for_storing(
        self, plan: Plan, timeline: Timeline, needs: GridRequirements
    ) -> tuple["Model", Plan | None]:
        """A model and a plan that serve every spot and time, not only today's. None plans afresh."""
        return self, plan

    def tables(self) -> Tables:
        """What it has to show of itself."""
        return {}
