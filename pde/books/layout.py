"""A table of options, opened and laid out so that it can be read a chunk at a time."""

import datetime as dt
import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pde.base import parts, spelling
from pde.base.errors import warn
from pde.books.rows import DEFAULTS, NUMBERS, TITLES, Layout, reader
from pde.files import cells, disk
from pde.files.tables import Dialect, Row, Sheet, heading

CHUNK_ROWS = 10_000
CHUNK_CHARACTERS = 20_000_000
_EXOTIC = re.compile(
    "barrier|barrera|knock|rebate|payoff|asian|averaging|fixing|lookback|digital|binary|bermudan|"
    "exercisedates|exercisefrom|strike2|lowerstrike|upperstrike|foreignrate"
)


def open_book(
    path: disk.PathLike, dialect: Dialect, given: Mapping[str, Any], implied: bool
) -> tuple[Sheet, Layout]:
    """`given` holds values for the columns that the table lacks."""
    titles = {name: known for name, known in TITLES.items() if name != ("volatility" if implied else "price")}
    given = parts.keyed(given, titles)
    sheet = Sheet(path, titles, lambda found: len(found) >= (1 if given else 3), dialect)
    spare = [title for at, title in enumerate(sheet.header) if at not in sheet.columns.values()]
    for name in titles:
        if name in sheet.columns and name in given:
            raise sheet.refusal(f"{name} is both a column and a value for every row; remove one")
        if name not in sheet.columns and name not in given:
            _check_absent(sheet, name, spare)
    _warn_of_doubts(sheet, spare)
    layout = Layout(sheet.header, sheet.columns, DEFAULTS | given, *_conventions(sheet))
    if "date" not in sheet.columns and "date" not in given:
        layout.constants["date"] = dt.date.today()
        if _holds_dates(sheet):
            warn(
                f"{sheet.path}: dates are counted from today, {dt.date.today()}; "
                "a `date` column or --date changes that"
            )
    for name, value in given.items():
        reader(name, layout)(value)  # a bad value is refused once, and not on every row
    return sheet, layout


def _warn_of_doubts(sheet: Sheet, spare: list[str]) -> None:
    for name, at in sheet.columns.items():
        if rivals := sheet.rivals(name):
            chosen = f"{sheet.header[at]!r} is taken for the {name}, and not {rivals[0]!r}"
            warn(f"{sheet.path}: {chosen}; rename one of them to choose")
    if exotic := [title for title in spare if _EXOTIC.search(heading(title))]:
        ignored = f"the column {exotic[0]!r} is ignored, and each row is priced as a plain call or put"
        warn(f"{sheet.path}: {ignored}; price other contracts with `pde run`")
    if "volatility" in sheet.columns and heading(title := sheet.header[sheet.columns["volatility"]]) == "vol":
        found = _cells_of(sheet, next(chunks(sheet), []), ("volatility",))
        if "%" not in title and all(re.fullmatch(r"\d+", str(cell)) for cell in found):
            warn(f"{sheet.path}: {title!r} is taken for the volatility, but looks like a volume")


def _check_absent(sheet: Sheet, name: str, spare: list[str]) -> None:
    close = difflib.get_close_matches(heading(name), [heading(title) for title in spare], n=1, cutoff=0.85)
    alike = next((title for title in spare if close and heading(title) == close[0]), None)
    if name not in (*DEFAULTS, "date"):
        hint = (
            f"is {alike!r} meant? Rename it"
            if alike
            else f"add it, or give every row one with --set {name}=VALUE"
        )
        raise sheet.refusal(f"there is no {name} column; {hint}")
    if alike and name != "date":
        raise sheet.refusal(
            f"the column {alike!r} would be ignored; did you mean {name!r}? If not, add --set {name}=VALUE"
        )


def _cells_of(sheet: Sheet, rows: list[Row], names: tuple[str, ...]) -> set[Any]:
    return {row[sheet.columns[name]] for name in names if name in sheet.columns for _, row in rows}


def _holds_dates(sheet: Sheet) -> bool:
    found = _cells_of(sheet, next(chunks(sheet), []), ("expiry",))
    return any(cells.dates_in(cell) and not cells.numbers_in(cell) for cell in found)


def chunks(sheet: Sheet) -> Iterator[list[Row]]:
    rows, characters = [], 0
    for row in sheet.rows():
        rows.append(row)
        characters += sum(len(cell) for cell in row[1] if isinstance(cell, str))
        if len(rows) == CHUNK_ROWS or characters > CHUNK_CHARACTERS:
            yield rows
            rows, characters = [], 0
    if rows:
        yield rows


def _conventions(sheet: Sheet) -> tuple[str | None, str | None]:
    """The decimal mark and the date order, read off as many rows as it takes."""
    settled = []
    for given, names, readings, read in (
        (sheet.dialect.decimal, (*NUMBERS, "expiry"), cells.numbers_in, cells.number),
        (sheet.dialect.date_order, ("expiry", "date"), cells.dates_in, cells.date),
    ):
        shown, unclear = {given} if given else set(), None
        for rows in () if given else chunks(sheet):
            found = _cells_of(sheet, rows, names)
            shown = cells.conventions_shown(found, readings)
            unclear = unclear or min(
                (cell for cell in found if len(set(readings(cell).values())) > 1), default=None
            )
            if shown or not unclear:
                break
        if unclear and not shown:
            if read is cells.number and sheet.layout == "," and "," not in unclear:
                shown = {"."}  # the convention of every file that is separated by commas
            else:
                try:
                    read("the cell", unclear, None)
                except spelling.Ambiguous as error:
                    raise sheet.refusal(str(error)) from None
        settled.append(shown.pop() if len(shown) == 1 else None)
    return settled[0], settled[1]
