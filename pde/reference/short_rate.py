"""Hull-White by formula and by tree, in the short rate's own terms.

The rate follows dr = (θ(t) − reversion·r)·dt + volatility·dW. Bonds' prices are then lognormal, so an option
on one has Black's formula, and an option on several is a sum of those (Jamshidian 1989).
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel, ndtr

from pde.base import progress
from pde.base.arrays import Array
from pde.base.term_structure import TermStructure
from pde.reference.scope import ABOVE_ZERO, require
from pde.terms.cash_flows import Decision, Flows, Window, better_for, discount

MOST_STEPS = 20_000
MOST_TREE_WORK = 3e8
"""Of steps^1.5 times columns, since the tree widens as the root of its steps."""
TREE_REACH = 8.0
"""In deviations of the rate."""
_FURTHEST_SHOCK = 15
"""In deviations. An option that is not exercised within them is sure to be, or sure not to be."""
_DATE_DIGITS = 8
"""The tree takes times that agree to so many decimals of a year for one date."""
SAME_STEP = 2 * 10.0**-_DATE_DIGITS


class ShortRate(NamedTuple):
    curve: TermStructure
    reversion: float
    volatility: float

    def deviation(self, time: float) -> float:
        """Of the short rate after so many years."""
        return self.volatility * math.sqrt(time * exprel(-2 * self.reversion * time))

    def bond_deviations(self, expiry: float, maturities: Array) -> Array:
        """Of the logarithms of bonds' prices at the expiry."""
        lives = maturities - expiry
        return np.asarray(lives * exprel(-self.reversion * lives) * self.deviation(expiry))


def _bond_puts(model: ShortRate, expiry: float, maturities: Array, strikes: Array, sign: float) -> Array:
    """Puts on zero-coupon bonds; with a sign of -1, calls. Jamshidian (1989)."""
    bonds = discount(model.curve, maturities)
    paid = strikes * discount(model.curve, np.array(expiry))
    deviations = np.maximum(model.bond_deviations(expiry, maturities), ABOVE_ZERO)
    d = np.log(bonds / paid) / deviations + deviations / 2
    return np.asarray(sign * (paid * ndtr(sign * (deviations - d)) - bonds * ndtr(-sign * d)))


def _option_on(model: ShortRate, expiry: float, flows: Flows) -> float:
    """Jamshidian's decomposition: each bond's strike is its price where the flows are worth nothing."""
    if expiry <= 0 or model.volatility <= 0:
        return max(flows.value(model.curve), 0.0)
    later = flows.after(expiry)
    deviations = model.bond_deviations(expiry, later.times)
    forwards = discount(model.curve, later.times) / discount(model.curve, np.array(expiry))
    at_once = flows.amounts.sum() - later.amounts.sum()

    def bonds(shock: float) -> Array:
        return np.asarray(forwards * np.exp(-deviations * shock - deviations**2 / 2))

    def worth(shock: float) -> float:
        return float(at_once + later.amounts @ bonds(shock))

    signs = np.sign(flows.amounts[flows.amounts != 0])
    require(np.count_nonzero(np.diff(signs)) <= 1, "its payments change sign more than once")
    if worth(-_FURTHEST_SHOCK) * worth(_FURTHEST_SHOCK) >= 0:
        return max(flows.value(model.curve), 0.0)
    strikes = bonds(brentq(worth, -_FURTHEST_SHOCK, _FURTHEST_SHOCK, xtol=1e-14))
    sign = math.copysign(1, worth(_FURTHEST_SHOCK))
    return float(-sign * later.amounts @ _bond_puts(model, expiry, later.times, strikes, sign))


def bond_options(decisions: Sequence[Decision], model: ShortRate) -> float:
    """Each caplet is a put on one zero-coupon bond."""
    require(decisions and all(decision.rule == "add" for decision in decisions), "it is for caps and floors")
    return sum(_option_on(model, decision.time, decision.flows) for decision in decisions)


def jamshidian(decisions: Sequence[Decision], model: ShortRate) -> float:
    require(len(decisions) == 1 and decisions[0].rule != "add", "it is for one date of exercise")
    side = -1.0 if decisions[0].rule == "give" else 1.0
    return side * _option_on(model, decisions[0].time, decisions[0].flows.scaled(side))


def time_value(decisions: Sequence[Decision], model: ShortRate) -> float:
    """Of a cap or a European swaption. By parity it is the price of each side that is out of the money."""
    return sum(
        _option_on(model, time, flows.scaled(-1.0) if flows.value(model.curve) > 0 else flows)
        for time, _, flows in decisions
    )


def _tree_times(dates: Array, steps: int) -> Array:
    """About so many steps, which land on every date."""
    dates = np.unique(np.round(np.append(0.0, dates), _DATE_DIGITS))
    pieces = [
        np.linspace(start, end, math.ceil(steps * (end - start) / dates[-1] - 1e-9) + 1)[1:]
        for start, end in itertools.pairwise(dates)
    ]
    return np.concatenate([[0.0], *pieces])


def _branches(model: ShortRate, times: Array) -> tuple[list[tuple[Array, Array]], int]:
    """For each step, each node's three targets and their discounted chances; then the last count of nodes.

    The nodes x are the rate less a shift, which forward induction on the state prices fits to the curve.
    """
    x: Array = np.zeros(1)
    state_prices: Array = np.ones(1)
    branches = []
    for start, end, bond in zip(times, times[1:], discount(model.curve, times[1:]), strict=False):
        spacing = math.sqrt(3) * model.deviation(end - start)
        top = math.ceil(TREE_REACH * model.deviation(end) / spacing) + 1
        mean = x * math.exp(-model.reversion * (end - start)) / spacing
        off = mean - (middle := np.round(mean))
        chances = np.array([1 / 6 + (off**2 - off) / 2, 2 / 3 - off**2, 1 / 6 + (off**2 + off) / 2])
        targets = np.clip(middle + np.array([[-1], [0], [1]]), -top, top).astype(int) + top
        discounts = np.exp(-x * (end - start))
        discounts *= bond / (state_prices @ discounts)
        state_prices = np.bincount(targets.ravel(), (chances * state_prices * discounts).ravel(), 2 * top + 1)
        x = spacing * np.arange(-top, top + 1)
        branches.append((targets, chances * discounts))
    return branches, len(x)


def trinomial(
    fixed: Flows, decisions: Sequence[Decision], model: ShortRate, steps: int, windows: Sequence[Window] = ()
) -> float:
    """Hull and White's (1994) tree. It discounts every payment itself.

    Its columns are the fixed flows, those of each decision, and last the option.
    A window is open at each step.
    """
    require(model.volatility > 0, "it needs some volatility")
    columns = [fixed, *(decision.flows for decision in decisions)]
    decided = np.array([decision.time for decision in decisions])
    times = _tree_times(np.concatenate([decided, *(flows.times for flows in columns)]), steps)
    small = len(times) <= MOST_STEPS and len(times) ** 1.5 * len(columns) < MOST_TREE_WORK
    require(small, "it would take too many steps")
    branches, nodes = _branches(model, times)
    just_after = times + SAME_STEP
    paid = np.zeros((len(times), len(columns) + 1))
    for column, flows in enumerate(columns):
        np.add.at(paid[:, column], np.searchsorted(just_after, flows.times), flows.amounts)
    due = np.searchsorted(just_after, decided)
    values = np.zeros((nodes, len(columns) + 1))
    for step in range(len(times) - 1, -1, -1):
        if step < len(branches):
            targets, weights = branches[step]
            values = np.einsum("bn,bnc->nc", weights, values[targets])
        values += paid[step]
        for window in windows:
            if window.start + SAME_STEP < times[step] < window.stop - SAME_STEP:
                values[:, -1] = better_for(window.rule)(values[:, -1], window.pays(times[step]))
        for index in np.flatnonzero(due == step)[::-1]:
            values[:, -1] = decisions[index].decided(values[:, -1], values[:, index + 1])
        progress.report("Marching", 1 - step / len(times))
    return float(values[0, 0] + values[0, -1])
