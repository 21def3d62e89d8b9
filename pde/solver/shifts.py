"""A problem solved again on the same nodes, with its market or its strikes moved.

Levels are counted *back* from each lane's finest, which is 0.
"""

from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array
from pde.engine.kernels.reading import VALUE, extrapolate
from pde.engine.ladder import Outcome, Problem
from pde.solver.problem import Sensitive


class Shifts:
    """Each shift has a name, and each of its levels is solved once.

    Attributes:
        amounts: By name, for each lane. "rho" moves the rate, "dual_delta" the strikes, and any other the
            volatility.
        moved: By name, the shifted problems. One that is put here needs no amount.
    """

    def __init__(self, problem: Sensitive, outcome: Outcome, struck: Callable[[Array], Problem]) -> None:
        self._problem, self._outcome, self._struck = problem, outcome, struck
        self.amounts: dict[str, Array] = {}
        self.moved: dict[str, Problem] = {}
        self._read: dict[tuple[str, bytes], Array] = {}

    def _shifted(self, name: str, amount: Array) -> Problem:
        if name == "dual_delta":
            return self._struck(amount)
        return self._problem.shifted(*((0 * amount, amount) if name == "rho" else (amount, 0 * amount)))

    def _on_level(self, name: str, back: Array) -> Array:
        if (key := (name, back.tobytes())) in self._read:
            return self._read[key]
        lanes = np.arange(len(back))
        if name and name not in self.moved:
            self.moved[name] = self._shifted(name, self.amounts[name])
        self._read[key] = (
            self.moved[name].read(lanes, self._outcome.levels - back)
            if name
            else self._outcome.grids[lanes, 2 - back]
        )
        return self._read[key]

    def readings(self, coarse: Array, fine: Array, name: str = "") -> Array:
        """Under a shift, or none, extrapolated from two levels; from the same one twice, that level's own."""
        rough, read = self._on_level(name, coarse), self._on_level(name, fine)
        if len(skipping := (coarse - fine == 2).nonzero()[0]):
            # The level between them would differ from the fine one by a fifth as much.
            rough = rough.copy()
            rough[skipping] = (rough[skipping] + 4 * read[skipping]) / 5
        return np.asarray(extrapolate(rough, read))

    def step_over_jumps(self, name: str, levels: tuple[Array, Array], share: float, least: Array) -> None:
        """A grid's price jumps a little where a kink or the exercise boundary passes a node.

        Divided by a small shift, that is large. So where two levels' slopes differ by more than a `share` of
        themselves and by more than the `least`, the change from one shift to two stands in for the
        change from none to one, if that halves the difference.
        """

        def changes() -> list[Array]:
            return [
                self._on_level(name, back)[:, VALUE] - self._on_level("", back)[:, VALUE] for back in levels
            ]

        coarse, fine = changes()
        before = np.abs(fine - coarse)
        if not len(lanes := (before > share * np.abs(fine) + least * self.amounts[name]).nonzero()[0]):
            return
        further, kept = self._shifted(name, 2 * self.amounts[name]), []
        for back in levels:
            moved = self._on_level(name, back)
            kept.append((moved, once := moved[lanes]))
            with np.errstate(invalid="ignore"):
                step = further.read(lanes, (self._outcome.levels - back)[lanes]) - once
                stepped = self._on_level("", back)[lanes] + step
            moved[lanes] = np.where(np.isfinite(stepped), stepped, once)
        no_better = ~(np.abs(np.subtract(*changes())) < before / 2)[lanes]
        for moved, once in kept:
            moved[lanes[no_better]] = once[no_better]
