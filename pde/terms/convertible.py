"""A convertible bond, as the clauses of Ayache, Forsyth and Vetzal's model (2003)."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.cash_flows import BondFlows
from pde.terms.instruments import Bond, Repayment
from pde.terms.sheet import Clause, OnTheStock, TermSheet

HIGHEST_TRIGGER = 10.0
_SHARE = functools.partial(checks.number, at_least=0, at_most=1)


@dataclass(frozen=True, kw_only=True)
class Right:
    """To redeem at a clean `price` per 100 outstanding: at one `time`, or at any in a window."""

    price: float
    time: Moment | None = None
    from_: Moment | None = None
    to: Moment | None = None
    trigger: float | None = None

    def __post_init__(self) -> None:
        moment = checks.optional(checks.any_moment)
        checks.settle(
            self, price=checks.positive, time=moment, to=moment, trigger=checks.optional(checks.positive)
        )
        object.__setattr__(self, "from_", moment("from", self.from_))
        if (self.time is None) == (self.from_ is None and self.to is None):
            raise InputError("time", "give either one `time`, or a window with `from` and `to`")
        if (self.trigger or 0) > HIGHEST_TRIGGER:
            mend = "give it as a share of the conversion price, such as 130%"
            raise InputError("trigger", f"got {self.trigger:g}; {mend}")

    def as_keys(self) -> parts.Keys:
        return {key.rstrip("_"): value for key, value in vars(self).items() if value is not None}


def _rights(field: str, given: object) -> tuple[Right, ...]:
    def one(field: str, given: object) -> Right:
        if isinstance(given, tuple | list) and len(given) == 2:
            given = {"time": given[0], "price": given[1]}
        return parts.construct(field, Right, given)

    return checks.each(field, () if given is None else given, one, at_least=0)


@dataclass(frozen=True, kw_only=True)
class Convertible(OnTheStock):
    """A bond that its holder may exchange for shares at any time. Its arguments are a `Bond`'s, and:

    Args:
        conversion_ratio: Shares for one bond. One who converts loses the accrued interest.
        default_intensity: Defaults a year. The holder then gets the larger of the recovery and the shares.
        recovery: A share of the face outstanding.
        stock_falls: The share of its price that the stock loses at default.
        calls: Each has a clean `price`, and a `time` or a window `from` and `to`. With a `trigger`, such as
            1.3, it applies only while the stock is at that share of the conversion price or above.
        puts: The same, for the holder, with no trigger.

    Example:
        >>> bond = pde.Convertible(maturity=5, coupon=0.08, frequency=2, conversion_ratio=1,
        ...     calls=[{"from": 2, "to": 5, "price": 110}], puts=[{"time": 3, "price": 105}])
        >>> round(pde.solve(bond, pde.Market(spot=100, rate=0.05, volatility=0.2)).price, 2)
        125.95
    """

    name = "convertible"
    maturity: Moment
    conversion_ratio: float
    coupon: float = 0.0
    frequency: int | None = None
    face: float = 100.0
    amortization: Sequence[Repayment] = ()
    calls: Sequence[Right] = ()
    puts: Sequence[Right] = ()
    price: float | None = None
    default_intensity: float = 0.0
    recovery: float = 0.0
    stock_falls: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, conversion_ratio=checks.positive, calls=_rights, puts=_rights)
        checks.settle(self, default_intensity=checks.not_negative, recovery=_SHARE, stock_falls=_SHARE)
        bond = self.bond
        for field in ("maturity", "coupon", "frequency", "face", "amortization", "price"):
            object.__setattr__(self, field, getattr(bond, field))
        for index, put in enumerate(self.puts):
            if put.trigger:
                raise InputError(f"puts.{index}.trigger", "only a call has one; remove it")
        if not self.default_intensity and (self.recovery or self.stock_falls != 1):
            idle = "recovery" if self.recovery else "stock_falls"
            warn(f"{idle}: it changes nothing without a default_intensity")

    @functools.cached_property
    def bond(self) -> Bond:
        """Without its options."""
        return Bond(
            self.maturity, self.coupon, self.frequency, self.face, self.amortization, price=self.price
        )

    def as_sheet(self, calendar: Calendar, spots: Sequence[float]) -> TermSheet:
        """Each period between two payments has its own clauses, which come before its payment."""
        flows = BondFlows(self.bond, calendar)
        rights = {
            (party, f"{name}.{index}"): (right, *_window(f"{name}.{index}", right, flows))
            for name, party, listed in (("puts", "holder", self.puts), ("calls", "issuer", self.calls))
            for index, right in enumerate(listed)
        }
        clauses = []
        payments = zip(
            itertools.pairwise([0.0, *flows.flows.times.tolist()]), flows.flows.amounts.tolist(), strict=True
        )
        for period, amount in payments:
            clauses += self._within(period, flows, rights)
            clauses.append(Clause(times=(period[1],), pay=amount))
        return TermSheet(clauses, notional=self.face)

    def _within(
        self,
        period: tuple[float, float],
        flows: BondFlows,
        rights: Mapping[tuple[str, str], tuple[Right, float, float]],
    ) -> list[Clause]:
        start, stop = period
        outstanding = flows.outstanding(start)
        shares = f"{self.conversion_ratio * outstanding / self.face!r} * spot"
        clauses = [Clause(during=period, choice="holder", pay=shares, end=True)]
        if self.default_intensity:
            recovered = f"max({self.recovery * outstanding!r}, {shares})"
            clauses.append(
                Clause(
                    during=period,
                    intensity=self.default_intensity,
                    stock_falls=self.stock_falls,
                    pay=recovered,
                    end=True,
                )
            )
        accrued, accrual = flows.accrual_through(start, stop)
        for (party, _), (right, first, last) in rights.items():
            # A right on a payment's date comes after it, in the next period; but none follows the maturity.
            if (first > stop - SAME_TIME and stop < flows.maturity) or last < start - SAME_TIME:
                continue
            dirty = f"{right.price / 100 * outstanding + accrued!r} + {accrual!r} * (time - {start!r})"
            level = right.trigger and right.trigger * self.face / self.conversion_ratio
            clauses.append(
                Clause(
                    during=(min(max(first, start), stop), max(min(last, stop), start)),
                    when=f"spot >= {level!r}" if level else None,
                    choice=party,
                    pay=f"max({dirty}, {shares})" if party == "issuer" else dirty,
                    end=True,
                )
            )
        return clauses


def _window(field: str, right: Right, flows: BondFlows) -> tuple[float, float]:
    if right.time is not None:
        return (flows.within_life(f"{field}.time", right.time),) * 2
    first = 0.0 if right.from_ is None else flows.within_life(f"{field}.from", right.from_)
    last = flows.maturity if right.to is None else flows.within_life(f"{field}.to", right.to)
    if last < min(first, flows.maturity) and right.from_ is not None:
        raise InputError(f"{field}.to", f"{right.to} is before `from`; give a later one")
    return first, last
