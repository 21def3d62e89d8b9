"""Pricing a table of bonds, a chunk at a time."""

import collections
import functools
import math
from collections.abc import Mapping

from pde.base.errors import warn
from pde.base.workers import checked_threads, workers
from pde.books.bonds.figures import SAME_YIELD, price_chunk, result_names
from pde.books.bonds.layout import CHUNK_ROWS, BondTable
from pde.books.bonds.rows import USUAL_DAY_COUNT, USUAL_FREQUENCY
from pde.books.output import BookResult, Output
from pde.files.frames import Frame
from pde.terms.conventions import BOND_CONVENTIONS

ROWS_FOR_A_PROCESS = 3000
"""Fewer are priced in less time than one takes to start."""
_DOUBTS: Mapping[str, str] = {
    "day_count": f"with no convention or day count, interest accrues by {USUAL_DAY_COUNT} {{rows}}; add a "
    f"column, or --set convention=NAME ({', '.join(BOND_CONVENTIONS)})",
    "frequency": f"with no frequency, {USUAL_FREQUENCY} coupons a year are assumed {{rows}}; add a column, "
    "or --set frequency=N",
    "first_coupon": "the first period is irregular, and is taken to be short {rows}; add a `first coupon` "
    "column for any that is long",
    "short_last_period": "regular periods from the first coupon miss the maturity {rows}, so the last one is "
    "short; check both dates",
    "no_calendar": "with no calendar, every weekday is a business day {rows}; add a column, or --set "
    "calendar=NAME",
    "unknown_year": "the calendar has no holidays for a year that is needed {rows}; every weekday of it is "
    "taken as a business day",
    "callable_now": "the call date has passed {rows}, so the bond is taken to be callable at any time at "
    "its call price; if it is not, give the next date, or leave it blank",
    "undated_right": "a call or put price has no date {rows}, and is ignored; add the date",
    "past_settlement": "the settlement date has passed {rows}, so it is taken for the purchase's and is not "
    "used; --set settlement_days=N gives the quote's",
    "factor": "the factor is below 1 {rows}, but what is left is taken to be repaid at maturity; for earlier "
    "repayments, give `pde run` an `amortization`",
    "coupon": "the coupon looks like an eighth rounded, as 4.13 for 4.125, {rows}; it is used as written",
    "yield": f"the table's own yield is over {SAME_YIELD:.1%} from the one at its price {{rows}}; check the "
    "date and the convention, and whether those bonds float, sink or are priced to a call",
}
"""By the term that a row leaves in doubt, or by the topic of a warning that it held back."""


def price_bonds(
    table: BondTable, output: Output, threads: int | None, scheduler: str | None
) -> "BookResult | Frame":
    sheet, layout = table.sheet, table.layout
    output.name_columns(layout.header, [*result_names(layout), "status"])
    size = sheet.size()
    # The work is mostly Python, which threads cannot share.
    processes = min(checked_threads(threads), math.ceil(size / ROWS_FOR_A_PROCESS))
    counts: collections.Counter[str] = collections.Counter()
    first_lines: dict[str, int] = {}
    work = functools.partial(price_chunk, layout)
    with workers(processes, scheduler, processes=True) as pool, output.writing():
        for priced in pool.in_order(work, table.chunks(), "Book", math.ceil(size / CHUNK_ROWS)):
            output.add(priced.lines, priced.own, priced.numbers, priced.results, priced.failures)
            for doubt, lines in priced.doubts.items():
                counts[doubt] += len(lines)
                first_lines.setdefault(doubt, lines[0])
    for doubt in (doubt for doubt in _DOUBTS if doubt in counts):
        rows = f"on {counts[doubt]:,} of {output.rows:,} rows, from line {first_lines[doubt]}"
        warn(f"{sheet.name}: {_DOUBTS[doubt].format(rows=rows)}")
    count, first = table.text_lines
    if count:
        warn(f"{sheet.name}: lines that hold only text are left out: {count:,}, from line {first}")
    return output.answer(table.sources)
