"""What the user says of a curve's file."""

import dataclasses
import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pde.base import checks, parts
from pde.base.errors import InputError
from pde.files import disk
from pde.files.tables import Dialect
from pde.market.rates import COMPOUNDINGS
from pde.terms.conventions import BUSINESS_DAY_COUNT, checked_accrual
from pde.terms.instruments import FREQUENCY

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
RATE_FIELDS = ("rate", "foreign_rate", "dividend_yield")
"""Those of a market that may name a file."""
RATES = ("par", "zero", "swap", "discount", "deposit", "bill")
CONVENTIONS = ("zero_compounding", "frequency", "day_count", "settlement_days")
"""The keys that only some kinds of rate take."""
UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}


@dataclass(frozen=True)
class CurveFile:
    """The keys of `rate: {file: ...}`. Whatever is left out is taken from the file, or assumed and said."""

    file: disk.PathLike
    rates: str | None = None
    date: dt.date | None = None
    column: str | None = None
    unit: str | None = None
    zero_compounding: str | None = None
    frequency: int | None = None
    day_count: str | None = None
    settlement_days: int | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.file, str | os.PathLike):
            raise InputError("file", f"got {checks.shown(self.file)}; give a file's name")
        checks.settle(
            self,
            rates=checks.optional(checks.one_of(*RATES)),
            date=checks.optional(checks.date),
            column=checks.optional(lambda field, given: str(given)),
            unit=checks.optional(checks.one_of(*UNITS)),
            zero_compounding=checks.optional(checks.one_of(*COMPOUNDINGS)),
            frequency=checks.optional(FREQUENCY),
            day_count=checks.optional(checked_accrual),
            settlement_days=BUSINESS_DAY_COUNT,
        )

    @property
    def dialect(self) -> Dialect:
        return Dialect(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Dialect)})

    @property
    def conventions_given(self) -> list[str]:
        """The keys given that say how rates are quoted, which a list of instruments says for itself."""
        keys = ("rates", "column", "unit", *CONVENTIONS)
        return [key for key in keys if getattr(self, key) is not None]


def is_table(given: object) -> bool:
    return isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in TABLE_SUFFIXES


def file_keys(rate: object) -> parts.Keys | None:
    """A `CurveFile`'s keys, from any form of a rate that names a file."""
    if is_table(rate) or isinstance(rate, os.PathLike):
        return {"file": rate}
    if not isinstance(rate, Mapping):
        return None
    if parts.has_key(rate, "file"):
        return dict(rate)
    quotes, rest = parts.split(rate, "quotes")
    return {"file": quotes, **rest} if isinstance(quotes, str | os.PathLike) else None


def option(key: str) -> str:
    """How a message names one of the keys."""
    return f"--{key.replace('_', '-')} (in a run file, `{key}:` beside the rate's `file:`)"
