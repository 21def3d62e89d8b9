"""A surface's quotes as every fit takes them: an expiry at a time, each with how much it counts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market import screening
from pde.market.dynamics import Dynamics
from pde.market.forwards import forwards_to
from pde.market.surface import Surface

EXACT = 2e-5
"""The half-spread, in volatility, of quotes that have none and show no noise."""
NEIGHBOURS = 7
"""How many quotes, itself among them, say what is usual around a quote."""
ASK_SHARE = 0.01
"""The half-spread of a quote with no bid, as a share of its ask."""
NOISE_PER_ROUGHNESS = 2.0
"""From the median distance between a quote and the line through its neighbours to a half-spread."""
FURTHEST_FROM_THE_MONEY = 8.0
"""In deviations. Strikes that are all further away are in another unit."""


class Smile(NamedTuple):
    """One expiry's quotes, by rising strike. All are Black's volatilities.

    Attributes:
        k: log(strike / forward).
        volatility: At the mid; the ask, where there is no bid.
        bid: Zero where there is none. A quote with no spread has its volatility on both sides.
        half_spread: What to weigh a miss by. It is always positive: with no spread, it is the quotes' noise.
        is_stale: Whether `screening` found each to be wrong.
    """

    time: float
    forward: float
    strikes: Array
    k: Array
    volatility: Array
    bid: Array
    ask: Array
    half_spread: Array
    is_stale: Array = np.zeros((), dtype=bool)

    @property
    def is_crossed(self) -> Array:
        return np.asarray(self.bid > self.ask)

    @property
    def is_ask_only(self) -> Array:
        """Whether each says only that the volatility is below its ask."""
        return np.asarray(self.bid == 0)

    @property
    def is_two_sided(self) -> Array:
        return np.asarray((self.bid > 0) & (self.bid <= self.ask) & ~self.is_stale)

    @property
    def deviation(self) -> float:
        """The volatility at the money, times the root of the time."""
        sound = self.is_two_sided if self.is_two_sided.any() else slice(None)
        return float(np.interp(0.0, self.k[sound], self.volatility[sound])) * math.sqrt(self.time)


def smiles_of(dynamics: Dynamics) -> list[Smile]:
    """Of a market whose volatility is a surface."""
    assert isinstance(surface := dynamics.model, Surface)
    times = [checks.years(time) for time in surface.times]
    forwards = forwards_to(dynamics, np.array(times)).tolist()
    smiles = []
    for index, (time, forward) in enumerate(zip(times, forwards, strict=True)):
        strikes = np.array(surface.strike_rows[index])
        mid, bid, ask = (
            np.array((rows or surface.values)[index]) for rows in (surface.values, surface.bids, surface.asks)
        )
        volatility = np.where(bid > 0, mid, ask)
        smiles.append(Smile(time, forward, strikes, np.log(strikes / forward), volatility, bid, ask, 0 * mid))
    _check_the_scale(smiles)
    return _without_stale_expiries(_weighed(smiles))


def _check_the_scale(smiles: Sequence[Smile]) -> None:
    if all(np.abs(smile.k).min() > FURTHEST_FROM_THE_MONEY * max(smile.deviation, 0.05) for smile in smiles):
        last = smiles[-1]
        found = f"its strikes, {last.strikes[0]:g} to {last.strikes[-1]:g}, are nowhere near the forward"
        mend = "check the spot; for shares of the spot, give `moneyness` or write them as 90%"
        raise InputError("market.volatility", f"{found}, {last.forward:.6g}; {mend}")


def _weighed(smiles: Sequence[Smile]) -> list[Smile]:
    """With their half-spreads. Quotes that have none are exact unless they allow arbitrage, and then they are
    noisy unless one alone is to blame."""
    curves = [(smile.k, smile.volatility * math.sqrt(smile.time)) for smile in smiles]
    faulty = [
        not _mostly_has_spreads(smile) and screening.allows_a_butterfly(*curve)
        for smile, curve in zip(smiles, curves, strict=True)
    ]
    # Where arbitrage is common, an expiry that shows none is as noisy as the others, and only lucky.
    all_noisy = sum(faulty) > max(len(smiles) / 3, 1)
    weighed = []
    for smile, curve, is_faulty in zip(smiles, curves, faulty, strict=True):
        odd_one = screening.odd_one(*curve) if is_faulty and not all_noisy else None
        half_spread = _half_spreads(smile, is_noisy=all_noisy or (is_faulty and odd_one is None))
        weighed.append(smile._replace(half_spread=half_spread, is_stale=np.arange(len(smile.k)) == odd_one))
    return weighed


def _without_stale_expiries(smiles: list[Smile]) -> list[Smile]:
    """Only an expiry with quotes on both sides of the money can be judged."""
    judged = {}
    for index, smile in enumerate(smiles):
        if len(k := smile.k[sound := smile.is_two_sided]) and k[0] <= 0 <= k[-1]:
            sides = smile.bid[sound], smile.ask[sound]
            if len(k) > 2 * NEIGHBOURS:  # one stale quote must not condemn the rest
                sides = running_median(sides[0]), running_median(sides[1])
            judged[index] = smile.time, *(np.interp(0.0, k, side) for side in sides)
    for place in screening.stale_expiries(*np.array(list(judged.values())).reshape(-1, 3).T):
        smile = smiles[index := list(judged)[place]]
        smiles[index] = smile._replace(is_stale=np.ones(len(smile.k), dtype=bool))
    return smiles


def _mostly_has_spreads(smile: Smile) -> bool:
    return bool(2 * np.count_nonzero(smile.bid != smile.ask) > len(smile.k))


def _half_spreads(smile: Smile, is_noisy: bool) -> Array:
    own = np.where(smile.is_two_sided, (smile.ask - smile.bid) / 2, 0.0)
    if (spread := own > 0).any() and _mostly_has_spreads(smile):
        usual = np.interp(smile.k, smile.k[spread], running_median(own[spread]))
        own = np.where(spread, own, usual)
    elif is_noisy and len(smile.k) > 2:
        own = np.maximum(
            own, NOISE_PER_ROUGHNESS * running_median(screening.roughness(smile.k, smile.volatility))
        )
    return np.maximum(np.where(smile.is_ask_only, ASK_SHARE * smile.ask, own), EXACT)


def running_median(values: Array) -> Array:
    """Over each one's `NEIGHBOURS`; near an end, over the first or the last so many."""
    width = min(NEIGHBOURS, len(values))
    first = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    return np.asarray(np.sort(values[first[:, None] + np.arange(width)], axis=1)[:, width // 2])
