"""Reading the exercise boundary off a solved row, between its nodes."""

import numpy as np

from pde.base.arrays import Array

Crossings = list[tuple[float, bool]]
"""Each boundary's spot, and whether exercise lies below it."""
TIE_ON_A_DATE, TIE_WITH_A_FLOOR = 1e-11, 1e-12
"""Of the spot: holding and exercising that differ by less are equal but for the march's rounding."""
STRAIGHT, NO_LOSS = 1e-7, 1e-9
"""Under these shares of a payoff's slope and of itself, its bend and its loss by waiting are rounding."""


def _crossings(spots: Array, exercised: Array, distance: Array, from_inside: bool) -> Crossings:
    """Follow `distance`, which is straight near a boundary, from one side down to zero."""
    found = []
    for cell in np.flatnonzero(np.diff(exercised[1:-1])) + 1:
        below = bool(exercised[cell])
        near, far = (cell, cell - 1) if below == from_inside else (cell + 1, cell + 2)
        change = distance[far] - distance[near]
        root = spots[near] - distance[near] * (spots[far] - spots[near]) / change if change else np.inf
        if not spots[cell - 1] <= root <= spots[cell + 2]:  # the payoff jumps here
            root = spots[cell] if below else spots[cell + 1]
        found.append((float(np.clip(root, spots[cell], spots[cell + 1])), below))
    return found


def on_a_date(spots: Array, gain_from_holding: Array) -> Crossings:
    exercised = gain_from_holding < -TIE_ON_A_DATE * spots
    return _crossings(spots, exercised, gain_from_holding, from_inside=True)


def at_any_time(spots: Array, values: Array, paid: Array, worthwhile: Array) -> Crossings:
    """Value less payoff rises from the boundary as a parabola, so its root is straight."""
    gap = np.maximum(values - paid, 0.0)
    exercised = (gap <= TIE_WITH_A_FLOOR * (spots + np.abs(paid))) & worthwhile
    return _crossings(spots, exercised, np.sqrt(gap), from_inside=False)


def lowest_stop(spots: Array, gap: Array) -> float:
    """Where a gap to a bound first closes, going up, if it stays closed at the next node too; or else NaN."""
    is_closed = gap <= STRAIGHT * spots
    found = _crossings(spots, is_closed & np.roll(is_closed, -1), gap, from_inside=False)
    return next((spot for spot, lies_below in found if not lies_below), np.nan)


def loses_by_waiting(spots: Array, paid: Array, rate: float, growth: float, variance: float) -> Array:
    """Where the payoff P earns less than the rate: r·P − g·S·P' − σ²/2·S²·P'' > 0.

    Elsewhere a value equal to the payoff is only a tie.
    """
    slopes = np.diff(paid) / np.diff(spots)
    bends = np.diff(slopes)
    bends[np.abs(bends) < STRAIGHT * np.abs(slopes[1:])] = 0.0
    inner = spots[1:-1]
    loss = (
        rate * paid[1:-1]
        - growth * inner * slopes[1:]
        - variance * inner**2 * bends / (spots[2:] - spots[:-2])
    )
    return np.pad(loss > NO_LOSS * np.abs(paid[1:-1]), 1, mode="edge")


def columns(crossings: list[Crossings]) -> Array:
    """A column for each exercise boundary, from each row's crossings; or just the one."""
    found = []
    for side in (True, False):
        rows = [[spot for spot, below in row if below == side] for row in crossings]
        for index in range(max(map(len, rows))):
            found.append([row[index] if index < len(row) else np.nan for row in rows])
    if len(found) < 2:
        return np.array(found[0]) if found else np.full(len(crossings), np.nan)
    return np.array(sorted(found, key=np.nanmean)).T
