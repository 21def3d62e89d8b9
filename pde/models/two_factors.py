"""What models with two factors share: a march by alternating directions, and how far to trust it."""

import functools

import numpy as np

from pde.base.arrays import Array
from pde.engine import plane
from pde.engine.diffusion import Segment
from pde.engine.kernels.splitting import Operator
from pde.models.mesh import Mesh

COST = 85.0
"""Error control stops at so many times fewer space steps times time steps than in one dimension."""


def trust(convergence: Array, weights: tuple[float, float, float]) -> None:
    """Set the estimate's weights: on the extrapolated change, on that if it is regular, and on the raw.

    Each model fits its own to the random contracts of benchmarks/models.py.
    """
    convergence[["extrapolated", "extrapolated_if_regular", "raw"]] = weights


class TwoFactorMesh(Mesh):
    """It gives `weights` in place of an `operator`."""

    takes_conditions = False
    alternates = False
    """See `plane.Plane`."""

    def weights(self, stage: int, live: slice) -> Operator:
        """Of the equation at one stage."""
        raise NotImplementedError

    @functools.cached_property
    def changes(self) -> Array:
        return np.asarray(np.diff(self.span, prepend=-1) != 0)

    def advance(self, values: Array, tails: Array, segment: Segment) -> Array:
        changed_at = np.maximum.accumulate(np.arange(len(self.span)) * self.changes)
        weights = functools.lru_cache(maxsize=1)(lambda stage: self.weights(stage, segment.live))
        problem = plane.Plane(
            y=self.y[segment.live],
            operator=lambda stage: weights(int(changed_at[stage])),
            changes=self.changes,
            stepping=self.stepping,
            steps=self.stepping.step * self.plan.lengths[self.stepping.span],
            feedback=self.feedback(segment),
            columns=self.columns,
            alternates=self.alternates,
        )
        return plane.advance(values, tails, problem, segment)
