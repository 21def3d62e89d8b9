"""Bonds, swaps and the options on them, as checked terms. The first four also serve as quotes for a curve."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError, warn

MOST_FREQUENT = 365
CONVENTIONS = ("black", "normal")
"""The two ways to quote the volatility of a rate."""
_SUSPECT = {"black_volatility": (5, "20% is 0.2"), "normal_volatility": (0.1, "90 basis points is 0.009")}
_SUM_ROUNDING = 1e-12
"""Repayments that add up to the face may pass it by this fraction."""
_SIDE = checks.optional(checks.one_of("payer", "receiver"))
_FREQUENCY = functools.partial(checks.count, at_least=1, at_most=MOST_FREQUENT)


def _rate(field: str, given: object) -> float:
    if abs(rate := checks.number(field, given)) > 1 and "%" not in str(given):
        warn(f"{field}: {rate:g} means {rate:.0%}. If you meant {rate:g}%, write {rate / 100:g}")
    return rate


def _quoted_volatility(field: str, given: object) -> float:
    level = checks.positive(field, given)
    suspect_above, example = _SUSPECT[field]
    if level > suspect_above:
        warn(f"{field}: {level:g} means {level:.0%} a year; {example}")
    return level


_FIXING = checks.optional(_rate)
_VOLATILITIES = {f"{name}_volatility": checks.optional(_quoted_volatility) for name in CONVENTIONS}


def _strike(field: str, given: object) -> float | str:
    return "atm" if checks.plain(given) in ("atm", "par") else _rate(field, given)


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


def quoted_volatilities(terms: Instrument) -> dict[str, float]:
    """Those that its own keys give, by convention."""
    given = {convention: getattr(terms, f"{convention}_volatility") for convention in terms.conventions}
    return {convention: level for convention, level in given.items() if level is not None}


@dataclass(frozen=True)
class Deposit(Instrument):
    """A quote for a curve: money lent from today at simple interest.

    Args:
        end: Years from today, or a date.
        rate: A decimal a year.

    Example:
        >>> curve = pde.Quotes([pde.Deposit(end=0.25, rate="7%")])
    """

    name = "deposit"
    end: Moment
    rate: float

    def __post_init__(self) -> None:
        checks.settle(self, end=checks.moment, rate=_rate)

    @property
    def last_date(self) -> tuple[str, Moment]:
        return "end", self.end


@dataclass(frozen=True)
class Repayment:
    time: Moment
    amount: float

    def __post_init__(self) -> None:
        checks.settle(self, time=checks.any_moment, amount=checks.not_negative)


@dataclass(frozen=True)
class Redemption:
    time: Moment
    price: float

    def __post_init__(self) -> None:
        checks.settle(self, time=checks.any_moment, price=checks.positive)


def _dated(kind: type, amount: str) -> checks.Check[tuple[object, ...]]:
    """A list of mappings, or of pairs of a time and a number."""

    def one(field: str, given: object) -> object:
        if isinstance(given, tuple | list) and len(given) == 2:
            given = {"time": given[0], amount: given[1]}
        return parts.construct(field, kind, given)

    return lambda field, given: checks.each(field, () if given is None else given, one, at_least=0)


@dataclass(frozen=True)
class Bond(Instrument):
    """A bond with a fixed coupon or none. Periods are counted back from its maturity.

    Args:
        maturity: Years from today, or a date.
        coupon: A decimal a year of the face outstanding.
        frequency: Coupons a year. It is also how often the yield compounds, by default once.
        face: The money that is paid back in all.
        amortization: Pairs of a time and an `amount` of the face that is paid back then.
        calls: Pairs of a time and the clean `price`, per 100 outstanding, at which the issuer may redeem.
        puts: The same, for the holder.
        price: A clean quote per 100 outstanding. It gives `quoted_yield`, or makes the bond a curve's quote.

    Example:
        >>> bond = pde.Bond(maturity=4, coupon="3.25%", frequency=1, face=1000, price=91.621)
        >>> round(pde.solve(bond, pde.Market(rate=0.05)).quoted_yield, 6)
        0.056487
    """

    name = "bond"
    maturity: Moment
    coupon: float = 0.0
    frequency: int | None = None
    face: float = 100.0
    amortization: Sequence[Repayment] = ()
    calls: Sequence[Redemption] = ()
    puts: Sequence[Redemption] = ()
    price: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            maturity=checks.moment,
            coupon=lambda field, given: checks.not_negative(field, _rate(field, given)),
            frequency=checks.optional(_FREQUENCY),
            face=checks.positive,
            amortization=_dated(Repayment, "amount"),
            calls=_dated(Redemption, "price"),
            puts=_dated(Redemption, "price"),
            price=checks.optional(checks.positive),
        )
        if self.coupon and self.frequency is None:
            raise InputError("frequency", "missing; give the coupons a year, such as 2")
        if (repaid := sum(part.amount for part in self.amortization)) > self.face * (1 + _SUM_ROUNDING):
            problem = f"it adds up to {repaid:g}; give no more than the face, {self.face:g}"
            raise InputError("amortization", problem)

    @property
    def size(self) -> float:
        return self.face

    @property
    def last_date(self) -> tuple[str, Moment]:
        return "maturity", self.maturity


@dataclass(frozen=True, kw_only=True)
class OverPeriods(Instrument):
    """A fixed rate against a simple floating one, which is set at a period's start and paid at its end."""

    _own_checks: ClassVar[dict[str, checks.Check[object]]]
    rate: float | str
    end: Moment
    start: Moment = 0.0
    notional: float = 100.0

    def __post_init__(self) -> None:
        checks.settle(self, rate=_strike, end=checks.moment, start=checks.any_moment)
        checks.settle(self, notional=checks.positive, **self._own_checks)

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
        start: Years from today, or a date. It may be past.
        end: The same.
        frequency: Periods a year.
        notional: The money that the rates apply to.
        last_fixing: The floating rate of a period that has already begun.

    Example:
        >>> swap = pde.Swap(side="payer", rate=0.04, end=5, frequency=1)
        >>> round(pde.solve(swap, pde.Market(rate=0.04)).par_rate, 5)
        0.04081
    """

    name = "swap"
    _own_checks = {"side": _SIDE, "frequency": _FREQUENCY, "last_fixing": _FIXING}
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
    _own_checks = {"frequency": _FREQUENCY, "last_fixing": _FIXING, **_VOLATILITIES}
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
        return checks.moments(field, given)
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
    _own_checks = {"side": _SIDE, "frequency": _FREQUENCY, **_VOLATILITIES, "exercise": _exercise}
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
    if isinstance(given, dict):
        name, given = parts.split(given, "type", HullWhite.name)
        checks.choice(f"{field}.type", name, [HullWhite.name])
    return parts.construct(field, HullWhite, given)
