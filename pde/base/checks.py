"""Checks on one field each. A check takes the field's name and a value, and returns it in a settled form."""

import contextlib
import datetime as dt
import difflib
import functools
import itertools
import math
import re
import reprlib
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from pde.base import spelling, zones
from pde.base.errors import InputError

T = TypeVar("T")
Check = Callable[[str, object], T]
Moment = float | dt.date | dt.timedelta
"""A time: years from today, a date, or a length of time from today."""

MOST_ITEMS = 10_000
_NOT_LISTS = (str, bytes, Mapping)
PLAIN_NUMBERS = (float, int, np.float64, np.int64)
KINDS = {"call": "call", "c": "call", "calls": "call", "compra": "call", "ce": "call"} | {
    "put": "put", "p": "put", "puts": "put", "venta": "put", "pe": "put",
}  # fmt: skip


def shown(value: object) -> str:
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 80
    return brief.repr(value.item() if isinstance(value, np.generic) else value)


def _as_float(value: object) -> float:
    if isinstance(value, str):
        return spelling.read_number(value)
    if type(value) is int:
        return float(value)
    array = np.asarray(value)
    if array.ndim or array.dtype.kind not in "fiuO":  # NumPy would turn a day or a date into a number
        raise TypeError
    return float(array.item())


def number(
    field: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """A finite number, also from text such as `6%` or `0,2`."""
    try:
        result = value if type(value) is float else _as_float(value)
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


def positive(field: str, value: object) -> float:
    return number(field, value, above=0)


def not_negative(field: str, value: object) -> float:
    return number(field, value, at_least=0)


def count(field: str, value: object, at_least: int, at_most: int) -> int:
    result = number(field, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise InputError(field, f"got {shown(value)}; give a whole number")
    return int(result)


def flag(field: str, value: object) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if (word := str(value).strip().lower()) not in words:
        raise InputError(field, f"got {shown(value)}; give true or false")
    return words[word]


def plain(name: object) -> str:
    """A name without the case and separators that people vary."""
    return _plain(str(name))


@functools.lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return re.sub(r"[\s_\-‐–−]+", "", unicodedata.normalize("NFKC", name).casefold()).rstrip(".")


def suggestion(given: object, names: Iterable[str]) -> str:
    known = {plain(name): name for name in names}
    close = difflib.get_close_matches(plain(given), known, n=1)
    listing = f"Choose from: {', '.join(known.values())}" if known else "Leave it out"
    return f"did you mean {known[close[0]]!r}? {listing}" if close else listing.lower()


def choice(field: str, value: object, names: Iterable[str]) -> str:
    known = {plain(name): name for name in names}
    if not isinstance(value, str) or plain(value) not in known:
        typed = "" if value is None else plain(value)
        fault = f"unknown name {shown(value)}" if typed else "missing"
        raise InputError(field, f"{fault}; {suggestion(typed, known.values())}")
    return known[plain(value)]


def kind(field: str, value: object) -> str:
    return KINDS.get(plain(value)) or choice(field, value, ("call", "put"))


def sign_of(kind: str) -> float:
    return 1.0 if kind == "call" else -1.0


def date(field: str, value: object) -> dt.date:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    try:
        if isinstance(value, str):
            return spelling.read_date(value)
    except (spelling.Ambiguous, zones.UnknownZone) as error:
        raise InputError(field, str(error)) from None
    except ValueError:
        pass
    if isinstance(value, dt.date) and value == value:  # pandas' missing date is unequal to itself
        return value
    raise InputError(field, f"got {shown(value)}; give a date, such as 2026-06-19")


def time_of_day(field: str, value: object) -> dt.time:
    """Such as `16:00`, `4:15 PM` or `16:00 America/New_York`."""
    if isinstance(value, dt.time):
        return value
    if re.match(r"\d\d?(:| ?[aApP][mM])", str(value)):
        with contextlib.suppress(ValueError):
            found = spelling.read_date(f"2001-01-15 {value}")  # any day will do
            return found.timetz() if isinstance(found, dt.datetime) else dt.time()
    raise InputError(field, f"got {shown(value)}; give a time of day, such as 16:00")


def any_moment(field: str, value: object) -> Moment:
    """A date, a length of time such as `30d`, or years such as 0.5, `1/12` or `6m`. It may be past."""
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in "YM":
            return number(field, value / np.timedelta64(1, "Y"))
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, dt.timedelta):
        return dt.timedelta(value.days, value.seconds, value.microseconds)
    if isinstance(value, str) and (length := spelling.read_length_of_time(value)) is not None:
        return length
    dated = isinstance(value, str) and spelling.looks_like_date(value)
    return date(field, value) if dated or isinstance(value, dt.date | np.datetime64) else number(field, value)


def years(time: Moment) -> float:
    """A time that a market has already turned into years."""
    assert isinstance(time, float | int), time
    return time


def moment(field: str, value: object) -> Moment:
    result = any_moment(field, value)
    if isinstance(result, float) and result < 0:
        raise InputError(field, f"got {result:g} years, which is in the past; give today or later")
    return result


def or_tenor(check: Check[Moment]) -> Check[Moment]:
    """The same check on a time, which keeps whole months or years in words as a `Tenor`."""

    def checked(field: str, value: object) -> Moment:
        found = check(field, value)
        in_words = isinstance(value, str) and value.strip()[-1:].isalpha()
        if isinstance(found, float) and (in_words or isinstance(value, spelling.Tenor)):
            return spelling.Tenor(found) if math.isclose(12 * found, round(12 * found)) else found
        return found

    return checked


def each(field: str, values: object, check: Check[T], at_least: int = 1) -> tuple[T, ...]:
    if isinstance(values, _NOT_LISTS) or not np.iterable(values) or not isinstance(values, Iterable):
        raise InputError(field, f"got {shown(values)}; give a list")
    items = list(values)
    if not at_least <= len(items) <= MOST_ITEMS:
        raise InputError(field, f"got {len(items):,} items; give {at_least} to {MOST_ITEMS:,}")
    return tuple(check(f"{field}.{index}", item) for index, item in enumerate(items))


def moments(field: str, values: object) -> tuple[Moment, ...]:
    return each(field, values, moment)


def rising(field: str, values: Iterable[object]) -> None:
    """Of the numbers among the values. Dates are checked once they are years."""
    numbers = [(index, value) for index, value in enumerate(values) if isinstance(value, float)]
    for (_, earlier), (index, later) in itertools.pairwise(numbers):
        if later <= earlier:
            problem = f"{later:g} follows {earlier:g}; give them in rising order, each once"
            raise InputError(f"{field}.{index}", problem)


def one_of(*names: str) -> Check[str]:
    return lambda field, value: choice(field, value, names)


def optional(check: Check[T]) -> Check[T | None]:
    return lambda field, value: None if value is None else check(field, value)


def settle(instance: object, **checks: Check[object]) -> None:
    """Replace each named field of a frozen dataclass by its checked value."""
    for field, check in checks.items():
        object.__setattr__(instance, field, check(field, getattr(instance, field)))
