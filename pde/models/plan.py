"""The shape of a problem's grids, which a model chooses before any marching."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grids import Concentrated, Extent, Uniform
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.kernels.march import NO_FLOOR
from pde.engine.stepping import Resolution
from pde.models import layout
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements

QUICK_WORK = 60_000
"""Space steps times time steps. On a smaller grid Python sets the pace, and not the march."""
ROUGH_WEIGHT = 0.5
"""On the raw change, in the error of a rough contract. `sheets` in benchmarks/ checks it."""


@dataclass(frozen=True)
class Plan:
    """Places are in the model's own coordinate, in which today is at 0. Spans are in the order of the march.

    Attributes:
        convergence: One `CONVERGENCE` record.
        time_steps: Those of the coarsest grid in each span, for a scheme of second order.
        lengths: Of the spans, on the clock of the model's equation.
        lower, upper, core: The ends, and the width of the dense region around 0.
        frames: A `FRAME` record for each border, if the nodes move.
        method: How a floor is met.
        stepping: How time is stepped by default; see `layout`.
        always_graded: Whether every scheme but an explicit one takes short steps after each date.
        anchors: The places that need a node; `walls` are among them.
        focus: Other places that deserve dense nodes, each with a width.
        upwind: Whether to add the diffusion that keeps a strong drift from ringing, at the cost of an order.
        discontinuous: Whether the values may jump.
        ridged: Whether the floor of two assets may jump or bend down, as a call on the worse of them does.
        cost: How many times as long as for Black-Scholes one step takes at one node, on the finest grids.
    """

    convergence: Array
    time_steps: Array
    lengths: Array
    lower: float = 0.0
    upper: float = 1.0
    core: float = 1.0
    frames: Array | None = None
    method: int = NO_FLOOR
    stepping: int = layout.GRADED
    always_graded: bool = False
    anchors: Sequence[float] = ()
    walls: Sequence[float] = ()
    focus: tuple[tuple[float, float], ...] = ()
    upwind: bool = False
    discontinuous: bool = False
    ridged: bool = False
    cost: float = 1.0
    quick_work: float = QUICK_WORK

    def for_contract(self, needs: GridRequirements) -> "Plan":
        """With what a contract adds to any model's cost and error."""
        if needs.is_rough:
            self.convergence["raw"] = np.maximum(self.convergence["raw"], ROUGH_WEIGHT)
            self.convergence["smooth"] = False
            self.convergence["extrapolated_if_regular"] = self.convergence["extrapolated"]
        return self if needs.rows == 1 else dataclasses.replace(self, cost=self.cost * needs.rows)

    def extent(self, spot: float = 1.0) -> Extent:
        lower, upper, core, today = np.array([[self.lower], [self.upper], [self.core], [spot]])
        return Extent(lower, upper, core, today, tuple(self.anchors), self.focus)


def nodes_for(extent: Extent, resolution: Resolution, settings: Settings) -> Array:
    """An explicit step is bound by the smallest cell, so it gains nothing from a dense region."""
    grid = settings.grid or (Uniform() if settings.scheme.explicitness else Concentrated())
    try:
        x = np.array(grid.nodes(extent, resolution.space_steps, resolution.refinement), dtype=float).ravel()
    except ValueError as error:
        raise InputError("space_steps", f"{error}; give more") from error
    if settings.grid and (len(x) != resolution.size[0] + 1 or not (np.diff(x) > 0).all()):
        raise InputError("grid", f"it must give {resolution.size[0] + 1} rising nodes")
    return x
