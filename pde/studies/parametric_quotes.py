"""Which quotes a model of a few parameters is fitted to, and how much each expiry counts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.black import time_values
from pde.market.smiles import Smile
from pde.studies.parametric_smile import floored

USED, CROSSED, STALE, SHORT_EXPIRY, FAR_WING = "", "crossed", "stale", "short expiry", "far wing"
SHORTEST = 13.5 / 365
"""Under two weeks, a smile is made by the events of single days, which these models know nothing of."""
SHORT_BESIDE_LONGEST = 0.1
"""No expiry is short that is this share of the longest, so a table of short expiries is fitted as it is."""
FARTHEST = 2.0
"""In a quote's own deviations from the forward, which is a delta of about 2%. Beyond, a price is
insurance against a crash, and only a huge xi would give it."""
QUOTES_A_PARAMETER = 3
"""With fewer left than this, the far wings are fitted after all; and then the short expiries."""
STALE_SPIKE, LEAST_SPIKE = 4.0, 0.002
"""In tolerances and in volatility: how far a stale quote's miss is from the median of the five around it."""
CROWDING = 0.35
"""Expiries whose logarithms are within about this of each other share one vote."""
FULL_SMILE = 5
"""An expiry with fewer quotes has only so much of its vote."""


class Target(NamedTuple):
    """The quotes of one expiry that are fitted.

    Attributes:
        volatility: As `floored` gives it, like the model's.
        share: Of the whole cost, for each of its quotes.
    """

    time: float
    k: Array
    volatility: Array
    half_spread: Array
    is_ask_only: Array
    share: float

    def tolerances(self, usual_miss: float) -> Array:
        """The misses to expect of a model that is usually out by `usual_miss`."""
        return np.asarray(np.hypot(self.half_spread, usual_miss))


def reasons_to_leave_out(smiles: Sequence[Smile], parameters: int) -> list[Array]:
    """For each quote, as far as can be told before a fit."""
    times = sorted(smile.time for smile in smiles)
    # The longest two always stay, since it takes two to tell kappa from theta.
    shortest = min(SHORTEST, SHORT_BESIDE_LONGEST * times[-1], *times[-2:])
    for soonest, farthest in ((shortest, FARTHEST), (shortest, math.inf), (0.0, math.inf)):
        reasons = [_reasons(smile, soonest, farthest) for smile in smiles]
        count = sum(
            np.count_nonzero((reason == USED) & ~smile.is_ask_only)
            for smile, reason in zip(smiles, reasons, strict=True)
        )
        if count >= QUOTES_A_PARAMETER * parameters:
            break
    if count < parameters:
        advice = "give more strikes or expiries"
        if count < sum(len(smile.k) for smile in smiles):
            advice += " (those that are crossed or have no bid do not count)"
        raise InputError("quotes", f"{count} cannot fix {parameters} parameters; {advice}")
    return reasons


def _reasons(smile: Smile, soonest: float, farthest: float) -> Array:
    reasons = np.full(len(smile.k), USED, np.array(SHORT_EXPIRY).dtype)  # room for the longest
    reasons[np.abs(smile.k) > farthest * smile.volatility * math.sqrt(smile.time)] = FAR_WING
    reasons[smile.is_stale] = STALE
    reasons[smile.is_crossed] = CROSSED
    if smile.time < soonest:
        reasons[:] = SHORT_EXPIRY
    return reasons


def is_stale(misses: Array, target: Target, usual_miss: float) -> Array:
    """A model's own miss is smooth along the strikes, so a spike in the misses is the quote's fault.

    The first and the last are never stale, since a wing that the model cannot follow looks the same.
    """
    stale = np.zeros(len(misses), bool)
    has_bid = ~target.is_ask_only
    if np.count_nonzero(has_bid) >= FULL_SMILE:
        own = misses[has_bid]
        usual = np.sort(sliding_window_view(np.pad(own, 2, mode="edge"), 5))[:, 2]
        allowed = np.maximum(STALE_SPIKE * target.tolerances(usual_miss)[has_bid], LEAST_SPIKE)
        # A quote that the model meets is sound, whatever its neighbours are.
        stale[has_bid] = (np.abs(own - usual) > allowed) & (np.abs(own) > np.abs(usual))
    return stale


def targets_of(smiles: Sequence[Smile], used: Sequence[Array]) -> list[Target]:
    """Of the expiries that have any quote left. `used` picks the quotes of each."""
    left = [(smile, chosen) for smile, chosen in zip(smiles, used, strict=True) if chosen.any()]
    log_times = np.log([smile.time for smile, _ in left])
    votes = 1 / np.exp(-(((log_times[:, None] - log_times) / CROWDING) ** 2) / 2).sum(axis=1)
    targets = []
    for (smile, chosen), vote in zip(left, votes / votes.sum(), strict=True):
        k = smile.k[chosen]
        values, _ = time_values(1.0, np.exp(k), smile.volatility[chosen] * math.sqrt(smile.time))
        volatility, _ = floored(values, smile.time, k)
        share = vote / max(len(k), FULL_SMILE)
        targets.append(
            Target(smile.time, k, volatility, smile.half_spread[chosen], smile.is_ask_only[chosen], share)
        )
    return targets


def sample(smiles: Sequence[Smile], used: Sequence[Array], expiries: int, strikes: int) -> list[Array]:
    """At most so many expiries, and strikes of each, spread over those that are `used` and have a bid."""
    sound = [np.flatnonzero(chosen & ~smile.is_ask_only) for smile, chosen in zip(smiles, used, strict=True)]
    counts = [len(places) for places in sound if len(places)]
    full = min(FULL_SMILE, int(np.median(counts)))
    candidates = [index for index, places in enumerate(sound) if len(places) >= full]
    picks = [np.zeros_like(chosen) for chosen in used]
    for place in _spread_over(np.log([smiles[index].time for index in candidates]), expiries):
        index = candidates[place]
        picks[index][sound[index][_spread_over(smiles[index].k[sound[index]], strikes)]] = True
    return picks


def _spread_over(values: Array, most: int) -> Array:
    """The places of those nearest to so many even steps from the least to the greatest."""
    if len(values) <= most:
        return np.arange(len(values))
    steps = np.linspace(values.min(), values.max(), most)
    return np.unique(np.abs(values - steps[:, None]).argmin(axis=1))
