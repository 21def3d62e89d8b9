"""A market as plain arrays, with one column (a lane) per contract."""

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pde.base.arrays import Array

T = TypeVar("T")


def take_lanes(holder: T, lanes: Array) -> T:
    """A dataclass whose arrays, and those of its parts, keep only the given lanes."""
    taken = object.__new__(type(holder))
    for name in holder.__dataclass_fields__:  # type: ignore[attr-defined]
        value: Any = getattr(holder, name)
        if isinstance(value, np.ndarray):
            value = value.take(lanes, axis=-1)
        elif getattr(value, "has_lanes", False):
            value = take_lanes(value, lanes)
        taken.__dict__[name] = value
    return taken


@dataclass(frozen=True)
class TermStructure:
    """Averages from today to each time, with flat forwards between and beyond the times."""

    has_lanes = True
    times: tuple[float, ...]
    averages: Array

    @classmethod
    def flat(cls, values: Array) -> "TermStructure":
        return cls((1.0,), values[None, :])

    def forwards(self, at: Array) -> Array:
        """The instantaneous value just after each time in `at`: a row for each."""
        if len(self.times) == 1:
            return np.repeat(self.averages, len(at), axis=0)
        times = np.array((0.0, *self.times))
        forwards = np.diff(self.averages * times[1:, None], axis=0, prepend=0) / np.diff(times)[:, None]
        return forwards[np.searchsorted(times[1:-1], at, side="right")]

    def integral(self, to: Any) -> Array:
        """The first lane's integral from today to each time."""
        times = np.array((0.0, *self.times))
        totals = np.append(0.0, self.averages[:, 0]) * times
        return np.interp(to, times, totals) + np.maximum(to - times[-1], 0) * self.forwards(times[-1:])[0, 0]


@dataclass(frozen=True)
class Payout:
    """All the dividends of one date: the stock becomes `kept * stock - cash`."""

    time: float
    kept: float
    cash: float


@dataclass(frozen=True)
class Dynamics:
    has_lanes = True
    spot: Array
    rate: TermStructure
    dividend_yield: TermStructure
    volatility: TermStructure
    payouts: tuple[Payout, ...] = ()
    escrowed: bool = False
    future: bool = False
    """Whether the yield is the rate itself, and so moves with it."""

    @property
    def variance(self) -> TermStructure:
        return TermStructure(self.volatility.times, self.volatility.averages**2)

    @property
    def dates(self) -> list[float]:
        """Where a coefficient changes or the stock payouts."""
        terms = (self.rate, self.dividend_yield, self.volatility)
        return [time for term in terms for time in term.times[:-1]] + [drop.time for drop in self.payouts]

    def shifted(self, volatility: Any = 0.0, rate: Any = 0.0) -> "Dynamics":
        """After a parallel shift of the quoted curves."""
        rates = TermStructure(self.rate.times, self.rate.averages + rate)
        return dataclasses.replace(
            self,
            rate=rates,
            dividend_yield=rates if self.future else self.dividend_yield,
            volatility=TermStructure(self.volatility.times, self.volatility.averages + volatility),
        )
