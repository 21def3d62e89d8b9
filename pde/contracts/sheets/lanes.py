"""The lanes between two moments: each set of counted values, at each node of the running numbers."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.contracts.sheets.settling import State
from pde.engine.kernels.interpolation import stencils
from pde.engine.sampling import Branches

_FIRST = np.zeros((), dtype=np.int64)


class Codebook:
    """Numbers some sets of named values. Values that are not in it get the number of some that are."""

    def __init__(self, names: Sequence[str], entries: Sequence[Sequence[float]]) -> None:
        self.count = len(entries)
        self.values = dict(zip(names, np.array(entries).reshape(self.count, len(names)).T, strict=True))
        # Each name in turn splits the entries further, so the codes never outgrow their count.
        self._splits = []
        codes = np.zeros(self.count, dtype=np.int64)
        for name, column in self.values.items():
            distinct, own = np.unique(column, return_inverse=True)
            if len(distinct) > 1:
                listed, codes = np.unique(codes * len(distinct) + own, return_inverse=True)
                self._splits.append((name, (distinct[1:] + distinct[:-1]) / 2, listed[:-1]))
        self._numbers = np.argsort(codes)

    def number(self, state: State) -> Array:
        codes = _FIRST
        for index, (name, between, listed) in enumerate(self._splits):
            own = between.searchsorted(state[name])
            codes = listed.searchsorted(codes * (len(between) + 1) + own) if index else own
        return np.asarray(self._numbers[codes])


class Axis(NamedTuple):
    """The nodes of a running number; see `interpolation.stencils`."""

    nodes: Array
    edges: Array = np.empty(0)
    pieces: Array = np.array([0, 1])

    def stencils(self, at: Array) -> tuple[Array, Array]:
        """The places and the weights, in a first axis."""
        places, weights = np.empty((4, at.size), dtype=np.int64), np.empty((4, at.size))
        stencils(self.nodes, self.edges, self.pieces, at.flatten(), places, weights)
        return places.reshape(4, *at.shape), weights.reshape(4, *at.shape)


class Lanes:
    """Attributes:
    values: Of each name, by lane.
    """

    def __init__(self, counted: Codebook, axes: Mapping[str, Axis]) -> None:
        self.counted = counted
        self.axes = axes
        self.shape = counted.count, *(len(axis.nodes) for axis in axes.values())
        self.count = math.prod(self.shape)
        which, *nodes = np.unravel_index(np.arange(self.count), self.shape)
        self.values = {name: column[which] for name, column in counted.values.items()}
        self.values |= {name: axis.nodes[at] for (name, axis), at in zip(axes.items(), nodes, strict=True)}

    def state(self, lane: Array | int) -> dict[str, Array]:
        return {name: column.take(lane, mode="clip") for name, column in self.values.items()}

    def around(self, state: State, branches: Branches, dimensions: int) -> tuple[Array, Array | None]:
        """The lanes that give a state's value. With running numbers there are several, in a first axis, each
        with a weight. `dimensions` is the count of the other axes.
        """
        lanes, weights = self.counted.number(state), None
        for name, axis in self.axes.items():
            if len(axis.nodes) == 1:
                continue
            at = np.asarray(state[name])
            for edge in axis.edges if at.ndim and at.shape[-1] > 1 else ():
                branches.holds(at - edge)  # the value may jump there
            places, own = axis.stencils(at.reshape((1,) * (dimensions - at.ndim) + at.shape))
            if weights is None:
                lanes, weights = lanes * len(axis.nodes) + places, own
            else:
                lanes, weights = lanes[:, None] * len(axis.nodes) + places, weights[:, None] * own
                lanes, weights = (both.reshape(-1, *both.shape[2:]) for both in (lanes, weights))
        return lanes, weights
