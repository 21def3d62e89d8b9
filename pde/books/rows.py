"""A chunk of a table of options as columns of values. A bad cell spoils only its own row."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pde.base import checks, spelling
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import cells
from pde.files.tables import Row, heading
from pde.market.book import BOUNDS, CONTRACT, Book, packed
from pde.market.calendar import checked_day_count, years_until
from pde.market.columns import read_sign, read_style
from pde.market.dividends import DIVIDEND_MODELS, Dividend, checked_dividends, payouts_of
from pde.market.settings import RELATIVE_TOLERANCE

_DAYS = ("days", "days to expiry", "days to expiration", "dte", "dias", "dias al vencimiento")
TITLES = {
    "kind": (
        "kind", "option type", "call/put", "put/call", "c/p", "cp", "cp flag", "right", "type", "tipo",
        "tipo de opcion",
    ),
    "spot": ("spot", "spot price", "underlying price", "stock price", "precio del subyacente", "s", "s0"),
    "strike": ("strike", "strike price", "exercise price", "precio de ejercicio", "k"),
    "expiry": (
        "expiry", "expiry date", "expiration", "expiration date", "maturity", "time to expiry", "years",
        "vencimiento", "fecha de vencimiento", "plazo", "t", *_DAYS,
    ),
    "rate": ("rate", "interest rate", "risk free rate", "tasa", "tasa de interes", "r"),
    "volatility": (
"volatility", "sigma", "volatilidad", "implied volatility", "impl volatility", "implied vol", "iv", "vol",
),
    "dividend_yield": ("dividend yield", "div yield", "yield", "rendimiento", "tasa de dividendos", "q"),
    "exercise": ("exercise", "exercise style", "style", "estilo", "ejercicio"),
    "tolerance": ("tolerance",),
    "date": ("date", "valuation date", "quote date", "as of", "fecha"),
    "day_count": ("day count",),
    "dividends": ("dividends", "dividendos"),
    "dividend_model": ("dividend model",),
    "price": ("price", "option price", "premium", "mid", "quote", "prima", "precio"),
}  # fmt: skip
DEFAULTS = {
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


def _unit(layout: Layout, name: str) -> float:
    """What a column's title says that its numbers must be divided by."""
    title = spelling.unaccented(layout.header[layout.columns[name]]).lower() if name in layout.columns else ""
    if name != "expiry":
        return 100.0 if "%" in title else 1.0
    days = heading(title) in map(heading, _DAYS) or re.search(r"\b(days?|dias?)\b", title)
    return 365.0 if days else 12.0 if re.search(r"\b(months?|mes(es)?)\b", title) else 1.0


def reader(name: str, layout: Layout) -> Callable[[Any], Any]:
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
    entries = [{"time": when, "fraction" if "%" in size else "amount": size} for when, _, size in pairs]
    return checked_dividends("dividends", entries)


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
        layout, read = self.layout, reader(name, self.layout)
        if name not in layout.columns:
            return self._each([layout.constants[name]] * self.size, read)
        optional = name in ("dividend_yield", "tolerance", "dividends", "dividend_model", "day_count")
        default = reader(name, Layout([], {}, {}, None, None))(DEFAULTS[name]) if optional else None

        def value(cell: cells.Cell) -> Any:
            cells.refuse_formula(name, cell)
            return default if optional and cell == "" else read(cell)

        return self._each(self.text[layout.columns[name]], value)

    def numbers(self, name: str) -> Array:
        return np.array(self.values.get(name, np.zeros(self.size)), dtype=float)

    def book(self) -> tuple[Array, Book]:
        """The sound rows, and their book."""
        values, schedules = self.values, [()]
        clocks = list(zip(values["date"], values["day_count"], strict=True))
        values["years"] = self._each(
            list(zip(values["expiry"], clocks, strict=True)), lambda pair: _years(*pair)
        )
        known: dict[tuple[int, object], int] = {}
        which = np.zeros(self.size, dtype=int)
        for row, (dividends, clock) in enumerate(zip(values["dividends"], clocks, strict=True)):
            if dividends and row not in self.problems:
                if (key := (id(dividends), clock)) not in known:
                    known[key] = len(schedules)
                    schedules.append(payouts_of(dividends, lambda _, time, clock=clock: _years(time, clock)))
                which[row] = known[key]
        payouts, starts = packed(schedules)
        contracts = np.zeros(self.size, CONTRACT)
        for name in BOUNDS:
            contracts[name] = self.numbers("years" if name == "expiry" else name)
        np.copyto(
            contracts["tolerance"],
            RELATIVE_TOLERANCE * contracts["spot"],
            where=np.isnan(contracts["tolerance"]),
        )
        contracts["sign"], contracts["american"] = self.numbers("kind"), self.numbers("exercise") > 0
        contracts["escrowed"] = [model == "escrowed" for model in values["dividend_model"]]
        contracts["first"], contracts["last"] = starts[which], starts[which + 1]
        book = Book(contracts, payouts)
        for field, row, problem in book.faults():
            self.problems.setdefault(row, f"{field}: {problem}")
        sound = np.setdiff1d(np.arange(self.size), list(self.problems)).astype(int)
        return sound, book.take(sound)


def _years(time: Any, clock: tuple[Any, Any]) -> Any:
    """None for a date in a row whose own date or day count could not be read."""
    if not isinstance(time, dt.date | dt.timedelta):
        return time
    return years_until("expiry", time, *clock) if all(clock) else None
