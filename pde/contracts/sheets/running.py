"""An axis for each running number, between each two moments.

Between moments a running number does not change, so each of its nodes is a lane that is marched by itself. At
a moment, the value at its new level is interpolated among the lanes by a cubic (Wilmott, Dewynne and Howison
1993, for discrete averages; Luo and Shevchenko 2015, for target redemption).

Where it can go is found from rough paths, many of them far wilder than the market's. Those only place the
nodes: no price comes from them. Where the value jumps or bends at one level of the number whatever the spot,
the axis is cut there, and the cubics keep to one side.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import TINY, Array
from pde.base.errors import InputError
from pde.contracts.sheets.lanes import Axis
from pde.contracts.sheets.reachable import Discrete, Kinds
from pde.contracts.sheets.settling import Holding, Settlement, State, Step
from pde.engine.sampling import Branches, breaks_along
from pde.terms.expressions import comparisons_in, names_in
from pde.trades.requirements import Points, Reach
from pde.trades.sheet import Sheet, SheetMoment
from pde.trades.trade import Trade

CELLS, GROWTH = 32, 0.6
"""An axis has CELLS·fineness**GROWTH cells, or half as many if there are two. A cubic's error then falls
fivefold from level to level, a little faster than the march's. `running_sheet` in benchmarks/sheets.py checks
them."""
PATHS, PATHS_FOR_SIZES = 1024, 64
WILDEST, USUAL_REACH = 2.5, 8.5
"""Half of the paths have up to so many times the volatility; and more under a model whose stock reaches
further than so many deviations."""
FAR_WALKS = np.array([-8.0, -6.5, -5.0, 5.0, 6.5, 8.0])
"""In deviations. A path keeps to each, so that a large payment far away is seen."""
STEERED, STEERED_ASIDE = 64, 1e-9
"""So many paths go to within this share of a level at each moment."""
SLIVER, ON_A_CUT = 1e-9, 2e-12
"""Of an axis's largest value: how far the nodes on the two sides of a cut are from it, and how near a value
must be to count as on it. They are far apart, so that a node beside a cut is carried to beside the next."""
THIN_PIECE, FEWEST_CELLS = 100, 3
"""A piece of fewer slivers has one node, and any other at least so many cells."""
MOST_CUTS, PROBED_SPOTS, PROBED_LEVELS = 64, 24, 129
SAME_CUT = 1e-9


class Spread(NamedTuple):
    """Where a running number can be, where it usually is, and the levels at which its axis is cut."""

    low: float
    high: float
    centre: float = 0.0
    width: float = 1.0
    cuts: tuple[float, ...] = ()

    @classmethod
    def of(cls, usual: Array, every: Array) -> "Spread":
        """A number that stays positive is spread by its logarithm."""
        low, high = float(every.min()), float(every.max())
        if high - low <= SLIVER * abs(high):
            return cls(low, low)
        usual, every = (np.log(usual), np.log(every)) if low > 0 else (usual, every)
        return cls(low, high, float(usual.mean()), float(max(usual.std(), every.std() / 4)))

    def usual(self, widths: float) -> Array:
        """The range within so many widths of its centre."""
        ends = self.centre + widths * self.width * np.array([-1.0, 1.0])
        return np.clip(np.exp(ends) if self.low > 0 else ends, self.low, self.high)

    def axis(self, fineness: float, axes: int = 1) -> Axis:
        """Its nodes thin out as a sinh. Each cut has three: one on it, and one just on each side."""
        if self.low == self.high:
            return Axis(np.array([self.low]))
        size = max(abs(self.low), abs(self.high))
        sliver = SLIVER * size
        ends = sorted({self.low, *self.cuts, self.high})
        stretched = np.arcsinh(
            ((np.log(ends) if self.low > 0 else np.array(ends)) - self.centre) / self.width
        )
        # Every piece is refined, however short, so that its error shows in the changes between levels.
        coarsest = np.maximum(
            CELLS / axes * np.diff(stretched) / (stretched[-1] - stretched[0]), FEWEST_CELLS
        )
        cells = np.maximum(np.ceil(coarsest * fineness**GROWTH), FEWEST_CELLS).astype(int)
        pieces = [np.array([self.low])] if self.low in self.cuts else []
        for index, (left, right) in enumerate(itertools.pairwise(ends)):
            nodes = self.centre + self.width * np.sinh(
                np.linspace(stretched[index], stretched[index + 1], cells[index] + 1)
            )
            nodes = np.exp(nodes) if self.low > 0 else nodes
            nodes[[0, -1]] = left + sliver * (left in self.cuts), right - sliver * (right in self.cuts)
            pieces.append(nodes if right - left > THIN_PIECE * sliver else np.array([(left + right) / 2]))
            pieces += [np.array([right])] if right in self.cuts else []
        edges = [cut + side * ON_A_CUT * size for cut in self.cuts for side in (-1, 1)]
        inner = [edge for edge in edges if self.low < edge < self.high]
        return Axis(np.concatenate(pieces), np.array(inner), np.cumsum([0, *map(len, pieces)]))


class RoughPaths:
    """Attributes:
    spreads: For each moment, those of the running numbers once it is past.
    size: About the most that the sheet pays in all.
    steepness: About the largest slope of one moment's payments in the spot.
    """

    def __init__(
        self,
        sheet: Sheet,
        trade: Trade,
        reach: Reach,
        kinds: Kinds,
        moments: Sequence[SheetMoment],
        steps: Sequence[Sequence[Step]],
        held: Sequence[frozenset[Discrete]],
    ) -> None:
        self._random = random = np.random.default_rng(0)
        self._count = count = PATHS if kinds.running else PATHS_FOR_SIZES
        self._markets = self._sampled(trade, reach, np.array([moment.time for moment in moments]))
        self.spreads: list[dict[str, Spread]] = []
        self.size = self.steepness = 0.0
        usual, is_steered = slice(count // 2), 1.0 * (np.arange(count) >= count - STEERED)
        eagerness = np.clip(random.uniform(-0.5, 1.5, count), 0, 1)  # some paths take no choice, and some all
        state: State = {name: np.full(count, value) for name, value in sheet.state.items()}
        for index, points in enumerate(self._markets):
            own = [step for step in steps[index] if not step.before_dividend]
            if any(step.rule.sets.keys() & set(kinds.running) for step in own):
                points = _beside_breaks(points, state, own)
            holding, settlement = Holding(state), Settlement(points, Branches(points.spot), is_checked=False)
            sizes = [np.zeros(count)]
            for step in own:
                taken, applies = settlement.after(step, holding)
                sizes.append(np.nan_to_num(taken.paid - holding.paid + sizes[0], posinf=0.0, neginf=0.0))
                if names_in(step.rule.when) & set(kinds.running) and step.rule.sets and not applies.any():
                    # No path has such a running number, though a rare one may.
                    taken, _ = settlement.after(
                        Step(dataclasses.replace(step.rule, when=None, pay=None)), holding, is_steered
                    )
                elif step.rule.choice:
                    allowed = (random.random(count) < eagerness) * float(not step.rule.ends)
                    taken, _ = settlement.after(step, holding, allowed)
                holding = taken
            paid = np.array(sizes)[:, usual]
            # The grid allows by itself for payments that grow with the spot.
            largest = float((np.abs(sizes) / np.maximum(points.spot / trade.spot, 1.0)).max())
            self.size += max([largest, *(abs(step.rule.pay.value) for step in own if step.rule.pay)])
            self.steepness = max(
                self.steepness, float(paid.std(axis=1).max()) / (trade.spot * reach.deviation)
            )
            state = self._going_on(holding, state, kinds, held[index])
            running = {name: np.asarray(state[name]) for name in kinds.running}
            self.spreads.append({name: Spread.of(every[usual], every) for name, every in running.items()})

    def _sampled(self, trade: Trade, reach: Reach, times: Array) -> list[Points]:
        dynamics, count = trade.dynamics, self._count
        furthest = math.log(max(reach.highest / trade.spot, trade.spot / max(reach.lowest, TINY)))
        tail = max(furthest / (USUAL_REACH * reach.deviation), 1.0)
        tail = 1.0 if dynamics.is_lognormal else min(1.5 * tail, 4.0)
        wildness = np.append(np.ones(count // 2), np.linspace(1, WILDEST * tail, count // 2))
        whole = float(dynamics.variance.integral(trade.horizon))
        clock = dynamics.variance.integral(times) / whole if dynamics.is_lognormal else times / trade.horizon
        moves = np.sqrt(np.maximum(np.diff(clock, prepend=0.0), 0.0))
        walks = (moves[:, None] * self._random.standard_normal((2, len(times), count))).cumsum(
            axis=1
        ) * wildness
        # Today's spot varies too, since a number that is set from it needs values at every node.
        walks[:, 0] = self._random.standard_normal((2, count)) * wildness
        walks[0, :, count // 2 : count // 2 + len(FAR_WALKS)] = (
            np.sqrt([1.0, *clock[1:]])[:, None] * tail * FAR_WALKS
        )
        growth = dynamics.rate.integral(times) - dynamics.dividend_yield.integral(times)
        forwards = trade.spot * np.exp(growth - clock * reach.deviation**2 / 2)
        spots = forwards[:, None] * np.exp(reach.deviation * walks[0])
        for time, kept, cash in trade.payouts:
            spots[times >= time] = kept * spots[times >= time] - cash
        spots = np.clip(spots, max(reach.lowest, 1e-6 * trade.spot), reach.highest)
        seconds: Sequence[Array | None] = [None] * len(times)
        if second := dynamics.second:
            correlation = second.correlation or 0.0
            shared = correlation * walks[0] + math.sqrt(1 - correlation**2) * walks[1]
            growth = dynamics.rate.integral(times) - dynamics.second_yield.integral(times)
            moved = growth[:, None] + second.volatility * math.sqrt(trade.horizon) * shared
            seconds = list(second.spot * np.exp(moved))
        return [Points(time, spots[row], 1.0, seconds[row]) for row, time in enumerate(times.tolist())]

    def _going_on(self, holding: Holding, before: State, kinds: Kinds, held: frozenset[Discrete]) -> State:
        """A path that has ended takes over another's state. Some wild ones get any discrete values at all,
        since a window's rules and rare conditions are not followed.
        """
        count, random = self._count, self._random
        state = {name: np.broadcast_to(values, count).copy() for name, values in holding.state.items()}
        is_sound = np.broadcast_to(holding.alive > 0, count) & np.isfinite(
            sum(state.values(), np.zeros(count))
        )
        if not is_sound.any():
            return before
        for half in np.arange(count).reshape(2, -1) if state and not is_sound.all() else ():
            donors = half[is_sound[half]] if is_sound[half].any() else np.flatnonzero(is_sound)
            ended = half[~is_sound[half]]
            chosen = random.choice(donors, len(ended))
            for values in state.values():
                values[ended] = values[chosen]
        if len(held) > 1:
            drawn = np.array(sorted(held))[random.integers(len(held), size=count // 4)]
            for name, column in zip(kinds.discrete, drawn.T, strict=True):
                state[name][count // 2 :: 2] = column
        return state

    def probes(self, index: int) -> Points:
        """A few of a moment's markets, from all over its range, in a column."""
        points = self._markets[index]
        chosen = np.argsort(points.spot)[np.linspace(0, self._count - 1, PROBED_SPOTS).astype(int), None]
        return points._replace(
            spot=points.spot[chosen], second=None if points.second is None else points.second[chosen]
        )


def _beside_breaks(points: Points, state: State, steps: Sequence[Step]) -> Points:
    """Steer the last few paths to just beside the moment's levels, so that even a narrow band is visited."""
    if not any(comparisons_in(*step.rule.terms) for step in steps):
        return points
    assets = {"spot": points.spot} | ({} if points.second is None else {"second": points.second})
    for order, (name, every) in enumerate(assets.items()):
        paths = np.arange(len(every) - STEERED + order, len(every), len(assets))
        own = Holding({key: np.asarray(values)[paths, None] for key, values in state.items()})

        def function(branches: Branches, name: str = name, paths: Array = paths, own: Holding = own) -> Array:
            at = {key: values[paths, None] for key, values in assets.items()} | {name: branches.at}
            settlement = Settlement(
                Points(points.time, at["spot"], 1.0, at.get("second")), branches, is_checked=False
            )
            for step in steps:
                own, _ = settlement.after(step, own)
            return own.paid

        probed = np.geomspace(every.min(), every.max(), PROBED_LEVELS)
        if (places := breaks_along(function, probed, len(paths))).size:
            turn = np.arange(len(paths))
            assets[name] = every.copy()
            assets[name][paths] = places[turn, turn // 2 % places.shape[1]] * (
                1 + STEERED_ASIDE * (-1) ** turn
            )
    return Points(points.time, assets["spot"], 1.0, assets.get("second"))


def with_cuts(
    name: str,
    spreads: Mapping[str, Spread],
    discrete: Mapping[str, Array],
    points: Points,
    settle: Callable[[Points, State, Branches], Array],
) -> Spread:
    """Cut where the next moment changes its formula at one level of this number, for more than one spot.

    `discrete` has the values that may be held until then, and `settle` works that moment out.
    """
    own = spreads[name]
    if own.low == own.high:
        return own
    held = len(next(iter(discrete.values()), [0.0]))
    spot_of_row = np.tile(np.arange(PROBED_SPOTS), held)
    points = points._replace(
        spot=points.spot[spot_of_row], second=None if points.second is None else points.second[spot_of_row]
    )
    state = {other: column.repeat(PROBED_SPOTS)[:, None] for other, column in discrete.items()}
    for other, (low, high, centre, *_) in spreads.items():
        state[other] = np.array(low if low == high else math.exp(centre) if low > 0 else centre)

    def level(place: Array) -> Array:
        return np.asarray(own.low + (place - 1) * (own.high - own.low))

    def function(branches: Branches) -> Array:
        return settle(points, state | {name: level(branches.at)}, branches)

    probed = np.linspace(1 - 1e-6, 2 + 1e-6, PROBED_LEVELS)
    places = breaks_along(function, probed, len(spot_of_row))
    rows, columns = np.nonzero(places < probed[-1])
    order = np.argsort(places[rows, columns])
    found, spots = places[rows, columns][order], points.spot[rows, 0][order]
    cuts = set()
    for group in np.split(np.arange(len(found)), np.flatnonzero(np.diff(found) > SAME_CUT) + 1):
        if len(set(spots[group].tolist())) > 1:
            cuts.add(_tidied(float(level(np.median(found[group]))), own))
    if len(cuts := {cut for cut in cuts if own.low <= cut <= own.high}) > MOST_CUTS:
        problem = f"the value jumps or bends at {len(cuts)} of its levels, past the limit of {MOST_CUTS}"
        raise InputError(f"contract.state.{name}", f"{problem}; simplify the clauses that read it")
    return own._replace(cuts=tuple(sorted(cuts)))


def _tidied(cut: float, spread: Spread) -> float:
    """The search leaves a trace of error, which matters if the number can be at that very level."""
    size = max(abs(spread.low), abs(spread.high))
    tidy = round(cut, 9 - math.ceil(math.log10(size)))
    return next(
        (level for level in (spread.low, spread.high, tidy) if abs(level - cut) < 2 * ON_A_CUT * size), cut
    )
