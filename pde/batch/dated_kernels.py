"""`kernels.read`, for the plans of `dated_plans`: with walls, with curves, or under a local volatility.

It is a kernel of its own so that a plain call or put need not wait for it to compile.
"""

import math
from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.batch import kernels
from pde.batch.dated_plans import clock
from pde.batch.kernels import Problems, is_turned, timeline_of
from pde.compiled.cache import allocating, helper
from pde.compiled.memory import empty, rows_like
from pde.compiled.packs import exp, expm1, get, lanes_of, load, put, store
from pde.engine.kernels import march, reading, varying
from pde.engine.kernels import stages as table
from pde.engine.kernels.breaks import MONOTONE
from pde.engine.kernels.conditions import CONDITION, CUT_BELOW, SHIFT, TAIL_ROWS, by_stage
from pde.engine.kernels.march import NO_FLOOR
from pde.engine.kernels.stages import SPAN, fill_stages
from pde.engine.kernels.stencils import fitted_stencil
from pde.models.frame import fill_spans, follow, time_decay
from pde.models.layout import EVEN_LATER, RESTARTING
from pde.models.mesh import CORNER_NODES
from pde.terms.calendar import SAME_TIME
from pde.trades.timeline import pays

LocalTable = namedtuple("LocalTable", "x times volatility variance_today has_features")
"""A local volatility on the nodes x, which every lane shares and which keep still; all are empty if there is
none. It has a row for each of the rising `times`, and two where it jumps, and is straight between rows."""
_TRAPEZOID = 2 - math.sqrt(2)
"""The share of a step that TR-BDF2's first stage takes."""
_SCHEME_COLUMNS = 5
_REACHED, _NOW, _BEFORE, _IMPLICIT, _EXPLICIT = range(_SCHEME_COLUMNS)
"""A stage's row of the scheme: the share of its span that it reaches, and its weights, as in `stages`."""
_LOWER_GROWING, _UPPER_GROWING = 1, 3
"""Of a state's `TAIL_ROWS`, those that hold the tails' growing parts."""


# Time


@helper
def _write_stage(row: Array, reached: float, step: float, last_step: float) -> None:
    """BDF2's, as in `engine.schemes`; with no last step, the implicit one."""
    ratio = step / last_step if last_step else 0.0
    row[_REACHED] = reached
    row[_NOW], row[_BEFORE] = (1 + ratio) ** 2 / (1 + 2 * ratio), -(ratio**2) / (1 + 2 * ratio)
    row[_IMPLICIT], row[_EXPLICIT] = step * (1 + ratio) / (1 + 2 * ratio), 0.0


@helper
def _schedule(
    problems: Any, lane: int, level: int, steps_cross_dates: bool, spans: Array, scheme: Array, row: int
) -> int:
    """Fill in one contract's spans, and their rows of the scheme from this one on. Returns the next row."""
    contract, stepping = problems.contracts[lane], problems.layouts[lane].stepping
    borders, frames = timeline_of(problems, lane)
    last = len(spans)
    follow(borders, frames, contract.spot)
    fill_spans(spans, borders, frames, contract.sign, contract.strike, 0 if contract.american else last)
    began = whole = 0.0  # of the present run of spans, in years
    is_graded = True
    for index in range(last):
        j = last - 1 - index
        if index == 0 or not steps_cross_dates or pays(borders[j + 1]):
            first = j
            while steps_cross_dates and first > 0 and not pays(borders[first]):
                first -= 1
            began = borders[j + 1].time
            whole = began - borders[first].time
            is_graded = stepping != RESTARTING and (stepping != EVEN_LATER or index == 0)
        span, steps = spans[index], frames[j].steps << level
        span.first, span.unit = row, 1.0
        start = clock((began - borders[j + 1].time) / whole, is_graded)
        stop = clock((began - borders[j].time) / whole, is_graded)
        done = last_step = 0.0  # a floor's slope in time jumps with the rate, so BDF2 starts afresh
        for count in range(1, steps + 1):
            share = count / steps
            reached = share * (2 * start + share * (stop - start)) / (start + stop) if is_graded else share
            if stepping == RESTARTING:
                last_step = _TRAPEZOID * (reached - done)
                done += last_step
                _write_stage(scheme[row], done, last_step / 2, 0.0)
                scheme[row, _EXPLICIT] = scheme[row, _IMPLICIT]
                row += 1
            _write_stage(scheme[row], reached, reached - done, last_step)
            done, last_step = reached, reached - done
            row += 1
        span.stages = row - span.first
    return row


@helper
def _coefficients(
    problems: Any,
    lane: int,
    place: int,
    spans: Array,
    scheme: Array,
    times: Array,
    stages: Array,
    numbers: Array,
) -> None:
    """One contract's `varying` numbers at each stage, and its wall's value. Idle stages repeat the last."""
    contract = problems.contracts[lane]
    borders, _ = timeline_of(problems, lane)
    rebate = 0.0 if contract.knocks_in else contract.rebate
    k, row = 0, max(len(times) - 2, 0)
    scale = growth = share = 0.0
    for index in range(len(spans)):
        span, border = spans[index], borders[len(spans) - 1 - index]
        scale, growth = (1.0 if len(times) else border.variance), span.growth
        for stage in scheme[span.first : span.first + span.stages]:
            if len(times):
                # Where its weights are centred.
                time = border.time + border.length * (1 - stage[_REACHED] + stage[_EXPLICIT])
                while row > 0 and times[row] > max(time, border.time + min(SAME_TIME, border.length / 2)):
                    row -= 1
                share = (time - times[row]) / (times[row + 1] - times[row])
            if contract.side:
                log_discount = border.log_discount - border.rate * border.length * (1 - stage[_REACHED])
                wall = table.LOWER if contract.side < 0 else table.UPPER
                put(
                    stages, k * table.FIELDS + wall, place, rebate * math.exp(log_discount) if rebate else 0.0
                )
            _put_numbers(numbers, k, place, (scale, growth, share, float(row)))
            k += 1
    for idle in range(k, len(numbers) // varying.NUMBERS):
        _put_numbers(numbers, idle, place, (scale, growth, share, float(row)))


@helper
def _put_numbers(numbers: Array, k: int, place: int, values: tuple[float, float, float, float]) -> None:
    for field in range(varying.NUMBERS):
        put(numbers, k * varying.NUMBERS + field, place, values[field])


@helper
def _find_changes(numbers: Array, changes: Array) -> None:
    for k in range(len(changes)):
        changes[k] = k == 0
        for at in range(k * varying.NUMBERS, (k + 1) * varying.NUMBERS if k else 0):
            for place in range(lanes_of(numbers)):
                changes[k] |= get(numbers, at, place) != get(numbers, at - varying.NUMBERS, place)


# Space


@helper
def _walled_nodes(problems: Any, pack: Array, level: int, x: Array, cores: Array) -> None:
    """As in `grids.space.anchored`: nearly even in asinh(x / core), and landing on both ends and 0."""
    cells = (len(x) - 1) >> level
    for place in range(lanes_of(x)):
        layout = problems.layouts[pack[min(place, len(pack) - 1)]]
        put(cores, 0, place, layout.core)
        down, up = math.asinh(-layout.lower / layout.core), math.asinh(layout.upper / layout.core)
        below = min(max(int(cells * down / (down + up) + 0.5), 1), cells - 1)
        at_zero = 2 / (below / down + (cells - below) / up)  # the slope there
        for i in range(len(x)):
            away = i / (1 << level) - below
            width, end = (cells - below, up) if away > 0 else (below, down)
            t = abs(away) / width
            stretched = t * (end + (1 - t) ** 2 * (at_zero * width - end))
            put(x, i, place, stretched if away > 0 else -stretched)
    for i in range(len(x)):
        growth = expm1(load(x, i))
        store(x, i, (growth + growth / (1.0 + growth)) * load(cores, 0) * 0.5)


@helper
def _nodes(problems: Any, pack: Array, level: int, shared: Array, x: Array, y: Array, spare: Array) -> None:
    if len(shared):
        for place in range(lanes_of(x)):
            turned = is_turned(problems, pack[min(place, len(pack) - 1)])
            for i in range(len(x)):
                put(x, i, place, shared[len(x) - 1 - i if turned else i])
    elif problems.contracts[pack[0]].side:
        _walled_nodes(problems, pack, level, x, spare)
    else:
        kernels.plain_nodes(problems, pack, level, spare, x)
    for place in range(lanes_of(x)):
        lane = pack[min(place, len(pack) - 1)]
        put(spare, 0, place, problems.contracts[lane].spot - timeline_of(problems, lane)[0][0].escrow)
    for i in range(len(x)):
        store(y, i, load(spare, 0) * exp(load(x, i)))


@helper
def _stencil(bands: Array, x: Array, y: Array, diffusion: float, growth: float, spare: Array) -> None:
    store(spare, 0, diffusion)
    store(spare, 1, growth)
    fitted_stencil(bands, x, y, spare)


# The contract


@helper
def _take_off_rebates(problems: Any, pack: Array, state: Array) -> None:
    """A knock-in is the plain option less a knock-out that pays the option's payoff less the rebate."""
    nodes = (len(state) - TAIL_ROWS) // 2
    for place in range(len(pack)):
        contract = problems.contracts[pack[place]]
        borders, _ = timeline_of(problems, pack[place])
        if contract.knocks_in and contract.rebate:
            rebate = contract.rebate * math.exp(borders[len(borders) - 1].log_discount)
            for row in range(len(state)):
                if row != 2 * nodes + _LOWER_GROWING and row != 2 * nodes + _UPPER_GROWING:
                    put(state, row, place, get(state, row, place) - rebate)


@helper
def _add_knock_outs(problems: Any, pack: Array, y: Array, conditions: Array, count: int) -> int:
    """After each of the first `count` that is a dividend, what it takes past a lower wall is knocked out."""
    total = count
    j = place = -1
    for condition in conditions[:count]:
        contract = problems.contracts[pack[condition.lane]]
        borders, _ = timeline_of(problems, pack[condition.lane])
        if condition.kind == SHIFT and contract.side < 0:
            j = (j if condition.lane == place else len(borders) - 1) - 1
            place = condition.lane
            while not pays(borders[j]):
                j -= 1
            cut = conditions[total]
            cut.stage, cut.lane, cut.kind = condition.stage, place, CUT_BELOW
            cut.a = (get(y, 0, place) - condition.a) / condition.b
            cut.b = 0.0 if contract.knocks_in else contract.rebate * math.exp(borders[j].log_discount)
            total += 1
    return total


@helper
def _finish(
    problems: Any, pack: Array, y: Array, state: Array, level: int, local: Any, out: Array, spare: Array
) -> None:
    """As `kernels.read` does; and under a local volatility, as `LocalMesh` does."""
    for place in range(len(pack)):
        contract, row = problems.contracts[pack[place]], out[place]
        corner = get(y, CORNER_NODES if contract.side < 0 else len(y) - 1 - CORNER_NODES, place)
        is_smooth = not contract.side or contract.side * (corner - contract.spot) > 0
        kernels.read_lane(problems, pack[place], place, y, state, level, is_smooth, row, spare)
        if not len(local.x):
            continue
        own_y, values = spare[0], spare[1]
        if local.has_features and not (row[reading.NEAR] or row[reading.ON_FLOOR]):
            i = 1
            while local.x[i] < 0:
                i += 1
            above = (values[i + 1] - values[i]) / (own_y[i + 1] - own_y[i])
            below = (values[i] - values[i - 1]) / (own_y[i] - own_y[i - 1])
            curvature = 2 * (above - below) / (own_y[i + 1] - own_y[i - 1])
            row[reading.CURVATURE] = curvature * local.volatility[0, i] ** 2 / local.variance_today
        price = row[reading.FLOOR] + row[reading.ROOT] ** 2 if row[reading.NEAR] else row[reading.VALUE]
        borders, _ = timeline_of(problems, pack[place])
        delta, gamma = row[reading.SLOPE], row[reading.CURVATURE]
        row[reading.TIME_SLOPE] = time_decay(
            borders, contract.spot, local.variance_today, price, delta, gamma
        )


@allocating
def read(
    arrays: Any, steps_cross_dates: Array, lanes: Array, levels: Array, like: Array, tabled: Any, found: Array
) -> None:
    """As `kernels.read`. `tabled` is a `LocalTable` as a plain tuple; with one, all are on its level."""
    problems, local = Problems(*arrays), LocalTable(*tabled)
    width = lanes_of(like)
    span_starts, lengths, turned = empty(width + 1, np.int64), empty(width, np.int64), empty(width, np.bool_)
    numbers, ends = rows_like(like, kernels.NUMBERS), empty((2, 3), np.float64)
    no_history = march.History(lengths[:0], empty(0, np.bool_), numbers[:0])
    done = np.int64(0)
    while done < len(lanes):
        pack = lanes[done : done + kernels.pack_size(problems, lanes[done:], levels[done:], span_starts)]
        level, head, side = levels[done], problems.layouts[pack[0]], problems.contracts[pack[0]].side
        bias = 0.0 if head.method == NO_FLOOR else MONOTONE
        options = march.Options(head.method, head.stepping == RESTARTING, np.True_, bias)

        # Time
        longest = total = np.int64(0)
        for place in range(len(pack)):
            lengths[place] = (problems.convergence[pack[place]].time_steps << level) * (1 + options.steady)
            longest, total = max(longest, lengths[place]), total + lengths[place]
        spans, scheme, row = (
            empty(span_starts[len(pack)], SPAN),
            empty((total, _SCHEME_COLUMNS), np.float64),
            np.int64(0),
        )
        for place in range(len(pack)):
            own = spans[span_starts[place] : span_starts[place + 1]]
            row = _schedule(problems, pack[place], level, steps_cross_dates[pack[place]], own, scheme, row)
        stages = rows_like(like, longest * table.FIELDS)
        fill_stages(stages, spans, span_starts, scheme, options.steady)
        by_stages, changes = rows_like(like, longest * varying.NUMBERS), empty(longest, np.bool_)
        for k in range(longest):
            store(stages, k * table.FIELDS + table.LOWER, 0.0)
            store(stages, k * table.FIELDS + table.UPPER, 0.0)
        for place in range(width):
            own_place = min(place, len(pack) - 1)
            own = spans[span_starts[own_place] : span_starts[own_place + 1]]
            _coefficients(problems, pack[own_place], place, own, scheme, local.times, stages, by_stages)
            turned[place] = is_turned(problems, pack[own_place])
        _find_changes(by_stages, changes)

        # Space
        nodes = (problems.convergence[pack[0]].space_steps << level) + 1
        x, y = rows_like(like, nodes), rows_like(like, nodes)
        _nodes(problems, pack, level, local.x, x, y, numbers)
        diffusive, drifting = rows_like(like, 3 * nodes), rows_like(like, 3 * nodes)
        _stencil(diffusive, x, y, 0.5, 0.0, numbers)
        _stencil(drifting, x, y, 0.0, 1.0, numbers)
        held = rows_like(like, 2 * nodes + 1)
        operator = varying.Varying(by_stages, changes, diffusive, drifting, local.volatility, turned, held)

        # From expiry back to today
        state, spare = rows_like(like, 2 * nodes + TAIL_ROWS), empty((3, nodes), np.float64)
        kernels.start(problems, pack, y, state, bias, spare)
        _take_off_rebates(problems, pack, state)
        conditions = empty(3 * len(spans), CONDITION)
        count = kernels.dividend_conditions(problems, pack, spans, conditions)
        count = _add_knock_outs(problems, pack, y, conditions, count)
        for end in range(2):
            is_a_wall = side < 0 if end == 0 else side > 0
            ends[end, 0], ends[end, 1], ends[end, 2] = is_a_wall, 0.0, 0.0
        extras = march.Extras(numbers[:0], ends, by_stage(conditions[:count], longest))
        tables = march.Tables(y, stages, lengths[: len(pack)], diffusive, operator_at=lengths[:0], shapes=y)
        march.march(state, tables, options, no_history, extras, None, operator)
        _finish(problems, pack, y, state, level, local, found[done:], spare)
        done += len(pack)
