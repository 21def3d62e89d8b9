"""What happens to the values on a date: a payoff is paid, a choice is made, a dividend drops."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from grids.interpolation import interpolate
from payoffs.base import Array
from payoffs.checks import InputError
from payoffs.kinks import measure_kink
from pde.solver.kernels import breaks
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.mesh import Mesh
from pde.solver.timeline import Timeline

NUDGE = 1 + 1e-12
"""Moves a node that lies right on a jump to its upper side, whatever the rounding."""
_NO_KINKS = np.empty((0, 1))


def bias(mesh: Mesh) -> float:
    return 0.0 if mesh.plan.method[0] == NO_FLOOR else breaks.MONOTONE


def finite(payoff: Callable[[Array], Array], spots: Array) -> Array:
    paid = np.asarray(payoff(spots), dtype=float)
    if not np.isfinite(paid).all():
        spot = spots[~np.isfinite(paid)][0]
        raise InputError(
            "option.payoff", f"it is not finite at a spot of {spot:g}; define it for every positive spot"
        )
    return paid


def _correct_kinks(
    mesh: Mesh, spots: Array, values: Array, paid: Callable[[Array], Array], kinks: Any
) -> None:
    for level in kinks:
        level = np.full(spots.shape[1], level, dtype=float)
        breaks.correct_kink(spots, values, level, *measure_kink(paid, level), bias(mesh))


def sample(
    mesh: Mesh, spots: Array, paid: Callable[[Array], Array], kinks: Iterable[Any], jumps: bool
) -> Array:
    """A function's values at the nodes, corrected next to its kinks."""
    spots = spots * NUDGE if jumps else spots
    values = np.array(finite(paid, spots), order="C")
    _correct_kinks(mesh, spots, values, paid, kinks)
    return values


def larger(mesh: Mesh, first: Array, second: Array) -> Array:
    return breaks.larger(mesh.stock, first, second, _NO_KINKS, bias(mesh))


def larger_of_payoff(
    mesh: Mesh, spots: Array, values: Array, paid: Callable[[Array], Array], kinks: Any
) -> Array:
    """The larger of smooth values and a payoff whose own kinks may show in the result."""
    if not len(kinks):
        return larger(mesh, values, paid(spots))
    spots = spots * NUDGE
    levels = np.repeat(np.array(kinks, dtype=float)[:, None], spots.shape[1], axis=1)
    result = breaks.larger(spots, values, paid(spots), levels, bias(mesh))
    _correct_kinks(
        mesh, spots, result, lambda at: np.maximum(interpolate(spots, values, at), paid(at)), kinks
    )
    return result


def splice(mesh: Mesh, spots: Array, below: Array, above: Array, level: Any) -> Array:
    return breaks.splice(spots, below, above, np.full(spots.shape[1], level, dtype=float), bias(mesh))


def spot_after(timeline: Timeline, border: int, before: Array) -> Array:
    """The stock just after the border's dividend, from the stock just before."""
    escrow = timeline.escrow_at(border)
    risky = before - escrow - timeline.released[border]
    return np.maximum(timeline.kept[border] * risky - timeline.cash[border], 0.0) + escrow


def spot_before(timeline: Timeline, border: int, after: Any) -> Array:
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
