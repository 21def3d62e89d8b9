"""A book's calls and puts with no date in their lives: `Holding`'s steps, taken in one compiled call."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pde.base.arrays import Array
from pde.compiled.packs import WIDTH
from pde.solver.contracts import today
from pde.solver.contracts.holding import Holding
from pde.solver.contracts.rights import SWEEPS
from pde.solver.events import bias
from pde.solver.kernels.chain import read_hinges
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.mesh import steps_of
from pde.solver.plan import Resolution
from pde.solver.readings import ROWS

if TYPE_CHECKING:
    from pde.solver.problem import Problem


@dataclass(frozen=True)
class Plain(Holding):
    cells_at_once = 1_000_000

    def read(self, problem: "Problem", resolution: Resolution) -> Array:
        timeline, frame, plan, hinge = problem.timeline, problem.frame, problem.plan, self.terms.hinge
        (steps,), method, lanes = steps_of(problem, resolution), int(plan.method[0]), problem.lanes
        rows = [
            *self.floor_line(timeline, 0),
            hinge.strike,
            timeline.spot,
            hinge.sign * (method in SWEEPS),
            timeline.log_discount[1],
            frame.shift_before[1],
            timeline.length[0],
            timeline.variance[0] / 2,
            timeline.rate[0] - timeline.dividend_yield[0] - frame.velocity[0],
            plan.lower,
            plan.upper,
            plan.core,
        ]
        packs = np.pad(rows, ((0, 0), (0, -lanes % WIDTH)), mode="edge").reshape(len(rows), -1, WIDTH)
        read = read_hinges(
            np.ascontiguousarray(packs.swapaxes(0, 1)),
            resolution.space_steps,
            resolution.refinement,
            steps.fractions,
            steps.weights,
            method,
            bias(plan),
        )
        least = hinge(timeline.spot) if method != NO_FLOOR else 0.0
        return today.completed(read.swapaxes(0, 1).reshape(ROWS, -1)[:, :lanes], timeline, least)
