"""The quotes in a table of published rates, and a line that says how it was read."""

import datetime as dt
import statistics
from collections.abc import Sequence

from pde.base import checks
from pde.base.errors import InputError, warn
from pde.files import cells
from pde.files.cells import Cell
from pde.files.tables import HEADER_WITHIN, Row, Sheet
from pde.market.curve_files import across, choosing, down, headings, units
from pde.market.curve_files.entries import BusinessYears, CurveSheet, Entry, listed
from pde.market.curve_files.options import CONVENTIONS, CurveFile, option
from pde.market.curve_files.quoting import NAMES, Quoting
from pde.terms.business_days import day_of
from pde.terms.calendar import LONGEST_EXPIRY
from pde.terms.instruments import Instrument

MOST_ROWS = 200_000
MOST_CELLS = 2_000_000
NO_TABLE = (
    "no curve is found in it; give tenors such as 3M and 5Y across the top, or down a column headed "
    "`tenor` or `maturity`, and rates beside them"
)


def opens_table(row: Sequence[Cell]) -> bool:
    return across.is_header(row) or down.is_header(row) or down.is_quote(row)


def _rows(sheet: Sheet) -> list[Row]:
    """All of them, titles too."""
    sheet.start, sheet.header = 0, []
    rows, count = [], 0
    for row in sheet.rows():
        rows.append(row)
        if (count := count + len(row[1])) > MOST_CELLS or len(rows) > MOST_ROWS:
            limit = f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells"
            raise sheet.refusal(f"it is past the limit of {limit}; keep the days that are needed")
    return rows


def _is_stamp(title: Sequence[Cell]) -> bool:
    """Whether it says when the file was made, which need not be the curve's day."""
    return headings.holds("exported|generated|printed|downloaded|created|retrieved", str(title[0]))


def _entries(sheet: Sheet) -> tuple[CurveSheet, list[Entry]]:
    """Under the first row that proves to be a header."""
    rows = _rows(sheet)
    top = rows[:HEADER_WITHIN]
    for at, (line, row) in enumerate(top):
        table = CurveSheet(sheet, [cell for _, title in top[:at] if not _is_stamp(title) for cell in title])
        entries = []
        if at + 1 < len(rows) and across.is_header(row, rows[at + 1][1]):
            table.is_treasurys = across.is_treasurys(row)
            entries = across.read(table, (line, row), rows[at + 1 :])
        elif down.is_quote(row):
            # The row above is a header whatever it calls the tenors, if it is as wide.
            above = top[at - 1][1] if at and len(top[at - 1][1]) == len(row) else []
            table.titles = [cell for cell in table.titles if cell not in above]
            header = above or ["tenor", *(f"column {place + 2}" for place in range(len(row) - 1))]
            entries = down.read(table, (line, header), rows[at:])
        elif down.is_header(row) and not (at + 1 < len(top) and _is_likelier(top[at + 1 :], row)):
            entries = down.read(table, (line, row), rows[at + 1 :])
        if any(cells.numbers_in(entry.cell) for entry in entries):
            return table, [entry for entry in entries if entry.cell != "" or entry.day]
    formulas = (cell for _, row in top for cell in row if cells.is_formula(cell))
    with sheet.located():
        cells.refuse_formula("", next(formulas, ""))
    raise sheet.refusal(NO_TABLE)


def _is_likelier(later: Sequence[Row], row: Sequence[Cell]) -> bool:
    """Whether another header comes before any quote does, which makes `row` a title."""
    for _, other in later:
        if len(other) >= len(row) and (across.is_header(other) or down.is_header(other)):
            return not headings.tenor_in(str(other[0])) or across.is_header(other)
        if len(other) >= len(row) and any(map(cells.numbers_in, other)):
            return False
    return False


def read(sheet: Sheet, given: CurveFile, today: dt.date | None) -> tuple[list[Instrument], dt.date | None]:
    """The quotes, and the day that they are of, if that is known."""
    table, entries = _entries(sheet)
    entries = choosing.of_column(table, entries, given.column)
    day = choosing.day_to_read(table, entries, given.date, today)
    of_the_day = [entry for entry in entries if entry.day in (None, day)]
    quoted = [entry for entry in of_the_day if not cells.is_blank(entry.cell)]
    if not quoted:
        raise table.refusal(f"the rates chosen are all blank; choose others with {option('column')}")
    chosen = choosing.of_one_series(table, choosing.of_one_kind(table, quoted, given.rates))
    _note_gaps(table, of_the_day, [entry for _, sides in chosen for entry in sides])
    day = day or (given.date and day_of(given.date)) or _day_of_factor_one(table, chosen)
    quoting = Quoting(given, today or day)
    quotes = _quotes(table, chosen, entries, quoting)
    for key in CONVENTIONS:
        if key in given.conventions_given and key not in quoting.keys_used:
            kinds = " and ".join(NAMES[kind] for kind in quoting.used)
            raise table.refusal(f"{key}: {kinds} take none; remove it")
    warn(_summary(table, chosen, quoting, day, len(quotes)))
    return quotes, day


def _note_gaps(table: CurveSheet, of_the_day: Sequence[Entry], read: Sequence[Entry]) -> None:
    series, maturities = {entry.series for entry in read}, {entry.maturity for entry in read}
    gaps = [e.maturity for e in of_the_day if e.series in series and cells.is_blank(e.cell)]
    if gaps := [maturity for maturity in dict.fromkeys(gaps) if maturity not in maturities]:
        table.notes.append(f"no quote for {listed(gaps)}")


def _day_of_factor_one(table: CurveSheet, chosen: Sequence[tuple[str, list[Entry]]]) -> dt.date | None:
    """Discount factors by date often begin with the curve's own day."""
    dated = {day: entry for kind, (entry, *_) in chosen if kind == "discount" and (day := _date_of(entry))}
    first = min(dated, default=None)
    return first if first and table.number("factor", dated[first].cell, dated[first].line) == 1 else None


def _date_of(entry: Entry) -> dt.date | None:
    return entry.maturity if isinstance(entry.maturity, dt.date) else entry.ends


def _quotes(
    table: CurveSheet, chosen: Sequence[tuple[str, list[Entry]]], every_day: Sequence[Entry], quoting: Quoting
) -> list[Instrument]:
    if len(chosen) > checks.MOST_ITEMS:
        raise table.refusal(f"it is past the limit of {checks.MOST_ITEMS:,} maturities; keep fewer")
    divisors = {}
    for are_factors in {kind == "discount" for kind, _ in chosen}:
        read = [entry for kind, sides in chosen if (kind == "discount") == are_factors for entry in sides]
        divisors[are_factors] = units.divisor(table, read, every_day, quoting.given.unit, are_factors)
    quotes: dict[float, tuple[Entry, Instrument]] = {}
    for kind, sides in chosen:
        entry, divisor = sides[0], divisors[kind == "discount"]
        numbers = [
            table.number("quote", e.cell, e.line) / (1 if units.has_sign(e) else divisor) for e in sides
        ]
        # A factor or a zero rate is to its very date, whereas a swap's date may follow from a later start.
        maturity = (
            entry.ends if entry.ends and quoting.day and kind in ("discount", "zero") else entry.maturity
        )
        if isinstance(maturity, dt.date) and not quoting.day:
            mend = f"give {option('date')}, or the market a `date`"
            raise table.refusal(f"its maturities are dates, but it does not say which day it is of; {mend}")
        with table.sheet.located(entry.line):
            if (years := quoting.years(maturity)) < 0:
                raise InputError(
                    "maturity", f"{maturity} is before {quoting.day}; remove it, or correct --date"
                )
            if years > LONGEST_EXPIRY:
                raise InputError("maturity", f"{maturity} is past the limit of {LONGEST_EXPIRY:g} years")
            if years in quotes:
                other = quotes[years][0]
                raise InputError(
                    "maturity", f"{maturity} is also {other.maturity}, on line {other.line}; keep one"
                )
            if years:  # a rate over no time says nothing
                texts = (entry.label, entry.series, *table.captions)
                business = (
                    entry.maturity if isinstance(entry.maturity, BusinessYears) else entry.business_years
                )
                quotes[years] = (
                    entry,
                    quoting.quote(kind, maturity, statistics.fmean(numbers), texts, business),
                )
    if not quotes:
        raise table.refusal("it holds no maturity after its own day; add some")
    return [quotes[years][1] for years in sorted(quotes)]


def _summary(
    table: CurveSheet,
    chosen: Sequence[tuple[str, list[Entry]]],
    quoting: Quoting,
    day: dt.date | None,
    count: int,
) -> str:
    kinds = [", ".join([NAMES[kind], *conventions]) for kind, conventions in quoting.used.items()]
    series = dict.fromkeys(
        " and ".join(dict.fromkeys(repr(entry.series) for entry in sides)) + ", averaged" * (len(sides) > 1)
        for _, sides in chosen
        if sides[0].series
    )
    when = f"of {day}" if day else "of no stated day"
    if day and quoting.day and day != day_of(quoting.day):
        when += f", counted from {day_of(quoting.day)}"
    source = f" from {' or '.join(series)}" if series else ""
    maturities = "1 maturity" if count == 1 else f"{count} maturities"
    return "; ".join(
        [f"{table.sheet.name}: read {maturities} {when}{source}", *kinds, *dict.fromkeys(table.notes)]
    )
