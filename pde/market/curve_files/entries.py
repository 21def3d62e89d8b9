"""A curve's table as a list of entries, which is the same whichever way the table runs."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pde.base import checks
from pde.base.errors import InputError
from pde.files import cells, columns
from pde.files.cells import Cell
from pde.files.columns import BUSINESS_DAYS
from pde.files.tables import Row, Sheet
from pde.market.curve_files import headings
from pde.market.curve_files.options import option
from pde.terms.business_days import day_of

Maturity = str | float | dt.date
"""A tenor such as `6m`, years, or a date."""
LONGEST_YEARS = 100
_MONTH = r"[^\W\d]{3,10}\.?"
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?[/.-]\d\d?[/.-]\d{2,4}"
    rf"|\d\d?[ -](?:de )?{_MONTH}[ -](?:de )?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)


class BusinessYears(float):
    """A maturity that was given in business days."""


class Entry(NamedTuple):
    """One cell that may be a quote.

    Attributes:
        series: Its column's heading, less any tenor.
        label: The words in its row.
        ends: The maturity's date, where the row gives that beside a tenor.
        business_years: Its business days over 252, where the row gives those beside another maturity.
    """

    day: dt.date | None
    maturity: Maturity
    cell: Cell
    series: str
    label: str
    line: int
    ends: dt.date | None = None
    business_years: float | None = None


@dataclass
class CurveSheet:
    """A table being read: its `titles` are the cells above the quotes, and `notes` what the user is told."""

    sheet: Sheet
    titles: list[Cell]
    notes: list[str] = field(default_factory=list)
    date_order: str | None = None
    is_treasurys: bool = False

    def refusal(self, problem: str, line: int | None = None) -> InputError:
        return self.sheet.refusal(problem, line)

    @property
    def captions(self) -> tuple[str, str]:
        """The words that speak of the whole table: its titles, and its worksheet's name."""
        return "; ".join(cell for cell in self.titles if isinstance(cell, str)), self.sheet.layout

    def _title_dates(self) -> list[Cell]:
        found: list[Cell] = [cell for cell in self.titles if isinstance(cell, dt.date)]
        return found + [text for text in _DATE.findall(self.captions[0]) if cells.dates_in(text)]

    def settle_dates(self, dates: Sequence[Cell], usual_order: str | None = None) -> None:
        """Find whether the day or the month comes first. `usual_order` is the publisher's own."""
        dates = [*dates, *self._title_dates()]
        shown = cells.conventions_shown(dates, cells.dates_in)
        self.date_order = self.sheet.dialect.date_order or (shown.pop() if len(shown) == 1 else None)
        unclear = any(len(set(cells.dates_in(cell).values())) > 1 for cell in dates)
        if unclear and usual_order and not (self.date_order or shown):
            self.date_order = usual_order
            self.notes.append(f"dates {usual_order} (assumed; --date-order)")

    def day(self, cell: Cell, line: int | None = None) -> dt.date:
        with self.sheet.located(line):
            return day_of(cells.date("date", cell, self.date_order))

    def titled_day(self) -> dt.date | None:
        days = {self.day(cell) for cell in self._title_dates()}
        if len(days) > 1:
            self.notes.append("its titles give several dates, so none is taken for its day (--date)")
        return days.pop() if len(days) == 1 else None

    def number(self, name: str, cell: Cell, line: int) -> float:
        """No rate has thousands to separate, so a lone mark is the decimal one."""
        readings = cells.numbers_in(cell)
        mark = self.sheet.dialect.decimal or min(readings, key=lambda mark: abs(readings[mark]), default=None)
        with self.sheet.located(line):
            return cells.number(name, cell, mark)

    def counted(self, counts: Sequence[tuple[int, Cell]], title: str) -> list[Maturity]:
        """Maturities that are bare numbers, each with its line, in the unit that their heading gives."""
        in_a_year = columns.units_in_a_year(title)
        if headings.holds(BUSINESS_DAYS, title):
            return [business_years(cell) for _, cell in counts]
        if in_a_year == columns.DAYS_A_YEAR:
            return [f"{_days(cell):g}d" for _, cell in counts]
        numbers = [self.number("maturity", cell, line) for line, cell in counts]
        if in_a_year == 12:
            return [headings.in_months(round(number, 4)) for number in numbers]
        if numbers and not in_a_year:
            like_months = {6, 12} <= set(numbers) and 5 not in numbers
            if like_months or max(numbers) > LONGEST_YEARS or min(numbers) >= 28:
                problem = f"maturities up to {max(numbers):g} may be days, months or years"
                raise self.refusal(f"{problem}; head them `days`, `months` or `years`, or write them as 6m")
            self.notes.append("maturities in years (assumed; a heading of days or months says otherwise)")
        return list(numbers)

    def note_tenorless(self, names: Sequence[Cell]) -> None:
        if names:
            self.notes.append(f"left out for want of a tenor: {listed(names)}")

    def check_width(self, row: Row, header: Sequence[Cell]) -> None:
        line, found = row
        if any(map(cells.numbers_in, found[len(header) :])):
            mend = f"quote numbers that hold commas, or give {option('delimiter')}"
            raise self.refusal(f"it has more cells than the header; {mend}", line)


def _days(cell: Cell) -> float:
    """These are whole, and may have thousands."""
    return min(cells.numbers_in(cell).values(), key=lambda count: count % 1)


def business_years(cell: Cell) -> BusinessYears:
    return BusinessYears(_days(cell) / columns.BUSINESS_DAYS_A_YEAR)


def in_business_days(entry: Entry, title: str = "") -> Entry:
    """A tenor such as `21 dias úteis` or, under such a `title`, `21d` is no count of calendar days."""
    days = re.fullmatch(r"(\d+)d", str(entry.maturity))
    if days and any(
        headings.holds(BUSINESS_DAYS, text) for text in (title, *entry.label.split(", "), entry.series)
    ):
        return entry._replace(maturity=business_years(days[1]))
    return entry


def is_day(cell: Cell) -> bool:
    return bool(cells.dates_in(cell)) and not columns.is_count(cell)


def cell_at(row: Sequence[Cell], at: int | None) -> Cell:
    return "" if at is None or at >= len(row) else row[at]


def is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not (cells.is_blank(cell) or cells.numbers_in(cell) or is_day(cell))


def listed(names: Sequence[object], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(checks.shown(str(name)) for name in names[:most]) + more
