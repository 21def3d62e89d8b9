"""Many calls and puts, each with its own barrier, rates and dividends, and perhaps on a shared market."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from payoffs import Call, Put
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.market.dynamics import Dynamics, Payout
from pde.market.volatility import warn_if_per_cent
from pde.terms.calendar import SAME_TIME
from pde.terms.option import Barrier, Option
from pde.terms.precision import LARGEST_NUMBER
from pde.trades.limits import BOUNDS, interval, verdicts

CONTRACT = np.dtype(
    [(name, "f8") for name in ("sign", *BOUNDS, "side", "barrier", "rebate")]
    + [
        ("first", "i8"),
        ("last", "i8"),
        *((name, "?") for name in ("american", "escrowed", "future", "knocks_in")),
    ],
    align=True,
)
"""The sign is 1 for a call and -1 for a put. Its dividends are the book's `payouts[first:last]`. The
`side` is -1 for a barrier below, 1 for one above, and 0 for none. If the book has a `market`, the
`volatility`, the `rate` and the `dividend_yield` are shifts, which are added to the market's."""
NO_BARRIER = (0.0, 0.0, 0.0)
PAYOUT = np.dtype([(name, "f8") for name in Payout._fields])
NO_PAYOUTS = np.empty(0, PAYOUT)
_EVERY = slice(None)


def side_of(barrier_type: str) -> float:
    return 1.0 if barrier_type.startswith("up") else -1.0


def packed(schedules: Sequence[Sequence[Payout]]) -> tuple[Array, Array]:
    """The schedules end to end, and where each starts; then where the last ends."""
    payouts = np.array([payout for schedule in schedules for payout in schedule], PAYOUT)
    return payouts, np.cumsum([0, *map(len, schedules)])


@dataclass(frozen=True)
class Book:
    """Attributes:
    market: Curves or a model that all the contracts share. Their own rates, yields and volatilities are then
        added to its, and their own spots and dividends take the place of its.
    """

    contracts: Array
    payouts: Array
    market: Dynamics | None = None

    def __len__(self) -> int:
        return len(self.contracts)

    def __getitem__(self, field: str) -> Array:
        return self.contracts[field]

    def take(self, rows: Array) -> "Book":
        return Book(self.contracts.take(rows), self.payouts, self.market)

    def changed(self, **columns: Array | float) -> "Book":
        contracts = self.contracts.copy()
        for name, column in columns.items():
            contracts[name] = column
        return Book(contracts, self.payouts, self.market)

    def dynamics(self, row: int) -> Dynamics:
        own = self.contracts[row]
        fields = ("rate", "dividend_yield", "volatility")
        rate, dividend_yield, volatility = (TermStructure.flat(float(own[name])) for name in fields)
        payouts = tuple(Payout(*payout) for payout in self.payouts[own["first"] : own["last"]].tolist())
        spot, escrowed, future = float(own["spot"]), bool(own["escrowed"]), bool(own["future"])
        if not (market := self.market):
            return Dynamics(spot, rate, dividend_yield, volatility, payouts, escrowed, future)
        shift = float(own["volatility"])
        model = market.model.shifted(shift, spot) if market.model and shift else market.model
        level = TermStructure.flat(model.typical(spot, float(own["expiry"]))) if model else None
        return Dynamics(
            spot,
            market.rate.shifted(float(own["rate"])),
            market.dividend_yield.shifted(float(own["dividend_yield"])),
            level or market.volatility.shifted(shift),
            payouts,
            escrowed,
            future,
            model,
            market.jumps,
        )

    def option(self, row: int) -> Option:
        own = self.contracts[row]
        barrier = None
        if own["side"]:
            name = f"{'up' if own['side'] > 0 else 'down'}-and-{'in' if own['knocks_in'] else 'out'}"
            barrier = Barrier(name, float(own["barrier"]), float(own["rebate"]))
        payoff = (Call if own["sign"] > 0 else Put)(float(own["strike"]))
        return Option(payoff, float(own["expiry"]), "american" if own["american"] else "european", barrier)

    def integral(self, rate: str, times: Array | None = None, rows: Array | slice = _EVERY) -> Array:
        """Of the `rate` or the `dividend_yield`, from today to each contract's expiry or to other times."""
        times = self["expiry"] if times is None else times
        shared = getattr(self.market, rate).integral(times) if self.market else 0.0
        return np.asarray(self[rate][rows] * times + shared)

    @property
    def deviation(self) -> Array:
        """Of the stock's logarithm at each expiry. Under a model it is only typical, and leaves out jumps."""
        expiry, shift = self["expiry"], self["volatility"]
        if not (market := self.market):
            return np.asarray(shift * np.sqrt(expiry))
        shifted = market.variance.integral(expiry) + shift * (
            2 * market.volatility.integral(expiry) + shift * expiry
        )
        return np.sqrt(np.maximum(shifted, 0.0))

    @property
    def is_hit(self) -> Array:
        """Whether each has a barrier that the spot is at or past."""
        return np.asarray((self["side"] != 0) & (self["side"] * (self["spot"] - self["barrier"]) >= 0))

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
            total[rows] += payouts["cash"] * np.exp(-self.integral("rate", payouts["time"], rows))
        return total

    def faults(self) -> Iterator[tuple[str, int, str]]:
        """Field, row and problem of everything that cannot be priced."""
        for field, bounds in BOUNDS.items():
            if not (self.market and field == "volatility" and self.market.volatility.averages[0]):
                yield from self._out_of_bounds(field, bounds)
        if (barred := np.flatnonzero(self["side"])).size:
            yield from (
                (field, int(barred[row]), why) for field, row, why in self.take(barred)._barrier_faults()
            )
        with np.errstate(all="ignore"):
            growths = self.integral("rate"), self.integral("dividend_yield")
            escrow = np.where(self["escrowed"], self.cash_dividends if self["escrowed"].any() else 0, -np.inf)
            found = verdicts(self["spot"], self.deviation, growths, escrow, self["tolerance"])
        for field, broken, problem, figures in found:
            for row in np.flatnonzero(broken).tolist():
                yield field, row, problem(*(column[row] for column in figures))

    def _barrier_faults(self) -> Iterator[tuple[str, int, str]]:
        yield from self._out_of_bounds("barrier", {"above": 0})
        yield from self._out_of_bounds("rebate", {"at_least": 0})
        for row in np.flatnonzero(self["escrowed"] & (self.cash_dividends > 0)).tolist():
            mend = "use `dividend_model: spot`"
            yield "barrier", row, f"a continuous barrier with escrowed dividends is not supported; {mend}"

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
