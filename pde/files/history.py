"""Volatility from a history of closing prices."""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pde.base import checks, parts, spelling
from pde.base.errors import InputError, inside, warn
from pde.files import cells, disk
from pde.files.tables import Dialect, Row, Sheet, heading

MOST_ROWS = 1_000_000
_ADJUSTED = (
    "adj close",
    "adjusted close",
    "close adj",
    "adjusted",
    "cierre ajustado",
    "cierre aj",
    "precio ajustado",
    "precio de cierre ajustado",
)
_TITLES = {
    "date": ("date", "fecha", "day", "dia", "trade date", "trading date", "datetime", "timestamp", "time"),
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
) -> HistoricalVolatility:
    """The sample standard deviation of log returns, annualised; over the latest `window` returns if given."""
    periods = checks.positive("periods_per_year", periods_per_year)
    window = None if window is None else checks.count("window", window, 2, MOST_ROWS)
    table = Sheet(
        history,
        _TITLES | ({"close": [column]} if column else {}),
        lambda found: "close" in found,
        Dialect(encoding, delimiter, decimal, date_order, sheet),
        starts=lambda row: (
            not column
            and any(map(cells.numbers_in, row))
            and (len(row) == 1 or any(map(cells.dates_in, row)))
        ),
    )
    closes, title = _closes(table, periods, column is None)
    returns = np.diff(np.log(closes))
    if len(returns) < (window or 2):
        raise table.refusal(
            f"it gives {len(returns)} returns, and {window or 2} are needed; add closes or shorten the window"
        )
    returns = returns[-(window or len(returns)) :]
    if np.abs(returns).max() > math.log(1.8):
        warn(
            f"{table.path}: the price changes {math.exp(np.abs(returns).max()):.3g}-fold in one period; "
            "a split or a typing slip?"
        )
    volatility = float(returns.std(ddof=1)) * math.sqrt(periods)
    return HistoricalVolatility(volatility, volatility / math.sqrt(2 * len(returns)), len(returns), title)


def volatility_from(field: str, keys: Any) -> float:
    """A market's `volatility: {history: ...}`."""
    with inside(field):
        try:
            return float(parts.construct("", historical_volatility, keys))
        except InputError as error:
            if error.place or error.field.isidentifier():
                raise
            raise InputError("history", str(error)) from None  # it names a file, and not a key


def _closes(table: Sheet, periods: float, chosen_here: bool) -> tuple[list[float], str]:
    """Oldest first."""
    rows = []
    for row in table.rows():
        rows.append(row)
        if len(rows) > MOST_ROWS:
            raise table.refusal(f"it is past the limit of {MOST_ROWS:,} rows; shorten it")
    date_at, close_at = _find_columns(table, rows)
    title = table.header[close_at]
    if chosen_here and heading(title) in map(heading, _ADJUSTED):
        warn(f"{table.path}: using the adjusted close, {title!r}; --column chooses another")
    elif chosen_here and (rivals := table.rivals("close")):
        warn(
            f"{table.path}: {title!r} is taken for the close, and not {rivals[0]!r}; --column chooses another"
        )
    rows = _priced_rows(table, rows, date_at, close_at)
    decimal = table.dialect.decimal
    prices = _column(
        table,
        rows,
        close_at,
        "close",
        cells.numbers_in,
        cells.number,
        decimal,
        lambda p: np.round(np.divide(p, p[0] or 1), 12).tolist(),
    )
    for (line, _), price in zip(rows, prices, strict=True):
        if not 0 < price < math.inf:
            raise table.refusal(f"close: got {price:g}; give a price above 0, or leave the cell empty", line)
    if date_at is None:
        warn(f"{table.path}: there are no dates, so the rows are taken as oldest first")
        return prices, title
    dates = _column(
        table, rows, date_at, "date", cells.dates_in, cells.date, table.dialect.date_order, _ranks
    )
    return _in_order(table, rows, dates, prices, periods), title


def _find_columns(table: Sheet, rows: list[Row]) -> tuple[int | None, int]:
    """By heading; failing that, by what the cells hold."""

    def mostly(readings: Callable[[Any], Any], but: int | None) -> list[int]:
        sample = [row for _, row in rows[:50]]
        return [
            at
            for at in range(len(table.header))
            if at != but and sum(bool(readings(row[at])) for row in sample) > len(sample) / 2
        ]

    close_at, date_at = table.columns.get("close"), table.columns.get("date")
    if date_at is None and len(table.header) > 1:
        written = mostly(lambda cell: cells.dates_in(cell) and not cells.numbers_in(cell), close_at)
        date_at = next(
            iter(written or ([0] if 0 in mostly(cells.dates_in, close_at) and not table.header[0] else [])),
            None,
        )
    if close_at is None:
        if len(numeric := mostly(cells.numbers_in, date_at)) != 1:
            raise table.refusal(
                f"no column of {checks.shown(table.header)} is plainly the close; "
                "head one `Close`, or name it with --column"
            )
        close_at = numeric[0]
        warn(
            f"{table.path}: no column is headed Close, "
            f"so the one that holds numbers, column {close_at + 1}, is used"
        )
    return date_at, close_at


def _priced_rows(table: Sheet, rows: list[Row], date_at: int | None, close_at: int) -> list[Row]:
    kept, left_out = [], []
    for line, row in rows:
        dated = date_at is not None and bool(cells.dates_in(row[date_at]))
        priced = bool(cells.numbers_in(row[close_at]))
        label = "" if date_at is None else str(row[date_at])
        summary = (
            not (dated or cells.is_formula(label))
            and any(map(str.isalpha, label))
            and not any(map(str.isdigit, label))
        )
        if len(row) > len(table.header) and (dated or priced):
            raise table.refusal(
                "it has more cells than the header; quote numbers that hold commas, or give --delimiter", line
            )
        if (
            cells.is_blank(row[close_at])
            or summary
            or not (priced or dated or date_at is None or cells.is_formula(row[close_at]))
        ):
            left_out.append(line)
        else:
            kept.append((line, row))
    _announce(table, left_out, "with no dated price")
    if not kept:
        raise table.refusal("it holds no prices")
    return kept


def _announce(table: Sheet, lines: list[int], which: str) -> None:
    if lines:
        listed = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
        warn(f"{table.path}: left out {len(lines)} row{'s' * (len(lines) > 1)} {which} (line {listed})")


def _instant(date: dt.date) -> dt.datetime:
    """In UTC if it has a zone, so that the hour that a clock change repeats is two hours."""
    if not isinstance(date, dt.datetime):
        return dt.datetime.combine(date, dt.time())
    return date.replace(tzinfo=None) - (date.utcoffset() or dt.timedelta())


def _ranks(dates: list[dt.date]) -> list[int]:
    return sorted(range(len(dates)), key=lambda row: _instant(dates[row]))


def _column(
    table: Sheet,
    rows: list[Row],
    at: int,
    field: str,
    readings: Callable[[Any], Mapping[str, Any]],
    read: Callable[[str, Any, str | None], Any],
    convention: str | None,
    effect: Callable[[list[Any]], Any],
) -> list[Any]:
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


def _in_order(
    table: Sheet, rows: list[Row], dates: list[dt.date], prices: list[float], periods: float
) -> list[float]:
    instants, order = [_instant(date) for date in dates], _ranks(dates)
    if instants not in (sorted(instants), sorted(instants, reverse=True)):
        warn(f"{table.path}: the rows are not in order of date, so they were sorted")
    kept, repeats = order[:1], []
    for row in order[1:]:
        if instants[row] != instants[kept[-1]]:
            kept.append(row)
        elif prices[row] == prices[kept[-1]]:
            repeats.append(rows[row][0])
        else:
            raise table.refusal(
                f"{dates[row]} has another price on line {rows[kept[-1]][0]}; keep one of them", rows[row][0]
            )
    _announce(table, repeats, "repeating another")
    gaps = [(instants[b] - instants[a]) / dt.timedelta(days=1) for a, b in zip(kept, kept[1:], strict=False)]
    if gaps and not 0.3 < float(np.median(gaps)) * periods / 365 < 3:
        apart = f"the dates are about {np.median(gaps):.3g} days apart"
        warn(f"{table.path}: {apart}, which does not fit {periods:g} periods a year; set --periods-per-year")
    elif periods < 300 and len(gaps) >= 7 and np.mean(np.round(gaps) == 1) > 0.93:
        daily = f"it trades seven days a week, so a year has 365 closes and not {periods:g}"
        warn(f"{table.path}: {daily}; set --periods-per-year 365")
    return [prices[row] for row in kept]
