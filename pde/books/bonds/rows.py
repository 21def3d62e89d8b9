"""A row of a table of bonds, as a bond and the day on which it is valued."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

from pde.base import checks, parts, spelling
from pde.base.errors import InputError
from pde.books.bonds import cells as bond_cells
from pde.books.bonds.units import HIGHEST_COUPON, Unit
from pde.books.bonds.vocabulary import DATE_FIELDS, NAMES_WITH_A_COUPON, RATE_FIELDS
from pde.files import cells
from pde.files.cells import Cell
from pde.files.columns import Conventions
from pde.files.tables import heading
from pde.market.market import Market
from pde.terms.bonds import Bond
from pde.terms.business_days import checked_calendar, day_of
from pde.terms.conventions import BOND_CONVENTIONS, BUSINESS_DAY_COUNT, ICMA
from pde.terms.instruments import ANY_TIME

USUAL_FREQUENCY = 2
USUAL_DAY_COUNT = ICMA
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
    """A bond of 100 face. `assumed` names the terms that the row left out, and that got a default."""

    bond: Bond
    today: dt.date | None
    face: float | None
    assumed: list[str]


@dataclass
class Layout:
    """All that is needed to read any row of the table, on any machine.

    Attributes:
        describing: The columns that say what a row is, and whether each is its name rather than its class.
    """

    header: list[str]
    columns: dict[str, int]
    constants: dict[str, Cell]
    market: Market | None
    units: dict[str, Unit]
    conventions: Conventions = field(default_factory=Conventions)
    describing: dict[int, bool] = field(default_factory=dict)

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
        if name in ("price", "call_price"):
            return bond_cells.price(name, cell, decimal)
        if name == "maturity":
            return self._maturity(cell)
        if name in DATE_FIELDS:
            return day_of(cells.date(name, cell, self.conventions.date_order))
        if name == "face":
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
        for cell, is_a_name in telling:
            if kind := bond_cells.not_fixed(cell, is_a_name):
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

    def _calls(self, row: list[Cell], today: dt.date | None) -> list[tuple[object, object]]:
        if not isinstance(date := self.read("call_date", row), dt.date):
            return []
        if today and date <= today:
            raise InputError("call_date", f"{date} has passed; give the next one, or leave it blank")
        if (price := self.read("call_price", row)) is None:
            raise InputError("call_price", "missing; give the price per 100 at the call date")
        return [(date, price)]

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
        terms |= {"maturity": maturity, "coupon": coupon, "calls": self._calls(row, today)}
        face = self.read("face", row)
        bond = parts.construct("", Bond, usual | terms)
        return Holding(bond, today, face if isinstance(face, float) else None, assumed)
