"""The option's life cut at every date, so that the market is constant within each span."""

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.market.calendar import SAME_TIME
from pde.market.dynamics import Dynamics


@dataclass(frozen=True)
class Timeline:
    """Span j runs from border j to border j + 1. All lanes share the borders but for the last."""

    has_lanes = True
    spot: Array
    dates: tuple[float, ...]
    """The borders before the last."""
    length: Array
    rate: Array
    dividend_yield: Array
    variance: Array
    log_discount: Array
    """By border, as are the rest."""
    total_variance: Array
    kept: tuple[float, ...]
    cash: tuple[float, ...]
    """At a border, the lognormal part of the stock becomes `kept * itself - cash`."""
    released: tuple[float, ...]
    """Escrowed dividends paid at the border."""
    escrow: Array
    """Today's value of the escrowed dividends still to come after the border."""

    @property
    def spans(self) -> int:
        return len(self.dates)

    @property
    def risky_spot(self) -> Array:
        return self.spot - self.escrow[0]

    @property
    def deviation(self) -> Array:
        return np.sqrt(self.total_variance[-1])

    def border(self, time: float) -> int:
        """The border that a time of the contract falls on."""
        index = bisect.bisect_left(self.dates, time + SAME_TIME) - 1 if time > 0 else 0
        return self.spans if time - self.dates[index] > 2 * SAME_TIME else index

    def time_of(self, border: int) -> float:
        """In the first lane."""
        return self.dates[border] if border < self.spans else self.dates[-1] + float(self.length[-1, 0])

    def is_among(self, border: int, times: Sequence[float]) -> bool:
        """Whether one of the rising `times` falls on the border."""
        index = bisect.bisect_left(times, self.time_of(border) - 2 * SAME_TIME)
        return index < len(times) and self.border(times[index]) == border

    def pays(self, border: int) -> bool:
        return self.kept[border] != 1 or self.cash[border] > 0 or self.released[border] > 0

    def escrow_at(self, border: int) -> Array:
        """The escrowed part of the stock just after the border, in that day's money."""
        return self.escrow[border] * np.exp(-self.log_discount[border])


def _running(rows: Array) -> Array:
    totals = np.zeros((len(rows) + 1, rows.shape[1]))
    if len(rows) == 1:  # cumsum is slow along a short axis
        totals[1] = rows[0]
    else:
        np.cumsum(rows, axis=0, out=totals[1:])
    return totals


def cut(dynamics: Dynamics, expiry: Array, contract_dates: Iterable[float] = ()) -> Timeline:
    """The lanes may differ in expiry only if no date falls on or between their expiries."""
    end = float(expiry[0])
    dates = [0.0]
    for date in sorted([*dynamics.dates, *contract_dates]):
        # A dividend counts however soon after today it falls.
        soon = len(dates) == 1 and any(drop.time == date for drop in dynamics.payouts)
        if (soon or date > dates[-1] + SAME_TIME) and date < end - SAME_TIME:
            dates.append(date)
    starts = np.array(dates)
    length = np.empty((len(dates), len(expiry)))
    length[:-1], length[-1] = np.diff(starts)[:, None], expiry - dates[-1]
    rate, dividend_yield, variance = (
        term.forwards(starts + SAME_TIME)
        for term in (dynamics.rate, dynamics.dividend_yield, dynamics.variance)
    )
    variance = np.maximum(variance, 0.0)
    log_discount = _running(-rate * length)

    kept, cash = np.ones(len(dates) + 1), np.zeros(len(dates) + 1)
    for drop in dynamics.payouts:
        if drop.time <= end + SAME_TIME and end > 0:
            border = 1 + int(np.abs(np.append(starts[1:], end) - drop.time).argmin())
            kept[border], cash[border] = kept[border] * drop.kept, cash[border] * drop.kept + drop.cash
    released, cash = (cash, 0 * cash) if dynamics.escrowed else (0 * cash, cash)
    escrow = np.zeros_like(log_discount)
    if released.any():
        escrow = _running((released[:, None] * np.exp(log_discount))[:0:-1])[::-1].copy()
    return Timeline(
        dynamics.spot,
        tuple(dates),
        length,
        rate,
        dividend_yield,
        variance,
        log_discount,
        _running(variance * length),
        tuple(kept.tolist()),
        tuple(cash.tolist()),
        tuple(released.tolist()),
        escrow,
    )
