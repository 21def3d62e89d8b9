"""A table's cells as numbers and times, by what the whole table and each column's heading say of them."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from pde.base import checks, spelling
from pde.files import cells, disk
from pde.files.cells import Cell
from pde.files.tables import Dialect, Row, Sheet, heading

DAYS = ("days", "days to expiry", "days to expiration", "dte", "dias", "dias al vencimiento")
DAYS_A_YEAR, BUSINESS_DAYS_A_YEAR = 365.0, 252.0
BUSINESS_DAYS = (
    r"(business|working|trading|bus\.?|biz) ?days?|(work|week|b) ?days|uteis|(dias )?habiles|dia util"
    r"|(^|(?<=\()|(prazos?|vertices?|tenor|term) (em )?)(d\.?u\.?|bd)(?=\)|$| 252)"
    r"|days\W+(business|trading)"
)
"""How a heading says that it counts those."""
MOST_SMALL_ROWS = 100_000
_NUMBERED_DATE = re.compile(r"((19|20)\d{6}|[3-7]\d{4}|\d{10,19})(\.0)?")
"""YYYYMMDD, a spreadsheet's day count, or a Unix time."""
_UNITS = (
    (BUSINESS_DAYS_A_YEAR, re.compile(rf"\b(?:{BUSINESS_DAYS})\b")),
    (DAYS_A_YEAR, re.compile(r"days|\bdias|\b(day|dia|dte)\b")),
    (12.0, re.compile(r"months|meses|\b(month|mes)\b")),
    (1.0, re.compile(r"years|yrs|\b(year|yr|y|anos?)\b")),
)
"""The plurals also count where a heading's words are run together, as in `daystomaturity`."""


@dataclass(frozen=True)
class Conventions:
    decimal: str | None = None
    date_order: str | None = None

    def number(self, field: str, cell: Cell, title: str = "") -> float:
        """Divided by 100 if its column's title, and not the cell itself, has a per cent sign."""
        unit = 100.0 if "%" in title and "%" not in str(cell) else 1.0
        return cells.number(field, cell, self.decimal) / unit

    def moment(self, field: str, cell: Cell, title: str = "") -> checks.Moment:
        """A date, or years; or days or months, if the title or the cell says so."""
        dated = not cells.numbers_in(cell) or _NUMBERED_DATE.fullmatch(str(cell))
        if dated and cells.dates_in(cell):
            return cells.date(field, cell, self.date_order)
        if isinstance(cell, str) and (length := spelling.read_length_of_time(cell)) is not None:
            return length
        if isinstance(cell, str) and spelling.looks_like_date(cell):
            return cells.date(field, cell, self.date_order)
        return self.number(field, cell) / (units_in_a_year(title) or 1.0)


def is_count(cell: Cell) -> bool:
    """Whether it is a number that is not also a date."""
    return bool(cells.numbers_in(cell)) and not (_NUMBERED_DATE.fullmatch(str(cell)) and cells.dates_in(cell))


@functools.lru_cache(maxsize=64)
def units_in_a_year(title: str) -> float | None:
    """None if the heading names no unit of time."""
    usual = DAYS_A_YEAR if heading(title) in map(heading, DAYS) else None
    words = spelling.unaccented(title).lower().replace("_", " ")
    return next((count for count, unit in _UNITS if unit.search(words)), usual)


def _after_the_first(chunks: Callable[[], Iterable[list[Row]]]) -> Iterator[list[Row]]:
    yield from itertools.islice(chunks(), 1, None)


def settle(
    sheet: Sheet,
    chunks: Callable[[], Iterable[list[Row]]],
    numbers: Sequence[int],
    dates: Sequence[int],
    title_dates: Sequence[Cell] = (),
) -> Conventions:
    """The decimal mark and the date order of these columns, read off as many chunks of rows as it takes.

    The dates in title rows are settled by the table's, and settle the table's if those show no order.
    """
    settled = []
    first = next(iter(chunks()), [])  # which nearly always tells
    for given, places, titled, readings, read in (
        (sheet.dialect.decimal, numbers, (), cells.numbers_in, cells.number),
        (sheet.dialect.date_order, dates, title_dates, cells.dates_in, cells.date),
    ):
        shown = {given} if given else set()
        unclear = None
        unclear_title = any(len(set(readings(cell).values())) > 1 for cell in titled)
        for rows in () if given else itertools.chain([first], _after_the_first(chunks)):
            found = {row[at] for at in places for _, row in rows}
            shown = cells.conventions_shown(found, readings)
            ambiguous = (str(cell) for cell in found if len(set(readings(cell).values())) > 1)
            unclear = unclear or min(ambiguous, default=None)
            if shown or not (unclear or unclear_title):
                break
        shown = shown or cells.conventions_shown(titled, readings)
        if unclear and not shown:
            if read is cells.number and sheet.layout == "," and "," not in unclear:
                shown = {"."}  # the convention of every file that is separated by commas
            else:
                with sheet.located():
                    read("the cell", unclear, None)
        settled.append(shown.pop() if len(shown) == 1 else None)
    return Conventions(*settled)


def read_small(
    path: disk.PathLike,
    titles: Mapping[str, Sequence[str]],
    needed: Sequence[str],
    moments: Sequence[str],
    words: Sequence[str] = (),
    unused: Callable[[Sheet], Sequence[str]] = lambda sheet: (),
    most_rows: int = MOST_SMALL_ROWS,
) -> tuple[Sheet, list[tuple[int, dict[str, object]]]]:
    """The table, and its `small_rows`."""
    enough = min(len(needed), 2)
    sheet = Sheet(path, titles, lambda found: len(found & set(needed)) >= enough, Dialect())
    for name in unused(sheet):
        sheet.columns.pop(name, None)
    return sheet, small_rows(sheet, needed, moments, words, most_rows)


def small_rows(
    sheet: Sheet, needed: Sequence[str], moments: Sequence[str], words: Sequence[str], most_rows: int
) -> list[tuple[int, dict[str, object]]]:
    """Each row's line and its cells that are not blank: `moments`, `words` as text, the rest as numbers."""
    sheet.columns = columns = {name: _last_alike(sheet, at) for name, at in sheet.columns.items()}
    if missing := " or ".join(name for name in needed if name not in columns):
        raise sheet.refusal(f"there is no {missing} column; add it, or rename the one that is meant")
    rows = sheet.all_rows(most_rows)
    numbers = [at for name, at in columns.items() if name not in words]
    dates = [at for name, at in columns.items() if name in moments]
    conventions = settle(sheet, lambda: [rows], numbers, dates)

    @functools.cache
    def value(name: str, cell: Cell) -> object:
        read = conventions.moment if name in moments else conventions.number
        return str(cell) if name in words else read(name, cell, sheet.header[columns[name]])

    found = []
    for line, row in rows:
        if len(row) > len(sheet.header):
            raise sheet.refusal("it has more cells than the header; quote numbers that hold commas", line)
        with sheet.located(line):
            values = {
                name: value(name, row[at]) for name, at in columns.items() if not cells.is_blank(row[at])
            }
        found.append((line, values))
    return found


def _last_alike(sheet: Sheet, at: int) -> int:
    """A book's results follow the vendor's own columns, whose headings may differ only in spelling."""
    *earlier, last = sheet.headed_like(at)
    if earlier and (sheet.header[-1] != "status" or sheet.header.count(sheet.header[last]) > 1):
        raise sheet.headed_twice(sheet.header[at])
    return last
