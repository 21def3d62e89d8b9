"""The market's one path when no volatility or no time is left."""

import math
from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array
from pde.market.dynamics import Dynamics
from pde.trades.requirements import Points
from pde.trades.timeline import Timeline

SEARCH_POINTS, SEARCH_ROUNDS = 1001, 4
"""Each round of the search for the best time looks at so many times, around the last round's best."""


class Path:
    """The stock growing at the carry and dropping at its dividends.

    Attributes:
        before, after: The stock at each border, on either side of its dividend.
    """

    def __init__(self, timeline: Timeline, dynamics: Dynamics) -> None:
        self.timeline = timeline
        self._dynamics = dynamics
        self._carry = timeline.rate - timeline.dividend_yield
        self.before, self.after = [timeline.spot], [timeline.spot]
        for border in range(1, timeline.spans + 1):
            spot = self.points(border - 1, np.array(timeline.times[border])).spot
            drop = timeline.drop(border)
            self.before.append(float(spot))
            self.after.append(float(drop.after(spot) if drop else spot))

    def points(self, span: int, time: Array) -> Points:
        """At times within a span, its ends included."""
        timeline, dynamics = self.timeline, self._dynamics
        elapsed = time - timeline.times[span]
        discount = timeline.discount[span] * np.exp(-timeline.rate[span] * elapsed)
        risky = (self.after[span] - timeline.held[span]) * np.exp(self._carry[span] * elapsed)
        second = None
        if dynamics.second:
            second = dynamics.second.spot * np.exp(-dynamics.second_yield.integral(time)) / discount
        return Points(time, np.asarray(risky + timeline.escrow[span] / discount), discount, second)

    def time_at(self, span: int, level: float) -> float:
        """When the stock, with nothing in escrow, passes a level that it is known to pass in this span."""
        time = self.timeline.times[span] + math.log(level / self.after[span]) / self._carry[span]
        return min(float(time), self.timeline.times[span + 1])

    def best(self, amount: Callable[[Points], Array], span: int, start: float, stop: float) -> float:
        """The most that an amount is worth today, if it is taken between two times of a span."""
        best = -math.inf
        for _ in range(SEARCH_ROUNDS if start < stop else 0):
            times = np.linspace(start, stop, SEARCH_POINTS)
            points = self.points(span, times)
            worth = points.discount * amount(points)
            peak = int(worth.argmax())
            best = max(best, float(worth[peak]))
            start, stop = times[max(peak - 1, 0)], times[min(peak + 1, SEARCH_POINTS - 1)]
        return best
