"""The frame: how the grid's coordinate x relates to the spot as time passes.

The node at x stands for the risky part of the stock at y·exp(shift), where y is today's risky part times
exp(x). For values u that are discounted to today, with τ the time left and v the shift's velocity, the
Black-Scholes equation is

    u_τ = σ²/2·u_xx + (r - q - σ²/2 - v)·u_x.

A frame that moves rides on the stock's median, v = r - q - σ²/2, which leaves the heat equation. It also
drops with the median at each dividend. One that keeps still has v = 0.
"""

import math
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, kernel

FRAME = np.dtype(
    [(name, "f8") for name in ("velocity", "shift_before", "shift_after")]
    + [("steps", "i8"), ("still", "?"), ("event", "?")],
    align=True,
)
"""For each border: the shift on either side of its dividend, and whether a new kink appears there. For the
span that follows: the shift's velocity, whether the nodes keep `still`, and the coarsest grid's time
steps."""
DEEPEST_DROP = 0.25
"""Through all its dividends the frame keeps this share of itself, or a deviation if that is less. Following a
stock that dividends may well eat would leave the paths that survive behind."""


@helper
def median_drift(border: Any) -> float:
    return float(border.rate - border.dividend_yield - border.variance / 2)


@kernel
def follow(borders: Array, frames: Array, spot: float) -> None:
    """Fill in the velocities and the shifts, from which spans keep still."""
    last = len(borders) - 1
    risky = spot - borders[0].escrow
    room = min(math.sqrt(borders[last].total_variance), DEEPEST_DROP)
    frames[0].shift_before = frames[0].shift_after = 0.0
    for j in range(1, last + 1):
        earlier, here, border = frames[j - 1], frames[j], borders[j]
        earlier.velocity = 0.0 if earlier.still else median_drift(borders[j - 1])
        here.shift_before = here.shift_after = earlier.shift_after + earlier.velocity * borders[j - 1].length
        if (border.kept != 1 or border.cash > 0) and not (earlier.still and (j == last or here.still)):
            left = max(1 - border.cash / (border.kept * risky * math.exp(here.shift_before)), room)
            here.shift_after += math.log(border.kept * left)
            room /= left


@kernel
def span_of_x(
    borders: Array,
    frames: Array,
    spot: float,
    deviations: float,
    power_down: float,
    power_up: float,
    negligible: float,
) -> tuple[float, float]:
    """The range of x that the stock stays in, to so many deviations, through all its dividends.

    A payoff that grows like spot**p weights the paths, which moves the far side out by p variances.
    The range ends where a stock that dividends have eaten is `negligible`.
    """
    risky = spot - borders[0].escrow
    low = high = lowest = highest = down = up = 0.0
    for j in range(1, len(borders)):
        border, frame = borders[j], frames[j]
        drift = (median_drift(borders[j - 1]) - frames[j - 1].velocity) * borders[j - 1].length
        low, high = low + drift + down, high + drift - up
        down = deviations * math.sqrt(border.total_variance) + power_down * border.total_variance
        up = deviations * math.sqrt(border.total_variance) + power_up * border.total_variance
        low, high = low - down, high + up
        lowest, highest = min(lowest, low), max(highest, high)
        if j < len(borders) - 1 and (border.kept != 1 or border.cash > 0):
            before = border.kept * risky * math.exp(frame.shift_before)
            after = risky * math.exp(frame.shift_after)
            bottom, top = before * math.exp(low), before * math.exp(high)
            low = math.log(max(bottom - border.cash, min(bottom, negligible)) / after)
            high = math.log(max(top - border.cash, min(top, negligible)) / after)
            lowest, highest = min(lowest, low), max(highest, high)
    return min(lowest, -down), max(highest, up)


@kernel
def dividend_shift(borders: Array, frames: Array, j: int) -> tuple[float, float]:
    """The a and b with which a dividend takes the node y to a + b·y, in today's risky stock."""
    after = math.exp(-frames[j].shift_after)
    return -borders[j].cash * after, borders[j].kept * math.exp(frames[j].shift_before) * after


@kernel
def spot_line(borders: Array, frames: Array, j: int, before: bool) -> tuple[float, float]:
    """The a and b with which the stock is a + b·y at the node y, just before or after the dividend."""
    held = borders[j].escrow * math.exp(-borders[j].log_discount)
    if before:
        return held + borders[j].released, math.exp(frames[j].shift_before)
    return held, math.exp(frames[j].shift_after)


@kernel
def fill_spans(
    spans: Array, borders: Array, frames: Array, sign: float, strike: float, floored_from: int
) -> None:
    """The engine's spans, from expiry back to today, for values that are discounted to today.

    From the span `floored_from` on, the floor is what exercising a call (sign 1) or a put (-1) pays. With
    sign 0, it is the discount times a shape that the caller gives.
    """
    for index in range(len(spans)):
        j = len(spans) - 1 - index
        span, border, later = spans[index], borders[j], borders[j + 1]
        span.length = border.length
        span.growth = border.rate - border.dividend_yield - frames[j].velocity
        discount = math.exp(later.log_discount)
        decay = border.log_discount - later.log_discount
        span.fixed = sign * border.escrow if j >= floored_from else -np.inf
        span.level, span.level_growth = -sign * strike * discount, decay
        span.slope, span.slope_growth = discount, decay
        if sign:
            span.slope *= sign * math.exp(frames[j + 1].shift_before)
            span.slope_growth -= frames[j].velocity * border.length
        losing = sign != 0 and j >= floored_from
        span.loss_level, span.loss_slope = border.rate * losing, border.dividend_yield * losing


@kernel
def time_decay(
    borders: Array, spot: float, variance: float, price: float, delta: float, gamma: float
) -> float:
    """Theta from the equation itself, which is more exact than a difference in time."""
    today = borders[0]
    risky = spot - today.escrow
    carry = (today.rate - today.dividend_yield) * risky + today.rate * today.escrow
    return float(today.rate * price - carry * delta - variance / 2 * risky**2 * gamma)
