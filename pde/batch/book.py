"""Many calls and puts, each with its own flat market and its own dividends."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.market.dynamics import Dynamics, Payout
from pde.market.volatility import warn_if_per_cent
from pde.terms.calendar import LONGEST_EXPIRY, SAME_TIME
from pde.terms.settings import FINEST_TOLERANCE, tolerance_problem
from pde.trades import trade

BOUNDS: dict[str, dict[str, float]] = {
    "spot": {"above": 0},
    "strike": {"above": 0},
    "expiry": {"at_least": 0, "at_most": LONGEST_EXPIRY},
    "rate": {},
    "volatility": {"at_least": 0},
    "dividend_yield": {},
    "tolerance": {"above": 0},
}
CONTRACT = np.dtype(
    [(name, "f8") for name in ("sign", *BOUNDS)]
    + [("first", "i8"), ("last", "i8"), ("american", "?"), ("escrowed", "?"), ("future", "?")],
    align=True,
)
"""The sign is 1 for a call and -1 for a put. Its dividends are the book's `payouts[first:last]`."""
PAYOUT = np.dtype([(name, "f8") for name in Payout._fields])
NO_PAYOUTS = np.empty(0, PAYOUT)
_LARGEST = 1e100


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
        terms = (TermStructure.flat(float(own[name])) for name in ("rate", "dividend_yield", "volatility"))
        payouts = tuple(Payout(*payout) for payout in self.payouts[own["first"] : own["last"]].tolist())
        return Dynamics(
            float(own["spot"]), next(terms), next(terms), next(terms), payouts, bool(own["escrowed"])
        )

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
        with np.errstate(all="ignore"):
            for field, bounds in BOUNDS.items():
                above, least = bounds.get("above", -math.inf), bounds.get("at_least", -_LARGEST)
                column, most = self[field], bounds.get("at_most", _LARGEST)
                if not len(column) or (above < column.min() >= least and column.max() <= most):
                    continue
                for row in np.flatnonzero(~((column > above) & (column >= least) & (column <= most))):
                    try:
                        checks.number(
                            field, column[row], **{"at_least": -_LARGEST, "at_most": _LARGEST} | bounds
                        )
                    except InputError as error:
                        yield field, int(row), error.problem
            deviation = self["volatility"] * np.sqrt(self["expiry"])
            growths = {field: self[field] * self["expiry"] for field in ("rate", "dividend_yield")}
            escrow = self.cash_dividends if self["escrowed"].any() else np.zeros(len(self))
        for row in np.flatnonzero(deviation > trade.LARGEST_DEVIATION):
            yield "volatility", int(row), trade.deviation_problem(deviation[row])
        for field, growth in growths.items():
            for row in np.flatnonzero(np.abs(growth) > trade.LARGEST_GROWTH):
                yield field, int(row), trade.growth_problem(growth[row])
        for row in np.flatnonzero(self["tolerance"] < FINEST_TOLERANCE * self["spot"]):
            yield "tolerance", int(row), tolerance_problem(self["tolerance"][row], self["spot"][row])
        for row in np.flatnonzero(self["escrowed"] & (escrow >= self["spot"])):
            yield "dividends", int(row), trade.escrow_problem(escrow[row], self["spot"][row])

    def warn_of_per_cents(self) -> None:
        for field in ("volatility", "rate", "dividend_yield"):
            warn_if_per_cent(field, self[field])
