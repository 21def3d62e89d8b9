"""Two lognormal assets, in coordinates that turn their equation into the heat equation in a plane.

The first coordinate is the logarithm of the first asset. The second is that of the second asset, less the
part that moves with the first, which leaves no mixed derivative unless the volatility is a curve. Both are
measured from their medians.
"""

import math
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.engine import plane
from pde.engine.diffusion import central_bands
from pde.engine.kernels.splitting import Operator
from pde.market.dynamics import Dynamics
from pde.terms.calendar import SAME_TIME
from pde.trades.timeline import Timeline

REACH, CORE = 5.4, 1.6
"""In deviations: how far the grid goes beyond the shift that a growing payoff gives, and its dense region."""
NARROWEST = 0.02
"""An axis with next to no variance keeps this share of the other's width, so that its slopes can be read."""


@dataclass(frozen=True)
class Axis:
    """Places are width·sinh of even steps, counted from -1 to 1."""

    deviation: float
    reach: float

    def at(self, share: Array) -> Array:
        return np.asarray(CORE * self.deviation * np.sinh(share * math.asinh(self.reach / CORE)))


class Pair:
    """With a `base`, the frame and the nodes are that model's, and the drift takes up the difference."""

    def __init__(
        self, timeline: Timeline, dynamics: Dynamics, base: "Pair | None" = None, turned: bool = True
    ) -> None:
        """Unless it is `turned`, the second coordinate is the second asset's own."""
        assert dynamics.second
        self.timeline = timeline
        self.second = second = dynamics.second
        length = timeline.length
        second_yield = dynamics.second_yield.forwards(np.array(timeline.times[:-1]) + SAME_TIME)
        self.covariance = (second.correlation or 0.0) * np.sqrt(timeline.variance) * second.volatility
        self.drifts = np.array(
            [
                timeline.rate - timeline.dividend_yield - timeline.variance / 2,
                timeline.rate - second_yield - second.volatility**2 / 2,
            ]
        )
        first, other = timeline.deviation, second.volatility * math.sqrt(timeline.times[-1])
        self.frame: Array = base.frame if base else self.drifts
        self.beta: float = (
            base.beta
            if base
            else float(self.covariance @ length) / first**2
            if turned and first > NARROWEST * other
            else 0.0
        )
        rest = math.sqrt(max(other**2 - self.beta**2 * first**2, 0.0))
        least = NARROWEST * max(first, other)
        own = (
            Axis(max(first, least), REACH + max(first, abs(self.beta) * first)),
            Axis(max(rest, least), REACH + rest),
        )
        self.axes: tuple[Axis, Axis] = base.axes if base else own
        self._shifts = np.pad(np.cumsum(self.frame * length, axis=1), ((0, 0), (1, 0)))

    def spots(self, time: float, x: Array, w: Array) -> tuple[Array, Array]:
        """Of the two assets, at coordinates that broadcast."""
        first, second = (np.interp(time, self.timeline.times, shifts) for shifts in self._shifts)
        spots = (
            self.timeline.spot * np.exp(x + first),
            self.second.spot * np.exp(w + second) * np.exp(self.beta * x),
        )
        return np.broadcast_to(spots[0], spots[1].shape), spots[1]

    def weights(self, span: int, x: Array, w: Array) -> Operator:
        variance, covariance, beta = self.timeline.variance[span], self.covariance[span], self.beta
        first, second = self.drifts[:, span] - self.frame[:, span]
        rest = max(self.second.volatility**2 - 2 * beta * covariance + beta**2 * variance, 0.0)
        along, across = (
            central_bands(x, np.full(len(x), variance / 2), first),
            central_bands(w, np.full(len(w), rest / 2), second - beta * first),
        )
        mixed = central_bands(w, 0 * w, covariance - beta * variance)
        across[[0, -1]] = mixed[[0, -1]] = 0.0
        return plane.operator(0 * along, along, 0 * w, across, 0.0, central_bands(x, 0 * x, 1.0), mixed)
