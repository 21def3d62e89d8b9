"""A term of the equation that looks at every node, taken explicitly while the rest stays implicit."""

import math

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base.arrays import Array


class Explicit:
    """Remembers the term at the last two times, and extends it in a straight line.

    That keeps second order.
    """

    def __init__(self) -> None:
        self._seen: list[tuple[float, Array]] = []

    def note(self, time: float, term: Array) -> None:
        self._seen = [*self._seen[-1:], (time, term)]

    def at(self, time: float) -> Array:
        (earlier, before), (later, now) = self._seen[0], self._seen[-1]
        return now if earlier == later else now + (now - before) * ((time - later) / (later - earlier))


def lognormal_weights(y: Array, at: Array, mean: float, deviation: float) -> tuple[Array, Array]:
    """For the mean of u(at·exp(J)), with J normal and u straight between the nodes y.

    Returns the weights by point and by node, for the part that lands among the nodes. Then for each end, by
    side and by point, the chance of landing past it, and the mean there of y / the end's - 1.
    """
    deviation = max(deviation, 1e-9)
    d = (np.log(y) - np.log(at)[:, None] - mean) / deviation
    whole = at * math.exp(mean + deviation**2 / 2)
    # Far in the upper tail the chances from above keep their digits, and those from below do not.
    upper, chances, means = (
        d[:, :-1] > 0,
        scipy.special.ndtr(-np.abs(d)),
        scipy.special.ndtr(-np.abs(d - deviation)),
    )
    under, under_mean = np.where(d > 0, 1 - chances, chances), np.where(d > deviation, 1 - means, means)
    chance = np.where(upper, -np.diff(chances), np.diff(under))
    mass = whole[:, None] * np.where(d[:, :-1] > deviation, -np.diff(means), np.diff(under_mean))
    right = np.clip((mass - y[:-1] * chance) / np.diff(y), 0.0, chance)
    weights = np.zeros(d.shape)
    weights[:, :-1], weights[:, 1:] = (
        chance - right,
        np.pad((chance - right)[:, 1:], ((0, 0), (0, 1))) + right,
    )
    past = np.array([under[:, 0], scipy.special.ndtr(-d[:, -1])])
    return weights, np.array(
        [past, whole * [under_mean[:, 0] / y[0], scipy.special.ndtr(deviation - d[:, -1]) / y[-1]] - past]
    )
