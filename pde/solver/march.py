"""A diffusion problem as plain arrays, and the driver that hands it to the kernel in bounded pieces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.solver.kernels import march as kernel

TABLE_SIZE = 200_000
PIECE_WORK = 5_000_000
_UNFLIPPED = np.zeros(1)
_NOTHING_KEPT = np.empty(0, dtype=bool)

Table = Array | Callable[[slice], Array]
"""An array with a first axis of length one, or a function that gives a row for each of some steps."""


@dataclass
class Floor:
    """Values may not fall below terms[k, 0] + terms[k, 1] * shape; see kernels.march.march."""

    method: int
    terms: Array
    shape: Table
    flipped: Array | None = None


_NO_FLOOR = Floor(kernel.NO_FLOOR, np.empty((0, 4, 1)), np.empty((0, 1, 1)))


@dataclass
class Diffusion:
    """du/dt = L u with a tridiagonal L. The shapes are those of kernels.march.march."""

    operator: Table
    weights: Array
    scale: Array
    edge_values: Array
    edge_coupling: Array
    floor: Floor | None = None


def advance(
    values: Array, problem: Diffusion, probes: Sequence[int] = (), kept: Array | None = None
) -> tuple[Array, Array, Array]:
    """The final values, the probed nodes at every step, and the first lane's kept rows."""
    nodes, lanes = values.shape
    steps = len(problem.weights)
    floor = problem.floor or _NO_FLOOR
    tabled = callable(problem.operator) or callable(floor.shape)
    stride = max(1, TABLE_SIZE // values.size if tabled else PIECE_WORK // nodes)
    state = np.stack((values, values)) if stride < steps else values[None].copy()
    kept = _NOTHING_KEPT if kept is None else kept
    trace, history = np.empty((steps, len(probes), lanes)), np.empty((np.count_nonzero(kept), nodes, 1))
    rows_kept = 0
    for start in range(0, steps, stride):
        piece = slice(start, min(start + stride, steps))
        kernel.march(
            state,
            start == 0,
            problem.operator(piece) if callable(problem.operator) else problem.operator,
            problem.weights[piece],
            problem.scale[piece],
            problem.edge_values[piece],
            problem.edge_coupling,
            floor.method,
            _UNFLIPPED if floor.flipped is None else floor.flipped,
            floor.terms[piece],
            floor.shape(piece) if callable(floor.shape) else floor.shape,
            np.array(probes, dtype=np.int64),
            trace[piece],
            kept[piece],
            history[rows_kept:],
        )
        if stride < steps:
            rows_kept += int(np.count_nonzero(kept[piece]))
            progress.report("Marching", piece.stop / steps)
    return state[0], trace, history[:, :, 0]
