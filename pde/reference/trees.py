"""Binomial and trinomial trees for any payoff, in memory proportional to the steps.

Each step back takes the discounted mean of the next nodes, and then the larger of that and the payoff where
exercise is allowed. The trees differ only in their `Branching`, which each makes from a step's `growth`
(r − q)·dt and `deviation` σ·√dt.
"""

import math
from collections.abc import Callable, Container
from typing import NamedTuple

import numpy as np

from payoffs import Payoff
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.series import in_years
from pde.compiled.cache import kernel
from pde.market.dynamics import Payout
from pde.market.market import Market
from pde.reference.european import escrow_of
from pde.reference.scope import NotApplicable, averages, is_flat, require
from pde.terms.option import Option
from pde.trades.trade import Trade, trade_of

MOST_STEPS = 100_000
_LEAST_CHANCE = 1e-9
"""Leisen and Reimer's moves are ratios of chances, which must stand this far from 0 and 1."""
_NEGLIGIBLE = 1e-250
"""Values below this become zero, since arithmetic on subnormal numbers is slow."""
_WIDEST = 300
"""The logarithm of the furthest node over the spot, so that none overflows."""


class Branching(NamedTuple):
    """One step multiplies the stock by exp(lowest + k * spacing) with chance chances[k]."""

    lowest: float
    spacing: float
    chances: tuple[float, ...]


def _cox_ross_rubinstein(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    """Cox, Ross and Rubinstein (1979): moves of ±deviation, with the chance that matches the mean."""
    up = (math.expm1(growth) - math.expm1(-deviation)) / (2 * math.sinh(deviation))
    return Branching(-deviation, 2 * deviation, (1 - up, up))


def _jarrow_rudd(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    """Jarrow and Rudd (1983): even chances, about the drift of the logarithm."""
    return Branching(growth - deviation**2 / 2 - deviation, 2 * deviation, (0.5, 0.5))


def _trinomial(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    """Nodes √3 deviations apart, with chances that match the step's mean and variance."""
    spacing = math.sqrt(3) * deviation
    rise, fall = math.expm1(spacing), math.expm1(-spacing)
    mean = math.expm1(growth)
    square = math.exp(2 * growth) * math.expm1(deviation**2) + mean**2
    up = (square - mean * fall) / (rise * (rise - fall))
    down = (square - mean * rise) / (fall * (fall - rise))
    return Branching(-spacing, spacing, (down, 1 - up - down, up))


def _leisen_reimer(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    """Leisen and Reimer 1996, with Peizer and Pratt's second inversion of the normal distribution."""

    def chance(z: float) -> float:
        scaled = z / (steps + 1 / 3 + 0.1 / (steps + 1))
        return 0.5 + math.copysign(math.sqrt(-math.expm1(-(scaled**2) * (steps + 1 / 6))), z) / 2

    total = deviation * math.sqrt(steps)
    d2 = (moneyness + growth * steps) / total - total / 2
    up, stock_up = chance(d2), chance(d2 + total)
    if not _LEAST_CHANCE < up < stock_up < 1 - _LEAST_CHANCE:
        return Branching(0.0, 0.0, (0.0, 1.0))
    lowest = growth + math.log((1 - stock_up) / (1 - up))
    return Branching(lowest, growth + math.log(stock_up / up) - lowest, (1 - up, up))


_BRANCHINGS: dict[str, Callable[[float, float, int, float], Branching]] = {
    "cox-ross-rubinstein": _cox_ross_rubinstein,
    "leisen-reimer": _leisen_reimer,
    "trinomial": _trinomial,
    "jarrow-rudd": _jarrow_rudd,
}
TREES = tuple(_BRANCHINGS)


def checked_method(field: str, name: object) -> str:
    short = {"crr": TREES[0], "lr": TREES[1], "jr": TREES[3]}
    return short.get(checks.plain(name)) or checks.choice(field, name, TREES)


def steps_taken(method: str, steps: object) -> int:
    """Leisen and Reimer's tree needs an odd count, so an even one is raised by one."""
    count = checks.count("steps", steps, 1, MOST_STEPS)
    return count | 1 if method == "leisen-reimer" else count


@kernel
def _step_back(values: Array, into: Array, weights: Array, floor: Array) -> None:
    down, middle, up = weights[0], weights[1], weights[-1] if len(weights) == 3 else 0.0
    above, top = values[1:], values[len(weights) - 1 :]
    for i in range(len(into)):
        value = down * values[i] + middle * above[i] + up * top[i]
        into[i] = 0.0 if abs(value) < _NEGLIGIBLE else value
    for i in range(len(floor)):
        into[i] = max(into[i], floor[i])


def _branching(trade: Trade, method: str, steps: int, moneyness: float) -> Branching:
    rate, dividend_yield, variance = averages(trade)

    def valid(count: int) -> Branching | None:
        step = trade.horizon / count
        growth, deviation = (rate - dividend_yield) * step, math.sqrt(variance * step)
        found = _BRANCHINGS[method](growth, deviation, count, moneyness)
        return found if all(0 < chance < 1 for chance in found.chances) else None

    if found := valid(steps):
        return found
    enough = next((n for n in range(steps, MOST_STEPS + 1) if n == steps_taken(method, n) and valid(n)), None)
    never = f"no count up to {MOST_STEPS:,} would do, so use jarrow-rudd"
    mend = f"give {enough} or more" if enough else never
    raise InputError("steps", f"{steps} gives the {method} tree a probability outside (0, 1); {mend}")


def tree(option: Option, market: Market, steps: int = 1000, method: str = "cox-ross-rubinstein") -> float:
    """The price on a tree. Dividends and exercise dates fall on the nearest step.

    Cash dividends under the spot model are interpolated, as Vellekoop and Nieuwenhuis (2006) do.
    """
    method = checked_method("method", method)
    steps = steps_taken(method, steps)
    trade = trade_of(option, market)
    payoff = trade.option.payoff
    if not isinstance(payoff, Payoff) or option.barrier:
        raise NotApplicable("", "a recombining tree forgets the stock's path")
    averaged = option.style == "european" and not trade.payouts
    require(is_flat(trade) or averaged, "its steps need a constant rate, yield and volatility")
    return _rolled_back(payoff, trade, method, steps)


def _escrows(trade: Trade, rate: float, steps: int) -> Array:
    """The worth of the escrowed dividends that are still to come, just after each step's own."""
    step = trade.horizon / steps
    escrows = np.zeros(steps + 1)
    for drop in trade.payouts if trade.dynamics.escrowed else ():
        before = np.arange(round(drop.time / step))
        escrows[before] += drop.cash * np.exp(-rate * (drop.time - before * step))
    return escrows


def _nodes_below(trade: Trade, spacing: float) -> int:
    """How many more it takes to catch the stock when the dividends drop it, even from a third of the spot."""
    kept = math.prod(drop.kept for drop in trade.payouts)
    left = max(kept - 3 * sum(drop.cash for drop in trade.payouts) / trade.spot, 1e-3)
    return math.ceil(min(-math.log(left) / spacing + 2, 20 * MOST_STEPS)) if trade.payouts else 0


def _exercise_steps(option: Option, step: float, steps: int) -> Container[int]:
    if option.exercise == "american":
        return range(round(checks.years(option.exercise_from or 0.0) / step), steps + 1)
    dates = () if isinstance(option.exercise, str) else in_years(option.exercise)
    return {round(date / step) for date in dates}


def _before_dividend(values: Array, stock: Array, after: Array) -> Array:
    """The values at the stocks `after` a dividend: interpolated, and on a straight line below the nodes."""
    slope = (values[1] - values[0]) / (stock[1] - stock[0])
    return np.asarray(np.interp(after, stock, values) + slope * np.minimum(after - stock[0], 0.0))


def _rolled_back(payoff: Payoff, trade: Trade, method: str, steps: int) -> float:
    rate = averages(trade).rate
    step = trade.horizon / steps
    escrowed = trade.dynamics.escrowed
    escrows = _escrows(trade, rate, steps)
    risky = trade.spot - escrowed * escrow_of(trade)
    strike = min(payoff.kinks or [risky], key=lambda kink: abs(kink - risky))
    lowest, spacing, chances = _branching(trade, method, steps, math.log(risky / strike))
    weights = math.exp(-rate * step) * np.array(chances)
    below = _nodes_below(trade, spacing)
    reach = len(chances) - 1
    levels = spacing * np.arange(-below, reach * steps + 1) + lowest * steps
    last_row = risky * np.exp(np.clip(levels, -_WIDEST, _WIDEST))
    exercised = _exercise_steps(trade.option, step, steps)
    payouts: dict[int, list[Payout]] = {}
    for drop in trade.payouts:
        payouts.setdefault(round(drop.time / step), []).append(drop)

    def stock_at(index: int) -> Array:
        # Reading the middle of the last row keeps a wide tree's usable nodes from overflowing.
        skip = reach * (steps - index) // 2
        row = last_row[skip : skip + below + reach * index + 1]
        return row * math.exp(lowest * (index - steps) - skip * spacing)

    def floor_at(index: int) -> Array:
        if index not in exercised:
            return no_floor
        if stationary:
            return at_expiry[steps - index : len(at_expiry) - steps + index]
        return np.ascontiguousarray(payoff(stock_at(index) + escrows[index]), dtype=float)

    no_floor = np.empty(0)
    stationary = method == "trinomial" and not escrows.any()  # its nodes stay put, and so do their payoffs
    at_expiry = np.array(payoff(stock_at(steps)), dtype=float)
    values, spare = at_expiry.copy(), np.empty_like(at_expiry)
    for index in range(steps, -1, -1):
        count = below + reach * index + 1
        if index < steps:
            _step_back(values, spare[:count], weights, floor_at(index))
            values, spare = spare, values
        for drop in reversed(payouts.get(index, [])):
            stock = stock_at(index)
            after = np.maximum(drop.kept * stock - (0 if escrowed else drop.cash), 0.0)
            values[:count] = _before_dividend(values[:count], stock, after)
            if trade.option.style == "american" and index in exercised:
                paid = payoff(stock + escrows[index] + escrowed * drop.cash)
                values[:count] = np.maximum(values[:count], paid)
    return float(values[below])
