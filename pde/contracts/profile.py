"""A payoff of the spot, with what the solver must know of it: its kinks, its size and its growth."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from payoffs import Call, Payoff, Put
from payoffs.base import is_built_in
from pde.base import checks
from pde.base.arrays import ROUNDING, TINY, Array
from pde.base.errors import InputError, inside
from pde.contracts.payments import Payment
from pde.contracts.snapshot import Snapshot
from pde.engine.sampling import ABOVE_A_JUMP
from pde.engine.scanning import Features, is_break, measure_breaks, scan
from pde.trades.requirements import GridRequirements, Points, Reach
from pde.trades.timeline import Timeline

HIGHEST_POWER = 12
MOST_KINKS = 200
SCAN_POINTS = 8193
SEARCHED_CELLS = 128
"""A payoff whose kinks had to be searched for is given at least so many cells to resolve it."""
SAME_KINK = 1e-8
"""Spots that differ by less than this share are one kink."""
SLOPE_STEP = 1e-4
"""In proportion to the spot: the step for the differences of a payoff that is smooth there."""
BOUND_MARGIN = 1.01
"""Covers what a payoff does between the samples that bound it."""
_ACROSS = np.linspace(0, 1, 1001)
_NEAR, _AROUND = np.linspace(-1, 1, 9), np.linspace(-4, 4, 513)
"""In deviations from today's spot: where a payoff's size is taken, and where it is bounded most closely."""


class Holding(NamedTuple):
    cash: float
    shares: float


def finite(payoff: Payoff, spots: Array) -> Array:
    paid = np.asarray(payoff(spots.ravel()), dtype=float).reshape(spots.shape)
    if not np.isfinite(paid).all():
        spot = spots[~np.isfinite(paid)][0]
        raise InputError(
            "option.payoff", f"it is not finite at a spot of {spot:g}; define it for every positive spot"
        )
    return paid


@dataclass(frozen=True, eq=False)
class PayoffProfile(Payment):
    """Attributes:
    most, least: The payoff is worth less than the first holding, and more than minus the second.
    """

    payoff: Payoff
    requirements: GridRequirements = GridRequirements()
    peaks: tuple[float, ...] = ()
    most: Holding = Holding(math.inf, 0.0)
    least: Holding = Holding(0.0, 0.0)

    @classmethod
    def of_hinge(cls, sign: float, strike: float) -> "PayoffProfile":
        """Of a call (sign 1) or a put (sign -1), in a contract that is never worth less than nothing.

        Exercise out of the money can then be ignored, so the solver takes the floor to be a straight line.
        """
        requirements = GridRequirements(sign, strike, (strike,), is_vanilla=True)
        if sign > 0:
            return cls(Call(strike), requirements, most=Holding(0.0, 1.0))
        return cls(Put(strike), requirements, most=Holding(strike, 0.0))

    def amount(self, at: Points) -> Array:
        return finite(self.payoff, at.spot)

    def worth(self, now: Snapshot) -> Array:
        sign, strike, *_ = self.requirements
        if not sign:
            return super().worth(now)
        gain = sign * now.points.discount * (now.points.spot - strike)
        return now.splice(strike, *((np.zeros(()), gain) if sign > 0 else (gain, np.zeros(()))))

    def exercise_value(self, at: Points) -> Array:
        """At a jump that is the higher side, which the stock reaches at once."""
        if not self.requirements.discontinuous:
            return self.amount(at)
        return np.maximum(*(finite(self.payoff, at.spot * ABOVE_A_JUMP**side) for side in (1, -1)))

    def slopes(self, spot: float) -> tuple[float, float, float]:
        """On a kink they are taken on the side that pays more."""
        sign, strike, kinks, *_ = self.requirements
        if sign:
            return sign * (spot - strike), sign, 0.0
        distance = min((abs(kink - spot) for kink in kinks), default=math.inf)
        if distance < SAME_KINK * spot:
            beside = spot * (1 + SLOPE_STEP / 100 * np.array([1.0, -1.0]))
            _, slope, bend = self.slopes(beside[self.payoff(beside).argmax()])
            return float(self.exercise_value(Points(0.0, np.array([spot]), 1.0))[0]), slope, bend
        step = min(SLOPE_STEP * spot, distance / 2)
        below, at, above = self.payoff(spot + step * np.array([-1.0, 0.0, 1.0])).tolist()
        bend = above - 2 * at + below
        return (
            at,
            (above - below) / (2 * step),
            bend / step**2 if abs(bend) > ROUNDING * (abs(at) + spot) else 0.0,
        )

    def bounds(self, timeline: Timeline) -> tuple[float, float]:
        """The least and the most that it is worth on any date, in any model."""
        down, up = self.requirements.powers
        if down > BOUND_MARGIN - 1 or up > BOUND_MARGIN:
            return -math.inf if any(self.least) else 0.0, math.inf
        cash = float(timeline.discount.max())
        share = timeline.spot * timeline.dearest_share
        least, most = (held.cash * cash + held.shares * share for held in (self.least, self.most))
        return 0.0 - least, most


def option_profile(payoff: Payoff, spot: float, reach: Reach) -> PayoffProfile:
    """For an option that pays nothing else."""
    if type(payoff) is Call or type(payoff) is Put:
        return PayoffProfile.of_hinge(payoff.sign, payoff.strike)
    return profile_of(payoff, spot, reach)


def profile_of(payoff: Payoff, spot: float, reach: Reach) -> PayoffProfile:
    """Look at a payoff over the spots that the stock can reach."""
    spots = np.exp(math.log(reach.lowest) * (1 - _ACROSS) + math.log(reach.highest) * _ACROSS)
    finite(payoff, spots)
    # A user's subclass of a call or a put may pay anything.
    declared = None if isinstance(payoff, Call | Put) and not is_built_in(payoff) else payoff.kinks
    with inside("option"):
        features = _features(payoff, declared, spot, reach)
    kinks = features.breaks[(features.breaks > reach.lowest) & (features.breaks < reach.highest)]
    kinks = kinks[np.diff(kinks, prepend=0.0) > SAME_KINK * kinks]
    jump, bend = measure_breaks(payoff, kinks)
    real = is_break(payoff, kinks)
    move = min(reach.deviation, 1.0)
    near = finite(payoff, spot * np.exp(move * _NEAR))
    size = float(np.ptp(near) + np.abs(jump).sum() + np.abs(bend).sum() * spot * move)
    typical_slope = statistics.median(np.abs(np.diff(near)).tolist()) / (spot * move / 4 + TINY)
    requirements = GridRequirements(
        kinks=tuple(kinks[real].tolist()),
        powers=(_power(payoff, reach.lowest, 0.5, size), max(_power(payoff, reach.highest, 2.0, size), 1.0)),
        payoff_size=size,
        steepness=max(float(np.abs(bend).sum()), typical_slope),
        least_cells=max(features.cells, SEARCHED_CELLS * (declared is None)),
        discontinuous=bool(jump.any()),
    )
    around = spot * np.exp(move * _AROUND)
    bumps = features.narrow[features.narrow < spots[-2]]  # the last two spots give the slope at the top
    spots = np.sort(np.concatenate((spots, around, bumps, kinks * (1 - SAME_KINK), kinks * (1 + SAME_KINK))))
    paid = finite(payoff, spots)
    peaks = tuple(kinks[real & ((jump != 0) | (bend < 0))].tolist())
    return PayoffProfile(
        payoff, requirements, peaks, _holding_above(spots, paid), _holding_above(spots, -paid)
    )


def _features(payoff: Payoff, declared: Sequence[float] | None, spot: float, reach: Reach) -> Features:
    """The scan is densest near the spot, so that a far reach does not make it miss what matters most."""
    kinks = checks.each("payoff.kinks", () if declared is None else declared, checks.positive, at_least=0)
    if declared is not None and is_built_in(payoff):
        found = Features(np.unique(kinks))
    else:
        core = min(2 * reach.deviation, 1.0) + 1e-9
        ends = np.arcsinh(np.log(np.array([reach.lowest, reach.highest]) / spot) / core)
        spots = spot * np.exp(core * np.sinh(np.linspace(ends[0], ends[1], SCAN_POINTS)))
        found = scan(payoff, spots, kinks, size=np.maximum(np.abs(payoff(spots)), spot / 100))
    if len(found.breaks) > MOST_KINKS:
        raise InputError("payoff", f"it has over {MOST_KINKS} kinks or jumps; price it in parts")
    return found


def _holding_above(spots: Array, paid: Array) -> Holding:
    """Each value is judged against the rounding at its own spot, which grows with the spot."""
    paid = np.where(np.abs(paid) < ROUNDING / 10 * spots, np.minimum(paid, 0.0), paid)
    last_slope = (paid[-1] - paid[-2]) / (spots[-1] - spots[-2])
    shares = float(max(last_slope, paid[-1] / spots[-1])) if paid[-1] > 0 else 0.0
    cash = max(float((paid - shares * spots).max()), 0.0)
    return Holding(BOUND_MARGIN * cash, BOUND_MARGIN * shares)


def _power(payoff: Payoff, end: float, outward: float, size: float) -> float:
    """The power at which the payoff's slope keeps growing beyond one end."""
    nearer, further = np.abs(np.diff(finite(payoff, end * outward ** np.arange(3.0)))) + size + TINY
    power = max(math.log2(further / nearer), 0.0)
    if power > HIGHEST_POWER:
        raise InputError("option.payoff", f"it grows faster than spot**±{HIGHEST_POWER}; cap it")
    return power
