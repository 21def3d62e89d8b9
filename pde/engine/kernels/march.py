"""The time march in one space dimension."""

from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, inlined, kernel
from pde.compiled.packs import (
    any_lane,
    at_least,
    get,
    lanes_of,
    load,
    put,
    rows_like,
    size,
    splat,
    store,
    where,
)
from pde.engine.kernels import conditions as dated
from pde.engine.kernels import stages as table
from pde.engine.kernels import step as one
from pde.engine.kernels.pasting import paste
from pde.engine.kernels.step import FIELDS, KNOWN, PINNED, SHAPE, VALUES_A, VALUES_B

NO_FLOOR, PROJECTION, PSOR, BRENNAN_SCHWARTZ, SMOOTH_PASTING, POLICY_ITERATION = range(6)
SWEEPS = (BRENNAN_SCHWARTZ, SMOOTH_PASTING)
"""The methods that need the values to touch the floor in one region, at one end of the grid."""

Options = namedtuple("Options", "method flipped steady starts bias")
"""How the floor is met; whether it touches the upper end; whether factorisations are shared; whether these
are the first stages after a kink; and the bias of `breaks`."""


@inlined
def _node(i: int, nodes: int, flipped: bool) -> int:
    """The first work row of node i."""
    return (nodes - 1 - i if flipped else i) * FIELDS


@helper
def _copy_in(
    work: Array, field: int, source: Array, first: int, stride: int, nodes: int, flipped: bool
) -> None:
    for i in range(nodes):
        store(work, _node(i, nodes, flipped) + field, load(source, first + i * stride))


@helper
def _end(
    work: Array, row: int, inner: int, tails: Array, side: int, given: Array, stage: Any, floor: Any
) -> Any:
    """One end's condition at this stage. Its tail grows, and gives way to the floor where that is higher."""
    stages, at = stage
    lowest = one.floor_at(work, floor, row)
    if given[side, 0]:
        value = load(stages, at + table.LOWER + side)
        coupled = given[side, 1] != 0 or given[side, 2] != 0
        return one.End(
            value if coupled else at_least(value, lowest),
            splat(work, given[side, 1]),
            splat(work, given[side, 2]),
        )
    rise = load(tails, 2 * side + 1) * load(stages, at + table.RISE)
    value, growing = load(tails, 2 * side) + rise, load(tails, 2 * side + 1) + rise
    floor_growing = (lowest - one.floor_at(work, floor, inner)) * load(tails, dated.TAIL_ROWS + side)
    store(tails, 2 * side + 1, where(lowest > value, floor_growing, growing))
    store(tails, 2 * side, at_least(value, lowest))
    return one.End(load(tails, 2 * side), splat(work, 0.0), splat(work, 0.0))


@helper
def _apply(
    condition: Any, work: Array, field: int, y: Array, tails: Array, options: Any, spare: Array
) -> None:
    """On a copy of one lane, in the order of the nodes."""
    lane, nodes = condition.lane, len(y)
    own_y, values, own_tails = spare[2], spare[3], spare[4]
    for i in range(nodes):
        own_y[i], values[i] = get(y, i, lane), get(work, _node(i, nodes, options.flipped) + field, lane)
    for row in range(dated.TAIL_ROWS):
        own_tails[row] = get(tails, row, lane)
    dated.apply(condition.kind, condition.a, condition.b, options.bias, own_y, values, own_tails, spare)
    for i in range(nodes):
        put(work, _node(i, nodes, options.flipped) + field, lane, values[i])
    for row in range(dated.TAIL_ROWS):
        put(tails, row, lane, own_tails[row])


@kernel
def march(
    state: Array,
    y: Array,
    stages: Array,
    lengths: Array,
    operators: Array,
    operator_at: Array,
    shapes: Array,
    sources: Array,
    ends: Array,
    conditions: Array,
    options: Any,
    watched: Array,
    kept: Array,
    history: Array,
) -> None:
    """Advance a pack of problems through a table of stages.

    state        the values at each node, those one stage earlier, and the tails of `conditions`
    y            the coordinate at each node
    stages       see `stages`; lane k stops after `lengths[k]` of them, and lanes past the last are idle
    operators    one or more sets of three weights per node; before stage k, set `operator_at[k]` takes
                 over, unless that is negative or not listed
    shapes       the floor's shape at each node, once or for every stage
    sources      nothing, or what every stage adds at each node
    ends         for each end: whether the stages give its value (or else its tail does), and the weights
                 on the two nodes next to it
    conditions   see `conditions`, in the order of their stages
    history      receives the values at the nodes `watched` after each stage that is `kept`
    """
    nodes, method, flipped = len(y), options.method, options.flipped
    last = (nodes - 1) * FIELDS
    work, tails = rows_like(y, nodes * FIELDS), rows_like(y, dated.TAIL_ROWS + 2)
    spare, fronts = np.empty((5, nodes)), np.zeros(len(lengths), dtype=np.int64)
    current, previous, single, zero = np.int64(VALUES_A), np.int64(VALUES_B), np.int64(1), np.int64(0)
    _copy_in(work, current, state, zero, single, nodes, flipped)
    _copy_in(work, previous, state, nodes, single, nodes, flipped)
    for row in range(0, last + 1, FIELDS):
        store(work, row + SHAPE, 0.0)
        store(work, row + PINNED, 0.0)
    for row in range(dated.TAIL_ROWS):
        store(tails, row, load(state, 2 * nodes + row))
    store(tails, dated.TAIL_ROWS, load(y, 0) / (load(y, 0) - load(y, 1)))
    store(tails, dated.TAIL_ROWS + 1, load(y, nodes - 1) / (load(y, nodes - 1) - load(y, nodes - 2)))
    factorised, applied, written, soonest = splat(y, -1.0), 0, 0, 0
    for k in range(len(stages) // table.FIELDS):
        at, restarts = k * table.FIELDS, options.starts and k == 0
        while applied < len(conditions) and conditions[applied].stage == k:
            _apply(conditions[applied], work, current, y, tails, options, spare)
            fronts[conditions[applied].lane], applied, restarts = 0, applied + 1, True
        if k < len(operator_at) and operator_at[k] >= 0:
            for band in range(3):
                field = 2 - band if flipped else band
                _copy_in(
                    work, field, operators, operator_at[k] * 3 * nodes + band, 3 * single, nodes, flipped
                )
            factorised = splat(y, -1.0)
        if k * nodes < len(shapes):
            _copy_in(work, SHAPE * single, shapes, k * nodes, single, nodes, flipped)
        floor = one.Floor(load(stages, at + table.LEVEL), load(stages, at + table.SLOPE))
        step = one.Step(
            nodes, current, previous,
            load(stages, at + table.NOW), load(stages, at + table.BEFORE), load(stages, at + table.IMPLICIT),
        )  # fmt: skip
        bottom = _end(work, zero, FIELDS * single, tails, np.int64(flipped), ends, (stages, at), floor)
        top = _end(work, last, last - FIELDS, tails, 1 - np.int64(flipped), ends, (stages, at), floor)
        explicit = load(stages, at + table.EXPLICIT)
        if len(sources) or any_lane(size(explicit) > 0.0):
            if (
                restarts and lanes_of(y) == 1
            ):  # values that disagree with a given end leave a first-order error
                if ends[np.int64(flipped), 0]:
                    one.close(work, bottom, floor, zero, FIELDS * single, current)
                if ends[1 - np.int64(flipped), 0]:
                    one.close(work, top, floor, last, -FIELDS * single, current)
            step = one.gather_known(work, step, explicit)
            for i in range(1, nodes - 1 if len(sources) else 0):
                row = _node(i, nodes, flipped) + KNOWN
                store(work, row, load(work, row) + load(sources, k * nodes + i))

        if method == PSOR:
            one.relax(work, step, bottom, top, floor, current)
        elif method == POLICY_ITERATION or method == PROJECTION:  # noqa: SIM109
            one.iterate_policy(work, step, bottom, top, floor, method == POLICY_ITERATION)
        else:
            if options.steady:
                if any_lane(size(step.implicit - factorised) > 0.0):
                    one.factorise(work, step, top)
                    factorised = step.implicit
                one.eliminate_again(work, step, top)
            else:
                one.eliminate(work, step, top, floor, previous, np.bool_(False))
            if method == SMOOTH_PASTING:
                paste(work, nodes, stages, at, previous, fronts)
            one.substitute(work, step, bottom, top, floor, previous, method != NO_FLOOR)
        current, previous = previous, current

        if k < len(kept) and kept[k]:
            for i in watched:
                store(history, written, load(work, _node(i, nodes, flipped) + current))
                written += 1
        if k + 1 >= soonest:
            soonest = len(stages)
            for lane in range(len(lengths)):
                if lengths[lane] > k + 1:
                    soonest = min(soonest, lengths[lane])
                elif lengths[lane] == k + 1:
                    for i in range(nodes):
                        row = _node(i, nodes, flipped)
                        put(state, i, lane, get(work, row + current, lane))
                        put(state, nodes + i, lane, get(work, row + previous, lane))
                    for row in range(dated.TAIL_ROWS):
                        put(state, 2 * nodes + row, lane, get(tails, row, lane))
