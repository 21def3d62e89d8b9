"""Reading today's price and its slopes off the last row of a march."""

import numpy as np

from grids.interpolation import differentiate
from payoffs.base import Array
from pde.solver import readings
from pde.solver.contracts.terms import Terms
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.mesh import Mesh
from pde.solver.readings import ABOVE, BELOW, DELTA, GAMMA, LEAST, PRICE, ROWS, STOPPED, THETA

_WINDOW = 5


def _near_the_spot(mesh: Mesh) -> slice:
    """Every lane has the spot on the same node, give or take one."""
    middle = mesh.node_at(mesh.timeline.risky_spot[0])
    return slice(max(middle - _WINDOW, 0), middle + _WINDOW + 1)


def _read(mesh: Mesh, values: Array, terms: Terms, near: slice, apart: Array) -> tuple[Array, Array]:
    timeline = mesh.timeline
    price, delta, gamma, nearest = differentiate(mesh.stock[near], values[near], timeline.risky_spot, apart)
    node = nearest.astype(int)
    read = np.empty((ROWS, len(price)))
    read[PRICE], read[DELTA], read[GAMMA] = np.where(np.abs(price) < 1e-150, 0.0, price), delta, gamma
    read[THETA] = readings.theta(timeline, price, delta, gamma)
    read[BELOW : ABOVE + 1] = readings.neighbours(
        values, (near.start + node[0]) // mesh.refinement, mesh.refinement
    )
    read[LEAST], read[STOPPED] = -np.inf if terms.signed else 0.0, 0.0
    return read, node


def held(mesh: Mesh, values: Array, terms: Terms, apart: Array | None = None) -> Array:
    near = _near_the_spot(mesh)
    return _read(
        mesh, values, terms, near, np.zeros(values[near].shape, dtype=bool) if apart is None else apart[near]
    )[0]


def with_exercise(mesh: Mesh, values: Array, terms: Terms) -> Array:
    """Slopes come from the side of the exercise boundary that the spot is on."""
    spot, hinge, near = mesh.timeline.spot, terms.hinge, _near_the_spot(mesh)
    if hinge:
        paid = (mesh.stock[near] + (mesh.timeline.escrow[0] - hinge.strike)) * hinge.sign
        now, slope, bend = hinge.sign * (spot - hinge.strike), hinge.sign, np.zeros(1)
    else:
        paid = terms.exercised(mesh.stock[near] + mesh.timeline.escrow[0])
        now, slope, bend = _payoff_slopes(terms, spot)
    on_floor = values[near] <= paid + 1e-13 * spot
    read, node = _read(mesh, values, terms, near, on_floor & (mesh.plan.method[0] != NO_FLOOR))
    stopped = on_floor[node, np.arange(len(node))] & (now != 0)
    read[LEAST] = np.maximum(read[LEAST], now)
    if stopped.any():
        for row, value in ((PRICE, now), (DELTA, slope), (GAMMA, bend), (THETA, 0.0), (STOPPED, 1.0)):
            np.copyto(read[row], value, where=stopped)
    return read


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
