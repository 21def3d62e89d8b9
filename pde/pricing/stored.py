"""Opening a saved solution."""

import functools
import math
from collections.abc import Mapping

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.files import disk
from pde.files.stored import BY_STATE, StoredSolution, Tables
from pde.market.market import Market
from pde.pricing.runs import Run
from pde.pricing.solve import KINDS_OF_SOLUTION
from pde.results.result import Result
from pde.results.solution import BaseSolution
from pde.results.value_grid import ValueGrid


class StoredResult(Result):
    """Every figure is read from the file, so it opens even if a part of its run was a Python function."""

    def __init__(self, stored: StoredSolution) -> None:
        self._stored, figures = stored, stored.figures
        self.price, self.size = (
            figures.get("price", math.nan),
            (int(figures["space_steps"]), int(figures["time_steps"])),
        )
        solver = stored.run.get("solver")
        self.tolerance = solver.get("tolerance", math.inf) if isinstance(solver, dict) else math.inf
        self.names = figures.keys()
        self._run = Run(dict(stored.run))

    @functools.cached_property
    def subject(self) -> object:
        return self._run.part(self._run.subject_name)

    @functools.cached_property
    def market(self) -> Market:
        return self._run.market()

    @property
    def spot(self) -> float:
        return checks.number("market.spot", self._run.value_at("market.spot"))

    def keys(self) -> parts.Keys:
        return dict(self._stored.run)

    def figure(self, name: str) -> float:
        return self._stored.figures.get(name, math.nan)

    def error_of(self, name: str) -> float:
        """The first files held no errors of Greeks."""
        return self.figure("error" if name == "price" else f"{name}_error")

    def grid(self) -> ValueGrid:
        return ValueGrid.of_arrays(self._stored.arrays, self.figure("grid_error"))

    def tables(self) -> Tables:
        return {name: table for name, table in self._stored.tables.items() if name != BY_STATE}

    def by_state(self) -> Mapping[str, Array]:
        return self._stored.tables.get(BY_STATE, {})


def load(path: disk.PathLike) -> BaseSolution:
    """Open a file written by `Solution.save` or by `pde run -o`.

    Args:
        path: The HDF5 file.

    Returns:
        The solution, of the kind that was saved, with its figures and its grid.

    Example:
        >>> pde.solve(pde.Option(pde.Call(100), 1), pde.Market(100, 0.05, 0.2)).save("call.h5")
        >>> round(pde.load("call.h5").price, 2)
        10.45
    """
    stored = StoredSolution.read(path)
    kinds = {kind.content: kind for kind in KINDS_OF_SOLUTION}
    result = StoredResult(stored)
    return kinds[stored.content](result, result)
