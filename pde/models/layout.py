"""Choosing the frame, the reach and the size of a stock's coarsest grid, and how far to trust it.

A *deviation* is the standard deviation of the stock's logarithm at expiry. `lay_out` takes these steps:

1. Whether the nodes follow the stock's median or keep still (see `frame`).
2. How wide the dense region is, how many cells there are, and how time is stepped.
3. How far the grid reaches, from the share of the tolerance that its ends may cost.
4. The weights of the error estimate, and a bound on the error that extrapolation cannot remove.
5. Up to three quarters more nodes and steps, so that one level of the ladder just meets the tolerance.

The constants are fitted to random books, not derived; benchmarks/calibrate.py checks them.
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
MOST_EFFORT = 32
"""The largest multiple of those that a drift can call for."""
MANY_DATES = 6
TRUNCATION_SHARE = 0.05
"""The part of the tolerance spent on ending the grid somewhere."""
TOUCH_BOUND = 0.4
"""The chance of touching either end, z >= 4 deviations away, is below this times exp(-z²/2)."""
CORE = 0.9
"""The dense region's half-width, in deviations."""
EVENT_CORE, MOST_NARROWING = 6, 200
"""It is at most so many deviations of the stock at the first event, but that narrows it by no more than this
factor."""
STRONG_DRIFT = 1.5
"""Drift over the option's life, in deviations, past which an exercise boundary keeps still."""
LAYER_REACH = 8
"""A boundary layer is deviation / drift wide. Beyond so many widths from the spot, it does not matter."""
WIDE_DEVIATION = 2.0
"""Past this, an exercise boundary is better served by still nodes, and the estimate is cautious."""
EVEN_SPAN = 0.2
"""A span with less than this share of the mean span's variance is too short for the grid to resolve."""
TIGHT, WITH_DIVIDENDS, SMOOTH = (0.3, 0.02), (0.6, 0.04), 0.6
"""Weights on the extrapolated and the raw change for a call or a put, without dividends and with them; and
the first weight where there are many dates."""
DRIFTING = 12.0
"""The first weight for a payoff other than a call or a put that a strong drift carries past still nodes."""
KINK_ERROR, UNPASTED_ERROR = 2.6, 3.0
BOUNDARY_ERROR, BOUNDARY_ERROR_PER_DEVIATION = 0.45, 6.6
"""The factors of the irregular errors; `_add_irregular` has the formula."""
WHOLE_ERROR, WHOLE_ERROR_WITH_DIVIDENDS = 2.0, 3.3
"""A call's or a put's whole estimate is typically this many times its irregular part."""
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
"""`GridRequirements` as numbers, with the solver's settings.

least_reach   the fewest deviations that the grid may span on either side
nearest       the least |x| of a level that stays put
density       a multiple of the usual count of cells
method        how the floor is met; see `march`
transform     AUTO, MOVING or AT_REST
anchors       how many levels need a node
regular       whether it is a plain call or put under Black-Scholes, solved by the default method
"""
Drift = namedtuple("Drift", "total carried layer resting still")
"""How the stock's median moves over the option's life, in deviations, and how the nodes answer.

carried       the part of the `total` that goes past still nodes
layer         the drift away from an exercise region or a wall, if it holds a boundary layer there; else 0
resting       whether all nodes were made to keep still; `still` is whether they do in any span
"""


@kernel
def deviations_needed(payoff_size: float, tolerance: float, at_least: float) -> tuple[float, float]:
    """How far the grid must reach when its ends may be wrong by `payoff_size`, and the error that leaves."""
    error = min(TRUNCATION_SHARE * tolerance, TOUCH_BOUND * payoff_size * math.exp(-(at_least**2) / 2))
    return math.sqrt(2 * math.log(TOUCH_BOUND * payoff_size / error)), error


@kernel
def share_out_steps(borders: Array, frames: Array, effort: float, at_least: int, carried: float) -> int:
    """A span that starts from a kink needs steps as the square root of its share of the time or variance.

    One whose nodes keep still also needs its share of the drift that is `carried` past such nodes.
    """
    end = borders[len(borders) - 1]
    total = 0
    for j in range(len(borders) - 1):
        share = math.sqrt(borders[j].length * max(1 / end.time, borders[j].variance / end.total_variance))
        if frames[j].still and carried:
            share = max(share, abs(median_drift(borders[j])) * borders[j].length / carried)
        frames[j].steps = max(math.ceil(BASE_TIME_STEPS * effort * share - 1e-9), at_least)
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
def _choose_frame(borders: Array, frames: Array, asked: Any, deviation: float) -> Any:
    """Fill in the frames, and return the `Drift`.

    A drift away from an exercise region or a wall leaves a thin layer next to it. That layer keeps still, so
    the nodes should too.
    """
    floored = asked.method != NO_FLOOR
    total = away = carried = 0.0
    pinned = False
    for j in range(len(borders) - 2, -1, -1):
        move = median_drift(borders[j]) * borders[j].length / deviation
        total += abs(move)
        away += max(-asked.sign * move, 0.0) * floored
        pinned |= frames[j].still
    if asked.anchors or not asked.sign:
        away = total if asked.nearest * total < LAYER_REACH * deviation else 0.0
    prefers_rest = (away > STRONG_DRIFT or (floored and deviation > WIDE_DEVIATION)) and not pinned
    resting = asked.transform == AT_REST or (asked.transform == AUTO and prefers_rest)
    for j in range(len(borders) - 1):
        frames[j].still |= resting
        carried += abs(median_drift(borders[j])) * borders[j].length / deviation * frames[j].still
    follow(borders, frames, asked.spot)
    still = resting or pinned
    return Drift(total, carried, away if away > STRONG_DRIFT and still else 0.0, resting, still)


@helper
def _set_core(layout: Any, borders: Array, frames: Array, drift: Any, deviation: float) -> int:
    """The dense region covers the path past still nodes, but resolves a boundary layer and the first event.

    Returns the count of events.
    """
    layout.core = CORE * min(deviation * max(drift.carried / 2, 1.0), 2.0 + deviation / 4)
    if drift.layer:
        layout.core = min(layout.core, deviation / drift.layer)
    events = 0
    for j in range(1, len(borders) - 1):
        if frames[j].event and not events:
            wanted = EVENT_CORE * math.sqrt(borders[j].total_variance)
            layout.core = min(max(wanted, layout.core / MOST_NARROWING), layout.core)
        events += frames[j].event
    return events


@helper
def _set_reach(layout: Any, borders: Array, frames: Array, asked: Any, deviation: float) -> float:
    """The grid's ends. Returns the error that they leave."""
    carry = swing = 0.0
    for j in range(len(borders) - 2, -1, -1):
        growth = (borders[j].rate - borders[j].dividend_yield) * borders[j].length
        carry += growth
        swing += abs(growth)
    # How wrong a straight line can be at an end of the grid, in today's money.
    size = max(asked.spot * (min(deviation, 1.0) + min(swing, 1.0)) / 2, asked.payoff_size) + asked.event_size
    size *= math.exp(max(borders[len(borders) - 1].log_discount + max(carry, 0.0), 0.0))
    reach, truncation = deviations_needed(size, asked.tolerance, asked.least_reach)
    layout.deviations = reach
    layout.lower, layout.upper = span_of_x(
        borders, frames, asked.spot, reach, asked.power_down, asked.power_up, asked.tolerance / 100
    )
    return float(truncation)


@helper
def _add_irregular(convergence: Any, borders: Array, asked: Any, sign: float, drift: Any) -> None:
    """The irregular error that the kink and the exercise boundary of a call (`sign` 1) or a put can leave.

    Extrapolation cannot remove it, and grids that agree by luck do not show it, so it is bounded from the
    contract itself. With n cells, a deviation s, and g(z) = exp(-z²/2) for a distance z in deviations:

        the kink                   KINK_ERROR · spot · min(s, 1) · g(to the kink) / n³
        the boundary               loss · (BOUNDARY_ERROR + BOUNDARY_ERROR_PER_DEVIATION · min(s, 3)
                                           + min(the frame's travel, 10)) / n^2.5
        without smooth pasting     loss · UNPASTED_ERROR / n²

    The loss is what putting off exercise would cost over the option's life, times g(to the boundary). Any
    other payoff is as rough as a call or a put at the money, in proportion to its steepness.
    """
    scale, strike = (1.0, asked.strike) if asked.sign else (asked.steepness, asked.spot)
    deviation = math.sqrt(borders[len(borders) - 1].total_variance)
    rate = -borders[len(borders) - 1].log_discount  # this and the next two are totals over the life
    dividend_yield = paid = 0.0
    for border in borders:
        dividend_yield += border.dividend_yield * border.length
        paid += (border.cash + border.released) / asked.spot - math.log(border.kept)
    moneyness = math.log(strike / asked.spot)
    to_kink = max(abs(moneyness) - abs(rate - dividend_yield) - paid, 0.0) / deviation
    kink = scale * KINK_ERROR * asked.spot * min(deviation, 1.0) * math.exp(-(to_kink**2) / 2)
    convergence.order_3 = max(convergence.order_3, kink)
    if asked.method == NO_FLOOR:
        return
    # A call is the put with spot and strike, and rate and yield, exchanged.
    earned, forgone = (rate, dividend_yield) if sign < 0 else (dividend_yield, rate)
    at_expiry = math.log(earned / forgone) if forgone > earned > 0 else 0.0
    to_boundary = sign * moneyness - at_expiry + min(earned - forgone - deviation**2 / 2, 0.0)
    loss = scale * max(earned - min(forgone, 0.0), 0.0) * (strike if sign < 0 else asked.spot)
    loss *= math.exp(-((max(to_boundary, 0.0) / deviation) ** 2) / 2) / max(drift.layer, 1.0) ** 2
    travel = min(drift.total - drift.carried, 10.0)
    boundary = loss * (BOUNDARY_ERROR + BOUNDARY_ERROR_PER_DEVIATION * min(deviation, 3.0) + travel)
    convergence.order_2_5 = max(convergence.order_2_5, boundary)
    convergence.order_2 = max(convergence.order_2, UNPASTED_ERROR * loss * (asked.method != SMOOTH_PASTING))


@helper
def _set_estimate(convergence: Any, borders: Array, asked: Any, drift: Any, tight: bool, even: bool) -> None:
    """The terms of the error estimate. `tight` and `even` are as in `lay_out`."""
    floored = asked.method != NO_FLOOR
    paying = asked.regular and len(borders) > 2
    weight, convergence.raw = (WITH_DIVIDENDS if paying else TIGHT) if tight else CAUTIOUS
    convergence.extrapolated = weight
    convergence.extrapolated_if_regular = min(SMOOTH, weight) if even else weight
    if drift.carried > STRONG_DRIFT and not asked.sign and not floored:
        # Its errors have both signs, so coarse grids can seem to converge.
        convergence.extrapolated = convergence.extrapolated_if_regular = DRIFTING
    convergence.smooth = not floored
    convergence.scale = asked.spot
    convergence.order_1 = convergence.order_2 = convergence.order_2_5 = convergence.order_3 = 0.0
    for sign in (-1.0, 1.0):
        if sign == asked.sign or (floored and not asked.sign):
            _add_irregular(convergence, borders, asked, sign, drift)
    if paying:  # a dividend just before expiry meets a kink that is still sharp
        last, end = borders[len(borders) - 2], borders[len(borders) - 1]
        sharpness = math.sqrt(end.total_variance) / math.sqrt(last.variance * last.length)
        convergence.order_3 *= min(max(sharpness / 2 - 1, 1.0), 30.0)


@kernel
def lay_out(layouts: Array, records: Array, index: int, borders: Array, frames: Array, asked: Any) -> None:
    """Fill in one `LAYOUT`, one of the `CONVERGENCE` `records`, and the frames.

    `asked` is the `Demands`. The caller has set the frames' `still` and `event`.
    """
    layout, convergence = layouts[index], records[index]
    spans = len(borders) - 1
    deviation = math.sqrt(borders[spans].total_variance)
    floored = asked.method != NO_FLOOR
    paying = asked.regular and spans > 1
    drift = _choose_frame(borders, frames, asked, deviation)
    events = _set_core(layout, borders, frames, drift, deviation)
    convergence.truncation = _set_reach(layout, borders, frames, asked, deviation)

    # Still nodes must carry every kink along with the drift; a call's or put's just runs into exercise.
    effort = math.ceil(deviation / 3)
    if floored and not asked.sign:
        effort = min(max(math.ceil(drift.total / 2), 1), MOST_EFFORT)
    elif drift.still and not (asked.regular and spans == 1 and drift.layer > 0):
        effort = min(max(math.ceil(drift.carried / 2), 1), MOST_EFFORT)
    jumps = events > 0 and asked.jumps
    density = math.ceil(math.sqrt(events + 1) / (1.5 if jumps else 2.5)) * asked.density
    cells = math.floor(BASE_SPACE_STEPS * effort * (1 if paying else density)) + 4 * asked.anchors
    layout.method = asked.method
    layout.stepping = EVEN_LATER if paying and floored and asked.sign < 0 else GRADED
    if spans > MANY_DATES and not floored and not asked.anchors:
        layout.stepping = RESTARTING

    # Convergence is regular for a plain call or put (`tight`), and over many spans of like size (`even`).
    tight = asked.regular and not drift.resting and deviation < WIDE_DEVIATION
    tight &= not floored or asked.method == SMOOTH_PASTING
    even = layout.stepping == RESTARTING
    for j in range(spans):
        even &= borders[j].variance * borders[j].length > EVEN_SPAN * deviation**2 / spans
    _set_estimate(convergence, borders, asked, drift, tight, even)

    # Levels are four times apart in work, so the coarsest grows by quarters until one is just enough.
    allowed = asked.tolerance - convergence.truncation
    whole = WHOLE_ERROR_WITH_DIVIDENDS if paying else WHOLE_ERROR
    quarters, doubled = 4, 1.0
    while tight and whole * irregular(convergence, cells * quarters * doubled) > allowed:
        quarters, doubled = (quarters + 1, doubled) if quarters < 7 else (4, 2 * doubled)
    cells = cells * quarters // 4
    least_steps = 4 if jumps else 2
    steps = share_out_steps(borders, frames, effort * quarters / 4, least_steps, drift.carried * deviation)
    convergence.space_steps, convergence.time_steps, convergence.time_growth = cells, steps, 2
    convergence.last_level = last_level(cells, steps, convergence.time_growth, float(MOST_WORK))
