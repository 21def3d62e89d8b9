"""All that is worked out about a sheet in its market before there is any grid."""

import functools
import graphlib
import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError, unsupported
from pde.contracts.sheets.lanes import Codebook, Lanes
from pde.contracts.sheets.lasting import ENDED, Stretch, Survey, hazard_terms
from pde.contracts.sheets.reachable import Discrete, Kinds, Reachable, steps_of
from pde.contracts.sheets.running import RoughPaths, Spread, with_cuts
from pde.contracts.sheets.settling import UNMARKED, Holding, Settlement, State, Step
from pde.contracts.sheets.switches import switching_times
from pde.engine.sampling import Branches
from pde.terms.expressions import Term, comparisons_in, flowing_names, line_in_spot, names_in, value_of
from pde.trades.requirements import Points, Reach
from pde.trades.sheet import Rule, Sheet
from pde.trades.trade import Trade

MOST_REGIMES, TRIED_LANES = 256, 5
LOWEST_LEVEL = 1e-5
"""As a share of the spot."""
PASSED_DEVIATIONS = np.arange(-3.0, 4.0)
Regime = tuple[float, ...]


class Story:
    """An *interval* has the number of the moment at which it starts.

    Attributes:
        steps: Each moment's.
        reachable: The discrete values in each interval.
    """

    def __init__(self, sheet: Sheet, trade: Trade, reach: Reach) -> None:
        self.sheet = sheet
        self.trade = trade
        self.reach = reach
        self.kinds = Kinds.of(sheet)
        self._check_levels()
        self._check_windows()
        self._follow(())
        # Where a window's rules switch may depend on the state, so that is followed first.
        timed = [rule for rule in sheet.rules if rule.window and "time" in rule.names]
        held = set().union(*self.reachable.after) if timed else ()
        states = [dict(zip(self.kinds.discrete, own, strict=True)) for own in held]
        spots = (trade.spot * np.exp(reach.deviation * PASSED_DEVIATIONS)).tolist()
        if switches := [time for rule in timed for time in switching_times(rule, states, spots)]:
            self._follow(switches)

    def _follow(self, switches: Sequence[float]) -> None:
        trade = self.trade
        self.moments = self.sheet.moments([payout.time for payout in trade.payouts], switches)
        self.times = [moment.time for moment in self.moments]
        self.steps = [steps_of(self.moments, index) for index in range(len(self.moments))]
        second = trade.dynamics.second
        today = {"spot": trade.spot} | ({"second": second.spot} if second else {})
        self.reachable = Reachable(self.sheet, self.kinds, self.moments, self.steps, today)

    def _check_levels(self) -> None:
        """No node lies on zero, which a stock can reach by a cash dividend or under a local volatility."""
        dynamics = self.trade.dynamics
        for rule in (
            self.sheet.rules if self.trade.pays_cash or (dynamics.model and dynamics.has_one_factor) else ()
        ):
            for part in comparisons_in(*rule.terms):
                constant, slope = line_in_spot(Term("-", part.parts)) or (0.0, 0.0)
                if slope and 0 <= -constant / slope < (lowest := LOWEST_LEVEL * self.trade.spot):
                    mend = f"compare it with a small level, such as {10 * lowest:g}"
                    raise unsupported(rule.field, "asking whether the stock has reached zero", mend)

    def _check_windows(self) -> None:
        for rule in (rule for rule in self.sheet.rules if rule.window):
            for part in comparisons_in(rule.when):
                if part.operation == "==" and "spot" in flowing_names(Term("-", part.parts)):
                    mend = "write <= or >=, for the side from which the stock comes"
                    raise unsupported(f"{rule.field}.when", "== on the spot at every moment", mend)
            watches = (names_in(rule.when) | names_in(rule.intensity)) & {"spot", "second"}
            if self.trade.dynamics.second and (watches or rule.stock_falls):
                combination = "with two assets, a condition on them at every moment or a fall of the stock"
                raise unsupported(rule.field, combination, "give `times`, such as {every: 1w, to: 1}")

    def check_today(self) -> None:
        """Refuse a formula that has no value at today's spot."""
        second = self.trade.dynamics.second
        points = Points(0.0, np.array(self.trade.spot), 1.0, np.array(second.spot) if second else None)
        Settlement(points, Branches(points.spot)).worth(
            self.steps[0], Holding(self.sheet.state), lambda _: np.zeros(())
        )

    # The lanes

    @cached_property
    def paths(self) -> RoughPaths:
        return RoughPaths(
            self.sheet, self.trade, self.reach, self.kinds, self.moments, self.steps, self.reachable.after
        )

    @cached_property
    def _counted(self) -> list[Codebook]:
        """By interval. One that is never reached has today's values."""
        first, today = len(self.kinds.regime), [[self.sheet.state[name] for name in self.kinds.counted]]
        books = {
            held: Codebook(self.kinds.counted, sorted({own[first:] for own in held}) or today)
            for held in set(self.reachable.after)
        }
        return [books[held] for held in self.reachable.after]

    @cached_property
    def spreads(self) -> list[dict[str, Spread]]:
        """By interval. A cut leads to others in the intervals before it, so they are found from the last."""
        if not self.kinds.running:
            return [{} for _ in self.moments]
        spreads = [
            {name: own if name in needed else Spread(own.high, own.high) for name, own in found.items()}
            for found, needed in zip(self.paths.spreads, self.reachable.needed, strict=True)
        ]
        for index in range(len(self.moments) - 1, 0, -1):
            settle = functools.partial(_looking_for_cuts, self.steps[index], spreads[index])
            held = sorted(self.reachable.after[index - 1]) or [
                tuple(self.sheet.state[name] for name in self.kinds.discrete)
            ]
            discrete = Codebook(self.kinds.discrete, held).values
            probes = self.paths.probes(index)
            spreads[index - 1] = {
                name: with_cuts(name, spreads[index - 1], discrete, probes, settle)
                for name in self.kinds.running
            }
        return spreads

    def lanes(self, fineness: float) -> list[Lanes]:
        """By interval."""
        if not self.kinds.running:
            each = {book: Lanes(book, {}) for book in set(self._counted)}
            return [each[book] for book in self._counted]
        return [
            Lanes(book, {name: spread.axis(fineness, len(spreads)) for name, spread in spreads.items()})
            for book, spreads in zip(self._counted, self.spreads, strict=True)
        ]

    # The regimes

    def _regime_of(self, held: Discrete) -> Regime:
        return held[: len(self.kinds.regime)]

    @cached_property
    def added_drift(self) -> float:
        """About how far the hazards carry the stock's logarithm up."""
        total = 0.0
        for rule in (
            rule for rule in self.sheet.rules if rule.stock_falls and rule.window and rule.intensity
        ):
            assert rule.window
            spots = self.trade.spot * np.exp(self.reach.deviation * np.array([0.0, 1.0, 2.0]))
            points = Points(np.linspace(*rule.window, 9)[1:-1, None], spots, 1.0)
            states = {held for own in self.reachable.after for held in own}
            rates = (
                hazard_terms(
                    rule,
                    points,
                    self.sheet.state | dict(zip(self.kinds.discrete, held, strict=True)),
                    UNMARKED,
                    Branches(spots),
                )[0]
                for held in {self._regime_of(held): held for held in states}.values()
            )
            total += (
                rule.stock_falls
                * max(float(rate.max()) for rate in rates)
                * (rule.window[1] - rule.window[0])
            )
        return total

    @cached_property
    def _surveyed(self) -> tuple[list[Regime], dict[Regime, list[Stretch]], list[set[Regime]]]:
        """The regimes in any order, their stretches, and those that are not left at once in each interval."""
        resting = [set(map(self._regime_of, held)) for held in self.reachable.after]
        regimes = sorted(set().union(*resting))
        if len(regimes) > MOST_REGIMES:
            problem = f"the clauses with `during` depend on {len(regimes):,} of its values"
            raise InputError(
                "contract.state", f"{problem}, past the limit of {MOST_REGIMES}; give them `times`"
            )
        book, stretches = (
            Codebook(self.kinds.regime, regimes),
            {regime: list[Stretch]() for regime in regimes},
        )
        if not any(moment.lasting for moment in self.moments):
            return regimes, stretches, resting
        dynamics, coarse = self.trade.dynamics, self.lanes(1)
        highest = self.reach.highest * math.exp(self.added_drift)
        keeps_still = not (dynamics.escrowed and self.trade.pays_cash)
        survey = Survey(self.trade.spot, self.reach.lowest, highest, keeps_still, dynamics.jumps is not None)
        for rules, intervals in self._runs():
            lanes = coarse[intervals[-1]]
            tried = lanes.state(np.unique(np.linspace(0, lanes.count - 1, TRIED_LANES).astype(int))[:, None])

            def states(regime: int, tried: State = tried) -> State:
                return {**tried} | dict(zip(self.kinds.regime, regimes[regime], strict=True))

            bare = Stretch(self.times[intervals[0]], self.times[intervals[-1] + 1], rules)
            for regime in sorted(set().union(*(resting[index] for index in intervals))):
                if dynamics.second:  # no condition reads either asset
                    found = self._without_levels(bare, states(regimes.index(regime)))
                else:
                    found = survey.stretch(bare, regimes.index(regime), states, book.number)
                if found is None:
                    for index in intervals:
                        resting[index].discard(regime)
                else:
                    self._check_ceiling(found)
                    stretches[regime].append(found)
        return regimes, stretches, resting

    def _without_levels(self, bare: Stretch, state: State) -> Stretch | None:
        known = {name: float(np.ravel(values)[0]) for name, values in state.items()} | {
            "time": (bare.start + bare.stop) / 2
        }
        for rule in (rule for rule in bare.rules if rule.is_forced):
            changes = rule.ends or any(
                value_of(term, known) != known[name] for name, term in rule.sets.items()
            )
            if changes and (not rule.when or value_of(rule.when, known)):
                return None
        return bare._replace(bounding=[rule for rule in bare.rules if rule.choice])

    def _check_ceiling(self, stretch: Stretch) -> None:
        if stretch.has_ceiling and not self.trade.dynamics.has_one_factor:
            rule = next(rule for rule in stretch.bounding if rule.choice != "holder")
            what = "the issuer's choice" if rule.choice else "a band or a moving level"
            field = rule.field if self.sheet.is_users_own else "contract.calls"
            raise unsupported(field, f"with two factors, {what} at every moment", "list the times")

    def _runs(self) -> list[tuple[tuple[Rule, ...], list[int]]]:
        """The intervals, in runs that have the same rules."""

        def key(index: int) -> tuple[tuple[Rule, ...], int]:
            rules = self.moments[index].lasting
            return rules, index * any("time" in names_in(rule.when) for rule in rules)

        runs = itertools.groupby(range(len(self.moments) - 1), key)
        return [(rules, list(intervals)) for (rules, _), intervals in runs if rules]

    def after_hazard(self, rule: Rule, regime: Regime) -> Regime:
        known = dict(zip(self.kinds.regime, regime, strict=True))
        state = known | {name: value_of(term, known) for name, term in rule.sets.items()}
        regimes = self._surveyed[0]
        return regimes[int(Codebook(self.kinds.regime, regimes).number(state))]

    @cached_property
    def regimes(self) -> list[Regime]:
        """In an order in which each window's rules lead only to later ones."""
        regimes, stretches, _ = self._surveyed
        sources: dict[Regime, set[Regime]] = {regime: set() for regime in regimes}
        for regime, own in stretches.items():
            for stretch in own:
                targets = [regimes[target] for _, _, target in stretch.walls if target != ENDED]
                targets += [
                    self.after_hazard(rule, regime) for rule in self.hazards(stretch, regime) if rule.sets
                ]
                for target in set(targets) - {regime}:
                    sources[target].add(regime)
        try:
            return list(graphlib.TopologicalSorter(sources).static_order())
        except graphlib.CycleError:
            rule = next(rule for rule in self.sheet.rules if rule.window and rule.sets)
            combination = "a state that clauses with `during` can change back and forth"
            raise unsupported(f"{rule.field}.set", combination, "give one of them `times`") from None

    def hazards(self, stretch: Stretch, regime: Regime) -> list[Rule]:
        """Those that can happen in it."""
        known = dict(zip(self.kinds.regime, regime, strict=True)) | {
            "time": (stretch.start + stretch.stop) / 2
        }
        return [
            rule
            for rule in stretch.rules
            if rule.intensity
            and not (rule.when and names_in(rule.when) <= known.keys() and not value_of(rule.when, known))
        ]

    def stretches(self, regime: Regime) -> list[Stretch]:
        """Their walls lead to places in `regimes`."""
        regimes, stretches, _ = self._surveyed

        def renumbered(target: int) -> int:
            return target if target == ENDED else self.regimes.index(regimes[target])

        return [
            own._replace(walls=[(level, side, renumbered(target)) for level, side, target in own.walls])
            for own in stretches[regime]
        ]

    @cached_property
    def resting(self) -> list[list[int]]:
        """By interval, the regimes that can be held and are not left at once, as places in `regimes`."""
        places = {regime: place for place, regime in enumerate(self.regimes)}
        return [sorted(map(places.__getitem__, own)) for own in self._surveyed[2]]


def _looking_for_cuts(
    steps: Sequence[Step], later: Mapping[str, Spread], points: Points, state: State, branches: Branches
) -> Array:
    """Shows the branches each switch of a moment, and each cut of the next interval that it passes."""

    def going_on(state: State) -> Array:
        for name, spread in later.items():
            for cut in spread.cuts:
                branches.holds(np.asarray(state[name]) - cut)
        return np.zeros(())

    return _Unchosen(points, branches, is_checked=False).worth(steps, Holding(state), going_on)


class _Unchosen(Settlement):
    """It follows both ways of each choice, and notes no break between them."""

    __slots__ = ()

    def chosen(self, passed: Array, taken: Array) -> Array:
        return passed
