"""Black's formula as a way of quoting: from a volatility to the price that it stands for, and back."""

import math

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, kernel


@helper
def _out_of_the_money(moneyness: float, deviation: float) -> tuple[float, float]:
    """As a share of the most that it can be worth, and its slope in the deviation.

    Moneyness is not positive.
    """
    d1 = moneyness / deviation + deviation / 2
    value = math.erfc(-d1 / math.sqrt(2)) - math.exp(-moneyness) * math.erfc((deviation - d1) / math.sqrt(2))
    return value / 2, math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)


@allocating
def time_values(forward: float, strikes: Array, deviations: Array) -> tuple[Array, Array]:
    """The undiscounted price of the option that is out of the money at each strike, and its slope
    in the deviation.
    """
    values, slopes = np.empty(len(strikes)), np.empty(len(strikes))
    for i in range(len(strikes)):
        value, slope = _out_of_the_money(-abs(math.log(forward / strikes[i])), max(deviations[i], 1e-300))
        values[i], slopes[i] = value * min(forward, strikes[i]), slope * min(forward, strikes[i])
    return values, slopes


@kernel
def implied_deviation(price: float, sign: float, stock: float, bond: float) -> tuple[float, float]:
    """Volatility × √expiry, and the price's slope in it, from today's values of the stock and the strike."""
    small, moneyness = min(stock, bond), -abs(math.log(stock / bond))
    target = min(max((price - max(sign * (stock - bond), 0.0)) / small, 1e-300), 1 - 1e-16)
    deviation, low, high, slope = (
        max(2.5 * target, -moneyness / math.sqrt(-2 * math.log(target / 2))),
        0.0,
        20.0,
        1.0,
    )
    for _ in range(100):
        now = deviation
        value, slope = _out_of_the_money(moneyness, now)
        low, high = (low, now) if value > target else (now, high)
        better = now - math.log(value / target) * value / slope if value > 0 else -1.0
        inside = low <= better <= high
        deviation = better if inside else (low + high) / 2
        if abs(deviation - now) <= (1e-8 if inside else 1e-14) * now:
            break
    return deviation, small * slope
