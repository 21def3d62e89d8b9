"""Index options whose root tells the time of day at which they expire, as SPX and SPXW do."""

import datetime as dt
import functools
import re
import zoneinfo
from typing import NamedTuple

from pde.files.cells import Cell

AFTERNOON_TWINS = {"SPXW": "SPX", "SPXQ": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "DJXW": "DJX"}
"""Roots that settle on the closing prices, each with the morning root of its index."""
MORNING_ROOTS = (*dict.fromkeys(AFTERNOON_TWINS.values()), "VIX", "VIXW", "MNX", "RUI", "RLG", "RLV", "SOX")
"""These settle on the opening prices."""
ROOT_TITLES = ("root", "root symbol", "option root", "trading class", "option class", "class")
OPEN = dt.time(9, 30)
CLOSE = dt.time(16)
LATE_CLOSE = dt.time(16, 15)
_NOON = dt.time(12)
_NEW_YORK = "America/New_York"
_ROOTS = re.compile(rf"(?<![A-Z])(?:{'|'.join([*AFTERNOON_TWINS, *MORNING_ROOTS])})(?![A-Z])")
_CODED = re.compile(r"\d{6}[CP]\d")
_WEEKLY = re.compile(r"WEEKLY|QUARTERLY|\bPM\b")


class Root(NamedTuple):
    """An option's root, and whether it settles at the opening.

    Attributes:
        described: Whether it stands in a description, where brokers also write SPX for SPXW.
    """

    name: str
    morning: bool
    described: bool = False


@functools.lru_cache(maxsize=50_000)
def root_in(cell: Cell) -> Root | None:
    """Of a symbol, a description or a root alone. None for a root that says nothing of the time."""
    text = str(cell).upper()
    if not (names := _ROOTS.findall(text)):
        return None
    for name in names:
        if name in AFTERNOON_TWINS:
            return Root(name, morning=False)
    name = names[0]
    described = name in AFTERNOON_TWINS.values() and len(text) > len(name) + 1 and not _CODED.search(text)
    return Root(name, not (described and _WEEKLY.search(text)), described)


def in_the_morning(root: Root, expiry: object) -> bool:
    if root.described and isinstance(expiry, dt.date):
        # Morning options are monthly: on the third Friday, or the day before if that is a holiday.
        friday = expiry + dt.timedelta(days=4 - expiry.weekday())
        return root.morning and expiry.weekday() >= 3 and 15 <= friday.day <= 21
    return root.morning


def gives_the_morning(expiry_time: dt.time | None) -> bool:
    """Whether the user's time, on a clock with no zone, is itself the opening."""
    return expiry_time is not None and expiry_time.tzinfo is None and expiry_time < _NOON


def expiry_instant(day: dt.date, root: Root | None, today: object, expiry_time: dt.time | None) -> dt.date:
    """When an option expires on this day. It stays a day if neither the quote nor the user gives a time."""
    zone = (expiry_time and expiry_time.tzinfo) or getattr(today, "tzinfo", None)
    morning = root is not None and in_the_morning(root, day) and not gives_the_morning(expiry_time)
    if expiry_time is not None and not morning:
        return dt.datetime.combine(day, expiry_time, zone)
    if root is None or (expiry_time is None and not isinstance(today, dt.datetime)):
        return day
    instant = dt.datetime.combine(day, OPEN if morning else CLOSE)
    return instant.replace(tzinfo=zoneinfo.ZoneInfo(_NEW_YORK)).astimezone(zone) if zone else instant
