"""A convertible bond, as the clauses of Ayache, Forsyth and Vetzal's model (2003)."""

import dataclasses
import datetime as dt
import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.terms.bond_flows import BondFlows
from pde.terms.bonds import RIGHTS, Bond, Repayment, Right
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.conventions import AccrualRules
from pde.terms.sheet import Clause, OnTheStock, TermSheet

_OF_ITS_BOND = [
    field.name
    for field in dataclasses.fields(Bond)
    if field.init and field.name not in ("calls", "puts", "spread")
]
_SHARE = functools.partial(checks.number, at_least=0, at_most=1)


@dataclass(frozen=True, kw_only=True)
class Convertible(AccrualRules, OnTheStock):
    """A bond that its holder may exchange for shares at any time. Its arguments are a `Bond`'s, without
    `spread`, and:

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
    yield_: float | None = None
    convention: str | None = None
    issued: Moment | None = None
    first_coupon: dt.date | None = None
    ex_coupon_days: int | None = None
    default_intensity: float = 0.0
    recovery: float = 0.0
    stock_falls: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, conversion_ratio=checks.positive, calls=RIGHTS, puts=RIGHTS)
        checks.settle(self, default_intensity=checks.not_negative, recovery=_SHARE, stock_falls=_SHARE)
        for field in _OF_ITS_BOND:
            object.__setattr__(self, field, getattr(self.bond, field))
        for index, put in enumerate(self.puts):
            if put.trigger:
                raise InputError(f"puts.{index}.trigger", "only a call has one; remove it")
        if not self.default_intensity and (self.recovery or self.stock_falls != 1):
            idle = "recovery" if self.recovery else "stock_falls"
            warn(f"{idle}: it changes nothing without a default_intensity")

    @functools.cached_property
    def bond(self) -> Bond:
        """Without its options."""
        return Bond(**{field: getattr(self, field) for field in _OF_ITS_BOND})

    def as_sheet(self, calendar: Calendar, spots: Sequence[float]) -> TermSheet:
        """Each period between two payments has its own clauses, which come before its payment."""
        flows = BondFlows(self.bond, calendar)
        flows.warn_of_missing_convention()
        if flows.is_when_issued:
            raise InputError(
                "issued", "it is after settlement, and until then nothing could be converted; remove it"
            )
        rights = {
            (party, f"{name}.{index}"): (right, *flows.window(f"{name}.{index}", right))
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
