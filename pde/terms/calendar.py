"""Day counts, as in section 4.16 of the 2006 ISDA Definitions. Fractions of a day are kept."""

import datetime as dt
from typing import NamedTuple

from payoffs.base import SAME_TIME as SAME_TIME
from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.base.spelling import DAY
from pde.terms.business_days import BusinessDays

DAYS_A_YEAR = {"act/365": 365, "act/360": 360, "act/364": 364}
"""Of the day counts that divide the days by a constant."""
DAY_COUNTS = (*DAYS_A_YEAR, "act/act", "30/360", "30/360-us", "30e/360")
LONGEST_EXPIRY = 200.0
_MOST_DRIFT = 5
"""Days, between any day count's years and those of 365.25 days."""


def checked_day_count(field: str, value: object, names: tuple[str, ...] = DAY_COUNTS) -> str:
    return checks.choice(field, str(value).lower().replace("actual", "act"), names)


def ends_a_month(day: dt.date) -> bool:
    return (day + DAY).day == 1


def year_fraction(start: object, end: object, day_count: str = "act/365") -> float:
    """The years between two dates.

    Args:
        start: A date, perhaps with a time of day and a zone, or text that gives one.
        end: The same.
        day_count: "act/365", "act/360", "act/364", "act/act" (the ISDA rule), "30/360" (the bond basis),
            "30/360-us" (in which February's last day is the 30th) or "30e/360".

    Example:
        >>> pde.year_fraction("2026-01-15", "2026-07-15", "30/360")
        0.5
    """
    return _counted(
        checks.date("start", start), checks.date("end", end), checked_day_count("day_count", day_count)
    )


def _counted(start: dt.date, end: dt.date, day_count: str) -> float:
    first, last = _instant(start), _instant(end)
    if first.tzinfo and last.tzinfo:
        last = last.astimezone(dt.timezone(first.utcoffset() or dt.timedelta()))
    elif (first.tzinfo or last.tzinfo) and (first if last.tzinfo else last).time() != dt.time():
        raise InputError("date", f"only one of {first} and {last} has a time zone; give both one, or neither")
    first, last = first.replace(tzinfo=None), last.replace(tzinfo=None)
    if day_count in DAYS_A_YEAR:
        return (last - first) / DAY / DAYS_A_YEAR[day_count]
    if day_count == "act/act":
        return last.year - first.year + _part_of_year(last) - _part_of_year(first)
    return _days_30_360(first, last, day_count) / 360


def _days_30_360(first: dt.datetime, last: dt.datetime, day_count: str) -> float:
    first_day, last_day = min(first.day, 30), last.day
    if day_count == "30/360-us" and first.month == 2 and ends_a_month(first):
        first_day = 30
        last_day = 30 if last.month == 2 and ends_a_month(last) else last_day
    if first_day == 30 or day_count == "30e/360":
        last_day = min(last_day, 30)
    days = 360 * (last.year - first.year) + 30 * (last.month - first.month) + last_day - first_day
    counted = days + (dt.datetime.combine(first, last.time()) - first) / DAY
    elapsed = (last - first) / DAY
    # The rule skips a 31st, which must not turn the hours around it backwards.
    return elapsed if abs(elapsed) < 1 else counted if counted * elapsed > 0 else 0.0


def years_until(field: str, time: dt.date | dt.timedelta, today: dt.date | None, day_count: str) -> float:
    if isinstance(time, dt.timedelta):
        if today is not None and day_count not in DAYS_A_YEAR:
            return _counted(today, _instant(today) + time, day_count)
        return time / DAY / DAYS_A_YEAR.get(day_count, 365 if day_count == "act/act" else 360)
    if today is None:
        raise InputError(field, f"got the date {time}, but today's is not known; give the market a `date`")
    return _counted(today, time, day_count)


class Calendar(NamedTuple):
    """A market's clock: today and a day count, which turn a date into years.

    It is no list of holidays. That, which QuantLib calls a Calendar, is our `BusinessDays`; the market's
    are carried here for contracts that have none of their own.
    """

    today: dt.date | None = None
    day_count: str = "act/365"
    business_days: BusinessDays | None = None

    def years(self, field: str, time: Moment) -> float:
        """From today. `field` names the time in any error."""
        return time if isinstance(time, float | int) else years_until(field, time, self.today, self.day_count)

    def quoted_years(self, time: Moment) -> float:
        """On act/365, the clock of quoted volatilities whatever the day count. Years stay as they are."""
        return Calendar(self.today, "act/365").years("", time)

    def between(self, start: Moment, end: Moment) -> float:
        if isinstance(start, dt.date) and isinstance(end, dt.date):
            return _counted(start, end, self.day_count)
        return self.years("", end) - self.years("", start)

    def day_at(self, years: float) -> dt.date | None:
        """The date that is so many years from today, if one is. Of two, as under 30/360, the first."""
        if self.today is None:
            return None
        guess = round(years * DAYS_A_YEAR.get(self.day_count, 365.25))
        for off in (0,) if self.day_count in DAYS_A_YEAR else range(-_MOST_DRIFT, _MOST_DRIFT + 1):
            if abs(self.years("", day := self.today + (guess + off) * DAY) - years) < SAME_TIME:
                return day
        return None

    @property
    def now(self) -> Moment:
        return self.today or 0.0


def _instant(date: dt.date) -> dt.datetime:
    return date if isinstance(date, dt.datetime) else dt.datetime.combine(date, dt.time())


def _part_of_year(instant: dt.datetime) -> float:
    start = dt.datetime(instant.year, 1, 1)
    return (instant - start) / ((dt.datetime(instant.year, 12, 31) - start) + DAY)
