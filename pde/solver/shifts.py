"""A problem solved again on the same nodes, with its market or its strikes moved, and how far to move them.

Each shift has a name:

    vega, rho, dual_delta   a small move of the volatility, the rate or the strikes
    first, second           two wider moves of the volatility, for volga
    up, down                a model that is fitted to quotes, fitted again after a move of the spot
    vega up, vega down      the same, after vega's shift
    theta                   that model, fitted again a moment later

Levels are counted *back* from each lane's finest, which is 0.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels.reading import FLOOR, FLOOR_SLOPE, ROOT, SLOPE, VALUE, extrapolate
from pde.engine.ladder import Outcome, Refinable
from pde.solver.problem import Sensitive

SMALL, JUMP = 1e-5, 0.01
"""The relative shift that differentiates a grid's own price; and the share of a Greek by which two levels
must differ to suggest that the shift met one of that price's rare jumps."""
QUICK_SMALL, QUICK_JUMP = 1e-6, 0.02
"""The same for books, whose direct solves leave less rounding. A smaller shift meets fewer jumps."""
WIDE = 0.06
"""A second derivative needs a relative shift that spans the grid's ripples."""
MOMENT = 1e-6
"""Of the contract's life: the time after which it is fitted again for theta."""


class Shifts:
    """Each level of each shift is solved once, on first use.

    Attributes:
        small: The amounts of the small shifts, by name and for each lane.
        best: The extrapolated readings with no shift.
    """

    def __init__(
        self, problem: Sensitive, outcome: Outcome, thorough: bool, struck: Callable[[Array], Refinable]
    ) -> None:
        self._problem, self._outcome, self._thorough, self._struck = problem, outcome, thorough, struck
        self._scales = scales = problem.scales
        self.best = outcome.best()
        # Rounding must stay well below what a shift does.
        share = SMALL if thorough else QUICK_SMALL
        move = share * np.clip(scales.deviation, 1e-3, 0.2)
        vega = np.clip(1e-9 / scales.deviation, share, 1e-2) * scales.deviation / np.sqrt(scales.expiry)
        self.small = {"vega": vega, "rho": move / scales.expiry, "dual_delta": move * scales.spot}
        self._unchecked = set(self.small)
        if (refit := problem.refit_move) is not None:
            self.small |= {"up": refit, "down": -refit, "vega up": refit, "vega down": -refit}
            self.small["theta"] = MOMENT * scales.expiry
        self._moved: dict[str, Refinable] = {}
        self._read: dict[tuple[str, bytes], Array] = {}

    @cached_property
    def _wide_share(self) -> Array:
        """Of the volatility. It shrinks far from the money, where the price falls off as a Gaussian."""
        spot, deviation, *_ = self._scales
        with np.errstate(all="ignore"):
            tail = np.abs(self.best[:, SLOPE]) * spot * deviation / np.abs(self.best[:, VALUE])
        share = (WIDE / 2 if self._thorough else WIDE) / np.maximum(deviation, 1.0)
        if self._problem.shares_shifts:
            return np.asarray(share / np.where(tail > 3, 9, 1))
        return share / np.clip(np.nan_to_num(tail, posinf=0.0) / 2, 1, 3) ** 2

    @cached_property
    def close_to_exercise(self) -> Array:
        """Whether a wide shift down could carry the exercise boundary past the spot."""
        best, move = self.best, self._scales.spot * self._scales.deviation
        with np.errstate(all="ignore"):
            to_boundary = 2 * best[:, ROOT] ** 2 / np.abs(best[:, SLOPE] - best[:, FLOOR_SLOPE]) / move
        return (best[:, FLOOR] > -np.inf) & ~(to_boundary > 4 * self._wide_share)

    @cached_property
    def wide(self) -> dict[str, Array]:
        """The amounts of volga's shifts: one on each side, or where the volatility cannot fall, two above."""
        close, may_fall = self.close_to_exercise, self._scales.may_fall
        shift = self._wide_share * self._scales.deviation / np.sqrt(self._scales.expiry)
        if self._problem.is_explicit:  # a higher volatility could pass the stability limit
            return {"first": -shift / 8, "second": -shift / 4}
        first = np.where(close, shift / 2, np.where(may_fall, -shift, shift / 8))
        return {"first": first, "second": np.where(close | may_fall, shift, shift / 4)}

    def _shifted(self, name: str, amount: Array) -> Refinable:
        none = 0 * amount
        if name == "dual_delta":
            return self._struck(amount)
        if name == "theta":
            return self._problem.refitted(none, amount)
        if name in ("up", "down"):
            return self._problem.refitted(amount, none)
        if name in ("vega up", "vega down"):
            return self._problem.shifted(self.small["vega"], none).refitted(amount, none)
        return self._problem.shifted(*((none, amount) if name == "rho" else (amount, none)))

    def _on_level(self, name: str, back: Array) -> Array:
        if (key := (name, back.tobytes())) in self._read:
            return self._read[key]
        lanes = np.arange(len(back))
        if name and name not in self._moved:
            self._moved[name] = self._shifted(name, (self.small if name in self.small else self.wide)[name])
        grids, levels, _ = self._outcome
        self._read[key] = self._moved[name].read(lanes, levels - back) if name else grids[lanes, 2 - back]
        return self._read[key]

    def readings(self, coarse: Array, fine: Array, name: str = "") -> Array:
        """Under a shift, or none, extrapolated from two levels; from the same one twice, that level's own."""
        rough, read = self._on_level(name, coarse), self._on_level(name, fine)
        if len(skipping := (coarse - fine == 2).nonzero()[0]):
            # The level between them would differ from the fine one by a fifth as much.
            rough = rough.copy()
            rough[skipping] = (rough[skipping] + 4 * read[skipping]) / 5
        return np.asarray(extrapolate(rough, read))

    def step_over_jumps(self, name: str, levels: tuple[Array, Array], least: Array) -> None:
        """A grid's price jumps a little where a kink or the exercise boundary passes a node.

        Divided by a small shift, that is large. So where two levels' slopes differ by more than `JUMP` of
        themselves and by more than the `least`, the change from one shift to two stands in for the change
        from none to one, if that halves the difference. Each small shift is checked once.
        """
        if name not in self._unchecked:
            return
        self._unchecked.remove(name)

        def change(back: Array) -> Array:
            return self._on_level(name, back)[:, VALUE] - self._on_level("", back)[:, VALUE]

        coarse, fine = map(change, levels)
        before = np.abs(fine - coarse)
        allowed = (JUMP if self._thorough else QUICK_JUMP) * np.abs(fine) + least * self.small[name]
        if not len(lanes := (before > allowed).nonzero()[0]):
            return
        further = self._shifted(name, 2 * self.small[name])
        originals = [self._on_level(name, back)[lanes] for back in levels]
        for back, once in zip(levels, originals, strict=True):
            with np.errstate(invalid="ignore"):
                step = further.read(lanes, (self._outcome.levels - back)[lanes]) - once
                stepped = self._on_level("", back)[lanes] + step
            self._on_level(name, back)[lanes] = np.where(np.isfinite(stepped), stepped, once)
        coarse, fine = map(change, levels)
        no_better = ~(np.abs(fine - coarse) < before / 2)[lanes]
        for back, once in zip(levels, originals, strict=True):
            self._on_level(name, back)[lanes[no_better]] = once[no_better]
