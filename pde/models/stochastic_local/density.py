"""The joint density of the stock and its variance, as chances on a grid that is marched forward in time.

The nodes are in k = log(stock / forward), where the stock has no drift. They spread out as the density does.
So it changes slowly on them, and a step is never so long beside a cell that the march turns unstable.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.engine import plane
from pde.engine.diffusion import central_bands
from pde.engine.forward import ForwardMarch, transposed
from pde.engine.kernels.stencils import fitted_stencil
from pde.market.forwards import Forwards
from pde.market.smiles import Smile
from pde.models.random_volatility import Factor
from pde.models.surface.dupire import Nodes
from pde.terms.calendar import SAME_TIME

CORE, REACH = 0.7, 200.0
"""In deviations at the money: the width of the dense region, and how far the nodes go each way. A put a day
from expiry may be quoted dozens of them out."""
HIGHEST = 12.0
"""A call ignores the chances above this k, where rounding times the stock would outweigh it."""
SPACING = 0.06
"""In asinh(k / core), at a fineness of 1."""
WIDEST_DEVIATION = 1.0
"""They stop spreading there, as they then reach a stock of next to nothing."""
EARLIEST = 0.03
"""Before this share of the first date, neither the steps nor the cells shrink further."""
DAMPED_STEPS = 2
"""The first so many are fully implicit, since all the chance starts at one node."""


class Step(NamedTuple):
    start: float
    stop: float

    @property
    def middle(self) -> float:
        return (self.start + self.stop) / 2


def steps_through(dates: Sequence[float], start: float, steps_a_doubling: int) -> list[Step]:
    """From the start through each date, and even in the logarithm of time."""
    head, times = EARLIEST * dates[0], [start]
    origin = start - head
    for earlier, later in itertools.pairwise([0.0, *dates]):
        count = math.ceil(steps_a_doubling * math.log2((later + head) / (earlier + head)))
        inner = origin + np.geomspace(times[-1] - origin, later - origin, count + 1)[1:-1]
        times += [*inner.tolist(), later]
    return [Step(*pair) for pair in itertools.pairwise(times)]


class SpreadingNodes:
    """k = core(time)·sinh(j·spacing), for whole numbers j."""

    def __init__(self, smiles: Sequence[Smile], fineness: int, start: float = 0.0) -> None:
        self._start = start
        self.spacing = spacing = SPACING / fineness
        self.half = math.ceil(math.asinh(REACH / CORE) / spacing)
        self._shape = np.sinh(spacing * np.arange(-self.half, self.half + 1))
        self._times = np.array([0.0, *(smile.time for smile in smiles)])
        self._variances = np.maximum.accumulate([0.0, *(smile.deviation**2 for smile in smiles)])

    def core(self, time: Array | float) -> Array:
        time = time - self._start
        beyond = np.maximum(time / self._times[-1], 1.0)
        variance = beyond * np.interp(time, self._times, self._variances) + EARLIEST * self._variances[1]
        return np.asarray(CORE * np.sqrt(np.minimum(variance, WIDEST_DEVIATION**2)))

    def at(self, time: float) -> Array:
        return np.asarray(self.core(time) * self._shape)

    def fixed_at(self, time: float) -> Nodes:
        """The same as `at`, as nodes that can interpolate prices."""
        core = float(self.core(time))
        return Nodes(core, core * math.sinh(self.spacing * (self.half - 0.5)), self.spacing)

    def place(self, k: Array, time: Array) -> Array:
        """In cells from the first node."""
        return np.asarray(np.arcsinh(k / self.core(time)) / self.spacing + self.half)


class Density:
    """Attributes:
    chances: By column and by node. At first all are at the money, with today's variance.
    """

    def __init__(self, nodes: SpreadingNodes, factor: Factor, forwards: Forwards) -> None:
        self._nodes, self._factor, self._forwards = nodes, factor, forwards
        self._march = ForwardMarch(2 * nodes.half + 1, len(factor.levels))
        self._across = _transposed_across(factor)
        self.chances = _shared_out(factor.levels, np.array([factor.today])).T * (nodes.at(0.0) == 0)
        self._taken = 0

    def begin(self, step: Step) -> Array:
        """Returns the nodes in the middle of the step."""
        self._step, k = step, self._nodes.at(step.middle)
        self._per_variance, self._per_growth = _stencil(k, 0.5, 0.0), _stencil(k, 0.0, 1.0)
        first, last = self._nodes.core(np.array(step)).tolist()
        spreading = math.log(last / first) / (step.stop - step.start)
        self._against_the_nodes = transposed(central_bands(k, 0.0, -spreading * k))
        return k

    def after(self, leverage: Array) -> Array:
        """The chances at the step's end, under this leverage at each node. They are not kept."""
        second, mixed, blend = self._across
        operator = plane.operator(
            scaled=transposed(leverage[:, None] ** 2 * self._per_variance),
            plain=self._against_the_nodes,
            scales=self._factor.variance,
            second=second,
            corner=0.0,
            slope=transposed(leverage[:, None] * self._per_growth),
            mixed=mixed,
            blend=blend,
        )
        length = self._step.stop - self._step.start
        return self._march.stepped(self.chances, operator, length, self._taken < DAMPED_STEPS)

    def keep(self, chances: Array) -> None:
        """And drop the stock by any dividend at the step's end. Its `cash` is a share of the next forward."""
        self.chances, self._taken = chances, self._taken + 1
        start, stop = self._step
        for paid in self._forwards.cash_between(start + SAME_TIME, stop + SAME_TIME):
            y, cash = (
                np.exp(self._nodes.at(stop)),
                paid.cash / float(self._forwards.risky(np.array(paid.time))),
            )
            self.chances = self.chances @ _shared_out(y, y * (1 + cash) - cash)
            self.chances[:, [0, -1]] = 0.0

    def time_values(self, at: Array) -> Array:
        """Over the forward, of the options at these k that expire at the step's end."""
        nodes = self._nodes.fixed_at(self._step.stop)
        y, marginal = np.exp(nodes.k), self.chances.sum(axis=0)
        marginal[0] = 1 - marginal.sum()  # nearly all that is lost is lost below
        puts = np.append(0.0, np.cumsum(np.cumsum(marginal)[:-1] * np.diff(y)))
        marginal[nodes.k > HIGHEST] = 0.0
        calls = np.append(np.cumsum(np.cumsum(marginal[::-1])[:-1] * np.diff(y)[::-1])[::-1], 0.0)
        return nodes.reader(at).values(np.where(nodes.k < 0, puts, calls) / np.sqrt(y))


def _stencil(k: Array, diffusion: float, growth: float) -> Array:
    bands = np.empty(3 * len(k))
    fitted_stencil(bands, k, np.exp(k), np.array([diffusion, growth]))
    return bands.reshape(-1, 3)


def _transposed_across(factor: Factor) -> tuple[Array, Array, Array]:
    """The transpose has no room for a corner, so the slope at no variance is of first order."""
    own, cell = factor.own[0].copy(), factor.levels[1] - factor.levels[0]
    own[0] = np.array([0, -1, 1]) * factor.drift[0] / cell
    return transposed(own), transposed(factor.mixed), transposed(factor.blend)


def _shared_out(levels: Array, points: Array) -> Array:
    """Each point's shares of the two levels around it, which keep its mean."""
    place = np.interp(points, levels, np.arange(len(levels)))
    return np.asarray(np.maximum(1 - np.abs(place[:, None] - np.arange(len(levels))), 0.0))
