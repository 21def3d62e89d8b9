"""An average's schedule, and what the forward curve expects of it."""

from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.market.calendar import SAME_TIME
from pde.solver.timeline import Timeline


@dataclass(frozen=True)
class Averaging:
    """Over the `fixings`, or without any, continuously from `start` to expiry. Both may be in the past."""

    fixings: tuple[float, ...]
    start: float
    average_so_far: float

    @property
    def dates(self) -> tuple[float, ...]:
        return tuple(time for time in (*self.fixings, self.start) if time > 0)

    def varies_in(self, timeline: Timeline, span: int) -> bool:
        return not self.fixings and span >= timeline.border(self.start)


class Forecast:
    def __init__(self, averaging: Averaging, timeline: Timeline) -> None:
        self.timeline, borders = timeline, timeline.spans + 1
        self.carry = (timeline.rate - timeline.dividend_yield) * timeline.length
        growth = np.cumsum(self.carry + np.log(timeline.kept[1:])[:, None], axis=0)
        self.forward = timeline.spot * np.exp(np.vstack((0 * growth[:1], growth)))
        """At each border, after its dividend."""
        self.final = self.forward[-1]
        self.numeraire = self.final * np.exp(timeline.log_discount[-1])
        self.at_border, self.over_span = np.zeros(borders), np.zeros(borders - 1)
        window = timeline.time_of(timeline.spans) - averaging.start
        if averaging.fixings:
            coming = [timeline.border(time) for time in averaging.fixings if time >= -SAME_TIME]
            self.at_border = np.bincount(coming, minlength=borders) / len(averaging.fixings)
        elif window > SAME_TIME:
            first = timeline.border(averaging.start)
            self.over_span[first:] = timeline.length[first:, 0] / window
        else:
            self.at_border[-1] = 1.0
        self.fixed_today = self.at_border[0] * timeline.spot
        past = 1 - self.at_border.sum() - self.over_span.sum()
        self.accrued = past * averaging.average_so_far + self.fixed_today
        whole = self.over_span[:, None] * self.forward[:-1] * _mean_growth(self.carry)
        by_span = self.at_border[1:, None] * self.forward[1:] + whole
        self._after_span = np.cumsum(by_span[::-1], axis=0)[::-1] - whole

    def share(self, span: int, fractions: Array) -> Array:
        """The fixings still to come, in final forwards, at fractions of the way back through a span."""
        left = fractions[:, None]
        forward = self.forward[span] * np.exp(self.carry[span] * (1 - left))
        within = self.over_span[span] * left * forward * _mean_growth(self.carry[span] * left)
        return (self._after_span[span] + within) / self.final

    def state(
        self, span: int, fraction: float, spots: Array, strike: float, expired: bool
    ) -> tuple[Array, Array]:
        """The first lane's z and numeraire at these spots, if the fixings so far came in at today's spot."""
        timeline = self.timeline
        passed = (
            self.at_border[1 : span + 1].sum()
            + self.over_span[:span].sum()
            + self.over_span[span] * (1 - fraction)
        )
        final = (
            spots
            if expired
            else spots * self.final[0] / self.forward[span, 0] / np.exp(self.carry[span, 0] * (1 - fraction))
        )
        cash = self.accrued[0] + passed * timeline.spot[0] - strike
        discount = np.exp(
            timeline.log_discount[-1, 0]
            - np.interp(fraction, [0, 1], timeline.log_discount[[span + 1, span], 0])
        )
        return self.share(span, np.array([fraction]))[0, 0] + cash / final, final * discount


def _mean_growth(exponent: Array) -> Array:
    """(exp(x) - 1) / x."""
    exponent = np.where(exponent == 0, 1e-300, exponent)
    return np.expm1(exponent) / exponent
