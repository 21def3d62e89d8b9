"""The days on which a market is open, and the rules that move a date onto one."""

import dataclasses
import datetime as dt
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pde.base import checks, parts
from pde.base.errors import InputError, warn
from pde.base.spelling import DAY

MARKETS = {
    "nyse": "XNYS", "us-bonds": "XSIF", "target": "XECB", "london": "XLON",
    "bmv": "XMEX", "b3": "BVMF", "byma": "XBUE",
}  # fmt: skip
"""Each calendar's code in the `holidays` package."""
NAMES = (*MARKETS, "weekends")
ROLLS = ("none", "following", "modified-following", "preceding")
_SATURDAY = 5


class _Year(NamedTuple):
    holidays: frozenset[dt.date]
    known: range
    """All the years that its calendar knows."""


@functools.cache
def _published(name: str, year: int) -> _Year:
    import holidays  # which is slow to load, and most runs need no calendar

    listed = holidays.financial_holidays(MARKETS[name], years=year)
    return _Year(frozenset(listed), range(listed.start_year, listed.end_year + 1))


def day_of(moment: dt.date) -> dt.date:
    return moment.date() if isinstance(moment, dt.datetime) else moment


def _days(field: str, given: object) -> tuple[dt.date, ...]:
    return tuple(map(day_of, checks.each(field, given or (), checks.date, at_least=0)))


@dataclass(frozen=True)
class BusinessDays:
    """Monday to Friday, but for the holidays of a named calendar and those that a user adds or removes.

    Without a `name`, the days to `add` are the whole list, and it knows only the years that they span.
    """

    name: str | None = None
    add: Sequence[dt.date] = ()
    remove: Sequence[dt.date] = ()

    def __post_init__(self) -> None:
        checks.settle(self, name=checks.optional(checks.one_of(*NAMES)), add=_days, remove=_days)
        if self.name is None and not self.add:
            raise InputError("name", f"missing; list some holidays, or choose from: {', '.join(NAMES)}")
        for day in sorted(set(self.add) & set(self.remove)):
            raise InputError("remove", f"{day} is added too; keep one of them")

    def as_keys(self) -> parts.Keys:
        return {
            field.name: value for field in dataclasses.fields(self) if (value := getattr(self, field.name))
        }

    @functools.cached_property
    def _own(self) -> dict[dt.date, bool]:
        return dict.fromkeys(self.add, False) | dict.fromkeys(self.remove, True)

    @functools.cached_property
    def _listed(self) -> _Year:
        return _Year(frozenset(), range(min(self.add).year, max(self.add).year + 1))

    def is_open(self, moment: dt.date) -> bool:
        day = day_of(moment)
        if day in self._own:
            return self._own[day]
        if day.weekday() >= _SATURDAY or self.name == "weekends":
            return day.weekday() < _SATURDAY
        year = _published(self.name, day.year) if self.name else self._listed
        if day.year not in year.known:
            known = f"{self.name or 'the list'} has holidays only from {year.known[0]} to {year.known[-1]}"
            taken = "in other years every weekday is taken as a business day"
            warn(f"calendar: {known}; {taken}", topic="unknown_year")
        return day not in year.holidays

    def _first_open(self, day: dt.date, step: dt.timedelta) -> dt.date:
        while not self.is_open(day):
            day += step
        return day

    def rolled(self, day: dt.date, roll: str) -> dt.date:
        """By one of the `ROLLS`, as in section 4.12 of the 2006 ISDA Definitions."""
        if roll == "none":
            return day
        moved = self._first_open(day, -DAY if roll == "preceding" else DAY)
        if roll == "modified-following" and moved.month != day.month:
            return self._first_open(day, -DAY)
        return moved

    def after(self, day: dt.date, count: int) -> dt.date:
        """So many business days later, or with a negative count earlier."""
        step = DAY if count > 0 else -DAY
        for _ in range(abs(count)):
            day = self._first_open(day + step, step)
        return day


def checked_calendar(field: str, given: object) -> BusinessDays:
    """A name, a list of holidays, or a mapping with `name`, `add` and `remove`."""
    if isinstance(given, str):
        return BusinessDays(checks.choice(field, given, NAMES))
    if isinstance(given, BusinessDays | Mapping):
        return parts.construct(field, BusinessDays, given)
    return BusinessDays(add=checks.each(field, given, checks.date))
