"""A contract's life cut at every date, so that rates and dividends are constant in between.

The dates, with today and the expiry, are the *borders*. *Span* j runs from border j to border j + 1.
"""

import bisect
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.term_structure import TermStructure
from pde.compiled.cache import helper, kernel
from pde.market.dynamics import Dynamics
from pde.terms.calendar import SAME_TIME

BORDER = np.dtype(
    [(name, "f8") for name in ("time", "rate", "dividend_yield", "variance", "kept", "cash", "released")]
    + [(name, "f8") for name in ("length", "log_discount", "total_variance", "escrow")]
)
"""The `length` and the three rates are those of the span that follows. At the border, the risky part of the
stock becomes kept * itself - cash, and escrowed dividends are `released`. `escrow` is today's value of the
escrowed dividends that come later."""


@kernel
def accumulate(borders: Array, escrowed: bool) -> None:
    """Fill in the lengths and the running totals. If `escrowed`, the cash is released instead of dropped."""
    last = len(borders) - 1
    borders[0].log_discount = borders[0].total_variance = borders[last].length = borders[last].escrow = 0.0
    for j in range(last):
        here, following = borders[j], borders[j + 1]
        here.length = following.time - here.time
        following.log_discount = here.log_discount - here.rate * here.length
        following.total_variance = here.total_variance + here.variance * here.length
    for j in range(last, 0, -1):
        here = borders[j]
        here.released, here.cash = (here.cash, 0.0) if escrowed else (0.0, here.cash)
        borders[j - 1].escrow = here.escrow + (
            here.released * math.exp(here.log_discount) if escrowed else 0.0
        )


@helper
def pays(border: Any) -> bool:
    return bool(border.kept != 1 or border.cash > 0 or border.released > 0)


class Drop(NamedTuple):
    """What one border's dividend does to the stock.

    Attributes:
        kept, cash: The risky part of the stock becomes kept * itself - cash, or zero if that is less.
        escrow_before, escrow_after: The rest of the stock, on either side of the dividend.
    """

    kept: float
    cash: float
    escrow_before: float
    escrow_after: float

    def after(self, before: Array) -> Array:
        return np.maximum(self.kept * (before - self.escrow_before) - self.cash, 0.0) + self.escrow_after

    def before(self, after: float) -> float:
        return (after - self.escrow_after + self.cash) / self.kept + self.escrow_before


_ZERO = TermStructure.flat(0.0)
_STILL = Dynamics(1.0, _ZERO, _ZERO, _ZERO)


class Timeline:
    """The fields of `BORDER` as arrays: `length` and the rates by span, the others by border.

    Attributes:
        held: The escrowed part of the stock just after each border, in that day's money.
        pays: Whether each border has a dividend. `drops` are those at which the risky part falls.
        deviation: Of the stock's logarithm at the last border.
    """

    def __init__(self, times: list[float], dynamics: Dynamics = _STILL) -> None:
        """By default it has the times alone: no rates, no volatility and no dividends."""
        self.times = times
        self.spans = len(times) - 1
        self.spot = dynamics.spot
        self.borders = borders = np.zeros(len(times), BORDER)
        borders["time"] = times
        borders["kept"] = 1.0
        for name in ("rate", "dividend_yield", "variance"):
            borders[name] = getattr(dynamics, name).forwards(borders["time"] + SAME_TIME)
        np.maximum(borders["variance"], 0.0, out=borders["variance"])
        self.kept, self.cash, self.released = borders["kept"], borders["cash"], borders["released"]
        for time, kept, cash in dynamics.payouts:
            if time <= times[-1] + SAME_TIME and times[-1] > 0:
                j = max(self.border(time), 1)
                self.kept[j], self.cash[j] = self.kept[j] * kept, self.cash[j] * kept + cash
        accumulate(borders, dynamics.escrowed)
        self.length = borders["length"][:-1]
        self.rate, self.dividend_yield = borders["rate"][:-1], borders["dividend_yield"][:-1]
        self.variance, self.total_variance = borders["variance"][:-1], borders["total_variance"]
        self.log_discount = borders["log_discount"]
        self.discount = np.exp(self.log_discount)
        self.escrow = borders["escrow"]
        self.held = self.escrow / self.discount
        self.pays = (self.kept != 1) | (self.cash > 0) | (self.released > 0)
        self.drops = set(np.flatnonzero((self.kept != 1) | (self.cash > 0)).tolist())
        self.risky_spot = self.spot - float(self.escrow[0])
        self.deviation = math.sqrt(self.total_variance[-1])

    @classmethod
    def until(cls, horizon: float, dates: Iterable[float] = (), dynamics: Dynamics = _STILL) -> "Timeline":
        """Cut at these dates and at the market's own."""
        times = [0.0]
        paydays = {payout.time for payout in dynamics.payouts}
        for date in sorted([*dynamics.dates, *dates]):
            soon = len(times) == 1 and date in paydays  # a dividend counts however soon it falls
            if (soon or date > times[-1] + SAME_TIME) and date < horizon - SAME_TIME:
                times.append(date)
        return cls([*times, horizon], dynamics)

    def border(self, time: float) -> int:
        """The border that a date falls on; for any other time, the next one, or the last."""
        if time >= self.times[-1] > 0:
            return self.spans
        index = bisect.bisect_left(self.times, time + SAME_TIME, hi=self.spans) - 1 if time > 0 else 0
        return index + 1 if time - self.times[index] > 2 * SAME_TIME else index

    def drop(self, border: int) -> Drop | None:
        if not self.pays[border]:
            return None
        held = self.held[border]
        return Drop(self.kept[border], self.cash[border], held + self.released[border], held)

    @property
    def dearest_share(self) -> float:
        """The most that a share delivered on any date is worth today, over the spot."""
        return math.exp(max(float(np.cumsum(-self.dividend_yield * self.length).max()), 0.0))
