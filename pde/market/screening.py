"""Quotes that their neighbours show to be wrong, before any model is fitted to them."""

import math

import numpy as np

from pde.base.arrays import Array
from pde.market.black import time_values

LEAST_TO_JUDGE = 4
"""Of fewer quotes, none can be told to be the odd one."""
CALENDAR_MARGIN = 0.03
"""A total variance at the money that falls by a smaller share, from bid to ask, is left to the fit."""
_ROUNDING = 1e-9


def _butterflies(k: Array, deviations: Array) -> Array:
    """The change in the calls' slope at each strike, which is negative only with arbitrage. They start from
    the stock itself, at a strike of zero, and end level."""
    strikes = np.exp(k)
    calls = time_values(1.0, strikes, deviations)[0] + np.maximum(1 - strikes, 0.0)
    return np.diff(np.diff(calls, prepend=1.0) / np.diff(strikes, prepend=0.0), append=0.0)


def allows_a_butterfly(k: Array, deviations: Array) -> bool:
    return bool(_butterflies(k, deviations).min() < -_ROUNDING)


def roughness(k: Array, values: Array) -> Array:
    """How far each is from the line through its two neighbours. The ends copy the next."""
    share = (k[1:-1] - k[:-2]) / (k[2:] - k[:-2])
    return np.pad(np.abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2])), 1, mode="edge")


def odd_one(k: Array, deviations: Array) -> int | None:
    """Which of the worst butterfly's quotes to remove, to mend the smile and leave it smoothest."""
    if len(k) < LEAST_TO_JUDGE:
        return None
    worst = int(_butterflies(k, deviations).argmin())
    suspects = range(max(worst - 1, 0), min(worst + 2, len(k)))
    without = {place: (np.delete(k, place), np.delete(deviations, place)) for place in suspects}
    mending = [place for place in suspects if not allows_a_butterfly(*without[place])]
    return min(mending, key=lambda place: roughness(*without[place]).sum(), default=None)


def stale_expiries(times: Array, bids: Array, asks: Array) -> list[int]:
    """From the volatilities at the money. Where total variance falls from one expiry to the next, the one of
    the two that is further from the other expiries is stale."""
    kept, stale = list(range(len(times))), []
    while len(kept) > 2:
        falls = (bids**2 * times)[kept[:-1]] / (asks**2 * times)[kept[1:]] - 1
        if falls.max() < CALENDAR_MARGIN:
            break
        pair = kept[int(falls.argmax()) :][:2]
        others = [index for index in kept if index not in pair]
        usual = np.interp(times, times[others], (bids + asks)[others])
        stale.append(max(pair, key=lambda index: abs(math.log((bids + asks)[index] / usual[index]))))
        kept.remove(stale[-1])
    return stale
