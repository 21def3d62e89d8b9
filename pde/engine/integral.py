"""The integral of a partial integro-differential equation: the mean of u(y·exp(J)) over a random jump J.

It couples every node with every other, so it is taken explicitly while the rest stays implicit: an
implicit-explicit (IMEX) scheme. In space, u is a parabola in each cell, which is integrated exactly against
the law of the jump.
"""

import math

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base.arrays import Array


class Extrapolated:
    """Remembers the term at the last two times, and extends it in a straight line, for second order."""

    def __init__(self) -> None:
        self._seen: list[tuple[float, Array]] = []

    def note(self, time: float, term: Array) -> None:
        self._seen = [*self._seen[-1:], (time, term)]

    def at(self, time: float) -> Array:
        (earlier, before), (later, now) = self._seen[0], self._seen[-1]
        return now if earlier == later else now + (now - before) * ((time - later) / (later - earlier))


def _cell_chances(d: Array) -> tuple[Array, Array, Array]:
    """Of a standard normal: between each two of the rising `d`, below the first, and above the last."""
    tail = scipy.special.ndtr(-np.abs(d))
    # Far in the upper tail the chances from above keep their digits, and those from below do not.
    below = np.where(d > 0, 1 - tail, tail)
    return np.where(d[:, :-1] > 0, -np.diff(tail), np.diff(below)), below[:, 0], scipy.special.ndtr(-d[:, -1])


def lognormal_weights(y: Array, at: Array, mean: float, deviation: float) -> tuple[Array, Array]:
    """For the mean of u(at·exp(J)), with J normal and u a parabola between each two nodes y.

    Straight lines alone would add a sixth of the cell's width squared to the variance of every jump, which
    swamps small jumps. Each parabola's curvature is the mean of the second differences at its two nodes.

    The end cells get half of that, and some weights are negative.

    Returns:
        weights[point, node]: For the part that lands among the nodes.
        past[0, side, point], past[1, side, point]: The chance of landing past each end, and the mean there of
            y / the end's - 1.
    """
    deviation = max(deviation, 1e-9)
    d = (np.log(y) - np.log(at)[:, None] - mean) / deviation
    # The moments of order 0, 1 and 2 of the landing place, over each cell.
    chance, *past = _cell_chances(d)
    first, *first_past = _cell_chances(d - deviation)
    second, *_ = _cell_chances(d - 2 * deviation)
    landing = at * math.exp(mean + deviation**2 / 2)
    first *= landing[:, None]
    second *= landing[:, None] ** 2 * math.exp(deviation**2)

    left, right, width = y[:-1], y[1:], np.diff(y)
    to_right = np.clip((first - left * chance) / width, 0.0, chance)
    weights = np.zeros(d.shape)
    weights[:, :-1] = chance - to_right
    weights[:, 1:] += to_right

    # A chord lies above its parabola by (y - left)·(right - y)·u'' / 2.
    sag = np.clip((left + right) * first - left * right * chance - second, 0.0, chance * width**2 / 4)
    on_curvature = (sag[:, :-1] + sag[:, 1:]) / (2 * (width[:-1] + width[1:]))
    weights[:, :-2] -= on_curvature / width[:-1]
    weights[:, 1:-1] += on_curvature * (1 / width[:-1] + 1 / width[1:])
    weights[:, 2:] -= on_curvature / width[1:]
    return weights, np.array([past, landing * np.array(first_past) / y[[0, -1], None] - past])
