"""Dupire's forward equation, which prices calls of every strike and expiry in one march.

With F the forward and k = log(strike / F), the undiscounted call price over F solves (Dupire 1994)

    c_t = σ(k, t)²/2·(c_kk − c_k),    c(k, 0) = max(1 − exp(k), 0).

It is marched by TR-BDF2 from one expiry to the next, with a step condition at each cash dividend.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from grids import Even, Graded
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.buffers import MarchBuffer
from pde.engine.diffusion import Diffusion, advance
from pde.engine.kernels.conditions import CONDITION, SHIFT
from pde.engine.kernels.interpolation import interpolate
from pde.engine.kernels.stencils import fitted_stencil
from pde.engine.schemes import TRBDF2
from pde.engine.stepping import Stepping
from pde.market.dynamics import Dynamics, Payout
from pde.terms.calendar import SAME_TIME

_ON_THE_DATE = 1e-13
"""A dividend this little after a time, in years, differs from it only by rounding."""
CORE, REACH, FURTHEST = 0.7, 7, 40.0
"""The dense region's width, in deviations of the first expiry; how far the nodes go past the quotes, in those
of the last; and the largest |k|."""


class Forwards:
    """The forward of the stock's risky part, and its escrowed part, for a contract that ends at `horizon`."""

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self.dynamics, self._horizon = dynamics, horizon
        held = [paid for paid in dynamics.payouts if dynamics.escrowed and paid.time <= horizon + SAME_TIME]
        self.payouts = [Payout(paid.time, paid.kept, 0.0) for paid in held] + [*dynamics.payouts[len(held) :]]
        self._times = [paid.time for paid in self.payouts]
        levels = [dynamics.spot - self.escrow(0.0)]
        for paid in self.payouts:
            levels.append(paid.kept * levels[-1] - paid.cash / float(self._growth(np.array(paid.time))))
        self._levels = np.array(levels)

    def _growth(self, time: Array) -> Array:
        return np.exp(self.dynamics.rate.integral(time) - self.dynamics.dividend_yield.integral(time))

    def escrow(self, time: float) -> float:
        return self.dynamics.escrow(time, self._horizon)

    def risky(self, time: Array) -> Array:
        """Just after any dividend at that time."""
        paid = np.searchsorted(self._times, time + _ON_THE_DATE, side="right")
        forward = self._levels[paid] * self._growth(time)
        if (forward <= 0).any():
            raise InputError(
                "market.dividends", "they leave nothing of the stock before the surface's last time"
            )
        return np.asarray(forward)

    def between(self, start: float, stop: float) -> list[Payout]:
        """The dividends after `start`, up to and including `stop`."""
        first, last = (bisect.bisect(self._times, time + _ON_THE_DATE) for time in (start, stop))
        return self.payouts[first:last]


class Leg:
    """The march from one expiry to the next, on the nodes k."""

    def __init__(self, k: Array, forwards: Forwards, start: float, stop: float, steps: int) -> None:
        self.k, self._y = k, np.exp(k)
        self._bands = np.empty(3 * len(k))
        fitted_stencil(self._bands, k, self._y, np.array([0.5, 0.0]))
        paid = [payout for payout in forwards.between(start, stop) if payout.cash]
        lengths = np.diff([start, *(payout.time for payout in paid), stop + 1e-12])  # so that none is empty
        counts = tuple(np.ceil(steps * np.sqrt(lengths / (stop - start)) + 1).astype(int).tolist())
        stepping = Stepping(TRBDF2(), Even() if start > (stop - start) / 2 else Graded(), counts, False)
        self._stages = stepping.stages(stepping.spans(lengths))
        # A cash dividend makes the call struck at K the one that was struck at (K + cash) / kept.
        self._conditions = np.zeros(len(paid), CONDITION)
        for index, payout in enumerate(paid):
            after = float(forwards.risky(np.array(payout.time)))
            before = after + payout.cash
            stage = stepping.starts[index + 1]
            self._conditions[index] = stage, 0, SHIFT, payout.cash / before, after / before
        self._gain = float(1 / np.prod(self._conditions["b"]))

    def calls(self, before: Array, volatility: Array | float) -> Array:
        """The calls at the leg's end, from those at its start."""
        bands = (np.square(volatility) * np.ones_like(self.k))[None, :, None] * self._bands.reshape(-1, 3)
        changes = np.zeros(len(self._stages), dtype=bool)
        problem = Diffusion(
            self._y, self._stages, lambda _: bands, changes, conditions=self._conditions, steady=True
        )
        advance(state := MarchBuffer(self._y, before), problem, 0, len(self._stages))
        return state.values * self._gain

    def time_values(self, calls: Array, at: Array) -> Array:
        """Of the options that are out of the money at these k."""
        puts = calls - (1 - self._y)
        return np.where(at < 0, interpolate(self.k, puts, at), interpolate(self.k, calls, at))


def nodes(places: Sequence[float], first_deviation: float, last_deviation: float, count: int) -> Array:
    """Dense at the money, which is a node, and reaching well past every quote."""
    core = CORE * first_deviation
    reach = min(max(map(abs, places)) + REACH * last_deviation + last_deviation**2 / 2, FURTHEST)
    return np.asarray(core * np.sinh(math.asinh(reach / core) * np.linspace(-1, 1, count + 1)))
