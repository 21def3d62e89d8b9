"""Calls and puts in flat Black-Scholes markets, from their terms to their readings without Python.

These call the same kernels, in the same order, as `StockProblem` does for any contract.
"""

import math
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, kernel
from pde.compiled.packs import exp, get, lanes_of, load, put, rows_like, store
from pde.compiled.stretching import sinh_nodes
from pde.engine.kernels import reading
from pde.engine.kernels import stages as table
from pde.engine.kernels.breaks import MONOTONE, correct_kink
from pde.engine.kernels.conditions import CONDITION, RAISE, SHIFT, TAIL_ROWS, mend_tails
from pde.engine.kernels.estimate import CONVERGENCE
from pde.engine.kernels.march import NO_FLOOR, POLICY_ITERATION, SMOOTH_PASTING, Options, march
from pde.engine.kernels.stages import SPAN, fill_stages
from pde.engine.kernels.stencils import fitted_stencil
from pde.market.calendar import SAME_TIME
from pde.market.timeline import BORDER, accumulate
from pde.models.frame import FRAME, dividend_shift, fill_spans, follow, spot_line, time_decay
from pde.models.layout import AUTO, LAYOUT, Demands, is_one_sided, lay_out


@kernel
def cut(contracts: Array, payouts: Array) -> tuple[Array, Array]:
    """Each contract's borders, end to end, and where each one's start; then where the last one's end."""
    starts, most = np.empty(len(contracts) + 1, dtype=np.int64), 0
    for contract in contracts:
        most += 2 + contract.last - contract.first
    borders, at = np.empty(most, BORDER), 0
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


@kernel
def plan(
    contracts: Array, borders: Array, starts: Array, least_reach: float
) -> tuple[Array, Array, Array, Array]:
    """The frames, and each contract's layout, convergence and bounds."""
    frames, layouts = np.empty(len(borders), FRAME), np.empty(len(contracts), LAYOUT)
    models, bounds = np.empty(len(contracts), CONVERGENCE), np.empty((len(contracts), 2))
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
            0.0, 0.0, 0.0, 1e9, 1.0, np.int64(method), np.int64(AUTO), np.int64(0), np.bool_(False), np.bool_(True),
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
def _add_conditions(
    conditions: Array, count: int, lane: int, stage: int, contract: Any, borders: Array, frames: Array, j: int
) -> int:
    """Those of one dividend, each put in its place by stage. Returns the new count."""
    for kind in (SHIFT, RAISE):
        a, b = dividend_shift(borders, frames, j)
        if kind == RAISE:
            held, movement = spot_line(borders, frames, j, np.bool_(True))
            discount = math.exp(borders[j].log_discount)
            a, b = discount * (held - contract.strike), discount * movement
        if (
            contract.american and contract.sign > 0
            if kind == RAISE
            else borders[j].kept != 1 or borders[j].cash > 0
        ):
            at = count
            while at and conditions[at - 1].stage > stage:
                conditions[at], at = conditions[at - 1], at - 1
            condition, count = conditions[at], count + 1
            condition.stage, condition.lane, condition.kind, condition.a, condition.b = (
                stage,
                lane,
                kind,
                a,
                b,
            )
    return count


@kernel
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
) -> None:
    """Fill a row of `found` for each of `lanes`, in packs as wide as `like`'s.

    Neighbours share a pack while they need the same count of nodes and the same method. `scheme` holds
    BDF2's stages on the times k², and then twice as many of TR-BDF2's on the times k.
    """
    width, done = lanes_of(like), 0
    nothing, no_nodes, none_kept = (
        rows_like(like, 0),
        np.empty(0, dtype=np.int64),
        np.empty(0, dtype=np.bool_),
    )
    ends, operator_at, numbers = np.zeros((2, 3)), np.zeros(1, dtype=np.int64), rows_like(like, 6)
    span_starts, lengths = np.empty(width + 1, dtype=np.int64), np.empty(width, dtype=np.int64)
    while done < len(lanes):
        head, level, count, total = lanes[done], levels[done], 0, 0
        method, restarts, steps = layouts[head].method, layouts[head].restarts, models[head].space_steps
        flipped, bias = (
            method == SMOOTH_PASTING and contracts[head].sign > 0,
            0.0 if method == NO_FLOOR else MONOTONE,
        )
        while count < width and done + count < len(lanes):
            lane = lanes[done + count]
            alike = layouts[lane].method == method and layouts[lane].restarts == restarts
            alike = alike and flipped == (method == SMOOTH_PASTING and contracts[lane].sign > 0)
            if not (alike and models[lane].space_steps == steps and levels[done + count] == level):
                break
            count, total = count + 1, total + starts[lane + 1] - starts[lane] - 1

        spans, conditions = np.empty(total, SPAN), np.empty(2 * total, CONDITION)
        span_starts[0] = listed = longest = 0
        for place in range(width):
            lane = lanes[done + min(place, count - 1)]
            contract, layout, own = contracts[lane], layouts[lane], slice(starts[lane], starts[lane + 1])
            span_starts[place + 1] = span_starts[place]
            if place < count:
                follow(borders[own], frames[own], contract.spot)
                last, stage = own.stop - own.start - 1, 0
                span_starts[place + 1] += last
                mine = spans[span_starts[place] : span_starts[place + 1]]
                fill_spans(
                    mine,
                    borders[own],
                    frames[own],
                    contract.sign,
                    contract.strike,
                    0 if contract.american else last,
                )
                for index in range(last):
                    if index:
                        listed = _add_conditions(
                            conditions,
                            listed,
                            place,
                            stage,
                            contract,
                            borders[own],
                            frames[own],
                            last - index,
                        )
                    span, time_steps = mine[index], frames[own.start + last - 1 - index].steps << level
                    span.first, span.stages = (
                        (len(scheme) // 3, 2 * time_steps) if restarts else (0, time_steps)
                    )
                    span.unit, stage = 1 / time_steps if restarts else 1 / time_steps**2, stage + span.stages
                lengths[place], longest = stage, max(longest, stage)
            put(numbers, 0, place, math.asinh(-layout.lower / layout.core))
            put(numbers, 1, place, math.asinh(layout.upper / layout.core))
            put(numbers, 2, place, layout.core)
            put(numbers, 3, place, contract.spot - borders[own.start].escrow)
            put(numbers, 4, place, contract.volatility**2 / 2)
            put(numbers, 5, place, contract.rate - contract.dividend_yield - frames[own.start].velocity)

        nodes = (steps << level) + 1
        x, y, bands = rows_like(like, nodes), rows_like(like, nodes), rows_like(like, 3 * nodes)
        sinh_nodes(x, steps, 1 << level, numbers)
        for i in range(nodes):
            store(y, i, load(numbers, 3) * exp(load(x, i)))
        fitted_stencil(bands, x, y, numbers[4:])
        stages, state = rows_like(like, longest * table.FIELDS), rows_like(like, 2 * nodes + TAIL_ROWS)
        fill_stages(stages, spans, span_starts, scheme, restarts > 0)
        own_y, values, floor, tails = np.empty(nodes), np.empty(nodes), np.empty(nodes), np.empty(TAIL_ROWS)
        for place in range(width):
            if place < count:
                lane = lanes[done + place]
                own = slice(starts[lane], starts[lane + 1])
                for i in range(nodes):
                    own_y[i] = get(y, i, place)
                _terminal(contracts[lane], borders[own], frames[own], own_y, values, bias)
                tails[0] = tails[2] = np.nan
                mend_tails(own_y, values, tails)
            for i in range(nodes):
                put(state, i, place, values[i])
            for row in range(TAIL_ROWS):
                put(state, 2 * nodes + row, place, tails[row])
        for i in range(nodes):
            store(state, nodes + i, load(state, i))
        options = Options(method, flipped, restarts > 0, np.bool_(True), bias)
        march(
            state, y, stages, lengths[:count], bands, operator_at, y, nothing, ends, conditions[:listed], options,
            no_nodes, none_kept, nothing,
        )  # fmt: skip

        for place in range(count):
            lane, row = lanes[done + place], found[done + place]
            contract, own = contracts[lane], borders[starts[lane] : starts[lane + 1]]
            sign, spot, struck = contract.sign, contract.spot, contract.strike - own[0].escrow
            for i in range(nodes):
                own_y[i], values[i] = get(y, i, place), get(state, i, place)
                floor[i] = sign * (own_y[i] - struck)
            row[reading.FLOOR], row[reading.FLOOR_SLOPE] = sign * (spot - contract.strike), sign
            row[reading.FLOOR_CURVATURE] = row[reading.FLOOR_TIME_SLOPE] = 0.0
            reading.read_at(
                row,
                own_y,
                values,
                floor[: nodes * contract.american],
                get(numbers, 3, place),
                1 << level,
                reading.ROUNDING * spot,
                np.bool_(True),
            )
            price = row[reading.FLOOR] + row[reading.ROOT] ** 2 if row[reading.NEAR] else row[reading.VALUE]
            row[reading.TIME_SLOPE] = time_decay(
                own, spot, own[0].variance, price, row[reading.SLOPE], row[reading.CURVATURE]
            )
        done += count
