"""A diffusion problem in two dimensions, and the driver that hands it to the compiled march in pieces.

Values are held by column, the second axis, and by node, the first. `kernels.splitting` has the equation.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.compiled.packs import WIDTH
from pde.compiled.tiles import aligned, padded
from pde.engine.alternating import Alternating
from pde.engine.diffusion import PIECE_WORK, Amend, Feedback, Segment
from pde.engine.kernels.conditions import mend_tails
from pde.engine.kernels.directions import DOWN, UP
from pde.engine.kernels.march import NO_FLOOR, SWEEPS, History
from pde.engine.kernels.plane_march import Piece, State, march_planes
from pde.engine.kernels.splitting import Operator, Work
from pde.engine.stepping import Resolution, Stepping

MOST_NODES, MOST_NODE_STEPS = 4_000_000, 5e10
"""Of a given grid: its nodes in both directions, and those times its time steps."""
FLOOR_SIZE = 50_000
"""Nodes times stages of a floor that is tabled at one time. A larger table would leave the cache."""
_NO_SOURCE = np.empty((0, 0))


def check_size(resolution: Resolution, columns: int) -> None:
    steps, times = resolution.size
    if steps * columns > MOST_NODES or steps * columns * times > MOST_NODE_STEPS:
        size = f"{steps:,} × {columns:,} nodes and {times:,} time steps"
        limits = f"{MOST_NODES:,} nodes, or of {MOST_NODE_STEPS:.0e} nodes times time steps"
        raise InputError("space_steps", f"{size} are past the limit of {limits}; lower it")


def _by_band(bands: Array) -> Array:
    return np.array(bands.T, dtype=float, order="C")


def _in_packs(bands: Array) -> Array:
    """By band and by node, with none at the two ends."""
    table = padded(3, len(bands))
    table[:, 1 : len(bands) - 1] = bands[1:-1].T
    return table


def operator(
    *,
    scaled: Array,
    plain: Array,
    scales: Array,
    second: Array,
    corner: float,
    slope: Array,
    mixed: Array,
    blend: Array,
) -> Operator:
    """From weights with the bands in their last axis. With those along the nodes to the left of ⊗,

    A = scaled ⊗ (scales + blend) + plain ⊗ 1 + 1 ⊗ second + slope ⊗ mixed,

    and `corner` is the weight of `second`'s first column on the third.
    """
    in_strips = np.zeros((1, len(scales) + WIDTH))
    in_strips[0, : len(scales)] = scales
    return Operator(
        scaled=_in_packs(scaled),
        plain=_in_packs(plain),
        scales=in_strips,
        second=_by_band(second),
        corner=float(corner),
        slope=_in_packs(slope),
        mixed=_by_band(mixed),
        blend=_by_band(blend),
    )


class Plane(NamedTuple):
    """Attributes:
    y: The coordinate at each node, in which tails are straight.
    operator: From a stage to its weights.
    changes: Whether those at each stage differ from those at the one before.
    steps: The length of each stage.
    feedback: Gives a source for each unit of time.
    columns: Of one plane. The values may be several planes, one after another, that obey one equation.
    alternates: Whether the free boundary may lie along the nodes; see `kernels.splitting`.
    """

    y: Array
    operator: Callable[[int], Operator]
    changes: Array
    stepping: Stepping
    steps: Array
    feedback: Feedback | None
    columns: int
    alternates: bool


def advance(values: Array, tails: Array, problem: Plane, segment: Segment) -> Array:
    """Take a segment's stages, changing the values and their tails in place.

    Returns the watched values: by kept stage, by column and by node.
    """
    scheme, y, (rows, nodes) = problem.stepping.scheme, problem.y, values.shape
    assert isinstance(scheme, Alternating)
    work = _work(problem, segment)
    planes = rows // problem.columns
    multiplier = padded(planes * len(work.right), nodes).reshape(planes, *work.right.shape)
    state = State(y, padded(rows, nodes), multiplier, tails, np.empty((2, problem.columns)))
    current = state.values[:, :nodes]
    current[:] = values
    for column, own in zip(current, tails, strict=True):
        mend_tails(y, column, own)
    is_damped = problem.stepping.centre == problem.stepping.fraction
    rules, end_values = _ends(segment, rows)
    history = np.empty(
        (np.count_nonzero(segment.kept[segment.start : segment.stop]), rows, len(segment.watched))
    )
    recorded = 0
    for first, last in _pieces(problem, segment, values.size):
        weights = problem.operator(first)
        source = problem.feedback(first, current, tails) if problem.feedback else _NO_SOURCE
        if segment.amend:
            weights, source = _amended(segment.amend, first, weights, source, values.shape)
        shapes = segment.shape(np.arange(first, last)) if segment.shape else y[None, None]
        piece = Piece(
            stages=segment.stages[first:last],
            lengths=problem.steps[first:last],
            is_damped=is_damped[first:last],
            rules=rules,
            end_values=end_values[first - segment.start : last - segment.start],
            shapes=np.require(shapes, float, ("C", "W")),
            source=source,
        )
        record = History(segment.watched, segment.kept[first:last], history[recorded:].ravel())
        march_planes(
            state, piece, weights, scheme.weights, work._replace(floor=work.floor[: shapes.shape[1]]), record
        )
        recorded += int(np.count_nonzero(record.kept))
        progress.report("Marching", last / len(problem.steps))
    values[:] = current
    return history


def _work(problem: Plane, segment: Segment) -> Work:
    nodes, columns = len(problem.y), problem.columns
    return work_for(nodes, columns)._replace(
        floor=padded(0 if segment.method == NO_FLOOR else columns if segment.shape else 1, nodes),
        needless_way=(DOWN if segment.flipped else UP) if segment.method in SWEEPS else 0,
        alternates=problem.alternates,
    )


def work_for(nodes: int, columns: int) -> Work:
    """With no floor."""
    in_strips = -(-columns // WIDTH) * WIDTH
    return Work(
        nodes=nodes,
        columns=columns,
        ends=np.zeros((2, in_strips)),
        floor=padded(0, nodes),
        needless_way=0,
        alternates=False,
        right=padded(in_strips, nodes),
        change=padded(in_strips, nodes),
        strip=aligned(4, nodes + WIDTH, WIDTH),
        ratios=np.zeros(columns),
    )


def _pieces(problem: Plane, segment: Segment, size: int) -> Iterator[tuple[int, int]]:
    """Runs of stages that need nothing from Python. They are short enough for progress and for Ctrl-C."""
    longest = max((FLOOR_SIZE if segment.shape else PIECE_WORK) // size, 1)
    if problem.feedback or segment.amend:
        longest = 1
    changes = segment.start + 1 + np.flatnonzero(problem.changes[segment.start + 1 : segment.stop])
    for start, stop in itertools.pairwise([segment.start, *changes.tolist(), segment.stop]):
        for first in range(start, stop, longest):
            yield first, min(first + longest, stop)


def _ends(segment: Segment, rows: int) -> tuple[Array, Array]:
    """A `Piece`'s rules and end values, for the whole segment."""
    if segment.end_values is None:
        return np.zeros((2, 3)), np.empty((0, 2, rows))
    return np.array(segment.ends, dtype=float), np.ascontiguousarray(segment.end_values.swapaxes(0, 1))


def _amended(
    amend: Amend, stage: int, own: Operator, source: Array, shape: tuple[int, ...]
) -> tuple[Operator, Array]:
    bands, added = amend(np.array([stage]), own.plain[:, : shape[1]].T[None])
    total = np.zeros(shape) + added[0] + (source if len(source) else 0.0)
    return own._replace(plain=_in_packs(bands[0])), total
