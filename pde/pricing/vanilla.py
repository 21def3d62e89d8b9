"""A book of calls and puts as one problem, with a lane for each contract."""

import copy
import functools

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.compiled.packs import WIDTH
from pde.engine.kernels.march import POLICY_ITERATION
from pde.engine.kernels.reading import ROWS
from pde.engine.schemes import BDF2, TRBDF2
from pde.market.book import Book
from pde.models.layout import RESTARTING
from pde.pricing import vanilla_kernels as kernels
from pde.pricing.problem import Scales, Sensitive

FEW = 4
"""Up to this many contracts are marched one at a time, and more than that in packs."""
PIECE_WORK = 30_000_000
"""Nodes times steps, over all lanes, between two reports of progress."""
_ONE_LANE, _PACK, _NO_ENDS = np.empty(0), np.empty((0, WIDTH)), np.zeros((2, 3))


@functools.lru_cache(maxsize=8)
def _scheme(steps: int) -> Array:
    """On these times, the stages of any smaller count of steps are the first rows."""
    times = np.arange(steps + 1.0)
    sections = (BDF2().stages(times**2, True), BDF2().stages(times, True), TRBDF2().stages(times, False))
    return np.vstack([np.column_stack(stages) for stages in sections])


class VanillaProblem(Sensitive):
    """Attributes:
    bounds: For each contract, the least and the most that no arbitrage allows.
    """

    def __init__(self, book: Book, least_reach: float) -> None:
        self.book = book
        self.borders, self.starts = kernels.cut(book.contracts, book.payouts)
        self.frames, self.layouts, self.convergence, self.bounds = kernels.plan(
            book.contracts, self.borders, self.starts, least_reach
        )
        methods = self.layouts["method"]
        plain = (
            self.starts[-1] == 2 * len(book)
            and (methods[0] if len(book) == 1 else methods.max()) != POLICY_ITERATION
        )
        self._ends = None if plain else _NO_ENDS
        self._steps = self.convergence["time_steps"]
        self._most_steps = int(self._steps[0] if len(book) == 1 else self._steps.max())

    def read(self, lanes: Array, levels: Array) -> Array:
        found = np.empty((len(lanes), ROWS))
        if len(self.book) <= FEW:
            finest = max(levels.tolist())
            if self._most_steps << 2 * finest < 20_000:
                self._read(found, _ONE_LANE, lanes, levels, finest)
                return found
            like: Array = _ONE_LANE
            order, pack = np.arange(len(lanes)), 1
        else:
            order, like, pack, finest = (
                np.argsort(self._rank[lanes] + (levels << 32)),
                _PACK,
                WIDTH,
                int(levels.max()),
            )
        lanes, levels, sorted_rows = lanes[order], levels[order], np.empty_like(found)
        work = np.cumsum((self.convergence["space_steps"] * self._steps)[lanes] << 2 * levels)[
            pack - 1 :: pack
        ]
        cuts = [
            0,
            *(pack * (1 + np.flatnonzero(np.diff(work // (PIECE_WORK // (WIDTH // pack)), prepend=0)))),
            len(lanes),
        ]
        for start, stop in zip(cuts, cuts[1:], strict=False):
            self._read(sorted_rows[start:stop], like, lanes[start:stop], levels[start:stop], finest)
            progress.report("Marching", stop / len(lanes))
        found[order] = sorted_rows
        return found

    def _read(self, found: Array, like: Array, lanes: Array, levels: Array, finest: int) -> None:
        scheme = _scheme(max(1 << ((self._most_steps << finest) - 1).bit_length(), 4096))
        kernels.read(
            found, like, lanes, levels, self.book.contracts, self.borders, self.frames, self.starts,
            self.layouts, self.convergence, scheme, self._ends,
        )  # fmt: skip

    @functools.cached_property
    def _rank(self) -> Array:
        """Contracts that can share a pack are neighbours, and so are those with about as many stages."""
        method = self.layouts["method"]
        keys = (
            self._steps,
            self.convergence["space_steps"],
            self.layouts["stepping"] == RESTARTING,
            method,
        )
        return np.argsort(np.lexsort(keys))

    def changed(self, **columns: Array) -> "VanillaProblem":
        """Other terms or markets, on the same nodes."""
        other = copy.copy(self)
        other.book, other.frames = self.book.changed(**columns), self.frames.copy()
        other.borders, _ = kernels.cut(other.book.contracts, other.book.payouts)
        return other

    def struck(self, amount: Array) -> "VanillaProblem":
        return self.changed(strike=self.book["strike"] + amount)

    def shifted(self, volatility: Array, rate: Array) -> "VanillaProblem":
        book = self.book
        earned = book["dividend_yield"] + rate * book["future"]
        return self.changed(
            volatility=book["volatility"] + volatility, rate=book["rate"] + rate, dividend_yield=earned
        )

    @functools.cached_property
    def scales(self) -> Scales:
        book, ends = self.book, self.borders[self.starts[1:] - 1]
        undated = (np.diff(self.starts) == 2) & (ends["kept"] == 1) & (ends["cash"] + ends["released"] == 0)
        # Near zero, a cash dividend can make a put concave.
        convex = (book["sign"] > 0) | (
            np.add.reduceat(self.borders["cash"][: self.starts[-1]], self.starts[:-1]) == 0
        )
        most = np.exp(np.maximum(-book["dividend_yield"] * book["expiry"], 0.0))
        return Scales(
            book["spot"],
            np.sqrt(ends["total_variance"]),
            book["expiry"],
            np.ones(len(book), dtype=bool),
            book["american"] & undated,
            np.where(book["sign"] > 0, 0.0, -most),
            np.where(convex, most * (book["sign"] > 0), np.inf),
        )
