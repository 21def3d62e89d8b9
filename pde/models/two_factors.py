"""What models with two factors share: a march by alternating directions, and how far to trust it."""

import functools

from pde.base.arrays import Array
from pde.engine import plane
from pde.engine.diffusion import Segment
from pde.engine.kernels import march
from pde.engine.kernels.splitting import Operator
from pde.models.mesh import Mesh

COST = 85.0
"""Error control stops at so many times fewer space steps times time steps than in one dimension."""
WEIGHTS, WEIGHTS_WITH_A_FLOOR = (1.5, 1.0, 0.03), (1.0, 0.5, 0.03)
"""For the error estimate; see `CONVERGENCE`. They are fitted to the random contracts of
benchmarks/models.py."""


def trust(convergence: Array, method: int) -> None:
    weights = WEIGHTS if method == march.NO_FLOOR else WEIGHTS_WITH_A_FLOOR
    convergence[["extrapolated", "extrapolated_if_regular", "raw"]] = weights


class TwoFactorMesh(Mesh):
    """It gives `weights` in place of an `operator`."""

    takes_conditions = False

    def weights(self, span: int, live: slice) -> Operator:
        """Of the equation in one span."""
        raise NotImplementedError

    def advance(self, values: Array, tails: Array, segment: Segment) -> Array:
        in_span = functools.lru_cache(maxsize=1)(lambda span: self.weights(span, segment.live))
        problem = plane.Plane(
            y=self.y[segment.live],
            operator=lambda stage: in_span(int(self.span[stage])),
            stepping=self.stepping,
            steps=self.stepping.step * self.plan.lengths[self.stepping.span],
            feedback=self.feedback(segment),
            columns=self.columns,
        )
        return plane.advance(values, tails, problem, segment)
