"""What roughness of the local volatility costs, beside a miss of one half-spread, which costs about 1.

With f a slice's log volatility, and u = asinh(k / deviation) a distance from the money that is fair to short
and to long expiries, the cost is

    ∫ BEND·f''² + TILT·f'² du   +   ∫ SHAPE_CHANGE·d'² + LEVEL_CHANGE·d² du / gap,

where d is f less the slice before it, and the gap between the two is in the logarithm of time. The level may
change more freely than the shape, as it does over weekends and announcements. The weights were chosen by
fitting half of a chain's strikes and pricing the others. Three times more or less changes little.
"""

import math
from collections.abc import Sequence

import numpy as np

from pde.base.arrays import Array
from pde.models.surface.spline import basis, centres

BEND, TILT = 0.5, 0.3
SHAPE_CHANGE, LEVEL_CHANGE = 0.3, 0.2
LEAST_GAP = 0.01


def _differences(u: Array) -> tuple[Array, Array]:
    """Matrices whose products with values at u have, as sums of squares, ∫ f'² du and ∫ f''² du."""
    cells = np.diff(u)[:, None]
    slopes = np.diff(np.eye(len(u)), axis=0) / cells
    return slopes * np.sqrt(cells), np.diff(slopes, axis=0) / np.sqrt((cells[1:] + cells[:-1]) / 2)


def across(knots: Array, deviation: float) -> Array:
    """The matrix of one slice's own cost, as a quadratic form in its coefficients."""
    tilt, bend = _differences(np.arcsinh(centres(knots) / deviation))
    return np.asarray(BEND * bend.T @ bend + TILT * tilt.T @ tilt)


def along(earlier: Array, knots: Array, deviation: float, times: Sequence[float]) -> Array:
    """The same for the change from the slice with the `earlier` knots, in the coefficients of both.

    `times` are the three at which those two slices start and end.
    """
    places = centres(knots)
    u = np.arcsinh(places / deviation)
    change = np.hstack((-basis(earlier, places), basis(knots, places)))
    tilt = _differences(u)[0] @ change
    level = change * math.sqrt((u[-1] - u[0]) / len(u))
    gap = max(math.log((times[1] + times[2]) / (times[0] + times[1])), LEAST_GAP)
    return np.asarray((SHAPE_CHANGE * tilt.T @ tilt + LEVEL_CHANGE * level.T @ level) / gap)
