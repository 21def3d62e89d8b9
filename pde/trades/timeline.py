"""A contract's life cut at every date, so that rates and dividends are constant in between.

The dates, with today and the expiry, are the *borders*. *Span* j runs from border j to border j + 1.
"""

import bisect
import math
from collections.abc import Iterable

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import kernel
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


class Timeline:
    """The fields of `BORDER` as arrays: `length` and the rates by span, the others by border."""

    def __init__(self, dynamics: Dynamics, expiry: float, contract_dates: Iterable[float] = ()) -> None:
        times, paydays = [0.0], {payout.time for payout in dynamics.payouts}
        for date in sorted([*dynamics.dates, *contract_dates]):
            soon = len(times) == 1 and date in paydays  # a dividend counts however soon it falls
            if (soon or date > times[-1] + SAME_TIME) and date < expiry - SAME_TIME:
                times.append(date)
        self.spot, self.spans, self.times = dynamics.spot, len(times), [*times, expiry]
        self.borders = borders = np.zeros(len(self.times), BORDER)
        borders["time"], borders["kept"] = self.times, 1.0
        for name in ("rate", "dividend_yield", "variance"):
            borders[name] = getattr(dynamics, name).forwards(borders["time"] + SAME_TIME)
        np.maximum(borders["variance"], 0.0, out=borders["variance"])
        self.kept, self.cash, self.released = borders["kept"], borders["cash"], borders["released"]
        for time, kept, cash in dynamics.payouts:
            if time <= expiry + SAME_TIME and expiry > 0:
                j = max(self.border(time), 1)
                self.kept[j], self.cash[j] = self.kept[j] * kept, self.cash[j] * kept + cash
        accumulate(borders, dynamics.escrowed)
        self.length, self.rate = borders["length"][:-1], borders["rate"][:-1]
        self.dividend_yield, self.variance = borders["dividend_yield"][:-1], borders["variance"][:-1]
        self.log_discount, self.total_variance = borders["log_discount"], borders["total_variance"]
        self.discount, self.escrow = np.exp(self.log_discount), borders["escrow"]
        self.held = self.escrow / self.discount
        """The escrowed part of the stock just after each border, in that day's money."""
        self.pays = (self.kept != 1) | (self.cash > 0) | (self.released > 0)
        self.risky_spot = self.spot - float(self.escrow[0])
        self.deviation = math.sqrt(self.total_variance[-1])

    def border(self, time: float) -> int:
        """The border that a date falls on; for any other time, the next one."""
        index = bisect.bisect_left(self.times, time + SAME_TIME, hi=self.spans) - 1 if time > 0 else 0
        return index + 1 if time - self.times[index] > 2 * SAME_TIME else index

    def spot_after(self, border: int, before: Array) -> Array:
        """The stock just after the border's dividend, from the stock just before."""
        risky = before - self.held[border] - self.released[border]
        return np.maximum(self.kept[border] * risky - self.cash[border], 0.0) + self.held[border]

    def spot_before(self, border: int, after: float) -> float:
        if not self.pays[border]:
            return after
        risky = (after - self.held[border] + self.cash[border]) / self.kept[border]
        return float(risky + self.held[border] + self.released[border])
