"""Dupire's forward equation, which prices options of every strike and expiry in one march.

With F the forward and k = log(strike / F), let z be an option's undiscounted time value over √(F·strike). It
starts at zero, and solves (Dupire 1994)

    z_t = σ(k, t)²/2·(z_kk − z/4 + δ(k)).

The differences are exact for exp(±k/2), and Numerov's weights on z_t make them of fourth order. So a few
hundred nodes will do, and `kernels.exponential` takes each slice without time steps. At a cash dividend, the
option struck at K becomes the one that was struck at K + cash.
"""

import math
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating
from pde.compiled.memory import empty
from pde.engine.kernels.exponential import advance, series
from pde.market.forwards import Forwards

CORE, REACH, FURTHEST = 1.0, 6.0, 40.0
"""The dense region's width, in deviations of the first expiry; how far the nodes go past the quotes, in the
widest quote's; and the largest |k|."""
VALUE_TERMS, SLOPE_TERMS = 22, 12
"""Of the exponential's series. Slopes only steer a search, so they may be rough."""
STENCIL = 6
_SHORTEST = 1e-12
"""In years. Nothing diffuses in less."""


class Reader(NamedTuple):
    """Time values over the forward at some k, each a weighted sum of z at `STENCIL` nodes and an offset."""

    first: Array
    weights: Array
    offsets: Array

    def values(self, z: Array) -> Array:
        return np.asarray(self.slopes(z[:, None])[:, 0] + self.offsets)

    def slopes(self, slopes: Array) -> Array:
        return np.asarray(_weighted(self.first, self.weights, slopes))


class Nodes:
    """Dense at the money, which is a node. They are even in asinh(k / core), and `spacing` apart there."""

    def __init__(self, core: float, reach: float, spacing: float) -> None:
        self.core = core
        half = math.ceil(math.asinh(reach / core) / spacing)
        self.k = k = core * np.sinh(spacing * np.arange(-half, half + 1))
        cells = np.diff(k)
        below, above = np.append(cells[0], cells), np.append(cells, cells[-1])
        stiffness = np.empty((len(k), 3))
        stiffness[:, 0], stiffness[:, 2] = 0.5 / np.sinh(below / 2), 0.5 / np.sinh(above / 2)
        stiffness[:, 1] = -0.5 / np.tanh(below / 2) - 0.5 / np.tanh(above / 2)
        mass = np.empty((len(k), 3))
        mass[:, 0] = (below**2 + below * above - above**2) / (6 * below * (below + above))
        mass[:, 2] = (above**2 + below * above - below**2) / (6 * above * (below + above))
        mass[:, 1] = 1 - mass[:, 0] - mass[:, 2]
        mass *= 2 * (np.tanh(below / 4) + np.tanh(above / 4))[:, None]
        self.equation = mass, stiffness, (k == 0).astype(float)
        # Sampling the payoff's kink would lose the fourth order, but for this (Euler-Maclaurin).
        self.today = (k == 0) * cells[half] / 12

    def reader(self, at: Array) -> Reader:
        return Reader(*_interpolation(self.k, at))


class Leg:
    """The march from one expiry to the next."""

    def __init__(self, nodes: Nodes, forwards: Forwards, start: float, stop: float) -> None:
        self._nodes = nodes
        paid = forwards.cash_between(start, stop)
        times = [start, *(payout.time for payout in paid), stop]
        self._lengths = np.maximum(np.diff(times), _SHORTEST).tolist()
        self._drops = [self._drop(one.cash / float(forwards.risky(np.array(one.time)))) for one in paid]

    def _drop(self, cash: float) -> Reader:
        """From z before a dividend to z after it. The `cash` is a share of the forward that is left."""
        k = self._nodes.k
        before = self._nodes.reader(np.log((np.exp(k) + cash) / (1 + cash)))
        scale = (1 + cash) * np.exp(-k / 2)
        return Reader(before.first, before.weights * scale[:, None], before.offsets * scale)

    def values(self, before: Array, volatility: Array) -> Array:
        """z at the leg's end, from z at its start."""
        none = np.empty((len(before), 0))
        return self._march(before, volatility, none, none, VALUE_TERMS)[0]

    def slopes(self, before: Array, volatility: Array, earlier: Array, basis: Array) -> Array:
        """Those of z at its end: by the `earlier` parameters, and then by those of its own log volatility."""
        slopes = np.concatenate((earlier, np.zeros(basis.shape)), axis=1)
        return self._march(before, volatility, slopes, 2 * basis, SLOPE_TERMS)[1]

    def _march(
        self, before: Array, volatility: Array, slopes: Array, loadings: Array, degree: int
    ) -> tuple[Array, Array]:
        z, diffusion = before.copy(), volatility**2 / 2
        for index, length in enumerate(self._lengths):
            if index:
                z, slopes = self._drops[index - 1].values(z), self._drops[index - 1].slopes(slopes)
            advance(z, slopes, loadings, self._nodes.equation, diffusion * length, series(degree))
        return z, slopes


@allocating
def _interpolation(k: Array, at: Array) -> tuple[Array, Array, Array]:
    """Lagrange's, of the option that is out of the money there: across the money it has an intrinsic value,
    and no kink."""
    first = empty(len(at), np.int64)
    weights, offsets = empty((len(at), STENCIL), np.float64), empty(len(at), np.float64)
    cell = 0
    for i in range(len(at)):
        place = min(max(at[i], k[0]), k[len(k) - 1])
        while k[cell] > place:
            cell -= 1
        while cell < len(k) - 2 and k[cell + 1] <= place:
            cell += 1
        first[i] = start = min(max(cell + 1 - STENCIL // 2, 0), len(k) - STENCIL)
        offsets[i] = 0.0
        for j in range(start, start + STENCIL):
            weight = math.exp(place / 2)
            for other in range(start, start + STENCIL):
                weight *= (place - k[other]) / (k[j] - k[other]) if other != j else 1.0
            weights[i, j - start] = weight
            if (k[j] < 0) != (place < 0):
                offsets[i] += weight * 2 * math.sinh(abs(k[j]) / 2)
    return first, weights, offsets


@allocating
def _weighted(first: Array, weights: Array, columns: Array) -> Array:
    found = empty((len(first), columns.shape[1]), np.float64)
    for i in range(len(first)):
        for j in range(columns.shape[1]):
            found[i, j] = 0.0
        for r in range(STENCIL):
            weight, row = weights[i, r], columns[first[i] + r]
            for j in range(len(row)):
                found[i, j] += weight * row[j]
    return found
