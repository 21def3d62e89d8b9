"""The leverage under which Heston's variance gives a surface's prices back.

By Gyöngy's theorem (1986), the stock has the same law at each time as under the local volatility σ if

    L(S, t)² · E[v | S, t] = σ(S, t)².

That mean comes from the joint density, which in turn needs L. So the two go forward together, and each step
is taken twice: with the last step's mean, and then with its own (Ren, Madan and Qian 2007).
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base import progress
from pde.base.arrays import Array
from pde.market.volatility import LocalVolatility
from pde.models.random_volatility import Factor
from pde.models.stochastic_local.density import Density, SpreadingNodes, Step, steps_through
from pde.models.surface.fit import FittedVolatility
from pde.terms.calendar import SAME_TIME

STEPS_A_DOUBLING = 12
"""Of the time from today."""
LEAST_TAIL = 1e-8
"""Beyond the nodes that have so much chance past them, the density is noise, and the mean is held level."""
WIDEST_RATIO = 1e3
"""The mean at a node stays within this factor of the mean of all."""


@dataclass(frozen=True, eq=False)
class FittedLeverage(LocalVolatility):
    """The `local` volatility over the root of the mean variance.

    Attributes:
        log_means: A row for each of the `times`, with one for each of the `nodes`. It is a straight line in
            time between rows, and a smooth cubic along them.
    """

    local: FittedVolatility
    nodes: SpreadingNodes
    times: Array
    log_means: Array

    def __call__(self, spot: Array, time: Array) -> Array:
        return np.asarray(
            self.local(spot, time) / np.sqrt(self.mean_variance(self.local.log_moneyness(spot, time), time))
        )

    def checked(self, spot: Array, time: Array) -> Array:
        return self(spot, time)

    @property
    def dates(self) -> Sequence[float]:
        return self.local.dates

    @cached_property
    def _splines(self) -> Array:
        return np.asarray(scipy.ndimage.spline_filter1d(self.log_means, axis=1, mode="nearest"))

    def mean_variance(self, k: Array, time: Array) -> Array:
        rows, count = self.log_means.shape
        row = np.interp(time, self.times, np.arange(rows))
        earlier = np.minimum(row.astype(int), rows - 2)
        place = np.clip(self.nodes.place(k, time), 1, count - 2.001)
        left = place.astype(int)
        t = place - left
        weights = (1 - t) ** 3, 4 + t * t * (3 * t - 6), 1 + t * (3 + t * (3 - 3 * t)), t**3
        first, second = (
            sum(weight * self._splines[at, left + offset] for offset, weight in enumerate(weights, -1)) / 6
            for at in (earlier, earlier + 1)
        )
        return np.asarray(np.exp(first + (row - earlier) * (second - first)))


def fitted_until(last_expiry: float, horizon: float) -> float:
    """The last expiry, doubled until it reaches the horizon, so that many contracts share one fit."""
    return float(last_expiry * 2 ** math.ceil(math.log2(max((horizon - SAME_TIME) / last_expiry, 1.0))))


def steps_for(local: FittedVolatility, start: float, end: float, fineness: int) -> list[Step]:
    """They land on each expiry and cash dividend."""
    dates = {*local.expiries, *(paid.time for paid in local.forwards.payouts if paid.cash), end}
    listed = np.array(sorted(date for date in dates if SAME_TIME < date < end + SAME_TIME))
    listed = listed[np.diff(listed, prepend=0.0) > SAME_TIME]
    return steps_through(listed.tolist(), start, fineness * STEPS_A_DOUBLING)


def local_in(local: FittedVolatility, k: Array, step: Step) -> Array:
    return local.in_slice(bisect.bisect(local.expiries, step.middle), k)


def fitted_leverage(
    local: FittedVolatility, factor: Factor, nodes: SpreadingNodes, steps: Sequence[Step]
) -> FittedLeverage:
    density = Density(nodes, factor, local.forwards)
    log_means = [np.full(density.chances.shape[1], math.log(factor.today))]
    for done, step in enumerate(steps):
        volatility = local_in(local, density.begin(step), step)
        first_try = density.after(volatility * np.exp(-log_means[-1] / 2))
        log_means.append(_log_mean(density.chances + first_try, factor.variance))
        density.keep(density.after(volatility * np.exp(-log_means[-1] / 2)))
        progress.report("Fitting", done / len(steps))
    log_means.append(_log_mean(density.chances, factor.variance))
    times = [steps[0].start, *(step.middle for step in steps), steps[-1].stop]
    return FittedLeverage(local, nodes, np.array(times), np.array(log_means))


def _log_mean(chances: Array, variance: Array) -> Array:
    """Of the variance at each node. Central differences leave some chances below zero, which they need in
    order to keep the moments right."""
    marginal, weighted = chances.sum(axis=0), variance @ chances
    overall = weighted.sum() / marginal.sum()
    # A sum is negative only in a tail that is noise. Its size is then a safer stand-in than the lowest mean.
    means = np.abs(weighted) / (np.abs(marginal) + 1e-300)
    means = np.log(np.clip(means, overall / WIDEST_RATIO, overall * WIDEST_RATIO))
    return _held_in_the_tails(means, np.abs(marginal))


def _held_in_the_tails(means: Array, marginal: Array) -> Array:
    """Each change from node to node fades with the chance beyond it. So the mean moves smoothly with the
    market, as the Greeks need."""
    below = np.cumsum(marginal)[:-1]
    tail = np.minimum(below, np.cumsum(marginal[::-1])[-2::-1])
    held = np.append(0.0, np.cumsum(np.diff(means) * tail / (tail + LEAST_TAIL)))
    return np.asarray(held + (means - held) @ marginal / marginal.sum())
