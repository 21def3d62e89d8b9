"""A delta hedge over simulated paths. Only each path's present state is held."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, warn
from pde.files import disk
from pde.files.results import Drawn, Record, records
from pde.market.jump_laws import has_sample_variance
from pde.positions.following import Followed
from pde.positions.position import Position
from pde.terms.calendar import SAME_TIME

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PATHS, MOST_REBALANCES = 10_000_000, 100_000
BATCH = 100_000
PERCENTILES = (0.1, 1, 5, 25, 50, 75, 95, 99, 99.9)


class HedgingError(Drawn):
    """Percentiles of the hedged position's profit, discounted to today.

    Attributes:
        profits: One for each path.
        standard_error: Of the `mean`.
    """

    content = "hedging error"

    def __init__(self, profits: Array, title: str) -> None:
        super().__init__(
            records({"percentile": np.array(PERCENTILES), "profit": np.percentile(profits, PERCENTILES)})
        )
        self.profits, self._title = profits, title
        self.mean, self.deviation = float(profits.mean()), float(profits.std(ddof=1))
        self.standard_error = self.deviation / math.sqrt(len(profits))

    def _attributes(self) -> Record:
        return {
            "mean": self.mean,
            "deviation": self.deviation,
            "standard_error": self.standard_error,
            "paths": len(self.profits),
        }

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import positions

        return positions.distribution(self._title, self.profits, path)


class World:
    """How the stock really moves: as the model says, but for any `volatility` and `drift` that are given."""

    def __init__(self, followed: Followed, volatility: float | None, drift: float | None, seed: int) -> None:
        self.followed = followed
        self.volatility = volatility
        self.drift = drift
        self.random = np.random.default_rng(seed)

    def moved(self, start: float, end: float, spots: Array) -> tuple[Array, Callable[[float], Array]]:
        """The spots at the end, and a function that says which paths touched a level on the way."""
        trade, dynamics, length = self.followed.trade, self.followed.trade.dynamics, end - start
        risky = spots - dynamics.escrow(start, trade.horizon)
        growth, paid_out = (
            np.diff(term.integral(np.array([start, end])))
            for term in (dynamics.rate, dynamics.dividend_yield)
        )
        if self.volatility is None:
            variance = self.followed.model.path_variance(start, end, spots)
        else:
            variance = np.array([self.volatility**2 * length])
        move = (growth if self.drift is None else self.drift * length) - paid_out - variance / 2
        move = move + np.sqrt(variance) * self.random.standard_normal(len(spots))
        if jumps := dynamics.jumps:
            move -= jumps.drift * length
        later = diffused = np.maximum(risky * np.exp(move), 1e-200)
        # One draw serves all the levels, so that a path which touches a far one has touched the nearer.
        reach = functools.cache(lambda: variance * self.random.standard_exponential(len(spots)))

        def touched(level: float) -> Array:
            """By the Brownian bridge, before any jump or dividend."""
            level = max(level - dynamics.escrow(start, trade.horizon), 1e-200)
            both_sides = np.log(risky / level) * np.log(diffused / level)
            return np.asarray(2 * both_sides <= reach())

        if jumps:
            later = later * np.exp(jumps.sample(length, len(spots), self.random))
        for drop in trade.payouts:
            if abs(drop.time - end) <= SAME_TIME:
                later = np.maximum(drop.kept * later - (0.0 if dynamics.escrowed else drop.cash), 1e-200)
        return later + dynamics.escrow(end, trade.horizon), touched


def _times(world: World, rebalances: int) -> tuple[Array, Array]:
    """The times at which the paths are looked at, and whether each is a rebalance."""
    trade = world.followed.trade
    model = world.followed.model if world.volatility is None else None
    pieces = math.ceil(model.path_steps / rebalances) if model else 1
    eves = [drop.time - 1e-6 * trade.expiry for drop in trade.payouts]  # when a call may be exercised
    events = list(model.dates) if model else []
    times = np.concatenate(
        (np.linspace(0, trade.expiry, rebalances * pieces + 1), world.followed.dates, eves, events)
    )
    times = np.unique(np.clip(times, 0, trade.expiry))
    times = times[np.diff(times, prepend=-1.0) > SAME_TIME]
    counted = times * rebalances / trade.expiry
    return times, np.abs(counted - counted.round()) * trade.expiry / rebalances <= SAME_TIME


def _batch(world: World, position: Position, times: Array, trades: Array, profits: Array) -> Iterator[None]:
    """Fills in the profits, and yields after each step. A path that has ended is dropped."""
    followed, quantity, size = world.followed, position.quantity, len(profits)
    paths, spots, entered = np.arange(size), np.full(size, followed.trade.spot), np.zeros(size, dtype=bool)
    cash, shares, crossed = (
        np.full(size, -quantity * followed.solution.price),
        np.zeros(size),
        np.zeros(size, dtype=bool),
    )
    at_peak, barrier = np.full(size, np.nan), followed.barrier
    walls = list(filter(math.isfinite, barrier.corridor if barrier and not barrier.times else ()))
    for time, following, trading in zip(times.tolist(), [*times[1:].tolist(), math.inf], trades, strict=True):
        marks = followed.marks(time, following, spots, entered, crossed, at_peak)
        traded = np.where(marks.ends | trading, -quantity * marks.delta - shares, 0.0)
        cash, shares = cash - (traded + position.costs * np.abs(traded)) * spots, shares + traded
        if (ends := marks.ends).any():
            profits[paths[ends]] = (cash + quantity * marks.value)[ends] * math.exp(
                -followed.trade.dynamics.rate.integral(time)
            )
            paths, entered = paths[~ends], entered[~ends]
            spots, cash, shares = spots[~ends], cash[~ends], shares[~ends]
        if not len(paths):
            return
        later, touched = world.moved(time, following, spots)
        crossed = np.any([touched(level) for level in walls], axis=0)
        at_peak, spots = followed.exercised_at_a_peak(time, entered, touched, spots), later
        interest, paid_out = followed.carry(time, following, spots)
        cash = cash * (1 + interest) + shares * paid_out
        yield


def simulate(world: World, position: Position, paths: int, rebalances: int) -> HedgingError:
    if (jumps := world.followed.trade.dynamics.jumps) and not has_sample_variance(jumps):
        problem = (
            "their upper tail is so heavy that the paths' mean, deviation and standard error may be far off"
        )
        warn(f"market.jumps: {problem}", AccuracyWarning)
    (times, trades), profits = _times(world, rebalances), np.empty(paths)
    for start in range(0, paths, BATCH):
        batch = profits[start : start + BATCH]
        for step, _ in enumerate(_batch(world, position, times, trades, batch), 1):
            progress.report("Hedging", (start + len(batch) * step / len(times)) / paths)
    title = world.followed.solution._title
    return HedgingError(
        profits, f"{position.quantity:g} × {title}\nHedged {rebalances:,} times on each of {paths:,} paths"
    )
