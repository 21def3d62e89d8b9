"""The forward equation in two dimensions: the steps of `plane`, with the transpose of their operator.

If values go back in time by du/dτ = A u, then the chances p of being at each node go forward by dp/dt = Aᵀ p
(Wyns and in 't Hout 2018). What reaches either end along the nodes is lost.
"""

import numpy as np

from pde.base.arrays import Array
from pde.compiled.tiles import padded
from pde.engine.alternating import ModifiedCraigSneyd
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import TAIL_ROWS
from pde.engine.kernels.march import History
from pde.engine.kernels.plane_march import Piece, State, march_planes
from pde.engine.kernels.splitting import Operator
from pde.engine.plane import work_for

_WEIGHTS = ModifiedCraigSneyd().weights
_NO_RECORD = History(np.empty(0, np.int64), np.empty(0, bool), np.empty(0))


def transposed(bands: Array) -> Array:
    """Of the weights below, on and above each place."""
    turned = np.zeros_like(bands)
    turned[1:, 0], turned[:, 1], turned[:-1, 2] = bands[:-1, 2], bands[:, 1], bands[1:, 0]
    return turned


class ForwardMarch:
    """For chances by column and by node."""

    def __init__(self, nodes: int, columns: int) -> None:
        self._work = work_for(nodes, columns)
        y = np.ones(nodes)  # only tails and floors would read it
        multiplier = np.zeros((1, *self._work.right.shape))
        # Tails of zero, and no given ends, hold both end nodes at zero: they absorb.
        tails, ends = np.zeros((columns, TAIL_ROWS)), np.empty((2, columns))
        self._state = State(y, padded(columns, len(y)), multiplier, tails, ends)
        self._piece = Piece(
            stages=np.zeros((1, table.FIELDS)),
            lengths=np.zeros(1),
            is_damped=np.zeros(1, bool),
            rules=np.zeros((2, 3)),
            end_values=np.empty((0, 2, columns)),
            shapes=np.array(y[None, None]),
            source=np.empty((0, 0)),
        )

    def stepped(self, chances: Array, operator: Operator, length: float, is_damped: bool) -> Array:
        """After one step, under an operator of `transposed` weights."""
        values = self._state.values[:, : chances.shape[1]]
        values[:] = chances
        self._piece.lengths[0], self._piece.is_damped[0] = length, is_damped
        march_planes(self._state, self._piece, operator, _WEIGHTS, self._work, _NO_RECORD)
        return np.array(values)
