"""A contract's dates: its settlement, its tenors, its rolls, and the times that it repeats."""

import datetime as dt
import functools
import itertools
import math
from collections.abc import Sequence

from dateutil.relativedelta import relativedelta

from pde.base.checks import Moment
from pde.base.errors import InputError, inside, warn
from pde.base.series import BUSINESS_DAY, Series, Times
from pde.base.spelling import DAY, Tenor
from pde.terms.business_days import BusinessDays, day_of
from pde.terms.calendar import LONGEST_EXPIRY, SAME_TIME, Calendar, ends_a_month
from pde.terms.conventions import DateRules

MOST_DATES = 5000
_BUSINESS_DAYS_A_YEAR = 250
_LONGEST_ROLL = 14 * DAY
"""No market is shut for longer, so an older date is past however it rolls."""
_UNEVEN = 1.2
"""Months and day counts are uneven, so a series may have so many times the dates that its years give."""


def months_from(anchor: dt.date, months: int, end_of_month: bool = False) -> dt.date:
    """With `end_of_month`, from a month's last day to another's."""
    to_the_last_day = end_of_month and ends_a_month(anchor)
    return anchor + relativedelta(months=months, day=31 if to_the_last_day else None)


def tenor_from(anchor: dt.date, moment: Moment, end_of_month: bool = False) -> Moment:
    """A tenor's date. Any other time is left as it is, and so is a tenor too long to be accepted."""
    if isinstance(moment, Tenor) and abs(moment) <= LONGEST_EXPIRY:
        return months_from(anchor, moment.months, end_of_month)
    return moment


class ContractCalendar:
    """A market's calendar under one contract's rules.

    Attributes:
        market: The market's today and day count, which turn every date into the years that curves and grids
            run on. The contract's holidays, QuantLib's Calendar, are `business_days`.
    """

    def __init__(self, rules: DateRules, market: Calendar) -> None:
        self.rules = rules
        self.market = market
        self.roll = rules.roll or "none"
        for field in ("calendar", "roll", "end_of_month") if market.today is None else ():
            if getattr(rules, field) and getattr(rules, field) != "none":
                raise InputError(field, "it needs today's date; give the market a `date`")

    @functools.cached_property
    def business_days(self) -> BusinessDays:
        usual = self.rules.usual.calendar
        if found := self.rules.calendar or (usual and BusinessDays(usual)) or self.market.business_days:
            return found
        mend = "add one, such as `calendar: nyse`"
        warn(f"calendar: none is given, so every weekday is a business day; {mend}", topic="no_calendar")
        return BusinessDays("weekends")

    def rolled(self, moment: Moment) -> Moment:
        if self.roll == "none":
            return moment
        assert self.market.today
        if not isinstance(moment, dt.date):
            if not moment:
                return moment
            raise InputError(
                "roll", "it moves dates, but some times are years or days from today; give dates"
            )
        if day_of(moment) < day_of(self.market.today) - _LONGEST_ROLL:
            return moment
        return self.business_days.rolled(moment, self.roll)

    def years(self, field: str, moment: Moment) -> float:
        """From today to the day on which it happens."""
        return self.market.years(field, self.rolled(moment))

    def years_of(self, field: str, times: Times) -> list[float]:
        """In rising order, the past ones included."""
        with inside(field):
            if isinstance(times, Series):
                return self._business_days_of(times) if times.every == BUSINESS_DAY else self._steps_of(times)
            found = sorted(self.years(str(index), time) for index, time in enumerate(times))
        for earlier, later in itertools.pairwise(found):
            if later - earlier <= SAME_TIME:
                raise InputError(field, f"{later:.6g} years from today is listed twice; remove one")
        return found

    def _steps_of(self, series: Series) -> list[float]:
        assert not isinstance(series.every, str)
        market, end = self.market, _end_of(series)
        step, last = market.years("every", series.every), market.years("to", end)
        first = step if series.from_ is None else market.years("from", series.from_)
        most = math.floor(_checked_count((last - first) / step + 1) * _UNEVEN) + 2
        moments: Sequence[Moment]
        if moments := self._dated_steps(series, most):
            last = market.years("to", self._dated_end(end))
        else:
            moments = [first + index * step for index in range(most)]
        moments = [moment for moment in moments if market.years("from", moment) <= last + SAME_TIME]
        if not moments:
            raise InputError("to", f"{end} is before the first time; give a later one")
        if (reached := market.years("from", moments[-1])) < last - SAME_TIME:
            short = f"its last time is {reached:.6g} years from today, and `to` is {last:.6g}"
            mend = "give `from`, or write `every` exactly, as in 1m or 1/12"
            warn(f"times: {short}. If they should meet, {mend}")
        return sorted({self.years("from", moment) for moment in moments})

    def _dated_steps(self, series: Series, count: int) -> list[dt.date]:
        """Its first so many dates; or none, if it steps in years."""
        assert not isinstance(series.every, str)
        start = series.from_
        if start is None and (isinstance(series.to, dt.date) or self.roll != "none"):
            start = self.market.today
        days = (self._stepped(start, series.every, index + (series.from_ is None)) for index in range(count))
        return [day for day in days if day]

    def _dated_end(self, end: Moment) -> Moment:
        """With a roll, an end in whole months is a date, as the steps are."""
        if isinstance(end, float) and self.roll != "none":
            return self._stepped(self.market.today, end, 1) or end
        return end

    def _stepped(self, start: Moment | None, step: Moment, count: int) -> dt.date | None:
        """So many steps on, if the start is a date and the step is days or whole months."""
        if not isinstance(start, dt.date) or isinstance(step, dt.date):
            return None
        if isinstance(step, dt.timedelta):
            return start + count * step
        if abs((months := round(12 * step)) / 12 - step) >= SAME_TIME:
            return None
        return months_from(start, count * months, bool(self.rules.end_of_month))

    def _business_days_of(self, series: Series) -> list[float]:
        """Each is at the time of day of its `to`."""
        market, end = self.market, _end_of(series)
        if market.today is None:
            raise InputError("every", f"{BUSINESS_DAY} needs today's date; give the market a `date`")
        last = market.years("to", end)
        first = 2 * SAME_TIME if series.from_ is None else market.years("from", series.from_)
        _checked_count((last - first) * _BUSINESS_DAYS_A_YEAR)
        day = end if isinstance(end, dt.date) else market.today + DAY * math.ceil(366 * max(last, 0.0))
        times = []
        while (time := market.years("to", day)) > first - SAME_TIME:
            if time < last + SAME_TIME and self.business_days.is_open(day):
                times.append(time)
            day -= DAY
        if not times:
            raise InputError(
                "to", f"no business day comes between the first time and {end}; give a later one"
            )
        return sorted(set(times))


def _end_of(series: Series) -> Moment:
    if series.to is None:
        raise InputError("to", "missing; add `to: ...`")
    return series.to


def _checked_count(count: float) -> float:
    if count > MOST_DATES:
        raise InputError(
            "every", f"it gives {count:,.0f} dates, past the limit of {MOST_DATES:,}; lengthen it"
        )
    return count
