"""Deposits, FRAs, swaps and options on rates, as checked terms. The first three can fix a curve."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.base.spelling import Tenor
from pde.terms.conventions import AccrualRules

MOST_FREQUENT = 365
CONVENTIONS = ("black", "normal")
"""The two ways to quote the volatility of a rate."""
_SUSPECT = {"black_volatility": (5, "20% is 0.2"), "normal_volatility": (0.1, "90 basis points is 0.009")}
_SIDE = checks.optional(checks.one_of("payer", "receiver"))
COMING, ANY_TIME = checks.or_tenor(checks.moment), checks.or_tenor(checks.any_moment)
FREQUENCY = functools.partial(checks.count, at_least=1, at_most=MOST_FREQUENT)


def checked_rate(field: str, given: object) -> float:
    if abs(rate := checks.number(field, given)) > 1 and "%" not in str(given):
        warn(f"{field}: {rate:g} means {rate:.0%}. If you meant {rate:g}%, write {rate / 100:g}")
    return rate


def _quoted_volatility(field: str, given: object) -> float:
    level = checks.positive(field, given)
    suspect_above, example = _SUSPECT[field]
    if level > suspect_above:
        warn(f"{field}: {level:g} means {level:.0%} a year; {example}")
    return level


_FIXING = checks.optional(checked_rate)
_VOLATILITIES = {f"{name}_volatility": checks.optional(_quoted_volatility) for name in CONVENTIONS}


def _strike(field: str, given: object) -> float | str:
    return "atm" if checks.plain(given) in ("atm", "par") else checked_rate(field, given)


class Instrument:
    """A contract on interest rates. A run file asks for one by its `name`."""

    name: ClassVar[str]
    conventions: ClassVar[tuple[str, ...]] = ()
    """Those in which it can carry a quote of its own volatility."""
    frequency: int | None
    """Periods a year, of an instrument that pays a rate over periods. None stands for a single period."""
    last_fixing: float | None
    """The floating rate of such a period that has begun."""

    @property
    def size(self) -> float:
        """Its notional or its face."""
        return 1.0

    @property
    def last_date(self) -> tuple[str, Moment]:
        """The field that says when it ends, and that field's value."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Accruing(AccrualRules, Instrument):
    """An instrument that earns interest, by its own rules for dates or the market's."""

    _tenors: tuple[bool, ...] = dataclasses.field(default=(), init=False, repr=False)
    """Which times are tenors. `6m` and 0.5 are equal numbers, but on a dated market not equal contracts."""

    def _settle_rules(self, *times: object) -> None:
        AccrualRules.__post_init__(self)
        ex_coupon_days = getattr(self, "ex_coupon_days", None) or self.usual.ex_coupon_days
        if self.calendar and self.roll is None and self.settlement_days is None and not ex_coupon_days:
            warn("calendar: it moves no date by itself; add a `roll` or `settlement_days`")
        object.__setattr__(self, "_tenors", tuple(isinstance(time, Tenor) for time in times))


def quoted_volatilities(terms: Instrument) -> dict[str, float]:
    """Those that its own keys give, by convention."""
    given = {convention: getattr(terms, f"{convention}_volatility") for convention in terms.conventions}
    return {convention: level for convention, level in given.items() if level is not None}


@dataclass(frozen=True)
class Deposit(Accruing):
    """A quote for a curve: money lent from settlement at simple interest, under a `Swap`'s rules for dates.

    Args:
        end: Years from today, a date, or a tenor such as "3m".
        rate: A decimal a year.

    Example:
        >>> curve = pde.Quotes([pde.Deposit(end=0.25, rate="7%")])
    """

    name = "deposit"
    end: Moment
    rate: float

    def __post_init__(self) -> None:
        checks.settle(self, end=COMING, rate=checked_rate)
        self._settle_rules(self.end)

    @property
    def as_fra(self) -> "FRA":
        rules = {field.name: getattr(self, field.name) for field in dataclasses.fields(AccrualRules)}
        return FRA(rate=f"{self.rate * 100!r}%", end=self.end, **rules)

    @property
    def last_date(self) -> tuple[str, Moment]:
        return "end", self.end


@dataclass(frozen=True, kw_only=True)
class OverPeriods(Accruing):
    """A fixed rate against a simple floating one, which is set at a period's start and paid at its end."""

    _own_checks: ClassVar[dict[str, checks.Check[object]]]
    rate: float | str
    end: Moment
    start: Moment = 0.0
    notional: float = 100.0

    def __post_init__(self) -> None:
        checks.settle(self, rate=_strike, end=COMING, start=ANY_TIME)
        checks.settle(self, notional=checks.positive, **self._own_checks)
        self._settle_rules(self.start, self.end)

    @property
    def size(self) -> float:
        return self.notional

    @property
    def last_date(self) -> tuple[str, Moment]:
        return "end", self.end


@dataclass(frozen=True, kw_only=True)
class FRA(OverPeriods):
    """A forward rate agreement: one period of a swap. Its arguments are a `Swap`'s, without `frequency`.

    Example:
        >>> curve = pde.Curve([0.25, 0.5], [0.07, 0.075], compounding="simple")
        >>> fra = pde.FRA(side="payer", rate=0.076, start=0.25, end=0.5)
        >>> round(pde.solve(fra, pde.Market(rate=curve)).par_rate, 4)
        0.0786
    """

    name = "fra"
    _own_checks = {"side": _SIDE, "last_fixing": _FIXING}
    frequency = None
    side: str | None = None
    last_fixing: float | None = None


@dataclass(frozen=True, kw_only=True)
class Swap(OverPeriods):
    """An exchange of a fixed rate for the floating one. Periods are counted back from its end.

    Args:
        side: "payer" or "receiver" of the fixed rate. A curve's quote needs none.
        rate: The fixed rate as a decimal a year, or "atm" for the par rate.
        start: Years from today, a date, or a tenor such as "5y". It may be past. The default is settlement.
        end: The same.
        frequency: Periods a year.
        notional: The money that the rates apply to.
        last_fixing: The floating rate of a period that has already begun.
        day_count: Of its own interest: any of a `Market`'s, or "act/act-icma". The default is the market's.
        calendar: Its business days, as for a `Market`, whose own are the default.
        settlement_days: Business days from today to settlement.
        roll: "none", "following", "modified-following" or "preceding". It accrues between the rolled dates.
        end_of_month: Whether periods keep to months' last days. With its own `day_count` they do by default,
            if the `end` is one.

    Example:
        >>> swap = pde.Swap(side="payer", rate=0.04, end=5, frequency=1)
        >>> round(pde.solve(swap, pde.Market(rate=0.04)).par_rate, 5)
        0.04081
    """

    name = "swap"
    _own_checks = {"side": _SIDE, "frequency": FREQUENCY, "last_fixing": _FIXING}
    frequency: int
    side: str | None = None
    last_fixing: float | None = None


@dataclass(frozen=True, kw_only=True)
class Cap(OverPeriods):
    """Pays what the floating rate is above `rate`, in each period. Its arguments are a `Swap`'s, without
    `side`.

    Args:
        black_volatility: Its quote, as a decimal a year on act/365. The model's volatility is fitted to it.
        normal_volatility: The same, in the rate's own unit: 0.009 is 90 basis points.

    Example:
        >>> market = pde.Market(rate=0.04, short_rate=pde.HullWhite(reversion=0.03, volatility=0.01))
        >>> round(pde.solve(pde.Cap(rate=0.04, start=1, end=5, frequency=2), market).price, 1)
        2.2
    """

    name = "cap"
    conventions = CONVENTIONS
    _own_checks = {"frequency": FREQUENCY, "last_fixing": _FIXING, **_VOLATILITIES}
    frequency: int
    last_fixing: float | None = None
    black_volatility: float | None = None
    normal_volatility: float | None = None


@dataclass(frozen=True, kw_only=True)
class Floor(Cap):
    """Pays what the floating rate is below `rate`, in each period. Its arguments are a `Cap`'s.

    Example:
        >>> floor = pde.Floor(rate="3%", start=1, end=5, frequency=2, notional=1e6)
    """

    name = "floor"


def _exercise(field: str, given: object) -> str | tuple[Moment, ...]:
    if not isinstance(given, str) and np.iterable(given):
        return checks.each(field, given, COMING)
    return checks.choice(field, given, ("european", "bermudan"))


@dataclass(frozen=True, kw_only=True)
class Swaption(OverPeriods):
    """The right to enter the periods of a swap that start then or later. Its arguments are a `Swap`'s, and:

    Args:
        exercise: "european", at `start`; "bermudan", at each period's start; or a list of times.
        black_volatility: Its quote, as a decimal a year on act/365. The model's volatility is fitted to it.
        normal_volatility: The same, in the rate's own unit: 0.009 is 90 basis points. A Bermudan's quote is
            that of the European at its first date after today.

    Example:
        >>> market = pde.Market(rate=0.04, short_rate=pde.HullWhite(reversion=0.03, volatility=0.01))
        >>> swaption = pde.Swaption(side="payer", rate=0.04, start=1, end=5, frequency=1, exercise="bermudan")
        >>> round(pde.solve(swaption, market).price, 1)
        2.0
    """

    name = "swaption"
    conventions = CONVENTIONS
    _own_checks = {"side": _SIDE, "frequency": FREQUENCY, **_VOLATILITIES, "exercise": _exercise}
    last_fixing = None
    frequency: int
    side: str | None = None
    exercise: str | tuple[Moment, ...] = "european"
    black_volatility: float | None = None
    normal_volatility: float | None = None


def instrument(field: str, given: object) -> Instrument:
    return parts.part(field, Instrument, given)


@dataclass(frozen=True)
class HullWhite:
    """The short rate r follows dr = (θ(t) − reversion·r)·dt + volatility·dW, with θ fitted to the curve.

    Args:
        reversion: How fast, a year, the rate is pulled back. Zero is Ho and Lee's model.
        volatility: In the rate's own unit, per root of a year: 0.01 is 100 basis points. A contract with a
            quote of its own needs none, and overrides it.
        quotes: In place of `volatility`, caps, floors and European swaptions to fit it to, each with a
            `black_volatility` or a `normal_volatility`.

    Example:
        >>> quote = pde.Swaption(rate="atm", start=2, end=7, frequency=1, normal_volatility=0.009)
        >>> market = pde.Market(rate=0.04, short_rate=pde.HullWhite(reversion=0.03, quotes=[quote]))
        >>> round(pde.solve(pde.Cap(rate=0.04, end=5, frequency=2), market).model_volatility, 4)
        0.0096
    """

    name = "hull-white"
    reversion: float
    volatility: float | None = None
    quotes: Sequence[Instrument] = ()

    def __post_init__(self) -> None:
        checks.settle(
            self,
            reversion=functools.partial(checks.number, at_least=-0.2, at_most=10),
            volatility=checks.optional(checks.not_negative),
            quotes=lambda field, given: checks.each(field, given or (), instrument, at_least=0),
        )
        if self.volatility is not None and self.quotes:
            raise InputError("volatility", "give either a volatility, or quotes to fit it to")
        if (self.volatility or 0) > 0.1:
            meaning = f"{self.volatility:.0%} of rate a year, not of the rate"
            warn(f"volatility: {self.volatility:g} is {meaning}; 0.01 is usual")
        for index, quote in enumerate(self.quotes):
            bermudan = isinstance(quote, Swaption) and quote.exercise != "european"
            if bermudan or len(quoted_volatilities(quote)) != 1:
                mend = "give a cap, floor or European swaption with a black_volatility or a normal_volatility"
                raise InputError(f"quotes.{index}", mend)


def short_rate_model(field: str, given: object) -> HullWhite:
    return parts.construct_named(field, HullWhite, HullWhite.name, given)
