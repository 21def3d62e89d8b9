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
        quantity = position.quantity
        cash = -quantity * replay.closes[0].price
        shares = earlier = profit = 0.0
        rows: list[Record] = []
        for close in replay.closes:
            rate, paid_out = replay.followed.carry(earlier, close.time, np.array([close.spot]))
            interest = cash * rate
            dividends = shares * float(paid_out[0])
            traded = -quantity * close.delta - shares
            costs = position.costs * abs(traded) * close.spot
            ends = replay.settled and close is replay.closes[-1]
            cash += interest + dividends - traded * close.spot - costs + ends * quantity * close.price
            shares += traded
            earlier = close.time
            profit = cash + shares * close.spot + (not ends) * quantity * close.price
            held = {"delta": close.delta, "shares": shares, "traded": traded}
            flows = {"interest": interest, "dividends": dividends, "costs": costs}
            rows.append(close.row(**held, **flows, cash=cash, profit=profit))
        super().__init__(rows)
        self.profit = profit
        self.settled = replay.settled
        self._quantity = quantity
        self._title = f"Delta hedge of {quantity:g} × {replay.title}"

    def _attributes(self) -> Record:
        return {"profit": self.profit, "settled": self.settled}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import positions

        unhedged = self._quantity * (self["price"] - self["price"][0])
        profits = {"hedged": self["profit"], "the option alone": unhedged}
        panels = {"spot": {"": self["spot"]}, "shares held": {"": self["shares"]}, "profit": profits}
        return positions.along(self._title, self["date"], panels, path)
