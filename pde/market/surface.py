"""A surface of implied volatilities, as quoted."""

import dataclasses
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.files import disk
from pde.market.dividends import DIVIDEND_MODELS, Dividend, checked_dividends
from pde.market.surface_files import read_surface
from pde.market.volatility import MOST_EXPIRIES, VolatilityModel, checked_levels, checked_rows

Rows = Sequence[Sequence[float]]


@dataclass(frozen=True)
class SavedFit:
    """A fitted local volatility, as `pde.models.surface.spline` describes it. It has a row for each expiry.

    Attributes:
        digest: Of the quotes and the forwards that it was fitted to. For any others it is not used.
    """

    digest: str
    knots: Rows
    coefficients: Rows

    def __post_init__(self) -> None:
        def rows(field: str, given: object) -> Rows:
            return checks.each(field, given, lambda inner, row: checks.each(inner, row, checks.number))

        checks.settle(self, digest=lambda _, text: str(text), knots=rows, coefficients=rows)
        for index, knots in enumerate(self.knots):
            checks.rising(f"knots.{index}", knots)
        if [len(row) - 2 for row in self.knots] != [len(row) for row in self.coefficients]:
            raise InputError("coefficients", "they do not match the knots; remove the fit, and fit again")


@dataclass(frozen=True)
class Surface(VolatilityModel):
    """Implied volatilities. Options are priced under a local volatility that is fitted to them.

    A `Market` takes whichever of its spot, rate, yield, dividends and date it lacks from its surface.

    Args:
        strikes: Rising; one list for all the times, or a list for each.
        times: Rising years from today, or dates.
        values: A row for each time, with a European option's volatility for each strike.
        file: In place of all the rest: a table of quotes such as `pde book --implied` writes, a matrix, or
            a saved fit.
        bids: Volatilities, laid out as `values`. Zero stands for no bid.
        asks: The same. With both, the fit keeps between them and not to the `values`.
        moneyness: In place of `strikes`, as shares of the spot.
        spot: At which they were quoted.
        date: On which they were quoted.
        rates: For each time, the continuous zero rate at which they were quoted.
        yields: For each time, the dividend yield.
        forwards: For each time, in place of `yields`.
        dividends: With which they were found, as for `Market`, with times in years.
        dividend_model: Of those.
        exercise: "american" if they were found from American options' prices.
        fit: What `pde.calibrate` found, so that it need not be found again.

    Example:
        >>> smile = pde.Surface(strikes=[80, 100, 120], times=[0.5, 1], values=[[0.26, 0.2, 0.19], [0.24,
        ...     0.2, 0.19]])
    """

    name = "surface"
    strikes: Sequence[float] | Rows = ()
    times: Sequence[Moment] = ()
    values: Rows = ()
    file: disk.PathLike | None = None
    bids: Rows | None = None
    asks: Rows | None = None
    moneyness: Sequence[float] | Rows | None = None
    spot: float | None = None
    date: dt.date | str | None = None
    rates: Sequence[float] | None = None
    yields: Sequence[float] | None = None
    forwards: Sequence[float] | None = None
    dividends: Sequence[Dividend] | None = None
    dividend_model: str | None = None
    exercise: str | None = None
    fit: SavedFit | None = None

    def __post_init__(self) -> None:
        if self.file is not None:
            self._read(self.file)
        checks.settle(self, times=checks.moments)
        if 0.0 in self.times or len(self.times) > MOST_EXPIRIES:
            raise InputError("times", f"give up to {MOST_EXPIRIES} times, all after today")
        self._check_quotes()
        if self.forwards is not None and self.yields is not None:
            raise InputError("forwards", "they take the place of yields; give one or the other")
        checks.settle(
            self,
            spot=checks.optional(checks.positive),
            # As text, since it must stay a date when the times become years.
            date=checks.optional(lambda field, given: checks.date(field, given).isoformat()),
            rates=self._for_each_time(checks.number),
            yields=self._for_each_time(checks.number),
            forwards=self._for_each_time(checks.positive),
            dividends=checks.optional(checked_dividends),
            dividend_model=checks.optional(checks.one_of(*DIVIDEND_MODELS)),
            exercise=checks.optional(checks.one_of("european", "american")),
            fit=checks.optional(lambda field, given: parts.construct(field, SavedFit, given)),
        )

    def _read(self, file: disk.PathLike) -> None:
        for field in dataclasses.fields(self):
            if field.name != "file" and _is_given(getattr(self, field.name)):
                raise InputError("file", f"it takes the place of {field.name}; give one or the other")
        for name, value in (read_surface(file) | {"file": None}).items():
            object.__setattr__(self, name, value)

    def _check_quotes(self) -> None:
        across = "strikes" if self.moneyness is None else "moneyness"
        if across == "moneyness" and _is_given(self.strikes):
            raise InputError("moneyness", "it takes the place of strikes; give one or the other")
        checks.settle(self, **{across: _levels})
        lengths = [len(row) for row in self._by_time(getattr(self, across))]
        if len(lengths) != len(self.times):
            problem = f"got {len(lengths)} rows for {len(self.times)} times"
            raise InputError(across, f"{problem}; give a row for each time")
        if (self.bids is None) != (self.asks is None):
            raise InputError("bids" if self.bids is None else "asks", "missing; give both sides, or neither")

        def table(check: checks.Check[float]) -> checks.Check[Rows]:
            return lambda field, rows: checked_rows(rows, self.times, lengths, across, check, field)

        checks.settle(
            self,
            values=table(checks.positive),
            bids=checks.optional(table(checks.not_negative)),
            asks=checks.optional(table(checks.positive)),
        )

    def _for_each_time(self, check: checks.Check[float]) -> checks.Check[Sequence[float] | None]:
        def listed(field: str, given: object) -> Sequence[float]:
            if len(values := checks.each(field, given, check)) != len(self.times):
                raise InputError(field, f"got {len(values)} for {len(self.times)} times; give one for each")
            return values

        return checks.optional(listed)

    def _by_time(self, levels: Sequence[float] | Rows) -> list[tuple[float, ...]]:
        rows = [row for row in levels if isinstance(row, tuple)]
        shared = tuple(level for level in levels if isinstance(level, float))
        return rows or [shared] * len(self.times)

    @cached_property
    def strike_rows(self) -> list[tuple[float, ...]]:
        """The strikes of each time."""
        return self._by_time(self.strikes)

    def struck(self, spot: float) -> "Surface":
        """With strikes in place of any moneyness, by its own spot or else by this one."""
        if self.moneyness is None:
            return self
        strikes = [[share * (self.spot or spot) for share in row] for row in self._by_time(self.moneyness)]
        return dataclasses.replace(self, strikes=strikes, moneyness=None)

    def typical(self, spot: float, life: float) -> float:
        levels = [np.interp(spot, *pair) for pair in zip(self.strike_rows, self.values, strict=True)]
        return float(np.interp(life, [checks.years(time) for time in self.times], levels))

    def shifted(self, amount: float, spot: float) -> "Surface":
        def raised(rows: Rows | None) -> Rows | None:
            return rows and [[value and max(value + amount, value / 10) for value in row] for row in rows]

        return dataclasses.replace(
            self, values=raised(self.values) or (), bids=raised(self.bids), asks=raised(self.asks), fit=None
        )


def _is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, tuple | list) and not value)


def _levels(field: str, given: object) -> tuple[object, ...]:
    items = checks.each(field, given, lambda _, item: item)
    by_time = np.iterable(items[0]) and not isinstance(items[0], str)
    return checks.each(field, items, checked_levels) if by_time else checked_levels(field, items)
