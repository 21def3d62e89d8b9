"""Where the functions of a user's equation jump, bend or have narrow features."""

import functools
from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array
from pde.engine.averaging import subdivided
from pde.engine.scanning import POINTS, Features, scan, scan_plane
from pde.market.equation import Equation

TERMS = ("diffusion", "drift", "reaction", "source", "floor")
PIECES = 4
"""The gap between two features is integrated in so many parts."""


class EquationFeatures:
    """Attributes:
    across: By the name of each term, its features as shares of the interval.
    dates: The shares of the duration that time steps must land on, with 0 and 1.
    """

    def __init__(self, equation: Equation, ends: Callable[[Array], Array]) -> None:
        """`ends` gives what the two boundary conditions equal, by side and by time."""
        self._equation = equation

        def at_end(side: int, shifted: Array) -> Array:
            return np.asarray(ends(equation.duration * np.clip(shifted - 1, 0, 1))[side])

        along = [
            scan(functools.partial(at_end, side), np.linspace(1, 2, POINTS)).places - 1 for side in (0, 1)
        ]
        self.across = dict.fromkeys(TERMS, Features())
        for name in TERMS:
            if callable(getattr(equation, name)):
                self.across[name], in_time = scan_plane(functools.partial(self._term, name))
                along.append(in_time.places)
        kinks = None if equation.kinks is None else np.sort(1 + self._share(np.array(equation.kinks)))
        breaks, narrow, cells = scan(
            lambda shifted: equation.term("initial", self.x_at(shifted - 1)),
            np.linspace(1, 2, 2 * POINTS - 1),
            kinks,
        )
        self.across["initial"] = Features(breaks - 1, narrow - 1, cells)
        dates = np.unique(np.concatenate(along))
        dates = dates[(np.diff(dates, prepend=0.0) > 1e-8) & (dates < 1 - 1e-8)]
        self.dates = np.concatenate(([0.0], dates, [1.0]))

    def _share(self, x: Array) -> Array:
        lower, upper = self._equation.interval
        return (x - lower) / (upper - lower)

    def x_at(self, share: Array) -> Array:
        lower, upper = self._equation.interval
        return np.asarray(lower + np.clip(share, 0, 1) * (upper - lower))

    def _term(self, name: str, share: Array, life: Array) -> Array:
        values = self._equation.term(name, self.x_at(share), self._equation.duration * life)
        return np.where(np.isfinite(values), values, 0.0)  # a floor may be minus infinity

    def places(self, *names: str) -> Array:
        """The values of x between which those terms are smooth and change gently."""
        shares = np.unique(np.concatenate([self.across[name].places for name in names]))
        return self.x_at(subdivided(shares, PIECES))

    @property
    def least_cells(self) -> int:
        """A floor cannot be averaged, so nodes must fall on its features. Nor are narrow initial bumps."""
        floor = self.across["floor"]
        narrowest = max(np.diff(floor.breaks).min(initial=1.0), 1 / POINTS)
        return max(floor.cells, self.across["initial"].cells, round(2 / narrowest))
