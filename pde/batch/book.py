"""Many calls and puts, each with its own flat market and its own dividends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.market.dynamics import Dynamics, Payout
from pde.market.volatility import warn_if_per_cent
from pde.terms.calendar import SAME_TIME
from pde.terms.precision import LARGEST_NUMBER
from pde.trades.limits import BOUNDS, interval, verdicts

CONTRACT = np.dtype(
    [(name, "f8") for name in ("sign", *BOUNDS)]
    + [("first", "i8"), ("last", "i8"), ("american", "?"), ("escrowed", "?"), ("future", "?")],
    align=True,
)
"""The sign is 1 for a call and -1 for a put. Its dividends are the book's `payouts[first:last]`."""
PAYOUT = np.dtype([(name, "f8") for name in Payout._fields])
NO_PAYOUTS = np.empty(0, PAYOUT)


def packed(schedules: Sequence[Sequence[Payout]]) -> tuple[Array, Array]:
    """The schedules end to end, and where each starts; then where the last ends."""
    payouts = np.array([payout for schedule in schedules for payout in schedule], PAYOUT)
    return payouts, np.cumsum([0, *map(len, schedules)])


@dataclass(frozen=True)
class Book:
    contracts: Array
    payouts: Array

    def __len__(self) -> int:
        return len(self.contracts)

    def __getitem__(self, field: str) -> Array:
        return self.contracts[field]

    def take(self, rows: Array) -> "Book":
        return Book(self.contracts.take(rows), self.payouts)

    def changed(self, **columns: Array | float) -> "Book":
        contracts = self.contracts.copy()
        for name, column in columns.items():
            contracts[name] = column
        return Book(contracts, self.payouts)

    def dynamics(self, row: int) -> Dynamics:
        own = self.contracts[row]
        fields = ("rate", "dividend_yield", "volatility")
        rate, dividend_yield, volatility = (TermStructure.flat(float(own[name])) for name in fields)
        payouts = tuple(Payout(*payout) for payout in self.payouts[own["first"] : own["last"]].tolist())
        return Dynamics(float(own["spot"]), rate, dividend_yield, volatility, payouts, bool(own["escrowed"]))

    def dividends(self) -> Iterator[tuple[Array, Array]]:
        """Each contract's first dividend, then each one's second, and so on: the rows and their payouts."""
        rows = np.flatnonzero((self["last"] > self["first"]) & (self["expiry"] > 0))
        at = self["first"][rows]
        while len(rows):
            due = self.payouts["time"][at] <= self["expiry"][rows] + SAME_TIME
            rows, at = rows[due], at[due]
            yield rows, self.payouts[at]
            more = at + 1 < self["last"][rows]
            rows, at = rows[more], at[more] + 1

    @property
    def cash_dividends(self) -> Array:
        """Today's value of those within each contract's life."""
        total = np.zeros(len(self))
        for rows, payouts in self.dividends():
            total[rows] += payouts["cash"] * np.exp(-self["rate"][rows] * payouts["time"])
        return total

    def faults(self) -> Iterator[tuple[str, int, str]]:
        """Field, row and problem of everything that cannot be priced."""
        for field, bounds in BOUNDS.items():
            yield from self._out_of_bounds(field, bounds)
        with np.errstate(all="ignore"):
            deviation = self["volatility"] * np.sqrt(self["expiry"])
            growths = self["rate"] * self["expiry"], self["dividend_yield"] * self["expiry"]
            escrow = np.where(self["escrowed"], self.cash_dividends if self["escrowed"].any() else 0, -np.inf)
            found = verdicts(self["spot"], deviation, growths, escrow, self["tolerance"])
        for field, broken, problem, figures in found:
            for row in np.flatnonzero(broken).tolist():
                yield field, row, problem(*(column[row] for column in figures))

    def _out_of_bounds(self, field: str, bounds: dict[str, float]) -> Iterator[tuple[str, int, str]]:
        column = self[field]
        least, most = interval(**bounds)
        if not len(column) or (least <= column.min() and column.max() <= most):
            return
        for row in np.flatnonzero(~((least <= column) & (column <= most))).tolist():
            try:  # for the words of its refusal
                checks.number(field, column[row], **{"at_least": -LARGEST_NUMBER, "at_most": most} | bounds)
            except InputError as error:
                yield field, row, error.problem

    def warn_of_per_cents(self) -> None:
        for field in ("volatility", "rate", "dividend_yield"):
            warn_if_per_cent(field, self[field])
