"""The Greeks of each lane of a problem, and their errors.

Delta, gamma and theta are read off the grid. The others come from solving again on the same nodes with the
market shifted, so that the grid's error cancels in the difference.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels.reading import (
    CURVATURE,
    FLOOR,
    FLOOR_SLOPE,
    NEAR,
    ROOT,
    SLOPE,
    TIME_SLOPE,
    VALUE,
    extrapolate,
)
from pde.engine.ladder import MOST_WORK, Outcome, Problem, deepen
from pde.pricing.problem import Sensitive

SMALL = 1e-5
"""A relative shift this small differentiates the grid's own price, which is smooth in the market."""
WIDE = 0.06
"""A second derivative needs a relative shift that spans the grid's ripples."""
REFIT = 0.02
"""In deviations: the move of the spot for which a fitted model is fitted again."""
REFIT_ERROR = 5e-3
"""The share of a Greek that is left in doubt by fitting again."""
GAMMA_ACCURACY = 2e-3
GREEKS = ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga", "dual_delta", "elasticity")
WITH_ERRORS = GREEKS[:5]
_ROWS = {"delta": SLOPE, "gamma": CURVATURE, "theta": TIME_SLOPE}
LEAST_NODES = 128
"""Greeks are read off at least this many space steps, and next to the exercise boundary off `NEAR_NODES`."""
NEAR_NODES, THOROUGH_NEAR_NODES = 100, 1024
ROUGH_NODES = 80
"""From this many space steps on, one level less will do for dual delta."""
QUICK_WORK = 1_500_000


def _is_stopped(read: Array) -> Array:
    return np.asarray((read[:, FLOOR] > -np.inf) & ~(read[:, ROOT] > 0))


def _change(base: Array, moved: Array) -> Array:
    """In the price. Next to the exercise boundary it is the change of a square, whose root is smooth."""
    near = (base[:, NEAR] > 0) & np.isfinite(moved[:, ROOT] - base[:, ROOT])
    with np.errstate(invalid="ignore"):
        on_floor = moved[:, FLOOR] - base[:, FLOOR]
        by_root = on_floor + 2 * base[:, ROOT] * (moved[:, ROOT] - base[:, ROOT])
    return np.where(_is_stopped(base), on_floor, np.where(near, by_root, moved[:, VALUE] - base[:, VALUE]))


class Sensitivities:
    """Each is worked out on first use. With `thorough`, grids are refined further for their sake."""

    def __init__(
        self, problem: Sensitive, outcome: Outcome, thorough: bool, struck: Callable[[Array], Problem]
    ) -> None:
        """`struck` gives the problem with its strikes raised by some amounts."""
        self.problem, self.scales, self.thorough, self._struck = problem, problem.scales, thorough, struck
        self.price_error, self.outcome = outcome.error, outcome
        for extra in range(4):
            if (finer := deepen(problem, self.outcome, self._unsettled(extra))) is self.outcome:
                break
            self.outcome = finer
        self.best = self.outcome.best()
        self._moved: dict[str, Problem] = {}
        self._read: dict[tuple[str, bytes], Array] = {}
        spot, deviation, expiry, *_ = self.scales
        # Rounding must stay well below what a shift does.
        self._shifts = {
            "vega": np.clip(1e-9 / deviation, SMALL, 1e-2) * deviation / np.sqrt(expiry),
            "rho": SMALL * np.clip(deviation, 1e-3, 0.2) / expiry,
            "dual_delta": SMALL * np.clip(deviation, 1e-3, 0.2) * spot,
        }

    def _unsettled(self, extra: int) -> Array:
        model, (grids, levels, _) = self.problem.convergence, self.outcome
        nodes = model["space_steps"] << levels
        quick = (
            nodes * model["time_steps"] * model["time_growth"] ** levels
            < QUICK_WORK * self.problem.most_work / MOST_WORK
        )
        wanted = (grids[:, 2, NEAR] > 0) & (nodes < (THOROUGH_NEAR_NODES if self.thorough else NEAR_NODES))
        if self.thorough:
            coarse, middle, fine = grids[:, :, CURVATURE].T
            typical = np.abs(grids[:, 2, VALUE]) / (self.scales.spot * self.scales.deviation) ** 2
            change = np.abs(4 * (fine - middle) - (middle - coarse)) / 3
            wanted |= (nodes < LEAST_NODES) | (
                (change > GAMMA_ACCURACY * (np.abs(fine) + typical / 100) + 1e-9) & (extra < 2)
            )
        return np.asarray(wanted & quick)

    def _readings(self, shift: str, back: Array) -> Array:
        """Of the problem under a named shift, or none, on the level so many below each lane's finest."""
        lanes = np.arange(len(back))
        if not shift:
            return np.asarray(self.outcome.grids[lanes, 2 - back])
        if shift not in self._moved:
            amount = self._shifts[shift]
            moves = (0 * amount, amount) if shift == "rho" else (amount, 0 * amount)
            self._moved[shift] = (
                self._struck(amount) if shift == "dual_delta" else self.problem.shifted(*moves)
            )
        if (key := (shift, back.tobytes())) not in self._read:
            self._read[key] = self._moved[shift].read(lanes, self.outcome.levels - back)
        return self._read[key]

    @cached_property
    def _is_refitted(self) -> bool:
        """Whether a move of the spot, with the quotes held still, changes the model itself."""
        self._shifts["up"] = move = REFIT * self.scales.spot * np.minimum(self.scales.deviation, 0.5)
        for name, side in (("up", 1), ("down", -1)):
            if (moved := self.problem.refitted(side * move)) is None:
                return False
            self._moved[name] = moved
        return True

    def _estimate(self, name: str, coarse: Array, fine: Array) -> Array:
        """A Greek extrapolated from two levels; from the same one twice, that level's own."""

        def readings(shift: str = "") -> Array:
            return np.asarray(extrapolate(self._readings(shift, coarse), self._readings(shift, fine)))

        base = readings()
        if name in ("delta", "gamma") and self._is_refitted:
            move, up, down = self._shifts["up"], readings("up"), readings("down")
            if name == "delta":
                return np.asarray(base[:, SLOPE] + (up[:, VALUE] - down[:, VALUE]) / (2 * move))
            bend = up[:, VALUE] - 2 * base[:, VALUE] + down[:, VALUE]
            return np.asarray(base[:, CURVATURE] + (up[:, SLOPE] - down[:, SLOPE]) / move + bend / move**2)
        if name in _ROWS:
            return base[:, _ROWS[name]]
        if name == "vanna":
            return np.asarray((readings("vega")[:, SLOPE] - base[:, SLOPE]) / self._shifts["vega"])
        if name == "volga":
            return self._volga(base, readings)
        return np.asarray(_change(base, readings(name)) / self._shifts[name] + 0.0)

    def figure(self, name: str) -> Array:
        """Any Greek but elasticity, held to what is sure of it."""
        back, scales = np.zeros(len(self.best), dtype=np.int64), self.scales
        if name == "dual_delta" and not self.thorough:  # which saves most of its cost
            back += (self.problem.convergence["space_steps"] << self.outcome.levels >= ROUGH_NODES) & (
                self.best[:, NEAR] == 0
            )
        found = self._estimate(name, back + 1, back)
        if name == "delta":
            return np.clip(found, scales.least_delta, scales.most_delta)
        if name == "gamma":
            return np.where(
                np.isfinite(scales.most_delta - scales.least_delta), np.maximum(found, 0.0), found
            )
        return np.where(scales.decays, np.minimum(found, 0.0), found) if name == "theta" else found

    @cached_property
    def _close_to_exercise(self) -> Array:
        """Sets volga's two shifts: one on each side, or where that would cross into exercise, two above."""
        (spot, deviation, expiry, may_fall, *_), best = self.scales, self.best
        with np.errstate(all="ignore"):
            # In deviations, the distance to the boundary, and to the money if the price falls off
            # as a Gaussian.
            room = 2 * best[:, ROOT] ** 2 / np.abs(best[:, SLOPE] - best[:, FLOOR_SLOPE]) / (spot * deviation)
            tail = np.nan_to_num(
                np.abs(best[:, SLOPE]) * spot * deviation / np.abs(best[:, VALUE]), posinf=0.0
            )
            share = (
                (WIDE / 2 if self.thorough else WIDE)
                / np.maximum(deviation, 1.0)
                / np.clip(tail / 2, 1, 3) ** 2
            )
            close = (best[:, FLOOR] > -np.inf) & ~(room > 4 * share)
        shift = share * deviation / np.sqrt(expiry)
        self._shifts["first"] = np.where(close, shift / 2, np.where(may_fall, -shift, shift / 8))
        self._shifts["second"] = np.where(close | may_fall, shift, shift / 4)
        if self.problem.is_explicit:  # a higher volatility could pass the stability limit
            self._shifts["first"], self._shifts["second"] = -shift / 8, -shift / 4
        return np.asarray(close)

    def _volga(self, base: Array, readings: Callable[[str], Array]) -> Array:
        close, first, second = self._close_to_exercise, self._shifts["first"], self._shifts["second"]
        moved = readings("first"), readings("second")

        def derivatives(row: int) -> tuple[Array, Array]:
            near, far = (
                (read[:, row] - base[:, row]) / step
                for read, step in zip(moved, (first, second), strict=True)
            )
            return (near * second - far * first) / (second - first), 2 * (far - near) / (second - first)

        with np.errstate(invalid="ignore"):
            (slope, bend), on_floor = derivatives(ROOT), derivatives(FLOOR)[1]
            by_root = on_floor + 2 * (slope**2 + base[:, ROOT] * bend)
        free = np.where(close & np.isfinite(by_root), by_root, derivatives(VALUE)[1])
        return np.where(_is_stopped(self.best), on_floor, free)

    def error(self, name: str) -> Array:
        """As for the price: from the changes over three levels, and a share of the price's own
        irregular error.
        """
        (spot, deviation, expiry, *_), best = self.scales, self.best
        fine, middle, coarse = np.arange(3).repeat(len(best)).reshape(3, -1)
        found, near = self._estimate(name, middle, fine), best[:, NEAR] > 0
        raw = self._estimate(name, fine, fine) - self._estimate(name, middle, middle)
        change = 1.5 * np.abs(found - self._estimate(name, coarse, middle)) + np.where(
            near, 1.5, 0.3
        ) * np.abs(raw)
        move, volatility = spot * deviation, deviation / np.sqrt(expiry)
        unit = {
            "delta": move, "gamma": move**2 / 2, "theta": expiry, "vega": volatility / 3,
            "rho": deviation / expiry / 3,
            "vanna": move * volatility / 6, "volga": volatility**2 / 20, "dual_delta": move / 3,
        }[name]  # fmt: skip
        size = np.abs(best[:, VALUE]) + spot * (np.abs(best[:, SLOPE]) + 1e-3)
        rounding = 1e-13 * size / self._shifts.get(name, unit / 10)
        truncation = (0.01 if name == "volga" else 1e-5 * (name not in _ROWS)) * np.abs(found)
        truncation += REFIT_ERROR * self._is_refitted * np.abs(found)
        return np.asarray(
            change + (near | ~_is_stopped(best)) * (self.price_error / unit + rounding) + truncation
        )
