"""Day counts, as in section 4.16 of the 2006 ISDA Definitions. Fractions of a day are kept."""

import datetime as dt
from typing import NamedTuple

from payoffs.base import SAME_TIME as SAME_TIME
from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.base.spelling import DAY

_DAYS_A_YEAR = {"act/365": 365, "act/360": 360, "act/364": 364, "act/act": 365, "30/360": 360}
DAY_COUNTS = tuple(_DAYS_A_YEAR)
LONGEST_EXPIRY = 200.0


def checked_day_count(field: str, value: object) -> str:
    return checks.choice(field, str(value).lower().replace("actual", "act"), DAY_COUNTS)


def year_fraction(start: object, end: object, day_count: str = "act/365") -> float:
    """The years between two dates.

    Args:
        start: A date, perhaps with a time of day and a zone, or text that gives one.
        end: The same.
        day_count: "act/365", "act/360", "act/364", "act/act" (the ISDA rule) or "30/360" (the bond basis).

    Example:
        >>> pde.year_fraction("2026-01-15", "2026-07-15", "30/360")
        0.5
    """
    first, last = _instant(checks.date("start", start)), _instant(checks.date("end", end))
    convention = checked_day_count("day_count", day_count)
    if first.tzinfo and last.tzinfo:
        last = last.astimezone(dt.timezone(first.utcoffset() or dt.timedelta()))
    elif (first.tzinfo or last.tzinfo) and (first if last.tzinfo else last).time() != dt.time():
        raise InputError("date", f"only one of {first} and {last} has a time zone; give both one, or neither")
    first, last = first.replace(tzinfo=None), last.replace(tzinfo=None)
    if convention == "act/act":
        return last.year - first.year + _part_of_year(last) - _part_of_year(first)
    if convention == "30/360":
        return _days_30_360(first, last) / 360
    return (last - first) / DAY / _DAYS_A_YEAR[convention]


def _days_30_360(first: dt.datetime, last: dt.datetime) -> float:
    first_day = min(first.day, 30)
    last_day = min(last.day, 30) if first_day == 30 else last.day
    days = 360 * (last.year - first.year) + 30 * (last.month - first.month) + last_day - first_day
    counted = days + (dt.datetime.combine(first, last.time()) - first) / DAY
    elapsed = (last - first) / DAY
    # The rule skips a 31st, which must not turn the hours around it backwards.
    return elapsed if abs(elapsed) < 1 else counted if counted * elapsed > 0 else 0.0


def years_until(field: str, time: dt.date | dt.timedelta, today: dt.date | None, day_count: str) -> float:
    if isinstance(time, dt.timedelta):
        if today is not None and day_count in ("act/act", "30/360"):
            return year_fraction(today, _instant(today) + time, day_count)
        return time / DAY / _DAYS_A_YEAR[day_count]
    if today is None:
        raise InputError(field, f"got the date {time}, but today's is not known; give the market a `date`")
    return year_fraction(today, time, day_count)


class Calendar(NamedTuple):
    """Today and a day count: all that it takes to turn a date into years."""

    today: dt.date | None = None
    day_count: str = "act/365"

    def years(self, field: str, time: Moment) -> float:
        """From today. `field` names the time in any error."""
        return time if isinstance(time, float | int) else years_until(field, time, self.today, self.day_count)

    def quoted_years(self, time: Moment) -> float:
        """On act/365, the clock of quoted volatilities whatever the day count. Years stay as they are."""
        return Calendar(self.today, "act/365").years("", time)

    def between(self, start: Moment, end: Moment) -> float:
        if isinstance(start, dt.date) and isinstance(end, dt.date):
            return year_fraction(start, end, self.day_count)
        return self.years("", end) - self.years("", start)

    @property
    def now(self) -> Moment:
        return self.today or 0.0


def _instant(date: dt.date) -> dt.datetime:
    return date if isinstance(date, dt.datetime) else dt.datetime.combine(date, dt.time())


def _part_of_year(instant: dt.datetime) -> float:
    start = dt.datetime(instant.year, 1, 1)
    return (instant - start) / ((dt.datetime(instant.year, 12, 31) - start) + DAY)
