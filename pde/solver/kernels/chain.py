"""The kernels of one span, chained so that a pack of calls and puts goes through all of them in the cache."""

from typing import Any

import numpy as np

from grids.stretching import sinh_nodes
from pde.compiled.cache import kernel
from pde.compiled.packs import WIDTH, at_least, exp, load, store
from pde.solver.kernels import coefficients
from pde.solver.kernels.breaks import correct_kinks
from pde.solver.kernels.march import NO_FLOOR, march
from pde.solver.kernels.row import WINDOW, read_row
from pde.solver.readings import ROWS


@kernel
def read_hinges(
    columns: Any, steps: int, refinement: int, fractions: Any, weights: Any, method: int, bias: float
) -> Any:
    """`columns` holds, for each pack, the rows unpacked below. Nothing here waits for Python's lock."""
    read = np.empty((len(columns), ROWS, WIDTH))
    zero, coupling, unused = np.zeros((1, WIDTH)), np.zeros((2, 2, WIDTH)), np.empty((0, 1, 1))
    probes, kept = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.bool_)
    state, discount = np.empty((1, steps * refinement + 1, WIDTH)), np.empty((1, WIDTH))
    values, spots = state[0], np.empty(state.shape[1:])
    first = steps // 2 * refinement - WINDOW
    on_floor, paid = np.zeros((2 * WINDOW + 1, WIDTH), dtype=np.bool_), np.zeros((3, WIDTH))
    for index in range(len(columns)):
        pack = columns[index]
        line, strike, spot, flipped = pack[0:4], pack[4:5], pack[5], pack[6]
        log_discount, shift, length, diffusion, growth = pack[7], pack[8], pack[9], pack[10], pack[11]
        x = sinh_nodes(steps, refinement, pack[12], pack[13], pack[14])
        stock = coefficients.scaled_exponential(x, spot)

        movement, cash, sign = exp(load(shift, 0)), load(line, 0), load(line, 1)
        store(discount, 0, exp(load(log_discount, 0)))
        for node in range(len(x)):
            store(spots, node, load(stock, node) * movement)
            store(values, node, at_least(cash + sign * load(spots, node), 0.0) * load(discount, 0))
        correct_kinks(spots, values, strike, zero, discount, bias)

        operator = coefficients.fitted_stencil(x, stock, diffusion, growth)
        scale, rise = coefficients.fitted_steps(fractions, weights, length, growth)
        edges = coefficients.straight_edges(stock, values, rise)
        floor = shape = unused
        if method != NO_FLOOR:
            discounts = coefficients.exponential_path(fractions, log_discount, zero[0])
            movements = coefficients.exponential_path(fractions, shift, zero[0])
            floor, shape = coefficients.linear_floor(discounts, movements, line), stock.reshape(state.shape)
        starts = np.bool_(True)
        march(
            state, starts, operator, weights, scale, edges, coupling,
            method, flipped, floor, shape, probes, unused, kept, unused,
        )  # fmt: skip

        for lane in range(WIDTH if method != NO_FLOOR else 0):
            paid[0, lane], paid[1, lane] = line[0, lane] + line[1, lane] * spot[lane], line[1, lane]
            for node in range(len(on_floor)):
                exercised = line[0, lane] + line[1, lane] * stock[first + node, lane]
                on_floor[node, lane] = values[first + node, lane] <= exercised + 1e-13 * spot[lane]
        found = read_row(stock, values, spot, refinement, first, on_floor, starts, paid)
        for row in range(ROWS):
            store(read, index * ROWS + row, load(found, row))
    return read
