"""Cells as numbers and dates, under conventions that the whole table settles."""

import contextlib
import datetime as dt
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from payoffs import checks, spelling
from payoffs.checks import InputError

T = TypeVar("T")
BLANKS = {"", "-", "--", "—", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n/d", "n/e", "s/d"}
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)
_ORDERS = ("day-first", "month-first")


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in BLANKS


def numbers_in(cell: Any) -> Mapping[str, float]:
    """The cell's value under each decimal mark that fits it."""
    if isinstance(cell, str):
        return _text_numbers(cell)
    return (
        dict.fromkeys(".,", float(cell))
        if isinstance(cell, int | float) and not isinstance(cell, bool)
        else {}
    )


_text_numbers = functools.lru_cache(maxsize=50_000)(spelling.number_readings)


@functools.lru_cache(maxsize=20_000)
def dates_in(cell: Any) -> Mapping[str, dt.date]:
    """The cell's date under each order that fits it. A spreadsheet's day count is a date too."""
    if isinstance(cell, dt.date):
        midnight = isinstance(cell, dt.datetime) and cell.time() == dt.time()
        return dict.fromkeys(_ORDERS, cell.date() if midnight else cell)  # type: ignore[attr-defined]
    with contextlib.suppress(ValueError):
        if 10_000 < float(str(cell)) < 100_000:
            return dates_in(_EXCEL_EPOCH + dt.timedelta(days=float(cell)))
    with contextlib.suppress(ValueError):
        return dates_in(dt.date.fromisoformat(str(cell)))
    return spelling.date_readings(cell) if isinstance(cell, str) and spelling.looks_like_date(cell) else {}


def conventions_shown(cells: Iterable[Any], readings: Callable[[Any], Mapping[str, Any]]) -> set[str]:
    """The conventions that some cell can only be read by."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}


def _one(field: str, cell: Any, found: Mapping[str, T], convention: str | None, wanted: str, flag: str) -> T:
    if convention and convention in found:
        return found[convention]
    if not found or convention:
        fault = "missing" if is_blank(cell) else f"{checks.shown(cell)} is not {wanted}"
        raise InputError(
            field, f"{fault} as the rest of the file writes them" if found else f"{fault}; correct it"
        )
    first, *others = dict.fromkeys(found.values())
    if others:
        raise spelling.Ambiguous(f"{field}: {cell!r} may be {first} or {others[0]}; say which with {flag}")
    return first


def number(field: str, cell: Any, decimal: str | None) -> float:
    return _one(field, cell, numbers_in(cell), decimal, "a number", "--decimal point or --decimal comma")


def date(field: str, cell: Any, order: str | None) -> dt.date:
    return _one(
        field, cell, dates_in(cell), order, "a date", "--date-order day-first or --date-order month-first"
    )


def as_text(cell: Any) -> str:
    """A cell for a CSV file, with anything that a spreadsheet would run as a formula marked as text."""
    text = str(dates_in(cell)[_ORDERS[0]] if isinstance(cell, dt.date) else cell)
    risky = text.lstrip()[:1] in ("=", "+", "-", "@", "＝", "＋", "＠") or text[:1] in ("\t", "\r")
    return "'" + text if risky and text != "-" and not numbers_in(text) else text
