"""When a lognormal stock can first touch a level.

When drift far outweighs volatility, the stock keeps to a narrow band around its median. A wall then matters
only while that band passes it, and for the rest of the time the nodes are free to follow the stock.
"""

import math

import numpy as np

from pde.base.arrays import ROUNDING, Array
from pde.trades.requirements import Window
from pde.trades.timeline import Timeline

FAR = 8.5
"""Deviations beyond which nothing moves a price by more than rounding."""
DRIFT_AT_REST = 12.0
"""The most drift, in deviations, that a grid keeps still through for the sake of a wall."""
GRID_REACH = 6.0
"""In deviations. Once the band is so far past a level, every node of the grid is too."""
MOST_WIDENING = 2.0
SHORTEST_WINDOW = 1e-8
"""In years: long enough not to be taken for no time at all."""


def window_of(timeline: Timeline, frames: Array, level: float) -> Window | None:
    """None if it never can. The `frames` follow the stock's median."""
    drift = (timeline.rate - timeline.dividend_yield - timeline.variance / 2) * timeline.length
    drops = timeline.cash / timeline.spot - np.log(timeline.kept)
    # A cash dividend leaves the stock's spread as it was, and so widens it in proportion.
    widening = math.exp(
        -float((frames["shift_after"] - frames["shift_before"] - np.log(timeline.kept)).sum())
    )
    if (
        not np.abs(drift).sum() + drops.sum() > DRIFT_AT_REST * timeline.deviation > 0
        or widening > MOST_WIDENING
    ):
        return Window()
    times, expiry = np.array(timeline.times), timeline.times[-1]

    def progress(at: Array) -> Array:
        """0 while the band is clear of the level, 1 while they meet, 2 once the grid is past it."""
        span = np.searchsorted(times[1:-1], at, side="right")
        median = frames["shift_after"][span] + frames["velocity"][span] * (at - times[span])
        room = math.copysign(1, level - timeline.spot) * (math.log(level / timeline.spot) - median)
        band = FAR * widening * np.sqrt(np.interp(at, times, timeline.total_variance))
        return (room <= band).astype(int) + (room <= -band - GRID_REACH * widening * timeline.deviation)

    def change_after(index: int, stage: int) -> float:
        """The time between a sample and the next at which the progress passes a stage."""
        left, right = samples[index : index + 2]
        for _ in range(5):
            finer = np.linspace(left, right, 129)
            flips = np.flatnonzero(np.diff(progress(finer) >= stage))
            left, right = finer[flips[0] : flips[0] + 2] if flips.size else (left, right)
        return float(right)

    shares = np.append(np.geomspace(1e-18, 1, 400), np.linspace(0, 1, 200))
    samples = np.unique(np.concatenate((times, times[1:] * (1 - ROUNDING), expiry * shares)))
    near, past = (np.flatnonzero(progress(samples) >= stage) for stage in (1, 2))
    if not len(near):
        return Window(expiry) if timeline.pays[-1] else None
    start = change_after(near[0] - 1, 1) if near[0] else 0.0
    stop = math.inf if near[-1] == len(samples) - 1 else change_after(near[-1], 1)
    stop = change_after(past[0] - 1, 2) if len(past) else stop
    # A window that opens almost at once may as well open today, which keeps the wall's node in place.
    soon = start < max(min(stop, expiry) - start, SHORTEST_WINDOW)
    return Window(0.0 if soon else start, max(stop, SHORTEST_WINDOW), sure=bool(len(past)))
