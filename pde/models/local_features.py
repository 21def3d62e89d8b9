"""Where a local volatility jumps, bends or has a narrow feature, so that no grid steps over one.

A table's own spots and times say so exactly. A user's function is scanned.
"""

from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.engine.averaging import subdivided
from pde.engine.scanning import scan_plane
from pde.market.dynamics import Dynamics
from pde.market.volatility import CEV, Local, LocalVolatility

SCANNED_DEVIATIONS, DENSE_DEVIATIONS = 8.0, 2.0
"""How far the scan goes on either side of the spot, and the half-width of its dense region."""
LEAST_SCANNED_DEVIATION = 0.02
LEAST_VOLATILITY = 1e-4
"""The scan is of the logarithm, in which a dip shows as well as a spike. Anything lower counts as this."""
PIECES_PER_RATIO, MOST_PIECES = 8, 200
"""A piece over which a table changes by an eighth has its mean right to about 5e-6."""
SCANNED_PIECES = 4


class LocalFeatures(NamedTuple):
    """Between two of the `spots` and two of the `dates`, the volatility is smooth and changes gently."""

    spots: Array = np.empty(0)
    dates: Array = np.empty(0)


def features_of(function: LocalVolatility, dynamics: Dynamics, horizon: float) -> LocalFeatures:
    if type(function) is CEV or not horizon:
        return LocalFeatures()
    spots, dates = _of_table(function) if type(function) is Local else _scanned(function, dynamics, horizon)
    return LocalFeatures(spots, dates[dates < horizon])


def _of_table(table: Local) -> LocalFeatures:
    spots, times, values = np.array(table.spots), np.array(table.dates), np.array(table.values)
    bent = _bends(spots, values.T)
    columns = np.maximum(values[:, bent], LEAST_VOLATILITY)
    ratios = np.exp(np.abs(np.diff(np.log(columns))).max(axis=0))
    pieces = np.clip(np.ceil(PIECES_PER_RATIO * (ratios - 1)), 1, MOST_PIECES).astype(int)
    return LocalFeatures(subdivided(spots[bent], pieces), times[_bends(times, values)])


def _bends(knots: Array, rows: Array) -> Array:
    """Whether the slope along the first axis changes at each knot. It is zero outside the table."""
    slopes = np.pad(np.diff(rows, axis=0) / np.diff(knots)[:, None], ((1, 1), (0, 0)))
    return np.asarray((np.abs(np.diff(slopes, axis=0)) > 1e-9 * np.abs(slopes[1:])).any(axis=1))


def _scanned(function: LocalVolatility, dynamics: Dynamics, horizon: float) -> LocalFeatures:
    deviation = max(np.sqrt(dynamics.variance.integral(horizon)), LEAST_SCANNED_DEVIATION)
    carry = dynamics.rate.integral(horizon) - dynamics.dividend_yield.integral(horizon)
    paid = sum(1 - paid.kept + paid.cash / dynamics.spot for paid in dynamics.payouts if paid.time <= horizon)
    core = min(DENSE_DEVIATIONS * deviation, 1.0)
    reach = np.arcsinh((SCANNED_DEVIATIONS * deviation + abs(carry) + paid) / core)

    def spot_at(share: Array) -> Array:
        return np.asarray(dynamics.spot * np.exp(core * np.sinh(reach * (2 * share - 1))))

    def logarithm(share: Array, life: Array) -> Array:
        levels = function.unchecked(spot_at(share), horizon * life)
        # Where it is not defined, a mesh that reaches so far will say so.
        return np.log(np.fmin(np.fmax(levels, LEAST_VOLATILITY), 1 / LEAST_VOLATILITY))

    across, along = scan_plane(logarithm, function.changes_with_time, size=np.array(1.0))
    declared, found = np.array(function.dates), horizon * along.places
    is_new = np.abs(found[:, None] - declared).min(axis=1, initial=np.inf) > 1e-7 * horizon
    spots = spot_at(subdivided(across.places, SCANNED_PIECES))
    return LocalFeatures(spots, np.union1d(declared, found[is_new]))
