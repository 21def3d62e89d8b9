"""Random bonds that may be redeemed at any moment, and their prices by a method that has no grid in time."""

import numpy as np
from scipy import sparse
from scipy.special import exprel

import pde
from benchmarks.families import family, log_uniform

DATES_A_PERIOD = (8, 16, 32, 64)
ORDERS = (1, 2)
"""The powers of the time between dates by which a right on dates falls short of one at any moment."""
NODES_A_DEVIATION, DEVIATIONS = 7, 7
"""Of one step's density."""


def on_dates(bond, market, dates_a_period):
    """With its windows open only on evenly spaced dates, by quadrature of Hull and White's exact density.

    The state is x, the short rate less its mean. The maturity and the windows' ends are whole periods.
    """
    a, sigma, step = (
        market.short_rate.reversion,
        market.short_rate.volatility,
        1 / (bond.frequency * dates_a_period),
    )
    times = step * np.arange(round(bond.maturity / step) + 1)
    reach, deviation = step * exprel(-a * step), sigma * np.sqrt(step * exprel(-2 * a * step))
    widest = (
        6.5 * sigma * np.sqrt(bond.maturity * exprel(-2 * a * bond.maturity)) + (sigma * bond.maturity) ** 2
    )
    half = int(NODES_A_DEVIATION * widest / deviation)
    x = np.arange(-half, half + 1) * deviation / NODES_A_DEVIATION
    band = NODES_A_DEVIATION * DEVIATIONS
    means = x * np.exp(-a * step) - (sigma * reach) ** 2 / 2
    targets = np.round(NODES_A_DEVIATION * means / deviation).astype(int)[:, None] + np.arange(
        -band, band + 1
    )
    chances = np.exp(-((targets / NODES_A_DEVIATION - means[:, None] / deviation) ** 2) / 2)
    weights = chances / chances.sum(axis=1, keepdims=True) * np.exp(-reach * x)[:, None]
    rows = np.arange(len(x)).repeat(targets.shape[1])
    back = sparse.csr_array((weights.ravel(), (rows, np.clip(targets + half, 0, 2 * half).ravel())))
    # What the curve adds to each step's discount, by forward induction.
    state_prices, factors = np.eye(1, len(x), half)[0], []
    for discount in np.exp(-market.curve(bond.maturity).integral(times[1:]) - (bond.spread or 0) * times[1:]):
        state_prices = back.T @ state_prices
        factors.append(discount / state_prices.sum())
        state_prices *= factors[-1]
    coupon = bond.face * bond.coupon / bond.frequency
    values = np.full(len(x), bond.face)
    for k in range(len(times) - 1, -1, -1):
        accrued = coupon * (k % dates_a_period) / dates_a_period
        for rights, better in ((bond.puts, np.maximum), (bond.calls, np.minimum)):
            for right in rights:
                if right.from_ - 1e-9 < times[k] < right.to + 1e-9:
                    values = better(values, right.price * bond.face / 100 + accrued)
        if k:
            values = factors[k - 1] * (back @ (values + coupon * (k % dates_a_period == 0)))
    return values[half]


def at_any_moment(bond, market):
    """The limit of ever more dates, and its doubt."""
    prices = np.array([on_dates(bond, market, count) for count in DATES_A_PERIOD])
    for order in ORDERS:
        last, prices = prices[-1], prices[1:] + np.diff(prices) / (2**order - 1)
    return prices[-1], abs(prices[-1] - prices[-2]) + abs(prices[-1] - last)


@family
def bond_with_a_window(random, harsh):
    level = random.uniform(0, 0.07)
    curve = pde.Curve([0.5, 2, 7, 30], level + random.normal(0, 0.004, 4))
    model = pde.HullWhite(random.uniform(0.02, 0.25), random.uniform(0.005, 0.018))
    if harsh:
        model = pde.HullWhite(random.choice([0, 0.03, 0.3, 1]), log_uniform(random, 0.002, 0.02))
    maturity = int(random.integers(3, 31 if harsh else 16))
    first = int(random.integers(0 if harsh else 1, maturity - 1))
    middle = int(random.integers(first + 1, maturity))
    calls = [{"from": first, "to": middle, "price": random.choice([100, 101, 103])}]
    calls += [{"from": middle, "to": maturity, "price": 100}] * int(random.random() < 0.7)
    puts = [{"from": first, "to": middle, "price": random.uniform(92, 99)}]
    rights = ({"calls": calls}, {"calls": calls}, {"puts": puts}, {"calls": calls, "puts": puts})
    coupon, frequency = max(level + random.normal(0, 0.015), 0.0), random.choice([1, 2, 4])
    bond = pde.Bond(maturity, coupon, frequency, **rights[random.integers(4)])
    market = pde.Market(rate=curve, short_rate=model)
    return bond, market, *at_any_moment(bond, market)
