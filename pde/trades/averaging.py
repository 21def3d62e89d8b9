"""Arithmetic Asians: the schedule of an average, and what the forward curve expects of it.

Let z be the expected average less any fixed strike, divided by the stock's forward for expiry. With the stock
as numeraire, the price is a function of z alone, times the value of receiving the stock at expiry (Večeř
2001).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from payoffs import Asian
from payoffs.base import Claim
from pde.base.arrays import TINY, Array
from pde.base.checks import sign_of, years
from pde.base.series import in_years
from pde.terms.calendar import SAME_TIME
from pde.trades.timeline import Timeline


@dataclass(frozen=True)
class Averaging:
    """Over the `fixings`, or without any, continuously from `start` to expiry. Both may be in the past."""

    sign: float
    strike: float | None
    fixings: tuple[float, ...]
    start: float
    average_so_far: float

    @classmethod
    def of(cls, terms: Claim) -> "Averaging":
        assert isinstance(terms, Asian)
        fixings = tuple(in_years(terms.fixings))
        start = years(terms.starts_at or 0.0)
        return cls(sign_of(terms.kind), terms.strike, fixings, start, terms.average_so_far or 0.0)

    @property
    def dates(self) -> list[float]:
        return [time for time in (*self.fixings, self.start) if time > 0]

    @property
    def kink(self) -> float:
        """The z at which it is at the money."""
        return 1.0 if self.strike is None else 0.0

    def paid(self, z: Array) -> Array:
        """In shares."""
        return np.maximum((-self.sign if self.strike is None else self.sign) * (z - self.kink), 0.0)


class Forecast:
    """Attributes:
    final: The stock's forward for expiry; `numeraire` is that, discounted.
    accrued: The part of the average that is already fixed, `fixed_today` included.
    over_span: The weight in the average of each span, if it is continuous.
    today: Today's z. The fixings `to_come` move with the spot, and the rest is `locked` in as cash.
    """

    def __init__(self, asian: Averaging, timeline: Timeline) -> None:
        self.asian = asian
        self.timeline = timeline
        self.bare_timeline = Timeline(timeline.times)
        borders = timeline.spans + 1
        self._carry = (timeline.rate - timeline.dividend_yield) * timeline.length
        self._forward = timeline.spot * np.exp(np.cumsum([0.0, *(self._carry + np.log(timeline.kept[1:]))]))
        self.final = float(self._forward[-1])
        self.numeraire = self.final * float(timeline.discount[-1])
        at_border, self.over_span = np.zeros(borders), np.zeros(borders - 1)
        window = timeline.times[-1] - asian.start
        if asian.fixings:
            coming = [timeline.border(time) for time in asian.fixings if time >= -SAME_TIME]
            at_border = np.bincount(coming, minlength=borders) / len(asian.fixings)
        elif window > SAME_TIME:
            first = timeline.border(asian.start)
            self.over_span[first:] = timeline.length[first:] / window
        else:
            at_border[-1] = 1.0
        self.fixed_today = float(at_border[0]) * timeline.spot
        past = 1 - at_border.sum() - self.over_span.sum()
        self.accrued = float(past) * asian.average_so_far + self.fixed_today
        whole = self.over_span * self._forward[:-1] * _mean_growth(self._carry)
        self._after_span = np.cumsum((at_border[1:] * self._forward[1:] + whole)[::-1])[::-1] - whole
        self._passed = np.cumsum([0.0, *(at_border[1:] + self.over_span)])
        self.to_come = float(self.share(np.array(0), np.array(1.0)))
        self.locked = (self.accrued - (asian.strike or 0.0)) / self.final
        self.today = self.to_come + self.locked

    def share(self, span: Array, left: Array) -> Array:
        """The fixings still to come, in final forwards, with this fraction of each span left."""
        forward = self._forward[span] * np.exp(self._carry[span] * (1 - left))
        within = self.over_span[span] * left * forward * _mean_growth(self._carry[span] * left)
        return (self._after_span[span] + within) / self.final

    @property
    def intrinsic(self) -> float:
        return float(self.numeraire * self.asian.paid(np.array(self.today)))

    @cached_property
    def spread(self) -> float:
        """The deviation of z, for paths near the kink."""
        spans, middles = np.arange(self.timeline.spans)[:, None], (np.arange(8) + 0.5) / 8
        squares = ((self.share(spans, middles) - self.asian.kink) ** 2).mean(axis=1)
        return float(np.sqrt((self.timeline.variance * self.timeline.length * squares).sum()))

    def state(self, span: int, left: float, spots: Array, expired: bool) -> tuple[Array, Array]:
        """z and the numeraire at these spots, if the fixings until then came in at today's spot."""
        timeline = self.timeline
        passed = self._passed[span] + self.over_span[span] * (1 - left)
        growth = 1.0 if expired else self.final / self._forward[span] / np.exp(self._carry[span] * (1 - left))
        cash = self.accrued + passed * timeline.spot - (self.asian.strike or 0.0)
        then = timeline.log_discount[span] - timeline.rate[span] * timeline.length[span] * (1 - left)
        z = self.share(np.array(span), np.array(left)) + cash / (spots * growth)
        return z, spots * growth * np.exp(timeline.log_discount[-1] - then)


def _mean_growth(exponent: Array) -> Array:
    """(exp(x) - 1) / x."""
    exponent = np.where(exponent == 0, TINY, exponent)
    return np.expm1(exponent) / exponent
