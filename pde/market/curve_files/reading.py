"""The quotes in a curve's file, whichever kind of table it holds."""

import datetime as dt

from pde.files.tables import Sheet
from pde.market.curve_files import instrument_table, published
from pde.market.curve_files.options import CurveFile
from pde.terms.instruments import Instrument


def read_quotes(given: CurveFile, today: dt.date | None = None) -> tuple[list[Instrument], dt.date | None]:
    """With the day that they are of, if that is known. `today` picks the row of a table of many days."""
    needed = set(instrument_table.NEEDED)
    sheet = Sheet(
        given.file,
        instrument_table.TITLES,
        needed.issubset,
        given.dialect,
        published.opens_table,
        no_table=published.NO_TABLE,
    )
    if instrument_table.is_one(sheet, given):
        return instrument_table.read(given, sheet), given.date
    return published.read(sheet, given, today)
