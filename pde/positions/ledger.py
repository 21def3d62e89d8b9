"""A delta hedge along a history, close by close."""

from typing import TYPE_CHECKING

import numpy as np

from pde.files import disk
from pde.files.results import Drawn, Record
from pde.positions.position import Position
from pde.positions.replay import Replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ledger(Drawn):
    """A row for each close. Its `profit` is what cash, shares and options are worth, from a start at nothing.

    Attributes:
        profit: That of the last row, in the money of that day.
        settled: Whether the option ended. If not, the profit counts it at the model's value.
    """

    def __init__(self, replay: Replay, position: Position) -> None:
        quantity, closes, rows = position.quantity, replay.closes, []
        cash, shares, earlier, profit = -quantity * closes[0].price, 0.0, 0.0, 0.0
        for close in closes:
            rate, paid_out = replay.followed.carry(earlier, close.time, np.array([close.spot]))
            interest, dividends, traded = (
                cash * rate,
                shares * float(paid_out[0]),
                -quantity * close.delta - shares,
            )
            costs, ends = position.costs * abs(traded) * close.spot, replay.settled and close is closes[-1]
            cash += interest + dividends - traded * close.spot - costs + ends * quantity * close.price
            shares, earlier = shares + traded, close.time
            profit = cash + shares * close.spot + (not ends) * quantity * close.price
            figures = {
                "shares": shares,
                "traded": traded,
                "interest": interest,
                "dividends": dividends,
                "costs": costs,
                "cash": cash,
                "profit": profit,
            }
            rows.append(
                {
                    "date": close.date,
                    "spot": close.spot,
                    "price": close.price,
                    "delta": close.delta,
                    **figures,
                    "event": close.event,
                }
            )
        super().__init__(rows)
        self.profit, self.settled, self._title, self._quantity = (
            profit,
            replay.settled,
            replay.title,
            quantity,
        )

    def _attributes(self) -> Record:
        return {"profit": self.profit, "settled": self.settled}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import positions

        profits = {
            "hedged": self["profit"],
            "the option alone": self._quantity * (self["price"] - self["price"][0]),
        }
        panels = {"spot": {"": self["spot"]}, "shares held": {"": self["shares"]}, "profit": profits}
        return positions.along(
            f"Delta hedge of {self._quantity:g} × {self._title}", self["date"], panels, path
        )
