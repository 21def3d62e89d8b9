"""Volatility from a history of closing prices."""

import datetime as dt
import itertools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from pde.base import checks, parts, spelling
from pde.base.errors import InputError, inside, warn
from pde.files import cells, disk
from pde.files.cells import Cell
from pde.files.tables import Dialect, Row, Sheet, heading

T = TypeVar("T")
MOST_ROWS = 1_000_000
SUSPECT_MOVE = 1.8
"""A close this many times the one before, or this many times smaller, is more likely a split or a slip."""
_SAMPLE_ROWS = 50
_MONTH = re.compile(r"([^\W\d]{3,}\.?|\d\d?)[-/ ](\d{4})|(\d{4})[-/M](\d\d?)")
_ADJUSTED = (
    "adj close", "adjusted close", "close adj", "adjusted", "cierre ajustado", "cierre aj", "precio ajustado",
    "precio de cierre ajustado",
)  # fmt: skip
_TITLES = {
    "date": (
        "date", "fecha", "day", "dia", "trade date", "trading date", "datetime", "timestamp", "open time",
        "unix", "month", "period", "time",
    ),
    "ticker": ("ticker", "symbol", "name", "stock", "code", "permno", "simbolo", "especie"),
    "close": (
        *_ADJUSTED, "close", "closing price", "close price", "close/last", "cierre", "precio de cierre",
        "precio cierre", "px last", "last", "last price", "ultimo", "settle", "price", "precio", "cotizacion",
    ),
}  # fmt: skip


@dataclass(frozen=True)
class HistoricalVolatility:
    volatility: float
    standard_error: float
    observations: int
    """The number of returns: one less than the closes."""
    column: str

    def __float__(self) -> float:
        return self.volatility


class History(NamedTuple):
    """Closes, oldest first. `dates` is empty if the table has none."""

    dates: list[dt.date]
    closes: list[float]
    column: str
    table: Sheet


def read_history(
    source: object,
    dialect: Dialect,
    column: object = None,
    ticker: object = None,
    periods: float | None = None,
) -> History:
    """With `periods` a year, dates that are spaced otherwise get a warning."""
    place = int(str(column)) - 1 if str(column).isdecimal() and int(str(column)) < 1000 else None
    named = [str(column)] if column and place is None else list(_TITLES["close"])

    def starts(row: list[Cell]) -> bool:
        if not any(map(cells.numbers_in, row)):
            return False
        return place is not None or (not column and (len(row) == 1 or any(map(_dates_in, row))))

    table = Sheet(source, _TITLES | {"close": named}, lambda found: "close" in found, dialect, starts)
    if place is not None:
        if not 0 <= place < (width := len(table.header)):
            raise table.refusal(f"column: got {column}; give a heading, or a number from 1 to {width}")
        table.columns["close"] = place
    rows = _of_one_ticker(table, table.all_rows(MOST_ROWS), ticker, by_heading=place is None)
    return _closes(table, rows, periods, chosen_here=column is None)


def _of_one_ticker(table: Sheet, rows: list[Row], ticker: object, by_heading: bool) -> list[Row]:
    """Several tickers may have rows of their own, or columns with their names in a second header."""

    def chosen(names: list[str]) -> str:
        if ticker is None and len(names) > 1:
            held = f"{len(names)} tickers, {checks.shown(names)}"
            raise table.refusal(f"it holds {held}; choose one with --ticker")
        if ticker is not None and checks.plain(ticker) not in map(checks.plain, names):
            raise table.refusal(f"ticker: it holds no {ticker!r}, but {checks.shown(names)}")
        return next(name for name in names if ticker is None or checks.plain(name) == checks.plain(ticker))

    if (close := table.columns.get("close")) is not None and by_heading and rows:
        if heading(table.header[0]) == "price" and heading(rows[0][1][0]) == "ticker":
            table.columns["date"] = 0
        if len(alike := table.headed_like(close)) > 1:
            for row in (rows[0][1], *table.above[-1:]):
                filled = (at for at in alike if at < len(row) and row[at])
                names = {str(row[at]): at for at in filled if not cells.numbers_in(row[at])}
                if len(names) == len(alike):
                    table.columns["close"] = names[chosen(list(names))]
                    return rows
            raise table.headed_twice(table.header[close])
    if (at := table.columns.get("ticker")) is not None:
        priced = (row for _, row in rows if row[at] != "" and any(map(cells.numbers_in, row)))
        tickers = list(dict.fromkeys(str(row[at]) for row in priced))
        name = chosen(tickers) if tickers else ""
        return [row for row in rows if len(tickers) < 2 or str(row[1][at]) == name]
    if ticker is not None:
        if heading(ticker) not in (headings := [heading(title) for title in table.header]):
            raise table.refusal(f"ticker: no column is headed {ticker!r}, and none names the tickers")
        table.columns["close"] = headings.index(heading(ticker))
    return rows


def _dated(cell: Cell) -> Cell:
    """A month, such as `Sep 2018` or `2018-09`, stands for its first day."""
    if found := isinstance(cell, str) and _MONTH.fullmatch(cell):
        month, year = found[1] or found[4], found[2] or found[3]
        return f"{year}-{month}-1" if month.isdigit() else f"1 {month} {year}"
    return cell


def _dates_in(cell: Cell) -> Mapping[str, dt.date]:
    return cells.dates_in(_dated(cell))


def historical_volatility(
    history: disk.PathLike,
    periods_per_year: float = 252,
    window: int | None = None,
    column: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    ticker: str | None = None,
) -> HistoricalVolatility:
    """The sample standard deviation of log returns, as a decimal a year.

    Args:
        history: A CSV or .xlsx file of closing prices, or `-` for standard input.
        periods_per_year: 252 for daily closes, 52 for weekly.
        window: How many of the latest returns to use. The default is all.
        column: The heading of the prices, or their column's number from 1.
        ticker: Which one to take, of a file that holds several.
        decimal: "point" or "comma". This and the rest settle an ambiguous file.

    Example:
        >>> _ = open("closes.csv",
        ...     "w").write("date,close\\n2026-01-05,100\\n2026-01-06,101\\n2026-01-07,100.5\\n")
        >>> round(pde.historical_volatility("closes.csv").volatility, 3)
        0.167
    """
    periods = checks.positive("periods_per_year", periods_per_year)
    window = None if window is None else checks.count("window", window, 2, MOST_ROWS)
    dialect = Dialect(encoding, delimiter, decimal, date_order, sheet)
    _, closes, title, table = read_history(history, dialect, column, ticker, periods)
    returns = np.diff(np.log(closes))
    if len(returns) < (window or 2):
        mend = "add closes or shorten the window"
        raise table.refusal(f"it gives {len(returns)} returns, and {window or 2} are needed; {mend}")
    returns = returns[-(window or len(returns)) :]
    if (largest := np.abs(returns).max()) > math.log(SUSPECT_MOVE):
        change = f"the price changes {math.exp(largest):.3g}-fold in one period"
        warn(f"{table.name}: {change}; a split or a typing slip?")
    volatility = float(returns.std(ddof=1)) * math.sqrt(periods)
    return HistoricalVolatility(volatility, volatility / math.sqrt(2 * len(returns)), len(returns), title)


def volatility_from(field: str, keys: object) -> float:
    """A market's `volatility: {history: ...}`."""
    with inside(field):
        try:
            return float(parts.construct("", historical_volatility, keys))
        except InputError as error:
            if error.place or error.field.isidentifier():
                raise
            raise InputError("history", str(error)) from None  # it names a file, and not a key


def _closes(table: Sheet, rows: list[Row], periods: float | None, chosen_here: bool) -> History:
    date_at, close_at = _find_columns(table, rows)
    if date_at is not None:
        _complete_dates(rows, date_at)
    title = table.header[close_at]
    if chosen_here and heading(title) in map(heading, _ADJUSTED):
        warn(f"{table.name}: using the adjusted close, {title!r}; --column chooses another")
    elif chosen_here and (rivals := [rival for rival in table.rivals("close") if rival != title]):
        taken = f"{title!r} is taken for the close, and not {rivals[0]!r}"
        warn(f"{table.name}: {taken}; --column chooses another")
    rows = _priced_rows(table, rows, date_at, close_at)
    dialect = table.dialect
    prices = _read_column(
        table, rows, close_at, "close", cells.numbers_in, cells.number, dialect.decimal, _growth
    )
    for (line, _), price in zip(rows, prices, strict=True):
        if not 0 < price < math.inf:
            raise table.refusal(f"close: got {price:g}; give a price above 0, or leave the cell empty", line)
    if date_at is None:
        warn(f"{table.name}: there are no dates, so the rows are taken as oldest first")
        return History([], prices, title, table)
    dates = _read_column(table, rows, date_at, "date", cells.dates_in, cells.date, dialect.date_order, _ranks)
    kept = _in_order(table, rows, dates, prices)
    if periods is not None:
        _warn_of_spacing(table, [_instant(dates[row]) for row in kept], periods)
    return History([dates[row] for row in kept], [prices[row] for row in kept], title, table)


def _complete_dates(rows: list[Row], at: int) -> None:
    """A month gets its first day, and a date the time of day that follows it."""
    for _, row in rows:
        row[at] = _dated(row[at])
        if len(row) > at + 1 and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(row[at + 1])):
            row[at] = f"{cells.as_text(row[at])} {row[at + 1]}"


def _find_columns(table: Sheet, rows: list[Row]) -> tuple[int | None, int]:
    """By heading; failing that, by what the cells hold."""

    def mostly(readings: Callable[[Cell], object], but: int | None) -> list[int]:
        sample = [row for _, row in rows[:_SAMPLE_ROWS]]
        others = (at for at in range(len(table.header)) if at != but)
        return [at for at in others if sum(bool(readings(row[at])) for row in sample) > len(sample) / 2]

    close_at, date_at = table.columns.get("close"), table.columns.get("date")
    if date_at is None and len(table.header) > 1:
        written = mostly(lambda cell: _dates_in(cell) and not cells.numbers_in(cell), close_at)
        numbered = not table.header[0] and 0 in mostly(cells.dates_in, close_at)
        date_at = written[0] if written else 0 if numbered else None
    if close_at is None:
        if len(numeric := mostly(cells.numbers_in, date_at)) != 1:
            mend = "head one `Close`, or give its heading or number with --column"
            raise table.refusal(f"no column of {checks.shown(table.header)} is plainly the close; {mend}")
        close_at = numeric[0]
        used = f"the one that holds numbers, column {close_at + 1}, is used"
        warn(f"{table.name}: no column is headed Close, so {used}")
    return date_at, close_at


def _priced_rows(table: Sheet, rows: list[Row], date_at: int | None, close_at: int) -> list[Row]:
    kept = []
    left_out = []
    for line, row in rows:
        dated = date_at is not None and bool(cells.dates_in(row[date_at]))
        priced = bool(cells.numbers_in(row[close_at]))
        label = "" if date_at is None else str(row[date_at])
        worded = any(map(str.isalpha, label)) and not any(map(str.isdigit, label))
        summary = worded and not (dated or cells.is_formula(label))
        if len(row) > len(table.header) and (dated or priced):
            mend = "quote numbers that hold commas, or give --delimiter"
            raise table.refusal(f"it has more cells than the header; {mend}", line)
        meant = priced or dated or date_at is None or cells.is_formula(row[close_at])
        if cells.is_blank(row[close_at]) or summary or not meant:
            left_out.append(line)
        else:
            kept.append((line, row))
    _warn_left_out(table, left_out, "with no dated price")
    if not kept:
        raise table.refusal("it holds no prices")
    return kept


def _warn_left_out(table: Sheet, lines: list[int], which: str) -> None:
    if lines:
        listed = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
        warn(f"{table.name}: left out {len(lines)} row{'s' * (len(lines) > 1)} {which} (line {listed})")


def _instant(date: dt.date) -> dt.datetime:
    """In UTC if it has a zone, so that the hour that a clock change repeats is two hours."""
    if not isinstance(date, dt.datetime):
        return dt.datetime.combine(date, dt.time())
    return date.replace(tzinfo=None) - (date.utcoffset() or dt.timedelta())


def _ranks(dates: list[dt.date]) -> list[int]:
    return sorted(range(len(dates)), key=lambda row: _instant(dates[row]))


def _growth(prices: list[float]) -> object:
    """All that a volatility depends on, without the rounding."""
    return np.round(np.divide(prices, prices[0] or 1), 12).tolist()


def _read_column(
    table: Sheet,
    rows: list[Row],
    at: int,
    field: str,
    readings: Callable[[Cell], Mapping[str, T]],
    read: Callable[[str, Cell, str | None], T],
    convention: str | None,
    effect: Callable[[list[T]], object],
) -> list[T]:
    """A column under the convention its cells show. If they show none, both must have one `effect`."""
    found = [readings(row[at]) for _, row in rows]
    shown = cells.conventions_shown(found, lambda reading: reading)
    if convention is None and len(shown) == 1:
        convention = shown.pop()
    elif convention is None and not shown and all(found):
        (name, first), (_, second) = ((key, [reading[key] for reading in found]) for key in found[0])
        convention = name if effect(first) == effect(second) else None
    values = []
    for line, row in rows:
        try:
            values.append(read(field, row[at], convention))
        except (InputError, spelling.Ambiguous) as error:
            raise table.refusal(str(error), line) from None
    return values


def _in_order(table: Sheet, rows: list[Row], dates: list[dt.date], prices: list[float]) -> list[int]:
    """The places of the rows, oldest first and each date once."""
    instants = [_instant(date) for date in dates]
    order = _ranks(dates)
    if instants not in (sorted(instants), sorted(instants, reverse=True)):
        warn(f"{table.name}: the rows are not in order of date, so they were sorted")
    kept = order[:1]
    repeats = []
    for row in order[1:]:
        if instants[row] != instants[kept[-1]]:
            kept.append(row)
        elif prices[row] == prices[kept[-1]]:
            repeats.append(rows[row][0])
        else:
            problem = f"{dates[row]} has another price on line {rows[kept[-1]][0]}; keep one of them"
            raise table.refusal(problem, rows[row][0])
    _warn_left_out(table, repeats, "repeating another")
    return kept


def _warn_of_spacing(table: Sheet, instants: list[dt.datetime], periods: float) -> None:
    """If the usual gap is about threefold off a period, or if weekends have closes too."""
    gaps = [(later - earlier) / spelling.DAY for earlier, later in itertools.pairwise(instants)]
    if gaps and not 0.3 < float(np.median(gaps)) * periods / 365 < 3:
        apart = f"the dates are about {np.median(gaps):.3g} days apart"
        warn(f"{table.name}: {apart}, which does not fit {periods:g} periods a year; set --periods-per-year")
    elif periods < 300 and len(gaps) >= 7 and np.mean(np.round(gaps) == 1) > 0.93:
        daily = f"it trades seven days a week, so a year has 365 closes and not {periods:g}"
        warn(f"{table.name}: {daily}; set --periods-per-year 365")
