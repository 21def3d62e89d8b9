"""The option: what it pays, when it may be exercised, and its barrier."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from payoffs.base import Claim, Payoff, as_claim, check_by_expiry, label_of
from payoffs.pairs import PairFunction, takes_two
from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.errors import InputError, inside, unsupported
from pde.base.series import Series, Times, in_years, listed_or_repeating
from pde.terms.calendar import LONGEST_EXPIRY, SAME_TIME, Calendar
from pde.terms.conventions import DateRules
from pde.terms.dates import ContractCalendar

BARRIER_TYPES = ("down-and-out", "down-and-in", "up-and-out", "up-and-in", "double-out", "double-in")
Part = TypeVar("Part")
_COMING = listed_or_repeating(checks.moment)


@dataclass(frozen=True)
class Barrier:
    """A level that ends an option, or brings it to life.

    Args:
        type: "down-and-out", "down-and-in", "up-and-out", "up-and-in", "double-out" or "double-in".
        level: The spot at which a single barrier is hit.
        rebate: Money that a knock-out pays at the hit, or a knock-in at expiry if there was none.
        lower: A double barrier's lower level.
        upper: Its upper level.
        times: When it is watched, in years from today or as dates. Or a mapping with `every`, such as "1w" or
            "business-day", and perhaps `from` and `to`. The default is continuously.

    Example:
        >>> option = pde.Option(pde.Call(100), 1, barrier=pde.Barrier("up-and-out", 130))
    """

    type: str
    level: float | None = None
    rebate: float = 0.0
    lower: float | None = None
    upper: float | None = None
    times: Times | None = None

    def __post_init__(self) -> None:
        level = checks.optional(checks.positive)
        checks.settle(
            self,
            type=checks.one_of(*BARRIER_TYPES),
            level=level,
            lower=level,
            upper=level,
            rebate=checks.not_negative,
            times=checks.optional(_COMING),
        )
        needed = ("lower", "upper") if self.type.startswith("double") else ("level",)
        for field in ("level", "lower", "upper"):
            if (getattr(self, field) is None) == (field in needed):
                fault = "missing" if field in needed else "does not apply"
                raise InputError(field, f"{fault}; a {self.type} barrier takes {' and '.join(needed)}")
        if self.lower and self.upper and self.lower >= self.upper:
            raise InputError("lower", f"got {self.lower:g}; give a level below upper, {self.upper:g}")

    @property
    def knocks_in(self) -> bool:
        return self.type.endswith("in")

    @property
    def corridor(self) -> tuple[float, float]:
        """The levels strictly between which it is not hit; infinite on an open side."""
        if self.level is None:
            return self.lower or -math.inf, self.upper or math.inf
        return (self.level, math.inf) if self.type.startswith("down") else (-math.inf, self.level)

    def is_hit(self, spot: Array | float) -> Array:
        return np.asarray((spot <= self.corridor[0]) | (spot >= self.corridor[1]))

    def is_hit_today(self, spot: float) -> bool:
        """Needs the times in years."""
        return bool(self.is_hit(spot) and min(in_years(self.times), default=0.0) <= SAME_TIME)


def _claim(field: str, given: object) -> Claim:
    return PairFunction(given) if callable(given) and takes_two(given) else as_claim(field, given)


def _exercise(field: str, given: object) -> str | Times:
    if not isinstance(given, str) and (np.iterable(given) or isinstance(given, Series)):
        return _COMING(field, given)
    if checks.plain(given) == "bermudan":
        raise InputError(field, "for Bermudan exercise list the times, such as [0.25, 0.5, 0.75, 1]")
    return checks.choice(field, given, ("european", "american"))


@dataclass(frozen=True)
class Option:
    """What is paid, and when.

    Args:
        payoff: Such as `Put(40)`; or any function of an array of spots, or of two for two assets.
        expiry: Years from today; or a date, a timedelta, or text such as "6m" or "30d".
        exercise: "european", "american", or times for Bermudan exercise, given as a `Barrier`'s are.
        barrier: A `Barrier`.
        exercise_from: The first time of American exercise. The default is today.

    Example:
        >>> option = pde.Option(pde.Put(strike=40), expiry=1.0, exercise="american")
    """

    payoff: Claim
    expiry: Moment
    exercise: str | Times = "european"
    barrier: Barrier | None = None
    exercise_from: Moment | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            payoff=_claim,
            expiry=checks.moment,
            exercise=_exercise,
            barrier=checks.optional(lambda field, given: parts.construct(field, Barrier, given)),
            exercise_from=checks.optional(checks.any_moment),
        )
        if self.exercise_from is not None and self.exercise != "american":
            raise InputError("exercise_from", "it applies to American exercise; add `exercise: american`")

    @property
    def style(self) -> str:
        return self.exercise if isinstance(self.exercise, str) else "bermudan"


def with_series_listed(option: Option, calendar: Calendar) -> Option:
    """With each `Series` in it as a list of years. By default one runs to the expiry."""

    def listed(part: Part, field: str) -> Part:
        if not isinstance(series := getattr(part, field, None), Series):
            return part
        series = dataclasses.replace(series, to=option.expiry) if series.to is None else series
        times = ContractCalendar(DateRules(), calendar).years_of(field, series)
        is_needed = part is option.payoff  # a past fixing counts, but a past day of exercise does not
        return _with(part, field, [time for time in times if is_needed or time > -SAME_TIME] or times)

    with inside("barrier"):
        barrier = listed(option.barrier, "times")
    with inside("payoff"):
        payoff = functools.reduce(listed, option.payoff.dated_fields, option.payoff)
        if isinstance(payoff, Compound):
            with inside("underlying"):
                payoff = _with(payoff, "underlying", with_series_listed(payoff.underlying, calendar))
    return _with(_with(listed(option, "exercise"), "barrier", barrier), "payoff", payoff)


def _with(part: Part, field: str, value: object) -> Part:
    return part if getattr(part, field) is value else dataclasses.replace(part, **{field: value})  # type: ignore[type-var]


def check_dates(option: Option) -> None:
    """Needs the times in years."""
    expiry = checks.number("expiry", option.expiry, at_most=LONGEST_EXPIRY)
    check_by_expiry("exercise", option.exercise if option.style == "bermudan" else None, expiry)
    check_by_expiry("exercise_from", option.exercise_from, expiry)
    check_by_expiry("barrier.times", option.barrier and option.barrier.times, expiry)
    with inside("payoff"):
        option.payoff.check_dates(expiry)


@dataclass(frozen=True)
class Compound(Claim):
    """The right to buy (`kind` "call") or sell ("put") the `underlying` option for `strike`.

    Example:
        >>> option = pde.Option(pde.Compound("call", 5, pde.Option(pde.Put(100), 2)), expiry=1)
    """

    name = "compound"
    kind: str
    strike: float
    underlying: Option

    def __post_init__(self) -> None:
        checks.settle(
            self,
            kind=checks.kind,
            strike=checks.positive,
            underlying=lambda field, given: parts.construct(field, Option, given),
        )

    def horizon_for(self, expiry: float) -> float:
        return checks.years(self.underlying.expiry)

    def check_dates(self, expiry: float) -> None:
        with inside("underlying"):
            checks.number("expiry", self.underlying.expiry, above=expiry + SAME_TIME)
            check_dates(self.underlying)

    def check_terms(self, spot: float) -> None:
        inner = self.underlying
        if inner.barrier or not isinstance(inner.payoff, Payoff):
            what = "a barrier option" if inner.barrier else f"the {label_of(inner.payoff)} payoff"
            raise unsupported("underlying", f"a compound option on {what}", "give a function of the spot")

    def intrinsic_at(self, spots: Sequence[float]) -> float:
        gain = self.underlying.payoff.intrinsic_at(spots) - self.strike
        return max(checks.sign_of(self.kind) * gain, 0.0)
