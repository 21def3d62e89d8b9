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
from pde.engine.diffusion import Feedback, Segment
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
    """

    y: Array
    operator: Callable[[int], Operator]
    stepping: Stepping
    steps: Array
    feedback: Feedback | None


def advance(values: Array, tails: Array, problem: Plane, segment: Segment) -> Array:
    """Take a segment's stages, changing the values and their tails in place.

    Returns the watched values: by kept stage, by column and by node.
    """
    scheme, y = problem.stepping.scheme, problem.y
    assert isinstance(scheme, Alternating)
    current = np.array(values, order="C")
    for column, own in zip(current, tails, strict=True):
        mend_tails(y, column, own)
    work = np.empty((splitting.ARRAYS, *values.shape))
    lagrange_multiplier = np.zeros(values.shape)
    is_damped = problem.stepping.centre == problem.stepping.fraction
    factorised, factorised_step = None, 0.0
    history = []
    for stage in range(segment.start, segment.stop):
        source = problem.feedback(stage, current, tails) if problem.feedback else _NONE
        floor = _floor(segment, stage, y)
        terms = splitting.Terms(_ends(tails, segment, stage, floor, y), source, floor, lagrange_multiplier)
        weights = _DAMPED if is_damped[stage] else scheme.weights
        step, own_operator = float(problem.steps[stage]), problem.operator(stage)
        is_new = (
            own_operator is not factorised or abs(factorised_step / (weights.theta * step) - 1) > SAME_STEP
        )
        if is_new:
            factorised, factorised_step = own_operator, weights.theta * step
        splitting.step(current, own_operator, weights, step, terms, work, is_new)
        if len(segment.kept) and segment.kept[stage]:
            history.append(current[:, segment.watched])
        if values.size > REPORTED_NODES:
            progress.report("Marching", (stage + 1) / len(problem.steps))
    values[:] = current
    return np.array(history).reshape(len(history), len(values), len(segment.watched))


def _floor(segment: Segment, stage: int, y: Array) -> Array:
    """For every column, or for each."""
    if segment.method == NO_FLOOR:
        return _NONE
    shape = segment.shape(np.array([stage]))[0] if segment.shape else y[None]
    return np.asarray(segment.stages[stage, table.LEVEL] + segment.stages[stage, table.SLOPE] * shape)


def _ends(tails: Array, segment: Segment, stage: int, floor: Array, y: Array) -> Array:
    """After a stage, by side and by column. An end that the floor overtakes follows it from then on."""
    rise = tails[:, 1::2] * segment.stages[stage, table.RISE]
    tails[:, ::2] += rise
    tails[:, 1::2] += rise
    ends = tails[:, ::2].T.copy()
    for side, (end, inner) in enumerate(((0, 1), (-1, -2))):
        if segment.ends[side].given and segment.end_values is not None:
            ends[side] = segment.end_values[side, stage - segment.start]
        if len(floor) and (under := ends[side] < floor[:, end]).any():
            growing = (floor[:, end] - floor[:, inner]) * y[end] / (y[end] - y[inner])
            np.copyto(ends[side], floor[:, end], where=under)
            np.copyto(tails[:, 2 * side], floor[:, end], where=under)
            np.copyto(tails[:, 2 * side + 1], growing, where=under)
    return ends
