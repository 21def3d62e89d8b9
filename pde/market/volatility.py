"""Models of the stock's volatility, as checked data. `pde.models` turns each into an equation."""

import dataclasses
import itertools
import statistics
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pde.base import checks
from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.errors import InputError, warn

SUSPECT_ABOVE = {"volatility": 5.0, "rate": 1.0, "dividend_yield": 1.0, "foreign_rate": 1.0}
MOST_TABLE_VALUES = 250_000
MOST_EXPIRIES = 200
"""Of a surface."""


def warn_if_per_cent(field: str, values: ArrayLike) -> None:
    largest = abs(values) if isinstance(values, float) else float(np.max(np.abs(values), initial=0.0))
    if largest > SUSPECT_ABOVE[field]:
        warn(f"{field}: {largest:g} means {largest:.0%}. If you meant {largest:g}%, write {largest / 100:g}")


class VolatilityModel(ABC):
    """What `Market` takes as its `volatility` in place of a number. A run file asks for one by its `name`."""

    name: ClassVar[str]
    factors: ClassVar[int] = 1
    """How many sources of randomness it has, the stock's own included."""
    takes_jumps: ClassVar[bool] = False

    @abstractmethod
    def typical(self, spot: float, life: float) -> float:
        """A volatility that is usual near this spot over so many years. It sizes the grid, and no more."""

    @abstractmethod
    def shifted(self, amount: float, spot: float) -> "VolatilityModel":
        """The model after the change that vega is for: today's volatility at this spot rises by `amount`."""

    @property
    def second_factor(self) -> float:
        """With two `factors`, the second's level today."""
        return np.nan

    @property
    def label(self) -> str:
        return getattr(self, "name", "local volatility")


class LocalVolatility(VolatilityModel):
    """A volatility that is a function of the spot and of time: dS = (r − q)·S·dt + σ(S, t)·S·dW.

    Give a function, or derive a class that overrides `__call__`.

    Args:
        function: From arrays of spots and of years from today, which broadcast, to volatilities as decimals.
        dates: Times in years at which it jumps or bends. A scan finds these too, unless they are very close.

    Example:
        >>> skew = pde.LocalVolatility(lambda spot, time: 0.2 * (spot / 100) ** -0.5)
        >>> market = pde.Market(spot=100, rate=0.05, volatility=skew)
    """

    def __init__(self, function: Callable[[Array, Array], ArrayLike], dates: Sequence[float] = ()) -> None:
        if not callable(function):
            raise InputError("function", f"got {checks.shown(function)}; give a function of spot and time")
        self._function, self._dates = function, checks.each("dates", dates, checks.positive, at_least=0)

    def __call__(self, spot: Array, time: Array) -> ArrayLike:
        """The volatility at each spot and time."""
        return self._function(spot, time)

    @property
    def dates(self) -> Sequence[float]:
        """The times at which it jumps or bends."""
        return getattr(self, "_dates", ())

    @property
    def changes_with_time(self) -> bool:
        """False saves reading it at every time step."""
        return True

    def unchecked(self, spot: Array, time: Array) -> Array:
        """Its values, with the arguments' broadcast shape."""
        spot, time = (np.array(array) for array in np.broadcast_arrays(spot, time))
        with np.errstate(all="ignore"):
            try:
                return np.broadcast_to(np.asarray(self(spot, time), dtype=float), spot.shape)
            except (TypeError, ValueError) as error:
                problem = f"it must take arrays of spots and times, and give one number for each ({error})"
                raise InputError("market.volatility", problem) from error

    def checked(self, spot: Array, time: Array) -> Array:
        """The same, or an error that says where it fails."""
        found = self.unchecked(spot, time)
        if not (sound := (found >= 0) & (found < np.inf)).all():
            spot, time = np.broadcast_arrays(spot, time)
            place = f"at a spot of {spot[~sound][0]:g} and a time of {time[~sound][0]:g}"
            mend = "give 0 or more at every positive spot"
            raise InputError("market.volatility", f"it is {found[~sound][0]:g} {place}; {mend}")
        return found

    def typical(self, spot: float, life: float) -> float:
        times = life * (np.arange(8)[:, None] + 0.5) / 8
        level = float(np.sqrt(np.mean(self.checked(np.array(spot), times) ** 2)))
        near = spot * np.exp(min(max(level, 0.01) * life**0.5, 0.5) * np.array([-1, -0.5, 0, 0.5, 1]))
        return float(np.sqrt(np.mean(self.checked(near, times) ** 2)))

    def shifted(self, amount: float, spot: float) -> "LocalVolatility":
        return _Raised(self, amount)


@dataclass(frozen=True)
class _Raised(LocalVolatility):
    base: LocalVolatility
    amount: float

    def __call__(self, spot: Array, time: Array) -> Array:
        return self.base.checked(spot, time) + self.amount

    def checked(self, spot: Array, time: Array) -> Array:
        return self(spot, time)  # only its square is used, so it may dip below zero

    @property
    def dates(self) -> Sequence[float]:
        return self.base.dates

    @property
    def changes_with_time(self) -> bool:
        return self.base.changes_with_time


@dataclass(frozen=True)
class CEV(LocalVolatility):
    """Constant elasticity of variance: dS = (r − q)·S·dt + sigma·S^beta·dW. A stock that reaches zero stays.

    Args:
        sigma: The scale. Today's volatility is sigma·spot^(beta − 1).
        beta: From −2 to 2. At 1 this is Black-Scholes; below 1, volatility rises as the stock falls.

    Example:
        >>> market = pde.Market(spot=100, rate=0.05, volatility=pde.CEV(sigma=2.5, beta=0.5))
    """

    name = "cev"
    changes_with_time = False
    sigma: float
    beta: float

    def __post_init__(self) -> None:
        checks.settle(
            self,
            sigma=checks.not_negative,
            beta=lambda field, value: checks.number(field, value, at_least=-2, at_most=2),
        )

    def __call__(self, spot: Array, time: Array) -> Array:
        return self.sigma * spot ** (self.beta - 1)

    def shifted(self, amount: float, spot: float) -> "CEV":
        return dataclasses.replace(self, sigma=abs(self.sigma + amount * spot ** (1 - self.beta)))


def checked_levels(field: str, values: object) -> tuple[float, ...]:
    levels = checks.each(field, values, checks.positive)
    checks.rising(field, levels)
    return levels


def checked_rows(
    rows: object,
    times: Sequence[Moment],
    lengths: Sequence[int],
    across: str,
    check: checks.Check[float],
    field: str = "values",
) -> tuple[tuple[float, ...], ...]:
    """A table of volatilities: a row for each time."""
    checks.rising("times", times)
    if sum(lengths) > MOST_TABLE_VALUES:
        raise InputError(field, f"{sum(lengths):,} are past the limit of {MOST_TABLE_VALUES:,}; thin them")
    values = checks.each(field, rows, lambda inner, row: checks.each(inner, row, check))
    if len(values) != len(times):
        raise InputError(field, f"got {len(values)} rows for {len(times)} times; give a row for each time")
    for index, (row, length) in enumerate(zip(values, lengths, strict=True)):
        if len(row) != length:
            raise InputError(
                f"{field}.{index}", f"got {len(row)} values for {length} {across}; give one for each"
            )
    typical = statistics.median(itertools.chain(*values))
    if typical > SUSPECT_ABOVE["volatility"] and "%" not in str(rows):
        warn_if_per_cent("volatility", typical)
    return values


@dataclass(frozen=True)
class Local(LocalVolatility):
    """A table of local volatilities: bilinear inside it, and flat outside.

    Args:
        spots: Rising.
        times: Rising years from today, or dates.
        values: A row for each time, with a volatility for each spot.

    Example:
        >>> table = pde.Local(spots=[80, 100, 120], times=[0.5, 1], values=[[0.3, 0.2, 0.18], [0.28, 0.21,
        ...     0.2]])
    """

    name = "local"
    spots: Sequence[float]
    times: Sequence[Moment]
    values: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        checks.settle(self, spots=checked_levels, times=checks.moments)
        lengths = [len(self.spots)] * len(self.times)
        checks.settle(
            self, values=lambda _, rows: checked_rows(rows, self.times, lengths, "spots", checks.not_negative)
        )

    def __call__(self, spot: Array, time: Array) -> Array:
        spots, times, table = self._arrays
        (left, across), (earlier, along) = _cells(spots, spot), _cells(times, time)
        corner, width = earlier * (len(spots) + 1) + left, len(spots) + 1
        first, second = table[corner], table[corner + width]
        first += across * (table[corner + 1] - first)
        second += across * (table[corner + width + 1] - second)
        return np.asarray(first + along * (second - first))

    @cached_property
    def _arrays(self) -> tuple[Array, Array, Array]:
        """The spots, the times, and the values in one row, with the last of each axis repeated."""
        return np.array(self.spots), np.array(self.dates), np.pad(self.values, (0, 1), mode="edge").ravel()

    def checked(self, spot: Array, time: Array) -> Array:
        return self(spot, time)

    @cached_property
    def dates(self) -> Sequence[float]:  # type: ignore[override]
        return [checks.years(time) for time in self.times]

    @property
    def changes_with_time(self) -> bool:
        return len(self.times) > 1


def _cells(knots: Array, at: Array) -> tuple[Array, Array]:
    """The knot at or before each point, and the fraction of the way to the next."""
    place = np.interp(at, knots, np.arange(len(knots)))
    before = place.astype(int)
    return before, place - before
