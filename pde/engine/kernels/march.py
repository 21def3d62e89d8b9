"""The time march in one space dimension."""

from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper
from pde.compiled.memory import empty, rows_like
from pde.compiled.packs import (
    any_lane,
    at_least,
    get,
    load,
    put,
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

Options = namedtuple("Options", "method steady starts bias")
"""How the floor is met; whether factorisations are shared; whether these
are the first stages after a kink; and the bias of `breaks`."""
Extras = namedtuple("Extras", "sources ends conditions")
"""Nothing, or what every stage adds at each node; for each end, whether the stages give its value (or else
its tail does), and the weights on the two nodes next to it; and `conditions`, in the order of their
stages."""


@helper
def _copy_in(work: Array, field: int, source: Array, first: int, stride: int, nodes: int) -> None:
    for i in range(nodes):
        store(work, i * FIELDS + field, load(source, first + i * stride))


@helper
def _tail_end(work: Array, row: int, inner: int, tails: Array, side: int, growth: Any, floor: Any) -> Any:
    """An end that follows its tail, which grows, and gives way to the floor where that is higher."""
    lowest, rise = one.floor_at(work, floor, row), load(tails, 2 * side + 1) * growth
    value, growing = load(tails, 2 * side) + rise, load(tails, 2 * side + 1) + rise
    floor_growing = (lowest - one.floor_at(work, floor, inner)) * load(tails, dated.TAIL_ROWS + side)
    store(tails, 2 * side + 1, where(lowest > value, floor_growing, growing))
    store(tails, 2 * side, at_least(value, lowest))
    return one.End(load(tails, 2 * side), splat(work, 0.0), splat(work, 0.0))


@helper
def _given_end(work: Array, row: int, inward: int, given: Array, value: Any, floor: Any, mended: int) -> Any:
    """Values that disagree with a given end leave an explicit stage a first-order error, so those in the
    field `mended` are made to agree, unless that is negative."""
    coupled = given[1] != 0 or given[2] != 0
    end = one.End(
        value if coupled else at_least(value, one.floor_at(work, floor, row)),
        splat(work, given[1]),
        splat(work, given[2]),
    )
    if mended >= 0:
        one.close(work, end, floor, row, inward, mended)
    return end


@helper
def _apply(
    condition: Any, work: Array, field: int, y: Array, tails: Array, options: Any, spare: Array
) -> None:
    """On a copy of one lane, with y rising."""
    lane, nodes = condition.lane, len(y)
    own_y, values, own_tails, falling = spare[0], spare[1], spare[2], get(y, 0, lane) > get(y, 1, lane)
    first, way = (nodes - 1, -1) if falling else (0, 1)
    for i in range(nodes):
        own_y[i], values[i] = (
            get(y, first + way * i, lane),
            get(work, (first + way * i) * FIELDS + field, lane),
        )
    for row in range(dated.TAIL_ROWS):
        own_tails[row] = get(tails, row ^ 2 * falling, lane)
    dated.apply(condition.kind, condition.a, condition.b, options.bias, own_y, values, own_tails, spare[3:])
    for i in range(nodes):
        put(work, (first + way * i) * FIELDS + field, lane, values[i])
    for row in range(dated.TAIL_ROWS):
        put(tails, row ^ 2 * falling, lane, own_tails[row])


@allocating
def march(
    state: Array,
    y: Array,
    stages: Array,
    lengths: Array,
    operators: Array,
    operator_at: Array,
    shapes: Array,
    options: Any,
    watched: Array,
    kept: Array,
    history: Array,
    extras: Any,
) -> None:
    """Advance a pack of problems through a table of stages.

    state        the values at each node, those one stage earlier, and the tails of `conditions`
    y            the coordinate at each node; it falls in a lane whose floor a sweep must meet at the top
    stages       see `stages`; lane k stops after `lengths[k]` of them, and lanes past the last are idle
    operators    one or more sets of three weights per node; before stage k, set `operator_at[k]` takes
                 over, unless that is negative or not listed
    shapes       the floor's shape at each node, once or for every stage
    history      receives the values at the nodes `watched` after each stage that is `kept`
    extras       see `Extras`; or None, which compiles in far less time, and will do for implicit stages
                 that are met by a sweep or have no floor
    """
    nodes, method = len(y), options.method
    last = (nodes - 1) * FIELDS
    work, tails = rows_like(y, nodes * FIELDS), rows_like(y, dated.TAIL_ROWS + 2)
    spare, fronts = empty((3 + dated.SPARE_ROWS, nodes), np.float64), empty(len(lengths), np.int64)
    for lane in range(len(lengths)):
        fronts[lane] = 0
    current, previous, single, zero = np.int64(VALUES_A), np.int64(VALUES_B), np.int64(1), np.int64(0)
    _copy_in(work, current, state, zero, single, nodes)
    _copy_in(work, previous, state, nodes, single, nodes)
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
        if extras is not None:
            while applied < len(extras.conditions) and extras.conditions[applied].stage == k:
                _apply(extras.conditions[applied], work, current, y, tails, options, spare)
                fronts[extras.conditions[applied].lane], applied, restarts = 0, applied + 1, True
        if k < len(operator_at) and operator_at[k] >= 0:
            for band in range(3):
                _copy_in(work, band, operators, operator_at[k] * 3 * nodes + band, 3 * single, nodes)
            factorised = splat(y, -1.0)
        if k * nodes < len(shapes):
            _copy_in(work, SHAPE * single, shapes, k * nodes, single, nodes)
        floor = one.Floor(load(stages, at + table.LEVEL), load(stages, at + table.SLOPE))
        step = one.Step(
            nodes, current, previous,
            load(stages, at + table.NOW), load(stages, at + table.BEFORE), load(stages, at + table.IMPLICIT),
        )  # fmt: skip
        rise, solved = load(stages, at + table.RISE), False
        bottom = _tail_end(work, zero, FIELDS * single, tails, zero, rise, floor)
        top = _tail_end(work, last, last - FIELDS, tails, single, rise, floor)
        if extras is not None:
            explicit, ends, sources = load(stages, at + table.EXPLICIT), extras.ends, extras.sources
            gathers = len(sources) > 0 or any_lane(size(explicit) > 0.0)
            mended = current if gathers and restarts else -1
            if ends[0, 0]:
                bottom = _given_end(
                    work,
                    zero,
                    FIELDS * single,
                    ends[0],
                    load(stages, at + table.LOWER),
                    floor,
                    mended,
                )
            if ends[1, 0]:
                top = _given_end(
                    work,
                    last,
                    -FIELDS * single,
                    ends[1],
                    load(stages, at + table.UPPER),
                    floor,
                    mended,
                )
            if gathers:
                step = one.gather_known(work, step, explicit)
                for i in range(1, nodes - 1 if len(sources) else 0):
                    row = i * FIELDS + KNOWN
                    store(work, row, load(work, row) + load(sources, k * nodes + i))
            solved = method == PSOR or method == POLICY_ITERATION or method == PROJECTION  # noqa: SIM109
            if method == PSOR:
                one.relax(work, step, bottom, top, floor, current)
            elif solved:
                one.iterate_policy(work, step, bottom, top, floor, method == POLICY_ITERATION)
            elif options.steady:
                if any_lane(size(step.implicit - factorised) > 0.0):
                    one.factorise(work, step, top)
                    factorised = step.implicit
                one.eliminate_again(work, step, top)
        if not solved:
            if not options.steady:
                one.eliminate(work, step, top, floor, previous, np.bool_(False))
            if method == SMOOTH_PASTING:
                paste(work, nodes, stages, at, previous, fronts)
            one.substitute(work, step, bottom, top, floor, previous, method != NO_FLOOR)
        current, previous = previous, current

        if k < len(kept) and kept[k]:
            for i in watched:
                store(history, written, load(work, i * FIELDS + current))
                written += 1
        if k + 1 >= soonest:
            soonest = len(stages)
            for lane in range(len(lengths)):
                if lengths[lane] > k + 1:
                    soonest = min(soonest, lengths[lane])
                elif lengths[lane] == k + 1:
                    for i in range(nodes):
                        row = i * FIELDS
                        put(state, i, lane, get(work, row + current, lane))
                        put(state, nodes + i, lane, get(work, row + previous, lane))
                    for row in range(dated.TAIL_ROWS):
                        put(state, 2 * nodes + row, lane, get(tails, row, lane))
