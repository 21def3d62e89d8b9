"""A solution as an HDF5 file."""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from payoffs import Payoff
from pde.base.errors import InputError
from pde.files import disk, documents, hdf5
from pde.market.market import Market
from pde.market.option import Option
from pde.market.settings import MOST_STORED
from pde.pricing.runs import Run
from pde.solver.solution import FIGURES, Solution
from pde.solver.surface import Surface


def save(solution: Solution, path: disk.PathLike, overwrite: bool) -> None:
    with hdf5.writing(path, "solution", overwrite) as file:
        grid = solution.grid
        file.attrs.update(solution.to_dict(), run=documents.dump(solution._run()))
        hdf5.add_axis(file, "time", grid.time, long_name="years from today")
        hdf5.add_axis(file, "node", np.arange(grid.spot.shape[1]))
        hdf5.add_array(file, "spot", grid.spot, ("time", "node"), long_name="spot")
        hdf5.add_array(file, "value", grid.value, ("time", "node"), long_name="value", coordinates="spot")
        if (boundary := grid.exercise_boundary) is not None:
            if boundary.ndim == 2:
                hdf5.add_axis(file, "boundary", np.arange(boundary.shape[1]))
            hdf5.add_array(file, "exercise_boundary", boundary, ("time", "boundary"))


class Stored(Solution):
    """Every figure is read from the file, so it opens even if its payoff was a Python function."""

    def __init__(self, answers: SimpleNamespace, run: Run) -> None:
        self._answers, self._stored_run = answers, run

    @cached_property
    def market(self) -> Market:
        return self._stored_run.market()

    @cached_property
    def option(self) -> Option:
        return self._stored_run.option()

    @property
    def intrinsic_value(self) -> float:
        return float(self._answers.intrinsic_value)

    def _run(self) -> dict[str, Any]:
        return self._stored_run.sections

    def _payoff(self) -> Payoff | None:
        try:
            return super()._payoff()
        except InputError:
            return None


def load(path: disk.PathLike) -> Solution:
    """Open a file written by `Solution.save`."""
    with hdf5.reading(path, "solution") as file:
        names = ["time", "spot", "value", *(["exercise_boundary"] if "exercise_boundary" in file else [])]
        if any(file[name].size > MOST_STORED for name in names):
            raise InputError(
                str(path), f"its grid is past the limit of {MOST_STORED:,} values; open it with h5py"
            )
        surface = Surface(*(file[name][()] for name in names))
        if not surface.spot.shape == surface.value.shape == (len(surface.time), surface.spot.shape[-1]):
            raise ValueError("the datasets' shapes disagree")
        figures = {name: np.asarray(file.attrs[name]).item() for name in FIGURES}
        sections, _ = documents.parse(str(file.attrs["run"]), str(path))
        return Stored(SimpleNamespace(surface=surface, **figures), Run(dict(sections)))
