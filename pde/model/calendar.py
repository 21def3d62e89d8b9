"""Day counts. Fractions of a day are kept."""

import datetime as dt
from typing import Any

from payoffs import checks
from payoffs.checks import InputError

DAY_COUNTS = ("act/365", "act/360", "act/act", "30/360")
SAME_TIME = 1e-9
"""Times closer than this many years (0.03 s) are one date."""
_DAY = dt.timedelta(days=1)


def checked_day_count(field: str, value: Any) -> str:
    return checks.choice(field, str(value).lower().replace("actual", "act"), DAY_COUNTS)


def year_fraction(start: Any, end: Any, day_count: str = "act/365") -> float:
    """Years from `start` to `end`; act/act is the ISDA rule and 30/360 the bond basis."""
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
        first_day = min(first.day, 30)
        last_day = min(last.day, 30) if first_day == 30 else last.day
        days = 360 * (last.year - first.year) + 30 * (last.month - first.month) + last_day - first_day
        return (days + (dt.datetime.combine(first, last.time()) - first) / _DAY) / 360
    return (last - first) / _DAY / (365 if convention == "act/365" else 360)


def _instant(date: dt.date) -> dt.datetime:
    return date if isinstance(date, dt.datetime) else dt.datetime.combine(date, dt.time())


def _part_of_year(instant: dt.datetime) -> float:
    start = dt.datetime(instant.year, 1, 1)
    return (instant - start) / ((dt.datetime(instant.year, 12, 31) - start) + _DAY)
