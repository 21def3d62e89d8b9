"""Step conditions: changes made to the values between two time steps, given as data.

Beyond each end of the grid the values go on as a straight line in the coordinate y. That line, the
*tail*, is carried along exactly. Measured afresh from the end cell at every condition, it would feed on
its own errors. A tail is two numbers: the end node's value, and the part of that which grows with y.
"""

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, kernel
from pde.compiled.memory import empty
from pde.compiled.packs import get, put
from pde.engine.kernels import breaks
from pde.engine.kernels.interpolation import cubic_in, divide

CONDITION = np.dtype([("stage", "i8"), ("lane", "i8"), ("kind", "i8"), ("a", "f8"), ("b", "f8")])
"""Applied to one lane just before one stage."""
SHIFT, RAISE, CUT_BELOW, CUT_ABOVE = range(4)
"""u(y) becomes: u(max(a + b·y, 0)); max(u, a + b·y); b where y < a; b where y >= a."""
TAIL_ROWS = 4
"""The lower end's value and growing part, then the upper end's."""
SPARE_ROWS = 4
_FLAT = 1e-13
"""A change over an end cell below this share of the value is rounding, which growth would magnify."""


@allocating
def by_stage(conditions: Array, stages: int) -> Array:
    """Sorted by counting. Those of one stage keep their order."""
    places, ordered = empty(stages + 2, np.int64), empty(len(conditions), CONDITION)
    for stage in range(len(places)):
        places[stage] = 0
    for condition in conditions:
        places[condition.stage + 1] += 1
    for stage in range(stages):
        places[stage + 1] += places[stage]
    for condition in conditions:
        ordered[places[condition.stage]] = condition
        places[condition.stage] += 1
    return ordered


@kernel
def mend_tails(y: Array, values: Array, tails: Array) -> None:
    """Measure each tail whose end value is no longer the tail's own."""
    for side in range(2):
        end, inner = (len(y) - 1, len(y) - 2) if side else (0, 1)
        if values[end] != tails[2 * side]:
            change = values[end] - values[inner]
            flat = abs(change) <= _FLAT * abs(values[end])
            tails[2 * side] = values[end]
            tails[2 * side + 1] = 0.0 if flat else change * y[end] / (y[end] - y[inner])


@helper
def _shift(y: Array, values: Array, tails: Array, a: float, b: float, bias: float, spare: Array) -> None:
    """u(max(a + b·y, 0)), into the first row of `spare`, with the tails brought up to date."""
    into, differences = spare[0], spare[1:]
    last = len(y) - 1
    lowest, highest = y[0], y[last]
    divide(y, values, differences)
    cell = 0
    for i in range(len(y)):
        target = max(a + b * get(y, i, 0), 0.0)
        if target <= lowest:
            into[i] = tails[0] + tails[1] * (target / lowest - 1)
        elif target >= highest:
            into[i] = tails[2] + tails[3] * (target / highest - 1)
        else:
            cell += get(y, cell + 1, 0) < target  # the usual move, with no branch to mispredict
            while get(y, cell + 1, 0) < target:
                cell += 1
            put(into, i, 0, cubic_in(y, values, differences, cell, target))

    # The maximum leaves a kink. Its slope is measured over an eighth of the shift: no less is resolved.
    cell = 1
    while cell < last and y[cell] < -a / 8:
        cell += 1
    bend = b * (values[cell] - values[0]) / (y[cell] - y[0])
    breaks.correct_kink(y, into, -a / b, 0.0, bend, bias)

    # Each tail takes the slope at the place that its end node came from.
    for side in range(2):
        end = last * side
        target = a + b * y[end]
        if target <= 0 or not (target >= y[last] if side else target <= y[0]):
            cell = 0
            while cell < last - 1 and y[cell + 1] < target:
                cell += 1
            slope = differences[0, cell] if target > 0 else 0.0
        else:
            slope = tails[2 * side + 1] / y[end]
        tails[2 * side], tails[2 * side + 1] = into[end], slope * b * y[end]


@kernel
def apply(
    kind: int, a: float, b: float, bias: float, y: Array, values: Array, tails: Array, spare: Array
) -> None:
    """In place. `spare` has `SPARE_ROWS` rows as long as `y`."""
    result, other = spare[0], spare[1]
    if kind == SHIFT:
        _shift(y, values, tails, a, b, bias, spare)
    elif kind == RAISE:
        for i in range(len(y)):
            other[i] = a + b * y[i]
        breaks.larger(values, other, bias, result)
    else:
        for i in range(len(y)):
            other[i] = b
        below, above = (other, values) if kind == CUT_BELOW else (values, other)
        breaks.splice(y, below, above, a, bias, result)
    for i in range(len(y)):
        values[i] = result[i]
    mend_tails(y, values, tails)
