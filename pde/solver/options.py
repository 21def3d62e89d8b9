"""An option, priced on grids, with its Greeks."""

import dataclasses
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import silenced
from pde.contracts.catalogue import contract_for
from pde.contracts.contract import Contract
from pde.engine.ladder import Refinable
from pde.files.stored import Tables
from pde.models.catalogue import model_for
from pde.models.pair import SECOND_READINGS, PairModel
from pde.models.stock import StockModel
from pde.results.greeks import OF_AN_OPTION, SECOND_GREEKS
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver.marched import Marched
from pde.solver.problem import GridProblem, Sensitive, Solved
from pde.solver.sensitivities import Sensitivities
from pde.solver.storing import solved_grid
from pde.terms.settings import Settings
from pde.trades.intrinsic import intrinsic_value
from pde.trades.trade import Trade

CHANGE_WEIGHT = 1.5
"""On the last change in a Greek of the second asset, as for the first's."""


def posed(trade: Trade, settings: Settings) -> tuple[Contract, StockModel]:
    model = model_for(trade, settings)
    return contract_for(trade.option.payoff, trade, model.reach).from_spot(trade.spot), model


def with_strikes_raised(trade: Trade, amount: float) -> Trade:
    raised = trade.option.payoff.with_strikes_raised(amount)
    return Trade(dataclasses.replace(trade.option, payoff=raised), trade.dynamics)


def _restruck(problem: GridProblem, trade: Trade, amount: Array) -> GridProblem:
    raised = with_strikes_raised(trade, float(amount[0]))
    contract = contract_for(raised.option.payoff, raised, problem.stock.reach).from_spot(trade.spot)
    return problem.restruck(contract, problem.stock.restruck(raised))


class OptionResult(Marched):
    def __init__(
        self,
        trade: Trade,
        problem: Sensitive,
        solved: Solved,
        struck: Callable[[Array], Refinable],
        settings: Settings,
        tolerance: float,
        solve: Callable[[Trade, Settings], Result],
    ) -> None:
        """`struck` gives the problem with its strikes raised, and `solve` any other result."""
        super().__init__(solved, settings, tolerance, trade.scale, partial(solve, trade))
        self.names = OF_AN_OPTION + SECOND_GREEKS if trade.dynamics.second else OF_AN_OPTION
        self.problem = problem
        self._trade = trade
        self._struck = struck

    @classmethod
    def of(
        cls, trade: Trade, problem: GridProblem, solve: Callable[[Trade, Settings], Result]
    ) -> "OptionResult":
        struck = partial(_restruck, problem, trade)
        result = cls(trade, problem, problem.solved(), struck, problem.settings, problem.tolerance, solve)
        result.on_meshes = problem
        return result

    @cached_property
    def on_meshes(self) -> GridProblem:
        """The compiled path for calls and puts keeps no grid, so that takes the general one."""
        with silenced():  # the model has had its say
            return GridProblem(*posed(self._trade, self.settings), self.settings, self.tolerance)

    @property
    def contract(self) -> Contract:
        return self.on_meshes.contract

    @cached_property
    def _greeks(self) -> Sensitivities:
        return Sensitivities(self.problem, self.outcome, True, self._struck)

    def _of_the_second(self, name: str, back: int = 0) -> float:
        return float(self._greeks.outcome.best(back)[0, SECOND_READINGS][SECOND_GREEKS.index(name)])

    def figure(self, name: str) -> float:
        if name == "intrinsic_value":
            return intrinsic_value(self._trade)
        with np.errstate(all="ignore"):  # an unstable grid that was asked for may overflow
            return self._of_the_second(name) if name in SECOND_GREEKS else float(self._greeks.figure(name)[0])

    def _own_error(self, name: str) -> float:
        if name not in SECOND_GREEKS:
            return float(self._greeks.error(name)[0])
        assert isinstance(model := self.on_meshes.model, PairModel)
        move = model.second.spot * max(axis.deviation for axis in model.coordinates[1:])
        change = abs(self._of_the_second(name) - self._of_the_second(name, 1))
        return CHANGE_WEIGHT * change + self.error_of("price") / (
            move if name == "second_delta" else move**2 / 2
        )

    def tables(self) -> Tables:
        return {} if self._trade.dynamics.is_lognormal else self.on_meshes.model.tables()

    def grid(self) -> ValueGrid:
        return solved_grid(self.on_meshes, self.level, self.tolerance, self.scale)
