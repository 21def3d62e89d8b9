"""An instrument on rates, priced: by its curve alone, or with its options on a grid."""

import dataclasses
import math
from functools import cached_property, partial

import numpy as np

from pde.base.arrays import ROUNDING, Array
from pde.base.errors import InputError, inside
from pde.base.term_structure import TermStructure
from pde.contracts.rates import RateContract, bond_contract
from pde.engine.kernels.reading import VALUE, extrapolate
from pde.files.stored import Tables
from pde.models.hull_white import HullWhiteModel
from pde.pricing.bond_figures import BondYields
from pde.pricing.bond_spread import SpreadSearch
from pde.pricing.quoted_volatility import QuotedOptions
from pde.pricing.rate_exercise import exercise_table
from pde.pricing.volatility_fit import fitted_to_own_quote
from pde.results.rate_solution import EFFECTIVE_RISK, OF_BONDS
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver.marched import Marched
from pde.solver.problem import GridProblem
from pde.solver.storing import extrapolated_grid
from pde.terms.bond_flows import BondFlows
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import NO_FLOWS, discount
from pde.terms.instruments import CONVENTIONS, Cap, quoted_volatilities
from pde.terms.precision import FINEST_TOLERANCE
from pde.terms.settings import Settings

RELATIVE_TOLERANCE = 1e-6
"""The default, as a share of the notional."""
BASIS_POINT = 1e-4
EFFECTIVE_STEP = 10 * BASIS_POINT
"""Of the curve each way, for effective risk on a grid, whose noise would drown a smaller one."""
VEGA_STEP, FIRST_VOLATILITY = 2e-3, 1e-6
"""Vega is for this share of the volatility; or with none, for a rise to this."""
LEAST_VEGA = 1e-3
"""Of the notional. From no volatility, a smaller vega is the grid's noise."""


def priced(
    contract: RateContract, model: HullWhiteModel, settings: Settings, tables: Tables | None = None
) -> "CurveResult":
    return (CurveResult if model.is_certain else RateResult)(contract, model, settings, tables or {})


def on_grids(contract: RateContract, model: HullWhiteModel, settings: Settings) -> GridProblem:
    """For its options alone."""
    with inside("solver"):
        tolerance = settings.tolerance_at(model.notional, RELATIVE_TOLERANCE)
    try:
        return GridProblem(contract.options(), model, settings, tolerance)
    except InputError as error:
        own = next(iter(quoted_volatilities(contract.terms)), None)
        if own and error.field == "market.short_rate.volatility":  # name the key that set it
            raise InputError(f"contract.{own}_volatility", error.problem) from None
        raise


def _names_for(bond: BondFlows) -> list[str]:
    names, has_rights = ["dv01", *OF_BONDS], bool(bond.bond.calls or bond.bond.puts)
    if bond.bond.is_quoted:
        names += [*bond.other_quote(), "oas"]
        if has_rights:
            names.append("quoted_yield_to_worst")
    if has_rights:
        names += ["yield_to_worst", "option_value", "vega", "model_volatility"]
    return names


class CurveResult(Result):
    """With no decision left, or no volatility, the curve alone gives the price."""

    size = (0, 0)

    def __init__(
        self, contract: RateContract, model: HullWhiteModel, settings: Settings, tables: Tables
    ) -> None:
        self.contract = contract
        self.model = model
        self.settings = settings
        self._of_the_fit = tables
        self._solve(settings)

    def _solve(self, settings: Settings) -> None:
        self.tolerance = settings.tolerance_at(self.model.notional, RELATIVE_TOLERANCE)
        self.price = self.contract.value_if_certain(self.model.curve)

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        if bond := self.contract.bond:
            return _names_for(bond)
        names = ["dv01", "par_rate"]
        if self.contract.is_bermudan:
            names += ["vega", "model_volatility"]
        elif self.contract.decisions:
            names += ["vega", "model_volatility", *(f"{name}_volatility" for name in CONVENTIONS)]
        return names

    def error_of(self, name: str) -> float:
        """Rounding, and what a volatility too small to count could do to a duration of 100 years."""
        return (ROUNDING + 100 * self.model.volatility * math.sqrt(self.model.horizon)) * self.model.notional

    def _price_under(self, model: HullWhiteModel) -> float:
        """A slightly different model."""
        return self.contract.as_settled(self.contract.value_if_certain(model.curve), model.curve)

    def _shifted(self, shift: float) -> float:
        """The price with every zero rate so much higher."""
        return self._price_under(self._on_curve(self.model.curve.shifted(shift)))

    @cached_property
    def _yields(self) -> BondYields:
        assert self.contract.bond
        return BondYields(self.contract.bond, self.price)

    def _solved_at(self, shift: float, settings: Settings) -> "CurveResult":
        """On grids of its own, as the shift may be large."""
        assert self.contract.bond
        model = dataclasses.replace(self.model, curve=self.model.curve.shifted(shift))
        return priced(bond_contract(self.contract.bond, model.curve), model, settings)

    @cached_property
    def effective_risk(self) -> dict[str, float]:
        step = EFFECTIVE_STEP if self.contract.decisions else BASIS_POINT
        down, middle, up = (self._shifted(move) for move in (-step, 0.0, step))
        return {
            "effective_duration": (down - up) / (2 * step * middle),
            "effective_convexity": (down - 2 * middle + up) / (step**2 * middle),
        }

    @cached_property
    def _at_the_quote(self) -> dict[str, float]:
        assert self.contract.bond
        search = SpreadSearch(self.contract.bond, self._solved_at, self.settings)
        return search.on_the_curve() if self.model.is_certain else search.on_grids(self.tolerance)

    def figure(self, name: str) -> float:
        model, contract = self.model, self.contract
        if name == "dv01":
            return self._shifted(BASIS_POINT) - self._price_under(model)
        if name == "vega":
            return self._vega()
        if name == "model_volatility":
            return model.volatility
        if (convention := name.removesuffix("_volatility")) in CONVENTIONS:
            options = QuotedOptions(self.contract, model.curve)
            return options.volatility(
                convention, self.price - options.intrinsic_value, self.error_of("price")
            )
        if contract.periods:
            return contract.periods.par_rate(model.curve)
        assert contract.bond
        if name in ("oas", *EFFECTIVE_RISK):
            return (self._at_the_quote if contract.bond.bond.is_quoted else self.effective_risk)[name]
        if name == "option_value":
            return self.price - contract.carry * contract.bond.flows.value(model.curve)
        return self._yields.figures[name]

    def _on_curve(self, curve: TermStructure) -> HullWhiteModel:
        """A contract's own quote stays as it is, and so the model's volatility moves."""
        model = dataclasses.replace(self.model, curve=curve)
        if not quoted_volatilities(self.contract.terms):
            return model
        return dataclasses.replace(
            model, volatility=fitted_to_own_quote(self.contract, curve, model.reversion)
        )

    def _vega(self) -> float:
        """From almost no volatility, where only a decision that is a tie gains."""
        if self.model.horizon <= SAME_TIME:
            return 0.0
        model = dataclasses.replace(self.model, volatility=FIRST_VOLATILITY)
        moved = priced(self.contract, model, Settings(FINEST_TOLERANCE * model.notional))
        slope = (moved.price - self.price) / FIRST_VOLATILITY
        return slope if abs(slope) > LEAST_VEGA * model.notional else 0.0

    def tables(self) -> Tables:
        return self._tables

    @cached_property
    def _tables(self) -> Tables:
        contract, curve, periods = self.contract, self.model.curve, self.contract.periods
        if bond := contract.bond:
            table = {"time": bond.flows.times, "coupon": bond.coupons, "principal": bond.principal}
            table["amount"] = bond.flows.amounts
        else:
            assert periods
            table = {"start": periods.starts, "time": periods.ends, "accrual": periods.accruals}
            table["floating_rate"] = periods.forwards(curve)
            if isinstance(contract.terms, Cap):
                return {"caplets": table | {"value": self._caplets()}, **self._of_the_fit}
            each = contract.sign * contract.terms.size * periods.accruals
            table |= {"fixed": -each * contract.strike, "floating": each * table["floating_rate"]}
            table["amount"] = table["fixed"] + table["floating"]
        factors = contract.carry * discount(curve, table["time"])
        table |= {"discount": factors, "value": table["amount"] * factors}
        yields = self._yields.tables if bond else {}
        return {"cash_flows": table, **yields, **self._exercise(), **self._of_the_fit}

    def _caplets(self) -> Array:
        contract = self.contract
        settings = Settings(
            max(self.tolerance / len(contract.decisions), 10 * FINEST_TOLERANCE * contract.terms.size)
        )
        alone = (dataclasses.replace(contract, fixed=NO_FLOWS, decisions=[one]) for one in contract.decisions)
        return np.array(
            [
                priced(one, dataclasses.replace(self.model, horizon=one.horizon), settings).price
                for one in alone
            ]
        )

    def _exercise(self) -> Tables:
        return {}

    def grid(self) -> ValueGrid:
        """Today's row alone, as the whole curve moves in parallel."""
        curve, moves = self.model.curve, np.linspace(-0.05, 0.05, 101)
        prices = [
            self._price_under(dataclasses.replace(self.model, curve=curve.shifted(move))) for move in moves
        ]
        return ValueGrid(np.zeros(1), curve.forwards(np.zeros(1)) + moves[None], np.array([prices]))


class RateResult(Marched, CurveResult):
    """The grid holds what the options are worth, and the curve gives the fixed payments."""

    __init__ = CurveResult.__init__

    def _solve(self, settings: Settings) -> None:
        self._problem = problem = on_grids(self.contract, self.model, settings)
        by_default = partial(priced, self.contract, self.model)
        Marched.__init__(self, problem.solved(), settings, problem.tolerance, self.model.notional, by_default)
        self.price += self.contract.fixed.value(self.model.curve)

    def _price_under(self, model: HullWhiteModel) -> float:
        """On the same grids, so that their error cancels."""
        problem = self._problem if model is self.model else self._problem.under(model)
        coarse, fine = problem.read(np.zeros(2, dtype=np.int64), self.level + np.array([-1, 0]))
        options = float(extrapolate(coarse[None], fine[None]).item(VALUE))
        return self.contract.as_settled(options + self.contract.fixed.value(model.curve), model.curve)

    def _vega(self) -> float:
        step = VEGA_STEP * self.model.volatility
        up, down = (
            dataclasses.replace(self.model, volatility=self.model.volatility + move) for move in (step, -step)
        )
        return (self._price_under(up) - self._price_under(down)) / (2 * step)

    def _exercise(self) -> Tables:
        return exercise_table(self.contract, self.model, self._problem, self.level + 1)

    def grid(self) -> ValueGrid:
        model, grid = self.model, extrapolated_grid(self._problem, max(self.level - 1, 2))
        fixed = []
        for time, rates in zip(grid.time.tolist(), grid.spot, strict=True):
            constant, slope = model.rate_line(time)
            y = (rates - constant) / slope
            fixed.append(model.worth(self.contract.fixed.after(time), time, y) / model.cash(time, y))
        # On the last date too, that date's own payments have just dropped out.
        return dataclasses.replace(
            grid, value=grid.value + fixed, fresh=grid.fresh | (grid.time == grid.time[-1])
        )
