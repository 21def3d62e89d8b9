"""A surface of implied volatilities, as quoted."""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.files import disk
from pde.files.columns import DAYS, read_small
from pde.market.volatility import VolatilityModel, checked_levels, checked_rows
from pde.terms.calendar import year_fraction

MOST_EXPIRIES = 200
_EXPIRY_DATES = ("expiry", "expiry date", "expiration", "expiration date", "maturity")
_TITLES = {
    "strike": ("strike used", "strike", "strike price", "exercise price", "k"),
    "expiry": ("years used", "years", *_EXPIRY_DATES, "time", "t", *DAYS),
    "volatility": ("implied volatility", "volatility", "iv", "implied vol", "sigma", "vol"),
    "date": ("date", "valuation date", "quote date"),
    "intrinsic": ("lowest price",),
}


@dataclass(frozen=True)
class Surface(VolatilityModel):
    """Implied volatilities. Options are priced under the local volatility that gives them back.

    Quotes that allow arbitrage are moved to the nearest that do not, with a warning.

    Args:
        strikes: Rising; one list for all the times, or a list for each.
        times: Rising years from today, or dates.
        values: A row for each time, with a European option's volatility for each strike.
        file: In place of those three, a table with the columns strike, expiry and volatility, such as
            `pde book --implied` writes.

    Example:
        >>> smile = pde.Surface(strikes=[80, 100, 120], times=[0.5, 1], values=[[0.26, 0.2, 0.19], [0.24,
        ...     0.2, 0.19]])
    """

    name = "surface"
    strikes: Sequence[float] | Sequence[Sequence[float]] = ()
    times: Sequence[Moment] = ()
    values: Sequence[Sequence[float]] = ()
    file: disk.PathLike | None = None

    def __post_init__(self) -> None:
        if self.file is not None:
            if any(np.iterable(given) and len(given) for given in (self.strikes, self.times, self.values)):
                problem = "it takes the place of strikes, times and values; give one or the other"
                raise InputError("file", problem)
            for name, value in (_read(self.file) | {"file": None}).items():
                object.__setattr__(self, name, value)
        checks.settle(self, strikes=_strikes, times=checks.moments)
        if 0.0 in self.times or len(self.times) > MOST_EXPIRIES:
            raise InputError("times", f"give up to {MOST_EXPIRIES} times, all after today")
        if len(self.strike_rows) != len(self.times):
            problem = f"got {len(self.strikes)} rows for {len(self.times)} times"
            raise InputError("strikes", f"{problem}; give a row for each time")
        lengths = [len(row) for row in self.strike_rows]
        values = checked_rows(self.values, self.times, lengths, "strikes", checks.positive)
        object.__setattr__(self, "values", values)

    @property
    def strike_rows(self) -> list[tuple[float, ...]]:
        """The strikes of each time."""
        rows = [row for row in self.strikes if isinstance(row, tuple)]
        shared = tuple(strike for strike in self.strikes if isinstance(strike, float))
        return rows or [shared] * len(self.times)

    def typical(self, spot: float, life: float) -> float:
        levels = [np.interp(spot, *pair) for pair in zip(self.strike_rows, self.values, strict=True)]
        return float(np.interp(life, [checks.years(time) for time in self.times], levels))

    def shifted(self, amount: float, spot: float) -> "Surface":
        return dataclasses.replace(self, values=[[value + amount for value in row] for row in self.values])


def _strikes(field: str, given: object) -> tuple[object, ...]:
    items = checks.each(field, given, lambda _, item: item)
    by_time = np.iterable(items[0]) and not isinstance(items[0], str)
    return checks.each(field, items, checked_levels) if by_time else checked_levels(field, items)


def _read(path: disk.PathLike) -> dict[str, object]:
    """The `strikes`, `times` and `values` of a table with a row for each quote."""
    sheet, rows = read_small(
        path,
        _TITLES,
        ("strike", "expiry", "volatility"),
        ("expiry", "date"),
        unused=lambda sheet: ["date"] * ("years_used" in sheet.header),
    )
    quotes: dict[Moment, dict[float, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for line, row in (quoted := [(line, row) for line, row in rows if "volatility" in row]):
        try:
            strike, volatility = (checks.positive(name, row.get(name)) for name in ("strike", "volatility"))
            expiry = checks.moment("expiry", row.get("expiry"))
            if isinstance(expiry, dt.date) and "date" in row:
                expiry = checks.positive("expiry", year_fraction(row["date"], expiry))
        except InputError as error:
            raise sheet.refusal(str(error), line) from None
        quotes[expiry][strike].append((checks.number("lowest_price", row.get("intrinsic", 0.0)), volatility))
    if not quotes:
        raise sheet.refusal("it holds no volatilities")
    if len({type(expiry) for expiry in quotes}) > 1:
        raise sheet.refusal("its expiries are written in several ways; give all as years, or all as dates")
    if len(quoted) < len(rows):
        count = f"{len(rows) - len(quoted):,} of {len(rows):,}"
        warn(f"{sheet.name}: left out {count} rows, which have no volatility")
    # They are all of one type. Dates are sorted as text, since only some may have a time zone.
    times = sorted(quotes, key=lambda time: str(time) if isinstance(time, dt.date) else time)
    smiles = [sorted(quotes[time].items()) for time in times]
    strikes = [[strike for strike, _ in smile] for smile in smiles]
    values = [[_out_of_the_money(pairs) for _, pairs in smile] for smile in smiles]
    return {"strikes": strikes, "times": times, "values": values}


def _out_of_the_money(pairs: list[tuple[float, float]]) -> float:
    """From the intrinsic values and volatilities at one strike. Where several tie, their mean counts."""
    return float(np.mean([volatility for intrinsic, volatility in pairs if intrinsic == min(pairs)[0]]))
