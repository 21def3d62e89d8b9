"""Cells as numbers and dates, under conventions that the whole table settles."""

import contextlib
import datetime as dt
import functools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from pde.base import checks, spelling, zones
from pde.base.errors import InputError
from pde.base.spelling import DATE_ORDERS, DAY

T = TypeVar("T")
BLANKS = {"", "-", "--", "—", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n/d", "n/e", "s/d"}
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)
_EXCEL_DAYS = (10_000, 100_000)
"""The day counts that are taken for dates: from 1927 to 2173."""
_UNIX_SECONDS = (1e8, 4e9)
"""From 1973 to 2096."""


@dataclass(frozen=True)
class PerCent:
    """A number that a spreadsheet shows as a per cent. A `%` in its heading does not divide it again."""

    value: float

    def __str__(self) -> str:
        return f"{self.value * 100:.15g}%"


Cell = str | float | dt.date | PerCent


def is_formula(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def refuse_formula(field: str, cell: Cell) -> None:
    if is_formula(cell):
        mend = "open the file in a spreadsheet and save it, or type the value"
        raise InputError(field, f"{checks.shown(cell)} is a formula with no stored value; {mend}")


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and cell.lower() in BLANKS


def numbers_in(cell: object) -> Mapping[str, float]:
    """The cell's value under each decimal mark that fits it."""
    if isinstance(cell, str):
        return _text_numbers(cell)
    if isinstance(cell, PerCent):
        cell = cell.value
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return dict.fromkeys(".,", float(cell))
    return {}


def rough_number(cell: Cell, default: float = 0.0) -> float:
    """Under either decimal mark: near enough to tell its sign before the table's is settled."""
    return next(iter(numbers_in(cell).values()), default)


@functools.lru_cache(maxsize=50_000)
def _text_numbers(text: str) -> Mapping[str, float]:
    return spelling.number_readings("-" + text[:-1] if text.endswith("-") else text)  # as in a ledger: 3-


@functools.lru_cache(maxsize=20_000)
def dates_in(cell: Cell) -> Mapping[str, dt.date]:
    """The cell's date under each order that fits it. A spreadsheet's day count or a Unix time is one too."""
    if isinstance(cell, dt.date):
        if isinstance(cell, dt.datetime) and cell.time() == dt.time() and not cell.tzinfo:
            cell = cell.date()
        return dict.fromkeys(DATE_ORDERS, cell)
    with contextlib.suppress(ValueError):
        if _EXCEL_DAYS[0] < (count := float(str(cell))) < _EXCEL_DAYS[1]:
            return dates_in(_EXCEL_EPOCH + dt.timedelta(days=count))
        for seconds in (count, count / 1e3, count / 1e6, count / 1e9):
            if _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1]:
                instant = dt.datetime.fromtimestamp(seconds, dt.UTC)
                return dict.fromkeys(
                    DATE_ORDERS, instant if seconds % DAY.total_seconds() else instant.date()
                )
    with contextlib.suppress(ValueError):
        return dates_in(dt.date.fromisoformat(str(cell).removesuffix(".0")))
    return spelling.date_readings(cell) if isinstance(cell, str) and spelling.looks_like_date(cell) else {}


def conventions_shown(cells: Iterable[T], readings: Callable[[T], Mapping[str, object]]) -> set[str]:
    """The conventions that some cell can only be read by."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}


def _one(field: str, cell: Cell, found: Mapping[str, T], convention: str | None, wanted: str, flag: str) -> T:
    if convention and convention in found:
        return found[convention]
    if not found or convention:
        refuse_formula(field, cell)
        fault = "missing" if is_blank(cell) else f"{checks.shown(cell)} is not {wanted}"
        ending = " as the rest of the file writes them" if found else "; correct it"
        raise InputError(field, fault + ending)
    first, *others = dict.fromkeys(found.values())
    if others:
        raise spelling.Ambiguous(f"{field}: {cell!r} may be {first} or {others[0]}; say which with {flag}")
    return first


def number(field: str, cell: Cell, decimal: str | None) -> float:
    return _one(field, cell, numbers_in(cell), decimal, "a number", "--decimal point or --decimal comma")


def date(field: str, cell: Cell, order: str | None) -> dt.date:
    if isinstance(cell, str) and not dates_in(cell):
        try:
            zones.split_zone(cell)
        except zones.UnknownZone as error:
            raise InputError(field, str(error)) from None
    flags = "--date-order day-first or --date-order month-first"
    return _one(field, cell, dates_in(cell), order, "a date", flags)


def printable(text: str) -> str:
    """With control codes spelt out, since a user's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda code: f"\\x{ord(code[0]):02x}", text)


def as_text(cell: object) -> str:
    """A cell for a CSV file, with anything that a spreadsheet would run as a formula marked as text."""
    text = str(dates_in(cell)[DATE_ORDERS[0]] if isinstance(cell, dt.date) else cell)
    risky = text.lstrip()[:1] in ("=", "+", "-", "@", "＝", "＋", "＠") or text[:1] in ("\t", "\r")
    return "'" + text if risky and text != "-" and not numbers_in(text) else text
