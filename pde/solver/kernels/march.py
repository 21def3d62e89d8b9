"""The time march: every price in the package comes through this loop."""

from typing import Any

import numpy as np

from pde.compiled.cache import inlined, kernel
from pde.compiled.packs import WIDTH, at_least, fetch, load, put, size, splat, store, where
from pde.solver.kernels import step as one
from pde.solver.kernels.step import ABOVE, BELOW, CENTRE, FIELDS, PINNED, SHAPE, SPARE, VALUES_A, VALUES_B

NO_FLOOR, PROJECTION, PSOR, BRENNAN_SCHWARTZ, SMOOTH_PASTING, POLICY_ITERATION = range(6)


@inlined
def _read(array: Any, offset: int, node: int, nodes: int, first: int, flip: Any) -> Any:
    return where(flip, fetch(array, offset + nodes - 1 - node, first), fetch(array, offset + node, first))


@inlined
def _unflipped(work: Any, field: int, node: int, nodes: int, flip: Any) -> Any:
    return where(flip, load(work, (nodes - 1 - node) * FIELDS + field), load(work, node * FIELDS + field))


@inlined
def _edge(values: Any, coupling: Any, k: int, side: int, first: int, flip: Any, floor: Any) -> Any:
    near, far = _read(coupling, 0, side, 2, first, flip), _read(coupling, 2, side, 2, first, flip)
    value = _read(values, 2 * k, side, 2, first, flip)
    return one.Edge(where(size(near) + size(far) > 0.0, value, at_least(value, floor)), near, far)


@kernel
def march(
    state: Any,
    starts: bool,
    operator: Any,
    weights: Any,
    scale: Any,
    edge_values: Any,
    edge_coupling: Any,
    method: int,
    flipped: Any,
    floor_terms: Any,
    floor_shape: Any,
    probes: Any,
    trace: Any,
    kept: Any,
    history: Any,
) -> None:
    """Advance `state` by one step for each row of `weights`. The last axis is always the lane.

    state          (1 or 2, nodes, lanes): the values, and those one step earlier if there are any
    starts         whether these are a problem's first steps
    operator       (1 or steps, 3, nodes, lanes): L's weights on the node below, the node, the node above
    weights        (steps, 4): now, before, implicit, explicit; `scale` (steps, lanes) times the last two
    edge_values    (steps, 2, lanes) and edge_coupling (near and far, 2, lanes): the two ends' conditions
    flipped        (lanes,): positive where a one-sided floor touches the top
    floor_terms    (steps, 4, lanes) and floor_shape (1 or steps, nodes, lanes): the floor is
                   terms[0] + terms[1] * shape, and staying on it loses terms[2] + terms[3] * shape a year
    trace          (steps, probes, lanes): receives the values at the nodes `probes`
    history        (rows, nodes, 1): receives the first lane after each step that is `kept`
    """
    layers, nodes, lanes = state.shape
    memory = np.empty(nodes * FIELDS * WIDTH + 8)
    work = memory[-(memory.ctypes.data // 8) % 8 :]  # aligned to a cache line
    terms, fronts = np.empty((4, WIDTH)), np.empty(WIDTH, dtype=np.int64)
    for first in range(0, lanes, WIDTH):
        flip = fetch(flipped, 0, first) > 0.0
        current, previous, rows_kept = VALUES_A, VALUES_B, 0
        for i in range(nodes):
            value = _read(state, 0, i, nodes, first, flip)
            store(work, i * FIELDS + current, value)
            store(
                work,
                i * FIELDS + previous,
                _read(state, nodes, i, nodes, first, flip) if layers > 1 else value,
            )
            if method in (NO_FLOOR, POLICY_ITERATION):
                store(work, i * FIELDS + (SHAPE if method == NO_FLOOR else PINNED), splat(0.0))
        floor = one.Floor(splat(-np.inf), splat(0.0))
        fronts[:] = 0
        for k in range(len(weights)):
            if k < len(operator):
                for i in range(nodes):
                    # Read as one long column, the three bands reverse together, which swaps the outer two.
                    store(work, i * FIELDS + BELOW, _read(operator, 3 * k * nodes, i, 3 * nodes, first, flip))
                    store(
                        work,
                        i * FIELDS + CENTRE,
                        _read(operator, 3 * k * nodes, nodes + i, 3 * nodes, first, flip),
                    )
                    store(
                        work,
                        i * FIELDS + ABOVE,
                        _read(operator, 3 * k * nodes, 2 * nodes + i, 3 * nodes, first, flip),
                    )
            if k < len(floor_shape):
                for i in range(nodes):
                    store(work, i * FIELDS + SHAPE, _read(floor_shape, k * nodes, i, nodes, first, flip))
            if method != NO_FLOOR:
                for term in range(4):
                    store(terms, term, fetch(floor_terms, 4 * k + term, first))
                floor = one.Floor(load(terms, 0), load(terms, 1))
            length = fetch(scale, k, first)
            step = one.Step(
                nodes,
                np.int64(current),
                np.int64(previous),
                weights[k, 0],
                weights[k, 1],
                weights[k, 2] * length,
            )
            bottom = _edge(edge_values, edge_coupling, k, 0, first, flip, one.floor_at(work, floor, 0))
            top = _edge(
                edge_values, edge_coupling, k, 1, first, flip, one.floor_at(work, floor, (nodes - 1) * FIELDS)
            )
            if weights[k, 3] != 0:
                if starts and k == 0:  # a payoff that disagrees with a wall would leave a first-order error
                    one.close(work, bottom, floor, 0, FIELDS, current)
                    one.close(work, top, floor, (nodes - 1) * FIELDS, -FIELDS, current)
                step = one.apply_explicit(work, step, weights[k, 3] * length)

            if method == PSOR:
                one.relax(work, step, bottom, top, floor, current)
                one.project(work, step, floor, SPARE)
            elif method in (POLICY_ITERATION, PROJECTION):
                for _ in range(nodes):
                    one.eliminate(work, step, top, floor, SPARE, method == POLICY_ITERATION)
                    one.substitute(work, step, bottom, top, floor, SPARE, False)
                    if method == PROJECTION or not one.improve_policy(work, step, floor):
                        break
                one.project(work, step, floor, SPARE)
            else:
                one.eliminate(work, step, top, floor, previous, False)
                if method == SMOOTH_PASTING:
                    one.paste(work, nodes, terms, previous, fronts, min(lanes - first, WIDTH))
                one.substitute(work, step, bottom, top, floor, previous, method != NO_FLOOR)
            current, previous = previous, current

            for probe in range(len(probes)):
                put(
                    trace,
                    k * len(probes) + probe,
                    first,
                    _unflipped(work, current, probes[probe], nodes, flip),
                )
            if first == 0 and len(kept) and kept[k]:
                for i in range(nodes):
                    put(history, rows_kept * nodes + i, 0, _unflipped(work, current, i, nodes, flip))
                rows_kept += 1
        for layer in range(layers):
            for i in range(nodes):
                put(
                    state,
                    layer * nodes + i,
                    first,
                    _unflipped(work, previous if layer else current, i, nodes, flip),
                )
