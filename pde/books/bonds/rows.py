"""A row of a table of bonds, as a bond and the day on which it is valued."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

from pde.base import checks, parts, spelling
from pde.base.errors import InputError
from pde.books.bonds import cells as bond_cells
from pde.books.bonds.units import HIGHEST_COUPON, Unit
from pde.books.bonds.vocabulary import DATE_FIELDS, NAMES_WITH_A_COUPON, RATE_FIELDS, RIGHTS
from pde.files import cells
from pde.files.cells import Cell
from pde.files.columns import Conventions
from pde.files.tables import heading
from pde.market.market import Market
from pde.terms.bonds import Bond
from pde.terms.business_days import BusinessDays, checked_calendar, day_of
from pde.terms.conventions import BOND_CONVENTIONS, BUSINESS_DAY_COUNT, ICMA
from pde.terms.instruments import ANY_TIME

USUAL_FREQUENCY = 2
USUAL_DAY_COUNT = ICMA
_LONGEST_SETTLEMENT = 60
_NEVER = 9000
"""Lists give a perpetual a maturity in a year such as 9999."""
_CHECKS: dict[str, checks.Check[object]] = {
    "convention": checks.one_of(*BOND_CONVENTIONS),
    "calendar": checked_calendar,
    "settlement_days": BUSINESS_DAY_COUNT,
    "ex_coupon_days": BUSINESS_DAY_COUNT,
}
_OPTIONAL_TERMS = (*_CHECKS, "frequency", "day_count", "issued", "first_coupon", "spread")
_NAMED_COUPONS = set(map(heading, NAMES_WITH_A_COUPON))


class Holding(NamedTuple):
    """A bond of 100 face. `assumed` names the terms that got a default, or a reading that is in doubt."""

    bond: Bond
    today: dt.date | None
    face: float | None
    assumed: list[str]


@dataclass
class Layout:
    """All that is needed to read any row of the table, on any machine.

    Attributes:
        describing: The columns that say what a row is, and whether each is its name rather than its class.
        tickers: The columns of tickers, in which words such as `CPI` may be an issuer's.
        is_factored: Whether the face is the current one, which a factor must not reduce again.
    """

    header: list[str]
    columns: dict[str, int]
    constants: dict[str, Cell]
    market: Market | None
    units: dict[str, Unit]
    conventions: Conventions = field(default_factory=Conventions)
    describing: dict[int, bool] = field(default_factory=dict)
    tickers: list[int] = field(default_factory=list)
    face_scale: float = 1.0
    is_factored: bool = False

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.constants

    def title(self, name: str) -> str:
        return self.header[self.columns[name]] if name in self.columns else ""

    def decimal(self, name: str) -> str | None:
        """The file's decimal mark does not apply to a value that is given for every row."""
        if name in self.columns:
            return self.conventions.decimal
        return None if "," in str(self.constants.get(name)) else "."

    def cell(self, name: str, row: list[Cell]) -> Cell:
        if name not in self.columns:
            return self.constants.get(name, "")
        cell = row[self.columns[name]]
        is_in_a_name = name == "coupon" and heading(self.title(name)) in _NAMED_COUPONS
        return bond_cells.coupon_in(cell) if is_in_a_name else cell

    def is_quoted_by_yield(self, row: list[Cell]) -> bool:
        return cells.is_blank(self.cell("price", row)) and not cells.is_blank(self.cell("yield", row))

    def read(self, name: str, row: list[Cell]) -> object:
        """None for a blank."""
        cell, decimal = self.cell(name, row), self.decimal(name)
        if cells.is_blank(cell):
            return None
        if name in RATE_FIELDS:
            return self.units.get(name, Unit("decimal")).rate(name, cell, decimal)
        if name in ("price", "call_price", "put_price"):
            return bond_cells.price(name, cell, decimal)
        if name == "maturity":
            return self._maturity(cell)
        if name in DATE_FIELDS:
            return day_of(cells.date(name, cell, self.conventions.date_order))
        if name in ("face", "factor", "quantity"):
            return checks.number(name, cells.number(name, cell, decimal))
        if name == "frequency":
            return bond_cells.frequency(name, cell) or None
        return bond_cells.day_count(name, cell) if name == "day_count" else _CHECKS[name](name, cell)

    def _maturity(self, cell: Cell) -> checks.Moment:
        if isinstance(cell, str) and not cells.dates_in(cell) and spelling.read_length_of_time(cell):
            return ANY_TIME("maturity", cell)  # which keeps `10y` a tenor
        conventions = self.conventions if "maturity" in self.columns else Conventions(".")
        moment = conventions.moment("maturity", cell, self.title("maturity"))
        return day_of(moment) if isinstance(moment, dt.date) else moment

    def _check_kind(self, row: list[Cell]) -> None:
        telling = [(row[at], is_a_name) for at, is_a_name in self.describing.items()]
        telling += [(self.cell(name, row), False) for name in ("coupon", "maturity")]
        kinds = [(cell, bond_cells.not_fixed(cell, is_a_name)) for cell, is_a_name in telling]
        kinds += [(row[at], bond_cells.not_fixed_by_ticker(row[at])) for at in self.tickers]
        for cell, kind in kinds:
            if kind:
                found = f"{checks.shown(cell)} shows that it is {kind}"
                raise InputError("", f"{found}; only bonds with a fixed coupon are priced")

    def _today(self, row: list[Cell]) -> dt.date | None:
        today = self.read("date", row)
        if not isinstance(today, dt.date):
            if self.has("date"):
                raise InputError("date", "missing; fill it in")
            return None
        if self.market and self.market.date and day_of(self.market.date) != today:
            raise InputError("date", f"{today} is not the market's, {self.market.date}; price it on its own")
        return today

    def _rights(
        self, right: str, row: list[Cell], today: dt.date | None, assumed: list[str]
    ) -> list[dict[str, object]]:
        dated, priced = f"{right}_date", f"{right}_price"
        if not isinstance(date := self.read(dated, row), dt.date):
            if priced in self.columns and bond_cells.number_or_none(
                self.cell(priced, row), self.decimal(priced)
            ):
                assumed.append("undated_right")
            return []
        has_passed = today is not None and date <= today
        # A call stays open after its first date, whereas a put lapses, and a past "next" date is stale.
        if has_passed and (right == "put" or "next" in heading(self.title(dated))):
            raise InputError(dated, f"{date} has passed; give the next one, or leave it blank")
        if (price := self.read(priced, row)) is None:
            raise InputError(priced, f"missing; give the price per 100 at the {right} date")
        if has_passed:
            assumed.append("callable_now")
        return [{"from": today, "price": price} if has_passed else {"time": date, "price": price}]

    def _settlement(
        self, row: list[Cell], today: dt.date | None, terms: dict[str, object], assumed: list[str]
    ) -> dict[str, object]:
        """The terms by which the bond settles on the row's settlement date."""
        if not isinstance(date := self.read("settlement_date", row), dt.date):
            return {}
        if today is None:
            raise InputError("settlement_date", "it needs the valuation date; give --date YYYY-MM-DD")
        if date < today:
            assumed.append("past_settlement")
            return {}
        usual = BOND_CONVENTIONS.get(str(terms.get("convention")))
        own = terms.get("calendar") or (usual and usual.calendar) or (self.market and self.market.calendar)
        calendar = checked_calendar("calendar", own) if own else BusinessDays("weekends")
        day, count = today, 0
        while day < date and count < _LONGEST_SETTLEMENT:
            day, count = calendar.after(day, 1), count + 1
        if day != date:
            problem = f"{date} is not one of the next {_LONGEST_SETTLEMENT} business days"
            raise InputError("settlement_date", f"{problem}; correct it or the calendar, or leave it blank")
        if (lag := terms.get("settlement_days", count)) != count:
            problem = f"{date} is {count} business days away, but settlement_days is {lag}"
            raise InputError("settlement_date", f"{problem}; correct or remove one")
        # Only ex-coupon days could still miss a calendar's holidays, and deserve the warning of it.
        return {"settlement_days": count} | (
            {} if own or "ex_coupon_days" in terms else {"calendar": calendar}
        )

    def _face(self, row: list[Cell], assumed: list[str]) -> float | None:
        """All that is held and still outstanding."""
        face, factor = self.read("face", row), self.read("factor", row)
        quantity = self.read("quantity", row) if self.has("quantity") else 1.0
        if not isinstance(factor, float):
            factor = 1.0
        elif "%" in self.title("factor") and "%" not in str(self.cell("factor", row)):
            factor /= 100
        if not 0 < factor <= 1:
            mend = "give the share of the face that is outstanding, above 0 and up to 1, or leave it blank"
            raise InputError("factor", f"got {factor:g}; {mend}")
        if factor < 1:
            assumed.append("factor")
        if not (isinstance(face, float) and isinstance(quantity, float)):
            return None
        return face * self.face_scale * quantity * (1.0 if self.is_factored else factor)

    def holding(self, row: list[Cell]) -> Holding:
        if len(row) > len(self.header):
            raise InputError("", "it has more cells than the header; quote numbers that hold commas")
        self._check_kind(row)
        today, maturity, coupon = self._today(row), self.read("maturity", row), self.read("coupon", row)
        if maturity is None:
            raise InputError("maturity", "missing; cash and perpetuals are not priced")
        if isinstance(maturity, dt.date) and maturity.year > _NEVER:
            raise InputError("maturity", f"{maturity} stands for a perpetual, which is not priced")
        if isinstance(maturity, dt.date) and today and maturity <= today:
            raise InputError("maturity", f"it matured on {maturity}, and the date is {today}")
        if not isinstance(coupon, float):
            raise InputError("coupon", "missing; give 0 for a bond that pays none")
        if coupon > HIGHEST_COUPON:
            raise InputError("coupon", f"got {coupon:.0%} a year; give a rate, such as 4.25%")
        quote = "yield" if self.is_quoted_by_yield(row) else "price"
        found = {name: self.read(name, row) for name in (quote, *_OPTIONAL_TERMS) if self.has(name)}
        terms = {name: value for name, value in found.items() if value is not None}
        if quote not in terms and not self.market:
            raise InputError("price", "missing; give a price or a yield, or a curve with --market")
        usual = {} if "convention" in terms else {"frequency": USUAL_FREQUENCY, "day_count": USUAL_DAY_COUNT}
        assumed = [name for name in usual if name not in terms]
        terms |= {"maturity": maturity, "coupon": coupon}
        terms |= {f"{right}s": self._rights(right, row, today, assumed) for right in RIGHTS}
        terms |= self._settlement(row, today, terms, assumed)
        face = self._face(row, assumed)
        bond = parts.construct("", Bond, usual | terms)
        return Holding(bond, today, face, assumed)
