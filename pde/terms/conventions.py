"""The keys that say how a contract's dates are set and counted, and each bond market's usual ones."""

import functools
import re
from dataclasses import dataclass
from typing import NamedTuple

from pde.base import checks
from pde.terms.business_days import ROLLS, BusinessDays, checked_calendar
from pde.terms.calendar import DAY_COUNTS, checked_day_count

ICMA = "act/act-icma"
"""A day count that needs a contract's periods, so that no market can have it."""
BUSINESS_DAY_COUNT = checks.optional(functools.partial(checks.count, at_least=0, at_most=60))
_ACT_ACT, _THEN = r"act(ual)? ?/ ?act(ual)?", r"[ (_-]*"
_DAY_COUNT_WORDS = {
    ICMA: rf"{_ACT_ACT}{_THEN}i[cs]ma",
    "act/act": rf"{_ACT_ACT}{_THEN}isda",
    None: _ACT_ACT,
    "act/360": r"a(ct(ual)?)? ?/? ?360",
    "act/364": r"a(ct(ual)?)? ?/? ?364",
    "act/365": r"a(ct(ual)?)? ?/? ?365f?",
    "30e/360": r"30e/360",
    "30/360-us": rf"30/360{_THEN}us(?! ?dollar|\$)|30u/360",
    "30/360": r"30/360",
}
"""Each comes before any that it begins with. None is an act/act that does not say whose rule it is."""
_DAY_COUNT_PATTERNS = {
    name: re.compile(rf"(?<![a-z])(?:{words})(?![a-z])") for name, words in _DAY_COUNT_WORDS.items()
}


class BondConvention(NamedTuple):
    """Attributes:
    has_equal_coupons: Whether each regular period pays the same, whatever its count of days.
    ends_simple: Whether the yield is simple interest once a single period is left.
    """

    day_count: str | None = None
    calendar: str | None = None
    frequency: int | None = None
    ex_coupon_days: int = 0
    has_equal_coupons: bool = False
    ends_simple: bool = False


BOND_CONVENTIONS = {
    "us-treasury": BondConvention(ICMA, "us-bonds", 2, has_equal_coupons=True, ends_simple=True),
    "us-corporate": BondConvention("30/360-us", "us-bonds", 2, has_equal_coupons=True, ends_simple=True),
    "uk-gilt": BondConvention(ICMA, "london", 2, ex_coupon_days=7, has_equal_coupons=True),
    "bund": BondConvention(ICMA, "target", 1, has_equal_coupons=True, ends_simple=True),
}
NO_CONVENTION = BondConvention()


def checked_accrual(field: str, given: object) -> str:
    return checked_day_count(field, given, (*DAY_COUNTS, ICMA))


def day_count_in(words: str, bare_act_act: str, *, whole: bool = False) -> str | None:
    """The first that some words in lower case name. With `whole`, they must say nothing else."""
    starts = {
        name: found.start()
        for name, pattern in _DAY_COUNT_PATTERNS.items()
        if (found := pattern.fullmatch(words) if whole else pattern.search(words))
    }
    return (min(starts, key=starts.__getitem__) or bare_act_act) if starts else None


@dataclass(frozen=True, kw_only=True)
class DateRules:
    """Of any contract with dates that repeat.

    Attributes:
        calendar: Its business days. The default is its convention's, or else the market's.
        roll: How a date is moved onto one.
        end_of_month: Whether dates that are counted from a month's last day keep to last days.
    """

    calendar: BusinessDays | None = None
    roll: str | None = None
    end_of_month: bool | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            calendar=checks.optional(checked_calendar),
            roll=checks.optional(checks.one_of(*ROLLS)),
            end_of_month=checks.optional(checks.flag),
        )

    @property
    def usual(self) -> BondConvention:
        """What holds where its own keys say nothing."""
        return NO_CONVENTION


@dataclass(frozen=True, kw_only=True)
class AccrualRules(DateRules):
    """Of a contract that earns interest.

    Attributes:
        day_count: That of its own interest. The default is its convention's, or else the market's.
        settlement_days: Business days from today to its settlement.
    """

    day_count: str | None = None
    settlement_days: int | None = None

    def __post_init__(self) -> None:
        DateRules.__post_init__(self)
        checks.settle(self, day_count=checks.optional(checked_accrual), settlement_days=BUSINESS_DAY_COUNT)
