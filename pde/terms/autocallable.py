"""An autocallable note, as clauses."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde.base import checks
from pde.base.errors import InputError, warn
from pde.base.series import BUSINESS_DAY, Series, Times
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.conventions import DateRules
from pde.terms.dates import MOST_DATES, ContractCalendar
from pde.terms.sheet import Clause, OnTheStock, TermSheet, checked_times

HIGHEST_LEVEL = 10.0
TRADING_DAYS = 252
WATCHES = ("maturity", "dates", "daily", BUSINESS_DAY, "continuous")


def _level(field: str, given: object) -> float:
    if (level := checks.not_negative(field, given)) > HIGHEST_LEVEL:
        raise InputError(field, f"got {level:g}; give it as a share of the initial level, such as 70% or 0.7")
    return level


def _levels(field: str, given: object) -> float | tuple[float, ...]:
    return (
        _level(field, given)
        if isinstance(given, str) or not np.iterable(given)
        else checks.each(field, given, _level)
    )


def _coupon(field: str, given: object) -> float:
    if (coupon := checks.not_negative(field, given)) > 1:
        raise InputError(field, f"got {coupon:g}; give it as a share of the notional, such as 2% or 0.02")
    return coupon


@dataclass(frozen=True, kw_only=True)
class Autocallable(DateRules, OnTheStock):
    """A note that pays coupons while the stock is high, and is redeemed early if it is higher still.

    Once the stock has fallen to a barrier, the note loses with it. Levels are shares of the `initial` one.
    It takes a `TermSheet`'s rules for dates too.

    Args:
        times: The dates of observation, as for a `Clause`. The last is the maturity.
        coupon: A share of the notional, on each date.
        coupon_level: It is paid at this level or above. The default is the call level.
        memory: Whether missed coupons are paid with the next one.
        call_level: At this level or above the notional is paid back. A list has one for each date.
        first_call: Which date is the first on which that can happen, counting from 1.
        barrier: Once the stock has been at this level or below, the note ends by paying notional ×
            min(final level / `strike`, 1). With none, the notional is safe.
        watched: When the barrier is: at "maturity", on the "dates", "daily" (252 times a year), on each
            "business-day", or "continuous".
        strike: A share of the initial level.
        notional: In money.
        initial: The stock when the note was struck. The default is today's spot.
        worst_of: Whether the level is the lower of two assets', the second against `second_initial`.
        missed_coupons: Of a live note with memory, how many are owed.
        knocked_in: Whether a live note's barrier has been hit.

    Example:
        >>> note = pde.Autocallable(times={"every": "3m", "to": 2}, coupon="2%", coupon_level="70%",
        ...     memory=True, barrier="60%", watched="continuous")
        >>> round(pde.solve(note, pde.Market(100, 0.03, 0.25, dividend_yield=0.01)).price, 2)
        99.07
    """

    name = "autocallable"
    times: Times
    coupon: float
    coupon_level: float | None = None
    memory: bool = False
    call_level: float | Sequence[float] = 1.0
    first_call: int = 1
    barrier: float | None = None
    watched: str = "maturity"
    strike: float = 1.0
    notional: float = 100.0
    initial: float | None = None
    worst_of: bool = False
    second_initial: float | None = None
    missed_coupons: int = 0
    knocked_in: bool = False

    def __post_init__(self) -> None:
        DateRules.__post_init__(self)
        count = functools.partial(checks.count, at_most=MOST_DATES)
        level, spot = checks.optional(_level), checks.optional(checks.positive)
        checks.settle(self, times=checked_times, coupon=_coupon, coupon_level=level, call_level=_levels)
        checks.settle(self, first_call=functools.partial(count, at_least=1), barrier=level)
        checks.settle(self, watched=checks.one_of(*WATCHES), notional=checks.positive)
        checks.settle(self, strike=lambda field, given: _level(field, checks.positive(field, given)))
        checks.settle(
            self, initial=spot, second_initial=spot, missed_coupons=functools.partial(count, at_least=0)
        )
        checks.settle(self, memory=checks.flag, worst_of=checks.flag, knocked_in=checks.flag)
        needs = {
            "second_initial": (self.second_initial and not self.worst_of, "`worst_of: true`"),
            "missed_coupons": (self.missed_coupons and not self.memory, "`memory: true`"),
            "watched": (self.watched != "maturity" and self.barrier is None, "a `barrier`"),
            "strike": (self.strike != 1 and self.barrier is None, "a `barrier`"),
            "knocked_in": (
                self.knocked_in and self.watched == "maturity",
                "a `barrier` that is `watched` sooner",
            ),
        }
        for field, (is_idle, wanted) in needs.items():
            if is_idle:
                raise InputError(field, f"it needs {wanted}; add that, or remove it")

    def as_sheet(self, calendar: Calendar, spots: Sequence[float]) -> TermSheet:
        dates = ContractCalendar(self, calendar)
        times = dates.years_of("times", self.times)
        calls = self.call_level if isinstance(self.call_level, Sequence) else [self.call_level] * len(times)
        if len(calls) != len(times):
            raise InputError(
                "call_level", f"it has {len(calls)} levels; give one, or one for each of {len(times)} dates"
            )
        if self.first_call > len(times):
            warn(f"first_call: there are only {len(times)} dates, so the note is never called")
        level = self._level(spots, is_live=times[0] < -SAME_TIME)
        state = {"missed": float(self.missed_coupons)} if self.memory else {}
        clauses = []
        if self.watched != "maturity":
            state["hit"] = float(self.knocked_in)
            clauses += [] if self.knocked_in else [self._watch(times, level, dates)]
        for index, (time, call) in enumerate(zip(times, calls, strict=True)):
            earned = f"{level} >= {call if self.coupon_level is None else self.coupon_level!r}"
            owed = f"{self.coupon * self.notional!r}" + " * (missed + 1)" * self.memory
            clauses.append(Clause(times=(time,), when=earned, pay=owed))
            if self.memory:
                clauses.append(Clause(times=(time,), set={"missed": f"0 if {earned} else missed + 1"}))
            if index + 1 >= self.first_call:
                clauses.append(
                    Clause(times=(time,), when=f"{level} >= {call!r}", pay=self.notional, end=True)
                )
        hit = "hit" if "hit" in state else f"{level} <= {self.barrier!r}"
        at_risk = f"{self.notional!r} * (min({level} / {self.strike!r}, 1) if {hit} else 1)"
        clauses.append(Clause(times=(times[-1],), pay=self.notional if self.barrier is None else at_risk))
        return TermSheet(clauses, state, notional=self.notional)

    def _level(self, spots: Sequence[float], is_live: bool) -> str:
        """The formula for the stock as a share of its initial level."""
        if self.worst_of and len(spots) < 2:
            raise InputError("worst_of", "the market has no `second` asset; add one")
        assets = [("spot", "initial", self.initial), ("second", "second_initial", self.second_initial)]
        shares = []
        for (name, field, initial), today in zip(assets[: 1 + self.worst_of], spots, strict=False):
            if initial is None and (is_live or self.missed_coupons or self.knocked_in):
                raise InputError(
                    field, "missing; a note that has begun needs the level at which it was struck"
                )
            shares.append(f"{name} / {initial or today!r}")
        return f"min({', '.join(shares)})" if self.worst_of else shares[0]

    def _watch(self, times: list[float], level: str, dates: ContractCalendar) -> Clause:
        when, hit = f"{level} <= {self.barrier!r}", {"hit": 1.0}
        if self.watched == "continuous":
            return Clause(during=(0.0, max(times[-1], 0.0)), when=when, set=hit)
        if self.watched == "daily":  # evenly through each period, so that no day falls just beside a date
            edges = [0.0, *(time for time in times if time > SAME_TIME)]
            periods = zip(edges, edges[1:], strict=False)
            days = (np.linspace(a, b, max(round((b - a) * TRADING_DAYS), 1) + 1)[1:] for a, b in periods)
            times = [0.0, *(day for period in days for day in period.tolist())]
        if self.watched == BUSINESS_DAY and times[-1] > SAME_TIME:
            times = dates.years_of("watched", Series(BUSINESS_DAY, to=times[-1], from_=0.0))
        return Clause(times=tuple(times), when=when, set=hit)
