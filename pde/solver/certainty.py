"""The stock's one path when no volatility or no time is left."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.solver.events import spot_after
from pde.solver.timeline import Timeline

CERTAIN_BELOW = 1e-9
"""A total deviation this small moves no price by more than rounding."""


class Path:
    """The first lane's stock, growing at the carry and dropping at its dividends."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.times = [timeline.time_of(border) for border in range(timeline.spans + 1)]
        self.discounts = np.exp(timeline.log_discount[:, 0])
        self.after = [float(timeline.spot[0])]
        """The stock at each border, just after its dividend."""
        self.before = self.after.copy()
        for span in range(timeline.spans):
            self.before.append(float(self.spot(span, self.times[span + 1])))
            self.after.append(float(spot_after(timeline, span + 1, np.array(self.before[-1:]))[0]))

    def discount(self, span: int, time: Any) -> Any:
        return self.discounts[span] * np.exp(-self.timeline.rate[span, 0] * (time - self.times[span]))

    def spot(self, span: int, time: Any) -> Any:
        escrow = self.timeline.escrow[span, 0]
        growth = np.exp(self._carry(span) * (time - self.times[span]))
        return (self.after[span] - escrow / self.discounts[span]) * growth + escrow / self.discount(
            span, time
        )

    def _carry(self, span: int) -> float:
        return float(self.timeline.rate[span, 0] - self.timeline.dividend_yield[span, 0])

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
