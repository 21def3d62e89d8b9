"""Calls and puts on one stock under a local volatility, as one problem.

They share one set of nodes, which keep still, and so one table of the volatility on each level of the ladder.
The model makes both, as it would for a single option that expires at its horizon.
"""

import copy
import functools
import math
from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array
from pde.batch import dated_kernels
from pde.batch.book import Book
from pde.batch.dated import DatedProblem, periods_of
from pde.batch.dated_kernels import LocalTable
from pde.engine.kernels.estimate import last_level
from pde.engine.kernels.reading import ROWS
from pde.engine.ladder import MOST_WORK, Refinable
from pde.engine.stepping import Resolution
from pde.market.volatility import Local
from pde.models.layout import AT_REST
from pde.models.local_volatility import INSIDE_SPAN, LocalModel, variance_on
from pde.models.plan import nodes_for
from pde.solver.problem import WIDEST_SHIFT, Scales
from pde.terms.settings import Settings
from pde.trades.requirements import GridRequirements
from pde.trades.timeline import Timeline

ROWS_A_STEP = 2
"""Of the table, for a volatility that may do anything between its dates."""
GENTLE = 0.1
"""Of the dense region's width, which is about a cell of the coarsest grid."""
_SETTINGS = Settings()


class LocalProblem(DatedProblem):
    """Every contract has the model's spot, rates and dividends, and expires by its horizon."""

    first_level = 0

    def __init__(
        self, book: Book, least_reach: float, model: LocalModel, timeline: Timeline, is_alone: bool
    ) -> None:
        self._is_alone = is_alone
        self.shares_shifts = not is_alone
        self._model = model
        self._timeline = timeline
        self._shared = model.plan(
            timeline, GridRequirements(sign=1.0, strike=timeline.spot), _SETTINGS, book["tolerance"][0]
        )
        if book["american"].any():
            model.warn_of_exercise()
        self._tables: dict[int, tuple[object, ...]] = {}
        own = book.changed(rate=0.0, dividend_yield=0.0, volatility=0.0)
        self._plan(
            own, least_reach, periods_of(model.sized, timeline.times[1:-1]), float(model.density), AT_REST
        )
        self._adopt_the_nodes()

    def _adopt_the_nodes(self) -> None:
        """And the steps that a swing of the variance asks for."""
        shared, convergence, lengths = self._shared, self.convergence, np.diff(self.starts)
        cells = int(shared.convergence["space_steps"][0])
        cells = max(cells, int(convergence["space_steps"][0])) if self._is_alone else cells
        convergence["space_steps"] = self._cells = cells
        convergence["truncation"] = shared.convergence["truncation"]
        wider = np.sqrt(self._model.horizon / self.book["expiry"])
        for name, order in (("order_2", 2), ("order_2_5", 2.5), ("order_3", 3)):
            convergence[name] *= wider**order
        used = slice(self.starts[-1])
        place = np.arange(self.starts[-1]) - self.starts[:-1].repeat(lengths)
        span = np.minimum(place, self._timeline.spans - 1)
        share = self.borders["length"][used] / self._timeline.length[span]
        wanted = np.floor(shared.time_steps[::-1][span] * np.sqrt(share))
        self.frames["steps"][used] = np.where(share > 0, np.maximum(self.frames["steps"][used], wanted), 0)
        convergence["time_steps"] = np.add.reduceat(self.frames["steps"][used], self.starts[:-1])
        self._most_steps = int(convergence["time_steps"].max())
        counts, which = np.unique(convergence["time_steps"], return_inverse=True)
        finest = [last_level(self._cells, count, 2, float(MOST_WORK)) for count in counts.tolist()]
        convergence["last_level"] = np.array(finest)[which]

    @property
    def _is_few(self) -> bool:
        """Part of a book goes in packs however small it is, as one lane alone rounds differently."""
        return self._is_alone

    def _pieces(self, level: int) -> Array:
        """Into how many the table's rows cut each span."""
        model, steps = self._model, self._shared.time_steps[::-1]
        if not model.function.changes_with_time:
            return np.ones_like(steps)
        if not model.is_straight_between_dates:
            return np.asarray(ROWS_A_STEP * steps << level)
        # A table is exactly straight, and so are its means around the nodes, unless it changes within a cell.
        narrowest = np.diff(np.log(model.features.spots)).min(initial=np.inf)
        is_exact = type(model.base.function) is Local and narrowest > self._shared.core * GENTLE
        return np.ones_like(steps) << (0 if is_exact else level)

    def _table(self, level: int) -> tuple[object, ...]:
        if level not in self._tables:
            model, timeline = self._model, self._timeline
            x = nodes_for(
                self._shared.extent(timeline.spot), Resolution(self._cells, 2**level, ()), _SETTINGS
            )
            pieces = self._pieces(level)
            span = np.arange(len(pieces)).repeat(pieces + 1)
            shares = (np.arange(len(span)) - np.append(0, np.cumsum(pieces + 1))[span]) / pieces[span]
            starts, lengths = np.array(timeline.times)[span], timeline.length[span]
            inside = starts + lengths * np.clip(shares, 1 - INSIDE_SPAN, INSIDE_SPAN)
            features = model.features.spots
            variance = variance_on(model.function, features, timeline.spot * np.exp(x), inside[:, None])
            today = float(model.function.checked(np.array([timeline.spot]), np.zeros(1))[0] ** 2)
            table = LocalTable(
                x, starts + lengths * shares, np.sqrt(variance), today, bool(len(features) and today)
            )
            self._tables[level] = tuple(table)
        return self._tables[level]

    def _march(self, lanes: Array, levels: Array, like: Array, finest: int) -> Array:
        found = np.empty((len(lanes), ROWS))
        for level in set(levels.tolist()):
            rows = np.flatnonzero(levels == level)
            own = np.empty((len(rows), ROWS))
            dated_kernels.read(
                self._arrays,
                self._steps_cross_dates,
                lanes[rows],
                levels[rows],
                like,
                self._table(level),
                own,
            )
            found[rows] = own
        return found

    @property
    def is_homogeneous(self) -> Array:
        return np.zeros(len(self.book), dtype=bool)

    @functools.cached_property
    def scales(self) -> Scales:
        model, count = self._model, len(self.book)
        deviation = self._timeline.deviation
        may_fall = model.may_fall(WIDEST_SHIFT * deviation / math.sqrt(model.horizon))
        numbers = self._timeline.spot, deviation, model.horizon, may_fall, False, -np.inf, np.inf
        return Scales(*(np.full(count, number) for number in numbers))

    @functools.cached_property
    def refit_move(self) -> Array | None:
        return np.full(len(self.book), move) if (move := self._model.refit_move) else None

    def _under(self, model: LocalModel) -> "LocalProblem":
        other = copy.copy(self)
        other._model = model
        other._tables = {}
        other._periods = periods_of(model.dynamics, self._timeline.times[1:-1])
        other._periods[["variance", "volatility"]] = self._periods[["variance", "volatility"]]
        return other.changed()

    def shifted(self, volatility: Array, rate: Array) -> Refinable:  # type: ignore[override]
        def by(amount: float) -> LocalProblem:
            return self._under(self._model.shifted(amount, float(rate[0])))

        return by(float(volatility[0])) if np.ptp(volatility) == 0 else _ByAmount(volatility, by)

    def refitted(self, move: Array, years: Array) -> "LocalProblem":
        return self._under(self._model.refitted(float(move[0]), float(years[0])))


class _ByAmount(Refinable):
    """Lanes that are shifted by a few different amounts, each of which takes a table."""

    def __init__(self, amounts: Array, shifted: Callable[[float], LocalProblem]) -> None:
        self._amounts = amounts
        self._shifted = {amount: shifted(amount) for amount in set(amounts.tolist())}

    def read(self, lanes: Array, levels: Array) -> Array:
        found = np.empty((len(lanes), ROWS))
        for amount, problem in self._shifted.items():
            if (rows := np.flatnonzero(self._amounts[lanes] == amount)).size:
                found[rows] = problem.read(lanes[rows], levels[rows])
        return found
