"""A diffusion problem in two dimensions, and the driver that hands it to the kernel a stage at a time.

Values are held by column, the second axis, and by node, the first. `kernels.splitting` has the equation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.alternating import Alternating
from pde.engine.diffusion import Amend, Feedback, Segment
from pde.engine.kernels import splitting
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import mend_tails
from pde.engine.kernels.march import NO_FLOOR
from pde.engine.kernels.splitting import Operator, Weights
from pde.engine.stepping import Resolution, Stepping

MOST_NODES, MOST_NODE_STEPS = 4_000_000, 5e10
"""Of a given grid: its nodes in both directions, and those times its time steps."""
REPORTED_NODES = 10_000
"""On a smaller grid, a stage is over too soon to report."""
SAME_STEP = 1e-11
"""Steps that differ by less than this share are equal but for rounding."""
_NONE = np.empty((0, 0))
_DAMPED = Weights(1.0, 0.0, 0.0, False)


def check_size(resolution: Resolution, columns: int) -> None:
    steps, times = resolution.size
    if steps * columns > MOST_NODES or steps * columns * times > MOST_NODE_STEPS:
        size = f"{steps:,} × {columns:,} nodes and {times:,} time steps"
        limits = f"{MOST_NODES:,} nodes, or of {MOST_NODE_STEPS:.0e} nodes times time steps"
        raise InputError("space_steps", f"{size} are past the limit of {limits}; lower it")


def operator(
    scaled: Array, plain: Array, scales: Array, second: Array, corner: float, slope: Array, mixed: Array
) -> Operator:
    """From weights with the bands in their last axis."""
    scaled, plain, second, slope, mixed = (
        np.ascontiguousarray(bands.T, dtype=float) for bands in (scaled, plain, second, slope, mixed)
    )
    return Operator(scaled, plain, np.array(scales, dtype=float), second, float(corner), slope, mixed)


class Plane(NamedTuple):
    """Attributes:
    y: The coordinate at each node, in which tails are straight.
    operator: From a stage to its weights. While it gives the same object, a factorisation is used again.
    steps: The length of each stage.
    feedback: Gives a source for each unit of time.
    columns: Of one plane. The values may be several planes, one after another, that obey one equation.
    """

    y: Array
    operator: Callable[[int], Operator]
    stepping: Stepping
    steps: Array
    feedback: Feedback | None
    columns: int


def advance(values: Array, tails: Array, problem: Plane, segment: Segment) -> Array:
    """Take a segment's stages, changing the values and their tails in place.

    Returns the watched values: by kept stage, by column and by node.
    """
    scheme, y = problem.stepping.scheme, problem.y
    assert isinstance(scheme, Alternating)
    current = np.array(values, order="C")
    for column, own in zip(current, tails, strict=True):
        mend_tails(y, column, own)
    planes = [slice(first, first + problem.columns) for first in range(0, len(values), problem.columns)]
    work = np.empty((splitting.ARRAYS, problem.columns, len(y)))
    lagrange_multiplier = np.zeros(values.shape)
    is_damped = problem.stepping.centre == problem.stepping.fraction
    factorised, factorised_step = None, 0.0
    history = []
    for stage in range(segment.start, segment.stop):
        source = problem.feedback(stage, current, tails) if problem.feedback else _NONE
        step, own_operator = float(problem.steps[stage]), problem.operator(stage)
        if segment.amend:
            own_operator, source = _amended(segment.amend, stage, own_operator, source, values.shape)
        floor = _floor(segment, stage, y)
        ends = _ends(current, tails, segment, stage, floor, y)
        weights = _DAMPED if is_damped[stage] else scheme.weights
        is_new = (
            own_operator is not factorised or abs(factorised_step / (weights.theta * step) - 1) > SAME_STEP
        )
        if is_new:
            factorised, factorised_step = own_operator, weights.theta * step
        for rows in planes:
            own_floor = floor[rows] if len(floor) == len(values) else floor
            terms = splitting.Terms(ends[:, rows].copy(), source[rows], own_floor, lagrange_multiplier[rows])
            splitting.step(current[rows], own_operator, weights, step, terms, work, is_new and not rows.start)
        if len(segment.kept) and segment.kept[stage]:
            history.append(current[:, segment.watched])
        if values.size > REPORTED_NODES:
            progress.report("Marching", (stage + 1) / len(problem.steps))
    values[:] = current
    return np.array(history).reshape(len(history), len(values), len(segment.watched))


def _amended(
    amend: Amend, stage: int, own: Operator, source: Array, shape: tuple[int, ...]
) -> tuple[Operator, Array]:
    bands, added = amend(np.array([stage]), own.plain.T[None])
    total = np.zeros(shape) + added[0] + (source if len(source) else 0.0)
    return own._replace(plain=np.ascontiguousarray(bands[0].T)), total


def _floor(segment: Segment, stage: int, y: Array) -> Array:
    """For every column, or for each."""
    if segment.method == NO_FLOOR:
        return _NONE
    shape = segment.shape(np.array([stage]))[0] if segment.shape else y[None]
    return np.asarray(segment.stages[stage, table.LEVEL] + segment.stages[stage, table.SLOPE] * shape)


def _ends(values: Array, tails: Array, segment: Segment, stage: int, floor: Array, y: Array) -> Array:
    """After a stage, by side and by column. An end that the floor overtakes follows it from then on."""
    rise = tails[:, 1::2] * segment.stages[stage, table.RISE]
    tails[:, ::2] += rise
    tails[:, 1::2] += rise
    ends = tails[:, ::2].T.copy()
    for side, (end, inner) in enumerate(((0, 1), (-1, -2))):
        given, near, far = segment.ends[side]
        if given and segment.end_values is not None:
            ends[side] = segment.end_values[side, stage - segment.start]
            if near or far:  # taken from the stage before, which is exact enough so far out
                ends[side] += near * values[:, inner] + far * values[:, 2 * inner - end]
        if len(floor) and (under := ends[side] < floor[:, end]).any():
            growing = (floor[:, end] - floor[:, inner]) * y[end] / (y[end] - y[inner])
            np.copyto(ends[side], floor[:, end], where=under)
            np.copyto(tails[:, 2 * side], floor[:, end], where=under)
            np.copyto(tails[:, 2 * side + 1], growing, where=under)
    return ends
