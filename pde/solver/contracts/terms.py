"""What the solver needs to know of a payoff's shape."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from payoffs import Function, Payoff
from payoffs.kinks import MOST_KINKS, find_kinks, measure_kink
from payoffs.vanilla import Hinge
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, inside
from pde.solver.events import NUDGE, finite

HIGHEST_POWER = 12


@dataclass(frozen=True)
class Hinges(Hinge):
    """A call or a put in each lane."""

    has_lanes = True
    sign: Array
    strike: Array


@dataclass(frozen=True)
class Terms:
    has_lanes = True
    payoff: Payoff
    kinks: tuple[float, ...] = ()
    """Left empty for a call or a put, whose one kink is its strike."""
    peaks: tuple[float, ...] = ()
    """The kinks that jump or bend down. An early exerciser stops right on them."""
    jumps: bool = False
    powers: tuple[float, float] = (0.0, 1.0)
    """It grows no faster than spot**-powers[0] going down and spot**powers[1] going up."""
    stake: float = 0.0
    """How much it changes over a typical move."""
    steepness: float = 0.0
    signed: bool = False
    searched: bool = False

    @property
    def hinge(self) -> Any:
        return self.payoff if isinstance(self.payoff, Hinge) else None

    @property
    def all_kinks(self) -> tuple[Any, ...]:
        return (self.hinge.strike,) if self.hinge else self.kinks

    def exercised(self, spots: Array) -> Array:
        """What exercise pays. At a jump that is the higher side, which the stock reaches at once."""
        if self.jumps:
            return np.maximum(finite(self.payoff, spots * NUDGE), finite(self.payoff, spots / NUDGE))
        return self.payoff(spots) if self.hinge else finite(self.payoff, spots)


def study(payoff: Payoff, lowest: float, spot: float, highest: float, deviation: float) -> Terms:
    """Look at a payoff over the spots that the stock can reach."""
    if isinstance(payoff, Hinge):  # a user's subclass of a call or a put may pay anything
        payoff = Function(payoff)
    paid = finite(payoff, np.geomspace(lowest, highest, 201))
    declared = payoff.kinks
    with inside("option"):
        found = find_kinks(payoff, lowest, highest) if declared is None else declared
        kinks = np.unique(checks.each("payoff.kinks", found, checks.positive, at_least=0))
        if len(kinks) > MOST_KINKS:
            raise InputError("payoff", f"it has over {MOST_KINKS} kinks or jumps; price it in parts")
    kinks = kinks[(np.diff(kinks, prepend=0.0) > 1e-8 * kinks) & (kinks > lowest) & (kinks < highest)]
    jump, bend = measure_kink(payoff, kinks) if len(kinks) else (kinks, kinks)
    real = (jump != 0) | (np.abs(bend) * kinks > 1e-5 * np.abs(payoff(kinks)))
    move = min(deviation, 1.0)
    near = finite(payoff, spot * np.exp(move * np.linspace(-1, 1, 9)))
    stake = float(np.ptp(near) + np.abs(jump).sum() + np.abs(bend).sum() * spot * move)
    return Terms(
        payoff,
        tuple(kinks[real].tolist()),
        tuple(kinks[real & ((jump != 0) | (bend < 0))].tolist()),
        bool(jump.any()),
        (_power(payoff, lowest, 0.5, stake), max(_power(payoff, highest, 2.0, stake), 1.0)),
        stake,
        float(max(np.abs(bend).sum(), np.median(np.abs(np.diff(near))) / (spot * move / 4 + 1e-300))),
        bool(min(paid.min(), payoff(kinks).min(initial=0.0)) < -1e-13 * highest),
        declared is None,
    )


def _power(payoff: Payoff, end: float, outward: float, stake: float) -> float:
    """The power at which the payoff's slope keeps growing beyond one end."""
    changes = np.abs(np.diff(finite(payoff, end * outward ** np.arange(3.0))))
    power = max(math.log2((changes[1] + stake + 1e-300) / (changes[0] + stake + 1e-300)), 0.0)
    if power > HIGHEST_POWER:
        raise InputError("option.payoff", f"it grows faster than spot**±{HIGHEST_POWER}; cap it")
    return power
