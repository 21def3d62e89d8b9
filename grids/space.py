"""Where the nodes lie. Coordinates are x = log(spot / today's spot), with one column per contract.

Nodes are nearly even in a *stretched* coordinate. For a grid that is dense around some centres, that is

    Σ asinh((x - centre) / width),

which for one centre is the sinh grid of Tavella and Randall (2000). The map is smooth and is the same on
every level, so differences keep their second order and the results can be extrapolated.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pde.base.arrays import Array
from pde.compiled.stretching import sinh_nodes

_ACROSS_A_TABLE = np.linspace(-1, 1, 400)


@dataclass(frozen=True)
class Extent:
    """What the solver needs of a grid. Today's spot is at 0."""

    lower: Array
    upper: Array
    core: Array
    """The width of the region around 0 that matters most."""
    spot: Array
    anchors: tuple[float, ...] = ()
    """Points that must be nodes, such as barriers. With any, the ends must be met exactly too."""
    focus: tuple[tuple[float, float], ...] = ()
    """Other points that deserve dense nodes, each with the width of its dense region."""


class Grid(ABC):
    """Where the nodes lie. Derive from it and give `nodes`."""

    name: ClassVar[str]

    @abstractmethod
    def nodes(self, extent: Extent, steps: int, refinement: int) -> Array:
        """The nodes as log(spot / today's spot): `steps * refinement + 1` rising rows, and one column.

        Error control solves with one count of `steps` and a `refinement` that doubles, so every
        `refinement`-th node should stay where it is.
        """


@dataclass(frozen=True)
class Uniform(Grid):
    """Equal steps in the logarithm of the spot."""

    name = "uniform"

    def nodes(self, extent: Extent, steps: int, refinement: int) -> Array:
        if extent.anchors:
            return anchored(lambda x: x, lambda x: x, extent, steps, refinement)
        step = (extent.upper - extent.lower) / steps
        below = np.clip(np.round(-extent.lower / step), 1, steps - 1)
        return (np.arange(steps * refinement + 1)[:, None] / refinement - below) * step


@dataclass(frozen=True)
class Concentrated(Grid):
    """Dense around `points` (default: the spot), out to a relative distance of about `width`."""

    name = "concentrated"
    points: Sequence[float] | None = None
    width: float | None = None

    def nodes(self, extent: Extent, steps: int, refinement: int) -> Array:
        core = extent.core if self.width is None else np.full_like(extent.core, self.width)
        if self.points is not None:
            centres = np.log(np.asarray(self.points, dtype=float) / extent.spot[0])
            return around(centres, np.full_like(centres, core[0]), extent, steps, refinement)
        if extent.focus:
            centres, widths = np.transpose([(0.0, core[0]), *extent.focus])
            return around(centres, widths, extent, steps, refinement)
        if extent.anchors:
            return anchored(
                lambda x: np.arcsinh(x / core[0]), lambda y: core[0] * np.sinh(y), extent, steps, refinement
            )
        nodes = np.empty((len(core), steps * refinement + 1))
        for row, (lower, upper, width) in enumerate(np.array([extent.lower, extent.upper, core]).T.tolist()):
            shape = np.array([math.asinh(-lower / width), math.asinh(upper / width), width])
            sinh_nodes(nodes[row], steps, refinement, shape)
        return nodes.T


@dataclass(frozen=True)
class Nodes(Grid):
    """The user's own nodes, as spots today. They are never refined."""

    name = "nodes"
    spots: Sequence[float]

    def nodes(self, extent: Extent, steps: int, refinement: int) -> Array:
        return np.log(np.asarray(self.spots, dtype=float)[:, None] / extent.spot)


def around(centres: Array, width: Array, extent: Extent, steps: int, refinement: int) -> Array:
    """Nodes that are dense near each of several centres, out to its width."""

    centres, width = centres[:, None], width[:, None]

    def stretch(x: Array) -> Array:
        return np.arcsinh((x - centres) / width).sum(axis=0)

    def unstretch(wanted: Array) -> Array:
        """From a table, and then by Newton's method."""
        reach = np.arcsinh((extent.upper[0] - extent.lower[0] + np.abs(centres).max()) / width)
        table = np.sort((centres + width * np.sinh(reach * _ACROSS_A_TABLE)).ravel())
        x = np.interp(wanted, stretch(table), table)
        for _ in range(3):
            x -= (stretch(x) - wanted) / (1 / np.hypot(width, x - centres)).sum(axis=0)
        return x

    return anchored(stretch, unstretch, extent, steps, refinement)


def anchored(
    stretch: Callable[[Array], Array],
    unstretch: Callable[[Array], Array],
    extent: Extent,
    steps: int,
    refinement: int,
) -> Array:
    """Nodes nearly even in `stretch(x)`, bent smoothly to land on 0, the ends and every anchor."""
    points = np.array(sorted({extent.lower[0], 0.0, *extent.anchors, extent.upper[0]}))
    if steps < len(points) - 1:
        raise ValueError(f"{steps} steps cannot land on all {len(points)} levels that need a node")
    stretched = stretch(points)
    order = np.arange(len(points))
    ideal = np.round(steps * (stretched - stretched[0]) / (stretched[-1] - stretched[0])).astype(int)
    # Each point gets a node of its own, in order, and leaves enough for those after it.
    index = np.minimum(np.maximum.accumulate(ideal - order), steps - order[-1]) + order
    nodes = unstretch(_monotone_cubic(index, stretched, np.arange(steps * refinement + 1) / refinement))
    nodes[index * refinement] = points
    return np.repeat(nodes[:, None], len(extent.lower), axis=1)


def _monotone_cubic(x: Array, y: Array, at: Array) -> Array:
    """Hermite's cubic with harmonic-mean slopes. SciPy's takes longer to set up than a barrier to price."""
    width = x[1:] - x[:-1]
    chord = (y[1:] - y[:-1]) / width
    slope = np.concatenate((chord[:1], 2 / (1 / chord[1:] + 1 / chord[:-1]), chord[-1:]))
    piece = np.searchsorted(x[1:-1], at)
    t = (at - x[piece]) / width[piece]
    bend = (1 - t) * (slope[:-1] - chord)[piece] - t * (slope[1:] - chord)[piece]
    return y[piece] + width[piece] * t * (chord[piece] + (1 - t) * bend)
