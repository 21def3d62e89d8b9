"""The Greeks of each lane of a problem, and their errors.

Delta, gamma and theta are read off the grid. The others come from solving again on the same nodes with the
market shifted (see `shifts`), so that the grid's error cancels in the difference. All are extrapolated as the
price is.

Next to the exercise boundary the price is floor + root², whose second derivative jumps where the root passes
zero. The root is smooth, so there it is the root that is differenced.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels.reading import CURVATURE, FLOOR, NEAR, ON_FLOOR, ROOT, SLOPE, TIME_SLOPE, VALUE
from pde.engine.ladder import MOST_WORK, Outcome, Refinable, deepen
from pde.solver.problem import Sensitive
from pde.solver.shifts import Shifts

LEAST_NODES = 128
"""Greeks are read off at least this many space steps, and next to the exercise boundary off `NEAR_NODES`."""
NEAR_NODES, THOROUGH_NEAR_NODES = 100, 1024
GAMMA_ACCURACY = 2e-3
"""Up to two more levels are solved while the extrapolated gamma changes by more than this share."""
QUICK_WORK = 1_500_000
"""Space steps times time steps past which no grid is refined for the Greeks' sake."""
ROUGH_VOLGA = 0.013
"""One level less will do for volga where the price's error, over the shift squared, is below this share of
vega / volatility."""
EXTRAPOLATED_WEIGHT, RAW_WEIGHT, NEAR_RAW_WEIGHT = 1.5, 0.3, 1.5
"""In a Greek's error: on its last extrapolated change, on its last raw change, and on that next to the
exercise boundary."""
SMALL_SHIFT_ERROR, WIDE_SHIFT_ERROR, REFIT_ERROR = 1e-5, 0.01, 5e-3
"""The share of a Greek that is left in doubt by the size of its shift, and by fitting a model again."""
_ROUNDING = 1e-13
"""What a march loses to rounding, as a share of its values."""
_ROWS = {"delta": SLOPE, "gamma": CURVATURE, "theta": TIME_SLOPE}


def _is_exercised(read: Array) -> Array:
    return np.asarray((read[:, FLOOR] > -np.inf) & ~(read[:, ROOT] > 0))


def _change(base: Array, moved: Array) -> Array:
    """In the price. Next to the exercise boundary it is the change of a square, whose root is smooth."""
    near = (base[:, NEAR] > 0) & np.isfinite(moved[:, ROOT] - base[:, ROOT])
    with np.errstate(invalid="ignore"):
        on_floor = moved[:, FLOOR] - base[:, FLOOR]
        by_root = on_floor + 2 * base[:, ROOT] * (moved[:, ROOT] - base[:, ROOT])
    return np.where(_is_exercised(base), on_floor, np.where(near, by_root, moved[:, VALUE] - base[:, VALUE]))


class Sensitivities:
    """Each is worked out on first use. With `thorough`, grids are refined further for their sake."""

    def __init__(
        self, problem: Sensitive, outcome: Outcome, thorough: bool, struck: Callable[[Array], Refinable]
    ) -> None:
        """`struck` gives the problem with its strikes raised by some amounts."""
        self.problem, self.outcome, self.thorough = problem, outcome, thorough
        self.scales = problem.scales
        for extra in range(4):
            if (finer := deepen(problem, self.outcome, self._unsettled(extra))) is self.outcome:
                break
            self.outcome = finer
        self._shifts = Shifts(problem, self.outcome, thorough, struck)
        self.best = self._shifts.best
        self._figures: dict[str, Array] = {}

    def _unsettled(self, extra: int) -> Array:
        """The lanes whose Greeks need another level, after so many `extra` ones."""
        convergence = self.problem.convergence
        grids, levels, _ = self.outcome
        nodes = convergence["space_steps"] << levels
        work = nodes * convergence["time_steps"] * convergence["time_growth"] ** levels
        wanted = (grids[:, 2, NEAR] > 0) & (nodes < (THOROUGH_NEAR_NODES if self.thorough else NEAR_NODES))
        if self.thorough:
            coarse, middle, fine = grids[:, :, CURVATURE].T
            typical = np.abs(grids[:, 2, VALUE]) / (self.scales.spot * self.scales.deviation) ** 2
            change = np.abs(4 * (fine - middle) - (middle - coarse)) / 3
            wanted |= nodes < LEAST_NODES
            wanted |= (change > GAMMA_ACCURACY * (np.abs(fine) + typical / 100) + 1e-9) & (extra < 2)
        return np.asarray(wanted & (work < QUICK_WORK * self.problem.most_work / MOST_WORK))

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
        if shift in self._shifts.small and shift not in _ROWS:
            least = 10 * self.outcome.error / self._units[shift]
            self._shifts.step_over_jumps(shift, self._levels_for(shift), least)

    def _estimate(self, name: str, coarse: Array, fine: Array) -> Array:
        """A Greek extrapolated from two levels; from the same one twice, that level's own."""
        readings = partial(self._shifts.readings, coarse, fine)
        base = readings()
        if name == "delta":
            return self._delta(readings)
        if name == "gamma" and (move := self.problem.refit_move) is not None:
            up, down = readings("up"), readings("down")
            bend = up[:, VALUE] - 2 * base[:, VALUE] + down[:, VALUE]
            return np.asarray(base[:, CURVATURE] + (up[:, SLOPE] - down[:, SLOPE]) / move + bend / move**2)
        if name == "theta" and self.problem.refit_move is not None:
            return np.asarray(base[:, TIME_SLOPE] + _change(base, readings(name)) / self._shifts.small[name])
        if name in _ROWS:
            return base[:, _ROWS[name]]
        if name == "vanna":
            return np.asarray(
                (self._delta(readings, "vega") - self._delta(readings)) / self._shifts.small["vega"]
            )
        if name == "volga":
            return self._volga(base, readings)
        return np.asarray(_change(base, readings(name)) / self._shifts.small[name] + 0.0)

    def _delta(self, readings: Callable[[str], Array], shift: str = "") -> Array:
        """A model that is fitted to quotes moves with the spot, so the chain rule adds its part to the grid's
        slope; and likewise for gamma and theta."""
        slope = readings(shift)[:, SLOPE]
        if (move := self.problem.refit_move) is None:
            return slope
        up, down = (readings(f"{shift} {side}".strip())[:, VALUE] for side in ("up", "down"))
        return np.asarray(slope + (up - down) / (2 * move))

    def figure(self, name: str) -> Array:
        """Any Greek but elasticity, held to what is sure of it."""
        if name not in self._figures:
            self._figures[name] = self._figure(name)
        return self._figures[name]

    def _figure(self, name: str) -> Array:
        if name == "volga" and not self.thorough:
            return self._quick_volga()
        self._step_over_jumps(name)
        found = self._estimate(name, *self._levels_for(name))
        least, most = self.scales.least_delta, self.scales.most_delta
        if name == "delta":
            return np.clip(found, least, most)
        if name == "gamma":
            return np.where(np.isfinite(most - least), np.maximum(found, 0.0), found)
        return np.where(self.scales.decays, np.minimum(found, 0.0), found) if name == "theta" else found

    def _quick_volga(self) -> Array:
        """From one level. Its error is mostly ripple, which extrapolation would only magnify."""
        typical = np.abs(self.figure("vega")) * np.sqrt(self.scales.expiry) / self.scales.deviation
        rough = self.outcome.error < ROUGH_VOLGA * typical * self._shifts.wide["second"] ** 2
        back = (rough & ~self._shifts.close_to_exercise).astype(np.int64)
        return self._estimate("volga", back, back)

    def _volga(self, base: Array, readings: Callable[[str], Array]) -> Array:
        first, second = self._shifts.wide["first"], self._shifts.wide["second"]
        at_first, at_second = readings("first"), readings("second")

        def derivatives(row: int) -> tuple[Array, Array]:
            """The first and the second, of the parabola through the three volatilities."""
            near = (at_first[:, row] - base[:, row]) / first
            far = (at_second[:, row] - base[:, row]) / second
            return (near * second - far * first) / (second - first), 2 * (far - near) / (second - first)

        with np.errstate(invalid="ignore"):
            slope, bend = derivatives(ROOT)
            _, on_floor = derivatives(FLOOR)
            by_root = on_floor + 2 * (slope**2 + base[:, ROOT] * bend)
        free = np.where(self._shifts.close_to_exercise & np.isfinite(by_root), by_root, derivatives(VALUE)[1])
        return np.where(_is_exercised(self.best), on_floor, free)

    @cached_property
    def _units(self) -> dict[str, Array]:
        """An error in the price, over these, is about what it does to each Greek."""
        spot, deviation, expiry, *_ = self.scales
        move, volatility = spot * deviation, deviation / np.sqrt(expiry)
        return {
            "delta": move, "gamma": move**2 / 2, "dual_delta": move / 3,
            "theta": expiry, "rho": deviation / expiry / 3,
            "vega": volatility / 3, "vanna": move * volatility / 6, "volga": volatility**2 / 20,
        }  # fmt: skip

    def error(self, name: str) -> Array:
        """As for the price: from the changes over three levels, with a share of the price's own error."""
        best, unit = self.best, self._units[name]
        near = best[:, NEAR] > 0
        fine, middle, coarse = np.arange(3).repeat(len(best)).reshape(3, -1)
        self._step_over_jumps(name)
        found = self._estimate(name, middle, fine)
        extrapolated = np.abs(found - self._estimate(name, coarse, middle))
        raw = np.abs(self._estimate(name, fine, fine) - self._estimate(name, middle, middle))
        change = EXTRAPOLATED_WEIGHT * extrapolated + np.where(near, NEAR_RAW_WEIGHT, RAW_WEIGHT) * raw
        size = np.abs(best[:, VALUE]) + self.scales.spot * (np.abs(best[:, SLOPE]) + 1e-3)
        rounding = (
            _ROUNDING * size / (unit / 10 if name in _ROWS else self._shifts.small.get(name, unit / 10))
        )
        inherited = (near | ~_is_exercised(best)) * (self.outcome.error / unit + rounding)
        doubt = WIDE_SHIFT_ERROR if name == "volga" else SMALL_SHIFT_ERROR * (name not in _ROWS)
        doubt += REFIT_ERROR * (self.problem.refit_move is not None)
        return np.asarray(change + inherited + doubt * np.abs(found))
