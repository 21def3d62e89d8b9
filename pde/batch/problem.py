"""A book of calls and puts as one problem, with a lane for each contract."""

import copy
import functools
import itertools
from typing import Self

import numpy as np

from pde.base.arrays import Array
from pde.base.workers import share_out, thread_count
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
SMALLEST_CALL, LARGEST_CALL = 8_000, 2_000_000
"""Nodes times steps in one call of the kernel: enough to be worth a thread, and little enough to report."""
QUICK_STEPS = 20_000
"""A few contracts are marched in one call while their time steps, times the refinement, are below this."""
SET_UP = 20
"""Making a grid and reading it take about as long as so many steps."""
_NODE_BITS, _KIND_BITS, _LEVEL_BITS = 24, 44, 50
"""Where each part of a contract's sorting key starts."""
_ONE_LANE, _PACK = np.empty(0), np.empty((0, WIDTH))
_NO_ENDS = np.zeros((2, 3))


@functools.lru_cache(maxsize=8)
def _scheme(steps: int) -> Array:
    """On these times, the stages of any smaller count of steps are the first rows."""
    times = np.arange(steps + 1.0)
    sections = (BDF2().stages(times**2, True), BDF2().stages(times, True), TRBDF2().stages(times, False))
    return np.vstack([np.column_stack(stages) for stages in sections])


def _largest(numbers: Array) -> int:
    """NumPy's `max` is slow beside the price of one contract."""
    return int(numbers.item() if len(numbers) == 1 else numbers.max())


def _cuts(done: Array, threads: int) -> list[int]:
    """Where to cut a run of packs, from the work `done` after each.

    For threads, the pieces keep shrinking.
    """
    cuts = [0]
    while cuts[-1] < len(done):
        reached = done.item(cuts[-1])
        share = max((done.item(-1) - reached) // (2 * threads), SMALLEST_CALL)
        share = min(share, LARGEST_CALL) if threads > 1 else LARGEST_CALL
        cuts.append(int(done.searchsorted(reached + share, "right")))
    return cuts


class BookProblem(Sensitive):
    """Every lane is solved by `kernels.read`.

    Attributes:
        bounds: For each contract, the least and the most that no arbitrage allows.
        first_level: For a single solve, in which the coarsest grids save no time.
    """

    first_level = 1

    def __init__(self, book: Book, least_reach: float) -> None:
        self.book = book
        self.borders, self.starts = self._cut(book)
        planned = kernels.plan(book.contracts, self.borders, self.starts, least_reach)
        self.frames, self.layouts, self.convergence, self.bounds = planned
        self._most_steps = _largest(self.convergence["time_steps"])
        plain = self.starts.item(-1) == 2 * len(book) and _largest(self.layouts["method"]) != POLICY_ITERATION
        self._ends = None if plain else _NO_ENDS

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.book.contracts, self.borders, self.starts, self.frames, self.layouts, self.convergence

    def _march(self, lanes: Array, levels: Array, like: Array, finest: int) -> Array:
        """In one call of the kernel, with packs as wide as `like`. No level is above the `finest`."""
        scheme = _scheme(max(1 << ((self._most_steps << finest) - 1).bit_length(), 4096))
        found = np.empty((len(lanes), ROWS))
        kernels.read(self._arrays, lanes, levels, like, scheme, self._ends, found)
        return found

    @property
    def _is_few(self) -> bool:
        return len(self.book) <= FEW

    def read(self, lanes: Array, levels: Array) -> Array:
        few = self._is_few
        finest = max(levels.tolist()) if few else int(levels.max())
        if few and self._most_steps << 2 * finest < QUICK_STEPS:
            return self._march(lanes, levels, _ONE_LANE, finest)
        # The largest grids go first, which leaves small ones to even out the threads at the end.
        order = np.argsort(self._keys[lanes] + (levels << _LEVEL_BITS))[::-1]
        like, width = (_ONE_LANE, 1) if few else (_PACK, WIDTH)
        found = np.empty((len(lanes), ROWS))

        def march(rows: Array) -> None:
            found[rows] = self._march(lanes[rows], levels[rows], like, finest)

        heads, level = lanes[order[::width]], levels[order[::width]]
        cells, steps = (self.convergence[name][heads] << level for name in ("space_steps", "time_steps"))
        work = cells * (steps + SET_UP)
        cuts = itertools.pairwise(_cuts(np.cumsum(work), thread_count()))
        share_out(march, [order[width * start : width * stop] for start, stop in cuts], "Marching")
        return found

    @functools.cached_property
    def _keys(self) -> Array:
        """To sort by: contracts that can share a pack are neighbours, and so are those of like length."""
        kind = 2 * self.layouts["method"] + (self.layouts["stepping"] == RESTARTING)
        kind = 3 * kind + 1 + self.book["side"].astype(np.int64)
        cells = self.convergence["space_steps"]
        return np.asarray((kind << _KIND_BITS) + (cells << _NODE_BITS) + self.convergence["time_steps"])

    def _cut(self, book: Book) -> tuple[Array, Array]:
        return kernels.cut(book.contracts, book.payouts)  # type: ignore[no-any-return]

    def changed(self, **columns: Array) -> Self:
        """Other terms or markets, on the same nodes."""
        other = copy.copy(self)
        other.book = self.book.changed(**columns)
        other.borders, _ = self._cut(other.book)
        other.frames = self.frames.copy()
        return other

    def struck(self, amount: Array) -> Self:
        return self.changed(strike=self.book["strike"] + amount)

    def shifted(self, volatility: Array, rate: Array) -> Self:
        book = self.book
        earned = book["dividend_yield"] + rate * book["future"]  # a future earns the rate
        volatility = book["volatility"] + volatility
        return self.changed(volatility=volatility, rate=book["rate"] + rate, dividend_yield=earned)

    def _total(self, field: str) -> Array:
        """Over each contract's borders."""
        return np.add.reduceat(self.borders[field][: self.starts[-1]], self.starts[:-1])

    @property
    def is_homogeneous(self) -> Array:
        """Whether each price scales with the spot and the strike together."""
        return np.asarray((self._total("cash") + self._total("released") == 0) & (self.book["side"] == 0))

    @functools.cached_property
    def scales(self) -> Scales:
        book = self.book
        ends = self.borders[self.starts[1:] - 1]
        undated = (np.diff(self.starts) == 2) & (ends["kept"] == 1) & (ends["cash"] + ends["released"] == 0)
        # Near zero, a cash dividend can make a put concave.
        convex = (book["sign"] > 0) | (self._total("cash") == 0)
        most = np.exp(np.maximum(-book["dividend_yield"] * book["expiry"], 0.0))
        return Scales(
            spot=book["spot"],
            deviation=np.sqrt(ends["total_variance"]),
            expiry=book["expiry"],
            may_fall=np.ones(len(book), dtype=bool),
            decays=book["american"] & undated,
            least_delta=np.where(book["sign"] > 0, 0.0, -most),
            most_delta=np.where(convex, most * (book["sign"] > 0), np.inf),
        )
