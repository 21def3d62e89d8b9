"""A published number as the instrument that it stands for, by its kind's conventions."""

import datetime as dt
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from pde.base import checks
from pde.base.errors import InputError
from pde.market.curve_files import headings
from pde.market.curve_files.entries import BusinessYears, Maturity
from pde.market.curve_files.options import CurveFile
from pde.market.rates import convert_rate
from pde.terms.bond_flows import BondFlows
from pde.terms.bonds import Bond
from pde.terms.calendar import Calendar
from pde.terms.conventions import ICMA
from pde.terms.dates import months_from, tenor_from
from pde.terms.instruments import COMING, FREQUENCY, Deposit, Instrument, Swap

NAMES = {
    "par": "par yields",
    "zero": "zero rates",
    "swap": "swap rates",
    "discount": "discount factors",
    "deposit": "deposit rates",
    "bill": "bills' bank discounts",
    "coupon equivalent": "bills' coupon equivalents",
}
_FREQUENCIES = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_HIGHEST_RATE = 10.0
_LARGEST_EXPONENT = 700.0
_HIGHEST_FACTOR = 2.0
_HIGHEST_ZERO_RATE = 1.5
"""A discount factor that stands for more than this is rather a rate."""


@dataclass
class Quoting:
    """Makes the quotes of one `day`, and keeps the conventions that it `used` for each kind."""

    given: CurveFile
    day: dt.date | None
    used: dict[str, dict[str, None]] = field(default_factory=dict)
    keys_used: set[str] = field(default_factory=set)
    _kind: str = ""
    _texts: tuple[str, ...] = ()
    _business_years: float | None = None

    def quote(
        self,
        kind: str,
        maturity: Maturity,
        number: float,
        texts: tuple[str, ...],
        business_years: float | None = None,
    ) -> Instrument:
        """`texts` are the table's words about the number, the nearest first."""
        self._kind, self._texts, self._business_years = kind, texts, business_years
        self.used.setdefault(kind, {})
        if isinstance(maturity, BusinessYears):
            maturity = self._in_business_days(maturity)
        makers: dict[str, Callable[[Maturity, float], Instrument]] = {
            "par": self._par,
            "zero": self._zero,
            "swap": self._swap,
            "discount": self._factor,
            "deposit": self._deposit,
            "bill": self._bank_discount,
            "coupon equivalent": self._coupon_equivalent,
        }
        if (
            kind in ("par", "swap", "deposit")
            and isinstance(maturity, float)
            and (12 * maturity).is_integer()
        ):
            maturity = headings.in_months(12 * maturity)  # a contract of 5 years ends on an anniversary
        if abs(number) > _HIGHEST_RATE and kind != "discount":
            raise InputError("", f"the quote to {maturity} comes to {number:.0%}; check it, and its unit")
        return makers[kind](maturity, float(f"{number:.15g}"))  # 3.91 / 100 is not quite 0.0391

    def _in_business_days(self, maturity: BusinessYears) -> float:
        """Refuses what accrues by calendar days, as the table does not give them."""
        mend = "give the maturities as dates or calendar days"
        if self._kind not in ("zero", "discount"):
            problem = f"business days do not say when {NAMES[self._kind]} are paid"
            raise InputError(
                "maturity", f"{problem}; {mend}, or `--rates zero` for rates such as Brazil's DI"
            )
        if self._kind == "zero" and (day_count := self._own_day_count()):
            raise InputError("day_count", f"{day_count} cannot count business days; remove it, or {mend}")
        self._say("maturities of business days/252 years")
        return float(maturity)

    def _own_day_count(self) -> str | None:
        return self.given.day_count or headings.day_count_said(*self._texts)

    def years(self, maturity: Maturity, day_count: str = "act/365") -> float:
        return Calendar(self.day, day_count).years("maturity", self._end(maturity))

    def _end(self, maturity: Maturity) -> checks.Moment:
        """A tenor runs by the calendar, if the day is known."""
        end = COMING("maturity", maturity)
        return tenor_from(self.day, end) if self.day else end

    def _say(self, convention: str) -> None:
        self.used[self._kind][convention] = None

    def _convention(self, key: str, stated: str | None, usual: str, wording: str = "{}") -> str:
        """The user's, or else the table's, or else the usual one."""
        self.keys_used.add(key)
        chosen = next((each for each in (getattr(self.given, key), stated) if each is not None), None)
        if chosen is None:
            self._say(f"{wording.format(usual)} (assumed; --{key.replace('_', '-')})")
            return usual
        self._say(wording.format(chosen))
        return str(chosen)

    def _day_count(self, usual: str) -> str:
        return self._convention("day_count", headings.day_count_said(*self._texts), usual)

    def _money_day_count(self) -> str:
        return self._day_count(headings.said(headings.INDEX_DAY_COUNTS, *self._texts) or "act/365")

    def _frequency(self, usual: int) -> int:
        counted = re.search(r"frequency ([\d.]+)", " ".join(self._texts))
        named = _FREQUENCIES.get(headings.said_first(headings.COMPOUNDINGS, *self._texts) or "")
        stated = counted[1] if counted else named and str(named)
        chosen = self._convention("frequency", stated or None, str(usual), "paid {} a year")
        return FREQUENCY("frequency", chosen)

    def _par(self, maturity: Maturity, rate: float) -> Instrument:
        """A bond at par has the payments of a swap's fixed leg, which may also be negative."""
        frequency = self._frequency(2)
        if self.years(maturity) < 0.49:  # six calendar months are at least 181 days
            self._say("simple act/365 under six months")
            return Deposit(end=COMING("end", maturity), rate=rate, day_count="act/365")
        day_count = self._day_count("act/act-icma")
        return Swap(end=COMING("end", maturity), rate=rate, frequency=frequency, day_count=day_count)

    def _settlement_days(self) -> int | None:
        return int(self._convention("settlement_days", None, "0", "spot lag of {} days")) or None

    def _swap(self, maturity: Maturity, rate: float) -> Instrument:
        return Swap(
            end=COMING("end", maturity),
            rate=rate,
            frequency=self._frequency(1),
            day_count=self._money_day_count(),
            settlement_days=self._settlement_days(),
        )

    def _deposit(self, maturity: Maturity, rate: float) -> Instrument:
        self._say("simple")
        day_count, days = self._money_day_count(), self._settlement_days()
        return Deposit(end=COMING("end", maturity), rate=rate, day_count=day_count, settlement_days=days)

    def _zero(self, maturity: Maturity, rate: float) -> Instrument:
        stated = headings.said_first(headings.COMPOUNDINGS, *self._texts)
        business_years = None if self._own_day_count() else self._business_years
        usual = "annual" if business_years else "continuous"
        compounding = self._convention("zero_compounding", stated, usual, "{} compounding")
        if business_years:
            self._say("interest over business days/252, as in Brazil")
            years = float(business_years)
        elif (day_count := self._day_count("act/365")) == ICMA:
            # This rule needs periods, so it takes those of the compounding, as a strip's yield does.
            strip = Bond(self._end(maturity), frequency=_FREQUENCIES.get(compounding, 1), day_count=ICMA)
            years = float(BondFlows(strip, Calendar(self.day)).to_maturity.years[-1])
        else:
            years = self.years(maturity, day_count)
        growth = years * convert_rate(rate, compounding, term=years)
        return self._paying_one(maturity, math.exp(min(-growth, _LARGEST_EXPONENT)))

    def _factor(self, maturity: Maturity, factor: float) -> Instrument:
        lowest = math.exp(-_HIGHEST_ZERO_RATE * self.years(maturity))
        if not lowest < factor < _HIGHEST_FACTOR:
            mend = "correct it, or give `--rates bill` for bank discounts and `--rates zero` for zero rates"
            raise InputError("", f"{factor:g} is no likely discount factor to {maturity}; {mend}")
        return self._paying_one(maturity, factor)

    def _bank_discount(self, maturity: Maturity, rate: float) -> Instrument:
        self._say("act/360")
        return self._paying_one(maturity, 1 - rate * self.years(maturity) * 365 / 360)

    def _coupon_equivalent(self, maturity: Maturity, rate: float) -> Instrument:
        """The Treasury's formula: simple interest, compounded once if the bill runs over half a year."""
        days_a_year = (months_from(self.day, 12) - self.day).days if self.day else 365
        self._say(f"act/{days_a_year}, compounded at six months")
        years = self.years(maturity) * 365 / days_a_year
        growth = (1 + rate * min(years, 0.5)) * (1 + rate * max(years - 0.5, 0.0))
        return self._paying_one(maturity, 1 / growth if growth > 0 else 0.0)

    def _paying_one(self, maturity: Maturity, factor: float) -> Instrument:
        if not factor > 0:
            raise InputError("", f"the rate to {maturity} leaves no money; check it, and its unit")
        return Bond(maturity=self._end(maturity), price=100 * factor)
