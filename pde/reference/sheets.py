"""A term sheet, followed forward along simulated paths. It shares only the parser with the solver.

A window is cut into short steps. Within each, a rule that must apply sees the lowest and the highest point of
the Brownian bridge, a choice is made at its end, and a hazard happens with the chance that its intensity
gives.

Choices follow a policy that is fitted on other paths, on which they were made at random so that every state
is seen (Kharroubi, Langrené and Pham 2014). No fitted policy is the best one, so the price leans a little
against whoever has the choice.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.reference.paths import Paths, Step, even_times
from pde.reference.regression import Regression
from pde.reference.scope import discount_to, require
from pde.terms.calendar import SAME_TIME
from pde.terms.expressions import Term, Values, comparisons_in, evaluate, names_in
from pde.trades.sheet import Rule, Sheet
from pde.trades.trade import Trade

TRAINING_PAIRS, MOST_TRAINING_VALUES = 25_000, 5_000_000
"""The pairs of paths that a policy is fitted on; but with many choices, only so many paths times choices."""
HEDGE_QUANTILES = (0.02, 0.25, 0.5, 0.75, 0.98)
HALVINGS = 20
"""Find a level that a path passed within a step."""
Named = dict[str, Array]


class Offer(NamedTuple):
    """A choice, on the paths that are still `alive`.

    Attributes:
        passed, taken: The market and the state, if it is not taken and if it is.
        paid: If it is taken, in today's money.
        so_far: What every path has been paid until then. `spot` is every path's too.
    """

    rule: Rule
    alive: Array
    applies: Array
    passed: Named
    taken: Named
    paid: Array
    so_far: Array
    spot: Array

    def is_taken(self, going_on: Regression) -> tuple[Array, Array]:
        """Whether it is, and the fitted worth of the way that is chosen."""
        passed = going_on(self.passed, len(self.alive))
        taken = self.paid + (0.0 if self.rule.ends else going_on(self.taken, len(self.alive)))
        is_better = taken > passed if self.rule.choice == "holder" else taken < passed
        return (is_better := is_better & self.applies), np.where(is_better, taken, passed)


class Walk:
    """Attributes:
    worth: Of each path's payments, in today's money.
    """

    def __init__(self, sheet: Sheet, paths: Paths, choose: Callable[[Offer], Array]) -> None:
        self._paths = paths
        self._choose = choose
        trade, self._count = paths.trade, 2 * paths.pairs
        self.worth = np.zeros(self._count)
        self._alive = np.ones(self._count, dtype=bool)
        self._state = {name: np.full(self._count, value) for name, value in sheet.state.items()}
        self._market = {"spot": paths.spot}
        if second := trade.dynamics.second:
            self._market["second"] = np.full(self._count, second.spot)
        moments = sheet.moments([payout.time for payout in trade.payouts])
        times = [moment.time for moment in moments]
        inside = [
            time
            for time in even_times(0, trade.horizon)
            if moments[np.searchsorted(times, time, "right") - 1].lasting
        ]
        lasting: Sequence[Rule] = ()
        upcoming = 0
        for step in paths.steps([*times, *inside]):
            if step.end > step.start:
                self._move(step, lasting)
            is_moment = upcoming < len(times) and step.end > times[upcoming] - 2 * SAME_TIME
            windowed = [rule for rule in lasting if not rule.intensity]
            if any(abs(payout.time - step.end) <= SAME_TIME for payout in trade.payouts):
                self._in_order(windowed, step.end, step.before_dividend)
            self._in_order(moments[upcoming].rules if is_moment else windowed, step.end, step.spot)
            if is_moment:
                lasting, upcoming = moments[upcoming].lasting, upcoming + 1
                self._in_order(
                    [rule for rule in lasting if rule.is_forced],
                    step.end + SAME_TIME,
                    step.spot,
                )
            rates = (
                rule.stock_falls * self._rate(rule, step.end + SAME_TIME)
                for rule in lasting
                if rule.stock_falls
            )
            paths.added_growth = sum(rates, np.zeros(1))

    def _value(self, term: Term | None, time: float, spot: Array, otherwise: float) -> Array:
        values: Values = {**self._state, **self._market, "time": time, "spot": spot}
        return np.broadcast_to(evaluate(term, values) if term else otherwise, self._count)

    def _rate(self, rule: Rule, time: float) -> Array:
        spot = self._market["spot"]
        return np.where(
            self._value(rule.when, time, spot, 1.0) == 1, self._value(rule.intensity, time, spot, 0.0), 0.0
        )

    def _move(self, step: Step, lasting: Sequence[Rule]) -> None:
        random, middle, start = self._paths.random, (step.start + step.end) / 2, self._market["spot"]
        move = np.log(step.after / step.before)
        for side in (-1, 1) if (forced := [rule for rule in lasting if rule.is_forced]) else ():
            reach = np.sqrt(move**2 + 2 * step.variance * random.standard_exponential(self._count))
            extreme = start + step.before * np.expm1((move + side * reach) / 2)
            for rule in forced:
                for spot in self._levels_passed(rule, middle, start, extreme):
                    self._apply(rule, middle, spot)
        for rule in (rule for rule in lasting if rule.intensity):
            happens = random.standard_exponential(self._count) < self._rate(rule, middle) * (
                step.end - step.start
            )
            spot = np.where(random.random(self._count) < 0.5, start, step.before_dividend)
            self._apply(rule, middle, spot * (1 - rule.stock_falls), happens)
        self._market["spot"] = step.spot
        dynamics = self._paths.trade.dynamics
        if not dynamics.has_one_factor and not dynamics.second:
            self._market["the variance"] = step.variance
        if second := dynamics.second:
            length, correlation = step.end - step.start, second.correlation or 0.0
            rate = dynamics.rate.integral(step.end) - dynamics.rate.integral(step.start)
            own, other = (
                term.integral(step.end) - term.integral(step.start)
                for term in (dynamics.dividend_yield, dynamics.second_yield)
            )
            shock = correlation * (move - rate + own + step.variance / 2) / np.sqrt(step.variance)
            shock += math.sqrt(1 - correlation**2) * random.standard_normal(self._count)
            deviation = second.volatility * math.sqrt(length)
            self._market["second"] = self._market["second"] * np.exp(
                rate - other - deviation**2 / 2 + deviation * shock
            )

    def _levels_passed(self, rule: Rule, time: float, start: Array, extreme: Array) -> Iterator[Array]:
        """For each comparison in a rule's condition, the spots just past its level; or at the start."""
        for part in comparisons_in(rule.when):
            if names_in(part) - self._state.keys() in ({"spot"}, {"spot", "time"}):
                before = self._value(part, time, start, 0.0)
                paths = np.flatnonzero(self._alive & (self._value(part, time, extreme, 0.0) != before))
                values: Values = {name: own[paths] for name, own in self._state.items()}
                near, far = start[paths], extreme[paths]
                for _ in range(HALVINGS if len(paths) else 0):
                    middle = (near + far) / 2
                    is_past = evaluate(part, {**values, "time": time, "spot": middle}) != before[paths]
                    near, far = np.where(is_past, near, middle), np.where(is_past, middle, far)
                spots = start.copy()
                spots[paths] = far
                yield spots

    def _in_order(self, rules: Sequence[Rule], time: float, spot: Array) -> None:
        for rule in rules:
            self._apply(rule, time, spot)

    def _apply(self, rule: Rule, time: float, spot: Array, happens: Array | None = None) -> None:
        applies = self._alive & (self._value(rule.when, time, spot, 1.0) == 1 if happens is None else happens)
        paid = discount_to(time, self._paths.trade) * self._value(rule.pay, time, spot, 0.0)
        changed = {name: self._value(term, time, spot, 0.0) for name, term in rule.sets.items()}
        if rule.choice:
            alive = np.flatnonzero(self._alive)
            passed = {
                name: values[alive] for name, values in (self._state | self._market | {"spot": spot}).items()
            }
            taken = passed | {
                name: np.where(applies, values, self._state[name])[alive] for name, values in changed.items()
            }
            applies[alive] = self._choose(
                Offer(rule, alive, applies[alive], passed, taken, paid[alive], self.worth, spot)
            )
        self.worth = self.worth + np.where(applies, paid, 0.0)
        self._state |= {
            name: np.where(applies, values, self._state[name]) for name, values in changed.items()
        }
        self._alive = self._alive & ~(applies & rule.ends)


def _hedges(spot: Array, later: Array) -> Array:
    """The gain on the stock until the next choice, less its mean, for each of a few ranges of the spot."""
    growth = later / spot
    knots = np.quantile(spot, HEDGE_QUANTILES)
    return (
        np.array([np.interp(spot, knots, hat) for hat in np.eye(len(knots))])
        * spot
        * (growth - growth.mean())
    )


def policy_for(sheet: Sheet, trade: Trade, random: np.random.Generator) -> list[Regression]:
    """For each choice in turn, the value of going on once it is past."""
    if not any(rule.choice for rule in sheet.rules):
        return []
    windows = sum(rule.window[1] - rule.window[0] for rule in sheet.rules if rule.choice and rule.window)
    choices = round(
        sum(len(rule.times) for rule in sheet.rules if rule.choice)
        + len(even_times(0, 1)) * windows / (trade.horizon or 1)
    )
    pairs = max(min(TRAINING_PAIRS, MOST_TRAINING_VALUES // (2 * max(choices, 1))), 500)
    eagerness = random.random(2 * pairs) ** 3
    offers: list[tuple[Offer, Array]] = []

    def at_random(offer: Offer) -> Array:
        taken = (
            offer.applies & (random.random(len(offer.alive)) < eagerness[offer.alive]) & (not offer.rule.ends)
        )
        offers.append((offer, taken))
        return taken

    # Each path's total under the best choices that are known so far, from the last choice back.
    total, policy = Walk(sheet, paths := Paths(trade, random, pairs), at_random).worth, []
    next_spot = paths.spot
    for offer, was_taken in reversed(offers):
        so_far = offer.so_far[offer.alive]
        after = {
            name: np.where(was_taken, offer.taken[name], passed) for name, passed in offer.passed.items()
        }
        policy.append(
            Regression(
                after,
                total[offer.alive] - so_far - np.where(was_taken, offer.paid, 0.0),
                _hedges(offer.spot, next_spot)[:, offer.alive],
            )
        )
        next_spot = offer.spot
        is_taken, fitted = offer.is_taken(policy[-1])
        # A path's own later payments are unbiased, but their noise would swamp the gap between two states.
        is_replaced = (is_taken | (not offer.rule.ends)) & ~np.isnan(fitted)
        total[offer.alive] = np.where(is_replaced, so_far + fitted, total[offer.alive])
    return policy[::-1]


@np.errstate(all="ignore")
def payments(sheet: Sheet, trade: Trade, random: np.random.Generator) -> Callable[[Paths], Array]:
    """From some paths to what the sheet pays on each, in today's money."""
    policy = policy_for(sheet, trade, random)

    @np.errstate(all="ignore")
    def paid(paths: Paths) -> Array:
        fits = iter(policy)
        worth = Walk(sheet, paths, lambda offer: offer.is_taken(next(fits))[0]).worth
        require(np.isfinite(worth).all(), "a payment is not a finite number on some path")
        return worth

    return paid
