"""A user's own equation, solved."""

from functools import partial

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.equation import equation_contract
from pde.engine.kernels.reading import ROWS
from pde.models.equation import EquationModel
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver.marched import Marched
from pde.solver.problem import GridProblem
from pde.solver.storing import extrapolated_grid
from pde.terms.equation import Equation
from pde.terms.settings import Settings


def problem_for(model: EquationModel, settings: Settings) -> GridProblem:
    kinks = model.features.across["initial"].breaks
    contract = equation_contract(model.equation, kinks, model.timeline().times)
    return GridProblem(contract, model, settings, settings.tolerance_at(model.scale))


class EquationResult(Marched):
    """Its `price` is the final value in the middle, and its error bounds the whole last row."""

    names = ("middle",)

    def __init__(self, equation: Equation, settings: Settings) -> None:
        model = EquationModel(equation)
        self._problem = problem = problem_for(model, settings)
        solved = problem.solved()
        if not np.isfinite(solved.outcome.grids[0, 2, ROWS:]).all() and not settings.allow_unstable:
            raise InputError(
                "equation", "its solution does not stay finite; shorten the duration, or mend its terms"
            )
        super().__init__(solved, settings, problem.tolerance, model.scale, partial(EquationResult, equation))

    @property
    def _last_row(self) -> Array:
        return self.outcome.best()[0, ROWS:]

    def _distance(self, reference: Result) -> float:
        assert isinstance(reference, EquationResult)
        return float(np.abs(self._last_row - reference._last_row).max())

    def figure(self, name: str) -> float:
        return {"middle": self.price}[name]

    def grid(self) -> ValueGrid:
        """From the very grids that the error is for."""
        return extrapolated_grid(self._problem, self.level - 1)
