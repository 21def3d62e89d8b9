"""A surface's quotes as every fit takes them: an expiry at a time, each with how much it counts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.market.black import time_values
from pde.market.dynamics import Dynamics
from pde.market.forwards import forwards_to
from pde.market.surface import Surface

EXACT = 2e-5
"""The half-spread, in volatility, of quotes that have none and show no noise."""
NEIGHBOURS = 7
"""How many quotes, itself among them, say what is usual around a quote."""
BOUND_SHARE = 0.05
"""The half-spread of a quote with no bid, as a share of its ask."""
NOISE_PER_ROUGHNESS = 2.0
"""From the median distance between a quote and the line through its neighbours to a half-spread."""
LEAST_TO_JUDGE = 4
"""Of fewer quotes, none can be told to be the odd one."""
LEAST_MOVE = 1e-4
"""A quote with no spread has come back if it is met within a hundredth of a volatility point."""
INSIDE, OUTSIDE = "inside", "outside"
_ROUNDING = 1e-9
_EVERY = slice(None)
Columns = dict[str, Array]


class Smile(NamedTuple):
    """One expiry's quotes, by rising strike. All are Black's volatilities.

    Attributes:
        k: log(strike / forward).
        volatility: At the mid; the ask, where there is no bid.
        bid: Zero where there is none. A quote with no spread has its volatility on both sides.
        half_spread: What to weigh a miss by. It is always positive: with no spread, it is the quotes' noise.
        odd_one: Among quotes with no spread, the place of the one without which they allow no arbitrage.
    """

    time: float
    forward: float
    strikes: Array
    k: Array
    volatility: Array
    bid: Array
    ask: Array
    half_spread: Array
    odd_one: int = -1

    @property
    def is_crossed(self) -> Array:
        return np.asarray(self.bid > self.ask)

    @property
    def is_odd(self) -> Array:
        return np.asarray(np.arange(len(self.k)) == self.odd_one)

    @property
    def is_bound(self) -> Array:
        """Whether each says only that the volatility is below its ask."""
        return np.asarray(self.bid == 0)

    @property
    def is_two_sided(self) -> Array:
        return np.asarray((self.bid > 0) & (self.bid <= self.ask) & ~self.is_odd)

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
        smiles.append(Smile(time, forward, strikes, np.log(strikes / forward), mid, bid, ask, 0 * mid))
    # Where arbitrage is common, an expiry that shows none is as noisy as the others, and only lucky.
    faulty = [not _has_spreads(smile) and _butterflies(smile).min() < -_ROUNDING for smile in smiles]
    all_noisy = sum(faulty) > max(len(smiles) / 3, 1)
    for index, smile in enumerate(smiles):
        odd_one = _odd_one(smile) if faulty[index] and not all_noisy else -1
        is_noisy = all_noisy or (faulty[index] and odd_one < 0)
        smiles[index] = smile._replace(half_spread=_half_spreads(smile, is_noisy), odd_one=odd_one)
    return smiles


def _has_spreads(smile: Smile) -> bool:
    return bool(2 * np.count_nonzero(smile.bid != smile.ask) > len(smile.k))


def _butterflies(smile: Smile, kept: Array | slice = _EVERY) -> Array:
    """The change in the calls' slope at each strike, which is negative only with arbitrage. They start from
    the stock itself, at a strike of zero, and end level."""
    strikes = np.exp(smile.k[kept])
    values, _ = time_values(1.0, strikes, smile.volatility[kept] * math.sqrt(smile.time))
    calls = values + np.maximum(1 - strikes, 0.0)
    slopes = np.diff(calls, prepend=1.0) / np.diff(strikes, prepend=0.0)
    return np.diff(slopes, append=0.0)


def _odd_one(smile: Smile) -> int:
    """Which of the worst butterfly's quotes to remove, to mend the smile and leave it smoothest; or -1."""
    if len(smile.k) < LEAST_TO_JUDGE:
        return -1
    worst, places = int(_butterflies(smile).argmin()), np.arange(len(smile.k))
    suspects = places[max(worst - 1, 0) : worst + 2].tolist()
    mending = [place for place in suspects if _butterflies(smile, places != place).min() >= -_ROUNDING]

    def left_rough(place: int) -> float:
        return float(np.sum(_roughness(smile.k[places != place], smile.volatility[places != place])))

    return min(mending, key=left_rough, default=-1)


def _half_spreads(smile: Smile, is_noisy: bool) -> Array:
    own = np.where(smile.is_two_sided, (smile.ask - smile.bid) / 2, 0.0)
    if (spread := own > 0).any() and _has_spreads(smile):
        usual = np.interp(smile.k, smile.k[spread], running_median(own[spread]))
        own = np.where(spread, own, usual)
    elif is_noisy and len(smile.k) > 2:
        own = np.maximum(own, NOISE_PER_ROUGHNESS * running_median(_roughness(smile.k, smile.volatility)))
    return np.maximum(np.where(smile.is_bound, BOUND_SHARE * smile.ask, own), EXACT)


def _roughness(k: Array, volatility: Array) -> Array:
    """How far each quote is from the line through its two neighbours. The ends copy the next."""
    share = (k[1:-1] - k[:-2]) / (k[2:] - k[:-2])
    on_the_line = volatility[:-2] + share * (volatility[2:] - volatility[:-2])
    return np.pad(np.abs(volatility[1:-1] - on_the_line), 1, mode="edge")


def running_median(values: Array) -> Array:
    """Over each one's `NEIGHBOURS`; near an end, over the first or the last so many."""
    width = min(NEIGHBOURS, len(values))
    first = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    return np.asarray(np.sort(values[first[:, None] + np.arange(width)], axis=1)[:, width // 2])


def quote_table(smiles: Sequence[Smile], fitted: Sequence[Array], left_out: Sequence[Array]) -> Columns:
    """A row for each quote, beside a model's volatility. Its `status` is why it was left out, or else whether
    the model is inside its spread."""
    table = {"expiry": np.concatenate([np.full(len(smile.k), smile.time) for smile in smiles])}
    table["strike"] = np.concatenate([smile.strikes for smile in smiles])
    table["quoted"] = np.concatenate([smile.volatility for smile in smiles])
    table["fitted"] = np.concatenate(fitted)
    table["moved"] = table["fitted"] - table["quoted"]
    table["bid"] = bid = np.concatenate([smile.bid for smile in smiles])
    table["ask"] = ask = np.concatenate([smile.ask for smile in smiles])
    is_inside = np.abs(np.nan_to_num(table["fitted"]) - (bid + ask) / 2) <= np.maximum(
        (ask - bid) / 2, LEAST_MOVE
    )
    reasons = np.concatenate(left_out)
    table["status"] = np.where(reasons != "", reasons, np.where(is_inside, INSIDE, OUTSIDE))
    return table
