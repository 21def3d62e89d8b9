"""A shout option's march: its floor is the locked-in gain plus a new option, which is solved first."""

from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels import stages as table
from pde.engine.kernels.reading import TIME_SLOPE, VALUE
from pde.solver.rollback import Rollback
from pde.solver.today import read_row


class ShoutRollback(Rollback):
    def run(self) -> "ShoutRollback":
        self.floored_from = 0
        super().run()
        return self

    @cached_property
    def other(self) -> Rollback:
        assert self.contract.becomes
        watched, every = np.array([self.mesh.node_at(0.0)]), np.ones(len(self.mesh.span), dtype=bool)
        return Rollback(
            self.contract.becomes, self.mesh, self.settings, self._crossings_of, watched, every
        ).run()

    @property
    def _locked(self) -> float:
        """Today's value of one more unit of gain."""
        return self.contract.shape.needs.sign * self.mesh.discount_at(self.timeline.spans)

    @cached_property
    def stages(self) -> Array:
        mesh, stepping, timeline = self.mesh, self.mesh.stepping, self.timeline
        stages, slope = (
            stepping.stages(mesh.spans(0.0, 0.0, 0)),
            self._locked + self.other.history[:, 0, 0] / timeline.spot,
        )
        stages[:, table.LEVEL], stages[:, table.SLOPE] = (
            -self._locked * self.contract.shape.needs.strike,
            slope,
        )
        for start, stop, span in zip(
            stepping.starts, stepping.starts[1:], range(timeline.spans - 1, -1, -1), strict=False
        ):
            if stop - start > 1:  # waiting loses the new option's time decay, less the stock's growth
                decay = np.gradient(slope[start:stop], stepping.fraction[start:stop]) / timeline.length[span]
                stages[start:stop, table.LOSS_SLOPE] = decay - mesh.growth[span] * slope[start:stop]
        return stages

    def floor(self, stages: Array) -> Array:
        shouted = (
            self.stages[stages, table.LEVEL, None] + self.stages[stages, table.SLOPE, None] * self.mesh.y
        )
        return np.asarray(shouted / self.mesh.discount[stages, None])

    def read_today(self, refinement: int) -> Array:
        spot, fresh = self.timeline.spot, read_row(self.other, self.other.values, refinement)
        gain = self._locked * (spot - self.contract.shape.needs.strike)
        own = (
            gain + fresh[VALUE],
            self._locked + fresh[VALUE] / spot,
            0.0,
            self.timeline.rate[0] * gain + fresh[TIME_SLOPE],
        )
        return read_row(self, self.values, refinement, self.floor(np.array([-1]))[0], own, smooth=True)
