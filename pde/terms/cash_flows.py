"""Fixed payments, rights over them, and the periods of a swap, in years from today."""

import datetime as dt
import itertools
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure, Times
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.instruments import OverPeriods
from pde.terms.schedule import STUB, AccrualCalendar, Schedule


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


def better_for(rule: str) -> np.ufunc:
    """Of two values to the holder, picks the one that the side with this right prefers."""
    return np.maximum if rule == "take" else np.minimum


class Decision(NamedTuple):
    """A date on which some `flows`, all then or later, may change hands.

    Attributes:
        rule: "take" if the holder may have them in place of all later decisions; "give" if the other side may
            force that; "add" if the holder may have them as well; "pay" if the holder has them anyway.
    """

    time: float
    rule: str
    flows: Flows

    def decided(self, held: Array, offered: Array) -> Array:
        if self.rule in ("add", "pay"):
            return np.asarray(held + (np.maximum(offered, 0.0) if self.rule == "add" else offered))
        return np.asarray(better_for(self.rule)(held, offered))


class Window(NamedTuple):
    """A right to redeem at any moment from `start` until `stop`, between which nothing is paid.

    Attributes:
        rule: As for a `Decision`.
        amount: What is paid at the start. It rises by `accrual` a year.
    """

    start: float
    stop: float
    rule: str
    amount: float
    accrual: float

    def pays(self, time: Times) -> Times:
        return self.amount + self.accrual * (time - self.start)


def discount(curve: TermStructure, times: Array) -> Array:
    return np.exp(-curve.integral(np.asarray(times, dtype=float)))


def calendar_for(terms: OverPeriods, market: Calendar) -> AccrualCalendar:
    return AccrualCalendar(terms, market, (terms.start, terms.end), terms.frequency)


def start_of(terms: OverPeriods, dates: AccrualCalendar) -> Moment:
    """By default it is settlement."""
    is_default = not terms.start and isinstance(dates.end, dt.date)
    return dates.settlement if is_default else dates.dated(terms.start)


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
        dates = calendar_for(terms, calendar)
        calendar, first = dates.market, start_of(terms, dates)
        start, end = dates.years("start", first), dates.years("end", dates.end)
        if not end > max(start + STUB, SAME_TIME):
            mend = "give a time after both today and the start"
            raise InputError("end", f"it is {end:g} years from today; {mend}")
        # A period that has ended may still be running once it is rolled.
        since = first if start > 0 or dates.roll != "none" else calendar.now
        schedule = Schedule(dates, "end", terms.frequency or 1, since, start=first)
        if not terms.frequency:
            schedule.edges = [first, dates.end]
        schedule.roll()
        edges = schedule.edges
        if not terms.start and start < 0:  # today is shut, and the roll goes back
            edges[0] = first
        while dates.roll != "none" and calendar.years("", edges[1]) < SAME_TIME:
            edges = edges[1:]
        times = np.array([calendar.years("", edge) for edge in edges])
        times[0] = 0.0 if abs(times[0]) < (STUB if start < 0 else SAME_TIME) else times[0]
        if takes_fixing and times[0] < 0 and terms.last_fixing is None:
            raise InputError("last_fixing", "missing; a period has already begun, so give its floating rate")
        if terms.last_fixing is not None and times[0] > 0:
            raise InputError("last_fixing", "no period has begun; remove it")
        # Edges in years that were counted back from an end in days are on the day count's clock too.
        clock_ratio = calendar.quoted_years(dates.end) / end
        quoted_starts = [
            edge * clock_ratio if isinstance(edge, float) and edge != first else calendar.quoted_years(edge)
            for edge in edges[:-1]
        ]
        accruals = np.array([schedule.accrual(*pair) for pair in itertools.pairwise(edges)])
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
