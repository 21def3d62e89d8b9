"""The stock and the options that make a position neutral today."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, inside, unsupported, warn
from pde.files import disk
from pde.files.results import Drawn, Record, records
from pde.positions.position import Position
from pde.pricing.runs import Run
from pde.pricing.solve import solve_with
from pde.results.greeks import WITH_ERRORS
from pde.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NEUTRAL = ("delta", "gamma", "vega")
CLEAR_OF_ERROR = 3
NEGLIGIBLE = 1e-9
"""A Greek can hedge if it is several times its own error, and no negligible share of the position's."""
LEAST_SEPARATION = 5e-3
"""Options whose Greeks are in nearly one proportion would have to be held in huge amounts that cancel."""


class NeutralHedge(Drawn):
    """A row for each holding, with its value and its Greeks. Together they are worth nothing.

    Attributes:
        stock: Shares to hold.
        options: Units of each of `hedge_with`.
        cash: Money lent, or if negative borrowed.
        remaining: The Greeks of the whole.
    """

    content = "hedge"

    def __init__(self, solutions: Sequence[Solution], quantities: Array, stock: float) -> None:
        self._solutions = solutions
        self._spot = solutions[0]._source.spot
        names = ["position", *(f"hedge_with.{index}" for index in range(len(solutions) - 1)), "stock", "cash"]
        units = [[solution._figure(name) for name in ("price", *WITH_ERRORS)] for solution in solutions]
        each = np.array([*units, [self._spot, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]])
        self.stock = stock
        self.options = quantities[1:].tolist()
        self.cash = -float(np.append(quantities, stock) @ each[:-1, 0])
        held = np.append(quantities, [stock, self.cash])
        self.remaining = dict(zip(WITH_ERRORS, (held @ each[:, 1:]).tolist(), strict=True))
        totals = held * each.T + 0.0  # which clears the sign of a zero
        columns = {"holding": np.array(names), "quantity": held, "price": each[:, 0]}
        super().__init__(records(columns | dict(zip(("value", *WITH_ERRORS), totals, strict=True))))

    def _attributes(self) -> Record:
        remaining = {f"remaining_{name}": left for name, left in self.remaining.items()}
        return {"stock": self.stock, "cash": self.cash, **remaining}

    def to_dict(self) -> Record:
        return {name: getattr(self, name) for name in ("stock", "options", "cash", "remaining", "rows")}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        """The profit if the spot jumps today, with the hedge and without."""
        from pde.plots import positions

        ends = np.array([solution.grid.spot[0, [0, -1]] for solution in self._solutions])
        lowest = max(ends[:, 0].max(), 0.8 * self._spot)
        highest = min(ends[:, 1].min(), 1.2 * self._spot)
        spots = np.linspace(lowest, highest, 161)
        gains = np.array([solution.value(spots) - solution.price for solution in self._solutions])
        gains *= self["quantity"][:-2, None]
        hedged = gains.sum(axis=0) + self.stock * (spots - self._spot)
        return positions.neutral(self._solutions[0]._title, spots, gains[0], hedged, path)


def neutral_hedge(run: Run, position: Position, neutral: object) -> NeutralHedge:
    if neutral is None:
        neutral = NEUTRAL[: 1 + len(position.hedge_with)]
    listed = neutral.split(",") if isinstance(neutral, str) else neutral
    wanted = set(checks.each("neutral", listed, lambda _, name: checks.choice("neutral", name, NEUTRAL)))
    by_options = [name for name in NEUTRAL[1:] if name in wanted]
    with run.located():
        if (lacking := len(by_options) - len(position.hedge_with)) > 0:
            needed = "2 options, of different expiries" if len(by_options) > 1 else "an option"
            problem = f"the stock has no {' or '.join(by_options)}, so that takes {needed}"
            raise InputError("position.hedge_with", f"{problem}; add {lacking}")
        market, settings = run.market(), run.settings()
        if market.second:
            mend = "`pde run` gives each one's delta"
            raise unsupported("market.second", "hedging an option on two assets", mend)
        solutions = []
        for index, option in enumerate((run.option(), *position.hedge_with)):
            with inside(f"position.hedge_with.{index - 1}" if index else ""):
                assert isinstance(solution := solve_with(option, market, settings), Solution)
            solutions.append(solution)
        quantities = np.append(position.quantity, _options(solutions, by_options) * position.quantity)
    delta = float(quantities @ [solution.delta for solution in solutions])
    return NeutralHedge(solutions, quantities, -delta if "delta" in wanted else 0.0)


def _options(solutions: Sequence[Solution], greeks: list[str]) -> Array:
    """For each unit of the first. Of several mixes that would do, this is the one with the least in it."""
    if not greeks:
        return np.zeros(len(solutions) - 1)
    figures, errors = (
        np.array([[solution._figure(name + suffix) for solution in solutions] for name in greeks])
        for suffix in ("", "_error")
    )
    usable = np.abs(figures[:, 1:]) > CLEAR_OF_ERROR * errors[:, 1:] + NEGLIGIBLE * np.abs(figures[:, :1])
    for name in np.array(greeks)[~usable.any(axis=1)]:
        problem = f"none of them has any {name}; add an option nearer the money"
        raise InputError("position.hedge_with", problem)
    scaled = figures / np.abs(figures[:, 1:]).max(axis=1, keepdims=True)
    directions = scaled[:, 1:][:, usable.any(axis=0)]
    spread = np.linalg.svd(directions / np.linalg.norm(directions, axis=0), compute_uv=False)
    one_expiry = len({solution.option.expiry for solution in solutions[1:]}) == 1
    alike = one_expiry and isinstance(solutions[0].market.volatility, float)
    if len(greeks) > 1 and (alike or len(spread) < 2 or spread[-1] < LEAST_SEPARATION):
        problem = "their gamma and vega are in nearly one proportion, as for options of one expiry"
        raise InputError("position.hedge_with", f"{problem}; add one with a much later or earlier expiry")
    if len(solutions) - 1 > len(greeks):
        warn("position.hedge_with: there are more options than are needed, so the hedge is spread over them")
    return np.asarray(np.linalg.lstsq(scaled[:, 1:], -scaled[:, 0])[0])
