"""A table with a row for each maturity, and perhaps for each day too."""

import datetime as dt
import re
from collections.abc import Sequence

from pde.files import cells, columns
from pde.files.cells import Cell
from pde.files.columns import BUSINESS_DAYS
from pde.files.tables import Row
from pde.market.curve_files import headings
from pde.market.curve_files.entries import (
    CurveSheet,
    Entry,
    Maturity,
    business_years,
    cell_at,
    in_business_days,
    is_day,
    is_word,
)

_MATURITY = (
    r"tenors?|maturity|maturities|mat|term|expiry|expiration|end|pillar|node|years?|yrs|months?|days"
    r"|time(?! period)|ttm|^t$"
    r"|^period$|plazo|vencimiento|dias|anos|meses|(rest)?laufzeit|falligkeit|payment date"
    rf"|{BUSINESS_DAYS}"
)
_DAY = r"dates?|fecha|datum|as ?of(date)?|time period|^day$"
_START = r"start|effective|settle(ment)?"
_NAME = r"key|series|ticker|instrument|name|description|id"
_FREQUENCY = r"freq(uency)?|frecuencia"
_PAYMENTS_A_YEAR = {"a": 1, "1y": 1, "s": 2, "sa": 2, "6m": 2, "q": 4, "3m": 4, "m": 12, "1m": 12}
_ONE_PERIOD = [(f"1{unit}", "") for unit in "dwmy"]
_ONE_NIGHT_LATER = re.compile(r"[ts]/?n|(tom|spot)[ /-]?next")
_FORWARD_PERIOD = re.compile(r"\d+m? ?x ?\d+m?")


def is_header(row: Sequence[Cell]) -> bool:
    is_titled = any(
        is_word(cell) and headings.holds(f"{_MATURITY}|{_DAY}|{_NAME}", str(cell)) for cell in row
    )
    return is_titled and sum(cell != "" for cell in row) > 1 and not any(map(columns.is_count, row))


def is_quote(row: Sequence[Cell]) -> bool:
    """Whether it is a tenor and then a number, which need no header to be known."""
    return bool(headings.tenor_in(str(row[0]))) and any(map(columns.is_count, row[1:]))


class _Columns:
    """Which column is which, by its heading and by what it holds."""

    def __init__(self, header: Sequence[Cell], rows: Sequence[Row]) -> None:
        self.titles = [str(cell) for cell in header]
        self.held = [
            [cell for _, row in rows if not cells.is_blank(cell := cell_at(row, at))]
            for at in range(len(header))
        ]
        self.distinct = [set(held) for held in self.held]
        places = [at for at in range(len(header)) if self.held[at]]
        timed = [at for at in places if self._titled(at, _MATURITY) and not self._names_rates(at)]
        counts = [at for at in places if self._mostly(at, "count")]
        dates = [at for at in places if self._mostly(at, "day") and not self._titled(at, _START)]
        dates = [at for at in dates if not columns.units_in_a_year(self.titles[at])]
        tenors = [at for at in places if self._mostly(at, "tenor")]
        # The index's own tenor, such as 3M, is the same on every row.
        tenors.sort(key=lambda at: (len(self.distinct[at]) == 1, at not in timed))
        self.ends = next((at for at in dates if at in timed), None)
        self.day = next((at for at in dates if at not in timed and self._titled(at, _DAY)), None)
        lengths = [at for at in timed if at not in dates and self._mostly(at, "count", "tenor", "day")]
        self.business = next((at for at in lengths if self._titled(at, BUSINESS_DAYS)), None)
        lengths.sort(key=lambda at: at == self.business)  # calendar days place a maturity exactly
        self.maturity = next(iter([*tenors, *lengths]), self.ends)
        if self.day is not None and self.ends is None and self._runs_with_maturity(self.day):
            self.ends, self.day = self.day, None
            self.maturity = self.ends if self.maturity is None else self.maturity
        # A database's rows are named by codes, and some of its series are no rates to a maturity.
        self.is_coded = self.day is not None and self.maturity not in timed
        self.period = next((at for at in places if all(map(_is_period, self.distinct[at]))), None)
        self.is_two_tables = len({self.titles[at] for at in timed}) < len(timed)
        self.frequency = next((at for at in places if self._titled(at, _FREQUENCY)), None)
        self.start = next((at for at in places if self._titled(at, _START) and at not in counts), None)
        taken = {*lengths, *dates, self.maturity, self.frequency, self.start}
        self.rates = [at for at in counts if at not in taken]
        self.words = [at for at in places if at not in taken and at not in counts]

    def _titled(self, at: int, pattern: str) -> bool:
        return headings.holds(pattern, self.titles[at])

    def _names_rates(self, at: int) -> bool:
        """As do `Yield to maturity` and `Rate (% a year)`."""
        return self._titled(at, r"rates?|yields?|tasa|taxas?|factor|%")

    def _mostly(self, at: int, *natures: str) -> bool:
        return 2 * sum(_nature(cell) in natures for cell in self.distinct[at]) >= len(self.distinct[at])

    def _runs_with_maturity(self, at: int) -> bool:
        """A column headed only `Date` holds maturities, if each row has a date and a tenor of its own."""
        if self.maturity is None:
            return True
        return 1 < len(self.held[at]) == len(self.distinct[at]) == len(self.distinct[self.maturity])


def _is_period(cell: Cell) -> bool:
    """Such as `WK` or `MO`, in a column beside the counts."""
    return len(str(cell)) > 1 and is_word(cell) and headings.tenor_in(f"1 {cell}") in _ONE_PERIOD


def _nature(cell: Cell) -> str:
    if columns.is_count(cell):
        return "count"
    return "day" if is_day(cell) else "tenor" if headings.tenor_in(str(cell)) else "word"


def _label(table: CurveSheet, found: _Columns, row: Row, section: str) -> str:
    """The row's words. Its frequency joins them, so that all its conventions are read in one way."""
    line, held = row
    words = [section, *(str(held[at]) for at in found.words if is_word(cell_at(held, at)))]
    if tenor := headings.tenor_in(named := str(cell_at(held, found.maturity))):
        words = [tenor.rest, *words, named * found.is_coded]
    if not found.is_coded and not cells.is_blank(frequency := cell_at(held, found.frequency)):
        words.append(_frequency(table, frequency, line))
    return ", ".join(filter(None, words))


def _frequency(table: CurveSheet, cell: Cell, line: int) -> str:
    """Of a count, a letter, a period such as `6M`, or a word."""
    tenor = headings.tenor_in(text := headings.words(str(cell)))
    if count := _PAYMENTS_A_YEAR.get(tenor.length if tenor else text):
        return f"frequency {count}"
    return f"frequency {table.number('frequency', cell, line):g}" if cells.numbers_in(cell) else text


def read(table: CurveSheet, head: Row, rows: Sequence[Row]) -> list[Entry]:
    """Empty if the rows hold no maturities or no numbers, for then `head` is only a title."""
    header = head[1]
    found = _Columns(header, [row for row in rows if any(map(cells.numbers_in, row[1]))])
    if found.maturity is None or not found.rates:
        return []
    if found.is_two_tables:
        raise table.refusal("it holds tables side by side; put each in a sheet or a file of its own", head[0])
    if found.period is not None:
        rows = [(line, _with_period(row, found.maturity, found.period)) for line, row in rows]
    dated = [cell for at in (found.day, found.ends) if at is not None for cell in found.distinct[at]]
    table.settle_dates([*dated, *filter(is_day, header)])
    title = found.titles[found.maturity]
    in_units = bool(columns.units_in_a_year(title)) or found.maturity == found.business
    counts = {
        cell: line
        for line, row in rows
        if columns.is_count(cell := cell_at(row, found.maturity)) or (in_units and cells.numbers_in(cell))
    }
    counted = dict(
        zip(counts, table.counted([(line, cell) for cell, line in counts.items()], title), strict=True)
    )
    is_by_day = all(is_day(header[at]) for at in found.rates)
    days = {at: table.day(header[at], head[0]) for at in found.rates if is_by_day}
    entries: list[Entry] = []
    unread: dict[Cell, None] = {}
    section, starts = "", set()
    for line, row in rows:
        given = cell_at(row, found.maturity)
        if not any(cells.numbers_in(cell_at(row, at)) for at in found.rates) and _nature(given) == "word":
            section = str(row[0]) if headings.said(headings.KINDS, str(row[0])) else section
            continue
        if found.is_coded and _nature(given) == "word":
            unread[given] = None
            continue
        table.check_width((line, row), header)
        label = _label(table, found, (line, row), section)
        maturity = counted[given] if given in counted else _maturity(table, given, label, line)
        if maturity is None:
            continue
        if headings.said(headings.KINDS, label) != "forward":
            starts.add(cell_at(row, found.start))
        day = None if found.day is None else table.day(cell_at(row, found.day), line)
        ends = _date_if_any(table, cell_at(row, found.ends), line)
        count = cell_at(row, found.business)
        business = business_years(count) if cells.numbers_in(count) else None
        for at in found.rates:
            series = "" if at in days else found.titles[at]
            entry = Entry(days.get(at, day), maturity, cell_at(row, at), series, label, line, ends, business)
            entries.append(in_business_days(entry, title))
    _check_starts(table, found, starts)
    table.note_tenorless(list(unread))
    return entries


def _with_period(row: list[Cell], count_at: int, period_at: int) -> list[Cell]:
    period = cell_at(row, period_at)
    return [f"{cell} {period}" if at == count_at and period else cell for at, cell in enumerate(row)]


def _check_starts(table: CurveSheet, found: _Columns, starts: set[Cell]) -> None:
    days = {table.day(start) for start in starts if is_day(start)}
    if found.day is None and days and max(days) - min(days) > dt.timedelta(weeks=1):
        mend = "list them with the columns type, start, end, rate and frequency"
        raise table.refusal(f"its quotes start on days from {min(days)} to {max(days)}; {mend}")


def _date_if_any(table: CurveSheet, cell: Cell, line: int) -> dt.date | None:
    return table.day(cell, line) if is_day(cell) else None


def _maturity(table: CurveSheet, cell: Cell, label: str, line: int) -> Maturity | None:
    """None for a rate that starts later."""
    text = headings.words(str(cell))
    if is_day(cell):
        return table.day(cell, line)
    if tenor := headings.tenor_in(text):
        return tenor.length
    is_forward = headings.said(headings.KINDS, label) == "forward" or _FORWARD_PERIOD.fullmatch(text)
    if is_forward or _ONE_NIGHT_LATER.fullmatch(text):
        table.notes.append(f"{cell} is left out, as it starts later")
        return None
    raise table.refusal(f"{str(cell)[:80]!r} is no maturity; write a tenor such as 6m, or a date", line)
