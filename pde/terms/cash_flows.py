"""The periods and the payments of bonds and swaps, in years from today."""

import datetime as dt
import itertools
import math
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from pde.base.arrays import Array
from pde.base.checks import MOST_ITEMS, Moment
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.terms.calendar import LONGEST_EXPIRY, SAME_TIME, Calendar
from pde.terms.instruments import Bond, OverPeriods

STUB = 1e-4
"""Years, about an hour. Less than this left of a period is the rounding of a typed time, and no period."""
_MOST_NEWTON_STEPS = 100
_YIELD_SETTLED = 1e-15
"""A step of Newton's method this small is rounding."""
_LARGEST_EXPONENT = 700
"""A little more overflows a float."""


class Flows(NamedTuple):
    """Fixed payments."""

    times: Array
    amounts: Array

    def value(self, curve: TermStructure) -> float:
        return float(self.amounts @ discount(curve, self.times))

    def after(self, time: float) -> "Flows":
        return Flows(*(array[self.times > time + SAME_TIME] for array in self))

    def scaled(self, factor: float) -> "Flows":
        return Flows(self.times, factor * self.amounts)

    def with_payment(self, time: float, amount: float) -> "Flows":
        return Flows(np.concatenate(([time], self.times)), np.concatenate(([amount], self.amounts)))


NO_FLOWS = Flows(np.empty(0), np.empty(0))


class Decision(NamedTuple):
    """A date on which some `flows`, all then or later, may change hands.

    Attributes:
        rule: "take" if the holder may have them in place of all later decisions; "give" if the other side may
            force that; "add" if the holder may have them as well.
    """

    time: float
    rule: str
    flows: Flows

    def decided(self, held: Array, offered: Array) -> Array:
        if self.rule == "add":
            return np.asarray(held + np.maximum(offered, 0.0))
        return np.asarray((np.maximum if self.rule == "take" else np.minimum)(held, offered))


def discount(curve: TermStructure, times: Array) -> Array:
    return np.exp(-curve.integral(np.asarray(times, dtype=float)))


def edges_back_from(
    field: str, end: Moment, frequency: int, earliest: float, calendar: Calendar
) -> list[Moment]:
    """The periods' ends in rising order, from the last one that is not after `earliest`."""
    last = calendar.years(field, end)
    dated = isinstance(end, dt.date)
    if not SAME_TIME < last <= LONGEST_EXPIRY:
        mend = f"give more than 0 and up to {LONGEST_EXPIRY:g}"
        raise InputError(field, f"it is {last:g} years from today; {mend}")
    if (last - earliest) * frequency > MOST_ITEMS:
        raise InputError("frequency", f"it gives over {MOST_ITEMS:,} periods, the limit; lower it")
    if dated and 12 % frequency:
        problem = f"with dates, {frequency} a year is no whole count of months"
        raise InputError("frequency", f"{problem}; give 1, 2, 3, 4, 6 or 12")
    edges: list[Moment] = [end if dated else last]
    while len(edges) < 2 or calendar.years(field, edges[-1]) > earliest + (SAME_TIME if dated else STUB):
        if isinstance(end, dt.date):
            edges.append(end - relativedelta(months=12 * len(edges) // frequency))
        else:
            edges.append(last - len(edges) / frequency)
    return edges[::-1]


class Periods(NamedTuple):
    """Those that are not yet paid.

    Attributes:
        quoted_starts: The starts in `Calendar.quoted_years`.
        fixing: The floating rate of the first, if it has begun.
    """

    starts: Array
    ends: Array
    accruals: Array
    quoted_starts: Array
    fixing: float | None

    @classmethod
    def of(cls, terms: OverPeriods, calendar: Calendar, takes_fixing: bool = True) -> "Periods":
        start, end = calendar.years("start", terms.start), calendar.years("end", terms.end)
        if not end > max(start + STUB, SAME_TIME):
            mend = "give a time after both today and the start"
            raise InputError("end", f"it is {end:g} years from today; {mend}")
        edges = [terms.start, terms.end]
        if terms.frequency:
            edges = edges_back_from("end", terms.end, terms.frequency, max(start, 0.0), calendar)
            edges[0] = terms.start if calendar.years("", edges[0]) < start + STUB else edges[0]
        times = np.array([calendar.years("", edge) for edge in edges])
        times[0] = 0.0 if abs(times[0]) < (STUB if start < 0 else SAME_TIME) else times[0]
        if takes_fixing and times[0] < 0 and terms.last_fixing is None:
            raise InputError("last_fixing", "missing; a period has already begun, so give its floating rate")
        if terms.last_fixing is not None and times[0] > 0:
            raise InputError("last_fixing", "no period has begun; remove it")
        # Edges in years that were counted back from an end in days are on the day count's clock too.
        clock_ratio = calendar.quoted_years(terms.end) / end
        quoted_starts = [
            edge * clock_ratio
            if isinstance(edge, float) and edge != terms.start
            else calendar.quoted_years(edge)
            for edge in edges[:-1]
        ]
        accruals = np.array([calendar.between(*pair) for pair in itertools.pairwise(edges)])
        return cls(times[:-1], times[1:], accruals, np.array(quoted_starts), terms.last_fixing)

    def part(self, which: slice) -> "Periods":
        starts, ends, accruals, quoted_starts = (column[which] for column in self[:4])
        return Periods(starts, ends, accruals, quoted_starts, None if which.start else self.fixing)

    def annuity(self, curve: TermStructure) -> float:
        return float(self.accruals @ discount(curve, self.ends))

    def forwards(self, curve: TermStructure) -> Array:
        """Simple rates: (P(start) / P(end) − 1) / accrual, for discount factors P."""
        growths = discount(curve, np.maximum(self.starts, 0.0)) / discount(curve, self.ends)
        rates = (growths - 1) / self.accruals
        return rates if self.fixing is None else np.append(self.fixing, rates[1:])

    def par_rate(self, curve: TermStructure) -> float:
        return self.paying(0.0).value(curve) / self.annuity(curve)

    def paying(self, rate: float) -> Flows:
        """For each unit of notional. The floating leg is worth one at its start less one at its end."""
        amounts = -rate * self.accruals
        amounts[-1] -= 1
        if self.fixing is None:
            return Flows(self.ends, amounts).with_payment(self.starts[0], 1.0)
        amounts[0] += 1 + self.fixing * self.accruals[0]
        return Flows(self.ends, amounts)


class BondFlows:
    """A bond's coupons and repayments, were it never called or put."""

    def __init__(self, bond: Bond, calendar: Calendar) -> None:
        self.bond = bond
        self.calendar = calendar
        self._edges = edges_back_from("maturity", bond.maturity, bond.frequency or 1, 0.0, calendar)
        self._times = np.array([calendar.years("", edge) for edge in self._edges])
        self._times[0] = min(self._times[0], 0.0)
        self.maturity = float(self._times[-1])
        self._repaid = [
            (self.within_life(f"amortization.{index}.time", part.time), part)
            for index, part in enumerate(bond.amortization)
        ]
        if self.outstanding(0.0) <= 0:
            raise InputError("amortization", "it has already paid back the whole face")
        ends = zip(self._times[1:], self._edges[1:], strict=True)
        payments = [(time, self._interest(period, end), 0.0) for period, (time, end) in enumerate(ends)]
        payments += [(time, 0.0, part.amount) for time, part in self._repaid if time > SAME_TIME]
        payments.append((self.maturity, 0.0, self.outstanding(self.maturity)))
        listed = np.array(sorted(payment for payment in payments if payment[1] or payment[2]))
        firsts = np.flatnonzero(np.diff(listed[:, 0], prepend=-1.0) > SAME_TIME)
        self.coupons, self.principal = np.add.reduceat(listed[:, 1:], firsts).T
        self.flows = Flows(listed[firsts, 0], self.coupons + self.principal)

    def within_life(self, field: str, moment: Moment) -> float:
        """In years. A time that is typed a little off a coupon's, such as 0.3333, is that coupon's."""
        time = self.calendar.years(field, moment)
        nearest = float(self._times[np.abs(self._times - time).argmin()])
        if time > self.maturity + STUB:
            raise InputError(field, f"{time:g} is after the maturity; give {self.maturity:g} or less")
        return nearest if abs(nearest - time) < STUB else time

    def outstanding(self, time: float) -> float:
        """Just after any repayment then."""
        repaid = sum(part.amount for when, part in self._repaid if when <= time + SAME_TIME)
        return max(self.bond.face - repaid, 0.0)

    def _interest(self, period: int, until: Moment) -> float:
        """Earned from the period's start. Face that is paid back within it stops earning then."""
        start, end = self._times[period], self.calendar.years("", until)
        whole = self.outstanding(start) * self.calendar.between(self._edges[period], until)
        repaid = (part for when, part in self._repaid if start + SAME_TIME < when < end - SAME_TIME)
        forgone = sum(part.amount * self.calendar.between(part.time, until) for part in repaid)
        return self.bond.coupon * (whole - forgone)

    def accrued(self, moment: Moment) -> float:
        """None on a coupon's own date."""
        time = self.within_life("", moment)
        period = int(np.searchsorted(self._times, time + SAME_TIME)) - 1
        return 0.0 if time - self._times[period] < SAME_TIME else self._interest(period, moment)

    def accrual_through(self, start: float, stop: float) -> tuple[float, float]:
        """Between two payments: the accrued interest at the start, and its rise a year."""
        period = int(np.searchsorted(self._times, start + SAME_TIME)) - 1
        ends_a_period = stop > self._times[period + 1] - SAME_TIME
        first = self.accrued(start if start else self.calendar.now)
        last = self._interest(period, self._edges[period + 1] if ends_a_period else stop)
        return float(first), float(last - first) / (stop - start)

    def dirty(self, clean: float, moment: Moment) -> float:
        """The money for a clean price per 100 outstanding."""
        return clean / 100 * self.outstanding(self.within_life("", moment)) + self.accrued(moment)

    def yield_at(self, price: float) -> float:
        """From today's price with its accrued interest, compounded as often as the coupons are paid."""
        frequency = self.bond.frequency or 1
        times, amounts = self.flows
        rate = 0.0
        # The logarithm of the price is convex in a continuous rate, so Newton's method converges.
        for _ in range(_MOST_NEWTON_STEPS):
            worth = amounts * np.exp(-rate * times)
            rate += (step := math.log(worth.sum() / price) * worth.sum() / (worth @ times))
            if abs(step) < _YIELD_SETTLED:
                break
        return frequency * math.expm1(min(rate / frequency, _LARGEST_EXPONENT))

    def risk(self, annual: float) -> dict[str, float]:
        """At a yield: Macaulay's duration, and the price's relative slope and curvature in that yield."""
        frequency = self.bond.frequency or 1
        times, amounts = self.flows
        growth = 1 + annual / frequency
        weights = amounts * growth ** (-frequency * times)
        weights /= weights.sum()
        return {
            "effective_yield": growth**frequency - 1,
            "duration": float(weights @ times),
            "modified_duration": float(weights @ times) / growth,
            "convexity": float(weights @ (times * (times + 1 / frequency))) / growth**2,
        }
