"""Whether a column of rates is in per cents, decimals or basis points, and the scale of a face."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pde.base.errors import InputError
from pde.books.bonds.cells import fraction, number_or_none
from pde.books.bonds.vocabulary import SCALES, UNCLEAR_SCALE
from pde.files import cells
from pde.files.cells import Cell

UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
IN_WORDS = {"percent": "per cents", "decimal": "decimals", "bp": "basis points"}
DECIMALS_BELOW, PER_CENTS_FROM = 0.1, 0.25
"""Between these, a number says nothing of its unit: 0.12 may well be 12% or 0.12%."""
AN_EIGHTH = 0.125
"""A usual coupon in per cents, unless its neighbours are decimals."""
HIGHEST_COUPON = 0.5


def _scale_words(words: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?:(?<![a-z\d])(?:in )?(?:usd|eur|gbp|x)?|(?<=[a-z])(?=000))(?:{words})(?![a-z\d])", re.I
    )


def without_scale(title: str) -> str:
    return _scale_words("|".join([*SCALES.values(), UNCLEAR_SCALE])).sub("", title)


def face_scale(title: str) -> float:
    """1,000 for `Par (000s)`."""
    for scale, words in SCALES.items():
        if _scale_words(words).search(title):
            return scale
    if _scale_words(UNCLEAR_SCALE).search(title):
        raise InputError("face", f"{title!r} may be in thousands or in millions; write which in the heading")
    return 1.0


def _says_its_unit(cell: Cell) -> bool:
    return "%" in str(cell) or fraction(cell) is not None


def _looks_like(number: float) -> str | None:
    return (
        "percent"
        if abs(number) >= PER_CENTS_FROM
        else "decimal"
        if 0 < abs(number) < DECIMALS_BELOW
        else None
    )


def _mend(field: str) -> str:
    units = "bp, percent or decimal" if field == "spread" else "percent or decimal"
    return f"say which with --set {field}_unit=UNIT ({units})"


def _either(field: str, number: float) -> InputError:
    readings = f"{number:g}% or {100 * number:g}%" + f" or {number:g} basis points" * (field == "spread")
    return InputError(field, f"{number:g} may be {readings}; {_mend(field)}")


class Unit(NamedTuple):
    """Of a column's bare numbers. If it `is_inferred` from most of them, one unlike the rest is refused."""

    name: str
    is_inferred: bool = False

    def rate(self, field: str, cell: Cell, decimal: str | None) -> float:
        """As a decimal a year."""
        if (per_cents := fraction(cell)) is not None:
            return per_cents / 100
        number = cells.number(field, cell, decimal)
        if "%" in str(cell):
            return number
        if self.is_inferred and _looks_like(number) not in (None, self.name):
            raise _either(field, number)
        return number / UNITS[self.name]


@dataclass
class Tally:
    """What a column's bare numbers look like."""

    per_cents: int = 0
    decimals: int = 0
    largest: float = 0.0

    def note(self, column: Iterable[Cell], decimal: str | None) -> None:
        for cell in column:
            if not _says_its_unit(cell) and (number := number_or_none(cell, decimal)):
                self.per_cents += _looks_like(number) == "percent"
                self.decimals += _looks_like(number) == "decimal"
                self.largest = max(self.largest, abs(number))

    def unit(self, field: str, title: str, coupons: Unit | None) -> Unit | None:
        """None if every cell says its own. `coupons` is the unit of the table's bare coupons."""
        if not self.largest:
            return None
        if re.search(r"(?<![a-z])bps?\b|basis point", title, re.IGNORECASE):
            return Unit("bp")
        if re.search(r"%|pct|per ?cent", title, re.IGNORECASE):
            # A spreadsheet's per cents are often exported as decimals under their old heading.
            if self.largest < DECIMALS_BELOW:
                raise _either(field, self.largest)
            return Unit("percent")
        if field == "coupon" and self.largest == AN_EIGHTH and not self.decimals:
            return Unit("percent")
        name = "percent" if self.per_cents > self.decimals else "decimal"
        is_unlike_coupons = coupons is not None and coupons.name != name and self.largest < 1
        may_be_points = field == "spread" and self.largest >= DECIMALS_BELOW
        if self.per_cents == self.decimals or may_be_points or (field == "yield" and is_unlike_coupons):
            if self.per_cents and self.decimals and not may_be_points:
                raise InputError(field, f"some look like per cents and some like decimals; {_mend(field)}")
            raise _either(field, self.largest)
        return Unit(name, is_inferred=True)
