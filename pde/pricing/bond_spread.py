"""The spread to the curve at which a bond's price is its quote."""

import functools
import math
from collections.abc import Callable
from typing import Protocol

from pde.base.errors import warn
from pde.contracts.redemptions import CALL, redemptions
from pde.results.rate_solution import EFFECTIVE_RISK
from pde.terms.bond_flows import BondFlows
from pde.terms.calendar import SAME_TIME
from pde.terms.settings import Settings

WIDEST_SPREAD = 20.0
"""A year. A bond near default and near its maturity can have thousands of per cent."""
FIRST_STEP = 0.01
_LARGEST_GROWTH = 100.0
"""The search keeps spread times years below this, so that no discount factor overflows."""
SPREAD_ROUNDING = 1e-14
PRICE_ROUNDING = 1e-12
ROUGH, LAST_STEP = 50, 2e-5
"""The rough search has so many times the tolerance. It must end this near, or the exact one is made."""


class Solved(Protocol):
    price: float

    @property
    def effective_risk(self) -> dict[str, float]: ...


def solved_spread(excess: Callable[[float], float], years: float, tolerance: float) -> float:
    """The shift of the curve at which the price is above its quote by nothing; NaN if there is none."""
    from scipy.optimize import brentq

    widest = min(WIDEST_SPREAD, _LARGEST_GROWTH / years)
    near, far = 0.0, math.copysign(FIRST_STEP, excess(0.0))
    while excess(near) * excess(far) > 0:
        if abs(far) >= widest:
            return math.nan
        near, far = far, math.copysign(min(4 * abs(far), widest), far)
    return float(brentq(excess, near, far, xtol=tolerance))


def _no_figures() -> dict[str, float]:
    return dict.fromkeys(("oas", *EFFECTIVE_RISK), math.nan)


class SpreadSearch:
    """Finds the `oas`, and the effective risk there, as a spread changes how likely a call is.

    `solved_at` prices the bond with every zero rate so much higher.
    """

    def __init__(
        self, bond: BondFlows, solved_at: Callable[[float, Settings], Solved], settings: Settings
    ) -> None:
        assert bond.quoted is not None
        self._bond = bond
        self._quoted = bond.quoted
        self._solved_at = solved_at
        self._settings = settings

    def on_the_curve(self) -> dict[str, float]:
        return self._undetermined(PRICE_ROUNDING * self._quoted) or self._exact(SPREAD_ROUNDING)

    def on_grids(self, tolerance: float) -> dict[str, float]:
        """`tolerance` is that of the price."""
        precision = tolerance / (10 * self._quoted * self._bond.maturity)
        return self._undetermined(tolerance) or self._rough(tolerance, precision) or self._exact(precision)

    def _undetermined(self, tolerance: float) -> dict[str, float] | None:
        """NaNs if the quote is what a right pays at once: any spread at which that is used would fit."""
        bond = self._bond
        for right in redemptions(bond):
            is_open = right.first < bond.settles + SAME_TIME
            if is_open and abs(bond.redeemed_for(right.price, bond.settles) - self._quoted) <= tolerance:
                name, side = ("call", "low") if right.rule == CALL else ("put", "high")
                warn(
                    f"contract.price: the quote is what the {name} pays today, where the price does not move "
                    f"with the spread; every {side} enough spread fits, so there is no `oas`"
                )
                return _no_figures()
        return None

    def _rough(self, tolerance: float, precision: float) -> dict[str, float] | None:
        """On coarse grids. None unless it comes near enough for one step on full ones to end it."""
        if math.isnan(shift := self._shift(Settings(ROUGH * tolerance), ROUGH * precision)):
            return None
        near = self._solved_at(shift, self._settings)
        step = self._last_step(near)
        return None if step is None else self._figures(near, shift + step)

    def _exact(self, precision: float) -> dict[str, float]:
        if math.isnan(shift := self._shift(self._settings, precision)):
            warn("contract.price: no spread gives this quote; is it past what a call or put pays today?")
            return _no_figures()
        near = self._solved_at(shift, self._settings)
        return self._figures(near, shift + (self._last_step(near) or 0.0))

    def _shift(self, settings: Settings, precision: float) -> float:
        excess = functools.cache(lambda shift: self._solved_at(shift, settings).price - self._quoted)
        return solved_spread(excess, self._bond.maturity, precision)

    def _last_step(self, near: Solved) -> float | None:
        """Of Newton's method; None if it is too long to trust."""
        excess = near.price - self._quoted
        fall = near.price * near.effective_risk["effective_duration"]  # of the price, as the spread rises
        return excess / fall if abs(excess) < LAST_STEP * fall else None

    def _figures(self, near: Solved, shift: float) -> dict[str, float]:
        return near.effective_risk | {"oas": shift + (self._bond.bond.spread or 0.0)}
