"""A book with barriers or on curves as one problem, under Black-Scholes."""

import copy
import functools
from collections.abc import Iterable

import numpy as np

from pde.base.arrays import Array
from pde.batch import dated_kernels, dated_plans
from pde.batch.book import Book
from pde.batch.dated_kernels import LocalTable
from pde.batch.dated_plans import PERIOD
from pde.batch.problem import BookProblem
from pde.engine.kernels import reading
from pde.engine.kernels.estimate import CAUTIOUS
from pde.market.dynamics import Dynamics
from pde.models.layout import AUTO
from pde.solver.problem import Scales, Sensitive
from pde.terms.calendar import SAME_TIME

NO_TABLE = tuple(LocalTable(np.empty(0), np.empty(0), np.empty((0, 0)), 0.0, False))
_ADDED = [reading.VALUE, reading.SLOPE, reading.CURVATURE, reading.TIME_SLOPE, reading.BELOW, reading.ABOVE]


def periods_of(market: Dynamics | None, dates: Iterable[float] = ()) -> Array:
    """Cut at the dates of its curves, and at these."""
    curves = (market.rate, market.dividend_yield, market.variance, market.volatility) if market else ()
    ends = sorted({*dates, *(time for curve in curves for time in curve.times[:-1])})
    periods = np.zeros(len(ends) + 1, PERIOD)
    periods["end"] = [*ends, np.inf]
    for name, curve in zip(("rate", "dividend_yield", "variance", "volatility"), curves, strict=False):
        periods[name] = curve.forwards(np.array([0.0, *ends]) + SAME_TIME)
    return periods


class DatedProblem(BookProblem):
    """A contract that `knocks_in` stands for the knock-out that `KnockIns` takes off the plain option."""

    def __init__(self, book: Book, least_reach: float) -> None:
        self._plan(book, least_reach, periods_of(book.market), 1.0, AUTO)

    def _plan(self, book: Book, least_reach: float, periods: Array, density: float, transform: int) -> None:
        self.book = book
        self._periods = periods
        self.borders, self.starts = self._cut(book)
        self._has_one_variance = not book.market or len(book.market.volatility.times) == 1
        planned = dated_plans.plan(
            book.contracts, self.borders, self.starts, least_reach, density, transform, self._has_one_variance
        )
        self.frames, self.layouts, self.convergence, self.bounds, self._steps_cross_dates = planned
        self._most_steps = int(self.convergence["time_steps"].max())

    def _cut(self, book: Book) -> tuple[Array, Array]:
        return dated_plans.cut(book.contracts, book.payouts, self._periods)  # type: ignore[no-any-return]

    def _march(self, lanes: Array, levels: Array, like: Array, finest: int) -> Array:
        found = np.empty((len(lanes), reading.ROWS))
        dated_kernels.read(self._arrays, self._steps_cross_dates, lanes, levels, like, NO_TABLE, found)
        return found

    @functools.cached_property
    def scales(self) -> Scales:
        """With a barrier or a curve, nothing is sure of delta or of theta."""
        book = self.book
        unbounded = np.full(len(book), np.inf)
        return Scales(
            spot=book["spot"],
            deviation=np.sqrt(self.borders["total_variance"][self.starts[1:] - 1]),
            expiry=book["expiry"],
            may_fall=np.full(len(book), self._has_one_variance),
            decays=np.zeros(len(book), dtype=bool),
            least_delta=-unbounded,
            most_delta=unbounded,
        )


class KnockIns(Sensitive):
    """European ones. Each is the plain option, less a knock-out that pays its payoff less the rebate."""

    first_level = 1

    def __init__(self, book: Book, least_reach: float) -> None:
        self.book = book
        plain = book.changed(side=0.0, rebate=0.0, knocks_in=False)
        both = Book(np.concatenate((book.contracts, plain.contracts)), book.payouts, book.market)
        self._both: BookProblem = DatedProblem(both, least_reach)
        self.bounds = self._both.bounds[: len(book)]
        self.is_homogeneous = np.zeros(len(book), dtype=bool)
        outs, plains = np.split(self._both.convergence, 2)
        self.convergence = convergence = outs.copy()
        convergence["last_level"] = np.minimum(outs["last_level"], plains["last_level"])
        convergence["truncation"] += plains["truncation"]
        convergence["order_3"] += plains["order_3"] * (outs["space_steps"] / plains["space_steps"]) ** 3
        convergence[["extrapolated", "extrapolated_if_regular", "raw"]] = CAUTIOUS[0], *CAUTIOUS

    def read(self, lanes: Array, levels: Array) -> Array:
        found = self._both.read(np.concatenate((lanes, lanes + len(self.book))), np.tile(levels, 2))
        outs, plains = found[: len(lanes)], found[len(lanes) :]
        plains[:, _ADDED] -= outs[:, _ADDED]
        return plains

    @functools.cached_property
    def scales(self) -> Scales:
        return Scales(*(column[: len(self.book)] for column in self._both.scales))

    def _with(self, both: BookProblem) -> "KnockIns":
        other = copy.copy(self)
        other._both = both
        return other

    def shifted(self, volatility: Array, rate: Array) -> "KnockIns":
        return self._with(self._both.shifted(np.tile(volatility, 2), np.tile(rate, 2)))

    def struck(self, amount: Array) -> "KnockIns":
        return self._with(self._both.struck(np.tile(amount, 2)))
