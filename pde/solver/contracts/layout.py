"""Choosing the frame, the reach and the base size of a grid in the spot."""

from typing import NamedTuple

import numpy as np

from payoffs.base import Array
from payoffs.checks import InputError
from pde.solver.contracts.terms import Terms
from pde.solver.frame import frame_for, reach
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.plan import BASE_SPACE_STEPS, Plan, deviations_needed, time_steps_by_span
from pde.solver.settings import Settings
from pde.solver.timeline import Timeline

CORE = 0.9
"""The dense region's half-width, in deviations."""
STRONG_DRIFT = 1.5
"""Drift over the option's life, in deviations, past which an exercise boundary keeps still."""
WIDE_DEVIATION = 2.0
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
    deviation, spot = timeline.deviation, timeline.spot
    carry = (timeline.rate - timeline.dividend_yield) * timeline.length
    half_variance = timeline.variance * timeline.length / 2
    drift = np.abs(carry - half_variance).sum(axis=0) / deviation
    floored = bool(method[0] != NO_FLOOR)
    walls = [wall for wall in (needs.lower_wall, needs.upper_wall) if wall is not None]
    anchors = tuple(np.log(np.unique([*walls, *needs.anchors]) / spot[0]).tolist())
    regular = bool(terms.hinge) and timeline.spans == 1 and needs == Needs()

    # Drift away from an exercise region or a wall leaves a thin layer that stays next to it.
    if terms.hinge and not anchors:
        away = np.maximum(-terms.hinge.sign * carry - half_variance, 0.0).sum(axis=0) / deviation * floored
    else:
        edges = np.abs([*anchors, *(np.log(np.array(terms.all_kinks) / spot[0]) if floored else ()), np.inf])
        away = drift * (edges.min() * drift < 8 * deviation)
    layered = away > STRONG_DRIFT
    must_rest = bool(anchors) or needs.at_rest
    moving = _moves(settings.transform, must_rest, layered | (floored & (deviation > WIDE_DEVIATION)))

    core = CORE * np.minimum(
        deviation * np.where(moving, 1.0, np.maximum(drift / 2, 1.0)), 2.0 + deviation / 4
    )
    core = np.where(layered & ~moving, np.minimum(core, deviation / np.maximum(away, 1.0)), core)
    if borders := [border for border in map(timeline.border, needs.events) if 0 < border < timeline.spans]:
        core = np.clip(6 * np.sqrt(timeline.total_variance[min(borders)]), core / 200, core)

    # A frame at rest must carry every kink along with the drift; a call's or put's runs into exercise.
    carried = ~moving & ~(regular & layered) | (floored and not terms.hinge)
    effort = np.where(carried, np.clip(np.ceil(drift / 2), 1, MOST_EFFORT), 1.0)
    density = np.ceil(np.sqrt(len(borders) + 1) / 2.5) * (4 if terms.searched else 1)
    space_steps = BASE_SPACE_STEPS * effort * density + 4 * len(anchors)

    stake = np.maximum(
        spot * (np.minimum(deviation, 1.0) + np.minimum(np.abs(carry).sum(axis=0), 1.0)) / 2, terms.stake
    )
    stake = (stake + needs.stake) * np.exp(
        np.maximum(timeline.log_discount[-1] + np.maximum(carry.sum(axis=0), 0), 0)
    )
    deviations, truncation = deviations_needed(stake, tolerance, least_reach)
    lower, upper = reach(timeline, frame_for(timeline, moving), deviations, terms.powers, tolerance / 100)
    if anchors:
        lower, upper = np.minimum(lower, anchors[0] - deviation), np.maximum(upper, anchors[-1] + deviation)
        lower = lower if needs.lower_wall is None else np.log(needs.lower_wall / spot[0]) + 0 * lower
        upper = upper if needs.upper_wall is None else np.log(needs.upper_wall / spot[0]) + 0 * upper
        anchors = tuple(anchor for anchor in anchors if lower[0] <= anchor <= upper[0])
    time_steps = time_steps_by_span(timeline, effort)
    return Plan(
        lower, upper, core, truncation, moving, space_steps.astype(int), time_steps, method, anchors, regular
    )


def _moves(transform: str, must_rest: bool, prefers_rest: Array) -> Array:
    if transform == "moving" and must_rest:
        raise InputError("transform", "this contract needs nodes that stay on one level; use fixed or auto")
    if transform == "auto":
        return ~(prefers_rest | must_rest)
    return np.full(len(prefers_rest), transform == "moving")
