"""A book of calls and puts as one problem, with a lane for each contract."""

import copy
import functools
import itertools

import numpy as np

from pde.base.arrays import Array
from pde.base.workers import hands, share_out
from pde.batch import kernels
from pde.batch.book import Book
from pde.compiled.packs import WIDTH
from pde.engine.kernels.march import POLICY_ITERATION
from pde.engine.kernels.reading import ROWS
from pde.engine.schemes import BDF2, TRBDF2
from pde.models.layout import RESTARTING
from pde.solver.problem import Scales, Sensitive

FEW = 4
"""Up to this many contracts are marched one at a time, and more than that in packs."""
LEAST_WORK, MOST_WORK = 8_000, 2_000_000
"""Nodes times steps in one call of the kernel: enough to be worth a thread, and little enough to report."""
SET_UP = 20
"""Making a grid and reading it take about as long as so many steps."""
_NODE_BITS, _KIND_BITS, _LEVEL_BITS = 24, 44, 50
_ONE_LANE, _PACK, _NO_ENDS = np.empty(0), np.empty((0, WIDTH)), np.zeros((2, 3))


@functools.lru_cache(maxsize=8)
def _scheme(steps: int) -> Array:
    """On these times, the stages of any smaller count of steps are the first rows."""
    times = np.arange(steps + 1.0)
    sections = (BDF2().stages(times**2, True), BDF2().stages(times, True), TRBDF2().stages(times, False))
    return np.vstack([np.column_stack(stages) for stages in sections])


def _cuts(done: Array, threads: int) -> list[int]:
    """Where to cut a run of packs, from the work `done` after each.

    For threads, the pieces keep shrinking.
    """
    cuts = [0]
    while cuts[-1] < len(done):
        reached = done.item(cuts[-1])
        share = max((done.item(-1) - reached) // (2 * threads), LEAST_WORK) if threads > 1 else MOST_WORK
        cuts.append(int(done.searchsorted(reached + min(share, MOST_WORK), "right")))
    return cuts


class BookProblem(Sensitive):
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
        few = len(self.book) <= FEW
        finest = max(levels.tolist()) if few else int(levels.max())
        if few and self._most_steps << 2 * finest < 20_000:
            self._read(found, _ONE_LANE, lanes, levels, finest)
            return found
        # The largest grids go first, which leaves small ones to even out the threads at the end.
        order = np.argsort(self._keys[lanes] + (levels << _LEVEL_BITS))[::-1]
        like, width = (_ONE_LANE, 1) if few else (_PACK, WIDTH)

        def march(rows: Array) -> None:
            self._read(own := np.empty((len(rows), ROWS)), like, lanes[rows], levels[rows], finest)
            found[rows] = own

        heads, level = lanes[order[::width]], levels[order[::width]]
        work = (self.convergence["space_steps"][heads] << level) * ((self._steps[heads] << level) + SET_UP)
        cuts = itertools.pairwise(_cuts(np.cumsum(work), hands()))
        share_out(march, [order[width * start : width * stop] for start, stop in cuts], "Marching")
        return found

    def _read(self, found: Array, like: Array, lanes: Array, levels: Array, finest: int) -> None:
        scheme = _scheme(max(1 << ((self._most_steps << finest) - 1).bit_length(), 4096))
        kernels.read(
            found, like, lanes, levels, self.book.contracts, self.borders, self.frames, self.starts,
            self.layouts, self.convergence, scheme, self._ends,
        )  # fmt: skip

    @functools.cached_property
    def _keys(self) -> Array:
        """To sort by: contracts that can share a pack are neighbours, and so are those with
        as many stages.
        """
        kind = 2 * self.layouts["method"] + (self.layouts["stepping"] == RESTARTING)
        return np.asarray(
            (kind << _KIND_BITS) + (self.convergence["space_steps"] << _NODE_BITS) + self._steps
        )

    def changed(self, **columns: Array) -> "BookProblem":
        """Other terms or markets, on the same nodes."""
        other = copy.copy(self)
        other.book, other.frames = self.book.changed(**columns), self.frames.copy()
        other.borders, _ = kernels.cut(other.book.contracts, other.book.payouts)
        return other

    def struck(self, amount: Array) -> "BookProblem":
        return self.changed(strike=self.book["strike"] + amount)

    def shifted(self, volatility: Array, rate: Array) -> "BookProblem":
        book = self.book
        earned = book["dividend_yield"] + rate * book["future"]
        return self.changed(
            volatility=book["volatility"] + volatility, rate=book["rate"] + rate, dividend_yield=earned
        )

    def _total(self, field: str) -> Array:
        """Over each contract's borders."""
        return np.add.reduceat(self.borders[field][: self.starts[-1]], self.starts[:-1])

    @property
    def pays_cash(self) -> Array:
        return np.asarray(self._total("cash") + self._total("released") > 0)

    @functools.cached_property
    def scales(self) -> Scales:
        book, ends = self.book, self.borders[self.starts[1:] - 1]
        undated = (np.diff(self.starts) == 2) & (ends["kept"] == 1) & (ends["cash"] + ends["released"] == 0)
        # Near zero, a cash dividend can make a put concave.
        convex = (book["sign"] > 0) | (self._total("cash") == 0)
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
