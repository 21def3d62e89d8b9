"""Where a payoff bends or jumps, by how much, and where it passes a level."""

from collections.abc import Callable

import numpy as np

from payoffs.base import Payoff
from pde.base.arrays import Array
from pde.base.errors import InputError

SCAN_POINTS = 8192
MOST_KINKS = 200
_STEP = 1e-7


def find_kinks(
    payoff: Callable[[Array], Array], lowest: float, highest: float, spot: float, deviation: float
) -> list[float]:
    """Scan for spikes in the fourth difference, then close in on each.

    The scan is densest near the spot, so that a far reach does not make it miss what matters most.
    """
    core = min(2 * deviation, 1.0) + 1e-9
    ends = np.arcsinh(np.log(np.array([lowest, highest]) / spot) / core)
    spots = spot * np.exp(core * np.sinh(np.linspace(ends[0], ends[1], SCAN_POINTS)))
    values = payoff(spots)
    roughness = np.abs(np.diff(values, 4))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(roughness, 12, mode="reflect"), 25)
    rounding = 1e-13 * (np.abs(values[2:-2]) + spots[2:-2] * np.abs(np.gradient(values, spots))[2:-2])
    rough = np.flatnonzero(roughness > 30 * np.sort(around, axis=1)[:, 6] + 30 * rounding)
    runs = np.split(rough, np.flatnonzero(np.diff(rough) > 1) + 1) if rough.size else []
    if len(runs) > MOST_KINKS:
        raise InputError("payoff", f"it has over {MOST_KINKS} kinks or jumps; give a simpler function")
    found: list[float] = []
    for run in runs:
        found += _close_in(payoff, spots[run[0]], spots[run[-1] + 4])
    return found


def _close_in(payoff: Callable[[Array], Array], left: float, right: float) -> list[float]:
    """The kinks in a short stretch. The first, fine look tells close neighbours apart."""
    spots = np.linspace(left, right, 513)
    bends = np.abs(np.diff(payoff(spots), 2))
    sharp = np.flatnonzero(bends > max(30 * np.median(bends), 1e-5 * bends.max()))
    found = []
    for run in np.split(sharp, np.flatnonzero(np.diff(sharp) > 1) + 1)[:MOST_KINKS] if sharp.size else []:
        left, right = spots[run[0]], spots[run[-1] + 2]
        while right - left > 1e-10 * right:
            closer = np.linspace(left, right, 33)
            worst = int(np.abs(np.diff(payoff(closer), 2)).argmax())
            left, right = closer[max(worst - 1, 0)], closer[min(worst + 3, 32)]
        found.append(float(left + right) / 2)
    return found


def measure_kink(payoff: Callable[[Array], Array], level: Array) -> tuple[Array, Array]:
    """The jump and the change of slope at `level`, going up."""
    around = np.multiply.outer(1 + _STEP * np.array([-2, -1, 1, 2]), level)
    far_left, left, right, far_right = payoff(around.ravel()).reshape(around.shape) if len(level) else around
    rise_left, rise_right = left - far_left, far_right - right
    jump = (right - rise_right) - (left + rise_left)
    bend = rise_right - rise_left
    real_jump = np.abs(jump) > 0.1 * np.abs(bend) + 1e-11 * (np.abs(left) + np.abs(right))
    return np.where(real_jump, jump, 0.0), bend / (_STEP * level)


def crossings(payoff: Payoff, level: float, lowest: float, highest: float) -> list[float]:
    """The spots at which a payoff passes a level."""
    spots = np.union1d(np.geomspace(lowest, highest, SCAN_POINTS), payoff.kinks or ())
    above = payoff(spots) > level
    cells = np.flatnonzero(np.diff(above))
    left, right = spots[cells], spots[cells + 1]
    for _ in range(50 if cells.size else 0):
        middle = (left + right) / 2
        same = (payoff(middle) > level) == above[cells]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    return [float(spot) for spot in right]
