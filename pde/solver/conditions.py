"""A contract's step conditions, carried out on a mesh."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.contracts.option import Condition, Contract, Exercised, Knocked
from pde.contracts.profile import NUDGE, PayoffFunction
from pde.engine.kernels import breaks
from pde.engine.kernels.conditions import CUT_ABOVE, CUT_BELOW, RAISE, SHIFT
from pde.engine.kernels.interpolation import interpolate
from pde.engine.scanning import measure_breaks
from pde.models.frame import dividend_shift, spot_line
from pde.trades.timeline import Timeline

_BESIDE = 1 + 1e-8


class Coded(NamedTuple):
    """A condition that the march can apply by itself; see `engine.kernels.conditions`."""

    kind: int
    a: float
    b: float


class Action(NamedTuple):
    """A condition that needs Python, met `before` or after the date's dividend."""

    condition: Condition
    before: bool


class Crossing(NamedTuple):
    """All that happens at one border, in the order of the march: after the dividend, at it, and before it."""

    after: list[Coded | Action]
    dividend: list[Coded | Action]
    before: list[Coded | Action]


def crossings_of(
    contract: Contract, timeline: Timeline, frames: Array, log_discount: Array
) -> dict[int, Crossing]:
    """For each border that has anything, today's included and the expiry's left out."""
    schedule, borders, (sign, strike) = (
        contract.schedule(timeline),
        timeline.borders,
        contract.shape.needs[:2],
    )
    discounts = np.exp(log_discount).tolist()

    def coded(border: int, conditions: Iterable[Condition], before: bool) -> list[Coded | Action]:
        steps: list[Coded | Action] = []
        for condition in conditions:
            held, movement = spot_line(borders, frames, border, before)
            if border and isinstance(condition, Exercised) and sign:
                worth = sign * discounts[border]
                steps.append(Coded(RAISE, worth * (held - strike), worth * movement))
            elif isinstance(condition, Knocked) and condition.rebate is not None and not condition.exercised:
                for kind, level in ((CUT_BELOW, condition.lower), (CUT_ABOVE, condition.upper)):
                    if level:
                        place = (timeline.spot_before(border, level) - held) / movement
                        steps.append(Coded(kind, place, condition.rebate * discounts[border]))
            else:
                steps.append(Action(condition, before))
        return steps

    drops = set(np.flatnonzero((timeline.kept != 1) | (timeline.cash > 0)).tolist())
    return {
        border: Crossing(
            coded(border, schedule.after.get(border, ()), before=False),
            [Coded(SHIFT, *dividend_shift(borders, frames, border))] if border in drops else [],
            coded(border, schedule.before.get(border, ()), before=True),
        )
        for border in {*schedule.after, *schedule.before, *drops} - {timeline.spans}
    }


def correct_kinks(
    spots: Array, values: Array, paid: PayoffFunction, kinks: Iterable[float], bias: float
) -> None:
    """In place, for values that sample `paid`."""
    levels = np.array(sorted(kink for kink in kinks if spots[0] < kink < spots[-1]))
    levels = levels[np.diff(levels, prepend=0.0) > 1e-9 * levels] if len(levels) > 1 else levels
    for level, jump, bend in zip(levels, *measure_breaks(paid, levels), strict=True):
        breaks.correct_kink(spots, values, level, jump, bend, bias)


def larger(first: Array, second: Array, bias: float) -> Array:
    """Of two sets of columns."""
    result = np.empty_like(first)
    for own, other, into in zip(first, np.broadcast_to(second, first.shape), result, strict=True):
        breaks.larger(np.array(own), np.array(other), bias, into)
    return result


def spliced(spots: Array, below: Array, above: Array, level: float, bias: float) -> Array:
    result = np.empty_like(below)
    for lower, upper, into in zip(below, above, result, strict=True):
        breaks.splice(spots, np.array(lower), np.array(upper), level, bias, into)
    return result


def larger_of_payoff(
    spots: Array, values: Array, paid: PayoffFunction, kinks: tuple[float, ...], bias: float
) -> Array:
    """The larger of one column of smooth values and a payoff whose own kinks may show in the result."""
    if not kinks:
        return larger(values[None], paid(spots), bias)[0]
    spots, values, levels = spots * NUDGE, np.array(values), np.array(kinks)

    def gap(at: Array) -> Array:
        return np.asarray(interpolate(spots, values, at) - paid(at))

    result = np.maximum(values, paid(spots))
    correct_kinks(spots, result, lambda at: np.maximum(gap(at), 0.0) + paid(at), kinks, bias)
    # Looking on both sides of each kink finds crossings that share a cell with it.
    points = np.sort(
        np.clip(np.concatenate((spots, levels / _BESIDE, levels * _BESIDE)), spots[0], spots[-1])
    )
    gaps = gap(points)
    cells = np.flatnonzero(np.diff(gaps < 0) & (points[1:] > points[:-1] * _BESIDE**3))
    left, right = points[cells], points[cells + 1]
    crossing = left + (right - left) * gaps[cells] / (gaps[cells] - gaps[cells + 1])
    for _ in range(2 if len(cells) else 0):
        here = gap(crossing)
        slope = (gap(crossing * _BESIDE) - here) / (crossing * (_BESIDE - 1))
        better = crossing - here / slope
        crossing = np.where((better > left) & (better < right), better, crossing)
    for index, level in enumerate(crossing):
        breaks.correct_kink(spots, result, level, 0.0, abs(slope[index]), bias)
    return result
