"""The quotes in a curve's file, whichever kind of table it holds."""

import datetime as dt

from pde.base.errors import InputError
from pde.files.columns import BUSINESS_DAYS
from pde.files.tables import Sheet
from pde.market.curve_files import headings, instrument_table, published
from pde.market.curve_files.options import CurveFile
from pde.terms.instruments import Instrument


def read_quotes(given: CurveFile, today: dt.date | None = None) -> tuple[list[Instrument], dt.date | None]:
    """With the day that they are of, if that is known. `today` picks the row of a table of many days."""
    sheet = _opened(given)
    if instrument_table.is_one(sheet, given):
        if headings.holds(BUSINESS_DAYS, title := sheet.header[sheet.columns["end"]]):
            raise sheet.refusal(
                f"{title!r}: business days do not say when an instrument ends; give dates or tenors"
            )
        return instrument_table.read(given, sheet), given.date
    return published.read(sheet, given, today)


def _opened(given: CurveFile) -> Sheet:
    titles, fits = instrument_table.TITLES, set(instrument_table.NEEDED).issubset
    try:
        return Sheet(
            given.file, titles, fits, given.dialect, published.opens_table, no_table=published.NO_TABLE
        )
    except InputError as error:
        if error.place or error.field.isidentifier():
            raise
        raise InputError("", str(error)) from None  # it names a file, and not a key
