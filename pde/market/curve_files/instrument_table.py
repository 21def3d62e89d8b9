"""A table that lists its instruments by their own keys, a row for each."""

import itertools

from pde.base import checks, spelling
from pde.base.errors import InputError, inside
from pde.files import cells
from pde.files.columns import small_rows
from pde.files.tables import Sheet, heading
from pde.market.curve_files.entries import cell_at
from pde.market.curve_files.options import CurveFile
from pde.terms.bonds import Bond
from pde.terms.instruments import FRA, Deposit, Instrument, Swap, instrument

TITLES = {
    "type": ("type", "instrument", "kind", "tipo"),
    "end": ("end", "maturity", "tenor", "term", "end date", "maturity date", "years", "vencimiento", "plazo"),
    "start": ("start", "start date"),
    "rate": ("rate", "par rate", "tasa"),
    "coupon": ("coupon", "coupon rate", "cupon"),
    "frequency": ("frequency", "freq", "frecuencia"),
    "price": ("price", "clean price", "precio"),
    "yield": ("yield",),
    "day_count": ("day count", "day count convention"),
    "calendar": ("calendar",),
    "settlement_days": ("settlement days",),
    "roll": ("roll",),
    "end_of_month": ("end of month",),
    "convention": ("convention",),
    "issued": ("issued", "issue date"),
    "first_coupon": ("first coupon",),
    "ex_coupon_days": ("ex coupon days",),
}
NEEDED = ("type", "end")
_MOMENTS = ("end", "start", "issued", "first_coupon")
_WORDS = ("type", "day_count", "calendar", "roll", "end_of_month", "convention")


def checked_quote(field: str, given: object) -> Instrument:
    quote = instrument(field, given)
    if not isinstance(quote, Deposit | FRA | Swap | Bond):
        raise InputError(field, f"a {quote.name} does not fix a curve; give a deposit, fra, swap or bond")
    with inside(field):
        if isinstance(quote, Bond) and (not quote.is_quoted or quote.calls or quote.puts):
            raise InputError(
                "price", "a curve needs the clean price or the yield of a bond with no calls or puts"
            )
        if isinstance(quote, Bond) and quote.spread:
            raise InputError("spread", "a curve's own bond is discounted by the curve alone; remove it")
        if not isinstance(quote, Bond):
            checks.number("rate", quote.rate)
    return quote


def is_one(sheet: Sheet, given: CurveFile) -> bool:
    """A broker's sheet looks like one, but has other types, bare per cents or swaps with no frequency."""
    columns = sheet.columns
    if not columns.keys() >= set(NEEDED):
        return False
    rows = [row for _, row in itertools.islice(sheet.rows(), checks.MOST_ITEMS)]
    types = {checks.plain(row[columns["type"]]) for row in rows}
    if ("bond" in types and columns.keys() & {"price", "coupon"}) or ("fra" in types and "start" in columns):
        return True
    if given.conventions_given or not columns.keys() & {"rate", "price"}:
        return False
    if heading(sheet.header[columns["end"]]) == "end" and heading(sheet.header[columns["type"]]) == "type":
        return True
    rate = columns.get("rate")
    in_per_cents = (
        cells.rough_number(cell := cell_at(row, rate)) > 1 and "%" not in str(cell) for row in rows
    )
    if any(in_per_cents) and "%" not in str(cell_at(sheet.header, rate)):
        return False
    frequencies = (cell_at(row, columns.get("frequency")) for row in rows)
    return types <= {"deposit"} or (types <= {"deposit", "swap"} and any(map(cells.numbers_in, frequencies)))


def read(given: CurveFile, sheet: Sheet) -> list[Instrument]:
    for key in given.conventions_given:
        raise sheet.refusal(f"{key}: a table of instruments gives each one's terms in its own row; remove it")
    rows = small_rows(sheet, NEEDED, _MOMENTS, _WORDS, checks.MOST_ITEMS)
    if not rows:
        raise sheet.refusal("it holds no quotes; add a row for each")
    quotes = []
    for (line, row), (_, typed) in zip(rows, sheet.rows(), strict=True):
        for name in row.keys() & _MOMENTS:  # as years, a tenor would not run by the calendar
            if spelling.read_length_of_time(text := str(typed[sheet.columns[name]])) is not None:
                row[name] = text
        if "price" in row or checks.plain(row.get("type")) != "bond":
            row.pop("yield", None)  # it is then only for the reader's eye
        if checks.plain(row.get("type")) == "bond":
            row["maturity"] = row.pop("end", None)
            row |= {} if "rate" not in row or "coupon" in row else {"coupon": row.pop("rate")}
        with sheet.located(line):
            quotes.append(checked_quote("", row))
    return quotes
