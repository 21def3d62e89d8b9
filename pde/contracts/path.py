"""The stock's one path when no volatility or no time is left."""

import math
from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array
from pde.base.term_structure import Times
from pde.trades.timeline import Timeline

CERTAIN_BELOW = 1e-9
"""A total deviation this small moves no price by more than rounding."""


class Path:
    """The stock growing at the carry and dropping at its dividends.

    Attributes:
        before, after: The stock at each border, on either side of its dividend.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.times, self.discounts = timeline, timeline.times, timeline.discount
        self.before, self.after = [timeline.spot], [timeline.spot]
        for span in range(timeline.spans):
            self.before.append(float(self.spot(span, self.times[span + 1])))
            self.after.append(float(timeline.spot_after(span + 1, np.array(self.before[-1]))))

    def discount(self, span: int, time: Times) -> Times:
        return self.discounts[span] * np.exp(-self.timeline.rate[span] * (time - self.times[span]))

    def spot(self, span: int, time: Times) -> Times:
        growth = np.exp(self._carry(span) * (time - self.times[span]))
        risky = self.after[span] - self.timeline.held[span]
        return risky * growth + self.timeline.escrow[span] / self.discount(span, time)

    def _carry(self, span: int) -> float:
        return float(self.timeline.rate[span] - self.timeline.dividend_yield[span])

    def time_at(self, span: int, level: float) -> float:
        """When the stock, with nothing in escrow, passes a level that it is known to pass in this span."""
        return self.times[span] + math.log(level / self.after[span]) / self._carry(span)

    def best(self, paid: Callable[[Array], Array], start: float, stop: float) -> float:
        """The most that exercise between two times is worth today."""
        best = -math.inf
        for span in range(self.timeline.spans):
            left, right = max(start, self.times[span]), min(stop, self.times[span + 1])
            for _ in range(4 if left < right else 0):
                times = np.linspace(left, right, 1001)
                worth = self.discount(span, times) * paid(self.spot(span, times))
                peak = int(worth.argmax())
                best, left, right = (
                    max(best, worth[peak]),
                    times[max(peak - 1, 0)],
                    times[min(peak + 1, 1000)],
                )
        return float(best)
