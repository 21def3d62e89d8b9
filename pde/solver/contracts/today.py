"""Reading today's price and its slopes off the last row of a march."""

import numpy as np

from pde.base.arrays import Array
from pde.solver import readings
from pde.solver.contracts.terms import Terms
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.kernels.row import WINDOW, read_row
from pde.solver.mesh import Mesh
from pde.solver.readings import DELTA, GAMMA, LEAST, PRICE, STOPPED, THETA
from pde.solver.timeline import Timeline


def _near_the_spot(mesh: Mesh) -> slice:
    """Every lane has the spot on the same node, give or take one."""
    middle = mesh.node_at(mesh.timeline.risky_spot[0])
    return slice(max(middle - WINDOW, 0), middle + WINDOW + 1)


def completed(read: Array, timeline: Timeline, least: Array | float) -> Array:
    read[THETA] = np.where(
        read[STOPPED], 0.0, readings.theta(timeline, read[PRICE], read[DELTA], read[GAMMA])
    )
    read[LEAST] = least
    return read


def held(mesh: Mesh, values: Array, terms: Terms, apart: Array | None = None) -> Array:
    spot, near = mesh.timeline.risky_spot, _near_the_spot(mesh)
    marked = np.zeros(values[near].shape, dtype=bool) if apart is None else apart[near]
    read = read_row(
        mesh.stock, values, spot, mesh.refinement, near.start, marked, True, np.zeros((3, len(spot)))
    )
    return completed(read, mesh.timeline, -np.inf if terms.signed else 0.0)


def with_exercise(mesh: Mesh, values: Array, terms: Terms) -> Array:
    """Slopes come from the side of the exercise boundary that the spot is on."""
    timeline, hinge, near = mesh.timeline, terms.hinge, _near_the_spot(mesh)
    now = np.zeros((3, len(timeline.spot)))
    if hinge:
        paid = (mesh.stock[near] + (timeline.escrow[0] - hinge.strike)) * hinge.sign
        now[0], now[1] = hinge.sign * (timeline.spot - hinge.strike), hinge.sign
    else:
        paid = terms.exercised(mesh.stock[near] + timeline.escrow[0])
        now[:] = _payoff_slopes(terms, timeline.spot)
    on_floor, apart = values[near] <= paid + 1e-13 * timeline.spot, bool(mesh.plan.method[0] != NO_FLOOR)
    read = read_row(
        mesh.stock, values, timeline.risky_spot, mesh.refinement, near.start, on_floor, apart, now
    )
    return completed(read, timeline, np.maximum(now[0], -np.inf if terms.signed else 0.0))


def _payoff_slopes(terms: Terms, spot: Array) -> tuple[Array, Array, Array]:
    """On a kink itself, these are taken on the side that pays more."""
    step = 1e-4 * spot
    for kink in terms.kinks:
        if (distance := abs(kink - spot[0])) < 1e-9 * kink:
            lower, higher = terms.payoff(kink * np.array([1 - 1e-6, 1 + 1e-6]))
            moved = _payoff_slopes(terms, spot * (1 + (1e-6 if higher >= lower else -1e-6)))
            return terms.exercised(spot), moved[1], moved[2]
        step = np.minimum(step, distance / 2)
    below, at, above = terms.payoff(spot + step * np.array([[-1.0], [0.0], [1.0]]))
    bend = above - 2 * at + below
    return (
        at,
        (above - below) / (2 * step),
        np.where(np.abs(bend) > 1e-13 * (np.abs(at) + spot), bend / step**2, 0.0),
    )


def better(first: Array, second: Array) -> Array:
    return np.where(second[PRICE] > first[PRICE], second, first)
