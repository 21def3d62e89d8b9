"""The integral of a partial integro-differential equation: the mean of u(y·exp(J)) over a random jump J.

It couples every node with every other, so it is taken explicitly while the rest stays implicit: an
implicit-explicit (IMEX) scheme. In space, u is a parabola in each cell, which is integrated exactly against
the law of the jump.

The weights are a full matrix, which takes all the columns in one product. Stretched nodes are few, and a
Fourier transform would need an even grid as fine as their smallest cell.
"""

from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array

MomentsBetween = Callable[[Array, int], Array]
"""From rising edges in a last axis, and a power of 0, 1 or 2, to E[exp(power·J)] over J between each two."""


class Extrapolated:
    """Remembers the term at the last two times, and extends it in a straight line, for second order."""

    def __init__(self) -> None:
        self._seen: list[tuple[float, Array]] = []

    def note(self, time: float, term: Array) -> None:
        self._seen = [*self._seen[-1:], (time, term)]

    def at(self, time: float) -> Array:
        (earlier, before), (later, now) = self._seen[0], self._seen[-1]
        if earlier == later:
            return now
        term = now - before
        term *= (time - later) / (later - earlier)
        term += now
        return term


def jump_weights(y: Array, at: Array, moments: MomentsBetween) -> tuple[Array, Array]:
    """For the mean of u(at·exp(J)), with u a parabola between each two nodes y.

    Straight lines alone would add a sixth of the cell's width squared to the variance of every jump, which
    swamps small jumps. Each parabola's curvature is the mean of the second differences at its two nodes.

    The end cells get half of that, and some weights are negative.

    Returns:
        weights[point, node]: For the part that lands among the nodes.
        past[0, side, point], past[1, side, point]: The chance of landing past each end, and the mean there of
            y / the end's - 1.
    """
    edges = np.concatenate(([-np.inf], np.log(y), [np.inf])) - np.log(at)[:, None]
    # The moments of order 0, 1 and 2 of the landing place, over each cell; and the first two past the ends.
    chance, first = moments(edges, 0), at[:, None] * moments(edges, 1)
    second = at[:, None] ** 2 * moments(edges[:, 1:-1], 2)
    past, first_past = chance[:, [0, -1]].T, first[:, [0, -1]].T
    chance, first = chance[:, 1:-1], first[:, 1:-1]

    left, right, width = y[:-1], y[1:], np.diff(y)
    to_right = np.clip((first - left * chance) / width, 0.0, chance)
    weights = np.zeros((len(at), len(y)))
    weights[:, :-1] = chance - to_right
    weights[:, 1:] += to_right

    # A chord lies above its parabola by (y - left)·(right - y)·u'' / 2.
    sag = np.clip((left + right) * first - left * right * chance - second, 0.0, chance * width**2 / 4)
    on_curvature = (sag[:, :-1] + sag[:, 1:]) / (2 * (width[:-1] + width[1:]))
    weights[:, :-2] -= on_curvature / width[:-1]
    weights[:, 1:-1] += on_curvature * (1 / width[:-1] + 1 / width[1:])
    weights[:, 2:] -= on_curvature / width[1:]
    return weights, np.array([past, first_past / y[[0, -1], None] - past])
