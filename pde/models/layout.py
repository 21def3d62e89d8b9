"""Choosing the frame, the reach and the size of a stock's coarsest grid, and how far to trust it.

The constants are fitted to random books; benchmarks/calibrate.py checks them.
"""

import math
from collections import namedtuple
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, kernel
from pde.engine.kernels.estimate import CAUTIOUS, irregular, last_level
from pde.engine.kernels.march import NO_FLOOR, SMOOTH_PASTING
from pde.engine.ladder import MOST_WORK
from pde.models.frame import follow, median_drift, span_of_x

BASE_SPACE_STEPS, BASE_TIME_STEPS = 16, 8
MANY_DATES = 6
TRUNCATION_SHARE = 0.05
"""The part of the tolerance spent on ending the grid somewhere."""
CORE = 0.9
"""The dense region's half-width, in deviations."""
STRONG_DRIFT = 1.5
"""Drift over the option's life, in deviations, past which an exercise boundary keeps still."""
WIDE_DEVIATION = 2.0
MOST_EFFORT = 32
TIGHT, WITH_DIVIDENDS, SMOOTH = (0.3, 0.02), (0.6, 0.04), 0.6
"""Weights on the extrapolated and the raw change for a call or a put, without dividends and with them; and
the first weight where there are many dates."""
DRIFTING = 12.0
"""The first weight for a payoff other than a call or a put that a strong drift carries past still nodes."""
WHOLE_ERROR = (2.0, 3.3)
"""A call's or a put's whole estimate is typically this many times its irregular part: without
dividends, and with them."""
GRADED, EVEN_LATER, RESTARTING = range(3)
"""BDF2 with short steps after every date; the same, but with even steps after all dates but the expiry, for a
put whose exercise comes at the far end of each span; or TR-BDF2, for many dates with only diffusion
between."""
AUTO, MOVING, AT_REST = range(3)

LAYOUT = np.dtype(
    [(name, "f8") for name in ("lower", "upper", "core", "deviations")]
    + [("method", "i8"), ("stepping", "i8")]
)
"""The ends and the dense region's width, in x; the deviations that the ends stand for; how the floor is met;
and how time is stepped."""

Demands = namedtuple(
    "Demands",
    "spot tolerance least_reach sign strike power_down power_up payoff_size event_size steepness nearest "
    "density method transform anchors jumps regular",
)
"""`GridRequirements` as numbers. `nearest` is the least |x| of a level that stays put, and `anchors`
counts those that need a node.
 `regular` marks a plain call or put under Black-Scholes, solved by the default method."""


@kernel
def deviations_needed(payoff_size: float, tolerance: float, at_least: float) -> tuple[float, float]:
    """How far the grid must reach when its ends may be wrong by `payoff_size`, and the error that leaves.

    The chance of touching either end, z deviations away, is below 0.4·exp(-z²/2) for z >= 4.
    """
    error = min(TRUNCATION_SHARE * tolerance, 0.4 * payoff_size * math.exp(-(at_least**2) / 2))
    return math.sqrt(2 * math.log(0.4 * payoff_size / error)), error


@kernel
def share_out_steps(borders: Array, frames: Array, effort: float, at_least: int, carried: float) -> int:
    """A span that starts from a kink needs steps as the square root of its share of the time or variance.

    One whose nodes keep still also needs its share of the drift that is `carried` past such nodes.
    """
    end, total = borders[len(borders) - 1], 0
    for j in range(len(borders) - 1):
        share = borders[j].length * max(1 / end.time, borders[j].variance / end.total_variance)
        drifting = (
            abs(median_drift(borders[j])) * borders[j].length / carried
            if frames[j].still and carried
            else 0.0
        )
        frames[j].steps = max(
            math.ceil(BASE_TIME_STEPS * effort * max(math.sqrt(share), drifting) - 1e-9), at_least
        )
        total += frames[j].steps
    return total


@kernel
def is_one_sided(borders: Array) -> bool:
    """Whether a call's or a put's exercise region must touch one end of the grid.

    A yield of zero or more bounds delta by one. Failing that, a rate of zero or more does it by convexity,
    which a cash dividend breaks.
    """
    bounded = convex = True
    for j in range(len(borders) - 1):
        bounded = bounded and borders[j].dividend_yield >= 0
        convex = convex and borders[j].rate >= 0 and borders[j + 1].cash == 0
    return bounded or convex


@helper
def _add_irregular(
    model: Any, borders: Array, asked: Any, sign: float, strike: float, travel: float, away: float
) -> None:
    """The irregular error that a call's or put's exercise boundary and kink can leave.

    Extrapolation cannot remove it, and grids that agree by luck do not show it, so it is bounded from the
    contract itself. `travel` is the frame's drift and `away` the drift that pins the boundary, in deviations.
    """
    end, scale = borders[len(borders) - 1], 1.0 if asked.sign else asked.steepness
    deviation, rate, dividend_yield = math.sqrt(end.total_variance), -end.log_discount, 0.0
    for j in range(len(borders) - 1):
        dividend_yield += borders[j].dividend_yield * borders[j].length
    paid = 0.0
    for border in borders:
        paid += (border.cash + border.released) / asked.spot - math.log(border.kept)
    moneyness = math.log(strike / asked.spot)
    to_kink = max(abs(moneyness) - abs(rate - dividend_yield) - paid, 0.0) / deviation
    model.order_3 = max(
        model.order_3, scale * 2.6 * asked.spot * min(deviation, 1.0) * math.exp(-(to_kink**2) / 2)
    )
    if asked.method == NO_FLOOR:
        return
    # A call is the put with spot and strike, and rate and yield, exchanged.
    earned, forgone = (rate, dividend_yield) if sign < 0 else (dividend_yield, rate)
    start = math.log(earned / forgone) if forgone > earned > 0 else 0.0
    to_boundary = sign * moneyness - start + min(earned - forgone - deviation**2 / 2, 0.0)
    loss = scale * max(earned, earned - forgone, 0.0) * (strike if sign < 0 else asked.spot)
    loss *= math.exp(-((max(to_boundary, 0.0) / deviation) ** 2) / 2) / max(away, 1.0) ** 2
    model.order_2 = max(model.order_2, 3 * loss * (asked.method != SMOOTH_PASTING))
    model.order_2_5 = max(model.order_2_5, loss * (0.45 + 6.6 * min(deviation, 3.0) + travel))


@kernel
def lay_out(layouts: Array, models: Array, index: int, borders: Array, frames: Array, asked: Any) -> None:
    """Fill in one `LAYOUT`, one `CONVERGENCE` and the frames, whose `still` and `event` the
    caller has set.
    """
    layout, model, spans = layouts[index], models[index], len(borders) - 1
    deviation, floored = math.sqrt(borders[spans].total_variance), asked.method != NO_FLOOR
    drift = away = carry = swing = 0.0
    events, first_event, pinned, shortest = 0, 0, False, np.inf
    for j in range(spans - 1, -1, -1):
        border = borders[j]
        move = median_drift(border) * border.length / deviation
        drift, away = drift + abs(move), away + max(-asked.sign * move, 0.0) * floored
        growth = (border.rate - border.dividend_yield) * border.length
        carry, swing, pinned = carry + growth, swing + abs(growth), pinned or frames[j].still
        shortest = min(shortest, border.variance * border.length)
        if j and frames[j].event:
            events, first_event = events + 1, j
    # A drift away from an exercise region or a wall leaves a thin layer that keeps still next to it.
    if asked.anchors or not asked.sign:
        away = drift if asked.nearest * drift < 8 * deviation else 0.0
    layered = away > STRONG_DRIFT
    prefers_rest = (layered or (floored and deviation > WIDE_DEVIATION)) and not pinned
    resting = asked.transform == AT_REST or (asked.transform == AUTO and prefers_rest)
    carried = 0.0
    for j in range(spans):
        frames[j].still = frames[j].still or resting
        carried += abs(median_drift(borders[j])) * borders[j].length / deviation * frames[j].still
    follow(borders, frames, asked.spot)
    away = away if layered and (resting or pinned) else 0.0

    layout.core = CORE * min(deviation * max(carried / 2, 1.0), 2.0 + deviation / 4)
    if away:
        layout.core = min(layout.core, deviation / max(away, 1.0))
    if events:
        layout.core = min(
            max(6 * math.sqrt(borders[first_event].total_variance), layout.core / 200), layout.core
        )
    # Still nodes must carry every kink along with the drift; a call's or put's just runs into exercise.
    effort = math.ceil(deviation / 3)
    if floored and not asked.sign:
        effort = min(max(math.ceil(drift / 2), 1), MOST_EFFORT)
    elif (resting or pinned) and not (asked.regular and spans == 1 and layered):
        effort = min(max(math.ceil(carried / 2), 1), MOST_EFFORT)
    jumps = events > 0 and asked.jumps
    density = math.ceil(math.sqrt(events + 1) / (1.5 if jumps else 2.5)) * asked.density
    paying = asked.regular and spans > 1
    model.space_steps = int(BASE_SPACE_STEPS * effort * (1 if paying else density)) + 4 * asked.anchors
    layout.method, layout.stepping = (
        asked.method,
        EVEN_LATER if paying and floored and asked.sign < 0 else GRADED,
    )
    if spans > MANY_DATES and not floored and not asked.anchors:
        layout.stepping = RESTARTING

    # How wrong a straight line can be at an end of the grid, in today's money.
    payoff_size = (
        max(asked.spot * (min(deviation, 1.0) + min(swing, 1.0)) / 2, asked.payoff_size) + asked.event_size
    )
    payoff_size *= math.exp(max(borders[spans].log_discount + max(carry, 0.0), 0.0))
    layout.deviations, model.truncation = deviations_needed(payoff_size, asked.tolerance, asked.least_reach)
    layout.lower, layout.upper = span_of_x(
        borders,
        frames,
        asked.spot,
        layout.deviations,
        asked.power_down,
        asked.power_up,
        asked.tolerance / 100,
    )

    tight = (
        asked.regular
        and not resting
        and deviation < WIDE_DEVIATION
        and (not floored or asked.method == SMOOTH_PASTING)
    )
    model.extrapolated, model.raw = (WITH_DIVIDENDS if paying else TIGHT) if tight else CAUTIOUS
    # A span too short for the grid to resolve would make the error irregular.
    even = layout.stepping == RESTARTING and shortest > 0.2 * deviation**2 / spans
    model.extrapolated_if_regular = min(SMOOTH, model.extrapolated) if even else model.extrapolated
    model.smooth, model.scale = not floored, asked.spot
    if carried > STRONG_DRIFT and not asked.sign and not floored:
        # Its errors have both signs, so coarse grids can seem to converge.
        model.extrapolated = model.extrapolated_if_regular = DRIFTING
    model.order_2 = model.order_2_5 = model.order_3 = 0.0
    for sign in (-1.0, 1.0):  # any other payoff is as rough as a call or a put at the money, in proportion
        if sign == asked.sign or (floored and not asked.sign):
            strike = asked.strike if asked.sign else asked.spot
            _add_irregular(model, borders, asked, sign, strike, min(drift - carried, 10.0), away)
    if paying:  # a dividend just before expiry meets a kink that is still sharp
        last = borders[spans - 1]
        model.order_3 *= min(max(deviation / math.sqrt(last.variance * last.length) / 2 - 1, 1.0), 30.0)

    # Levels are four times apart in work, so the coarsest is sized for one of them to be just enough.
    quarters = 4
    while (
        tight
        and WHOLE_ERROR[int(paying)]
        * irregular(model, model.space_steps * (quarters % 4 + 4) * 2.0 ** (quarters // 4 - 1))
        > asked.tolerance - model.truncation
    ):
        quarters += 1
    model.space_steps = model.space_steps * (quarters % 4 + 4) // 4
    model.time_steps = share_out_steps(
        borders, frames, effort * (quarters % 4 + 4) / 4, 4 if jumps else 2, carried * deviation
    )
    model.time_growth, model.last_level = (
        2,
        last_level(model.space_steps, model.time_steps, np.int64(2), float(MOST_WORK)),
    )
