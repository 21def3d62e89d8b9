"""Dupire's forward equation, which prices calls of every strike and expiry in one march.

With F the forward, and k = log(strike / F), the undiscounted call price over F solves
c_t = σ(k, t)²/2·(c_kk − c_k), from c = max(1 − exp(k), 0) today.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from grids import Even, Graded
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.diffusion import Diffusion, State, advance
from pde.engine.kernels.conditions import CONDITION, SHIFT
from pde.engine.kernels.interpolation import interpolate
from pde.engine.kernels.stencils import fitted_stencil
from pde.engine.schemes import TRBDF2
from pde.engine.stepping import Stepping
from pde.market.dynamics import Dynamics, Payout
from pde.terms.calendar import SAME_TIME


class Forwards:
    """The forward of the risky part of the stock, and the escrowed part, for a contract that ends
    at `horizon`.
    """

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self.dynamics, self._horizon = dynamics, horizon
        held = [paid for paid in dynamics.payouts if dynamics.escrowed and paid.time <= horizon + SAME_TIME]
        self.payouts = [Payout(paid.time, paid.kept, 0.0) for paid in held] + list(
            dynamics.payouts[len(held) :]
        )
        self._times, levels = [paid.time for paid in self.payouts], [dynamics.spot - self.escrow(0.0)]
        for paid in self.payouts:
            levels.append(paid.kept * levels[-1] - paid.cash / float(self._growth(np.array(paid.time))))
        self._levels = np.array(levels)

    def _growth(self, time: Array) -> Array:
        return np.exp(self.dynamics.rate.integral(time) - self.dynamics.dividend_yield.integral(time))

    def escrow(self, time: float) -> float:
        return self.dynamics.escrow(time, self._horizon)

    def risky(self, time: Array) -> Array:
        """Just after any dividend at that time."""
        forward = self._levels[np.searchsorted(self._times, time + 1e-13, side="right")] * self._growth(time)
        if (forward <= 0).any():
            raise InputError(
                "market.dividends", "they leave nothing of the stock before the surface's last time"
            )
        return np.asarray(forward)

    def between(self, start: float, stop: float) -> list[Payout]:
        return self.payouts[
            bisect.bisect(self._times, start + 1e-13) : bisect.bisect(self._times, stop + 1e-13)
        ]


class Leg:
    """The march from one expiry to the next, on the nodes k."""

    def __init__(self, k: Array, forwards: Forwards, start: float, stop: float, steps: int) -> None:
        self.k, self._y = k, np.exp(k)
        self._bands = np.empty(3 * len(k))
        fitted_stencil(self._bands, k, self._y, np.array([0.5, 0.0]))
        paid = [payout for payout in forwards.between(start, stop) if payout.cash]
        lengths = np.diff([start, *(payout.time for payout in paid), stop + 1e-12])
        counts = tuple(np.ceil(steps * np.sqrt(lengths / (stop - start)) + 1).astype(int).tolist())
        stepping = Stepping(TRBDF2(), Even() if start > (stop - start) / 2 else Graded(), counts, False)
        self._stages = stepping.stages(stepping.spans(lengths))
        # A cash dividend makes the call struck at K the one that was struck at (K + cash) / kept.
        self._conditions = np.zeros(len(paid), CONDITION)
        for index, payout in enumerate(paid):
            after = float(forwards.risky(np.array(payout.time)))
            self._conditions[index] = (
                stepping.starts[index + 1],
                0,
                SHIFT,
                payout.cash / (after + payout.cash),
                after / (after + payout.cash),
            )
        self._gain = float(1 / np.prod(self._conditions["b"]))

    def calls(self, before: Array, volatility: Array | float) -> Array:
        """The calls at the leg's end, from those at its start."""
        bands = (np.square(volatility) * np.ones_like(self.k))[None, :, None] * self._bands.reshape(-1, 3)
        changes = np.zeros(len(self._stages), dtype=bool)
        problem = Diffusion(
            self._y, self._stages, lambda _: bands, changes, conditions=self._conditions, steady=True
        )
        advance(state := State(self._y, before), problem, 0, len(self._stages))
        return state.values * self._gain

    def time_values(self, calls: Array, at: Array) -> Array:
        """Of the options that are out of the money at these k."""
        puts = calls - (1 - self._y)
        return np.where(at < 0, interpolate(self.k, puts, at), interpolate(self.k, calls, at))


def nodes(places: Sequence[float], first_deviation: float, last_deviation: float, count: int) -> Array:
    """Dense at the money, which is a node, and reaching well past every quote."""
    core = 0.7 * first_deviation
    reach = min(max(map(abs, places)) + 7 * last_deviation + last_deviation**2 / 2, 40.0)
    return np.asarray(core * np.sinh(math.asinh(reach / core) * np.linspace(-1, 1, count + 1)))
