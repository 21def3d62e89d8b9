"""Finding where some gaps change sign, in many rows at once, to within a bracket that is *tight*.

Python evaluates the gaps, and `narrow` says where to do so next. Each wide bracket gets a guess, by Newton's
method if a tight pair of points beside it gives a slope and otherwise by its chord. The guess is then tried
as a tight pair itself. A gap that is a straight line so takes one round.
"""

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import helper, kernel
from pde.engine.kernels.breaks import correct_kink

TIGHT = 1e-8
"""Half the width of a tight bracket, as a share of its place."""
GROUP = 4
"""After the first round the points come in groups: a bracket's ends, with a tight pair between them."""
_EDGE = 0.01
"""A chord's guess is kept this share of the bracket away from its ends, so that a jump cannot stall it."""


@helper
def _first_to_cross(gaps: Array, row: int, left: int) -> int:
    """The earliest is smooth in the bracket, since only earlier ones could break it. -1 if there is none."""
    for choice in range(gaps.shape[1]):
        here, there = gaps[row, choice, left], gaps[row, choice, left + 1]
        if (here < 0 and there >= 0) or (here >= 0 and there < 0):
            return choice
    return -1


@helper
def _root(points: Array, gaps: Array, left: int) -> float:
    """Of the line through two neighbouring points."""
    share = gaps[left] / (gaps[left] - gaps[left + 1])
    return float(points[left] + share * (points[left + 1] - points[left]))


@helper
def _guess(points: Array, gaps: Array, left: int, is_grouped: bool) -> float:
    low, high = points[left], points[left + 1]
    margin = 0.0
    if is_grouped:
        newton = _root(points, gaps, left - left % GROUP + 1)
        if low < newton < high:
            return float(newton)
        margin = _EDGE * (high - low)
    chord = _root(points, gaps, left)
    return float(min(max(chord, low + margin), high - margin) if low <= chord <= high else (low + high) / 2)


@kernel
def narrow(points: Array, gaps: Array, is_grouped: bool, found: Array, following: Array) -> tuple[int, int]:
    """One round. `gaps` is by row, by choice and by point, and `points` has one row or one for each.

    The roots in tight brackets go into `found`, and the next round's points into `following`. Returns how
    much of each is used in the fullest row. The rest of a row is left as it was.
    """
    most_found = most_following = 0
    for row in range(len(gaps)):
        own = points[row if len(points) > 1 else 0]
        roots = used = 0
        for left in range(len(own) - 1):
            if is_grouped and left % GROUP == GROUP - 1:
                continue
            choice = _first_to_cross(gaps, row, left)
            if choice < 0:
                continue
            low, high = own[left], own[left + 1]
            guess = _guess(own, gaps[row, choice], left, is_grouped and left % GROUP != 1)
            if high - low <= 3 * TIGHT * high:
                if roots < found.shape[1]:  # the left end holds the lower branch, so the root is past it
                    found[row, roots] = max(guess, np.nextafter(low, high))
                roots += 1
            else:
                if used < following.shape[1]:
                    following[row, used], following[row, used + 3] = low, high
                    following[row, used + 1] = max(guess * (1 - TIGHT), low)
                    following[row, used + 2] = min(guess * (1 + TIGHT), high)
                used += GROUP
        most_found, most_following = max(most_found, roots), max(most_following, used)
    return most_found, most_following


@kernel
def correct_breaks(
    nodes: Array, values: Array, places: Array, jumps: Array, bends: Array, apart: float, bias: float
) -> None:
    """In each row. Breaks within the share `apart` of each other were measured as one, and count once."""
    for row in range(len(values)):
        previous = 0.0
        for index in range(places.shape[1]):
            place = places[row, index]
            if place - previous > apart * place:
                correct_kink(nodes, values[row], place, jumps[row, index], bends[row, index], bias)
            previous = place
