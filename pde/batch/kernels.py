"""Calls and puts in flat Black-Scholes markets, from their terms to their readings without Python.

These call the same kernels, in the same order, as `StockProblem` does for any contract.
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
from pde.engine.kernels import reading
from pde.engine.kernels import stages as table
from pde.engine.kernels.breaks import MONOTONE, correct_kink
from pde.engine.kernels.conditions import CONDITION, RAISE, SHIFT, TAIL_ROWS, by_stage, mend_tails
from pde.engine.kernels.estimate import CONVERGENCE
from pde.engine.kernels.march import (
    NO_FLOOR,
    POLICY_ITERATION,
    SMOOTH_PASTING,
    Extras,
    History,
    Options,
    Tables,
    march,
)
from pde.engine.kernels.stages import SPAN, fill_stages
from pde.engine.kernels.stencils import fitted_stencil
from pde.models.frame import FRAME, dividend_shift, fill_spans, follow, spot_line, time_decay
from pde.models.layout import AUTO, EVEN_LATER, LAYOUT, RESTARTING, Demands, is_one_sided, lay_out
from pde.terms.calendar import SAME_TIME
from pde.trades.timeline import BORDER, accumulate


@allocating
def cut(contracts: Array, payouts: Array) -> tuple[Array, Array]:
    """Each contract's borders, end to end, and where each one's start; then where the last one's end."""
    starts, most = empty(len(contracts) + 1, np.int64), 0
    for contract in contracts:
        most += 2 + contract.last - contract.first
    borders, at = empty(most, BORDER), 0
    for index in range(len(contracts)):
        contract, starts[index] = contracts[index], at
        borders[at].time, borders[at].kept, borders[at].cash, borders[at].released = 0.0, 1.0, 0.0, 0.0
        kept, cash = 1.0, 0.0
        for payout in payouts[contract.first : contract.last]:
            if payout.time < contract.expiry - SAME_TIME:
                at += 1
                borders[at].time, borders[at].kept, borders[at].cash = payout.time, payout.kept, payout.cash
            elif payout.time <= contract.expiry + SAME_TIME:
                kept, cash = kept * payout.kept, cash * payout.kept + payout.cash
        at += 2
        borders[at - 1].time, borders[at - 1].kept, borders[at - 1].cash = contract.expiry, kept, cash
        for border in borders[starts[index] : at]:
            border.rate, border.dividend_yield, border.variance = (
                contract.rate,
                contract.dividend_yield,
                contract.volatility**2,
            )
        accumulate(borders[starts[index] : at], contract.escrowed)
    starts[len(contracts)] = at
    return borders, starts


@helper
def _bounds(contract: Any, borders: Array) -> tuple[float, float]:
    """The least and the most that no arbitrage allows."""
    last = len(borders) - 1
    stock, ruinous = contract.spot - borders[0].escrow, False
    for j in range(1, last + 1):
        stock = stock * borders[j].kept * math.exp(-contract.dividend_yield * borders[j - 1].length)
        if borders[j].cash:
            stock, ruinous = stock - borders[j].cash * math.exp(borders[j].log_discount), True
    bond = contract.strike * math.exp(borders[last].log_discount)
    least = 0.0 if ruinous and contract.sign < 0 else max(contract.sign * (stock - bond), 0.0)
    if contract.sign > 0:
        return least, contract.spot * max(math.exp(-contract.dividend_yield * contract.expiry), 1.0)
    return least, max(bond, contract.strike * contract.american)


@allocating
def plan(
    contracts: Array, borders: Array, starts: Array, least_reach: float
) -> tuple[Array, Array, Array, Array]:
    """The frames, and each contract's layout, convergence and bounds."""
    frames, layouts = empty(len(borders), FRAME), empty(len(contracts), LAYOUT)
    models, bounds = empty(len(contracts), CONVERGENCE), empty((len(contracts), 2), np.float64)
    for index in range(len(contracts)):
        contract, own = contracts[index], slice(starts[index], starts[index + 1])
        for frame in frames[own]:  # a put is never exercised just before a dividend
            frame.still, frame.event = False, contract.american and contract.sign > 0
        method = (
            (SMOOTH_PASTING if is_one_sided(borders[own]) else POLICY_ITERATION)
            if contract.american
            else NO_FLOOR
        )
        asked = Demands(
            contract.spot, contract.tolerance, least_reach, contract.sign, contract.strike, 0.0, 1.0,
            0.0, 0.0, 0.0, 1e9, 1.0, np.int64(method), np.int64(AUTO), np.int64(0), np.bool_(False),
            np.bool_(True),
        )  # fmt: skip
        lay_out(layouts, models, index, borders[own], frames[own], asked)
        bounds[index, 0], bounds[index, 1] = _bounds(contract, borders[own])
    return frames, layouts, models, bounds


@helper
def _terminal(contract: Any, borders: Array, frames: Array, y: Array, values: Array, bias: float) -> None:
    """With a dividend at expiry, the option is one with another strike, and a put's gain is capped."""
    last = len(borders) - 1
    sign, end, discount = contract.sign, borders[last], math.exp(borders[last].log_discount)
    a, b = spot_line(borders, frames, last, np.bool_(True))
    if not (contract.american and sign > 0):
        a, b = -end.cash, end.kept * b
    for i in range(len(y)):
        values[i] = discount * max(sign * (max(a + b * y[i], 0.0) - contract.strike), 0.0)
    correct_kink(y, values, (contract.strike - a) / b, 0.0, discount * b, bias)
    if sign < 0:
        correct_kink(y, values, -a / b, 0.0, -discount * b, bias)


@helper
def _add_conditions(problems: Any, lane: int, place: int, spans: Array, conditions: Array, count: int) -> int:
    """Those of one contract's dividends. Returns the new count."""
    contract, own, stage = (
        problems.contracts[lane],
        slice(problems.starts[lane], problems.starts[lane + 1]),
        0,
    )
    borders, frames = problems.borders[own], problems.frames[own]
    for j in range(len(borders) - 2, 0, -1):
        stage += spans[len(borders) - 2 - j].stages
        for kind in range(SHIFT, RAISE + 1):
            if kind == SHIFT and (borders[j].kept != 1 or borders[j].cash > 0):
                a, b = dividend_shift(borders, frames, j)
            elif kind == RAISE and contract.american and contract.sign > 0:
                held, movement = spot_line(borders, frames, j, np.bool_(True))
                discount = math.exp(borders[j].log_discount)
                a, b = discount * (held - contract.strike), discount * movement
            else:
                continue
            condition, count = conditions[count], count + 1
            condition.stage, condition.lane, condition.kind = stage, place, kind
            condition.a, condition.b = a, b
    return count


Problems = namedtuple("Problems", "contracts borders frames starts layouts models")
"""What `cut` and `plan` give, with the contracts."""


@helper
def _shares_a_pack(problems: Any, first: int, second: int) -> bool:
    one, other = problems.layouts[first], problems.layouts[second]
    same_nodes = problems.models[first].space_steps == problems.models[second].space_steps
    return bool(
        one.method == other.method
        and (one.stepping == RESTARTING) == (other.stepping == RESTARTING)
        and same_nodes
    )


@helper
def _schedule(problems: Any, lane: int, level: int, spans: Array, section: int) -> int:
    """Fill in one contract's spans. Returns its count of stages."""
    contract, own = problems.contracts[lane], slice(problems.starts[lane], problems.starts[lane + 1])
    borders, frames, last, stage = problems.borders[own], problems.frames[own], len(spans), 0
    follow(borders, frames, contract.spot)
    fill_spans(spans, borders, frames, contract.sign, contract.strike, 0 if contract.american else last)
    for index in range(last):
        span, steps = spans[index], frames[last - 1 - index].steps << level
        span.first, span.stages, span.unit = 0, steps, 1 / steps**2
        if problems.layouts[lane].stepping == RESTARTING:
            span.first, span.stages, span.unit = 2 * section, 2 * steps, 1 / steps
        elif problems.layouts[lane].stepping == EVEN_LATER and index:
            span.first, span.unit = section, 1 / steps
        stage += span.stages
    return stage


@helper
def _is_turned(problems: Any, lane: int) -> int:
    """A call is exercised at the top, so for a sweep its nodes run downward."""
    return int(problems.layouts[lane].method == SMOOTH_PASTING and problems.contracts[lane].sign > 0)


@helper
def _describe(problems: Any, lane: int, place: int, numbers: Array) -> None:
    """One contract's grid and equation, for `sinh_nodes` and `fitted_stencil`."""
    contract, layout, first = problems.contracts[lane], problems.layouts[lane], problems.starts[lane]
    turned = _is_turned(problems, lane)
    put(numbers, turned, place, math.asinh(-layout.lower / layout.core))
    put(numbers, 1 - turned, place, math.asinh(layout.upper / layout.core))
    put(numbers, 2, place, -layout.core if turned else layout.core)
    put(numbers, 3, place, contract.spot - problems.borders[first].escrow)
    put(numbers, 4, place, contract.volatility**2 / 2)
    put(numbers, 5, place, contract.rate - contract.dividend_yield - problems.frames[first].velocity)


@helper
def _start(problems: Any, lane: int, place: int, y: Array, state: Array, bias: float, spare: Array) -> None:
    own, nodes = slice(problems.starts[lane], problems.starts[lane + 1]), len(y)
    own_y, values, tails = spare[0], spare[1], spare[2]
    turned = _is_turned(problems, lane)
    for i in range(nodes):
        own_y[i] = get(y, nodes - 1 - i if turned else i, place)
    _terminal(problems.contracts[lane], problems.borders[own], problems.frames[own], own_y, values, bias)
    tails[0] = tails[2] = np.nan
    mend_tails(own_y, values, tails)
    for i in range(nodes):
        put(state, nodes - 1 - i if turned else i, place, values[i])
    for row in range(TAIL_ROWS):
        put(state, 2 * nodes + (row ^ 2 * turned), place, tails[row])


@helper
def _finish(
    problems: Any, lane: int, place: int, y: Array, state: Array, level: int, row: Array, spare: Array
) -> None:
    contract, borders = problems.contracts[lane], problems.borders[problems.starts[lane] :]
    sign, spot, escrow = contract.sign, contract.spot, borders[0].escrow
    own_y, values, floor = spare[0], spare[1], spare[2][: len(y) * contract.american]
    turned = _is_turned(problems, lane)
    for i in range(len(y)):
        node = len(y) - 1 - i if turned else i
        own_y[i], values[i] = get(y, node, place), get(state, node, place)
    for i in range(len(floor)):
        floor[i] = sign * (own_y[i] + escrow - contract.strike)
    row[reading.FLOOR], row[reading.FLOOR_SLOPE] = sign * (spot - contract.strike), sign
    row[reading.FLOOR_CURVATURE] = row[reading.FLOOR_TIME_SLOPE] = 0.0
    reading.read_at(
        row, own_y, values, floor, spot - escrow, 1 << level, reading.ROUNDING * spot, np.bool_(True)
    )
    price = row[reading.FLOOR] + row[reading.ROOT] ** 2 if row[reading.NEAR] else row[reading.VALUE]
    row[reading.TIME_SLOPE] = time_decay(
        borders, spot, borders[0].variance, price, row[reading.SLOPE], row[reading.CURVATURE]
    )


@allocating
def read(
    found: Array,
    like: Array,
    lanes: Array,
    levels: Array,
    contracts: Array,
    borders: Array,
    frames: Array,
    starts: Array,
    layouts: Array,
    models: Array,
    scheme: Array,
    ends: Array | None,
) -> None:
    """Fill a row of `found` for each of `lanes`, in packs as wide as `like`'s.

    Neighbours share a pack while they need the same count of nodes and the same method. `scheme` holds
    BDF2's stages on the times k², as many on the times k, and then twice as many of TR-BDF2's on those.
    `ends` is the march's, with none given; it is None if no contract has a dividend or needs iterations.
    """
    problems, width, done = Problems(contracts, borders, frames, starts, layouts, models), lanes_of(like), 0
    nothing, numbers = rows_like(like, 0), rows_like(like, 6)
    span_starts, lengths, zero = (
        empty(width + 1, np.int64),
        empty(width, np.int64),
        empty(1, np.int64),
    )
    span_starts[0] = zero[0] = 0
    none_kept = empty(0, np.bool_)
    while done < len(lanes):
        head, level, count = lanes[done], levels[done], 0
        for place in range(width):
            lane = lanes[min(done + place, len(lanes) - 1)]
            joins = place == count and done + place < len(lanes) and levels[done + place] == level
            joins = joins and _shares_a_pack(problems, head, lane)
            span_starts[place + 1], count = (
                span_starts[place] + joins * (starts[lane + 1] - starts[lane] - 1),
                count + joins,
            )
        spans = empty(span_starts[width], SPAN)
        longest = np.int64(0)
        for place in range(width):  # idle lanes repeat the last contract's grid
            lane = lanes[done + min(place, count - 1)]
            if place < count:
                own = spans[span_starts[place] : span_starts[place + 1]]
                lengths[place] = _schedule(problems, lane, level, own, len(scheme) // 4)
                longest = max(longest, lengths[place])
            _describe(problems, lane, place, numbers)

        method, steady, steps = (
            layouts[head].method,
            layouts[head].stepping == RESTARTING,
            models[head].space_steps,
        )
        nodes, bias = (steps << level) + 1, 0.0 if method == NO_FLOOR else MONOTONE
        x, y, bands = rows_like(like, nodes), rows_like(like, nodes), rows_like(like, 3 * nodes)
        sinh_nodes(x, steps, 1 << level, numbers)
        for i in range(nodes):
            store(y, i, load(numbers, 3) * exp(load(x, i)))
        fitted_stencil(bands, x, y, numbers[4:])
        stages, state = rows_like(like, int(longest) * table.FIELDS), rows_like(like, 2 * nodes + TAIL_ROWS)
        fill_stages(stages, spans, span_starts, scheme, steady)
        spare = empty((3, nodes), np.float64)
        for row in range(len(state) if count < width else 0):
            store(state, row, 0.0)
        for place in range(count):
            _start(problems, lanes[done + place], place, y, state, bias, spare)
        for i in range(nodes):
            store(state, nodes + i, load(state, i))
        options = Options(method, steady, np.bool_(True), bias)
        tables = Tables(y, stages, lengths[:count], bands, zero, y)
        history = History(zero[:0], none_kept, nothing)
        if ends is None:
            march(state, tables, options, history, None)
        else:
            conditions, listed = empty(2 * len(spans), CONDITION), np.int64(0)
            for place in range(count):
                listed = _add_conditions(
                    problems, lanes[done + place], place, spans[span_starts[place] :], conditions, listed
                )
            extras = Extras(nothing, ends, by_stage(conditions[:listed], longest))
            march(state, tables, options, history, extras)
        for place in range(count):
            _finish(problems, lanes[done + place], place, y, state, level, found[done + place], spare)
        done += count
