"""Hull-White, in the coordinates that make it the heat equation.

The short rate is r = x + φ(t), and y = x·exp(a·t), less its drift, is a Brownian motion on the clock
ζ(t) = ∫σ²·exp(2a·s)ds. Values in units of one zero-coupon bond, the *numeraire*, obey u_ζ + u_yy / 2 =
0. The curve enters only through its discount factors, so it is never differentiated and its bond prices
hold exactly.

That clock can grow a millionfold over a long contract, so the nodes are in z = y / √ζ, deviations at each
date. Between two dates u then obeys u_s + (u_zz - z·u_z) / 2 = 0 with s = ln ζ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its slow parts only when they are used

from pde.base.arrays import Array
from pde.base.term_structure import TermStructure
from pde.engine.diffusion import central_bands
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import Flows, discount


@dataclass(frozen=True)
class HullWhiteModel:
    """The numeraire is the bond that matures at `horizon`. The clock and y are scaled to be ζ and y then."""

    curve: TermStructure
    reversion: float
    volatility: float
    horizon: float

    def _unit_clock(self, time: Array | float) -> Array:
        return np.asarray(
            time
            * scipy.special.exprel(-2 * self.reversion * time)
            * np.exp(2 * self.reversion * (time - self.horizon))
        )

    def deviation(self, time: Array | float) -> Array:
        """Of y."""
        return self.volatility * np.sqrt(self._unit_clock(time))

    def _loading(self, maturity: Array | float) -> Array:
        """How far the logarithm of a bond, over the numeraire, falls as y rises."""
        return np.asarray(
            (maturity - self.horizon) * scipy.special.exprel(-self.reversion * (maturity - self.horizon))
        )

    def shifts(self, time: float, flows: Flows) -> Array:
        """The deviations by which each payment's value leans to one side of the grid."""
        return np.asarray(self._loading(flows.times) * self.deviation(time))

    def valuer(self, flows: Flows, time: float) -> Callable[[Array], Array]:
        """From y at that time to the payments' worth, in units of the numeraire that are worth 1 today."""
        loading = self._loading(flows.times)
        today = (
            flows.amounts
            * discount(self.curve, flows.times)
            * np.exp(-((loading * self.deviation(time)) ** 2) / 2)
        )
        return lambda y: np.exp(-y[:, None] * loading) @ today

    def worth(self, flows: Flows, time: float, y: Array) -> Array:
        return self.valuer(flows, time)(y)

    def numeraire(self, time: float, y: Array) -> Array:
        """The money that one such unit is."""
        return 1 / self.worth(Flows(np.array([time]), np.ones(1)), time, y)

    def short_rate(self, time: float, y: Array) -> Array:
        excess = (y + self._loading(time) * self.deviation(time) ** 2) * math.exp(
            self.reversion * (self.horizon - time)
        )
        return np.asarray(self.curve.forwards(np.array([time + SAME_TIME]))[0] + excess)

    def lengths(self, dates: Array) -> Array:
        """Of the span that ends at each date. The first is the heat equation's, on its date's nodes."""
        return np.append(1.0, np.diff(np.log(self._unit_clock(dates))))

    def time_within(self, dates: Array, span: int, left: Array) -> Array:
        """The years from today at which this share of a span is `left` to march."""
        end, pull = self._unit_clock(dates[span]), 2 * self.reversion
        clock = (
            end
            * (np.exp((left - 1) * self.lengths(dates)[span]) if span else left)
            * math.exp(pull * self.horizon)
        )
        return np.asarray(np.log1p(pull * clock) / pull if abs(pull) > 1e-12 else clock)

    def operator(self, z: Array, span: int) -> Array:
        return central_bands(z, np.full(len(z), 0.5), -z / 2 if span else 0.0)
