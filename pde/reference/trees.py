"""Binomial and trinomial trees for any payoff, in memory proportional to the steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from payoffs import Payoff
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.compiled.cache import kernel
from pde.market.dynamics import Payout
from pde.market.market import Market
from pde.reference.scope import averages, is_flat, require
from pde.terms.option import Option
from pde.trades.trade import Trade, trade_of

MOST_STEPS = 100_000


class Branching(NamedTuple):
    """One step multiplies the stock by exp(lowest + k * spacing) with chance chances[k]."""

    lowest: float
    spacing: float
    chances: tuple[float, ...]


def _cox_ross_rubinstein(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    up = (math.expm1(growth) - math.expm1(-deviation)) / (2 * math.sinh(deviation))
    return Branching(-deviation, 2 * deviation, (1 - up, up))


def _jarrow_rudd(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    return Branching(growth - deviation**2 / 2 - deviation, 2 * deviation, (0.5, 0.5))


def _trinomial(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    """Nodes √3 deviations apart, with chances that match the step's mean and variance."""
    spacing = math.sqrt(3) * deviation
    rise, fall = math.expm1(spacing), math.expm1(-spacing)
    mean = math.expm1(growth)
    square = math.exp(2 * growth) * math.expm1(deviation**2) + mean**2
    up, down = (
        (square - mean * fall) / (rise * (rise - fall)),
        (square - mean * rise) / (fall * (fall - rise)),
    )
    return Branching(-spacing, spacing, (down, 1 - up - down, up))


def _leisen_reimer(growth: float, deviation: float, steps: int, moneyness: float) -> Branching:
    """Leisen and Reimer 1996, with Peizer and Pratt's second inversion of the normal distribution."""

    def chance(z: float) -> float:
        scaled = z / (steps + 1 / 3 + 0.1 / (steps + 1))
        return 0.5 + math.copysign(math.sqrt(-math.expm1(-(scaled**2) * (steps + 1 / 6))), z) / 2

    total = deviation * math.sqrt(steps)
    d2 = (moneyness + growth * steps) / total - total / 2
    up, stock_up = chance(d2), chance(d2 + total)
    if not 1e-9 < up < stock_up < 1 - 1e-9:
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
        into[i] = 0.0 if abs(value) < 1e-250 else value  # subnormal numbers are slow
    for i in range(len(floor)):
        into[i] = max(into[i], floor[i])


def _branching(trade: Trade, method: str, steps: int, risky: float) -> Branching:
    rate, dividend_yield, variance = averages(trade)
    moneyness = math.log(
        risky
        / min(getattr(trade.option.payoff, "kinks", None) or [risky], key=lambda kink: abs(kink - risky))
    )

    def valid(count: int) -> Branching | None:
        step = trade.horizon / count
        found = _BRANCHINGS[method](
            (rate - dividend_yield) * step, math.sqrt(variance * step), count, moneyness
        )
        return found if all(0 < chance < 1 for chance in found.chances) else None

    if found := valid(steps):
        return found
    enough = next((n for n in range(steps, MOST_STEPS + 1) if n == steps_taken(method, n) and valid(n)), None)
    mend = (
        f"give {enough} or more" if enough else f"no count up to {MOST_STEPS:,} would do, so use jarrow-rudd"
    )
    raise InputError("steps", f"{steps} gives the {method} tree a probability outside (0, 1); {mend}")


def tree(option: Option, market: Market, steps: int = 1000, method: str = "cox-ross-rubinstein") -> float:
    """The price on a tree. Dividends and exercise dates fall on the nearest step.

    Cash dividends under the spot model are interpolated, as Vellekoop and Nieuwenhuis (2006) do.
    """
    method = checked_method("method", method)
    steps, trade = steps_taken(method, steps), trade_of(option, market)
    option, escrowed = trade.option, trade.dynamics.escrowed
    require(
        isinstance(option.payoff, Payoff) and not option.barrier,
        "a recombining tree forgets the stock's path",
    )
    require(
        is_flat(trade) or (option.style == "european" and not trade.payouts),
        "its steps need a constant rate, yield and volatility",
    )
    rate, step = averages(trade).rate, trade.horizon / steps

    payouts: dict[int, list[Payout]] = {}
    for drop in trade.payouts:
        payouts.setdefault(round(drop.time / step), []).append(drop)
    escrow = np.zeros(steps + 1)  # just after each step's dividends
    for drop in trade.payouts if escrowed else ():
        before = np.arange(round(drop.time / step))
        escrow[before] += drop.cash * np.exp(-rate * (drop.time - before * step))
    risky = trade.spot - escrowed * sum(drop.cash * math.exp(-rate * drop.time) for drop in trade.payouts)
    lowest, spacing, chances = _branching(trade, method, steps, risky)

    # Extra nodes below the tree catch the stock when a dividend drops it.
    left = (
        math.prod(drop.kept for drop in trade.payouts)
        - 3 * sum(drop.cash for drop in trade.payouts) / trade.spot
    )
    extra = math.ceil(min(-math.log(max(left, 1e-3)) / spacing + 2, 20 * MOST_STEPS)) if payouts else 0
    reach = len(chances) - 1
    levels = spacing * np.arange(-extra, reach * steps + 1)
    middle = np.exp(np.clip(levels + lowest * steps, -300, 300)) * risky

    def stock_at(index: int) -> Array:
        # Reading the middle of the last row keeps a wide tree's usable nodes from overflowing.
        skip, count = reach * (steps - index) // 2, extra + reach * index + 1
        return middle[skip : skip + count] * math.exp(lowest * (index - steps) - skip * spacing)

    assert isinstance(payoff := option.payoff, Payoff)
    start = max(checks.years(option.exercise_from or 0.0), 0.0)
    first = round(start / step) if option.style == "american" else steps + 1
    listed = (
        ()
        if isinstance(option.exercise, str)
        else {round(checks.years(time) / step) for time in option.exercise}
    )
    weights = math.exp(-rate * step) * np.array(chances)
    values: Array = np.array(payoff(stock_at(steps)), dtype=float)
    no_floor: Array = np.empty(0)
    at_rest = values.copy() if method == "trinomial" and not escrow.any() else None
    spare = np.empty_like(values)
    for index in range(steps, -1, -1):
        count = extra + reach * index + 1
        if index < steps:
            floor = no_floor
            if index >= first or index in listed:
                floor = (
                    payoff(stock_at(index) + escrow[index])
                    if at_rest is None
                    else at_rest[steps - index :][:count]
                )
            _step_back(values, spare[:count], weights, np.ascontiguousarray(floor, dtype=float))
            values, spare = spare, values
        for drop in reversed(payouts.get(index, [])):
            stock = stock_at(index)
            after = np.maximum(drop.kept * stock - (0 if escrowed else drop.cash), 0.0)
            slope = (values[1] - values[0]) / (stock[1] - stock[0])
            values[:count] = np.interp(after, stock, values[:count]) + slope * np.minimum(
                after - stock[0], 0.0
            )
            if index >= first:
                values[:count] = np.maximum(
                    values[:count], payoff(stock + escrow[index] + escrowed * drop.cash)
                )
    return float(values[extra])
