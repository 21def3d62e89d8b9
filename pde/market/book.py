"""Many calls and puts, as columns."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market import trade
from pde.market.calendar import SAME_TIME, checked_day_count, years_until
from pde.market.dynamics import Dynamics, Payout, TermStructure, take_lanes
from pde.market.market import DIVIDEND_MODELS, checked_dividends, payouts_of, warn_if_per_cent
from pde.market.settings import FINEST_TOLERANCE, RELATIVE_TOLERANCE, tolerance_problem

MOST_CONTRACTS = 50_000_000
_STYLES = {
    "a": 1.0,
    "am": 1.0,
    "americana": 1.0,
    "americano": 1.0,
    "e": 0.0,
    "eu": 0.0,
    "europea": 0.0,
    "europeo": 0.0,
}


@dataclass(frozen=True)
class Book:
    has_lanes = True
    sign: Array
    spot: Array
    strike: Array
    expiry: Array
    rate: Array
    volatility: Array
    dividend_yield: Array
    american: Array
    tolerance: Array
    payouts: tuple[Payout, ...] = ()
    escrowed: bool = False

    @classmethod
    def of(cls, columns: Mapping[str, Array], payouts: tuple[Payout, ...], escrowed: bool) -> "Book":
        """From numbers named as the keywords of `pde.price`."""
        numbers = {name: columns[name] for name in _BOUNDS}
        return cls(
            sign=columns["kind"],
            american=columns["exercise"] > 0,
            payouts=payouts,
            escrowed=escrowed,
            **numbers,
        )

    def __len__(self) -> int:
        return len(self.spot)

    def take(self, lanes: Array) -> "Book":
        return take_lanes(self, lanes)

    @property
    def dynamics(self) -> Dynamics:
        rate, dividend_yield, volatility = map(
            TermStructure.flat, (self.rate, self.dividend_yield, self.volatility)
        )
        return Dynamics(self.spot, rate, dividend_yield, volatility, self.payouts, self.escrowed)

    @property
    def escrow(self) -> Array:
        """Today's value of the cash dividends within each contract's life."""
        paid = (
            d.cash * np.exp(-self.rate * d.time) * (d.time <= self.expiry + SAME_TIME) for d in self.payouts
        )
        return sum(paid, np.zeros(len(self)))

    def faults(self) -> Iterator[tuple[str, int, str]]:
        """Field, row and problem of everything that cannot be priced."""
        with np.errstate(all="ignore"):
            for field, bounds in _BOUNDS.items():
                column = getattr(self, field)
                fine = (column > bounds.get("above", -math.inf)) & (
                    column >= bounds.get("at_least", -math.inf)
                )
                for row in np.flatnonzero(~(fine & (column <= bounds.get("at_most", 1e100)))):
                    try:
                        checks.number(field, column[row], **{"at_most": 1e100} | bounds)
                    except InputError as error:
                        yield field, int(row), error.problem
            deviation = self.volatility * np.sqrt(self.expiry)
            escrow = self.escrow * self.escrowed
        for row in np.flatnonzero(deviation > trade.LARGEST_DEVIATION):
            yield "volatility", int(row), trade.deviation_problem(deviation[row])
        for field in ("rate", "dividend_yield"):
            with np.errstate(all="ignore"):
                growth = getattr(self, field) * self.expiry
            for row in np.flatnonzero(np.abs(growth) > trade.LARGEST_GROWTH):
                yield field, int(row), trade.growth_problem(growth[row])
        for row in np.flatnonzero(self.tolerance < FINEST_TOLERANCE * self.spot):
            yield "tolerance", int(row), tolerance_problem(self.tolerance[row], self.spot[row])
        for row in np.flatnonzero(escrow >= self.spot):
            yield "dividends", int(row), trade.escrow_problem(escrow[row], self.spot[row])

    def warn_of_per_cents(self) -> None:
        for field in ("volatility", "rate", "dividend_yield"):
            warn_if_per_cent(field, getattr(self, field))


_BOUNDS: dict[str, dict[str, float]] = {
    "spot": {"above": 0},
    "strike": {"above": 0},
    "expiry": {"at_least": 0, "at_most": trade.LONGEST_EXPIRY},
    "rate": {},
    "volatility": {"at_least": 0},
    "dividend_yield": {},
    "tolerance": {"above": 0},
}


def read_sign(field: str, value: Any) -> float:
    return checks.sign_of(checks.kind(field, value))


def read_style(field: str, value: Any) -> float:
    if checks.plain(value) in _STYLES:
        return _STYLES[checks.plain(value)]
    return float(checks.choice(field, value, ("european", "american")) == "american")


def _place(field: str, row: int, shape: tuple[int, ...]) -> str:
    return f"{field}[{', '.join(map(str, np.unravel_index(row, shape)))}]" if shape else field


def _column(field: str, given: Any, read: Callable[[str, Any], float], usual: tuple[str, ...] = ()) -> Array:
    """Numbers pass straight through; anything else is read once for each distinct value."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(field, f"got {checks.shown(given)}; give a number or a rectangular array") from None
    if np.ma.is_masked(given):
        raise InputError(field, "it has masked entries; fill them, or leave those contracts out")
    if array.dtype.kind in "fiu" and not usual:
        return array.astype(float, copy=False)
    if array.dtype.kind == "m":
        raise InputError(field, "got a time span; give years, or a date together with `date`")
    array = array.astype("datetime64[us]").astype(object) if array.dtype.kind == "M" else array
    column = np.full(array.size, np.nan)
    for word in usual if array.dtype.kind == "U" else ():
        column[array.ravel() == word] = read(field, word)
    rows, known = np.flatnonzero(np.isnan(column)), dict[str, float]()
    for row, value in zip(rows.tolist(), array.ravel()[rows].tolist(), strict=True):
        if (key := repr(value)) not in known:
            known[key] = read(_place(field, row, array.shape), value)
        column[row] = known[key]
    return column.reshape(array.shape)


def gather(
    columns: Mapping[str, Any], dividends: Any, dividend_model: str, date: Any, day_count: str
) -> tuple[Book, dict[str, Array], tuple[int, ...]]:
    """A checked book from the keywords of `pde.price`, its columns flattened, and their broadcast shape."""
    today, day_count = checks.optional(checks.date)("date", date), checked_day_count("day_count", day_count)

    def years(field: str, value: Any) -> float:
        time = checks.any_moment(field, value)
        return years_until(field, time, today, day_count) if isinstance(time, dt.date) else time

    readers: dict[str, Any] = {
        "kind": (read_sign, ("call", "put")),
        "exercise": (read_style, ("american", "european")),
        "expiry": (years,),
        "price": (
            lambda field, value: math.nan if value is None or value != value else checks.number(field, value),
        ),
    }
    given = {name: value for name, value in columns.items() if name != "tolerance" or value is not None}
    arrays = {
        name: _column(name, value, *readers.get(name, (checks.number,))) for name, value in given.items()
    }
    arrays.setdefault("tolerance", RELATIVE_TOLERANCE * arrays["spot"])
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(
            f"{name} {array.shape}" for name, array in arrays.items() if array.ndim and name in given
        )
        raise InputError("shapes", f"{shapes} do not broadcast; give arrays of one length") from None
    if math.prod(shape) > MOST_CONTRACTS:
        raise InputError(
            "shapes", f"{math.prod(shape):,} contracts are past the limit of {MOST_CONTRACTS:,}; split them"
        )
    flat = {name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()}
    schedule = parts.with_years(checked_dividends("dividends", dividends), years, "dividends")
    payouts, escrowed = (
        payouts_of(schedule),
        checks.choice("dividend_model", dividend_model, DIVIDEND_MODELS) == "escrowed",
    )
    book = Book.of(flat, payouts, escrowed)
    for field, row, problem in book.faults():
        raise InputError(_place(field, row, shape if field in arrays and arrays[field].ndim else ()), problem)
    book.warn_of_per_cents()
    return book, flat, shape
