"""Discrete dividends."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.market.dynamics import Payout
from pde.terms.calendar import SAME_TIME
from pde.terms.precision import LARGEST_NUMBER

DIVIDEND_MODELS = ("spot", "escrowed")
_SIZE = checks.optional(checks.not_negative)
_WHEN = checks.optional(checks.any_moment)


@dataclass(frozen=True)
class Dividend:
    """One dividend. Give a `time` or a `date`, and an `amount` or a `fraction`.

    Args:
        time: When the stock goes ex-dividend, in years from today.
        amount: Cash for each share.
        fraction: A share of the spot on that day, such as 0.02 or "2%".
        date: When the stock goes ex-dividend, as a date. The market then needs a `date`.

    Example:
        >>> market = pde.Market(100, 0.05, 0.2, dividends=[pde.Dividend(time=0.25, amount=0.75)])
    """

    time: Moment | None = None
    amount: float | None = None
    fraction: float | None = None
    date: dt.date | None = None

    def __post_init__(self) -> None:
        if (self.time is None) == (self.date is None):
            raise InputError("time", "give either a time or a date for each dividend")
        if (self.amount is None) == (self.fraction is None):
            raise InputError("amount", "give either an amount or a fraction for each dividend")
        checks.settle(self, time=_WHEN, date=_WHEN, amount=_SIZE, fraction=_SIZE)
        if (self.fraction or 0) >= 1:
            raise InputError("fraction", f"got {self.fraction:g}; give less than 1, such as 0.03 or 3%")


class CashDividend(NamedTuple):
    """A `Dividend` from a plain time and amount that are known to be sound, at a twentieth of the cost."""

    time: float | dt.date
    amount: float
    fraction: None = None
    date: None = None


Schedule = tuple[Dividend | CashDividend, ...]


def keys_in_pair(pair: str) -> dict[str, str]:
    """Of text such as `0.25:0.75` or `2027-03-01:2%`, where a per cent sign marks a fraction of the spot."""
    when, _, size = pair.rpartition(":")
    return {"time": when, "fraction" if "%" in size else "amount": size}


def checked_dividends(field: str, given: object) -> tuple[Dividend, ...]:
    return checks.each(field, () if given is None else given, _dividend, at_least=0)


def checked_schedule(field: str, given: object) -> Schedule:
    """As `checked_dividends`, for schedules that are only priced."""
    return checks.each(field, () if given is None else given, _cash_dividend, at_least=0)


def _cash_dividend(field: str, given: object) -> Dividend | CashDividend:
    if isinstance(given, tuple | list) and len(given) == 2:
        time, amount = given
        if type(amount) in checks.PLAIN_NUMBERS and 0 <= amount < LARGEST_NUMBER:
            if type(time) is dt.date:
                return CashDividend(time, float(amount))
            if type(time) in checks.PLAIN_NUMBERS and abs(time) < LARGEST_NUMBER:
                return CashDividend(float(time), float(amount))
    return _dividend(field, given)


def _dividend(field: str, given: object) -> Dividend:
    if isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
        given = {"time": given[0], "amount": given[1]}
    return parts.construct(field, Dividend, given)


def payouts_of(dividends: Iterable[Dividend | CashDividend], clock: parts.Clock) -> tuple[Payout, ...]:
    """The dividends after today, with those of one date joined in the order given."""
    timed = []
    for index, entry in enumerate(dividends):
        field, when = ("time", entry.time or 0.0) if entry.date is None else ("date", entry.date)
        time = when if isinstance(when, float | int) else clock(f"dividends.{index}.{field}", when)
        if time > 0 and (entry.fraction or entry.amount):
            timed.append(Payout(time, 1 - (entry.fraction or 0.0), entry.amount or 0.0))
    payouts: list[Payout] = []
    for payout in sorted(timed, key=lambda payout: payout.time):
        if payouts and payout.time - payouts[-1].time <= SAME_TIME:
            earlier = payouts.pop()
            cash = earlier.cash * payout.kept + payout.cash
            payout = Payout(earlier.time, earlier.kept * payout.kept, cash)
        payouts.append(payout)
    return tuple(payouts)
