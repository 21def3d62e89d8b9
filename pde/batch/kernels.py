"""Calls and puts in flat Black-Scholes markets, from their terms to their readings without Python.

`cut` divides each contract's life at its dividends, `plan` lays out its grids, and `read` solves the equation
of `models.frame` on one level of them. They call the same kernels, in the same order, as the solver does for
any contract. A *lane* here is a contract's number in the book, and its *place* is its column in a pack.
"""

import math
from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper
from pde.compiled.memory import empty, rows_like
from pde.compiled.packs import exp, get, lanes_of, load, put, store
from pde.compiled.stretching import sinh_nodes
from pde.engine.kernels import march, reading
from pde.engine.kernels import stages as table
from pde.engine.kernels.breaks import MONOTONE, correct_kink
from pde.engine.kernels.conditions import CONDITION, RAISE, SHIFT, TAIL_ROWS, by_stage, mend_tails
from pde.engine.kernels.estimate import CONVERGENCE
from pde.engine.kernels.march import NO_FLOOR, POLICY_ITERATION, SMOOTH_PASTING
from pde.engine.kernels.stages import SPAN, fill_stages
from pde.engine.kernels.stencils import fitted_stencil
from pde.models.frame import FRAME, dividend_shift, fill_spans, follow, spot_line, time_decay
from pde.models.layout import AUTO, EVEN_LATER, LAYOUT, RESTARTING, Demands, is_one_sided, lay_out
from pde.terms.calendar import SAME_TIME
from pde.trades.timeline import BORDER, accumulate, pays

Problems = namedtuple("Problems", "contracts borders starts frames layouts convergence")
"""The contracts, with what `cut` and `plan` give."""
_DOWN, _UP, _CORE, _RISKY_SPOT, _DIFFUSION, _GROWTH, NUMBERS = range(7)
"""The rows that describe a pack's grids and equations, in the order of `sinh_nodes` and `fitted_stencil`."""


@allocating
def cut(contracts: Array, payouts: Array) -> tuple[Array, Array]:
    """Each contract's borders, end to end, and where each one's start; then where the last one's end."""
    starts = empty(len(contracts) + 1, np.int64)
    starts[0] = most = 0
    for contract in contracts:
        most += 2 + contract.last - contract.first
    borders = empty(most, BORDER)
    for lane in range(len(contracts)):
        contract, at = contracts[lane], starts[lane]
        borders[at].time, borders[at].kept, borders[at].cash, borders[at].released = 0.0, 1.0, 0.0, 0.0
        kept, cash = 1.0, 0.0  # of the dividends that fall on the expiry
        for payout in payouts[contract.first : contract.last]:
            if payout.time < contract.expiry - SAME_TIME:
                at += 1
                borders[at].time, borders[at].kept, borders[at].cash = payout.time, payout.kept, payout.cash
            elif payout.time <= contract.expiry + SAME_TIME:
                kept, cash = kept * payout.kept, cash * payout.kept + payout.cash
        borders[at + 1].time, borders[at + 1].kept, borders[at + 1].cash = contract.expiry, kept, cash
        starts[lane + 1] = at + 2
        own = borders[starts[lane] : starts[lane + 1]]
        for border in own:
            border.rate, border.dividend_yield = contract.rate, contract.dividend_yield
            border.variance = contract.volatility**2
        accumulate(own, contract.escrowed)
    return borders, starts


@helper
def bounds_of(contract: Any, borders: Array) -> tuple[float, float]:
    """The least and the most that no arbitrage allows."""
    last = len(borders) - 1
    stock = contract.spot - borders[0].escrow
    pays_cash = False
    share = dearest_share = dearest_money = 1.0  # today's worth of each, delivered on any date
    for j in range(1, last + 1):
        held, discount = (
            math.exp(-borders[j - 1].dividend_yield * borders[j - 1].length),
            math.exp(borders[j].log_discount),
        )
        stock, share = stock * borders[j].kept * held - borders[j].cash * discount, share * held
        pays_cash |= borders[j].cash > 0
        dearest_share, dearest_money = max(dearest_share, share), max(dearest_money, discount)
    bond = contract.strike * math.exp(borders[last].log_discount)
    # A stock pays no more cash than it is worth, so its forward may be higher than `stock` says.
    least = 0.0 if pays_cash and contract.sign < 0 else max(contract.sign * (stock - bond), 0.0)
    most = contract.strike * dearest_money if contract.american else bond
    most = contract.spot * dearest_share if contract.sign > 0 else most
    return (0.0 if contract.side else least), most + contract.rebate * dearest_money


@helper
def demands_of(contract: Any, method: int, least_reach: float) -> Any:
    return Demands(
        spot=contract.spot, tolerance=contract.tolerance, least_reach=least_reach,
        sign=contract.sign, strike=contract.strike, power_down=0.0, power_up=1.0,
        payoff_size=0.0, event_size=0.0, steepness=0.0, nearest=1e9, density=1.0,
        method=method, transform=np.int64(AUTO), anchors=np.int64(0),
        jumps=np.False_, regular=np.True_,
    )  # fmt: skip


@allocating
def plan(contracts: Array, borders: Array, starts: Array, least_reach: float) -> tuple[Array, ...]:
    """The frames, and each contract's layout, convergence and bounds."""
    frames = empty(len(borders), FRAME)
    layouts, convergence = empty(len(contracts), LAYOUT), empty(len(contracts), CONVERGENCE)
    bounds = empty((len(contracts), 2), np.float64)
    for lane in range(len(contracts)):
        contract, own = contracts[lane], slice(starts[lane], starts[lane + 1])
        for frame in frames[own]:  # a put is never exercised just before a dividend
            frame.still, frame.event = False, contract.american and contract.sign > 0
        method = NO_FLOOR
        if contract.american:
            method = SMOOTH_PASTING if is_one_sided(borders[own]) else POLICY_ITERATION
        asked = demands_of(contract, np.int64(method), least_reach)
        lay_out(layouts, convergence, lane, borders[own], frames[own], asked)
        bounds[lane, 0], bounds[lane, 1] = bounds_of(contract, borders[own])
    return frames, layouts, convergence, bounds


@helper
def _terminal(contract: Any, borders: Array, frames: Array, y: Array, values: Array, bias: float) -> None:
    """The payoff. A dividend at expiry moves its strike, and caps a put's gain."""
    sign = contract.sign
    end = borders[len(borders) - 1]
    discount = math.exp(end.log_discount)
    a, b = spot_line(borders, frames, len(borders) - 1, np.True_)
    if not (contract.american and sign > 0):  # an American call is exercised just before it
        a, b = -end.cash, end.kept * b
    for i in range(len(y)):
        values[i] = discount * max(sign * (max(a + b * y[i], 0.0) - contract.strike), 0.0)
    correct_kink(y, values, (contract.strike - a) / b, 0.0, discount * b, bias)
    if sign < 0:
        correct_kink(y, values, -a / b, 0.0, -discount * b, bias)


@helper
def timeline_of(problems: Any, lane: int) -> tuple[Array, Array]:
    """One contract's borders and frames."""
    own = slice(problems.starts[lane], problems.starts[lane + 1])
    return problems.borders[own], problems.frames[own]


@helper
def is_turned(problems: Any, lane: int) -> bool:
    """A call is exercised at the top, so for a sweep its nodes run downward."""
    return bool(problems.layouts[lane].method == SMOOTH_PASTING and problems.contracts[lane].sign > 0)


@helper
def pack_size(problems: Any, lanes: Array, levels: Array, span_starts: Array) -> int:
    """How many of the first lanes need the same nodes and method. Fills in where each one's spans start."""
    head = problems.layouts[lanes[0]]
    span_starts[0] = count = 0
    for place in range(len(span_starts) - 1):
        span_starts[place + 1] = span_starts[place]
        if place == count and place < len(lanes) and levels[place] == levels[0]:
            lane, layout = lanes[place], problems.layouts[lanes[place]]
            alike = problems.convergence[lane].space_steps == problems.convergence[lanes[0]].space_steps
            alike &= (layout.stepping == RESTARTING) == (head.stepping == RESTARTING)
            alike &= problems.contracts[lane].side == problems.contracts[lanes[0]].side
            if alike and layout.method == head.method:
                span_starts[place + 1] += problems.starts[lane + 1] - problems.starts[lane] - 1
                count += 1
    return count


@helper
def _schedule(problems: Any, lane: int, level: int, spans: Array, section: int) -> int:
    """Fill in one contract's spans, which point into `read`'s scheme. Returns its count of stages."""
    contract = problems.contracts[lane]
    borders, frames = timeline_of(problems, lane)
    last = len(spans)
    follow(borders, frames, contract.spot)
    fill_spans(spans, borders, frames, contract.sign, contract.strike, 0 if contract.american else last)
    stages = 0
    for index in range(last):
        span, steps = spans[index], frames[last - 1 - index].steps << level
        span.first, span.stages, span.unit = 0, steps, 1 / (steps * steps)
        if problems.layouts[lane].stepping == RESTARTING:
            span.first, span.stages, span.unit = 2 * section, 2 * steps, 1 / steps
        elif problems.layouts[lane].stepping == EVEN_LATER and index:
            span.first, span.unit = section, 1 / steps
        stages += span.stages
    return stages


@helper
def plain_nodes(problems: Any, pack: Array, level: int, numbers: Array, x: Array) -> None:
    """The pack's, in x. Idle places repeat the last contract's."""
    for place in range(lanes_of(x)):
        lane = pack[min(place, len(pack) - 1)]
        layout, turned = problems.layouts[lane], is_turned(problems, lane)
        put(numbers, _UP if turned else _DOWN, place, math.asinh(-layout.lower / layout.core))
        put(numbers, _DOWN if turned else _UP, place, math.asinh(layout.upper / layout.core))
        put(numbers, _CORE, place, -layout.core if turned else layout.core)
    sinh_nodes(x, (len(x) - 1) >> level, 1 << level, numbers)


@helper
def _grids(problems: Any, pack: Array, level: int, numbers: Array, x: Array, y: Array, bands: Array) -> None:
    """The pack's nodes, in x and in y, and its operator."""
    plain_nodes(problems, pack, level, numbers, x)
    for place in range(lanes_of(y)):
        lane = pack[min(place, len(pack) - 1)]
        contract = problems.contracts[lane]
        borders, frames = timeline_of(problems, lane)
        put(numbers, _RISKY_SPOT, place, contract.spot - borders[0].escrow)
        put(numbers, _DIFFUSION, place, contract.volatility**2 / 2)
        put(numbers, _GROWTH, place, contract.rate - contract.dividend_yield - frames[0].velocity)
    for i in range(len(y)):
        store(y, i, load(numbers, _RISKY_SPOT) * exp(load(x, i)))
    fitted_stencil(bands, x, y, numbers[_DIFFUSION:])


@helper
def start(problems: Any, pack: Array, y: Array, state: Array, bias: float, spare: Array) -> None:
    """The march's state at expiry."""
    nodes = len(y)
    own_y, values, tails = spare[0], spare[1], spare[2]
    for row in range(len(state) if len(pack) < lanes_of(y) else 0):
        store(state, row, 0.0)
    for place in range(len(pack)):
        contract = problems.contracts[pack[place]]
        borders, frames = timeline_of(problems, pack[place])
        turned = is_turned(problems, pack[place])
        for i in range(nodes):
            own_y[i] = get(y, nodes - 1 - i if turned else i, place)
        _terminal(contract, borders, frames, own_y, values, bias)
        tails[0] = tails[2] = np.nan
        mend_tails(own_y, values, tails)
        for i in range(nodes):
            put(state, nodes - 1 - i if turned else i, place, values[i])
        for row in range(TAIL_ROWS):
            put(state, 2 * nodes + (row ^ 2 * turned), place, tails[row])
    for i in range(nodes):
        store(state, nodes + i, load(state, i))


@helper
def dividend_conditions(problems: Any, pack: Array, spans: Array, into: Array) -> int:
    """At each dividend the values shift, and then an American call may be exercised. Returns the count."""
    count = span = 0
    for place in range(len(pack)):
        contract = problems.contracts[pack[place]]
        borders, frames = timeline_of(problems, pack[place])
        stage = 0
        for j in range(len(borders) - 2, -1, -1):
            stage += spans[span].stages
            span += 1
            for kind in range(SHIFT, RAISE + 1):
                if j and kind == SHIFT and (borders[j].kept != 1 or borders[j].cash > 0):
                    a, b = dividend_shift(borders, frames, j)
                elif j and kind == RAISE and contract.american and contract.sign > 0 and pays(borders[j]):
                    held, movement = spot_line(borders, frames, j, np.True_)
                    discount = math.exp(borders[j].log_discount)
                    a, b = discount * (held - contract.strike), discount * movement
                else:
                    continue
                into[count].stage, into[count].lane = stage, place
                into[count].kind, into[count].a, into[count].b = kind, a, b
                count += 1
    return count


@helper
def read_lane(
    problems: Any,
    lane: int,
    place: int,
    y: Array,
    state: Array,
    level: int,
    smooth: bool,
    row: Array,
    spare: Array,
) -> None:
    """One contract's readings at today's spot. Its rising nodes and their values are left in `spare`."""
    contract = problems.contracts[lane]
    borders, _ = timeline_of(problems, lane)
    sign, spot, escrow = contract.sign, contract.spot, borders[0].escrow
    own_y, values, floor = spare[0], spare[1], spare[2][: len(y) * contract.american]
    turned = is_turned(problems, lane)
    for i in range(len(y)):
        node = len(y) - 1 - i if turned else i
        own_y[i], values[i] = get(y, node, place), get(state, node, place)
    for i in range(len(floor)):
        floor[i] = sign * (own_y[i] + escrow - contract.strike)
    row[reading.FLOOR], row[reading.FLOOR_SLOPE] = sign * (spot - contract.strike), sign
    row[reading.FLOOR_CURVATURE] = row[reading.FLOOR_TIME_SLOPE] = 0.0
    reading.read_at(row, own_y, values, floor, spot - escrow, 1 << level, reading.ROUNDING * spot, smooth)
    price = row[reading.FLOOR] + row[reading.ROOT] ** 2 if row[reading.NEAR] else row[reading.VALUE]
    delta, gamma = row[reading.SLOPE], row[reading.CURVATURE]
    row[reading.TIME_SLOPE] = time_decay(borders, spot, borders[0].variance, price, delta, gamma)


@allocating
def read(
    arrays: Any, lanes: Array, levels: Array, like: Array, scheme: Array, ends: Array | None, found: Array
) -> None:
    """Fill a row of `found` for each of `lanes`, on its level. Like neighbours are marched in one pack.

    arrays   the `Problems` as a plain tuple; Numba takes 3% of a single price to recognise a named one
    like     an array as wide as a pack is to be
    scheme   BDF2's stages on the times k², as many on the times k, and then twice as many of TR-BDF2's
    ends     the march's, with none given; None if no contract has a dividend or needs iterations
    """
    problems = Problems(*arrays)
    span_starts, lengths = empty(lanes_of(like) + 1, np.int64), empty(lanes_of(like), np.int64)
    numbers = rows_like(like, NUMBERS)
    no_history = march.History(lengths[:0], empty(0, np.bool_), numbers[:0])
    zero = empty(1, np.int64)
    zero[0] = done = np.int64(0)
    while done < len(lanes):
        pack = lanes[done : done + pack_size(problems, lanes[done:], levels[done:], span_starts)]
        level, head = levels[done], problems.layouts[lanes[done]]
        bias = 0.0 if head.method == NO_FLOOR else MONOTONE
        options = march.Options(head.method, head.stepping == RESTARTING, np.True_, bias)

        # Time
        spans = empty(span_starts[len(pack)], SPAN)
        longest = np.int64(0)
        for place in range(len(pack)):
            own = spans[span_starts[place] : span_starts[place + 1]]
            lengths[place] = _schedule(problems, pack[place], level, own, len(scheme) // 4)
            longest = max(longest, lengths[place])
        stages = rows_like(like, longest * table.FIELDS)
        fill_stages(stages, spans, span_starts, scheme, options.steady)

        # Space
        nodes = (problems.convergence[lanes[done]].space_steps << level) + 1
        x, y, bands = rows_like(like, nodes), rows_like(like, nodes), rows_like(like, 3 * nodes)
        _grids(problems, pack, level, numbers, x, y, bands)

        # From expiry back to today. The one operator takes over before stage 0.
        state, spare = rows_like(like, 2 * nodes + TAIL_ROWS), empty((3, nodes), np.float64)
        start(problems, pack, y, state, bias, spare)
        tables = march.Tables(y, stages, lengths[: len(pack)], bands, operator_at=zero, shapes=y)
        if ends is None:
            march.march(state, tables, options, no_history, None, None, None)
        else:
            conditions = empty(2 * len(spans), CONDITION)
            count = dividend_conditions(problems, pack, spans, conditions)
            extras = march.Extras(numbers[:0], ends, by_stage(conditions[:count], longest))
            march.march(state, tables, options, no_history, extras, None, None)
        for place in range(len(pack)):
            read_lane(problems, pack[place], place, y, state, level, np.True_, found[done + place], spare)
        done += len(pack)
