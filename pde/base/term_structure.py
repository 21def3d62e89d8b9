"""A rate or a variance that changes with time."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pde.base.arrays import Array

Times = TypeVar("Times", float, Array)


@dataclass(frozen=True)
class TermStructure:
    """Averages from today to each time, with flat forwards between and beyond the times."""

    times: tuple[float, ...]
    averages: tuple[float, ...]

    @classmethod
    def flat(cls, value: float) -> "TermStructure":
        return cls((1.0,), (value,))

    def forwards(self, at: Array) -> Array:
        """The instantaneous value just after each time."""
        if len(self.times) == 1:
            return np.full(np.shape(at), self.averages[0])
        times = np.array((0.0, *self.times))
        forwards = np.diff(times * (0.0, *self.averages)) / np.diff(times)
        return forwards[np.searchsorted(times[1:-1], at, side="right")]

    def integral(self, to: Times) -> Times:
        """From today to each time."""
        if len(self.times) == 1:
            return self.averages[0] * to
        times = np.array((0.0, *self.times))
        beyond = np.maximum(to - times[-1], 0) * self.forwards(times[-1:])[0]
        return np.interp(to, times, times * (0.0, *self.averages)) + beyond

    def shifted(self, amount: float) -> "TermStructure":
        return TermStructure(self.times, tuple(average + amount for average in self.averages))
