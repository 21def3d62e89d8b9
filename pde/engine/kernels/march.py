"""The time march in one space dimension: du/dt = L u + source, with u kept above a floor.

L is tridiagonal. Each stage of time stepping is one linear solve, or with a floor one linear complementarity
problem (see `step`). Between stages, step conditions may change the values (see `conditions`).
"""

from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, inlined
from pde.compiled.memory import empty, rows_like
from pde.compiled.packs import any_lane, at_least, get, load, put, size, splat, store, where
from pde.engine.kernels import conditions
from pde.engine.kernels import stages as table
from pde.engine.kernels import step as solver
from pde.engine.kernels.between import iterate_between
from pde.engine.kernels.conditions import TAIL_ROWS
from pde.engine.kernels.pasting import paste
from pde.engine.kernels.step import FIELDS, KNOWN, PINNED, SHAPE, VALUES_A, VALUES_B, End, Floor, Step
from pde.engine.kernels.varying import set_operator

NO_FLOOR, PROJECTION, PSOR, BRENNAN_SCHWARTZ, SMOOTH_PASTING, POLICY_ITERATION = range(6)
SWEEPS = (BRENNAN_SCHWARTZ, SMOOTH_PASTING)
"""The methods that need the values to touch the floor in one region, at one end of the grid."""
_BOTTOM, _TOP = np.arange(2)

Tables = namedtuple("Tables", "y stages lengths operators operator_at shapes")
"""What is marched through.

y            the coordinate at each node; it falls in a lane whose floor a sweep must meet at the top
stages       see `stages`; lane k stops after `lengths[k]` of them, and lanes past the last are idle
operators    one or more sets of three weights per node; before stage k, set `operator_at[k]` takes
             over, unless that is negative or not listed
shapes       the floor's shape at each node, once or for every stage
"""
Options = namedtuple("Options", "method steady starts bias")
"""How the floor is met; whether factorisations are shared; whether these are the first stages after a kink;
and the bias of `breaks`."""
History = namedtuple("History", "nodes kept values")
"""`values` receives those at the `nodes` after each stage that is `kept`."""
Extras = namedtuple("Extras", "sources ends conditions")
"""What only some problems have.

sources      what every stage adds at each node; or empty
ends         for each end, whether the stages give its value (or else its tail does), and the weights on
             the two nodes next to it
conditions   step conditions, in the order of their stages
"""


@inlined
def _load_state(state: Array, y: Array, work: Array, tails: Array) -> None:
    """After the tails come the two factors that turn the change over an end cell into a growing part."""
    nodes = len(y)
    for i in range(nodes):
        store(work, i * FIELDS + VALUES_A, load(state, i))
        store(work, i * FIELDS + VALUES_B, load(state, nodes + i))
        store(work, i * FIELDS + SHAPE, 0.0)
        store(work, i * FIELDS + PINNED, 0.0)
    for row in range(TAIL_ROWS):
        store(tails, row, load(state, 2 * nodes + row))
    store(tails, TAIL_ROWS + _BOTTOM, load(y, 0) / (load(y, 0) - load(y, 1)))
    store(tails, TAIL_ROWS + _TOP, load(y, nodes - 1) / (load(y, nodes - 1) - load(y, nodes - 2)))


@helper
def _save_finished(state: Array, work: Array, tails: Array, current: int, lengths: Array, done: int) -> int:
    """Save the lanes that end after `done` stages. Returns the count after which the next one ends."""
    nodes = len(work) // FIELDS
    previous = VALUES_A + VALUES_B - current
    soonest = 0
    for lane in range(len(lengths)):
        if lengths[lane] > done and (soonest == 0 or lengths[lane] < soonest):
            soonest = lengths[lane]
        if lengths[lane] == done:
            for i in range(nodes):
                put(state, i, lane, get(work, i * FIELDS + current, lane))
                put(state, nodes + i, lane, get(work, i * FIELDS + previous, lane))
            for row in range(TAIL_ROWS):
                put(state, 2 * nodes + row, lane, get(tails, row, lane))
    return soonest


@helper
def _copy_in(work: Array, field: int, source: Array, first: int, stride: int) -> None:
    for i in range(len(work) // FIELDS):
        store(work, i * FIELDS + field, load(source, first + i * stride))


@helper
def _tail_end(work: Array, side: int, tails: Array, growth: Any, floor: Any) -> Any:
    """An end that follows its tail, which grows, and gives way to the floor where that is higher."""
    row, inward = (len(work) - FIELDS, -FIELDS) if side else (0, FIELDS)
    rise = load(tails, 2 * side + 1) * growth
    value, growing = load(tails, 2 * side) + rise, load(tails, 2 * side + 1) + rise
    lowest = solver.floor_at(work, floor, row)
    floor_growing = (lowest - solver.floor_at(work, floor, row + inward)) * load(tails, TAIL_ROWS + side)
    store(tails, 2 * side + 1, where(lowest > value, floor_growing, growing))
    store(tails, 2 * side, at_least(value, lowest))
    return End(load(tails, 2 * side), splat(work, 0.0), splat(work, 0.0))


@helper
def _given_end(work: Array, side: int, ends: Array, value: Any, floor: Any, mended: int) -> Any:
    """An end that a boundary condition sets.

    Values that disagree with it leave an explicit stage a first-order error, so those in the field `mended`
    are made to agree, unless that is negative.
    """
    row, inward = (len(work) - FIELDS, -FIELDS) if side else (0, FIELDS)
    near, far = ends[side, 1], ends[side, 2]
    if near == 0 and far == 0:
        value = at_least(value, solver.floor_at(work, floor, row))
    end = End(value, splat(work, near), splat(work, far))
    if mended >= 0:
        solver.close(work, end, floor, row, inward, mended)
    return end


@helper
def _apply(
    condition: Any, work: Array, field: int, y: Array, tails: Array, ends: Array, bias: float, spare: Array
) -> None:
    """A step condition, on a copy of its lane in which y rises."""
    lane = condition.lane
    own_y, values, own_tails = spare[0], spare[1], spare[2]
    falling = get(y, 0, lane) > get(y, 1, lane)
    first, way = (len(y) - 1, -1) if falling else (0, 1)
    for i in range(len(y)):
        own_y[i] = get(y, first + way * i, lane)
        values[i] = get(work, (first + way * i) * FIELDS + field, lane)
    for row in range(TAIL_ROWS):
        own_tails[row] = get(tails, row ^ 2 * falling, lane)  # which swaps the two tails
    if ends[_BOTTOM, 0]:  # a given end has left its tail behind, and a shift looks past it
        own_tails[0] = np.nan
        conditions.mend_tails(own_y, values, own_tails)
    conditions.apply(condition.kind, condition.a, condition.b, bias, own_y, values, own_tails, spare[3:])
    for i in range(len(y)):
        put(work, (first + way * i) * FIELDS + field, lane, values[i])
    for row in range(TAIL_ROWS):
        put(tails, row ^ 2 * falling, lane, own_tails[row])


@inlined
def _implicit_step(work: Array, tails: Array, stages: Array, at: int, current: int, previous: int) -> Any:
    """The stage whose rows start `at`, with no explicit part, and with ends that follow their tails."""
    floor = Floor(load(stages, at + table.LEVEL), load(stages, at + table.SLOPE))
    bottom = _tail_end(work, _BOTTOM, tails, load(stages, at + table.RISE), floor)
    top = _tail_end(work, _TOP, tails, load(stages, at + table.RISE), floor)
    now, before = load(stages, at + table.NOW), load(stages, at + table.BEFORE)
    implicit = load(stages, at + table.IMPLICIT)
    return Step(len(work) // FIELDS, current, previous, now, before, implicit, bottom, top, floor)


@inlined
def _add_extras(work: Array, step: Any, stages: Array, k: int, extras: Any, restarts: bool) -> Any:
    """The step with its boundary conditions, its explicit part and its source."""
    at = k * table.FIELDS
    explicit = load(stages, at + table.EXPLICIT)
    gathers = len(extras.sources) > 0 or any_lane(size(explicit) > 0.0)
    mended = step.current if gathers and restarts else -1
    nodes, current, previous, now, before, implicit, bottom, top, floor = step
    if extras.ends[_BOTTOM, 0]:
        bottom = _given_end(work, _BOTTOM, extras.ends, load(stages, at + table.LOWER), floor, mended)
    if extras.ends[_TOP, 0]:
        top = _given_end(work, _TOP, extras.ends, load(stages, at + table.UPPER), floor, mended)
    if gathers:
        solver.gather_known(work, step, explicit, extras.sources, k * nodes)
        current, now, before = KNOWN, splat(work, 1.0), splat(work, 0.0)
    return Step(nodes, current, previous, now, before, implicit, bottom, top, floor)


@allocating
def march(
    state: Array, tables: Any, options: Any, history: Any, extras: Any, ceilings: Any, varying: Any
) -> None:
    """Advance a pack of problems through their `Tables`, in place.

    `state` holds the values at each node, those one stage earlier, and the tails of `conditions`. For
    implicit stages with a sweep or no floor, `extras` may be None, which compiles in far less time.
    `ceilings` is None, or a table like that of the floor's shapes. `varying` is None, or a `Varying` that
    takes the place of the operators.
    """
    y, stages, lengths, operators, operator_at, shapes = tables
    method, steady, starts, bias = options
    work = rows_like(y, len(y) * FIELDS)
    tails = rows_like(y, TAIL_ROWS + 2)
    spare = empty((3 + conditions.SPARE_ROWS, len(y)), np.float64)
    fronts = empty(len(lengths), np.int64)
    for lane in range(len(lengths)):
        fronts[lane] = 0
    _load_state(state, y, work, tails)
    current, previous = VALUES_A, VALUES_B
    factorised = splat(y, -1.0)  # the implicit weight of the factorisation in `work`
    applied = written = next_end = 0
    for k in range(len(stages) // table.FIELDS):
        # Take in this stage's step conditions, operator and floor.
        restarts = starts and k == 0
        if extras is not None:
            while applied < len(extras.conditions) and extras.conditions[applied].stage == k:
                _apply(extras.conditions[applied], work, current, y, tails, extras.ends, bias, spare)
                fronts[extras.conditions[applied].lane] = 0
                applied += 1
                restarts = True
        if k < len(operator_at) and operator_at[k] >= 0:
            for band in range(3):
                _copy_in(work, band, operators, operator_at[k] * 3 * len(y) + band, np.int64(3))
            factorised = splat(y, -1.0)
        if varying is not None:  # noqa: SIM102 (Numba drops the branch only if this test stands alone)
            if varying.changes[k]:
                set_operator(work, varying, k)
                factorised = splat(y, -1.0)
        if k * len(y) < len(shapes):
            _copy_in(work, SHAPE, shapes, k * len(y), np.int64(1))
        step = _implicit_step(work, tails, stages, k * table.FIELDS, current, previous)

        # Solve it: by iterations, by a shared factorisation, or by one sweep down and one up.
        iterates = False
        if extras is not None:
            step = _add_extras(work, step, stages, k, extras, restarts)
            iterates = method == PSOR or method == POLICY_ITERATION or method == PROJECTION  # noqa: SIM109
            if ceilings is not None:
                iterate_between(work, step, shapes, ceilings, k * len(y))
            elif method == PSOR:
                solver.relax(work, step, current)
            elif iterates:
                solver.iterate_policy(work, step, method == POLICY_ITERATION)
            elif steady:
                if any_lane(size(step.implicit - factorised) > 0.0):
                    solver.factorise(work, step)
                    factorised = step.implicit
                solver.eliminate_again(work, step)
        if not iterates:
            if not steady:
                solver.eliminate(work, step, previous, np.False_)
            if method == SMOOTH_PASTING:
                paste(work, len(y), stages, k * table.FIELDS, previous, fronts)
            solver.substitute(work, step, previous, method != NO_FLOOR)
        current, previous = previous, current

        # Hand back what was asked for.
        if k < len(history.kept) and history.kept[k]:
            for i in history.nodes:
                store(history.values, written, load(work, i * FIELDS + current))
                written += 1
        if k + 1 >= next_end:
            next_end = _save_finished(state, work, tails, current, lengths, k + 1)
