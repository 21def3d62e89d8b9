"""The input error and the field checks. They live in the lowest layer so that every layer shares them."""

import datetime as dt
import difflib
import math
import re
import reprlib
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from payoffs import spelling

T = TypeVar("T")
Moment = float | dt.date
"""A time in years from today, or a date."""

MOST_ITEMS = 10_000
KINDS = {"call": "call", "c": "call", "calls": "call", "compra": "call", "ce": "call"} | {
    "put": "put", "p": "put", "puts": "put", "venta": "put", "pe": "put",
}  # fmt: skip


class InputError(ValueError):
    """Bad input. The message names the field, the value and the mend."""

    def __init__(self, field: str, problem: str = "", place: str = "") -> None:
        super().__init__(field, problem, place)
        self.field, self.problem, self.place = field, problem, place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, self.field, self.problem) if part)


@contextmanager
def inside(parent: str) -> Iterator[None]:
    """Name the parent of whichever field is refused in this block."""
    try:
        yield
    except InputError as error:
        field = f"{parent}.{error.field}" if parent and error.field else parent or error.field
        raise InputError(field, error.problem, error.place) from None


def shown(value: object) -> str:
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 80
    return brief.repr(value.item() if isinstance(value, np.generic) else value)


def number(
    field: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """A finite number, also from text such as `6%` or `0,2`."""
    try:
        if isinstance(value, bool | np.bool_) or np.ndim(value):
            raise TypeError
        result = spelling.read_number(value) if isinstance(value, str) else float(value)
    except spelling.Ambiguous as error:
        raise InputError(field, str(error)) from None
    except (TypeError, ValueError, OverflowError):
        raise InputError(field, f"got {shown(value)}; give one number, such as 0.25") from None
    if not math.isfinite(result):
        raise InputError(field, f"got {shown(value)}; give a finite number")
    if above is not None and result <= above:
        raise InputError(field, f"got {shown(value)}; give a number above {above:g}")
    if at_least is not None and result < at_least:
        raise InputError(field, f"got {shown(value)}; give {at_least:g} or more")
    if at_most is not None and result > at_most:
        raise InputError(field, f"got {shown(value)}; give {at_most:,.10g} or less")
    return result


def positive(field: str, value: Any) -> float:
    return number(field, value, above=0)


def not_negative(field: str, value: Any) -> float:
    return number(field, value, at_least=0)


def count(field: str, value: Any, at_least: int, at_most: int) -> int:
    result = number(field, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise InputError(field, f"got {shown(value)}; give a whole number")
    return int(result)


def flag(field: str, value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if (word := str(value).strip().lower()) not in words:
        raise InputError(field, f"got {shown(value)}; give true or false")
    return words[word]


def plain(name: object) -> str:
    """A name without the case and separators that people vary."""
    return re.sub(r"[\s_\-‐–]+", "", unicodedata.normalize("NFKC", str(name)).casefold()).rstrip(".")


def suggestion(given: object, names: Iterable[str]) -> str:
    known = {plain(name): name for name in names}
    close = difflib.get_close_matches(plain(given), known, n=1)
    listing = f"Choose from: {', '.join(known.values())}" if known else "Leave it out"
    return f"did you mean {known[close[0]]!r}? {listing}" if close else listing.lower()


def choice(field: str, value: Any, names: Iterable[str]) -> str:
    known = {plain(name): name for name in names}
    if not isinstance(value, str) or plain(value) not in known:
        typed = "" if value is None else plain(value)
        fault = f"unknown name {shown(value)}" if typed else "missing"
        raise InputError(field, f"{fault}; {suggestion(typed, known.values())}")
    return known[plain(value)]


def kind(field: str, value: Any) -> str:
    return KINDS.get(plain(value)) or choice(field, value, ("call", "put"))


def sign_of(kind: str) -> float:
    return 1.0 if kind == "call" else -1.0


def date(field: str, value: Any) -> dt.date:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    try:
        if isinstance(value, str):
            return spelling.read_date(value)
    except spelling.Ambiguous as error:
        raise InputError(field, str(error)) from None
    except ValueError:
        pass
    if isinstance(value, dt.date) and value == value:  # pandas' missing date is unequal to itself
        return value
    raise InputError(field, f"got {shown(value)}; give a date, such as 2026-06-19")


def any_moment(field: str, value: Any) -> Moment:
    """A date or a number of years, which may lie in the past."""
    dated = isinstance(value, str) and spelling.looks_like_date(value)
    return date(field, value) if dated or isinstance(value, dt.date | np.datetime64) else number(field, value)


def moment(field: str, value: Any) -> Moment:
    result = any_moment(field, value)
    if isinstance(result, float) and result < 0:
        raise InputError(field, f"got {result:g} years, which is in the past; give today or later")
    return result


def each(field: str, values: Any, check: Callable[[str, Any], T], at_least: int = 1) -> tuple[T, ...]:
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        raise InputError(field, f"got {shown(values)}; give a list")
    items = list(values)
    if not at_least <= len(items) <= MOST_ITEMS:
        raise InputError(field, f"got {len(items):,} items; give {at_least} to {MOST_ITEMS:,}")
    return tuple(check(f"{field}.{index}", item) for index, item in enumerate(items))


def moments(field: str, values: Any) -> tuple[Moment, ...]:
    return each(field, values, moment)


def optional(check: Callable[[str, Any], T]) -> Callable[[str, Any], T | None]:
    return lambda field, value: None if value is None else check(field, value)


def settle(instance: object, **checks: Callable[[str, Any], Any]) -> None:
    """Replace each named field of a frozen dataclass by its checked value."""
    for field, check in checks.items():
        object.__setattr__(instance, field, check(field, getattr(instance, field)))
