"""Greeks that need the market moved. The moved problems are marched as extra lanes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.market.dynamics import Dynamics
from pde.solver.plan import Resolution
from pde.solver.problem import Problem
from pde.solver.readings import DELTA, PRICE

SMALL = 1e-5
"""A relative shift this small differentiates the grid's own price, which is smooth in the market."""
WIDE = 0.025
"""A second derivative needs a shift that spans the grid's ripples."""


def strike_shift(spot: Any, deviation: Any) -> Any:
    return SMALL * np.clip(deviation, 1e-3, 0.2) * spot


def _read_shifted(problem: Problem, grids: Sequence[Resolution], volatility: Array, rate: Array) -> Array:
    """Readings for each row of shifts."""
    copies = problem.take(np.tile(np.arange(problem.lanes), len(volatility)))
    read = copies.shifted(volatility.ravel(), rate.ravel()).read_best(grids)
    return read.reshape(-1, *volatility.shape)


def first_order(problem: Problem, grids: Sequence[Resolution], base: Array) -> dict[str, Array]:
    """`base` must be the readings from the same grids."""
    volatility = SMALL * problem.timeline.deviation / np.sqrt(problem.expiry)
    rate = SMALL * np.clip(problem.timeline.deviation, 1e-3, 0.2) / problem.expiry
    read = _read_shifted(problem, grids, np.array([volatility, 0 * rate]), np.array([0 * rate, rate]))
    return {
        "vega": (read[PRICE, 0] - base[PRICE]) / volatility,
        "vanna": (read[DELTA, 0] - base[DELTA]) / volatility,
        "rho": (read[PRICE, 1] - base[PRICE]) / rate,
    }


def volga(problem: Problem, grids: Sequence[Resolution], base: Array) -> Array:
    shift = (
        WIDE
        * problem.timeline.deviation
        / np.sqrt(problem.expiry)
        / np.maximum(problem.timeline.deviation, 1.0)
    )
    if not _may_fall(problem.dynamics, 2 * shift):
        first, second = shift / 4, shift / 2
    elif problem.settings.scheme.explicitness:  # a higher volatility could pass the stability limit
        first, second = -shift / 4, -shift / 2
    else:
        first, second = -shift, shift
    prices = _read_shifted(problem, grids, np.array([first, second]), np.zeros((2, problem.lanes)))[PRICE]
    return 2 * ((prices[1] - base[PRICE]) / second - (prices[0] - base[PRICE]) / first) / (second - first)


def _may_fall(dynamics: Dynamics, shift: Array) -> bool:
    """Whether the curve, shifted down, is still free of arbitrage."""
    lower = dynamics.shifted(volatility=-shift)
    starts = np.array((0.0, *lower.volatility.times[:-1]))
    return bool((lower.volatility.averages >= 0).all() and (lower.variance.forwards(starts) >= 0).all())
