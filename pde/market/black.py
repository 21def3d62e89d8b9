"""Black's formula as a way of quoting: from a volatility to the price that it stands for, and back.

With m = -|log(forward / strike)| and the *deviation* s = volatility × √expiry, the option that is out of the
money is worth, undiscounted (Black 1976),

    min(forward, strike) · (N(d) - exp(-m)·N(d - s)),    d = m / s + s / 2.

That is also the time value of the other option, by put-call parity.
"""

import math

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, kernel

_TINY = 1e-300
"""Stands for zero where it would be divided by, or its logarithm taken."""


@helper
def _out_of_the_money(moneyness: float, deviation: float) -> tuple[float, float]:
    """The second factor of the formula above, and its slope in the deviation."""
    d1 = moneyness / deviation + deviation / 2
    value = math.erfc(-d1 / math.sqrt(2)) - math.exp(-moneyness) * math.erfc((deviation - d1) / math.sqrt(2))
    return value / 2, math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)


@allocating
def time_values(forward: float, strikes: Array, deviations: Array) -> tuple[Array, Array]:
    """At each strike, undiscounted; and their slopes in the deviation."""
    values, slopes = np.empty(len(strikes)), np.empty(len(strikes))
    for i in range(len(strikes)):
        value, slope = _out_of_the_money(-abs(math.log(forward / strikes[i])), max(deviations[i], _TINY))
        values[i], slopes[i] = value * min(forward, strikes[i]), slope * min(forward, strikes[i])
    return values, slopes


@kernel
def implied_deviation(price: float, sign: float, stock: float, bond: float) -> tuple[float, float]:
    """The deviation, and the price's slope in it, from today's values of the stock and the strike.

    This is Newton's method on the logarithm of the time value, with bisection where it leaves the bracket.
    """
    most = min(stock, bond)
    moneyness = -abs(math.log(stock / bond))
    target = min(max((price - max(sign * (stock - bond), 0.0)) / most, _TINY), 1 - 1e-16)
    # At the money the time value is about deviation / √(2π), and far from it a Gaussian's tail.
    deviation = max(2.5 * target, -moneyness / math.sqrt(-2 * math.log(target / 2)))
    low, high = 0.0, 20.0
    slope = 1.0
    for _ in range(100):
        now = deviation
        value, slope = _out_of_the_money(moneyness, now)
        low, high = (low, now) if value > target else (now, high)
        better = now - math.log(value / target) * value / slope if value > 0 else -1.0
        inside = low <= better <= high
        deviation = better if inside else (low + high) / 2
        if abs(deviation - now) <= (1e-8 if inside else 1e-14) * now:  # Newton's step squares the error
            break
    return deviation, most * slope


@allocating
def implied_deviations(k: Array, values: Array) -> tuple[Array, Array]:
    """Of options out of the money, from their time values over the forward at k = log(strike / forward); and
    the values' slopes in those deviations."""
    deviations, slopes = np.empty(len(k)), np.empty(len(k))
    for i in range(len(k)):
        deviations[i], slopes[i] = implied_deviation(values[i], math.copysign(1.0, k[i]), 1.0, math.exp(k[i]))
    return deviations, slopes
