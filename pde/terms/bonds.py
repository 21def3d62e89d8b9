"""A bond and the rights to redeem it early, as checked terms."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.terms.conventions import BOND_CONVENTIONS, BUSINESS_DAY_COUNT, NO_CONVENTION, BondConvention
from pde.terms.instruments import ANY_TIME, COMING, FREQUENCY, Accruing, checked_rate

HIGHEST_TRIGGER = 10.0
_SUM_ROUNDING = 1e-12
"""Repayments that add up to the face may pass it by this fraction."""


@dataclass(frozen=True)
class Repayment:
    time: Moment
    amount: float

    def __post_init__(self) -> None:
        checks.settle(self, time=ANY_TIME, amount=checks.not_negative)


@dataclass(frozen=True, kw_only=True)
class Right:
    """To redeem at a clean `price` per 100 outstanding: at one `time`, or at any in a window."""

    price: float
    time: Moment | None = None
    from_: Moment | None = None
    to: Moment | None = None
    trigger: float | None = None

    def __post_init__(self) -> None:
        moment = checks.optional(ANY_TIME)
        checks.settle(
            self, price=checks.positive, time=moment, to=moment, trigger=checks.optional(checks.positive)
        )
        object.__setattr__(self, "from_", moment("from", self.from_))
        if (self.time is None) == (self.from_ is None and self.to is None):
            raise InputError("time", "give either one `time`, or a window with `from` and `to`")
        if (self.trigger or 0) > HIGHEST_TRIGGER:
            mend = "give it as a share of the conversion price, such as 130%"
            raise InputError("trigger", f"got {self.trigger:g}; {mend}")


def _dated(kind: type, amount: str) -> checks.Check[tuple[object, ...]]:
    """A list of mappings, or of pairs of a time and a number."""

    def one(field: str, given: object) -> object:
        if isinstance(given, tuple | list) and len(given) == 2:
            given = {"time": given[0], amount: given[1]}
        return parts.construct(field, kind, given)

    return lambda field, given: checks.each(field, () if given is None else given, one, at_least=0)


RIGHTS = _dated(Right, "price")


def _spread(field: str, given: object) -> float:
    if abs(spread := checks.number(field, given)) > 1 and "%" not in str(given):
        raise InputError(field, f"got {spread:g}; give a decimal a year: 125 basis points is 0.0125 or 1.25%")
    return spread


@dataclass(frozen=True)
class Bond(Accruing):
    """A bond with a fixed coupon or none. Periods are counted back from its maturity.

    It takes a `Swap`'s rules for dates too. A `roll` moves its payments, but not its periods.

    Args:
        maturity: Years from today, a date, or a tenor such as "10y".
        coupon: A decimal a year of the face outstanding.
        frequency: Coupons a year. It is also how often the yield compounds, by default once.
        face: The money that is paid back in all.
        amortization: Pairs of a time and an `amount` of the face that is paid back then.
        calls: Pairs of a time and the clean `price`, per 100 outstanding, at which the issuer may redeem. A
            mapping with `from`, `to` and `price` allows that at any time in a window.
        puts: The same, for the holder.
        price: A clean quote per 100 outstanding. It gives `quoted_yield` and `oas`, or fixes a curve.
        yield_: A quote in place of `price`. It gives `quoted_price`. In a run file it is `yield`.
        spread: Added to the continuous rate that discounts it.
        convention: "us-treasury", "us-corporate", "uk-gilt" or "bund": that market's rules.
        issued: When interest began to run.
        first_coupon: The end of a first period that is not the usual one, such as a long one.
        ex_coupon_days: One who settles later than so many business days before a coupon does not get it.

    Example:
        >>> note = pde.Bond("2031-06-30", coupon="4.25%", price=100, convention="us-treasury")
        >>> round(pde.solve(note, pde.Market(rate=0.04, date="2024-08-29")).accrued, 6)
        0.692935
    """

    name = "bond"
    maturity: Moment
    coupon: float = 0.0
    frequency: int | None = None
    face: float = 100.0
    amortization: Sequence[Repayment] = ()
    calls: Sequence[Right] = ()
    puts: Sequence[Right] = ()
    price: float | None = None
    _: KW_ONLY
    yield_: float | None = None
    spread: float | None = None
    convention: str | None = None
    issued: Moment | None = None
    first_coupon: dt.date | None = None
    ex_coupon_days: int | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            maturity=COMING,
            coupon=lambda field, given: checks.not_negative(field, checked_rate(field, given)),
            frequency=checks.optional(FREQUENCY),
            face=checks.positive,
            amortization=_dated(Repayment, "amount"),
            calls=RIGHTS,
            puts=RIGHTS,
            price=checks.optional(checks.positive),
            spread=checks.optional(_spread),
            convention=checks.optional(checks.one_of(*BOND_CONVENTIONS)),
            issued=checks.optional(ANY_TIME),
            first_coupon=checks.optional(checks.date),
            ex_coupon_days=BUSINESS_DAY_COUNT,
        )
        object.__setattr__(self, "yield_", checks.optional(checked_rate)("yield", self.yield_))
        object.__setattr__(self, "frequency", self.frequency or self.usual.frequency)
        self._settle_rules(self.maturity, self.issued, *(part.time for part in self.amortization))
        self._check_combination()

    def _check_combination(self) -> None:
        if self.coupon and self.frequency is None:
            raise InputError("frequency", "missing; give the coupons a year, such as 2")
        if (repaid := sum(part.amount for part in self.amortization)) > self.face * (1 + _SUM_ROUNDING):
            problem = f"it adds up to {repaid:g}; give no more than the face, {self.face:g}"
            raise InputError("amortization", problem)
        if self.yield_ is not None and self.price is not None:
            raise InputError("yield", "it takes the place of `price`; remove one")
        if self.yield_ is not None and self.yield_ <= -1:
            raise InputError("yield", f"{self.yield_:g} leaves no money; is it meant as {self.yield_:g}%?")
        if self.first_coupon and self.issued is None:
            raise InputError("issued", "missing; `first_coupon` needs the day from which interest runs")
        for name, rights in (("calls", self.calls), ("puts", self.puts)):
            for index in (index for index, right in enumerate(rights) if right.trigger):
                raise InputError(f"{name}.{index}.trigger", "only a convertible's call has one; remove it")

    @property
    def usual(self) -> BondConvention:
        return BOND_CONVENTIONS[self.convention] if self.convention else NO_CONVENTION

    @property
    def is_quoted(self) -> bool:
        return self.price is not None or self.yield_ is not None

    @property
    def size(self) -> float:
        return self.face

    @property
    def last_date(self) -> tuple[str, Moment]:
        return "maturity", self.maturity
