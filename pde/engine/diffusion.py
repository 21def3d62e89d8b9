"""A diffusion problem in one dimension as plain arrays, and the driver that hands it to the compiled march.

The equation is du/dt = L u + source, where L has three weights at each node. The driver cuts a long march
into pieces, so that its tables stay small, progress is shown and Ctrl-C is answered.
"""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.engine.buffers import MarchBuffer, Piece
from pde.engine.kernels import breaks
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import CONDITION
from pde.engine.kernels.march import NO_FLOOR, PSOR, SWEEPS, Extras, History, Options, Tables

TABLE_SIZE = 200_000
"""Nodes times stages of a table that is held at one time."""
PIECE_WORK = 5_000_000
"""Nodes times stages between two reports of progress."""
NOTHING = np.empty(0)
NO_CONDITIONS = np.empty(0, CONDITION)
NO_NODES, NONE_KEPT = np.empty(0, dtype=np.int64), np.empty(0, dtype=bool)

_NO_RECORD = History(NO_NODES, NONE_KEPT, NOTHING)
_FIRST_OPERATOR = np.zeros(1, dtype=np.int64)
_TURNED = [2, 3, 0, 1]
"""The rows of the tails, with the two ends exchanged."""

ByStage = Callable[[Array], Array]
"""From some stages' numbers to an array with a first axis for those stages."""
Feedback = Callable[[int, Array, Array], Array]
"""From a stage, and the values and the tails before it by column, to a source that depends on them."""
Amend = Callable[[Array, Array], tuple[Array, Array]]
"""From some stages and the weights at each to new weights, and a source a year by stage, row and node."""
QUICK_PIECE = 0.05
"""Seconds. A piece that took less is followed by a longer one."""


class EndRule(NamedTuple):
    """An end node equals the stage's given value, plus `near` times its neighbour, plus `far` times the next.

    An end that is not `given` follows the straight line that the values have there.
    """

    given: bool = False
    near: float = 0.0
    far: float = 0.0


FREE_ENDS = EndRule(), EndRule()


class Segment(NamedTuple):
    """The stages from `start` up to `stop`, which need nothing from Python, and what holds in them.

    The fields that it shares with `Diffusion` are described there.

    Attributes:
        live: The nodes between the walls.
        beyond: From a stage to the values at every node, of which those past the walls are read.
        watched, kept: The nodes among the live ones, and the stages, whose values are wanted.
    """

    start: int
    stop: int
    live: slice
    stages: Array
    ends: tuple[EndRule, EndRule]
    end_values: Array | None
    conditions: Array
    method: int
    flipped: bool
    shape: ByStage | None
    beyond: Callable[[int], Array] | None
    watched: Array
    kept: Array
    ceiling: ByStage | None = None
    amend: Amend | None = None


def end_weights(
    value: float, slope: float, curvature: float, near: float, far: float
) -> tuple[float, EndRule]:
    """For the condition value·u + slope·u' + curvature·u'' = c, with two nodes at `near` and `far` from
    the end.

    Returns what c must be divided by to give the end's value, and the end.
    """
    on_near = (slope * far - 2 * curvature) / (near * (far - near))
    on_far = (2 * curvature - slope * near) / (far * (far - near))
    own = value - on_near - on_far
    return own, EndRule(True, -on_near / own, -on_far / own)


def central_bands(
    x: Array, diffusion: Array | float, drift: Array | float = 0.0, reaction: Array | float = 0.0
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


class Diffusion(NamedTuple):
    """du/dt = L u + source, with u kept above a floor and changed by step conditions.

    Attributes:
        y: The coordinate at each node, in which tails are straight and conditions are given.
        stages: A row for each stage; see `kernels.stages`.
        operator: L's weights below, on and above each node.
        changes: Whether L at each stage differs from L at the one before.
        end_values: What the given `ends` equal: by side, by stage from the first that is taken, and by
            column.
        method: How the floor is met. `flipped` says that a sweep's floor touches the upper end.
        shape: The floor's shape by stage, row and node, if that is not `y`. A `ceiling` is in its units.
        amend: Adds the terms of the contract's own to the equation.
        source: What each stage adds, already multiplied by its step. `feedback` takes its place if that
            depends on the values.
    """

    y: Array
    stages: Array
    operator: ByStage
    changes: Array
    ends: tuple[EndRule, EndRule] = FREE_ENDS
    end_values: Array | None = None
    conditions: Array = NO_CONDITIONS
    method: int = NO_FLOOR
    flipped: bool = False
    steady: bool = False
    bias: float = 0.0
    shape: ByStage | None = None
    source: ByStage | None = None
    feedback: Feedback | None = None
    ceiling: ByStage | None = None
    amend: Amend | None = None

    def turned(self) -> "Diffusion":
        """With the nodes in the opposite order."""

        def reversed_(table: ByStage | None) -> ByStage | None:
            return table and (lambda stages: table(stages)[..., ::-1])

        def feedback(stage: int, values: Array, tails: Array) -> Array:
            assert self.feedback
            return self.feedback(stage, values[:, ::-1], tails[:, _TURNED])[:, ::-1]

        return self._replace(
            y=self.y[::-1].copy(),
            operator=lambda stages: self.operator(stages)[:, ::-1, ::-1],
            ends=self.ends[::-1],
            end_values=None if self.end_values is None else self.end_values[::-1],
            flipped=not self.flipped,
            shape=reversed_(self.shape),
            source=reversed_(self.source),
            feedback=feedback if self.feedback else None,
        )


def advance(
    state: MarchBuffer,
    problem: Diffusion,
    start: int,
    stop: int,
    watched: Array = NO_NODES,
    kept: Array = NONE_KEPT,
) -> Array:
    """Take the stages from `start` up to `stop`.

    Returns the values at the `watched` nodes after each `kept` one: by stage, by row and by node.
    """
    if problem.flipped:
        turned = MarchBuffer(problem.y[::-1].copy(), state.values[::-1], state.tails[_TURNED])
        history = advance(turned, problem.turned(), start, stop, len(problem.y) - 1 - watched, kept)
        state.values[:], state.tails[:] = turned.values[::-1], turned.tails[_TURNED]
        return history
    method = problem.method
    is_direct = method == NO_FLOOR or method in SWEEPS
    has_extras = not is_direct or state.rows > 1 or _has_extras(problem, start, stop)
    longest = _longest_piece(problem, start, stop, state.rows)
    # An iteration's cost cannot be foreseen, so its pieces start small and grow while they are quick.
    stride = longest if is_direct else 1 if method == PSOR else 1 + longest // 50
    is_watched = len(kept) > 0
    history = np.empty((np.count_nonzero(kept[start:stop]) if is_watched else 0, state.rows, len(watched)))
    record, first, rows = _NO_RECORD, start, 0
    while first < stop:
        began = time.monotonic()
        last = min(first + stride, stop)
        options = Options(method, problem.steady and method == NO_FLOOR, first == start, problem.bias)
        if is_watched:
            record = History(watched, kept[first:last], history[rows:].ravel())
            rows += int(np.count_nonzero(record.kept))
        tables, added = _tables(problem, first, last)
        extras = _extras(problem, state, first, last, added) if has_extras else None
        ceilings = np.array(problem.ceiling(np.arange(first, last))).ravel() if problem.ceiling else None
        ends = None if problem.end_values is None else problem.end_values[:, first - start : last - start]
        state.march(Piece(tables, options, record, extras, ceilings, ends))
        first = last
        stride = min(2 * stride, longest) if time.monotonic() - began < QUICK_PIECE else max(stride // 2, 1)
        progress.report("Marching", last / len(problem.stages))
    return history


def _has_extras(problem: Diffusion, start: int, stop: int) -> bool:
    """Without any, the march takes a form that is quicker to compile and to run."""
    if problem.source or problem.feedback or problem.amend or len(problem.conditions) or problem.steady:
        return True
    return problem.ends != FREE_ENDS or bool(np.count_nonzero(problem.stages[start:stop, table.EXPLICIT]))


def _longest_piece(problem: Diffusion, start: int, stop: int, rows: int) -> int:
    if problem.feedback:
        return 1
    nodes = len(problem.y)
    is_tabled = problem.shape or problem.source or problem.amend
    if is_tabled or nodes * (stop - start) <= TABLE_SIZE:
        return max(TABLE_SIZE // (nodes * rows if is_tabled else nodes), 1)
    operators = np.count_nonzero(problem.changes[start + 1 : stop])
    return max((TABLE_SIZE if operators * nodes > TABLE_SIZE else PIECE_WORK // rows) // nodes, 1)


def _tables(problem: Diffusion, first: int, last: int) -> tuple[Tables, Array | None]:
    """And the source that comes with amending the operator."""
    stages = np.arange(first, last)
    new, operator_at = stages[:1], _FIRST_OPERATOR
    if len(later := problem.changes[first + 1 : last].nonzero()[0]):
        new = np.concatenate((new, stages[later + 1]))
        operator_at = np.full(later[-1] + 2, -1)
        operator_at[new - first] = np.arange(len(new))
    operators, added = problem.operator(new), None
    if problem.amend:
        operators, added = problem.amend(stages, operators[np.searchsorted(new, stages, side="right") - 1])
        operator_at = stages - first
    plain_shape = NOTHING if problem.method == NO_FLOOR else problem.y
    tables = Tables(
        y=problem.y,
        stages=problem.stages[first:last].ravel(),
        lengths=np.array([last - first]),
        operators=operators.ravel(),
        operator_at=operator_at,
        shapes=np.array(problem.shape(stages)).ravel() if problem.shape else plain_shape,
    )
    return tables, added


@functools.lru_cache(maxsize=2)
def _as_array(ends: tuple[EndRule, EndRule]) -> Array:
    return np.array(ends, dtype=float)


def _extras(problem: Diffusion, state: MarchBuffer, first: int, last: int, added: Array | None) -> Extras:
    conditions = problem.conditions
    if len(conditions):
        conditions = conditions[slice(*np.searchsorted(conditions["stage"], (first, last)))].copy()
        conditions["stage"] -= first
    sources = problem.source(np.arange(first, last)) if problem.source else NOTHING
    if problem.feedback:
        sources = problem.feedback(first, np.atleast_2d(state.values), np.atleast_2d(state.tails))
    if added is not None:
        steps = problem.stages[first:last, table.IMPLICIT] + problem.stages[first:last, table.EXPLICIT]
        sources = steps[:, None, None] * added + (sources if len(sources) else 0.0)
    return Extras(sources.ravel(), _as_array(problem.ends), conditions)
