"""A diffusion problem in one dimension as plain arrays, and the driver that hands it to the march."""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.engine.kernels import breaks
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import CONDITION, TAIL_ROWS, mend_tails
from pde.engine.kernels.march import NO_FLOOR, PSOR, SWEEPS, Extras, History, Options, Tables, march

TABLE_SIZE = 200_000
"""Nodes times stages of a table that is held at one time."""
PIECE_WORK = 5_000_000
"""Nodes times stages between two reports of progress."""
NOTHING = np.empty(0)
NO_CONDITIONS = np.empty(0, CONDITION)
NO_NODES, NONE_KEPT = np.empty(0, dtype=np.int64), np.empty(0, dtype=bool)

ByStage = Callable[[Array], Array]
"""From some stages' numbers to an array with a first axis for those stages."""


class End(NamedTuple):
    """An end node equals the stage's given value, plus `near` times its neighbour, plus `far` times the next.

    An end that is not `given` follows the straight line that the values have there.
    """

    given: bool = False
    near: float = 0.0
    far: float = 0.0


def end_weights(value: float, slope: float, curvature: float, near: float, far: float) -> tuple[float, End]:
    """For the condition value·u + slope·u' + curvature·u'' = c, with two nodes at `near` and `far` from
    the end.

    Returns what c must be divided by to give the end's value, and the end.
    """
    on_near = (slope * far - 2 * curvature) / (near * (far - near))
    on_far = (2 * curvature - slope * near) / (far * (far - near))
    own = value - on_near - on_far
    return own, End(True, -on_near / own, -on_far / own)


def central_bands(
    x: Array, diffusion: Array, drift: Array | float = 0.0, reaction: Array | float = 0.0
) -> Array:
    """The usual three-point weights of diffusion·u'' + drift·u' + reaction·u, in a last axis of three."""
    cells = x[1:] - x[:-1]
    below, above = np.concatenate((cells[:1], cells)), np.concatenate((cells, cells[-1:]))
    lower = (2 * diffusion - drift * above) / (below * (below + above))
    upper = (2 * diffusion + drift * below) / (above * (below + above))
    bands = np.empty((*np.broadcast(lower, reaction).shape, 3))
    bands[..., 0], bands[..., 1], bands[..., 2] = lower, reaction - lower - upper, upper
    return bands


def lagrange_weights(nodes: Array, at: float) -> Array:
    """On the values at a few nodes, for the polynomial through them at one point."""
    others = ~np.eye(len(nodes), dtype=bool)
    return np.asarray(np.where(others, (at - nodes) / (nodes[:, None] - nodes + ~others), 1.0).prod(axis=1))


def bias_of(method: int) -> float:
    return 0.0 if method == NO_FLOOR else breaks.MONOTONE


@dataclass
class Diffusion:
    """du/dt = L u + source, with u kept above a floor and changed by step conditions.

    Attributes:
        y: The coordinate at each node, in which tails are straight and conditions are given.
        stages: A row for each stage; see `kernels.stages`.
        operator: L's weights below, on and above each node.
        changes: Whether L at each stage differs from L at the one before.
        end_values: What the given `ends` equal: by side, by stage from the first that is taken, and by
            column.
        method: How the floor is met. `flipped` says that a sweep's floor touches the upper end.
        shape: The floor's shape at each node, if that is not `y`.
        source: What each stage adds, already multiplied by its step.
    """

    y: Array
    stages: Array
    operator: ByStage
    changes: Array
    ends: tuple[End, End] = (End(), End())
    end_values: Array | None = None
    conditions: Array = field(default_factory=lambda: NO_CONDITIONS)
    method: int = NO_FLOOR
    flipped: bool = False
    steady: bool = False
    bias: float = 0.0
    shape: ByStage | None = None
    source: ByStage | None = None

    def turned(self) -> "Diffusion":
        """With the nodes in the opposite order."""

        def reversed_(table: ByStage | None) -> ByStage | None:
            return table and (lambda stages: table(stages)[:, ::-1])

        return dataclasses.replace(
            self,
            y=self.y[::-1].copy(),
            operator=lambda stages: self.operator(stages)[:, ::-1, ::-1],
            ends=self.ends[::-1],
            end_values=None if self.end_values is None else self.end_values[::-1],
            flipped=not self.flipped,
            shape=reversed_(self.shape),
            source=reversed_(self.source),
        )


class State:
    """The values at the last two stages, and the straight lines that continue them beyond the ends."""

    def __init__(self, y: Array, values: Array, tails: Array | None = None) -> None:
        self.array = np.concatenate((values, values, np.full(TAIL_ROWS, np.nan) if tails is None else tails))
        self.values, self.previous = self.array[: len(y)], self.array[len(y) : 2 * len(y)]
        self.tails = self.array[2 * len(y) :]
        mend_tails(y, self.values, self.tails)


def advance(
    state: State,
    problem: Diffusion,
    start: int,
    stop: int,
    watched: Array = NO_NODES,
    kept: Array = NONE_KEPT,
) -> Array:
    """Take the stages from `start` up to `stop`.

    Returns the values at the `watched` nodes after each `kept` one.
    """
    if problem.flipped:
        turned = State(problem.y[::-1].copy(), state.values[::-1], state.tails[[2, 3, 0, 1]])
        turned.previous[:] = state.previous[::-1]
        history = advance(turned, problem.turned(), start, stop, len(problem.y) - 1 - watched, kept)
        state.values[:], state.previous[:], state.tails[:] = (
            turned.values[::-1],
            turned.previous[::-1],
            turned.tails[[2, 3, 0, 1]],
        )
        return history
    nodes, method = len(problem.y), problem.method
    tabled = (
        problem.shape
        or problem.source
        or np.count_nonzero(problem.changes[start + 1 : stop]) * nodes > TABLE_SIZE
    )
    most = max((TABLE_SIZE if tabled else PIECE_WORK) // nodes, 1)
    # An iteration's cost cannot be foreseen, so its pieces start small and grow while they are quick.
    stride = (
        most if method == NO_FLOOR or method in SWEEPS else 1 if method == PSOR else min(most, 1 + most // 50)
    )
    history = np.empty((np.count_nonzero(kept[start:stop]), len(watched)))
    if problem.end_values is not None:
        problem.stages[start:stop, table.LOWER : table.UPPER + 1] = problem.end_values[:, :, 0].T
    ends, first, rows = np.array(problem.ends, dtype=float), start, 0
    plain = not (problem.source or len(problem.conditions) or problem.steady or ends.any())
    plain = (
        plain
        and (method == NO_FLOOR or method in SWEEPS)
        and not problem.stages[start:stop, table.EXPLICIT].any()
    )
    plain_shape = NOTHING if method == NO_FLOOR else problem.y
    while first < stop:
        began, last = time.monotonic(), min(first + stride, stop)
        stages, changes = np.arange(first, last), problem.changes[first:last].copy()
        changes[0] = True
        conditions = problem.conditions
        if len(conditions):
            conditions = conditions[slice(*np.searchsorted(conditions["stage"], (first, last)))].copy()
            conditions["stage"] -= first
        tables = Tables(
            y=problem.y,
            stages=problem.stages[first:last].ravel(),
            lengths=np.array([last - first]),
            operators=problem.operator(stages[changes]).ravel(),
            operator_at=np.where(changes, np.cumsum(changes) - 1, -1),
            shapes=problem.shape(stages).ravel() if problem.shape else plain_shape,
        )
        options = Options(method, problem.steady and method == NO_FLOOR, first == start, problem.bias)
        sources = problem.source(stages).ravel() if problem.source else NOTHING
        extras = None if plain else Extras(sources, ends, conditions)
        march(
            state.array, tables, options, History(watched, kept[first:last], history[rows:].ravel()), extras
        )
        rows, first = rows + int(np.count_nonzero(kept[first:last])), last
        stride = min(2 * stride, most) if time.monotonic() - began < 0.05 else max(stride // 2, 1)
        progress.report("Marching", last / len(problem.stages))
    return history
