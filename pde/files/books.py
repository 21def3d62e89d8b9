"""A table of options, read a chunk at a time. A bad cell spoils only its own row."""

import datetime as dt
import difflib
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from payoffs import checks, spelling
from payoffs.base import Array
from payoffs.checks import InputError
from pde.errors import warn
from pde.files import cells, disk
from pde.files.tables import Dialect, Row, Sheet, heading
from pde.model import parts
from pde.model.book import Book, read_sign, read_style
from pde.model.calendar import checked_day_count, year_fraction
from pde.model.market import DIVIDEND_MODELS, Dividend, drops_of
from pde.solver.settings import RELATIVE_TOLERANCE

CHUNK_ROWS = 10_000
_DAYS = ("days", "days to expiry", "days to expiration", "dte", "dias", "dias al vencimiento")
TITLES = {
    "kind": ("kind", "option type", "call/put", "put/call", "c/p", "cp", "cp flag", "right", "type", "tipo", "tipo de opcion"),
    "spot": ("spot", "spot price", "underlying price", "stock price", "precio del subyacente", "s", "s0"),
    "strike": ("strike", "strike price", "exercise price", "precio de ejercicio", "k"),
    "expiry": (
        "expiry", "expiry date", "expiration", "expiration date", "maturity", "time to expiry", "years",
        "vencimiento", "fecha de vencimiento", "plazo", "t", *_DAYS,
    ),
    "rate": ("rate", "interest rate", "risk free rate", "tasa", "tasa de interes", "r"),
    "volatility": ("volatility", "vol", "sigma", "volatilidad"),
    "dividend_yield": ("dividend yield", "div yield", "yield", "rendimiento", "tasa de dividendos", "q"),
    "exercise": ("exercise", "exercise style", "style", "estilo", "ejercicio"),
    "tolerance": ("tolerance",),
    "date": ("date", "valuation date", "quote date", "as of", "fecha"),
    "day_count": ("day count",),
    "dividends": ("dividends", "dividendos"),
    "dividend_model": ("dividend model",),
    "price": ("price", "option price", "premium", "mid", "quote", "prima", "precio"),
}  # fmt: skip
_DEFAULTS = {
    "dividend_yield": 0.0,
    "exercise": "european",
    "tolerance": np.nan,
    "day_count": "act/365",
    "dividends": "",
    "dividend_model": "spot",
}
NUMBERS = ("spot", "strike", "rate", "volatility", "dividend_yield", "tolerance", "price")


@dataclass(frozen=True)
class Layout:
    """All that is needed to read any chunk of the table, on any machine."""

    header: list[str]
    columns: dict[str, int]
    constants: dict[str, Any]
    decimal: str | None
    date_order: str | None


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
    layout = Layout(sheet.header, sheet.columns, _DEFAULTS | given, *_conventions(sheet))
    if "date" not in sheet.columns and "date" not in given:
        layout.constants["date"] = dt.date.today()
        if _holds_dates(sheet):
            warn(
                f"{sheet.path}: dates are counted from today, {dt.date.today()}; a `date` column or --date changes that"
            )
    for name, value in given.items():
        _reader(name, layout)(value) if name not in ("expiry", "dividends") else None
    return sheet, layout


def _check_absent(sheet: Sheet, name: str, spare: list[str]) -> None:
    close = difflib.get_close_matches(heading(name), [heading(title) for title in spare], n=1, cutoff=0.85)
    alike = next((title for title in spare if close and heading(title) == close[0]), None)
    if name not in (*_DEFAULTS, "date"):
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
    rows = sheet.rows()
    return iter(lambda: list(itertools.islice(rows, CHUNK_ROWS)), [])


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


def _unit(layout: Layout, name: str) -> float:
    """What a column's title says that its numbers must be divided by."""
    title = spelling.unaccented(layout.header[layout.columns[name]]).lower() if name in layout.columns else ""
    if name != "expiry":
        return 100.0 if "%" in title else 1.0
    days = heading(title) in map(heading, _DAYS) or re.search(r"\b(days?|dias?)\b", title)
    return 365.0 if days else 12.0 if re.search(r"\b(months?|mes(es)?)\b", title) else 1.0


def _reader(name: str, layout: Layout) -> Callable[[Any], Any]:
    unit = _unit(layout, name)

    def number(cell: Any) -> float:
        if name not in layout.columns:
            return cell if cell != cell else checks.number(name, cell)
        return cells.number(name, cell, layout.decimal) / (1.0 if "%" in str(cell) else unit)

    def moment(cell: Any) -> Any:
        dated = not cells.numbers_in(cell) or re.fullmatch(r"(19|20)\d{6}|[3-7]\d{4}", str(cell))
        return cells.date(name, cell, layout.date_order) if dated and cells.dates_in(cell) else number(cell)

    readers: dict[str, Callable[[Any], Any]] = {
        "kind": lambda cell: read_sign(name, cell),
        "exercise": lambda cell: read_style(name, cell),
        "expiry": moment,
        "date": lambda cell: cells.date(name, cell, layout.date_order),
        "day_count": lambda cell: checked_day_count(name, cell),
        "dividend_model": lambda cell: checks.choice(name, cell, DIVIDEND_MODELS),
        "dividends": _dividends,
    }
    return readers.get(name, number)


def _dividends(cell: Any) -> tuple[Dividend, ...]:
    """Pairs such as `0.25:0.75 2027-03-01:2%`, where a per cent sign marks a fraction of the spot."""
    pairs = [pair.rpartition(":") for pair in re.split(r"[\s;]+", str(cell)) if pair not in ("", "0")]
    if not all(when for when, _, _ in pairs):
        raise InputError(
            "dividends", f"got {checks.shown(cell)}; give time:amount pairs, such as 0.25:0.75 0.5:0.75"
        )
    with checks.inside("dividends"):
        return tuple(
            Dividend(when, **{"fraction" if "%" in size else "amount": size}) for when, _, size in pairs
        )  # type: ignore[arg-type]


class Chunk:
    """Rows as columns of values, with the first problem of each row that has any."""

    def __init__(self, rows: list[Row], layout: Layout) -> None:
        self.layout, self.size = layout, len(rows)
        self.problems = {
            row: f"line {line} has more cells than the header; quote numbers that hold commas"
            for row, (line, found) in enumerate(rows)
            if len(found) > len(layout.header)
        }
        self.text = [list(column) for column in zip(*(found for _, found in rows), strict=False)]
        for row in self.problems:  # the surplus stays in the last column, so that nothing is lost
            self.text[len(layout.header) - 1][row] = ",".join(
                map(str, rows[row][1][len(layout.header) - 1 :])
            )
        self.values = {
            name: self._read(name) for name in TITLES if name in layout.columns or name in layout.constants
        }

    def _each(self, items: list[Any], read: Callable[[Any], Any]) -> list[Any]:
        """`read` once for each distinct item; None where it fails."""
        known: dict[Any, Any] = {}
        faults = {}
        for item in set(items):
            try:
                known[item] = read(item)
            except (InputError, spelling.Ambiguous) as error:
                known[item], faults[item] = None, str(error)
        for row, item in enumerate(items) if faults else ():
            if item in faults:
                self.problems.setdefault(row, faults[item])
        return [known[item] for item in items]

    def _read(self, name: str) -> list[Any]:
        layout, read = self.layout, _reader(name, self.layout)
        if name not in layout.columns:
            return self._each([layout.constants[name]] * self.size, read)
        optional = name in ("dividend_yield", "tolerance", "dividends", "dividend_model", "day_count")
        default = _reader(name, Layout([], {}, {}, None, None))(_DEFAULTS[name]) if optional else None
        return self._each(
            self.text[layout.columns[name]], lambda cell: default if optional and cell == "" else read(cell)
        )

    def numbers(self, name: str) -> Array:
        return np.array(self.values.get(name, np.zeros(self.size)), dtype=float)

    def books(self) -> Iterator[tuple[Array, Book]]:
        """The sound rows and their book, for each schedule of dividends."""
        values = self.values

        def years(entry: tuple[Any, Any, Any]) -> Any:
            time, today, day_count = entry
            return (
                year_fraction(today, time, day_count)
                if isinstance(time, dt.date) and today and day_count
                else None
                if isinstance(time, dt.date)
                else time
            )

        self.values["years"] = self._each(
            list(zip(values["expiry"], values["date"], values["day_count"], strict=True)), years
        )
        spot, tolerance = self.numbers("spot"), self.numbers("tolerance")
        columns = [
            self.numbers(name)
            for name in ("kind", "spot", "strike", "years", "rate", "volatility", "dividend_yield")
        ]
        columns += [
            self.numbers("exercise") > 0,
            np.where(np.isnan(tolerance), RELATIVE_TOLERANCE * spot, tolerance),
        ]
        schedules: dict[Any, list[int]] = {}
        for row, key in enumerate(
            zip(
                values["dividends"],
                values["dividend_model"],
                values["date"],
                values["day_count"],
                strict=True,
            )
        ):
            if row not in self.problems:
                schedules.setdefault(key if key[0] else ((), "spot", None, None), []).append(row)
        for (dividends, model, today, day_count), listed in schedules.items():
            timed = parts.with_years(
                dividends, lambda _, date, t=today, d=day_count: year_fraction(t, date, d)
            )  # type: ignore[misc]
            rows = np.array(listed)
            book = Book(
                *(column[rows] for column in columns), drops=drops_of(timed), escrowed=model == "escrowed"
            )  # type: ignore[misc]
            for field, row, problem in book.faults():
                self.problems.setdefault(listed[row], f"{field}: {problem}")
            sound = np.flatnonzero([row not in self.problems for row in listed])
            yield rows[sound], book.take(sound)
