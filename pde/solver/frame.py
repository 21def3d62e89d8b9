"""The transform: how the grid's coordinate relates to the spot as time passes."""

from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.solver.timeline import Timeline

LEAST_FOLLOWED = 0.1
"""The frame follows a cash dividend down by this factor at most."""


@dataclass(frozen=True)
class Frame:
    """The node at x stands for the lognormal part of the stock at: today's * exp(x + shift)."""

    has_lanes = True
    velocity: Array
    """The shift's rate of change in each span."""
    shift_before: Array
    """At each border, before its dividend."""
    shift_after: Array


def frame_for(timeline: Timeline, moving: Array) -> Frame:
    """Moving lanes ride on the stock's median, which leaves the heat equation. The others are at rest."""
    velocity = (timeline.rate - timeline.dividend_yield - timeline.variance / 2) * moving
    travel = velocity * timeline.length
    before, after = np.zeros_like(timeline.log_discount), np.zeros_like(timeline.log_discount)
    for border in range(1, timeline.spans + 1):
        before[border] = after[border] = after[border - 1] + travel[border - 1]
        if timeline.pays(border):
            left = timeline.kept[border] - timeline.cash[border] / (
                timeline.risky_spot * np.exp(before[border])
            )
            after[border] += np.log(np.maximum(left, LEAST_FOLLOWED * timeline.kept[border])) * moving
    return Frame(velocity, before, after)


def reach(
    timeline: Timeline, frame: Frame, deviations: Array, powers: tuple[float, float], negligible: Array
) -> tuple[Array, Array]:
    """The range of x that the stock stays in, to so many deviations, through all its dividends.

    A payoff that grows like spot**p weights the paths, which moves the far side out by p variances.
    The range ends where a stock that dividends have eaten is `negligible`.
    """
    spread = deviations * np.sqrt(timeline.total_variance)
    down, up = spread + powers[0] * timeline.total_variance, spread + powers[1] * timeline.total_variance
    drift = (
        timeline.rate - timeline.dividend_yield - timeline.variance / 2 - frame.velocity
    ) * timeline.length
    low = high = lowest = highest = np.zeros_like(timeline.spot)
    for border in range(1, timeline.spans + 1):
        low = low + drift[border - 1] - (down[border] - down[border - 1])
        high = high + drift[border - 1] + (up[border] - up[border - 1])
        lowest, highest = np.minimum(lowest, low), np.maximum(highest, high)
        if border < timeline.spans and timeline.pays(border):
            before, after = (
                timeline.risky_spot * np.exp(s[border]) for s in (frame.shift_before, frame.shift_after)
            )
            stock = timeline.kept[border] * before * np.exp([low, high])
            low, high = np.log(
                np.maximum(stock - timeline.cash[border], np.minimum(stock, negligible)) / after
            )
            lowest, highest = np.minimum(lowest, low), np.maximum(highest, high)
    return np.minimum(lowest, -down[-1]), np.maximum(highest, up[-1])


def classic_heat(x: Array, timeline: Timeline, span: int) -> tuple[Array, Array]:
    """The operator and the extra discount rate of the textbook V = exp(αx + βτ)·u, where u_τ = σ²/2·u_xx.

    The factor exp(αx) is folded into the weights, which leaves the textbook's arithmetic unchanged.
    """
    half_variance = timeline.variance[span] / 2
    alpha = 0.5 - (timeline.rate[span] - timeline.dividend_yield[span]) / timeline.variance[span]
    below, above = x[1:-1] - x[:-2], x[2:] - x[1:-1]
    bands = np.zeros((1, 3, *x.shape))
    bands[0, 0, 1:-1] = 2 * half_variance * np.exp(alpha * below) / (below * (below + above))
    bands[0, 1, 1:-1] = -2 * half_variance / (below * above)
    bands[0, 2, 1:-1] = 2 * half_variance * np.exp(-alpha * above) / (above * (below + above))
    return bands, half_variance * alpha**2
