"""The Greeks of each lane of a problem, and their errors.

Delta, gamma and theta are read off the grid. The others come from solving again on the same nodes with the
market shifted, so that the grid's error cancels in the difference.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels.reading import (
    CURVATURE,
    FLOOR,
    FLOOR_SLOPE,
    NEAR,
    ON_FLOOR,
    ROOT,
    SLOPE,
    TIME_SLOPE,
    VALUE,
)
from pde.engine.ladder import MOST_WORK, Outcome, Problem, deepen
from pde.solver.problem import Sensitive
from pde.solver.shifts import Shifts

SMALL, JUMP = 1e-5, 0.01
"""The relative shift that differentiates a grid's own price; and the share of a Greek by which two
levels must differ to suggest that the shift met one of that price's rare jumps."""
QUICK_SMALL, QUICK_JUMP = 1e-6, 0.02
"""The same for books, whose direct solves leave less rounding. A smaller shift meets fewer jumps."""
WIDE = 0.06
"""A second derivative needs a relative shift that spans the grid's ripples."""
REFIT = 0.02
"""In deviations: the move of the spot for which a fitted model is fitted again."""
REFIT_ERROR = 5e-3
"""The share of a Greek that is left in doubt by fitting again."""
GAMMA_ACCURACY = 2e-3
_ROWS = {"delta": SLOPE, "gamma": CURVATURE, "theta": TIME_SLOPE}
LEAST_NODES = 128
"""Greeks are read off at least this many space steps, and next to the exercise boundary off `NEAR_NODES`."""
NEAR_NODES, THOROUGH_NEAR_NODES = 100, 1024
ROUGH_VOLGA = 0.013
"""One level less will do for volga where the price's error, over the shift squared, is below this share of
vega / volatility."""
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
        self.problem, self.scales, self.thorough = problem, problem.scales, thorough
        self.price_error, self.outcome = outcome.error, outcome
        for extra in range(4):
            if (finer := deepen(problem, self.outcome, self._unsettled(extra))) is self.outcome:
                break
            self.outcome = finer
        self.best = self.outcome.best()
        self._shifts, self._unchecked = Shifts(problem, self.outcome, struck), {"vega", "rho", "dual_delta"}
        self._figures: dict[str, Array] = {}
        (spot, deviation, expiry, *_), small = self.scales, SMALL if thorough else QUICK_SMALL
        # Rounding must stay well below what a shift does.
        self._shifts.amounts |= {
            "vega": np.clip(1e-9 / deviation, small, 1e-2) * deviation / np.sqrt(expiry),
            "rho": small * np.clip(deviation, 1e-3, 0.2) / expiry,
            "dual_delta": small * np.clip(deviation, 1e-3, 0.2) * spot,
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

    def _levels_for(self, name: str) -> tuple[Array, Array]:
        """The two to extrapolate from, counted back from the finest.

        Away from the exercise boundary, cheaper ones do about as well.
        """
        finest = np.zeros(len(self.best), dtype=np.int64)
        if self.thorough or name in _ROWS:
            return finest + 1, finest
        if name == "dual_delta":
            return (fine := finest + (self.best[:, NEAR] == 0)) + 1, fine
        return 1 + self._skips_a_level, finest

    @cached_property
    def _skips_a_level(self) -> Array:
        grids, levels, _ = self.outcome
        clear = (grids[:, :, NEAR] + grids[:, :, ON_FLOOR]).sum(axis=1) == 0
        return np.asarray(clear & (self.problem.convergence["space_steps"] << levels >= LEAST_NODES))

    def _step_over_jumps(self, name: str) -> None:
        shift = "vega" if name == "vanna" else name
        if shift not in self._unchecked:
            return
        self._unchecked.remove(shift)
        share, least = JUMP if self.thorough else QUICK_JUMP, 10 * self.price_error / self._units[shift]
        self._shifts.step_over_jumps(shift, self._levels_for(shift), share, least)

    @cached_property
    def _is_refitted(self) -> bool:
        """Whether a move of the spot, with the quotes held still, changes the model itself."""
        self._shifts.amounts["up"] = move = REFIT * self.scales.spot * np.minimum(self.scales.deviation, 0.5)
        for name, side in (("up", 1), ("down", -1)):
            if (moved := self.problem.refitted(side * move)) is None:
                return False
            self._shifts.moved[name] = moved
        return True

    def _estimate(self, name: str, coarse: Array, fine: Array) -> Array:
        """A Greek extrapolated from two levels; from the same one twice, that level's own."""
        readings = partial(self._shifts.readings, coarse, fine)
        base = readings()
        if name in ("delta", "gamma") and self._is_refitted:
            move, up, down = self._shifts.amounts["up"], readings("up"), readings("down")
            if name == "delta":
                return np.asarray(base[:, SLOPE] + (up[:, VALUE] - down[:, VALUE]) / (2 * move))
            bend = up[:, VALUE] - 2 * base[:, VALUE] + down[:, VALUE]
            return np.asarray(base[:, CURVATURE] + (up[:, SLOPE] - down[:, SLOPE]) / move + bend / move**2)
        if name in _ROWS:
            return base[:, _ROWS[name]]
        if name == "vanna":
            return np.asarray((readings("vega")[:, SLOPE] - base[:, SLOPE]) / self._shifts.amounts["vega"])
        if name == "volga":
            return self._volga(base, readings)
        return np.asarray(_change(base, readings(name)) / self._shifts.amounts[name] + 0.0)

    def figure(self, name: str) -> Array:
        """Any Greek but elasticity, held to what is sure of it."""
        if name not in self._figures:
            self._figures[name] = self._figure(name)
        return self._figures[name]

    def _figure(self, name: str) -> Array:
        if name == "volga" and not self.thorough:
            return self._quick_volga()
        self._step_over_jumps(name)
        found, scales = self._estimate(name, *self._levels_for(name)), self.scales
        if name == "delta":
            return np.clip(found, scales.least_delta, scales.most_delta)
        if name == "gamma":
            return np.where(
                np.isfinite(scales.most_delta - scales.least_delta), np.maximum(found, 0.0), found
            )
        return np.where(scales.decays, np.minimum(found, 0.0), found) if name == "theta" else found

    def _quick_volga(self) -> Array:
        """From one level. Its error is mostly ripple, which extrapolation would only magnify."""
        close, (_, deviation, expiry, *_) = self._close_to_exercise, self.scales
        typical = np.abs(self.figure("vega")) * np.sqrt(expiry) / deviation
        rough = ~close & (self.price_error < ROUGH_VOLGA * typical * self._shifts.amounts["second"] ** 2)
        back = rough.astype(np.int64)
        return self._estimate("volga", back, back)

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
        self._shifts.amounts["first"] = np.where(close, shift / 2, np.where(may_fall, -shift, shift / 8))
        self._shifts.amounts["second"] = np.where(close | may_fall, shift, shift / 4)
        if self.problem.is_explicit:  # a higher volatility could pass the stability limit
            self._shifts.amounts["first"], self._shifts.amounts["second"] = -shift / 8, -shift / 4
        return np.asarray(close)

    def _volga(self, base: Array, readings: Callable[[str], Array]) -> Array:
        close, first, second = (
            self._close_to_exercise,
            self._shifts.amounts["first"],
            self._shifts.amounts["second"],
        )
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

    @cached_property
    def _units(self) -> dict[str, Array]:
        """An error in the price, over these, is about what it does to each Greek."""
        spot, deviation, expiry, *_ = self.scales
        move, volatility = spot * deviation, deviation / np.sqrt(expiry)
        return {
            "delta": move, "gamma": move**2 / 2, "theta": expiry, "vega": volatility / 3,
            "rho": deviation / expiry / 3,
            "vanna": move * volatility / 6, "volga": volatility**2 / 20, "dual_delta": move / 3,
        }  # fmt: skip

    def error(self, name: str) -> Array:
        """As for the price: from the changes over three levels, and a share of the price's own
        irregular error.
        """
        spot, best, unit = self.scales.spot, self.best, self._units[name]
        fine, middle, coarse = np.arange(3).repeat(len(best)).reshape(3, -1)
        self._step_over_jumps(name)
        found, near = self._estimate(name, middle, fine), best[:, NEAR] > 0
        raw = self._estimate(name, fine, fine) - self._estimate(name, middle, middle)
        change = 1.5 * np.abs(found - self._estimate(name, coarse, middle)) + np.where(
            near, 1.5, 0.3
        ) * np.abs(raw)
        size = np.abs(best[:, VALUE]) + spot * (np.abs(best[:, SLOPE]) + 1e-3)
        rounding = 1e-13 * size / self._shifts.amounts.get(name, unit / 10)
        truncation = (0.01 if name == "volga" else 1e-5 * (name not in _ROWS)) * np.abs(found)
        truncation += REFIT_ERROR * self._is_refitted * np.abs(found)
        return np.asarray(
            change + (near | ~_is_stopped(best)) * (self.price_error / unit + rounding) + truncation
        )
