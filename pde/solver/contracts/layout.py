"""Choosing the frame, the reach and the base size of a grid in the spot."""

from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.settings import Settings
from pde.solver.contracts.terms import Terms
from pde.solver.estimate import WIDE_DEVIATION, ripple
from pde.solver.frame import frame_for, reach
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.plan import BASE_SPACE_STEPS, MANY_DATES, Plan, deviations_needed, time_steps_by_span
from pde.solver.timeline import Timeline

CORE = 0.9
"""The dense region's half-width, in deviations."""
STRONG_DRIFT = 1.5
"""Drift over the option's life, in deviations, past which an exercise boundary keeps still."""
MOST_EFFORT = 32
FAR = 8.5
"""Deviations beyond which nothing moves a price by more than rounding."""


class Needs(NamedTuple):
    """What a contract asks of its grid, in spots."""

    lower_wall: float | None = None
    upper_wall: float | None = None
    anchors: tuple[float, ...] = ()
    at_rest: bool = False
    events: tuple[float, ...] = ()
    """The times at which new kinks appear."""
    jumps: bool = False
    stake: float = 0.0


def reachable(timeline: Timeline) -> tuple[float, float]:
    """The lowest and highest spots that can matter in the first lane."""
    at_rest = frame_for(timeline, np.zeros_like(timeline.spot))
    low, high = reach(timeline, at_rest, np.array(FAR), (0.0, 1.0), 1e-9 * timeline.spot)
    risky, escrow = timeline.risky_spot[0], max(timeline.escrow_at(j)[0] for j in range(timeline.spans + 1))
    lowest = risky * np.exp(low[0]) * (timeline.kept[-1] if not timeline.cash[-1] else 1e-3)
    return lowest * (1 - 1e-6), (risky * np.exp(high[0]) + escrow + max(timeline.released)) * (1 + 1e-6)


def lay_out(
    timeline: Timeline,
    terms: Terms,
    needs: Needs,
    method: Array,
    settings: Settings,
    tolerance: Array,
    least_reach: float,
) -> Plan:
    deviation, floored = timeline.deviation, bool(method[0] != NO_FLOOR)
    walls = [wall for wall in (needs.lower_wall, needs.upper_wall) if wall is not None]
    anchors = tuple(np.log(np.array(sorted({*walls, *needs.anchors})) / timeline.spot[0]).tolist())
    regular = bool(terms.hinge) and timeline.spans == 1 and needs == Needs()
    drift, away = _drifts(timeline, terms, anchors, floored)
    layered = away > STRONG_DRIFT
    prefers_rest = layered | (floored & (deviation > WIDE_DEVIATION))
    moving = _moves(settings.transform, bool(anchors) or needs.at_rest, prefers_rest)
    away = np.where(layered & ~moving, away, 0.0)

    core = CORE * np.minimum(deviation * np.maximum(drift * ~moving / 2, 1.0), 2.0 + deviation / 4)
    core = np.where(away > 0, np.minimum(core, deviation / np.maximum(away, 1.0)), core)
    if borders := [border for border in map(timeline.border, needs.events) if 0 < border < timeline.spans]:
        core = np.clip(6 * np.sqrt(timeline.total_variance[min(borders)]), core / 200, core)

    # A frame at rest must carry every kink along with the drift; a call's or put's just runs into exercise.
    carries = ~moving & ~(regular & layered) | (floored and not terms.hinge)
    effort = np.where(carries, np.clip(np.ceil(drift / 2), 1, MOST_EFFORT), np.ceil(deviation / 3))
    jumps = bool(borders) and (needs.jumps or terms.jumps)
    density = np.ceil(np.sqrt(len(set(borders)) + 1) / (1.5 if jumps else 2.5)) * (4 if terms.searched else 1)
    space_steps = (BASE_SPACE_STEPS * effort * density).astype(int) + 4 * len(anchors)

    deviations, truncation = deviations_needed(_stake(timeline, terms, needs), tolerance, least_reach)
    lower, upper = reach(timeline, frame_for(timeline, moving), deviations, terms.powers, tolerance / 100)
    if anchors:
        lower, upper = np.minimum(lower, anchors[0] - deviation), np.maximum(upper, anchors[-1] + deviation)
        lower = lower if needs.lower_wall is None else np.full(1, anchors[0])
        upper = upper if needs.upper_wall is None else np.full(1, anchors[-1])
    irregular = np.zeros((3, len(deviation)))
    if terms.hinge:
        irregular = ripple(timeline, terms.hinge.sign, terms.hinge.strike, method, drift * moving, away)
    elif floored:  # as for the rougher of a call and a put at the money, scaled to the payoff's size
        sides = [
            ripple(timeline, np.array(sign), timeline.spot, method, drift * moving, away) for sign in (-1, 1)
        ]
        irregular = np.maximum(*sides) * terms.steepness
    restarts = timeline.spans > MANY_DATES and not floored and not anchors
    sizes = space_steps, time_steps_by_span(timeline, effort, 4 if jumps else 2)
    return Plan(lower, upper, core, truncation, irregular, moving, *sizes, method, anchors, regular, restarts)


def _drifts(
    timeline: Timeline, terms: Terms, anchors: tuple[float, ...], floored: bool
) -> tuple[Array, Array]:
    """The drift in deviations, and how much of it leads away from an exercise region or a wall.

    Such a drift leaves a thin layer that keeps still next to the region or wall.
    """
    by_span = (
        (timeline.rate - timeline.dividend_yield - timeline.variance / 2)
        * timeline.length
        / timeline.deviation
    )
    drift = np.abs(by_span).sum(axis=0)
    if terms.hinge and not anchors:
        return drift, np.maximum(-terms.hinge.sign * by_span, 0.0).sum(axis=0) * floored
    kinks = np.log(np.array(terms.all_kinks) / timeline.spot[0]) if floored else ()
    nearest = np.abs([*anchors, *kinks, 1e9]).min()
    return drift, drift * (nearest * drift < 8 * timeline.deviation)


def _stake(timeline: Timeline, terms: Terms, needs: Needs) -> Array:
    """How wrong a straight line can be at an end of the grid, in today's money."""
    carry = (timeline.rate - timeline.dividend_yield) * timeline.length
    move = np.minimum(timeline.deviation, 1.0) + np.minimum(np.abs(carry).sum(axis=0), 1.0)
    growth = np.maximum(timeline.log_discount[-1] + np.maximum(carry.sum(axis=0), 0), 0)
    return (np.maximum(timeline.spot * move / 2, terms.stake) + needs.stake) * np.exp(growth)


def _moves(transform: str, must_rest: bool, prefers_rest: Array) -> Array:
    if transform == "moving" and must_rest:
        raise InputError("transform", "this contract needs nodes that stay on one level; use fixed or auto")
    if transform == "auto":
        return ~(prefers_rest | must_rest)
    return np.full(len(prefers_rest), transform == "moving")
