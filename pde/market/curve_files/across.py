"""A table with its tenors across the top, and a row for each day or each kind of rate."""

import itertools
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
    cell_at,
    in_business_days,
    is_day,
    is_word,
)

_CORNER = rf"date|fecha|datum|tenors?|maturity|term|plazo|laufzeit|years?|months?|days?|{BUSINESS_DAYS}"
_TREASURY_HEADING = re.compile(r"[\d.]+ (mo|yr|weeks .*)")


def is_treasurys(header: Sequence[Cell]) -> bool:
    return any(_TREASURY_HEADING.fullmatch(headings.words(str(cell))) for cell in header)


def _has_counts(header: Sequence[Cell]) -> bool:
    """Whether it is a corner such as `years:` and then rising numbers."""
    corner, *rest = header
    if not (corner == "" or (is_word(corner) and headings.holds(_CORNER, str(corner)))):
        return False
    if len(rest) < 2 or headings.tenor_in(str(corner)) or not all(map(columns.is_count, rest)):
        return False
    counts = [min(cells.numbers_in(cell).values()) for cell in rest]
    return all(earlier < later for earlier, later in itertools.pairwise(counts))


def _has_dates(header: Sequence[Cell]) -> bool:
    return len(header) > 2 and headings.holds(_CORNER, str(header[0])) and all(map(is_day, header[1:]))


def is_header(row: Sequence[Cell], below: Sequence[Cell] = ("rate",)) -> bool:
    """The row `below` tells it from the header of tenors that run down, which may name days or tenors too."""
    if headings.tenor_in(str(below[0])) and any(map(columns.is_count, below)):
        return False
    if _has_counts(row) or (_has_dates(row) and is_word(below[0])):
        return True
    tenors = [at for at, cell in enumerate(row) if headings.tenor_in(str(cell))]
    if any(map(cells.numbers_in, row)) or not tenors:
        return False
    return len(tenors) > 1 or (tenors != [0] and headings.holds("date|fecha|datum|^$", str(row[0])))


def _columns(table: CurveSheet, line: int, header: Sequence[Cell]) -> dict[int, tuple[Maturity, str]]:
    """Each quoted column's maturity and series."""
    if _has_counts(header):
        maturities = table.counted([(line, cell) for cell in header[1:]], str(header[0]))
        return {at: (maturity, "") for at, maturity in enumerate(maturities, 1)}
    if _has_dates(header):
        table.settle_dates(header[1:])
        return {at: (table.day(cell, line), "") for at, cell in enumerate(header[1:], 1)}
    found: dict[int, tuple[Maturity, str]] = {}
    for at, cell in enumerate(header):
        if tenor := headings.tenor_in(str(cell)):
            found[at] = tenor
        elif at - 1 in found and headings.words(str(cell)) == "coupon equivalent":
            found[at] = found[at - 1][0], "coupon equivalent, percent"  # as on the Treasury's web page
    return found


def read(table: CurveSheet, head: Row, rows: Sequence[Row]) -> list[Entry]:
    line, header = head
    quoted = _columns(table, line, header)
    others = [at for at in range(len(header)) if at not in quoted]
    day_at = next((at for at in others if any(is_day(cell_at(row, at)) for _, row in rows)), None)
    table.titles += [header[at] for at in others[:1]]
    is_american = table.is_treasurys and table.sheet.layout == ","
    days = [cell_at(row, day_at) for _, row in rows]
    table.settle_dates(
        [*days, *filter(is_day, header)], "month-first" if is_american and "/" in str(days) else None
    )
    entries: list[Entry] = []
    for (line, row), dated in zip(rows, days, strict=True):
        if day_at is not None and not entries and not re.search(r"\d", str(dated)):
            table.titles += row  # units and the like, between the header and the first day
            continue
        if not is_day(dated) and not any(cells.numbers_in(cell_at(row, at)) for at in quoted):
            continue
        table.check_width((line, row), header)
        day = None if day_at is None else table.day(dated, line)
        label = ", ".join(str(row[at]) for at in others if is_word(cell_at(row, at)))
        for at, (maturity, series) in quoted.items():
            # With no days, each row is a series of its own, such as the bids.
            name = series if day else f"{label} {series}".strip()
            entry = Entry(day, maturity, cell_at(row, at), name, label if day else "", line)
            entries.append(in_business_days(entry, str(header[0])))
    numbered = [at for at in others if any(columns.is_count(cell_at(row, at)) for _, row in rows)]
    table.note_tenorless([header[at] for at in numbered if at != day_at])
    return entries
