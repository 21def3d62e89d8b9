"""What happens to the values on a date: a payoff is paid, a choice is made, a dividend payouts."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from grids.interpolation import interpolate
from payoffs.kinks import measure_kink
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.solver.kernels import breaks
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.mesh import Mesh
from pde.solver.plan import Plan
from pde.solver.timeline import Timeline

NUDGE = 1 + 1e-12
"""Moves a node that lies right on a jump to its upper side, whatever the rounding."""
_BESIDE = 1 + 1e-8


def bias(plan: Plan) -> float:
    return 0.0 if plan.method[0] == NO_FLOOR else breaks.MONOTONE


def finite(payoff: Callable[[Array], Array], spots: Array) -> Array:
    paid = np.asarray(payoff(spots), dtype=float)
    if not np.isfinite(paid).all():
        spot = spots[~np.isfinite(paid)][0]
        raise InputError(
            "option.payoff", f"it is not finite at a spot of {spot:g}; define it for every positive spot"
        )
    return paid


def _levels(kinks: Iterable[Any], lanes: int) -> Array:
    """A row for each kink. Kinks that coincide in a lane count once there."""
    levels = np.array([np.full(lanes, kink, dtype=float) for kink in kinks]).reshape(-1, lanes)
    if len(levels) > 1:
        levels.sort(axis=0)
        levels[1:][np.diff(levels, axis=0) < 1e-9 * levels[1:]] = 0.0
    return levels


def _correct_kinks(
    mesh: Mesh, spots: Array, values: Array, paid: Callable[[Array], Array], levels: Array
) -> None:
    if len(levels):
        levels = np.maximum(levels, spots[0])  # where a kink is below the grid, the payoff may not be defined
        breaks.correct_kinks(spots, values, levels, *measure_kink(paid, levels), bias(mesh.plan))


def sample(
    mesh: Mesh, spots: Array, paid: Callable[[Array], Array], kinks: Iterable[Any], jumps: bool
) -> Array:
    """Today's value of what is paid at expiry at each node, corrected next to its kinks."""
    spots, discount = spots * NUDGE if jumps else spots, mesh.discount(mesh.timeline.spans)
    values = np.multiply(finite(paid, spots), discount, order="C")
    _correct_kinks(mesh, spots, values, lambda at: paid(at) * discount, _levels(kinks, spots.shape[1]))
    return values


def larger(mesh: Mesh, first: Array, second: Array) -> Array:
    return breaks.larger(first, second, bias(mesh.plan))


def larger_of_payoff(
    mesh: Mesh, spots: Array, values: Array, paid: Callable[[Array], Array], kinks: Any
) -> Array:
    """The larger of smooth values and a payoff whose own kinks may show in the result."""
    if not len(kinks):
        return larger(mesh, values, paid(spots))
    spots, levels = spots * NUDGE, _levels(kinks, spots.shape[1])
    result = np.maximum(values, paid(spots))
    _correct_kinks(
        mesh, spots, result, lambda at: np.maximum(interpolate(spots, values, at), paid(at)), levels
    )

    # Looking on both sides of each kink finds crossings that share a cell with it.
    points = np.sort(
        np.clip(np.vstack((spots, levels / _BESIDE, levels * _BESIDE)), spots[0], spots[-1]), axis=0
    )
    gaps = interpolate(spots, values, points) - paid(points)
    crosses = np.diff(gaps < 0, axis=0) & (points[1:] > points[:-1] * _BESIDE**3)
    cells = np.argsort(~crosses, axis=0, kind="stable")[: crosses.sum(axis=0).max()]
    left, right = (np.take_along_axis(points, cells + side, axis=0) for side in (0, 1))
    left_gap, right_gap = (np.take_along_axis(gaps, cells + side, axis=0) for side in (0, 1))
    level = np.where(
        np.take_along_axis(crosses, cells, axis=0),
        left + (right - left) * left_gap / (left_gap - right_gap),
        spots[0],
    )
    for _ in range(2):
        near = np.vstack((level, level * _BESIDE))
        gap, next_gap = np.split(interpolate(spots, values, near) - paid(near), 2)
        slope = (next_gap - gap) / (level * (_BESIDE - 1))
        better = level - gap / slope
        level = np.where((level > spots[0]) & (better > left) & (better < right), better, level)
    breaks.correct_kinks(spots, result, level, np.zeros_like(level), np.abs(slope), bias(mesh.plan))
    return result


def splice(mesh: Mesh, spots: Array, below: Array, above: Array, level: Any) -> Array:
    return breaks.splice(spots, below, above, np.full(spots.shape[1], level, dtype=float), bias(mesh.plan))


def spot_after(timeline: Timeline, border: int, before: Array) -> Array:
    """The stock just after the border's dividend, from the stock just before."""
    escrow = timeline.escrow_at(border)
    risky = before - escrow - timeline.released[border]
    return np.maximum(timeline.kept[border] * risky - timeline.cash[border], 0.0) + escrow


def spot_before(timeline: Timeline, border: int, after: Any) -> Any:
    if not (timeline.pays(border) or timeline.escrow[0, 0]):
        return after
    escrow = timeline.escrow_at(border)
    return (
        (after - escrow + timeline.cash[border]) / timeline.kept[border] + escrow + timeline.released[border]
    )


def drop(mesh: Mesh, border: int, values: Array) -> Array:
    """The values just before a dividend, from those just after it."""
    kept, cash = mesh.timeline.kept[border], mesh.timeline.cash[border]
    if kept == 1 and cash == 0:
        return values
    left = (kept * mesh.risky_before(border) - cash) * np.exp(-mesh.frame.shift_after[border])
    dropped = interpolate(mesh.stock, values, left)
    if left[0].min() >= 0:
        return dropped
    ruined = interpolate(mesh.stock, values, np.zeros_like(left[:1]))
    return splice(mesh, left, np.repeat(ruined, len(left), axis=0), dropped, 0.0)
