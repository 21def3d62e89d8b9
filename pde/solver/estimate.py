"""The error estimate. Its constants are fitted to random books; benchmarks/calibrate.py checks them."""

from typing import TYPE_CHECKING

import numpy as np

from pde.base.arrays import Array
from pde.solver.kernels.march import NO_FLOOR, SMOOTH_PASTING
from pde.solver.readings import PRICE, WATCHED
from pde.solver.timeline import Timeline

if TYPE_CHECKING:
    from pde.solver.problem import Problem

TIGHT, SMOOTH, CAUTIOUS = np.array([[0.3], [0.02]]), np.array([[0.6], [0.1]]), np.array([[1.5], [0.1]])
"""Weights on the last change in the extrapolated values, and on the last change in the raw ones."""
SECOND_ORDER = 0.5
"""The first change is below this share of the second when the changes shrink by a factor of 2.5 to 5.5."""
WIDE_DEVIATION = 2.0
RIPPLE_ORDERS = np.array([[2.0], [2.5], [3.0]])


def ripple(
    timeline: Timeline, sign: Array, strike: Array, method: Array, travel: Array, away: Array
) -> Array:
    """The size of the irregular error that a call's or put's exercise boundary and kink can leave.

    Extrapolation cannot remove it, and grids that agree by luck do not show it, so it is bounded from the
    contract itself. `travel` is the frame's drift and `away` the drift that pins the boundary, in deviations.
    """
    deviation, put = timeline.deviation, sign < 0
    rate, dividend_yield = (
        (r * timeline.length).sum(axis=0) for r in (timeline.rate, timeline.dividend_yield)
    )
    moneyness = np.log(strike / timeline.spot)
    to_kink = np.maximum(np.abs(moneyness) - np.abs(rate - dividend_yield), 0.0) / deviation
    kink = 2.6 * timeline.spot * np.minimum(deviation, 1.0) * np.exp(-(to_kink**2) / 2)
    if method[0] == NO_FLOOR:
        return np.array([0 * kink, 0 * kink, kink])
    # A call is the put with spot and strike, and rate and yield, exchanged.
    earned, forgone = np.where(put, rate, dividend_yield), np.where(put, dividend_yield, rate)
    start = np.log(np.where((forgone > earned) & (earned > 0), earned / np.maximum(forgone, 1e-300), 1.0))
    to_boundary = sign * moneyness - start + np.minimum(earned - forgone - deviation**2 / 2, 0.0)
    loss = np.maximum(np.maximum(earned, earned - forgone), 0.0) * np.where(put, strike, timeline.spot)
    loss *= np.exp(-((np.maximum(to_boundary, 0.0) / deviation) ** 2) / 2) / np.maximum(away, 1.0) ** 2
    between_nodes = 3 * loss * (method != SMOOTH_PASTING)
    return np.array([between_nodes, loss * (0.45 + 6.6 * np.minimum(deviation, 3.0) + travel), kink])


def estimate(problem: "Problem", grids: list[Array], nodes: int) -> Array:
    """A bound on the error of the value extrapolated from the last two of three grids.

    Two grids can agree at one node by luck, so the largest change at three nodes counts.
    """
    plan, (coarse, middle, fine) = problem.plan, (grid[WATCHED] for grid in grids)
    extrapolated = np.abs(4 * (fine - middle) - (middle - coarse)).max(axis=0) / 3
    raw = np.abs(fine - middle).max(axis=0)
    tight = plan.regular and problem.settings.is_standard and plan.method[0] in (NO_FLOOR, SMOOTH_PASTING)
    weights = np.where(tight & plan.moving & (problem.timeline.deviation < WIDE_DEVIATION), TIGHT, CAUTIOUS)
    if plan.method[0] == NO_FLOOR:  # with no free boundary, what extrapolation leaves is of third order
        if plan.restarts:  # a span too short for the grid to resolve would make the error irregular
            spans = problem.timeline.variance * problem.timeline.length
            smooth = (extrapolated < SECOND_ORDER * raw) & (spans.min(axis=0) > 0.2 * spans.mean(axis=0))
            weights = np.where(smooth, SMOOTH, weights)
        raw *= min(8 * plan.space_steps[0] / nodes, 1.0)
    change = weights[0] * extrapolated + weights[1] * raw
    rounding = 1e-16 * (nodes**2 + 1000) * (np.abs(fine[PRICE]) + problem.timeline.spot / 100)
    return change + (plan.ripple / nodes**RIPPLE_ORDERS).sum(axis=0) + plan.truncation + rounding
