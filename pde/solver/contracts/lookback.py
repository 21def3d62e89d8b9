"""Lookbacks, on a grid in the spot with the extreme held at today's.

The value plus or minus the strike's is proportional to the spot and the extreme together. Where the spot
meets the extreme, a change in the extreme alone is worth nothing, which leaves a condition on the slope.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.market.boundaries import Boundary, Condition, Edge
from pde.solver.certainty import Path
from pde.solver.contracts.holding import Holding, Paid
from pde.solver.contracts.layout import Needs, reachable
from pde.solver.mesh import Mesh, Span
from pde.solver.timeline import Timeline
from pde.solver.track import Track


@dataclass(frozen=True)
class _AtTheExtreme(Boundary):
    strike_value: Array

    def condition(self, edge: Edge) -> Condition:
        return Condition(self.strike_value, value=1, delta=-1)


@dataclass(frozen=True)
class Lookback(Holding):
    side: float
    """1 for the maximum, -1 for the minimum."""
    extreme: float
    """The extreme so far, or a fixed strike that lies beyond it."""
    strike: float | None

    def _paid(self, extreme: Any, spot: Any) -> Any:
        return self.side * (extreme - (spot if self.strike is None else self.strike + 0 * spot))

    def needs(self, timeline: Timeline) -> Needs:
        lowest, highest = reachable(timeline)
        wall = self.extreme if lowest < self.extreme < highest else None
        return Needs(lower_wall=wall, at_rest=True) if self.side < 0 else Needs(upper_wall=wall, at_rest=True)

    def begin(self, mesh: Mesh) -> Track:
        wall = mesh.node_at(self.extreme)
        return Track(mesh.between(0, wall) if self.side > 0 else mesh.between(wall, len(mesh.x) - 1))

    def at_expiry(self, mesh: Mesh) -> tuple[Paid, Sequence[Any]]:
        return lambda spot: self._paid(self.extreme, spot), ()

    def boundaries(self, track: Track, span: Span) -> Sequence[Boundary]:
        sides, mesh = list(super().boundaries(track, span)), track.mesh
        if mesh.plan.anchors:
            strike_value = (
                -self.side * (self.strike or 0.0) * mesh.discount(mesh.timeline.spans) / span.discount
            )
            sides[self.side > 0] = _AtTheExtreme(strike_value)
        return sides

    def certain(self, path: Path) -> float:
        extreme = self.side * (self.side * np.array([self.extreme, *path.after[1:]])).max()
        return float(path.discounts[-1] * self._paid(extreme, path.after[-1]))
