"""The periods over which interest accrues: one schedule for bonds, swaps, caps and a curve's quotes."""

import bisect
import datetime as dt
from collections.abc import Sequence
from typing import cast

from pde.base.checks import MOST_ITEMS, Moment
from pde.base.errors import InputError, warn
from pde.base.spelling import Tenor
from pde.terms.business_days import day_of
from pde.terms.calendar import DAYS_A_YEAR, LONGEST_EXPIRY, SAME_TIME, Calendar, ends_a_month
from pde.terms.conventions import ICMA, AccrualRules
from pde.terms.dates import ContractCalendar, months_from, tenor_from

STUB = 1e-4
"""Years, about an hour. Less than this left of a period is the rounding of a typed time, and no period."""
_NUDGE_A_DAY = 10 * SAME_TIME
"""Years. It is enough that two days never count as the same time."""
_NEEDING_DATES = (
    "convention", "calendar", "roll", "end_of_month", "settlement_days", "ex_coupon_days", "first_coupon",
)  # fmt: skip


class AccrualCalendar(ContractCalendar):
    """For a contract that earns interest. With any rule of its own, it counts in whole days.

    Attributes:
        day_count: Its own, or None if it accrues by the market's.
        settlement: A date; or zero years, if the market has no date.
        end: Its last date, before any roll.
    """

    def __init__(
        self, rules: AccrualRules, market: Calendar, span: Sequence[Moment], frequency: int | None
    ) -> None:
        """`span` is its start, if it has one, and its end."""
        self.day_count = rules.day_count or rules.usual.day_count
        needs = [field for field in _NEEDING_DATES if getattr(rules, field, None) not in (None, "none", 0)]
        self.has_own_rules = bool(self.day_count or needs)
        if market.today and self.has_own_rules:
            market = market._replace(today=day_of(market.today))
        for field in needs if market.today is None else ():
            raise InputError(field, "it needs today's date; give the market a `date`")
        super().__init__(rules, market)
        self.settlement: Moment = market.now
        if market.today and rules.settlement_days:
            self.settlement = self.business_days.after(market.today, rules.settlement_days)
        in_years = any(type(time) is float and time for time in span)
        self._counts_months = bool(market.today) and not in_years and not 12 % (frequency or 1)
        self.end = self.dated(span[-1])
        for field in () if isinstance(self.end, dt.date) and not in_years else needs:
            mend = "give dates, or tenors such as 5y; and a frequency of 1, 2, 3, 4, 6 or 12"
            raise InputError(field, f"it applies to a contract with dates; {mend}")
        self._last = span[-1]
        self.end_of_month = rules.end_of_month
        if self.end_of_month is None:
            # A tenor that lands on a month's end by chance would otherwise begin with a period of a day.
            counted_from = self.settlement if isinstance(span[-1], Tenor | dt.timedelta) else self.end
            is_usual = isinstance(counted_from, dt.date) and ends_a_month(counted_from)
            self.end_of_month = bool(self.day_count) and is_usual

    def dated(self, moment: Moment) -> Moment:
        """A tenor is so many calendar months from settlement."""
        if not (self._counts_months and isinstance(self.settlement, dt.date)):
            return moment
        if isinstance(moment, Tenor):
            return tenor_from(self.settlement, moment, bool(self.rules.end_of_month))
        if isinstance(moment, dt.timedelta) and self.has_own_rules:
            return self.settlement + moment if abs(moment.days) <= 366 * LONGEST_EXPIRY else moment
        return day_of(moment) if isinstance(moment, dt.date) and self.has_own_rules else moment

    def before_the_end(self, months: int) -> dt.date:
        """A tenor keeps settlement's day of the month, which a February at its end may not have."""
        assert isinstance(self.end, dt.date)
        if isinstance(self._last, Tenor) and not self.end_of_month:
            return months_from(cast(dt.date, self.settlement), self._last.months - months)
        return months_from(self.end, -months, bool(self.end_of_month))

    def ordered_years(self, field: str, moment: Moment) -> float:
        """Years from today, plus a nudge that keeps days in order: a market's 30/360 takes two for one."""
        if self.has_own_rules and isinstance(moment, dt.date):
            return self.market.years(field, moment) + _nudge(moment, self.market)
        return self.market.years(field, moment)


def _nudge(day: dt.date, market: Calendar) -> float:
    assert market.today
    return 0.0 if market.day_count in DAYS_A_YEAR else _NUDGE_A_DAY * (day - market.today).days


class Schedule:
    """Regular periods, counted back from the end. The first may be a stub, short or long.

    Attributes:
        edges: The periods' ends in rising order, from the start of the one that is running at `since`.
    """

    def __init__(
        self,
        dates: AccrualCalendar,
        field: str,
        frequency: int,
        since: Moment,
        start: Moment | None = None,
        first_end: Moment | None = None,
    ) -> None:
        """Without a `start`, regular periods have always run. `field` names the end in any error."""
        self._dates = dates
        self._frequency = frequency
        end = dates.end if isinstance(dates.end, dt.date) else dates.market.years(field, dates.end)
        earliest = dates.ordered_years("", since)
        in_first_period = (
            first_end is not None and dates.ordered_years("first_coupon", first_end) > earliest + SAME_TIME
        )
        self._check(field, earliest)
        reach = start if in_first_period and start else since
        self._regular = self._counted_back(end, dates.ordered_years("", reach))
        if isinstance(first_end, dt.date) and isinstance(end, dt.date) and not self.is_in_step(first_end):
            self._regular = self._counted_on(first_end, end, reach)
        self.edges = [*self._regular[:-1], end]
        if start is not None:
            self._begin_at(start, first_end if in_first_period else None)

    def _begin_at(self, start: Moment, first_end: Moment | None) -> None:
        """Make the stub, if it is still running. Without a `first_end` it is a short one."""
        years = self._dates.ordered_years
        if first_end is not None:
            self.edges = [start, *self.edges[self.edges.index(first_end) :]]
        elif years("", self.edges[0]) < years("", start) + STUB:
            self.edges[0] = start

    def _check(self, field: str, earliest: float) -> None:
        last = self._dates.ordered_years(field, self._dates.end)
        if not SAME_TIME < last <= LONGEST_EXPIRY:
            mend = f"give more than 0 and up to {LONGEST_EXPIRY:g}"
            raise InputError(field, f"it is {last:g} years from today; {mend}")
        if last < earliest + SAME_TIME:
            raise InputError(field, f"{self._dates.end} is not after settlement; give a later one")
        if (last - earliest) * self._frequency > MOST_ITEMS:
            raise InputError("frequency", f"it gives over {MOST_ITEMS:,} periods, the limit; lower it")
        if isinstance(self._dates.end, dt.date) and 12 % self._frequency:
            problem = f"with dates, {self._frequency} a year is no whole count of months"
            raise InputError("frequency", f"{problem}; give 1, 2, 3, 4, 6 or 12")

    def _periods_back(self, count: int) -> dt.date:
        return self._dates.before_the_end(12 * count // self._frequency)

    def _counted_back(self, end: float | dt.date, earliest: float) -> list[Moment]:
        rounding = SAME_TIME if isinstance(end, dt.date) else STUB
        edges: list[Moment] = [end]
        while len(edges) < 2 or self._dates.ordered_years("", edges[-1]) > earliest + rounding:
            count = len(edges)
            edges.append(
                self._periods_back(count) if isinstance(end, dt.date) else end - count / self._frequency
            )
        return edges[::-1]

    def _periods_between(self, first: dt.date, last: dt.date) -> int:
        return (12 * (last.year - first.year) + last.month - first.month) * self._frequency // 12

    def is_in_step(self, day: dt.date) -> bool:
        """Whether a period that is counted back from the end ends on this day."""
        end = self._dates.end
        return isinstance(end, dt.date) and self._periods_back(self._periods_between(day, end)) == day

    def _counted_on(self, first_end: dt.date, end: dt.date, since: Moment) -> list[Moment]:
        """From a first coupon that is out of step with the maturity. The last may pass the maturity."""
        assert isinstance(since, dt.date)
        counts = range(self._periods_between(first_end, since) - 1, self._periods_between(first_end, end) + 2)
        keeps_to_ends = self._dates.rules.end_of_month is not False
        days = [months_from(first_end, 12 * count // self._frequency, keeps_to_ends) for count in counts]
        days = days[bisect.bisect_right(days, since) - 1 : bisect.bisect_left(days, end) + 1]
        if days[-1] != end:
            warn(
                f"first_coupon: regular periods from {first_end} miss the maturity, so the last one is short",
                topic="short_last_period",
            )
        return list(days)

    def roll(self) -> None:
        """A swap accrues between the rolled dates. A stub that the roll closes is no period."""
        self._regular = [self._dates.rolled(edge) for edge in self._regular]
        self.edges = list(dict.fromkeys(map(self._dates.rolled, self.edges)))

    def is_regular(self, period: int) -> bool:
        at = len(self._regular) - len(self.edges) + period
        return self._regular[at : at + 2] == self.edges[period : period + 2]

    def accrual(self, start: Moment, end: Moment) -> float:
        """The years of interest between two times."""
        market, day_count = self._dates.market, self._dates.day_count
        if day_count is None:
            return market.between(start, end)
        if isinstance(start, dt.date) and isinstance(end, dt.date):
            if day_count == ICMA:
                return (self._periods_until(end) - self._periods_until(start)) / self._frequency
            return Calendar(market.today, day_count).between(start, end)
        # With no dates, a year of the market's is its count of days, and 365 if it has none.
        days = market.between(start, end) * DAYS_A_YEAR.get(market.day_count, 365)
        return days / DAYS_A_YEAR[day_count] if day_count in DAYS_A_YEAR else market.between(start, end)

    def _periods_until(self, day: dt.date) -> float:
        """ICMA's rule 251: each day counts as its share of the regular period that holds it."""
        regular = cast(list[dt.date], self._regular)
        period = min(max(bisect.bisect_right(regular, day) - 1, 0), len(regular) - 2)
        return period + (day - regular[period]) / (regular[period + 1] - regular[period])
