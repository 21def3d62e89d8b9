"""What the solver needs to know of a payoff's shape."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from payoffs import Call, Payoff, Put
from payoffs.base import is_built_in
from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, inside
from pde.engine.scanning import Features, is_break, measure_breaks, scan
from pde.trades.requirements import GridRequirements, Reach

PayoffFunction = Callable[[Array], Array]
HIGHEST_POWER = 12
MOST_KINKS = 200
SCAN_POINTS = 8193
SEARCHED_CELLS = 128
"""A payoff whose kinks had to be searched for is given at least so many cells to resolve it."""
NUDGE = 1 + 3e-14
"""Moves a node that lies right on a jump to its upper side, whatever the rounding."""
Line = tuple[float, float]
"""Cash and shares."""


def finite(payoff: PayoffFunction, spots: Array) -> Array:
    paid = np.asarray(payoff(spots), dtype=float)
    if not np.isfinite(paid).all():
        spot = spots[~np.isfinite(paid)][0]
        raise InputError(
            "option.payoff", f"it is not finite at a spot of {spot:g}; define it for every positive spot"
        )
    return paid


@dataclass(frozen=True)
class PayoffProfile:
    """Attributes:
    needs: What the payoff alone asks of a grid.
    peaks: The kinks that jump or bend down. An early exerciser stops right on them.
    most, least: The payoff lies below the first line, and above minus the second. Neither has a negative
        part.
    """

    payoff: Payoff
    needs: GridRequirements
    peaks: tuple[float, ...] = ()
    most: Line = (math.inf, 0.0)
    least: Line = (0.0, 0.0)

    @classmethod
    def of_hinge(cls, sign: float, strike: float) -> "PayoffProfile":
        """Of a call (sign 1) or a put (sign -1)."""
        payoff, most = (Call(strike), (0.0, 1.0)) if sign > 0 else (Put(strike), (strike, 0.0))
        return cls(payoff, GridRequirements(sign, strike, (strike,), plain=True), most=most)

    def exercised(self, spots: Array) -> Array:
        """What exercise pays. At a jump that is the higher side, which the stock reaches at once."""
        if self.needs.jumps:
            return np.maximum(finite(self.payoff, spots * NUDGE), finite(self.payoff, spots / NUDGE))
        return finite(self.payoff, spots)

    def slopes(self, spot: float) -> tuple[float, float, float]:
        """What exercise pays, and its two slopes. On a kink they are taken on the side that pays more."""
        if sign := self.needs.sign:
            return sign * (spot - self.needs.strike), sign, 0.0
        step = 1e-4 * spot
        for kink in self.needs.kinks:
            if (distance := abs(kink - spot)) < 1e-9 * kink:
                lower, higher = self.payoff(kink * np.array([1 - 1e-6, 1 + 1e-6]))
                _, slope, bend = self.slopes(spot * (1 + (1e-6 if higher >= lower else -1e-6)))
                return float(self.exercised(np.array([spot]))[0]), slope, bend
            step = min(step, distance / 2)
        below, at, above = self.payoff(spot + step * np.array([-1.0, 0.0, 1.0])).tolist()
        bend = above - 2 * at + below
        return (
            at,
            (above - below) / (2 * step),
            bend / step**2 if abs(bend) > 1e-13 * (abs(at) + spot) else 0.0,
        )


def profile_of(payoff: Payoff, spot: float, reach: Reach) -> PayoffProfile:
    """Look at a payoff over the spots that the stock can reach."""
    if type(payoff) is Call or type(payoff) is Put:  # a user's subclass of either may pay anything
        return PayoffProfile.of_hinge(payoff.sign, payoff.strike)
    lowest, highest, deviation, _ = reach
    spots = np.geomspace(lowest, highest, 1001)
    finite(payoff, spots)
    declared = None if isinstance(payoff, Call | Put) else payoff.kinks
    with inside("option"):
        features = _features(payoff, declared, spot, reach)
    kinks = features.breaks
    kinks = kinks[(np.diff(kinks, prepend=0.0) > 1e-8 * kinks) & (kinks > lowest) & (kinks < highest)]
    jump, bend = measure_breaks(payoff, kinks)
    real = is_break(payoff, kinks)
    move = min(deviation, 1.0)
    around = spot * np.exp(move * np.linspace(-4, 4, 513))
    near = finite(payoff, around[192:321:16])
    payoff_size = float(np.ptp(near) + np.abs(jump).sum() + np.abs(bend).sum() * spot * move)
    powers = _power(payoff, lowest, 0.5, payoff_size), max(_power(payoff, highest, 2.0, payoff_size), 1.0)
    needs = GridRequirements(
        kinks=tuple(kinks[real].tolist()),
        powers=powers,
        payoff_size=payoff_size,
        steepness=float(
            max(np.abs(bend).sum(), np.median(np.abs(np.diff(near))) / (spot * move / 4 + 1e-300))
        ),
        least_cells=max(features.cells, SEARCHED_CELLS * (declared is None)),
        jumps=bool(jump.any()),
    )
    beside_kinks = np.outer(kinks, [1 - 1e-9, 1 + 1e-9]).ravel()
    bumps = features.narrow[features.narrow < spots[-2]]  # the last two spots give the slope at the top
    spots = np.sort(np.concatenate((spots, around, bumps, beside_kinks)))
    paid = finite(payoff, spots)
    peaks = tuple(kinks[real & ((jump != 0) | (bend < 0))].tolist())
    return PayoffProfile(payoff, needs, peaks, _line_above(spots, paid), _line_above(spots, -paid))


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


def _line_above(spots: Array, paid: Array) -> Line:
    """Each value is judged against the rounding at its own spot, which grows with the spot."""
    paid = np.where(np.abs(paid) < 1e-14 * spots, np.minimum(paid, 0.0), paid)
    slope = (
        max((paid[-1] - paid[-2]) / (spots[-1] - spots[-2]), paid[-1] / spots[-1], 0.0)
        if paid[-1] > 0
        else 0.0
    )
    cash = max(float((paid - slope * spots).max()), 0.0)
    return 1.01 * cash, 1.01 * float(slope)  # the margin covers what lies between the samples


def _power(payoff: Payoff, end: float, outward: float, payoff_size: float) -> float:
    """The power at which the payoff's slope keeps growing beyond one end."""
    changes = np.abs(np.diff(finite(payoff, end * outward ** np.arange(3.0))))
    power = max(math.log2((changes[1] + payoff_size + 1e-300) / (changes[0] + payoff_size + 1e-300)), 0.0)
    if power > HIGHEST_POWER:
        raise InputError("option.payoff", f"it grows faster than spot**±{HIGHEST_POWER}; cap it")
    return power
