"""A term sheet, or a contract that is written as one, priced."""

import dataclasses
from functools import cached_property

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError, inside, warn
from pde.contracts.sheets.certain import CertainSheet
from pde.contracts.sheets.contract import SheetContract
from pde.contracts.sheets.idle import warn_of_idle_rules
from pde.contracts.sheets.plain import plain_option
from pde.contracts.sheets.settling import Marks
from pde.files.stored import Tables
from pde.market.market import Market, calendar_of
from pde.pricing import convertibles, options
from pde.results.greeks import OF_OPTIONS_ALONE
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver import by_date, limit
from pde.solver.by_state import by_state
from pde.solver.options import OptionResult, posed
from pde.solver.problem import GridProblem
from pde.terms.convertible import Convertible
from pde.terms.option import Option
from pde.terms.settings import Settings
from pde.terms.sheet import OnTheStock
from pde.trades.sheet import sheet_trade
from pde.trades.trade import Trade


class SheetResult(Result):
    """The price and the Greeks are an option's. The tables are its own."""

    def __init__(self, terms: OnTheStock, market: object, settings: Settings) -> None:
        sheet, self._trade = sheet_trade(terms, market)
        self._settings = settings
        with inside("solver"):
            tolerance = settings.tolerance_at(self._trade.scale)
        if settings.is_standard and (option := plain_option(sheet)) and not self._is_walled_in_escrow(option):
            own = dataclasses.replace(settings, tolerance=tolerance) if sheet.notional else settings
            self._priced = options.result_for(Trade(option, self._trade.dynamics), own)
        else:
            self._priced = self._by_clauses
            if sheet.is_users_own:
                with np.errstate(all="ignore"):
                    warn_of_idle_rules(self._contract.story)
        self.price, self.size, self.tolerance = self._priced.price, self._priced.size, tolerance
        self._convertible = terms if isinstance(terms, Convertible) else None
        self._figures = {}
        if self._convertible:
            assert isinstance(market, Market)
            self._figures = convertibles.figures(
                self._convertible, calendar_of(market), self._trade, self.price
            )
        self.names = [*(name for name in self._priced.names if name not in OF_OPTIONS_ALONE), *self._figures]

    def _is_walled_in_escrow(self, option: Option) -> bool:
        """Which an option refuses, and a sheet takes as a level that moves."""
        return bool(option.barrier and self._trade.dynamics.escrowed)

    @cached_property
    def _by_clauses(self) -> OptionResult | limit.ExactResult:
        with np.errstate(all="ignore"):
            result = limit.result_for(self._trade, self._settings)
        assert isinstance(result, OptionResult | limit.ExactResult)
        return result

    @property
    def _contract(self) -> SheetContract | CertainSheet:
        assert isinstance(contract := self._by_clauses.contract, SheetContract | CertainSheet)
        return contract

    def figure(self, name: str) -> float:
        return self._figures[name] if name in self._figures else self._priced.figure(name)

    def error_of(self, name: str) -> float:
        return self._priced.error_of(name)

    def warn_if_short(self) -> None:
        self._priced.warn_if_short()

    def grid(self) -> ValueGrid:
        return self._grid

    @cached_property
    def _grid(self) -> ValueGrid:
        return self._priced.grid()

    def tables(self) -> Tables:
        return self._tables

    @cached_property
    def _tables(self) -> Tables:
        tables = dict(self._priced.tables())
        try:
            result = self._by_clauses
        except InputError as error:
            if self._priced.size[0]:  # else it is an American with no volatility, which has no dates to list
                warn(f"the price holds, but its table of dates is left out: {error}")
            return tables
        with np.errstate(all="ignore"):
            tables["dates"] = self._by_date(result)
            if self._convertible and isinstance(self._contract, SheetContract):
                tables["boundaries"] = convertibles.boundaries(self._convertible, self._contract, self._grid)
        return tables

    def _by_date(self, result: OptionResult | limit.ExactResult) -> dict[str, Array]:
        contract = self._contract
        if isinstance(result, limit.ExactResult):
            return by_date.by_date(
                contract.story, self.price, lambda marks: result.price_of(contract.marked(marks))
            )
        problem, solves = result.on_meshes, 2 * len(by_date.reported_moments(contract.story))

        def marked(marks: Marks) -> GridProblem:
            return problem.with_contract(contract.marked(marks))

        return by_date.by_date(
            contract.story, self.price, by_date.on_grids(problem, result.level, solves, marked)
        )

    def by_state(self) -> dict[str, Array]:
        return self._by_state

    @cached_property
    def _by_state(self) -> dict[str, Array]:
        if not (
            self._priced.size[0]
            and isinstance(result := self._by_clauses, OptionResult)
            and self._contract.story.sheet.state
        ):
            return {}
        with np.errstate(all="ignore"):
            return by_state(result.on_meshes, self._contract.story, result.level)


def problem_for(terms: OnTheStock, market: object, settings: Settings) -> GridProblem:
    _, trade = sheet_trade(terms, market)
    with np.errstate(all="ignore"):
        contract, model = posed(trade, settings)
        if isinstance(contract, CertainSheet):
            raise InputError(
                "contract", "its price is an exact limit, which takes no grid; give it time and volatility"
            )
        return GridProblem(contract, model, settings, settings.tolerance_at(trade.scale))
