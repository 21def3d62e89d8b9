"""Where the functions of a user's equation jump, bend or have narrow features."""

import functools
from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array
from pde.engine.averaging import subdivided
from pde.engine.scanning import LINES, POINTS, Features, scan_plane, scan_unit
from pde.terms.equation import Equation

TERMS = ("diffusion", "drift", "reaction", "source", "floor")
NO_FLOOR = -np.pi
"""Stands in a scan for a floor of minus infinity. It is a value that no floor is likely to have."""
FEWEST_CELLS = 64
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

        def at_end(side: int, life: Array) -> Array:
            return np.asarray(ends(equation.duration * life)[side])

        along = [scan_unit(functools.partial(at_end, side)).places for side in (0, 1)]
        self.across = dict.fromkeys(TERMS, Features())
        for name in TERMS:
            if callable(getattr(equation, name)):
                self.across[name], in_time = scan_plane(functools.partial(self._term, name))
                along.append(in_time.places)
        kinks = self.share(np.array(equation.kinks or ())).tolist()
        self.across["initial"] = scan_unit(lambda share: equation.term("initial", self.x_at(share)), kinks)
        dates = np.unique(np.concatenate(along))
        dates = dates[(np.diff(dates, prepend=0.0) > 1e-8) & (dates < 1 - 1e-8)]
        self.dates = np.concatenate(([0.0], dates, [1.0]))

    def share(self, x: Array) -> Array:
        lower, upper = self._equation.interval
        return (x - lower) / (upper - lower)

    def x_at(self, share: Array) -> Array:
        lower, upper = self._equation.interval
        return np.asarray(lower + np.clip(share, 0, 1) * (upper - lower))

    def _term(self, name: str, share: Array, life: Array) -> Array:
        values = self._equation.term(name, self.x_at(share), self._equation.duration * life)
        return np.where(np.isfinite(values), values, NO_FLOOR)

    def places(self, *names: str) -> Array:
        """The values of x between which those terms are smooth and change gently."""
        shares = np.unique(np.concatenate([self.across[name].places for name in names]))
        return self.x_at(subdivided(shares, PIECES))

    @property
    def least_cells(self) -> int:
        """A floor is not averaged, nor is a narrow initial bump, so the nodes themselves must show them."""
        shares = subdivided(self.across["floor"].places, 2)
        lives = subdivided(self.dates, max(LINES // len(self.dates), 2))[:, None]
        cells = FEWEST_CELLS
        while len(shares) and cells < POINTS:
            nodes = (np.floor(shares * cells) + np.arange(-1, 3)[:, None, None]) / cells
            around = self._term("floor", nodes, lives)
            if not (self._term("floor", shares, lives) > around.max(axis=0) + np.ptp(around, axis=0)).any():
                break
            cells *= 2
        return max(cells, self.across["initial"].cells)
